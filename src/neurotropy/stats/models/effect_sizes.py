"""Effect sizes, their 95% intervals, and the size that a test would find with 80% power.

Both take a search for each test, so they are worked out only for the rows of a table.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from neurotropy.measures.flags import Floats

Degrees = NDArray[Any] | float  # of freedom, whole or not

_TAILS = np.array([[0.975], [0.025]])  # the distribution's share below the statistic, at the lower and upper limit
_Z = special.ndtri(1 - _TAILS)
_LARGE = 50.0  # past this t, or root of a noncentrality, SciPy's searches slow down and then saturate
_MISSED = 0.2  # the share of studies that miss an effect of the detectable size
_Z_POWER = special.ndtri(1 - _MISSED)


class CohensD(NamedTuple):
    """A difference in SDs. ``value * weight`` is a draw from the noncentral t distribution."""

    name: str
    value: Floats
    weight: Floats
    df: Degrees

    def limits(self) -> Floats:
        t = np.abs(self.value * self.weight)
        limits = special.nctdtrinc(self.df, _TAILS, np.where(t < _LARGE, t, np.nan))
        if (t >= _LARGE).any():
            limits = np.where(t < _LARGE, limits, _large_limits(t, self.df))
        return np.where(self.value < 0, -limits[::-1], limits) / self.weight

    def detectable(self, level: Floats) -> Floats:
        return np.sqrt(_once_each(_noncentrality, level, 1.0, self.df)) / self.weight


class VarianceExplained(NamedTuple):
    """Partial eta squared, by way of the noncentral F distribution (Steiger 2004).

    ``scale`` takes ``value / (1 - value)`` to F times ``df``. Where variances are pooled it is ``df2``.
    """

    value: Floats
    df: Degrees
    df2: Degrees
    scale: Degrees
    name: str = "partial eta squared"

    def limits(self) -> Floats:
        share, df, df2 = self.value, self.df, self.df2
        total = np.minimum(share / (1 - share), 1e30) * self.scale
        shift = special.ncfdtrinc(df, df2, _TAILS, np.where(total < _LARGE**2, total / df, np.nan))
        large = _large_limits(np.sqrt(np.maximum(total - df + 1, 0)), df2) ** 2
        low, high = self._share(np.where((total < _LARGE**2) & (shift < 3 * _LARGE**2), shift, large))
        return np.array([np.minimum(low, share), np.maximum(high, share)])  # widened to hold the estimate

    def detectable(self, level: Floats) -> Floats:
        return self._share(_once_each(_noncentrality, level, self.df, self.df2))

    def _share(self, shift: Floats) -> Floats:
        return shift / (shift + self.df + self.scale + 1)


class RanksExplained(NamedTuple):
    """A share of the ranks' variance. ``value * most`` is roughly a draw from the noncentral chi-squared."""

    name: str
    value: Floats
    most: Degrees
    df: int

    def limits(self) -> Floats:
        low, high = np.nan_to_num(special.chndtrinc(self.value * self.most, self.df, _TAILS)) / self.most
        return np.array([np.minimum(low, self.value), np.clip(high, self.value, 1)])

    def detectable(self, level: Floats) -> Floats:
        shift = _once_each(lambda level: special.chndtrinc(special.chdtri(self.df, level), self.df, _MISSED), level)
        return np.minimum(shift / self.most, 1)


class RankBiserial(NamedTuple):
    """The variance is taken as ``null_variance * (1 - r²)``. A score interval then keeps its width at r = ±1."""

    value: Floats
    null_variance: Floats
    name: str = "rank-biserial r"

    def limits(self) -> Floats:
        return self._shifted(self.value, _Z)

    def detectable(self, level: Floats) -> Floats:
        critical = special.ndtri(1 - level / 2) * np.sqrt(self.null_variance)
        return self._shifted(np.minimum(critical, 1), _Z_POWER)

    def _shifted(self, r: Floats, z: Floats) -> Floats:
        """Return the true r from which ``r`` lies ``z`` SDs below."""
        k = z * np.sqrt(self.null_variance)
        return np.clip((r + k * np.sqrt(1 + k**2 - r**2)) / (1 + k**2), -1, 1)


class Correlation(NamedTuple):
    """Fisher's interval, from the variance of atanh(r)."""

    value: Floats
    variance: Floats
    name: str = "r"

    def limits(self) -> Floats:
        return np.tanh(np.arctanh(self.value) + _Z * np.sqrt(self.variance))

    def detectable(self, level: Floats) -> Floats:
        return np.tanh((special.ndtri(1 - level / 2) + _Z_POWER) * np.sqrt(self.variance))


EffectSize = CohensD | VarianceExplained | RanksExplained | RankBiserial | Correlation


def _large_limits(t: Floats, df: Degrees) -> Floats:
    """Approximate the noncentrality's limits for a large t, where the error of the SD outweighs that of the mean."""
    spread = np.sqrt(special.chdtri(df, _TAILS) / df) - 1
    return t + np.sign(_Z) * np.hypot(t * spread, _Z)


def _noncentrality(level: Floats, df: Floats, df2: Floats) -> Floats:
    """Return the noncentrality at which an F test at this level has 80% power."""
    critical = special.fdtri(df, df2, 1 - level)
    small = critical * df < _LARGE**2 / 4
    shift = special.ncfdtrinc(df, df2, _MISSED, np.where(small, critical, np.nan))
    return np.where(small, shift, critical * df * special.chdtri(df2, _MISSED) / df2)


def _once_each(function: Callable[..., Floats], *arguments: Degrees) -> Floats:
    """Call a slow function once for each combination of its arguments, which are rounded to within 0.5%."""
    table = np.column_stack(np.broadcast_arrays(*arguments)).astype(float)
    known = (table > 0).all(axis=1)
    _, first, which = np.unique(np.rint(200 * np.log(table[known])), axis=0, return_index=True, return_inverse=True)
    result = np.full(len(table), np.nan)
    result[known] = function(*table[known][first].T)[which.ravel()]
    return result
