"""Turn a target's values, or a recording's annotations, into classes or a quantity."""

import re
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotropy.cleaning.epochs import label_events, label_spans
from neurotropy.errors import InputError, Problems, listing, suggest
from neurotropy.measures.flags import Floats
from neurotropy.prediction.codes import CLASS_LEFT_OUT
from neurotropy.prediction.settings import Prediction, class_name
from neurotropy.recordings.selection import is_bad

# Each is a class's name or a quantity's value; a tuple of classes where raters disagree; or None.
Labels = NDArray[np.object_]

_MOST_CLASSES = 30
_LEAST_FOR_A_QUANTITY = 3  # subjects
_OR = "|"
_CONTROL = re.compile(r"controls?|healthy|normal|normoxia|baseline|rest(ing)?|good|no|false|negative|sham|placebo|hc")


def cut_names(cuts: list[float]) -> list[str]:
    edges = [class_name(cut) for cut in sorted(cuts)]
    return [f"under {edges[0]}", *(f"{low} to {high}" for low, high in pairwise(edges)), f"{edges[-1]} and over"]


def label_values(values: pd.Series, prediction: Prediction) -> Labels:
    """Return the label of each value of a sheet column or a slow channel, or of each annotation."""
    disputes = _disputes(values, prediction)
    disputed = values.isin(list(disputes)).to_numpy()
    labels = _plain_labels(values.mask(disputed), prediction)
    for at in np.flatnonzero(disputed):
        given = tuple(dict.fromkeys(_plain_labels(pd.Series(disputes[values.iloc[at]]), prediction)))
        if None not in given:
            labels[at] = given if len(given) > 1 else given[0]  # `classes` may merge what the raters gave
    return labels


def is_disputed(labels: Labels) -> NDArray[np.bool_]:
    return np.array([isinstance(label, tuple) for label in labels], bool)


def agreed(labels: Labels) -> Labels:
    """Return the labels, with None where raters disagree."""
    return np.where(is_disputed(labels), np.array(None), labels)


def _disputes(values: pd.Series, prediction: Prediction) -> dict[str, list[str]]:
    """Return the parts of each cell a|b. Unless they also occur alone, the bar is just a part of a label."""
    if pd.api.types.is_numeric_dtype(values):
        return {}
    cells = {str(class_name(value)) for value in values.dropna().unique().tolist()}
    named = {label for labels in prediction.classes.values() for label in labels}
    parts = {cell: sorted(part.strip() for part in cell.split(_OR)) for cell in cells - named if _OR in cell}
    return {cell: own for cell, own in parts.items() if cells.issuperset(own)}


def _plain_labels(values: pd.Series, prediction: Prediction) -> Labels:
    if prediction.is_numeric:
        return _numeric_labels(values, prediction)
    labels = np.array([str(class_name(value)) for value in values.tolist()], object)
    labels[values.isna().to_numpy() | (labels == "")] = None
    if owners := {label: name for name, merged in prediction.classes.items() for label in merged}:
        return np.array([owners.get(label) for label in labels], object)
    return labels


def _numeric_labels(values: pd.Series, prediction: Prediction) -> Labels:
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    if len(texts := values[values.notna() & np.isnan(numbers)].unique()):
        setting = "quantity" if prediction.quantity else "cuts"
        raise InputError(f"{setting} needs numbers, but the column holds {listing(texts)}. Empty those cells.")
    if prediction.quantity:
        labels = numbers.astype(object)
    else:
        labels = np.array(cut_names(prediction.cuts), object)[np.digitize(numbers, sorted(prediction.cuts))]
    low, high = prediction.valid or (-np.inf, np.inf)
    labels[~(np.isfinite(numbers) & (low <= numbers) & (numbers <= high))] = None
    return labels


