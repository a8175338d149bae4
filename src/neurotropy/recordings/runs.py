"""Sets of samples as runs: sorted arrays of shape (runs, 2), holding each run's first and stop sample."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Runs = NDArray[np.int64]

NONE: Runs = np.empty((0, 2), np.int64)


def span(first: int, stop: int) -> Runs:
    return np.array([[first, stop]], np.int64) if stop > first else NONE


def where(mask: NDArray[np.bool_]) -> Runs:
    """Return the runs in which a mask is true."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).astype(np.int64).reshape(-1, 2)


def total(runs: Runs) -> int:
    return int((runs[:, 1] - runs[:, 0]).sum())


def covered(sets: Sequence[Runs], at_least: int) -> Runs:
    """Return the samples that lie in at least so many of the runs. Runs that touch are joined."""
    runs = np.concatenate([NONE, *sets])
    if not len(runs):
        return NONE
    edges, index = np.unique(runs.ravel(), return_inverse=True)
    depth = np.bincount(index, np.tile([1, -1], len(runs))).cumsum()
    return edges[where(depth >= at_least)]


def union(sets: Sequence[Runs]) -> Runs:
    return covered(sets, 1)


def intersection(sets: Sequence[Runs]) -> Runs:
    return sets[0] if len(sets) == 1 else covered(sets, len(sets))


def without(runs: Runs, removed: Runs) -> Runs:
    return covered([runs, removed[:, ::-1]], 1) if len(removed) else runs  # a reversed run counts as minus one


def overlapping(runs: Runs, first: int, stop: int) -> Runs:
    """Return, whole, the runs that hold any sample from ``first`` to ``stop``."""
    if stop <= first:
        return NONE
    return runs[np.searchsorted(runs[:, 1], first, "right") : np.searchsorted(runs[:, 0], stop)]


def within(runs: Runs, first: int, stop: int) -> Runs:
    """Return the parts of the runs from ``first`` to ``stop``, counted from ``first``."""
    return np.minimum(np.maximum(overlapping(runs, first, stop), first), stop) - first


def holds(runs: Runs, starts: NDArray[np.int64], length: int) -> NDArray[np.bool_]:
    """Tell for each start whether one run holds all ``length`` samples from there."""
    stops = np.append(runs[:, 1], -1)  # for a start before the first run
    return stops[np.searchsorted(runs[:, 0], starts, "right") - 1] >= starts + length
