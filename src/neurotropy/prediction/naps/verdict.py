"""From the panels' votes to masses, and from masses to each class's probability."""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from neurotropy.measures.flags import Floats
from neurotropy.prediction.naps.linear import LinearSensor, linear_scores
from neurotropy.prediction.naps.panel import FusionPlan, Panel
from neurotropy.prediction.naps.trees import Singles, count_votes

_WORTH = 8.0  # a panel's models share their samples, so together they count as this many independent sources
_BESIDE_LINEAR = 0.6  # trees and linear sensors tell partly the same; this gave the least log loss in tuning
_LEAST_SKILL = 0.05  # what a model at chance is credited with, so that the best guess still comes first
_MOST_RELIABLE = 0.999  # no model is certain, so models cannot be in total conflict


def concentration(shares: Floats) -> Floats:
    """Return the distance of shares (..., C) from equal shares: 0 if they are equal, 1 if one has all."""
    count = shares.shape[-1]
    return np.minimum(np.linalg.norm(shares - 1 / count, axis=-1) / np.sqrt((count - 1) / count), 1)


def model_ignorance(votes: Floats, shares: Floats) -> Floats:
    """Return the mean of the doubt in the votes and the imbalance of the sets before SMOTE."""
    return (1 - concentration(votes) + concentration(shares)) / 2


def probabilities(
    panels: list[Panel],
    rows: Singles,
    present: np.ndarray,
    n_classes: int,
    plan: FusionPlan,
    linear: Sequence[LinearSensor] = (),
) -> Floats:
    """Fuse all sensors for rows of (samples, features), of which ``present`` marks the values not imputed.

    Under Dempster's rule the plausibility of one class is, but for a constant, the product of its plausibilities in
    the sources, whatever their sets. So the rule is exact without listing up to 2^N intersections.
    """
    totals = np.zeros((len(rows), n_classes))
    for panel in panels:
        masses, split = panel_masses(panel, rows, present, plan), panel["split"]
        if plan.committee:
            totals += (masses[..., :-1].sum(axis=1) / np.bincount(split))[:, split]
        else:
            totals += np.log(masses[..., :-1] + masses[..., -1:]).sum(axis=1)[:, split]
    for sensor in linear:
        scores = linear_scores(sensor, rows, present)
        if plan.committee:
            shares = softmax(scores, axis=1)
            totals += _WORTH * np.sqrt(sensor["skill"]) * concentration(shares)[:, None] * shares
        else:
            totals += scores
    if not plan.committee:
        return softmax(totals * (_BESIDE_LINEAR if linear else 1), axis=1)
    totals[~totals.any(axis=1)] = 1
    return totals / totals.sum(axis=1, keepdims=True)


def panel_masses(panel: Panel, rows: Singles, present: np.ndarray, plan: FusionPlan) -> Floats:
    """Return the masses of the selected models, (samples, models, sets + 1)."""
    trees = panel["sensors"], panel["roots"], panel["links"], panel["thresholds"]
    votes = count_votes(rows, *trees, len(panel["shares"])) / panel["roots"].shape[1]
    support = (1 - model_ignorance(votes, panel["shares"])) * present[:, panel["sensors"]].mean(axis=2)
    if plan.guided:
        support *= _reliability(panel)
    else:
        best = np.argsort(-support, axis=1, kind="stable")[:, : plan.n_kept]
        support, votes = np.take_along_axis(support, best, 1), np.take_along_axis(votes, best[..., None], 1)
    support = np.minimum(support, _MOST_RELIABLE)[..., None]
    return np.concatenate([support * votes, 1 - support], axis=-1)


def _reliability(panel: Panel) -> Floats:
    # More classes bring more splits of the same samples. The powers gave the least log loss in tuning.
    share = _WORTH / len(panel["skill"]) / (len(panel["split"]) - 1) ** 0.85
    return np.minimum(share, 1) * np.sqrt(np.maximum(panel["skill"], _LEAST_SKILL))
