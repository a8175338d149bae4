"""Gather a prediction's labelled samples and their features, and record all that is left out."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotropy import limits
from neurotropy.errors import InputError, Problems, listing, suggest
from neurotropy.features.columns import IDENTITY
from neurotropy.measures.flags import Floats
from neurotropy.prediction.samples.columns import SHEET, FeatureColumn
from neurotropy.prediction.feature_sets import CHANNEL_MEAN
from neurotropy.prediction.samples.matrix import Matrix, SampleRows, add_sheet, stack
from neurotropy.prediction.settings import Prediction, class_name
from neurotropy.prediction.targets import check_labels, label_epochs, label_values, positive_class, usable_classes
from neurotropy.recordings.channels import electrode_key

Codes = NDArray[np.intp]
Epochs = Callable[[], Iterator[pd.DataFrame]]


@dataclass(frozen=True)
class Samples:
    """``index`` has ``recording, subject, start, duration, site``; ``y`` counts into ``classes``."""

    index: pd.DataFrame
    y: Codes
    subjects: Codes
    classes: list[str]
    positive: str | None
    per: str

    @property
    def focus(self) -> list[int]:
        """The classes that are scored against the rest."""
        return list(range(len(self.classes))) if self.positive is None else [self.classes.index(self.positive)]


@dataclass(frozen=True)
class Features:
    columns: list[FeatureColumn]
    values: Floats


def gather_samples(
    prediction: Prediction,
    sets: dict[str, list[FeatureColumn]],
    *,
    summary: pd.DataFrame,
    factors: pd.DataFrame,
    epochs: Epochs,
    annotations: pd.DataFrame,
    log: Problems,
) -> tuple[Samples, dict[str, Features]]:
    """Return the samples, which all sets share, and each set's features."""
    columns = list(dict.fromkeys(column for chosen in sets.values() for column in chosen))
    per = prediction.per or ("recording" if prediction.target in factors else "epoch")
    rows = _labelled_rows(prediction, columns, per, summary, factors, epochs, annotations, log)
    add_sheet(rows, columns, factors)
    sheet = factors.set_index(factors["recording"].astype(str))
    index = rows.index.assign(subject=rows.index["recording"].map(sheet["subject"]).astype(str))
    site = prediction.hold_out
    index["site"] = index["recording"].map(sheet[site].map(class_name)).astype(str) if site else ""
    classes, sentences = usable_classes(index["label"].to_numpy(object), index["subject"], prediction)
    for sentence in sentences:
        log.warn(sentence)
    # In the sheet's order, whatever order the recordings were measured in.
    order = np.argsort(sheet.index.get_indexer(index["recording"]), kind="stable")
    kept = order[index["label"].isin(classes).to_numpy()[order]]
    index = index.iloc[kept].reset_index(drop=True)
    y, subjects = pd.Index(classes).get_indexer(index.pop("label")), pd.factorize(index["subject"])[0]
    places = {column: place for place, column in enumerate(columns)}
    features = {
        name: _varying(name, chosen, rows.values[np.ix_(kept, [places[column] for column in chosen])], log)
        for name, chosen in sets.items()
    }
    if not any(one.columns for one in features.values()):
        raise InputError("No feature is left that varies between samples. Choose other features.")
    samples = Samples(index, y, subjects, classes, positive_class(classes, prediction), per)
    return samples, {name: one for name, one in features.items() if one.columns}


