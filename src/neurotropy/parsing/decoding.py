"""A file as text: gzipped or not, a workbook or not, in whichever encoding it was saved."""

import codecs
import csv
import gzip
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path

from neurotropy import limits
from neurotropy.errors import InputError, Problems
from neurotropy.parsing import codes
from neurotropy.parsing.workbook import WORKBOOK_MARK, read_workbook

_GZIP_MARK = b"\x1f\x8b"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19]")


def read_bytes(path: Path, count: int = -1) -> bytes:
    """Return a file's first ``count`` bytes, unpacked if it is gzipped, or say why there are none."""
    with _opened(path) as file:
        content = file.read(count)
    if not content:
        raise InputError(f"{path} is empty. Save or copy it again.", code=codes.FILE_UNOPENED)
    return content


def read_whole(path: Path) -> bytes:
    """Return all of a file that is meant to be small, such as a sheet."""
    content = read_bytes(path, limits.TABLE_BYTES.most + 1)
    limits.TABLE_BYTES.check(len(content), str(path), "Check that this is the right file.")
    return content


def decode(content: bytes, path: Path, problems: Problems) -> str:
    """Return text with no byte-order mark, and with ``\\n`` for line ends."""
    text = content.decode(find_encoding(content, path, problems), "replace")
    if "\ufffd" in text:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        problems.warn(
            f"{path.name}, line {line}: a character cannot be read. Type it again and save as UTF-8.",
            code=codes.CHARACTER_UNREADABLE,
            details={"line": line},
        )
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\0\x1a"))


@contextmanager
def as_text(path: Path, problems: Problems) -> Iterator[Path]:
    """Yield a plain text file: ``path`` itself, or a passing copy of what a gzipped file or a workbook holds.

    A large table is read in parts and out of order, which neither of those allows. The copy has the same name.
    """
    with _opened(path) as file:
        is_packed = isinstance(file, gzip.GzipFile)
        is_workbook = file.read(len(WORKBOOK_MARK)) == WORKBOOK_MARK
    if not is_packed and not is_workbook:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        if is_workbook:
            _copy_longest_worksheet(path, copy, problems)
        else:
            read_bytes(path, 1)  # refuses an empty one under its own path
            with _opened(path) as file, copy.open("wb") as unpacked:
                shutil.copyfileobj(file, unpacked)
        yield copy


@contextmanager
def _opened(path: Path) -> Iterator[BufferedIOBase]:
    try:
        with path.open("rb") as file:
            if file.peek(len(_GZIP_MARK)).startswith(_GZIP_MARK):
                with gzip.GzipFile(fileobj=file) as unpacked:
                    yield unpacked
            else:
                yield file
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.", code=codes.FILE_UNOPENED) from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(
            f"{path} is gzipped, but truncated or damaged. Copy it again.", code=codes.FILE_UNOPENED
        ) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} cannot be opened ({cause}). Check that it is a file that you may read.", code=codes.FILE_UNOPENED
        ) from None


def _copy_longest_worksheet(path: Path, copy: Path, problems: Problems) -> None:
    pages = [rows for rows in read_workbook(read_bytes(path), path).values() if len(rows) > 1]
    if not pages:
        raise InputError(f"{path} holds no table. Check that this is the right file.", code=codes.FILE_UNOPENED)
    if len(pages) > 1:
        problems.warn(
            f"The workbook has {len(pages)} worksheets. Only the longest was read.",
            code=codes.SEVERAL_WORKSHEETS,
            details={"worksheets": len(pages)},
        )
    with copy.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter="\t").writerows(cells for _, cells in max(pages, key=len))


def find_encoding(content: bytes, path: Path, problems: Problems, *, whole: bool = True) -> str:
    """Name the encoding of a whole table, or of a recording's start. A code page is a guess, and is reported as one.

    No word of a recording is quoted, as its title may name the patient.
    """
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:4096:2].count(0), content[1:4096:2].count(0)
    if max(even, odd) > min(len(content), 4096) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    if _CONTROLS.search(content[:4096].rstrip(b"\0")):
        raise InputError(
            f"{path.name} is not a text file. Check that its extension matches its format.", code=codes.FILE_UNOPENED
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content, final=whole)
    except UnicodeDecodeError:
        lenient = content.decode("utf-8", "replace")
        if len(re.findall(r"[^\x00-\x7f]", lenient)) > 4 * lenient.count("\ufffd"):
            return "utf-8"  # with a stray byte
        encoding = _guess_code_page(content)
        doubt = ". If a channel or label is"
        if whole:
            words = content.decode(encoding, "replace").translate(str.maketrans(",;|", "   ")).split()
            example = next((word for word in words if not word.isascii()), "")
            doubt = f", which gives {example[:40]!r}. If that is"
        problems.warn(
            f"{path.name} is not in UTF-8 and was read as {encoding}{doubt} misspelt, save the file as UTF-8.",
            code=codes.ENCODING_GUESSED,
            details={"encoding": encoding},
        )
        return encoding
    return "utf-8"


def _guess_code_page(content: bytes) -> str:
    # Statistics misjudge short Western text, in which letters outside ASCII seldom come three in a row.
    if not re.search(rb"[\x80-\xff]{3}", content):
        if re.search(rb"[A-Za-z][\x80-\x84\x86-\x89\x8d-\x90\x98\x99\x9d\x9f][a-z]", content):
            return "mac-roman"
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(content[:100_000], cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
