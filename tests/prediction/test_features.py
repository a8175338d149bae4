import numpy as np
import pandas as pd
import pytest

from neurotropy.errors import InputError, Problems
from neurotropy.prediction.samples.columns import FeatureColumn, plan_columns
from neurotropy.prediction.samples.matrix import Matrix, stack
from neurotropy.prediction.settings import Prediction
from tests.prediction.cohorts import CHANNELS, long_table, messages, predict, sheet, summarise, two_groups

VALUES = np.random.default_rng(0).random((4, 3, 6)) + 0.1  # scales, recordings, channels
FACTORS = sheet(range(3), group=list("aba"))
SCALES = pd.concat([long_table(v, FACTORS["recording"], scale=i + 1) for i, v in enumerate(VALUES)])


def features(summary, **settings):
    prediction = Prediction(target="group", **settings)
    [columns] = plan_columns(prediction, summary, FACTORS, regions=None, signals={}, asked=[], log=Problems()).values()
    return pd.DataFrame(Matrix(columns).per_recording(summary).values, columns=[column.name for column in columns])


def test_scales_are_averaged_over_those_defined_and_then_logged():
    summary = SCALES.assign(value=SCALES["value"].where(SCALES["scale"] != 2))
    table = features(summary, features=[{"measure": "entropy", "scales": [1, 3], "average": True, "log": True}])
    assert table.columns[0] == "log entropy scales 1-3 F3"
    np.testing.assert_allclose(table, np.log10(VALUES[[0, 2]].mean(axis=0)))


def test_channels_are_summarised_by_five_statistics():
    table, x = features(SCALES.query("scale == 1"), channels="summary"), VALUES[0]
    np.testing.assert_allclose(table.T, [np.median(x, 1), x.mean(1), x.std(1, ddof=1), x.min(1), x.max(1)])


def test_channels_are_averaged_within_regions():
    table = features(SCALES.query("scale == 1"), channels="regions")
    np.testing.assert_allclose(table["entropy scale 1 occipital"], VALUES[0, :, 4:].mean(axis=1))


def test_recordings_that_differ_in_channels_are_summarised_by_default():
    summary = SCALES.query("scale == 1")
    assert features(summary).shape[1] == len(CHANNELS)
    fewer = summary.query("recording != 'r0' or channel in ['F3', 'F4']")
    assert features(fewer)["entropy scale 1 max"][0] == VALUES[0, 0, :2].max()


def test_slow_channels_are_features_only_when_named_and_are_never_pooled():
    slow = long_table(VALUES[0, :, :2], FACTORS["recording"], measure="channel_mean", channels=["SpO2", "HR"])
    summary = pd.concat([SCALES, slow])
    assert not features(summary).filter(like="channel_mean").size
    assert list(features(summary, features="channel_mean", channels="summary")) == [
        "channel_mean SpO2",
        "channel_mean HR",
    ]


def windows(measure, starts, duration, channel="F3"):
    """Windows whose value is their own start."""
    starts = np.array(starts, float)
    return long_table(starts[:, None], "r0", measure=measure, channels=[channel], start=starts, duration=duration)


def matched(*parts):
    keys = pd.concat(parts)[["measure", "channel"]].drop_duplicates().to_numpy()
    rows = stack(list(Matrix([FeatureColumn(m, "eeg", channels=(c,)) for m, c in keys]).per_epoch(parts)))
    return rows.values.T


def test_an_epoch_takes_the_covering_window_with_the_nearest_centre():
    starts, longer = np.arange(0, 400, 10), np.arange(20, 201, 30)
    own, found = matched(windows("short", starts, 10.0), windows("long", longer, 150.0))
    assert own.tolist() == starts.tolist()
    for start, value in zip(starts, found, strict=True):
        covering = [first for first in longer if first <= start and start + 10 <= first + 150]
        np.testing.assert_equal(value, min(covering, key=lambda first: abs(first + 70 - start), default=np.nan))


def test_whole_stretch_values_reach_their_own_epochs_from_a_later_part():
    early, late = windows("short", [0, 10], 10.0), windows("short", [30, 100, 110], 10.0)
    found = matched(early, late, windows("whole", [0, 100], [25.0, 20.0]))[1]
    np.testing.assert_equal(found, [0, 0, np.nan, 100, 100])


def test_epochs_of_a_channel_at_another_rate_match_although_offset():
    found = matched(windows("short", [3, 13, 23], 10.0), windows("channel_mean", [0, 10], 10.0, "bis"))[1]
    np.testing.assert_equal(found, [0, 10, np.nan])


