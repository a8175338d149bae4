"""Fit one model. All that is learnt from data is learnt here, and only training samples are passed in."""

from dataclasses import dataclass, replace
from heapq import nlargest
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neighbors import NearestNeighbors
from threadpoolctl import threadpool_limits

from neurotropy.measures.flags import Floats
from neurotropy.prediction.models.portable import boosting_of
from neurotropy.prediction.naps.classifier import NAPSClassifier
from neurotropy.prediction.samples.columns import SHEET, FeatureColumn
from neurotropy.prediction.samples.gathering import Codes, Disputed, Targets, is_quantity, varying_columns
from neurotropy.prediction.settings import NAPS_OPTIONS, Prediction
from neurotropy.prediction.validation.folds import sample_weights

GRIDS: dict[str, tuple[float, ...]] = {
    "logistic": (100, 10, 1, 0.1),  # the penalty
    "knn": (25, 11, 5, 1),  # the neighbours
    "forest": (10, 3, 1),  # the least samples in a leaf
    "boosting": (2, 8, 31),  # the most leaves of a tree
}
LEARNING_RATE, LEAVES = 0.05, 8  # of boosting
QUANTITY_LEAF = 5  # the least samples in a leaf of a forest, as is usual in regression
_SMOTE_NEIGHBOURS = 5


@dataclass(frozen=True)
class Fitted:
    """The columns kept, how to fill and scale them, and the estimator. For a quantity, ``n_classes`` is 0.

    ``votes`` has a row for each neighbour: its weight for each class, or its weighted value and its weight.
    """

    n_classes: int
    kept: Codes
    fill: Floats
    centre: Floats
    spread: Floats
    estimator: Any = None
    votes: Floats | None = None
    bounds: tuple[float, float] | None = None  # of a quantity

    def prepare(self, X: Floats) -> Floats:
        X = X[:, self.kept]
        return (np.where(np.isnan(X), self.fill, X) - self.centre) / self.spread

    def outputs(self, X: Floats) -> Floats:
        """Return the quantity as one column, or each class's probability, which is 0 if training lacked the class."""
        if not self.n_classes:
            return np.clip(self._quantity(X), *self.bounds or (-np.inf, np.inf))[:, None]
        if self.votes is not None:
            votes = self._of_neighbours(self.votes, X)
            shares = votes / votes.sum(axis=1, keepdims=True)
        else:
            shares = np.zeros((len(X), self.n_classes))
            shares[:, self.estimator.classes_] = self.estimator.predict_proba(self.prepare(X))
        return shares.round(12)  # equal votes must tie, whatever the order in which they were added

    def _quantity(self, X: Floats) -> Floats:
        if self.votes is None:
            return np.asarray(self.estimator.predict(self.prepare(X)))
        total, weight = self._of_neighbours(self.votes, X).T
        return np.asarray(total / weight)

    def _of_neighbours(self, votes: Floats, X: Floats) -> Floats:
        return np.asarray(votes[self.estimator.kneighbors(self.prepare(X), return_distance=False)].sum(axis=1))

    def ignorance(self, X: Floats) -> Floats:
        """Return NAPS's ignorance. It is total where there was nothing to learn from."""
        if isinstance(self.estimator, DummyClassifier):
            return np.ones(len(X))
        return np.asarray(self.estimator.ignorance(self.prepare(X)))


