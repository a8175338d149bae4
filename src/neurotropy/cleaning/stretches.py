"""A recording after cleaning: stretches without gaps, read in blocks of any size."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Stretch:
    """Time without a gap, in which at least one channel is usable at every sample.

    ``usable[c]`` has shape (runs, 2): the first and stop sample of each run in which channel c is usable.
    ``read(first, stop)`` returns cleaned samples of shape (channels, stop - first), NaN outside those runs. They do
    not depend on how the stretch is cut into reads, and several threads may read at once.
    """

    start: float
    n_samples: int
    usable: list[NDArray[np.int64]]
    read: Callable[[int, int], NDArray[np.float64]]


@dataclass(frozen=True)
class CleanSignal:
    """The cleaned channels of one rate.

    ``selected`` is the time asked for, in seconds, gaps included. ``losses`` gives, for each reason ("gap", "dead",
    "saturated", "marked bad", "amplitude", "bad channel"), the seconds of it left out, averaged over channels.
    """

    fs: float
    channels: list[str]
    stretches: list[Stretch]
    selected: float
    losses: dict[str, float]
    learnt: Any = None  # what `clean` fitted to this signal, which it can apply to another part of it
