import numpy as np
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_wine
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import train_test_split
from sklearn.utils.estimator_checks import check_estimator

import neurotropy as nt
from neurotropy.prediction.naps import linear
from neurotropy.prediction.naps.verdict import panel_masses
from neurotropy.threads import thread_limit


def small(**settings):
    return nt.NAPSClassifier(0, **{"n_sensors": 8, "n_trees": 10} | settings)


def shifted(seed, n=90, features=6, classes=3):
    """Simulate classes that lie 3 SD apart on the first six features."""
    X, y = np.random.default_rng(seed).normal(size=(n, features)), np.arange(n) % classes
    X[:, :6] += 3 * y[:, None]
    return X, y


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning", "ignore:The evidence favours no class")
def test_scikit_learns_checks_pass():
    assert any(result["status"] == "passed" for result in check_estimator(small(n_sensors=4)))


def test_it_reads_arrhythmias_and_errs_most_where_most_ignorant(data):
    rows = np.genfromtxt(data / "tables" / "arrhythmia.data", delimiter=",")
    rows = rows[np.isin(rows[:, -1], [1, 2, 6, 10])]
    train, test = train_test_split(rows, test_size=0.4, stratify=rows[:, -1], random_state=0)
    model = nt.NAPSClassifier(0).fit(train[:, :-1], train[:, -1])
    guess = model.predict(test[:, :-1])
    quarters = np.array_split((guess != test[:, -1])[np.argsort(model.ignorance(test[:, :-1]))], 4)
    assert balanced_accuracy_score(test[:, -1], guess) > 0.68
    assert quarters[-1].mean() > 2 * quarters[0].mean()


@pytest.mark.parametrize("selection", ["skill", "ignorance"])
@pytest.mark.parametrize("fusion", ["dempster", "committee"])
def test_every_rule_tells_wines_apart(selection, fusion):
    X, y = load_wine(return_X_y=True)
    model = small(selection=selection, fusion=fusion).fit(X[::2], y[::2])
    assert model.score(X[1::2], y[1::2]) > 0.9
    assert_allclose(model.predict_proba([[np.nan] * 13]), [[1 / 3] * 3])


def test_it_finds_six_features_among_thousands_and_admits_when_there_are_none():
    (X, y), (new, truth) = shifted(0, 30, 3_000, 2), shifted(1, 100, 3_000, 2)
    assert nt.NAPSClassifier(0).fit(X, y).score(new, truth) > 0.95
    assert np.median(nt.NAPSClassifier(0).fit(X[:, 6:], y).ignorance(new[:, 6:])) > 0.6


def test_the_model_is_the_same_on_any_number_of_threads_and_after_saving():
    X, y = shifted(0, features=20)
    with thread_limit(1):
        model = small(groups=list("abcd") * 5).fit(X, y)
    with thread_limit(3):
        again = small(groups=list("abcd") * 5).fit(X, y)
    loaded = skops.io.loads(skops.io.dumps(again), trusted=[nt.NAPSClassifier])
    assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))


def test_a_samples_result_does_not_depend_on_the_others_given_with_it():
    X, y = shifted(0)
    model, new = small().fit(X, y), shifted(1)[0]
    new[:, 2] = np.where(np.arange(90) < 5, np.nan, 1e6)
    assert_array_equal(model.predict_proba(new)[:5], model.predict_proba(new[:5]))


def test_a_label_that_is_a_set_trains_only_the_splits_that_do_not_cut_it():
    X, y = shifted(0)
    labels = [{"a", "b"} if sample >= 30 and one < 2 else "abc"[one] for sample, one in enumerate(y)]
    model = small().fit(X, labels)
    shares = {tuple(panel["split"]): panel["shares"] for panel in model.panels_}
    assert_allclose(shares[0, 1, 2], [0.2, 0.2, 0.6])
    assert_allclose(shares[0, 0, 1], [2 / 3, 1 / 3])
    assert (model.predict(X) == np.array(list("abc"))[y]).mean() > 0.95


def test_classes_that_no_label_tells_apart_stay_equally_probable():
    X, y = shifted(0, classes=2)
    shares = small().fit(X, pd.Series([{"a", "b"} if one else {"c"} for one in y])).predict_proba(X)
    assert_array_equal(shares[:, 0], shares[:, 1])
    assert_array_equal(shares[:, 2] > 0.5, y == 0)


def test_an_absent_modality_adds_ignorance_and_no_error():
    (X, y), (new, truth) = shifted(0), shifted(1)
    X[:40, :3] = np.nan
    model = small(modalities=["eeg"] * 3 + ["ecg"] * 3).fit(X, y)
    lacking = np.where(np.arange(6) < 3, np.nan, new)
    assert model.score(lacking, truth) > 0.9
    assert model.ignorance(lacking).mean() > model.ignorance(new).mean()
    with pytest.warns(nt.UndefinedMeasureWarning, match="1 of 1"):
        model.predict([[np.nan] * 6])


