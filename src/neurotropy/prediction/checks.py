"""Find a prediction's faults from the sheet, before any signal is measured."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from neurotropy.errors import InputError, Problems, listing, suggest
from neurotropy.features.columns import IDENTITY
from neurotropy.prediction.feature_sets import expand_sets
from neurotropy.prediction.settings import ANNOTATION, Prediction
from neurotropy.prediction.targets import check_labels, label_values, positive_class, usable_classes


def check_prediction(
    prediction: Prediction, factors: pd.DataFrame, problems: Problems, *, measures: Collection[str] | None = None
) -> None:
    """Record faults as errors, and recordings or classes that will be left out as warnings.

    With ``measures``, the labels of the study's measures, the names in the feature sets are checked too.
    """
    log = Problems()
    try:
        with naming_target(prediction, log, problems):
            check_sheet(prediction, factors, log)
            if measures is not None:
                expand_sets(prediction, measures, factors)
    except InputError as error:
        problems.error(str(error))


@contextmanager
def naming_target(prediction: Prediction, log: Problems, problems: Problems) -> Iterator[None]:
    """Start the block's error, and its entries in ``log``, with the target, since a study may predict several."""
    prefix = f"Predicting {prediction.target}: "
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None
    finally:
        problems.extend(replace(problem, message=prefix + problem.message) for problem in log)


def check_sheet(prediction: Prediction, factors: pd.DataFrame, log: Problems) -> None:
    """Raise an InputError at the first fault that the sheet shows."""
    columns = [name for name in factors.columns if name not in IDENTITY]
    for name in [*prediction.predictors, *filter(None, [prediction.hold_out])]:
        if name not in columns:
            raise InputError(f"The sheet has no factor or outcome {name!r}. {suggest(name, columns)}")
    if prediction.target in IDENTITY or prediction.target == prediction.hold_out:
        raise InputError("Its values are held out whole, so no model can have seen them. Choose another target.")
    source = prediction.source(columns)
    if source == "channel" and not prediction.cuts:
        raise InputError(
            f"The sheet has no such column. {suggest(prediction.target, [*columns, ANNOTATION])} "
            "If it is a slow channel, give the cuts between its classes."
        )
    if source == "annotation" and prediction.per == "recording":
        raise InputError('Annotations label epochs, not recordings. Remove per = "recording".')
    if prediction.hold_out:
        _check_sites(factors, prediction.hold_out)
    if source == "sheet":
        _check_classes(prediction, factors, log)
    elif factors["subject"].nunique() < 2:
        raise InputError("Validation by subject needs at least two subjects, and the sheet has one.")


def _check_classes(prediction: Prediction, factors: pd.DataFrame, log: Problems) -> None:
    values = factors[prediction.target]
    for sentence in check_labels(values.dropna().tolist(), prediction):
        log.warn(sentence)
    labels = label_values(values, prediction)
    for recording, value in factors.loc[pd.isna(labels), ["recording", prediction.target]].to_numpy():
        if pd.isna(value):
            log.warn("Left out, because its cell is empty.", recording=recording)
        else:
            log.note(f"Left out, because {value!r} is in no class.", recording=recording)
    classes, sentences = usable_classes(labels, factors["subject"], prediction)
    for sentence in sentences:
        log.warn(sentence)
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
