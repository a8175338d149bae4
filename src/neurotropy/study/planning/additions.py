"""Add what must be measured for a baseline, or to follow a target or a factor within recordings."""

from collections.abc import Collection, Sequence
from typing import Any

from neurotropy.cleaning.pipeline import Cleaning
from neurotropy.errors import Code, InputError, Problems
from neurotropy.features.measuring.extraction import BELOW_THE_CORNER, passed_band
from neurotropy.features.measuring.windows import is_whole
from neurotropy.features.requests import MeasureSettings, Request, is_channel_name
from neurotropy.measures.spectral import NAMED_BANDS
from neurotropy.prediction.feature_sets import (
    BASELINE_EXPONENT,
    BASELINE_POWER,
    BASELINE_SHARE,
    CHANNEL_MEAN,
    default_set,
)
from neurotropy.prediction.settings import FeatureChoice, Prediction
from neurotropy.stats.comparison import Comparison
from neurotropy.study.measuring.levels import PER_ANNOTATION, SLIDING, is_annotation, is_tested, means_of, twin_ending
from neurotropy.study.planning.settings import Study

MEASURE_ADDED = Code(
    "measure_added", "A measure was added, for a baseline or to follow a target or a factor within recordings."
)

_WINDOW, _STEP = 180.0, 30.0  # seconds; Activation Complexity needs about 140
_EXPONENT_BAND = (2.0, 28.0)


def with_changing_targets(
    study: Study, requests: Sequence[Request], sheet_columns: Collection[str], problems: Problems
) -> Study:
    """Add the spectrum, a slow channel's mean, and twins in shorter windows of the measures of a whole recording.

    The study's own measures stay as they are, and its comparisons skip the new ones, which nobody asked to test.
    """
    additions = _Additions(study, requests, problems)
    predict = [additions.for_prediction(prediction, sheet_columns) for prediction in study.predict]
    of_predictions = list(additions.added)
    if any(prediction.baseline for prediction in study.predict):
        additions.for_baseline(study.clean)
    before_comparisons = len(additions.added)
    for comparison in study.compare:
        additions.for_comparison(comparison, sheet_columns)
    if len(additions.added) > before_comparisons:
        own = [request.label for request in requests if request.input != "losses"]
        predict = [_with_features(prediction, [*own, *of_predictions]) for prediction in predict]
    compare = []
    for comparison in study.compare:
        settings: dict[str, Any] = {"skip": [*comparison.skip, *additions.added]}
        if list(additions.added) != of_predictions:  # its title would list them
            settings["name"] = comparison.title
        compare.append(comparison.model_copy(update=settings))
    measure = [*study.measure, *map(MeasureSettings.model_validate, additions.added.values())]
    return study.model_copy(update={"measure": measure, "compare": compare, "predict": predict})


