"""The cells of a text export as arrays: quickly where the table is regular, and line by line where it is not."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from neurotropy.errors import InputError, Problems, listing
from neurotropy.parsing import codes
from neurotropy.parsing.layout import SPACES, Layout, is_comment, split_line
from neurotropy.parsing.numerals import MISSING, is_missing, is_number, parse_number, resembles_number
from neurotropy.threads import map_threads

_MOST_STRAY = 0.05
_LARGE_BYTES = 20_000_000  # from here the compiled parser repays its loading
_PART_BYTES, _PARTS_AT_ONCE = 1 << 20, 12


class _IrregularError(Exception):
    """The table has to be read line by line."""


def body_lines(path: Path, layout: Layout) -> Iterator[tuple[int, str]]:
    """Yield each line from the first row of numbers on, with its number."""
    with path.open(encoding=layout.encoding, errors="replace") as file:
        for number, line in islice(enumerate(file, start=1), layout.skip, None):
            yield number, line.rstrip("\n\0\x1a").lstrip("\ufeff")


def read_cells(path: Path, layout: Layout, most: int | None = None) -> list[list[str]]:
    """Return the cells of each line from the first row of numbers on, as text. The rows may be of any width."""
    lines = [line for _, line in islice(body_lines(path, layout), most) if not is_comment(line)]
    if not any('"' in line for line in lines):
        if layout.separator == SPACES:
            return [line.split() for line in lines]
        return [[cell.strip() for cell in line.split(layout.separator)] for line in lines]
    return [split_line(line, layout.separator) for line in lines]


def read_columns(path: Path, layout: Layout, sample: list[list[str]], problems: Problems) -> list[NDArray[Any]]:
    """Return an array for each column: float64 with NaN for a missing value, or else strings.

    ``sample`` holds the cells of the first rows, which are all of one width.
    """
    filled = [[cell for cell in column if cell not in MISSING] for column in zip(*sample, strict=True)]
    numeric = [2 * sum(resembles_number(cell) or is_missing(cell) for cell in cells) > len(cells) for cells in filled]
    columns = _read_regular(path, layout, numeric) or _read_irregular(path, layout, numeric, problems)
    # A column that starts empty shows only later what it holds.
    for index, cells in enumerate(filled):
        if not cells and all(is_number(cell) or is_missing(cell) for cell in set(columns[index])):
            columns[index] = to_numbers(columns[index], layout)[0]
    return columns


def to_numbers(cells: Sequence[str] | NDArray[Any], layout: Layout) -> tuple[NDArray[np.float64], list[int]]:
    """Return the cells as numbers, and the positions of those that are neither a number nor marked as missing."""
    if layout.decimal == ".":
        try:
            return _finite(np.array(cells, dtype=np.float64)), []
        except ValueError:
            pass
    known = {cell: parse_number(cell, layout.decimal) for cell in set(cells)}
    strays = {cell for cell, number in known.items() if number is None and not is_missing(cell)}
    numbers = np.array([known[cell] for cell in cells], dtype=np.float64)
    if not strays:
        return numbers, []
    return numbers, [index for index, cell in enumerate(cells) if cell in strays]


def _finite(values: NDArray[np.float64]) -> NDArray[np.float64]:
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values


def _read_regular(path: Path, layout: Layout, numeric: list[bool]) -> list[NDArray[Any]] | None:
    """Read with Arrow's parser, which accepts only rows of one width and cells of the expected type."""
    names = [str(index) for index in range(len(numeric))]
    types = {name: pa.float64() if is_numeric else pa.string() for name, is_numeric in zip(names, numeric, strict=True)}
    delimiter = "\t" if layout.separator == SPACES else layout.separator
    parsing = csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=len(names) > 1)

    is_plain = all(numeric) and layout.decimal != delimiter and path.stat().st_size > _LARGE_BYTES

    def parse(part: bytes, missing: list[str]) -> pa.Table:
        reading = csv.ReadOptions(use_threads=False, column_names=names, block_size=len(part) + 1)
        converting = csv.ConvertOptions(column_types=types, null_values=missing, decimal_point=layout.decimal)
        return csv.read_csv(pa.BufferReader(part), reading, parsing, converting)

    def read_part(part: bytes) -> list[NDArray[Any]]:
        if layout.separator == SPACES and len(names) > 1:
            part = b"\n".join(b"\t".join(line.split()) for line in part.splitlines()) + b"\n"
        if is_plain:
            from neurotropy.parsing.decimals import parse_decimals

            if (columns := parse_decimals(part, len(names), delimiter, layout.decimal)) is not None:
                return list(columns)
        try:
            table = parse(part, [])  # a tenth faster, and most parts lack no sample
        except pa.ArrowInvalid:
            table = parse(part, MISSING)
        if len(names) == 1 and table[0].null_count:
            raise _IrregularError  # an empty line, or a missing sample
        return [
            _finite(cells.to_numpy()) if flag else _texts(cells)
            for cells, flag in zip(table.columns, numeric, strict=True)
        ]

    def read_parts() -> Iterator[list[NDArray[Any]]]:
        parts = _parts(path, layout)
        while some := list(islice(parts, _PARTS_AT_ONCE)):
            if len(some) > 1:
                yield from map_threads(read_part, some)
            else:
                yield read_part(some[0])

    try:
        return _gather(read_parts(), numeric, path.stat().st_size / _PART_BYTES)
    except (pa.ArrowException, UnicodeError, _IrregularError):
        return None


