"""What each column of a table of beats means: intervals, beat times, a clock or labels.

A column is chosen by its name where the table has names, and else by its numbers. Only the first rows are needed, so
a long ECG is told from a list of beats without reading it.
"""

import re
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Literal

import numpy as np

from neurotropy.errors import Problems
from neurotropy.measures.flags import Floats
from neurotropy.parsing.delimited import level_key
from neurotropy.parsing.numerals import is_missing, is_number
from neurotropy.recordings.beats import codes
from neurotropy.recordings.beats.columns import NOT_RR, RR, TextColumn, any_word
from neurotropy.recordings.beats.labels import are_beat_labels, may_mark_beats
from neurotropy.recordings.channels import clean_name, is_on_scalp
from neurotropy.recordings.formats.exports import is_rate_name
from neurotropy.recordings.formats.timestamps import is_time_of_day

Holds = Literal["rr", "beats", "peaks"]  # intervals; the times of beats; a 1 at each beat among 0s

USUAL_RR = (0.25, 2.5)  # seconds
_MOST_OTHER_NAMES = 8  # columns of a list in which no name says RR or beat
_UNIX_TIME = 9e8  # seconds: 1998
_SHORTEST_WAVEFORM = 400  # samples: fewer would be of no use as one
_FAINT = 0.006  # of their size: intervals seldom differ by so little, and a faint ECG's counts do

_CLOCK = any_word(r"\w*time\w*|t|ts|date|elapsed|s|secs?|seconds|\w*zeit\w*|temps|heure|tiempo|tempo|tijd|samples?")
_PULSE = re.compile(r"(?:is )?(?:r|qrs|beats?|peak)")
_PERSON = re.compile(r"(?:subject|participant|patient|person)(?: (?:id|no|number|name|code))?")
_WAVEFORM = any_word(r"e[ck]g|lead|mlii|ii|m ?v|[uµ] ?v")
_NOT_WAVEFORM = any_word(r"peaks?|rate|quality|phase|onsets|offsets")


@dataclass(frozen=True)
class Roles:
    """Positions of columns. ``values`` has several where a row's further intervals stand in further columns."""

    holds: Holds
    values: list[int]
    clock: int | None = None
    counter: int | None = None  # a running number, which shows the rows that were removed
    marks: list[int] = field(default_factory=list)
    person: int | None = None
    rate: float | None = None  # as given, or as a column states it


def find_roles(columns: list[TextColumn], asked: str | None, rate: float | None, problems: Problems) -> Roles | None:
    """Return None for a table that lists no beats. ``asked`` is "rr", "beats", a column's name or nothing."""
    rate = rate or _stated_rate(columns)
    chosen = _by_name(columns, asked, problems)
    if chosen is None and asked != "rr" and rate is None:
        chosen = _by_time_of_day(columns, asked)
    if chosen is None and asked in (None, "rr", "beats"):
        chosen = _by_numbers(columns, asked, rate)
        if chosen and chosen[0] == "rr" and not asked and len(columns) == 1:
            _doubt_faint_steps(columns[0].numbers(), problems)
    if chosen is None:
        return None
    holds, values = chosen
    others = {place: column for place, column in enumerate(columns) if place not in values}
    if not asked and _has_a_row_per_sample(columns[values[0]]) and any(map(_is_waveform, others.values())):
        return None  # the ECG itself is the better witness
    if not asked and others and holds == "rr" and _counts_breaths(columns[values[0]], rate):
        return None
    counter = next((place for place, column in others.items() if _is_running_number(column)), None)
    others = {place: column for place, column in others.items() if place != counter}
    clock = _find_clock(others, columns[values[0]].numbers())
    marks = [place for place, column in others.items() if place != clock and may_mark_beats(column)]
    person = next((place for place, column in others.items() if _PERSON.fullmatch(column.words)), None)
    return Roles(holds, values, clock, counter, marks, person, rate)


def _stated_rate(columns: list[TextColumn]) -> float | None:
    """NeuroKit saves the rate in a column beside its peaks."""
    rates = (float(column.numbers()[0]) for column in columns if is_rate_name(column.name))
    return next((rate for rate in rates if rate > 0), None)


