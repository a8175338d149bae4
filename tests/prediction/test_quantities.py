"""Quantities and boosting, against scikit-learn and against answers that are known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from neurotropy.errors import InputError, Problems
from neurotropy.prediction.models.portable import boosting_of
from neurotropy.prediction.saved import load_model, save_model
from neurotropy.prediction.settings import Prediction
from neurotropy.prediction.validation.scores import HeldOut, scorer
from tests.prediction.cohorts import graded, long_table, messages, parts_of, predict, score, sheet, summarise

QUANTITY = {"target": "grade", "quantity": True}
FORMAT_2 = Path(__file__).with_name("format_2")


def test_scores_equal_scikit_learns_with_weights():
    actual, noise, weights = np.random.default_rng(0).random((3, 40))
    actual += 1e4
    predicted = actual + noise
    ours = scorer(actual, HeldOut.of(predicted[:, None]), [])(weights[None])
    covariance = np.cov(actual, predicted, aweights=weights)
    assert ours["r"] == pytest.approx(covariance[0, 1] / np.sqrt(covariance.diagonal().prod()))
    assert ours["mae"] == pytest.approx(metrics.mean_absolute_error(actual, predicted, sample_weight=weights))
    assert ours["r2"] == pytest.approx(metrics.r2_score(actual, predicted, sample_weight=weights))


@pytest.mark.parametrize(("model", "peer"), [("logistic", Ridge()), ("knn", KNeighborsRegressor())])
def test_predictions_equal_a_pipelines_on_the_same_folds(model, peer):
    factors, table = graded()
    rows = predict(factors, table, model=model, **QUANTITY).predictions
    X, folds = table["value"].to_numpy().reshape(len(factors), -1), PredefinedSplit(rows["fold"].astype(int))
    theirs = cross_val_predict(make_pipeline(StandardScaler(), peer), X, factors["grade"], cv=folds)
    np.testing.assert_allclose(rows["predicted"], theirs)
    assert rows["fold"].value_counts().tolist() == [6] * 5


@pytest.mark.parametrize("classes", [0, 2, 3])
def test_boosted_trees_as_arrays_give_scikit_learns_answers(classes):
    X, new = np.random.default_rng(0).normal(size=(2, 200, 3))
    y = X[:, 0] * X[:, 1]
    if classes:
        theirs = HistGradientBoostingClassifier(max_iter=5).fit(X, np.digitize(y, [0, 0.5][: classes - 1]))
        np.testing.assert_allclose(boosting_of(theirs).predict_proba(new), theirs.predict_proba(new))
    else:
        theirs = HistGradientBoostingRegressor(max_iter=5).fit(X, y)
        np.testing.assert_allclose(boosting_of(theirs).predict(new), theirs.predict(new))


def test_a_subjects_own_level_does_not_pass_for_a_prediction():
    random = np.random.default_rng(0)
    factors = sheet(range(30), grade=random.normal(size=30))
    values = random.normal(size=(30, 6)).repeat(8, axis=0) + 0.01 * random.normal(size=(240, 6))
    table = long_table(values, factors["recording"].repeat(8), start=np.tile(np.arange(8) * 10.0, 30))
    result = predict(factors, table, model="knn", per="epoch", **QUANTITY)
    assert score(result, "r", column="low") < 0
    assert score(result, "r2") < 0


def test_selection_tuning_and_shuffles_find_the_channel_that_follows_it():
    result = predict(*graded(), select_channels=1, tune=True, folds=2, permutations=9, **QUANTITY)
    assert [column.place for column in result.models["all"].columns] == ["F3"]
    assert result.scores["p"].tolist() == [0.1] * 3
    assert result.importance.query("by == 'channel'").groupby("name")["importance"].mean().idxmax() == "F3"


def test_valid_leaves_out_what_cannot_be_true_and_bounds_the_predictions():
    (factors, table), problems = graded(), Problems()
    factors.loc[3, "grade"] = -999
    result = predict(factors, table, valid=[0, 100], problems=problems, **QUANTITY)
    assert "r3: Predicting grade: Left out, because -999.0 is outside `valid`" in messages(problems)
    far = table.assign(value=table["value"] * 100)
    assert result.models["all"].predict(summarise(far), parts_of(far))["predicted"].agg(["min", "max"]).tolist() == [
        0,
        100,
    ]


@pytest.mark.parametrize(
    ("cells", "message"), [(["low", 1, 2], "quantity needs numbers"), ([5, 5, 5], "nothing to predict")]
)
def test_a_column_that_is_no_quantity_is_refused(cells, message):
    factors, table = graded()
    with pytest.raises(InputError, match=message):
        predict(factors.assign(grade=cells * 10), table, **QUANTITY)


@pytest.mark.parametrize("more", [{"model": "naps"}, {"cuts": 5}, {"target": "annotation"}])
def test_settings_of_classes_are_refused(more):
    with pytest.raises(ValueError, match="quantity"):
        Prediction(**QUANTITY | more)


@pytest.mark.parametrize("model", ["logistic", "knn", "forest", "boosting"])
def test_each_model_follows_it_and_is_saved(model, tmp_path):
    factors, table = graded()
    result = predict(factors, table, model=model, folds=3, trees=25, **QUANTITY)
    assert score(result, "r") > 0.5
    save_model(tmp_path / "model", result.models["all"], settings={})
    both = result.models["all"], load_model(tmp_path / "model")
    pd.testing.assert_frame_equal(*(each.predict(summarise(table), parts_of(table)) for each in both))


@pytest.mark.parametrize("name", ["ridge", "boosted-quantity", "boosted-classes", "naps"])
def test_models_of_format_2_give_the_answers_that_they_gave(name):
    """The files hold simulated data, and are never regenerated."""
    table, then = pd.read_csv(FORMAT_2 / "summary.csv"), pd.read_csv(FORMAT_2 / f"{name}.csv")
    now = load_model(FORMAT_2 / f"{name}.skops").predict(table, list)
    pd.testing.assert_frame_equal(now[list(then)], then, atol=1e-6)
