"""The models for slopes, missed visits, drop-outs, changing covariates and unequal variances."""

import numpy as np
import pandas as pd
import pingouin as pg
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from statsmodels.stats.oneway import anova_oneway

import neurotropy as nt
from tests.stats.designs import DESIGNS, SLOPES, as_table, course, lowest_leave, missed_visits, poor_end_early
from tests.stats.tables import make_table, run

pytestmark = pytest.mark.filterwarnings("ignore::neurotropy.errors.RecordingWarning")


def noise(tests=1, seed=0):
    rng = np.random.default_rng(seed)
    return lambda rows: rng.normal(size=(rows, tests))


def one_test(sheet, values, *_):
    return pd.DataFrame(sheet).assign(value=values[:, 0])


def slopes_of(table):
    lines = table.groupby(["outcome", "subject"])[["hours", "value"]]
    return lines.apply(lambda rows: np.polyfit(rows["hours"], rows["value"], 1)[0])


@pytest.mark.parametrize("title", DESIGNS)
def test_a_null_design_errs_in_about_five_percent_and_a_true_effect_is_found(title):
    make, tested = DESIGNS[title]
    found = []
    for effect, count in ((0, 400), (1, 40)):
        sheet, values, options = make(noise(count), effect)
        table = as_table(sheet, values, pd.DataFrame({"scale": range(count)}))
        tests = nt.compare(table, correction="none", resamples=99, **options)
        found.append(tests["significant"][tests["effect"] == tested].mean())
    assert 0 < found[0] <= stats.binom.ppf(0.995, 400, 0.05) / 400
    assert found[1] > 0.5


def test_a_quantity_within_subjects_is_a_t_test_of_their_slopes():
    table = one_test(*poor_end_early(*course(noise(), (9, 6), slopes=(1, 1))))
    slopes, row = slopes_of(table), nt.compare(table, **SLOPES).iloc[0]
    expected = stats.ttest_1samp(slopes, 0)
    assert (row.statistic, row.df, row.p) == pytest.approx((expected.statistic, 14, expected.pvalue))
    assert (row.slope, row.effect_size) == pytest.approx((slopes.mean(), slopes.mean() / slopes.std()))


def test_slopes_by_group_are_welchs_test_and_each_group_is_followed_up():
    table = one_test(*poor_end_early(*course(noise(), (9, 6), slopes=(1, 0), spreads=(1, 3))))
    slopes, (result, _) = slopes_of(table), run(table, between="outcome", **SLOPES)
    assert result.tests["effect"].tolist() == ["outcome", "hours", "outcome x hours"]
    row, expected = result.tests.iloc[2], stats.ttest_ind(slopes["poor"], slopes["good"], equal_var=False)
    assert (row.statistic, row.df, row.p) == pytest.approx((expected.statistic, expected.df, expected.pvalue))
    assert (row.mean_first, row.mean_second) == pytest.approx((slopes["good"].mean(), slopes["poor"].mean()))
    each = result.follow_ups.set_index("at")["p"]
    assert each["outcome = poor"] == pytest.approx(stats.ttest_1samp(slopes["poor"], 0).pvalue)
    assert "t-tests of the subjects' slopes" in result.method


def test_three_groups_slopes_are_welchs_anova():
    table = one_test(*course(noise(), (12, 6), slopes=(1, 0), spreads=(1, 3)))
    table.loc[table["subject"] < 5, "outcome"] = "fair"
    groups = [part for _, part in slopes_of(table).groupby("outcome")]
    result, _ = run(table, between="outcome", **SLOPES)
    row, expected = result.tests.iloc[2], anova_oneway(groups, use_var="unequal")
    assert (row.statistic, row.df2, row.p) == pytest.approx((expected.statistic, expected.df[1], expected.pvalue))
    pair = result.follow_ups.query("effect == 'outcome x hours'").iloc[0]
    assert (pair.contrast, pair.p) == ("good - fair", pytest.approx(stats.ttest_ind(*groups[:2], equal_var=False)[1]))


def test_one_subjects_narrow_range_does_not_drown_the_others_slopes():
    table = one_test(*course(noise(), (6, 6), slopes=(2, 2)))
    table["hours"] = table["hours"].where(table["subject"] > 0, 36 - table["hours"] / 1e4)
    assert stats.ttest_1samp(slopes_of(table), 0).pvalue > 0.2
    assert nt.compare(table, **SLOPES)["p"].item() < 0.001