def _doubt_faint_steps(numbers: Floats, problems: Problems) -> None:
    kept = numbers[numbers > 0]
    is_faint = np.median(np.abs(np.diff(kept))) < _FAINT * np.median(kept)
    if len(kept) > _SHORTEST_WAVEFORM and (kept % 1 == 0).all() and is_faint:
        problems.warn(
            "The numbers were read as RR intervals, but vary so little that they could be an ECG in a converter's "
            "counts. If they are, give `fs`. If they are intervals, set `channels` to rr.",
            code=codes.BEATS_READ_AS,
        )


def _is_waveform(column: TextColumn) -> bool:
    if is_on_scalp(clean_name(column.name)):
        return True
    return bool(_WAVEFORM.search(column.words) and not _NOT_WAVEFORM.search(column.words))


def _counts_breaths(column: TextColumn, rate: float | None) -> bool:
    """Among vital signs, RR is the respiratory rate: too large for seconds, and too small for ms or samples."""
    numbers = column.numbers()
    if not (numbers > 0).any():
        return False
    usual = np.median(numbers[numbers > 0])
    return bool(USUAL_RR[1] < usual < 100 and not (rate and USUAL_RR[0] <= usual / rate <= USUAL_RR[1]))


def _has_a_row_per_sample(column: TextColumn) -> bool:
    changes = sum(cell != before for before, cell in zip(column.cells, column.cells[1:], strict=False))
    return changes < 0.2 * len(column.cells)


def _by_name(columns: list[TextColumn], asked: str | None, problems: Problems) -> tuple[Holds, list[int]] | None:
    places = list(range(len(columns)))
    if asked not in (None, "rr", "beats"):
        places = [place for place in places if level_key(columns[place].name) == level_key(asked or "")]
    beats = [place for place in places if columns[place].names_beats]
    intervals = [place for place in places if columns[place].names_intervals and not _rises(columns[place].numbers())]
    intervals = [place for place in intervals if not _is_clock_text(columns[place])]
    intervals = [place for place in intervals if RR.search(columns[place].words)] or intervals
    if intervals and asked != "beats":
        values = _continued(columns, intervals)
        _point_out_rivals(columns[values[0]], [columns[place] for place in intervals if place not in values], problems)
        return "rr", values
    for place in beats + [place for place in places if _PULSE.fullmatch(columns[place].words)]:
        if _is_pulse_train(columns[place].numbers()):
            return "peaks", [place]
    for place in beats:
        if asked == "beats" or _rises(columns[place].numbers()):
            return "beats", [place]
    return None


def _by_time_of_day(columns: list[TextColumn], asked: str | None) -> tuple[Holds, list[int]] | None:
    """Take times such as 10:00:01.125 for beats if their name or their labels say so, as in a Holter's list."""
    is_labelled = any(are_beat_labels(column.cells) for column in columns)
    for place, column in enumerate(columns):
        is_fine = all(re.search(r":\d\d[.,]\d\d", cell) for cell in column.cells[:3])
        if is_fine and (is_labelled or column.names_beats or asked == "beats"):
            others = (other.numbers() for other in columns if other is not column)
            if not any(_look_like_intervals(numbers) for numbers in others):  # which would show lost beats
                return "beats", [place]
    return None


def _continued(columns: list[TextColumn], intervals: list[int]) -> list[int]:
    """Return the first column of intervals, and those that go on where a row has more: rr2, or any without a name."""

    def stem(place: int) -> str:
        return re.sub(r" ?\d+", "", columns[place].words)

    namesakes = [place for place in intervals if stem(place) == stem(intervals[0])]
    first, *further = sorted(namesakes, key=lambda place: (len(columns[place].words), columns[place].words))
    further += takewhile(lambda place: not columns[place].name, range(max(namesakes) + 1, len(columns)))
    return [first, *takewhile(lambda place: not _is_full_or_text(columns[place]), further)]


def _is_full_or_text(column: TextColumn) -> bool:
    return bool((column.numbers() > 0).all()) or not all(
        is_number(cell) or is_missing(cell) for cell in set(column.cells)
    )


