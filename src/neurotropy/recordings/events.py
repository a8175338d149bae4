"""Events files: labelled spans in a table or in EDF+, put on the recording's clock.

A table counts seconds, as BIDS does, or another unit that its headings name, or gives the time of day.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple, Self

import pandas as pd

from neurotropy.errors import InputError, Problems, listing
from neurotropy.parsing.decoding import read_bytes
from neurotropy.parsing.delimited import column_key, read_numbers, read_table
from neurotropy.recordings import codes
from neurotropy.recordings.clock import end_of
from neurotropy.recordings.formats import edf
from neurotropy.recordings.source import Annotation, Source

_UNITS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "min": 60.0, "hh:mm:ss": 1.0}
_FORMS = ("{} ({})", "{} [{}]", "{}({})", "{}[{}]", "{}_{}")


def _headings(*names: str) -> dict[str, float]:
    """Return each name, bare and with each unit, and the seconds in that unit."""
    headings = {}
    for name in names:
        headings[name] = 1.0
        headings |= {form.format(name, unit): seconds for unit, seconds in _UNITS.items() for form in _FORMS}
    return headings


_ONSET = _headings("onset", "start", "time", "start time", "start_time", "begin", "clock time")
_DURATION = _headings("duration")
_STOP = _headings("stop", "end", "offset", "end time", "end_time", "stop time", "stop_time")
_LABEL = ["trial_type", "label", "annotation", "description", "event", "condition", "stage", "state", "type", "value"]
_LABEL += ["sleep stage"]
_EMPTY = {"", "n/a", "na", "nan"}
_NO_START = datetime(1985, 1, 1)  # what EDF+ has in place of an unknown date
_MNE_NO_START = datetime(1970, 1, 1)
_DAY = 86_400
_MOMENT = re.compile(
    r"(?:(?P<iso>\d{4}-\d\d-\d\d)[ T]|(?P<date>\d{1,4}[./-]\d\d?[./-]\d{1,4}),? )?"
    r"(?P<hours>\d\d?):(?P<minutes>[0-5]\d):(?P<seconds>[0-5]\d(?:[.,]\d+)?) ?(?P<half>[ap]m)?",
    re.IGNORECASE,
)
_STATED_START = re.compile(
    r"\W*(?:orig_time|(?:recording )?start(?:ed|[ _]?(?:date)?[ _/]?time)?)\W+(.+)", re.IGNORECASE
)


class _Origin(NamedTuple):
    """When a recording of ``length`` seconds ``started``. Dates are used only if ``dated``, and only as 2020-01-31."""

    started: datetime
    length: float
    dated: bool

    @classmethod
    def of(cls, source: Source, *, dated: bool) -> Self:
        return cls(source.started or _NO_START, end_of(source.segments[-1], source.fs), dated)

    def seconds_to(self, moment: re.Match[str]) -> float:
        if self.dated and moment["iso"]:
            with suppress(ValueError):  # no such day
                return (datetime.fromisoformat(moment["iso"]) - self.started).total_seconds() + _of_the_day(moment)
        midnight = self.started.replace(hour=0, minute=0, second=0, microsecond=0)
        earliest = min((self.length - _DAY) / 2, 0)  # so that the day is the one nearest the recording
        return (_of_the_day(moment) - (self.started - midnight).total_seconds() - earliest) % _DAY + earliest


def read_events(path: Path, problems: Problems, source: Source | None = None) -> list[Annotation]:
    """Read the columns ``onset`` or ``start``, ``duration`` or ``stop``, and ``trial_type`` or ``label``; or EDF+.

    Times of day, and the events of a file that states a start of its own, are moved to the clock of ``source``.
    """
    if path.suffix.lower() in (".edf", ".bdf"):
        read_bytes(path, 1)  # says why, if it cannot be opened
        events, started = edf.read_annotations(path, problems)
        return _moved(path, events, started, source, problems)
    table = read_table(path, problems, expected=[*_ONSET, *_DURATION, *_STOP, *_LABEL]).rename(columns=column_key)
    onset, duration, stop, label = (_first(table, list(names)) for names in (_ONSET, _DURATION, _STOP, _LABEL))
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
    is_clock = any(_MOMENT.fullmatch(cell) for cell in table[onset])
    origin = None
    if is_clock:
        origin = _origin(table[onset], path, source, problems)
    starts = _seconds(table[onset], origin, path, problems)
    ends: list[float | None] = [None] * len(table)
    if duration:
        ends = _seconds(table[duration], None, path, problems)
    elif stop:
        if not is_clock and any(_MOMENT.fullmatch(cell) for cell in table[stop]):
            origin = _origin(table[stop], path, source, problems)
        ends = _seconds(table[stop], origin, path, problems)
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
    if not is_clock and source and (started := _stated_start(table.attrs["titles"], source)):
        return _moved(path, events, started, source, problems)
    return events


def _moved(
    path: Path, events: list[Annotation], started: datetime | None, source: Source | None, problems: Problems
) -> list[Annotation]:
    shift = 0.0
    if source and events:
        shift = _shift(path, events, started, source, problems)
    return [event._replace(start=round(event.start + shift, 9)) for event in events]


def _stated_start(titles: list[str], source: Source) -> datetime | None:
    """Return the start that a line above the table gives, as MNE's ``# orig_time : 2020-01-01 22:00:40``."""
    for title in titles:
        if (stated := _STATED_START.fullmatch(title)) and (moment := _MOMENT.fullmatch(stated[1])):
            if not source.started:
                return _NO_START
            return source.started + timedelta(seconds=_Origin.of(source, dated=True).seconds_to(moment))
    return None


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


