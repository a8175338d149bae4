import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.neighbors import NearestNeighbors

import neurotropy as nt
from neurotropy.evidence import MassFunction
from neurotropy.prediction.naps.panel import FusionPlan
from neurotropy.prediction.naps.sensors import class_splits, draw_sensors
from neurotropy.prediction.naps.trees import fill_bag, grow_bagged_trees, nearest_in_set
from neurotropy.prediction.naps.verdict import model_ignorance, panel_masses, probabilities

BOUNDS = np.array([0, 200, 220])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def noise(rng):
    return rng.normal(size=(11, 220)).astype(np.float32)


def test_four_classes_have_the_eight_splits_of_table_7_2(rng):
    splits = ["".join(map(str, split)) for split in class_splits(4, rng)]
    assert sorted(splits) == sorted(["0123", "1000", "0100", "0010", "0001", "0011", "0101", "0110"])
    assert [len(class_splits(classes, rng)) for classes in (2, 3, 5, 30)] == [1, 4, 14, 39]


def test_a_sensor_has_four_features_of_two_groups_and_three_others(rng):
    groups = np.arange(60) // 10
    for sensor in draw_sensors(np.ones(60), groups, 50, 11, rng):
        assert len(set(sensor)) == 11
        assert sorted(np.bincount(groups[sensor]))[-2:] == [4, 4]


def test_ignorance_follows_equations_7_5_to_7_7():
    votes, shares = np.array([[1, 0], [0.5, 0.5], [0.75, 0.25]]), np.array([0.9, 0.1])
    assert_allclose(model_ignorance(votes, shares), [0.4, 0.9, 0.65])
    assert model_ignorance(np.full(4, 0.25), np.full(4, 0.25)) == pytest.approx(0.5)


def test_smotes_neighbours_are_scikit_learns(noise):
    expected = NearestNeighbors(n_neighbors=10).fit(noise.T[200:]).kneighbors(return_distance=False)
    assert_array_equal(nearest_in_set(noise, BOUNDS, 66)[200:], 200 + expected)


def test_synthetic_samples_lie_between_two_samples_of_their_set_and_bag(noise, rng):
    bag, in_bag = np.empty((11, 132), np.float32), np.empty(220, bool)
    fill_bag(noise, BOUNDS, nearest_in_set(noise, BOUNDS, 66), bag, in_bag, rng)
    real = noise.T[200:][in_bag[200:]].astype(float)
    distances = np.linalg.norm(bag.T[66:, None] - real, axis=2)
    detours = distances[:, :, None] + distances[:, None] - np.linalg.norm(real[:, None] - real, axis=2)
    assert detours.min(axis=(1, 2)).max() < 1e-6
    assert (distances.min(axis=1) > 0).sum() > 40


def test_out_of_bag_skill_is_at_chance_on_noise_despite_smote(noise, rng):
    assert grow_bagged_trees(noise, BOUNDS, 100, rng)[3] < 0.1
    noise[4, 200:] += 10
    *_, skill, gains = grow_bagged_trees(noise, BOUNDS, 100, rng)
    assert skill > 0.8
    assert gains.argmax() == 4


def test_probabilities_are_the_plausibilities_of_dempsters_rule_on_sets(rng):
    rows = rng.normal(size=(40, 5)).astype(np.float32)
    model = nt.NAPSClassifier(0, n_sensors=8, selection="ignorance").fit(rows, np.arange(40) % 4)
    plan, row, present = FusionPlan(8, 11, 20, 6, guided=False, committee=False), rows[:1] / 2, np.ones((1, 5), bool)
    sources = []
    for panel in model.panels_:
        sets = [tuple(np.flatnonzero(panel["split"] == which)) for which in range(len(panel["shares"]))]
        [kept], [every] = (panel_masses(panel, row, present, plan._replace(n_kept=count)) for count in (6, 8))
        assert_array_equal(kept[:, -1], np.sort(every[:, -1])[:6])
        sources += [MassFunction(dict(zip([*sets, (0, 1, 2, 3)], masses, strict=True))) for masses in kept]
    expected = np.array([sources[0].fuse(*sources[1:]).plausibility(one) for one in range(4)])
    assert_allclose(probabilities(model.panels_, row, present, 4, plan)[0], expected / expected.sum())
