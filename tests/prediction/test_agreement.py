"""Predictions and scores against scikit-learn's, and against answers that are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from neurotropy.prediction.samples.gathering import Samples
from neurotropy.prediction.validation.crossing import strict_thresholds
from neurotropy.prediction.validation.scores import HeldOut, score_sets, scorer
from tests.prediction.cohorts import long_table, predict, score, sheet, two_groups

FOREST = {"criterion": "entropy", "min_impurity_decrease": 0.01, "max_features": 0.25, "random_state": 0}


@pytest.mark.parametrize(
    ("settings", "estimator"),
    [
        ({"model": "logistic"}, LogisticRegression(class_weight="balanced")),
        ({"model": "knn", "balance": "none"}, KNeighborsClassifier()),
        ({"model": "forest"}, RandomForestClassifier(10, class_weight="balanced", **FOREST)),
    ],
)
@pytest.mark.parametrize("names", ["aab", "aabc"])
def test_scores_equal_those_of_a_hand_built_pipeline_on_the_same_folds(settings, estimator, names):
    random, y = np.random.default_rng(0), np.array(list(names) * 12)
    X = random.standard_normal((len(y), 6)) + np.outer(y == "b", [1.5, 1, 0, 0, 0, 0])
    X[random.random(X.shape) < 0.05] = np.nan
    factors = sheet(range(len(y)), group=y)
    result = predict(factors, long_table(X, factors["recording"]), select_features=4, folds=3, **settings)
    pipeline = make_pipeline(SimpleImputer(strategy="median"), StandardScaler(), SelectKBest(k=4), estimator)
    folds = PredefinedSplit(result.predictions["fold"].astype(int))
    theirs = cross_val_predict(pipeline, X, y, cv=folds, method="predict_proba").round(12)
    np.testing.assert_allclose(result.predictions.filter(like="probability_"), theirs, atol=1e-8)
    called, scores = np.unique(y)[theirs.argmax(axis=1)], theirs if "c" in names else theirs[:, 1]
    expected = {
        "auc": metrics.roc_auc_score(y, scores, multi_class="ovr"),
        "average_precision": metrics.average_precision_score(y if "c" in names else y == "b", scores),
        "accuracy": metrics.accuracy_score(y, called),
        "balanced_accuracy": metrics.balanced_accuracy_score(y, called),
    }
    assert {metric: score(result, metric) for metric in expected} == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(8))
def test_weighted_scores_with_ties_equal_scikit_learns(seed):
    random = np.random.default_rng(seed)
    y = np.arange(40) % 2
    p = (0.3 * y + 0.7 * random.random(40)).round(1)
    weights, called = random.integers(0, 3, 40) * random.random(40), (p > 0.5).astype(int)
    ours = scorer(y, HeldOut(np.c_[1 - p, p], called, np.c_[p, p] > 0.65), [1])(weights[None])
    false, true, _ = metrics.roc_curve(y, p, sample_weight=weights, drop_intermediate=False)
    expected = {
        "auc": metrics.roc_auc_score(y, p, sample_weight=weights),
        "average_precision": metrics.average_precision_score(y, p, sample_weight=weights),
        "accuracy": metrics.accuracy_score(y, called, sample_weight=weights),
        "balanced_accuracy": metrics.balanced_accuracy_score(y, called, sample_weight=weights),
        "sensitivity": metrics.recall_score(y, called, sample_weight=weights),
        "specificity": metrics.recall_score(y, called, sample_weight=weights, pos_label=0),
        "sensitivity_at_full_specificity": true[false == 0].max(),
        "sensitivity_at_trained_threshold": metrics.recall_score(y, p > 0.65, sample_weight=weights),
        "specificity_at_trained_threshold": metrics.recall_score(1 - y, p <= 0.65, sample_weight=weights),
    }
    assert {metric: value[0] for metric, value in ours.items()} == pytest.approx(expected)


def scored(y, subjects, resamples=2000, **sets):
    samples = Samples(pd.DataFrame(), y, subjects, ["a", "b"], "b", "epoch")
    outcomes = {name: HeldOut(np.c_[1 - p, p], (p > 0.5).astype(int), np.c_[p, p] > 1) for name, p in sets.items()}
    return score_sets(samples, outcomes, np.ones(len(y)), resamples=resamples, seed=0)


def test_intervals_equal_scipys_bootstrap_and_do_not_shrink_with_repeated_epochs():
    y = np.arange(40) % 2
    p = 0.25 * y + 0.7 * np.random.default_rng(0).random(40)

    def auc(cases, controls, axis):
        return (cases[..., :, None] > controls[..., None, :]).mean(axis=(-1, -2))

    theirs = stats.bootstrap((p[1::2], p[::2]), auc, method="percentile", n_resamples=2000, rng=0).confidence_interval
    once = scored(y, np.arange(40), one=p)[0].loc[0, ["low", "high"]].tolist()
    often = scored(y.repeat(5), np.arange(40).repeat(5), one=p.repeat(5))[0].loc[0, ["low", "high"]].tolist()
    assert once == pytest.approx(theirs, abs=0.02)
    assert often == pytest.approx(once)


def test_sets_that_rank_alike_do_not_differ_whatever_their_scale():
    y = np.arange(40) % 2
    p = 0.25 * y + 0.7 * np.random.default_rng(0).random(40)
    row = scored(y, np.arange(40), 200, one=p, other=p**4)[1].iloc[0]
    assert (row["metric"], row["difference"], row["p"]) == ("auc", 0, 1)


def test_the_paired_test_of_few_subjects_equals_scipys_exact_one():
    y, subjects = np.arange(42) % 2, np.arange(42) // 6
    one, other = (gain * y + 0.5 * np.random.default_rng(seed).random(42) for seed, gain in enumerate((0.3, 0.1)))
    ranks = stats.rankdata([one, other], axis=1).reshape(14, 6)

    def gap(first, second):
        return abs(metrics.roc_auc_score(y, ranks[first].ravel()) - metrics.roc_auc_score(y, ranks[second].ravel()))

    blocks = np.arange(7), np.arange(7, 14)
    exact = stats.permutation_test(blocks, gap, permutation_type="samples", alternative="greater", vectorized=False)
    assert scored(y, subjects, 100, one=one, other=other)[1].iloc[0]["p"] == pytest.approx(exact.pvalue)


def test_a_better_feature_set_wins_on_the_same_folds():
    features = {name: [{"measure": "entropy", "channels": name}] for name in ("F3", "O1", "O2")}
    result = predict(*two_groups(60, effect=4), features=features, resamples=500)
    rows = result.differences.query("metric == 'auc'").set_index(["features", "against"])
    assert rows.loc[("F3", "O1"), "low"] > 0.2
    assert rows.loc[("F3", "O1"), "p_corrected"] == pytest.approx(3 * rows.loc[("F3", "O1"), "p"])
    assert rows.loc[("F3", "O1"), "p_corrected"] < 0.05 < rows.loc[("O1", "O2"), "p_corrected"]
    assert result.predictions.groupby("subject")["fold"].nunique().max() == 1


def test_the_strict_threshold_is_the_highest_score_of_another_class():
    p = np.array([0.1, 0.6, 0.4, 0.9])
    assert strict_thresholds(np.c_[1 - p, p], np.array([0, 0, 1, 1])).tolist() == [0.6, 0.6]


def test_a_threshold_fixed_in_training_can_miss_full_specificity():
    factors, table = two_groups(effect=8)
    table.loc[(table["recording"] == "r1") & (table["channel"] == "F3"), "value"] = 30
    result = predict(factors, table, features=[{"measure": "entropy", "channels": "F3"}])
    assert score(result, "sensitivity_at_full_specificity") == 0
    assert score(result, "specificity_at_trained_threshold") == pytest.approx(11 / 12)
    assert score(result, "sensitivity_at_trained_threshold") > 0


def test_chance_levels_follow_the_class_shares():
    factors, table = two_groups()
    result = predict(factors.assign(group=list("aaab") * 6), table)
    metrics = ["auc", "average_precision", "accuracy", "balanced_accuracy"]
    assert [score(result, metric, column="chance") for metric in metrics] == [0.5, 0.25, 0.75, 0.5]


def test_shuffled_labels_give_a_small_p_only_to_a_real_effect():
    real, none = (predict(*two_groups(effect=effect), permutations=19, folds=2) for effect in (5, 0))
    assert score(real, "auc", column="p") == 1 / 20
    assert score(none, "auc", column="p") > 0.1


def test_importance_finds_the_channel_that_differs():
    rows = predict(*two_groups(effect=4)).importance.query("by == 'channel'")
    means = rows.groupby("name")["importance"].mean()
    assert means["F3"] > 5 * means.drop("F3").abs().max()
    assert rows["fold"].nunique() == 5


def test_the_same_seed_gives_the_same_scores_in_any_order_of_the_table():
    factors, table = two_groups()
    backwards = table.sort_values("recording", ascending=False, kind="stable")
    first, again, other = (
        predict(factors, rows, model="forest", folds=2, seed=seed)
        for rows, seed in [(table, 1), (backwards, 1), (table, 2)]
    )
    pd.testing.assert_frame_equal(first.scores, again.scores)
    assert not first.scores.equals(other.scores)
