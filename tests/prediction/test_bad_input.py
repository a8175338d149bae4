import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from neurotropy.errors import InputError, Problems
from neurotropy.prediction.checks import check_prediction
from neurotropy.prediction.settings import Prediction
from tests.prediction.cohorts import messages, predict, score, sheet, two_groups

FACTORS = sheet(
    [0, 1, 2, 3, 4, 4],
    group=list("aabbbb"),
    site=list("xxyyyy"),
    visit=list("111112"),
    ward=["u", None, "v", "v", "u", "u"],
    rare=list("aaaabb"),
)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"target": "gruop"}, "Did you mean 'group'"),
        ({"target": "subject"}, "held out whole"),
        ({"target": "rare"}, "two classes of at least two subjects each: 'a' has 4, 'b' has 1"),
        ({"target": "annotation", "per": "recording"}, "label epochs"),
        ({"cuts": 5}, "cuts needs numbers, but the column holds a, b"),
        ({"positive": "c"}, "positive is 'c', not a class"),
        ({"predictors": "agee"}, "no factor or outcome 'agee'"),
        ({"hold_out": "site"}, "With site 'x' held out, fewer than two classes"),
        ({"hold_out": "visit"}, "on both sides of a split: s4"),
        ({"hold_out": "ward"}, "Fill it in for r1"),
        ({"features": {"mine": "entrpy"}}, "'mine' needs the measure 'entrpy', which the study lacks"),
    ],
)
def test_the_sheets_faults_are_found_before_any_signal_is_measured(settings, message):
    problems = Problems()
    check_prediction(Prediction(**{"target": "group"} | settings), FACTORS, problems, measures=["entropy"])
    [problem] = problems
    assert problem.level == "error"
    assert message in problem.message


@pytest.mark.parametrize(
    "settings",
    [
        {"cuts": [1, 1]},
        {"cuts": 1, "classes": ["a", "b"]},
        {"classes": {"x": "a", "y": "a"}},
        {"valid": [0, 1]},
        {"unmarked": "rest"},
        {"select_channels": 1, "channels": "summary"},
        {"model": "naps", "tune": True},
        {"features": {"empty": []}},
        {"features": [{"measure": "m", "scales": [5, 1]}]},
        {"permutations": 10**7},
    ],
)
def test_settings_that_cannot_be_meant_are_refused(settings):
    with pytest.raises(ValidationError):
        Prediction(target="group", **settings)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"measure": "power"}, "needs the measure 'power'"),
        ({"measure": "entropy", "bands": "theta"}, "no band 'theta'"),
        ({"measure": "entropy", "channels": "Cz"}, "no channel 'Cz'"),
        ({"measure": "entropy", "scales": [1, 10]}, "entropy has no scales"),
    ],
)
def test_a_feature_that_the_study_lacks_is_explained(choice, message):
    with pytest.raises(InputError, match=message):
        predict(*two_groups(), features=[choice])


def test_missing_labels_failed_recordings_and_constant_features_are_left_out_and_recorded():
    factors, table = two_groups()
    factors.loc[0, "group"], factors.loc[3, "group"] = None, "unique"
    table.loc[table["channel"] == "C3", "value"] = 0.3
    table.loc[table["recording"] == "r2", "value"] = np.inf
    problems = Problems()
    result = predict(factors, table[table["recording"] != "r1"], problems=problems)
    assert result.predictions["recording"].tolist() == factors["recording"][4:].tolist()
    for expected in ["warning r0", "warning r1", "warning r2", "'unique' is left out", "left out: entropy C3"]:
        assert expected in messages(problems)


def test_features_that_are_all_constant_are_an_error():
    factors, table = two_groups()
    with pytest.raises(InputError, match="No feature is left that varies"):
        predict(factors, table.assign(value=1.0))


@pytest.mark.parametrize("model", ["logistic", "knn", "forest", "naps"])
def test_two_subjects_a_class_still_run_in_fewer_folds(model):
    result = predict(*two_groups(4), model=model, balance="smote", tune=model == "knn")
    assert result.scores["value"].between(0, 1).all()
    assert "There are too few subjects for 5 stratified folds, so 2 are used." in result.warnings


def test_a_feature_that_varies_only_in_one_subject_gives_that_subject_a_guess():
    factors, table = two_groups()
    result = predict(factors, table.assign(value=(table["recording"] == "r0") * 1.0))
    assert result.predictions["probability_case"][0] == 0.5


def test_a_class_that_only_one_site_has_is_missed_and_reported():
    factors, table = two_groups(site=list("aabbcc") * 4)
    factors.loc[[0, 6], "group"] = "other"
    result = predict(factors, table, hold_out="site", positive="other")
    assert score(result, "sensitivity") == 0
    assert any("fold a held out, nothing is left to learn 'other'" in warning for warning in result.warnings)


def test_collinear_features_and_uneven_gaps_are_warned_of():
    factors, table = two_groups()
    assert len(predict(factors, table).warnings) == 1
    gaps = table.query("channel == 'F3'").assign(measure="gaps")
    gaps.loc[gaps.index[:20:2], "value"] = np.nan
    warnings = "\n".join(predict(factors, pd.concat([table, gaps, table[1::6].assign(measure="copy")])).warnings)
    for expected in ["Small sample", "entropy F4 and copy F4 (r = 1.00)", "differs by class"]:
        assert expected in warnings


def test_a_measure_that_gave_no_values_costs_only_its_own_set():
    sets, signals = {"long": ["timing"], "short": ["entropy"]}, {"timing": "eeg", "entropy": "eeg"}
    result = predict(*two_groups(), features=sets, signals=signals)
    assert list(result.models) == ["short"]
    assert any("timing is not used as a feature, because no recording gave" in text for text in result.warnings)
