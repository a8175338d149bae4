import numpy as np
import pandas as pd
import pytest

import neurotropy as nt
from tests.stats.tables import make_table

DESIGNS = [
    {"between": "group"},
    {"between": "group", "test": "nonparametric"},
    {"between": "group", "covariates": "age", "follow_up": "scheffe"},
    {"between": "age"},
    {"between": "age", "test": "spearman"},
    {"within": "hours", "levels": {"hours": [1, 3]}},
    {"within": "hours", "test": "friedman"},
    {"within": "hours", "numeric": "hours", "between": "group"},
    {"within": ["hours", "channel"], "between": "group", "correction": "cluster"},
    {"within": "hours", "pool": "all"},
]


@pytest.fixture
def table():
    return make_table({"a": 5, "b": 7, "c": 6}, channel=["O1", "O2"], hours=[1, 2, 3])


def compare(table, **options):
    return nt.compare(table, **{"follow_up": "pairwise", "resamples": 199} | options)


@pytest.mark.parametrize("design", DESIGNS)
def test_every_test_has_the_copies_share_and_the_p_of_original_minus_copy(table, design):
    result = compare(table.assign(surrogate=0.7 * table["value"] + 3), **design)
    assert result["spectral_share"].tolist() == pytest.approx([0.7] * len(result))
    copies = np.random.default_rng(1).normal(size=len(table)) + 0.5 * table["value"]
    expected = compare(table.assign(value=table["value"] - copies), **design)["p_corrected"]
    assert compare(table.assign(surrogate=copies), **design)["p_beyond_spectrum"].tolist() == pytest.approx(expected)


def test_a_measure_without_copies_has_no_share_and_is_not_in_the_family(table):
    both = pd.concat([table.assign(measure="entropy", surrogate=table["value"] / 2), table.assign(measure="power")])
    result = nt.compare(both, between="group", family="all", correction="bonferroni")
    entropy, power = result[:2], result[2:]
    assert power[["spectral_share", "p_beyond_spectrum"]].isna().all(axis=None)
    assert entropy["p_beyond_spectrum"].tolist() == pytest.approx(np.minimum(2 * entropy["p"], 1))


def test_the_share_is_of_the_subjects_who_have_a_copy(table):
    table["surrogate"] = (table["value"] / 4).mask(table["subject"] == "s00")
    assert nt.compare(table, between="group")["spectral_share"].tolist() == pytest.approx([0.25, 0.25])


def test_copies_are_divided_by_the_originals_mean(table):
    result = nt.compare(table.assign(surrogate=table["value"] / 2), within="hours", normalize="subject")
    assert result["spectral_share"].tolist() == pytest.approx([0.5, 0.5])
