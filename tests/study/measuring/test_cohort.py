"""What a cohort gives beside its summary: halves, examples, and the levels within recordings."""

import edfio
import numpy as np
import pandas as pd
import pytest

import neurotropy as nt
from neurotropy.errors import Problems
from neurotropy.stats.comparison import Comparison
from neurotropy.study.measuring.cohort import Cohort
from neurotropy.study.measuring.task import Task
from neurotropy.study.planning.plan import plan_study
from neurotropy.workers.cache import Cache
from tests.study.cohorts import noise, simulated_ecg, write_edf, write_study

pytestmark = pytest.mark.usefixtures("no_figures")

SATURATION = np.repeat([98, 94, 90, 82], 30)  # each second


def measured(study):
    plan = plan_study(study)
    tasks = [Task(row, plan.recipe, Cache(study.parent / "cache"), plan.recipe.kinds) for row in plan.sheet.rows]
    return plan, Cohort(plan.sheet, tasks, [task.run() for task in tasks], plan.problems)


@pytest.fixture(scope="module")
def flights(tmp_path_factory):
    """Four pilots whose EEG grows by 1 µV for each point of SpO2 lost, and whose heart speeds up after a minute."""
    folder = tmp_path_factory.mktemp("flights")
    for pilot in range(4):
        eeg = noise(pilot, 120, 250)[0] / 20 * np.repeat(110 + pilot - SATURATION, 250)
        ecg = np.r_[simulated_ecg(60, 100, 60 + pilot, pilot), simulated_ecg(60, 100, 90 + 2 * pilot, pilot)]
        signals = [
            edfio.EdfSignal(eeg, 250, label="C3", physical_dimension="uV"),
            edfio.EdfSignal(ecg, 100, label="ECG", physical_dimension="uV"),
            edfio.EdfSignal(SATURATION * 1.0, 1, label="SpO2", physical_range=(0, 100), digital_range=(0, 100)),
        ]
        marks = [edfio.EdfAnnotation(0, 63, "ground"), edfio.EdfAnnotation(63, 57, "altitude")]
        edfio.Edf(signals, annotations=marks).write(folder / f"{pilot}.edf")
    pd.DataFrame({"file": [f"{n}.edf" for n in range(4)], "subject": range(4)}).to_csv(
        folder / "recordings.csv", index=False
    )
    return folder


def study_of(folder, settings):
    (folder / "study.toml").write_text(settings, encoding="utf-8")
    return folder / "study.toml"


def levels(folder, compare, measures='["amplitude_sd", "heart_rate"]', more=""):
    plan, cohort = measured(study_of(folder, f"measure = {measures}\n{more}\n[[compare]]\n{compare}"))
    return cohort.summary_for(plan.study.compare[0], plan.problems).query("subject == '0'"), plan.problems


def test_a_measure_past_its_limit_costs_a_study_only_itself(tmp_path):
    study = write_study(tmp_path, 'measure = ["katz_fd", { name = "sample_entropy", window = "whole" }]', subjects=1)
    write_edf(tmp_path / "s0_rest.edf", noise(0, 900, 256)[:1], fs=256, channels=["C3"])
    results = nt.run(study, jobs=0)
    assert results.summary.query("condition == 'rest'")[["measure", "n_epochs"]].to_numpy().tolist() == [
        ["katz_fd", 90]
    ]
    assert results.problems.query("level == 'error'")["code"].tolist() == ["measure_past_limit"]


def test_halves_are_those_of_the_epochs_or_of_the_whole_recording(flights):
    _, cohort = measured(study_of(flights, 'measure = ["amplitude_sd", "heart_rate", "peak_rate"]'))
    halves = cohort.halves.query("recording == '0.edf'").groupby("measure")[["first", "second"]].mean()
    np.testing.assert_allclose(halves.loc["amplitude_sd"], [14, 24], rtol=0.02)
    np.testing.assert_allclose(halves.loc["heart_rate"], [60, 90], rtol=0.02)
    whole = cohort.summary.query("recording == '0.edf' and measure == 'peak_rate'")
    assert halves.loc["peak_rate"].mean() == pytest.approx(whole["value"].mean())
    assert set(whole["n_epochs"]) == {1}