def _point_out_rivals(chosen: TextColumn, rivals: list[TextColumn], problems: Problems) -> None:
    own = chosen.numbers()
    for rival in rivals:
        ratios = rival.numbers()[own > 0] / own[own > 0]
        if len(ratios) and not np.allclose(ratios, ratios[0], rtol=0.005):  # else the same in another unit
            problems.warn(
                f"The intervals were read from {chosen.name!r}. To use {rival.name!r} instead, name it in `channels`.",
                code=codes.BEAT_COLUMN_UNUSED,
                details={"column": rival.name},
            )


def _by_numbers(columns: list[TextColumn], asked: str | None, rate: float | None) -> tuple[Holds, list[int]] | None:
    is_signed = sum(cell.startswith("-") and cell != "-1" for column in columns for cell in column.cells[:200]) > 20
    if is_signed or sum(bool(column.name) for column in columns) > _MOST_OTHER_NAMES:
        return None  # a recording, whose many numbers need not be read
    numeric = {place: numbers for place, column in enumerate(columns) if np.isfinite(numbers := column.numbers()).any()}
    if any(NOT_RR.search(columns[place].words) for place in numeric if len(numeric) == 1) and not asked:
        return None
    if len(numeric) > 1 and len(columns[0].cells) > 2:  # a running number says nothing
        numeric = {place: numbers for place, numbers in numeric.items() if not _is_running_number(columns[place])}
    rising = [place for place, numbers in numeric.items() if _rises(numbers)]
    level = [place for place in numeric if place not in rising]
    has_labels = any(are_beat_labels(column.cells) for column in columns)
    if len(numeric) == 1:
        (place,) = numeric
        has_company = any(c.name or not _is_running_number(c) for c in columns if c is not columns[place])
        if has_company and columns[place].name and not asked and not has_labels:
            return None  # a table of people, with their numbers or heights
        holds = _one_column(numeric[place], asked, rate)
        return (holds, [place]) if holds else None
    for clock in rising:
        if asked != "beats" and (agreeing := [p for p in level if _are_steps_of(numeric[p], numeric[clock])]):
            return "rr", agreeing[:1]
        if any(_are_steps_of(1 / numeric[p], numeric[clock]) for p in level if (numeric[p] > 0).all()):
            return "beats", [clock]  # beside the rate from beat to beat, as watches give it
    if rising and (asked == "beats" or has_labels):
        return "beats", rising[:1]
    if level and not rising and not any(columns[place].name for place in level):
        return _across_lines(np.column_stack([numeric[place] for place in level]), level, asked, rate)
    return None


def _one_column(numbers: Floats, asked: str | None, rate: float | None) -> Holds | None:
    if asked == "rr":
        return "rr"
    if _is_pulse_train(numbers):
        return "peaks"
    if asked == "beats" or (_rises(numbers) and not (np.diff(numbers) == 1).all()):
        return "beats"
    return "rr" if rate is None and _look_like_intervals(numbers) else None


def _across_lines(
    table: Floats, places: list[int], asked: str | None, rate: float | None
) -> tuple[Holds, list[int]] | None:
    """Take a list that runs along each line and on into the next. Channels side by side differ more than that."""
    if len(table) > 2 and not asked:
        along, down = (np.nanmean(np.abs(np.diff(table, axis=axis))) for axis in (1, 0))
        if not along <= 1.2 * down:
            return None
    holds = _one_column(table.ravel(), asked, rate)
    return (holds, places) if holds else None


def _rises(numbers: Floats) -> bool:
    steps = np.diff(numbers[np.isfinite(numbers)])
    return len(steps) >= 2 and bool(np.mean(steps > 0) > 0.95)


def _is_pulse_train(numbers: Floats) -> bool:
    pulses = numbers == 1
    return bool(np.isin(numbers, (0, 1)).all() and 0 < pulses.mean() < 0.1 and not (pulses[1:] & pulses[:-1]).any())


