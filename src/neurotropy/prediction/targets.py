"""Turn a target's values, or a recording's annotations, into classes."""

import re
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotropy.errors import InputError, listing, suggest
from neurotropy.measures.flags import Floats
from neurotropy.prediction.settings import Prediction, class_name

Labels = NDArray[np.object_]  # class names, None where there is no class

_MOST_CLASSES = 30
_COVERED = 0.9  # the share of an epoch that its annotation must cover
_CONTROL = re.compile(r"controls?|healthy|normal|normoxia|baseline|rest(ing)?|good|no|false|negative|sham|placebo|hc")


def cut_names(cuts: list[float]) -> list[str]:
    edges = [class_name(cut) for cut in sorted(cuts)]
    return [f"under {edges[0]}", *(f"{low} to {high}" for low, high in pairwise(edges)), f"{edges[-1]} and over"]


def label_values(values: pd.Series, prediction: Prediction) -> Labels:
    """Return the class of each value of a sheet column or a slow channel."""
    if not prediction.cuts:
        owners = {label: name for name, labels in prediction.classes.items() for label in labels}
        labels = [None if pd.isna(value) or value == "" else str(class_name(value)) for value in values.tolist()]
        return np.array([owners.get(label or "") for label in labels] if owners else labels, object)
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    if len(texts := values[values.notna() & np.isnan(numbers)].unique()):
        raise InputError(f"cuts needs numbers, but the column holds {listing(texts)}. Empty those cells.")
    low, high = prediction.valid or (-np.inf, np.inf)
    names = np.array([*cut_names(prediction.cuts), None], object)
    return names[np.where((low <= numbers) & (numbers <= high), np.digitize(numbers, sorted(prediction.cuts)), -1)]


def label_epochs(start: Floats, duration: Floats, annotations: pd.DataFrame, prediction: Prediction) -> Labels:
    """Return the class that covers nine tenths of each epoch, where no other class has more than the last tenth."""
    marks = annotations.assign(label=label_values(annotations["label"], prediction))
    marks = marks[marks["duration"] > 0].dropna(subset="label")
    labels, touched = np.full(len(start), None, object), np.zeros(len(start))
    own = np.zeros(len(start))
    for name, spans in marks.groupby("label"):
        share = _covered_seconds(start, duration, spans) / duration
        covered = share >= _COVERED - 1e-9
        labels[covered], own[covered] = name, share[covered]
        touched += share
    labels[touched - own > 1 - _COVERED + 1e-9] = None
    labels[touched < 1e-9] = prediction.unmarked
    return labels


def _covered_seconds(start: Floats, duration: Floats, spans: pd.DataFrame) -> Floats:
    """Return how much of each epoch lies in the union of the spans."""
    firsts, lengths = spans.sort_values("start")[["start", "duration"]].to_numpy(float).T
    lasts = np.maximum.accumulate(firsts + lengths)
    firsts = np.maximum(firsts, np.r_[-np.inf, lasts[:-1]])
    totals = np.cumsum(lasts - firsts)
    times, elapsed = np.c_[firsts, lasts].ravel(), np.c_[totals - (lasts - firsts), totals].ravel()
    return np.interp(start + duration, times, elapsed) - np.interp(start, times, elapsed)


def check_labels(values: Iterable[object], prediction: Prediction) -> list[str]:
    """Return a sentence for each label that ``classes`` names and that does not occur."""
    found = sorted({str(class_name(value)) for value in values})
    absent = [label for labels in prediction.classes.values() for label in labels if label not in found]
    return [f"classes names the label {label!r}, which does not occur. {suggest(label, found)}" for label in absent]


def usable_classes(labels: Labels, subjects: pd.Series, prediction: Prediction) -> tuple[list[str], list[str]]:
    """Return the classes that can be both learnt and tested, in order, and a sentence for each that cannot."""
    counts = subjects.groupby(labels).nunique().to_dict()
    if len(counts) > _MOST_CLASSES:
        raise InputError(f"There are {len(counts)} classes. Give cuts for a number, or list the classes to tell apart.")
    stated = cut_names(prediction.cuts) if prediction.cuts else list(prediction.classes)
    found = sorted(counts, key=lambda name: (np.nan_to_num(pd.to_numeric(name, errors="coerce")), name))
    order = list(dict.fromkeys([*filter(None, [prediction.unmarked]), *(stated or found)]))
    classes = [name for name in order if counts.get(name, 0) >= 2]
    if len(classes) < 2:
        sizes = listing(f"{name!r} has {counts.get(name, 0)}" for name in order) or "nothing has a label"
        remedy = "If the target is a number, give cuts." if len(order) > 5 else "Add subjects, or change the classes."
        raise InputError(f"Validation by subject needs two classes of at least two subjects each: {sizes}. {remedy}")
    reason = "it needs two subjects, one to learn from and one to test on, and has"
    small = [name for name in order if name not in classes]
    return classes, [f"The class {name!r} is left out: {reason} {counts.get(name, 0)}." for name in small]


def positive_class(classes: list[str], prediction: Prediction) -> str | None:
    if prediction.positive is None:
        if len(classes) > 2:
            return None
        first_is_control, last_is_control = (bool(_CONTROL.fullmatch(name.lower())) for name in classes)
        return classes[0] if last_is_control and not first_is_control else classes[1]
    if prediction.positive not in classes:
        raise InputError(f"positive is {prediction.positive!r}, not a class. {suggest(prediction.positive, classes)}")
    return prediction.positive
