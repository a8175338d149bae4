import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import neurotropy as nt
from neurotropy.study.planning.plan import plan_study
from neurotropy.study.reporting.methods_text import describe_measure
from tests.study.cohorts import QUICK, edit_sheet, noise, write_edf, write_study

pytestmark = pytest.mark.usefixtures("no_figures")


def messages(results, level):
    return " ".join(results.problems.query("level == @level")["message"])


def test_the_folder_holds_the_documented_tables_with_the_right_values(tmp_path):
    results = nt.run(write_study(tmp_path / "étude one"), jobs=0)
    keys = ["recording", "subject", "condition", "channel", "measure", "band", "scale"]
    features = pd.read_parquet(results.folder / "features.parquet")
    assert list(features) == [*keys, "start", "duration", "value", "flag", "surrogate"]
    assert list(results.summary) == [*keys, "value", "n_epochs", "n_undefined", "flag", "surrogate"]
    assert list(results.problems) == ["recording", "level", "message", "code"]
    one = features.query("recording == 's0_rest.edf' and channel == 'C4'")
    epochs = nt.read(tmp_path / "étude one" / "s0_rest.edf").data[1].reshape(2, -1)
    assert (one["start"].tolist(), one["subject"].tolist()) == ([0, 10], ["00", "00"])
    np.testing.assert_allclose(one["value"], nt.katz_fd(epochs))
    means = features.query("channel == 'O1'").groupby(["condition", "subject"])["value"].mean()
    row = results.statistics.query("channel == 'O1'").iloc[0]
    assert row["statistic"] == pytest.approx(stats.ttest_rel(means["task"], means["rest"]).statistic)
    provenance = json.loads((results.folder / "provenance.json").read_bytes())
    assert (provenance["format_version"], len(provenance["input_checksums"])) == (1, 8)


def test_start_and_stop_choose_the_time_on_the_files_clock(tmp_path):
    study = write_study(tmp_path, seconds=40)
    edit_sheet(tmp_path, lambda sheet: sheet.assign(start=5, stop=np.where(sheet.condition == "rest", 37, 17)))
    results = nt.run(study, jobs=0)
    assert results.features.groupby("condition")["start"].unique().map(list).tolist() == [[5, 15, 25], [5]]
    kept = results.table("balance").query("variable == 'kept'")
    assert dict(zip(kept["level"], kept["value"], strict=True)) == {"rest": 32, "task": 12}


def test_bad_recordings_are_listed_and_the_others_finish(tmp_path):
    study = write_study(tmp_path, subjects=7)
    (tmp_path / "s0_rest.edf").unlink()
    (tmp_path / "s1_rest.edf").write_text("not a recording", encoding="utf-8")
    write_edf(tmp_path / "s2_rest.edf", 0 * noise(0))
    write_edf(tmp_path / "s3_rest.edf", noise(0, seconds=3))
    results = nt.run(study, jobs=0)
    errors = results.problems.query("level == 'error'")
    assert errors["recording"].tolist() == [f"s{number}_rest.edf" for number in range(4)]
    assert all(row.recording in row.message for row in errors.itertuples())
    assert set(results.statistics.query("test == 'paired t'")["n"]) == {3}


def test_when_nothing_can_be_measured_the_earlier_results_stay(tmp_path):
    study = write_study(tmp_path)
    before = nt.run(study, jobs=0).summary
    with pytest.raises(nt.InputError, match=r"No recording could be measured(.|\n)*s3_task.edf does not exist"):
        nt.run(study, root=tmp_path / "results", jobs=0)
    pd.testing.assert_frame_equal(nt.load_results(tmp_path / "results").summary, before)


def test_one_electrode_has_one_name_across_the_cohort(tmp_path):
    study = write_study(tmp_path, subjects=3)
    for i, path in enumerate(sorted(tmp_path.glob("*.edf"))):
        write_edf(path, noise(i), channels=["T7" if i else "EEG T3-Ref", "C4", "O1"])
    results = nt.run(study, jobs=0)
    assert set(results.features["channel"]) == set(results.summary["channel"]) == {"T7", "C4", "O1"}


def test_a_recording_listed_under_two_names_is_noticed(tmp_path):
    study = write_study(tmp_path)
    (tmp_path / "s0_task.edf").write_bytes((tmp_path / "s0_rest.edf").read_bytes())
    assert "same as that of s0_rest.edf" in messages(nt.run(study, jobs=0), "warning")


