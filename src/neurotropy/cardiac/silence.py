"""Which stretches without beats are a pause of the heart, and which had no usable lead."""

import numpy as np
from numpy.typing import NDArray

# Seconds. A silence is lost time if this much of it is obscured, or if this much of it is live, however quiet.
_OBSCURED, _LONGEST = 1.0, 10.0
_SHORTEST, _BEAT = 2.0, 0.1  # a shorter silence is an interval; a beat's own time on each side is not lost


class Silence:
    """The time since the last beat, in samples. It may run over many steps, and is reported as it grows."""

    def __init__(self, fs: float) -> None:
        self._fs, self._beat = fs, round(_BEAT * fs)
        self._restart(0)

    def lost(
        self, first: int, beats: NDArray[np.int64], live: NDArray[np.bool_], obscured: NDArray[np.bool_], sure: int
    ) -> NDArray[np.int64]:
        """Take one step's beats and its masks, from sample ``first``. No later beat will come before ``sure``."""
        spans = []
        for beat in [*beats.tolist(), None]:
            stop = sure if beat is None else beat - self._beat
            if beat is None or self._is_lost or stop - self._start > (_SHORTEST - 2 * _BEAT) * self._fs:
                part = slice(max(self._start - first, 0), None if beat is None else max(stop - first, 0))
                self._live += np.count_nonzero(live[part])
                self._obscured += np.count_nonzero(obscured[part] & live[part])
                if stop - self._start > (_SHORTEST - 2 * _BEAT) * self._fs:
                    self._is_lost |= self._obscured > _OBSCURED * self._fs or self._live > _LONGEST * self._fs
                if self._is_lost and stop > self._told:
                    spans.append((self._told, stop))
                    self._told = stop
            if beat is not None:
                self._restart(beat + self._beat)
        return np.array(spans, np.int64).reshape(-1, 2)

    def _restart(self, start: int) -> None:
        self._start = self._told = start
        self._live = self._obscured = 0
        self._is_lost = False
