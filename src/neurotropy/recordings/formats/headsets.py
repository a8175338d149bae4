"""What is known of the exports of OpenBCI, Muse and Emotiv headsets."""

import re
from typing import NamedTuple

import numpy as np

from neurotropy.recordings.channels import clean_name, is_on_scalp
from neurotropy.recordings.formats.stream import Column


class Headset(NamedTuple):
    """A device whose exports are known by their electrodes. They hold µV, among columns that are not EEG."""

    electrodes: set[str]
    rates: tuple[float, ...]


_HEADSETS = {
    "Muse": Headset({"TP9", "AF7", "AF8", "TP10"}, (256.0, 220.0)),
    "Emotiv EPOC": Headset(
        {"AF3", "F7", "F3", "FC5", "T7", "O1", "O2", "T8", "FC6", "F4", "F8", "AF4"}, (128.0, 256.0)
    ),
    "Emotiv Insight": Headset({"AF3", "T7", "Pz", "T8", "AF4"}, (128.0,)),
}
OPENBCI_RATES = (125.0, 200.0, 250.0)
# BrainFlow writes no names: a counter, the EEG, other inputs, Unix time and a marker. The width tells the board.
_BRAINFLOW_CHANNELS = {15: 4, 24: 8, 32: 16}


def find_headset(columns: list[Column]) -> Headset | None:
    scalp = {name for column in columns if is_on_scalp(name := clean_name(column.label))}
    fits = (h for h in _HEADSETS.values() if h.electrodes <= scalp <= h.electrodes | {"P7", "P8"})
    return next(fits, None)


def is_openbci(columns: list[Column], title: str) -> bool:
    return "openbci" in title.lower() or any(column.label == "EXG Channel 0" for column in columns)


def name_columns(columns: list[Column], title: str) -> list[Column]:
    """Name the columns of exports that have no header: BrainFlow, OpenBCI's older GUI and Emotiv's TestBench."""
    if any(column.label for column in columns):
        return columns
    labels = [""] * len(columns)
    if (listed := re.search(r"labels:([^,\n]+)", title)) and len(listed[1].split()) == len(columns):
        labels = listed[1].split()
    elif "openbci" in title.lower():
        # Without a count, the columns are the index, 4, 8 or 16 of EEG, 3 of acceleration and up to 2 of time.
        stated = re.search(r"channels\s*=\s*(\d{1,3})", title)
        count = int(stated[1]) if stated else max((n for n in (4, 8, 16) if n < len(columns)), default=0)
        labels = _openbci_labels(columns, count)
    elif _is_brainflow(columns):
        labels = [*_openbci_labels(columns, _BRAINFLOW_CHANNELS[len(columns)])[:-1], "Marker"]
    return [column._replace(label=label) for column, label in zip(columns, labels, strict=True)]


def _is_brainflow(columns: list[Column]) -> bool:
    if len(columns) not in _BRAINFLOW_CHANNELS or not all(column.is_numeric for column in columns):
        return False
    return bool(1e9 < columns[-2].values[0] < 4e9 and np.isin(columns[0].values[:4096], range(256)).all())


def _openbci_labels(columns: list[Column], count: int) -> list[str]:
    labels = ["Sample Index", *(f"EXG Channel {n}" for n in range(count)), *(f"Aux {n}" for n in range(len(columns)))]
    return [
        "Timestamp" if index > count and (not column.is_numeric or column.values[0] > 1e9) else labels[index]
        for index, column in enumerate(columns)
    ]


def without_event_rows(columns: list[Column]) -> list[Column]:
    """Drop the rows that Mind Monitor inserts between samples for its events, such as a blink."""
    raw = next((column for column in columns if column.label == "RAW_TP9" and column.is_numeric), None)
    events = next((column for column in columns if column.label == "Elements" and not column.is_numeric), None)
    if raw is None or events is None:
        return columns
    is_sample = np.isfinite(raw.values) | (events.values == "")
    moved = np.full(max(1, is_sample.sum()), "", dtype=object)
    moved[np.minimum(np.cumsum(is_sample), len(moved) - 1)[events.values != ""]] = events.values[events.values != ""]
    return [c._replace(values=moved[: is_sample.sum()] if c is events else c.values[is_sample]) for c in columns]
