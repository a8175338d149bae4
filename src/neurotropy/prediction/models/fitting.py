"""Fit one model. All that is learnt from data is learnt here, and only training samples are passed in."""

from dataclasses import dataclass, replace
from heapq import nlargest
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import NearestNeighbors

from neurotropy.measures.flags import Floats
from neurotropy.prediction.samples.columns import SHEET, FeatureColumn
from neurotropy.prediction.validation.folds import sample_weights
from neurotropy.prediction.naps.classifier import NAPSClassifier
from neurotropy.prediction.samples.gathering import Codes, varying_columns
from neurotropy.prediction.settings import Prediction

GRIDS: dict[str, tuple[float, ...]] = {"logistic": (100, 10, 1, 0.1), "knn": (25, 11, 5, 1), "forest": (10, 3, 1)}
_SMOTE_NEIGHBOURS = 5


@dataclass(frozen=True)
class Fitted:
    """The columns kept, how to fill and scale them, and the estimator. ``votes`` are a neighbour's class weights."""

    n_classes: int
    kept: Codes
    fill: Floats
    centre: Floats
    spread: Floats
    estimator: Any = None
    votes: Floats | None = None

    def prepare(self, X: Floats) -> Floats:
        X = X[:, self.kept]
        return (np.where(np.isnan(X), self.fill, X) - self.centre) / self.spread

    def probabilities(self, X: Floats) -> Floats:
        """Return a column for every class. One that training lacked has probability 0."""
        if self.votes is not None:
            votes = self.votes[self.estimator.kneighbors(self.prepare(X), return_distance=False)].sum(axis=1)
            shares = votes / votes.sum(axis=1, keepdims=True)
        else:
            shares = np.zeros((len(X), self.n_classes))
            shares[:, self.estimator.classes_] = self.estimator.predict_proba(self.prepare(X))
        return shares.round(12)  # equal votes must tie, whatever the order in which they were added

    def ignorance(self, X: Floats) -> Floats:
        """Return NAPS's ignorance. It is total where there was nothing to learn from."""
        if isinstance(self.estimator, DummyClassifier):
            return np.ones(len(X))
        return np.asarray(self.estimator.ignorance(self.prepare(X)))


@dataclass(frozen=True)
class Learner:
    """A way to fit. ``setting`` is the value that tuning chooses: the penalty, the neighbours or the leaf size."""

    prediction: Prediction
    columns: list[FeatureColumn]
    n_classes: int
    seed: int
    setting: float | None = None

    def fit(self, X: Floats, y: Codes, subjects: Codes) -> Fitted:
        naps = self.prediction.model == "naps"
        if naps and self.prediction.weigh == "subjects":  # NAPS takes no weights
            rows = _evened_rows(y, subjects)
            X, y, subjects = X[rows], y[rows], subjects[rows]
        weights = sample_weights(subjects, self.prediction)
        fitted = self._selected(_standardiser(X, self.n_classes), X, y, weights)
        if naps:  # it treats a missing value as missing evidence
            fitted = replace(fitted, fill=np.full(len(fitted.kept), np.nan))
        X = fitted.prepare(X)
        if not X.shape[1] or len(np.unique(y)) < 2:
            return replace(fitted, estimator=DummyClassifier(strategy="uniform").fit(X, y))
        if naps:
            return replace(fitted, estimator=self._naps(fitted.kept).fit(X, y))
        X, y, weights = self._balanced(X, y, weights)
        if self.prediction.model == "knn":
            count = min(int(self.setting or self.prediction.neighbours), len(y))
            search = NearestNeighbors(n_neighbors=count, algorithm="brute").fit(X)
            return replace(fitted, estimator=search, votes=np.eye(self.n_classes)[y] * weights[:, None])
        return replace(fitted, estimator=self._estimator().fit(X, y, sample_weight=weights))

    def _estimator(self) -> Any:
        if self.prediction.model == "logistic":
            return LogisticRegression(C=1 / (self.setting or self.prediction.penalty), max_iter=5000)
        return RandomForestClassifier(
            self.prediction.trees,
            criterion="entropy",
            min_impurity_decrease=0.01,
            max_features=0.25,
            min_samples_leaf=int(self.setting or 1),
            random_state=self.seed,
        )

    def _naps(self, kept: Codes) -> Any:
        columns = [self.columns[i] for i in kept]
        groups = [f"{column.modality} {column.place if column.is_local else column.measure}" for column in columns]
        return NAPSClassifier(random_state=self.seed, groups=groups, modalities=[column.modality for column in columns])

    def _selected(self, fitted: Fitted, X: Floats, y: Codes, weights: Floats) -> Fitted:
        """Keep the channels, then the features, whose variance the classes explain most."""
        channels, features = self.prediction.select_channels, self.prediction.select_features
        if not (channels or features) or not len(fitted.kept):
            return fitted
        columns = [self.columns[i] for i in fitted.kept]
        explained = _explained_variance(fitted.prepare(X), y, weights)
        chosen = _on_best_channels(columns, explained, channels) if channels else np.ones(len(columns), bool)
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


def _explained_variance(X: Floats, y: Codes, weights: Floats) -> Floats:
    """Return each column's weighted eta squared. With equal weights it ranks them as the ANOVA's F does."""
    X = X - np.average(X, axis=0, weights=weights)
    members = (np.unique(y)[:, None] == y) * weights
    return ((members @ X) ** 2 / members.sum(axis=1, keepdims=True)).sum(axis=0) / (weights @ X**2)


def _on_best_channels(columns: list[FeatureColumn], explained: Floats, count: int) -> NDArray[np.bool_]:
    """Mark the columns on each measure's best channels, and those that belong to no channel."""
    by_measure: dict[str, dict[str, list[float]]] = {}
    for column, share in zip(columns, explained.tolist(), strict=True):
        if column.is_local:
            by_measure.setdefault(column.measure, {}).setdefault(column.place, []).append(share)
    means = {name: {place: fmean(shares) for place, shares in own.items()} for name, own in by_measure.items()}
    best = {name: nlargest(count, own, key=own.__getitem__) for name, own in means.items()}
    return np.array([not column.is_local or column.place in best[column.measure] for column in columns])


def _evened_rows(y: Codes, subjects: Codes) -> Codes:
    """Thin the subjects who have more samples than the median, evenly within each class."""
    counts = np.bincount(subjects)
    share = np.minimum(1, np.median(counts[counts > 0]) / counts[subjects])
    rank = pd.Series(y).groupby([subjects, y]).cumcount().to_numpy()
    return np.flatnonzero(np.floor(rank * share) > np.floor((rank - 1) * share))
