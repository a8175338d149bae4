"""Whether what a tracker found is a heart: clear beats, often enough, in some rhythm, and shaped like a QRS complex."""

import math

import numpy as np

from neurotropy.cardiac.bands import BANDS, RATE, TAPER, Bands, Floats
from neurotropy.cardiac.tracker import MARGIN, Choice, Tracker
from neurotropy.compiled import kernel

CONVINCING = 7.0  # the credibility with which a tracker is taken up
_DISORDER_COST, _UNKNOWN_DISORDER = 14.0, 0.25
_SLOWEST = 20 / 60  # beats a second
_LEAST_SHARPNESS = 0.008  # energy in the two high bands over that in the two low ones. A pulse wave has less
_LEAST_RETURN, _RETURN = 0.3, round(0.2 * RATE)  # a QRS complex comes back by this share of its height, and a step not


def credibility(choice: Choice) -> float:
    """Return the beats' median evidence, less a cost for disorder in their intervals. Noise has little of the one and
    much of the other."""
    return _credibility(choice.t, choice.evidence)


def is_heart(tracker: Tracker, bands: Bands, choice: Choice) -> bool:
    """Judge a new tracker by the beats that it chose in the window that it was learnt from."""
    shapes = tracker.shapes
    seconds = np.count_nonzero(bands.live[:, MARGIN:-MARGIN].any(axis=0)) / RATE
    dominant = choice.t[choice.beats[:, 1] == 0]
    if len(dominant) < 2 or len(choice.t) < _SLOWEST * seconds or credibility(choice) < CONVINCING:
        return False
    energies = np.square(shapes.means[shapes.dominant, :, :BANDS]) @ TAPER
    sharp = energies[:, 2:].sum(axis=1) > _LEAST_SHARPNESS * energies[:, :2].sum(axis=1)
    beats = bands.signal[:, dominant[:, None] + np.arange(-_RETURN, _RETURN + 1)]
    usual = np.median(beats - beats.mean(axis=2, keepdims=True), axis=1)
    clear = shapes.clarity >= 0.5 * shapes.clarity.max()
    return any(_comes_back(beat) for beat in usual[sharp & clear])


def _comes_back(beat: Floats) -> bool:
    for wave in (beat, -beat):
        before, after = np.minimum.accumulate(wave), np.minimum.accumulate(wave[::-1])[::-1]
        if (wave - np.maximum(before, after)).max() > _LEAST_RETURN * np.ptp(wave):
            return True
    return False


@kernel()
def _credibility(t: np.ndarray, evidence: np.ndarray) -> float:
    if len(t) == 0:
        return -math.inf
    logs, disorder = np.log(t[1:] - t[:-1]), math.inf if len(t) > 3 else _UNKNOWN_DISORDER
    for lag in range(1, min(4, len(logs) // 2 + 1) if len(t) > 3 else 0):  # bigeminy repeats at 2, trigeminy at 3
        disorder = min(disorder, _median(np.abs(logs[lag:] - logs[:-lag])))
    return _median(evidence) - _DISORDER_COST * disorder


@kernel()
def _median(values: np.ndarray) -> float:
    """NumPy's takes Numba seconds to compile."""
    ordered = values.copy()
    for i in range(len(ordered)):
        for j in range(i, 0, -1):
            if ordered[j] < ordered[j - 1]:
                ordered[j], ordered[j - 1] = ordered[j - 1], ordered[j]
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
