import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import stats

import neurotropy as nt
from neurotropy.stats.result import FOLLOW_UP_COLUMNS, TEST_COLUMNS
from tests.stats.tables import as_array, make_table, run

CONDITIONS = ["rest", "task"]
DESIGNS = [
    {"within": "condition"},
    {"between": "group"},
    {"between": "age"},
    {"within": "condition", "test": "wilcoxon"},
    {"within": "condition", "test": "friedman"},
    {"between": "group", "test": "mann-whitney"},
    {"between": "group", "test": "kruskal-wallis"},
    {"between": "age", "test": "spearman"},
    {"within": "condition", "between": "group"},
    {"within": "condition", "between": "group", "covariates": "age"},
    {"within": "dose", "numeric": "dose", "between": "group"},
]


def with_dose(table):
    return table.assign(dose=table["age"] * (table["condition"] == "task"))


@pytest.fixture
def table():
    return with_dose(make_table({"a": 6, "b": 8}, channel=["O1", "O2", "P7"], condition=CONDITIONS))


@pytest.fixture
def summary():
    """Three measures: with scales, with bands, and of all channels at once."""
    groups, channels = {"a": 5, "b": 6}, ["O1", "O2", "Cz"]
    parts = [
        make_table(groups, condition=CONDITIONS, channel=channels, scale=[1, 2, 3]).assign(measure="curve", band=""),
        make_table(groups, condition=CONDITIONS, channel=channels, band=["theta", "alpha"]).assign(measure="power"),
        make_table(groups, condition=CONDITIONS, channel=["all"]).assign(measure="index", band=""),
    ]
    whole = pd.concat(parts, ignore_index=True).drop(columns="age").astype({"scale": "Int64"})
    return whole.assign(recording=whole["subject"] + whole["condition"], n_epochs=6, n_undefined=0, flag="")


def test_epochs_and_repeated_recordings_are_averaged_to_the_subject(table):
    parts = [("first", 1.0), ("first", 2.0), ("first", 3.0), ("first", np.nan), ("second", -2.0)]
    noise = np.random.default_rng(0).normal(size=len(table))
    epochs = pd.concat([table.assign(recording=name, value=table["value"] + step * noise) for name, step in parts])
    assert_frame_equal(nt.compare(epochs, within="condition"), nt.compare(table, within="condition"))


def test_a_table_gives_the_same_tests_as_categories_or_read_back_from_a_file(summary):
    expected = nt.compare(summary, within="condition")
    categories = summary.astype(dict.fromkeys(["subject", "condition", "channel", "measure", "band"], "category"))
    for other in (categories, pd.read_csv(io.StringIO(summary.to_csv(index=False)))):
        assert_frame_equal(nt.compare(other, within="condition"), expected)


@pytest.mark.parametrize("design", DESIGNS)
def test_an_undefined_value_takes_its_subject_out_of_that_test_alone(table, design):
    options = {"correction": "none", "resamples": 99, **design}
    table["value"] = table["value"].where(table["group"] == "a", table["value"] * 9)  # so that all choose one model
    lost = (table["subject"] == "s02") & (table["channel"] == "O2")
    result = nt.compare(table.assign(value=table["value"].mask(lost)), **options)
    whole, fewer = nt.compare(table, **options), nt.compare(table[table["subject"] != "s02"], **options)
    expected = whole.mask(whole["channel"] == "O2", fewer)
    own = result.columns.drop(["p_study", "increasing_rank"])
    assert_frame_equal(result[own], expected[own])


@pytest.mark.parametrize("design", DESIGNS)
def test_a_test_that_cannot_be_made_is_a_row_with_a_reason(table, design):
    table["value"] = table["value"].mask(table["channel"] == "O1").mask(table["channel"] == "O2", 0.1)
    result = nt.compare(table, **design)
    for channel, reason in (("O1", "too few subjects have a value"), ("O2", "the values do not vary")):
        rows = result[result["channel"] == channel]
        assert set(rows["reason"]) == {reason}
        assert rows[["statistic", "effect_size", "p", "p_corrected"]].isna().all(axis=None)
    assert set(result["family_size"]) == {1}
    assert nt.compare(table.assign(value=np.nan), **design)["n"].eq(0).all()


