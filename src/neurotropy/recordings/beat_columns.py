"""What each column of a table of beats means: intervals, beat times, a clock or labels.

A column is chosen by its name where the table has names, and else by its numbers. Only the first rows are needed, so
a long ECG is told from a list of beats without reading it.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile, zip_longest
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from neurotropy.cardiac.scoring import BEAT_LABELS
from neurotropy.errors import Problems
from neurotropy.measures.flags import Floats
from neurotropy.parsing.cells import read_cells
from neurotropy.parsing.delimited import level_key
from neurotropy.parsing.layout import SPACES, Layout, is_comment, split_line
from neurotropy.parsing.numerals import find_notation, is_missing, is_number, parse_number
from neurotropy.recordings import beat_codes as codes
from neurotropy.recordings.channels import clean_name, is_on_scalp

Holds = Literal["rr", "beats", "peaks"]  # intervals; the times of beats; a 1 at each beat among 0s

USUAL_RR = (0.25, 2.5)  # seconds
_MOST_OTHER_NAMES = 8  # columns of a list in which no name says RR or beat
_UNIX_TIME = 9e8  # seconds: 1998
OWN_COLUMNS = ("time", "rr", "uncertainty", "ectopic")  # of the table that `neurotropy beats` writes


def _any_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{words})\b")


_RR = _any_word(r"r ?r ?[is]?|n ?n ?[is]?|ibis?|ppi|(?:rr|nn)interv\w+|inter ?beat|beat to beat|heart period")
_INTERVAL = _any_word(r"interval\w*")
_NOT_RR = _any_word(
    r"qt\w*|p[rq]|qrs|st|jt|tp\w*|breath\w*|resp\w*|rpm|brpm|sampling|mean|avg|average|median|sd\w*|std|rmssd|max|"
    r"count|diff\w*|ratio|status|quality|flag|label|type|valid|error|index"
)
_BEATS = _any_word(r"beats? ?(?:time|sample)\w*|r ?(?:peak|wave)s?(?: (?:time|sample|ind|loc|pos)\w*)?|peaks|r times?")
_OTHER_WAVE = _any_word(r"[pqst] peaks?|rsp|eda|scr|amp\w*|height")
_CLOCK = _any_word(r"\w*time\w*|t|ts|date|elapsed|s|secs?|seconds|\w*zeit\w*|temps|heure|tiempo|tempo|tijd|samples?")
_LABEL = _any_word(r"labels?|type|typ|annotations?|ann|symbols?|class|code|beat|flags?|status|quality")
MARKS_BAD = _any_word(r"ectopic|pvc|arte?i?facts?|bad|outliers?|invalid|noisy?|excluded?|rejected|blocker")
MARKS_GOOD = _any_word(r"valid|normal|good|ok|included?|accepted")
_WAVEFORM = _any_word(r"e[ck]g|lead|mlii|ii|m ?v|[uµ] ?v")
_NOT_WAVEFORM = _any_word(r"peaks?|rate|quality|phase|onsets|offsets")
_UNIT_ALONE = re.compile(r"[(\[]?(?:m?s|m?sec|bpm|[a-z.]*:[a-z:.]*|)[)\]]?", re.IGNORECASE)
_UNIT_IN_CELL = re.compile(r"(?<=\d) ?m?s\b")


class TextColumn(NamedTuple):
    name: str
    cells: list[str]

    @property
    def words(self) -> str:
        """The name in lower case, with spaces between its words and numbers: ``rrInterval_1`` is ``rr interval 1``."""
        parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", self.name)
        return " ".join(re.findall(r"[^\W\d_]+|\d+", parted.lower()))

    def numbers(self) -> Floats:
        """Return NaN for any cell that is not one number. Among whole numbers, 1,024 and 1.024 are thousands."""
        with suppress(ValueError):
            plain = np.array(self.cells, float)
            may_be_marked = (plain != plain.round()) | ((plain >= 1) & (plain < 10))
            may_hold_thousands = ((plain >= 100) & (plain < 1000)).any() and may_be_marked.any()
            if np.isfinite(plain).all() and not may_hold_thousands:
                return plain
        distinct = set(self.cells)
        decimal, doubtful = find_notation(distinct)
        if doubtful and any(re.fullmatch(r"[1-9]\d\d", cell) for cell in distinct):
            decimal = {".": ",", ",": "."}[decimal]
        known = {cell: parse_number(cell, decimal) for cell in distinct}
        return np.array([known[cell] for cell in self.cells], float)


@dataclass(frozen=True)
class Roles:
    """Positions of columns. ``values`` has several where a row's further intervals stand in further columns."""

    holds: Holds
    values: list[int]
    clock: int | None = None
    counter: int | None = None  # a running number, which shows the rows that were removed
    marks: list[int] = field(default_factory=list)


