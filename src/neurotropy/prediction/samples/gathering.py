"""Gather a prediction's labelled samples and their features, and record all that is left out."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotropy import limits
from neurotropy.errors import InputError, Problems, listing, suggest
from neurotropy.features.columns import IDENTITY
from neurotropy.measures.flags import Floats
from neurotropy.prediction import codes
from neurotropy.prediction.feature_sets import CHANNEL_MEAN
from neurotropy.prediction.samples.columns import SHEET, FeatureColumn
from neurotropy.prediction.samples.matrix import Matrix, SampleRows, add_sheet, stack
from neurotropy.prediction.settings import Prediction, class_name
from neurotropy.prediction.targets import (
    agreed,
    check_labels,
    check_quantity,
    is_disputed,
    label_epochs,
    label_values,
    positive_class,
    usable_classes,
)
from neurotropy.recordings.channels import electrode_key

Codes = NDArray[np.intp]
Targets = NDArray[Any]  # the numbers of classes, or the values of a quantity
Epochs = Callable[[], Iterator[pd.DataFrame]]


@dataclass(frozen=True)
class Samples:
    """``index`` has ``recording, subject, start, duration, site``. ``y`` counts into ``classes``; where there are
    none, it is the quantity."""

    index: pd.DataFrame
    y: Targets
    subjects: Codes
    classes: list[str]
    positive: str | None
    per: str

    @property
    def focus(self) -> list[int]:
        """The classes that are scored against the rest."""
        if self.positive is None:
            return list(range(len(self.classes)))
        return [self.classes.index(self.positive)]


@dataclass(frozen=True)
class Disputed:
    """Samples on whose class the raters disagree. They can train NAPS, and are never scored."""

    labels: list[tuple[int, ...]]
    hosts: NDArray[np.bool_]  # (samples, subjects): a sample may train a model that any of these subjects trains
    values: Floats


@dataclass(frozen=True)
class Features:
    columns: list[FeatureColumn]
    values: Floats
    disputed: Disputed | None = None


@dataclass(frozen=True)
class StudyTables:
    """What a study measured. ``around`` is set where its epochs lie around the annotations."""

    summary: pd.DataFrame
    factors: pd.DataFrame
    epochs: Epochs
    annotations: pd.DataFrame
    around: tuple[float, float] | None


def is_quantity(y: Targets) -> bool:
    return y.dtype.kind == "f"


def gather_samples(
    prediction: Prediction, sets: dict[str, list[FeatureColumn]], measured: StudyTables, log: Problems
) -> tuple[Samples, dict[str, Features]]:
    """Return the samples, which all sets share, and each set's features."""
    columns = list(dict.fromkeys(column for chosen in sets.values() for column in chosen))
    per = prediction.per or ("recording" if prediction.target in measured.factors else "epoch")
    rows = _labelled_rows(prediction, columns, per, measured, log)
    add_sheet(rows, columns, measured.factors)
    sheet = measured.factors.set_index(measured.factors["recording"].astype(str))
    index = rows.index.assign(subject=rows.index["recording"].map(sheet["subject"]).astype(str), site="")
    if prediction.hold_out:
        index["site"] = index["recording"].map(sheet[prediction.hold_out].map(class_name)).astype(str)
    # In the sheet's order, whatever order the recordings were measured in.
    index = index.iloc[np.argsort(sheet.index.get_indexer(index["recording"]), kind="stable")]
    samples, kept = _agreed_samples(index, prediction, per, log)
    disputed = _disputed(index, rows.values, samples, prediction, log)
    places = {column: place for place, column in enumerate(columns)}
    features = {}
    for name, chosen in sets.items():
        at = np.array([places[column] for column in chosen], np.intp)
        varying = _varying(name, chosen, rows.values[np.ix_(kept, at)], log)
        if varying.columns and disputed:
            own = disputed.values[:, [places[column] for column in varying.columns]]
            features[name] = replace(varying, disputed=replace(disputed, values=own))
        elif varying.columns:
            features[name] = varying
    if not features:
        raise InputError("No feature is left that varies between samples. Choose other features.")
    return samples, features


