import io
import shutil

import edfio
import h5py
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import neurotropy as nt
from neurotropy.cli.app import app
from neurotropy.errors import InputError
from neurotropy.prediction.feature_sets import expand_sets
from neurotropy.prediction.saved import load_model
from neurotropy.study.planning.plan import plan_study
from tests.conftest import ROOT
from tests.study.cohorts import CHANNELS, QUICK, noise, write_edf, write_study

STUDY = """
[[measure]]
name = "amplitude_sd"
window = 10

[[compare]]
between = "group"

[[predict]]
target = "SpO2"
cuts = [95, 85]
"""


@pytest.mark.usefixtures("no_figures")
def test_naming_a_slow_channel_is_enough_and_a_probe_that_is_off_is_not_hypoxia(tmp_path):
    for number in range(4):
        oxygen = np.repeat([98.0, 90, 80], 30)
        eeg = np.random.default_rng(number).standard_normal(9_000) * np.repeat(110 - oxygen, 100)
        oxygen[9:20] = 0
        signals = [
            edfio.EdfSignal(eeg, 100, label="O1", physical_dimension="uV"),
            edfio.EdfSignal(oxygen, 1, label="SpO2"),
        ]
        edfio.Edf(signals).write(tmp_path / f"{number}.edf")
    sheet = pd.DataFrame({"file": [f"{i}.edf" for i in range(4)], "subject": list("abcd"), "group": list("xxyy")})
    sheet.to_csv(tmp_path / "recordings.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    results = nt.run(tmp_path / "study.toml", jobs=0)
    first = results.predictions.query("subject == 'a'").set_index("start")["actual"]
    assert first.loc[:30].to_dict() == {20: "95 and over", 30: "85 to 95"}
    assert (results.predictions["actual"] == results.predictions["predicted"]).mean() > 0.9
    assert "channel_mean" not in set(results.statistics["measure"])


@pytest.mark.parametrize(
    ("settings", "used"),
    [
        ('target = "SpO2"\ncuts = 90', "activation_complexity_sliding"),
        ('target = "annotation"', "activation_complexity_sliding"),
        ('target = "condition"', "activation_complexity"),
        ('target = "annotation"\n[[measure]]\nname = "activation_complexity"\nwindow = 150', "activation_complexity"),
    ],
)
def test_a_whole_recordings_measure_slides_where_the_class_changes_in_time(tmp_path, settings, used):
    plan = plan_study(write_study(tmp_path, f'preset = "activation"\n[[predict]]\n{settings}', seconds=1))
    windows = {request.label: request.window for request in plan.recipe.requests}
    assert [choice.measure for choice in plan.study.predict[0].features["Activation Complexity"]] == [used]
    assert windows.get("activation_complexity_sliding") == (180 if used.endswith("sliding") else None)
    assert windows["activation_complexity"] == (150 if "150" in settings else None)


def test_a_misspelt_feature_is_found_before_anything_is_measured(tmp_path):
    settings = 'preset = "activation"\n[[predict]]\ntarget = "annotation"\nfeatures = ["band_intensty"]'
    with pytest.raises(InputError, match="Did you mean 'band_intensity'"):
        plan_study(write_study(tmp_path, settings, seconds=1))


@pytest.mark.usefixtures("no_figures")
def test_real_operations_are_labelled_by_their_bis_and_held_out_whole(data, tmp_path):
    shutil.copy(ROOT / "examples" / "anaesthesia" / "recordings.csv", tmp_path)
    settings = (
        'measure = [{name = "permutation_entropy"}]\nepochs = {seconds = 30}\n[[predict]]\ntarget = "bis"\ncuts = 60'
    )
    (tmp_path / "study.toml").write_text(settings, encoding="utf-8")
    results = nt.run(tmp_path / "study.toml", root=data / "anaesthesia", jobs=0)
    with h5py.File(data / "anaesthesia" / "case5.mat", locking=False) as file:
        bis = file["bis"][()].ravel()
    rows = results.predictions.query("subject == 'case5'")
    awake = [bis[int(start / 5) :][:6].mean() >= 60 for start in rows["start"]]
    assert ((rows["actual"] == "60 and over") == awake).mean() > 0.9
    assert results.predictions.groupby("subject")["fold"].nunique().tolist() == [1] * 8
    assert results.scores.set_index("metric").loc["auc", "value"] > 0.75


@pytest.mark.usefixtures("no_figures")
def test_a_baseline_is_measured_inside_the_band_pass_and_changes_no_test(tmp_path):
    settings = f'clean = {{bandpass = [1, 25]}}\n{QUICK}\n[[predict]]\ntarget = "condition"\nfolds = 2\n'
    before = nt.run(write_study(tmp_path, settings), jobs=0).statistics
    results = nt.run(write_study(tmp_path, settings + 'baseline = "spectrum"'), jobs=0)
    pd.testing.assert_frame_equal(results.statistics, before)
    assert results.scores["features"].unique().tolist() == ["all", "spectrum", "all + spectrum"]
    added = {entry["label"]: entry for entry in results.provenance["settings"]["measure"]}
    assert added["baseline_band_power"]["bands"] == {
        "delta": [1, 4],
        "theta": [4, 8],
        "alpha": [8, 13],
        "beta": [13, 25],
    }
    assert added["baseline_exponent"]["band"] == [2, 22.5]
    assert results.summary["surrogate"].notna().any()
    model = load_model(results.folder / "models" / "1-condition-logistic-all.skops").model
    assert [column.name for column in model.columns] == [f"katz_fd {name}" for name in CHANNELS]


@pytest.mark.usefixtures("no_figures")
def test_errors_are_predicted_from_the_seconds_before_their_markers(tmp_path):
    onsets = np.arange(10, 70, 3)
    for number in range(4):
        random = np.random.default_rng(number)
        eeg, erred = 10 * random.standard_normal(7_000), random.permutation(20) < 8
        for onset in onsets[erred]:
            eeg[100 * (onset - 2) : 100 * onset] *= 2
        marks = [
            edfio.EdfAnnotation(t, None, "error" if e else "hit") for t, e in zip(onsets.tolist(), erred, strict=True)
        ]
        signal = edfio.EdfSignal(eeg, 100, label="O1", physical_dimension="uV")
        edfio.Edf([signal], annotations=marks).write(tmp_path / f"{number}.edf")
    pd.DataFrame({"file": [f"{i}.edf" for i in range(4)], "subject": list("abcd")}).to_csv(
        tmp_path / "recordings.csv", index=False
    )
    settings = 'measure = [{name = "amplitude_sd"}, {name = "katz_fd", window = 8}]\nepochs = {around = [-2, 0]}\n'
    (tmp_path / "study.toml").write_text(settings + '[[predict]]\ntarget = "annotation"', encoding="utf-8")
    results = nt.run(tmp_path / "study.toml", jobs=0)
    rows = results.predictions
    assert (rows["start"] + 2).tolist() == onsets.tolist() * 4
    assert (rows["actual"] == rows["predicted"]).all()
    assert not rows["missing"].any()
    model = load_model(results.folder / "models" / "1-annotation-logistic-all.skops").model
    assert all(column.at_events for column in model.columns)


def test_a_baseline_takes_all_that_a_high_pass_leaves(tmp_path):
    settings = 'measure = "katz_fd"\nclean = {bandpass = [1, 0]}\n[[predict]]\ntarget = "condition"\n'
    plan = plan_study(write_study(tmp_path, settings + 'baseline = "spectrum"', seconds=1))
    power, _, exponent = (request.options for request in plan.recipe.requests[1:])
    assert (power["bands"]["delta"], power["bands"]["gamma"], exponent["band"]) == ([1, 4], [30, 45], [2, 28])


def test_a_measure_that_a_comparison_lays_over_the_annotations_does_not_help_to_predict_them(tmp_path):
    settings = 'measure = ["katz_fd", "sdnn"]\n[[compare]]\nwithin = "annotation"\n[[predict]]\ntarget = "annotation"'
    plan = plan_study(write_study(tmp_path, settings, seconds=1))
    labels = [request.label for request in plan.recipe.requests]
    sets = expand_sets(plan.study.predict[0], labels, plan.sheet.factors)
    assert "sdnn_per_annotation" in labels
    assert [choice.measure for choice in sets["all"]] == ["katz_fd", "sdnn"]


def test_a_slow_channels_measure_slides_where_the_class_changes_in_time(tmp_path):
    settings = 'measure = [{name = "dfa", on = "FHR"}]\n[[predict]]\ntarget = "annotation"\nfeatures = "dfa"'
    plan = plan_study(write_study(tmp_path, settings, seconds=1))
    assert {request.label: request.window for request in plan.recipe.requests} == {"dfa": "whole", "dfa_sliding": 180}


def test_a_skipped_measure_is_not_among_those_whose_channels_a_preset_selects(tmp_path):
    settings = 'preset = "neonatal"\nskip = "band_power"\n[[predict]]\ntarget = "condition"'
    assert plan_study(write_study(tmp_path, settings, seconds=1)).study.predict[0].select_channels == {
        "multiscale_entropy": 1
    }


@pytest.mark.usefixtures("no_figures")
def test_a_model_of_a_strange_channel_leaves_it_uncleaned_as_its_study_did(tmp_path):
    measures = 'measure = ["katz_fd", {name = "higuchi_fd", on = "NAF1"}]\nclean = {bandpass = [1, 20]}\n'
    study = write_study(tmp_path, measures + '[[predict]]\ntarget = "condition"\nfolds = 2\nfeatures = "higuchi_fd"')
    for number, path in enumerate(sorted(tmp_path.glob("*.edf"))):
        write_edf(path, noise(number), channels=["C3", "C4", "NAF1"])
    results = nt.run(study, jobs=0)
    (model,) = (results.folder / "models").iterdir()
    printed = CliRunner().invoke(app, ["predict", str(model), str(tmp_path / "s0_rest.edf"), "--jobs", "0"]).stdout
    expected = load_model(model).predict(results.summary, list)["probability_task"][0]
    assert pd.read_csv(io.StringIO(printed))["probability_task"].item() == pytest.approx(expected)


@pytest.mark.usefixtures("no_figures")
def test_a_model_of_another_signal_refuses_it_at_another_rate(tmp_path):
    study = write_study(tmp_path, 'measure = [{name = "katz_fd", on = "emg"}]\n[[predict]]\ntarget = "condition"')
    for number, path in enumerate(sorted(tmp_path.glob("*.edf"))):
        write_edf(path, noise(number)[:1], channels=["EMG"])
    (model,) = (nt.run(study, jobs=0).folder / "models").iterdir()
    write_edf(tmp_path / "fast.edf", noise(9, fs=200)[:1], fs=200, channels=["EMG"])
    files = [str(tmp_path / name) for name in ("s0_rest.edf", "fast.edf")]
    result = CliRunner().invoke(app, ["predict", str(model), *files, "--jobs", "0"])
    assert pd.read_csv(io.StringIO(result.stdout))["recording"].tolist() == ["s0_rest.edf"]
    assert "the signal of katz_fd is sampled at 200 Hz" in result.stderr
