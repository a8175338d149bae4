"""How recordings lie on disk: files that belong together, headers of text, and samples stored frame after frame."""

import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy import limits
from neurotropy.errors import InputError, Problems
from neurotropy.recordings import codes
from neurotropy.recordings.formats.stream import RowReader

_BYTES_AT_ONCE = 1 << 19  # so that the frames stay in the cache while their channels are picked out


def beside(path: Path, name: str) -> Path | None:
    """Return the file called ``name`` in the folder of ``path``. A header cannot point outside that folder."""
    name = PureWindowsPath(name.strip()).name
    if name and (exact := path.parent / name).is_file():
        return exact
    return next((other for other in sorted(path.parent.iterdir()) if other.name.lower() == name.lower()), None)


def sibling(path: Path, *suffixes: str) -> Path | None:
    """Return the file that differs from ``path`` only in having one of these suffixes."""
    spellings = (spelling for suffix in suffixes for spelling in (suffix, suffix.upper(), suffix.title()))
    return next((other for spelling in spellings if (other := path.with_suffix(spelling)).is_file()), None)


class Aliases:
    """A scratch folder in which files have the names that a library insists on. It lasts as long as this object."""

    def __init__(self, files: Mapping[str, Path]) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="neurotropy-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        for name, target in files.items():
            try:
                (self.folder / name).symlink_to(target.absolute())
            except OSError:  # Windows lets few users make links
                (shutil.copytree if target.is_dir() else shutil.copyfile)(target, self.folder / name)


def lower_case_alias(path: Path) -> tuple[Path, Aliases | None]:
    """Return the file under an extension in lower case, which is how MNE knows most, and what keeps that name alive."""

    def lowered(file: Path) -> str:
        return file.name.replace(".FIF.", ".fif.").removesuffix(file.suffix) + file.suffix.lower()

    if lowered(path) == path.name:
        return path, None
    family = [file for file in path.parent.iterdir() if file.name.startswith(path.name.partition(".")[0] + ".")]
    aliases = Aliases({file.name: file for file in family} | {lowered(file): file for file in [*family, path]})
    return aliases.folder / lowered(path), aliases


def read_header_text(path: Path) -> str:
    with path.open("rb") as file:
        stored = file.read(min(path.stat().st_size, limits.TABLE_BYTES.most))
    return decode_text(stored).replace("\r\n", "\n").replace("\r", "\n")


def decode_text(stored: bytes) -> str:
    try:
        return stored.decode("utf-8-sig")
    except UnicodeDecodeError:
        return stored.decode("cp1252", errors="replace")


def sections(text: str) -> dict[str, list[str]]:
    """Return the lines under each ``[Heading]``, which is put in lower case. Empty lines and comments are dropped."""
    found: dict[str, list[str]] = {}
    lines: list[str] = []
    for line in map(str.strip, text.split("\n")):
        if line.startswith("[") and line.endswith("]"):
            lines = found.setdefault(line[1:-1].lower(), [])
        elif line and not line.startswith(";"):
            lines.append(line)
    return found


def entries(lines: Sequence[str]) -> dict[str, str]:
    """Return the ``key=value`` lines, with keys in lower case."""
    parts = (line.partition("=") for line in lines)
    return {key.strip().lower(): value.strip().strip('"') for key, equals, value in parts if equals}


class Frames(NamedTuple):
    """Samples from byte ``offset`` on. A frame holds one value of each channel, and then ``padding`` other bytes."""

    path: Path
    dtype: str
    channels: int
    offset: int = 0
    padding: int = 0

    @property
    def size(self) -> int:
        return self.channels * np.dtype(self.dtype).itemsize + self.padding

    def count(self, problems: Problems, promised: int = 0) -> int:
        """Return how many whole frames there are up to the end of the file."""
        held, spare = divmod(max(0, self.path.stat().st_size - self.offset), self.size)
        if spare or held < promised:
            problems.warn(
                f"The data file is truncated. Its {held:,} whole samples were read.",
                code=codes.TRUNCATED,
                details={"samples": held},
            )
        return held

    def stored(self, first: int, stop: int) -> NDArray[Any]:
        """Return the values as stored, with shape (channels, time)."""
        with self.path.open("rb") as file:
            file.seek(self.offset + first * self.size)
            content = file.read((stop - first) * self.size)
        if len(content) < (stop - first) * self.size:
            raise InputError(f"{self.path.name} is truncated. Copy the file again.", code=codes.TRUNCATED)
        strides = (np.dtype(self.dtype).itemsize, self.size)
        return np.ndarray((self.channels, stop - first), self.dtype, content, strides=strides)

    def reader(self, gains: Sequence[float], zeros: Sequence[float] | None = None) -> RowReader:
        """Read each channel as its stored value times its gain, plus its zero."""
        factors, step = np.array(gains, dtype=np.float64), max(1, _BYTES_AT_ONCE // self.size)

        def read(rows: Sequence[int], first: int, stop: int) -> NDArray[np.float64]:
            rows, samples = list(rows), np.empty((len(rows), stop - first))
            for low in range(first, stop, step):
                part = samples[:, low - first : low - first + step]
                np.multiply(self.stored(low, min(low + step, stop))[rows], factors[rows, None], out=part)
            if zeros is not None:
                samples += np.array(zeros)[rows, None]
            return samples

        return read