@given(st.sampled_from(DESIGNS), st.integers(0, 99), st.floats(0, 0.7), st.sampled_from([1e-12, 1, 1e9]))
def test_every_row_is_a_whole_result_or_a_reason_in_any_unit(design, seed, missing, unit):
    table = with_dose(make_table({"a": 4, "b": 5}, seed, channel=["O1", "O2", "P7"], condition=CONDITIONS))
    table["value"] = table["value"].round().mask(np.random.default_rng(seed).random(len(table)) < missing) * unit
    result = nt.compare(table, follow_up="pairwise", resamples=99, **design)
    made = result[result["reason"] == ""]
    assert result["p"].notna().sum() == len(made)
    assert ((made["p"] >= 0) & (made["p"] <= made["p_corrected"]) & (made["p_corrected"] <= 1)).all()
    assert made["effect_size"].notna().all()
    assert not (made["effect_size_low"] > made["effect_size"] + 1e-9).any()
    assert not (made["effect_size_high"] < made["effect_size"] - 1e-9).any()


def test_a_covariate_that_is_the_group_gives_a_reason_and_no_number(table):
    result = nt.compare(table.assign(site=table["group"]), between="group", covariates="site")
    assert set(result["reason"]) == {"the factors and covariates cannot be told apart"}


def test_levels_set_the_direction(table):
    forward = nt.compare(table, within="condition")
    backward = nt.compare(table, within="condition", levels={"Condition": ["TASK", "rest"]})
    assert (forward["contrast"][0], backward["contrast"][0]) == ("task - rest", "rest - task")
    assert backward["statistic"].tolist() == pytest.approx((-forward["statistic"]).tolist())


def test_names_and_levels_are_never_parsed(table):
    odd = table.rename(columns={"group": "C(x) + `y`", "condition": "row"}).replace({"a": "1/0", "rest": "$(x"})
    expected = nt.compare(table, between="group", within="condition")["p_corrected"]
    assert nt.compare(odd, between="C(x) + `y`", within="row")["p_corrected"].tolist() == expected.tolist()


def test_axes_are_factors_only_for_the_measures_that_have_them(summary):
    result, _ = run(summary, between="group", axes=["channel", "scale"])
    effects = result.tests.groupby("measure", sort=False)["effect"].last().to_dict()
    assert effects == {"curve": "group x channel x scale", "power": "group x channel", "index": "group"}
    assert result.tests.loc[result.tests["effect"] == "channel", "band"].tolist() == ["", "theta", "alpha"]
    assert set(result.follow_ups) == {*TEST_COLUMNS, *FOLLOW_UP_COLUMNS}
    assert list(result.follow_ups)[26:29] == ["reason", "at", "omnibus_significant"]  # as in version 0.1.0
    assert result.axes == ["channel", "scale"]
    assert "Greenhouse-Geisser" in result.method
    named, _ = run(summary, between="group", within=["channel", "Scale"])
    assert_frame_equal(named.tests.drop(columns="comparison"), result.tests.drop(columns="comparison"))


def test_an_axis_alone_skips_the_measures_without_it(summary):
    result, messages = run(summary, within="band")
    assert set(result.tests["measure"]) == set(result.values["measure"]) == {"power"}
    assert set(result.tests["contrast"]) == {"alpha - theta"}
    assert "curve does not have two levels" in messages


def test_an_undefined_scale_leaves_the_factor_or_takes_its_subject_out_with_a_warning(summary):
    summary.loc[(summary["scale"] == 3) | ((summary["scale"] == 2) & (summary["subject"] == "s00")), "value"] = np.nan
    result, messages = run(summary, between="group", axes="scale", measures="curve")
    assert set(result.tests["n"]) == {10}
    assert "no value at scale 3" in messages
    assert "1 of 11 subjects lack curve" in messages


def test_where_chooses_rows_and_spares_measures_without_that_axis(summary):
    result, _ = run(summary, within="condition", where={"group": "b", "band": "alpha", "channel": "o1", "scale": 2})
    assert result.tests[["measure", "channel", "band", "n"]].to_numpy().tolist() == [
        ["curve", "O1", "", 6],
        ["power", "O1", "alpha", 6],
        ["index", "all", "", 6],
    ]
    with pytest.raises(nt.InputError, match="Did you mean 'alpha'"):
        run(summary, within="condition", where={"band": "alfa"})


