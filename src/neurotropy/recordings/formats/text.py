"""Text exports and workbooks, with a channel in each column or in each row."""

import re
from collections import Counter
from contextlib import nullcontext
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from neurotropy import limits
from neurotropy.errors import InputError, Problems, listing
from neurotropy.parsing.cells import body_lines, read_columns, to_numbers
from neurotropy.parsing.decoding import as_text, read_bytes
from neurotropy.parsing.layout import Layout, is_comment, sniff_layout, split_line
from neurotropy.parsing.numerals import is_missing, is_number
from neurotropy.recordings import codes
from neurotropy.recordings.channels import clean_name, is_on_scalp
from neurotropy.recordings.formats.columns import as_stream, is_time_label
from neurotropy.recordings.formats.stream import ExportColumn, Signal, Stream
from neurotropy.recordings.formats.timestamps import is_counter
from neurotropy.recordings.kinds import classify
from neurotropy.recordings.units import microvolts_per

_SAMPLE_LINES = 100
_PERSONAL = re.compile(r"\W*(?:patient|name|surname|birth|born|dob)(?![a-z])", re.IGNORECASE)


def read_streams(path: Path, problems: Problems) -> list[Stream]:
    with as_text(path, problems) as plain:
        return _read_plain(plain, problems)


def _read_plain(path: Path, problems: Problems) -> list[Stream]:
    layout = sniff_layout(path, problems)
    names, units = _headings(layout, problems)
    width = len(split_line(next(body_lines(path, layout))[1], layout.separator))
    named_columns = any(is_on_scalp(clean_name(name)) for name in names[: limits.CHANNELS.most])
    lines = sum(1 for _ in islice(body_lines(path, layout), width))
    if width > limits.CHANNELS.most or (lines < width and width >= 16 and not named_columns):
        columns = _from_rows(path, layout, problems)
    else:
        columns = _from_columns(path, layout, names, units, problems)
    if not columns:
        return []
    stream = as_stream(columns, "\n".join(layout.preamble), path.name, problems)
    if not stream.signals:
        raise InputError(
            f"{path.name} holds rising numbers only, such as times or beats, and no sampled signal. Give a recording.",
            code=codes.NO_SAMPLES,
            details={"what": "times"},
        )
    return [stream]


def looks_numeric(path: Path) -> bool:
    """Tell a recording from a sheet or a note: it starts with hundreds of numbers, or is a list such as of beats."""
    try:
        with as_text(path, Problems()) if path.suffix.lower() == ".xlsx" else nullcontext(path) as file:
            text = read_bytes(file, 1 << 17).replace(b"\0", b"").decode("latin-1")
    except InputError:
        return False
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    if sum(bool(re.fullmatch(r"\d+([.,]\d+)?(e[-+]\d+)?", line)) for line in lines) >= max(20, 0.9 * len(lines)):
        return True
    words = re.findall(r'[^\s;,|"]+', text)
    numbers = sum(bool(re.fullmatch(r"[-+]?[\d.][\d.eE:T/+-]*|nan", word, re.IGNORECASE)) for word in words)
    is_sheet = any(word.lower().lstrip("ï»¿ÿþ") in ("file", "participant_id") for word in words[:20])
    return numbers >= max(256, 0.75 * len(words)) and not is_sheet


def _headings(layout: Layout, problems: Problems) -> tuple[list[str], list[str]]:
    """Return the columns' names and the row of units under them. Either may be empty."""
    names, units = [name.strip("'") for name in layout.names or []], []
    above = [[cell.strip("'") for cell in split_line(line, layout.separator)] for line in layout.preamble[-2:]]
    if above and len(above[-1]) == len(names) and any(microvolts_per(cell) for cell in above[-1]):
        units = above[-1]
        names = []
        if len(above) == 2 and len(above[0]) == len(units):
            names = above[0]
    if names and all(re.fullmatch(r"\d*|unnamed: \d+", name.lower()) for name in names):
        return [], units
    if _is_title(names, layout):
        problems.note(
            "The line above the numbers was taken as a title, not as names, so the channels were numbered.",
            code=codes.LAYOUT_ASSUMED,
            details={"what": "title"},
        )
        return [], units
    return names, units


def _is_title(names: list[str], layout: Layout) -> bool:
    """Tell whether a line merely happens to be as wide as the table. It may then name a person, and is not kept."""
    if any(map(is_time_label, names)) or any(
        kind not in (None, "other") for kind in classify(list(map(Signal, names)))
    ):
        return len(names) == 1 and bool(re.search(r"[:=] | .* .* ", names[0]) or _PERSONAL.match(names[0]))
    if any(_PERSONAL.match(name) or re.search(r"[:=]|\d[-./]\d+[-./]\d", name) for name in names):
        return True
    in_comment = any(is_comment(line) for line in layout.preamble[-1:])
    return 0 < len(names) <= 2 and (in_comment or any(re.search(r"[^\W\d] [^\W\d]", name) for name in names))


