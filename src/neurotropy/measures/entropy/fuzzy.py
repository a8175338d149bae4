"""Fuzzy entropy: sample entropy with a graded similarity in place of a match."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import ArrayLike

from neurotropy import limits
from neurotropy.compiled import kernel
from neurotropy.lanes import LANES, greater, load, spread, store
from neurotropy.measures.arguments import positive_number, whole_number
from neurotropy.measures.entropy.templates import log_ratio
from neurotropy.measures.flags import Flag, Floats
from neurotropy.measures.rows import Rows
from neurotropy.measures.series import Integers, row_deviations

# 2**f from f = -1/2 to 1/2, within 1e-10, highest power first. Unlike a call to exp, it runs on whole vectors.
_POWER_OF_TWO = tuple(Chebyshev.interpolate(np.exp2, 7, (-0.5, 0.5)).convert(kind=Polynomial).coef[::-1].tolist())
_EXPONENT_BITS = 2.0**52 + 1023  # added to a whole k, it leaves the exponent field of 2**k in the lowest bits
_STRIDE = 16  # pairs that the compiled loop takes at once

_SPACING = 0.28  # of the grid in `_sum_by_grid`. The error of a similarity is 2 exp(-π² / 4 spacing²), or 4e-14.
_BELL = 32  # points of that grid, beyond which a bell is under 1e-15
_LEAST_FOR_GRID = 100  # templates
_WIDEST_GRID = 4_000


class Similarity(NamedTuple):
    """The checked options of fuzzy entropy."""

    m: int
    r: float
    n: float
    delay: int

    @classmethod
    def checked(cls, m: int, r: float, n: float, delay: int) -> "Similarity":
        m = whole_number("m", m, limit=limits.EMBEDDING)
        return cls(m, positive_number("r", r), positive_number("n", n), whole_number("delay", delay))

    @property
    def min_length(self) -> int:
        """The length that holds two templates."""
        return self.m * self.delay + 2

    def pair_sums(self, batch: Floats, deviations: Floats) -> Floats:
        """Return each row's summed similarity at m + 1 samples and at m, with distances in units of its deviation."""
        sums = np.column_stack([self._sums_of_size(batch, deviations, size) for size in (self.m + 1, self.m)])
        return np.where(sums > 1e-270, sums, 0.0)  # smaller sums are the floor of the exponent

    def _sums_of_size(self, batch: Floats, deviations: Floats, size: int) -> Floats:
        count, sums = batch.shape[1] - self.m * self.delay, np.zeros(len(batch))
        lags, rate = tuple(range(0, size * self.delay, self.delay)), 1 / (math.log(2) * self.r)
        if size == 2 and self.n == 2 and count >= _LEAST_FOR_GRID:
            # Two samples less their mean are one number. Where few pairs are similar, the grid's error could show.
            places = (batch[:, self.delay : self.delay + count] - batch[:, :count]) / deviations[:, None]
            sums = _sum_by_grid(places / (2 * math.sqrt(self.r)))
            sums[sums < 1e-3 * count**2] = 0
        left, templates = np.flatnonzero(sums == 0), np.full((size, count + _STRIDE), np.inf)
        if self.n == 2:
            _sum_over_pairs(batch, math.sqrt(rate) / deviations, left, lags, None, 1.0, templates, sums)
        else:
            _sum_over_pairs(batch, 1 / deviations, left, lags, self.n, rate, templates, sums)
        return sums


def fuzzy_entropy(x: ArrayLike, *, m: int = 2, r: float = 0.2, n: float = 2, delay: int = 1) -> Floats:
    """Return the fuzzy entropy of each row of ``x`` (..., time), in nats (Chen et al. 2007).

    The row is z-scored, so that its unit does not matter, and each template of ``m`` samples, ``delay`` apart, loses
    its own mean. Two templates at Chebyshev distance d have the similarity exp(-d**n / r). The value is the logarithm
    of the mean similarity at m samples over that at m + 1, on the same N - m·delay templates. It is within 2e-10 of
    the value with an exact exponential.

    >>> print(fuzzy_entropy(np.random.default_rng(0).standard_normal(2000)).round(1))
    1.4
    """
    similarity = Similarity.checked(m, r, n, delay)
    rows = Rows(x, min_length=similarity.min_length)
    values = rows.map(lambda batch: log_ratio(similarity.pair_sums(batch, row_deviations(batch))))
    return rows.finish("fuzzy_entropy", values, reason=Flag.NO_MATCHES)


