"""Correct a family of tests for their number."""

import numpy as np
from scipy import stats

from neurotropy.measures.flags import Floats
from neurotropy.stats.comparison import Comparison
from neurotropy.stats.factors import Outcome
from neurotropy.stats.resampling import max_statistic, smallest_p


def correct(family: list[Outcome], comparison: Comparison, seed: int) -> None:
    """Add the corrected p-values to each outcome's columns. Tests that could not be made do not count."""
    made = [outcome.reason == "" for outcome in family]
    p = np.concatenate([outcome.columns["p"][chosen] for outcome, chosen in zip(family, made, strict=True)])
    scores = [
        outcome.scores._replace(values=outcome.scores.values[chosen])
        for outcome, chosen in zip(family, made, strict=True)
        if outcome.scores is not None
    ]
    method: str = comparison.correction
    if method in ("auto", "max-statistic") and len(scores) < len(family):
        method = "holm"
    elif method == "auto":
        method = "max-statistic" if smallest_p(scores) < comparison.alpha else "holm"
    if len(p) <= 1 or method == "none":
        corrected = p
    elif method == "max-statistic":
        corrected = np.maximum(p, max_statistic(scores, resamples=comparison.resamples, seed=seed))
    else:
        corrected = _adjust(p, method)
    parts = np.split(corrected, np.cumsum([chosen.sum() for chosen in made])[:-1])
    for outcome, chosen, part in zip(family, made, parts, strict=True):
        column = np.full(len(chosen), np.nan)
        column[chosen] = part
        significant = column < comparison.alpha
        outcome.columns.update(p_corrected=column, correction=method, family_size=len(p), significant=significant)


def _adjust(p: Floats, method: str) -> Floats:
    if method == "benjamini-hochberg":
        return stats.false_discovery_control(p)
    if method == "bonferroni":
        return np.minimum(p * len(p), 1)
    # Holm's steps. statsmodels collects garbage on each call of its own, which would take most of a comparison's time.
    order = np.argsort(p)
    return np.minimum(np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)), 1)[np.argsort(order)]
