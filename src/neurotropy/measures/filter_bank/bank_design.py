"""Fit filters to band edges.

The paper shortens the arc of the summed gain, three filters at a time. Here all filters are fitted at once to the
plateau value itself, under the same constraints, which gives a flatter sum.

A filter is held as (centre, half-width w, share s), with a = s / w² and b = (1 - s) / w⁴. Its cutoffs are then
centre ± w, so that their constraints are linear.
"""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from neurotropy import limits
from neurotropy.measures.arguments import positive_number
from neurotropy.measures.flags import Floats

_LEAST_EXPONENT = -np.log(0.0005)  # of a filter at its neighbours' centres
_FLAT_ENOUGH = 0.012
_FITTING_RATIO = 1.5  # neighbours within this ratio of widths keep their bands, if the constraints can be met
_HOPELESS_RATIO = 1.75
_MOST_TRIES = 8
_MARGIN = 1e-6  # the optimiser may end a hair outside its constraints


class _Fit(NamedTuple):
    plateau: float
    filters: Floats
    counts: NDArray[np.int64]


def design_filters(edges: ArrayLike, slack: float) -> tuple[Floats, str]:
    """Return the rows centre, a and b, and a sentence on the bands that were split, if any were."""
    bounds, slack = _checked(edges), positive_number("slack", slack)
    widths = np.diff(bounds)
    fits: list[_Fit] = []
    for counts in islice(_splits(widths), _MOST_TRIES):
        inner = np.append(bounds[0], bounds[0] + np.cumsum(np.repeat(widths / counts, counts)))
        if (fit := _optimise(inner, slack)) is not None:
            fits.append(_Fit(*fit, counts))
            if fits[-1].plateau < _FLAT_ENOUGH or _ratio(widths) <= _FITTING_RATIO:
                break
    if not fits:
        raise ValueError(
            f"No filters fit the edges {bounds.tolist()} within a slack of {slack:g} Hz. "
            "Allow more slack, or make neighbouring bands more alike in width."
        )
    best = min(fits, key=lambda fit: fit.plateau)
    splits = [f"{bounds[i]:g}-{bounds[i + 1]:g} Hz into {n}" for i, n in enumerate(best.counts) if n > 1]
    sentence = f"Neighbouring filters must be of similar width, so wide bands were split: {', '.join(splits)} filters."
    return best.filters, sentence if splits else ""


def _checked(edges: ArrayLike) -> Floats:
    try:
        bounds = np.asarray(edges, dtype=np.float64)
    except (TypeError, ValueError):
        bounds = np.empty(0)
    if bounds.ndim != 1 or len(bounds) < 2 or not np.isfinite(bounds).all() or np.diff(bounds).min() <= 0:
        raise ValueError(f"edges must be two or more rising frequencies in Hz, got {edges!r}.")
    if bounds[0] < 0:
        raise ValueError(f"edges must not be negative, got {edges!r}.")
    limits.FILTERS.check(len(bounds) - 1, "edges", "Give fewer edges.")
    return bounds


def _splits(widths: Floats) -> Iterator[NDArray[np.int64]]:
    """Yield the numbers of filters per band that are worth trying, fewest first, by splitting the widest filter."""
    counts = np.ones(len(widths), np.int64)
    while counts.sum() <= limits.FILTERS.most:
        if _ratio(widths / counts) <= _HOPELESS_RATIO:
            yield counts.copy()
        counts[np.argmax(widths / counts)] += 1


def _ratio(widths: Floats) -> float:
    """Return the largest ratio between two neighbours' widths."""
    return float(np.exp(np.abs(np.diff(np.log(widths))).max(initial=0))) - 1e-9


def _optimise(edges: Floats, slack: float) -> tuple[float, Floats] | None:
    """Return the plateau value and the filters, or None where the constraints cannot be met."""
    n, half = len(edges) - 1, np.diff(edges) / 2
    eye, zero = np.eye(n), np.zeros((n, n))
    cutoffs = np.block([[eye, -eye, zero], [eye, eye, zero]])
    targets = np.concatenate([edges[:-1], edges[1:]])
    sides = np.vstack([cutoffs, -cutoffs])

    def room(p: Floats) -> Floats:
        away = cutoffs @ p - targets
        return np.concatenate([slack + away, slack - away, _isolation(p)[0]]) - _MARGIN

    # Gains cross at one half, and so sum to 1, where the cutoffs overlap by a tenth of the half-width.
    fitted = np.concatenate([edges[:-1] + half, half + np.minimum(0.1 * half, slack / 2), np.full(n, 0.05)])
    if n > 1:
        fitted = scipy.optimize.minimize(
            _roughness,
            fitted,
            jac=True,
            method="SLSQP",
            bounds=[*pairwise(edges), *zip(half / 2, 2 * half, strict=True), *[(0, 0.9)] * n],
            constraints={"type": "ineq", "fun": room, "jac": lambda p: np.vstack([sides, _isolation(p)[1]])},
            options={"maxiter": 300, "ftol": 1e-7},
        ).x
    if room(fitted).min() < -_MARGIN:
        return None
    centre, width, share = fitted.reshape(3, n)
    return np.sqrt(_roughness(fitted)[0] / 1e3), np.array([centre, share / width**2, (1 - share) / width**4])


def _roughness(p: Floats) -> tuple[float, Floats]:
    """Return 1,000 times the variance of the summed gain between the outer centres, and its gradient."""
    centre, width, share = p.reshape(3, -1, 1)
    along = np.linspace(0, 1, 40 * len(centre))
    u = (centre[0] + along * (centre[-1] - centre[0]) - centre) / width
    exponent, slope = _exponent(u, share)
    gain = np.exp(-exponent)
    ripple = gain.sum(axis=0) - gain.sum(axis=0).mean()
    weight = 2e3 * ripple / len(along)
    by_centre = gain * slope / width
    gradient = np.array([by_centre @ weight, (by_centre * u) @ weight, (gain * u**2 * (u**2 - 1)) @ weight])
    by_frequency = -by_centre.sum(axis=0) * weight  # the outer centres move the grid too
    gradient[0, [0, -1]] += [by_frequency @ (1 - along), by_frequency @ along]
    return 1e3 * float(np.mean(ripple**2)), gradient.ravel()


def _isolation(p: Floats) -> tuple[Floats, Floats]:
    """Return by how much each filter's exponent at each neighbour's centre passes the least, and the Jacobian."""
    centre, width, share = p.reshape(3, -1)
    n = len(centre)
    own, other = np.r_[: n - 1, 1:n], np.r_[1:n, : n - 1]
    u = (centre[other] - centre[own]) / width[own]
    exponent, slope = _exponent(u, share[own])
    jacobian, rows = np.zeros((len(own), 3 * n)), np.arange(len(own))
    jacobian[rows, other], jacobian[rows, own] = slope / width[own], -slope / width[own]
    jacobian[rows, n + own] = -slope * u / width[own]
    jacobian[rows, 2 * n + own] = u**2 * (1 - u**2)
    return exponent - _LEAST_EXPONENT, jacobian


def _exponent(u: Floats, share: Floats) -> tuple[Floats, Floats]:
    """Return -log(gain) at ``u`` half-widths from the centre, and its slope."""
    squared = u * u
    return squared * (share + (1 - share) * squared), u * (2 * share + 4 * (1 - share) * squared)
