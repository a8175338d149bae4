"""NAPS fusion as a scikit-learn classifier."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags, check_array, check_consistent_length, check_random_state, column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from neurotropy.errors import UndefinedMeasureWarning, listing
from neurotropy.evidence.sets import as_set
from neurotropy.measures.arguments import one_of, whole_number
from neurotropy.measures.flags import Floats
from neurotropy.prediction.naps.linear import LinearSensor, train_linear
from neurotropy.prediction.naps.panel import FusionPlan, Panel, train_panel
from neurotropy.prediction.naps.sensors import OTHER_MODALITY, class_splits, sets_of_samples
from neurotropy.prediction.naps.trees import Indices, Singles
from neurotropy.prediction.naps.verdict import concentration, probabilities
from neurotropy.threads import map_threads

_TABLE: dict[str, Any] = {"dtype": np.float64, "ensure_all_finite": "allow-nan"}
_ROWS_IN_A_BLOCK = 2_000
_PUBLISHED_KEPT, _DEFAULT_KEPT = 6, 32


class NAPSClassifier(ClassifierMixin, BaseEstimator):
    """Naive adaptive probabilistic sensor fusion, for tables with many features and few, unbalanced samples.

    A sensor is a few features of one modality. The classes are split into sets in several ways: all singly, each
    against the rest, and up to eight halvings. For each sensor and split, trees are grown on 60% draws that SMOTE
    balances. With V the trees' vote shares over C sets, I the sets' shares of the samples and
    ``d(x) = |x - 1/C| / sqrt((C - 1) / C)``, a model's ignorance is ``θ = (1 - d(V) + d(I)) / 2`` and its masses are
    ``(1 - θ) V``. The selected models are fused by Dempster's rule on sets (Napoli 2018, chapter 7).

    A missing value takes the training median, and discounts a model by the share of its features that are missing,
    so an absent modality is pure ignorance. A label that is a set trains each split that does not cut it.

    Departures: selection is by out-of-bag skill; each cut of a tree is the best of eight random ones; SMOTE works
    within each bag, so that out-of-bag samples are unseen; each split draws its own sensors; a model sees at most
    1,000 samples of a set; no model is more than 99.9% reliable; linear sensors join the trees. For the published
    method, give ``selection="ignorance", splits="one-against-rest", mix_modalities=True, n_sensors=175``.

    Parameters
    ----------
    random_state : int, optional
        The same seed gives the same model, whatever the number of threads.
    groups : sequence, optional
        A label for each feature, such as its channel. A sensor of 11 then takes four features from each of two
        groups, and the rest from the others.
    modalities : sequence, optional
        A label for each feature, such as "eeg" or "ecg". Each modality has its own sensors and selection, and is
        trained on the samples that have it.
    n_sensors, sensor_size, n_trees : int
        Sensors for each modality and split (175 in the dissertation), features in a sensor, and trees in a model.
    n_kept : int, optional
        Models selected for each modality and split: by default 32 by skill, or 6 by ignorance.
    selection : "skill" or "ignorance"
        "skill" steers the draws towards useful features, keeps the models of best out-of-bag Brier skill, and
        discounts them by that skill and for sharing their samples. "ignorance" is the published rule: blind draws,
        and for each sample the models of least θ.
    fusion : "dempster" or "committee"
        Dempster's rule, whose plausibilities are scaled to probabilities, or the sum of the models' masses, each
        shared among the classes of its set.
    splits : "all" or "one-against-rest"
        The latter, with four classes and selection by ignorance, gives the dissertation's 24 models.
    mix_modalities : bool
        Draw every sensor across the modalities, as published: four features from each of two groups of the modality
        "eeg" (or else of the largest), and three from the others.
    linear : bool
        With selection by skill, give each modality a linear sensor of up to all its features too. It counts as far
        as it validates within the training samples.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> model = NAPSClassifier(random_state=0, n_sensors=20).fit(X[::2], y[::2])
    >>> model.predict(X[[1, 51, 105]]).tolist()
    [0, 1, 2]
    >>> model.ignorance([[np.nan] * 4]).round(3).tolist()
    [1.0]
    """

    def __init__(
        self,
        random_state: int | np.random.RandomState | None = None,
        *,
        groups: Sequence[Hashable] | None = None,
        modalities: Sequence[Hashable] | None = None,
        n_sensors: int = 100,
        sensor_size: int = 11,
        n_trees: int = 20,
        n_kept: int | None = None,
        selection: str = "skill",
        fusion: str = "dempster",
        splits: str = "all",
        mix_modalities: bool = False,
        linear: bool = True,
    ) -> None:
        self.random_state = random_state
        self.groups = groups
        self.modalities = modalities
        self.n_sensors = n_sensors
        self.sensor_size = sensor_size
        self.n_trees = n_trees
        self.n_kept = n_kept
        self.selection = selection
        self.fusion = fusion
        self.splits = splits
        self.mix_modalities = mix_modalities
        self.linear = linear

    def fit(self, X: ArrayLike, y: Any) -> Self:
        """Train on X of shape (samples, features), where NaN is missing. A label in y is a class or a set of them."""
        plan = self._plan()
        table = validate_data(self, X, **_TABLE)
        self.classes_, labels = _read_labels(y)
        check_consistent_length(table, labels)
        if len(self.classes_) < 2:
            raise ValueError(f"y must hold at least 2 classes, got one class: {listing(self.classes_)}.")
        if labels.sum(axis=1).min() > 1:
            raise ValueError("y must give a single class for some samples, got only sets of several.")
        groups = _codes(self.groups, "groups", table.shape[1])
        modalities = _codes(self.modalities, "modalities", table.shape[1])
        self.center_, self.scale_ = _center_and_scale(table)
        rows = _standardise(table, self.center_, self.scale_)
        self.panels_: list[Panel] = []
        self.linear_sensors_: list[LinearSensor] = []
        rng = self._generator(0)
        if self.mix_modalities and self.modalities is not None:
            names = list(self.modalities)
            main = modalities[names.index("eeg")] if "eeg" in names else np.bincount(modalities).argmax()
            groups = np.where(modalities == main, groups, OTHER_MODALITY)
            self._train(table, rows, labels, np.arange(table.shape[1]), groups, plan, rng, "X")
            return self
        for code in range(modalities.max() + 1):
            own = np.flatnonzero(modalities == code)
            name = "X" if self.modalities is None else f"The modality {list(self.modalities)[own[0]]!r}"
            self._train(table[:, own], rows[:, own], labels, own, groups[own], plan, rng, name)
        return self

    def add_modality(self, X: ArrayLike, y: Any, *, groups: Sequence[Hashable] | None = None) -> Self:
        """Train sensors on new features, and leave all the others as they are.

        X holds the new features alone, of any samples: they need not be those given to `fit`. From now on the
        classifier takes the earlier columns followed by these. Another `fit` starts afresh.
        """
        check_is_fitted(self)
        plan, table = self._plan(), check_array(X, **_TABLE)
        classes, own_labels = _read_labels(y)
        check_consistent_length(table, own_labels)
        places = pd.Index(self.classes_).get_indexer(classes)
        if (places < 0).any():
            raise ValueError(
                f"y must hold the fitted classes ({listing(self.classes_)}), got {listing(classes[places < 0])}."
            )
        labels = np.zeros((len(table), len(self.classes_)), bool)
        labels[:, places] = own_labels
        if hasattr(self, "feature_names_in_") and not isinstance(X, pd.DataFrame):
            raise ValueError(f"X must be a DataFrame with named columns, as it was in fit; got {type(X).__name__}.")
        center, scale = _center_and_scale(table)
        columns = self.n_features_in_ + np.arange(table.shape[1])
        codes, rng = _codes(groups, "groups", table.shape[1]), self._generator(self.n_features_in_)
        self._train(table, _standardise(table, center, scale), labels, columns, codes, plan, rng, "The new modality")
        self.center_, self.scale_ = np.append(self.center_, center), np.append(self.scale_, scale)
        self.n_features_in_: int = len(self.center_)
        if hasattr(self, "feature_names_in_"):
            self.feature_names_in_: np.ndarray = np.append(
                self.feature_names_in_, pd.DataFrame(X).columns.to_numpy(object)
            )
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return each class's share of the fused evidence, (samples, classes), as if classes were equally common."""
        check_is_fitted(self)
        table = validate_data(self, X, reset=False, **_TABLE)
        plan = self._plan()

        def fuse_block(start: int) -> Floats:
            block = table[start : start + _ROWS_IN_A_BLOCK]
            rows = _standardise(block, self.center_, self.scale_)
            return probabilities(self.panels_, rows, ~np.isnan(block), len(self.classes_), plan, self.linear_sensors_)

        return np.concatenate(list(map_threads(fuse_block, range(0, len(table), _ROWS_IN_A_BLOCK))))

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return the most probable class of each sample."""
        shares = self.predict_proba(X)
        if blind := np.count_nonzero(np.ptp(shares, axis=1) == 0):
            message = f"The evidence favours no class in {blind} of {len(shares)} samples, so their class is arbitrary."
            warnings.warn(f"{message} Their ignorance is 1.", UndefinedMeasureWarning, stacklevel=2)
        return self.classes_[shares.argmax(axis=1)]

    def ignorance(self, X: ArrayLike) -> Floats:
        """Return how undecided the fused evidence is, (samples,): 0 if all is for one class, 1 if it favours none."""
        return 1 - concentration(self.predict_proba(X))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _plan(self) -> FusionPlan:
        one_of("selection", self.selection, ("skill", "ignorance"))
        one_of("fusion", self.fusion, ("dempster", "committee"))
        one_of("splits", self.splits, ("all", "one-against-rest"))
        guided, n_kept = self.selection == "skill", self.n_kept
        if n_kept is None:
            n_kept = _DEFAULT_KEPT if guided else _PUBLISHED_KEPT
        return FusionPlan(
            n_sensors=whole_number("n_sensors", self.n_sensors),
            sensor_size=whole_number("sensor_size", self.sensor_size),
            n_trees=whole_number("n_trees", self.n_trees),
            n_kept=whole_number("n_kept", n_kept),
            guided=guided,
            committee=self.fusion == "committee",
            against_rest=self.splits != "all",
            linear=guided and bool(self.linear),
        )

    def _generator(self, first_column: int) -> np.random.Generator:
        return np.random.default_rng([check_random_state(self.random_state).randint(2**31 - 1), first_column])

    def _train(
        self,
        table: Floats,
        rows: Singles,
        labels: np.ndarray,
        columns: Indices,
        groups: Indices,
        plan: FusionPlan,
        rng: np.random.Generator,
        name: str,
    ) -> None:
        """Add one modality's sensors, trained on the samples that have it and the features that vary."""
        recorded = ~np.isnan(table).all(axis=1)
        rows, labels = rows[recorded], labels[recorded]
        if unseen := listing(self.classes_[~labels.any(axis=0)]):
            warnings.warn(f"{name} has no values for these classes, so it is left out: {unseen}.", stacklevel=3)
            return
        varies = (rows != rows[0]).any(axis=0)
        if not varies.any():
            return
        features = np.ascontiguousarray(rows[:, varies].T)
        columns, codes, n_classes = columns[varies], _renumbered(groups[varies]), len(self.classes_)
        for split in class_splits(n_classes, rng, against_rest=plan.against_rest):
            sets = sets_of_samples(labels, split)
            if np.isin(split, sets).all():
                self.panels_.append(train_panel(features, sets, split, columns, codes, plan, rng))
        if plan.linear:
            classes = sets_of_samples(labels, np.arange(n_classes))
            self.linear_sensors_ += train_linear(features.T, classes, n_classes, columns)


