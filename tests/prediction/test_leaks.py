"""With labels that are random per subject, nothing honest can score above chance."""

import numpy as np
import pytest

from neurotropy.prediction import run
from neurotropy.prediction.models.fitting import Learner
from neurotropy.prediction.validation.folds import Fold
from tests.prediction.cohorts import long_table, predict, score, sheet, two_groups

SUBJECTS, COPIES = 60, 5
MODELS = ["logistic", "knn", "forest", "naps"]


def fingerprints(per):
    """Each subject has 120 random features of their own, repeated almost exactly in each row or epoch."""
    random = np.random.default_rng(1)
    owners = np.repeat(np.arange(SUBJECTS), COPIES)
    values = random.standard_normal((SUBJECTS, 120))[owners] + 0.01 * random.standard_normal((len(owners), 120))
    labels = random.permutation(["a", "b"] * (SUBJECTS // 2))
    channels = [f"E{i}" for i in range(120)]
    if per == "recording":
        factors = sheet(owners, group=labels[owners])
        return factors, long_table(values, factors["recording"], channels=channels)
    factors, starts = sheet(range(SUBJECTS), group=labels), np.tile(np.arange(COPIES) * 10.0, SUBJECTS)
    return factors, long_table(values, factors["recording"].to_numpy()[owners], channels=channels, start=starts)


def by_row(samples, prediction, random):
    numbers = np.arange(len(samples.y)) % 2
    return [Fold(str(n), np.flatnonzero(numbers != n), np.flatnonzero(numbers == n)) for n in range(2)]


@pytest.mark.parametrize(
    ("model", "per", "extra"),
    [
        ("logistic", "recording", {}),
        ("logistic", "epoch", {"select_channels": 20, "tune": True}),
        ("knn", "recording", {"neighbours": 1}),
        ("knn", "recording", {"neighbours": 1, "select_features": 10, "balance": "smote"}),
        ("forest", "recording", {}),
        ("forest", "recording", {"select_features": 10}),
        ("naps", "recording", {"select_features": 10}),
    ],
)
def test_random_labels_score_at_chance_by_subject_and_high_by_row(model, per, extra, monkeypatch):
    factors, table = fingerprints(per)
    settings = {"model": model, "per": per, "folds": 2, **extra}
    assert 0.3 < score(predict(factors, table, **settings), "auc") < 0.68
    monkeypatch.setattr(run, "make_folds", by_row)
    assert score(predict(factors, table, **settings), "auc") > 0.85


def test_features_picked_on_all_subjects_would_have_scored_high():
    factors, table = fingerprints("recording")
    means = table.merge(factors).groupby(["channel", "group"])["value"].mean().unstack()
    picked = (means["a"] - means["b"]).abs().nlargest(10).index
    assert score(predict(factors, table[table["channel"].isin(picked)]), "auc") > 0.75
    assert score(predict(factors, table, select_features=10), "auc") < 0.68


@pytest.mark.parametrize("model", ["logistic", "knn"])
def test_a_subjects_own_label_and_its_fold_mates_features_do_not_reach_its_prediction(model):
    factors, table = two_groups(site=list("aabbcc") * 4)
    table.loc[::7, "value"] = np.nan
    settings = {"model": model, "hold_out": "site", "select_features": 3, "tune": True, "balance": "smote"}
    before = predict(factors, table, **settings).predictions
    mates = factors.loc[factors["site"] == "a", "recording"][1:]
    table.loc[table["recording"].isin(mates), "value"] *= 100
    factors.loc[factors["site"] == "a", "group"] = "control"
    after = predict(factors, table, **settings).predictions
    assert after["probability_case"][0] == before["probability_case"][0]
    assert (after["probability_case"] != before["probability_case"]).any()


def test_no_fit_before_the_last_sees_every_subject_and_inner_fits_stay_inside_their_fold(monkeypatch):
    seen, fit = [], Learner.fit
    monkeypatch.setattr(Learner, "fit", lambda self, X, y, who: seen.append(set(who)) or fit(self, X, y, who))
    monkeypatch.setattr("neurotropy.prediction.validation.crossing.map_threads", map)
    rows = predict(*two_groups(), folds=3).predictions
    for number, fold in enumerate(sorted(set(rows["fold"]))):
        *inner, outer = seen[4 * number : 4 * number + 4]
        assert outer == set(rows.index[rows["fold"] != fold])
        assert all(subjects < outer for subjects in inner)
    assert seen[12:] == [set(range(24))]
