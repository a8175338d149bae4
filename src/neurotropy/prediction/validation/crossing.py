"""Cross-validate one feature set. Tuning and thresholds come from a second validation inside each training fold."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from neurotropy.measures.flags import Floats
from neurotropy.prediction.models.fitting import GRIDS, Learner
from neurotropy.prediction.validation.folds import Fold, make_folds, sample_weights, shuffled_labels, stratified_folds
from neurotropy.prediction.importance import fold_importance
from neurotropy.prediction.samples.gathering import Codes, Samples
from neurotropy.prediction.validation.scores import HeldOut, scorer
from neurotropy.threads import map_threads

INNER_FOLDS = 3


class Validated(NamedTuple):
    outcome: HeldOut
    ignorance: Floats | None
    importance: pd.DataFrame


def validate(learner: Learner, X: Floats, samples: Samples, folds: list[Fold]) -> Validated:
    y, weights = samples.y, sample_weights(samples.subjects, learner.prediction)
    probabilities, thresholds = np.empty((2, len(y), learner.n_classes))
    ignorance = np.empty(len(y)) if learner.prediction.model == "naps" else None

    def run(fold: Fold) -> list[tuple[str, str, str, float]]:
        name, train, test = fold
        training = X[train], y[train], samples.subjects[train]
        chosen, inner = validate_inside(learner, *training)
        fitted = chosen.fit(*training)
        probabilities[test], thresholds[test] = fitted.outputs(X[test]), strict_thresholds(inner, y[train])
        if ignorance is not None:
            ignorance[test] = fitted.ignorance(X[test])
        rises = fold_importance(fitted, learner.columns, training[0], X[test], y[test], weights[test], learner.seed)
        return [(*group, name, rise) for group, rise in rises.items()]

    rows = [row for found in map_threads(run, folds) for row in found]
    outcome = HeldOut(probabilities, probabilities.argmax(axis=1), probabilities > thresholds)
    return Validated(outcome, ignorance, pd.DataFrame(rows, columns=["by", "name", "fold", "importance"]))


def strict_thresholds(probabilities: Floats, y: Codes) -> Floats:
    """Return, for each class, the highest probability that a held-out sample of another class was given."""
    return np.where(y[:, None] == np.arange(probabilities.shape[1]), 0, probabilities).max(axis=0)


def validate_inside(learner: Learner, X: Floats, y: Codes, subjects: Codes) -> tuple[Learner, Floats]:
    """Return the learner, tuned if asked, and its out-of-fold probabilities for these training samples."""
    folds = stratified_folds(y, subjects, INNER_FOLDS, np.random.default_rng(learner.seed))
    if len(folds) < 2:  # one subject cannot be split, so no threshold is known to be safe
        return learner, np.ones((len(y), learner.n_classes))
    if not learner.prediction.tune:
        return learner, _held_out(learner, X, y, subjects, folds)
    candidates = [replace(learner, setting=setting) for setting in GRIDS[learner.prediction.model]]
    results = [_held_out(candidate, X, y, subjects, folds) for candidate in candidates]
    weights, present = sample_weights(subjects, learner.prediction), np.unique(y).tolist()
    best = int(np.argmax([_plain_scores(y, result, present, weights)["auc"] for result in results]))
    return candidates[best], results[best]


def tuned(learner: Learner, X: Floats, y: Codes, subjects: Codes) -> Learner:
    return validate_inside(learner, X, y, subjects)[0] if learner.prediction.tune else learner


def _held_out(learner: Learner, X: Floats, y: Codes, subjects: Codes, folds: list[Fold]) -> Floats:
    probabilities = np.empty((len(y), learner.n_classes))
    for _, train, test in folds:
        training = X[train], y[train], subjects[train]
        chosen = tuned(learner, *training) if learner.setting is None else learner
        probabilities[test] = chosen.fit(*training).outputs(X[test])
    return probabilities


def _plain_scores(y: Codes, probabilities: Floats, focus: list[int], weights: Floats) -> dict[str, float]:
    """Return the scores that need no threshold from training."""
    outcome = HeldOut(probabilities, probabilities.argmax(axis=1), np.zeros(probabilities.shape, bool))
    scores = scorer(y, outcome, focus)(weights[None])
    return {metric: float(value[0]) for metric, value in scores.items() if not metric.endswith("trained_threshold")}


def permutation_p(learner: Learner, X: Floats, samples: Samples, probabilities: Floats) -> dict[str, float]:
    """Return how often the whole validation, from making the folds on, scores as well with shuffled labels."""
    prediction = learner.prediction
    weights = sample_weights(samples.subjects, prediction)

    def run(number: int) -> dict[str, float]:
        random = np.random.default_rng([learner.seed, number])
        y = shuffled_labels(samples, random)
        folds = make_folds(replace(samples, y=y), prediction, random)
        return _plain_scores(y, _held_out(learner, X, y, samples.subjects, folds), samples.focus, weights)

    observed = pd.Series(_plain_scores(samples.y, probabilities, samples.focus, weights))
    shuffled = pd.DataFrame(map_threads(run, range(1, prediction.permutations + 1)))
    return dict(((shuffled >= observed - 1e-12).sum() + 1) / (len(shuffled) + 1))