def _sum_by_grid(places: Floats) -> Floats:
    """Return each row's sum of exp(-(a - b)²) over its pairs, in linear time; or 0 where its range is too wide.

    That similarity is the integral of the product of two bells, exp(-2 (t - a)²) and exp(-2 (t - b)²), which a sum
    over a grid of t gives almost exactly.
    """
    cells = (places - places.min(axis=1, keepdims=True)) / _SPACING
    narrow = np.flatnonzero(cells.max(axis=1) < _WIDEST_GRID)
    bell = np.exp(-2 * (_SPACING * (np.arange(_BELL) - (_BELL // 2 - 1))) ** 2)
    sums = np.zeros((len(places), LANES))
    _sum_overlaps(cells, narrow, bell, np.empty(_WIDEST_GRID + _BELL), sums)
    return sums.sum(axis=1) * _SPACING * 2 / math.sqrt(math.pi)


@kernel(allocates=False)
def _sum_overlaps(cells: Floats, rows: Integers, bell: Floats, grid: Floats, sums: Floats) -> None:
    """Lay each place's bell on the ``grid`` in turn, and put the sum of its overlaps with those there in ``sums``.

    A bell that lies between the grid's points is the centred ``bell`` times a geometric series.
    """
    for row in range(len(rows)):
        i, total = rows[row], spread(0.0)
        for k in range(len(grid)):
            grid[k] = 0.0
        for t in range(cells.shape[1]):
            cell = np.int64(cells[i, t])
            shift = (cells[i, t] - cell) * _SPACING
            ratio = math.exp(4 * _SPACING * shift)
            factor, stride = math.exp(-2 * shift * (shift + (_BELL - 2) * _SPACING)), 1.0
            for lane in range(LANES):
                sums[i, lane] = factor * stride
                stride *= ratio
            factors, overlap = load(sums, i * LANES), spread(0.0)
            for k in range(0, _BELL, LANES):
                heights, there = factors * load(bell, k), load(grid, cell + k)
                store(grid, cell + k, there + heights)
                overlap, factors = overlap + there * heights, factors * spread(stride)
            total = total + overlap
        store(sums, i * LANES, total)


@kernel(fastmath={"reassoc", "contract", "nnan", "nsz"}, allocates=False)
def _sum_over_pairs(
    batch: Floats,
    gains: Floats,
    rows: Integers,
    lags: tuple[int, ...],
    n: float | None,
    rate: float,
    templates: Floats,
    sums: Floats,
) -> None:
    """Add the sum of 2**(-rate d**n) over the pairs of templates to those ``rows`` of ``sums``. None is 2**(-d²).

    ``lags`` are the places of a template's samples, as a tuple so that their loop is unrolled. A column of
    ``templates`` takes one template, less its mean and times its row's gain. The last columns are infinitely far from
    the others, and round each loop up to whole vectors.
    """
    size, count = len(lags), templates.shape[1] - _STRIDE
    for row in range(len(rows)):
        i = rows[row]
        for t in range(count):
            mean = 0.0
            for k in range(size):
                templates[k, t] = (batch[i, t + lags[k]] - batch[i, t]) * gains[i]
                mean += templates[k, t] / size
            for k in range(size):
                templates[k, t] -= mean
        for t in range(count - 1):
            total = 0.0
            for j in range((count - t - 2) // _STRIDE * _STRIDE + _STRIDE):
                other = np.uint64(t + 1 + j)
                far = abs(templates[0, other] - templates[0, t])
                for k in range(1, size):
                    far = greater(far, abs(templates[k, other] - templates[k, t]))
                if n is None:
                    far *= far
                elif n == 1:
                    far *= rate
                else:
                    far = rate * math.pow(far, n)
                exponent = greater(-far, -1000.0)
                whole, power = np.rint(exponent), _POWER_OF_TWO[0]
                for k in range(1, len(_POWER_OF_TWO)):
                    power = power * (exponent - whole) + _POWER_OF_TWO[k]
                total += power * np.int64(np.float64(whole + _EXPONENT_BITS).view(np.int64) << 52).view(np.float64)
            sums[i] += total
