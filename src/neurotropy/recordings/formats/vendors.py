"""FIF, EEGLAB, GDF and the makers' own formats, through MNE."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from neurotropy import limits
from neurotropy.errors import InputError, Problems, listing
from neurotropy.recordings.formats.companions import Aliases, beside, sibling
from neurotropy.recordings.formats.mne_objects import from_epochs, from_raw
from neurotropy.recordings.formats.stream import Stream
from neurotropy.recordings.units import given_scale

# MNE's warnings may quote a header, so those that matter are put in our own words.
_WARNINGS = {
    "Invalid tag": "The file is truncated. The samples before the cut were read.",
    "Split raw file": "The recording continues in another file, which is missing. This part was read.",
    "outside data range": "Some annotations lie outside the samples, and were left out.",
}
_LARGEST_CHECKED = 50_000_000  # bytes: a larger .set file holds the samples itself, and would be loaded twice


def read_streams(path: Path, problems: Problems) -> list[Stream]:
    suffix = path.suffix.lower()
    aliases = None
    if path.suffix != suffix and suffix != ".eeg":  # MNE knows most extensions in lower case only
        family = [file for file in path.parent.iterdir() if file.name.startswith(path.name.partition(".")[0] + ".")]
        aliases = Aliases({file.name: file for file in family} | {_lower_suffixes(file): file for file in family})
        path = aliases.folder / _lower_suffixes(path)
    loaded = load_quietly(lambda: _load(path), problems)
    # FIF holds volts. The others hold µV, or counts with a gain in µV.
    stored_unit = "V" if ".fif" in path.suffixes else "uV"
    if isinstance(loaded, mne.BaseEpochs):
        return [from_epochs(loaded, stored_unit=stored_unit)]
    stream = replace(from_raw(loaded, stored_unit=stored_unit), holds=aliases)
    return [_mend_gdf(stream, path, problems) if suffix == ".gdf" else stream]


def load_quietly(load: Callable[[], Any], problems: Problems) -> Any:
    """Call one of MNE's readers, and log those of its warnings that concern the samples."""
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        loaded = load()
    for cue, message in _WARNINGS.items():
        if any(cue in str(warning.message) for warning in caught):
            problems.warn(message)
    return loaded


def _lower_suffixes(path: Path) -> str:
    return path.name.replace(".FIF.", ".fif.").removesuffix(path.suffix) + path.suffix.lower()


def _load(path: Path) -> Any:
    if path.suffix == ".set":
        return _load_eeglab(path)
    if ".fif" in path.suffixes:
        try:
            return mne.io.read_raw_fif(path, on_split_missing="warn")
        except ValueError:
            return mne.read_epochs(path, proj=False)
    if path.suffix == ".data":
        return mne.io.read_raw_nicolet(path, ch_type="eeg")
    if path.suffix in (".raw", ".egi"):
        return mne.io.read_raw_egi(path)
    if path.suffix.lower() == ".eeg":
        return mne.io.read_raw_nihon(path)
    if path.suffix == ".cnt":  # two makers use it, and MNE would hide why the right reader failed
        with path.open("rb") as file:
            is_ant = file.read(4) in (b"RIFF", b"RF64")
        return mne.io.read_raw_ant(path) if is_ant else mne.io.read_raw_cnt(path)
    if path.suffix == ".gdf":
        _gdf_table(path)
    return mne.io.read_raw(path)


def _check_eeglab(path: Path) -> None:
    """Refuse sizes that the file cannot hold, since MNE allocates for them before it looks."""
    import pymatreader

    if path.stat().st_size > _LARGEST_CHECKED:
        return
    stored = pymatreader.read_mat(path, variable_names=["EEG", "nbchan", "pnts", "trials", "data"])
    fields = stored.get("EEG", stored)
    limits.CHANNELS.check(fields.get("nbchan", 0), path.name, "Check that its header is sound.")
    claimed, data = math.prod(int(fields.get(name, 0)) for name in ("nbchan", "pnts", "trials")), fields.get("data")
    if isinstance(data, str):
        file = beside(path, data) or sibling(path, ".fdt")
        if file and file.stat().st_size < 4 * claimed:
            raise InputError(
                f"{path.name} claims more samples than its data file holds: that is truncated. Copy it again."
            )
    elif isinstance(data, np.ndarray) and data.size < claimed:
        raise InputError(f"{path.name} claims more samples than it holds. Save it again from EEGLAB.")


def _load_eeglab(path: Path) -> Any:
    _check_eeglab(path)
    try:
        try:
            return mne.io.read_raw_eeglab(path)
        except TypeError:  # it holds epochs
            return mne.read_epochs_eeglab(path)
    except FileNotFoundError:
        raise InputError(f"{path.name}: its data file {path.stem}.fdt is missing. Put it in the same folder.") from None


def _gdf_table(path: Path) -> tuple[list[str], list[bool], list[int]]:
    """Return each channel's unit, whether MNE turns it into volts, and its samples in a record."""
    with path.open("rb") as file:
        head = file.read(256)
        first_version = float(head[4:8]) < 1.9
        count = int.from_bytes(head[252 : 256 if first_version else 254], "little")
        limits.CHANNELS.check(count, path.name, "Check that its header is sound.")
        table = file.read(256 * count)
    texts = np.frombuffer(table, "S8" if first_version else "S6", count, 96 * count)
    units = [text.decode("latin-1").strip() for text in texts]
    converted = [unit.startswith("uV") for unit in units]
    if not first_version:
        codes = np.frombuffer(table, "<u2", count, 102 * count).tolist()  # ISO/IEEE 11073
        names = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
        units = [names.get(code, unit) for code, unit in zip(codes, units, strict=True)]
        converted = [code in (4274, 4275) for code in codes]
    return units, converted, np.frombuffer(table, "<u4", count, 216 * count).tolist()


def _mend_gdf(stream: Stream, path: Path, problems: Problems) -> Stream:
    """Undo two habits of MNE's GDF reader: it takes units that it does not know as volts, and upsamples."""
    units, converted, counts = _gdf_table(path)
    factors = np.ones(len(units))
    for row, signal in enumerate(stream.signals):
        if signal.unit:
            factors[row] = 1 / given_scale(units[row]) if converted[row] else 1e-6
    kept = [row for row, count in enumerate(counts) if count == max(counts)]
    if slow := [signal.label for row, signal in enumerate(stream.signals) if row not in kept]:
        problems.warn(f"Left out, as a GDF file's slower channels cannot be read at their own rate: {listing(slow)}.")

    def read(rows: Sequence[int], first: int, stop: int) -> NDArray[np.float64]:
        stored = [kept[row] for row in rows]
        return stream.read(stored, first, stop) * factors[stored, None]

    return replace(stream, signals=[stream.signals[row]._replace(unit=units[row]) for row in kept], read=read)
