"""MATLAB and NumPy files, which are collections of named arrays.

Each long numeric variable is a stream. Variables with the usual names give the rate, labels, unit and time, which
also covers the structures of EEGLAB and FieldTrip.
"""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy import limits
from neurotropy.errors import InputError, Problems, listing
from neurotropy.recordings import codes
from neurotropy.recordings.formats import eeglab
from neurotropy.recordings.formats.stream import RowReader, Signal, Stream, array_reader, numbered_labels
from neurotropy.recordings.formats.timestamps import in_seconds, is_counter, is_labelling

_RATE = re.compile(r"fs|sr|sf|srate|sfreq|fsample|samp(?:le|ling)?(?:rate|freq(?:uency)?)(?:hz)?|fshz")
_PERHAPS_RATE = re.compile(r"hz|rate|freq(?:uency)?")  # these may as well describe a stimulus
_PERSON = r"pat(?:ient)?|subj(?:ect)?|participant|person"
_LABELS = re.compile(r"(?:ch(?:an(?:nel)?)?|electrode)?(?:names?|labels?)|chan(?:nel)?s|electrodes")
_UNIT = re.compile(r"(?:chan)?units?")
_TIME = re.compile(r"t|ts|time(?:s|stamps?|vec(?:tor)?|ms)?")
# Parts of EEGLAB's and FieldTrip's structures that hold numbers but no signal.
_NOT_SIGNALS = re.compile(r"ica\w+|(?:ur)?chanlocs|chaninfo|(?:ur)?event|epoch|etc|reject|stats|cfg|hdr|elec|\w+info")
_SHORTEST = 16
_MOST_COMPRESSION = 2_000  # zlib reaches about 1,000, on zeros


class _OnDisk(NamedTuple):
    """An array that is read a part at a time. ``take`` is given an index, and leaves no file open or mapped."""

    shape: tuple[int, ...]
    take: Callable[[tuple[slice, ...]], NDArray[Any]]


def read_streams(path: Path, problems: Problems) -> list[Stream]:
    if path.suffix.lower() == ".mat":
        loaded = _load_matlab(path)
    else:
        loaded = _load_numpy(path)
    variables, structure = dict(_flatten(loaded)), _find_eeglab(loaded)
    labels = [texts for value in _named(variables, _LABELS) if (texts := _texts(value))]
    units = next((texts for value in _named(variables, _UNIT) if (texts := _texts(value))), ["uV" if structure else ""])
    arrays = {name: value for name, value in variables.items() if _is_signal(name, value)}
    if not arrays:
        raise InputError(
            f"{path.name} holds no plain array of {_SHORTEST} or more real numbers. Save the signal as one matrix, "
            "not as a table, a cell array or an object.",
            code=codes.NO_SAMPLES,
            details={"what": "no array"},
        )
    streams = [_stream(path, name, value, labels, problems) for name, value in arrays.items()]
    longest = max(stream.n_samples for stream in streams)
    if len(rivals := [s.variable for s in streams if s.n_samples == longest and len(s.signals) > 1]) > 1:
        problems.warn(
            f"The variables {listing(rivals)} were all taken as channels of one recording. Check `channels`.",
            code=codes.LAYOUT_ASSUMED,
            details={"variables": rivals},
        )
    fs, guessed_from = _stated_rate(variables)
    timing: dict[str, Any] = {
        "fs": fs,
        "fs_guessed_from": guessed_from,
        "times": _times(variables, longest, fs, problems),
    }
    for index, stream in enumerate(streams):
        if stream.n_samples == longest:
            stream = replace(stream, signals=_with_units(stream.signals, units), **timing)
            if structure:
                streams[index] = eeglab.with_events(stream, structure)
            else:
                streams[index] = stream
    return streams


def _find_eeglab(fields: dict[str, Any]) -> dict[str, Any] | None:
    """Return EEGLAB's structure, under any name, if the file holds just one."""
    if {"srate", "pnts", "nbchan", "data"} <= fields.keys():
        return fields
    found = [structure for value in fields.values() if isinstance(value, dict) and (structure := _find_eeglab(value))]
    return found[0] if len(found) == 1 else None


def _with_units(signals: list[Signal], units: list[str]) -> list[Signal]:
    if len(units) != len(signals):
        units = [units[0] if len(set(units)) == 1 else ""] * len(signals)
    return [signal._replace(unit=unit) for signal, unit in zip(signals, units, strict=True)]


