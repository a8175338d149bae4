"""MNE's Raw and Epochs objects as streams."""

import threading
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurotropy.recordings.formats.libraries import silenced
from neurotropy.recordings.formats.stream import Mark, Signal, Stream, array_reader
from neurotropy.recordings.source import Annotation, Equipment, Kind
from neurotropy.recordings.units import given_scale

# MNE calls a channel "eeg" when the file does not say, so that type tells nothing, and the name decides.
_KINDS: dict[str, Kind | None] = {"eeg": None, "ecg": "ecg", "eog": "eog", "emg": "emg", "resp": "resp"}
_KINDS |= {"temperature": "slow"}
_INTRACRANIAL = ("seeg", "ecog", "dbs")
_VOLTAGES = ("eeg", "ecg", "eog", "emg", "bio", *_INTRACRANIAL)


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
        with lock, silenced():
            samples = (
                raw.get_data(picks=list(rows), start=first, stop=stop, verbose="error") * factors[list(rows), None]
            )
        for low, high in skips:
            samples[:, max(0, low - first) : max(0, high - first)] = np.nan
        return np.asarray(samples, dtype=np.float64)

    started = raw.info["meas_date"]
    if started:
        started = started.replace(tzinfo=None) + timedelta(seconds=raw.first_time)
    return Stream(signals, int(raw.n_times), read, fs, annotations=annotations, started=started)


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
    """Return the signals, and what turns MNE's values into their units."""
    types, info = instance.get_channel_types(), instance.info
    kinds = _KINDS
    if set(types) <= {"misc", "stim"}:  # what `mne.create_info` gives when it is told no types
        kinds = _KINDS | {"misc": None}
    # MNE gives 0 Hz and half the rate where a file states no filter.
    filters = Equipment(highpass=info["highpass"] or None)
    if info["lowpass"] and info["lowpass"] < info["sfreq"] / 2:
        filters = filters._replace(lowpass=info["lowpass"])
    per_volt, signals = 1e6 / given_scale(stored_unit), []
    for channel, kind in zip(info["chs"], types, strict=True):
        name, step = channel["ch_name"], channel["cal"] * channel["range"]
        signal = Signal(name, "", kinds.get(kind, "other"), bad=name in info["bads"], equipment=filters)
        if kind in _VOLTAGES:
            signal = signal._replace(unit=stored_unit)
            if getattr(instance, "orig_format", "") in ("short", "int") and step != 1:
                signal = signal._replace(equipment=filters._replace(resolution=float(step * per_volt)))
        if kind in _INTRACRANIAL:
            signal = signal._replace(kind="eeg", certain=True)
        signals.append(signal)
    return signals, np.where(np.isin(types, _VOLTAGES), per_volt, 1.0)
