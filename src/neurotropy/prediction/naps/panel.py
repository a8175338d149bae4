"""A panel is the models of one modality and one class split. Here it is trained, and its best models are kept."""

from typing import NamedTuple, TypedDict

import numpy as np
from scipy.stats import rankdata

from neurotropy.evidence.masses import Floats
from neurotropy.prediction.naps.sensors import draw_sensors
from neurotropy.prediction.naps.trees import Indices, Links, Singles, grow_bagged_trees
from neurotropy.threads import map_threads

T = dict(tries=6, smallest=2, rounds=4, power=2.0, blind=0.2, gain=1.0, score="brier")
_MOST_OF_A_SET = 1_000  # samples that one model sees of a set, which bounds the search for neighbours


class Panel(TypedDict):
    """Plain arrays, so that a fitted classifier can be saved without pickle."""

    split: Indices  # the set of each class
    shares: Floats  # each set's share of the samples, before SMOTE
    sensors: Indices  # (models, features): columns of the whole table
    skill: Floats  # (models,), from 0 to 1
    roots: Links  # (models, trees)
    links: Links
    thresholds: Singles


class Plan(NamedTuple):
    n_sensors: int
    sensor_size: int
    n_trees: int
    n_kept: int
    guided: bool


class _Model(NamedTuple):
    sensor: Indices
    skill: float
    gains: Singles
    roots: Links
    links: Links
    thresholds: Singles


def train_panel(
    table: Singles,
    sets: Indices,
    split: Indices,
    columns: Indices,
    groups: Indices | None,
    plan: Plan,
    rng: np.random.Generator,
) -> Panel:
    """Train on a table of (features, samples), whose features are these ``columns`` of the whole."""
    members = [np.flatnonzero(sets == which) for which in range(split.max() + 1)]

    def train(job: tuple[Indices, np.random.Generator]) -> _Model:
        return _train_model(table, members, job[0], plan.n_trees, job[1])

    merit = _separation(table, members) if plan.guided else np.zeros(len(table))
    gains, uses = np.zeros(len(table)), np.zeros(len(table))
    kept: list[_Model] = []
    for batch in np.array_split(np.arange(plan.n_sensors), min(T["rounds"], plan.n_sensors) if plan.guided else 1):
        sensors = draw_sensors(_chances(merit), groups, len(batch), plan.sensor_size, rng)
        models = list(map_threads(train, zip(sensors, rng.spawn(len(batch)), strict=True)))
        for model in models:
            gains[model.sensor] += model.gains * max(model.skill, 0.01)
            uses[model.sensor] += 1
        if T["gain"]:
            merit = (gains / (uses + 1)) ** T["gain"]
        kept = sorted(kept + models, key=lambda model: -model.skill)[: plan.n_kept] if plan.guided else models
    counts = np.array([len(samples) for samples in members])
    return _gather(kept, split, counts / counts.sum(), columns)


def _separation(table: Singles, members: list[Indices]) -> Floats:
    """Return how far the sets' mean ranks lie apart, for each feature."""
    ranks = rankdata(table[:, np.concatenate(members)], axis=1)
    parts = np.split(ranks, np.cumsum([len(samples) for samples in members])[:-1], axis=1)
    return np.var([part.mean(axis=1) for part in parts], axis=0)


def _chances(merit: Floats) -> Floats:
    weights = (merit / merit.max()) ** T["power"] if merit.any() else np.ones(len(merit))
    return (1 - T["blind"]) * weights / weights.sum() + T["blind"] / len(merit)


def _train_model(
    table: Singles, members: list[Indices], sensor: Indices, n_trees: int, rng: np.random.Generator
) -> _Model:
    members = [
        rng.choice(some, _MOST_OF_A_SET, replace=False) if len(some) > _MOST_OF_A_SET else some for some in members
    ]
    bounds = np.cumsum([0, *map(len, members)], dtype=np.int64)
    seen = np.ascontiguousarray(table[sensor[:, None], np.concatenate(members)])
    links, thresholds, roots, votes, gains = grow_bagged_trees(seen, bounds, n_trees, T["tries"], T["smallest"], rng)
    return _Model(sensor, _skill(votes, bounds), gains, roots, links, thresholds)


def _skill(votes: Singles, bounds: Indices) -> float:
    """Return the out-of-bag skill."""
    n_sets = votes.shape[1]
    shares = (votes + 1 / n_sets) / (votes.sum(axis=1, keepdims=True) + 1)
    sizes = np.diff(bounds)
    own = shares[np.arange(len(shares)), np.repeat(np.arange(n_sets), sizes)]
    if T["score"] == "brier":
        own = 2 * own - (shares**2).sum(axis=1)
    return float(((np.add.reduceat(own, bounds[:-1]) / sizes).mean() - 1 / n_sets) / (1 - 1 / n_sets))


def _gather(models: list[_Model], split: Indices, shares: Floats, columns: Indices) -> Panel:
    sizes = [len(model.links) for model in models]
    offsets = np.cumsum([0, *sizes[:-1]], dtype=np.int32)
    links = np.concatenate([model.links for model in models])
    links[:, 1] += np.where(links[:, 0] >= 0, np.repeat(offsets, sizes), 0)
    return Panel(
        split=split,
        shares=shares,
        sensors=columns[np.array([model.sensor for model in models])],
        skill=np.array([model.skill for model in models]),
        roots=np.array([model.roots for model in models]) + offsets[:, None],
        links=links,
        thresholds=np.concatenate([model.thresholds for model in models]),
    )
