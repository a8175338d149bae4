"""The cells of an Excel workbook, as the text that Excel shows."""

import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from neurotropy import limits
from neurotropy.errors import InputError
from neurotropy.parsing import codes

Rows = list[tuple[int, list[str]]]  # each row's number as a spreadsheet shows it, and its cells
WORKBOOK_MARK = b"PK\x03\x04"


class TypedText(str):
    """A cell that the workbook holds as text. A number in it is in its writer's locale, and not in ours."""


def read_workbook(content: bytes, path: Path) -> dict[str, Rows]:
    """Return the numbered rows of each visible worksheet. A cell merged over several rows counts in each."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            limits.TABLE_BYTES.check(sum(item.file_size for item in archive.infolist()), str(path), "Save it as CSV.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in any of the zip, XML and workbook readers
        raise InputError(
            f"{path} cannot be read as an Excel workbook ({error}). Save it as .xlsx or CSV.", code=codes.FILE_UNOPENED
        ) from None
    return {page.title: _rows(page, path) for page in book.worksheets if page.sheet_state == "visible"}


def _rows(page: Any, path: Path) -> Rows:
    remedy = "Delete the unused rows and columns, or save it as CSV."
    limits.WORKSHEET_CELLS.check(page.max_row * page.max_column, str(path), remedy)
    rows = [[_text(cell) for cell in row] for row in page.iter_rows()]
    for merged in page.merged_cells.ranges:
        for row in rows[merged.min_row : merged.max_row]:
            row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    return list(enumerate(rows, start=1))


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and re.fullmatch("0+", cell.number_format) and value % 1 == 0:
        return str(int(value)).zfill(len(cell.number_format))  # subject 01, stored as 1
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, str):
        return TypedText(value)
    return "" if value is None else str(value)
