"""Tables as people save them: any encoding, separator and line end, under title rows, or in a workbook.

A large table of numbers is not read here: `layout.sniff_layout` gives a fast parser what it needs to read one.
"""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from neurotropy import limits
from neurotropy.errors import InputError, Problems, listing
from neurotropy.parsing import codes
from neurotropy.parsing.decoding import decode, read_whole
from neurotropy.parsing.numerals import find_notation, is_number, parse_number
from neurotropy.parsing.workbook import WORKBOOK_MARK, Rows, TypedText, read_workbook
from neurotropy.storage import restore_text

_SEPARATORS = "\t;,| "
_ROWS_SEARCHED = 100
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_END = "\x03"  # closes the text, so that a quotation mark left open shows


def read_text(path: Path, problems: Problems) -> str:
    """Return the text of a file in any common encoding, with no byte-order mark and with ``\\n`` for line ends."""
    return decode(read_whole(path), path, problems)


def column_key(name: str) -> str:
    """Return a column's name as it is compared: in lower case, with single spaces."""
    return " ".join(name.lower().split())


def level_key(text: str) -> str:
    """Return a label as it is compared: without case, spaces or differences in the form of its letters."""
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())


def read_table(path: Path, problems: Problems, *, expected: Collection[str] = ()) -> pd.DataFrame:
    """Read a CSV, TSV or xlsx file as stripped strings, indexed by row number as a spreadsheet shows it.

    The header is the first row that holds the most of the ``expected`` names (see `column_key`), or else the first
    row as wide as the table. Title rows, comments, empty rows and an unnamed index column are left out.
    """
    content, separator, typed = read_whole(path), "", set()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path} is an old or password-protected Excel file. Save it as .xlsx or CSV.", code=codes.FILE_UNOPENED
        )
    if content.startswith(WORKBOOK_MARK):
        pages = read_workbook(content, path)
        rows, typed = _choose_worksheet(pages, expected, path, problems), _numbers_as_text(pages)
    else:
        separator, rows = _split(decode(content, path, problems), expected, path, problems)
    if not rows:
        raise InputError(f"{path} holds no table. Check that this is the right file.", code=codes.FILE_UNOPENED)
    header = _find_header(rows, expected)[1]
    if header:
        problems.note(
            f"{path.name}: the column names are in row {rows[header][0]}; the rows above were left out.",
            code=codes.LINES_SKIPPED,
            details={"what": "titles", "count": header},
        )
    table = _tabulate(rows[header][1], rows[header + 1 :], path, problems)
    table.attrs = {"separator": separator, "typed": typed}  # what `read_numbers` knows of the locale
    table.attrs["titles"] = [" ".join(cells).strip() for _, cells in rows[:header]]
    return table


def read_numbers(
    column: "pd.Series[str]", path: Path, problems: Problems, *, beside: Collection[str] = ()
) -> list[float | None]:
    """Read a column of `read_table` as numbers, with None for every other cell. Never guess silently at 1,200.

    ``beside`` holds the cells of a column of the same kind, which may settle a doubt.
    """
    separator, written = column.attrs.get("separator"), set(column)
    if separator == "":  # a workbook's true numbers have no locale
        written &= column.attrs["typed"]
        beside = set(beside) & column.attrs["typed"]
    decimal, doubtful = find_notation(sorted(written))
    if doubtful:
        decimal, doubtful = find_notation([*sorted(written), *(cell for cell in beside if not _is_doubtful(cell))])
    if doubtful:
        plain, fraction = re.sub("[.,]", "", doubtful), doubtful.replace(",", ".")
        row = column.index[column == doubtful][0]
        where = f"{path.name}, row {row}: {doubtful!r} under {column.name!r} could be {plain} or {fraction}"
        if decimal == "," and separator != ";":
            raise InputError(f"{where}. Write one of those.", code=codes.NUMBER_AMBIGUOUS)
        # A program that pads one fraction with zeros pads whole numbers too.
        is_padded_alone = doubtful.endswith("0") and any(
            cell.isdecimal() and cell != "0" for cell in [*written, *beside]
        )
        if separator in (";", "") or is_padded_alone:
            problems.warn(
                f"{where}, and was read as {float(fraction):g}. Write thousands without a mark.",
                code=codes.NUMBER_AMBIGUOUS,
                details={"column": column.name},
            )
    return [parse_number(cell, decimal if cell in written else ".") for cell in column]