def test_the_values_are_those_that_were_tested(summary):
    summary.loc[0, "value"] = np.nan
    result, _ = run(summary, within="condition", between="group")
    assert list(result.values) == ["subject", "group", "condition", "measure", "channel", "band", "scale", "value"]
    assert len(result.values.merge(summary)) == len(result.values) == len(summary) - 2
    assert result.levels == {"group": ["a", "b"], "condition": CONDITIONS}
    assert "one measure's channels, bands and scales (up to 9 tests)" in result.method


def test_pooling_tests_the_mean_of_a_regions_channels(table):
    values = as_array(table, 3, 2)
    for options, means in (
        ({"pool": "regions"}, {"temporal": values[:, 2], "occipital": values[:, :2].mean(axis=1)}),
        ({"pool": "all"}, {"all": values.mean(axis=1)}),
        ({"regions": {"left": ["o1", "T5"]}}, {"left": values[:, ::2].mean(axis=1)}),
    ):
        result, _ = run(table, within="condition", **{"pool": "regions"} | options)
        expected = {name: stats.ttest_rel(*mean.T).pvalue for name, mean in means.items()}
        assert result.tests.set_index("channel")["p"].to_dict() == pytest.approx(expected)
    assert run(table, between="group", within="region")[0].tests["effect"].iloc[-1] == "group x region"


@pytest.mark.parametrize("pool", ["regions", "lobes", "all"])
def test_pooling_passes_the_heart_slow_channels_and_all_through(table, pool):
    others = {"rmssd": "heart", "channel_mean": "SpO2", "delta_coherence": "all"}
    one = table[table["channel"] == "O1"]
    parts = [one.assign(measure=measure, channel=channel) for measure, channel in others.items()]
    result, messages = run(pd.concat([table.assign(measure="lempel_ziv"), *parts]), within="condition", pool=pool)
    passed = result.tests[result.tests["measure"] != "lempel_ziv"]
    assert dict(zip(passed["measure"], passed["channel"], strict=True)) == others
    assert passed["p"].tolist() == pytest.approx([nt.compare(one, within="condition")["p"].item()] * 3)
    assert "In no region" not in messages
    assert run(parts[0], within="condition", pool=pool)[1] == ""


@pytest.fixture
def intensity():
    table = make_table({"a": 5, "b": 6}, channel=["O1", "O2"], band=["x", "y", "z"], condition=CONDITIONS)
    return table.assign(measure="band_intensity")


def test_normalising_cancels_each_electrodes_gain(intensity):
    gained = intensity.assign(value=intensity["value"] * np.repeat(np.random.default_rng(0).uniform(1, 9, 22), 6))
    assert_frame_equal(*(nt.compare(each, within="condition", normalize="subject") for each in (intensity, gained)))


def test_normalising_between_subjects_is_warned_of_and_never_advised(intensity):
    with pytest.warns(nt.RecordingWarning, match="removes any overall effect of group"):
        nt.compare(intensity, between="group", normalize="subject")
    _, messages = run(intensity, between="group")
    assert "absolute band_intensity" in messages
    assert "normalize" not in messages
    totals = intensity.groupby(["subject", "channel", "condition"])["value"].transform("sum")
    assert run(intensity.assign(value=intensity["value"] / totals), between="group")[1] == ""


def test_the_presets_normalising_is_of_intensity_alone_and_only_wholly_within_subjects(intensity):
    table = pd.concat([intensity, intensity.assign(measure="peak_rate")])
    preset, everything, plain = (
        run(table, within="condition", normalize=choice)[0] for choice in ("intensity", "subject", "none")
    )
    expected = everything.tests["p"].where(plain.tests["measure"] == "band_intensity", plain.tests["p"])
    assert preset.tests["p"].tolist() == expected.tolist() != plain.tests["p"].tolist()
    assert (preset.normalized, set(preset.tests["comparison"])) == (["band_intensity"], set(plain.tests["comparison"]))
    assert "mean at that channel (band_intensity only)" in preset.method
    mixed = [run(table, within="condition", between="group", normalize=choice)[0] for choice in ("intensity", "none")]
    assert_frame_equal(mixed[0].tests, mixed[1].tests)


