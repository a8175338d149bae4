"""Fuzzy entropy: sample entropy with a graded similarity in place of a match."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import ArrayLike

from neurotropy import limits
from neurotropy.compiled import kernel
from neurotropy.measures.arguments import positive_number, whole_number
from neurotropy.measures.flags import Flag, Floats
from neurotropy.measures.rows import Rows
from neurotropy.measures.series import row_deviations
from neurotropy.measures.templates import log_ratio

# 2**f from f = -1/2 to 1/2, within 1e-10, highest power first. Unlike a call to exp, it runs on whole vectors.
_POWER_OF_TWO = tuple(Chebyshev.interpolate(np.exp2, 7, (-0.5, 0.5)).convert(kind=Polynomial).coef[::-1].tolist())
_EXPONENT_BITS = 2.0**52 + 1023  # added to a whole k, it leaves the exponent field of 2**k in the lowest bits
_BLOCK = 1024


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
        return _pair_sums(batch, deviations, self.m, self.delay, self.n, -1 / (math.log(2) * self.r))


def fuzzy_entropy(x: ArrayLike, *, m: int = 2, r: float = 0.2, n: float = 2, delay: int = 1) -> Floats:
    """Return the fuzzy entropy of each row of ``x`` (..., time), in nats (Chen et al. 2007).

    The row is z-scored, so that its unit does not matter, and each template of ``m`` samples, ``delay`` apart, loses
    its own mean. Two templates at Chebyshev distance d have the similarity exp(-d**n / r). The value is the logarithm
    of the mean similarity at m samples over that at m + 1, on the same N - m·delay templates. It is within 1e-9 of
    the value with an exact exponential.

    >>> print(fuzzy_entropy(np.random.default_rng(0).standard_normal(2000)).round(1))
    1.4
    """
    similarity = Similarity.checked(m, r, n, delay)
    rows = Rows(x, min_length=similarity.min_length)
    values = rows.map(lambda batch: log_ratio(similarity.pair_sums(batch, row_deviations(batch))))
    return rows.finish("fuzzy_entropy", values, reason=Flag.NO_MATCHES)


@kernel()
def _pair_sums(batch: Floats, deviations: Floats, m: int, delay: int, n: float, rate: float) -> Floats:
    """Return (rows, 2), as `Similarity.pair_sums` does. A column of ``templates`` is one template, less its mean."""
    count = batch.shape[1] - m * delay
    sums, templates, distances = np.empty((len(batch), 2)), np.empty((m + 1, count)), np.empty(2 * _BLOCK)
    for i in range(len(batch)):
        x = batch[i]
        for size in (m + 1, m):
            for t in range(count):
                mean = 0.0
                for k in range(1, size):
                    mean += (x[t + k * delay] - x[t]) / size
                for k in range(size):
                    templates[k, t] = (x[t + k * delay] - x[t] - mean) / deviations[i]
            total = _sum_over_pairs(templates[:size], n, rate, distances)
            sums[i, m + 1 - size] = total if total > 1e-270 else 0.0  # smaller sums are the floor of the exponent
    return sums


@kernel(fastmath=True)
def _sum_over_pairs(templates: Floats, n: float, rate: float, distances: Floats) -> float:
    """Gather distances until a block is full, so that the costly loop is long even where the row is short."""
    size, count = templates.shape
    total, filled = 0.0, 0
    for start in range(0, count, _BLOCK):
        stop = min(start + _BLOCK, count)
        for t in range(stop - 1):
            first = max(start, t + 1)
            out = distances[filled : filled + stop - first]
            for k in range(0, size, 3):
                second, third = min(k + 1, size - 1), min(k + 2, size - 1)
                a, b, c = templates[k, first:], templates[second, first:], templates[third, first:]
                own_a, own_b, own_c = templates[k, t], templates[second, t], templates[third, t]
                for j in range(len(out)):
                    far = max(abs(a[j] - own_a), abs(b[j] - own_b), abs(c[j] - own_c))
                    out[j] = max(out[j], far) if k else far
            filled += len(out)
            if filled >= _BLOCK:
                total, filled = total + _sum_similarities(distances[:filled], n, rate), 0
    return total + _sum_similarities(distances[:filled], n, rate)


@kernel(fastmath={"reassoc", "contract", "nnan", "nsz"})
def _sum_similarities(distances: Floats, n: float, rate: float) -> float:
    """Return the sum of 2**(rate * d**n)."""
    if n != 1 and n != 2:
        for j in range(len(distances)):
            distances[j] **= n
    total = 0.0
    for j in range(len(distances)):
        exponent = max(rate * distances[j] * (distances[j] if n == 2 else 1.0), -1000.0)
        whole = np.rint(exponent)
        power = 0.0
        for k in range(len(_POWER_OF_TWO)):
            power = power * (exponent - whole) + _POWER_OF_TWO[k]
        total += power * np.int64(np.float64(whole + _EXPONENT_BITS).view(np.int64) << 52).view(np.float64)
    return total