def _is_doubtful(cell: str) -> bool:
    return find_notation([cell]).doubtful is not None


def _numbers_as_text(pages: dict[str, Rows]) -> set[str]:
    cells = {cell for rows in pages.values() for _, row in rows for cell in row if isinstance(cell, TypedText)}
    bare = {re.sub(r"(?<=\d) ?[^\W\d]+$", "", _tidy_cell(cell)) for cell in cells}  # without a unit: 1.200 s
    return {cell for cell in bare if is_number(cell) and not cell.isdigit()}


def _tidy(rows: Rows) -> Rows:
    """Strip the cells, and drop the empty rows."""
    stripped = ((number, [_tidy_cell(cell) for cell in cells]) for number, cells in rows)
    return [(number, cells) for number, cells in stripped if any(cells)]


def _tidy_cell(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE).replace("\u00a0", " "))
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep Excel from dropping leading zeros
        return cell[2:-1]
    return restore_text(cell)


def _choose_worksheet(pages: dict[str, Rows], expected: Collection[str], path: Path, problems: Problems) -> Rows:
    filled = {title: tidy for title, rows in pages.items() if (tidy := _tidy(rows))}
    if not filled:
        return []
    title = max(filled, key=lambda title: _find_header(filled[title], expected)[0])
    if len(filled) > 1:
        problems.warn(
            f"{path.name} has several worksheets ({listing(filled)}); only {title!r} was read.",
            code=codes.SEVERAL_WORKSHEETS,
            details={"worksheets": len(filled)},
        )
    return filled[title]


def _split(text: str, expected: Collection[str], path: Path, problems: Problems) -> tuple[str, Rows]:
    """Find the separator and cut the text into rows."""
    if stated := re.match(r'"?sep=([^\n"])"?\n', text, re.IGNORECASE):
        separator, text = stated[1], text[stated.end() - 1 :]
    else:
        head = text.lstrip()[:50_000]
        separator = max(_SEPARATORS, key=lambda candidate: _fit(head, candidate, expected, path))
    rows = _parse(f"{text}\n{_END}", separator, path)
    if rows[-1][1] != [_END]:
        raise InputError(
            f"{path}, row {rows[-1][0]}: a quotation mark is never closed. Close it or remove it.",
            code=codes.TABLE_MALFORMED,
        )
    for number, cells in rows:
        if any("\n" in cell and cell.count(separator) >= len(cells) - 1 > 0 for cell in cells):
            problems.warn(
                f"{path.name}, row {number}: a quoted cell seems to swallow rows. Check its quotation marks.",
                code=codes.ROWS_DOUBTFUL,
                details={"row": number},
            )
    return separator, _tidy(rows[:-1])


def _parse(text: str, separator: str, path: Path) -> Rows:
    rows: Rows = []
    try:
        for number, cells in enumerate(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1):
            if cells:
                rows.append((number, cells))
                limits.SHEET_ROWS.check(len(rows) - _ROWS_SEARCHED, str(path), "Split it into several.")
    except csv.Error as error:
        row = rows[-1][0] + 1 if rows else 1
        raise InputError(
            f"{path}, row {row} cannot be read ({error}). Check its quotation marks.", code=codes.TABLE_MALFORMED
        ) from None
    return rows


def _fit(head: str, separator: str, expected: Collection[str], path: Path) -> tuple[bool, int, float]:
    """Score a separator by the expected names that it lays bare, then by how evenly it cuts the rows."""
    rows = _tidy(_parse(head, separator, path)[:_ROWS_SEARCHED])
    if not rows:
        return False, 0, 0.0
    found, header = _find_header(rows, expected)
    width = len(rows[header][1])
    even = 0.0
    if width > 1:
        even = sum(len(cells) == width for _, cells in rows[header:]) / len(rows)
    if separator == " ":  # spaces are inside so many cells that they count only as a last resort
        return found > 1 and even == 1, 0, -1.0
    return found > 0, found, even


