"""Resample subjects to find what chance gives in a family of tests, each of which may lack some subjects.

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
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from neurotropy.measures.flags import Floats
from neurotropy.stats.models.formula import FEWEST_IN_GROUP, Mask, Scores, moments, sphericity
from neurotropy.threads import map_threads

Result = TypeVar("Result")

_BLOCK = 2**16  # values in the arrays of a block of resamples, so that they stay in the cache
_TIE = 1e-9
_ALMOST_ONE = 1 - 1e-12


class Explained(NamedTuple):
    """A statistic, as the share of variance that an effect explains. Arrays broadcast to (resamples, tests)."""

    share: Floats
    df: Floats | float
    df2: NDArray[Any]
    direction: Floats | float  # has the sign of an effect of one degree of freedom, and is otherwise 1

    @property
    def normal(self) -> Floats:
        """Go to chi-squared (Bartlett), and from there to a normal scale (Fisher)."""
        remaining = np.log(1 - np.minimum(self.share, _ALMOST_ONE))
        return np.sqrt((1 - self.df / 2 - self.df2) * remaining) - np.sqrt(self.df - 0.5)

    @property
    def height(self) -> Floats:
        """The size of t, or the root of F."""
        share = np.minimum(self.share, _ALMOST_ONE)
        return np.sqrt(share / (1 - share) * self.df2 / self.df)


Statistic = Callable[[NDArray[Any]], Explained]  # of draws shaped (resamples, subjects)


class Resampling:
    """One comparison's resamples. The same subjects get the same draws, and each part is resampled once.

    The parts of a family must share their subjects and labels.
    """

    def __init__(self, resamples: int, seed: int) -> None:
        self.resamples, self.seed = resamples, seed
        self._draws: dict[tuple[bytes, bool], NDArray[Any]] = {}
        self._maxima: dict[tuple[int, bytes, bool], tuple[Scores, Floats, Floats]] = {}

    def max_statistic(self, family: list[Scores], alpha: float) -> tuple[Floats, float]:
        """Return each test's corrected p (Westfall and Young 1993), and the statistic that ``alpha`` calls for."""
        p, critical = [], []
        for flips in schemes(family[0]):
            observed, maxima = self.maxima(family, flips=flips)
            p.append(share_as_large(maxima, observed))
            critical.append(np.quantile(maxima, 1 - alpha, method="higher"))
        return np.max(p, axis=0), float(max(critical))

    def minimum_p(self, family: list[Scores]) -> Floats:
        """Return each test's p, corrected within its part and then over the parts, which weigh the same.

        A draw counts by the least corrected p in any part. Few subjects give few distinct p, so statistics break ties.
        """
        p = []
        for flips in schemes(family[0]):
            observed, null = [], []
            for statistics, maxima in self._each_part(family, flips):
                observed.append(_extremity(statistics, maxima))
                null.append(_extremity(maxima, maxima))
            p.append(share_as_large(np.max(null, axis=0), np.concatenate(observed)))
        return np.max(p, axis=0)

    def maxima(self, family: list[Scores], *, flips: bool) -> tuple[Floats, Floats]:
        """Return each test's statistic, and the largest in each flip of signs, or else in each permutation."""
        observed, maxima = zip(*self._each_part(family, flips), strict=True)
        return np.concatenate(observed), np.max(maxima, axis=0)

    def _each_part(self, family: list[Scores], flips: bool) -> Iterator[tuple[Floats, Floats]]:
        used = _subjects(family)
        for part in (part for part in family if len(part.values)):
            key = (id(part), used.tobytes(), flips)
            if key not in self._maxima:  # the part is kept too, so that its id stays its own
                self._maxima[key] = (part, *_maxima(part, *self.prepare(part, used, flips=flips)))
            yield self._maxima[key][1:]

    def prepare(self, scores: Scores, used: Mask, *, flips: bool) -> tuple[Statistic, NDArray[Any]]:
        """Return the statistic of these subjects' scores, and its draws. The first draw is what was observed."""
        scores = Scores(scores.values[:, used], scores.labels[used], scores.effect)
        key = (scores.labels.tobytes(), flips)
        if key not in self._draws:
            draw = _signs if flips else _permutations
            self._draws[key] = draw(scores.labels, self.resamples, np.random.default_rng(self.seed))
        statistic: Statistic
        if scores.effect is None:
            statistic = _correlation(scores.values[..., 0])
        elif len(scores.effect) == 1:
            statistic = _OneSample(scores.values)
        else:
            statistic = _GroupStatistic(scores, scores.effect, flips)
        return statistic, self._draws[key]


