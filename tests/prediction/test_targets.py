import numpy as np
import pandas as pd
import pytest

from neurotropy.errors import InputError, Problems
from neurotropy.prediction.naps.classifier import NAPSClassifier
from neurotropy.prediction.settings import Prediction
from neurotropy.prediction.targets import label_epochs, label_values, positive_class
from tests.prediction.cohorts import long_table, messages, predict, score, sheet, two_groups


def test_a_value_on_a_cut_belongs_above_it_and_an_invalid_one_has_no_class():
    prediction = Prediction(target="SpO2", cuts=[95, 85, 75], valid=[1, 100])
    labels = label_values(pd.Series([100, 95, 94.9, 75, 60, 0, np.nan]), prediction)
    assert labels.tolist() == ["95 and over", "95 and over", "85 to 95", "75 to 85", "under 75", None, None]


def test_labels_merge_into_classes():
    prediction = Prediction(target="cpc", classes={"good": [1, 2], "poor": 5})
    assert label_values(pd.Series([1.0, 2.0, 3.0, 5.0, np.nan]), prediction).tolist() == [
        "good",
        "good",
        None,
        "poor",
        None,
    ]


@pytest.mark.parametrize(
    ("classes", "given", "positive"),
    [
        (["asphyxia", "Control"], None, "asphyxia"),
        (["good", "poor"], None, "poor"),
        (["a", "b"], None, "b"),
        (["0", "1"], 0, "0"),
        (["a", "b", "c"], None, None),
    ],
)
def test_the_positive_class_is_the_one_given_or_not_the_control(classes, given, positive):
    assert positive_class(classes, Prediction(target="y", positive=given)) == positive


def test_an_epoch_takes_the_one_annotation_that_covers_it():
    spans = [(0, 5, "a"), (5, 19, "a"), (2, 3, "a"), (24, 26, "b"), (40, 10, "a"), (55, 0, "b"), (30, 40, "note")]
    annotations = pd.DataFrame(spans, columns=["start", "duration", "label"])
    prediction = Prediction(target="annotation", classes=["a", "b"], unmarked="none")
    annotations["class"] = label_values(annotations["label"], prediction)
    labels = label_epochs(np.arange(6) * 10.0, np.full(6, 10.0), annotations, prediction.unmarked)
    assert labels.tolist() == ["a", "a", None, "b", None, "none"]


def falling_oxygen(follows):
    """Six subjects whose SpO2 falls through three classes, and EEG that follows it or does not."""
    factors, random = sheet(range(6)), np.random.default_rng(0)
    oxygen, start = np.tile(np.repeat([98.0, 90, 80], 10), 6), np.tile(np.arange(30) * 10.0, 6)
    recordings = factors["recording"].repeat(30)
    eeg = long_table(random.standard_normal((180, 2)) + follows * oxygen[:, None], recordings, start=start)
    slow = [
        long_table(oxygen[:, None], recordings, measure=measure, channels=["SpO2"], start=start)
        for measure in ("channel_mean", "entropy")
    ]
    return factors, pd.concat([eeg, *slow], ignore_index=True)


def test_a_slow_channel_labels_epochs_and_an_empty_class_is_recorded():
    problems = Problems()
    result = predict(*falling_oxygen(1), target="spo2", cuts=[95, 85, 75], problems=problems)
    assert (result.per, result.classes, result.positive) == ("epoch", ["75 to 85", "85 to 95", "95 and over"], None)
    assert score(result, "auc") > 0.95
    assert "The class 'under 75' is left out" in messages(problems)


def test_the_targets_own_channel_is_never_a_feature_even_when_named():
    result = predict(*falling_oxygen(0), target="SpO2", cuts=[95, 85], features=["entropy", "channel_mean"])
    assert result.models["chosen"].channels == ["F3", "F4"]
    assert score(result, "auc") < 0.6