def _origin(onsets: "pd.Series[str]", path: Path, source: Source | None, problems: Problems) -> _Origin | None:
    """Return what times such as 22:00:40 count from: the recording's start, or None if they are elapsed time."""
    moments = [moment for cell in onsets if (moment := _MOMENT.fullmatch(cell))]
    if moments[0]["iso"] == f"{_MNE_NO_START:%Y-%m-%d}":
        return _Origin(_MNE_NO_START, 0.0, dated=True)
    may_be_elapsed = not any(m["iso"] or m["date"] or m["half"] for m in moments) and "clock" not in str(onsets.name)
    length = end_of(source.segments[-1], source.fs) if source else 0.0

    def inside(times: list[float]) -> int:
        return sum(0 <= time <= length for time in times)

    elapsed = [_of_the_day(moment) for moment in moments]
    fits_elapsed = may_be_elapsed and inside(elapsed) > 0
    cause = "the recording does not say when it started"
    if source and source.started and source.started != _NO_START:
        origin = _Origin.of(source, dated=True)
        if not inside([origin.seconds_to(moment) for moment in moments]):
            origin = _Origin.of(source, dated=False)
        by_clock = [origin.seconds_to(moment) for moment in moments]
        cause = "none of them falls in the recording"
        if fits_elapsed and (by_clock == elapsed or inside(elapsed) > 2 * inside(by_clock)):
            return None
        if fits_elapsed and inside(by_clock) <= 2 * inside(elapsed):
            cause = "they could as well be the time since the start (if not, name the column `clock time`)"
        elif length > _DAY and not (origin.dated and moments[0]["iso"]):
            cause = "the recording lasts over a day, so they need dates written as 2020-01-31"
        elif inside(by_clock):
            _say_placed(path, problems, despite_dates=bool(moments[0]["iso"]) and not origin.dated)
            return origin
    elif fits_elapsed:
        problems.warn(
            f"The times in {path.name} were taken as time since the start. If they are times of day, give seconds.",
            code=codes.EVENTS_START,
            details={"what": "elapsed"},
        )
        return None
    raise InputError(
        f"{path}: {onsets.name} holds times of day, but {cause}. Give them in seconds on the recording's clock.",
        code=codes.EVENTS_UNUSABLE,
        details={"what": "times of day"},
    )


def _say_placed(path: Path, problems: Problems, *, despite_dates: bool) -> None:
    told = f"The times of day in {path.name} were placed by the recording's starting time"
    if despite_dates:
        problems.warn(
            f"{told}, though their dates differ from its own. Check that the two belong together.",
            code=codes.EVENTS_START,
            details={"what": "dates"},
        )
    else:
        problems.note(f"{told}.", code=codes.EVENTS_START, details={"what": "times of day"})


def _of_the_day(moment: re.Match[str]) -> float:
    hours = int(moment["hours"])
    if moment["half"]:
        hours = hours % 12 + 12 * (moment["half"].lower() == "pm")
    return 3600 * hours + 60 * int(moment["minutes"]) + float(moment["seconds"].replace(",", "."))


def _seconds(column: "pd.Series[str]", origin: _Origin | None, path: Path, problems: Problems) -> list[float | None]:
    """Read numbers in the heading's unit, and times such as 01:30:00 from ``origin``, or else as they stand."""
    unit, seconds = (_ONSET | _DURATION | _STOP)[str(column.name)], []
    for row, cell, number in zip(column.index, column, read_numbers(column, path, problems), strict=True):
        moment = _MOMENT.fullmatch(cell)
        if number is not None:
            number *= unit
        elif moment and origin:
            number = round(origin.seconds_to(moment), 6)
        elif moment and not (moment["iso"] or moment["date"] or moment["half"]):
            number = _of_the_day(moment)
        elif cell.lower() not in _EMPTY:
            raise InputError(
                f"{path}, row {row}: {column.name} is {cell[:40]!r}. Give it in seconds on the recording's clock.",
                code=codes.EVENTS_UNUSABLE,
                details={"what": "not seconds", "row": int(row)},
            )
        seconds.append(number)
    return seconds
