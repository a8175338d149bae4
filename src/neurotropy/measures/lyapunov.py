"""The largest Lyapunov exponent: how fast neighbouring states drift apart."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from neurotropy import limits
from neurotropy.compiled import kernel
from neurotropy.lanes import LANES, above, lesser, load, root, spread, store, where_above
from neurotropy.measures.arguments import interval, positive_number, whole_number
from neurotropy.measures.flags import Floats
from neurotropy.measures.rows import ROUNDING, Rows, fitted_slopes
from neurotropy.measures.series import Integers

_FAR = 1e3  # from every state, whose samples are scaled to at most 1
_STRIDE = 4  # states that a search takes before it asks whether to go on


def lyapunov(
    x: ArrayLike,
    *,
    dimension: int = 2,
    delay: int = 1,
    separation: int | Literal["auto"] = "auto",
    fit: tuple[int, int] = (0, 19),
    fs: float | None = None,
) -> Floats:
    """Return the largest Lyapunov exponent of each row of ``x`` (..., time) (Rosenstein et al. 1993).

    A state is ``dimension`` samples, ``delay`` apart. Each is paired with its nearest state that is more than
    ``separation`` samples away in time ("auto": the mean period of the spectrum); of equally near ones, the earliest.
    The exponent is the slope of the pairs' mean log distance, leaving out distances of 0, from the first to the last
    step of ``fit``. It is in nats per sample, or per second if ``fs`` is given.

    Distances stop growing at the size of the attractor, so a fit that is too long reads low. Noise also gives a
    positive value: on EEG this describes a signal, and does not prove chaos.

    >>> orbit = [0.3]
    >>> for _ in range(3000):
    ...     orbit.append(4 * orbit[-1] * (1 - orbit[-1]))
    >>> print(lyapunov(orbit, fit=(0, 5)).round(2))  # ln 2
    0.69
    """
    dimension, delay = whole_number("dimension", dimension, limit=limits.EMBEDDING), whole_number("delay", delay)
    gap = None
    if separation != "auto":
        gap = whole_number('separation, unless "auto",', separation, least=0)
    interval("fit", fit)
    first, last = (whole_number("Each end of fit", step, least=0) for step in fit)
    rate = 1.0
    if fs is not None:
        rate = positive_number("fs", fs)
    lags = tuple(range(0, dimension * delay, delay))
    reach = lags[-1] + last

    def measure(batch: Floats) -> Floats:
        gaps = np.full(len(batch), gap or 0, np.int64)
        if gap is None:
            gaps = _mean_periods(batch)
        x = np.pad(batch / np.abs(batch).max(axis=1, keepdims=True), ((0, 0), (0, LANES)))
        curves = _divergence(x, _find_partners(x, batch.shape[1] - reach, gaps, lags), lags, last + 1)
        return rate * fitted_slopes(np.arange(first, last + 1.0), curves[:, first:])

    least = 2 * reach + 8  # every state needs a partner, and the mean period is at most a quarter of the row
    if gap is not None:
        least = reach + 2 * gap + 2
    rows = Rows(x, min_length=least)
    return rows.finish("lyapunov", rows.map(measure))


def _mean_periods(batch: Floats) -> Integers:
    """Return one over the power-weighted mean frequency, in whole samples, among waves that fit four times or more."""
    length = batch.shape[1]
    spectrum = fft.rfft(batch - batch.mean(axis=1, keepdims=True))
    frequencies = np.linspace(0, 0.5, spectrum.shape[1])
    lowest = np.searchsorted(frequencies, 4 / length * (1 - 1e-12))
    power = spectrum.real[:, lowest:] ** 2 + spectrum.imag[:, lowest:] ** 2 + 1e-300
    return np.ceil(power.sum(axis=1) / (power * frequencies[lowest:]).sum(axis=1) - 1e-9).astype(np.int64)


def _find_partners(x: Floats, count: int, gaps: Integers, lags: tuple[int, ...]) -> Integers:
    """Return, with shape (rows, count), the time of the partner of each of the first ``count`` states."""
    # Sorting numbers that carry their time in the lowest bits is thrice as fast as `np.argsort`, and all but as exact.
    bits = count.bit_length()
    order = (x[:, :count] * 2.0**62).astype(np.int64) >> bits << bits | np.arange(count)
    order.sort()
    order &= 2**bits - 1
    slack = 101 * (2.0 ** (bits - 62) + ROUNDING) ** 2
    states, partners = np.full((len(lags) + 1, count + 2 * (LANES + _STRIDE)), _FAR), np.empty_like(order)
    _fill_partners(x, order, gaps, lags, slack, states, np.empty((states.shape[1], LANES)), partners)
    return partners


@kernel(allocates=False)
def _fill_partners(
    x: Floats,
    order: Integers,
    gaps: Integers,
    lags: tuple[int, ...],
    slack: float,
    states: Floats,
    squares: Floats,
    partners: Integers,
) -> None:
    """Search outwards from each state in ``order`` of the first sample, until that sample alone is too far.

    A column of ``states`` takes a state's samples and then its time, with far states beyond both ends. Neighbouring
    states search together, one in each lane, and row q of ``squares`` takes their distances to those from column q on.
    ``lags`` is a tuple so that its loop is unrolled. With ``slack``, all that is as near but for rounding is seen.
    """
    room, count, lead = states.shape[1], order.shape[1], LANES + _STRIDE
    times, never = len(lags) * room, spread(np.inf)
    for i in range(len(x)):
        for p in range(count):
            states[len(lags), np.uint64(lead + p)] = order[i, p]
            for k in range(len(lags)):
                states[k, np.uint64(lead + p)] = x[i, np.uint64(order[i, p] + lags[k])]
        gap = spread(np.float64(gaps[i]) * gaps[i])
        for p in range(lead, lead + count, LANES):
            nearest, low, high, first, now = never, p, p, load(states, p), load(states, times + p)
            while True:
                bound = spread(1.01) * nearest + spread(slack)
                below, beyond = load(states, low) - first, load(states, high) - first
                upwards = high < lead + count and above(bound, beyond * beyond) != 0
                downwards = low > _STRIDE and above(bound, below * below) != 0
                if upwards and (high - p <= p - low or not downwards):
                    start, high = high, high + _STRIDE
                elif downwards:
                    start = low = low - _STRIDE
                else:
                    break
                for offset in range(_STRIDE):
                    q = start + offset
                    step = load(states, q) - first
                    square = step * step
                    for k in range(1, len(lags)):
                        step = load(states, k * room + q) - load(states, k * room + p)
                        square = square + step * step
                    apart = load(states, times + q) - now
                    square = where_above(apart * apart, gap, square, never)
                    store(squares, q * LANES, square)
                    nearest = lesser(nearest, square)
            bound, earliest = root(nearest) + spread(ROUNDING), spread(count - 1.0)
            for q in range(low, high):
                time = where_above(load(squares, q * LANES), bound * bound, never, load(states, times + q))
                earliest = lesser(earliest, time)
            store(squares, 0, earliest)
            for lane in range(lesser(LANES, lead + count - p)):
                partners[i, np.uint64(order[i, np.uint64(p - lead + lane)])] = squares[0, lane]


def _divergence(x: Floats, partners: Integers, lags: tuple[int, ...], steps: int) -> Floats:
    """Return the mean log distance of the pairs at each step. ``x`` has `LANES` samples to spare at its end."""
    logs, counts = np.zeros((2, len(x), steps + -steps % LANES))
    _sum_log_squares(x, partners, lags, np.empty(LANES), logs, counts)
    with np.errstate(invalid="ignore"):
        return (logs / (2 * counts))[:, :steps]


@kernel(allocates=False)
def _sum_log_squares(
    x: Floats, partners: Integers, lags: tuple[int, ...], products: Floats, logs: Floats, counts: Floats
) -> None:
    """Add the logarithms of the squared distances to ``logs`` (rows, steps), and put their number in ``counts``."""
    count, steps = partners.shape[1], logs.shape[1]
    zero, one, rounding = spread(0.0), spread(1.0), spread(ROUNDING * ROUNDING)
    for i in range(len(x)):
        for step in range(0, steps, LANES):
            first, product, distinct = i * x.shape[1] + step, one, zero
            for p in range(count):
                own, other = first + p, first + partners[i, p]
                difference = load(x, own) - load(x, other)
                square = difference * difference
                for k in range(1, len(lags)):
                    difference = load(x, own + lags[k]) - load(x, other + lags[k])
                    square = square + difference * difference
                product = product * where_above(square, rounding, square, one)
                distinct = distinct + where_above(square, rounding, one, zero)
                # One logarithm serves as many pairs as their product can hold.
                if above(spread(1e-250), product) | above(product, spread(1e250)) or p == count - 1:
                    store(products, 0, product)
                    for lane in range(LANES):
                        logs[i, step + lane] += math.log(products[lane])
                    product = one
            store(counts, i * steps + step, distinct)
