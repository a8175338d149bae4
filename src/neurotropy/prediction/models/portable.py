"""Fitted estimators as plain arrays, so that a saved model outlives the scikit-learn that fitted it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neighbors import NearestNeighbors

from neurotropy.measures.flags import Floats
from neurotropy.prediction.naps.classifier import NAPSClassifier

Tree = dict[str, NDArray[Any]]

_LINEAR = ("classes_", "coef_", "intercept_")
_TREE = ("children_left", "children_right", "feature", "threshold", "value")
_NO_CLASSES = np.empty(0, np.intp)


def to_arrays(estimator: Any) -> dict[str, Any]:
    if isinstance(estimator, LogisticRegression):
        return {"kind": "logistic", **{name: getattr(estimator, name) for name in _LINEAR}}
    if isinstance(estimator, Ridge):
        return {"kind": "ridge", "coef_": estimator.coef_, "intercept_": float(estimator.intercept_)}
    if isinstance(estimator, Boosting):
        return {"kind": "boosting", **vars(estimator)}
    if isinstance(estimator, DummyRegressor):
        return {"kind": "constant", "value": float(estimator.constant_.item())}
    if isinstance(estimator, RandomForestClassifier | RandomForestRegressor):
        trees = [{name: getattr(each.tree_, name).copy() for name in _TREE} for each in estimator.estimators_]
        return {"kind": "forest", "classes_": getattr(estimator, "classes_", _NO_CLASSES), "trees": trees}
    if isinstance(estimator, NearestNeighbors):
        return {"kind": "knn", "count": estimator.n_neighbors, "samples": estimator._fit_X}
    if isinstance(estimator, NAPSClassifier):
        return {"kind": "naps", "state": vars(estimator)}
    return {"kind": "uniform", "classes_": estimator.classes_}


def from_arrays(stored: dict[str, Any], n_features: int) -> Any:
    match stored["kind"]:
        case "logistic":
            return _with(LogisticRegression(), {name: stored[name] for name in _LINEAR})
        case "forest":
            for tree in stored["trees"]:
                _check_tree(tree, n_features)
            return Forest(stored["classes_"], stored["trees"])
        case "ridge":
            return _with(Ridge(), {name: stored[name] for name in ("coef_", "intercept_")})
        case "boosting":
            for tree in stored["trees"]:
                _check_tree(tree, n_features)
            return Boosting(stored["classes_"], stored["start"], stored["trees"])
        case "constant":
            return DummyRegressor().fit(np.empty((1, 0)), [stored["value"]])
        case "knn":
            return NearestNeighbors(n_neighbors=stored["count"], algorithm="brute").fit(stored["samples"])
        case "naps":
            return _with(NAPSClassifier(), {"linear_sensors_": []} | stored["state"])  # format 1 had none
        case "uniform":
            return DummyClassifier(strategy="uniform").fit(np.empty((len(stored["classes_"]), 0)), stored["classes_"])
    raise ValueError(f"its estimator is of the unknown kind {stored['kind']!r}")


def _with(estimator: Any, state: dict[str, Any]) -> Any:
    vars(estimator).update(state)
    return estimator


@dataclass(frozen=True)
class Forest:
    """A fitted random forest. scikit-learn has no public way to rebuild a tree, and follows its indices unchecked."""

    classes_: NDArray[Any]
    trees: list[Tree]

    def predict_proba(self, X: Floats) -> Floats:
        rounded = X.astype(np.float32)  # as in scikit-learn
        return np.mean([tree["value"][_leaves(tree, rounded), 0] for tree in self.trees], axis=0)

    def predict(self, X: Floats) -> Floats:
        """Return the quantity, for a forest that has no classes."""
        return self.predict_proba(X)[:, 0]


@dataclass(frozen=True)
class Boosting:
    """Boosted trees, which add to the scores in ``start`` in turn. Two classes, or a quantity, have one score."""

    classes_: NDArray[Any]
    start: Floats
    trees: list[Tree]

    def predict(self, X: Floats) -> Floats:
        return self._scores(X)[:, 0]

    def predict_proba(self, X: Floats) -> Floats:
        scores = self._scores(X)
        if len(self.start) == 1:
            scores = np.c_[np.zeros(len(X)), scores]
        return np.asarray(softmax(scores, axis=1))

    def _scores(self, X: Floats) -> Floats:
        scores = np.tile(self.start, (len(X), 1))
        for number, tree in enumerate(self.trees):
            scores[:, number % len(self.start)] += tree["value"][_leaves(tree, X)]
        return scores


def boosting_of(estimator: Any) -> Boosting:
    """Take the trees out of scikit-learn's histogram boosting. It has no public way, so a test compares the two."""
    trees = []
    for nodes in (predictor.nodes for step in estimator._predictors for predictor in step):
        children = [np.where(nodes["is_leaf"], -1, nodes[side].astype(np.intp)) for side in ("left", "right")]
        rest = [nodes[name].copy() for name in ("feature_idx", "num_threshold", "value")]
        trees.append(dict(zip(_TREE, children + rest, strict=True)))
    return Boosting(getattr(estimator, "classes_", _NO_CLASSES), estimator._baseline_prediction.ravel(), trees)


def _check_tree(tree: Tree, n_features: int) -> None:
    """A wrong index would read another feature or never end, perhaps on a path that no probe takes."""
    count = len(tree["value"])
    if not count or any(len(tree[name]) != count for name in _TREE):
        raise ValueError("a tree has a wrong number of nodes")
    forks = np.flatnonzero(tree["children_left"] != -1)
    children, features = np.array([tree["children_left"], tree["children_right"]])[:, forks], tree["feature"][forks]
    if ((children <= forks) | (children >= count) | (features < 0) | (features >= n_features)).any():
        raise ValueError("a tree points outside itself, or points back")


def _leaves(tree: Tree, X: NDArray[np.floating[Any]]) -> NDArray[np.intp]:
    nodes = np.zeros(len(X), np.intp)
    while len(rows := np.flatnonzero(tree["children_left"][nodes] >= 0)):
        at = nodes[rows]
        goes_left = X[rows, tree["feature"][at]] <= tree["threshold"][at]
        nodes[rows] = np.where(goes_left, tree["children_left"][at], tree["children_right"][at])
    return nodes
