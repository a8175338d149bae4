"""The 0-1 test for chaos, with the preparation that Toker et al. give EEG."""

import math
from functools import lru_cache
from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from neurotropy.compiled import kernel
from neurotropy.lanes import LANES, load, spread, store
from neurotropy.measures.arguments import is_off, positive_number, true_or_false, whole_number
from neurotropy.measures.flags import Flag, Floats
from neurotropy.measures.rows import Rows, from_lanes, rounding_margins, to_lanes
from neurotropy.measures.series import Integers, row_deviations
from neurotropy.measures.spectral import Welch

_ANGLES = 1_000
_LEAST_POINTS = 30  # fewer give two lags, which correlate only as ±1
_ENOUGH_POINTS = 100


def zero_one_chaos(
    x: ArrayLike,
    fs: float,
    *,
    lowpass: float | Literal["peak"] | None = 4.0,
    denoise: bool = False,
    extrema: bool = True,
    noise: float = 0.5,
    seed: int = 0,
) -> Floats:
    """Return K of the 0-1 test for each row of ``x`` (..., time): near 0 if regular, near 1 if chaotic or random.

    The steps are those of Toker et al. 2022, after the row's mean is removed:

    1. A zero-phase Butterworth filter of order 4 at ``lowpass`` Hz, or none. "peak" takes the first peak from 1 to
       6 Hz that stands 2.5 standard errors above a straight line through the log-log spectrum. Without one, as in
       many short epochs, K is undefined.
    2. With ``denoise``, Schreiber's method: each sample becomes the mean middle of the triples within 1 SD of its own.
    3. With ``extrema``, only the local extrema are kept, a plateau as one. The N points are scaled to an SD of 0.5.
    4. For 1,000 random c from π/5 to 4π/5, p and q are the running sums of x_j cos(jc) and x_j sin(jc). M(n) is their
       mean squared displacement at each lag n up to N / 10, less mean(x)² (1 - cos nc) / (1 - cos c), plus ``noise``
       times a uniform draw from -0.5 to 0.5. K is the median correlation of M with n.

    K is undefined under 30 points, and tables flag it ``few_extrema`` under 100. It depends on N, so compare rows of
    one length. Every row gets the same draws from ``seed``.

    >>> time = np.arange(6000) / 100
    >>> regular, random = np.sin(2 * np.pi * time), np.random.default_rng(0).standard_normal(6000)
    >>> print(zero_one_chaos([regular, random], 100).round().astype(int))
    [0 1]
    """
    fs, noise = positive_number("fs", fs), positive_number("noise", noise, or_zero=True)
    denoise, extrema = true_or_false("denoise", denoise), true_or_false("extrema", extrema)
    if whole_number("seed", seed, least=0) >= 2**32:
        raise ValueError(f"seed must be under 2**32, got {seed!r}.")
    cutoff = _checked_cutoff(lowpass, fs)

    def measure(batch: Floats) -> Floats:
        margins, points = rounding_margins(batch), batch - batch.mean(axis=1, keepdims=True)
        cutoffs = np.full(len(batch), np.inf)  # no filter
        if cutoff == "peak":
            cutoffs = _first_peaks(points, fs)
        elif cutoff is not None:
            cutoffs[:] = cutoff
        for frequency in np.unique(cutoffs[np.isfinite(cutoffs)]):
            chosen = cutoffs == frequency
            points[chosen] = _low_pass(points[chosen], fs, frequency)
        if denoise:
            points = _denoise(points, row_deviations(points))
        counts = np.full(len(points), points.shape[1], np.int64)
        if extrema:
            _keep_extrema(points, margins, counts)
        counts[np.isnan(cutoffs)] = 0
        reasons = [np.isnan(cutoffs), counts < _ENOUGH_POINTS]
        flags = np.select(reasons, [Flag.NO_SPECTRAL_PEAK, Flag.FEW_EXTREMA], Flag.OK)
        return np.column_stack([_growth(points, counts, noise, seed), flags])

    least = _LEAST_POINTS
    if cutoff == "peak":
        least = max(least, round(2 * fs))
    rows = Rows(x, min_length=least)
    both = rows.map(measure, trailing=(2,))
    return rows.finish("zero_one_chaos", both[:, 0], reason=np.nan_to_num(both[:, 1]).astype(np.uint8))