@dataclass(frozen=True)
class Learner:
    """A way to fit. ``setting`` is the value from `GRIDS` that tuning chooses."""

    prediction: Prediction
    columns: list[FeatureColumn]
    n_classes: int
    seed: int
    setting: float | None = None
    disputed: Disputed | None = None

    @property
    def n_outputs(self) -> int:
        return self.n_classes or 1

    def fit(self, X: Floats, y: Targets, subjects: Codes) -> Fitted:
        naps = self.prediction.model == "naps"
        if naps and self.prediction.weigh == "subjects":  # NAPS takes no weights
            rows = _evened_rows(y, subjects)
            X, y, subjects = X[rows], y[rows], subjects[rows]
        weights = sample_weights(subjects, self.prediction)
        fitted = self._selected(_standardiser(X, self.n_classes), X, y, weights)
        if naps:  # it treats a missing value as missing evidence
            fitted = replace(fitted, fill=np.full(len(fitted.kept), np.nan))
        X = fitted.prepare(X)
        if self.prediction.quantity:
            return self._of_quantity(replace(fitted, bounds=self.prediction.valid), X, y, weights / weights.mean())
        if not X.shape[1] or len(np.unique(y)) < 2:
            return replace(fitted, estimator=DummyClassifier(strategy="uniform").fit(X, y))
        if naps:
            return replace(fitted, estimator=self._naps(fitted, X, y, subjects))
        X, y, weights = self._balanced(X, y, weights)
        if self.prediction.model == "knn":
            return replace(fitted, estimator=self._search(X), votes=np.eye(self.n_classes)[y] * weights[:, None])
        return replace(fitted, estimator=self._classifier(X, y, weights))

    def _of_quantity(self, fitted: Fitted, X: Floats, y: Floats, weights: Floats) -> Fitted:
        if not X.shape[1] or not np.ptp(y):
            return replace(fitted, estimator=DummyRegressor().fit(X, y, sample_weight=weights))
        if self.prediction.model == "knn":
            return replace(fitted, estimator=self._search(X), votes=np.c_[y * weights, weights])
        if self.prediction.model == "boosting":
            return replace(fitted, estimator=self._boosted(HistGradientBoostingRegressor, X, y, weights))
        if self.prediction.model == "forest":
            leaf = int(self.setting or QUANTITY_LEAF)
            estimator = RandomForestRegressor(
                self.prediction.trees, max_features=0.25, min_samples_leaf=leaf, random_state=self.seed
            )
        else:
            estimator = Ridge(self.setting or self.prediction.penalty)
        return replace(fitted, estimator=estimator.fit(X, y, sample_weight=weights))

    def _classifier(self, X: Floats, y: Codes, weights: Floats) -> Any:
        if self.prediction.model == "boosting":
            return self._boosted(HistGradientBoostingClassifier, X, y, weights)
        if self.prediction.model == "forest":
            estimator = RandomForestClassifier(
                self.prediction.trees,
                criterion="entropy",
                min_impurity_decrease=0.01,
                max_features=0.25,
                min_samples_leaf=int(self.setting or 1),
                random_state=self.seed,
            )
        else:
            estimator = LogisticRegression(C=1 / (self.setting or self.prediction.penalty), max_iter=5000)
        return estimator.fit(X, y, sample_weight=weights)

    def _search(self, X: Floats) -> Any:
        count = min(int(self.setting or self.prediction.neighbours), len(X))
        return NearestNeighbors(n_neighbors=count, algorithm="brute").fit(X)

    def _boosted(self, kind: Any, X: Floats, y: Targets, weights: Floats) -> Any:
        estimator = kind(
            max_iter=self.prediction.trees,
            learning_rate=LEARNING_RATE,
            max_leaf_nodes=int(self.setting or LEAVES),
            min_samples_leaf=int(np.clip(len(y) // 8, 2, 20)),  # the usual 20 would allow a small study no split
            l2_regularization=1.0,
            max_bins=64,
            early_stopping=False,  # it would hold out samples, not subjects
            random_state=self.seed,
        )
        with threadpool_limits(1, user_api="openmp"):  # the folds have the threads
            return boosting_of(estimator.fit(X, y, sample_weight=weights))

    def _naps(self, fitted: Fitted, X: Floats, y: Codes, subjects: Codes) -> Any:
        columns = [self.columns[i] for i in fitted.kept]
        groups = [f"{column.modality} {column.place if column.is_local else column.measure}" for column in columns]
        options = {name: getattr(self.prediction, name) for name in NAPS_OPTIONS}
        labels: list[Any] = y.tolist()
        if self.disputed:
            admitted = np.flatnonzero(self.disputed.hosts[:, np.unique(subjects)].any(axis=1))
            X = np.vstack([X, fitted.prepare(self.disputed.values[admitted])])
            labels += [self.disputed.labels[row] for row in admitted]
        modalities = [column.modality for column in columns]
        return NAPSClassifier(self.seed, groups=groups, modalities=modalities, **options).fit(X, labels)

    def _selected(self, fitted: Fitted, X: Floats, y: Targets, weights: Floats) -> Fitted:
        """Keep the channels, then the features, whose variance the target explains most."""
        channels, features = self.prediction.select_channels, self.prediction.select_features
        if not (channels or features) or not len(fitted.kept):
            return fitted
        columns = [self.columns[i] for i in fitted.kept]
        explained = _explained_variance(fitted.prepare(X), y, weights)
        chosen = _on_best_channels(columns, explained, self.prediction)
        ranked = np.argsort(-explained, kind="stable")
        competing = chosen & [column.modality != SHEET for column in columns]
        chosen[ranked[competing[ranked]][features or len(columns) :]] = False
        at = np.flatnonzero(chosen)
        return Fitted(self.n_classes, fitted.kept[at], fitted.fill[at], fitted.centre[at], fitted.spread[at])

    def _balanced(self, X: Floats, y: Codes, weights: Floats) -> tuple[Floats, Codes, Floats]:
        counts = np.bincount(y)
        smallest = counts[counts > 0].min()
        if self.prediction.balance == "smote" and smallest > 1:
            from imblearn.over_sampling import SMOTE

            typical = np.bincount(y, weights) / np.maximum(counts, 1)
            X, y = SMOTE(k_neighbors=min(_SMOTE_NEIGHBOURS, smallest - 1), random_state=self.seed).fit_resample(X, y)
            weights = np.r_[weights, typical[y[len(weights) :]]]
        if self.prediction.balance != "none":
            weights = weights / np.bincount(y, weights)[y]
        return X, y, weights / weights.mean()


def _standardiser(X: Floats, n_classes: int) -> Fitted:
    kept = np.flatnonzero(varying_columns(X))
    X = X[:, kept]
    missing, fill = np.isnan(X), np.median(X, axis=0)
    gaps = missing.any(axis=0)
    fill[gaps] = np.nanmedian(X[:, gaps], axis=0)
    X = np.where(missing, fill, X)
    return Fitted(n_classes, kept, fill, X.mean(axis=0), X.std(axis=0))


def _explained_variance(X: Floats, y: Targets, weights: Floats) -> Floats:
    """Return each column's weighted eta or r squared. With equal weights it ranks them as an F test does."""
    X = X - np.average(X, axis=0, weights=weights)
    if is_quantity(y):
        y = y - np.average(y, weights=weights)
        return np.asarray(((weights * y) @ X) ** 2 / (weights @ X**2) / max(weights @ y**2, 1e-300))
    members = (np.unique(y)[:, None] == y) * weights
    return ((members @ X) ** 2 / members.sum(axis=1, keepdims=True)).sum(axis=0) / (weights @ X**2)


def _on_best_channels(columns: list[FeatureColumn], explained: Floats, prediction: Prediction) -> NDArray[np.bool_]:
    """Mark the columns on each measure's best channels, and those that belong to no channel."""
    by_measure: dict[str, dict[str, list[float]]] = {}
    for column, share in zip(columns, explained.tolist(), strict=True):
        if column.is_local:
            by_measure.setdefault(column.measure, {}).setdefault(column.place, []).append(share)
    means = {name: {place: fmean(shares) for place, shares in own.items()} for name, own in by_measure.items()}
    best = {
        name: nlargest(prediction.channels_kept(name) or len(own), own, key=own.__getitem__)
        for name, own in means.items()
    }
    return np.array([not column.is_local or column.place in best[column.measure] for column in columns])


def _evened_rows(y: Codes, subjects: Codes) -> Codes:
    """Thin the subjects who have more samples than the median, evenly within each class."""
    counts = np.bincount(subjects)
    share = np.minimum(1, np.median(counts[counts > 0]) / counts[subjects])
    rank = pd.Series(y).groupby([subjects, y]).cumcount().to_numpy()
    return np.flatnonzero(np.floor(rank * share) > np.floor((rank - 1) * share))