def _labelled_rows(
    prediction: Prediction,
    columns: list[FeatureColumn],
    per: str,
    summary: pd.DataFrame,
    factors: pd.DataFrame,
    epochs: Epochs,
    annotations: pd.DataFrame,
    log: Problems,
) -> SampleRows:
    """Return the samples that have a class, which the index holds as ``label``, and some feature."""
    source, recordings = prediction.source(factors), factors["recording"].astype(str)
    if source == "annotation":
        _check_annotations(annotations, prediction, log)
    target = [_target_column(summary, prediction.target, factors)] if source == "channel" else []
    measured = np.array([column.modality != SHEET for column in columns], bool)
    if per == "epoch" and not measured.any():
        raise InputError("Predicting epochs needs a measure among the features. Add a [[measure]] of the EEG or ECG.")
    matrix = Matrix(columns + target)
    blocks: Iterable[SampleRows] = matrix.per_epoch(epochs()) if per == "epoch" else [matrix.per_recording(summary)]
    in_sheet = pd.Series(label_values(factors[prediction.target], prediction) if source == "sheet" else "", recordings)
    kept, cells = [], 0
    for index, values in blocks:
        labels = index["recording"].map(in_sheet).to_numpy(object)  # missing for a recording outside the sheet
        if source == "channel":
            labels = label_values(pd.Series(values[:, -1]).mask(pd.isna(labels)), prediction)
        elif source == "annotation" and pd.notna(labels).all():
            own = annotations[annotations["recording"].astype(str) == index["recording"].iloc[0]]
            labels = label_epochs(index["start"].to_numpy(), index["duration"].to_numpy(), own, prediction)
        values = values[:, : len(columns)]
        usable = np.flatnonzero(pd.notna(labels) & (np.isfinite(values).any(axis=1) | ~measured.any()))
        if per == "epoch":
            usable = _thinned(usable, index, prediction.most_epochs, log)
        kept.append(SampleRows(index.assign(label=labels).iloc[usable], values[usable]))
        cells += kept[-1].values.size
        limits.FEATURE_CELLS.check(cells, "The feature matrix", "Lower most_epochs, or choose fewer features.")
    if not sum(len(rows.index) for rows in kept):
        raise InputError(f"No {per} has both a class and a defined feature. See the other problems for why.")
    rows = stack(kept)
    for recording in in_sheet.dropna().index.difference(rows.index["recording"].unique(), sort=False):
        channels = summary.loc[summary["recording"] == recording, "channel"].unique()
        lacks_target = target and len(channels) and electrode_key(prediction.target) not in map(electrode_key, channels)
        reason = "it has no such channel" if lacks_target else "nothing in it has both a class and a defined feature"
        log.warn(f"Left out, because {reason}.", recording=recording)
    return rows


def _thinned(usable: Codes, index: pd.DataFrame, most: int, log: Problems) -> Codes:
    recording = index["recording"].iloc[0]
    if 0 < len(usable) < len(index):
        lost = len(index) - len(usable)
        log.note(f"{lost} of {len(index)} epochs have no class or no feature, and are left out.", recording=recording)
    if len(usable) <= most:
        return usable
    log.note(f"{most} of its {len(usable)} epochs are used, evenly spread; see most_epochs.", recording=recording)
    return usable[np.linspace(0, len(usable) - 1, most).round().astype(int)]


def _target_column(summary: pd.DataFrame, target: str, factors: pd.DataFrame) -> FeatureColumn:
    slow = [str(name) for name in summary.loc[summary["measure"] == CHANNEL_MEAN, "channel"].unique()]
    if electrode_key(target) not in map(electrode_key, slow):
        raise InputError(
            "It is neither a column of the sheet nor a slow channel that was measured. "
            f"{suggest(target, [*slow, *factors.columns.difference(IDENTITY)])} `neurotropy inspect FILE` lists a "
            "recording's channels. Where the sheet names channels, it must name this one too."
        )
    return FeatureColumn(CHANNEL_MEAN, "slow", channels=(target,))


def _check_annotations(annotations: pd.DataFrame, prediction: Prediction, log: Problems) -> None:
    lasting = annotations.loc[annotations["duration"] > 0, "label"]
    if lasting.empty:
        raise InputError(
            "No recording has an annotation with a duration, and a marker of an instant cannot label an epoch. "
            "Name files of events with durations in the sheet's column `events`."
        )
    for sentence in check_labels(lasting.unique().tolist(), prediction):
        log.warn(sentence)


def _varying(name: str, columns: list[FeatureColumn], values: Floats, log: Problems) -> Features:
    """Leave out the columns that hold one value or none. No label is looked at, so nothing can leak."""
    varies = varying_columns(values)
    if not varies.any():
        log.warn(f"The feature set {name!r} is left out, because it has no feature that varies between samples.")
    elif not varies.all():
        constant = listing(column.name for column, keep in zip(columns, varies, strict=True) if not keep)
        log.note(f"These features of the set {name!r} are constant or undefined, and are left out: {constant}.")
    return Features([column for column, keep in zip(columns, varies, strict=True) if keep], values[:, varies])


def varying_columns(values: Floats) -> NDArray[np.bool_]:
    """Mark the columns whose values differ by more than rounding."""
    low, high = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    return high - low > 1e-12 * np.maximum(np.abs(low), np.abs(high))
