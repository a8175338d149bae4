"""Which stretches without beats are a pause of the heart, and which had no usable lead."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

# Seconds. A silence is lost time if this much of it is obscured, or if this much of it is live, however quiet.
_OBSCURED, _LONGEST = 1.0, 10.0
_SHORTEST, _BEAT = 1.8, 0.1  # a shorter silence is an interval; a beat's own time on each side is not lost

Mask = NDArray[np.bool_]


class Silence:
    """The time since the last beat, in samples. It may run over many steps, and is reported as it grows."""

    def __init__(self, fs: float) -> None:
        self._fs, self._beat = fs, round(_BEAT * fs)
        self._start = self._told = 0  # where the silence began, and up to where it has been reported
        self._live = self._obscured = 0

    def lost(
        self, first: int, beats: list[int], sure: int, live: Mask, obscured: Callable[[slice], Mask]
    ) -> list[tuple[int, int]]:
        """Take a step's beats, and its masks from sample ``first``. No later beat will come before ``sure``."""
        spans = []
        for beat in [*beats, None]:
            stop = sure if beat is None else beat - self._beat
            is_long = stop - self._start > _SHORTEST * self._fs
            if is_long or beat is None:
                part = slice(max(self._start - first, 0), len(live) if beat is None else max(stop - first, 0))
                self._live += int(np.count_nonzero(live[part]))
                self._obscured += int(np.count_nonzero(obscured(part) & live[part]))
            is_lost = self._obscured > _OBSCURED * self._fs or self._live > _LONGEST * self._fs
            if is_long and is_lost and stop > self._told:
                spans.append((self._told, stop))
                self._told = stop
            if beat is not None:
                self._start = self._told = beat + self._beat
                self._live = self._obscured = 0
        return spans
