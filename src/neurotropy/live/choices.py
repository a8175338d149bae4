"""What a monitor is to measure: from a study file, a preset, names or a saved model; and what is shown beside that."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from neurotropy.cardiac.detection import LOWEST_RATE
from neurotropy.cleaning.epochs import Epoching
from neurotropy.cleaning.pipeline import Cleaning
from neurotropy.errors import InputError, Problems, listing
from neurotropy.features.measuring.extraction import Recipe
from neurotropy.features.measuring.routing import route
from neurotropy.features.measuring.windows import is_whole
from neurotropy.features.requests import MeasureList, Request, resolve_measures
from neurotropy.live import codes
from neurotropy.live.measuring.schedule import sliding
from neurotropy.recordings.choice import KINDS
from neurotropy.recordings.source import Source
from neurotropy.settings import listed, parse

if TYPE_CHECKING:
    from neurotropy.live.measuring.applied_model import AppliedModel

# The measures and the epoch on which the alarms were tried.
_USUAL_MEASURES = ["sample_entropy", "permutation_entropy", "lempel_ziv"]
_USUAL_EPOCH = 5.0
_USUAL_OF_HEART = ["heart_rate", "rmssd"]
_CONTEXT_SECONDS = {"band_intensity": 5.0, "aeeg": 15.0, "channel_mean": 5.0}


@dataclass(frozen=True)
class Choices:
    """``recipe`` has only windows that slide. ``folder`` is where the user's own measures are."""

    recipe: Recipe
    model: "AppliedModel | None" = None
    folder: Path | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """The recipe as a study file would give it."""
        tables = {"clean": self.recipe.cleaning, "epochs": self.recipe.epoching}
        plain = {name: table.model_dump(mode="json") for name, table in tables.items()}
        return plain | {"measure": [request.as_settings() for request in self.recipe.requests]}


def from_settings(
    measures: MeasureList | None,
    epochs: float | Mapping[str, Any] | None,
    clean: Mapping[str, Any] | None,
    problems: Problems,
    *,
    model: str | os.PathLike[str] | None = None,
    trusted: Sequence[str] = (),
    folder: Path | None = None,
) -> Choices:
    """Take what `measure` takes. A model brings its own cleaning, epochs and measures, and others may be added."""
    if epochs is not None and not isinstance(epochs, Mapping):
        epochs = {"seconds": epochs}
    epoching, cleaning = parse(Epoching, epochs or {}, "epochs"), parse(Cleaning, clean or {}, "clean")
    entries = [measures] if isinstance(measures, Mapping) else listed(measures) or []
    if model is None:
        return Choices(_sliding(resolve_measures(entries, folder=folder), cleaning, epoching, problems), None, folder)

    # Imported here, since they load scikit-learn.
    from neurotropy.live.measuring.applied_model import AppliedModel
    from neurotropy.prediction.saved import load_model

    saved = load_model(Path(model))
    settings = saved.settings_to_measure(Path(model), trusted, problems)
    own = {
        "epochs": parse(Epoching, settings["epochs"], str(model)),
        "clean": parse(Cleaning, settings["clean"], str(model)),
    }
    for name, given, parsed in (("epochs", epochs, epoching), ("clean", clean, cleaning)):
        if given and parsed != own[name]:
            fitted = own[name].model_dump(exclude_defaults=True) or "the default"
            raise InputError(f"{model} holds only with its study's own [{name}], which is {fitted}. Give no other.")
    requests = resolve_measures(settings["measure"])
    labels = {request.label for request in requests}
    if whole := [request.label for request in requests if is_whole(request)]:
        problems.warn(
            f"The model was fitted on {listing(whole)} of whole recordings, for which a sliding window stands in, so "
            "it may be off. Give each a `window` in its study, and run that again.",
            code=codes.SETTING_FOR_LIVE,
            details={"measures": whole},
        )
    for request in resolve_measures(entries, folder=folder) if entries else []:
        if request.label not in labels:
            requests.append(request)
        elif request not in requests and request.label not in entries:
            raise InputError(f"{model} takes {request.label} with other options. Give yours its own `label`.")
    recipe = _sliding(requests, Cleaning.model_validate(own["clean"]), Epoching.model_validate(own["epochs"]), problems)
    return Choices(recipe, AppliedModel(saved, Path(model)), folder)


def from_study(study: Path | None, preset: str | None, epoch: float | None, problems: Problems) -> Choices:
    """Take the cleaning, the epochs and the measures of a study file or a preset. Its sheet is not read."""
    from neurotropy.study.planning.plan import parse_study, read_toml, recipe_of  # here, since it loads every layer

    if study:
        folder, given = study.absolute().parent, read_toml(study, problems)
    else:
        folder, given = Path.cwd(), {"preset": preset}
    recipe = recipe_of(parse_study(given, str(study or "The options")), folder)
    epoching = recipe.epoching
    if epoch is not None:
        epoching = parse(Epoching, {"seconds": epoch}, "--epoch")
    return Choices(_sliding(recipe.requests, recipe.cleaning, epoching, problems), None, folder)


def usual_for(sources: list[Source], epoch: float | None, problems: Problems) -> Choices:
    """Choose three entropies for any EEG, and the rate and its variability for any ECG or list of beats."""
    kinds = {kind for source in sources for kind in source.kinds if kind != "ecg" or source.fs >= LOWEST_RATE}
    measures = []
    if "eeg" in kinds:
        measures += _USUAL_MEASURES
    if "ecg" in kinds or not sources:
        measures += _USUAL_OF_HEART
    if not measures:
        raise InputError(
            f"{sources[0].name} has no EEG or ECG channel. Say what to measure with --study, whose measures can be "
            "taken `on` any channel."
        )
    if epoch is None:
        epoch = _USUAL_EPOCH
    return from_settings(measures, epoch, None, problems)


def routed_sources(sources: list[Source], recipe: Recipe) -> dict[str, list[Source]]:
    """Return the sources of each signal that the measures take, all of which must be there."""
    routed = route(sources, recipe.kinds)
    for kind, own in routed.items():
        if not own:
            lacking = f"{kind.upper()} channel" if kind in KINDS else f"channel {kind!r}"
            raise InputError(f"{sources[0].name} has no {lacking}. Leave out the measures that need one.")
    return routed


def context_for(
    recipe: Recipe, routed: dict[str, list[Source]], every: list[Source]
) -> tuple[list[Request], dict[str, list[Source]]]:
    """Return what the page shows unasked, with the sources of both: slow channels, intensity by band and aEEG."""
    names = ["band_intensity", "aeeg"] if routed.get("eeg") else []
    if slow := route(every, ["other", "slow"])["slow"]:
        names, routed = ["channel_mean", *names], {"slow": slow} | routed
    taken = {name for request in recipe.requests for name in (request.name, request.label)}
    entries = [{"name": name, "window": _CONTEXT_SECONDS[name]} for name in names if name not in taken]
    if not entries:
        return [], routed
    return resolve_measures(entries), routed


def _sliding(requests: Sequence[Request], cleaning: Cleaning, epoching: Epoching, problems: Problems) -> Recipe:
    recipe = sliding(Recipe(requests, cleaning, epoching), problems)
    if not recipe.requests:
        raise InputError("Lost time is shown as it happens, and is no measure to follow. Name another.")
    return recipe