def _checked_cutoff(lowpass: object, fs: float) -> float | Literal["peak"] | None:
    if is_off(lowpass):
        return None
    cutoff: float | Literal["peak"]
    if isinstance(lowpass, str) and lowpass == "peak":
        cutoff, highest = "peak", 6.0
    else:
        cutoff = highest = positive_number('lowpass, unless "peak" or "none",', lowpass)
    if highest >= fs / 2:
        raise ValueError(f'lowpass must be under half of fs ({fs / 2:g} Hz) or "none", got {lowpass!r}.')
    return cutoff


def _low_pass(batch: Floats, fs: float, cutoff: float) -> Floats:
    """Filter as `scipy.signal.sosfiltfilt` does, but several rows at once: each sample waits for the last."""
    # Padding counts in cycles, so that the ends settle alike at every sampling rate.
    padding = min(batch.shape[1] - 1, round(3 * fs / cutoff))
    groups = to_lanes(np.pad(batch, ((0, 0), (padding, padding)), "reflect", reflect_type="odd"))
    _filter_both_ways(groups, *_butterworth(fs, cutoff))
    return from_lanes(groups[:, padding : padding + batch.shape[1]], len(batch))


@lru_cache(maxsize=32)
def _butterworth(fs: float, cutoff: float) -> tuple[Floats, Floats]:
    """Return the filter's sections, and the states that a steady input of 1 leaves them in."""
    sections = scipy.signal.butter(4, cutoff, fs=fs, output="sos")
    return sections, scipy.signal.sosfilt_zi(sections)


@kernel(allocates=False)
def _filter_both_ways(groups: Floats, sections: Floats, steady: Floats) -> None:
    """Filter (groups, time, lanes) in place, forwards and then backwards, each time from the steady state."""
    length = groups.shape[1]
    for group in range(len(groups)):
        for first, step in ((group * length, 1), ((group + 1) * length - 1, -1)):
            edge = load(groups, first * LANES)
            for k in range(len(sections)):
                b0, b1, b2 = spread(sections[k, 0]), spread(sections[k, 1]), spread(sections[k, 2])
                a1, a2 = spread(sections[k, 4]), spread(sections[k, 5])
                near, far = edge * spread(steady[k, 0]), edge * spread(steady[k, 1])
                for j in range(length):
                    x = load(groups, (first + j * step) * LANES)
                    y = b0 * x + near
                    near, far = b1 * x + far - a1 * y, b2 * x - a2 * y
                    store(groups, (first + j * step) * LANES, y)


def _first_peaks(batch: Floats, fs: float) -> Floats:
    """Return each row's first peak from 1 to 6 Hz above the background of 0.5 to 20 Hz, or NaN."""
    welch = Welch.fitting(batch.shape[1], fs, 2.0)
    fitted = (welch.frequencies > 0) & (welch.frequencies <= 20)
    frequencies, peaks = welch.frequencies[fitted], np.full(len(batch), np.nan)
    error = (batch.shape[1] / fs - 1) ** -0.5  # of the logarithm of a mean over that many segments
    for i, power in enumerate(welch.power(batch)[:, fitted]):
        level = np.log(power + 1e-12 * power.max() + 1e-300)
        excess = level - np.polyval(np.polyfit(np.log(frequencies), level, 1), np.log(frequencies))
        # A second fit, to the points that are not peaks, keeps a strong alpha rhythm from hiding a slower one.
        background = excess <= np.quantile(excess, 0.75)
        line = np.polyfit(np.log(frequencies[background]), level[background], 1)
        excess = level - np.polyval(line, np.log(frequencies))
        places = scipy.signal.find_peaks(excess - np.median(excess), height=2.5 * error, prominence=2 * error)[0]
        found = frequencies[places[(places > 1) | (level[1] > level[0])]]  # a steep slope leaks into the second bin
        if found.size and found[0] < 6:
            peaks[i] = found[0]
    return peaks


