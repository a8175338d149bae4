"""The two trends of amplitude that neonatal monitors draw: the amplitude-integrated EEG and the range EEG."""

from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from neurotropy.measures.arguments import positive_number
from neurotropy.measures.bedside.isoelectric import GuardedRows
from neurotropy.measures.flags import Floats
from neurotropy.measures.spectral import flag_above_nyquist

_LEAST_SECONDS = 10
_PASS_BAND, _STOP_EDGES = (2, 15), (1, 17)


def aeeg(x: ArrayLike, fs: float) -> Floats:
    """Return the lower and the upper margin of the amplitude-integrated EEG of ``x`` (..., time) in µV, as (..., 2).

    A linear-phase filter passes 2-15 Hz with a gain that rises by 12 dB a decade and is 1 at 10 Hz (after Maynard et
    al. 1969). Its output is rectified, averaged over a moving 0.5 s and multiplied by π, so that a sine at 10 Hz reads
    as its height from peak to peak. The margins are the 10th and the 90th percentile. The first and the last 1.5 s
    only feed the filter.

    Makers differ in filter, smoothing and margins, and this is the form of no one device. So compare values with each
    other, and not with a monitor's limits. Hum or a heartbeat on a flat trace is treated as in `continuity`.

    >>> print(aeeg(10 * np.sin(2 * np.pi * 10 * np.arange(5000) / 250), 250).round())
    [20. 20.]
    """
    fs = positive_number("fs", fs)
    rows = GuardedRows(x, fs, min_length=round(_LEAST_SECONDS * fs))
    flag_above_nyquist(rows, fs, _STOP_EDGES[1] + 1)

    def margins(row: Floats) -> Floats:
        sums = np.abs(scipy.signal.oaconvolve(row - row.mean(), _rising_filter(fs), mode="valid")).cumsum()
        size = round(fs / 2)
        return np.percentile(np.pi * (sums[size:] - sums[:-size]) / size, [10, 90])

    return rows.finish("aeeg", rows.map(lambda batch: np.array([margins(row) for row in batch]), trailing=(2,)))


def range_eeg(x: ArrayLike, fs: float) -> Floats:
    """Return the lower margin, median and upper margin of the range EEG of ``x`` (..., time) in µV, as (..., 3).

    The range is the height from peak to peak in each whole window of 2 s (O'Reilly et al. 2012), and the three values
    are its 5th, 50th and 95th percentile, by Hazen's rule as in the NEURAL toolbox. Nothing is filtered here, so
    band-pass the signal first. Hum or a heartbeat on a flat trace is treated as in `continuity`.

    >>> print(range_eeg(np.sin(np.arange(6000)) * np.repeat([5, 20, 50], 2000), 100).round())
    [ 10.  40. 100.]
    """
    fs = positive_number("fs", fs)
    size = max(2, round(2 * fs))
    rows = GuardedRows(x, fs, min_length=_LEAST_SECONDS // 2 * size)

    def measure(batch: Floats) -> Floats:
        windows = batch[:, : batch.shape[1] // size * size].reshape(len(batch), -1, size)
        return np.percentile(np.ptp(windows, axis=2), [5, 50, 95], axis=1, method="hazen").T

    return rows.finish("range_eeg", rows.map(measure, trailing=(3,)))


@lru_cache(maxsize=8)
def _rising_filter(fs: float) -> Floats:
    passed = np.linspace(_PASS_BAND[0] - 0.4, _PASS_BAND[1] + 0.5, 40)  # the taper rounds the corners off
    frequencies = [0, _STOP_EDGES[0], *passed, _STOP_EDGES[1], fs / 2]
    gains = [0, 0, *(passed / 10) ** (12 / 20), 0, 0]
    return scipy.signal.firwin2(2 * round(1.5 * fs) + 1, frequencies, gains, fs=fs)
