"""Effect sizes with 95% intervals, as columns of the table of tests."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from neurotropy.measures.flags import Floats

Degrees = NDArray[Any]  # of freedom, whole or not

_TAILS = np.array([[0.975], [0.025]])  # the distribution's share below the statistic, at the lower and upper limit
_Z = special.ndtri(1 - _TAILS)
_LARGE = 50.0  # past this t, or root of a noncentrality, SciPy's searches slow down and then saturate


def _columns(name: str, size: Floats, limits: Floats) -> dict[str, Any]:
    return {"effect_size_name": name, "effect_size": size, "effect_size_low": limits[0], "effect_size_high": limits[1]}


def _large_limits(t: Floats, df: Degrees) -> Floats:
    """Approximate the noncentrality's limits for a large t, where the error of the SD outweighs that of the mean."""
    spread = np.sqrt(special.chdtri(df, _TAILS) / df) - 1
    return t + np.sign(_Z) * np.hypot(t * spread, _Z)


def cohens_d(name: str, size: Floats, weight: Floats, df: Degrees) -> dict[str, Any]:
    """Invert the noncentral t distribution, of which ``size * weight`` is a draw."""
    t = np.abs(size * weight)
    limits = special.nctdtrinc(df, _TAILS, np.where(t < _LARGE, t, np.nan))
    if (t >= _LARGE).any():
        limits = np.where(t < _LARGE, limits, _large_limits(t, df))
    return _columns(name, size, np.where(size < 0, -limits[::-1], limits) / weight)


def variance_explained(name: str, share: Floats, df: Degrees, df2: Degrees) -> dict[str, Any]:
    """Invert the noncentral F distribution (Steiger 2004), and widen the interval to hold the estimate."""
    total = np.minimum(share / (1 - share), 1e30) * df2
    shift = special.ncfdtrinc(df, df2, _TAILS, np.where(total < _LARGE**2, total / df, np.nan))
    large = _large_limits(np.sqrt(np.maximum(total - df + 1, 0)), df2) ** 2
    shift = np.where((total < _LARGE**2) & (shift < 3 * _LARGE**2), shift, large)
    low, high = shift / (shift + df + df2 + 1)
    return _columns(name, share, np.array([np.minimum(low, share), np.maximum(high, share)]))


def ranks_explained(name: str, share: Floats, most: Degrees, df: int) -> dict[str, Any]:
    """Invert the noncentral chi-squared distribution, of which ``share * most`` is roughly a draw."""
    low, high = np.nan_to_num(special.chndtrinc(share * most, df, _TAILS)) / most
    return _columns(name, share, np.array([np.minimum(low, share), np.clip(high, share, 1)]))


def rank_biserial(r: Floats, null_variance: Floats) -> dict[str, Any]:
    """Give a score interval, taking the variance as ``null_variance * (1 - r²)``. It keeps its width at r = ±1."""
    k = _Z * np.sqrt(null_variance)
    return _columns("rank-biserial r", r, np.clip((r + k * np.sqrt(1 + k**2 - r**2)) / (1 + k**2), -1, 1))


def pearsons_r(r: Floats, variance: Floats) -> dict[str, Any]:
    """Give Fisher's interval, from the variance of atanh(r)."""
    return _columns("r", r, np.tanh(np.arctanh(r) + _Z * np.sqrt(variance)))
