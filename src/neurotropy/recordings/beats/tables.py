"""From the columns of a table to beats: their times in seconds, which are ectopic, and where some are missing."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.beats import DOUBTFUL
from neurotropy.errors import InputError, Problems
from neurotropy.measures.flags import Floats
from neurotropy.parsing.numerals import is_missing
from neurotropy.recordings.beats import codes
from neurotropy.recordings.beats.columns import TextColumn
from neurotropy.recordings.beats.labels import Labels, Marks, as_truth, read_labels
from neurotropy.recordings.beats.roles import USUAL_RR, Roles
from neurotropy.recordings.beats.stamps import (
    as_seconds,
    carried_on,
    held_intervals,
    is_on_a_grid,
    losses,
    pace_against,
)
from neurotropy.recordings.formats.timestamps import parse_clock

_OWN_COLUMNS = ("time", "rr", "uncertainty", "ectopic")  # of the table that `neurotropy beats` writes
_UNITS = {
    r"(?:1 )?1024(?:ths?)?(?: s(?:ec)?)?": 1 / 1024,  # Bluetooth's heart-rate service; before "s", which it contains
    r"ms|msecs?|millis\w*": 1e-3,
    r"s|secs?|seconds?|sek\w*": 1.0,
}
_UNIT_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds", 1 / 1024: "1/1024 s"}
_REMEDY = (
    "In the sheet, set `channels` to beats or rr, and give `unit` (s, ms or 1/1024 s), or `fs` if the numbers count "
    "samples."
)


class ListedBeats(NamedTuple):
    """Each beat's time in seconds, and its marks. ``after_gap`` means that the time since the last is no interval."""

    times: Floats
    ectopic: Marks
    doubtful: Marks
    after_gap: Marks


