"""What a reading library raises, warns of or prints: errors and problems of ours, and nothing on standard output."""

import re
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from neurotropy.errors import InputError, Problems
from neurotropy.recordings import codes

# What libraries warn of, in our own words.
_WARNINGS = {
    "Invalid tag|likely truncated": ("The file is truncated. The samples before the cut were read.", codes.TRUNCATED),
    "Split raw file": (
        "The recording continues in another file, which is missing. This part was read.",
        codes.COMPANION_MISSING,
    ),
    "Omitted .* outside data range": (
        "Some annotations lie outside the samples, and were left out.",
        codes.OUTSIDE_RECORDING,
    ),
}
# Warnings about what we do not use, or deal with ourselves. Those about a person may quote a name.
_HARMLESS = re.compile(
    r"patient|subject|birth|meas\w* date|naming conventions|montage|coordinates|locations|head radius|fiducial|digiti|"
    r"boundary|multiple events|no event|Limited \d+ annotation|names are not unique|file name|"
    r"different \w+ filters|cutoff frequency|mixed sampling|physical dimension|pymatreader|stim channels|"
    r"Unknown types|not referenced to the same|sample index of -1",
    re.IGNORECASE,
)
# The filters of warnings and standard output belong to the whole process.
_OVERHEARING, _SILENCING = threading.RLock(), threading.Lock()


@contextmanager
def explained(path: Path, format_name: str) -> Iterator[None]:
    """Turn any failure of a library into a sentence. Its own text is withheld: it may quote a patient's name."""
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(
            f"{path.name} cannot be opened: permission denied. Check its permissions.",
            code=codes.FILE_ABSENT,
            details={"what": "permission"},
        ) from error
    except FileNotFoundError as error:
        raise InputError(
            f"{path.name}: a file that belongs with it is missing. Copy all of its files.", code=codes.COMPANION_MISSING
        ) from error
    except MemoryError as error:
        raise InputError(
            f"{path.name} claims more samples than fit in memory. If it is not that long, its header is damaged: "
            "copy or export it again. If it is, run it in a study, as EDF, which is read in blocks.",
            code=codes.DAMAGED,
            details={"what": "memory"},
        ) from error
    except Exception as error:
        needed = re.search(
            r"the (?:module )?(\w+)\S*(?: module| library)? is needed|No module named '(\w+)", str(error)
        )
        if needed:
            package = needed[1] or needed[2]
            raise InputError(
                f"{path.name}: this format needs another package. Run: pip install {package}",
                code=codes.PACKAGE_MISSING,
                details={"package": package},
            ) from error
        raise InputError(
            f"{path.name} cannot be read as {format_name}: it is truncated, damaged or in another format "
            f"({type(error).__name__}). Check its extension, or copy or export it again.",
            code=codes.DAMAGED,
            details={"format": format_name},
        ) from error


@contextmanager
def overheard(problems: Problems) -> Iterator[None]:
    """Log a library's warnings as problems, and keep what it prints out of standard output."""
    with _OVERHEARING, warnings.catch_warnings(record=True) as caught, silenced():
        warnings.simplefilter("always")
        yield
    for warning in caught:
        text = " ".join(str(warning.message).split())
        if known := [wording for cue, wording in _WARNINGS.items() if re.search(cue, text)]:
            problems.warn(known[0][0], code=known[0][1])
        elif issubclass(warning.category, UserWarning | RuntimeWarning) and not _HARMLESS.search(text):
            problems.warn(
                f'The library that reads this format warns: "{text[:300]}" Check the recording, or export it as EDF.',
                code=codes.READER_WARNED,
                details={"warning": re.sub(r"\S*[\d/\\]\S*", "", text)[:60]},
            )


class _Muffled:
    """Standard output, less what some ``threads`` print."""

    def __init__(self, output: TextIO) -> None:
        self.output = output
        self.threads: list[int] = []

    def write(self, text: str) -> int:
        if threading.get_ident() in self.threads:
            return len(text)
        return self.output.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.output, name)


@contextmanager
def silenced() -> Iterator[None]:
    """Drop what this thread prints. Others may be reading too, or have results to print."""
    with _SILENCING:
        muffled = sys.stdout if isinstance(sys.stdout, _Muffled) else _Muffled(sys.stdout)
        muffled.threads.append(threading.get_ident())
        sys.stdout = muffled
    try:
        yield
    finally:
        with _SILENCING:
            muffled.threads.remove(threading.get_ident())
            if not muffled.threads and sys.stdout is muffled:
                sys.stdout = muffled.output
