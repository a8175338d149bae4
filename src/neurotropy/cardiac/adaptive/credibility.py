"""Whether what a tracker found is a heart: clear beats, often enough, in some rhythm, and shaped like a QRS complex."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.adaptive.bands import RATE, Bands, Singles
from neurotropy.cardiac.adaptive.shapes import Shapes
from neurotropy.cardiac.adaptive.tracker import MARGIN, Choice
from neurotropy.compiled import kernel

# Beats of the first credibility need no closer look, and may oust a trusted tracker. The second starts a tracker.
CONVINCING, PLAUSIBLE = 13.0, 7.0
_LIKENESS_WORTH, _USUAL_LIKENESS = 27.0, 0.9
_DISORDER_COST, _UNKNOWN_DISORDER = 4.0, 0.25
_BLUNTNESS_COST, _SHARP, _LEAST_SHARPNESS = 1.5, 0.15, 0.003  # motion is blunt, and a pulse wave blunter still
_SLOWEST = 20 / 60  # beats a second
_STEADY = 2 * RATE  # beats that are only plausible must come this often, as stray peaks of noise do not
_LEAST_RETURN, _RETURN = 0.3, round(0.2 * RATE)  # a QRS complex comes back by this share of its height, and a step not


def credibility(shapes: Shapes, bands: Bands, choice: Choice) -> float:
    """Return the beats' median evidence, less costs for disorder in their intervals and for a blunt shape.

    If that leaves doubt, it also counts how well the best beats match the dominant shape, which noise seldom does.
    """
    bluntness = math.log(_SHARP / min(max(shapes.sharpness, _LEAST_SHARPNESS), _SHARP))
    score = _evidence_less_disorder(choice.t, choice.evidence) - _BLUNTNESS_COST * bluntness
    if score > CONVINCING or not len(choice.t):
        return score
    best = sorted(shapes.likeness(bands, t) for t in choice.t.tolist())[round(0.9 * (len(choice.t) - 1))]
    return min(score + _LIKENESS_WORTH * (best - _USUAL_LIKENESS), CONVINCING)


def has_wait(bands: Bands, choice: Choice, samples: int) -> bool:
    """Whether more than this many live samples pass without a beat."""
    edges = [MARGIN, *choice.t.tolist(), bands.live.shape[1] - MARGIN]
    waits = (bands.live[:, a:b] for a, b in pairwise(edges) if b - a > samples)
    return any(np.count_nonzero(live.any(axis=0)) > samples for live in waits)


def is_heart(shapes: Shapes, bands: Bands, choice: Choice, score: float) -> bool:
    """Judge new shapes by the beats, of credibility ``score``, in the window that they were learnt from."""
    if score <= PLAUSIBLE or (score <= CONVINCING and has_wait(bands, choice, _STEADY)):
        return False
    seconds = np.count_nonzero(bands.live[:, MARGIN:-MARGIN].any(axis=0)) / RATE
    dominant = choice.t[choice.beats[:, 1] == 0]
    if len(dominant) < 2 or len(choice.t) < _SLOWEST * seconds or shapes.sharpness < _LEAST_SHARPNESS:
        return False
    beats = bands.signal[:, dominant[:, None] + np.arange(-_RETURN, _RETURN + 1)]
    usual = np.median(beats - beats.mean(axis=2, keepdims=True), axis=1)
    return any(map(_comes_back, usual[shapes.clarity >= 0.5 * shapes.clarity.max()]))


def _comes_back(beat: Singles) -> bool:
    for wave in (beat, -beat):
        before, after = np.minimum.accumulate(wave), np.minimum.accumulate(wave[::-1])[::-1]
        if (wave - np.maximum(before, after)).max() > _LEAST_RETURN * np.ptp(wave):
            return True
    return False


@kernel()
def _evidence_less_disorder(t: NDArray[np.int64], evidence: NDArray[np.float64]) -> float:
    if len(t) == 0:
        return -math.inf
    disorder, changes = math.inf if len(t) > 3 else _UNKNOWN_DISORDER, np.empty(len(t))
    for lag in range(1, min(4, (len(t) + 1) // 2) if len(t) > 3 else 0):  # bigeminy repeats at 2, trigeminy at 3
        count = len(t) - 1 - lag
        for i in range(count):
            changes[i] = abs(math.log((t[i + lag + 1] - t[i + lag]) / (t[i + 1] - t[i])))
        disorder = min(disorder, _median(changes[:count]))
    return _median(evidence) - _DISORDER_COST * disorder


@kernel()
def _median(values: NDArray[np.float64]) -> float:
    """Sort by insertion: NumPy's median takes Numba seconds to compile."""
    ordered = values.copy()
    for i in range(len(ordered)):
        for j in range(i, 0, -1):
            if ordered[j] < ordered[j - 1]:
                ordered[j], ordered[j - 1] = ordered[j - 1], ordered[j]
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