@dataclass(frozen=True)
class BeatTable:
    """A table whose columns have their roles, with the unit that the user gave."""

    path: Path
    columns: list[TextColumn]
    roles: Roles
    unit: str | None
    problems: Problems

    def beats(self) -> ListedBeats:
        by_name = {column.words: column for column in self.columns}
        if set(_OWN_COLUMNS) <= set(by_name):
            return self._own_beats(by_name)
        readers = {"rr": self._from_intervals, "beats": self._from_times, "peaks": self._from_peaks}
        return readers[self.roles.holds]()

    def _own_beats(self, columns: dict[str, TextColumn]) -> ListedBeats:
        """An empty ``rr`` marks the first beat after time with no usable lead. So does a row that was deleted."""
        times, rr, uncertainty = (columns[name].numbers() for name in ("time", "rr", "uncertainty"))
        ectopic = as_truth(columns["ectopic"].cells)
        if ectopic is None:
            raise self._refusal("is a table of beats, but its column 'ectopic' holds more than true and false.")
        self._check_rising(np.r_[-1e-9, times])
        follows = np.abs(np.diff(times, prepend=np.nan) - rr) < 0.1
        return ListedBeats(times, ectopic, uncertainty > DOUBTFUL, ~follows)

    def _from_peaks(self) -> ListedBeats:
        rows = np.flatnonzero(self.columns[self.roles.values[0]].numbers() == 1)
        stamps = self._stamps()
        if self.roles.rate:
            times = rows / self.roles.rate
        elif stamps is not None and len(rows) > 2 and not (np.diff(stamps) == 1).all():
            times = (stamps[rows] - stamps[0]) * self._scale(np.diff(stamps[rows]), self.columns[self.roles.clock or 0])
        else:
            raise self._refusal("marks each beat with a 1, but does not state its sampling rate. Give `fs`.")
        self._say("a mark at each beat", None)
        return ListedBeats(times, *np.zeros((3, len(times)), bool))

    def _from_times(self) -> ListedBeats:
        column, labels = self.columns[self.roles.values[0]], self._labels()
        if (seconds := parse_clock(np.array(column.cells, dtype=object))) is not None:
            numbers, rows, column = seconds, np.arange(len(seconds)), TextColumn("seconds", [])
        else:
            numbers, rows = self._numbers()
        numbers, rows = numbers[labels.is_beat[rows]], rows[labels.is_beat[rows]]
        known = np.flatnonzero(np.isfinite(numbers))
        self._check_rising(numbers[known])
        scale = self._scale(np.diff(numbers[known]), column, may_count_samples=True)
        self._say("beat times", scale)
        times = numbers[known] * scale
        if not 0 <= times[0] < 1e6:
            times -= times[0]
        ectopic, unsound, after_gap, _ = (marks[rows[known]] for marks in labels)
        after_gap[1:] |= self._skipped(numbers, rows, known) > 0
        return ListedBeats(times, ectopic, unsound, after_gap)

    def _from_intervals(self) -> ListedBeats:
        numbers, rows = self._numbers()
        known = np.flatnonzero(numbers > 0)  # devices write 0 or -1 for a beat that they lost
        scale = self._scale(numbers[known], self.columns[self.roles.values[0]])
        intervals, stamps = numbers[known] * scale, self._stamps()
        ectopic, unsound, after_gap, _ = (marks[rows[known]] for marks in self._labels())
        unsound |= after_gap
        if stamps is not None:
            stamps = stamps[rows[known]]
        lost = np.zeros(len(known))
        if _is_held(intervals, stamps):
            intervals, stamps = self._held(intervals, stamps, rows[known])
            lost, ectopic, unsound = np.zeros(len(intervals)), *np.zeros((2, len(intervals)), bool)
        else:
            lost[1:] = self._skipped(numbers, rows, known) * np.median(intervals)
        start = 0.0
        if stamps is not None and (seconds := self._on_clock(intervals, stamps)) is not None:
            if scale == 1e-3 and self._counts_1024ths((intervals * 1000).round(6), seconds, lost):
                intervals, scale = intervals * 1000 / 1024, 1 / 1024
            lost = losses(intervals, seconds, lost)
            self._check_pace(intervals, seconds, lost)
            if not self.columns[self.roles.clock or 0].name and intervals[0] <= seconds[0] < 1e6:
                start = seconds[0] - intervals[0]  # as in Empatica's files, whose events are on that clock
        self._say("RR intervals", scale)
        if lost.any():
            self.problems.note(
                f"Gaps with missing beats: {np.count_nonzero(lost):,}, of about {lost.sum():,.0f} s in all.",
                code=codes.BEATS_LOST,
                details={"places": int(np.count_nonzero(lost)), "seconds": round(float(lost.sum()), 1)},
            )
        return _chained(start, intervals, lost, ectopic, unsound)

    def _numbers(self) -> tuple[Floats, NDArray[np.int64]]:
        """Return the listed numbers in order, with NaN for an empty cell, and the row of each."""
        first, *further = (self.columns[place] for place in self.roles.values)
        cells, rows = first.cells, list(range(len(first.cells)))
        parts = _split_cells({cell for column in (first, *further) for cell in column.cells})
        if further or any(len(several) > 1 or several != [cell] for cell, several in parts.items()):
            cells, rows = [], []
            for row, (cell, *more) in enumerate(zip(first.cells, *(c.cells for c in further), strict=True)):
                listed = parts[cell] + [part for each in more if not self._is_padding(each) for part in parts[each]]
                cells += listed
                rows += [row] * len(listed)
        numbers = TextColumn(first.name, cells).numbers()
        strays = [cells[i] for i in np.flatnonzero(np.isnan(numbers)) if not is_missing(cells[i])]
        if len(strays) > max(2, 0.05 * len(cells)) or np.isfinite(numbers).sum() < 3:
            raise self._refusal("is not a list of beats or intervals. Give one number a line, or name the column.")
        if strays:
            self.problems.warn(
                f"{len(strays)} cells, such as {strays[0][:20]!r}, hold no number. They were taken as lost beats.",
                code=codes.BEATS_LOST,
                details={"cells": len(strays)},
            )
        return numbers, np.array(rows)

    def _is_padding(self, cell: str) -> bool:
        """Under a name such as rr2, 0 and NaN only fill the row. In a plain list they stand for lost beats."""
        is_named = bool(self.columns[self.roles.values[0]].name)
        return not cell or (is_named and (is_missing(cell) or not cell.strip("0.,")))

    def _stamps(self) -> Floats | None:
        if self.roles.clock is None:
            return None
        column = self.columns[self.roles.clock]
        stamps = column.numbers()
        if np.isnan(stamps).mean() > 0.5:
            return parse_clock(np.array(column.cells, dtype=object))
        # A row without a stamp came in the packet of the row before.
        known = np.isfinite(stamps)
        return stamps[np.maximum.accumulate(np.where(known, np.arange(len(stamps)), known.argmax()))]

    def _skipped(self, numbers: Floats, rows: NDArray[np.int64], known: NDArray[np.intp]) -> Floats:
        """Return how many beats are missing before each known one but the first, by empty cells and removed rows."""
        skipped = np.zeros(len(known) - 1)
        if self._blanks_are_losses(numbers):
            skipped += np.diff(known) - 1
        if self.roles.counter is not None:
            counts = self.columns[self.roles.counter].numbers()[rows[known]]
            skipped += np.fmax(np.diff(counts) - np.diff(rows[known]), 0)
        return skipped

    def _blanks_are_losses(self, numbers: Floats) -> bool:
        """Where each row has its own stamp, the clock decides. Where most cells are empty, the rows are not beats."""
        if self.roles.clock is not None:
            cells = self.columns[self.roles.clock].cells
            if len(set(cells)) > 0.98 * len(cells):
                return False
        return bool(np.mean(numbers > 0) > 0.55)

    def _held(self, intervals: Floats, stamps: Floats | None, rows: NDArray[np.int64]) -> tuple[Floats, Floats]:
        seconds = None
        if stamps is not None:
            changes = np.flatnonzero(np.diff(intervals)) + 1
            if (at_changes := as_seconds(stamps[changes], intervals[changes], self.roles.rate)) is not None:
                seconds = stamps * at_changes[-1] / stamps[changes[-1]]
        elif self.roles.rate:
            seconds = rows / self.roles.rate
        if seconds is None:
            raise self._refusal("repeats each interval over many rows. Give `fs`, or save one row for each beat.")
        return held_intervals(intervals, seconds)

    def _on_clock(self, intervals: Floats, stamps: Floats) -> Floats | None:
        seconds = as_seconds(stamps, intervals, self.roles.rate)
        name = self.columns[self.roles.clock or 0].name or "the first column"
        if seconds is None and len(np.unique(stamps)) > 3:
            self.problems.warn(
                f"The times in {name} do not keep step with the intervals, and were not used. If the intervals were "
                "resampled, their variability is wrong: export one row for each beat.",
                code=codes.BEAT_CLOCK_DISAGREES,
            )
        if seconds is None:
            return None
        return carried_on(intervals, seconds)

    def _counts_1024ths(self, numbers: Floats, seconds: Floats, skipped: Floats) -> bool:
        """Tell by the clock whether what seem to be milliseconds are 1/1024 s. A stated unit is only doubted."""

        def misfit(intervals: Floats) -> float:
            return abs(pace_against(intervals, seconds, losses(intervals, seconds, skipped)) - 1)

        if (numbers % 1).any() or not misfit(numbers / 1024) < min(0.005, misfit(numbers / 1000) / 3):
            return False
        if self._stated_scale(self.columns[self.roles.values[0]]) is None:
            return True
        self.problems.warn(
            "The intervals add up to 102.4% of the time that their timestamps span. They seem to count 1/1024 s, as "
            "Bluetooth straps do. If so, set `unit` to 1/1024 s.",
            code=codes.BEAT_CLOCK_DISAGREES,
            details={"what": "1/1024 s"},
        )
        return False

    def _check_pace(self, intervals: Floats, seconds: Floats, lost: Floats) -> None:
        pace = pace_against(intervals, seconds, lost)
        if is_on_a_grid(intervals, seconds):
            self.problems.warn(
                "The rows are evenly spaced in time, with one interval each, so they are not the beats, and their "
                "variability is wrong. Export one row for each beat.",
                code=codes.BEAT_CLOCK_DISAGREES,
                details={"what": "even rows"},
            )
        elif abs(pace - 1) > 0.04:
            self.problems.warn(
                f"The intervals add up to {1 / pace:.1%} of the time that their timestamps span. Beats are missing or "
                "listed twice throughout, so successive differences are unreliable.",
                code=codes.BEAT_CLOCK_DISAGREES,
                details={"share": round(1 / pace, 3)},
            )

    def _labels(self) -> Labels:
        columns = [self.columns[place] for place in self.roles.marks]
        labels = read_labels(columns, len(self.columns[0].cells), self.problems)
        if self.roles.person is not None and len(people := set(self.columns[self.roles.person].cells) - {""}) > 1:
            self.problems.warn(
                f"The column {self.columns[self.roles.person].name!r} names {len(people)} people, whose beats were "
                "measured together. Save a file for each person.",
                code=codes.BEAT_COLUMN_UNUSED,
                details={"what": "people"},
            )
        return labels

    def _stated_scale(self, column: TextColumn) -> float | None:
        stated = seconds_in(self.unit or column.name)
        if self.unit and stated is None:
            raise self._refusal(f"lists beats, so its `unit` must be s or ms, or 1/1024 s, not {self.unit!r}.")
        return stated

    def _scale(self, steps: Floats, column: TextColumn, *, may_count_samples: bool = False) -> float:
        """Return the seconds in one of the column's numbers. ``steps`` are its intervals."""
        if len(steps) < 2:
            raise self._refusal("holds under 3 beats. Check the file.")
        usual, whole = float(np.median(steps)), bool((steps % 1 == 0).all())
        if scale := self._stated_scale(column):
            if scale < 1 and all(re.fullmatch(r"(?:\d{1,3}[.,]\d{3})?", cell) for cell in column.cells) and usual < 10:
                scale *= 1000  # every number has a mark of thousands
        elif self.roles.rate and whole:
            scale = 1 / self.roles.rate
        elif usual <= USUAL_RR[1]:
            scale = 1.0
        elif usual > 1e5:  # Unix time in µs or ns
            scale = 1e-6 if usual < 1e8 else 1e-9
        elif whole and may_count_samples and not re.search(r"stamp", column.words):
            raise self._refusal(f"lists whole numbers, which may be milliseconds or samples. {_REMEDY}")
        else:
            scale = 1e-3
        if not USUAL_RR[0] <= usual * scale <= USUAL_RR[1]:
            raise self._refusal(f"would hold {60 / (usual * scale):.3g} beats a minute. {_REMEDY}")
        return scale

    def _check_rising(self, times: Floats) -> None:
        if not (rising := np.diff(times) > 0).all():
            raise self._refusal(f"holds times that do not rise, at entry {rising.argmin() + 1}. Correct the file.")

    def _say(self, what: str, scale: float | None) -> None:
        if scale:
            what += " in " + _UNIT_NAMES.get(scale, f"samples at {1 / scale:g} Hz")
        name = self.columns[self.roles.values[0]].name
        where = f", from the column {name!r}" if name and len(self.columns) > 1 else ""
        self.problems.note(
            f"{self.path.name} was read as {what}{where}.", code=codes.BEATS_READ_AS, details={"as": what}
        )

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self.path.name} {cause}", code=codes.BEATS_UNUSABLE)


