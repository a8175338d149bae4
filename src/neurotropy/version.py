"""The release number, and a finer version that tells two checkouts apart."""

import functools
import hashlib
from pathlib import Path

__version__ = "0.1.0"


@functools.cache
def code_version(*layers: str) -> str:
    """Return the release and a digest of the named layers' files, or of the whole package's."""
    package, digest = Path(__file__).parent, hashlib.sha256()
    for layer in layers or (".",):
        if not (package / layer).is_dir():  # a layer that moved must not drop out of the cache's keys
            raise ValueError(f"layer is {layer!r}; expected a folder of {package}.")
        for path in sorted((package / layer).rglob("*"), key=Path.as_posix):
            if path.is_file() and "__pycache__" not in path.relative_to(package).parts:
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:10]}"
