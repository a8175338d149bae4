"""Split samples by subject, weigh them, and shuffle their labels in ways that respect subjects."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotropy.measures.flags import Floats
from neurotropy.prediction.samples.gathering import Codes, Samples, Targets, is_quantity
from neurotropy.prediction.settings import Prediction


class Fold(NamedTuple):
    name: str
    train: Codes
    test: Codes


def classes_of_subjects(y: Targets, subjects: Codes) -> NDArray[np.bool_]:
    """Mark, in a table of subjects by classes, which subject has which class. A quantity counts as one class."""
    if is_quantity(y):
        y = np.zeros(len(y), np.intp)
    present = np.zeros((subjects.max() + 1, y.max() + 1), bool)
    present[subjects, y] = True
    return present


def sample_weights(subjects: Codes, prediction: Prediction) -> Floats:
    """Share a weight of 1 among each subject's samples, so that a long recording does not outvote a short one."""
    return 1 / np.bincount(subjects)[subjects] if prediction.weigh == "subjects" else np.ones(len(subjects))


def make_folds(samples: Samples, prediction: Prediction, random: np.random.Generator) -> list[Fold]:
    if prediction.hold_out:
        return _by_group(samples.index["site"])
    if prediction.validation == "leave-one-subject-out":
        return _with_equal_class_counts(_by_group(samples.index["subject"]), samples, random)
    return stratified_folds(samples.y, samples.subjects, prediction.folds, random)


def stratified_folds(y: Targets, subjects: Codes, count: int, random: np.random.Generator) -> list[Fold]:
    """Deal subjects to the folds like cards, those with the rarest class first, so that every class is spread.

    Where each subject has one class, there are no more folds than the smallest class has subjects. For a
    quantity, subjects are dealt in the order of their means, each round to the folds in a random order.
    """
    subjects = np.unique(subjects, return_inverse=True)[1]
    present = classes_of_subjects(y, subjects)
    sizes = present.sum(axis=0)
    if present.sum() == len(present):
        count = min(count, max(2, sizes[sizes > 0].min()))
    order = np.lexsort([random.permutation(len(present)), *~present.T[np.argsort(-sizes, kind="stable")]])
    if is_quantity(y):
        means = np.bincount(subjects, y) / np.bincount(subjects)
        rounds = np.argsort(order[np.argsort(means[order], kind="stable")]) // count
        order = np.lexsort([random.random(len(rounds)), rounds])
    numbers = (np.argsort(order) % count)[subjects]
    return [Fold(str(n + 1), np.flatnonzero(numbers != n), np.flatnonzero(numbers == n)) for n in np.unique(numbers)]


def _by_group(groups: pd.Series) -> list[Fold]:
    codes, names = pd.factorize(groups)
    return [Fold(name, np.flatnonzero(codes != n), np.flatnonzero(codes == n)) for n, name in enumerate(names)]


def _with_equal_class_counts(folds: list[Fold], samples: Samples, random: np.random.Generator) -> list[Fold]:
    """Set aside one subject of each other class as well.

    Otherwise the held-out subject's class is always the one that training is short of. Every score then leans to
    the wrong class, and the pooled AUC of a model that knows nothing falls well below one half.
    """
    present = classes_of_subjects(samples.y, samples.subjects)
    if present.sum() > len(present):
        return folds
    evened = []
    for name, train, test in folds:
        others = [random.choice(np.flatnonzero(has)) for has in present.T if not has[samples.subjects[test[0]]]]
        evened.append(Fold(name, train[~np.isin(samples.subjects[train], others)], test))
    return evened


def shuffled_labels(samples: Samples, random: np.random.Generator) -> Targets:
    """Return labels that have lost their link to the features, and kept their structure.

    Labels that change within a recording are rotated in time. Labels that differ between a subject's recordings
    are exchanged among those. Subjects with one label exchange it with each other, within their site.
    """
    table = samples.index.assign(y=samples.y)
    varies = table.groupby("recording")["y"].transform("nunique") > 1
    y = samples.y.copy()
    for rows in table[varies].groupby("recording").groups.values():
        y[rows] = np.roll(y[rows], random.integers(len(rows)))
    steady = table[~varies]
    mixed = steady.groupby("subject")["y"].transform("nunique") > 1
    for part, unit, within in [(steady[mixed], "recording", "subject"), (steady[~mixed], "subject", "site")]:
        units = part.drop_duplicates(unit).set_index(unit)
        blocks = pd.factorize(units[within])[0]
        exchanged = np.empty(len(units), y.dtype)
        exchanged[np.argsort(blocks, kind="stable")] = units["y"].to_numpy()[
            np.lexsort([random.random(len(units)), blocks])
        ]
        y[part.index] = exchanged[units.index.get_indexer(part[unit])]
    return y