def seconds_in(heading: str) -> float | None:
    """Return the seconds in the unit of intervals that a text names, if it names one."""
    words = TextColumn(heading, []).words
    return next((scale for name, scale in _UNITS.items() if re.search(rf"\b(?:{name})\b", words)), None)


def _split_cells(cells: set[str]) -> dict[str, list[str]]:
    """Map each cell to the numbers that it lists, as in ``860 848``, ``860;848`` or ``[860, 848]``."""
    bare = {cell: cell.strip("[](){} ") for cell in cells}
    filled = [text for text in bare.values() if not is_missing(text)]
    all_whole = all(re.fullmatch(r"0|\d{3,4}(?:, ?\d{3,4})*", text) for text in filled)
    commas_part = all_whole and any(text.isdigit() for text in filled)  # and so mark no decimals
    between = r", ?" if commas_part else r"\s*[;|:/]\s*|, |(?<![^\d.,]\d)(?<!^\d)\s+"  # but 1 024 is one number
    return {cell: [text] if is_missing(text) else re.split(between, text) for cell, text in bare.items()}


def _is_held(intervals: Floats, stamps: Floats | None) -> bool:
    """Tell a monitor's column, which shows the last interval in every row, from a heart that is very steady."""
    changes = int(np.count_nonzero(np.diff(intervals)))
    if changes < 3 or changes > len(intervals) / 2:
        return False
    if stamps is None:
        return changes < len(intervals) / 20
    return as_seconds(stamps, intervals, None) is None or changes < len(intervals) / 20


def _chained(start: float, intervals: Floats, lost: Floats, ectopic: Marks, unsound: Marks) -> ListedBeats:
    """Put the intervals end to end, with one more beat at the end of each loss. A row's marks are its last beat's."""
    places = np.flatnonzero(lost)
    times = start + np.cumsum(np.r_[0, np.insert(intervals, places, lost[places])])
    ectopic = np.r_[False, np.insert(ectopic, places, False)]
    after_gap = np.r_[False, np.insert(unsound, places, True)]
    return ListedBeats(times, ectopic, np.zeros(len(times), bool), after_gap)