def label_epochs(
    start: Floats,
    duration: Floats,
    annotations: pd.DataFrame,
    unmarked: str | None,
    around: tuple[float, float] | None = None,
) -> Labels:
    """Return the class that covers nine tenths of each epoch, or that of the event which the epoch lies ``around``.

    ``annotations`` has ``start, duration, label`` and each label's ``class``. ``unmarked`` is the class of an epoch
    that no annotation with a class touches.
    """
    if around:
        annotations = annotations[~annotations["label"].map(is_bad).to_numpy(bool)]
    # Classes go by their numbers, since one may be a tuple, or be named "bad".
    numbers, classes = pd.factorize(annotations["class"])
    marks = annotations[["start", "duration"]].assign(number=numbers.astype(str))
    classed = marks[numbers >= 0]
    if around:
        others = marks[~marks["start"].isin(classed["start"])]
        found = label_events(start + duration, [*classed.itertuples(index=False), *others.itertuples(False)], around)
    else:
        found = label_spans(start, duration, list(classed.itertuples(index=False)))
        found[~_touched(start, duration, classed[classed["duration"] > 0])] = "-1"
    by_number = {str(number): name for number, name in enumerate(classes)} | {"-1": unmarked}
    return np.fromiter((by_number.get(number) for number in found), object)


def _touched(start: Floats, duration: Floats, spans: pd.DataFrame) -> NDArray[np.bool_]:
    slack = 1e-9 * duration
    begun = np.searchsorted(np.sort(spans["start"].to_numpy(float)), start + duration - slack)
    ended = np.searchsorted(np.sort((spans["start"] + spans["duration"]).to_numpy(float)), start + slack, "right")
    return begun > ended


def check_labels(values: Iterable[object], prediction: Prediction, log: Problems) -> None:
    """Warn of each label that ``classes`` names and that does not occur."""
    found = sorted({str(class_name(value)) for value in values})
    for label in (label for labels in prediction.classes.values() for label in labels if label not in found):
        message = f"classes names the label {label!r}, which does not occur. {suggest(label, found)}"
        log.warn(message, code=CLASS_LEFT_OUT, details={"label": label})


def check_quantity(labels: Labels, subjects: pd.Series) -> None:
    known = pd.notna(labels)
    if (count := subjects[known].nunique()) < _LEAST_FOR_A_QUANTITY:
        raise InputError(
            f"Validation by subject needs values of at least {_LEAST_FOR_A_QUANTITY} subjects, and {count} have one. "
            "Add subjects, or check `valid`."
        )
    if len(set(labels[known])) < 2:
        raise InputError(f"Every value is {labels[known][0]:g}, so there is nothing to predict. Check the target.")


def usable_classes(labels: Labels, subjects: pd.Series, prediction: Prediction, log: Problems) -> list[str]:
    """Return the classes that can be both learnt and tested, in order, and warn of each that cannot."""
    counts = subjects.groupby(labels).nunique().to_dict()
    for_a_number = "give cuts, or set quantity = true."
    if len(counts) > _MOST_CLASSES:
        raise InputError(
            f"There are {len(counts)} classes. List the classes to tell apart; for a number, {for_a_number}"
        )
    stated = cut_names(prediction.cuts) if prediction.cuts else list(prediction.classes)
    found = sorted(counts, key=lambda name: (np.nan_to_num(pd.to_numeric(name, errors="coerce")), name))
    order = list(dict.fromkeys([*filter(None, [prediction.unmarked]), *(stated or found)]))
    classes = [name for name in order if counts.get(name, 0) >= 2]
    if len(classes) < 2:
        sizes = listing(f"{name!r} has {counts.get(name, 0)}" for name in order) or "nothing has a label"
        remedy = "Add subjects, or change the classes."
        if len(order) > 5:
            remedy = f"If the target is a number, {for_a_number}"
        raise InputError(f"Validation by subject needs two classes of at least two subjects each: {sizes}. {remedy}")
    for name in (name for name in order if name not in classes):
        log.warn(
            f"The class {name!r} is left out: it needs two subjects, one to learn from and one to test on, and has "
            f"{counts.get(name, 0)}.",
            code=CLASS_LEFT_OUT,
            details={"class": name},
        )
    return classes


def positive_class(classes: list[str], prediction: Prediction) -> str | None:
    if prediction.positive is None:
        if len(classes) > 2:
            return None
        first_is_control, last_is_control = (bool(_CONTROL.fullmatch(name.lower())) for name in classes)
        return classes[0] if last_is_control and not first_is_control else classes[1]
    if prediction.positive not in classes:
        raise InputError(f"positive is {prediction.positive!r}, not a class. {suggest(prediction.positive, classes)}")
    return prediction.positive
