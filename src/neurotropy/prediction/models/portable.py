"""Fitted estimators as plain arrays, so that a saved model outlives the scikit-learn that fitted it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import NearestNeighbors

from neurotropy.measures.flags import Floats
from neurotropy.prediction.naps.classifier import NAPSClassifier

Tree = dict[str, NDArray[Any]]

_LINEAR = ("classes_", "coef_", "intercept_")
_TREE = ("children_left", "children_right", "feature", "threshold", "value")


def to_arrays(estimator: Any) -> dict[str, Any]:
    if isinstance(estimator, LogisticRegression):
        return {"kind": "logistic", **{name: getattr(estimator, name) for name in _LINEAR}}
    if isinstance(estimator, RandomForestClassifier):
        trees = [{name: getattr(each.tree_, name).copy() for name in _TREE} for each in estimator.estimators_]
        return {"kind": "forest", "classes_": estimator.classes_, "trees": trees}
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
        case "knn":
            return NearestNeighbors(n_neighbors=stored["count"], algorithm="brute").fit(stored["samples"])
        case "naps":
            return _with(NAPSClassifier(), stored["state"])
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


def _check_tree(tree: Tree, n_features: int) -> None:
    """A wrong index would read another feature or never end, perhaps on a path that no probe takes."""
    count = len(tree["value"])
    if not count or any(len(tree[name]) != count for name in _TREE):
        raise ValueError("a tree has a wrong number of nodes")
    forks = np.flatnonzero(tree["children_left"] != -1)
    children, features = np.array([tree["children_left"], tree["children_right"]])[:, forks], tree["feature"][forks]
    if ((children <= forks) | (children >= count) | (features < 0) | (features >= n_features)).any():
        raise ValueError("a tree points outside itself, or points back")


def _leaves(tree: Tree, X: NDArray[np.float32]) -> NDArray[np.intp]:
    nodes = np.zeros(len(X), np.intp)
    while len(rows := np.flatnonzero(tree["children_left"][nodes] >= 0)):
        at = nodes[rows]
        goes_left = X[rows, tree["feature"][at]] <= tree["threshold"][at]
        nodes[rows] = np.where(goes_left, tree["children_left"][at], tree["children_right"][at])
    return nodes
