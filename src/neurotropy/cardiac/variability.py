"""Measures of a series of intervals, in seconds along the last axis.

NaN stands for an interval that is not sound. No difference, template or pattern reaches across one.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurotropy.measures.entropy.ordinal import permutation_entropy_of_series
from neurotropy.measures.entropy.templates import approximate_entropy_of_series, sample_entropy_of_series
from neurotropy.measures.flags import Flag, Flags, Floats, deliver
from neurotropy.measures.rows import as_signal

_LEAST = 10  # sound intervals for an entropy
_ENOUGH = 100  # with fewer, an entropy is flagged
_ROUNDING = 1e-3  # ms: a difference of exactly 50 ms must not count for its rounding error

POINCARE_PARTS = ("SD1", "SD2", "SD1/SD2")


def heart_rate(intervals: ArrayLike) -> Floats:
    """Return the mean rate in beats per minute: 60 over the mean RR interval."""
    return _moment("heart_rate", 60 / _mean(as_intervals(intervals)))


def sdnn(intervals: ArrayLike) -> Floats:
    """Return the sample SD of the RR intervals, in milliseconds."""
    return _moment("sdnn", 1e3 * _sd(as_intervals(intervals)))


def rmssd(intervals: ArrayLike) -> Floats:
    """Return the root mean square of the differences between successive RR intervals, in milliseconds."""
    return _moment("rmssd", 1e3 * np.sqrt(_mean(np.diff(as_intervals(intervals)) ** 2)))


def pnn50(intervals: ArrayLike, *, threshold: float = 50.0) -> Floats:
    """Return the percentage of RR intervals that differ from the one before by more than ``threshold`` ms.

    As in the Task Force's definition and in NeuroKit2, the count is over the intervals: the differences, plus one.
    """
    if not 0 < threshold < math.inf:
        raise ValueError(f"threshold must be a positive number of milliseconds, got {threshold!r}.")
    steps = 1e3 * np.abs(np.diff(as_intervals(intervals)))
    count = np.isfinite(steps).sum(axis=-1)
    larger = (steps > threshold + _ROUNDING).sum(axis=-1)
    return _moment("pnn50", 100 * larger / np.where(count < 2, np.nan, count + 1))


def poincare(intervals: ArrayLike) -> Floats:
    """Return SD1, SD2 and their ratio, with shape (..., 3).

    In the plot of each RR interval against the one before, SD1 is the sample SD across the line of identity and SD2
    that along it, both in milliseconds.
    """
    series = as_intervals(intervals)
    before, after = series[..., :-1], series[..., 1:]
    sd1, sd2 = (1e3 * _sd(along) / math.sqrt(2) for along in (after - before, after + before))
    ratio = sd1 / np.where(sd2 > _ROUNDING, sd2, np.nan)
    flags = np.where(np.isnan(sd1), Flag.FEW_INTERVALS, Flag.OK).astype(np.uint8)
    return deliver("poincare", np.stack([sd1, sd2, ratio], axis=-1), flags[..., None])


def breathing_rate(intervals: ArrayLike) -> Floats:
    """Return the mean rate in breaths per minute."""
    return _moment("breathing_rate", 60 / _mean(as_intervals(intervals)))


def rr_sample_entropy(intervals: ArrayLike, *, m: int = 2, r: float = 0.15) -> Floats:
    """Return the sample entropy of the RR intervals, with a tolerance of ``r`` times their SD."""
    return _entropy("rr_sample_entropy", intervals, partial(sample_entropy_of_series, m=m, r=r))


def rr_approximate_entropy(intervals: ArrayLike, *, m: int = 2, r: float = 0.15) -> Floats:
    """Return the approximate entropy of the RR intervals, with a tolerance of ``r`` times their SD."""
    return _entropy("rr_approximate_entropy", intervals, partial(approximate_entropy_of_series, m=m, r=r))


def rr_permutation_entropy(intervals: ArrayLike, *, order: int = 3) -> Floats:
    """Return the normalised permutation entropy of the RR intervals."""
    return _entropy("rr_permutation_entropy", intervals, partial(permutation_entropy_of_series, order=order))


def breath_entropy(intervals: ArrayLike, *, m: int = 2, r: float = 0.2) -> Floats:
    """Return the sample entropy of the times between breaths, with a tolerance of ``r`` times their SD."""
    return _entropy("breath_entropy", intervals, partial(sample_entropy_of_series, m=m, r=r))


def as_intervals(intervals: ArrayLike) -> Floats:
    """Check a measure's argument, and return it as an array."""
    series = as_signal(intervals, "intervals")
    if (wrong := series[(series <= 0) | np.isinf(series)]).size:
        raise ValueError(f"intervals must be positive numbers of seconds or NaN, got {wrong[0]:g}.")
    return series


def _mean(series: Floats, *, lost: int = 0) -> Floats:
    """Return the sum of the sound values over their count less ``lost``, or NaN under two."""
    count = np.isfinite(series).sum(axis=-1)
    return np.nansum(series, axis=-1) / np.where(count < 2, np.nan, count - lost)


def _sd(series: Floats) -> Floats:
    return np.sqrt(_mean((series - _mean(series)[..., None]) ** 2, lost=1))


def _moment(name: str, values: Floats) -> Floats:
    return deliver(name, np.asarray(values), np.where(np.isnan(values), Flag.FEW_INTERVALS, Flag.OK).astype(np.uint8))


def _entropy(
    name: str, intervals: ArrayLike, of_series: Callable[[Floats, NDArray[np.int64]], tuple[Floats, Flags]]
) -> Floats:
    series = as_intervals(intervals)
    shape, count = series.shape[:-1], np.isfinite(series).sum(axis=-1)
    values, flags = of_series(series.ravel(), np.arange(math.prod(shape) + 1) * series.shape[-1])
    flags = np.where(count < _ENOUGH, Flag.FEW_INTERVALS, flags.reshape(shape)).astype(np.uint8)
    return deliver(name, np.where(count < _LEAST, np.nan, values.reshape(shape)), flags)