def _parts(path: Path, layout: Layout) -> Iterator[bytes]:
    """Yield the lines from the first row of numbers on, many at a time, in UTF-8."""
    with path.open(encoding=layout.encoding, errors="surrogateescape", newline="") as text:
        skipped = "".join(islice(text, layout.skip))
        if not layout.encoding.startswith("utf-8"):
            while lines := text.readlines(_PART_BYTES):
                yield "".join(lines).encode()
            return
    with path.open("rb") as file:
        file.seek(len(skipped.encode(layout.encoding, errors="surrogateescape")))
        while part := file.read(_PART_BYTES):
            yield part + file.readline()


def _texts(cells: pa.ChunkedArray) -> NDArray[Any]:
    encoded = cells.combine_chunks().dictionary_encode()
    texts = [text.strip() for text in encoded.dictionary.to_pylist()]
    if any("\n" in text or "\r" in text for text in texts):
        raise _IrregularError  # a stray quotation mark has swallowed rows
    return np.array(texts, dtype=object)[encoded.indices.to_numpy()]


def _gather(parts: Iterable[list[NDArray[Any]]], numeric: list[bool], expected: float) -> list[NDArray[Any]]:
    """Copy about ``expected`` parts into whole columns as they come, so that the table is in memory only once."""
    columns, filled = _allocate(numeric, 0), 0
    for part in parts:
        stop = filled + len(part[0])
        if stop > len(columns[0]):
            growth = 1.5 if filled else 1.1 * max(1, expected)
            grown = _allocate(numeric, int(stop * growth))
            for old, new in zip(columns, grown, strict=True):
                new[:filled] = old[:filled]
            columns = grown
        for column, cells in zip(columns, part, strict=True):
            column[filled:stop] = cells
        filled = stop
    return [column[:filled] for column in columns]


def _allocate(numeric: list[bool], length: int) -> list[NDArray[Any]]:
    rows = iter(np.empty((sum(numeric), length)))  # the system provides one large block far faster than many
    return [next(rows) if flag else np.empty(length, dtype=object) for flag in numeric]


def _read_irregular(path: Path, layout: Layout, numeric: list[bool], problems: Problems) -> list[NDArray[Any]]:
    numbers, rows = _even_rows(path, layout, numeric, problems)
    columns: list[NDArray[Any]] = []
    strays: set[int] = set()
    for cells, is_numeric in zip(zip(*rows, strict=True), numeric, strict=True):
        if is_numeric:
            values, positions = to_numbers(cells, layout)
            columns.append(values)
            strays.update(positions)
        else:
            columns.append(np.array(cells, dtype=object))
    if strays:
        lines = listing((numbers[position] for position in sorted(strays)), most=5)
        if len(strays) > max(1, _MOST_STRAY * len(rows)):
            raise InputError(
                f"{path.name}: lines {lines} hold text where numbers are expected, or numbers in another style than "
                "the first lines. Use one decimal mark throughout, and put units in the header.",
                code=codes.TABLE_MALFORMED,
            )
        problems.warn(
            f"Line {lines} holds text where a number is expected. Those samples were taken as missing.",
            code=codes.TEXT_AMONG_SAMPLES,
            details={"lines": len(strays)},
        )
    return columns


def _even_rows(
    path: Path, layout: Layout, numeric: list[bool], problems: Problems
) -> tuple[list[int], list[list[str]]]:
    """Return the numbers and cells of the lines that are samples, without comments, repeated headers and a footer."""
    width, needed = len(numeric), max((index + 1 for index, flag in enumerate(numeric) if flag), default=1)
    numbers, rows, blank, aside = [], [], [], []
    for number, line in body_lines(path, layout):
        if not line.strip(" "):
            blank.append(number)
        elif is_comment(line) or line in layout.preamble:
            aside.append(number)
        else:
            numbers.append(number)
            rows.append(split_line(line, layout.separator))

    def is_sample(cells: list[str]) -> bool:
        fitting = (is_number(cell) or is_missing(cell) for cell, flag in zip(cells, numeric, strict=False) if flag)
        return len(cells) >= needed and all(fitting)

    # Under the samples there may be a line cut short, or a few lines of totals and remarks.
    end = len(rows)
    while end > max(1, len(rows) - 20) and not is_sample(rows[end - 1]):
        end -= 1
    if end < len(rows):
        problems.warn(
            f"From line {numbers[end]} on, the file is cut short or holds no samples. That was left out.",
            code=codes.TABLE_CUT_SHORT,
            details={"line": numbers[end]},
        )
    numbers, rows = numbers[:end], rows[:end]
    if aside:
        problems.warn(
            f"Line {listing(aside, most=5)} is a comment or repeats the header. The samples were joined there.",
            code=codes.LINES_SKIPPED,
            details={"what": "comments", "count": len(aside)},
        )
    inner = [number for number in blank if number < numbers[-1]]
    if width == 1 and 0 < len(inner) < len(rows) - 1:
        problems.warn(
            f"Line {listing(inner, most=5)} is empty, and was skipped. For a missing sample, write NaN.",
            code=codes.LINES_SKIPPED,
            details={"what": "empty lines", "count": len(inner)},
        )
    uneven = [
        n for n, cells in zip(numbers, rows, strict=True) if any(cells[width:]) or (any(cells) and len(cells) < needed)
    ]
    if uneven:
        raise InputError(
            f"{path.name}: line {listing(uneven, most=5)} does not have {width} values, as the first lines do. "
            "Correct or remove it. If the numbers have decimal commas, separate them with semicolons.",
            code=codes.TABLE_MALFORMED,
        )
    return numbers, [(cells + [""] * width)[:width] for cells in rows]
