import io

import pandas as pd
import pytest
from typer.testing import CliRunner

import neurotropy as nt
from neurotropy.cli.app import app
from neurotropy.features.catalog import MEASURES
from tests.report.browser import check_page
from tests.study.cohorts import QUICK, noise, probing, simulated_ecg, write_edf, write_study


def invoke(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


@pytest.mark.usefixtures("no_figures")
def test_the_exit_status_says_how_much_was_done(tmp_path):
    study = write_study(tmp_path)
    done = invoke("run", study, "--jobs", 0)
    assert (done.exit_code, done.stdout) == (0, f"{tmp_path / 'results' / 'report.html'}\n")
    (tmp_path / "s0_rest.edf").unlink()
    partly = invoke("run", study, "--jobs", 0)
    assert (partly.exit_code, partly.stderr.count("s0_rest.edf does not exist")) == (1, 1)
    nothing = invoke("run", tmp_path / "absent.toml")
    assert (nothing.exit_code, nothing.stdout) == (2, "")
    assert "neurotropy init" in nothing.stderr


@pytest.mark.usefixtures("no_figures")
def test_measure_takes_files_and_options(tmp_path):
    write_edf(tmp_path / "a b.edf", noise(0))
    words = ["--measure", "katz_fd", "--channels", "C4, O1", "--epoch", 5, "--jobs", 0]
    assert invoke("measure", tmp_path / "a b.edf", "-o", tmp_path / "out", *words).exit_code == 0
    summary = nt.load_results(tmp_path / "out").summary
    assert summary[["subject", "channel", "n_epochs"]].to_numpy().tolist() == [["a b", "C4", 4], ["a b", "O1", 4]]


def test_init_proposes_the_comparison_and_overwrites_nothing(tmp_path):
    write_study(tmp_path / "data")
    assert invoke("init", tmp_path / "data").exit_code == 2
    assert (tmp_path / "data" / "study.toml").read_text(encoding="utf-8") == QUICK
    assert invoke("init", tmp_path / "data", "-o", tmp_path / "new").exit_code == 0
    assert '\nwithin = ["condition"]' in (tmp_path / "new" / "study.toml").read_text(encoding="utf-8")


def test_measures_lists_the_registry():
    assert set(MEASURES) <= set(invoke("measures").stdout.splitlines())


def test_filterbank_tells_of_splits_and_keeps_an_earlier_bank(tmp_path):
    designed = invoke("filterbank", "--edges", "0.5,4,8,13,30,45", "-o", tmp_path)
    assert "13-30 Hz into 4" in designed.stderr
    assert all(label in designed.stdout for label in nt.FilterBank.load(tmp_path / "filterbank.json").labels)
    assert (tmp_path / "filterbank.svg").exists()
    assert invoke("filterbank", "-o", tmp_path).exit_code == invoke("filterbank", "--edges", "8,4").exit_code == 2


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    settings = probing() + '[[measure]]\nname = "higuchi_fd"\n[[predict]]\ntarget = "condition"\nfolds = 3'
    study = write_study(tmp_path_factory.mktemp("model"), settings, subjects=6)
    return next((nt.run(study, jobs=0).folder / "models").iterdir())


def test_a_model_predicts_new_recordings_and_refuses_unlike_ones(model, tmp_path, monkeypatch):
    monkeypatch.chdir(model.parents[2])
    write_edf(tmp_path / "new.edf", noise(77))
    write_edf(tmp_path / "other_cap.edf", noise(78), channels=["C3", "C4", "Pz"])
    write_edf(tmp_path / "other_rate.edf", noise(79), fs=200)
    result = invoke("predict", model, tmp_path, "s0_task.edf", "--trust", "probe:spread", "--jobs", 0)
    predictions = pd.read_csv(io.StringIO(result.stdout))
    assert predictions[["recording", "predicted"]].to_numpy().tolist() == [["new.edf", "rest"], ["s0_task.edf", "task"]]
    assert result.exit_code == 1
    assert "other_cap.edf lacks channels" in result.stderr
    assert "other_rate.edf is sampled at 200 Hz" in result.stderr


def test_a_model_runs_no_function_unasked(model):
    result = invoke("predict", model, model.parents[2] / "s0_task.edf")
    assert result.exit_code == 2
    assert "--trust probe:spread" in result.stderr


def test_jitter_writes_its_three_tables_and_a_sound_report(tmp_path, monkeypatch):
    monkeypatch.setattr("neurotropy.commands.jitter.simulation._BEATS_PER_TABLE", 500)
    for number in range(8):
        write_edf(tmp_path / f"{number}.edf", [0.8 * simulated_ecg(60, 128, 70, number)], fs=128, channels=["ECG"])
    sheet = pd.DataFrame({"file": [f"{n}.edf" for n in range(8)], "subject": range(8), "group": ["$a$", "<b>"] * 4})
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    words = ["--snr", "2,10", "--windows", "1,5", "--trials", 5, "--cohorts", tmp_path / "sheet.csv"]
    result = invoke("jitter", tmp_path / "0.edf", "-o", tmp_path / "out", "--jobs", 0, *words)
    assert (result.exit_code, "No recording has 5 minutes" in result.stderr) == (0, True)
    results = nt.load_results(tmp_path / "out")
    assert (len(results.table("errors")), len(results.table("separation"))) == (2 * 2 * 3, 2 * 2 * 3 * 3)
    check_page(results.report)