def test_annotations_label_epochs_and_long_recordings_are_thinned():
    factors, table = falling_oxygen(1)
    spans = pd.DataFrame({"start": [0.0, 195.0], "duration": [100.0, 105.0], "label": ["rest", "hypoxia"]})
    annotations, problems = factors[["recording"]].merge(spans, how="cross"), Problems()
    result = predict(factors, table, target="annotation", annotations=annotations, most_epochs=4, problems=problems)
    assert result.predictions[["start", "actual"]][:4].to_numpy().tolist() == [
        [0, "rest"],
        [60, "rest"],
        [230, "hypoxia"],
        [290, "hypoxia"],
    ]
    assert "note r0: Predicting annotation: 10 of 30 epochs have no label" in messages(problems)
    assert "4 of its 20 epochs are used" in messages(problems)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"target": "SpO3", "cuts": 90}, "Did you mean 'SpO2'"), ({"target": "annotation"}, "annotation with a duration")],
)
def test_a_target_that_the_recordings_lack_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        predict(*falling_oxygen(1), **settings)


def test_a_measure_with_one_value_a_recording_and_a_recording_without_the_target_are_warned_of():
    factors, table = falling_oxygen(1)
    whole = long_table(np.arange(12.0).reshape(6, 2), factors["recording"], measure="timing", duration=300.0)
    table, problems = pd.concat([table.query("recording != 'r5' or channel != 'SpO2'"), whole]), Problems()
    result = predict(factors, table, target="SpO2", cuts=[95, 85], problems=problems)
    assert any("'all', timing cannot follow the target" in warning for warning in result.warnings)
    assert "r5: Predicting SpO2: Left out, because it has no such channel" in messages(problems)


def test_a_bar_is_a_disagreement_only_where_both_labels_occur_alone():
    cells = pd.Series(["a", "b", "c", "b | a", "a|c", "a|z", None])
    assert label_values(cells, Prediction(target="y")).tolist() == ["a", "b", "c", ("a", "b"), ("a", "c"), "a|z", None]
    merged = Prediction(target="y", classes={"good": ["a", "b"], "poor": ["c"]})
    assert label_values(cells, merged).tolist()[3:6] == ["good", ("good", "poor"), None]


@pytest.mark.parametrize(("model", "fate"), [("logistic", "They are left out"), ("naps", "NAPS learns from 6")])
def test_disputed_rows_are_never_scored_and_train_naps_only_outside_the_fold(model, fate, monkeypatch):
    factors = sheet([*range(18), *range(4), 18, 19], group=list("abc") * 6 + ["a|b"] * 6, site=list("xy") * 12)
    table = long_table(np.random.default_rng(0).normal(size=(24, 6)), factors["recording"])
    seen, fit = [], NAPSClassifier.fit
    monkeypatch.setattr(NAPSClassifier, "fit", lambda self, X, y: seen.append(y.count((0, 1))) or fit(self, X, y))
    options = {"n_sensors": 2, "n_trees": 2, "linear": False} if model == "naps" else {}
    result = predict(factors, table, model=model, hold_out="site", **options)
    assert (result.classes, len(result.predictions)) == (["a", "b", "c"], 18)
    assert any("Raters disagree (a|b) on 6 of 24" in warning and fate in warning for warning in result.warnings)
    if model == "naps":
        assert (max(seen[:-1]), seen[-1]) == (3, 6)


def test_the_target_and_the_site_are_found_in_any_case():
    result = predict(*two_groups(site=list("aabb") * 6), target="Group", hold_out="Site")
    assert (result.prediction.target, set(result.predictions["fold"])) == ("group", {"a", "b"})


def test_an_epoch_around_an_event_takes_the_class_of_that_event():
    events = [(10, 0, "miss"), (10, 0, "tone"), (11, 0, "hit"), (20, 0, "tone"), (30, 0, "hit"), (30, 0, "miss")]
    annotations = pd.DataFrame(events, columns=["start", "duration", "label"])
    annotations["class"] = label_values(annotations["label"], Prediction(target="annotation", classes=["hit", "miss"]))
    labels = label_epochs(np.array([8.0, 9, 18, 28]), np.full(4, 2.0), annotations, None, (-2, 0))
    assert labels.tolist() == ["miss", "hit", None, None]


@pytest.mark.parametrize(("around", "expected"), [(None, "rest"), ((-2, 0), None)])
def test_a_recording_may_have_no_annotations(around, expected):
    annotations = pd.DataFrame(columns=["start", "duration", "label", "class"])
    assert label_epochs(np.zeros(1), np.ones(1), annotations, "rest", around).tolist() == [expected]