def read_columns(path: Path, layout: Layout, most: int | None = None) -> list[TextColumn]:
    """Return the table's columns, from its first ``most`` rows. An empty line counts only in a single column."""
    names, rows = _heading(layout), read_cells(path, layout, most)
    if any(_UNIT_IN_CELL.search(" ".join(row)) for row in rows[:20]):
        rows = [[_UNIT_IN_CELL.sub("", cell) for cell in row if cell not in ("ms", "s")] for row in rows]
    if layout.separator == SPACES and 2 * sum(len(row) == 1 for row in rows) > sum(map(_is_spaced_thousand, rows)) > 0:
        rows = [["".join(row)] if _is_spaced_thousand(row) else row for row in rows]
    if any(any(row[1:]) for row in rows):
        rows = [row for row in rows if any(row)]
    while rows and _is_footer(rows[-1], rows[0]):
        rows.pop()
    if len(rows) == 1:  # as Python prints a list
        rows = [[cell.strip("[]") for cell in rows[0]]]
    columns = [list(cells) for cells in zip_longest(*rows, fillvalue="")]
    names = ["" if is_number(name) else name for name in names]  # Empatica puts the starting time there
    if layout.separator == SPACES and len(names) != len(columns):
        names = _rejoined(names, len(columns))
    named = [TextColumn(name, cells) for name, cells in zip([*names, *[""] * len(columns)], columns, strict=False)]
    return [column for column in named if column.name or any(column.cells)]


def _heading(layout: Layout) -> list[str]:
    """Return the names, with any units from the line under them."""
    above = [split_line(line.lstrip("#% \ufeff"), layout.separator) for line in layout.preamble]
    for place in reversed(range(len(above))):
        names, below = above[place], above[place + 1 :]
        is_sentence = is_comment(layout.preamble[place]) and names != layout.names
        if not is_sentence and any(_is_rr(TextColumn(name, [])) or _is_beats(TextColumn(name, [])) for name in names):
            if below and all(_UNIT_ALONE.fullmatch(cell) for cell in below[0]):
                names = [f"{name} {unit}".strip() for name, unit in zip_longest(names, below[0], fillvalue="")]
            return names
    return layout.names or []


def _is_footer(row: list[str], first: list[str]) -> bool:
    """Tell an empty line, a remark, or a total such as ``Mean, 863``."""
    if not any(re.search(r"\d", cell) for cell in row):
        return True
    return row[0][:1].isalpha() and not is_missing(row[0]) and "".join(first)[:1].isdigit()


def _is_spaced_thousand(row: list[str]) -> bool:
    return len(row) == 2 and bool(re.fullmatch(r"[1-9] \d{3}", " ".join(row)))


def _rejoined(words: list[str], width: int) -> list[str]:
    """Put together the names of a heading that was cut at every space, as in ``Time (s) RR interval (ms)``."""
    if width == 1:
        return [" ".join(words)]
    names = re.split(r" (?![(\[]|interval)", " ".join(words), flags=re.IGNORECASE)
    return names if len(names) == width else []


