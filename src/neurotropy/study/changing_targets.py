"""Add what a target that changes within recordings needs measured, so that a user names only the target."""

from collections.abc import Collection, Sequence
from typing import Any

from neurotropy.errors import Problems
from neurotropy.features.requests import MeasureSettings, Request
from neurotropy.prediction.feature_sets import CHANNEL_MEAN
from neurotropy.prediction.settings import FeatureChoice, Prediction
from neurotropy.study.settings import Study

_WINDOW, _STEP = 180.0, 30.0  # seconds; Activation Complexity needs about 140


def with_changing_targets(
    study: Study, requests: Sequence[Request], sheet_columns: Collection[str], problems: Problems
) -> Study:
    """Add a slow target's mean, and sliding windows of the features that would cover a whole recording.

    The study's own measures stay as they are, and its comparisons skip the new ones, which nobody asked to test.
    """
    labels, predict = [request.label for request in requests], []
    added: dict[str, dict[str, Any]] = {}
    whole = {
        r.label: r for r in requests if not r.window and r.measure.window == "whole" and r.measure.input != "losses"
    }
    for prediction in study.predict:
        source, sliding = prediction.source(sheet_columns), {}
        if source == "channel" and CHANNEL_MEAN not in labels:
            added[CHANNEL_MEAN] = {"name": CHANNEL_MEAN, "label": CHANNEL_MEAN}
            problems.note(f"{CHANNEL_MEAN} is measured too, to give the classes of {prediction.target}.")
        if source != "sheet" and prediction.per != "recording":
            named = (choice.measure for choices in prediction.features.values() for choice in choices)
            sliding = {name: f"{name}_sliding" for name in named if name in whole}
        for name, label in sliding.items():
            added[label] = whole[name].as_settings() | {"label": label, "window": _WINDOW, "step": _STEP}
            problems.note(
                f"To follow {prediction.target} in time, {name} is also measured in windows of {_WINDOW:g} s every "
                f"{_STEP:g} s, as {label}. For other windows, give the measure its own `window` and `step`."
            )
        predict.append(_renamed(prediction, sliding))
    new = [label for label in added if label not in labels]
    measure = [*study.measure, *(MeasureSettings.model_validate(added[label]) for label in new)]
    compare = [comparison.model_copy(update={"skip": [*comparison.skip, *new]}) for comparison in study.compare]
    return study.model_copy(update={"measure": measure, "compare": compare, "predict": predict})


def _renamed(prediction: Prediction, labels: dict[str, str]) -> Prediction:
    features: dict[str, list[FeatureChoice]] = {}
    for name, choices in prediction.features.items():
        sets = [FeatureChoice(measure=earlier) for earlier in features]  # a set may be named like a measure
        features[name] = [
            one if one in sets else one.model_copy(update={"measure": labels.get(one.measure, one.measure)})
            for one in choices
        ]
    return prediction.model_copy(update={"features": features})