def _find_header(rows: Rows, expected: Collection[str]) -> tuple[int, int]:
    """Return how many expected names the header holds, and its position."""
    head = [cells for _, cells in rows[:_ROWS_SEARCHED]]
    found = [len({column_key(cell).lstrip("# ") for cell in cells} & set(expected)) for cells in head]
    if max(found):
        return max(found), found.index(max(found))
    widths = [sum(map(bool, cells)) for cells in head]
    usual = Counter(reversed(widths)).most_common(1)[0][0]
    return 0, next(i for i, width in enumerate(widths) if width >= max(usual - 1, min(usual, 2)))


def _tabulate(names: list[str], rows: Rows, path: Path, problems: Problems) -> pd.DataFrame:
    """Put the rows under their names, and refuse those that do not fit."""
    aside = {n for n, cells in rows if cells == names or (cells[0].startswith("#") and not any(cells[1:]))}
    if aside:
        problems.note(
            f"{path.name}: rows {listing(sorted(aside))} are comments or repeat the header; left out.",
            code=codes.LINES_SKIPPED,
            details={"what": "comments", "count": len(aside)},
        )
    rows = [(number, cells) for number, cells in rows if number not in aside]
    limits.SHEET_ROWS.check(len(rows), str(path), "Split it into several.")
    numbered = all(len(cells) == len(names) + 1 and cells[0] == str(i) for i, (_, cells) in enumerate(rows, 1))
    if numbered and any(cells[-1] for _, cells in rows):
        names = ["", *names]  # R gives its row numbers no name
    while not names[-1]:
        names = names[:-1]
    limits.SHEET_COLUMNS.check(len(names), str(path), "Keep only the columns that the study needs.")
    if long := [number for number, cells in rows if any(cells[len(names) :])]:
        raise InputError(
            f"{path}: row {listing(long)} has more cells than there are column names. Name every column, and put "
            "quotation marks around a cell that holds the separator, such as a decimal comma or a list of channels.",
            code=codes.TABLE_MALFORMED,
        )
    if short := [number for number, cells in rows if len(cells) < len(names)]:
        problems.warn(
            f"{path.name}: row {listing(short)} has too few cells; the last columns were taken as empty.",
            code=codes.ROWS_DOUBTFUL,
            details={"rows": len(short)},
        )
    cells_by_row = [(cells + [""] * len(names))[: len(names)] for _, cells in rows]
    table = pd.DataFrame(cells_by_row, index=[number for number, _ in rows], columns=range(len(names)), dtype=object)
    return _name_columns(table, [names[0].removeprefix("#").strip(), *names[1:]], path, problems)


def _name_columns(table: pd.DataFrame, names: list[str], path: Path, problems: Problems) -> pd.DataFrame:
    named = {}
    for position, name in enumerate(names):
        counts = position == 0 and column_key(name) == "index" and table[0].str.isdigit().all()
        if name and not counts and not re.fullmatch(r"unnamed: \d+", column_key(name)):
            named[position] = name
        elif (table[position] != "").any():
            report = problems.note if position == 0 else problems.warn
            report(
                f"{path.name}: column {position + 1} is an index or has no name, and was left out.",
                code=codes.COLUMN_UNNAMED,
                details={"column": position + 1},
            )
    firsts: dict[str, int] = {}
    for position, name in list(named.items()):
        first = firsts.setdefault(column_key(name), position)
        if first != position and table[first].equals(table[position]):
            del named[position]  # pasted in twice
    if repeated := [key for key, count in Counter(map(column_key, named.values())).items() if count > 1]:
        raise InputError(
            f"{path} has more than one column named {listing(map(repr, repeated))}. Rename or remove one.",
            code=codes.TABLE_MALFORMED,
        )
    return table[list(named)].rename(columns=named)