def _agreed_samples(index: pd.DataFrame, prediction: Prediction, per: str, log: Problems) -> tuple[Samples, Codes]:
    """Return the samples that can be scored, and their rows."""
    labels = agreed(index["label"].to_numpy(object))
    classes: list[str] = []
    positive = None
    if prediction.quantity:
        check_quantity(labels, index["subject"])
        y: Targets = labels.astype(float)
        usable = ~np.isnan(y)
    else:
        classes = usable_classes(labels, index["subject"], prediction, log)
        positive = positive_class(classes, prediction)
        y = pd.Index(classes).get_indexer(labels)
        usable = y >= 0
    kept = index[usable].drop(columns="label")
    subjects = pd.factorize(kept["subject"])[0]
    return Samples(kept.reset_index(drop=True), y[usable], subjects, classes, positive, per), kept.index.to_numpy()


def _disputed(
    index: pd.DataFrame, values: Floats, samples: Samples, prediction: Prediction, log: Problems
) -> Disputed | None:
    """Return the disputed samples that the model can learn from, and say what becomes of them all."""
    rows = index[is_disputed(index["label"].to_numpy(object))]
    if rows.empty:
        return None
    telling = rows[[set(label) < set(samples.classes) for label in rows["label"]]]
    if prediction.model != "naps":
        fate = 'They are left out. Of three or more classes, model = "naps" can learn from them.'
    elif telling.empty:
        fate = "They are left out, since none sets some of the classes apart from the others."
    else:
        fate = f"NAPS learns from {len(telling):,} of them, but none is scored, for want of a true class."
    cells = sorted({"|".join(map(class_name, label)) for label in rows["label"]})
    log.warn(
        f"Raters disagree ({listing(cells)}) on {len(rows):,} of {len(index):,} {samples.per}s, in "
        f"{listing(rows['recording'].unique())}. {fate} So the scores are those of the clearer cases.",
        code=codes.RATERS_DISAGREE,
        details={"labels": cells, "recordings": rows["recording"].unique().tolist()},
    )
    if prediction.model != "naps" or telling.empty:
        return None
    # A subject with scored samples takes these along into every fold. Any other goes with their site.
    people = samples.index.drop_duplicates("subject")
    own, same_site = (telling[name].to_numpy()[:, None] == people[name].to_numpy() for name in ("subject", "site"))
    labels = [tuple(map(samples.classes.index, label)) for label in telling["label"]]
    return Disputed(labels, np.where(own.any(axis=1, keepdims=True), own, same_site), values[telling.index])


def _labelled_rows(
    prediction: Prediction, columns: list[FeatureColumn], per: str, study: StudyTables, log: Problems
) -> SampleRows:
    """Return the samples that have some feature, and a label, which the index holds."""
    summary, factors, annotations = study.summary, study.factors, study.annotations
    source, target = prediction.source(factors.columns), []
    in_sheet = pd.Series("", factors["recording"].astype(str), dtype=object)
    if source == "sheet":
        in_sheet = pd.Series(label_values(factors[prediction.target], prediction), in_sheet.index, dtype=object)
    elif source == "annotation":
        annotations = _with_classes(study, prediction, log)
    else:
        target = [_target_column(study, prediction.target)]
    measured = np.array([column.modality != SHEET for column in columns], bool)
    if per == "epoch" and not measured.any():
        raise InputError("Predicting epochs needs a measure among the features. Add a [[measure]] of the EEG or ECG.")
    matrix = Matrix(columns + target)
    blocks: Iterable[SampleRows] = (
        matrix.per_epoch(study.epochs()) if per == "epoch" else [matrix.per_recording(summary)]
    )
    kept, cells = [], 0
    for index, values in blocks:
        labels = index["recording"].map(in_sheet).to_numpy(object)  # missing for a recording outside the sheet
        if source == "channel":
            labels = label_values(pd.Series(values[:, -1]).mask(pd.isna(labels)), prediction)
        elif source == "annotation" and pd.notna(labels).all():
            own = annotations[annotations["recording"].astype(str) == index["recording"].iloc[0]]
            start, duration = index[["start", "duration"]].to_numpy().T
            labels = label_epochs(start, duration, own, prediction.unmarked, study.around)
        values = values[:, : len(columns)]
        usable = np.flatnonzero(pd.notna(labels) & (np.isfinite(values).any(axis=1) | ~measured.any()))
        if per == "epoch":
            usable = _thinned(usable, index, prediction.most_epochs, log)
        kept.append(
            SampleRows(index.assign(label=pd.Series(labels, index.index, dtype=object)).iloc[usable], values[usable])
        )
        cells += kept[-1].values.size
        limits.FEATURE_CELLS.check(cells, "The feature matrix", "Lower most_epochs, or choose fewer features.")
    label = "a valid value" if prediction.quantity else "a class"
    if not sum(len(rows.index) for rows in kept):
        raise InputError(f"No {per} has both {label} and a defined feature. See the other problems for why.")
    rows = stack(kept)
    for recording in in_sheet.dropna().index.difference(rows.index["recording"].unique(), sort=False):
        channels = summary.loc[summary["recording"] == recording, "channel"].unique()
        reason = f"nothing in it has both {label} and a defined feature"
        if target and len(channels) and electrode_key(prediction.target) not in map(electrode_key, channels):
            reason = "it has no such channel"
        message = f"Left out, because {reason}."
        log.warn(message, code=codes.NO_TARGET_VALUE, details={"reason": reason}, recording=recording)
    return rows


