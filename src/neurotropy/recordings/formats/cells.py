"""The cells of a text export as arrays: quickly where the table is regular, and line by line where it is not."""

import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from neurotropy.errors import InputError, Problems, listing
from neurotropy.recordings.layout import SPACES, Layout, is_comment, split_line
from neurotropy.recordings.numerals import MISSING, is_missing, is_number, parse_number, resembles_number

_MOST_STRAY = 0.05


def body_lines(path: Path, layout: Layout) -> Iterator[tuple[int, str]]:
    """Yield each line from the first row of numbers on, with its number."""
    with path.open(encoding=layout.encoding, errors="replace") as file:
        for number, line in islice(enumerate(file, start=1), layout.skip, None):
            yield number, line.rstrip("\n\0\x1a").lstrip("\ufeff")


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
    return numbers, [index for index, cell in enumerate(cells) if cell in strays] if strays else []


def _finite(values: NDArray[np.float64]) -> NDArray[np.float64]:
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values


def _read_regular(path: Path, layout: Layout, numeric: list[bool]) -> list[NDArray[Any]] | None:
    """Read with Arrow's parser, which accepts only rows of one width and cells of the expected type."""
    names = [str(index) for index in range(len(numeric))]
    types = {name: pa.float64() if is_numeric else pa.string() for name, is_numeric in zip(names, numeric, strict=True)}
    source: io.BytesIO | pa.NativeFile
    if layout.separator == SPACES and len(names) > 1:
        source = io.BytesIO("\n".join("\t".join(line.split()) for _, line in body_lines(path, layout)).encode())
        skip, encoding = 0, "utf8"
    else:
        source, skip, encoding = pa.OSFile(str(path)), layout.skip, layout.encoding.removesuffix("-sig")
    reading = csv.ReadOptions(use_threads=False, skip_rows=skip, column_names=names, encoding=encoding)
    delimiter = "\t" if layout.separator == SPACES else layout.separator
    parsing = csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=len(names) > 1)
    converting = csv.ConvertOptions(column_types=types, null_values=MISSING, decimal_point=layout.decimal)
    try:
        with source, csv.open_csv(source, reading, parsing, converting) as batches:
            return _gather(batches, numeric, path.stat().st_size / reading.block_size)
    except (pa.ArrowException, UnicodeError):
        return None


def _gather(batches: Iterable[pa.RecordBatch], numeric: list[bool], expected: float) -> list[NDArray[Any]] | None:
    """Copy about ``expected`` batches into whole columns as they come, so that the table is in memory only once."""
    columns: list[NDArray[Any]] = [np.empty(0, dtype=np.float64 if flag else object) for flag in numeric]
    filled = 0
    for batch in batches:
        if len(numeric) == 1 and batch[0].null_count:
            return None  # an empty line, or a missing sample
        stop = filled + len(batch)
        for index, cells in enumerate(batch.columns):
            if stop > len(columns[index]):
                grown = np.empty(int(stop * (1.5 if filled else 1.1 * max(1, expected))), columns[index].dtype)
                grown[:filled] = columns[index][:filled]
                columns[index] = grown
            if numeric[index]:
                columns[index][filled:stop] = _finite(cells.to_numpy(zero_copy_only=False))
                continue
            encoded = cells.dictionary_encode()
            texts = [text.strip() for text in encoded.dictionary.to_pylist()]
            if any("\n" in text or "\r" in text for text in texts):
                return None  # a stray quotation mark has swallowed rows
            columns[index][filled:stop] = np.array(texts, dtype=object)[encoded.indices.to_numpy()]
        filled = stop
    return [column[:filled] for column in columns]


def _read_irregular(path: Path, layout: Layout, numeric: list[bool], problems: Problems) -> list[NDArray[Any]]:
    numbers, rows = _even_rows(path, layout, numeric, problems)
    columns: list[NDArray[Any]] = []
    strays: set[int] = set()
    for cells, is_numeric in zip(zip(*rows, strict=True), numeric, strict=True):
        values, positions = to_numbers(cells, layout) if is_numeric else (np.array(cells, dtype=object), [])
        columns.append(values)
        strays.update(positions)
    if strays:
        lines = listing((numbers[position] for position in sorted(strays)), most=5)
        if len(strays) > max(1, _MOST_STRAY * len(rows)):
            raise InputError(
                f"{path.name}: lines {lines} hold text where numbers are expected, or numbers in another style than "
                "the first lines. Use one decimal mark throughout, and put units in the header."
            )
        problems.warn(f"Line {lines} holds text where a number is expected. Those samples were taken as missing.")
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
        problems.warn(f"From line {numbers[end]} on, the file is cut short or holds no samples. That was left out.")
    numbers, rows = numbers[:end], rows[:end]
    if aside:
        problems.warn(
            f"Line {listing(aside, most=5)} is a comment or repeats the header. The samples were joined there."
        )
    inner = [number for number in blank if number < numbers[-1]]
    if width == 1 and 0 < len(inner) < len(rows) - 1:
        problems.warn(f"Line {listing(inner, most=5)} is empty, and was skipped. For a missing sample, write NaN.")
    uneven = [
        n for n, cells in zip(numbers, rows, strict=True) if any(cells[width:]) or (any(cells) and len(cells) < needed)
    ]
    if uneven:
        raise InputError(
            f"{path.name}: line {listing(uneven, most=5)} does not have {width} values, as the first lines do. "
            "Correct or remove it. If the numbers have decimal commas, separate them with semicolons."
        )
    return numbers, [cells if len(cells) == width else (cells + [""] * width)[:width] for cells in rows]
