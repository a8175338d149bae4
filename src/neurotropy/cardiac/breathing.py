"""Breaths from a respiration trace, such as a belt's or a flow sensor's."""

import numpy as np
import scipy

from neurotropy.cardiac.intervals import Intervals, differences
from neurotropy.measures.flags import Floats

LOWEST_RATE = 4.0
MARGIN = 120.0  # seconds of signal on each side that bear on a breath

_BAND = (0.05, 1.5)  # Hz: 3 to 90 breaths a minute
_LEAST_DEPTH = 0.4  # of the depth that is usual within a minute
_LONGEST = 30.0  # seconds between breaths


def detect_breaths(trace: Floats, fs: float) -> Floats:
    """Return the seconds at which a gap-free trace peaks, counting swings of at least 0.4 of the usual depth."""
    if len(trace) < 4 * fs:
        return np.empty(0)
    sections = scipy.signal.butter(2, _BAND, "bandpass", fs=fs, output="sos")
    smooth = scipy.signal.sosfiltfilt(
        sections, trace - trace.mean(), padtype="even", padlen=min(len(trace) - 1, int(20 * fs))
    )
    depth = np.sqrt(
        8 * np.maximum(scipy.ndimage.uniform_filter1d(smooth**2, round(60 * fs)), 0)
    )  # a sine's, top to bottom
    peaks = scipy.signal.find_peaks(smooth, prominence=_LEAST_DEPTH * depth, wlen=round(_LONGEST * fs))[0]
    before, top, after = smooth[peaks - 1], smooth[peaks], smooth[peaks + 1]
    # A parabola finds the top between samples, since such channels are often slow.
    return (peaks + (after - before) / np.maximum(2 * (2 * top - before - after), np.finfo(float).tiny)) / fs


def flag_breaths(times: Floats) -> Intervals:
    return Intervals(times, np.where(differences(times) > _LONGEST, "implausible", ""))