class _Additions:
    def __init__(self, study: Study, requests: Sequence[Request], problems: Problems) -> None:
        self.added: dict[str, dict[str, Any]] = {}  # settings, by label
        self._epoching, self._requests, self._problems = study.epochs, requests, problems
        self._labels = [request.label for request in requests]
        self._whole = {each.label: each for each in requests if is_whole(each) and each.input != "losses"}

    def for_prediction(self, prediction: Prediction, sheet_columns: Collection[str]) -> Prediction:
        source, sliding = prediction.source(sheet_columns), {}
        if source == "channel":
            reason = f"{CHANNEL_MEAN} is measured too, to give the values of {prediction.target}."
            self._add({"name": CHANNEL_MEAN, "label": CHANNEL_MEAN}, reason)
        if source != "sheet" and prediction.per != "recording":
            for name in (choice.measure for choices in prediction.features.values() for choice in choices):
                if name in self._whole and (self._whole[name].on or not self._whole[name].window):
                    sliding[name] = self._add_twin(name, SLIDING, prediction.target)
        return _renamed(prediction, sliding)

    def for_baseline(self, cleaning: Cleaning) -> None:
        """Add the spectrum, as far as the cleaning passes it."""
        if not any(request.signal == "eeg" for request in self._requests):
            raise InputError('baseline = "spectrum" is the spectrum of the EEG, and no measure is of EEG. Remove it.')
        low, high = passed_band(cleaning)
        passed = {name: [max(first, low), min(last, high)] for name, (first, last) in NAMED_BANDS.items()}
        bands = {name: edges for name, edges in passed.items() if edges[1] - edges[0] >= 1}
        slope = [max(_EXPONENT_BAND[0], low / BELOW_THE_CORNER), min(_EXPONENT_BAND[1], BELOW_THE_CORNER * high)]
        if not bands:
            raise InputError('baseline = "spectrum" needs a band-pass that leaves some of 0.5 to 45 Hz. Remove it.')
        measures: list[dict[str, Any]] = [{"name": "band_power", "label": BASELINE_POWER, "bands": bands, "log": True}]
        if len(bands) > 1:  # a measure of complexity ignores the gain, so its rival must be able to
            measures.append(measures[0] | {"label": BASELINE_SHARE, "relative": True})
        if slope[1] >= 2 * slope[0]:
            measures.append({"name": "aperiodic_exponent", "label": BASELINE_EXPONENT, "band": slope})
        for settings in measures:
            self._add(settings, f"{settings['label']} is measured too, for a prediction's baseline. It is not tested.")

    def for_comparison(self, comparison: Comparison, sheet_columns: Collection[str]) -> None:
        names = comparison.inside_recordings(sheet_columns)
        for name in names:
            if is_channel_name(name) and not is_annotation(name):
                self._add_means(name)
        for label in self._whole:
            if names and is_tested(label, comparison):
                self._add_twin(label, twin_ending(names, self._epoching), " and ".join(names))

    def _add_means(self, channel: str) -> None:
        of_all_slow = self.added.get(CHANNEL_MEAN)
        if means_of(channel, self._requests) or (of_all_slow and of_all_slow.get("on", channel) == channel):
            return
        label = CHANNEL_MEAN
        if label in self._labels or label in self.added:
            label += f"(on={channel})"
        reason = f"{label} is measured too, to give the levels of {channel}."
        self._add({"name": CHANNEL_MEAN, "label": label, "on": channel}, reason)

    def _add_twin(self, name: str, ending: str, followed: str) -> str:
        timing: dict[str, Any] = {"window": _WINDOW, "step": _STEP}
        if ending == PER_ANNOTATION:
            timing, where = {"window": "annotation"}, "over each annotation's span"
        elif self._epoching.around:
            where = f"in the {_WINDOW:g} s up to the end of each epoch"
        else:
            where = f"in windows of {_WINDOW:g} s every {_STEP:g} s"
        self._add(
            self._whole[name].as_settings() | {"label": name + ending} | timing,
            f"To follow {followed} in time, {name} is also measured {where}, as {name}{ending}. "
            "For other windows, give the measure its own `window` and `step`.",
        )
        return name + ending

    def _add(self, settings: dict[str, Any], reason: str) -> None:
        if settings["label"] not in self._labels:
            self.added[settings["label"]] = settings
            self._problems.note(reason, code=MEASURE_ADDED, details={"measure": settings["label"]})


def _with_features(prediction: Prediction, labels: list[str]) -> Prediction:
    """Spell out the default features, so that they hold no twin of a comparison's: one that spans each annotation
    would be laid by the very labels that are to be predicted."""
    return prediction.model_copy(update={"features": prediction.features or default_set(labels)})


def _renamed(prediction: Prediction, labels: dict[str, str]) -> Prediction:
    features: dict[str, list[FeatureChoice]] = {}
    for name, choices in prediction.features.items():
        sets = [FeatureChoice(measure=earlier) for earlier in features]  # a set may be named like a measure
        features[name] = [
            one if one in sets else one.model_copy(update={"measure": labels.get(one.measure, one.measure)})
            for one in choices
        ]
    counts = prediction.select_channels
    if isinstance(counts, dict):
        counts = counts | {labels[name]: count for name, count in counts.items() if name in labels}
    return prediction.model_copy(update={"features": features, "select_channels": counts})