def test_a_modality_that_a_class_never_has_is_left_out_with_a_warning():
    X, y = shifted(0)
    X[y == 2, :3] = np.nan
    with pytest.warns(UserWarning, match="'eeg' has no values.*: 2"):
        model = small(modalities=["eeg"] * 3 + ["ecg"] * 3).fit(X, y)
    assert min(panel["sensors"].min() for panel in model.panels_) == 3


def test_a_new_modality_helps_and_leaves_the_rest_untouched():
    names = list("abcdefgh")
    (X, y), (later, later_y), (new, truth) = (shifted(seed, features=8) for seed in range(3))
    X, later, new = (pd.DataFrame(table[:, ::-1], columns=names) for table in (X, later, new))
    model = small().fit(X[names[:2]], y)
    before = model.predict_proba(new[names[:2]])
    model.add_modality(later[names[2:]][:50], later_y[:50])
    assert model.score(new, truth) > 0.95
    assert_array_equal(model.predict_proba(new[names[:2]].reindex(columns=names)), before)
    with pytest.raises(ValueError, match="got 7"):
        model.add_modality(later, np.full(90, 7))


@pytest.mark.parametrize("size", [1, 2])
def test_a_class_too_small_for_smote_still_trains(size):
    X, y = shifted(0)
    kept = (y < 2) | (np.arange(90) < 3 * size)
    X = np.column_stack([X, np.full(90, np.nan), np.ones(90)])
    assert (small().fit(X[kept], y[kept]).predict(X[y == 2]) == 2).mean() > 0.7


@pytest.mark.parametrize(
    ("settings", "y", "message"),
    [
        ({"groups": ["a"]}, [0, 1] * 45, "each of the 6 features"),
        ({"selection": "auc"}, [0, 1] * 45, "'auc'"),
        ({"n_trees": 0}, [0, 1] * 45, "n_trees"),
        ({}, ["a", None] * 45, "every sample"),
        ({}, [{"a"}, set()] * 45, "sample 1"),
        ({}, [{"a", "b"}] * 90, "single class"),
    ],
)
def test_bad_input_is_refused(settings, y, message):
    with pytest.raises(ValueError, match=message):
        small(**settings).fit(shifted(0)[0], y)


@pytest.mark.parametrize("fusion", ["dempster", "committee"])
def test_linear_sensors_gather_many_weak_features(fusion):
    X, y = np.random.default_rng(0).normal(size=(480, 600)), np.arange(480) % 2
    X[y == 1, :200] += 0.4
    models = [small(linear=flag, fusion=fusion).fit(X[:80], y[:80]) for flag in (True, False)]
    with_them, without = (model.score(X[80:], y[80:]) for model in models)
    assert with_them > 0.9 > without + 0.1


def test_a_linear_sensor_of_noise_says_next_to_nothing():
    X, y = np.random.default_rng(0).normal(size=(80, 600)), np.arange(80) % 2
    assert small().fit(X, y).linear_sensors_[0]["skill"] < 0.05


@pytest.mark.parametrize("shape", [(30, 5), (5, 30)])
def test_the_shrunken_covariance_is_solved_in_either_dimension(shape):
    random = np.random.default_rng(0)
    residuals, apart = random.normal(size=shape), random.normal(size=(shape[1], 3))
    for s, ours in zip(linear._SHRINKAGES, linear._solved(residuals, apart), strict=True):
        assert_allclose(ours, np.linalg.solve((1 - s) * residuals.T @ residuals + s * np.eye(shape[1]), apart))


def test_as_published_24_models_decide_each_of_two_channels_and_three_other_features():
    X, y = shifted(0, features=36, classes=4)
    modalities, groups = ["ecg"] * 4 + ["sheet"] * 2 + ["eeg"] * 30, np.arange(36) // 6
    settings = {"selection": "ignorance", "splits": "one-against-rest", "mix_modalities": True}
    model = small(groups=groups, modalities=modalities, **settings).fit(X, y)
    row, present = np.zeros((1, 36), np.float32), np.ones((1, 36), bool)
    assert sum(panel_masses(panel, row, present, model._plan()).shape[1] for panel in model.panels_) == 24
    assert not model.linear_sensors_
    for sensor in np.concatenate([panel["sensors"] for panel in model.panels_]):
        others, *channels = np.bincount(groups[sensor], minlength=6)
        assert (others, sorted(channels)) == (3, [0, 0, 0, 4, 4])
