"""Which candidates are beats, given their evidence and the intervals seen lately.

The beats form a Markov renewal process with two kinds of beat, dominant and other. For each pair of kinds the
interval has a histogram, so bigeminy and fibrillation are learnt like any other rhythm. A broad prior under the
histograms keeps every interval possible, and clear evidence always outweighs the rhythm.
"""

import math

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.adaptive.bands import RATE
from neurotropy.compiled import kernel

# In samples: the least interval, the reach of one beat's probability and of its P and T waves, and the last bin.
_REFRACTORY, _SAME, _WAVES, _LONGEST = (round(seconds * RATE) for seconds in (0.2, 0.09, 0.42, 3.0))
_T_PENALTY, _P_PENALTY = 1.5, 3.5  # for a smaller candidate just after, or just before, another; per log of the ratio
_MEMORY, _PRIOR_BEATS, _PRIOR_SHARE = 0.96, 2.0, 0.12


def _prior_and_spread() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the prior of (kind, next kind, interval), and how one seen interval is spread over the bins."""
    seconds = np.maximum(np.arange(_LONGEST + 1), 1) / RATE
    prior = np.exp(-0.5 * (np.log(seconds / 0.75) / 0.55) ** 2) / seconds / (1 + (0.33 / seconds) ** 8)
    prior = np.maximum(prior / prior.sum(), 0.007 / RATE * (seconds > 1))
    away = np.log(seconds / seconds[:, None]) / 0.05
    spread = 7 * np.exp(-0.5 * away**2) + np.exp(-0.5 * (away / 3) ** 2)
    return np.array([[0.85, 0.15], [0.65, 0.35]])[:, :, None] * prior, spread / spread.sum(axis=1, keepdims=True)


_PRIOR, _SPREAD = _prior_and_spread()


class Rhythm:
    """Recent intervals, and the last beat. Times are in samples at the working rate; sizes are log amplitudes."""

    def __init__(self) -> None:
        self._counts = np.zeros_like(_PRIOR)
        self.rewind()

    def rewind(self) -> None:
        """Forget the last beat, so as to go over the same time again."""
        self.last = np.array([-1e9, 0.0, 0.0, 0.0])  # as a candidate

    def choose(
        self, candidates: NDArray[np.float64], boldness: float, end: int
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Return which candidates are beats, and how probably. ``boldness`` is added to the evidence of each.

        Their rows start (time, kind, size, evidence), and are in order of time, up to ``end``.
        """
        nodes = np.concatenate([self.last[None], candidates[:, :4]])
        return _most_probable(nodes, _posterior(nodes, boldness, _density(self._counts, _PRIOR), end))

    def learn(self, beats: NDArray[np.float64]) -> None:
        _count(self._counts, self.last, beats, _SPREAD)


@kernel()
def _count(
    counts: NDArray[np.float64], last: NDArray[np.float64], beats: NDArray[np.float64], spread: NDArray[np.float64]
) -> None:
    """Add the intervals of ``beats`` to the histograms ``counts`` (kind, next kind, interval), and move ``last`` on."""
    for i in range(len(beats)):
        beat = beats[i]
        interval = int(beat[0] - last[0])
        if interval < _LONGEST:
            for kind in range(2):
                row, seen, share = counts[int(last[1]), kind], spread[interval], 1.0 * (kind == beat[1])
                for k in range(len(row)):
                    row[k] = _MEMORY * row[k] + share * seen[k] + 1e-30  # never denormal, which is slow
        last[0], last[1], last[2] = beat[0], beat[1], beat[2]


@kernel(fastmath=True)
def _density(counts: NDArray[np.float64], prior: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the density per second of (kind, next kind, interval). Next kind 2 is the chance of no beat yet."""
    density = np.empty((2, 3, _LONGEST + 1))
    for kind in range(2):
        seen = 0.0
        for k in range(_LONGEST + 1):
            seen += counts[kind, 0, k] + counts[kind, 1, k]
        weight, later = _PRIOR_BEATS + _PRIOR_SHARE * seen, 0.0
        for k in range(_LONGEST, -1, -1):
            for following in range(2):
                chance = (counts[kind, following, k] + weight * prior[kind, following, k]) / (seen + weight)
                density[kind, following, k], later = RATE * chance, later + chance
            density[kind, 2, k] = later
    return density


@kernel()
def _posterior(
    nodes: NDArray[np.float64], boldness: float, density: NDArray[np.float64], end: int
) -> NDArray[np.float64]:
    """Sum over all sequences of candidates, forwards and backwards. Node 0 is the last settled beat."""
    count = len(nodes)
    # The step from node i to j has the odds rates[i, j] * exp(steps[i, j]), so that no pair needs a logarithm.
    steps, rates = np.empty((count, count)), np.empty((count, count))
    forward, backward, terms, factors = np.zeros(count), np.zeros(count), np.empty(count + 1), np.empty(count + 1)
    for j in range(1, count):
        for i in range(j):
            interval = int(nodes[j, 0] - nodes[i, 0])
            steps[i, j], rates[i, j] = -np.inf, 0.0
            if interval >= _REFRACTORY:
                nearness = min(max((_WAVES - interval) * (2 / (_WAVES - _REFRACTORY)), 0.0), 1.0)
                fall = nodes[i, 2] - nodes[j, 2]
                steps[i, j] = nodes[j, 3] + boldness - nearness * max(_T_PENALTY * fall, -_P_PENALTY * fall)
                rates[i, j] = density[int(nodes[i, 1]), int(nodes[j, 1]), min(interval, _LONGEST)]
            terms[i], factors[i] = forward[i] + steps[i, j], rates[i, j]
        forward[j] = _log_sum(terms, factors, j)
    for i in range(count - 1, -1, -1):
        terms[0], factors[0] = 0.0, density[int(nodes[i, 1]), 2, min(max(int(end - nodes[i, 0]), 0), _LONGEST)]
        for j in range(i + 1, count):
            terms[j - i], factors[j - i] = steps[i, j] + backward[j], rates[i, j]
        backward[i] = _log_sum(terms, factors, count - i)
    for i in range(count):
        forward[i] = math.exp(forward[i] + backward[i] - backward[0])
    return forward


@kernel(inline=True)
def _log_sum(logs: NDArray[np.float64], factors: NDArray[np.float64], count: int) -> float:
    """Return the log of the sum of factor * exp(log) over the first ``count``."""
    top, total = -np.inf, 0.0
    for k in range(count):
        top = max(top, logs[k])
    for k in range(count):
        if logs[k] > top - 25:
            total += factors[k] * math.exp(logs[k] - top)
    if total == 0:
        return -np.inf
    return top + math.log(total)


@kernel()
def _most_probable(
    nodes: NDArray[np.float64], posterior: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Keep each candidate that leads its neighbours, if together they are more likely a beat than not."""
    chosen, chances, count = np.empty(len(nodes), np.int64), np.empty(len(nodes)), 0
    for i in range(1, len(nodes)):
        chance, leads = 0.0, True
        for j in range(1, len(nodes)):
            if abs(nodes[j, 0] - nodes[i, 0]) <= _SAME:
                chance += posterior[j]
                leads &= posterior[j] <= posterior[i]
        if leads and chance > 0.5 and (count == 0 or nodes[i, 0] - nodes[chosen[count - 1] + 1, 0] >= _REFRACTORY):
            chosen[count], chances[count], count = i - 1, min(chance, 1.0), count + 1
    return chosen[:count], chances[:count]
