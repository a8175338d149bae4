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
        self, first: int, beats: list[int], sure: int, live: Mask, obscured: Callable[[int, int], int]
    ) -> list[tuple[int, int]]:
        """Take a step's beats, and where it is ``live`` from sample ``first``. No later beat comes before ``sure``.

        ``obscured`` counts the live samples, between two places in that mask, at which no beat could have shown.
        """
        spans = []
        for beat in beats:
            if beat - self._beat - self._start > _SHORTEST * self._fs:
                self._count(max(beat - self._beat - first, 0), first, live, obscured)
                spans += self._tell(beat - self._beat)
            self._start = self._told = beat + self._beat
            self._live = self._obscured = 0
        self._count(len(live), first, live, obscured)
        if sure - self._start > _SHORTEST * self._fs:
            spans += self._tell(sure)
        return spans

    def _count(self, stop: int, first: int, live: Mask, obscured: Callable[[int, int], int]) -> None:
        begin, stop = max(self._start - first, 0), min(stop, len(live))
        self._live += int(np.count_nonzero(live[begin:stop]))
        self._obscured += obscured(begin, stop)

    def _tell(self, stop: int) -> list[tuple[int, int]]:
        is_lost = self._obscured > _OBSCURED * self._fs or self._live > _LONGEST * self._fs
        if not is_lost or stop <= self._told:
            return []
        begin, self._told = self._told, stop
        return [(begin, stop)]
