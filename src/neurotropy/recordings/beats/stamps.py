"""Lay RR intervals on the clock that a device stamped them with, to find the beats that it lost.

Some devices stamp each beat. Others stamp a packet as it arrives, up to a second late, so a late stamp is no loss.
What tells the two apart is the *lag*, the stamp less the sum of the intervals so far: a loss raises it for good.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from neurotropy.measures.flags import Floats

_NEAR = 10  # stamps, within which a packet that was held up is made good
_PACKET = 1.0  # seconds between a strap's packets
_COARSEST = 10.0  # seconds between stamps, past which they cannot place a loss
_RESTART = 3.0  # seconds taken as lost where a clock starts again
# Seconds in a stamp's unit. Spreadsheets count days.
_UNITS = (1.0, 1e-3, 1e-6, 1e-9, 60.0, 3600.0, 86_400.0)


def as_seconds(stamps: Floats, intervals: Floats, rate: float | None) -> Floats | None:
    """Convert from the unit in which the stamps keep step with the intervals, if there is one."""
    last = _last_of_each_stamp(stamps)
    if len(last) < 3:
        return None
    stride = min(_NEAR, len(last) // 3)
    elapsed, summed = (values[last][stride:] - values[last][:-stride] for values in (stamps, np.cumsum(intervals)))
    if not (elapsed > 0).any():
        return None
    pace = np.quantile(summed[elapsed > 0] / elapsed[elapsed > 0], 0.75)  # losses only slow it
    units = np.array([*_UNITS, 1 / (rate or 1)])
    misfit = np.abs(np.log(pace / units))
    return stamps * units[misfit.argmin()] if misfit.min() < np.log(3) else None


def carried_on(intervals: Floats, stamps: Floats) -> Floats:
    """Return stamps that never start again. Where they do, a loss of unknown length is put in."""
    steps = np.diff(stamps)
    restarts = steps < -_COARSEST
    return stamps + np.r_[0, np.cumsum(restarts * (intervals[1:] + _RESTART - steps))]


def is_on_a_grid(intervals: Floats, stamps: Floats) -> bool:
    """Tell whether each row comes one even step after the last, though the heart kept another pace."""
    steps = np.diff(stamps)
    if len(steps) < 2 * _NEAR or steps.min() <= 0 or np.ptp(steps) > 0.02 * steps.min():
        return False
    return bool(np.ptp(stamps - np.cumsum(intervals)) > 2 * max(_PACKET, np.median(intervals)))


def losses(intervals: Floats, stamps: Floats, skipped: Floats) -> Floats:
    """Return the seconds lost before each interval: by the stamps, or else those known to be ``skipped``.

    All are in seconds, and intervals of one packet share a stamp.
    """
    lost, last = skipped.copy(), _last_of_each_stamp(stamps)
    if len(last) < 3 or np.median(np.diff(stamps[last])) > _COARSEST:
        return lost
    usual = float(np.median(intervals))
    lag = _lag(intervals, stamps)[last]
    rise = np.diff(_ahead(lag).min(axis=1))
    is_loss = rise > usual / 2
    if not _stamps_each_beat(intervals, stamps, lag):
        # Stamped on arrival, the lag wanders by a packet or a beat. Only a loss takes it further, at once or in time.
        wander = 1.2 * max(_PACKET, usual)
        is_plain = rise > wander
        reach = np.concatenate([_reach(part) for part in np.split(lag, np.flatnonzero(is_plain) + 1)])[1:]
        is_loss &= is_plain | (reach > wander)
    lost[last[:-1][is_loss] + 1] = rise[is_loss]
    return lost


def _stamps_each_beat(intervals: Floats, stamps: Floats, lag: Floats) -> bool:
    """Tell whether the stamps follow the intervals' own swings, and not the steady pace of packets."""
    if len(lag) < 0.98 * len(stamps):
        return False
    swing = np.median(np.abs(intervals - np.median(intervals)))
    return bool(np.median(np.abs(np.diff(lag))) <= max(swing / 2, 0.002))


def _ahead(lag: Floats) -> Floats:
    return sliding_window_view(np.pad(lag, (0, _NEAR - 1), mode="edge"), _NEAR)


def _reach(lag: Floats) -> Floats:
    """Return how far the lag gets from each stamp on, two stragglers aside, above the least that it was before."""
    least_before = _ahead(lag[::-1]).min(axis=1)[::-1]
    return np.r_[0, np.sort(_ahead(lag), axis=1)[1:, -3] - least_before[:-1]]


def pace_against(intervals: Floats, stamps: Floats, lost: Floats) -> float:
    """Return the time that passed on the clock for each second of intervals and losses, or 1 if too short to say."""
    total = np.cumsum(intervals + lost)
    if total[-1] < 60:
        return 1.0
    ends = np.array_split(np.arange(len(total)), 5)[::4]
    first, last = ((np.median(stamps[end] - total[end]), np.median(total[end])) for end in ends)
    return float(1 + (last[0] - first[0]) / (last[1] - first[1]))


def held_intervals(values: Floats, seconds: Floats) -> tuple[Floats, Floats]:
    """Return the intervals and their stamps from a column that repeats the last interval until the next beat.

    Equal intervals in a row look like one, but for how long it is held.
    """
    firsts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    each, since = values[firsts], seconds[firsts]
    counts = np.r_[1 + np.round((np.diff(since) - each[1:]) / each[:-1]), 1].astype(int)
    counts[0] = 1  # the file starts at any moment
    counts[(counts < 1) | (counts > 5)] = 1  # a monitor that has lost the beat goes on showing the last one
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    since[0] = since[min(1, len(since) - 1)] - each[min(1, len(since) - 1)]
    intervals = np.repeat(each, counts)
    return intervals, np.repeat(since, counts) + within * intervals


def _last_of_each_stamp(stamps: Floats) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(stamps, append=np.inf) != 0)


def _lag(intervals: Floats, stamps: Floats) -> Floats:
    """A stamp marks the end of its interval, or on some devices the start: whichever keeps the lag steadier."""
    at_end = stamps - np.cumsum(intervals)
    at_start = at_end + intervals
    return min(at_end, at_start, key=lambda lag: float(np.median(np.abs(np.diff(lag)))))
