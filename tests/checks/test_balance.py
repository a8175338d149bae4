import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.contingency_tables import mcnemar

from neurotropy.checks.association import Grouping, associate
from neurotropy.checks.balance import (
    BALANCE_COLUMNS,
    balance_of,
    balance_rows,
    participants,
    sheet_variables,
)
from neurotropy.checks.review import reliability


def grouping(level, levels=(), subject=None, *, within=False):
    places = np.arange(len(level))
    rows = pd.DataFrame({"place": places, "subject": places if subject is None else subject, "level": level})
    return Grouping.of("group", rows, list(levels), within=within)


@pytest.mark.parametrize("seed", range(5))
def test_between_subjects_p_is_that_of_the_usual_test(seed):
    random = np.random.default_rng(seed)
    two, three, (x, y) = random.integers(2, size=(2, 40)), random.integers(3, size=(2, 40)), random.random((2, 40))
    y = y.round(1)
    groups = grouping(three[0], "abc")
    kruskal = stats.kruskal(*(y[three[0] == level] for level in range(3)))
    assert associate(groups, y[:, None]).p == pytest.approx(kruskal.pvalue)
    squared = stats.chi2_contingency(pd.crosstab(*three)).statistic
    assert associate(groups, np.eye(3)[three[1]]).p == pytest.approx(stats.chi2.sf(squared * 39 / 40, 4))
    fisher = stats.fisher_exact(pd.crosstab(*two))
    assert associate(grouping(two[0], "ab"), np.eye(2)[two[1]]).p == pytest.approx(fisher.pvalue)
    found, spearman = associate(grouping(x), y[:, None]), stats.spearmanr(x, y)
    assert found.difference[0] == pytest.approx(spearman.statistic)
    assert found.p == pytest.approx(spearman.pvalue, abs=0.01)


def test_within_subjects_a_category_gets_mcnemars_test():
    pairs = np.random.default_rng(0).random((30, 2)) < [0.3, 0.6]
    visits = grouping(np.tile([0, 1], 30), "ab", np.repeat(range(30), 2), within=True)
    expected = mcnemar(pd.crosstab(*pairs.T), exact=False, correction=False).pvalue
    assert associate(visits, np.eye(2)[pairs.ravel().astype(int)]).p == pytest.approx(expected)


def test_more_recordings_of_the_same_subjects_are_no_more_evidence():
    group, age = np.tile([0, 1], 6), np.random.default_rng(0).random((12, 1))
    many = grouping(group.repeat(9), "ab", np.arange(12).repeat(9))
    assert associate(many, age.repeat(9, axis=0)).p == pytest.approx(associate(grouping(group, "ab"), age).p)


def test_each_subjects_own_drift_is_no_imbalance_within_subjects():
    hours, subject, random = np.tile(np.arange(10), 20), np.repeat(range(20), 10), np.random.default_rng(0)
    course = grouping(hours, (), subject, within=True)
    p = np.array([associate(course, (random.normal(size=20)[subject] * hours)[:, None]).p for _ in range(200)])
    assert 0.01 < np.mean(p < 0.05) < 0.1


SHEET = pd.DataFrame(
    {
        "recording": list("abcdef"),
        "subject": list("abcdef"),
        "group": list("xxxyyy"),
        "age": [20, 30, 40, 50, 60, np.nan],
        "sex": list("FFMFMM"),
        "number": [11.0, 12, 13, 14, 15, 16],
        "initials": ["AB", "CD", "EF", "GH", "IJ", "KL"],
    }
)


def test_the_tables_give_means_shares_and_standardised_differences_but_no_identifiers():
    groups = grouping([0, 0, 0, 1, 1, 1], "xy")
    balance = balance_of(groups, sheet_variables(SHEET))
    table = pd.DataFrame(balance_rows("group", groups, balance), columns=BALANCE_COLUMNS)
    assert table["level"].tolist() == ["x", "y", "x: F", "y: F", "x: M", "y: M"]
    assert table["n"].tolist() == [3, 2, 3, 3, 3, 3]
    assert table["value"].tolist() == pytest.approx([30, 55, 2 / 3, 1 / 3, 1 / 3, 2 / 3])
    assert table["difference"][0] == pytest.approx(25 / np.sqrt((100 + 50) / 2))
    assert participants(groups, balance).iloc[[0, 2, 3], :3].to_numpy().tolist() == [
        ["Subjects", "3", "3"],
        ["age", "30 ± 10", "55.0 ± 7.1"],
        ["sex: F", "2 (67%)", "1 (33%)"],
    ]


def test_reliability_is_the_true_share_of_the_variance():
    random = np.random.default_rng(0)
    first, second = random.standard_normal(4000) + np.sqrt(2) * random.standard_normal((2, 4000))
    place = {"channel": "Cz", "band": "", "scale": pd.NA}
    halves = pd.DataFrame({"measure": ["noisy"] * 3996 + ["rare"] * 4, **place, "first": first, "second": second})
    (row,) = reliability(halves).itertuples()
    assert (row.measure, row.n, row.reliability) == ("noisy", 3996, pytest.approx(0.5, abs=0.03))