def _times(variables: dict[str, Any], length: int, fs: float | None, problems: Problems) -> NDArray[np.float64] | None:
    clocks = (np.ravel(value).astype(float) for value in _named(variables, _TIME) if _is_numeric(value))
    clock = next((clock for clock in clocks if clock.size == length and np.isfinite(clock).all()), None)
    if clock is None:
        return None
    if not fs:
        return in_seconds(clock, "time", problems)
    # Beside a rate, the times serve only to show gaps, in whatever unit they are.
    step = np.median(np.diff(clock))
    if step > 0 and np.diff(clock).max() > 1.5 * step and is_counter(clock):
        return np.asarray((clock - clock[0]) / (step * fs))
    return None


def _load_numpy(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            if file.peek(2)[:2] == b"PK":
                return dict(np.load(file, allow_pickle=False))
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "pickle" not in str(error) and "objects" not in str(error):
            raise
        raise InputError(
            f"{path.name} is not a plain NumPy array. Python objects are not loaded, as they can run code. "
            "Save the numbers with numpy.save or numpy.savez.",
            code=codes.UNKNOWN_FORMAT,
            details={"what": "objects"},
        ) from None
    if loaded.dtype.names:
        return {name: np.array(loaded[name]) for name in loaded.dtype.names}
    if loaded.ndim != 2 or not _is_numeric(loaded):
        return {"data": np.array(loaded)}
    return {"data": _OnDisk(loaded.shape, lambda index: np.array(np.load(path, mmap_mode="r")[index]))}


def _load_matlab(path: Path) -> dict[str, Any]:
    import h5py
    import pymatreader

    def on_disk(name: str, shape: tuple[int, ...]) -> _OnDisk:
        def take(index: tuple[slice, ...]) -> NDArray[Any]:
            with h5py.File(path, "r", locking=False) as file:
                return np.asarray(file[name][index])

        return _OnDisk(shape, take)

    large: dict[str, Any] = {}
    if h5py.is_hdf5(path):  # MATLAB 7.3
        with h5py.File(path, "r", locking=False) as file:
            for name, item in file.items():
                is_matrix = isinstance(item, h5py.Dataset) and item.ndim == 2 and item.dtype.kind in "fiu"
                if is_matrix and item.nbytes > _MOST_COMPRESSION * path.stat().st_size:
                    raise InputError(
                        f"{path.name} claims more samples than it holds. Copy or save it again.", code=codes.TRUNCATED
                    )
                if is_matrix and item.size > 1 << 16 and item.attrs.get("MATLAB_class") != b"char":
                    large[name] = on_disk(name, item.shape)
            rest = [name for name in file if name not in large and not name.startswith("#")]
    with warnings.catch_warnings(action="ignore"):  # about MATLAB objects, which hold no plain signal
        loaded = {}
        if not large or rest:
            loaded = pymatreader.read_mat(path, variable_names=rest if large else None)
    for name, value in large.items():
        if _TIME.fullmatch(_key(name)):
            large[name] = value.take((slice(None),))
    # PhysioNet's wfdb2mat writes counts as "val", with the lowest 16-bit number for a missing sample.
    counts = loaded.get("val")
    if isinstance(counts, np.ndarray) and counts.dtype == np.int16 and (counts == -32768).any():
        loaded["val"] = np.where(counts == -32768, np.nan, counts)
    return {**large, **loaded}


def _flatten(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value


def _key(name: str) -> str:
    return name.rpartition(".")[2].lower().replace("_", "")


def _named(variables: dict[str, Any], pattern: re.Pattern[str]) -> list[Any]:
    return [
        value for name, value in variables.items() if pattern.fullmatch(_key(name)) and not _is_personal(name, value)
    ]


def _is_personal(name: str, value: Any) -> bool:
    """Tell whether a variable may name a person or a data set, rather than channels."""
    alone = len(_texts(value)) == 1
    return _key(name) == "name" or (
        alone and bool(re.fullmatch(rf"(?:.*\.)?(?:names|(?:{_PERSON})\.label)", name.lower()))
    )


def _texts(value: Any) -> list[str]:
    if isinstance(value, np.ndarray) and value.dtype.kind in "USO":
        items = value.ravel().tolist()
    else:
        items = value
    items = [items] if isinstance(items, str) else items
    if not isinstance(items, list) or not all(isinstance(item, str | bytes) for item in items):
        return []
    return [(item if isinstance(item, str) else item.decode("latin-1")).strip() for item in items]


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu"


def _is_signal(name: str, value: Any) -> bool:
    if (
        _TIME.fullmatch(_key(name))
        or _RATE.fullmatch(_key(name))
        or any(_NOT_SIGNALS.fullmatch(part.lower()) for part in name.split("."))
    ):
        return False
    if isinstance(value, list):  # FieldTrip's trials
        return _key(name) == "trial" and bool(value) and all(map(_is_numeric, value))
    return (_is_numeric(value) or isinstance(value, _OnDisk)) and max(value.shape, default=0) >= _SHORTEST


def _stated_rate(variables: dict[str, Any]) -> tuple[float | None, str]:
    """Return the rate, and its variable's name if that leaves doubt. Where variables disagree, the user is asked."""
    for pattern in (_RATE, _PERHAPS_RATE):
        found = {
            float(value.flat[0]): name
            for name, stored in variables.items()
            if pattern.fullmatch(_key(name)) and isinstance(stored, int | float | np.number | np.ndarray)
            if _is_numeric(value := np.asarray(stored)) and len(np.unique(value)) == 1 and value.flat[0] > 0
        }
        if found:
            rate, name = found.popitem()
            if found:
                break
            return rate, "" if pattern is _RATE else name
    return None, ""


def _stream(path: Path, name: str, value: Any, labels: list[list[str]], problems: Problems) -> Stream:
    counts, breaks = [len(texts) for texts in labels], []
    if isinstance(value, np.ndarray):
        value = value.squeeze()
    if not isinstance(value, list) and len(value.shape) > 2:
        value = _epochs(path, value, counts, problems)
    if isinstance(value, list):
        epochs = [np.atleast_2d(epoch) for epoch in value]
        value, breaks = np.hstack(epochs), np.cumsum([epoch.shape[1] for epoch in epochs[:-1]]).tolist()
    if isinstance(value, np.ndarray):
        value = np.atleast_2d(value)
    rows, columns = value.shape
    in_rows = rows <= columns
    if breaks:
        in_rows = True
    elif (rows in counts) != (columns in counts):  # the labels tell
        in_rows = rows in counts
    count, length = rows, columns
    if not in_rows:
        count, length = columns, rows
    limits.CHANNELS.check(count, f"{path.name}, variable {name}", "Save one recording in each file.")
    if isinstance(value, _OnDisk):
        read, whole = _part_reader(value, in_rows), []
    else:
        whole = value if in_rows else value.T
        read = array_reader(whole)
    names = next((texts for texts in labels if len(texts) == count), None) or _default_labels(name, count)
    signals = list(map(Signal, names))
    for index, head in enumerate(read(range(count), 0, min(length, 4096))):
        if is_counter(head) or (len(whole) and is_labelling(whole[index])):
            signals[index] = signals[index]._replace(kind="other")
    return Stream(signals, length, read, breaks=breaks, variable=name.rpartition(".")[2])


def _epochs(path: Path, value: NDArray[Any], counts: list[int], problems: Problems) -> list[NDArray[Any]]:
    """Cut a three-dimensional array into epochs of shape (channels, time)."""
    labelled = [axis for axis in range(value.ndim) if value.shape[axis] in counts]
    channel = labelled[0] if len(labelled) == 1 else None
    time = max((axis for axis in range(value.ndim) if axis != channel), key=lambda axis: value.shape[axis])
    if channel is None:  # as MNE and as EEGLAB store them
        channel = {2: 1, 1: 0 if path.suffix.lower() == ".mat" else None}.get(time)
    if value.ndim != 3 or channel is None:
        raise InputError(
            f"{path.name}: the axes of an array of shape {value.shape} are ambiguous. "
            "Save it as (channels, time) or (epochs, channels, time).",
            code=codes.LAYOUT_UNCLEAR,
            details={"what": "axes"},
        )
    axes = listing({channel: "channels", time: "time"}.get(axis, "epochs") for axis in range(3))
    problems.warn(
        f"An array of shape {value.shape} was read as ({axes}). If that is wrong, save it with labels.",
        code=codes.LAYOUT_ASSUMED,
        details={"axes": axes},
    )
    return list(np.moveaxis(value, (channel, time), (1, 2)))


def _part_reader(array: _OnDisk, in_rows: bool) -> RowReader:
    def read(rows: Sequence[int], first: int, stop: int) -> NDArray[np.float64]:
        span = slice(first, stop)
        if in_rows:
            part = array.take((slice(None), span))
        else:
            part = array.take((span, slice(None))).T
        return array_reader(part)(rows, 0, stop - first)

    return read


def _default_labels(name: str, count: int) -> list[str]:
    variable = name.rpartition(".")[2]
    if re.fullmatch(r"data|val|trial|arr_0|x|signals?", variable, re.IGNORECASE):
        return numbered_labels(count)
    if count == 1:
        return [variable]
    return [f"{variable} {number}" for number in range(1, count + 1)]
