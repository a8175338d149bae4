"""Maximum-statistic resampling (Westfall and Young 1993), for tests that may each lack some subjects.

An effect that lies wholly within subjects is tested by flipping each subject's sign. Any other is tested both by
permuting subjects, which is exact for groups of one distribution, however skewed, and by flipping the signs of
residuals, which keeps each group's variance; the larger p stands. Permutation alone errs too often when a small group
is the noisy one. Other effects of the design are first subtracted (Freedman and Lane 1983).

The statistic uses each group's own variance (Brunner, Dette and Munk 1997; for two groups it is Welch's). It is put on
a normal scale by its own degrees of freedom, so that a test of few subjects does not set the maximum.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurotropy.measures.flags import Floats
from neurotropy.stats.factors import FEWEST_IN_GROUP, Scores, moments, sphericity
from neurotropy.threads import map_threads

Statistic = Callable[[NDArray[Any]], Floats]  # (resamples, subjects) -> (resamples, tests)

_BLOCK = 2**16  # values in the arrays of a block of resamples, so that they stay in the cache
_TIE = 1e-9
_ALMOST_ONE = 1 - 1e-12


def smallest_p(family: list[Scores]) -> float:
    """Return the lowest p that all the distinct rearrangements of these subjects could give."""
    labels = family[0].labels[_subjects(family)]
    if family[0].within:
        return 0.5 ** (len(labels) - 1)
    sizes = Counter(labels.tolist()).values()
    # Groups of one size can trade places without changing the statistic, and a quantity can be reversed.
    twins = 2 if family[0].effect is None else math.prod(map(math.factorial, Counter(sizes).values()))
    return twins / _count_orders(labels)


def max_statistic(family: list[Scores], *, resamples: int, seed: int) -> Floats:
    """Return the corrected p of every test in the family, in order. The parts must share their subjects and labels."""
    used = _subjects(family)
    family = [Scores(part.values[:, used], part.labels[used], part.effect) for part in family if len(part.values)]
    schemes = [False] if family[0].effect is None else [True] if family[0].within else [False, True]
    return np.max([corrected_p(family, flips=flips, resamples=resamples, seed=seed) for flips in schemes], axis=0)


def corrected_p(family: list[Scores], *, flips: bool, resamples: int, seed: int) -> Floats:
    """Return the share of sign flips, or else of permutations, whose largest statistic reaches each test's."""
    draws = (_signs if flips else _permutations)(family[0].labels, resamples, np.random.default_rng(seed))
    observed, maxima = zip(*(_resample(part, draws, flips) for part in family), strict=True)
    null = np.sort(np.max(maxima, axis=0))
    return (len(null) - np.searchsorted(null, np.concatenate(observed) - _TIE)) / len(null)


def _subjects(family: list[Scores]) -> NDArray[np.bool_]:
    return np.any([np.isfinite(part.values[..., 0]).any(axis=0) for part in family], axis=0)


def _count_orders(labels: NDArray[Any]) -> int:
    return math.factorial(len(labels)) // math.prod(map(math.factorial, Counter(labels.tolist()).values()))


def _signs(labels: NDArray[Any], resamples: int, rng: np.random.Generator) -> NDArray[Any]:
    """Return signs shaped (resamples, subjects): first those observed, then all others or a random few."""
    count = len(labels)
    if 2 ** (count - 1) <= resamples:  # the last sign stays, as flipping all changes nothing
        return 1 - 2 * (np.arange(2 ** (count - 1))[:, None] >> np.arange(count) & 1).astype(np.int8)
    signs = 1 - 2 * rng.integers(2, size=(resamples + 1, count), dtype=np.int8)
    signs[0] = 1
    return signs


def _permutations(labels: NDArray[Any], resamples: int, rng: np.random.Generator) -> NDArray[Any]:
    """Return labels shaped (resamples, subjects): first those observed, then all other orders or a random few."""
    if _count_orders(labels) <= resamples:
        orders = np.array(list(_orders(labels.tolist())))
        return orders[np.argsort((orders != labels).any(axis=1), kind="stable")]
    orders = np.tile(labels.astype(np.int16) if labels.dtype.kind == "i" else labels, (resamples + 1, 1))
    rng.permuted(orders[1:], axis=1, out=orders[1:])
    return orders


def _orders(labels: list[Any]) -> Iterator[list[Any]]:
    """Yield each distinct order of the labels once."""
    if not labels:
        yield []
        return
    others = [label for label in labels if label != labels[0]]
    for rest in _orders(others):
        for places in itertools.combinations(range(len(labels)), len(labels) - len(others)):
            order = rest.copy()
            for place in places:
                order.insert(place, labels[0])
            yield order


