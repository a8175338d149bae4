"""Reference beats from a WFDB annotation file or a table."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from neurotropy.commands import codes
from neurotropy.errors import InputError, Problems
from neurotropy.parsing.decoding import as_text
from neurotropy.parsing.layout import sniff_layout
from neurotropy.recordings.beats.annotations import read_annotations
from neurotropy.recordings.beats.columns import read_text_columns
from neurotropy.recordings.source import Source
from neurotropy.report.beats import Reference

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".gz")
_FORMS = "Give a WFDB annotation file, a list of sample numbers, or a table with a column 'sample' or 'time' (seconds)."


def reference_for(recording: Path, given: Path | None, source: Source, problems: Problems) -> Reference | None:
    """Read the reference beats that were given, or else those in the recording's own ``.atr`` file, if any."""
    if given is not None:
        return _read(given, source, problems)
    if (own := recording.with_suffix(".atr")).is_file():
        try:
            return _read(own, source, problems)
        except InputError as error:
            problems.warn(f"The beats are not scored. {error}", code=error.code)
    return None


def _read(path: Path, source: Source, problems: Problems) -> Reference:
    if not path.is_file():
        raise InputError(f"The reference {path} is not a file. {_FORMS}")
    if path.suffix.lower() in _TABLES:
        samples = _from_table(path, source, problems)
    else:
        marks = read_annotations(path, source.fs)
        samples = _samples_at(marks.times[marks.is_beat], source)
    inside = np.round(samples[(samples >= 0) & (samples < source.segments[-1].stop)]).astype(np.int64)
    if not len(inside):
        raise InputError(f"{path} holds no beat within the recording. {_FORMS}")
    if outside := len(samples) - len(inside):
        problems.warn(
            f"{outside:,} beats of {path.name} lie outside the recording, and are left out of the score.",
            code=codes.REFERENCE_OUTSIDE,
            details={"beats": outside},
        )
    return Reference(path.name, np.sort(inside))


def _from_table(path: Path, source: Source, problems: Problems) -> NDArray[np.float64]:
    with as_text(path, problems) as text:
        columns = read_text_columns(text, sniff_layout(text, problems, wordy=True))
    named = {column.words: column for column in columns}
    if set(named) == {""} and all(cell.isdecimal() for column in columns for cell in column.cells if cell):
        return np.array([cell for column in columns for cell in column.cells if cell], np.float64)
    name = next((name for name in ("sample", "time") if name in named), None)
    if name is None:
        raise InputError(f"{path} has no column of beats. {_FORMS}")
    values = named[name].numbers()
    if len(bad := np.flatnonzero(np.isnan(values))):
        cell = named[name].cells[bad[0]]
        raise InputError(f"{path}: {cell!r} in the column {name!r} is not a number. Correct or remove it.")
    if name == "time":
        return _samples_at(values, source)
    return values


def _samples_at(times: NDArray[np.float64], source: Source) -> NDArray[np.float64]:
    samples = np.full(len(times), -1.0)  # a time in a gap has no sample
    for first, stop, start in source.segments:
        within = (times >= start) & (times < start + (stop - first) / source.fs)
        samples[within] = first + (times[within] - start) * source.fs
    return samples
