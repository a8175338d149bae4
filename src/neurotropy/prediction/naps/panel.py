"""A panel is the models of one modality and one class split. Here it is trained, and its best models are kept."""

from typing import NamedTuple, TypedDict

import numpy as np
from scipy.stats import rankdata

from neurotropy.measures.flags import Floats
from neurotropy.prediction.naps.sensors import draw_sensors
from neurotropy.prediction.naps.trees import Indices, Links, Singles, grow_bagged_trees
from neurotropy.threads import map_threads

_ROUNDS = 4
_BLIND_SHARE = 0.2  # of a guided draw's chances, so that a feature that matters only with others can be found
_MOST_OF_A_SET = 1_000  # samples that one model sees of a set, which bounds the search for neighbours


class Panel(TypedDict):
    """Plain arrays, so that a fitted classifier can be saved without pickle."""

    split: Indices  # the set of each class
    shares: Floats  # each set's share of the samples, before SMOTE
    sensors: Indices  # (models, features): columns of the whole table
    skill: Floats  # (models,): out of bag, 0 for chance and 1 for perfect
    roots: Links  # (models, trees)
    links: Links
    thresholds: Singles


class FusionPlan(NamedTuple):
    """The classifier's settings, checked. ``guided`` selects by skill; without it, all is as published."""

    n_sensors: int
    sensor_size: int
    n_trees: int
    n_kept: int
    guided: bool
    committee: bool
    against_rest: bool = False
    linear: bool = False


class _Member(NamedTuple):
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
    plan: FusionPlan,
    rng: np.random.Generator,
) -> Panel:
    """Train on a table of (features, samples), whose features are these ``columns`` of the whole."""
    members = [np.flatnonzero(sets == which) for which in range(split.max() + 1)]

    def train(job: tuple[Indices, np.random.Generator]) -> _Member:
        return _train_model(table, members, job[0], plan.n_trees, job[1])

    alone = _separation(table, members) if plan.guided else np.ones(len(table))
    merit, gains, uses = alone**2, np.zeros(len(table)), np.zeros(len(table))
    kept: list[_Member] = []
    for batch in np.array_split(np.arange(plan.n_sensors), min(_ROUNDS, plan.n_sensors) if plan.guided else 1):
        sensors = draw_sensors(_chances(merit), groups, len(batch), plan.sensor_size, rng)
        models = list(map_threads(train, zip(sensors, rng.spawn(len(batch)), strict=True)))
        for model in models:
            gains[model.sensor] += np.maximum(model.gains, 0) * max(model.skill, 0.01)
            uses[model.sensor] += 1
        # The next round favours what served skilful trees, and what parts the sets by itself.
        merit = (gains / (uses + 1)) ** 1.2 * (alone + 0.01 * alone.max()) ** 0.8
        kept = sorted(kept + models, key=lambda model: -model.skill)[: plan.n_kept] if plan.guided else models
    counts = np.array([len(samples) for samples in members])
    return _gather(kept, split, counts / counts.sum(), columns)


def _separation(table: Singles, members: list[Indices]) -> Floats:
    """Return how far the sets' mean ranks lie apart, for each feature."""
    members = [samples[:: 1 + len(samples) // (5 * _MOST_OF_A_SET)] for samples in members]
    ranks = rankdata(table[:, np.concatenate(members)], axis=1)
    parts = np.split(ranks, np.cumsum([len(samples) for samples in members])[:-1], axis=1)
    return np.var([part.mean(axis=1) for part in parts], axis=0)


def _chances(merit: Floats) -> Floats:
    guided = merit / merit.sum() if merit.any() else np.full(len(merit), 1 / len(merit))
    return (1 - _BLIND_SHARE) * guided + _BLIND_SHARE / len(merit)


def _train_model(
    table: Singles, members: list[Indices], sensor: Indices, n_trees: int, rng: np.random.Generator
) -> _Member:
    members = [
        rng.choice(some, _MOST_OF_A_SET, replace=False) if len(some) > _MOST_OF_A_SET else some for some in members
    ]
    bounds = np.cumsum([0, *map(len, members)], dtype=np.int64)
    seen = np.ascontiguousarray(table[sensor[:, None], np.concatenate(members)])
    links, thresholds, roots, skill, gains = grow_bagged_trees(seen, bounds, n_trees, rng)
    return _Member(sensor, skill, gains, roots, links, thresholds)


def _gather(models: list[_Member], split: Indices, shares: Floats, columns: Indices) -> Panel:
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
