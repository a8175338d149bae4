"""Resolve the names in feature sets, and keep out the sheet's columns that would give the answer away."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from neurotropy.errors import InputError, Problems, suggest
from neurotropy.features.columns import IDENTITY
from neurotropy.prediction.codes import FEATURE_LEFT_OUT
from neurotropy.prediction.settings import FeatureChoice, Prediction
from neurotropy.prediction.targets import agreed, label_values

CHANNEL_MEAN = "channel_mean"
SPECTRUM = "spectrum"  # the baseline's feature set
BASELINE_POWER, BASELINE_SHARE, BASELINE_EXPONENT = "baseline_band_power", "baseline_band_share", "baseline_exponent"
BASELINE_MEASURES = (BASELINE_POWER, BASELINE_SHARE, BASELINE_EXPONENT)
_MOST_GRADES = 10  # a number with more values than this is a quantity, not a code


def expand_sets(
    prediction: Prediction, measures: Collection[str], factors: pd.DataFrame
) -> dict[str, list[FeatureChoice]]:
    """Return each set as choices of measures and sheet columns only."""
    known = [*measures, *factors.columns]
    sets: dict[str, list[FeatureChoice]] = {}
    for name, choices in (prediction.features or default_set(measures)).items():
        expanded = []
        for choice in choices:
            whole = choice == FeatureChoice(measure=choice.measure)
            if whole and choice.measure in sets:
                expanded += sets[choice.measure]
            elif choice.measure in measures or (whole and choice.measure in known):
                expanded.append(choice)
            else:
                raise InputError(
                    f"The feature set {name!r} needs the measure {choice.measure!r}, which the study lacks. "
                    f"Add it as a [[measure]], or give your own features. {suggest(choice.measure, [*known, *sets])}"
                )
        sets[name] = expanded
    if prediction.baseline:
        if taken := sets.keys() & {SPECTRUM, combined_set(prediction)}:
            raise InputError(f"baseline adds a feature set named {taken.pop()!r}. Give your own another name.")
        own = [choice for choices in sets.values() for choice in choices]
        sets[SPECTRUM] = [FeatureChoice(measure=name) for name in BASELINE_MEASURES if name in measures]
        sets[combined_set(prediction)] = own + sets[SPECTRUM]
    _check_selected(prediction, measures)
    predictors = [FeatureChoice(measure=name) for name in prediction.predictors]
    return {name: choices + predictors for name, choices in sets.items()}


def default_set(measures: Collection[str]) -> dict[str, list[FeatureChoice]]:
    return {"all": [FeatureChoice(measure=name) for name in measures if name not in (CHANNEL_MEAN, *BASELINE_MEASURES)]}


def combined_set(prediction: Prediction) -> str:
    """Return the name of the set that holds the baseline and all the user's sets."""
    own = next(iter(prediction.features)) if len(prediction.features) == 1 else "all"
    return f"{own} + {SPECTRUM}"


def _check_selected(prediction: Prediction, measures: Collection[str]) -> None:
    if not isinstance(prediction.select_channels, dict):
        return
    for name in prediction.select_channels:
        if name not in measures:
            raise InputError(f"select_channels names {name!r}, which the study lacks. {suggest(name, measures)}")


def is_fair_predictor(name: str, prediction: Prediction, factors: pd.DataFrame, log: Problems) -> bool:
    """Say whether a sheet column may be a feature, and record why not."""
    filled = factors[factors[name].notna()]
    if name == prediction.hold_out:
        reason = "its values are held out whole"
    elif name in IDENTITY or _restates_subject(filled[name], filled["subject"]):
        reason = "it merely names the subject"
    elif prediction.target in factors and _restates_target(filled[name], filled[prediction.target], prediction):
        reason = "it merely restates the target"
    else:
        return True
    message = f"The column {name!r} is not used as a feature, because {reason}."
    log.warn(message, code=FEATURE_LEFT_OUT, details={"column": name})
    return False


def _restates_subject(values: pd.Series, subjects: pd.Series) -> bool:
    if values.nunique() < 3 or subjects.groupby(values).nunique().max() > 1:
        return False
    if not pd.api.types.is_numeric_dtype(values):
        return True
    numbers = pd.to_numeric(subjects.astype(str).str.extract(r"(\d+)\D*$")[0]).to_numpy(float)
    serial = values.nunique() == subjects.nunique() and np.array_equal(
        np.unique(values), np.arange(values.nunique()) + 1
    )
    return bool(serial or (values.to_numpy() == numbers).all())


def _restates_target(values: pd.Series, target: pd.Series, prediction: Prediction) -> bool:
    if values.name == target.name:
        return True
    classes = pd.Series(agreed(label_values(target, prediction)), index=target.index).dropna()
    values, target = values[classes.index], target[classes.index]
    if values.nunique() < 2 or classes.nunique() < 2:
        return False
    if pd.api.types.is_numeric_dtype(values):
        if prediction.is_numeric and abs(values.rank().corr(pd.to_numeric(target, "coerce").rank())) > 0.999:
            return True
        if values.nunique() > min(_MOST_GRADES, len(values) / 2):
            return False
    return bool(classes.groupby(values).nunique().max() == 1)
