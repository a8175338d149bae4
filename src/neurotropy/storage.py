"""Write files so that a crash leaves the old one whole, and so that users' text stays text."""

import hashlib
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from neurotropy.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PARTIAL_PREFIX = ".partial-"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside ``path``, which takes its place if the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    """Write a table in UTF-8. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    with atomic(path) as scratch:
        _defused(table).to_csv(scratch, index=False, encoding="utf-8", lineterminator="\n")


def csv_text(table: "pd.DataFrame") -> str:
    return str(_defused(table).to_csv(index=False, lineterminator="\n"))


def restore_text(cell: str) -> str:
    """Undo what `write_csv` did to a text cell."""
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell


def _defused(table: "pd.DataFrame") -> "pd.DataFrame":
    safe = table.rename(columns=_defuse)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        if changes := {cell: defused for cell in safe[name].dropna().unique() if (defused := _defuse(cell)) != cell}:
            safe[name] = safe[name].astype(object).replace(changes)
    return safe


def _defuse(cell: object) -> object:
    # Text that already starts with apostrophes gets one more, so that `restore_text` is exact.
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell


def file_stem(label: str) -> str:
    """Make a label fit to name a file. Labels that had to change get a hash, so that no two collide."""
    stem = re.sub(r"[^a-z0-9_-]+", "-", label.lower()).strip("-")[:60]
    if stem == label and not re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d|", stem):  # names that Windows reserves
        return stem
    return f"{stem}-{hashlib.sha256(label.encode(errors='replace')).hexdigest()[:6]}".lstrip("-")


def check_format_version(found: object, *, newest: int, path: Path, what: str) -> None:
    """Refuse a stored file that has no format version, or one that this release does not know."""
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise InputError(f"{path} is not {what}: it has no valid format_version. Check that this is the right file.")
    if found > newest:
        raise InputError(
            f"{path} is {what} of format version {found}, and this neurotropy reads up to version {newest}. "
            "Upgrade neurotropy to open it."
        )
