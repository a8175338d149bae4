"""Bytes to text, in whichever encoding a file was saved."""

import codecs
import re
from pathlib import Path

from neurotropy.errors import InputError, Problems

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
    """Return a file's first ``count`` bytes, or say why there are none."""
    try:
        with path.open("rb") as file:
            content = file.read(count)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be opened ({cause}). Check that it is a file that you may read.") from None
    if not content:
        raise InputError(f"{path} is empty. Save or copy it again.")
    return content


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
        raise InputError(f"{path} is not a text file. Check that its extension matches its format.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content, final=whole)
    except UnicodeDecodeError:
        lenient = content.decode("utf-8", "replace")
        if len(re.findall(r"[^\x00-\x7f]", lenient)) > 4 * lenient.count("\ufffd"):
            return "utf-8"  # with a stray byte
        encoding = _guess_code_page(content)
        words = content.decode(encoding, "replace").translate(str.maketrans(",;|", "   ")).split()
        example = next((word for word in words if not word.isascii()), "")
        doubt = f", which gives {example[:40]!r}. If that is" if whole else ". If a channel or label is"
        problems.warn(
            f"{path.name} is not in UTF-8 and was read as {encoding}{doubt} misspelt, save the file as UTF-8."
        )
        return encoding
    return "utf-8"


def _guess_code_page(content: bytes) -> str:
    # Statistics misjudge short Western text, in which letters outside ASCII seldom come three in a row.
    if not re.search(rb"[\x80-\xff]{3}", content):
        return (
            "mac-roman"
            if re.search(rb"[A-Za-z][\x80-\x84\x86-\x89\x8d-\x90\x98\x99\x9d\x9f][a-z]", content)
            else "cp1252"
        )
    from charset_normalizer import from_bytes

    best = from_bytes(content[:100_000], cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