def find_roles(columns: list[TextColumn], asked: str | None, rate: float | None, problems: Problems) -> Roles | None:
    """Return None for a table that lists no beats. ``asked`` is "rr", "beats", a column's name or nothing."""
    chosen = _by_name(columns, asked, problems)
    if chosen is None and asked in (None, "rr", "beats"):
        chosen = _by_numbers(columns, asked, rate)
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
    marks = [place for place, column in others.items() if place != clock and _may_mark_beats(column)]
    return Roles(holds, values, clock, counter, marks)


def _is_rr(column: TextColumn) -> bool:
    return bool((_RR.search(column.words) or _INTERVAL.search(column.words)) and not _NOT_RR.search(column.words))


def _is_beats(column: TextColumn) -> bool:
    return bool(_BEATS.search(column.words) and not _OTHER_WAVE.search(column.words))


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
    beats = [place for place in places if _is_beats(columns[place])]
    intervals = [place for place in places if _is_rr(columns[place]) and not _rises(columns[place].numbers())]
    intervals = [place for place in intervals if not _is_clock_text(columns[place])]
    intervals = [place for place in intervals if _RR.search(columns[place].words)] or intervals
    if intervals and asked != "beats":
        values = _continued(columns, intervals)
        _point_out_rivals(columns[values[0]], [columns[place] for place in intervals if place not in values], problems)
        return "rr", values
    for place in beats:
        if _is_pulse_train(columns[place].numbers()):
            return "peaks", [place]
        if asked == "beats" or _rises(columns[place].numbers()):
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
    if any(_NOT_RR.search(columns[place].words) for place in numeric if len(numeric) == 1) and not asked:
        return None
    if len(numeric) > 1 and len(columns[0].cells) > 2:  # a running number says nothing
        numeric = {place: numbers for place, numbers in numeric.items() if not _is_running_number(columns[place])}
    rising = [place for place, numbers in numeric.items() if _rises(numbers)]
    level = [place for place in numeric if place not in rising]
    has_labels = any(_are_beat_labels(column.cells) for column in columns)
    if len(numeric) == 1:
        (place,) = numeric
        if len(columns) > 1 and columns[place].name and not asked and not has_labels:
            return None  # a table of people, with their numbers or heights
        holds = _one_column((numeric[place]), asked, rate)
        return (holds, [place]) if holds else None
    for clock in rising:
        if asked != "beats" and (agreeing := [p for p in level if _are_steps_of(numeric[p], numeric[clock])]):
            return "rr", agreeing[:1]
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
    if len(steps) < 400:  # too few to be of any use as a waveform
        return True
    smoothness = (steps[1:] @ steps[:-1]) / (steps @ steps)
    sizes = np.abs(steps) - np.abs(steps).mean()
    bunching = (sizes[2:] @ sizes[:-2]) / max(sizes @ sizes, 1e-30)
    # An ECG rests, and then takes several large steps one way. An ectopic beat's steps go up and down in turn.
    is_ecg = np.median(np.abs(steps)) < 0.01 * np.median(kept) and smoothness + bunching > 0.4
    return not (is_ecg or smoothness > 0.85)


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
    return all(re.search(r"\d:\d\d", cell) for cell in column.cells[:3])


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
    is_named_so = not column.name or _CLOCK.search(column.words) or _is_beats(column)
    return bool(is_named_so or known[0] > _UNIX_TIME or _are_steps_of(values, numbers))


def _are_beat_labels(cells: list[str]) -> bool:
    return "N" in cells and sum(cell in set(BEAT_LABELS) for cell in cells) > 0.8 * len(cells)


def _may_mark_beats(column: TextColumn) -> bool:
    if _are_beat_labels(column.cells) or MARKS_BAD.search(column.words) or MARKS_GOOD.search(column.words):
        return True
    return bool(_LABEL.search(column.words)) and len({cell for cell in column.cells if not is_missing(cell)}) <= 16
