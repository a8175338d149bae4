"""One recording in memory to its feature table."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from neurotropy import limits
from neurotropy.cleaning.epochs import Epoching
from neurotropy.cleaning.pipeline import Cleaning
from neurotropy.errors import InputError, Problem, Problems
from neurotropy.features.codes import MEASURE_PAST_LIMIT
from neurotropy.features.measuring.chunks import SCHEMA, as_frame
from neurotropy.features.measuring.extraction import Extraction, Recipe
from neurotropy.features.measuring.routing import channels_to_open, describe_signal, route
from neurotropy.features.requests import MeasureList, resolve_measures
from neurotropy.measures.arguments import whole_number
from neurotropy.recordings.recording import as_sources
from neurotropy.recordings.selection import Selection
from neurotropy.settings import parse


def measure(
    recording: Any,
    measures: MeasureList,
    *,
    epochs: float | Mapping[str, Any] | None = None,
    clean: Mapping[str, Any] | None = None,
    channels: str | Sequence[str] | None = None,
    subject: str = "",
    surrogates: int = 0,
) -> pd.DataFrame:
    """Return the feature table of a `Recording`, or of MNE's ``Raw`` or ``Epochs``: one row per value.

    ``measures`` lists names, or mappings such as ``{"name": "sample_entropy", "m": 3}``. ``epochs`` is their length
    in seconds, or a mapping like a study's ``[epochs]``, and ``clean`` is like its ``[clean]``. By default epochs last
    10 s, and MNE's ``Epochs`` keep their own length. Dead stretches are left out. An undefined value is NaN, with the
    reason in ``flag``. What was assumed comes as a `RecordingWarning`.

    With ``surrogates``, complexity is also measured on that many copies of each window, which have its spectrum and
    random phases. Their mean is the column ``surrogate``.
    """
    if epochs is None:
        epochs = _own_epochs(recording)
    epoching = parse(Epoching, epochs if isinstance(epochs, Mapping) else {"seconds": epochs}, "epochs")
    cleaning = parse(Cleaning, clean or {}, "clean")
    copies = whole_number("surrogates", surrogates, least=0, limit=limits.RESAMPLES)
    recipe = Recipe.of(resolve_measures(measures), cleaning, epoching, copies)
    problems, tables = Problems(), [SCHEMA.empty_table()]
    sources = as_sources(
        recording, channels=channels_to_open(recipe.kinds, channels), also=recipe.references, problems=problems
    )
    for kind, routed in route(sources, recipe.kinds).items():
        if not routed:
            raise InputError(f"{sources[0].name} has no {describe_signal(kind)}. Leave out the measures that need one.")
        extraction = Extraction(routed, recipe.only(kind), Selection(), problems)
        tables += [chunk.as_table() for chunk in extraction.chunks()]
        problems.extend(problem for log in extraction.logs.values() for problem in log)
    _raise_or_warn(list(problems), measured=len(tables) > 1).emit()
    table = as_frame(pa.concat_tables(tables))
    places = {request.label: place for place, request in enumerate(recipe.requests)}
    table = table.sort_values("measure", key=lambda labels: labels.map(places), kind="stable", ignore_index=True)
    table.insert(0, "recording", sources[0].name)
    table.insert(1, "subject", subject)
    return table


def _raise_or_warn(found: list[Problem], *, measured: bool) -> Problems:
    """Raise the errors, and return the rest. A measure past its limit costs only itself, where others have values."""
    errors = [problem for problem in found if problem.level == "error"]
    if errors and not (measured and all(error.code == MEASURE_PAST_LIMIT.name for error in errors)):
        raise InputError(" ".join(error.message for error in errors))
    problems = Problems()
    problems.extend(found)
    return problems


def _own_epochs(recording: Any) -> dict[str, float]:
    """Return the length of MNE's Epochs."""
    mne = sys.modules.get("mne")  # if it is not loaded, nothing of its own was passed
    if mne is None or not isinstance(recording, mne.BaseEpochs):
        return {}
    return {"seconds": len(recording.times) / recording.info["sfreq"]}
