"""The checks of the sheet and of the subjects, on simulated tables in which each channel is a study of its own."""

import numpy as np
import pandas as pd
import pytest

from neurotropy.checks.caveats import with_caveats
from neurotropy.checks.inquiry import ComparisonInquiry
from neurotropy.checks.review import Review
from neurotropy.cleaning.pipeline import Cleaning
from neurotropy.errors import Problems
from neurotropy.features.requests import resolve_measures
from neurotropy.stats.compare import run_comparison
from neurotropy.stats.comparison import Comparison

STUDIES = 40
NONE = pd.DataFrame()


@pytest.fixture
def noise():
    random = np.random.default_rng(0)
    return lambda count: random.standard_normal((count, STUDIES))


def review(columns, values, *, kept=60.0, channels=None, **settings):
    """Return the findings, with their column of caveats, and the caveats."""
    sheet = pd.DataFrame({"recording": [f"r{i}" for i in range(len(values))], "subject": range(len(values))} | columns)
    sheet["subject"] = sheet["subject"].astype(str)
    places = pd.DataFrame({"channel": channels or [f"E{i}" for i in range(values.shape[1])], "measure": "katz_fd"})
    summary = sheet.merge(places.assign(band="", scale=pd.array([pd.NA] * len(places), "Int64")), how="cross")
    summary["value"] = values.ravel()
    quality = sheet[["recording"]].assign(signal="eeg", n_channels=1, selected=60.0, kept=kept)
    comparison = Comparison(**{"correction": "none", "resamples": 99} | settings)
    result = run_comparison(summary, comparison, regions=None, seed=0, problems=Problems())
    checker = Review(sheet, quality, NONE, NONE, resolve_measures("katz_fd"), Cleaning(), Problems())
    (caveats,) = checker.run([ComparisonInquiry(result, summary, sheet, None)], []).of_comparisons
    tests, follow_ups = (with_caveats(getattr(result, name), name, caveats) for name in ("tests", "follow_ups"))
    rows = pd.concat([tests, follow_ups])
    return rows[rows["significant"] | (rows["caveats"] != "")], caveats


def share_standing(caveat):
    return np.mean([caveat.stands(row) for row in caveat.rows])


PATIENT = np.tile([0, 1], 20)
GROUP = {"group": np.where(PATIENT, "patient", "control")}
AGE = 40 + 14 * PATIENT + np.random.default_rng(1).normal(0, 9, 40)


@pytest.mark.parametrize(("driver", "stands"), [(AGE / 7, False), (3 * PATIENT, True)], ids=["age", "group"])
def test_an_unused_column_is_a_caveat_and_the_finding_is_tried_with_it(noise, driver, stands):
    rows, (caveat,) = review(GROUP | {"age": AGE}, noise(40) + driver[:, None], between="group")
    assert len(rows) > 30
    assert set(rows["caveats"]) == {"confounded"}
    assert caveat.tried == "adjusted for age"
    assert share_standing(caveat) == pytest.approx(float(stands), abs=0.15)


def test_the_evidence_keeps_its_levels_when_a_factor_comes_again_in_another_order(noise):
    sheet = pd.DataFrame({"recording": range(40), "subject": range(40), "device": PATIENT} | GROUP)
    summary = sheet.assign(measure="katz_fd", channel="Cz", band="", scale=np.nan, value=noise(40)[:, 0] + 3 * PATIENT)
    inquiries = []
    for levels in (["control", "patient"], ["patient", "control"]):
        comparison = Comparison(between="group", levels={"group": levels}, resamples=99)
        result = run_comparison(summary, comparison, regions=None, seed=0, problems=Problems())
        inquiries.append(ComparisonInquiry(result, summary, sheet, None))
    checks = Review(sheet, NONE, NONE, NONE, [], Cleaning(), Problems()).run(inquiries, [])
    assert list(checks.participants) == ["group"]
    assert all("control: 100%" in caveat.evidence for (caveat,) in checks.of_comparisons)


