"""An opened file: what it holds, and a way to read any part of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

# "slow" is a vital sign such as SpO2 or BIS; "other" is a trigger, a counter, a reference or the like.
Kind = Literal["eeg", "ecg", "eog", "emg", "resp", "slow", "other"]


class Annotation(NamedTuple):
    """A labelled span, in seconds on the file's clock."""

    start: float
    duration: float
    label: str


class Segment(NamedTuple):
    """Stored samples ``first`` to ``stop``, recorded without a break from ``start`` seconds on the file's clock."""

    first: int
    stop: int
    start: float


class Equipment(NamedTuple):
    """What the file states of how it was recorded, as the median over its channels. None is not stated.

    A high-pass or a notch of 0 Hz is stated to be off.
    """

    highpass: float | None = None  # Hz
    lowpass: float | None = None  # Hz
    notch: float | None = None  # Hz
    resolution: float | None = None  # µV from one stored value to the next


@dataclass(frozen=True)
class Source:
    """The channels of one file that share a rate.

    ``read(first, stop)`` returns a new float64 array of shape (channels, stop - first), with voltages in µV and NaN
    for a missing sample. Several threads may call it at once. ``segments`` cover all stored samples, in order.
    """

    name: str
    fs: float
    channels: list[str]
    kinds: list[Kind]
    segments: list[Segment]
    annotations: list[Annotation]
    read: Callable[[int, int], NDArray[np.float64]]
    # Per channel, the lowest and highest value that the file can hold, where it says: a signal there is saturated.
    rails: list[tuple[float, float] | None] | None = None
    equipment: Equipment = field(default_factory=Equipment)
    # The date and time at 0 s, where the file says. It places an events file, and reaches no output.
    started: datetime | None = field(default=None, repr=False)
    # Given this source, opens the file's EEG, EOG and ECG channels, whether or not they were chosen.
    witnesses: Callable[["Source"], list["Source"]] | None = field(default=None, repr=False)
