"""Events files: a table of labelled spans, in seconds on the recording's clock, as BIDS writes them."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import pandas as pd

from neurotropy.errors import InputError, Problems, listing
from neurotropy.parsing.decoding import read_bytes
from neurotropy.parsing.delimited import column_key, read_numbers, read_table
from neurotropy.recordings import codes
from neurotropy.recordings.clock import end_of
from neurotropy.recordings.formats import edf
from neurotropy.recordings.source import Annotation, Source

_SECONDS = ("", " (s)", " [s]", "_s", " (sec)", " (seconds)")
_ONSET = [name + unit for name in ("onset", "start", "time") for unit in _SECONDS]
_DURATION = [f"duration{unit}" for unit in _SECONDS]
_STOP = [name + unit for name in ("stop", "end", "offset") for unit in _SECONDS]
_LABEL = ["trial_type", "label", "annotation", "description", "event", "condition", "stage", "state", "type", "value"]
_EMPTY = {"", "n/a", "na", "nan"}
_NO_START = datetime(1985, 1, 1)  # what EDF+ has in place of an unknown date


def read_events(path: Path, problems: Problems, source: Source | None = None) -> list[Annotation]:
    """Read the columns ``onset`` or ``start``, ``duration`` or ``stop``, and ``trial_type`` or ``label``; or EDF+.

    An EDF+ file has a start of its own, so its events are moved to the clock of ``source``.
    """
    if path.suffix.lower() in (".edf", ".bdf"):
        read_bytes(path, 1)  # says why, if it cannot be opened
        events, started = edf.read_annotations(path, problems)
        shift = 0.0
        if source and events:
            shift = _shift(path, events, started, source, problems)
        return [event._replace(start=round(event.start + shift, 9)) for event in events]
    table = read_table(path, problems, expected=[*_ONSET, *_DURATION, *_STOP, *_LABEL]).rename(columns=column_key)
    onset, duration, stop, label = (_first(table, names) for names in (_ONSET, _DURATION, _STOP, _LABEL))
    others = [name for name in table if name not in (onset, duration, stop)]
    label = label or (others[0] if len(others) == 1 else None)
    if onset is None or label is None:
        raise InputError(
            f"{path} has the columns {listing(map(repr, table.columns))}, but an events file needs `onset` and "
            "`duration` (or `start` and `stop`) in seconds, and `label` (or `trial_type`). Rename its columns.",
            code=codes.EVENTS_UNUSABLE,
            details={"what": "columns"},
        )
    length = duration or stop
    starts = _seconds(table[onset], path, problems)
    if length:
        ends = _seconds(table[length], path, problems)
    else:
        ends = [None] * len(table)
    events, undated = [], []
    for row, start, end, text in zip(table.index, starts, ends, table[label], strict=True):
        if start is None:
            undated.append(row)
            continue
        seconds = end or 0.0
        if end is not None and not duration:
            seconds = end - start
        if seconds < 0:
            raise InputError(
                f"{path}, row {row}: the event ends before it starts. Correct its {length}.",
                code=codes.EVENTS_UNUSABLE,
                details={"what": "order", "row": int(row)},
            )
        events.append(Annotation(start, seconds, text))
    if undated:
        problems.warn(
            f"{path.name}: row {listing(undated)} has no {onset}, and was left out.",
            code=codes.EVENTS_UNUSABLE,
            details={"what": "no onset", "rows": len(undated)},
        )
    if source and (paused := max((one.start - one.first / source.fs for one in source.segments), default=0)) > 1:
        problems.note(
            f"The recording pauses for {paused:.6g} s in all. The times in {path.name} were taken to count the pauses.",
            code=codes.EVENTS_START,
            details={"what": "pauses", "seconds": paused},
        )
    return events


def _shift(path: Path, events: list[Annotation], started: datetime | None, source: Source, problems: Problems) -> float:
    """Return by how many seconds the events file starts after the recording, where both headers can be believed."""
    if not started or not source.started or _NO_START in (started, source.started):
        problems.note(
            f"{path.name} and the recording do not both state their start, so they were taken to start together.",
            code=codes.EVENTS_START,
        )
        return 0.0
    shift = (started - source.started).total_seconds()
    if abs(shift) < 1 and not started.microsecond:  # it has the recording's start, to the second
        return 0.0
    end = end_of(source.segments[-1], source.fs)
    if not any(-event.duration <= event.start + shift <= end for event in events):
        problems.warn(
            f"By their headers, none of the events in {path.name} falls in the recording. The two were taken to start "
            "together, as if a date had been changed to hide it. Check that they belong together.",
            code=codes.EVENTS_START,
        )
        return 0.0
    if shift:
        problems.note(
            f"By its header, {path.name} starts {shift:+g} s from the recording's start. Its events were moved so.",
            code=codes.EVENTS_START,
            details={"what": "moved", "seconds": shift},
        )
    return shift


def _first(table: pd.DataFrame, names: Sequence[str]) -> str | None:
    return next((name for name in names if name in table), None)


def _seconds(column: "pd.Series[str]", path: Path, problems: Problems) -> list[float | None]:
    numbers = read_numbers(column, path, problems)
    for row, cell, number in zip(column.index, column, numbers, strict=True):
        if number is None and cell.lower() not in _EMPTY:
            raise InputError(
                f"{path}, row {row}: {column.name} is {cell[:40]!r}. Give it in seconds on the recording's clock.",
                code=codes.EVENTS_UNUSABLE,
                details={"what": "not seconds", "row": int(row)},
            )
    return numbers
