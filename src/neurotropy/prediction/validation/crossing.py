"""Cross-validate one feature set, and see what its models lean on.

Tuning and thresholds come from a second validation inside each training fold.
"""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from neurotropy.measures.flags import Floats
from neurotropy.prediction.models.fitting import GRIDS, Fitted, Learner
from neurotropy.prediction.samples.columns import FeatureColumn
from neurotropy.prediction.samples.gathering import Codes, Samples, Targets
from neurotropy.prediction.validation.folds import Fold, make_folds, sample_weights, shuffled_labels, stratified_folds
from neurotropy.prediction.validation.scores import HeldOut, scorer
from neurotropy.threads import map_threads

INNER_FOLDS = 3
_TRIALS = 200  # held-out samples tried for importance in each fold; a few samples are tried several times
_BATCH_CELLS = 4_000_000

Importance = dict[tuple[str, str], float]  # by the kind of group, and its name


class Validated(NamedTuple):
    outcome: HeldOut
    ignorance: Floats | None
    importance: pd.DataFrame


def validate(learner: Learner, X: Floats, samples: Samples, folds: list[Fold]) -> Validated:
    y, weights = samples.y, sample_weights(samples.subjects, learner.prediction)
    outputs, thresholds = np.full((2, len(y), learner.n_outputs), np.inf)
    ignorance = np.empty(len(y)) if learner.prediction.model == "naps" else None

    def run(fold: Fold) -> list[tuple[str, str, str, float]]:
        name, train, test = fold
        training = X[train], y[train], samples.subjects[train]
        if samples.classes:
            chosen, inner = validate_inside(learner, *training)
            thresholds[test] = strict_thresholds(inner, y[train])
        else:
            chosen = tuned(learner, *training)
        fitted = chosen.fit(*training)
        outputs[test] = fitted.outputs(X[test])
        if ignorance is not None:
            ignorance[test] = fitted.ignorance(X[test])
        if learner.prediction.importance == "impurity":
            found = _impurity_importance(fitted, learner.columns)
        else:
            found = _held_out_importance(fitted, learner, training[0], X[test], y[test], weights[test])
        return [(*group, name, importance) for group, importance in found.items()]

    rows = [row for found in map_threads(run, folds) for row in found]
    importance = pd.DataFrame(rows, columns=["by", "name", "fold", "importance"])
    return Validated(HeldOut.of(outputs, thresholds), ignorance, importance)


def strict_thresholds(probabilities: Floats, y: Codes) -> Floats:
    """Return, for each class, the highest probability that a held-out sample of another class was given."""
    return np.where(y[:, None] == np.arange(probabilities.shape[1]), 0, probabilities).max(axis=0)


def validate_inside(learner: Learner, X: Floats, y: Targets, subjects: Codes) -> tuple[Learner, Floats]:
    """Return the learner, tuned if asked, and its out-of-fold outputs for these training samples."""
    folds = stratified_folds(y, subjects, INNER_FOLDS, np.random.default_rng(learner.seed))
    if len(folds) < 2:  # one subject cannot be split, so no threshold is known to be safe
        return learner, np.ones((len(y), learner.n_outputs))
    if not learner.prediction.tune:
        return learner, _held_out(learner, X, y, subjects, folds)
    candidates = [replace(learner, setting=setting) for setting in GRIDS[learner.prediction.model]]
    results = [_held_out(candidate, X, y, subjects, folds) for candidate in candidates]
    weights, present = sample_weights(subjects, learner.prediction), np.unique(y).tolist()
    metric = "r2" if learner.prediction.quantity else "auc"
    best = int(np.argmax([_plain_scores(y, result, present, weights)[metric] for result in results]))
    return candidates[best], results[best]


def tuned(learner: Learner, X: Floats, y: Targets, subjects: Codes) -> Learner:
    return validate_inside(learner, X, y, subjects)[0] if learner.prediction.tune else learner