def test_a_study_can_name_a_designed_bank(tmp_path):
    bank = nt.FilterBank.design([4, 7, 10, 13])
    bank.save(tmp_path / "bank.json")
    study = write_study(tmp_path, 'bank = "bank.json"\nmeasure = ["band_intensity"]', subjects=1)
    assert nt.run(study, jobs=0).summary["band"].unique().tolist() == bank.labels


def test_a_sweep_gives_what_each_variant_gives_alone(tmp_path):
    settings = QUICK.replace("katz_fd", "higuchi_fd")
    study = write_study(tmp_path, settings + "[sweep]\nseconds = [4, 10]\nhiguchi_fd.k_max = [5]")
    sweep = nt.run(study, jobs=0).table("sweep")
    for choice, variant in {
        "4": settings + "[epochs]\nseconds = 4",
        "5": settings.replace('d"', 'd"\nk_max = 5'),
    }.items():
        study.write_text(variant, encoding="utf-8")
        alone = nt.run(study, jobs=0).statistics["statistic"].tolist()
        assert sweep[sweep["choice"] == choice]["statistic"].tolist() == alone
    assert sweep.query("channel == 'O1'")["statistic"].nunique() == 3


def test_text_stays_text_in_tables_and_steers_no_path(tmp_path):
    study = write_study(tmp_path / "study", QUICK + '[[predict]]\ntarget = "../../x"\nfolds = 2\n')
    names = {"00": "=1+1", "01": "NA", "02": "@$a$", "03": "-x"}
    edit_sheet(study.parent, lambda s: s.assign(subject=s.subject.map(names), **{"../../x": "../" + s.condition}))
    results = nt.run(study, jobs=0)
    assert set(results.features["subject"]) == set(results.summary["subject"]) == set(names.values())
    raw = pd.read_csv(results.folder / "summary.csv", keep_default_na=False)
    assert set(raw["subject"]) == {"'=1+1", "NA", "'@$a$", "'-x"}
    assert [path.parent for path in tmp_path.rglob("*.skops")] == [results.folder / "models"]


def test_the_methods_name_a_labelled_measure_and_an_option_that_was_switched_off(tmp_path):
    study = write_study(tmp_path, '[[measure]]\nname = "lempel_ziv"\nlabel = "phrase_count"\nnormalize = false\n')
    plan = plan_study(study)
    assert describe_measure(plan.recipe.requests[0]).startswith(
        "Phrase count (Lempel-Ziv complexity; threshold = mean, normalize = false;"
    )


def test_a_sweep_keeps_the_family_and_lists_only_the_measures_that_it_changes(tmp_path):
    settings = """
measure = [{ name = "higuchi_fd", k_max = 10 }, { name = "katz_fd", window = "whole" }]
compare = [{ within = "condition", measures = ["higuchi_fd", "katz_fd"], family = "all", correction = "bonferroni" }]
"""
    study = write_study(tmp_path, settings + "[sweep]\nhiguchi_fd.k_max = [5]\nseconds = [5, 30]")
    results = nt.run(study, jobs=0)
    sweep = results.table("sweep")
    assert sweep["measure"].tolist() == ["higuchi_fd"] * 6
    np.testing.assert_allclose(sweep["p_corrected"], np.minimum(6 * sweep["p"], 1))
    assert "with seconds = 30: there is no value of higuchi_fd" in messages(results, "warning")


def test_a_comparison_that_a_variant_rules_out_is_told(tmp_path):
    study = write_study(tmp_path, QUICK + 'where = { channel = "O1" }\n[sweep]\nmontage = [["C3-C4"]]')
    assert "Comparison of condition: there is no channel 'O1'" in messages(nt.run(study, jobs=0), "warning")


def test_a_failed_run_says_that_the_folder_holds_earlier_results(tmp_path):
    study = write_study(tmp_path)
    nt.run(study, jobs=0)
    with pytest.raises(nt.InputError, match="still holds the results of an earlier run"):
        nt.run(study, jobs=0, root=tmp_path / "results")


@pytest.mark.parametrize("edit", [lambda table: table.iloc[:, ::-1], lambda table: table.assign(value="high")])
def test_an_edited_table_is_refused_and_not_misread(tmp_path, edit):
    folder = nt.run(write_study(tmp_path, 'measure = "katz_fd"', subjects=1), jobs=0).folder
    edit(pd.read_csv(folder / "summary.csv")).to_csv(folder / "summary.csv", index=False)
    with pytest.raises(nt.InputError, match=r"summary.csv was changed"):
        nt.load_results(folder).table("summary")