def test_categorical_text_gives_the_same_features():
    summary = summarise(SCALES)
    categorical = summary.astype(dict.fromkeys(["recording", "channel", "measure", "band"], "category"))
    pd.testing.assert_frame_equal(features(categorical), features(summary))


def test_channels_are_picked_for_each_measure_and_sheet_columns_stay():
    factors, table = two_groups(effect=4, age=np.random.default_rng(0).uniform(20, 60, 24), sex=list("ffmm") * 6)
    power = table.assign(measure="power", channel=table["channel"].replace({"F3": "O2", "O2": "F3"}))
    result = predict(factors, pd.concat([table, power]), select_channels=1, predictors=["age", "sex"])
    assert [c.name for c in result.models["all"].columns] == ["entropy F3", "power O2", "age", "sex f", "sex m"]


@pytest.mark.parametrize(
    ("column", "values", "reason"),
    [
        ("diagnosis", ["ill", "well"] * 12, "restates the target"),
        ("cpc", [5.0, 1, 4, 2] * 6, "restates the target"),
        ("initials", [f"x{i}" for i in range(24)], "names the subject"),
        ("number", np.arange(24.0), "names the subject"),
        ("group", ["case", "control"] * 12, "restates the target"),
    ],
)
def test_a_column_that_gives_the_answer_away_is_left_out(column, values, reason):
    factors, table = two_groups()
    problems = Problems()
    result = predict(factors.assign(**{column: values}), table, predictors=column, problems=problems)
    assert result.models["all"].predictors == []
    assert f"{column!r} is not used as a feature, because it merely {reason}" in messages(problems)


def test_a_numeric_target_in_other_units_is_left_out_but_a_strong_predictor_only_warned_of():
    oxygen = np.random.default_rng(0).uniform(70, 100, 24)
    strong = (oxygen >= 85) * 10 + np.random.default_rng(1).random(24)
    factors, table = two_groups(oxygen=oxygen, fraction=oxygen / 100, strong=strong)
    result = predict(factors, table, target="oxygen", cuts=85, predictors=["fraction", "strong"])
    assert result.models["all"].predictors == ["strong"]
    assert any("'strong' alone separates the classes" in warning for warning in result.warnings)


def test_naps_gets_channels_as_groups_and_signals_as_modalities():
    factors, table = two_groups(age=np.random.default_rng(0).uniform(20, 60, 24))
    heart = table.query("channel == 'O1'").assign(measure="my_rate", channel="ECG")
    table = pd.concat([table.query("channel < 'O'"), heart])
    result = predict(factors, table, model="naps", folds=2, predictors="age", signals={"my_rate": "ecg"})
    estimator = result.models["all"].fitted.estimator
    assert estimator.modalities == ["eeg", "eeg", "eeg", "ecg", "sheet"]
    assert estimator.groups == ["eeg F3", "eeg F4", "eeg C3", "ecg ECG", "sheet age"]
    assert result.predictions["ignorance"].between(0, 1).all()


def test_a_long_window_at_an_event_is_never_that_of_a_later_event():
    onsets = np.array([30.0, 34, 38, 42])
    short = long_table(onsets[:, None], "r", measure="short", start=onsets - 2, duration=2.0)
    long = long_table(onsets[:, None], "r", measure="long", start=onsets - 20, duration=20.0).drop(1)
    columns = [FeatureColumn(name, "eeg", channels=("F3",), at_events=True) for name in ("short", "long")]
    (rows,) = Matrix(columns).per_epoch([pd.concat([short, long])])
    np.testing.assert_array_equal(rows.values[:, 1], [30, np.nan, 38, 42])


def test_each_measure_can_keep_its_own_number_of_channels():
    factors, table = two_groups()
    table = pd.concat([table.assign(measure=name) for name in ("entropy", "power", "other")])
    model = predict(factors, table, select_channels={"power": 3, "entropy": 1}).models["all"]
    kept = pd.Series([column.measure for column in model.columns]).value_counts().to_dict()
    assert kept == {"entropy": 1, "power": 3, "other": 6}
    with pytest.raises(InputError, match="Did you mean 'power'"):
        predict(factors, table, select_channels={"powre": 3})
    with pytest.raises(InputError, match="'band_power', which the study lacks"):  # as when it goes by a label
        predict(factors, table, select_channels={"band_power": 3})


def test_a_forests_impurity_importance_is_shared_among_its_features():
    result = predict(*two_groups(effect=5), model="forest", importance="impurity", folds=2, trees=100)
    rows = result.importance.query("by == 'feature'")
    np.testing.assert_allclose(rows.groupby("fold")["importance"].sum(), 1)
    assert rows.groupby("name")["importance"].mean().idxmax() == "entropy F3"
