"""How a text file of numbers is laid out, found from its first lines so that a fast parser can read the rest."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice, product, takewhile
from pathlib import Path

from neurotropy.errors import InputError, Problems
from neurotropy.parsing import codes
from neurotropy.parsing.decoding import find_encoding, read_bytes
from neurotropy.parsing.numerals import find_notation, is_missing, is_number, resembles_number

SPACES = r"\s+"
_FINE_TIME = re.compile(r"\d:\d\d\.\d\d")
_MOST_LINES, _MOST_TITLE_LINES = 400, 40
_MOST_CHARACTERS = 2_000  # of each line: with one channel a row, a line is megabytes long


@dataclass(frozen=True)
class Layout:
    """What a parser needs, and what stands above the numbers.

    ``skip`` counts the lines before the first row of numbers, and ``preamble`` holds those that are not empty.
    ``names`` are the cells of the last such line that is as wide as the numbers.
    """

    encoding: str
    separator: str
    decimal: str
    skip: int
    preamble: list[str]
    names: list[str] | None


def sniff_layout(path: Path, problems: Problems, *, wordy: bool = False) -> Layout:
    """Find the encoding, separator, decimal mark and header of a table of numbers.

    The rows of a ``wordy`` table, such as a log, may hold more words than numbers, and several numbers in a cell.
    """
    encoding = find_encoding(read_bytes(path, 65_536), path, problems, whole=False)
    lines, later = _first_lines(path, encoding), []
    is_row = _holds_a_number if wordy else _holds_numbers
    body = list(filter(is_row, lines))
    if len(lines) == _MOST_LINES:
        later = list(filter(is_row, _later_lines(path, encoding)))
    if not body and not later:
        raise InputError(
            f"{path.name} holds no rows of numbers. Check that this is the right file.", code=codes.TABLE_MALFORMED
        )
    shows_style = len(set(body)) > 20  # a recording may open with zeros or NaN
    body = body[len(body) // 2 :]  # past any title with a number in it
    if later and not shows_style:
        body = later
    separator = (wordy and _separator_of_log(body, lines)) or _find_separator(body, lines, path)
    rows = [split_line(line, separator) for line in lines]
    skip = _first_row_of_numbers(rows, lines, separator, body)
    if wordy and not any(is_number(cell) for cell in split_line(body[0], separator)) and _FINE_TIME.search(body[0]):
        skip = next((i for i, line in enumerate(lines) if _FINE_TIME.search(line) and not is_comment(line)), skip)
    if wordy and (headings := _headings(body, lines)):  # such rows need not look alike, but they follow the names
        under_names = next((i for i in range(lines.index(headings[-1]), len(lines)) if is_row(lines[i])), skip)
        if under_names < skip or not is_row(lines[skip]):
            skip = under_names
    cells = [cell for row in rows[skip : skip + 100] for cell in row[:64]]
    cells += [cell for line in later[::2] for cell in split_line(line, separator)[:64]]
    decimal, doubtful = find_notation(cells)
    if doubtful and decimal == "," and not wordy:  # a log's columns each settle their own notation
        problems.warn(
            f"{path.name}: the comma in {doubtful!r} was read as a decimal mark, not a mark of thousands.",
            code=codes.NUMBER_AMBIGUOUS,
        )
    preamble = [line for line, row in zip(lines[:skip], rows, strict=False) if any(row)]
    return Layout(encoding, separator, decimal, skip, preamble, _names(preamble, rows[skip], separator))


def split_line(line: str, separator: str) -> list[str]:
    """Return a line's stripped cells."""
    if separator == SPACES:
        line, separator = " ".join(line.split()), " "
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def is_comment(line: str) -> bool:
    """Tell a comment from a row that starts with a spreadsheet's error, such as #N/A."""
    return line.lstrip().startswith(("#", "%")) and not is_missing(re.split(r"[\s;,|]", line.lstrip(), maxsplit=1)[0])