def _held_out(learner: Learner, X: Floats, y: Targets, subjects: Codes, folds: list[Fold]) -> Floats:
    outputs = np.empty((len(y), learner.n_outputs))
    for _, train, test in folds:
        training = X[train], y[train], subjects[train]
        chosen = tuned(learner, *training) if learner.setting is None else learner
        outputs[test] = chosen.fit(*training).outputs(X[test])
    return outputs


def _plain_scores(y: Targets, outputs: Floats, focus: list[int], weights: Floats) -> dict[str, float]:
    """Return the scores that need no threshold from training."""
    scores = scorer(y, HeldOut.of(outputs), focus)(weights[None])
    return {metric: float(value[0]) for metric, value in scores.items() if not metric.endswith("trained_threshold")}


def permutation_p(learner: Learner, X: Floats, samples: Samples, outputs: Floats) -> dict[str, float]:
    """Return how often the whole validation, from making the folds on, scores as well with shuffled labels."""
    prediction = learner.prediction
    weights = sample_weights(samples.subjects, prediction)

    def run(number: int) -> dict[str, float]:
        random = np.random.default_rng([learner.seed, number])
        y = shuffled_labels(samples, random)
        folds = make_folds(replace(samples, y=y), prediction, random)
        return _plain_scores(y, _held_out(learner, X, y, samples.subjects, folds), samples.focus, weights)

    observed = pd.Series(_plain_scores(samples.y, outputs, samples.focus, weights))
    shuffled = pd.DataFrame(map_threads(run, range(1, prediction.permutations + 1)))
    gains = shuffled - observed
    if prediction.quantity:
        gains["mae"] *= -1
    return dict(((gains >= -1e-12).sum() + 1).where(observed.notna()) / (len(shuffled) + 1))


def _groups(columns: list[FeatureColumn]) -> dict[tuple[str, str], list[int]]:
    groups = defaultdict(list)
    for i, column in enumerate(columns):
        groups["measure", column.family].append(i)
        if column.is_local:
            groups["channel", column.place].append(i)
    return groups


def _impurity_importance(fitted: Fitted, columns: list[FeatureColumn]) -> Importance:
    """Return each feature's share of a forest's decrease in impurity, and its sums over measures and channels."""
    shares = np.zeros(len(columns))
    shares[fitted.kept] = getattr(fitted.estimator, "feature_importances_", 0)  # a fold may have had nothing to learn
    groups = _groups(columns) | {("feature", column.name): [i] for i, column in enumerate(columns)}
    return {group: float(shares[members].sum()) for group, members in groups.items()}


def _held_out_importance(
    fitted: Fitted, learner: Learner, train: Floats, test: Floats, y: Targets, weights: Floats
) -> Importance:
    """Return the rise in the Brier score, or the absolute error, when features take random training samples' values.

    Features are exchanged in groups, since one of many that are correlated would seem not to matter. The donors come
    from training, because a fold of one subject has nobody to exchange with.
    """
    groups = _groups(learner.columns)
    rows = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(_TRIALS) + 0.5) / _TRIALS)
    if learner.prediction.quantity:
        truth, power = y[rows, None], 1
    else:
        truth, power = np.eye(fitted.n_classes)[y[rows]], 2
    tried, donors = test[rows], train[np.random.default_rng(learner.seed).integers(len(train), size=_TRIALS)]
    exchanges, losses = [[], *groups.values()], []
    size = max(1, _BATCH_CELLS // tried.size)
    for first in range(0, len(exchanges), size):
        batch = np.repeat(tried[None], len(exchanges[first : first + size]), axis=0)
        for copy, members in zip(batch, exchanges[first : first + size], strict=True):
            copy[:, members] = donors[:, members]
        outputs = fitted.outputs(batch.reshape(-1, tried.shape[1])).reshape(len(batch), *truth.shape)
        losses += (np.abs(outputs - truth) ** power).sum(axis=2).mean(axis=1).tolist()
    return {group: loss - losses[0] for group, loss in zip(groups, losses[1:], strict=True)}
