import io

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import neurotropy as nt
from neurotropy.cli.app import app
from tests.study.cohorts import CHANNELS, PROBE, edit_sheet, noise, write_edf, write_study

STUDY = """
[clean]
reference = "average"

[[measure]]
name = "higuchi_fd"

[[predict]]
target = "condition"
features = { eeg = [{ measure = "higuchi_fd", channels = "O1" }], both = ["eeg", "age"] }
folds = 2
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    study = write_study(tmp_path_factory.mktemp("study"), STUDY)
    edit_sheet(study.parent, lambda sheet: sheet.assign(age=np.repeat([31, 54, 47, 28], 2)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("neurotropy.study.writing.write_report", lambda content, to: (to / "report.html").touch())
        nt.run(study, jobs=0)
    return study.parent


def predict(folder, features, *words):
    model = folder / "results" / "models" / f"1-condition-logistic-{features}.skops"
    return CliRunner().invoke(app, ["predict", str(model), *map(str, words), "--jobs", "0"])


def test_a_sheet_gives_the_predictors_wherever_the_recordings_are(folder, tmp_path):
    (tmp_path / "new.csv").write_text("file,subject,age\ns0_rest.edf,a,40\ns1_task.edf,b,40", encoding="utf-8")
    result = predict(folder, "both", "--sheet", tmp_path / "new.csv", "--root", folder)
    assert pd.read_csv(io.StringIO(result.stdout))["predicted"].tolist() == ["rest", "task"]
    assert "Warning" not in result.stderr
    assert "needs each recording's age" in predict(folder, "both", folder / "s0_rest.edf").stderr
    assert "in its columns fs" in predict(folder, "both", "--sheet", tmp_path / "new.csv", "--fs", 100).stderr


def test_another_cap_under_an_average_reference_is_warned_of(folder, tmp_path):
    write_edf(tmp_path / "cap.edf", noise(9), channels=["Fz", *CHANNELS[1:]])
    result = predict(folder, "eeg", "cap.edf", "--root", tmp_path)
    assert result.exit_code == 0
    assert "in C3, Fz. The average reference" in " ".join(result.stderr.split())


@pytest.mark.usefixtures("no_figures")
def test_a_measure_that_was_edited_since_is_refused_by_name(tmp_path, monkeypatch):
    settings = 'measure = [{name = "probe:spread"}]\n[[predict]]\ntarget = "condition"\nfolds = 2'
    nt.run(write_study(tmp_path, settings), jobs=0)
    monkeypatch.chdir(tmp_path)
    words = "s0_task.edf", "--trust", "probe:spread"
    assert predict(tmp_path, "all", *words).exit_code == 0
    (tmp_path / "probe.py").write_text(PROBE.replace("x.std()", "x.var()"), encoding="utf-8")
    result = predict(tmp_path, "all", *words)
    assert (result.exit_code, result.stdout) == (2, "")
    assert "probe:spread has changed" in " ".join(result.stderr.split())
