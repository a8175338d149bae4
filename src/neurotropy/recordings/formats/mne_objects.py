"""MNE's Raw and Epochs objects as streams."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurotropy.recordings.formats.stream import Mark, Signal, Stream, array_reader
from neurotropy.recordings.source import Annotation, Kind
from neurotropy.recordings.units import given_scale

# MNE calls a channel "eeg" when the file does not say, so that type tells nothing, and the name decides.
_KINDS: dict[str, Kind | None] = dict.fromkeys(("eeg", "seeg", "ecog", "dbs"))
_KINDS |= {"ecg": "ecg", "eog": "eog", "emg": "emg", "resp": "resp", "temperature": "slow"}
_VOLTAGES = ("eeg", "seeg", "ecog", "dbs", "ecg", "eog", "emg")


def from_raw(raw: Any, *, stored_unit: str = "V") -> Stream:
    """Wrap a Raw object. Voltages are read in the file's own ``stored_unit``, which the user may overrule."""
    signals, factors = _signals(raw, stored_unit)
    fs, lock = float(raw.info["sfreq"]), threading.Lock()
    notes = raw.annotations
    spans = zip((notes.onset - raw.first_time).tolist(), np.nan_to_num(notes.duration).tolist(), strict=True)
    annotations = [Annotation(*span, str(label)) for span, label in zip(spans, notes.description, strict=True)]
    # MNE fills with zeros the time during which acquisition was paused.
    skips = [
        (round(a.start * fs), round((a.start + a.duration) * fs)) for a in annotations if a.label == "BAD_ACQ_SKIP"
    ]

    def read(rows: Sequence[int], first: int, stop: int) -> NDArray[np.float64]:
        with lock:
            samples = raw.get_data(picks=list(rows), start=first, stop=stop) * factors[list(rows), None]
        for low, high in skips:
            samples[:, max(0, low - first) : max(0, high - first)] = np.nan
        return np.asarray(samples, dtype=np.float64)

    return Stream(signals, int(raw.n_times), read, fs, annotations=annotations)


def from_epochs(epochs: Any, *, stored_unit: str = "V") -> Stream:
    """Lay epochs end to end, with a break between them and an annotation that names each one's event."""
    signals, factors = _signals(epochs, stored_unit)
    samples = epochs.get_data(picks=np.arange(len(signals)), verbose="error")
    count, _, length = samples.shape
    names: Mapping[int, str] = {code: name for name, code in epochs.event_id.items()}
    firsts = range(0, count * length, length)
    marks = [Mark(first, first + length, names[code]) for first, code in zip(firsts, epochs.events[:, 2], strict=True)]
    joined = samples.transpose(1, 0, 2).reshape(len(signals), -1) * factors[:, None]
    fs = float(epochs.info["sfreq"])
    return Stream(signals, count * length, array_reader(joined), fs, marks=marks, breaks=list(firsts))


def _signals(instance: Any, stored_unit: str) -> tuple[list[Signal], NDArray[np.float64]]:
    types, bads = instance.get_channel_types(), instance.info["bads"]
    untyped = set(types) <= {"misc", "stim"}  # what `mne.create_info` gives when it is told no types
    signals = [
        Signal(
            name,
            stored_unit if kind in _VOLTAGES else "",
            None if untyped and kind == "misc" else _KINDS.get(kind, "other"),
            bad=name in bads,
        )
        for name, kind in zip(instance.ch_names, types, strict=True)
    ]
    return signals, np.where(np.isin(types, _VOLTAGES), 1e6 / given_scale(stored_unit), 1.0)
