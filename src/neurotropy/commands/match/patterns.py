"""Read the images, arrays and short recordings that ``neurotropy match`` compares."""

import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageOps

from neurotropy.errors import InputError, Problems, listing
from neurotropy.recordings.assembly import MissingRateError
from neurotropy.recordings.channels import electrode_key
from neurotropy.recordings.finding import find_recordings
from neurotropy.recordings.opening import open_sources

IMAGES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".pgm")
ARRAYS = (".npy", ".npz")


class Pattern(NamedTuple):
    """A file's values, with no axis of length 1. ``fs`` and ``channels`` are known for some recordings only."""

    values: np.ndarray
    fs: float | None = None
    channels: tuple[str, ...] = ()

    def describe(self) -> str:
        rate = f" at {self.fs:g} Hz" if self.fs else ""
        channels = f" ({listing(self.channels)})" if self.channels else ""
        return f"{' x '.join(map(str, self.values.shape)) or 1} values{rate}{channels}"

    def agrees_with(self, other: "Pattern") -> bool:
        """Say whether the two have the same rate and channels, as far as these are known."""
        rates = not (self.fs and other.fs) or abs(self.fs / other.fs - 1) < 1e-3
        ours, theirs = ([electrode_key(name) for name in pattern.channels] for pattern in (self, other))
        return rates and (not (ours and theirs) or ours == theirs)


def find_patterns(folder: Path) -> list[Path]:
    """Return the images, arrays and recordings under a folder, without hidden files."""
    files = {path for path in folder.rglob("*") if path.suffix.lower() in IMAGES + ARRAYS and path.is_file()}
    files.update(find_recordings(folder))
    return sorted(
        path for path in files if not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts)
    )


def read_pattern(path: Path, channels: list[str] | None, problems: Problems) -> Pattern:
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if path.suffix.lower() in IMAGES:
        return Pattern(_read_image(path).squeeze())
    if path.suffix.lower() in ARRAYS:
        return Pattern(read_array(path).squeeze())
    own = Problems(str(path))
    pattern = _read_recording(path, channels or "all", own)
    problems.extend(own)
    return pattern


def read_array(path: Path) -> np.ndarray:
    """Return the array of a ``.npy`` file, or the numeric array of a ``.npz`` file that has the most axes."""
    try:
        with path.open("rb") as file:
            stored = np.load(file, allow_pickle=False)
            arrays = [stored] if isinstance(stored, np.ndarray) else [np.asarray(stored[name]) for name in stored]
    except (OSError, ValueError, EOFError, MemoryError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} cannot be read as a NumPy array of numbers. Save it again with numpy.save."
        ) from error
    numeric = [array for array in arrays if array.dtype.kind in "biuf" and array.size]
    deepest = [array for array in numeric if array.ndim == max(other.ndim for other in numeric)]
    if len(deepest) != 1:
        raise InputError(f"{path} holds {len(deepest)} arrays of real numbers. Save the one to use with numpy.save.")
    return deepest[0]


def _read_image(path: Path) -> np.ndarray:
    try:
        with Image.open(path) as stored:
            if getattr(stored, "n_frames", 1) > 1:
                raise InputError(f"{path} holds several frames. Save each as its own image.")
            image = ImageOps.exif_transpose(stored)
            if image.has_transparency_data:  # a drawing may lie in the alpha channel alone
                image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
            return np.asarray(image.convert("F"), dtype=np.float64)
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"{path} cannot be read as an image: it is damaged or too large. Export it again.") from error


def _read_recording(path: Path, channels: list[str] | str, problems: Problems) -> Pattern:
    try:
        source, *others = open_sources(path, channels=channels, problems=problems)
        fs = source.fs
    except MissingRateError:  # a correlation needs neither a rate nor a unit
        source, *others = open_sources(path, fs=1.0, unit="uV", channels=channels, problems=Problems())
        fs = None
    if others:
        raise InputError(f"The channels of {path} differ in rate or length. Choose some with --channels.")
    if len(source.segments) > 1:
        raise InputError(f"{path} has gaps, so it cannot be aligned with a template. Export one unbroken stretch.")
    order = sorted(range(len(source.channels)), key=lambda row: electrode_key(source.channels[row]))
    values = source.read(0, source.segments[0].stop)[order]
    if len(order) == 1:
        return Pattern(values[0], fs)
    # Without this, the channels' offsets would decide the correlation.
    values -= np.median(values, axis=1, keepdims=True)
    return Pattern(values, fs, tuple(source.channels[row] for row in order))