def test_missed_visits_keep_every_subject_with_a_term_for_each():
    table = one_test(*missed_visits(noise(), 1))
    result, messages = run(table, within="hours", levels={"hours": [12, 24, 36, 48, 60]})
    fit = smf.ols("value ~ C(hours) + C(subject)", table).fit()
    pairs = result.follow_ups.set_index("contrast")
    assert (pairs["mean_second"] - pairs["mean_first"])["60 - 12"] == pytest.approx(fit.params["C(hours)[T.60]"])
    assert (result.tests["n"].item(), len(result.values)) == (20, 80)
    assert result.missing.iloc[0].tolist() == ["0", "12", True]
    assert "0 (no 12)" in messages


def test_clustered_errors_equal_bell_and_mccaffreys_on_the_long_table():
    """The matrix form with a column for each subject. Ours scales each subject's residuals by one number."""
    table = one_test(*missed_visits(noise(), 1))
    x = pd.get_dummies(table["hours"]).to_numpy(float)[:, 1:]
    x = x - pd.DataFrame(x).groupby(table["subject"].to_numpy()).transform("mean").to_numpy()
    y = (table["value"] - table.groupby("subject")["value"].transform("mean")).to_numpy()
    inverse = np.linalg.pinv(x)
    residuals, variance = y - x @ inverse @ y, 0
    for rows in table.reset_index().groupby("subject").indices.values():
        strengths, directions = np.linalg.eigh(np.eye(len(rows)) - (x @ inverse)[np.ix_(rows, rows)])
        variance += (inverse[-1, rows] @ (directions / np.sqrt(strengths)) @ directions.T @ residuals[rows]) ** 2
    pairs = run(table, within="hours", levels={"hours": [12, 24, 36, 48, 60]})[0].follow_ups.set_index("contrast")
    assert pairs.loc["60 - 12", "statistic"] == pytest.approx(inverse[-1] @ y / np.sqrt(variance), rel=0.01)


def test_where_nothing_is_missing_the_model_is_the_anova_with_greenhouse_geisser():
    table = make_table({"a": 11}, channel=["O1", "O2"], session=[1, 2, 3, 4])
    table = pd.concat([table, table[:2].assign(subject="extra", channel="O1")])
    row = nt.compare(table, within="session").iloc[1]
    expected = pg.rm_anova(table[table["channel"] == "O2"], "value", "session", "subject", correction=True).iloc[0]
    assert (row.test, row.n) == ("repeated-measures regression", 11)
    assert (row.statistic, row.p) == pytest.approx((expected["F"], expected["p_GG_corr"]))


def test_axes_stay_factors_beside_a_quantity():
    table = as_table(*course(noise(2), (7, 7), slopes=(1, 1)), pd.DataFrame({"channel": ["O1", "O2"]}))
    result = run(table, axes="channel", **SLOPES)[0].tests.set_index("effect")
    first, second = (slopes_of(table[table["channel"] == name]) for name in ("O1", "O2"))
    assert result.loc["hours x channel", "p"] == pytest.approx(stats.ttest_rel(first, second).pvalue)
    means = table.groupby(["subject", "channel"])["value"].mean().unstack()
    assert result.loc["channel", ["mean_first", "mean_second"]].tolist() == pytest.approx(means.mean().tolist())


def test_groups_are_compared_at_the_levels_that_they_share():
    table = one_test(*poor_end_early(*course(noise(), (6, 6), slopes=(3, 3))))
    result, messages = run(table, between="outcome", within="hours")
    assert result.levels["hours"] == ["12", "24", "36"]
    assert "some group have hours 48, 60" in messages


def test_times_that_no_two_subjects_share_are_no_levels():
    table = one_test(*course(noise(), (3, 3), slopes=(1, 1)))
    with pytest.raises(nt.InputError, match="name a quantity in `numeric`"):
        nt.compare(table.assign(hours=table["hours"] + table["subject"]), within="hours")


@pytest.mark.parametrize("name", ["drug", "age"])
def test_a_changing_covariate_is_each_rows_own(name):
    table = make_table({"a": 12}, visit=["before", "after"])
    table[name] = np.random.default_rng(1).normal(size=24)
    row = nt.compare(table, within="visit", covariates=name).iloc[0]
    changes = table.groupby("subject")[["value", name]].diff().dropna()
    fit = smf.ols(f"value ~ {name}", changes).fit(cov_type="HC2")
    assert row.mean_second - row.mean_first == pytest.approx(fit.params["Intercept"])
    assert row.statistic == pytest.approx(fit.tvalues["Intercept"] ** 2)


@pytest.mark.parametrize("test", ["pearson", "spearman"])
def test_a_correlation_of_subjects_means_adjusts_for_their_mean_of_a_changing_covariate(test):
    table = make_table({"a": 12}, visit=[0, 1]).assign(drug=np.random.default_rng(1).normal(size=24))
    expected = pg.partial_corr(table.groupby("subject").mean(numeric_only=True), "age", "value", "drug", method=test)
    assert nt.compare(table, between="age", covariates="drug", test=test)["p"].item() == pytest.approx(
        expected["p_val"].item()
    )


