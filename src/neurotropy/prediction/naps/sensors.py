"""What each small model sees: a few features, and the classes gathered into sets."""

import numpy as np

from neurotropy.measures.flags import Floats
from neurotropy.prediction.naps.trees import Indices

OTHER_MODALITY = -1  # the group of the features that complete a mixed sensor
_GROUPS_IN_A_SENSOR = 2
_SHARE_OF_EACH_GROUP = 4 / 11
_MOST_BALANCED_SPLITS = 8


def draw_sensors(weights: Floats, groups: Indices | None, count: int, size: int, rng: np.random.Generator) -> Indices:
    """Draw ``count`` sensors of ``size`` features, (count, size), each feature with a chance that follows its weight.

    With groups, a sensor of 11 takes four features from each of two groups. The rest are from `OTHER_MODALITY` if there
    is one, and else from the other groups.
    """
    # The smallest of exponential waits are a weighted draw without replacement.
    waits = rng.exponential(size=(count, len(weights))) / weights
    if groups is not None:
        others = np.flatnonzero(groups == OTHER_MODALITY)
        totals = np.bincount(np.delete(groups, others), np.delete(weights, others))
        chosen = np.argsort(rng.exponential(size=(count, len(totals))) / totals, axis=1)[:, :_GROUPS_IN_A_SENSOR]
        late, each = 2 * waits.max(), round(size * _SHARE_OF_EACH_GROUP)
        for row, pair in zip(waits, chosen, strict=True):
            quotas = [(np.flatnonzero(groups == group), each) for group in pair]
            if len(others):
                row[~np.isin(groups, pair)] += 2 * late  # where a sensor falls short, its own groups fill it first
                quotas.append((others, max(0, size - _GROUPS_IN_A_SENSOR * each)))
            for members, quota in quotas:
                first = members[np.argsort(row[members])[:quota]]
                row[members] += late
                row[first] = 0
    size = min(size, len(weights))
    return np.sort(np.argpartition(waits, size - 1, axis=1)[:, :size], axis=1)


def class_splits(n_classes: int, rng: np.random.Generator, *, against_rest: bool = False) -> Indices:
    """Return the set of each class in each split, (splits, classes): all singly, each against the rest, and halves."""
    if against_rest and n_classes > 2:
        return np.eye(n_classes, dtype=np.int64)
    splits = [np.arange(n_classes)]
    if n_classes > 2:
        splits += list(np.eye(n_classes, dtype=np.int64))
    if n_classes > 3:
        draws = rng.permuted(np.tile(np.arange(n_classes) % 2, (50 * _MOST_BALANCED_SPLITS, 1)), axis=1)
        halves = dict.fromkeys(map(tuple, draws ^ draws[:, :1]))
        splits += [np.array(half) for half in halves][:_MOST_BALANCED_SPLITS]
    return np.array(splits, dtype=np.int64)


def sets_of_samples(labels: np.ndarray, split: Indices) -> Indices:
    """Return each sample's set, or -1 where the split cuts its label. ``labels`` is boolean, (samples, classes)."""
    lowest, highest = np.where(labels, split, len(split)).min(axis=1), np.where(labels, split, -1).max(axis=1)
    return np.where(lowest == highest, lowest, -1)
