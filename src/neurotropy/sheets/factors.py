"""A sheet's other columns, as factors and outcomes."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from neurotropy.errors import Problems, listing
from neurotropy.parsing.delimited import level_key, read_numbers
from neurotropy.parsing.numerals import is_number
from neurotropy.sheets import codes

SHEET_COLUMNS = ["file", "subject", "start", "stop", "annotation", "events", "fs", "unit", "channels", "channel_names"]
# The result tables hold these beside the factors.
RESERVED = frozenset(
    {
        "recording",
        "channel",
        "measure",
        "band",
        "scale",
        "duration",
        "value",
        "flag",
        "n_epochs",
        "n_undefined",
        "surrogate",
    }
)
_MISSING = {"", "n/a", "#n/a"}
_MISSING_AMONG_NUMBERS = _MISSING | {"na", "nan", "null", "none", "-", "–", ".", "?"}


def spellings(cells: Iterable[str]) -> list[list[str]]:
    """Group the cells that differ only in case or spacing, with the commonest spelling first."""
    groups = defaultdict(list)
    for cell, _ in Counter(cells).most_common():
        groups[level_key(cell)].append(cell)
    return list(groups.values())


def read_factor(column: "pd.Series[str]", path: Path, problems: Problems) -> pd.Series:
    """Return floats if every filled cell is a number, and otherwise text. Empty cells are missing."""
    where = f"{path.name}, column {column.name!r}"
    details = {"column": column.name}
    filled = [cell for cell in column.unique() if cell.lower() not in _MISSING_AMONG_NUMBERS]
    words = [cell for cell in filled if not is_number(cell)]
    if filled and not words:
        factor = pd.Series(read_numbers(column, path, problems), index=column.index, dtype=float)
        if not factor[column.isin(filled)].isna().any():
            if marks := sorted(set(column) - set(filled) - {""}):
                problems.note(
                    f"{where}: {listing(map(repr, marks))} among numbers was taken as missing.",
                    code=codes.MISSING_MARK,
                    details=details,
                )
            return factor
        problems.warn(
            f"{where} mixes decimal points and commas, so it was read as text. Use one of them.",
            code=codes.FACTOR_AS_TEXT,
            details=details,
        )
    elif words and len(filled) > 2 * len(words):
        problems.warn(
            f"{where} was read as text, not numbers, because of {listing(map(repr, words), most=3)}.",
            code=codes.FACTOR_AS_TEXT,
            details=details,
        )
    return _levels(column, where, problems)


def _levels(column: "pd.Series[str]", where: str, problems: Problems) -> pd.Series:
    level: dict[str, str] = {}
    for group in spellings(cell for cell in column if cell.lower() not in _MISSING):
        level |= dict.fromkeys(group, " ".join(group[0].split()))
        if len(group) > 1:
            problems.warn(
                f"{where}: {listing(map(repr, group))} differ only in case or spacing, and were merged as "
                f"{level[group[0]]!r}.",
                code=codes.LEVELS_MERGED,
                details={"column": column.name, "levels": group},
            )
        if group[0].lower() in ("na", "nan", "null"):
            problems.warn(
                f"{where}: {group[0]!r} was kept as a level. If it means missing, leave the cell empty.",
                code=codes.MISSING_MARK,
                details={"column": column.name, "level": group[0]},
            )
    return pd.Series([level.get(cell) for cell in column], index=column.index, dtype=object).infer_objects()
