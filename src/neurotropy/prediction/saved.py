"""Save a fitted model, load it without running code from the file, and check what it is applied to.

The file is a skops archive of plain arrays and containers, with one more member, ``neurotropy.json``, that describes
the model. That member is read first, so that a newer format is recognised before any of its types is met.
"""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

import numpy as np
import pandas as pd
import sklearn
import skops.io
from pydantic import TypeAdapter
from skops.io.exceptions import UntrustedTypesFoundException

from neurotropy import limits
from neurotropy.errors import InputError, Problems, listing
from neurotropy.features.catalog import MEASURES
from neurotropy.features.columns import ALL_CHANNELS
from neurotropy.features.measuring.routing import kind_by_name
from neurotropy.features.requests import is_channel_name
from neurotropy.features.user_measures import is_user_measure, source_digest
from neurotropy.prediction.codes import MEASURE_CHANGED, UNFIT_FOR_MODEL, UNLIKE_CHANNELS
from neurotropy.prediction.models.fitting import Fitted
from neurotropy.prediction.models.portable import from_arrays, to_arrays
from neurotropy.prediction.models.trained import TrainedModel
from neurotropy.prediction.samples.columns import FeatureColumn
from neurotropy.prediction.samples.gathering import Epochs
from neurotropy.recordings.channels import electrode_key
from neurotropy.storage import atomic, check_format_version
from neurotropy.version import __version__

FORMAT_VERSION = 2  # 2 added quantities, boosting, NAPS's linear sensors, events, and digests of users' measures
_DESCRIPTION = "neurotropy.json"
_WHAT = "a saved model"
_PROBES = 16


@dataclass(frozen=True)
class SavedModel:
    """A model, with the cleaning and measure settings that gave its features.

    To apply it: measure with `settings_to_measure`, check each recording's signal and rates, then `predict`.
    """

    model: TrainedModel
    settings: dict[str, Any]

    @property
    def channels(self) -> list[str]:
        """The channels that a recording must have, after its montage."""
        return self.model.channels

    def predict(self, summary: pd.DataFrame, epochs: Epochs) -> pd.DataFrame:
        """Predict recordings that were measured with `settings`. See `TrainedModel.predict`."""
        return self.model.predict(summary, epochs)

    def settings_to_measure(self, path: Path, trusted: Collection[str], problems: Problems) -> dict[str, Any]:
        """Return the study's ``clean, epochs, measure``, with only the measures that the model uses.

        Raises InputError for a user's function that is not ``trusted``, or that has been edited since.
        """
        used = {column.measure for column in self.model.columns}
        measures = [entry for entry in self.settings["measure"] if entry["label"] in used] or self.settings["measure"]
        if any(map(_is_on_strange_channel, measures)):  # only beside the EEG is that told from it, and left uncleaned
            of_eeg = [entry for entry in self.settings["measure"] if _is_of_eeg(entry)]
            if not any(entry in measures for entry in of_eeg):
                measures = measures + of_eeg[:1]
        for name in filter(is_user_measure, (entry["name"] for entry in measures)):
            if name not in trusted:
                raise InputError(
                    f"{path} needs the function {name}, and a model never runs code unasked. If you trust that "
                    f"function, put its module in this folder and add: --trust {name}"
                )
            self._check_digest(name, path, problems)
        return {"clean": self.settings["clean"], "epochs": self.settings["epochs"], "measure": measures}

    def check_signal(self, name: str, rates: Iterable[float], channels: Iterable[str], problems: Problems) -> None:
        """Refuse EEG at another rate than the study's, after cleaning, and warn of channels that may mislead."""
        known = self.settings["rates"]
        if strange := _other_than(rates, known):
            raise InputError(
                f"{name} is sampled at {strange[0]:g} Hz, but the model was fitted at "
                f"{listing(f'{fs:g}' for fs in known)} Hz, and the measures depend on the rate. "
                "Set `resample` under [clean] in the model's study, and run that again.",
                code=UNFIT_FOR_MODEL,
                details={"rate": f"{strange[0]:g} Hz"},
            )
        if unlike := self._unlike(channels):
            problems.warn(
                f"Its channels differ from the model's study's in {listing(unlike)}. The average reference, and a "
                "measure of all channels, depend on every one, so the prediction may be off. Use the same channels.",
                code=UNLIKE_CHANNELS,
                details={"channels": unlike},
                recording=name,
            )

    def check_other_rates(self, name: str, rates: Mapping[str, list[float]]) -> None:
        """Refuse another signal, such as a fetal heart rate, at another rate. ``rates`` go by the measures' labels."""
        for label, known in self.settings.get("other_rates", {}).items():
            if strange := _other_than(rates.get(label, []), known):
                raise InputError(
                    f"In {name}, the signal of {label} is sampled at {strange[0]:g} Hz, but the model was fitted at "
                    f"{listing(f'{fs:g}' for fs in known)} Hz, and the measure depends on the rate. Export it at that.",
                    code=UNFIT_FOR_MODEL,
                    details={"measure": label, "rate": f"{strange[0]:g} Hz"},
                )

    def _check_digest(self, name: str, path: Path, problems: Problems) -> None:
        stored, details = self.settings.get("digests", {}).get(name), {"measure": name}
        if stored is None:
            problems.warn(
                f"{path} is too old to tell whether your measure {name} is still the one that it was fitted on. If "
                "you have edited that, run the model's study again.",
                code=MEASURE_CHANGED,
                details=details,
            )
        elif stored != source_digest(name, None):
            raise InputError(
                f"Your measure {name} has changed since {path} was fitted: its module is not the same, so the "
                "predictions could be wrong. Restore the module, or run the model's study again.",
                code=MEASURE_CHANGED,
                details=details,
            )

    def _unlike(self, channels: Iterable[str]) -> list[str]:
        """Return the channels that only the study or only the recording has, if they reach the model's features."""
        clean = self.settings["clean"]
        averaged = clean["reference"] == "average" and not clean["montage"]
        pooled = any(column.modality == "eeg" and ALL_CHANNELS in column.channels for column in self.model.columns)
        then = {electrode_key(name): name for name in self.settings.get("channels", [])}
        now = {electrode_key(name): name for name in channels}
        if not (then and now and (averaged or pooled)):
            return []
        return [name for key, name in (then | now).items() if (key in then) != (key in now)]


