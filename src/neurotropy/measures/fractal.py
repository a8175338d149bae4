"""How a signal's roughness and spread change with the scale at which it is seen."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from neurotropy import limits
from neurotropy.compiled import kernel
from neurotropy.lanes import LANES, greater, lesser, load, root, spread, store, where_above
from neurotropy.measures.arguments import interval, is_off, true_or_false, whole_number
from neurotropy.measures.flags import Floats
from neurotropy.measures.rows import Rows, fitted_slopes, from_lanes, to_lanes
from neurotropy.measures.series import Integers

_MOST_WINDOWS = 64
_LEAST_FOR_DFA = 58  # samples, which give two sizes of window


def higuchi_fd(x: ArrayLike, *, k_max: int = 10) -> Floats:
    """Return Higuchi's fractal dimension of each row of ``x`` (..., time) (Higuchi 1988).

    L(k) is the normalised length of the curve through every k-th sample, averaged over the k starts. The dimension is
    the slope of ln L(k) on ln(1 / k) from k = 1 to ``k_max``: 1 for a smooth curve and 2 for white noise. It is
    undefined where some L(k) is 0, as when the row repeats every k samples.

    >>> print(higuchi_fd(np.arange(100)).round(6))
    1.0
    """
    k_max = whole_number("k_max", k_max, least=2, limit=limits.SCALES)
    rows, steps = Rows(x, min_length=2 * k_max), np.arange(1, k_max + 1)
    return rows.finish("higuchi_fd", rows.map(lambda batch: -power_law(steps, _curve_lengths(batch, k_max))))


def katz_fd(x: ArrayLike) -> Floats:
    """Return Katz's fractal dimension of each row of ``x`` (..., time) (Katz 1988).

    It is ln(N - 1) / ln(d / a), where a is the mean step between samples and d the greatest distance from the first.
    Distances are in amplitude alone, so the unit does not matter. It is undefined unless d exceeds a.

    >>> print(katz_fd([0, 0, 2, -2, 0, -1, -1, 0]).round(3))
    5.783
    """

    def measure(batch: Floats) -> Floats:
        extent = np.maximum(batch.max(axis=1) - batch[:, 0], batch[:, 0] - batch.min(axis=1))
        steps = np.diff(batch)
        ratio = extent / np.abs(steps, out=steps).mean(axis=1)
        return math.log(batch.shape[1] - 1) / np.log(np.where(ratio > 1 + 1e-9, ratio, np.nan))

    rows = Rows(x, min_length=3)
    return rows.finish("katz_fd", rows.map(measure))


def dfa(x: ArrayLike, *, windows: tuple[int, int] | None = None) -> Floats:
    """Return the exponent of detrended fluctuation analysis for each row of ``x`` (..., time) (Peng et al. 1994).

    The row's running sum is cut into windows of n samples, and F(n) is the root mean square about each window's own
    straight line. The exponent is the slope of ln F on ln n, for n from 4 to N / 10 in steps of a factor 1.2: about
    0.5 for white noise, 1 for pink and 1.5 for a random walk. It is undefined where some F(n) is 0.

    ``windows`` gives the least and the greatest n instead, as (4, 16) for the short-term exponent of RR intervals.
    Every whole n between them counts, or 64 evenly spread in logarithm where there are more. The row must hold four
    of the greatest windows.

    >>> print(dfa(np.random.default_rng(0).standard_normal(50_000)).round(1))
    0.5
    """
    rows = Rows(x, min_length=dfa_min_length(windows))
    sizes = dfa_sizes(rows.length, windows)
    return rows.finish("dfa", rows.map(lambda batch: power_law(sizes, fluctuations(batch, sizes))))


def dfa_min_length(windows: object) -> int:
    if is_off(windows):
        return _LEAST_FOR_DFA
    return 4 * int(dfa_sizes(0, windows)[-1])


def dfa_sizes(length: int, windows: Any) -> Integers:
    """Return the sizes of window that `dfa` takes. Only without ``windows`` do they depend on the row's length."""
    if is_off(windows):
        steps = int(math.log(0.1 * max(length, _LEAST_FOR_DFA) / 4) / math.log(1.2))
        return np.unique(np.array([int(4 * 1.2**step) for step in range(steps + 1)], np.int64))
    interval("windows", windows)
    least, greatest = (whole_number("Each end of windows", end, least=3) for end in windows)
    if greatest - least < _MOST_WINDOWS:
        return np.arange(least, greatest + 1, dtype=np.int64)
    return np.unique(np.geomspace(least, greatest, _MOST_WINDOWS).round().astype(np.int64))


def hurst(x: ArrayLike, *, corrected: bool = True) -> Floats:
    """Return the Hurst exponent of each row of ``x`` (..., time), by rescaled range (Hurst 1951).

    In each window of n samples, R is the range of the running sum about the window's mean and S the sample SD; flat
    windows have no R / S. The exponent is the least-squares slope of the mean R / S on n, both in logarithms, for n
    from 10 to N / 10. ``corrected`` first divides by the R / S expected of white noise (Anis, Lloyd and Peters) and
    then adds 0.5, which removes most of the upward bias of short windows. Above 0.5 a signal is persistent.

    >>> print(hurst(np.random.default_rng(0).standard_normal(20_000)).round(1))
    0.5
    """
    corrected = true_or_false("corrected", corrected)

    def measure(batch: Floats) -> Floats:
        sizes, expected = _range_windows(batch.shape[1])
        ranges = _rescaled_ranges(batch, sizes)
        if corrected:
            return fitted_slopes(np.log(sizes), np.log(ranges / expected)) + 0.5
        return fitted_slopes(np.log(sizes), np.log(ranges))

    rows = Rows(x, min_length=110)
    return rows.finish("hurst", rows.map(measure))


