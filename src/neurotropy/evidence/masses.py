"""Masses on single classes and on ignorance: where they come from, and what they say."""

import numpy as np
from numpy.typing import ArrayLike

from neurotropy.measures.flags import Floats

ROUNDING = 5e-4  # how far a sum may be from 1, so that masses printed to four decimals are accepted


def from_correlations(v: ArrayLike) -> Floats:
    """Turn the correlations of a candidate with one template per class into masses.

    Negative correlations count as 0. With ``h_j = max(0, v_j (N v_j - sum(v)))`` and P the count of ``h_j > 0``,
    class j gets the mass ``h_j / (P (N - 1))`` and the rest is ignorance (Napoli 2018, chapter 2, whose equations
    2.7 and 2.8 have the sign reversed). A source with a NaN, as a flat or missing template gives, cannot compare
    all classes, and is pure ignorance.

    Parameters
    ----------
    v : array, shape (..., N)
        Correlations from -1 to 1, for at least two classes.

    Returns
    -------
    array, shape (..., N + 1)
        The mass of each class, then the ignorance.

    Examples
    --------
    >>> from_correlations([0.31, 0.32, 0.73, 0.74]).round(4).tolist()
    [0.0, 0.0, 0.0998, 0.1061, 0.7942]
    """
    v = _real_array(v, "v")
    if v.ndim == 0 or v.shape[-1] < 2:
        raise ValueError(f"v must hold the correlations of at least 2 classes on its last axis, got shape {v.shape}.")
    if (beyond := np.abs(v) > 1 + ROUNDING).any():
        raise ValueError(f"v must hold correlations from -1 to 1, got {v[beyond][0]:g}.")
    count = v.shape[-1]
    v = np.clip(np.where(np.isnan(v).any(axis=-1, keepdims=True), 0.0, v), 0, 1)
    lead = count * v - v.sum(axis=-1, keepdims=True)
    # A correlation that equals the mean must not count towards P by a rounding error.
    strength = np.where(lead > 4 * count * np.finfo(float).eps, v * lead, 0.0)
    support = strength / (np.maximum(np.count_nonzero(strength, axis=-1, keepdims=True), 1) * (count - 1))
    return np.concatenate([support, np.maximum(1 - support.sum(axis=-1, keepdims=True), 0)], axis=-1)


def belief(masses: ArrayLike) -> Floats:
    """Return the support that each class is sure of, which is its mass: (..., N + 1) to (..., N).

    Examples
    --------
    >>> belief([0.5, 0.25, 0.25]).tolist()
    [0.5, 0.25]
    """
    return as_masses(masses)[..., :-1]


def plausibility(masses: ArrayLike) -> Floats:
    """Return the support that each class could have, its mass plus the ignorance: (..., N + 1) to (..., N).

    Examples
    --------
    >>> plausibility([0.5, 0.25, 0.25]).tolist()
    [0.75, 0.5]
    """
    masses = as_masses(masses)
    return masses[..., :-1] + masses[..., -1:]


def pignistic(masses: ArrayLike) -> Floats:
    """Return probabilities to bet on, with the ignorance shared equally among the classes: (..., N + 1) to (..., N).

    Examples
    --------
    >>> pignistic([0.5, 0.25, 0.25]).tolist()
    [0.625, 0.375]
    """
    masses = as_masses(masses)
    return masses[..., :-1] + masses[..., -1:] / (masses.shape[-1] - 1)


def discount(masses: ArrayLike, reliability: ArrayLike) -> Floats:
    """Scale the classes' masses by a source's reliability, and move the rest to ignorance.

    Parameters
    ----------
    masses : array, shape (..., N + 1)
    reliability : number or array
        From 0 (pure ignorance) to 1 (unchanged). It broadcasts against the leading shape of ``masses``, so a list
        gives one value for each source.

    Examples
    --------
    >>> discount([0.5, 0.25, 0.25], 0.5).tolist()
    [0.25, 0.125, 0.625]
    """
    masses, reliability = as_masses(masses), as_reliability(reliability)
    try:
        kept = np.broadcast_to(reliability, masses.shape[:-1])
    except ValueError:
        raise ValueError(
            f"reliability must be one number or fit the shape {masses.shape[:-1]}, got shape {reliability.shape}."
        ) from None
    masses *= kept[..., None]
    masses[..., -1] += 1 - kept
    return masses


def as_masses(masses: ArrayLike) -> Floats:
    """Return a checked copy whose rows sum to 1. A row that is all NaN stays so."""
    masses = _real_array(masses, "masses")
    if masses.ndim == 0 or masses.shape[-1] < 2:
        raise ValueError(
            f"masses must have the classes, then the ignorance, on the last axis; got shape {masses.shape}."
        )
    # 1 - sum(others), the usual way to get the ignorance, can fall a rounding error below 0.
    if (negative := masses < -1e-12).any():
        raise ValueError(f"masses must not be negative, got {masses[negative][0]:g}.")
    masses = np.maximum(masses, 0)
    totals = masses.sum(axis=-1, keepdims=True)
    if (wrong := ~(np.abs(totals - 1) <= ROUNDING) & ~np.isnan(masses).all(axis=-1, keepdims=True)).any():
        raise ValueError(
            f"masses must sum to 1, with the ignorance as the last entry; got a sum of {totals[wrong][0]:g}."
        )
    return masses / totals


def as_reliability(reliability: ArrayLike) -> Floats:
    reliability = _real_array(reliability, "reliability")
    if (wrong := ~((reliability >= 0) & (reliability <= 1))).any():
        raise ValueError(f"reliability must be from 0 to 1, got {reliability[wrong][0]:g}.")
    return reliability


def _real_array(values: ArrayLike, name: str) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be real numbers in rows of one length, got {values!r:.60}.") from None
    return np.where(np.ma.getmaskarray(values), np.nan, array) if np.ma.isMaskedArray(values) else array
