"""Reference beats from a WFDB annotation file or a table."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotropy.cardiac.scoring import BEAT_LABELS
from neurotropy.errors import InputError, Problems
from neurotropy.parsing.delimited import read_table, read_text
from neurotropy.recordings.source import Source
from neurotropy.report.beats import Reference

_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_FORMS = "Give a WFDB annotation file, a list of sample numbers, or a table with a column 'sample' or 'time' (seconds)."


def reference_for(recording: Path, given: Path | None, source: Source, problems: Problems) -> Reference | None:
    """Read the reference beats that were given, or else those in the recording's own ``.atr`` file, if any."""
    if given is not None:
        return _read(given, source, problems)
    if (own := recording.with_suffix(".atr")).is_file():
        try:
            return _read(own, source, problems)
        except InputError as error:
            problems.warn(f"The beats are not scored. {error}")
    return None


def _read(path: Path, source: Source, problems: Problems) -> Reference:
    if not path.is_file():
        raise InputError(f"The reference {path} is not a file. {_FORMS}")
    is_table = path.suffix.lower() in _TABLES
    samples = (
        _from_table(path, source, problems) if is_table else _samples_at(_from_annotations(path, source.fs), source)
    )
    inside = np.round(samples[(samples >= 0) & (samples < source.segments[-1].stop)]).astype(np.int64)
    if not len(inside):
        raise InputError(f"{path} holds no beat within the recording. {_FORMS}")
    if outside := len(samples) - len(inside):
        problems.warn(f"{outside:,} beats of {path.name} lie outside the recording, and are left out of the score.")
    return Reference(path.name, np.sort(inside))


def _from_annotations(path: Path, fs: float) -> NDArray[np.float64]:
    """Return the beats in seconds."""
    import wfdb

    try:
        if not path.read_bytes().endswith(bytes(2)):  # the format's end mark; wfdb reads any bytes as annotations
            raise ValueError
        marks = wfdb.rdann(str(path.absolute().with_suffix("")), path.suffix[1:])
    except (ValueError, LookupError, TypeError, OSError):
        raise InputError(f"{path} cannot be read as WFDB annotations. {_FORMS}") from None
    is_beat = np.array([symbol in BEAT_LABELS for symbol in marks.symbol], np.bool_)
    return np.asarray(marks.sample[is_beat] / (marks.fs or fs))


def _from_table(path: Path, source: Source, problems: Problems) -> NDArray[np.float64]:
    words = read_text(path, problems).split() if path.suffix.lower() != ".xlsx" else []
    if words and all(word.isdecimal() for word in words):
        return np.array(words, np.float64)
    table = read_table(path, problems).rename(columns=str.lower)
    column = next((name for name in ("sample", "time") if name in table), None)
    if column is None:
        raise InputError(f"{path} has no column of beats. {_FORMS}")
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(np.float64)
    if len(bad := table[column][~np.isfinite(values)]):
        raise InputError(f"{path}: {bad.iloc[0]!r} in the column {column!r} is not a number. Correct or remove it.")
    return values if column == "sample" else _samples_at(values, source)


def _samples_at(times: NDArray[np.float64], source: Source) -> NDArray[np.float64]:
    samples = np.full(len(times), -1.0)  # a time in a gap has no sample
    for first, stop, start in source.segments:
        within = (times >= start) & (times < start + (stop - first) / source.fs)
        samples[within] = first + (times[within] - start) * source.fs
    return samples
