"""Clusters, the study-wide p, the detectable effect and the least p."""

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.power import FTestAnovaPower, TTestIndPower, TTestPower

import neurotropy as nt
from neurotropy.recordings.channels import scalp_positions
from neurotropy.stats.correction.clusters import neighbouring_channels
from tests.stats.tables import as_array, make_table, run

SCALP = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "P7",
    "P3",
    "Pz",
    "P4",
    "P8",
    "O1",
    "O2",
]
TWO = ["rest", "task"]


def mne_adjacency():
    info = mne.create_info(SCALP, 1.0, "eeg")
    info.set_montage(mne.channels.make_dig_montage(scalp_positions(SCALP), coord_frame="head"))
    with mne.use_log_level("error"):
        return mne.channels.find_ch_adjacency(info, "eeg")[0]


def neighbours(name, *others):
    return {second for first, second in neighbouring_channels((name, *others)) if first == name}


def test_clusters_over_channels_and_bands_equal_mne():
    table = make_table({"a": 9}, channel=SCALP, band=["4-8 Hz", "8-13 Hz", "13-30 Hz"], condition=TWO)
    shift = table["channel"].map({"O1": 4, "O2": 4, "Pz": 4, "P3": -4, "F7": 3}).fillna(0)
    table["value"] += shift * (table["condition"] == "task") * (table["band"] != "13-30 Hz")
    changes = np.diff(as_array(table, 19, 3, 2))[..., 0]
    options = {"adjacency": mne.stats.combine_adjacency(mne_adjacency(), 3), "n_permutations": 256, "verbose": False}
    _, clusters, p, _ = mne.stats.permutation_cluster_1samp_test(changes, out_type="indices", **options)
    expected = np.ones((19, 3))
    for cluster, each in zip(clusters, p, strict=True):
        expected[cluster] = each
    result = nt.compare(table, within="condition", correction="cluster")
    assert result["p_corrected"].tolist() == pytest.approx(expected.ravel(), abs=1.01 / 256)
    assert result["cluster"].max() == len(clusters)
    assert {"O1", "O2", "Pz"} <= set(result["channel"][result["significant"] & (result["cluster"] == 1)])


def test_bipolar_distant_and_unplaced_channels_have_the_right_neighbours():
    assert neighbours("F3-C3", "C3-P3", "P3-O1", "F4-C4", "C4-P4", "P4-O2") >= {"C3-P3"}
    assert "P4-O2" not in neighbours("F3-C3", "C3-P3", "P3-O1", "F4-C4", "C4-P4", "P4-O2")
    assert neighbours("Fp1", "O1", "Fp2", "E7") == {"Fp2"}
    assert neighbours("Cz", "Fz", "Pz", "Oz") == {"Fz", "Pz"}
    assert neighbours("C3", "C3-A2", "O2-A2") == {"C3-A2"}
    assert neighbours("LA2-LA3", "LA1-LA2", "LA3-LA4", "RH1-RH2") == {"LA1-LA2", "LA3-LA4"}


@pytest.mark.parametrize("options", [{}, {"covariates": "age"}, {"test": "nonparametric"}])
def test_a_cluster_finds_a_weak_wide_effect_along_the_scales_of_unplaced_channels(options):
    table = make_table({"a": 14, "b": 10}, channel=["E1", "E2"], scale=range(1, 21))
    wide = (table["channel"] == "E1") & (table["group"] == "b")
    table["value"] = np.random.default_rng(0).normal(size=len(table)) + 1.1 * wide
    result, messages = run(table, between="group", correction="cluster", resamples=499, **options)
    found = result.tests[result.tests["significant"]]
    assert set(found["channel"]) == {"E1"}
    assert len(found) > run(table, between="group", resamples=499, **options)[0].tests["significant"].sum()
    assert "positions of E1, E2 are not known" in messages
    assert "mass of clusters" in result.method


def test_regions_are_neighbours_where_their_electrodes_are():
    table = make_table({"a": 12}, channel=SCALP, condition=TWO)
    table["value"] += 3 * (table["condition"] == "task") * table["channel"].str.match("F|O")
    result = nt.compare(table, within="condition", pool="regions", correction="cluster", resamples=999)
    assert result.set_index("channel")["cluster"][["frontal", "occipital"]].tolist() == [1, 2]


@pytest.mark.parametrize("correction", ["auto", "none"])
def test_the_study_wide_p_weighs_a_measure_of_one_test_like_one_of_many(correction):
    small, large = make_table({"a": 12, "b": 12}, scale=[1]), make_table({"a": 12, "b": 12}, seed=1, scale=range(60))
    small["value"] += 1.1 * (small["group"] == "b")
    large["value"] = np.random.default_rng(0).normal(size=len(large))
    table = pd.concat([small.assign(measure="small"), large.assign(measure="large")])
    row = nt.compare(table, between="group", correction=correction).iloc[0]
    assert 0.001 < row.p < 0.1
    assert row.p_study == pytest.approx(2 * row.p, rel=0.35)