def _thinned(usable: Codes, index: pd.DataFrame, most: int, log: Problems) -> Codes:
    recording = index["recording"].iloc[0]
    if 0 < len(usable) < len(index):
        lost = len(index) - len(usable)
        log.note(
            f"{lost} of {len(index)} epochs have no label or no feature, and are left out.",
            code=codes.NO_TARGET_VALUE,
            details={"epochs": lost},
            recording=recording,
        )
    if len(usable) <= most:
        return usable
    log.note(
        f"{most} of its {len(usable)} epochs are used, evenly spread; see most_epochs.",
        code=codes.EPOCHS_THINNED,
        details={"epochs": len(usable)},
        recording=recording,
    )
    return usable[np.linspace(0, len(usable) - 1, most).round().astype(int)]


def _target_column(study: StudyTables, target: str) -> FeatureColumn:
    summary, factors = study.summary, study.factors
    slow = [str(name) for name in summary.loc[summary["measure"] == CHANNEL_MEAN, "channel"].unique()]
    if electrode_key(target) not in map(electrode_key, slow):
        raise InputError(
            "It is neither a column of the sheet nor a slow channel that was measured. "
            f"{suggest(target, [*slow, *factors.columns.difference(IDENTITY)])} `neurotropy inspect FILE` lists a "
            "recording's channels. Where the sheet names channels, it must name this one too."
        )
    return FeatureColumn(CHANNEL_MEAN, "slow", channels=(target,), at_events=bool(study.around))


def _with_classes(study: StudyTables, prediction: Prediction, log: Problems) -> pd.DataFrame:
    """Return the annotations that can label an epoch, each with its ``class``."""
    annotations = study.annotations
    if not study.around:
        annotations = annotations[annotations["duration"] > 0]
    if annotations.empty:
        raise InputError(
            "No recording has an annotation with a duration. For markers of an instant, lay the epochs around them, "
            "as in `around = [-2, 0]` under [epochs]. The sheet's column `events` can name files of events."
        )
    check_labels(annotations["label"].unique().tolist(), prediction, log)
    classes = pd.Series(label_values(annotations["label"], prediction), annotations.index, dtype=object)
    return annotations.assign(**{"class": classes})


def _varying(name: str, columns: list[FeatureColumn], values: Floats, log: Problems) -> Features:
    """Leave out the columns that hold one value or none. No label is looked at, so nothing can leak."""
    varies = varying_columns(values)
    if not varies.any():
        log.warn(
            f"The feature set {name!r} is left out, because it has no feature that varies between samples.",
            code=codes.FEATURE_LEFT_OUT,
            details={"features": name},
        )
    elif not varies.all():
        constant = listing(column.name for column, keep in zip(columns, varies, strict=True) if not keep)
        log.note(
            f"These features of the set {name!r} are constant or undefined, and are left out: {constant}.",
            code=codes.FEATURE_LEFT_OUT,
            details={"features": name},
        )
    return Features([column for column, keep in zip(columns, varies, strict=True) if keep], values[:, varies])


def varying_columns(values: Floats) -> NDArray[np.bool_]:
    """Mark the columns whose values differ by more than rounding."""
    low, high = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    return high - low > 1e-12 * np.maximum(np.abs(low), np.abs(high))
