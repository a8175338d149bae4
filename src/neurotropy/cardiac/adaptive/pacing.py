"""Pacing spikes, which are sharper than any QRS complex and would pass for beats.

A spike that starts a ventricular beat is left, as a part of it: it marks that beat better than its blunt waves do.
One that paces the atria, or fails to pace, is bridged by a line.
"""

import numpy as np
from numpy.typing import NDArray

from neurotropy.compiled import kernel

LOWEST_RATE = 120.0  # Hz; below it a QRS complex may be one sample wide too

# A spike comes and goes within its reach, in seconds from its middle. It stands several times higher than all that
# happens in twice that time on either side, where a QRS complex has its own flanks.
_REACH, _RATIO = 0.007, 3.0
# One that the recorder's filters have smeared might be a narrow QRS complex. So it must stand in quiet, before a wave
# that is steep by this share of its height.
_SMEARED_REACH, _SMEARED_RATIO, _QRS_AFTER = 0.011, 2.5, 0.3
# Seconds: over which steepness is measured; within which ventricles answer a spike, and within which atria pass it on.
_SLOPE, _ANSWER, _CONDUCTION, _NEIGHBOURS = 0.03, 0.11, 0.35, 1.0
# A spike is answered by this share of the steepest wave that it could cause, and by this of its neighbours' steepest.
# One that towers over the beats would do more harm if left, and needs a clearer answer.
_OF_ITS_OWN, _OF_NEIGHBOURS, _TOWERING, _IF_TOWERING = 0.2, 0.08, 2.0, 0.5
_GLANCE = 32  # samples that are passed over together if none is sharp


def remove_spikes(leads: NDArray[np.float32], fs: float, least: float) -> None:
    """Bridge the spikes of ``leads`` (leads, time) that are higher than ``least``, in place."""
    if fs < LOWEST_RATE:
        return
    reach, wide = round(_REACH * fs), round(_SMEARED_REACH * fs)
    for lead in leads:
        spikes = _find(lead, reach, wide, least)
        if len(spikes):
            _remove(lead, spikes, fs, reach)


def _remove(lead: NDArray[np.float32], spikes: NDArray[np.int64], fs: float, narrow: int) -> None:
    original, without = lead.copy(), lead.copy()
    for t, reach in spikes.tolist():
        without[t - reach : t + reach + 1] = np.linspace(lead[t - reach], lead[t + reach], 2 * reach + 1)

    def steepest(wave: NDArray[np.float32], t: int, start: float, stop: float) -> float:
        part, step = wave[max(t + round(start * fs), 0) : max(t + round(stop * fs) + 1, 0)], round(_SLOPE * fs)
        return float(np.abs(part[step:] - part[:-step]).max(initial=0))

    for t, reach in spikes.tolist():
        height = abs(lead[t] - without[t])
        answer, caused = (steepest(without, t, _SMEARED_REACH, within) for within in (_ANSWER, _CONDUCTION))
        share = _IF_TOWERING if height > _TOWERING * caused else _OF_ITS_OWN
        is_removed = answer <= max(share * caused, _OF_NEIGHBOURS * steepest(without, t, -_NEIGHBOURS, _NEIGHBOURS))
        if reach > narrow:
            is_removed &= caused > max(_QRS_AFTER * height, 2 * steepest(original, t, -_CONDUCTION, -_SLOPE))
        if is_removed:
            lead[t - reach : t + reach + 1] = without[t - reach : t + reach + 1]


@kernel(fastmath=True)
def _find(lead: NDArray[np.float32], reach: int, wide: int, least: float) -> NDArray[np.int64]:
    """Return a row for each spike: its highest sample, and the reach that covers it."""
    spikes, count = np.empty((len(lead) // wide, 2), np.int64), 0
    for first in range(3 * wide, len(lead) - 3 * wide - _GLANCE, _GLANCE):
        before, middle, after, sharp = lead[first - wide :], lead[first:], lead[first + wide :], 0
        for t in range(_GLANCE):
            sharp += abs(middle[t] - before[t] + middle[t] - after[t]) > np.float32(2 * least)
        if not sharp:
            continue
        for t in range(first, first + _GLANCE):
            is_top = (lead[t] - lead[t - 1]) * (lead[t] - lead[t + 1]) >= 0
            if not is_top or (count and t - spikes[count - 1, 0] <= wide):
                continue
            for own_reach, ratio in ((reach, _RATIO), (wide, _SMEARED_RATIO)):
                low = high = lead[t - own_reach]
                for away in range(own_reach, 3 * own_reach + 1):
                    low, high = min(low, lead[t - away], lead[t + away]), max(high, lead[t - away], lead[t + away])
                if abs(lead[t] - (low + high) / 2) > max(least, ratio * (high - low)):
                    spikes[count, 0], spikes[count, 1], count = t, own_reach, count + 1
                    break
    return spikes[:count]
