"""Template matching with Dempster-Shafer fusion, as a scikit-learn classifier."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from neurotropy.errors import UndefinedMeasureWarning, listing
from neurotropy.evidence.dempster import PartialFusion
from neurotropy.evidence.masses import as_reliability, pignistic
from neurotropy.evidence.templates import Reals, match_templates, unit_rows
from neurotropy.measures.arguments import positive_number
from neurotropy.measures.flags import Floats
from neurotropy.workers.workforce import Call, workforce

_ARRAYS: dict[str, Any] = {"allow_nd": True, "ensure_all_finite": False}
_VALUES_IN_A_MESSAGE = 2**23  # of templates, and of candidates, to one worker


class TemplateClassifier(ClassifierMixin, BaseEstimator):
    """Classify signals or images by fusing their correlations with many sources' templates.

    A source (a font, a writer, a session) holds one template per class. Its Pearson correlations with a candidate
    become masses by `evidence.from_correlations`, and the sources combine by Dempster's rule (Napoli 2018, chapters
    2 and 3). Templates and candidates must be aligned and of one shape. A source with a flat, missing or NaN
    template is pure ignorance, and so is all evidence on a flat candidate or one with a NaN. Unlike in the
    dissertation, every source keeps an ignorance of at least 1e-9, so that perfect matches with different classes
    tie rather than being undefined. Correlations are in float32 if the templates are, and otherwise in float64.

    Parameters
    ----------
    max_ignorance, min_belief : float, optional
        `predict` abstains where the fused ignorance is above the first, or the best class's mass is below the
        second. Ignorance shrinks with every source, so with many of them prefer ``min_belief``.
    abstain_label : optional
        What `predict` gives where it abstains.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then share the sources.

    Attributes
    ----------
    classes_, sources_ : array
        The labels, sorted.
    templates_ : array, shape (sources, classes, values)
        Centred and of unit length; 0 where flat or missing.
    reliability_ : array, shape (sources,)
        As given to `fit`, but 0 for a source that lacks a usable template.

    Examples
    --------
    >>> templates = [[0, 1, 2, 3], [3, 2, 1, 0], [0, 0, 1, 3], [3, 1, 0, 0]]
    >>> model = TemplateClassifier(max_ignorance=0.5).fit(templates, ["rise", "fall", "rise", "fall"])
    >>> model.predict([[1, 2, 4, 5], [2, 2, 2, 2]]).tolist()
    ['rise', None]
    """

    def __init__(
        self,
        *,
        max_ignorance: float | None = None,
        min_belief: float | None = None,
        abstain_label: Any = None,
        scheduler: str | None = None,
    ) -> None:
        self.max_ignorance = max_ignorance
        self.min_belief = min_belief
        self.abstain_label = abstain_label
        self.scheduler = scheduler

    def fit(
        self, X: ArrayLike, y: ArrayLike, *, sources: ArrayLike | None = None, reliability: ArrayLike = 1.0
    ) -> Self:
        """Take the templates X, of shape (templates, ...), and their classes y.

        ``sources`` names each template's source. Without it, source k holds the k-th template of every class, and
        a class with fewer templates starts again from its first. ``reliability``, from 0 to 1, is one number or
        one for each of ``sources_``.
        """
        self._limits()
        templates, labels = validate_data(self, X, y, **_ARRAYS)
        check_classification_targets(labels)
        self.classes_, classes = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError(f"y must hold at least 2 classes, got one class: {listing(self.classes_)}.")
        if not templates.size:
            raise ValueError(f"X must hold values, got shape {templates.shape}.")
        self.sources_, places = _in_turn(classes) if sources is None else _by_source(sources, labels, classes)
        self.template_shape_ = templates.shape[1:]
        dtype = np.dtype(np.float32 if templates.dtype == np.float32 else np.float64)
        self.templates_ = unit_rows(templates.reshape(len(templates), -1), dtype)[places]
        self.templates_[places < 0] = 0
        reliability = as_reliability(reliability)
        if reliability.shape not in ((), self.sources_.shape):
            raise ValueError(
                f"reliability must be one number, or {len(places)} for the sources; got shape {reliability.shape}."
            )
        self.reliability_ = reliability * self.templates_.any(axis=2).all(axis=1)
        return self

    def masses(self, X: ArrayLike) -> Floats:
        """Return the fused masses of the candidates X, (candidates, classes + 1). The last column is ignorance."""
        check_is_fitted(self)
        candidates = validate_data(self, X, reset=False, **_ARRAYS)
        if candidates.shape[1:] != self.template_shape_:
            raise ValueError(
                f"Candidates must have the templates' shape {self.template_shape_}, got {candidates.shape[1:]}."
            )
        arrays = candidates.reshape(len(candidates), -1), self.templates_, self.reliability_
        if self.scheduler is None:
            return match_templates(*arrays).masses()
        return _match_on_cluster(*arrays, self.scheduler).masses()

    def ignorance(self, X: ArrayLike) -> Floats:
        """Return the fused mass that supports no class in particular, (candidates,)."""
        return self.masses(X)[:, -1]

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return the pignistic probabilities, (candidates, classes)."""
        return pignistic(self.masses(X))

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return each candidate's class of greatest mass, or ``abstain_label``."""
        masses = self.masses(X)
        classes, abstains = self.classes_[masses[:, :-1].argmax(axis=1)], self.abstains(masses)
        if blind := np.count_nonzero(~masses[:, :-1].any(axis=1) & ~abstains):
            warnings.warn(
                f"There is no evidence on {blind} of {len(masses)} candidates (flat, with a NaN, or like no template), "
                "so their class is arbitrary. Set max_ignorance or min_belief to abstain.",
                UndefinedMeasureWarning,
                stacklevel=2,
            )
        if self.max_ignorance is None and self.min_belief is None:
            return classes
        label = np.asarray(self.abstain_label)
        alike = label.dtype.kind == classes.dtype.kind  # else NumPy would turn numbers into text
        return np.where(abstains, label if alike else label.astype(object), classes)

    def abstains(self, masses: Floats) -> np.ndarray:
        """Return whether `predict` abstains on each row of these `masses`."""
        max_ignorance, min_belief = self._limits()
        return (masses[:, -1] > max_ignorance) | (masses[:, :-1].max(axis=1) < min_belief)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        tags.classifier_tags.poor_score = True  # scikit-learn's test has two features, whose correlation is always ±1
        return tags

    def _limits(self) -> tuple[float, float]:
        return _share("max_ignorance", self.max_ignorance, 1.0), _share("min_belief", self.min_belief, 0.0)