def schemes(scores: Scores) -> list[bool]:
    """Tell, for each way in which these scores are resampled, whether it flips signs."""
    if scores.effect is None:
        return [False]
    if scores.within:
        return [True]
    return [False, True]


def share_as_large(null: Floats, observed: Floats) -> Floats:
    return (len(null) - np.searchsorted(np.sort(null), observed - _TIE)) / len(null)


def _extremity(statistics: Floats, null: Floats) -> Floats:
    """Count the draws that each statistic exceeds, and add under a half that grows with the statistic."""
    return np.searchsorted(np.sort(null), statistics - _TIE) + np.arctan(statistics) / np.pi


def in_blocks(work: Callable[[int, NDArray[Any]], Result], draws: NDArray[Any], scores: Scores) -> list[Result]:
    """Call ``work`` with each block of draws, and the position of its first."""
    tests, _, dimensions = scores.values.shape
    step = max(8, _BLOCK // (2 * tests * dimensions))

    def block(start: int) -> Result:
        with np.errstate(all="ignore"):
            return work(start, draws[start : start + step])

    return list(map_threads(block, range(0, len(draws), step)))


def smallest_p(family: list[Scores]) -> float:
    """Return the lowest p that all the distinct rearrangements of these subjects could give."""
    labels = family[0].labels[_subjects(family)]
    if family[0].within:
        return 0.5 ** (len(labels) - 1)
    sizes = Counter(labels.tolist()).values()
    # Groups of one size can trade places without changing the statistic, and a quantity can be reversed.
    if family[0].effect is None:
        return 2 / _count_orders(labels)
    return math.prod(map(math.factorial, Counter(sizes).values())) / _count_orders(labels)


def _subjects(family: list[Scores]) -> Mask:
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


def _maxima(scores: Scores, statistic: Statistic, draws: NDArray[Any]) -> tuple[Floats, Floats]:
    """Return each test's observed statistic, and each draw's largest."""
    observed = statistic(draws[:1]).normal[0]
    if isinstance(statistic, _OneSample) and scores.values.shape[2] == 1:
        statistic = statistic.largest
    maxima = in_blocks(lambda _, block: np.fmax.reduce(statistic(block).normal, axis=1, initial=-np.inf), draws, scores)
    return observed, np.concatenate(maxima)


class _OneSample:
    """Flips leave the sum of squares alone, so one product with the unit-scaled values gives every test's statistic."""

    def __init__(self, values: Floats) -> None:
        self.n = np.isfinite(values[..., 0]).sum(axis=1)
        unit = np.nan_to_num(values / np.sqrt(self.n * np.nansum(values**2, axis=(1, 2)))[:, None, None])
        self.dimensions = _dimensions(unit)
        self.unit = np.ascontiguousarray(unit.transpose(1, 2, 0))  # (subjects, dimensions, tests)
        order = np.argsort(self.n, kind="stable")
        self.sizes, self.starts = np.unique(self.n[order], return_index=True)
        self.by_size = np.ascontiguousarray(self.unit[:, 0, order])

    def __call__(self, signs: NDArray[Any]) -> Explained:
        r = np.tensordot(signs.astype(float), self.unit, 1)
        direction = r[:, 0] if r.shape[1] == 1 else 1.0
        return Explained(np.einsum("rdt,rdt->rt", r, r), self.dimensions, (self.n - 1.0) * self.dimensions, direction)

    def largest(self, signs: NDArray[Any]) -> Explained:
        """Of one dimension, return only the largest among tests of equal size."""
        r = signs.astype(float) @ self.by_size
        return Explained(np.maximum.reduceat(np.abs(r, out=r), self.starts, axis=1) ** 2, 1, self.sizes - 1.0, 1)


def _dimensions(residuals: Floats) -> Floats | float:
    """Return the number of independent dimensions that those of the residuals amount to."""
    if residuals.shape[-1] == 1:
        return 1.0
    return sphericity(residuals) * residuals.shape[-1]


def _correlation(values: Floats) -> Statistic:
    n, mean, squares = moments(values)
    unit = np.nan_to_num((values - mean[:, None]) / np.sqrt(squares)[:, None]).T
    present = np.isfinite(values).T.astype(float)

    def statistic(quantity: NDArray[Any]) -> Explained:
        x = quantity - quantity.mean(axis=1, keepdims=True)
        product = x @ unit
        return Explained(product**2 / (x**2 @ present - (x @ present) ** 2 / n), 1, n - 2.0, product)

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
    """The statistic of an effect among the means of groups, each with its own variance.

    In einsum's indices, g is the group, r the draw, d the dimension, t the test and c the contrast.
    """

    def __init__(self, scores: Scores, effect: Floats, flips: bool) -> None:
        self.labels, self.flips, self.effect = scores.labels, flips, effect
        strengths, directions = np.linalg.eigh(effect)
        self.contrasts = directions[:, strengths > 0.5].T
        residuals = _null_residuals(scores, self.contrasts)
        present = np.isfinite(scores.values[..., 0])
        if present.all():
            present = present[:1]  # with one column for all tests, counts cost nothing
        # Each of these has a row for each subject.
        self.present = present.T.astype(float)
        self.values = np.ascontiguousarray(residuals.transpose(1, 2, 0)).reshape(len(self.labels), -1)
        self.squares = np.ascontiguousarray((residuals**2).sum(axis=-1).T)
        self.dimensions = _dimensions(residuals)
        self.members = [self.labels == group for group in range(len(effect))]
        self.parts = [self.values[members] for members in self.members]
        self.counts, self.sums_of_squares = (self._by_group(each) for each in (self.present, self.squares))
        self.totals = [each.sum(axis=0) for each in (self.present, self.values, self.squares)]

    def __call__(self, draws: NDArray[Any]) -> Explained:
        n, sums, squares = self._flipped(draws) if self.flips else self._permuted(draws)
        means = sums.reshape(*sums.shape[:2], -1, self.squares.shape[1])
        means /= n[:, :, None]
        error = np.einsum("grdt,grdt->grt", means, means)
        np.subtract(squares / n, error, out=error)
        np.maximum(error, 0, out=error)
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
        direction: Floats | float = 1.0
        if len(self.contrasts) == means.shape[2] == 1:
            direction = effect[0, :, 0]
        return Explained(explained / (explained + total * df2), df * self.dimensions, df2 * self.dimensions, direction)

    def _by_group(self, values: Floats) -> Floats:
        return np.array([values[members].sum(axis=0, keepdims=True) for members in self.members])

    def _flipped(self, signs: NDArray[Any]) -> list[Floats]:
        """Return each group's count, sum and sum of squares, shaped (groups, draws, columns). Only sums change."""
        sums = np.empty((len(self.parts), len(signs), self.values.shape[1]))
        for members, part, out in zip(self.members, self.parts, sums, strict=True):
            np.matmul(signs[:, members].astype(float), part, out=out)
        return [self.counts, sums, self.sums_of_squares]

    def _permuted(self, labels: NDArray[Any]) -> list[Floats]:
        """Return the same for permuted labels. The last group has what the others leave."""
        members = (np.arange(len(self.parts) - 1)[:, None, None] == labels).astype(float)
        results = []
        for values, total in zip((self.present, self.values, self.squares), self.totals, strict=True):
            sums = np.empty((len(self.parts), len(labels), values.shape[1]))
            np.matmul(members, values, out=sums[:-1])
            np.subtract(total, sums[:-1].sum(axis=0), out=sums[-1])
            results.append(sums)
        return results
