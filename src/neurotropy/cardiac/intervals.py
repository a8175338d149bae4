"""The intervals between beats or breaths, each marked as sound or with the reason why it is not."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from neurotropy.cardiac.beats import DOUBTFUL, Beats
from neurotropy.measures.flags import Floats

# Where several apply, the earlier is given.
REASONS = ("gap", "doubtful", "ectopic", "implausible", "irregular")

_RR_SECONDS = (0.2, 3.0)
_TICK = 2.0**-24  # seconds


@dataclass(frozen=True)
class Intervals:
    """Events at ``times`` in seconds, and for each interval between two a ``flag``: "", or one of `REASONS`."""

    times: Floats
    flags: NDArray[np.str_]

    @property
    def seconds(self) -> Floats:
        return differences(self.times)

    @property
    def sound(self) -> Floats:
        """The intervals in seconds, with NaN in the place of each flagged one, so that none is bridged."""
        return np.where(self.flags == "", self.seconds, np.nan)

    def between(self, start: float, stop: float) -> "Intervals":
        first, last = np.searchsorted(self.times, [start, stop])
        return Intervals(self.times[first:last], self.flags[first : max(first, last - 1)])


def differences(times: Floats) -> Floats:
    """Return the intervals along the last axis. Rounding keeps equal ones equal, which permutation entropy needs."""
    return np.round(np.diff(times) / _TICK) * _TICK


def rr_intervals(beats: Beats) -> Intervals:
    """Return the RR intervals of `detect_beats`' result: ``.times``, ``.seconds``, ``.flags`` and ``.sound``.

    An interval is flagged "gap" if it spans time with no usable lead; "doubtful" or "ectopic" if a beat at either end
    has an uncertainty over 0.5 or another shape than most; "implausible" outside 0.2 to 3 s; and "irregular" if it is
    far from its neighbours, as around an early or a missed beat. ``.sound`` has NaN in the place of those.
    """
    first, stop = beats.unusable.T
    gap = np.searchsorted(first, beats.samples[1:]) > np.searchsorted(stop, beats.samples[:-1], side="right")
    return flag_rr(beats.times, gap=gap, doubtful=beats.uncertainty > DOUBTFUL, ectopic=beats.ectopic)


def flag_rr(
    times: Floats,
    *,
    gap: NDArray[np.bool_] | bool = False,
    doubtful: NDArray[np.bool_] | bool = False,
    ectopic: NDArray[np.bool_] | bool = False,
) -> Intervals:
    """Flag the intervals between beats from their timing. ``gap`` marks intervals, and the others mark beats."""
    seconds = differences(times)
    implausible = (seconds < _RR_SECONDS[0]) | (seconds > _RR_SECONDS[1])
    marked = (_either_end(np.broadcast_to(marks, times.shape)) for marks in (doubtful, ectopic))
    reasons = np.broadcast_arrays(gap, *marked, implausible, _irregular(seconds))
    return Intervals(times, np.select(reasons, REASONS, ""))


def _either_end(of_beats: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return of_beats[:-1] | of_beats[1:]


def _irregular(seconds: Floats) -> NDArray[np.bool_]:
    """Mark intervals far from the median of the 11 around them, and the one after each that is too short.

    Far is a quarter of that median, or more in a heart that varies much, so that breathing's swings are kept.
    """
    if len(seconds) < 3:
        return np.zeros(len(seconds), bool)
    usual = median_filter(seconds, 11, mode="mirror")
    away = seconds - usual
    allowed = np.clip(6 * median_filter(np.abs(away), 61, mode="mirror"), 0.25 * usual, 0.6 * usual)
    early = away < -allowed
    return (away > allowed) | early | np.r_[False, early[:-1]]