def power_law(sizes: Integers, amounts: Floats) -> Floats:
    """Return each row's exponent, or NaN if one of its amounts is 0 but for rounding."""
    sound = (amounts > 1e-12 * amounts.max(axis=1, keepdims=True)).all(axis=1, keepdims=True)
    return fitted_slopes(np.log(sizes), np.log(np.where(sound, amounts, np.nan)))


@lru_cache(maxsize=16)
def _range_windows(length: int) -> tuple[Integers, Floats]:
    """Return the window sizes, and the rescaled range that white noise has in each."""
    sizes = np.unique(np.exp(np.linspace(np.log(10), np.log(length // 10), length // 10)).astype(np.int64))

    def expected(n: int) -> float:
        factor = math.sqrt(2 / n)  # Peters's approximation, for where the gamma function overflows
        if n <= 340:
            factor = math.gamma((n - 1) / 2) / math.gamma(n / 2)
        return factor / math.sqrt(math.pi) * np.sqrt(n / np.arange(1, n) - 1).sum()

    return sizes, np.array([expected(n) for n in sizes.tolist()])


def _curve_lengths(batch: Floats, k_max: int) -> Floats:
    """Return L(k) of (rows, time), with shape (rows, k_max)."""
    lengths = np.empty((len(batch), k_max))
    _fill_lengths(batch, np.empty(batch.shape[1]), lengths)
    return lengths


@kernel(fastmath={"reassoc", "contract"}, allocates=False)
def _fill_lengths(batch: Floats, weights: Floats, lengths: Floats) -> None:
    """``weights`` takes a weight for each step, with which the k curves are one sum."""
    length = batch.shape[1]
    for k in range(1, lengths.shape[1] + 1):
        for start in range(k):
            weight = (length - 1) / ((length - 1 - start) // k) / (k * k * k)
            for j in range(start, length, k):
                weights[np.uint64(j)] = weight
        for i in range(len(batch)):
            total = 0.0
            for j in range(length - k):
                total += weights[j] * abs(batch[i, np.uint64(j + k)] - batch[i, j])
            lengths[i, k - 1] = total


def fluctuations(batch: Floats, sizes: Integers) -> Floats:
    """Return F(n) of (rows, time) for each size of window, with shape (rows, sizes)."""
    squares = np.empty((len(batch), len(sizes)))
    _fill_mean_squares(batch, sizes, squares)
    return np.sqrt(np.maximum(squares, 0))


@kernel(fastmath={"contract"}, allocates=False)
def _fill_mean_squares(batch: Floats, sizes: Integers, result: Floats) -> None:
    for i in range(len(batch)):
        for column in range(len(sizes)):
            n = sizes[column]
            count, residual = batch.shape[1] // n, 0.0
            for window in range(count):
                # Neither the walk's start nor a constant step changes the residual. Without them the sums stay small.
                steps = batch[i, window * n + 1 : (window + 1) * n]
                walk = total = squares = nested = 0.0
                for j in range(len(steps)):
                    walk += steps[j] - steps[0]
                    total, squares = total + walk, squares + walk * walk
                    nested += total
                trend = total * (n + 1) / 2 - nested
                residual += squares - total * total / n - trend * trend / (n * (n * n - 1.0) / 12)
            result[i, column] = residual / (count * n)


def _rescaled_ranges(batch: Floats, sizes: Integers) -> Floats:
    """Return the mean R / S of (rows, time) for each size of window, with shape (rows, sizes)."""
    groups = to_lanes(batch)
    ranges = np.empty((len(groups), len(sizes), LANES))
    _fill_ranges(groups, sizes, ranges)
    return from_lanes(ranges, len(batch))


@kernel(allocates=False)
def _fill_ranges(groups: Floats, sizes: Integers, ranges: Floats) -> None:
    """Fill (groups, sizes, lanes) from (groups, time, lanes), in which each lane is a row."""
    length, zero = groups.shape[1], spread(0.0)
    for group in range(len(groups)):
        for column in range(len(sizes)):
            n, count, total = sizes[column], zero, zero
            for window in range(length // n):
                first = (group * length + window * n) * LANES
                origin, mean, squares = load(groups, first), zero, zero
                for j in range(1, n):
                    step = load(groups, first + j * LANES) - origin  # exactly 0 in a flat window
                    mean, squares = mean + step, squares + step * step
                squares = squares - mean * mean * spread(1 / n)
                mean = mean * spread(1 / n)
                walk = least = most = zero
                for j in range(n - 1):
                    walk = walk + (load(groups, first + j * LANES) - origin - mean)
                    least, most = lesser(least, walk), greater(most, walk)
                count = count + where_above(squares, zero, spread(1.0), zero)
                total = total + where_above(squares, zero, (most - least) / root(squares), zero)
            store(ranges, (group * len(sizes) + column) * LANES, total / count * root(spread(n - 1.0)))
