"""Score held-out predictions, with intervals and paired tests that resample whole subjects.

Every score takes a matrix of sample weights, one row for each resample, so that scores are sorted only once.
"""

from collections.abc import Callable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import rankdata

from neurotropy.measures.flags import Floats
from neurotropy.prediction.samples.gathering import Codes, Samples, Targets, is_quantity
from neurotropy.prediction.validation.folds import classes_of_subjects

METRICS = {
    "auc": "AUC",
    "average_precision": "Average precision",
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "sensitivity_at_full_specificity": "Sensitivity at 100% specificity, threshold set in hindsight",
    "sensitivity_at_trained_threshold": "Sensitivity at the threshold fixed in training",
    "specificity_at_trained_threshold": "Specificity at the threshold fixed in training",
}
QUANTITY_METRICS = {"r": "Correlation, r", "mae": "Mean absolute error", "r2": "Variance explained, R²"}
_BLOCK_CELLS = 500_000

Scores = dict[str, Floats]


class HeldOut(NamedTuple):
    """Held-out results, (samples, classes): probabilities, and whether each passed the threshold fixed in training.

    A quantity is the one column of ``outputs``, and is ``predicted`` too.
    """

    outputs: Floats
    predicted: Targets
    passed: NDArray[np.bool_]

    @classmethod
    def of(cls, outputs: Floats, thresholds: Floats | float = np.inf) -> "HeldOut":
        predicted = outputs[:, 0] if outputs.shape[1] == 1 else outputs.argmax(axis=1)
        return cls(outputs, predicted, outputs > thresholds)


def scorer(y: Targets, outcome: HeldOut, focus: list[int]) -> Callable[[Floats], Scores]:
    """Return a function from weights (resamples, samples) to each metric. One that is undefined gives NaN."""
    if is_quantity(y):
        return _quantity_scorer(y, outcome.predicted)
    return _class_scorer(y, outcome, focus)


def _quantity_scorer(actual: Floats, predicted: Floats) -> Callable[[Floats], Scores]:
    errors, a, p = predicted - actual, actual - actual.mean(), predicted - predicted.mean()
    terms = np.c_[a, p, a * a, p * p, a * p, np.abs(errors), errors**2]

    def score(weights: Floats) -> Scores:
        mean_a, mean_p, aa, pp, ap, absolute, squared = (weights @ terms).T / weights.sum(axis=1)
        # A resample may hold one value only, whose variance is a rounding error.
        of_actual = np.where(aa - mean_a**2 > 1e-12 * aa, aa - mean_a**2, np.nan)
        of_predicted = np.where(pp - mean_p**2 > 1e-12 * pp, pp - mean_p**2, np.nan)
        r = np.clip((ap - mean_a * mean_p) / np.sqrt(of_actual * of_predicted), -1, 1)
        return {"r": r, "mae": absolute, "r2": 1 - squared / of_actual}

    return score


def _class_scorer(y: Codes, outcome: HeldOut, focus: list[int]) -> Callable[[Floats], Scores]:
    truth = y[:, None] == np.arange(outcome.outputs.shape[1])
    right = truth & (outcome.predicted == y)[:, None]
    called = outcome.predicted[:, None] == np.array(focus)
    mine, passed = truth[:, focus], outcome.passed[:, focus]
    tallied = np.hstack([mine & called, ~mine & ~called, mine & passed, ~mine & ~passed]).astype(float)
    rankers = [_ranker(truth[:, c], outcome.outputs[:, c]) for c in focus]

    def score(weights: Floats) -> Scores:
        sizes, hits, total = weights @ truth, weights @ right, weights.sum(axis=1)
        inside, outside = sizes[:, focus], weights @ ~mine
        with np.errstate(invalid="ignore", divide="ignore"):
            rates = (weights @ tallied / np.hstack([inside, outside] * 2)).reshape(len(weights), 4, -1).mean(axis=2).T
            auc, precision, hindsight = np.mean([ranker(weights) for ranker in rankers], axis=0)
            values = [auc, precision, hits.sum(axis=1) / total, (hits / sizes).mean(axis=1), *rates[:2], hindsight]
        return dict(zip(METRICS, [*values, *rates[2:]], strict=True))

    return score


def _ranker(truth: NDArray[np.bool_], scores: Floats) -> Callable[[Floats], Floats]:
    """Return a function from weights to the AUC, the average precision and the sensitivity at 100% specificity."""
    positives, negatives = (rows[np.argsort(-scores[rows])] for rows in map(np.flatnonzero, (truth, ~truth)))
    above, reached = (np.searchsorted(-scores[negatives], -scores[positives], side) for side in ("left", "right"))
    last_tied = np.searchsorted(-scores[positives], -scores[positives], "right") - 1

    def rank(weights: Floats) -> Floats:
        own, others = weights[:, positives], np.zeros((len(weights), len(negatives) + 1))
        np.cumsum(weights[:, negatives], axis=1, out=others[:, 1:])
        false_above, false_reached, true_reached = (
            others[:, above],
            others[:, reached],
            own.cumsum(axis=1)[:, last_tied],
        )
        each = [
            1 - (false_above + false_reached) / (2 * others[:, -1:]),
            true_reached / np.maximum(true_reached + false_reached, 1e-300),
            false_reached == 0,
        ]
        return np.where(others[:, -1] > 0, [np.einsum("ij,ij->i", own, x) for x in each] / own.sum(axis=1), np.nan)

    return rank


