import itertools

import numpy as np
import pandas as pd
import pingouin as pg
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.anova import AnovaRM, anova_lm
from statsmodels.stats.multitest import multipletests

import neurotropy as nt
from tests.stats.tables import as_array, make_table

TWO, THREE = {"a": 7, "b": 12}, {"a": 5, "b": 9, "c": 6}
CHANNELS = ["O1", "O2", "Cz", "Pz"]


def by_effect(table, **options):
    return nt.compare(table, **options).set_index("effect")


def with_gaps(table):
    table.loc[np.random.default_rng(1).choice(len(table), len(table) // 12, replace=False), "value"] = np.nan
    return table


def test_paired_t_equals_scipy_with_each_channels_own_subjects():
    table = with_gaps(make_table({"a": 14}, channel=CHANNELS, condition=["task", "rest"]))
    values = as_array(table, 4, 2)
    expected = stats.ttest_rel(values[..., 1], values[..., 0], nan_policy="omit")
    result = nt.compare(table, within="condition")
    assert result["statistic"].tolist() == pytest.approx(expected.statistic)
    assert result["p"].tolist() == pytest.approx(expected.pvalue)
    assert result["n"].tolist() == (expected.df + 1).tolist()
    assert result["n"].nunique() > 1
    assert set(result["contrast"]) == {"rest - task"}


def test_welch_t_and_cohens_d_equal_pingouin():
    table = with_gaps(make_table(TWO, channel=CHANNELS))
    for row, values in zip(nt.compare(table, between="group").itertuples(), as_array(table, 4).T, strict=True):
        expected = pg.ttest(values[7:], values[:7], correction=True).iloc[0]
        assert (row.statistic, row.df, row.p) == pytest.approx((expected["T"], expected["dof"], expected["p_val"]))
        assert row.effect_size == pytest.approx(pg.compute_effsize(values[7:], values[:7], eftype="cohen"))


@pytest.mark.parametrize("size", [8, 20, 60])
def test_wilcoxon_equals_scipy_whether_or_not_other_channels_have_ties(size):
    table = with_gaps(make_table({"a": size}, channel=CHANNELS, condition=["rest", "task"]))
    table.loc[table["channel"] == "Cz", "value"] = table["value"].round()
    result = nt.compare(table, within="condition", test="nonparametric", resamples=99)
    for row, pair in zip(result.itertuples(), as_array(table, 4, 2).swapaxes(0, 1), strict=True):
        pair = pair[np.isfinite(pair).all(axis=1)]
        assert (row.statistic, row.p) == pytest.approx(tuple(stats.wilcoxon(pair[:, 1], pair[:, 0])))
        assert row.effect_size == pytest.approx(pg.wilcoxon(pair[:, 1], pair[:, 0], method="approx")["RBC"].item())


@pytest.mark.parametrize("groups", [TWO, {"a": 15, "b": 11}])
def test_mann_whitney_equals_scipy(groups):
    table = with_gaps(make_table(groups, channel=CHANNELS))
    table.loc[table["channel"] == "Cz", "value"] = table["value"].round()
    result = nt.compare(table, between="group", test="Mann Whitney", resamples=99)
    for row, values in zip(result.itertuples(), as_array(table, 4).T, strict=True):
        first, second = (part[np.isfinite(part)] for part in np.split(values, [groups["a"]]))
        assert (row.statistic, row.p) == pytest.approx(tuple(stats.mannwhitneyu(second, first)))
        assert row.effect_size == pytest.approx(np.sign(second[:, None] - first).mean())


def test_kruskal_wallis_and_friedman_equal_their_peers_with_ties():
    table = make_table(THREE, session=[1, 2, 3, 4]).round()
    values = as_array(table, 4)
    row = nt.compare(table, between="group", test="nonparametric").iloc[0]
    assert (row.statistic, row.p) == pytest.approx(tuple(stats.kruskal(*np.split(values.mean(axis=1), [5, 14]))))
    row = nt.compare(table, within="session", test="nonparametric").iloc[0]
    assert (row.statistic, row.p) == pytest.approx(tuple(stats.friedmanchisquare(*values.T)))
    assert row.effect_size == pytest.approx(pg.friedman(table, "value", "session", "subject")["W"].item())


def test_one_way_anova_equals_pingouin():
    table = make_table(THREE)
    row, expected = nt.compare(table, between="group").iloc[0], pg.anova(table, "value", "group").iloc[0]
    assert (row.statistic, row.p, row.effect_size) == pytest.approx((expected["F"], expected["p_unc"], expected["np2"]))


def test_factorial_ancova_with_unequal_groups_equals_statsmodels_type_iii():
    table = make_table({"a": 9, "b": 14, "c": 11})
    table["sex"], table["site"] = np.resize(["f", "m", "m"], 34), np.resize(["x", "y", "z", "x"], 34)
    for covariates, terms in (([], ""), (["age", "site"], " + age + C(site)")):
        expected = anova_lm(smf.ols("value ~ C(group, Sum) * C(sex, Sum)" + terms, table).fit(), typ=3)
        expected = expected.loc[["C(group, Sum)", "C(sex, Sum)", "C(group, Sum):C(sex, Sum)"]]
        result = nt.compare(table, between=["group", "sex"], covariates=covariates)
        assert result["effect"].tolist() == ["group", "sex", "group x sex"]
        assert result[["statistic", "p", "df"]].to_numpy() == pytest.approx(expected[["F", "PR(>F)", "df"]].to_numpy())


def test_repeated_measures_anova_and_greenhouse_geisser_equal_pingouin():
    table = make_table({"a": 11}, session=[1, 2, 3, 4])
    row = nt.compare(table, within="session").iloc[0]
    expected = pg.rm_anova(table, "value", "session", "subject", correction=True, effsize="np2").iloc[0]
    assert [row.statistic, row.epsilon, row.p, row.effect_size] == pytest.approx(
        expected[["F", "eps", "p_GG_corr", "np2"]].tolist()
    )


def test_three_within_factors_equal_statsmodels():
    table = make_table({"a": 6}, condition=["r", "t"], channel=CHANNELS[:3], scale=[1, 2, 3, 4])
    names = ["condition", "channel", "scale"]
    expected = AnovaRM(table, "value", "subject", names).fit().anova_table["F Value"]
    result = by_effect(table, within=names)["statistic"]
    assert result[expected.index.str.replace(":", " x ")].tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize(("groups", "rows"), [({"a": 8, "b": 8}, [0, 1, 2]), (THREE, [0, 2])])
def test_mixed_anova_equals_pingouin(groups, rows):
    """In the within-subject main effect pingouin weighs groups by their size, and Type III does not."""
    table = make_table(groups, session=[1, 2, 3])
    expected = pg.mixed_anova(table, "value", "session", "subject", "group")
    result = nt.compare(table, within="session", between="group")
    assert result[["statistic", "effect_size"]].to_numpy()[rows] == pytest.approx(
        expected[["F", "np2"]].to_numpy()[rows]
    )


def test_three_factor_mixed_anova_equals_least_squares_on_the_long_table():
    table = make_table({"a": 4, "b": 7, "c": 5}, channel=CHANNELS[:3], scale=[1, 2, 3, 4])
    y = table["value"].to_numpy()

    def codes(column):
        dummies = pd.get_dummies(column).to_numpy(float)
        return dummies[:, :-1] - dummies[:, -1:]

    def cross(*blocks):
        return np.column_stack([np.prod(each, axis=0) for each in itertools.product(*(block.T for block in blocks))])

    def squared_error(*blocks):
        design = np.column_stack(blocks)
        return np.sum((y - design @ np.linalg.lstsq(design, y)[0]) ** 2)

    one, group, subject = np.ones((len(y), 1)), codes(table["group"]), pd.get_dummies(table["subject"]).to_numpy(float)
    channel, scale = codes(table["channel"]), codes(table["scale"])
    centre = {size: np.eye(size) - 1 / size for size in (3, 4)}
    strata = {
        "": (one, np.ones((12, 12)) / 12),
        "channel": (channel, np.kron(centre[3], np.ones((4, 4)))),
        "scale": (scale, np.kron(np.ones((3, 3)), centre[4])),
        "channel x scale": (cross(channel, scale), np.kron(centre[3], centre[4])),
    }
    wide = pd.DataFrame(as_array(table, 12))
    pooled = np.cov(wide - wide.groupby(table["group"].to_numpy()[::12]).transform("mean"), rowvar=False)
    result = by_effect(table, between="group", within=["channel", "scale"])
    assert len(result) == 7
    for name, (within, projector) in strata.items():
        both, size = cross(group, within), within.shape[1]
        full = squared_error(within, both)
        error = (full - squared_error(cross(subject, within))) / (13 * size)
        roots = np.linalg.eigvalsh(projector @ pooled @ projector)
        epsilon = roots.sum() ** 2 / (size * (roots**2).sum())
        for effect, without, df in ((name, both, size), (f"group x {name}" if name else "group", within, 2 * size)):
            if effect:
                ratio = (squared_error(without) - full) / df / error
                p = stats.f.sf(ratio, df * epsilon, 13 * size * epsilon)
                assert result.loc[effect, ["statistic", "p"]].tolist() == pytest.approx([ratio, p])


def test_a_quantity_in_a_mixed_design_tests_the_slope_of_the_change():
    table = make_table({"a": 15}, condition=["rest", "task"])
    change = np.diff(as_array(table, 2))[:, 0]
    result = by_effect(table, within="condition", between="age")
    assert result.loc["age x condition", "p"] == pytest.approx(stats.pearsonr(table["age"][::2], change).pvalue)


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_plain_and_partial_correlations_equal_pingouin(method):
    table = make_table({"a": 25}).assign(weight=np.random.default_rng(3).normal(size=25))
    row = nt.compare(table, between="age", test=method, covariates="weight").iloc[0]
    expected = pg.partial_corr(table, "age", "value", "weight", method=method).iloc[0]
    assert (row.statistic, row.p) == pytest.approx((expected["r"], expected["p_val"]))
    row = nt.compare(with_gaps(table), between="age", test=method).iloc[0]
    expected = pg.corr(table["age"], table["value"], method=method).iloc[0]
    assert (row.n, row.statistic, row.p) == pytest.approx((23, expected["r"], expected["p_val"]))
    assert (row.effect_size_low, row.effect_size_high) == pytest.approx(tuple(expected["CI95"]), abs=0.02)


@pytest.mark.parametrize(("ours", "theirs"), [("holm", "holm"), ("bonferroni", "bonferroni"), ("fdr", "fdr_bh")])
def test_a_family_is_one_measure_unless_it_spans_all(ours, theirs):
    table = make_table(TWO, measure=["x", "y"], channel=CHANNELS)
    table["value"] += 1.5 * (table["group"] == "b")
    for family, parts in (("measure", 2), ("all", 1)):
        result = nt.compare(table, between="group", correction=ours, family=family)
        expected = [multipletests(p, method=theirs)[1] for p in np.split(result["p"].to_numpy(), parts)]
        assert result["p_corrected"].tolist() == pytest.approx(np.concatenate(expected))
        assert set(result["family_size"]) == {8 // parts}