def _first_lines(path: Path, encoding: str) -> list[str]:
    lines: list[str] = []
    size = 0
    with path.open(encoding=encoding, errors="replace") as file:
        for line in file:
            most = _MOST_CHARACTERS
            if len(line) > most and not _holds_numbers(line[:200]):
                most = 100_000  # a header of many names
            if len(line) <= most:
                lines.append(line.rstrip("\n\x1a"))
            else:
                lines.append(re.sub(r"[\s;,|][^\s;,|]*$", "", line[:most]))
            size += len(line)
            if len(lines) >= _MOST_LINES or (size > 1_000_000 and len(lines) > 2):
                break
    return lines


def _later_lines(path: Path, encoding: str) -> list[str]:
    """Return some whole lines from three places further on."""
    lines: list[str] = []
    with path.open("rb") as file:
        start = file.read(4)  # any byte-order mark
        for share in (0.3, 0.6, 0.9):
            file.seek(int(share * path.stat().st_size) // 4 * 4)
            lines += re.split(r"[\r\n]+", (start + file.read(16_384)).decode(encoding, "replace"))[2:-1][:20]
    return lines


def _holds_numbers(line: str) -> bool:
    """Tell whether at least half of the filled cells are numbers; the others may be a label or a time of day."""
    cells = re.split(r'[\s;,|"]+', line)[:64]
    others = [cell for cell in cells if not resembles_number(cell)]
    words = [cell for cell in others if not is_missing(cell) and not re.fullmatch(r"\d+[:/-]\d.*", cell)]
    return len(cells) - len(others) >= max(1, len(words))


def _holds_a_number(line: str) -> bool:
    """A time to a fraction of a second counts too: a list of beats may hold no other number."""
    return any(map(is_number, re.split(r'[\s;,|"\[\]]+', line)[:64])) or bool(_FINE_TIME.search(line))


def _headings(body: list[str], lines: list[str]) -> list[str]:
    """Return the lines of words alone that stand above the rows, as far as a title may reach."""
    above = takewhile(lambda line: line != body[0], lines[:_MOST_TITLE_LINES])
    worded = (line for line in above if not _holds_a_number(line) and not is_comment(line))
    return [line for line in worded if sum(map(_is_name, re.split(r"[\t;,]", line))) > 1]


def _is_name(cell: str) -> bool:
    """Tell a column's name from a time of day, a label such as N, or a missing value."""
    return bool(re.match(r'[\s"]*[^\W\d]', cell)) and not is_missing(cell.strip())


def _separator_of_log(body: list[str], lines: list[str]) -> str | None:
    """Return the mark that a line above the numbers shares with the rows, which may use another within cells."""
    for heading, separator in product(reversed(_headings(body, lines)), "\t;,"):
        width = len(split_line(heading, separator))
        if width > 1 and 2 * sum(len(split_line(line, separator)) == width for line in body) > len(body):
            return separator
    if all(re.fullmatch(r"\s*\d+,\d+\s*", line) for line in body):
        wholes = [int(line.partition(",")[0]) for line in body]
        has_running_number = wholes == list(range(wholes[0], wholes[0] + len(wholes)))
        if not has_running_number:  # so the comma marks decimals
            return SPACES
        if lines[0].startswith(","):  # as pandas heads its index
            return ","
    return None


def _find_separator(body: list[str], lines: list[str], path: Path) -> str:
    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, re.sub('"[^"]*"', "0", line).strip(" "))) for line in body) > len(body)

    for separator in ";\t|":
        if usual(re.escape(separator)):
            return separator
    words = [word for line in body[:50] for word in line.split()[:64]]
    if not usual(",") or (usual(r"\d +[-+\d]") and all(is_number(word) for word in words if "," in word)):
        return SPACES
    if not all(re.fullmatch(r"\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\s*", line) for line in body):
        return ","
    return _one_column_or_two(body, lines, path)


