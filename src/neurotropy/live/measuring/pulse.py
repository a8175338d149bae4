"""The RR intervals of one stretch of ECG as it grows, flagged as a study would flag them."""

import math
from dataclasses import replace

import numpy as np

from neurotropy.cardiac.beats import Beats
from neurotropy.cardiac.detection import BeatStream
from neurotropy.cardiac.intervals import Intervals, flag_rr, rr_intervals
from neurotropy.measures.flags import Floats

_NEIGHBOURS = 40  # beats on each side that can bear on whether an interval is irregular
_NEAR_SECONDS = 6.0  # hold those that always do
_LONGEST_WAIT = 45.0  # seconds, for the others


class Pulse:
    """The beats are exactly those of the whole stretch. Times are seconds from its start."""

    def __init__(self, fs: float) -> None:
        self._stream, self._beats = BeatStream(fs), Beats(fs)
        self._closed = False
        self.n_samples = 0

    @staticmethod
    def delay(fs: float) -> float:
        """Return the seconds after which an interval of a steady rhythm is settled."""
        return BeatStream(fs).delay + _NEAR_SECONDS

    def push(self, leads: Floats, *, last: bool) -> None:
        parts = [self._beats, self._stream.push(leads)]
        if last:
            parts.append(self._stream.finish())
        self._beats, self._closed = Beats.join(parts), last
        self.n_samples += leads.shape[1]

    def intervals(self, origin: float) -> Intervals:
        """Return the recent intervals, on a clock by which the stretch starts at ``origin``."""
        found = rr_intervals(self._beats)
        return replace(found, times=origin + found.times)

    def is_settled(self, time: float) -> bool:
        """Tell whether the intervals up to a time keep their flags, be the beats to come steady or wild."""
        seconds, times = self.n_samples / self._stream.fs, self._beats.times
        if self._closed or seconds > time + self._stream.delay + _LONGEST_WAIT:
            return True
        if seconds <= self._stream.learning:
            return False
        if len(times) < 2:
            return True
        usual, count = np.median(np.diff(times[-12:])), max(0, np.searchsorted(times, time) - 1)
        futures = [times[-1] + usual * np.cumsum(np.resize(steps, _NEIGHBOURS)) for steps in ([1.0], [0.5, 1.5])]
        steady, wild = (flag_rr(np.concatenate([times, future])).flags[:count] for future in futures)
        return bool((steady == wild).all())

    def forget(self, time: float) -> None:
        """Drop the beats that no longer bear on any interval from a time on."""
        beats = self._beats
        first = int(np.searchsorted(beats.times, time)) - _NEIGHBOURS
        kept = beats.only(np.arange(len(beats)) >= first)
        oldest = kept.samples[0] if len(kept) else math.inf
        self._beats = replace(kept, unusable=beats.unusable[beats.unusable[:, 1] >= min(oldest, time * beats.fs)])