def test_a_covariate_that_is_the_visit_gives_a_reason_but_age_stays_the_subjects():
    table = make_table({"a": 12}, visit=[0, 1])
    table["dose"] = table["age"] = table["age"] + table["visit"]
    assert "cannot be told apart" in nt.compare(table, within="visit", covariates="dose")["reason"].item()
    assert nt.compare(table, within="visit", covariates="age")["test"].item() == "repeated-measures ANCOVA"


@pytest.mark.parametrize(
    ("name", "numbers", "options", "term"),
    [
        ("x", [101, 205, 310], {}, "C(x)"),
        ("siteID", list(range(14)), {}, "C(siteID)"),
        ("x", [101, 205, 310], {"numeric": "x"}, "x"),
        ("x", [0.5, 1, 4], {}, "x"),
        ("age", [7, 8, 10], {}, "age"),
    ],
)
def test_a_covariate_that_may_be_codes_is_a_factor(name, numbers, options, term):
    table = make_table({"a": 15, "b": 16}).assign(**{name: np.resize(numbers, 31)})
    expected = smf.ols(f"value ~ group + {term}", table).fit().pvalues["group[T.b]"]
    assert nt.compare(table, between="group", covariates=name, **options)["p"].item() == pytest.approx(expected)


def test_unequal_variances_give_welchs_anova_and_hc2_errors():
    table = make_table({"a": 7, "b": 14, "c": 20})
    table["value"] = (table["value"] - 10) * np.where(table["group"] == "a", 5, 1)
    result, _ = run(table, between="group")
    row, expected = result.tests.iloc[0], anova_oneway(table["value"], table["group"], use_var="unequal")
    assert (row.statistic, row.df2, row.p) == pytest.approx((expected.statistic, expected.df[1], expected.pvalue))
    assert (row.test, "(HC2)" in result.method) == ("ANOVA with unequal variances", True)
    fit = smf.ols("value ~ group + age", table).fit(cov_type="HC2")
    pair = run(table, between="group", covariates="age")[0].follow_ups.iloc[0]
    assert pair.statistic == pytest.approx(fit.tvalues["group[T.b]"])
    assert (pair.p < 0.05) == (pair.effect_size_low * pair.effect_size_high > 0)


def test_selective_drop_out_gives_the_maximum_likelihood_change():
    table = one_test(*lowest_leave(noise(), 0))
    first, second = table.pivot(index="subject", columns="visit", values="value").to_numpy().T
    both = np.isfinite(second)

    def cost(x):
        factor = np.array([[np.exp(x[2]), 0], [x[3], np.exp(x[4])]])
        pairs = stats.multivariate_normal.logpdf(np.c_[first, second][both], x[:2], factor @ factor.T)
        return -pairs.sum() - stats.norm.logpdf(first[~both], x[0], factor[0, 0]).sum()

    row = nt.compare(table, within="visit").iloc[0]
    assert (row.test, row.n) == ("paired t allowing for drop-out", 30)
    assert [row.mean_first, row.mean_second] == pytest.approx(optimize.minimize(cost, np.zeros(5)).x[:2], abs=1e-4)


def test_leavers_who_are_like_the_others_leave_the_paired_test_alone():
    table = make_table({"a": 16}, visit=["first", "second"])
    fewer = table.drop([1, 3, 4])
    assert nt.compare(fewer, within="visit")["p"].item() == nt.compare(table[6:], within="visit")["p"].item()


@settings(max_examples=10)
@given(
    st.sampled_from([{}, {"numeric": "hours"}, {"covariates": ["age", "drug"]}]),
    st.sampled_from(["auto", "cluster"]),
    st.integers(0, 99),
    st.floats(0, 0.8),
)
def test_with_any_gaps_every_row_is_a_whole_result_or_a_reason(options, correction, seed, missing):
    rng = np.random.default_rng(seed)
    table = make_table({"a": 4, "b": 6}, seed, hours=[1, 2, 4], channel=["O1", "O2"])[2:]
    table["drug"] = np.repeat(rng.normal(size=29), 2)
    table["value"] = table["value"].round().mask(rng.random(len(table)) < missing)
    table["surrogate"] = table["value"].sample(frac=1, random_state=seed).to_numpy()
    options = {"between": "group", "within": "hours", "correction": correction, **options}
    result = nt.compare(table, follow_up="pairwise", resamples=99, **options)
    made = result[result["reason"] == ""]
    assert result["p"].notna().sum() == len(made)
    assert made[["effect_size", "p_corrected", "p_study"]].notna().all(axis=None)
    assert (made["p_corrected"] <= made["p_study"]).all()