def _look_like_intervals(numbers: Floats) -> bool:
    """Tell intervals from a waveform in a converter's counts, which is positive too, and of the same size."""
    kept = numbers[numbers > 0]
    if len(kept) < max(3, np.isfinite(numbers).sum() / 2) or ((numbers < 0) & (numbers != -1)).any():
        return False
    if not any(USUAL_RR[0] <= np.median(kept) * scale <= USUAL_RR[1] for scale in (1, 1e-3)):
        return False
    steps = np.diff(kept)
    if np.mean(steps == 0) > 0.75:
        return False
    if len(steps) < _SHORTEST_WAVEFORM:
        return True
    smoothness = (steps[1:] @ steps[:-1]) / (steps @ steps)
    sizes = np.abs(steps) - np.abs(steps).mean()
    bunching = (sizes[2:] @ sizes[:-2]) / max(sizes @ sizes, 1e-30)
    # An ECG rests, and then takes several large steps one way. An ectopic beat's steps go up and down in turn.
    is_ecg = np.median(np.abs(steps)) < 0.01 * np.median(kept) and smoothness + bunching > 0.4
    # Slow breathing makes intervals smooth too, but with no steps that tower over the rest.
    is_ecg |= smoothness > 0.4 and np.quantile(np.abs(steps), 0.98) > 6 * np.median(np.abs(steps))
    return not (is_ecg or smoothness > 0.85 or _spikes_recur(steps))


def _spikes_recur(steps: Floats) -> bool:
    """Tell whether the largest steps come far apart and on time, as QRS complexes do and ectopic beats do not."""
    large = np.flatnonzero(np.abs(steps) > 0.5 * np.quantile(np.abs(steps), 0.995))
    if steps[large] @ np.append(steps, 0)[large + 1] < -0.4 * steps[large] @ steps[large]:
        return False  # each is undone at once, as an early or a missed beat's is, even where those do come on time
    spacings = np.diff(large[np.diff(large, prepend=-np.inf) > 20])
    return len(spacings) >= 9 and bool(np.mean(np.abs(spacings / np.median(spacings) - 1) < 0.2) > 0.85)


def _are_steps_of(intervals: Floats, clock: Floats) -> bool:
    """Tell whether a clock advances by each interval, in any unit, whether it gives their starts or their ends."""
    with np.errstate(all="ignore"):
        for own in (intervals[1:], intervals[:-1]):
            ratios = np.diff(clock) / own
            ratios = ratios[np.isfinite(ratios)]
            agree = len(ratios) > 2 and np.mean(np.abs(ratios / np.median(ratios) - 1) < 0.01) > 0.6
            if agree and np.nanstd(np.diff(clock)) > 1e-3 * np.nanmedian(np.diff(clock)):
                return _look_like_intervals(intervals) or _look_like_intervals(np.diff(clock))
    return False


def _is_clock_text(column: TextColumn) -> bool:
    return all(is_time_of_day(cell) for cell in column.cells[:3])


def _is_running_number(column: TextColumn) -> bool:
    if _CLOCK.search(column.words) or not all(cell.isdecimal() and len(cell) < 9 for cell in column.cells[1:]):
        return False
    steps = np.diff(column.numbers()[1:])
    return len(steps) > 1 and bool(steps.min() >= 1 and np.mean(steps == 1) > 0.7)


def _find_clock(columns: dict[int, TextColumn], values: Floats) -> int | None:
    """Return the finest of the columns that tell the time: by their form, their name, or their steps."""
    clocks = {}
    for place, column in columns.items():
        if _is_clock_text(column) or _is_clock_of_numbers(column, values):
            clocks[place] = len(set(column.cells)), "sample" not in column.words
    return max(clocks, key=clocks.__getitem__, default=None)


def _is_clock_of_numbers(column: TextColumn, values: Floats) -> bool:
    numbers = column.numbers()
    known = numbers[np.isfinite(numbers)]
    if len(known) < 3 or np.mean(np.diff(known) >= 0) <= 0.95 or known[0] == known[-1]:
        return False
    is_named_so = not column.name or _CLOCK.search(column.words) or column.names_beats
    return bool(is_named_so or known[0] > _UNIX_TIME or _are_steps_of(values, numbers))
