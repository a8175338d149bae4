"""The sheet of a study: one row per recording or stretch, with its subject and factors."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from neurotropy import limits
from neurotropy.errors import InputError, Problems, listing
from neurotropy.parsing.delimited import column_key, read_numbers, read_table
from neurotropy.parsing.numerals import parse_number
from neurotropy.recordings.selection import Selection
from neurotropy.sheets import codes
from neurotropy.sheets.bids import bids_table
from neurotropy.sheets.factors import RESERVED, SHEET_COLUMNS, read_factor, spellings

_SECONDS = r"s|secs?|seconds?"
_OTHER_NAMES = {
    "file": ["filename", "file name", "file_name", "files", "path", "filepath", "file path", "file_path"],
    "subject": ["subject_id", "subject id", "subjectid", "participant", "participant_id", "participant id", "patient"],
    "start": ["start (s)", "start [s]", "start_s"],
    "stop": ["stop (s)", "stop [s]", "stop_s"],
    "fs": ["fs (hz)", "fs [hz]", "fs_hz"],
    "channel_names": ["channel names"],
}
# Taken for a factor, such a column would silently leave the whole file selected, or its unit unset.
_LOOKALIKES = {
    "start": r"(start|begin|onset|tmin)([ _(\[].*)?",
    "stop": r"(stop|end|offset|tmax)([ _(\[].*)?",
    "annotation": r"annotations",
    "events": r"events?[ _]?file|event",
    "fs": r"sfreq|srate|sampl\w*[ _]?(rate|freq).*",
    "unit": r"units",
    "channels": r"channel",
}
_MOST_FAULTS = 50


@dataclass(frozen=True)
class SheetRow:
    """One unit of work. ``recording`` is unique: the file as written, plus its stretch where the file repeats."""

    recording: str
    path: Path
    subject: str
    fs: float | dict[str, float] | None
    unit: str | None
    channels: list[str] | None
    selection: Selection
    channel_names: list[str] | None = None  # for a file that has none


@dataclass(frozen=True)
class Sheet:
    """``factors`` has one row for each of ``rows``: ``recording``, ``subject``, then the factors in lower case."""

    rows: list[SheetRow]
    factors: pd.DataFrame


def read_sheet(path: Path, *, root: Path | None = None, problems: Problems) -> Sheet:
    """Read a CSV, TSV or xlsx sheet, or a BIDS root. Relative paths start at ``root``, or else beside the sheet.

    Raises one `InputError` that lists every fault. A recording that does not exist is not a fault of the sheet.
    """
    if path.is_dir():
        table, folder = bids_table(path, problems), path
    else:
        expected = [*SHEET_COLUMNS, *_OTHER_NAMES["file"], *_OTHER_NAMES["subject"]]
        table, folder = read_table(path, problems, expected=expected), root or path.parent
    return as_sheet(table, path, folder, problems)


def as_sheet(table: pd.DataFrame, path: Path, folder: Path, problems: Problems) -> Sheet:
    """Check and convert a table of text. Messages call it ``path``, and its relative paths start at ``folder``."""
    table = _without_repeats(_name_columns(table, path, problems), path, problems)
    faults: list[str] = []
    cells = _read_cells(table, path, faults, problems)
    factors = {}
    for name in table.columns.drop(SHEET_COLUMNS, errors="ignore"):
        try:
            factors[name] = read_factor(table[name], path, problems).reset_index(drop=True)
        except InputError as error:
            faults.append(str(error))
    if faults:
        if len(faults) > _MOST_FAULTS:
            faults[_MOST_FAULTS:] = [f"and {len(faults) - _MOST_FAULTS} more"]
        raise InputError("\n- ".join([f"{path} cannot be used as it is:", *faults]))
    rows = _rows(cells, _finder(folder.absolute(), problems), problems)
    for group in spellings(row.subject for row in rows):
        if len(group) > 1:
            problems.warn(
                f"Subjects {listing(map(repr, group))} count as different people. If not, spell them alike.",
                code=codes.SUBJECTS_ALIKE,
                details={"subjects": group},
            )
    keys = {"recording": [row.recording for row in rows], "subject": [row.subject for row in rows]}
    return Sheet(rows, pd.DataFrame(keys | factors))


def _name_columns(table: pd.DataFrame, path: Path, problems: Problems) -> pd.DataFrame:
    table = table.rename(columns=column_key)
    for name, others in _OTHER_NAMES.items():
        if name not in table and (found := next((other for other in others if other in table), None)):
            table = table.rename(columns={found: name})
            problems.note(
                f"{path.name}: the column {found!r} was read as `{name}`.",
                code=codes.COLUMN_RENAMED,
                details={"column": found, "name": name},
            )
    if absent := [f"`{name}`" for name in ("file", "subject") if name not in table]:
        raise InputError(
            f"{path} has no column {' or '.join(absent)}; its columns are {listing(f'{c[:40]!r}' for c in table)}. "
            "A sheet needs `file` and `subject`. `neurotropy init FOLDER` writes one."
        )
    if table.empty:
        raise InputError(f"{path} lists no recordings. Add a row for each file.")
    for column in table.columns:
        for name, pattern in _LOOKALIKES.items():
            if name not in table and re.fullmatch(pattern, column):
                problems.warn(
                    f"{path.name}: the column {column!r} is only a factor. If it means `{name}`, rename it.",
                    code=codes.COLUMN_LOOKALIKE,
                    details={"column": column},
                )
        if column in RESERVED:
            renamed = f"sheet_{column}"
            while renamed in table:
                renamed += "_"
            table = table.rename(columns={column: renamed})
            problems.warn(
                f"{path.name}: the results have their own {column!r}, so this factor is called {renamed!r}.",
                code=codes.COLUMN_RENAMED,
                details={"column": column, "name": renamed},
            )
    return table


def _without_repeats(table: pd.DataFrame, path: Path, problems: Problems) -> pd.DataFrame:
    repeated = table.duplicated()
    if repeated.any():
        problems.warn(
            f"{path.name}: row {listing(table.index[repeated])} repeats an earlier one, and was left out.",
            code=codes.ROWS_REPEATED,
            details={"rows": table.index[repeated].tolist()},
        )
    return table[~repeated]


def _read_cells(table: pd.DataFrame, path: Path, faults: list[str], problems: Problems) -> list[dict[str, Any]]:
    """Return each row's own columns, with None for an empty cell, and add whatever is wrong to ``faults``."""
    own = table.reindex(columns=SHEET_COLUMNS, fill_value="")
    for name in SHEET_COLUMNS[2:]:
        blanks = r"(?i)#?n/a|na|nan|-"
        if name == "annotation":  # the others may be labels
            blanks = r"(?i)#?n/a"
        own[name] = own[name].mask(own[name].str.fullmatch(blanks), "")
    numbers = {}
    for name, unit, partner in (("start", _SECONDS, "stop"), ("stop", _SECONDS, "start"), ("fs", "hz", "fs")):
        column = own[name].str.replace(rf"(?i)(?<=\d) ?({unit})$", "", regex=True)
        column.attrs = table.attrs
        try:
            numbers[name] = read_numbers(column, path, problems, beside=set(own[partner]))
        except InputError as error:
            faults.append(str(error))
            own[name], numbers[name] = "", [None] * len(own)
    rows = []
    for position, (number, *values) in enumerate(own.itertuples(name=None)):
        cells: dict[str, Any] = {name: value or None for name, value in zip(own.columns, values, strict=True)}
        found = _convert(cells, {name: column[position] for name, column in numbers.items()})
        faults.extend(f"Row {number}: {fault}" for fault in found)
        rows.append(cells | {"row": number})
    return rows