def _from_columns(
    path: Path, layout: Layout, names: list[str], units: list[str], problems: Problems
) -> list[ExportColumn]:
    rows = [split_line(line, layout.separator) for _, line in islice(body_lines(path, layout), _SAMPLE_LINES)]
    if not (widths := Counter(len(cells) for cells in rows if any(cells))):
        return []
    width = widths.most_common(1)[0][0]
    if len(heading := _last_line(layout)) == width + 1 and heading[-1] == "Elements":
        names, width = heading, width + 1  # Mind Monitor omits its column of events from the other rows
    sample = [(cells + [""] * width)[:width] for cells in rows]
    arrays = read_columns(path, layout, sample, problems)
    if not names and any(is_on_scalp(clean_name(cell)) for cell in _last_line(layout)):
        raise InputError(
            f"{path.name}: the header has {len(_last_line(layout))} names, but the rows have {width} values. "
            "Name every column. If the numbers have decimal commas, separate them with semicolons.",
            code=codes.LAYOUT_UNCLEAR,
            details={"what": "header"},
        )
    names, units = ([*texts, *[""] * width][:width] for texts in (names, units))
    columns = [
        ExportColumn("" if re.fullmatch(r"unnamed: \d+", name.lower()) else name, unit.strip("()[]"), values)
        for name, unit, values in zip(names, units, arrays, strict=True)
    ]
    return _without_empty_rows([c for c in columns if c.label or not _is_empty(c).all()], problems)


def _last_line(layout: Layout) -> list[str]:
    return [
        cell for line in layout.preamble[-1:] if not is_comment(line) for cell in split_line(line, layout.separator)
    ]


def _is_empty(column: ExportColumn) -> NDArray[np.bool_]:
    if column.is_numeric:
        return np.isnan(column.values)
    return column.values == ""


def _without_empty_rows(columns: list[ExportColumn], problems: Problems) -> list[ExportColumn]:
    """Drop empty rows where a clock or an index shows that they are no samples. Otherwise they are missing samples."""
    if not columns or not (empty := _is_empty(columns[0])).any():
        return columns
    empty = np.logical_and.reduce([_is_empty(column) for column in columns])
    kept = [column._replace(values=column.values[~empty]) for column in columns]
    if any(is_time_label(c.label) or (c.is_numeric and is_counter(c.values[:4096])) for c in kept):
        return kept if not empty.all() else []
    end = len(empty) - int(np.argmin(empty[::-1]))
    if count := int(empty[:end].sum()):
        problems.warn(
            f"{count:,} rows hold no value, and were taken as missing samples. If they are not, remove them.",
            code=codes.LAYOUT_ASSUMED,
            details={"what": "empty rows", "rows": count},
        )
    return [column._replace(values=column.values[:end]) for column in columns]


def _has_index(rows: list[ExportColumn], layout: Layout, least: int = 3) -> bool:
    firsts = [row.values[:1].tolist() for row in rows]
    counts = any(firsts == [[start + number] for number in range(len(rows))] for start in (0, 1))
    return counts and (len(rows) >= least or _last_line(layout)[:1] == [""])


def _from_rows(path: Path, layout: Layout, problems: Problems) -> list[ExportColumn]:
    columns: list[ExportColumn] = []
    for number, line in body_lines(path, layout):
        cells = split_line(line, layout.separator)
        if not any(cells) or is_comment(line):
            continue
        limits.CHANNELS.check(len(columns) + 1, path.name, "Save one recording in each file.")
        words = next((index for index, cell in enumerate(cells) if is_number(cell) or is_missing(cell)), 0)
        values, strays = to_numbers(cells[words : len(cells) - (cells[-1] == "")], layout)
        if strays:
            raise InputError(
                f"{path.name}, line {number}: value {strays[0] + words + 1} is not a number. Correct it.",
                code=codes.LAYOUT_UNCLEAR,
                details={"what": "text", "line": number},
            )
        columns.append(ExportColumn(" ".join(cells[:words]), "", values))
    # Where a heading starts with an empty cell, the first column holds labels or an index.
    if any(column.label for column in columns):
        columns = [
            c if c.label or not np.isnan(c.values[:1]).all() else c._replace(values=c.values[1:]) for c in columns
        ]
        if len({column.label for column in columns}) == 1 and _has_index(columns, layout, least=2):  # EEG 1, EEG 2
            columns = [ExportColumn(f"{c.label} {c.values[0]:g}", "", c.values[1:]) for c in columns]
    elif _has_index(columns, layout):
        columns = [column._replace(values=column.values[1:]) for column in columns]
    if len(lengths := {len(column.values) for column in columns}) > 1:
        raise InputError(
            f"{path.name}: its rows differ in length ({listing(sorted(lengths))}). Check for a cut line.",
            code=codes.LAYOUT_UNCLEAR,
            details={"what": "uneven rows"},
        )
    problems.note(
        "The file is wider than it is long, so each row was read as a channel.",
        code=codes.LAYOUT_ASSUMED,
        details={"what": "a channel in each row"},
    )
    return columns if any(lengths) else []
