import numpy as np
import pandas as pd
import pytest

from neurotropy.prediction.models.fitting import _evened_rows
from neurotropy.prediction.samples.gathering import Samples
from neurotropy.prediction.settings import Prediction
from neurotropy.prediction.validation.folds import make_folds, shuffled_labels, stratified_folds
from tests.prediction.cohorts import long_table, predict, score, sheet, two_groups


def samples_of(y, subjects, recordings=None, sites=""):
    recordings = np.arange(len(y)) if recordings is None else recordings
    index = pd.DataFrame({"recording": recordings, "subject": np.array(subjects).astype(str), "site": sites})
    return Samples(index, np.array(y), np.array(subjects), ["a", "b", "c"], None, "epoch")


@pytest.mark.parametrize("seed", range(10))
def test_folds_test_every_sample_once_and_never_split_a_subject(seed):
    random = np.random.default_rng(seed)
    subjects, y = random.integers(0, 12, 60), random.choice(3, 60, p=[0.6, 0.35, 0.05])
    folds = stratified_folds(y, subjects, 4, random)
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(60))
    assert all(set(subjects[fold.train]).isdisjoint(subjects[fold.test]) for fold in folds)


def test_folds_are_stratified_by_subjects_not_by_epochs():
    subjects = np.repeat(np.arange(15), np.arange(15) ** 2 + 1)
    y = (subjects < 5).astype(int)
    for fold in stratified_folds(y, subjects, 5, np.random.default_rng(0)):
        assert np.bincount(np.unique(subjects[fold.test]) < 5).tolist() == [2, 1]


def test_leaving_one_subject_out_trains_every_fold_on_the_same_class_counts():
    samples = samples_of([0] * 6 + [1] * 3 + [2] * 2, range(11))
    folds = make_folds(samples, Prediction(target="y", validation="leave-one-subject-out"), np.random.default_rng(0))
    assert [np.bincount(samples.y[fold.train]).tolist() for fold in folds] == [[5, 2, 1]] * 11


def test_a_model_that_knows_nothing_is_not_worse_than_chance_when_one_subject_is_left_out():
    # Plain leave-one-out gives this an AUC of 0, since only the intercept moves, and always the wrong way.
    result = predict(*two_groups(16, effect=0), validation="leave-one-subject-out", penalty=1e3, balance="none")
    assert score(result, "auc") > 0.25


def test_sites_are_held_out_whole():
    factors, table = two_groups(site=[1.0, 1.0, 2.0, 2.0, 3.0, 3.0] * 4)
    assert predict(factors, table, hold_out="site").predictions["fold"].tolist() == list("112233") * 4


def test_a_subject_with_many_epochs_counts_once():
    factors = sheet(range(11), group=["case"] + ["case", "control"] * 5)
    owners = np.r_[np.zeros(200, int), 1:11]
    values = np.r_[np.full(200, -1.5), [1, -1] * 5] + np.random.default_rng(0).normal(0, 0.01, 210)
    table = long_table(values[:, None], factors["recording"].to_numpy()[owners], start=np.arange(210) * 10.0)
    assert score(predict(factors, table, per="epoch"), "accuracy") == pytest.approx(10 / 11)
    assert score(predict(factors, table, per="epoch", weigh="samples"), "accuracy") < 0.1


def test_a_model_without_weights_gets_long_subjects_thinned_with_their_rare_class_kept():
    subjects, y = np.repeat([0, 1, 2], [10, 10, 100]), np.r_[np.zeros(119, int), 1]
    rows = _evened_rows(y, subjects)
    assert np.bincount(subjects[rows]).tolist() == [10, 10, 11]
    assert 119 in rows


def shuffles(samples):
    return np.array([shuffled_labels(samples, np.random.default_rng(seed)) for seed in range(12)])


def test_subjects_exchange_whole_labels_within_their_site():
    drawn = shuffles(samples_of([0, 0, 1, 1, 1, 2, 0], [0, 0, 1, 1, 1, 2, 3], sites=list("xxxxxyy")))
    assert set(map(tuple, drawn[:, :5])) == {(0, 0, 1, 1, 1), (1, 1, 0, 0, 0)}
    assert set(map(tuple, drawn[:, 5:])) == {(2, 0), (0, 2)}


def test_paired_recordings_exchange_labels_within_their_subject():
    drawn = shuffles(samples_of([0, 0, 1, 1, 2], [0, 0, 0, 1, 1], recordings=[0, 0, 1, 2, 3]))
    assert set(map(tuple, drawn[:, :3])) == {(0, 0, 1), (1, 1, 0)}
    assert set(map(tuple, drawn[:, 3:])) == {(1, 2), (2, 1)}


def test_labels_that_change_in_time_are_rotated_so_that_their_runs_survive():
    y = [0, 0, 0, 1, 1, 2]
    drawn = set(map(tuple, shuffles(samples_of(y, [0] * 6, recordings=[0] * 6))))
    assert len(drawn) > 2
    assert drawn <= {tuple(np.roll(y, shift)) for shift in range(6)}