def _convert(cells: dict[str, Any], numbers: dict[str, float | None]) -> list[str]:
    """Replace a row's text by its values, and return its faults."""
    faults = [f"`{name}` is empty. Fill it in, or delete the row." for name in ("file", "subject") if not cells[name]]
    for name in ("file", "events"):
        if cells[name] and re.search(r"[\x00-\x1f]", cells[name]):
            faults.append(f"`{name}` holds a line break or another control character. Type it again.")
    for name in ("start", "stop"):
        if cells[name] and numbers[name] is None:
            faults.append(f"`{name}` is {cells[name][:40]!r}. Give seconds from the start of the file, such as 90.5.")
        cells[name] = numbers[name]
    try:
        Selection(cells["start"], cells["stop"])
    except ValueError as error:
        faults.append(str(error))
    if text := cells["fs"]:
        if (rate := numbers["fs"]) is not None:
            cells["fs"], rates = rate, [rate]
        else:
            cells["fs"] = parse_rates(text)
            rates = list(cells["fs"].values())
        if not rates or not all(0 < rate <= limits.RATE.most for rate in rates):
            faults.append(
                f"`fs` is {text[:40]!r}. Give samples per second, up to {limits.RATE.most:,}: a number such as 256, "
                "or one for each variable, as in EEG=125, bis=0.2."
            )
    for name in ("channels", "channel_names"):
        if cells[name]:
            cells[name] = _names(cells[name])
    return faults