def _one_column_or_two(body: list[str], lines: list[str], path: Path) -> str:
    """Decide whether lines such as 12,5 hold one number or two."""
    if any("," not in line or re.search(r",0\d|[eE]|^\s*-0,", line) for line in body):
        return SPACES
    above = [line for line in lines if re.search(r"[^\W\d]", line) and not is_comment(line)]
    if above:
        return "," if "," in above[-1] else SPACES
    raise InputError(
        f"{path.name}: a line such as {body[0].strip()!r} could be one number with a decimal comma, or two numbers. "
        "Add a first line that names the column or columns.",
        code=codes.NUMBER_AMBIGUOUS,
    )


def _first_row_of_numbers(rows: list[list[str]], lines: list[str], separator: str, body: list[str]) -> int:
    """Return the first line that has numbers wherever the rows further down always do."""
    samples = [split_line(line, separator) for line in body[:50]]
    width = Counter(map(len, samples)).most_common(1)[0][0]
    samples = [cells for cells in samples if len(cells) == width]
    numeric = [
        i for i in range(min(width, 64)) if 2 * sum(resembles_number(cells[i]) for cells in samples) > len(samples)
    ]

    def fits(cells: list[str], line: str) -> bool:
        if len(cells) <= max(numeric, default=0) or is_comment(line) or set(cells) <= {"", "-"} or is_heading(cells):
            return False
        if width == 1 and separator == SPACES and any(map(_is_name, cells[1:2])) and cells[1] not in ("ms", "s"):
            return False  # a title such as "2 channels"
        return all(resembles_number(cells[i]) or is_missing(cells[i]) for i in numeric)

    def is_heading(cells: list[str]) -> bool:
        return not any(map(is_number, cells)) and any(cell[:1].isalpha() and not is_missing(cell) for cell in cells)

    fitting = list(islice((i for i, line in enumerate(lines) if fits(rows[i], line)), 20))
    # A lone line of numbers with a heading under it belongs to the title, such as a rate on a line of its own.
    starts = (i for i in fitting if not (i + 1 < len(rows) and is_heading(rows[i + 1]) and i != fitting[-1]))
    first = next(starts, len(lines) - 1)
    if not fitting and body[0] in lines:
        first = lines.index(body[0])
    # A row with one spoilt cell is still a row, and no header.
    while first and len(above := rows[first - 1]) == width and not is_comment(lines[first - 1]):
        words = [above[i] for i in numeric if not is_number(above[i])]
        is_label = words == above[:1] and not re.search(r"\d", above[0])  # as in: time,1,2,3
        if len(words) != 1 or len(numeric) < 3 or is_label:
            break
        first -= 1
    if first + 1 < len(rows) and _numbers_the_columns(rows[first], rows[first + 1]):
        return first + 1
    return first


def _numbers_the_columns(cells: list[str], below: list[str]) -> bool:
    """Tell a header of 0, 1, 2, as pandas writes for an array, from a first sample."""
    names = cells[1:] if cells and not cells[0] else cells
    return _counts_up(names) and (
        len(names) > 3 or (len(names) > 1 and not all(cell.lstrip("-").isdigit() for cell in below))
    )


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(i + start) for i in range(len(cells))] for start in (0, 1))


def _names(preamble: list[str], first_row: list[str], separator: str) -> list[str] | None:
    filled = len(first_row) - (first_row[-1:] == [""])
    candidates = []
    for line in preamble[-3:]:
        comment = is_comment(line)
        cells = split_line(line.lstrip("#% \ufeff"), separator)
        if filled == 1 and separator == SPACES and not comment:
            cells = [line.strip().strip('"')]
        ends_in_separator = len(cells) == filled + 1 and cells[-1] == ""
        if len(cells) in (filled, len(first_row)) or ends_in_separator:
            if 2 * sum(map(bool, cells)) >= filled and (filled <= 2 or sum(map(bool, cells)) > 1):
                candidates.append(cells)
        elif len(cells) == filled - 1 > 1 and not comment and first_row[0] in ("0", "1"):
            candidates.append(["", *cells])  # R gives its row numbers no name
    # A row of units under the names repeats itself.
    distinct = [cells for cells in candidates if 2 * len(set(cells)) > len(cells) + 1 or len(set(cells)) == len(cells)]
    return next(reversed(distinct or candidates), None)