def _other_than(rates: Iterable[float], known: list[float]) -> list[float]:
    return [fs for fs in rates if known and not np.isclose(fs, known, rtol=0.01).any()]


def _is_on_strange_channel(entry: dict[str, Any]) -> bool:
    return is_channel_name(entry.get("on", "")) and kind_by_name(entry["on"]) is None


def _is_of_eeg(entry: dict[str, Any]) -> bool:
    if "on" in entry:
        return entry["on"] == "eeg" or kind_by_name(entry["on"]) == "eeg"
    return entry["name"] not in MEASURES or MEASURES[entry["name"]].signal == "eeg"


def save_model(path: Path, model: TrainedModel, *, settings: dict[str, Any]) -> None:
    """Write a model. Invented samples and their outputs go with it, for `load_model` to test it on."""
    fitted = model.fitted
    probes = fitted.centre + fitted.spread * np.random.default_rng(0).standard_normal((_PROBES, len(fitted.kept)))
    arrays = vars(fitted) | {"estimator": to_arrays(fitted.estimator)}
    parts = {"fitted": arrays, "probes": probes, "answers": fitted.outputs(probes)}
    plain = {field.name: getattr(model, field.name) for field in fields(model) if field.name != "fitted"}
    description = {
        "format_version": FORMAT_VERSION,
        "written_by": f"neurotropy {__version__} with scikit-learn {sklearn.__version__}",
        "settings": settings,
        "model": plain | {"columns": [asdict(column) for column in model.columns]},
    }
    with atomic(path) as scratch:
        skops.io.dump(parts, scratch, compression=ZIP_DEFLATED, compresslevel=1)
        with ZipFile(scratch, "a", ZIP_DEFLATED) as archive:
            archive.writestr(_DESCRIPTION, json.dumps(description, allow_nan=False))


def load_model(path: Path | str) -> SavedModel:
    """Open a saved model. Raises InputError if it is damaged, foreign or newer, or now gives other answers."""
    path = Path(path)
    description = _read_description(path)
    try:
        parts = skops.io.load(path)
        stored = parts["fitted"]
        fitted = Fitted(**stored | {"estimator": from_arrays(stored["estimator"], len(stored["kept"]))})
        columns = TypeAdapter(list[FeatureColumn]).validate_python(description["model"]["columns"])
        saved = SavedModel(
            TrainedModel(**description["model"] | {"columns": columns}, fitted=fitted), description["settings"]
        )
        if len(columns) != len(fitted.kept) or len(saved.model.classes) != fitted.n_classes:
            raise ValueError("its description does not fit its estimator")
        if not np.allclose(fitted.outputs(parts["probes"]), parts["answers"], rtol=0, atol=1e-6):
            raise ValueError("it no longer gives the answers that it gave when it was saved")
    except UntrustedTypesFoundException:
        raise InputError(
            f"{path} holds types that neurotropy never saves, so it was not loaded. Use a model that a study wrote."
        ) from None
    except Exception as error:  # a damaged archive can fail in any way, in any of three libraries
        raise InputError(
            f"{path} cannot be loaded: {error!s:.200}. It is damaged, or needs the versions that wrote it "
            f"({description.get('written_by')!s:.80}). Run its study again to get a new one."
        ) from error
    return saved


def _read_description(path: Path) -> dict[str, Any]:
    try:
        with ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.MODEL_BYTES.check(size, str(path), "Check that this is the right file.")
            description = json.loads(archive.read(_DESCRIPTION)) if _DESCRIPTION in archive.namelist() else None
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Name a file from a study's models.") from None
    except Exception as error:
        kind = "is not a saved model, or is cut short" if isinstance(error, BadZipFile) else "is damaged"
        raise InputError(f"{path} {kind} ({error!s:.200}). Name a file from a study's models.") from error
    if not isinstance(description, dict):
        raise InputError(f"{path} is not a model that neurotropy saved. Name a file from a study's models.")
    check_format_version(description.get("format_version"), newest=FORMAT_VERSION, path=path, what=_WHAT)
    return description
