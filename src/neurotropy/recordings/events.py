"""Events files: a table of labelled spans, in seconds on the recording's clock, as BIDS writes them."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from neurotropy.errors import InputError, Problems, listing
from neurotropy.parsing.decoding import read_bytes
from neurotropy.parsing.delimited import column_key, read_numbers, read_table
from neurotropy.recordings.formats import edf
from neurotropy.recordings.source import Annotation

_SECONDS = ("", " (s)", " [s]", "_s", " (sec)", " (seconds)")
_ONSET = [name + unit for name in ("onset", "start", "time") for unit in _SECONDS]
_DURATION = [f"duration{unit}" for unit in _SECONDS]
_STOP = [name + unit for name in ("stop", "end", "offset") for unit in _SECONDS]
_LABEL = ["trial_type", "label", "annotation", "description", "event", "condition", "stage", "state", "type", "value"]
_EMPTY = {"", "n/a", "na", "nan"}


def read_events(path: Path, problems: Problems) -> list[Annotation]:
    """Read the columns ``onset`` or ``start``, ``duration`` or ``stop``, and ``trial_type`` or ``label``; or EDF+."""
    if path.suffix.lower() in (".edf", ".bdf"):
        read_bytes(path, 1)  # says why, if it cannot be opened
        return edf.read_annotations(path, problems)
    table = read_table(path, problems, expected=[*_ONSET, *_DURATION, *_STOP, *_LABEL]).rename(columns=column_key)
    onset, duration, stop, label = (_first(table, names) for names in (_ONSET, _DURATION, _STOP, _LABEL))
    others = [name for name in table if name not in (onset, duration, stop)]
    label = label or (others[0] if len(others) == 1 else None)
    if onset is None or label is None:
        raise InputError(
            f"{path} has the columns {listing(map(repr, table.columns))}, but an events file needs `onset` and "
            "`duration` (or `start` and `stop`) in seconds, and `label` (or `trial_type`). Rename its columns."
        )
    length = duration or stop
    starts = _seconds(table[onset], path, problems)
    ends = _seconds(table[length], path, problems) if length else [None] * len(table)
    events, undated = [], []
    for row, start, end, text in zip(table.index, starts, ends, table[label], strict=True):
        if start is None:
            undated.append(row)
            continue
        seconds = 0.0 if end is None else end if duration else end - start
        if seconds < 0:
            raise InputError(f"{path}, row {row}: the event ends before it starts. Correct its {length}.")
        events.append(Annotation(start, seconds, text))
    if undated:
        problems.warn(f"{path.name}: row {listing(undated)} has no {onset}, and was left out.")
    return events


def _first(table: pd.DataFrame, names: Sequence[str]) -> str | None:
    return next((name for name in names if name in table), None)


def _seconds(column: "pd.Series[str]", path: Path, problems: Problems) -> list[float | None]:
    numbers = read_numbers(column, path, problems)
    for row, cell, number in zip(column.index, column, numbers, strict=True):
        if number is None and cell.lower() not in _EMPTY:
            raise InputError(
                f"{path}, row {row}: {column.name} is {cell[:40]!r}. Give it in seconds on the recording's clock."
            )
    return numbers
