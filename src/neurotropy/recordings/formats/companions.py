"""Find the files that belong together, whatever the case of their names."""

import shutil
import tempfile
import weakref
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath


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
