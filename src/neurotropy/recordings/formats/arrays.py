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
from neurotropy.recordings.formats.stream import RowReader, Signal, Stream, array_reader, numbered_labels
from neurotropy.recordings.formats.timestamps import in_seconds, is_counter

_RATE = re.compile(r"fs|sr|sf|hz|srate|sfreq|fsample|freq|rate|samp(?:le|ling)?(?:rate|freq(?:uency)?)(?:hz)?|fshz")
_LABELS = re.compile(r"(?:ch(?:an(?:nel)?)?|electrode)?(?:names?|labels?)|chan(?:nel)?s|electrodes")
_UNIT = re.compile(r"(?:chan)?units?")
_TIME = re.compile(r"t|ts|time(?:s|stamps?|vec(?:tor)?|ms)?")
# Parts of EEGLAB's and FieldTrip's structures that hold numbers but no signal.
_NOT_SIGNALS = re.compile(r"ica\w+|(?:ur)?chanlocs|chaninfo|(?:ur)?event|epoch|etc|reject|stats|cfg|hdr|elec|\w+info")
_SHORTEST = 16


class _OnDisk(NamedTuple):
    """An array that is read a part at a time. ``take`` is given an index, and leaves no file open or mapped."""

    shape: tuple[int, ...]
    take: Callable[[tuple[slice, ...]], NDArray[Any]]


def read_streams(path: Path, problems: Problems) -> list[Stream]:
    variables = dict(_flatten(_load_matlab(path) if path.suffix.lower() == ".mat" else _load_numpy(path)))
    labels = [texts for value in _named(variables, _LABELS) if (texts := _texts(value))]
    unit = next((texts[0] for value in _named(variables, _UNIT) if len(set(texts := _texts(value))) == 1), "")
    arrays = {name: value for name, value in variables.items() if _is_signal(name, value)}
    if not arrays:
        raise InputError(f"{path.name} holds no numeric array of {_SHORTEST} samples or more. Save the signal as one.")
    streams = [_stream(path, name, value, labels, problems) for name, value in arrays.items()]
    longest = max(stream.n_samples for stream in streams)
    fs = _stated_rate(variables)
    clocks = (np.ravel(value) for value in _named(variables, _TIME) if _is_numeric(value) and not fs)
    clock = next((clock for clock in clocks if clock.size == longest and np.isfinite(clock).all()), None)
    times = None if clock is None else in_seconds(clock.astype(float), "time", problems)
    return [
        replace(stream, fs=fs, times=times, signals=[signal._replace(unit=unit) for signal in stream.signals])
        if stream.n_samples == longest
        else stream
        for stream in streams
    ]


def _load_numpy(path: Path) -> dict[str, Any]:
    try:
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if not isinstance(loaded, np.ndarray):
            with loaded:
                return dict(loaded)
    except ValueError as error:
        if "pickle" not in str(error) and "objects" not in str(error):
            raise
        raise InputError(
            f"{path.name} is not a plain NumPy array. Python objects are not loaded, as they can run code. "
            "Save the numbers with numpy.save or numpy.savez."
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

    large = {}
    if h5py.is_hdf5(path):  # MATLAB 7.3
        with h5py.File(path, "r", locking=False) as file:
            for name, item in file.items():
                is_matrix = isinstance(item, h5py.Dataset) and item.ndim == 2 and item.dtype.kind in "fiu"
                if is_matrix and item.size > 1 << 16 and item.attrs.get("MATLAB_class") != b"char":
                    large[name] = on_disk(name, item.shape)
            rest = [name for name in file if name not in large and not name.startswith("#")]
    with warnings.catch_warnings(action="ignore"):  # about MATLAB objects, which hold no plain signal
        loaded = pymatreader.read_mat(path, variable_names=rest if large else None) if not large or rest else {}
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
    # A bare "name" is a person's or a data set's.
    return [value for name, value in variables.items() if pattern.fullmatch(_key(name)) and _key(name) != "name"]


def _texts(value: Any) -> list[str]:
    items = value.ravel().tolist() if isinstance(value, np.ndarray) and value.dtype.kind in "USO" else value
    items = [items] if isinstance(items, str) else items
    if not isinstance(items, list) or not all(isinstance(item, str | bytes) for item in items):
        return []
    return [(item if isinstance(item, str) else item.decode("latin-1")).strip() for item in items]


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu"


def _is_signal(name: str, value: Any) -> bool:
    if _TIME.fullmatch(_key(name)) or any(_NOT_SIGNALS.fullmatch(part.lower()) for part in name.split(".")):
        return False
    if isinstance(value, list):  # FieldTrip's trials
        return _key(name) == "trial" and bool(value) and all(map(_is_numeric, value))
    return (_is_numeric(value) or isinstance(value, _OnDisk)) and max(value.shape, default=0) >= _SHORTEST


def _stated_rate(variables: dict[str, Any]) -> float | None:
    values = [np.asarray(value) for value in _named(variables, _RATE) if not isinstance(value, _OnDisk | list)]
    rates = {float(value.item()) for value in values if _is_numeric(value) and value.size == 1 and value.item() > 0}
    # Where the variables disagree, the user is asked.
    return rates.pop() if len(rates) == 1 else None


def _stream(path: Path, name: str, value: Any, labels: list[list[str]], problems: Problems) -> Stream:
    counts, breaks = [len(texts) for texts in labels], []
    if isinstance(value, np.ndarray):
        value = value.squeeze()
    if isinstance(value, list) or len(value.shape) > 2:
        epochs = (
            [np.atleast_2d(e) for e in value] if isinstance(value, list) else _epochs(path, value, counts, problems)
        )
        value, breaks = np.hstack(epochs), np.cumsum([epoch.shape[1] for epoch in epochs[:-1]]).tolist()
    value = np.atleast_2d(value) if isinstance(value, np.ndarray) else value
    rows, columns = value.shape
    by_label = (rows in counts) != (columns in counts)
    in_rows = bool(breaks) or (rows in counts if by_label else rows <= columns)
    count, length = (rows, columns) if in_rows else (columns, rows)
    limits.CHANNELS.check(count, f"{path.name}, variable {name}", "Save one recording in each file.")
    read = _part_reader(value, in_rows) if isinstance(value, _OnDisk) else array_reader(value if in_rows else value.T)
    names = next((texts for texts in labels if len(texts) == count), None) or _default_labels(name, count)
    head = read(range(count), 0, min(length, 4096))
    signals = [Signal(label, kind="other" if is_counter(row) else None) for label, row in zip(names, head, strict=True)]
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
            "Save it as (channels, time) or (epochs, channels, time)."
        )
    axes = listing({channel: "channels", time: "time"}.get(axis, "epochs") for axis in range(3))
    problems.warn(f"An array of shape {value.shape} was read as ({axes}). If that is wrong, save it with labels.")
    return list(np.moveaxis(value, (channel, time), (1, 2)))


def _part_reader(array: _OnDisk, in_rows: bool) -> RowReader:
    def read(rows: Sequence[int], first: int, stop: int) -> NDArray[np.float64]:
        span = slice(first, stop)
        part = array.take((slice(None), span)) if in_rows else array.take((span, slice(None))).T
        return array_reader(part)(rows, 0, stop - first)

    return read


def _default_labels(name: str, count: int) -> list[str]:
    variable = name.rpartition(".")[2]
    if re.fullmatch(r"data|val|trial|arr_0|x|signals?", variable, re.IGNORECASE):
        return numbered_labels(count)
    return [variable] if count == 1 else [f"{variable} {number}" for number in range(1, count + 1)]