def _renumbered(groups: Indices) -> Indices | None:
    """Number the groups from 0 without gaps. With one group, a sensor has no structure to follow."""
    kinds, codes = np.unique(groups, return_inverse=True)
    if len(kinds) < 2:
        return None
    return codes - int(OTHER_MODALITY in kinds)


def _read_labels(y: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the classes, and which of them each sample's label allows, (samples, classes)."""
    if y is None:
        raise ValueError("NAPSClassifier requires y to be passed, but the target y is None.")
    listed = isinstance(y, list | tuple) or getattr(y, "dtype", None) == np.dtype(object)
    if listed and any(isinstance(label, set | frozenset | tuple) for label in y):
        sets = [as_set(label) for label in y]
        if not all(sets):
            raise ValueError(f"Each label must hold a class, got an empty set for sample {sets.index(frozenset())}.")
        owners = np.repeat(np.arange(len(sets)), [len(label) for label in sets])
        flat = np.array([one for label in sets for one in label])
    else:
        flat = column_or_1d(y, warn=True)
        owners = np.arange(len(flat))
    if pd.isna(flat).any() or (flat.dtype.kind == "f" and np.isinf(flat).any()):
        raise ValueError("y must have a label for every sample, got NaN or infinity. Leave those samples out.")
    check_classification_targets(flat)
    classes, codes = np.unique(flat, return_inverse=True)
    labels = np.zeros((owners.max(initial=-1) + 1, len(classes)), bool)
    labels[owners, codes] = True
    return classes, labels


def _codes(labels: Sequence[Hashable] | None, name: str, n_features: int) -> Indices:
    if labels is None:
        return np.zeros(n_features, np.int64)
    if isinstance(labels, str) or not hasattr(labels, "__len__") or len(labels) != n_features:
        raise ValueError(f"{name} must give one label for each of the {n_features} features, got {labels!r:.60}.")
    return pd.factorize(pd.Series(list(labels), dtype=object), use_na_sentinel=False)[0].astype(np.int64)


def _center_and_scale(table: Floats) -> tuple[Floats, Floats]:
    """Return each feature's median, which stands in for missing values, and its mean distance from it."""
    known = np.where(np.isnan(table).all(axis=0), 0.0, table)
    center = np.nanmedian(known, axis=0)
    scale = np.nanmean(np.abs(known - center), axis=0)
    return center, np.where(scale > 0, scale, 1.0)


def _standardise(table: Floats, center: Floats, scale: Floats) -> Singles:
    return np.ascontiguousarray(np.nan_to_num(np.clip((table - center) / scale, -1e15, 1e15)), dtype=np.float32)