def test_conditions_of_unequal_length_earn_a_warning_in_python(summary):
    rest = summary["condition"] == "rest"
    for column, lengths, words in (("n_epochs", 6, "rest 18 epochs, task 6 epochs"), ("duration", 60, "rest 180 s")):
        with pytest.warns(nt.RecordingWarning, match=words):
            nt.compare(summary.assign(**{column: lengths * (1 + 2 * rest)}), within="condition", resamples=99)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.drop(columns="subject"), "no column 'subject'"),
        (lambda table: table.assign(value="high"), "'value' must hold numbers"),
        (lambda table: table[:0], "no rows"),
        (lambda table: table.to_numpy(), "expected a pandas DataFrame"),
    ],
)
def test_a_table_of_the_wrong_shape_is_explained(table, change, words):
    with pytest.raises(ValueError, match=words):
        nt.compare(change(table), within="condition")


def test_a_column_named_region_is_a_factor_like_any_other(table):
    expected = nt.compare(table, within="condition")["p"].tolist()
    assert nt.compare(table.rename(columns={"condition": "Region"}), within="region")["p"].tolist() == expected


def test_axes_alone_are_followed_up_overall_unless_their_pairs_are_too_many(summary):
    result, _ = run(summary, within=["channel", "scale"], measures="curve")
    assert result.follow_ups["contrast"].tolist() == ["O2 - O1", "Cz - O1", "Cz - O2", "2 - 1", "3 - 1", "3 - 2"]
    result, messages = run(make_table({"a": 4}, scale=range(40)), within="scale")
    assert (len(result.follow_ups), "too many to follow up" in messages) == (0, True)


def test_a_choice_that_leaves_no_row_is_explained():
    table = pd.DataFrame({"subject": [1, 2, 3] * 2, "condition": np.repeat(CONDITIONS, 3), "value": range(6)})
    with pytest.raises(nt.InputError, match="no measure to be tested has the channel all"):
        nt.compare(table.assign(channel="O1"), within="condition", where={"channel": "all"})


def test_a_misspelt_channel_of_a_region_is_named():
    table = make_table({"a": 6}, condition=CONDITIONS, channel=["O1", "O2"])
    with pytest.warns(nt.RecordingWarning, match="back is pooled without 02"):
        nt.compare(table, within="condition", regions={"back": ["O1", "02"]})


@pytest.fixture
def oxygen():
    """One recording of each subject, with a row for each level of SpO2 that it reached."""
    table = make_table({"a": 8}, SpO2=[97.0, 90.0, 83.0, 76.0])[:-1]
    return table.assign(recording=table["subject"], value=table["value"] + table["SpO2"] / 2)


def test_a_slow_channel_is_a_quantity_unasked_with_subjects_as_the_unit(oxygen):
    result, _ = run(oxygen, within="spo2")
    row = result.tests.iloc[0]
    assert (row.effect, row.test, row.n, row.significant) == ("SpO2", "t of slopes", 8, True)
    assert row.df == pytest.approx(7)
    assert result.values["SpO2"].dtype == float


def test_classes_of_a_slow_channel_keep_the_order_of_the_cuts(oxygen):
    names = ["under 85", "85 to 95", "95 and over"]
    result, _ = run(
        oxygen.assign(SpO2=pd.cut(oxygen["SpO2"], [0, 85, 95, 100], labels=names)), within="SpO2", cuts=[85, 95]
    )
    assert result.levels == {"SpO2": names}


def test_a_cell_on_which_raters_disagree_is_left_out_with_a_warning(table):
    disputed = table.assign(group=table["group"].mask(table["subject"].isin(["s00", "s13"]), "a | b"))
    result, messages = run(disputed, between="group")
    assert (result.levels["group"], set(result.tests["n"])) == (["a", "b"], {12})
    assert "raters disagree on group (a | b) in rows of s00, s13" in messages
    assert len(run(disputed, between="group", levels={"group": ["a", "b", "a | b"]})[0].levels["group"]) == 3
    assert run(table.replace({"a": "left|right"}), between="group")[0].levels["group"] == ["left|right", "b"]