def chance_levels(samples: Samples, outcome: HeldOut, weights: Floats) -> dict[str, float]:
    """Return what guessing would score: for accuracy, naming the commonest class; for rates, guessing as often.

    For a quantity it is the best constant.
    """
    if not samples.classes:
        median = np.quantile(samples.y, 0.5, weights=weights, method="inverted_cdf")
        return {"r": 0.0, "mae": float(np.average(np.abs(samples.y - median), weights=weights)), "r2": 0.0}
    focus, shares = samples.focus, np.bincount(samples.y, weights) / weights.sum()
    called = np.average(outcome.predicted[:, None] == np.array(focus), axis=0, weights=weights).mean()
    passed = np.average(outcome.passed[:, focus], axis=0, weights=weights).mean()
    hindsight = np.mean([1 / (np.count_nonzero(samples.y != c) + 1) for c in focus])
    levels = [
        0.5,
        shares[focus].mean(),
        shares.max(),
        1 / len(shares),
        called,
        1 - called,
        hindsight,
        passed,
        1 - passed,
    ]
    return dict(zip(METRICS, map(float, levels), strict=True))


def resampled_subjects(samples: Samples, count: int, seed: int) -> Iterator[Floats]:
    """Yield blocks of how often each sample is drawn. Subjects who have one class each are drawn within classes."""
    random, present = np.random.default_rng(seed), classes_of_subjects(samples.y, samples.subjects)
    strata = present.T if present.sum() == len(present) else np.ones((1, len(present)), bool)
    for size in _block_sizes(count, len(samples.y)):
        draws = np.zeros((size, len(present)))
        for members in strata:
            n = members.sum()
            draws[:, members] = random.multinomial(n, np.full(n, 1 / n), size)
        yield draws[:, samples.subjects]


def _block_sizes(count: int, width: int) -> list[int]:
    most = max(1, _BLOCK_CELLS // width)
    return [min(most, count - done) for done in range(0, count, most)]


def score_sets(
    samples: Samples, outcomes: dict[str, HeldOut], weights: Floats, *, resamples: int, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each set's scores, and the differences between sets. All sets share their resamples."""
    values, resampled, rows = {}, {}, []
    for name, outcome in outcomes.items():
        score = scorer(samples.y, outcome, samples.focus)
        values[name] = pd.DataFrame(score(weights[None])).iloc[0]
        blocks = [pd.DataFrame(score(draws * weights)) for draws in resampled_subjects(samples, resamples, seed)]
        resampled[name] = pd.concat(blocks, ignore_index=True)
        chance = chance_levels(samples, outcome, weights)
        rows += [(name, m, values[name][m], *_interval(resampled[name][m]), chance[m]) for m in chance]
    pairs, differences = list(combinations(outcomes, 2)), []
    for one, other in pairs:
        p = _paired_test(samples, outcomes[one], outcomes[other], weights, resamples, seed)
        change, spread = values[one] - values[other], resampled[one] - resampled[other]
        differences += [(one, other, m, change[m], *_interval(spread[m]), p[m], min(1, p[m] * len(pairs))) for m in p]
    return (
        pd.DataFrame(rows, columns=["features", "metric", "value", "low", "high", "chance"]),
        pd.DataFrame(
            differences, columns=["features", "against", "metric", "difference", "low", "high", "p", "p_corrected"]
        ),
    )


def _interval(resampled: pd.Series) -> list[float]:
    return resampled.quantile([0.025, 0.975]).tolist()


def _paired_test(
    samples: Samples, one: HeldOut, other: HeldOut, weights: Floats, count: int, seed: int
) -> dict[str, float]:
    """Return two-sided p values from exchanging the two sets' predictions, subject by subject.

    Probabilities are exchanged as ranks, because two models need not share a scale. Where there are no more
    than ``count`` different exchanges, all are tried, and p is exact.
    """
    compared = ("auc", "balanced_accuracy") if samples.classes else ("r", "mae")
    ranked = [outcome._replace(outputs=rankdata(outcome.outputs, axis=0)) for outcome in (one, other)]
    both = HeldOut(*(np.concatenate(pair) for pair in zip(*ranked, strict=True)))
    score = scorer(np.tile(samples.y, 2), both, samples.focus)

    def distance(exchanged: NDArray[np.bool_]) -> Floats:
        stay, go = weights * ~exchanged, weights * exchanged
        first, second = score(np.hstack([stay, go])), score(np.hstack([go, stay]))
        return np.abs([first[metric] - second[metric] for metric in compared])

    random, n = np.random.default_rng(seed), int(samples.subjects.max()) + 1
    observed = distance(np.zeros((1, len(weights)), bool))
    # Exchanging every subject changes nothing, so the last one can stay. Exchanging none is what was observed.
    exact = 2 ** (n - 1) - 1 <= count
    count, as_large, done = min(2 ** (n - 1) - 1, count), np.zeros(len(compared)), 0
    for size in _block_sizes(count, 2 * len(weights)):
        numbers, done = done + 1 + np.arange(size), done + size
        exchanged = (numbers[:, None] >> np.arange(n)) % 2 == 1 if exact else random.random((size, n)) < 0.5
        # An undefined distance must not count as a small one.
        as_large += (~(distance(exchanged[:, samples.subjects]) < observed * (1 - 1e-12) - 1e-12)).sum(axis=1)
    return dict(zip(compared, np.divide(as_large + 1, count + 1).tolist(), strict=True))