def _growth(points: Floats, counts: Integers, noise: float, seed: int) -> Floats:
    """Return K for the first ``counts`` points of each row."""
    lags = int(counts.max()) // 10
    random = np.random.RandomState(seed)  # NumPy keeps this generator's stream the same in every release
    angles = np.pi / 5 + random.random_sample(_ANGLES) * 3 * np.pi / 5
    draws = noise * (random.random_sample(_ANGLES * lags) - 0.5)
    cosines, correlations = np.cos(np.arange(lags)[:, None] * angles), np.full((len(points), _ANGLES), np.nan)
    _correlate(points, counts, cosines, draws, np.empty((2, lags)), np.empty((4, _ANGLES)), correlations)
    correlations.sort()  # faster than np.median; a NaN goes last
    middle = correlations[:, _ANGLES // 2 - 1 : _ANGLES // 2 + 1].mean(axis=1)
    return np.where(np.isnan(correlations[:, -1]), np.nan, middle)


@kernel(fastmath={"reassoc"})
def _denoise(batch: Floats, radii: Floats) -> Floats:
    """Return (rows, time - 2): for each triple of samples, the mean middle of the triples within its row's radius."""
    count = batch.shape[1] - 2
    result = np.empty((len(batch), count))
    for i in range(len(batch)):
        before, middle, after, radius = batch[i], batch[i, 1:], batch[i, 2:], radii[i]
        for t in range(count):
            neighbours, total = 0, 0.0
            for j in range(count):
                near = abs(before[j] - before[t]) <= radius
                near &= (abs(middle[j] - middle[t]) <= radius) & (abs(after[j] - after[t]) <= radius)
                neighbours, total = neighbours + near, total + middle[j] * near
            result[i, t] = total / neighbours
    return result


@kernel(allocates=False)
def _keep_extrema(batch: Floats, margins: Floats, counts: Integers) -> None:
    """Move each row's local extrema to its start, and fill in their ``counts``. Steps within the margin are level."""
    for i in range(len(batch)):
        level, direction, counts[i] = batch[i, 0], 0.0, 0
        for j in range(1, batch.shape[1]):
            step = batch[i, j] - level
            if abs(step) > margins[i]:
                if step * direction < 0:
                    batch[i, counts[i]] = level
                    counts[i] += 1
                level, direction = batch[i, j], math.copysign(1.0, step)


@kernel(fastmath={"reassoc", "contract"}, allocates=False)
def _correlate(
    points: Floats, counts: Integers, cosines: Floats, draws: Floats, by_lag: Floats, by_angle: Floats, result: Floats
) -> None:
    """Fill ``result`` with the correlation of M(n) with n, for each row and angle c.

    The squared displacement over n steps is a sum of x_j x_(j+d) cos(dc) over d < n, and the term of the mean is a sum
    of cos(dc) too. So the products are summed once for all angles: ``weights[d]`` holds their sum over all starts,
    and ``gains[d]`` what the next lag adds to it.
    """
    weights, gains = by_lag[0], by_lag[1]
    growth, total, squares, trend = by_angle[0], by_angle[1], by_angle[2], by_angle[3]
    for i in range(len(points)):
        size, lags = counts[i], counts[i] // 10
        if size < _LEAST_POINTS:
            continue
        x, mean, scatter = points[i, :size], 0.0, 0.0
        for j in range(size):
            mean += x[j] / size
        for j in range(size):
            scatter += (x[j] - mean) * (x[j] - mean)
        scale = 0.25 * (size - 1) / scatter
        for c in range(_ANGLES):
            total[c] = squares[c] = trend[c] = 0.0
        for n in range(1, lags + 1):
            gain, earlier, later = 0.0, x[1:], x[n:]
            for j in range(len(later)):
                gain += earlier[j] * later[j]
            gains[n - 1], weights[n - 1] = gain, 0.0
            for c in range(_ANGLES):
                growth[c] = draws[c * lags + n - 1]
            for d in range(n):
                weights[d] += gains[d]
                gains[d] -= x[size - n] * x[size - n + d] + x[n - d] * x[n]
                weight = scale * (weights[d] / (size - n) - (n - d) * mean * mean)
                if d:  # the products at d and at -d
                    weight *= 2
                for c in range(_ANGLES):
                    growth[c] += weight * cosines[d, c]
            for c in range(_ANGLES):
                total[c] += growth[c]
                squares[c] += growth[c] * growth[c]
                trend[c] += growth[c] * (n - (lags + 1) / 2)
        scatter_of_lags = lags * (lags * lags - 1) / 12
        for c in range(_ANGLES):
            result[i, c] = trend[c] / math.sqrt((squares[c] - total[c] * total[c] / lags) * scatter_of_lags)
