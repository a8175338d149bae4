"""Numbers as people write them: with decimal commas, thousands marks or a typographic minus."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

_PLAIN = str.maketrans("−–’\u00a0\u202f０１２３４５６７８９．－", "--'  0123456789.-")
_EXPONENT = r"(?:[eE][+-]?[0-9]{1,3})?"
_SIMPLE = re.compile(r"-?[0-9]{1,20}(?:[.,][0-9]*)?(?:[eE][+-]?[0-9]{1,2})?")  # nearly every cell, and quick to tell
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?P<group>[{other}' ])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*)"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}"
    )
    for mark, other in (".,", ",.")
}
MISSING = ["", "NA", "na", "N/A", "n/a", "#N/A", "NULL", "null", "None", "none", "?", "-", ".", "--"]
_NO_VALUE = re.compile(r"[+-]?(?:nan|inf(?:inity)?)|#(?:DIV/0!|VALUE!|NUM!|REF!|NAME\?)", re.IGNORECASE)


class Notation(NamedTuple):
    """How a set of cells writes its numbers. ``doubtful`` is a cell such as 1,200 that nothing else explains."""

    decimal: str
    doubtful: str | None


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """Return the finite number that a cell holds with this decimal mark, or None."""
    text = cell.strip().translate(_PLAIN)
    if not (found := _PATTERNS[decimal].fullmatch(text)):
        return None
    if found["group"]:
        text = text.replace(found["group"], "")
    number = float(text.replace(",", "."))
    return number if math.isfinite(number) else None


def is_number(cell: str) -> bool:
    return bool(_SIMPLE.fullmatch(cell)) or parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def resembles_number(cell: str) -> bool:
    """Tell whether a cell is a number, or one in an accountant's style that is not read: (1.5) or 1.5-."""
    if cell.startswith("("):
        return is_number(cell[1:].removesuffix(")"))
    return is_number(cell.removesuffix("-"))


def is_missing(cell: str) -> bool:
    """Tell whether a cell of a recording stands for a sample that is missing."""
    return cell in MISSING or bool(_NO_VALUE.fullmatch(cell))


def find_notation(cells: Iterable[str]) -> Notation:
    """Find the decimal mark from the cells that can be read in only one way."""
    votes = {".": 0, ",": 0}
    doubtful = None
    for cell in cells:
        with_point, with_comma = parse_number(cell, "."), parse_number(cell, ",")
        if (with_point is None) != (with_comma is None):
            votes["," if with_point is None else "."] += 1
        elif with_point != with_comma and (doubtful is None or "," in cell):
            doubtful = cell
    if doubtful is None or any(votes.values()):
        return Notation("," if votes[","] > votes["."] else ".", None)
    return Notation("," if "," in doubtful else ".", doubtful)