def test_copies_of_a_measure_cost_the_study_wide_p_nothing():
    table = make_table({"a": 8, "b": 9}, channel=["O1", "O2"])
    result = nt.compare(pd.concat([table.assign(measure=name) for name in "xyz"]), between="group", resamples=999)
    assert result["p_study"].tolist() == result["p_corrected"].tolist()


def test_few_subjects_can_have_a_study_wide_finding_in_one_of_many_measures():
    table = make_table({"a": 6}, measure=list("abcdefg"), channel=["O1", "O2"], condition=TWO)
    table["value"] += 99 * (table["condition"] == "task") * (table["measure"] == "a")
    assert nt.compare(table, within="condition")["p_study"][0] == 1 / 32


def test_without_resampling_the_measures_share_alpha_equally_and_so_do_their_follow_ups():
    table = make_table({"a": 6, "b": 6, "c": 6}, measure=["x", "y"], channel=["O1", "O2"])
    table["value"] += 3 * (table["group"] == "b")
    result = nt.compare(table, between="group", covariates="age", follow_up="pairwise")
    assert result["p_study"].tolist() == np.minimum(2 * result["p_corrected"], 1).tolist()


def test_random_splits_of_many_measures_have_a_study_wide_finding_in_about_five_percent():
    table = make_table({"a": 24}, measure=list("abcde"), channel=["O1", "O2"])
    rng, found = np.random.default_rng(0), []
    for seed in range(24):
        table["group"] = np.repeat(rng.permutation(TWO * 12), 10)
        table["value"] = rng.normal(size=len(table))
        tests = nt.compare(table, between="group", resamples=199, seed=seed)
        found.append(tests[["p_corrected", "p_study"]].min() < 0.05)
    by_measure, by_study = np.sum(found, axis=0)
    assert by_study <= 3 < by_measure


def test_the_detectable_effect_has_eighty_percent_power_by_statsmodels():
    table = make_table({"a": 12, "b": 12, "c": 12}, channel=["O1", "O2", "Cz", "Pz"], condition=TWO)
    two = {"between": "group", "levels": {"group": ["a", "b"]}}
    d = nt.compare(table, correction="bonferroni", **two)["detectable"][0]
    assert TTestIndPower().power(d, 12, 0.05 / 4) == pytest.approx(0.8, abs=0.005)
    dz = nt.compare(table, within="condition", correction="none")["detectable"][0]
    assert TTestPower().power(dz, 36, 0.05) == pytest.approx(0.8, abs=0.005)
    share = nt.compare(table, between="group", correction="none")["detectable"][0]
    assert FTestAnovaPower().power(np.sqrt(share / (1 - share)), 36, 0.05, 3) == pytest.approx(0.8, abs=0.005)
    alike = table.assign(value=table.groupby("subject")["value"].transform("mean"))  # so that resampling costs nothing
    uncorrected = nt.compare(alike, correction="none", **two)["detectable"][0]
    assert nt.compare(alike, **two)["detectable"][0] == pytest.approx(uncorrected, rel=0.03)


@pytest.mark.parametrize("test", ["pearson", "mann-whitney"])
def test_the_detectable_correlation_is_found_in_about_eighty_percent(test):
    table = pd.MultiIndex.from_product([range(40), range(500)], names=["subject", "scale"]).to_frame(index=False)
    x = stats.norm.ppf((table["subject"] + 0.5) / 40) if test == "pearson" else table["subject"] % 2
    table = table.assign(x=x, value=np.random.default_rng(0).normal(size=len(table)))
    options = {"between": "x", "test": test, "correction": "none", "resamples": 99}
    r = nt.compare(table[table["scale"] == 0], **options)["detectable"].item()
    shift = r / np.sqrt(1 - r**2) if test == "pearson" else np.sqrt(2) * stats.norm.ppf((r + 1) / 2)
    assert 0.74 < nt.compare(table.assign(value=table["value"] + shift * x), **options)["significant"].mean() < 0.86


@pytest.mark.parametrize(
    ("groups", "options", "least"),
    [
        ({"a": 4}, {"within": "condition", "test": "wilcoxon", "correction": "none"}, 2 / 16),
        ({"a": 6}, {"within": "condition", "test": "wilcoxon", "correction": "holm"}, 2 * 2 / 64),
        ({"a": 3, "b": 3}, {"between": "group", "test": "mann-whitney", "correction": "none"}, 2 / 20),
        ({"a": 4}, {"within": "condition", "correction": "max-statistic"}, 2 / 16),
        ({"a": 4}, {"within": "condition", "correction": "cluster"}, 2 / 16),
    ],
)
def test_a_design_that_could_find_nothing_says_so(groups, options, least):
    table = make_table(groups, channel=["O1", "O2"], condition=TWO)
    table["value"] += 99 * (table["condition"] == "task") + 99 * (table["group"] == "b")
    result, _ = run(table, **options)
    assert result.least_p.tolist() == result.tests["p_corrected"].tolist() == pytest.approx([least] * 2)
    assert result.tests["detectable"].isna().all()
