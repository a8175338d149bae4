import errno
import io
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import neurotropy as nt
from neurotropy.cli.app import app
from neurotropy.results import writing as publishing
from neurotropy.results.folder import ResultsFolder
from neurotropy.study.planning.plan import plan_study, rows_of
from neurotropy.workers import cache
from tests.study.cohorts import QUICK, assert_same_tables, calls, probing, write_study

pytestmark = pytest.mark.usefixtures("no_figures")

FORMAT_1 = Path(__file__).parents[1] / "study" / "format_1"


def visible(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_stale_results_go_and_the_users_files_stay(tmp_path):
    study = write_study(tmp_path)
    folder = nt.run(study, jobs=0).folder
    (folder / "notes.txt").write_text("mine", encoding="utf-8")
    study.write_text('measure = "katz_fd"', encoding="utf-8")
    assert nt.run(study, jobs=0).statistics.empty
    assert "statistics.csv" not in visible(folder)
    assert visible(folder)["notes.txt"] == b"mine"


def test_a_users_file_with_one_of_our_names_is_never_replaced(tmp_path):
    study = write_study(tmp_path)
    for name in ("summary.csv", "statistics.csv"):
        (tmp_path / name).write_text("mine", encoding="utf-8")
        with pytest.raises(nt.InputError, match=name):
            nt.run(study, output=tmp_path, jobs=0)
        assert visible(tmp_path)[name] == b"mine"
        (tmp_path / name).unlink()


def test_a_second_run_on_the_folder_is_refused(tmp_path):
    study = write_study(tmp_path)
    with ResultsFolder(tmp_path / "results").claimed(), pytest.raises(nt.InputError, match="Another run"):
        nt.run(study, jobs=0)


@pytest.mark.parametrize(("owner", "step"), [(cache.pq.ParquetWriter, "write_table"), (publishing, "write_csv")])
def test_a_full_disk_leaves_the_earlier_results_whole(tmp_path, monkeypatch, owner, step):
    study = write_study(tmp_path)
    before = visible(nt.run(study, jobs=0).folder)
    study.write_text(QUICK.replace("katz_fd", "higuchi_fd"), encoding="utf-8")

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(owner, step, full)
        with pytest.raises(OSError, match="No space"):
            nt.run(study, jobs=0)
    assert visible(tmp_path / "results") == before
    assert set(nt.run(study, jobs=0).summary["measure"]) == {"higuchi_fd"}


def test_a_run_stopped_among_its_last_renames_is_completed_on_opening(tmp_path, monkeypatch):
    study = write_study(tmp_path)
    nt.run(study, jobs=0)
    study.write_text(QUICK.replace("katz_fd", "higuchi_fd"), encoding="utf-8")
    replace = Path.replace

    def interrupted(path, target):
        if target == tmp_path / "results" / "statistics.csv":
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", interrupted)
        with pytest.raises(KeyboardInterrupt):
            nt.run(study, jobs=0)
    assert "provenance.json" not in visible(tmp_path / "results")
    results = nt.load_results(tmp_path / "results")
    assert set(results.features["measure"]) == set(results.statistics["measure"]) == {"higuchi_fd"}


def test_a_run_killed_at_several_moments_resumes_to_the_same_tables(tmp_path):
    study, log = write_study(tmp_path, probing(pause=0.02)), tmp_path / "calls"
    staged = tmp_path / "results" / ".neurotropy" / "staging" / "features.parquet"
    for moment in (log.exists, lambda: log.stat().st_size > 20, staged.exists):
        command = [sys.executable, "-m", "neurotropy", "run", str(study), "--jobs", "1"]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None and not moment():
                time.sleep(0.005)
            assert process.poll() is None
            process.kill()
    assert calls(tmp_path) <= 2 * (48 + 2 * 6)  # windows and copies; a kill costs at most the recording in hand
    resumed = nt.run(study, jobs=0)
    assert calls(tmp_path) == 0
    assert_same_tables(resumed, nt.run(study, output=tmp_path / "afresh", jobs=0))


def test_a_file_that_a_spreadsheet_holds_open_is_named_and_the_results_wait(tmp_path, monkeypatch):
    study, replace = write_study(tmp_path), Path.replace

    def as_on_windows(source, target):
        if target == tmp_path / "results" / "summary.csv":
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        with pytest.raises(nt.InputError, match=r"summary\.csv cannot be replaced.*spreadsheet"):
            nt.run(study, jobs=0)
    assert nt.load_results(tmp_path / "results").summary["recording"].nunique() == 8


def test_a_folder_says_how_its_recordings_were_opened(tmp_path):
    study = write_study(tmp_path)
    assert list(rows_of(nt.run(study, jobs=0)).values()) == plan_study(study).sheet.rows


def test_a_folder_of_format_1_opens_whole():
    results = nt.load_results(FORMAT_1 / "results")
    assert results.provenance["settings"]["simulated"]
    assert results.summary["subject"].unique().tolist() == ["00", "01", "02", "03"]
    means = results.features.groupby(["recording", "measure", "channel", "band"])["value"].mean()
    assert results.summary.set_index(means.index.names)["value"].sort_index().tolist() == pytest.approx(means.tolist())
    assert {"auc", "balanced_accuracy"} <= set(results.scores["metric"])
    assert len(results.predictions) == 8
    assert all(len(results.table(name).columns) for name in results.provenance["tables"])
    assert results.statistics["p_corrected"].between(0, 1).all()


def test_a_study_and_a_filter_bank_of_format_1_still_give_their_results(tmp_path):
    fresh, stored = nt.run(FORMAT_1 / "study.toml", output=tmp_path, jobs=0), nt.load_results(FORMAT_1 / "results")
    pd.testing.assert_frame_equal(fresh.summary[list(stored.summary)], stored.summary, rtol=1e-4)


def test_a_model_of_format_1_still_predicts():
    (model,) = (FORMAT_1 / "results" / "models").iterdir()
    files = [str(FORMAT_1 / name) for name in ("s0_rest.edf", "s0_task.edf")]
    printed = CliRunner().invoke(app, ["predict", str(model), *files, "--jobs", "1"]).stdout
    assert pd.read_csv(io.StringIO(printed))["predicted"].tolist() == ["rest", "task"]


@pytest.mark.parametrize("kind", ["knn", "forest", "naps"])
def test_each_kind_of_model_of_format_1_gives_the_probabilities_that_it_gave(kind):
    then = pd.read_csv(FORMAT_1 / "models" / f"{kind}.csv")
    files = [str(FORMAT_1 / name) for name in then["recording"]]
    model = FORMAT_1 / "models" / f"{kind}.skops"
    printed = CliRunner().invoke(app, ["predict", str(model), *files, "--jobs", "1"]).stdout
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(printed))[list(then)], then, atol=1e-6)


def test_a_newer_format_is_neither_opened_nor_replaced(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "results", tmp_path / "results")
    (folder / "provenance.json").write_text(json.dumps({"format_version": 2}), encoding="utf-8")
    for attempt in (lambda: nt.load_results(folder), lambda: nt.run(write_study(tmp_path), jobs=0)):
        with pytest.raises(nt.InputError, match=r"format version 2.*Upgrade"):
            attempt()
    with pytest.raises(nt.InputError, match="not a results folder"):
        nt.load_results(tmp_path)
