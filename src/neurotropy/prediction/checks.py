"""Find a prediction's faults from the sheet, before any signal is measured."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from neurotropy.errors import InputError, Problems, listing, suggest
from neurotropy.features.columns import IDENTITY
from neurotropy.prediction.codes import IMPOSSIBLE_PREDICTION, NAME_MATCHED, NO_TARGET_VALUE
from neurotropy.prediction.feature_sets import expand_sets
from neurotropy.prediction.settings import ANNOTATION, Prediction
from neurotropy.prediction.targets import (
    agreed,
    check_labels,
    check_quantity,
    label_values,
    positive_class,
    usable_classes,
)


def check_prediction(
    prediction: Prediction, factors: pd.DataFrame, problems: Problems, *, measures: Collection[str] | None = None
) -> None:
    """Record faults as errors, and recordings or classes that will be left out as warnings.

    With ``measures``, the labels of the study's measures, the names in the feature sets are checked too.
    """
    log, written = Problems(), prediction.target
    prediction = prediction.as_in_sheet(factors.columns)
    if prediction.target != written:
        log.note(f"The target {written!r} is taken to be the sheet's column {prediction.target!r}.", code=NAME_MATCHED)
    try:
        with naming_target(prediction, log, problems):
            check_sheet(prediction, factors, log)
            if measures is not None:
                expand_sets(prediction, measures, factors)
    except InputError as error:
        problems.caught(error)


@contextmanager
def naming_target(prediction: Prediction, log: Problems, problems: Problems) -> Iterator[None]:
    """Start the block's error, and its entries in ``log``, with the target, since a study may predict several."""
    prefix, target = f"Predicting {prediction.target}: ", {"target": prediction.target}
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}", code=IMPOSSIBLE_PREDICTION, details=target) from None
    finally:
        problems.extend(
            replace(each, message=prefix + each.message, details={**each.details, **target}) for each in log
        )


def check_sheet(prediction: Prediction, factors: pd.DataFrame, log: Problems) -> None:
    """Raise an InputError at the first fault that the sheet shows."""
    columns = [name for name in factors.columns if name not in IDENTITY]
    for name in [*prediction.predictors, *filter(None, [prediction.hold_out])]:
        if name not in columns:
            raise InputError(f"The sheet has no factor or outcome {name!r}. {suggest(name, columns)}")
    if prediction.target in IDENTITY or prediction.target == prediction.hold_out:
        raise InputError("Its values are held out whole, so no model can have seen them. Choose another target.")
    source = prediction.source(columns)
    if source == "channel" and not prediction.is_numeric:
        raise InputError(
            f"The sheet has no such column. {suggest(prediction.target, [*columns, ANNOTATION])} "
            "If it is a slow channel, give the cuts between its classes, or set quantity = true."
        )
    if source == "annotation" and prediction.per == "recording":
        raise InputError('Annotations label epochs, not recordings. Remove per = "recording".')
    if prediction.hold_out:
        _check_sites(factors, prediction.hold_out)
    if source == "sheet":
        _check_column(prediction, factors, log)
    elif factors["subject"].nunique() < 2:
        raise InputError("Validation by subject needs at least two subjects, and the sheet has one.")


def _check_column(prediction: Prediction, factors: pd.DataFrame, log: Problems) -> None:
    values = factors[prediction.target]
    check_labels(values.dropna().tolist(), prediction, log)
    labels = label_values(values, prediction)
    outside = "outside `valid`" if prediction.quantity else "in no class"
    for recording, value in factors.loc[pd.isna(labels), ["recording", prediction.target]].to_numpy():
        if pd.isna(value):
            log.warn("Left out, because its cell is empty.", code=NO_TARGET_VALUE, recording=recording)
        else:
            message, details = f"Left out, because {value!r} is {outside}.", {"cell": str(value)}
            log.note(message, code=NO_TARGET_VALUE, details=details, recording=recording)
    labels = agreed(labels)
    if prediction.quantity:
        check_quantity(labels, factors["subject"])
        return
    classes = usable_classes(labels, factors["subject"], prediction, log)
    positive_class(classes, prediction)
    if prediction.hold_out:
        kept = pd.Series(labels).isin(classes).to_numpy()
        sites = factors[prediction.hold_out].to_numpy()[kept]
        for site in pd.unique(sites):
            if len(np.unique(labels[kept][sites != site])) < 2:
                raise InputError(
                    f"With {prediction.hold_out} {site!r} held out, fewer than two classes are left to learn from. "
                    "Add data from other places, or remove hold_out."
                )


def _check_sites(factors: pd.DataFrame, column: str) -> None:
    if len(empty := factors.loc[factors[column].isna(), "recording"]):
        raise InputError(f"hold_out needs a {column} for every recording. Fill it in for {listing(empty)}.")
    if factors[column].nunique() < 2:
        raise InputError(f"hold_out needs two or more values of {column}, and the sheet has one. Remove hold_out.")
    sites = factors.groupby("subject", observed=True)[column].nunique()
    if len(shared := sites.index[sites > 1]):
        raise InputError(
            f"These subjects have more than one {column}, so they would be on both sides of a split: "
            f"{listing(shared)}. Give each subject one {column}, or remove hold_out."
        )
