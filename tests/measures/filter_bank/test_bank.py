import json

import numpy as np
import pytest

import neurotropy as nt

EDGES = [0.6, 3.9, 7.4, 10.2, 12.6, 15.1, 18.1, 21.2, 24.4, 27.8, 31.1, 34.6, 38.2]


def assert_isolated(bank):
    gains = bank.gains(bank.centers)
    assert max(np.diag(gains, 1).max(), np.diag(gains, -1).max()) <= 0.0005


def test_the_published_bank_has_the_papers_plateau_and_cutoffs():
    bank = nt.FilterBank.published()
    low = [0.6, 3.8, 7.2, 10.0, 12.4, 15.0, 18.0, 21.0, 24.2, 27.6, 31.0, 34.4]
    high = [4.0, 7.6, 10.4, 12.8, 15.2, 18.2, 21.4, 24.6, 28.0, 31.2, 34.8, 38.2]
    assert round(bank.plateau, 4) == 0.0091
    np.testing.assert_allclose(bank.cutoffs, np.column_stack([low, high]), atol=0.115)
    np.testing.assert_allclose([np.diag(bank.gains(side)) for side in bank.cutoffs.T], 1 / np.e)


def test_a_design_for_the_papers_edges_is_flatter_than_the_papers():
    assert nt.FilterBank.design(EDGES).plateau < 0.0091


@pytest.mark.parametrize("seed", range(8))
def test_a_design_meets_every_constraint(seed):
    edges = np.cumsum([0.5, *np.random.default_rng(seed).uniform(2.6, 3.6, 10)]) if seed else np.array(EDGES)
    bank = nt.FilterBank.design(edges, slack=0.25)
    assert np.abs(bank.cutoffs - np.column_stack([edges[:-1], edges[1:]])).max() <= 0.25
    assert_isolated(bank)
    assert bank.plateau < 0.012


def test_a_wide_band_is_split_and_the_user_is_told():
    with pytest.warns(UserWarning, match="13-30 Hz into 4, 30-45 Hz into 3"):
        bank = nt.FilterBank.design([0.5, 4, 8, 13, 30, 45])
    assert all(np.abs(bank.cutoffs - edge).min() <= 0.25 for edge in [0.5, 4, 8, 13, 30, 45])
    assert_isolated(bank)
    assert bank.plateau < 0.012


@pytest.mark.parametrize("edges", [[4], [8, 4], [-1, 4], [1, np.nan], "abc", [[1, 2], [3, 4]]])
def test_wrong_edges_are_shown(edges):
    with pytest.raises(ValueError, match=r"edges must .* got"):
        nt.FilterBank.design(edges)


def test_a_saved_bank_opens_unchanged(tmp_path):
    bank = nt.FilterBank.design([1, 4, 7, 10])
    bank.save(tmp_path / "bänk.json")
    assert nt.FilterBank.load(tmp_path / "bänk.json") == bank != nt.FilterBank.published()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "not JSON"),
        ("[]", "no valid format_version"),
        (json.dumps({"format_version": 2}), "Upgrade"),
        (json.dumps({"format_version": 1, "centers": [2, 1], "a": [1, 1], "b": [1, 1]}), "damaged"),
    ],
)
def test_a_file_that_is_no_bank_is_refused(tmp_path, content, message):
    (tmp_path / "bank.json").write_text(content, encoding="utf-8")
    with pytest.raises(nt.InputError, match=message):
        nt.FilterBank.load(tmp_path / "bank.json")