def test_a_covariate_is_no_caveat(noise):
    rows, caveats = review(GROUP | {"age": AGE}, noise(40) + 3 * PATIENT[:, None], between="group", covariates="age")
    assert (len(rows), caveats) == (STUDIES, [])


def test_a_site_given_as_a_code_is_tried_as_a_factor(noise):
    site, patient = np.repeat([1, 2, 3], 16), np.concatenate([np.arange(16) < count for count in (3, 14, 3)])
    columns = {"site": site, "group": np.where(patient, "patient", "control")}
    _, (caveat,) = review(columns, noise(48) + 2 * (site == 2)[:, None], between="group")
    assert "how often site is 2 (patient: 70%; control: 7%)" in caveat.evidence
    assert share_standing(caveat) < 0.15


def test_a_column_that_cannot_be_told_from_the_factor_is_not_tried(noise):
    _, (caveat,) = review(GROUP | {"device": PATIENT}, noise(40) + 3 * PATIENT[:, None], between="group")
    assert (caveat.code, caveat.tried, len(caveat.rows)) == ("confounded", "", STUDIES)


def test_follow_ups_and_pooled_tests_carry_caveats_too(noise):
    group = np.arange(45) % 3
    age = 3 * group + noise(45)[:, 0]
    columns, values = {"group": np.array(list("abc"))[group], "age": age}, noise(45)[:, :3] + age[:, None]
    rows, (caveat,) = review(columns, values, channels=["F3", "F4", "O1"], between="group", pool="regions")
    assert rows["caveats"].tolist() == ["confounded"] * (2 + 2 * 3)
    assert share_standing(caveat) < 0.3


def test_a_drug_that_changes_with_the_visit_is_a_caveat_within_subjects(noise):
    who, after = np.repeat(range(20), 2), np.tile([0, 1], 20)
    drug = 1.5 * after + noise(40)[:, 0]
    columns = {"subject": who, "visit": np.where(after, "after", "before"), "drug": drug, "age": AGE[who]}
    rows, (caveat,) = review(columns, noise(20)[who] + drug[:, None] + noise(40) / 2, within="visit")
    assert set(rows["caveats"]) == {"confounded"}
    assert (caveat.tried, share_standing(caveat) < 0.2) == ("adjusted for drug", True)


def test_real_effects_among_many_unrelated_columns_seldom_get_a_caveat():
    flagged = []
    for seed in range(12):
        random = np.random.default_rng(seed)
        columns = {f"x{i}": random.random(40) for i in range(10)} | {
            f"c{i}": random.integers(2, size=40) for i in range(10)
        }
        rows, _ = review(GROUP | columns, random.standard_normal((40, 8)) + 1.2 * PATIENT[:, None], between="group")
        flagged += list(rows["caveats"] != "")
    assert len(flagged) > 80
    assert np.mean(flagged) < 0.1


def test_lost_signal_that_goes_with_a_quantity_is_a_caveat(noise):
    ph = noise(60)[:, 0]
    lost = np.clip(0.2 - 0.06 * ph + 0.08 * noise(60)[:, 0], 0, 1)
    rows, (caveat,) = review({"pH": ph}, noise(60) + 20 * lost[:, None], kept=60 * (1 - lost), between="pH")
    assert set(rows["caveats"]) == {"data_amount"}
    assert caveat.evidence.startswith("pH goes with the share of time left out (low pH: 2")
    assert share_standing(caveat) < 0.15


def test_one_old_subject_who_makes_a_correlation_is_named(noise):
    age = np.r_[np.random.default_rng(0).integers(20, 36, 19), 71]
    rows, (caveat,) = review({"age": age}, np.vstack([noise(19), 6 + noise(1)]), between="age")
    assert len(rows) > 35
    assert set(rows["caveats"]) == {"outlier"}
    assert (caveat.tried, share_standing(caveat) < 0.15) == ("without subject 19", True)
    assert review({"age": age}, noise(20) + age[:, None], between="age")[1] == []