def _match_on_cluster(candidates: np.ndarray, templates: Reals, reliability: Floats, scheduler: str) -> PartialFusion:
    """Let each worker match a share of the sources. Dempster's rule is associative, so the shares then add up."""
    height, logs = max(1, _VALUES_IN_A_MESSAGE // candidates.shape[1]), []
    with workforce(None, scheduler) as workers:
        count = min(len(templates), max(workers.slots, templates.size // _VALUES_IN_A_MESSAGE))
        shares = list(zip(np.array_split(templates, count), np.array_split(reliability, count), strict=True))
        for start in range(0, len(candidates), height):
            calls = [Call(match_templates, (candidates[start : start + height], *share)) for share in shares]
            first, *others = workers.run(calls, "Matching")
            logs.append(sum(others, first).logs)
    return PartialFusion(np.concatenate(logs))


def _share(name: str, value: float | None, default: float) -> float:
    if value is not None and positive_number(name, value, or_zero=True) > 1:
        raise ValueError(f"{name} must be from 0 to 1, got {value!r}.")
    return default if value is None else value


def _in_turn(classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the sources, and the row of X that each has for each class."""
    counts = np.bincount(classes)
    sources = np.arange(counts.max())
    return sources, np.argsort(classes, kind="stable")[counts.cumsum() - counts + sources[:, None] % counts]


def _by_source(sources: ArrayLike, labels: np.ndarray, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the sources, and the row of X that each has for each class, or -1."""
    sources = np.asarray(sources)
    if sources.shape != classes.shape or pd.isna(sources).any():
        raise ValueError(f"sources must name one source for each of the {len(classes)} templates, got {sources!r:.60}.")
    names, owners = np.unique(sources, return_inverse=True)
    places, rows = np.full((len(names), classes.max() + 1), -1), np.arange(len(classes))
    places[owners, classes] = rows
    if (repeated := np.flatnonzero(places[owners, classes] != rows)).size:
        source, label = sources[repeated[0]], labels[repeated[0]]
        raise ValueError(f"A source holds one template per class, but source {source} has several of class {label}.")
    return names, places
