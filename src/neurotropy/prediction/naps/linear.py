"""A modality's linear sensor, for evidence that is spread thinly over many features, which no 11 of them hold.

Candidates are shrunken discriminants of the best few, many or all features. Each is validated, with its choice of
features, on samples that it has not seen, and counts as far as it was right there. The sensor is their weighted sum.
"""

from typing import TypedDict

import numpy as np
from scipy.special import log_softmax, softmax

from neurotropy.measures.flags import Floats
from neurotropy.prediction.naps.trees import Indices, Singles

_REACH = 4.0  # mean distances from the median; a value farther out says no more
_FOLDS = 10
_LEAST_OF_A_CLASS = 3
_MOST_OF_A_CLASS = 300
_FEWEST_FEATURES, _GROWTH = 4, 3
_SHRINKAGES = np.array([0.02, 0.2, 0.6, 0.9, 1.0])  # of the features' correlations, towards none
_TRUSTS = np.r_[0, np.geomspace(0.01, 1, 14)]  # the factors by which a candidate's scores may be tempered
_SHARPNESS = 0.25  # how much of the validation's likelihood weighs the candidates; all of it would chase noise


class LinearSensor(TypedDict):
    """Plain arrays. A class's score is the logarithm of its plausibility, but for a constant."""

    columns: Indices  # of the whole table
    weights: Floats  # (features, classes)
    offsets: Floats  # (features, classes): each feature's own, so that a missing one adds nothing
    skill: float  # 0 for chance and 1 for perfect


def train_linear(rows: Singles, classes: Indices, n_classes: int, columns: Indices) -> list[LinearSensor]:
    """Train on rows of (samples, features) whose class is not -1. Too few samples to validate give no sensor."""
    members = [np.flatnonzero(classes == which) for which in range(n_classes)]
    if min(map(len, members)) < _LEAST_OF_A_CLASS:
        return []
    members = [own[:: -(-len(own) // _MOST_OF_A_CLASS)] for own in members]
    X, y = _bounded(rows[np.concatenate(members)]), classes[np.concatenate(members)]
    # Runs of samples are held out, not single ones, because neighbours in a table are often of one subject.
    folds = np.concatenate([np.arange(len(own)) * _FOLDS // len(own) for own in members])
    scores = np.empty((len(_sizes(X.shape[1])) * len(_SHRINKAGES), len(y), n_classes))
    for fold in np.unique(folds):
        weights, offsets = _candidates(X[folds != fold], y[folds != fold], n_classes)
        scores[:, folds == fold] = X[folds == fold] @ weights + offsets.sum(axis=1, keepdims=True)
    counts = np.bincount(y)
    losses = np.array([_log_loss(trust * scores, y) for trust in _TRUSTS])  # (trusts, candidates)
    shares = softmax(-_SHARPNESS * n_classes**2 / (1 / counts).sum() * losses.min(axis=0))
    factors = shares * _TRUSTS[losses.argmin(axis=0)]
    weights, offsets = (np.tensordot(factors, each, 1) for each in _candidates(X, y, n_classes))
    skill = 1 - shares @ losses.min(axis=0) / np.log(n_classes)
    return [LinearSensor(columns=columns, weights=weights, offsets=offsets, skill=max(float(skill), 0.0))]


def linear_scores(sensor: LinearSensor, rows: Singles, present: np.ndarray) -> Floats:
    """Return the scores, (samples, classes), for rows of the whole table, in which a missing value is 0."""
    columns = sensor["columns"]
    return np.asarray(_bounded(rows[:, columns]) @ sensor["weights"] + present[:, columns] @ sensor["offsets"])


def _bounded(rows: Singles) -> Floats:
    return np.clip(rows, -_REACH, _REACH).astype(np.float64)


def _sizes(n_features: int) -> list[int]:
    sizes = [n_features]
    while sizes[-1] // _GROWTH >= _FEWEST_FEATURES:
        sizes.append(sizes[-1] // _GROWTH)
    return sizes


def _candidates(X: Floats, y: Indices, n_classes: int) -> tuple[Floats, Floats]:
    """Return the weights and the offsets of every candidate, each (candidates, features, classes)."""
    means = np.array([X[y == which].mean(axis=0) for which in range(n_classes)])
    residuals = (X - means[y]) / np.sqrt(n_classes * (np.bincount(y)[y, None] - 1))  # classes count equally
    spread = np.sqrt((residuals**2).sum(axis=0))
    spread += 0.1 * np.median(spread) + 1e-3  # or a feature that hardly varies would decide alone
    centre = means.mean(axis=0)
    residuals, apart = residuals / spread, ((means - centre) / spread).T
    ranked, sizes = np.argsort(-(apart**2).sum(axis=1), kind="stable"), _sizes(X.shape[1])
    weights = np.zeros((len(sizes), len(_SHRINKAGES), X.shape[1], n_classes))
    for own, size in zip(weights, sizes, strict=True):
        own[:, ranked[:size]] = _solved(residuals[:, ranked[:size]], apart[ranked[:size]])
    weights = weights.reshape(-1, *apart.shape) / spread[:, None]
    return weights, -weights * (means + centre).T / 2


def _solved(residuals: Floats, apart: Floats) -> Floats:
    """Solve ``((1 - s) R'R + s I) w = apart`` for each shrinkage s, in the smaller of R's two dimensions."""
    shrinkage = _SHRINKAGES[:, None, None]
    if residuals.shape[1] <= len(residuals):
        values, vectors = np.linalg.eigh(residuals.T @ residuals)
        return np.asarray(vectors @ (vectors.T @ apart / ((1 - shrinkage) * values[:, None] + shrinkage)))
    values, vectors = np.linalg.eigh(residuals @ residuals.T)  # by Woodbury's identity
    inner = (1 - shrinkage) * (vectors.T @ (residuals @ apart)) / ((1 - shrinkage) * values[:, None] + shrinkage)
    return np.asarray((apart - residuals.T @ (vectors @ inner)) / shrinkage)


def _log_loss(scores: Floats, y: Indices) -> Floats:
    """Return the loss of each candidate's scores, (candidates, samples, classes), with classes counting equally."""
    right = log_softmax(scores, axis=2)[:, np.arange(len(y)), y]
    return np.asarray(-right @ (1 / np.bincount(y)[y]) / scores.shape[2])