def _resample(scores: Scores, draws: NDArray[Any], flips: bool) -> tuple[Floats, Floats]:
    """Return each test's observed statistic, and each draw's largest."""
    tests, _, dimensions = scores.values.shape
    arrays = 1
    if scores.effect is None:
        statistic = largest = _correlation(scores.values[..., 0])
    elif len(scores.effect) == dimensions == 1:
        statistic, largest = _one_sample(scores.values[..., 0])
    else:
        statistic = largest = _GroupStatistic(scores, scores.effect, flips)
        arrays = 8
    step = max(8, _BLOCK // (arrays * tests * dimensions))

    def maxima(start: int) -> Floats:
        with np.errstate(all="ignore"):
            return np.fmax.reduce(largest(draws[start : start + step]), axis=1, initial=-np.inf)

    return statistic(draws[:1])[0], np.concatenate(list(map_threads(maxima, range(0, len(draws), step))))


def _normal_scale(share: Floats, df: Floats | float, df2: NDArray[Any]) -> Floats:
    """Take the share of variance explained to chi-squared (Bartlett), and that to a normal scale (Fisher)."""
    return np.sqrt((1 - df / 2 - df2) * np.log(1 - np.minimum(share, _ALMOST_ONE))) - np.sqrt(df - 0.5)


def _one_sample(values: Floats) -> tuple[Statistic, Statistic]:
    """Return the statistic of every test, and that of only the largest among tests of equal size.

    Flips leave the sum of squares alone, so one product with the unit-scaled values orders all tests of one size.
    """
    n = np.isfinite(values).sum(axis=1)
    unit = np.nan_to_num(values / np.sqrt(n * np.nansum(values**2, axis=1))[:, None])
    order = np.argsort(n, kind="stable")
    sizes, starts = np.unique(n[order], return_index=True)
    by_size = np.ascontiguousarray(unit[order].T)

    def largest(signs: NDArray[Any]) -> Floats:
        r = signs.astype(float) @ by_size
        return _normal_scale(np.maximum.reduceat(np.abs(r, out=r), starts, axis=1) ** 2, 1, sizes - 1.0)

    return lambda signs: _normal_scale((signs @ unit.T) ** 2, 1, n - 1.0), largest


def _correlation(values: Floats) -> Statistic:
    n, mean, squares = moments(values)
    unit = np.nan_to_num((values - mean[:, None]) / np.sqrt(squares)[:, None]).T
    present = np.isfinite(values).T.astype(float)

    def statistic(quantity: NDArray[Any]) -> Floats:
        x = quantity - quantity.mean(axis=1, keepdims=True)
        return _normal_scale((x @ unit) ** 2 / (x**2 @ present - (x @ present) ** 2 / n), 1, n - 2.0)

    return statistic


def _null_residuals(scores: Scores, contrasts: Floats) -> Floats:
    """Subtract the least-squares means that lack the effect.

    Groups weigh by their size. Weights from their variances could, by chance, put a whole true effect in one small
    group, whose few flips would then often match it.
    """
    groups = [moments(scores.values[:, scores.labels == group]) for group in range(contrasts.shape[1])]
    n, means, _ = np.stack(groups, axis=2)
    weighted = contrasts.T / n[..., :1]
    effect = weighted @ np.linalg.solve(contrasts @ weighted, contrasts @ means)
    return np.nan_to_num(scores.values - (means - effect)[:, scores.labels])


class _GroupStatistic:
    """The statistic of an effect among the means of groups, each with its own variance."""

    def __init__(self, scores: Scores, effect: Floats, flips: bool) -> None:
        self.labels, self.flips, self.effect = scores.labels, flips, effect
        self.groups = np.arange(len(effect))[:, None, None]
        strengths, directions = np.linalg.eigh(effect)
        self.contrasts = directions[:, strengths > 0.5].T
        residuals = _null_residuals(scores, self.contrasts)
        present = np.isfinite(scores.values[..., 0])
        # With one column for all tests where none lacks a subject, counts cost nothing.
        self.present = (present[:1] if present.all() else present).T.astype(float)
        self.values = np.ascontiguousarray(residuals.transpose(1, 2, 0)).reshape(len(self.labels), -1)
        self.squares = np.ascontiguousarray((residuals**2).sum(axis=-1).T)
        self.dimensions = sphericity(residuals) * residuals.shape[-1] if residuals.shape[-1] > 1 else 1.0

    def __call__(self, draws: NDArray[Any]) -> Floats:
        members = (self.groups == (self.labels if self.flips else draws)).astype(float)  # (groups, draws, subjects)
        n = members @ self.present
        means = ((members * draws if self.flips else members) @ self.values).reshape(
            len(members), len(draws), -1, self.squares.shape[1]
        )
        means /= n[:, :, None]
        error = np.maximum(members @ self.squares / n - np.einsum("grdt,grdt->grt", means, means), 0)
        error /= np.where(n >= FEWEST_IN_GROUP, n - 1, np.nan)  # the squared standard error of each group's mean
        effect = np.tensordot(self.contrasts, means, 1)
        explained = np.einsum("crdt,crdt->rt", effect, effect)
        total = error.sum(axis=0) + 1e-14 * explained  # every group weighs the same in a factorial effect
        df2 = total**2 / (error**2 / (n - 1)).sum(axis=0)
        df2 = np.fmin(df2, (n - 1).sum(axis=0))
        total *= self.effect[0, 0]
        df: Floats | float = 1.0
        if len(self.contrasts) > 1:
            df = np.fmin(total**2 / (error * np.tensordot(self.effect**2, error, 1)).sum(axis=0), len(self.contrasts))
        explained *= df
        return _normal_scale(explained / (explained + total * df2), df * self.dimensions, df2 * self.dimensions)
