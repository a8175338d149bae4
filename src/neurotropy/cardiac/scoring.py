"""Detected beats against reference beats."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurotropy.measures.arguments import positive_number

BEAT_LABELS = frozenset("NLRBAaJSVrFejnE/fQ?")  # the WFDB annotations that mark a beat


@dataclass(frozen=True, eq=False)
class BeatScore:
    """Which detections are ``correct``, and which reference beats were ``found``, each in the order given."""

    correct: NDArray[np.bool_]
    found: NDArray[np.bool_]

    @property
    def false(self) -> int:
        return int(np.count_nonzero(~self.correct))

    @property
    def missed(self) -> int:
        return int(np.count_nonzero(~self.found))

    @property
    def failure_rate(self) -> float:
        """False and missed beats as a share of the reference beats."""
        return _share(self.false + self.missed, len(self.found))

    @property
    def sensitivity(self) -> float:
        return _share(len(self.found) - self.missed, len(self.found))

    @property
    def precision(self) -> float:
        return _share(len(self.correct) - self.false, len(self.correct))


def score_beats(detected: ArrayLike, reference: ArrayLike, fs: float, *, tolerance: float = 0.1) -> BeatScore:
    """Pair detected beats with reference beats, one to one, and count what is left over.

    As many pairs are made as the tolerance allows. Of two detections for one beat, the nearer is the correct one.

    Parameters
    ----------
    detected, reference : array, shape (beats,)
        Sample numbers.
    fs : float
        The sampling rate in Hz.
    tolerance : float
        The most seconds between the beats of a pair.

    Returns
    -------
    BeatScore
        With ``false``, ``missed``, ``failure_rate``, ``sensitivity`` and ``precision``. A share of no beats is NaN.

    Examples
    --------
    >>> score = score_beats([100, 305, 420, 700], [100, 300, 500, 700], 250)
    >>> score.false, score.missed, score.failure_rate
    (1, 1, 0.5)
    """
    reach = positive_number("tolerance", tolerance) * positive_number("fs", fs) * (1 + 1e-12)
    (ours, our_order), (theirs, their_order) = _in_order("detected", detected), _in_order("reference", reference)
    correct, found = np.zeros(len(our_order), np.bool_), np.zeros(len(their_order), np.bool_)
    i = j = 0
    while i < len(correct) and j < len(found):
        apart = ours[i] - theirs[j]
        next_is_nearer = abs(ours[i + 1] - theirs[j]) < abs(apart) and theirs[j + 1] - ours[i + 1] > reach
        if apart > reach:
            j += 1
        elif apart < -reach or next_is_nearer:
            i += 1
        else:
            correct[our_order[i]] = found[their_order[j]] = True
            i, j = i + 1, j + 1
    return BeatScore(correct, found)


def _in_order(name: str, samples: ArrayLike) -> tuple[list[float], NDArray[np.intp]]:
    """Return the samples sorted, with an infinite one to end them, and the order that sorts them."""
    array = np.asarray(samples)
    if array.ndim != 1 or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a list of finite sample numbers, got {array.dtype} of shape {array.shape}.")
    order = np.argsort(array, kind="stable")
    return [*array[order].tolist(), math.inf], order


def _share(part: int, whole: int) -> float:
    return part / whole if whole else math.nan