@pytest.mark.parametrize("selective", [True, False])
def test_drop_out_is_a_caveat_only_if_it_follows_earlier_values(noise, selective):
    first = np.sort(noise(30), axis=0) if selective else noise(30)
    columns = {"subject": [*range(30), *range(12, 30)], "visit": ["first"] * 30 + ["second"] * 18}
    rows, _ = review(columns, np.vstack([first, noise(18) + 2.5]), within="visit")
    assert len(rows) > 30
    assert np.mean(rows["caveats"] == "dropout") == pytest.approx(float(selective), abs=0.1)


def test_a_group_that_is_followed_for_less_time_is_drop_out(noise):
    who, hours = np.repeat(range(20), 5), np.tile([12, 24, 36, 48, 60], 20)
    who, hours = (each[(who % 2 == 0) | (hours < 40)] for each in (who, hours))
    columns = {"subject": who, "hours": hours, "outcome": np.where(who % 2, "poor", "good")}
    rows, (by_hours, dropout) = review(columns, noise(80) + hours[:, None] / 10, between="outcome")
    assert set(rows["caveats"]) == {"confounded dropout"}
    assert "(good: 5; poor: 3)" in dropout.evidence
    assert share_standing(by_hours) < 0.2


def test_values_that_are_undefined_in_one_group_are_drop_out_there_alone(noise):
    values = noise(40)[:, :2] + 3 * PATIENT[:, None]
    values[1:24:2, 0] = np.nan
    assert review(GROUP, values, between="group")[0]["caveats"].tolist() == ["dropout", ""]


@pytest.mark.parametrize(("pairs", "caveat"), [(4, "underpowered"), (6, "")])
def test_too_few_pairs_for_a_rank_test_are_underpowered(noise, pairs, caveat):
    after = np.tile([0, 1], pairs)
    columns = {"subject": np.repeat(range(pairs), 2), "visit": after}
    rows, _ = review(columns, noise(2 * pairs) + 20 * after[:, None], within="visit", test="wilcoxon")
    assert rows["caveats"].tolist() == [caveat] * STUDIES


@pytest.mark.parametrize(
    ("subjects", "columns", "settings"),
    [
        (4, {"age": [20, 30, 40, 50]}, {"between": "age", "test": "spearman"}),
        (6, {"group": list("aaabbb")}, {"between": "group", "test": "kruskal-wallis"}),
        (8, {"subject": [0, 1, 2, 3] * 2, "visit": list("aaaabbbb")}, {"within": "visit", "test": "friedman"}),
    ],
)
def test_a_perfect_order_of_very_few_subjects_is_no_finding(subjects, columns, settings):
    rows, _ = review(columns, np.arange(subjects, dtype=float)[:, None], **settings)
    exact = {4: 2 / 24, 6: 2 / 20, 8: 2 / 16}[subjects]
    assert rows[["p", "caveats"]].to_numpy().tolist() == [[pytest.approx(exact), "underpowered"]]


def test_a_strong_cause_confounds_through_an_imbalance_that_is_not_significant(noise):
    site, patient = np.repeat([0, 1], 20), np.concatenate([np.arange(20) < count for count in (7, 13)])
    rows, _ = review({"site": site, "group": patient}, noise(40) + 6 * site[:, None], between="group")
    assert len(rows) > 5
    assert np.mean(rows["caveats"] == "confounded") > 0.8


def test_two_old_subjects_do_not_hide_each_other(noise):
    age = np.r_[np.random.default_rng(0).integers(20, 36, 20), 70, 72]
    rows, (caveat,) = review({"age": age}, np.vstack([noise(20), 6 + noise(2)]), between="age")
    assert caveat.tried == "without subjects 20 and 21"
    assert np.mean(rows["caveats"] == "outlier") > 0.9


def test_a_small_group_that_varies_only_somewhat_more_makes_no_findings():
    random, small = np.random.default_rng(0), np.arange(40) < 8
    values = random.standard_normal((40, 600)) * np.where(small, 1.55, 1)[:, None]
    rows, _ = review({"group": small, "age": random.uniform(20, 70, 40)}, values, between="group", covariates="age")
    assert len(rows) < 0.075 * 600
