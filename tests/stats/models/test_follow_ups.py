import numpy as np
import pandas as pd
import pingouin as pg
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import neurotropy as nt
from tests.stats.tables import as_array, make_table


def follow_ups(table, follow_up="pairwise", **options):
    result = nt.compare(table, follow_up=follow_up, resamples=999, **options)
    return result[result["at"] != ""]


@pytest.mark.parametrize("parametric", [True, False])
@pytest.mark.parametrize("factor", [{"between": "group"}, {"within": "session"}])
def test_pairwise_follow_ups_equal_pingouin(factor, parametric):
    table = make_table({"a": 5, "b": 9, "c": 6}, session=[1, 2, 3] if "within" in factor else [1])
    result = follow_ups(table, test="auto" if parametric else "nonparametric", **factor)
    options = {"subject": "subject", "parametric": parametric, "padjust": "holm", "correction": True}
    expected = pg.pairwise_tests(table, "value", **options, **factor)
    assert result[["p", "p_corrected"]].to_numpy() == pytest.approx(expected[["p_unc", "p_corr"]].to_numpy())


def test_scheffe_equals_a_least_squares_contrast_over_the_number_of_means_less_one():
    table = make_table({"a": 9, "b": 14, "c": 11}).assign(sex=np.resize(["f", "m", "m"], 34))
    fit = smf.ols("value ~ 0 + cell", table.assign(cell=table["group"] + table["sex"])).fit()
    result = follow_ups(table, "scheffe", between=["group", "sex"]).set_index(["contrast", "at"]).sort_index()
    for key, weights, df in (
        (("c - a", "overall"), [-1, -1, 0, 0, 1, 1], 2),
        (("m - f", "overall"), [-1, 1, -1, 1, -1, 1], 1),
        (("m - f", "group = b"), [0, 0, -1, 1, 0, 0], 5),
    ):
        ratio = fit.t_test(weights).tvalue.item() ** 2 / df
        assert result.loc[key, ["statistic", "p"]].tolist() == pytest.approx([ratio, stats.f.sf(ratio, df, 28)])


def test_scheffe_within_subjects_is_never_more_significant_than_hotellings_test():
    table = make_table({"a": 12}, session=[1, 2, 3])
    changes = np.diff(as_array(table, 3))
    hotelling = pg.multivariate_ttest(changes).iloc[0]
    result = follow_ups(table, "scheffe", within="session")
    assert (result["p"] >= hotelling["pval"]).all()
    assert result[["df", "df2"]].iloc[0].tolist() == hotelling[["df1", "df2"]].tolist()


def test_follow_ups_are_adjusted_for_covariates():
    table = make_table({"a": 5, "b": 9, "c": 6})
    fit = smf.ols("value ~ group + age", table).fit()
    row = follow_ups(table, between="group", covariates="age").iloc[0]
    expected = (fit.params["group[T.b]"], fit.tvalues["group[T.b]"])
    assert (row.mean_second - row.mean_first, row.statistic) == pytest.approx(expected)


def test_a_follow_up_of_two_levels_agrees_with_its_type_iii_main_effect():
    table = make_table({"a": 5, "b": 12}, condition=["rest", "task"])
    result = nt.compare(table, between="group", within="condition", follow_up="scheffe")
    main, overall = result[result["at"] == ""][:2], result[result["at"] == "overall"]
    columns = ["p", "mean_first", "mean_second"]
    assert overall[columns].to_numpy() == pytest.approx(main[columns].to_numpy())


def test_the_neonatal_design_follows_with_one_family_of_t_tests_at_each_channel_and_scale():
    table = make_table({"a": 6, "b": 9}, channel=["F3-C3", "C3-P3"], scale=[1, 2, 3])
    table["value"] += 9 * ((table["group"] == "b") & (table["scale"] == 2))
    result = follow_ups(table, between="group", within=["channel", "scale"], correction="fdr")
    each = result[result["at"] == "each channel, each scale"]
    p = stats.ttest_ind(*np.split(as_array(table, 6), [6]), equal_var=False).pvalue
    assert each["p_corrected"].tolist() == pytest.approx(stats.false_discovery_control(p))
    assert set(each["scale"][each["significant"]]) == {2}
    assert each["omnibus_significant"].all()


def test_the_increasing_rate_is_that_of_alaraj():
    table = pd.DataFrame({"subject": range(4), "group": list("aabb"), "value": [1.6262, 1.6462, 1.5935, 1.6135]})
    assert nt.compare(table, between="group")["increasing_rate"].item() == pytest.approx(2.04, abs=0.005)


def test_main_effects_are_marked_only_where_their_interaction_is_significant():
    table = make_table({"a": 10, "b": 12}, channel=["O1", "O2"], condition=["rest", "task"])
    table["value"] += 9 * ((table["group"] == "b") & (table["condition"] == "task") & (table["channel"] == "O2"))
    result = nt.compare(table, between="group", within="condition", resamples=999, follow_up="scheffe")
    marked = result[result["interaction_significant"]]
    assert marked[["effect", "channel"]].to_numpy().tolist() == [["group", "O2"], ["condition", "O2"]]
    assert set(result["channel"][result["omnibus_significant"]]) == {"O2"}


def test_rates_are_ranked_where_a_factor_has_an_effect_and_no_interaction():
    """Each place has its own gain for b, but O2 has it in one state only, and at Pz it is a that is higher."""
    table = make_table({"a": 12, "b": 12}, channel=["O1", "O2", "Cz", "Pz", "Fz"])
    table["state"] = np.repeat(["awake", "drowsy"] * 12, 5)
    gain = table["channel"].map({"O1": 2, "O2": 9, "Cz": 4, "Pz": -3, "Fz": 0})
    gain = gain.mask((table["channel"] == "O2") & (table["state"] == "awake"), 0)
    table["value"] = 10 + np.random.default_rng(0).normal(size=120) / 4 + gain * (table["group"] == "b")
    result = follow_ups(table, "scheffe", between=["group", "state"])
    ranks = result[result["at"] == "state = drowsy"].set_index("channel")["increasing_rank"]
    assert ranks.dropna().to_dict() == {"Cz": 1, "O1": 2, "Pz": 1}


def test_the_ranks_are_those_of_alarajs_table_8():
    """Its theta and delta with open eyes. Three regions also have an effect of the state, and the paper omits them."""
    rates = {"F theta": (10.98, 8.93), "C delta": (8.47, 13.36), "P delta": (4.69, 7.40), "O delta": (3.97, 5.33)}
    also_of_state = {"C theta": (20, 20), "P theta": (20, 20), "O theta": (20, 20)}
    rows = []
    for place, by_state in (rates | also_of_state).items():
        for state, rate in zip(("awake", "drowsy"), by_state, strict=True):
            lower = 1 + 0.2 * (state == "drowsy" and place in also_of_state)
            for group, mean in (("normal", lower * (1 + rate / 100)), ("patient", lower)):
                cell = {"channel": place, "group": group, "state": state}
                rows += [cell | {"subject": f"{group}{state}{i}", "value": mean + 0.012 * (i - 12)} for i in range(25)]
    result = nt.compare(pd.DataFrame(rows), between=["group", "state"], follow_up="scheffe", correction="none")
    ranked = result.dropna(subset="increasing_rank").sort_values("increasing_rank")
    for state, best in (("awake", ["F theta", 10.98]), ("drowsy", ["C delta", 13.36])):
        own = ranked[ranked["at"] == f"state = {state}"]
        assert set(own["channel"]) == set(rates)
        assert own[["channel", "increasing_rate"]].iloc[0].tolist() == pytest.approx(best)
