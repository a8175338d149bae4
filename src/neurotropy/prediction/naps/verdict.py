"""From the panels' votes to masses, and from masses to each class's probability."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from neurotropy.evidence.masses import Floats
from neurotropy.prediction.naps.panel import Panel
from neurotropy.prediction.naps.trees import Singles, vote_shares

U = dict(worth=6.0, skill=1.0, floor=0.05, alpha=1.0)
_MOST_RELIABLE = 0.999  # no model is certain, so models cannot be in total conflict


class Rule(NamedTuple):
    selection: str
    fusion: str
    n_kept: int


def concentration(shares: Floats) -> Floats:
    """Return the distance of shares (..., C) from equal shares: 0 if they are equal, 1 if one has all."""
    count = shares.shape[-1]
    return np.minimum(np.linalg.norm(shares - 1 / count, axis=-1) / np.sqrt((count - 1) / count), 1)


def model_ignorance(votes: Floats, shares: Floats) -> Floats:
    """Return the mean of the doubt in the votes and the imbalance of the sets before SMOTE."""
    return (1 - concentration(votes) + concentration(shares)) / 2


def probabilities(panels: list[Panel], rows: Singles, present: np.ndarray, n_classes: int, rule: Rule) -> Floats:
    """Fuse all panels for rows of (samples, features), of which ``present`` marks the values not imputed."""
    totals = np.zeros((len(rows), n_classes))
    for panel in panels:
        masses = panel_masses(panel, rows, present, rule)
        if rule.fusion == "dempster":
            totals += log_plausibility(masses)[:, panel["split"]]
        else:
            totals += masses[..., :-1].sum(axis=1)[:, panel["split"]]
    if rule.fusion == "dempster":
        return softmax(totals, axis=1)
    totals[~totals.any(axis=1)] = 1
    return totals / totals.sum(axis=1, keepdims=True)


def log_plausibility(masses: Floats) -> Floats:
    """Return each set's log plausibility under Dempster's rule, but for a constant: (..., models, sets + 1) to (..., sets).

    Under that rule the plausibility of one class is the product of its plausibilities in the sources, whatever their
    sets. So splits combine by adding these, and the 2^N intersections need not be listed.
    """
    return np.log(masses[..., :-1] + masses[..., -1:]).sum(axis=-2)


def panel_masses(panel: Panel, rows: Singles, present: np.ndarray, rule: Rule) -> Floats:
    """Return the masses of the selected models, (samples, models, sets + 1)."""
    trees = panel["sensors"], panel["roots"], panel["links"], panel["thresholds"]
    votes = vote_shares(rows, *trees, len(panel["shares"])).astype(np.float64)
    support = (1 - model_ignorance(votes, panel["shares"])) * present[:, panel["sensors"]].mean(axis=2)
    if rule.selection == "ignorance":
        best = np.argsort(-support, axis=1, kind="stable")[:, : rule.n_kept]
        support, votes = np.take_along_axis(support, best, 1), np.take_along_axis(votes, best[..., None], 1)
    else:
        support *= np.minimum(
            1,
            np.maximum(panel["skill"], U["floor"]) ** U["skill"]
            * U["worth"]
            / len(panel["skill"])
            / (len(panel["split"]) - 1) ** U["alpha"],
        )
    support = np.minimum(support, _MOST_RELIABLE)[..., None]
    return np.concatenate([support * votes, 1 - support], axis=-1)
