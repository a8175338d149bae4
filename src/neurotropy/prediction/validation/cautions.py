"""Warn of what makes scores less than they seem."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from neurotropy.errors import Problems, listing
from neurotropy.prediction import codes
from neurotropy.prediction.samples.columns import SHEET
from neurotropy.prediction.samples.gathering import Features, Samples
from neurotropy.prediction.settings import Prediction
from neurotropy.prediction.validation.folds import Fold, classes_of_subjects

_FEW_SUBJECTS = 20
_COLLINEAR = 0.9
_SMALL_MODEL = 10  # features
_MOST_CORRELATED = 2_000  # the features, and the samples, among which correlations are sought
_UNEVEN_MISSING = 0.1


def warn_of_samples(samples: Samples, folds: list[Fold], prediction: Prediction, log: Problems) -> None:
    sizes = classes_of_subjects(samples.y, samples.subjects).sum(axis=0)
    if sizes.min() < _FEW_SUBJECTS:
        holder = f"the class {samples.classes[sizes.argmin()]!r}" if samples.classes else "the study"
        log.warn(
            f"Small sample: {holder} has {sizes.min()} subjects. The scores may change much with other subjects, by "
            "more than their intervals suggest.",
            code=codes.FEW_TO_PREDICT,
            details={"subjects": int(sizes.min())},
        )
    if not prediction.hold_out and prediction.validation == "folds" and len(folds) < prediction.folds:
        message = f"There are too few subjects for {prediction.folds} stratified folds, so {len(folds)} are used."
        log.warn(message, code=codes.FEW_TO_PREDICT, details={"folds": len(folds)})
    if not samples.classes:
        return
    for name, train, _ in folds:
        if absent := [repr(samples.classes[c]) for c in np.setdiff1d(samples.y, samples.y[train])]:
            message = (
                f"With the fold {name} held out, nothing is left to learn {listing(absent)} from, so it is missed."
            )
            log.warn(message, code=codes.CLASS_LEFT_OUT, details={"fold": name})


def warn_of_features(name: str, features: Features, samples: Samples, log: Problems) -> None:
    where, details = f"In the feature set {name!r},", {"features": name}
    missing = pd.Series(np.isnan(features.values).mean(axis=1))
    shares = missing.groupby(samples.y).mean()
    if samples.classes and shares.max() - shares.min() > _UNEVEN_MISSING:
        by_class = listing(f"{share:.0%} in {samples.classes[c]!r}" for c, share in enumerate(shares))
        message = f"{where} the share of undefined values differs by class ({by_class}), which a model can exploit."
        log.warn(message, code=codes.UNEVEN_UNDEFINED, details=details)
    if blank := int((missing == 1).sum()):
        message = f"{where} {blank} of {len(missing)} samples have no defined feature. They are kept, and get a guess."
        log.warn(message, code=codes.UNEVEN_UNDEFINED, details=details | {"samples": blank})
    for i, column in enumerate(features.columns):
        if samples.classes and column.modality == SHEET and _separates(pd.Series(features.values[:, i]), samples):
            message = f"The column {column.measure!r} alone separates the classes. Check that it is not an outcome."
            log.warn(message, code=codes.TELLING_COLUMN, details={"column": column.measure})
    if steady := _steady_measures(features, samples):
        log.warn(
            f"{where} {listing(steady)} cannot follow the target, which changes within recordings: there is one value "
            "for a whole recording. Give that [[measure]] sliding windows, such as window = 180 and step = 30.",
            code=codes.STEADY_FEATURE,
            details=details | {"measures": steady},
        )


def warn_of_collinearity(sets: dict[str, Features], prediction: Prediction, log: Problems) -> None:
    """Neighbouring channels make it true of most sets, so it is a warning only for a small linear model."""
    found = {name: text for name, features in sets.items() for text in _collinear(name, features)}
    if not found:
        return
    is_small = any(len(sets[name].columns) <= _SMALL_MODEL for name in found)
    record = log.warn if is_small and prediction.model == "logistic" else log.note
    record(
        f"Some features are collinear (|r| > {_COLLINEAR}), so they share their importance; the scores stay valid. "
        + " ".join(found.values()),
        code=codes.COLLINEAR,
    )


def _steady_measures(features: Features, samples: Samples) -> list[str]:
    """Return the measures that keep one value through every recording whose target changes."""
    recordings = samples.index["recording"]
    changing = (pd.Series(samples.y).groupby(recordings).transform("nunique") > 1).to_numpy()
    if not changing.any():
        return []
    groups = pd.DataFrame(features.values[changing]).groupby(recordings[changing].to_numpy())
    moves = (groups.max() > groups.min()).any()
    moving = {column.measure for column, moved in zip(features.columns, moves, strict=True) if moved}
    measured = dict.fromkeys(column.measure for column in features.columns if column.modality != SHEET)
    return [name for name in measured if name not in moving]


def _separates(values: pd.Series, samples: Samples) -> bool:
    ranges = values.groupby(samples.y).agg(["min", "max"]).sort_values("min").to_numpy()
    return bool((ranges[1:, 0] > ranges[:-1, 1]).all())


def _collinear(name: str, features: Features) -> Iterator[str]:
    steps = [-(-size // _MOST_CORRELATED) for size in features.values.shape]
    table, columns = pd.DataFrame(features.values[:: steps[0], :: steps[1]]), features.columns[:: steps[1]]
    scores = ((table - table.mean()) / table.std(ddof=0)).fillna(0).to_numpy()
    lengths = np.maximum(np.linalg.norm(scores, axis=0), 1e-12)
    r = np.triu(scores.T @ scores / np.outer(lengths, lengths), 1)
    levels = np.array([column.measure if column.level is not None else f"#{i}" for i, column in enumerate(columns)])
    r[levels[:, None] == levels] = 0  # the levels of one column are bound to be correlated
    if count := int((np.abs(r) > _COLLINEAR).sum()):
        one, other = np.unravel_index(np.abs(r).argmax(), r.shape)
        pairs = f"{count:,} pairs" if count > 1 else "1 pair"
        if steps[1] > 1:
            pairs = f"at least {pairs}"
        yield f"In {name!r}: {pairs}, such as {columns[one].name} and {columns[other].name} (r = {r[one, other]:.2f})."