def parse_rates(text: str) -> dict[str, float]:
    """Read ``EEG=125, bis=0.2``. Return nothing unless all of it can be read."""
    entry = r"(?i)([^=,;\s][^=,;]*?)\s*=\s*(\d+(?:\.\d+|,\d{1,2}(?!\d))?)(?: ?hz)?(?:[,;\s]+|$)"
    if len(text) > 2_000 or re.sub(entry, "", text):
        return {}
    return {name: parse_number(rate.replace(",", ".")) or 0.0 for name, rate in re.findall(entry, text)}


def _names(text: str) -> list[str] | None:
    """Split at commas or semicolons; with neither, at spaces if every word is an electrode such as F3 or Cz."""
    words = text.split()
    if all(re.fullmatch(r"(?i)[a-z]{1,3}(\d{1,2}|z)(-[a-z]{1,3}(\d{1,2}|z))?", word) for word in words):
        return words
    return [name for part in re.split(r"[,;|]", text.strip("[]")) if (name := part.strip(" '\""))] or None


def _finder(folder: Path, problems: Problems) -> Callable[[str], Path]:
    """Return a function from a cell to a path. It forgives what Windows and macOS forgive: case and accents' form."""

    @cache
    def entries(parent: Path) -> list[str]:
        try:
            return [entry.name for entry in parent.iterdir()]
        except OSError:
            return []

    @cache
    def by_spelling(parent: Path) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name in entries(parent):
            found.setdefault(unicodedata.normalize("NFC", name).casefold(), []).append(name)
        return found

    def find(cell: str) -> Path:
        written = cell.replace("\\", "/")
        asked = Path.home() / written[2:] if written.startswith("~/") else folder / written
        path = Path(asked.anchor)
        for part in asked.parts[1:]:
            alike = by_spelling(path).get(unicodedata.normalize("NFC", part).casefold(), [])
            path /= alike[0] if len(alike) == 1 else part
        if unicodedata.normalize("NFC", str(path)) != unicodedata.normalize("NFC", str(asked)):
            problems.note(
                f"{written} was found with other capitals, as {path.name} in {path.parent.name}.",
                code=codes.PATH_RESPELT,
            )
        return path

    return find


def _rows(cells: list[dict[str, Any]], find: Callable[[str], Path], problems: Problems) -> list[SheetRow]:
    paths = [find(row["file"]) for row in cells]
    uses = Counter(paths)
    names = [_recording(row, repeats=uses[path] > 1) for row, path in zip(cells, paths, strict=True)]
    taken = Counter(names)
    if shared := [name for name, count in taken.items() if count > 1]:
        problems.warn(
            f"Several rows name the same signal, which then counts more than once: {listing(shared)}.",
            code=codes.ROWS_REPEATED,
            details={"signals": len(shared)},
        )
    return [
        SheetRow(
            name if taken[name] == 1 else f"{name} (row {row['row']})",
            path,
            row["subject"],
            row["fs"],
            row["unit"],
            row["channels"],
            Selection(row["start"], row["stop"], row["annotation"], find(row["events"]) if row["events"] else None),
            row["channel_names"],
        )
        for row, path, name in zip(cells, paths, names, strict=True)
    ]


def _recording(row: dict[str, Any], *, repeats: bool) -> str:
    file, start, stop = str(row["file"]).replace("\\", "/"), row["start"], row["stop"]
    span = ""
    if stop:
        span = f"{start or 0:.12g}-{stop:.12g} s"
    elif start:
        span = f"from {start:.12g} s"
    stretch = ", ".join(filter(None, [row["annotation"], span, " ".join(row["channels"] or [])]))
    if repeats and stretch:
        return f"{file} [{stretch}]"
    return file
