"""Whether what a tracker found is a heart: clear beats, often enough, in some rhythm, and shaped like a QRS complex."""

import math
from itertools import pairwise
from statistics import median

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.adaptive.bands import RATE, Bands, Singles
from neurotropy.cardiac.adaptive.shapes import Shapes
from neurotropy.cardiac.adaptive.tracker import MARGIN, Choice

# Beats of the first credibility need no closer look, and may oust a trusted tracker. The second starts a tracker.
CONVINCING, PLAUSIBLE = 13.0, 7.0
_LIKENESS_WORTH, _USUAL_LIKENESS = 27.0, 0.9
_DISORDER_COST, _UNKNOWN_DISORDER = 4.0, 0.25
_BLUNTNESS_COST, _SHARP, _LEAST_SHARPNESS = 1.5, 0.15, 0.003  # motion is blunt, and a pulse wave blunter still
_SLOWEST = 20 / 60  # beats a second
_STEADY = 2 * RATE  # beats that are only plausible must come this often, as stray peaks of noise do not
_LEAST_RETURN, _RETURN = 0.3, round(0.2 * RATE)  # a QRS complex comes back by this share of its height, and a step not
# What a clip needs to pass for an ECG. Noise that is steady, whatever its colour, has no peaks that stand out so far:
# the log of the beats' energy over that between them, in the best band. Muscle is sharper than most hearts, and
# keeps no time.
_CLIP_CREDIBILITY, _CLIP_CONTRAST, _CLIP_SHARPNESS, _CLIP_DISORDER = 1.0, 1.6, 2.7, 0.1
_CLIP_EVIDENCE, _CLIP_EVIDENCE_A_SECOND = 30.0, 4.5
_CLIP_HEIGHT = 0.2  # of the signal's usual range in a second
_QRS = round(0.06 * RATE)  # samples on either side of a beat


def credibility(shapes: Shapes, bands: Bands, choice: Choice) -> float:
    """Return the beats' median evidence, less costs for disorder in their intervals and for a blunt shape.

    If that leaves doubt, it also counts how well the best beats match the dominant shape, which noise seldom does.
    """
    if not len(choice.t):
        return -math.inf
    bluntness = math.log(_SHARP / min(max(shapes.sharpness, _LEAST_SHARPNESS), _SHARP))
    clearness = median(choice.evidence.tolist()) - _BLUNTNESS_COST * bluntness
    for most_lag in (1, 3):  # the first is quicker, and mostly enough
        if (score := clearness - _DISORDER_COST * disorder(choice, most_lag)) > CONVINCING:
            return score
    best = sorted(shapes.likeness(bands, t) for t in choice.t.tolist())[round(0.9 * (len(choice.t) - 1))]
    return min(score + _LIKENESS_WORTH * (best - _USUAL_LIKENESS), CONVINCING)


def has_wait(bands: Bands, choice: Choice, samples: int) -> bool:
    """Whether more than this many live samples pass without a beat."""
    edges = [MARGIN, *choice.t.tolist(), bands.live.shape[1] - MARGIN]
    for first, stop in pairwise(edges):
        if stop - first > samples and np.count_nonzero(bands.live[:, first:stop].any(axis=0)) > samples:
            return True
    return False


def is_heart(shapes: Shapes, bands: Bands, choice: Choice, score: float) -> bool:
    """Judge new shapes by the beats, of credibility ``score``, in the window that they were learnt from."""
    if score <= PLAUSIBLE or (score <= CONVINCING and has_wait(bands, choice, _STEADY)):
        return False
    return _is_qrs(shapes, bands, choice)


def is_heart_in_clip(shapes: Shapes, bands: Bands, choice: Choice, score: float) -> bool:
    """Judge more leniently where no better window will come: the beats need only be more than noise would give."""
    needed = max(_CLIP_EVIDENCE, _CLIP_EVIDENCE_A_SECOND * _live_seconds(bands))
    if score <= _CLIP_CREDIBILITY or choice.evidence.sum() <= needed:
        return False
    keeps_time = len(choice.t) > 6 and disorder(choice, 1) < _CLIP_DISORDER
    if shapes.sharpness > _CLIP_SHARPNESS and not keeps_time:
        return False
    if _is_mere_ripple(bands.signal[shapes.lead], bands.live[shapes.lead], choice):
        return False
    energy, live = bands.energy[shapes.lead], bands.live[shapes.lead]
    at_beats, between = np.median(energy[:, choice.t], axis=1), np.quantile(energy[:, live], 0.3, axis=1)
    return bool((at_beats > math.exp(_CLIP_CONTRAST) * between).any()) and _is_qrs(shapes, bands, choice)


def _is_mere_ripple(lead: Singles, live: NDArray[np.bool_], choice: Choice) -> bool:
    """Whether the usual beat is lost in how far the signal moves anyway, as the bumps on a wandering baseline are."""
    beats, alive = lead[choice.t[:, None] + np.arange(-_QRS, _QRS + 1)], lead[live]
    usual = np.median(beats - beats.mean(axis=1, keepdims=True), axis=0)
    seconds = alive[: len(alive) // RATE * RATE].reshape(-1, RATE)
    return len(seconds) > 0 and bool(np.ptp(usual) < _CLIP_HEIGHT * np.median(np.ptp(seconds, axis=1)))


def disorder(choice: Choice, most_lag: int) -> float:
    """Return the median change, in log units, between intervals. Bigeminy repeats at a lag of 2, and trigeminy at 3."""
    logs = [math.log(after - before) for before, after in pairwise(choice.t.tolist())]
    if len(logs) < 3:
        return _UNKNOWN_DISORDER
    lags = range(1, min(most_lag + 1, len(logs) // 2 + 1))
    return min(median([abs(later - log) for log, later in zip(logs, logs[lag:], strict=False)]) for lag in lags)


def _live_seconds(bands: Bands) -> float:
    return int(np.count_nonzero(bands.live[:, MARGIN:-MARGIN].any(axis=0))) / RATE


def _is_qrs(shapes: Shapes, bands: Bands, choice: Choice) -> bool:
    dominant = choice.t[choice.beats[:, 1] == 0]
    if len(dominant) < 2 or len(choice.t) < _SLOWEST * _live_seconds(bands) or shapes.sharpness < _LEAST_SHARPNESS:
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
