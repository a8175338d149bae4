"""What a format's reader returns: the file's contents as stored, before names, units and rates are settled."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy.recordings.source import Annotation, Equipment, Kind, Segment

RowReader = Callable[[Sequence[int], int, int], NDArray[np.float64]]


class Signal(NamedTuple):
    """One stored channel. ``unit`` and ``rails`` describe the values that are read; ``kind`` is the file's claim.

    Many writers call every channel EEG, or "other" if they do not know it, so a telling name outranks those two
    claims unless they are ``certain``. The resolution in ``equipment`` is in ``unit``.
    """

    label: str
    unit: str = ""
    kind: Kind | None = None
    rails: tuple[float, float] | None = None
    bad: bool = False
    certain: bool = False
    equipment: Equipment = Equipment()


class ExportColumn(NamedTuple):
    """A column of a text export. ``values`` are float64, or strings where the column is not numeric."""

    label: str
    unit: str
    values: NDArray[Any]

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind == "f"


class Mark(NamedTuple):
    """An annotation that is placed by sample number."""

    first: int
    stop: int
    label: str


@dataclass(frozen=True)
class Stream:
    """Signals that were sampled together.

    ``read(rows, first, stop)`` returns a new float64 array of shape (rows, stop - first), from any thread. A reader
    fills in only what its file says about time.
    """

    signals: list[Signal]
    n_samples: int
    read: RowReader
    fs: float | None = None
    segments: list[Segment] | None = None
    annotations: list[Annotation] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    # Samples that do not follow on from the one before, such as the first of each epoch.
    breaks: list[int] = field(default_factory=list)
    # A timestamp for each sample, in seconds on the file's clock, and the rates that the device is known to have.
    times: NDArray[np.float64] | None = None
    nominal_rates: tuple[float, ...] = ()
    # The variable that ``fs`` came from, if its name leaves doubt that it is the sampling rate.
    fs_guessed_from: str = ""
    # The device's own number for each sample, which skips where samples were lost.
    counter: NDArray[np.float64] | None = None
    # The name by which ``fs`` can give this stream its own rate.
    variable: str = ""
    # The date and time of the first sample, without a time zone.
    started: datetime | None = None
    # Whatever must last for as long as samples may be read, such as a scratch folder.
    holds: object = None


def as_mark(annotation: Annotation, fs: float) -> Mark:
    """Place an annotation whose time counts the stored samples alone, and no pause."""
    return Mark(round(annotation.start * fs), round((annotation.start + annotation.duration) * fs), annotation.label)


def array_reader(samples: NDArray[Any]) -> RowReader:
    """Read from an array of shape (channels, time) that is already in memory."""
    return lambda rows, first, stop: np.ascontiguousarray(samples[list(rows), first:stop], dtype=np.float64)


def numbered_labels(count: int) -> list[str]:
    """Name channels that the file leaves unnamed."""
    return [f"ch{number}" for number in range(1, count + 1)]


def rescaled(read: RowReader, factors: Sequence[float]) -> RowReader:
    return lambda rows, first, stop: read(rows, first, stop) * np.array(factors)[list(rows), None]


def joined(readers: Sequence[RowReader], lengths: Sequence[int]) -> RowReader:
    """Read the parts of a recording as if they were stored one after another."""
    edges = np.cumsum([0, *lengths]).tolist()

    def read(rows: Sequence[int], first: int, stop: int) -> NDArray[np.float64]:
        samples = np.empty((len(rows), stop - first))
        for part in range(bisect_right(edges, first) - 1, bisect_left(edges, stop)):
            origin = edges[part]
            low, high = max(first, origin), min(stop, edges[part + 1])
            if low < high:
                samples[:, low - first : high - first] = readers[part](rows, low - origin, high - origin)
        return samples

    return read
