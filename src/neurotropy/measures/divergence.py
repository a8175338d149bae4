"""The largest Lyapunov exponent: how fast neighbouring states drift apart."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from neurotropy import limits
from neurotropy.compiled import kernel
from neurotropy.measures.arguments import interval, positive_number, whole_number
from neurotropy.measures.fitting import fitted_slopes
from neurotropy.measures.flags import Floats
from neurotropy.measures.rows import ROUNDING, Rows
from neurotropy.measures.series import Integers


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
    gap = None if separation == "auto" else whole_number('separation, unless "auto",', separation, least=0)
    interval("fit", fit)
    first, last = (whole_number("Each end of fit", step, least=0) for step in fit)
    rate = 1.0 if fs is None else positive_number("fs", fs)
    reach = (dimension - 1) * delay + last

    def measure(batch: Floats) -> Floats:
        gaps = _mean_periods(batch) if gap is None else np.full(len(batch), gap, np.int64)
        order = np.argsort(batch[:, : batch.shape[1] - reach]).astype(np.int64, copy=False)
        curves = _divergence(batch, order, gaps, dimension, delay, last + 1)
        return rate * fitted_slopes(np.arange(first, last + 1.0), curves[:, first:])

    # Every state needs a partner, and the mean period is at most a quarter of the row.
    rows = Rows(x, min_length=2 * reach + 8 if gap is None else reach + 2 * gap + 2)
    return rows.finish("lyapunov", rows.map(measure))


def _mean_periods(batch: Floats) -> Integers:
    """Return one over the power-weighted mean frequency, in whole samples, among waves that fit four times or more."""
    length = batch.shape[1]
    spectrum = fft.rfft(batch - batch.mean(axis=1, keepdims=True))
    frequencies = np.linspace(0, 0.5, spectrum.shape[1])
    lowest = np.searchsorted(frequencies, 4 / length * (1 - 1e-12))
    power = spectrum.real[:, lowest:] ** 2 + spectrum.imag[:, lowest:] ** 2 + 1e-300
    return np.ceil(power.sum(axis=1) / (power * frequencies[lowest:]).sum(axis=1) - 1e-9).astype(np.int64)


@kernel(fastmath={"contract"})
def _divergence(batch: Floats, order: Integers, gaps: Integers, dimension: int, delay: int, steps: int) -> Floats:
    """Return the mean log distance of the pairs at each step. ``order`` sorts the states by their first sample."""
    count = order.shape[1]
    curves, states = np.zeros((len(batch), steps)), np.empty((count, dimension))
    squares, products, apart = np.empty(steps), np.empty(steps), np.empty(steps)
    x, partners = np.empty(batch.shape[1]), np.empty(count, np.int64)
    for i in range(len(batch)):
        largest = 0.0
        for j in range(len(x)):
            largest = max(largest, abs(batch[i, j]))
        for j in range(len(x)):
            x[j] = batch[i, j] / largest
        for p in range(count):
            for k in range(dimension):
                states[p, k] = x[order[i, p] + k * delay]
        _find_partners(states, order[i], gaps[i], partners)
        products[:], apart[:] = 1.0, 0.0
        for p in range(count):
            own, other = np.uint64(order[i, p]), np.uint64(partners[p])
            for k in range(dimension):
                for step in range(steps):
                    ahead = np.uint64(step + k * delay)
                    squares[step] = (squares[step] if k else 0.0) + (x[own + ahead] - x[other + ahead]) ** 2
            for step in range(steps):
                distinct = squares[step] > ROUNDING**2
                products[step] *= squares[step] if distinct else 1.0
                apart[step] += distinct
            if p % 10 == 9 or p == count - 1:  # one logarithm serves ten pairs, whose product cannot vanish
                for step in range(steps):
                    curves[i, step], products[step] = curves[i, step] + np.log(products[step]), 1.0
        for step in range(steps):
            curves[i, step] /= 2 * apart[step]
    return curves


@kernel()
def _find_partners(states: Floats, times: Integers, gap: int, partners: Integers) -> None:
    """Find the time of each sorted state's partner: search outwards until the first sample alone is too far."""
    count, dimension = states.shape
    for p in range(count):
        nearest, bound, partner = np.inf, np.inf, times[p]
        for direction in (1, -1):
            q = p + direction
            while 0 <= q < count:
                at = np.uint64(q)
                square = (states[at, 0] - states[p, 0]) ** 2
                if square > bound:
                    break
                for k in range(1, dimension):
                    square += (states[at, k] - states[p, k]) ** 2
                if square <= bound and abs(times[at] - times[p]) > gap:
                    distance = np.sqrt(square)
                    if distance < nearest - ROUNDING or times[at] < partner:
                        nearest, bound, partner = distance, (distance + ROUNDING) ** 2, times[at]
                q += direction
        partners[p] = partner
