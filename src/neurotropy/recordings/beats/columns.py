"""A table of beats as columns of text, and whether a column's name speaks of intervals or of beats."""

import re
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neurotropy.measures.flags import Floats
from neurotropy.parsing.cells import read_cells
from neurotropy.parsing.layout import SPACES, Layout, is_comment, split_line
from neurotropy.parsing.numerals import find_notation, is_missing, is_number, parse_number


def any_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{words})\b")


RR = any_word(r"r ?r ?[is]?|n ?n ?[is]?|[ib]bis?|ppi|r ?to ?r|(?:rr|nn)interv\w+|inter ?beat|beat to beat|heart period")
_INTERVAL = any_word(r"interval\w*")
NOT_RR = any_word(
    r"qt\w*|p[rq]|qrs|st|jt|tp\w*|breath\w*|resp\w*|rpm|brpm|sampling|mean|avg|average|median|sd\w*|std|rmssd|max|"
    r"count|diff\w*|ratio|status|quality|flag|label|type|valid|error|index"
)
_BEATS = any_word(
    r"beats? ?(?:time|sample)\w*|r ?(?:peak|wave)s?(?: (?:time|sample|ind|loc|pos)\w*)?|peaks|r times?|"
    r"since series start"  # Apple's series of heartbeats
)
_OTHER_WAVE = any_word(r"[pqst] peaks?|rsp|eda|scr|amp\w*|height")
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

    @property
    def names_intervals(self) -> bool:
        return bool((RR.search(self.words) or _INTERVAL.search(self.words)) and not NOT_RR.search(self.words))

    @property
    def names_beats(self) -> bool:
        return bool(_BEATS.search(self.words) and not _OTHER_WAVE.search(self.words))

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


def read_text_columns(path: Path, layout: Layout, most: int | None = None) -> list[TextColumn]:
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
    if [name.lower() for name in names] == ["duration", "offline"]:  # Polar Flow
        names[0] = "RR duration"
    named = [TextColumn(name, cells) for name, cells in zip([*names, *[""] * len(columns)], columns, strict=False)]
    return [column for column in named if column.name or any(column.cells)]


def _heading(layout: Layout) -> list[str]:
    """Return the names, with any units from the line under them."""
    above = [split_line(line.lstrip("#% \ufeff"), layout.separator) for line in layout.preamble]
    for place in reversed(range(len(above))):
        names, below = above[place], above[place + 1 :]
        is_sentence = is_comment(layout.preamble[place]) and names != layout.names
        headed = [TextColumn(name, []) for name in names]
        if not is_sentence and any(column.names_intervals or column.names_beats for column in headed):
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