def test_examples_come_from_the_cache_and_show_the_signal_that_was_measured(tmp_path):
    study = write_study(tmp_path, 'measure = "band_intensity"\n[clean]\nbandpass = [1, 0]', subjects=1)
    time = np.arange(60 * 500) / 500
    write_edf(tmp_path / "s0_task.edf", 300 + np.outer([10, 20, 30], np.sin(2 * np.pi * 8.759 * time)), fs=500)
    _, cohort = measured(study)
    (tmp_path / "s0_task.edf").unlink()
    example = cohort.examples.trace("s0_task.edf", ["Pz", "c4"])
    assert (cohort.examples.traces, example.channel, len(example.trace)) == (["s0_rest.edf", "s0_task.edf"], "C4", 2500)
    shown = example.start + np.arange(2500) / example.fs
    np.testing.assert_allclose(example.trace, 20 * np.sin(2 * np.pi * 8.759 * shown), atol=0.8)
    np.testing.assert_allclose(example.intensity[2], 20, rtol=0.02)


def test_each_lasting_annotation_has_an_example(flights):
    examples = measured(study_of(flights, 'measure = "amplitude_sd"'))[1].examples
    starts = [examples.trace("0.edf", annotation=label).start for label in ("Ground", "altitude")]
    assert starts == pytest.approx([21.5, 81.5], abs=0.01)
    assert examples.trace("0.edf", annotation="landing") is None


def test_a_long_tachogram_is_bounded_and_counts_all_that_was_left_out(tmp_path):
    rr = np.tile([0.8, 0.82, 0.84, 0.83], 2500)
    rr[5000] = 4
    np.savetxt(tmp_path / "a_rr.txt", rr, fmt="%.3f")
    (tmp_path / "recordings.csv").write_text("file,subject\na_rr.txt,a\n", encoding="utf-8")
    heart = measured(study_of(tmp_path, 'measure = "sdnn"'))[1].examples.heart("a_rr.txt")
    assert (len(heart.times), heart.total, sum(heart.left_out.values())) == (3000, 10_000, 1)
    pairs = np.c_[heart.seconds, heart.following].round(3)[np.isfinite(heart.following)]
    assert set(map(tuple, pairs.tolist())) == {(0.8, 0.82), (0.82, 0.84), (0.84, 0.83), (0.83, 0.8)}


def test_annotations_are_levels_and_a_whole_measure_is_taken_over_each(flights):
    rows, problems = levels(flights, 'within = "annotation"')
    assert rows[["annotation", "measure", "n_epochs"]].to_numpy().tolist() == [
        ["ground", "amplitude_sd", 6],
        ["altitude", "amplitude_sd", 5],
        ["ground", "heart_rate", 1],
        ["altitude", "heart_rate", 1],
    ]
    np.testing.assert_allclose(rows["value"], [14, (2 * 20 + 3 * 28) / 5, 61.4, 90], rtol=0.02)
    assert "windows_without_level" in {problem.code for problem in problems}


def test_a_slow_channel_is_a_quantity_or_classes(flights):
    rows, problems = levels(flights, 'within = "SpO2"')
    assert (rows["SpO2"].tolist(), set(rows["measure"])) == ([98, 94, 90, 82], {"amplitude_sd"})
    np.testing.assert_allclose(rows["value"], 110 - rows["SpO2"], rtol=0.03)
    assert "measure_without_levels" in {problem.code for problem in problems}  # 180 s of heart rate do not fit
    rows, _ = levels(flights, 'within = "spo2"\ncuts = [85, 94]', '[{ name = "heart_rate", window = 30 }]')
    assert rows["spo2"].tolist() == ["94 and over", "85 to 94", "under 85"]
    assert rows["n_epochs"].tolist() == [2, 1, 1]


def test_epochs_around_events_have_their_events_label_and_reading(flights):
    around = "[epochs]\naround = [1, 9]"
    rows, _ = levels(flights, 'within = ["annotation", "SpO2"]', '"amplitude_sd"', around)
    assert rows[["annotation", "SpO2"]].to_numpy().tolist() == [["ground", 98], ["altitude", 90]]


def test_a_study_tests_what_changes_within_recordings_with_subjects_as_the_unit(flights):
    compare = '[[compare]]\nwithin = "annotation"\n[[compare]]\nwithin = "SpO2"\nmeasures = "amplitude_sd"'
    tests = nt.run(study_of(flights, f'measure = ["amplitude_sd", "heart_rate"]\n{compare}'), jobs=0).statistics
    assert tests[["effect", "measure", "n"]].to_numpy().tolist() == [
        ["annotation", "amplitude_sd", 4],
        ["annotation", "heart_rate", 4],
        ["SpO2", "amplitude_sd", 4],
    ]
    assert (tests["p"] < 0.001).all()


def test_a_channel_that_was_not_measured_is_refused(flights):
    _, cohort = measured(study_of(flights, 'measure = "amplitude_sd"'))
    with pytest.raises(nt.InputError, match="neither a column of the sheet nor a channel"):
        cohort.summary_for(Comparison(within=["BIS"]), Problems())
