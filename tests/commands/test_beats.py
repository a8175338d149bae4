import json
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import neurotropy as nt
from neurotropy.cli.app import app
from neurotropy.commands.beats import detection as study_beats
from neurotropy.errors import Problems
from neurotropy.recordings.beats.opening import open_beats
from neurotropy.study import writing
from tests.cardiac.hearts import NORMAL, VENTRICULAR, beat_times, draw
from tests.report.browser import check_page

FS = 360
ECTOPIC = np.arange(len(beat_times(90))) % 20 == 9
TIMES = beat_times(90) - 0.25 * ECTOPIC
LEADS = draw(90, FS, (TIMES[~ECTOPIC], NORMAL), (TIMES[ECTOPIC], VENTRICULAR))
LEADS[:, 40 * FS : 42 * FS] = 0


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("é 1.edf", LEADS)


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr(study_beats, "write_beat_report", lambda *_: None)


def write(name, leads):
    signals = [edfio.EdfSignal(x, FS, label=f"ECG {i}", physical_dimension="mV") for i, x in enumerate(leads, 1)]
    edfio.Edf(signals).write(name)


def beats(*arguments):
    return CliRunner().invoke(app, ["beats", "-o", "out", *map(str, arguments)])


def read_back(name):
    return open_beats(Path("out", name), fs=None, unit=None, channels=None, problems=Problems())


def test_it_scores_itself_and_reports():
    pd.DataFrame({"Time": TIMES}).to_csv("truth.csv", index=False)
    result, lost = beats("é 1.edf", "--reference", "truth.csv"), np.count_nonzero((TIMES > 40) & (TIMES < 42))
    assert f"0 false and {lost} missed" in result.stdout
    np.testing.assert_allclose(pd.read_csv("out/unusable.csv"), [[40, 2]], atol=0.01)
    shown = check_page(Path("out/report.html").absolute())
    assert all(title in shown.text for title in ("Tachogram", "Least certain stretches", "Unusable stretches"))


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("name", ["beats.csv", "__1.qrs"])
def test_what_it_writes_is_read_back_with_its_marks_and_gaps(name):
    assert beats("é 1.edf").exit_code == 0
    found, stored = nt.detect_beats(nt.read("é 1.edf", channels="ecg").data, FS), read_back(name)
    np.testing.assert_allclose(stored.times, found.times, rtol=1e-13)
    assert stored.ectopic.tolist() == found.ectopic.tolist()
    assert stored.ectopic.sum() == ECTOPIC.sum()
    assert (1 + np.flatnonzero(stored.after_gap[1:])).tolist() == [np.searchsorted(found.times, 41)]


@pytest.mark.usefixtures("no_report")
def test_the_ecg_and_both_files_of_its_beats_give_the_same_measures(monkeypatch):
    monkeypatch.setattr(writing, "write_report", lambda _, folder: (folder / "report.html").touch())
    beats("é 1.edf")
    files = ["é 1.edf", "out/beats.csv", "out/__1.qrs"]
    pd.DataFrame({"file": files, "subject": list("abc")}).to_csv("recordings.csv", index=False)
    Path("study.toml").write_text('measure = ["heart_rate", "rmssd"]', encoding="utf-8")
    values = nt.run("study.toml", jobs=0).summary.pivot(index="subject", columns="measure", values="value")
    np.testing.assert_allclose(values, values.loc[["a"] * 3], rtol=0.01, equal_nan=False)


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("method", ["adaptive", "pan-tompkins"])
def test_a_wfdb_record_is_scored_by_its_own_labels_as_wfdb_scores_it(data, method):
    import wfdb.processing

    assert beats(data / "mitdb" / "116.hea", "--method", method).exit_code == 0
    score, ours = json.loads(Path("out/beats.json").read_bytes())["score"], wfdb.rdann("out/116", "qrs")
    truth = wfdb.rdann(str(data / "mitdb" / "116"), "atr")
    samples = (marks.sample[np.isin(marks.symbol, list("NAVQ?"))] for marks in (truth, ours))
    theirs = wfdb.processing.compare_annotations(*samples, 37)
    assert (score["true"], score["false"], score["missed"]) == (2412, theirs.fp, theirs.fn)


@pytest.mark.usefixtures("no_report")
def test_it_replaces_only_its_own_files():
    assert beats("é 1.edf").exit_code == beats("é 1.edf", "--method", "published").exit_code == 0
    Path("out/beats.json").unlink()
    assert "already holds" in beats("é 1.edf").output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["noise.edf"], "does not look like an ECG"),
        (["é 1.edf", "--method", "adaptiv"], "adaptive"),
        (["é 1.edf", "--reference", "none.atr"], "is not a file"),
        (["é 1.edf", "--reference", "noise.edf"], "WFDB annotation"),
    ],
)
def test_a_mistake_gets_a_sentence_and_no_folder(arguments, message):
    write("noise.edf", np.random.default_rng(0).standard_normal((1, 20 * FS)))
    result = beats(*arguments)
    assert result.exit_code == 2
    assert message in " ".join(result.output.split())
    assert not Path("out").exists()
