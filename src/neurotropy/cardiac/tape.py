"""The last seconds of a stream of ECG, and where its leads are dead."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy.compiled import kernel

# Seconds. One value held for _FLAT is dead; a noise-free ECG may hold its baseline for less. At an extreme of the
# signal, _RAILED is enough. No beat can hide in a dropout of up to _BRIDGED.
_FLAT, _RAILED, _BRIDGED = 1.5, 0.2, 0.012


class Window(NamedTuple):
    """Samples from ``origin`` on, of shape (leads, time). Where ``live`` is False, ``x`` is a straight line."""

    x: NDArray[np.float64]
    live: NDArray[np.bool_]
    origin: int


class Tape:
    """Samples numbered from the start of the stream. A window does not depend on how they were cut into chunks."""

    def __init__(self, fs: float, leads: int) -> None:
        self.leads = leads
        self.end = 0
        self._held = np.empty((leads, 0))
        self._waiting: list[NDArray[np.float64]] = []
        self._lengths = round(_FLAT * fs), round(_RAILED * fs), int(_BRIDGED * fs)

    def append(self, chunk: NDArray[np.float64]) -> None:
        self._waiting.append(chunk)
        self.end += chunk.shape[1]

    def keep_last(self, count: int) -> None:
        self._held = self._gathered()[:, -count:]

    def window(self, first: int, stop: int) -> Window:
        """Return samples ``first`` to ``stop``. Time before the start or after the end is dead."""
        held = self._gathered()
        origin = self.end - held.shape[1]
        low, high = max(first, origin), min(stop, self.end)
        if (low, high) == (first, stop):
            x = held[:, low - origin : high - origin].copy()
        else:
            x = np.full((self.leads, stop - first), np.nan)
            x[:, low - first : high - first] = held[:, low - origin : high - origin]
        return Window(x, _fill_dead(x, *self._lengths), first)

    def _gathered(self) -> NDArray[np.float64]:
        if self._waiting:
            self._held = np.concatenate([self._held, *self._waiting], axis=1)
            self._waiting = []
        return self._held


@kernel()
def _fill_dead(x: NDArray[np.float64], flat: int, railed: int, bridged: int) -> NDArray[np.bool_]:
    """Return where each lead is live, and draw lines across the rest, so that no filter rings at its edges."""
    live = np.empty(x.shape, np.bool_)
    for lead in range(len(x)):
        row, alive, dead = x[lead], live[lead], 0
        for t in range(len(row)):
            alive[t] = abs(row[t]) < np.inf
        _mark_held(row, alive, flat, railed)
        for t in range(len(row)):
            dead += not alive[t]
        if dead:
            _draw_lines(row, alive, bridged)
    return live


@kernel(inline=True)
def _mark_held(x: NDArray[np.float64], live: NDArray[np.bool_], flat: int, railed: int) -> None:
    stop = 0
    for probe in range(0, len(x) - railed // 2, railed // 2):  # a run of `railed` samples holds two probes
        if probe < stop or x[probe] != x[probe + railed // 2]:
            continue
        first = stop = probe
        while first > 0 and x[first - 1] == x[probe]:
            first -= 1
        while stop < len(x) and x[stop] == x[probe]:
            stop += 1
        if stop - first >= flat or (stop - first >= railed and _is_rail(x, first, stop)):
            for t in range(first, stop):
                live[t] = False


@kernel(inline=True)
def _is_rail(x: NDArray[np.float64], first: int, stop: int) -> bool:
    """Whether a held value is an extreme of the signal, other than the baseline on which most of it rests."""
    above = below = equal = 0
    for value in x:
        above += value > x[first]
        below += value < x[first]
        equal += value == x[first]
    return min(above, below) == 0 and 2 * (equal - (stop - first)) < above + below


@kernel(inline=True)
def _draw_lines(x: NDArray[np.float64], live: NDArray[np.bool_], bridged: int) -> None:
    first = 0
    while first < len(x):
        stop = first
        while stop < len(x) and not live[stop]:
            stop += 1
        if stop > first:
            left = right = 0.0  # at an end of the window, the line is level
            if stop < len(x):
                left = right = x[stop]
            if first > 0:
                left = x[first - 1]
            if stop == len(x):
                right = left
            for t in range(first, stop):
                x[t] = left + (right - left) * (t - first + 1) / (stop - first + 1)
                live[t] = stop - first <= bridged and first > 0 and stop < len(x)
        first = stop + 1
