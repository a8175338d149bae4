import os

import edfio
import numpy as np
import pytest

import neurotropy as nt
from neurotropy.study.measuring import task
from tests.study.cohorts import assert_same_tables, calls, edit_sheet, noise, probing, write_edf, write_study

pytestmark = pytest.mark.usefixtures("no_figures")

PER_RECORDING = 12  # 3 channels of 2 epochs, and a surrogate of each


@pytest.fixture
def study(tmp_path, no_figures):
    study = write_study(tmp_path, probing(), subjects=3)
    nt.run(study, jobs=0)
    assert calls(tmp_path) == 6 * PER_RECORDING
    return study


def recomputed(study, settings=None):
    if settings:
        study.write_text(settings, encoding="utf-8")
    nt.run(study, jobs=0)
    return calls(study.parent) / PER_RECORDING


def test_an_idle_rerun_writes_nothing_unless_an_output_was_lost(study):
    report = study.parent / "results" / "report.html"
    written = report.stat().st_mtime_ns
    assert (recomputed(study), report.stat().st_mtime_ns) == (0, written)
    report.unlink()
    assert (recomputed(study), report.exists()) == (0, True)


def test_labels_comparisons_and_other_measures_recompute_no_signal(study):
    edit_sheet(study.parent, lambda sheet: sheet.replace("task", "sums"))
    settings = probing().replace("[[compare]]", '[[compare]]\ntest = "wilcoxon"')
    assert recomputed(study, settings + 'label = "SD"\n[[measure]]\nname = "katz_fd"') == 0
    results = nt.load_results(study.parent / "results")
    assert set(results.features["measure"]) == {"SD", "katz_fd"}
    assert set(results.features["condition"]) == {"rest", "sums"}


def test_a_file_is_known_by_its_content_not_by_its_name_or_date(study):
    (study.parent / "s0_rest.edf").rename(study.parent / "renamed.edf")
    edit_sheet(study.parent, lambda sheet: sheet.replace("s0_rest.edf", "renamed.edf"))
    assert recomputed(study) == 0
    changed = study.parent / "s1_rest.edf"
    state = changed.stat()
    write_edf(changed, noise(99))
    os.utime(changed, ns=(state.st_atime_ns, state.st_mtime_ns))
    assert recomputed(study) == 1


@pytest.mark.parametrize("settings", [probing(1e-9), probing() + "[clean]\nbandpass = [1, 30]"])
def test_a_setting_that_affects_values_recomputes_them(study, settings):
    assert recomputed(study, settings) == 6


def test_new_code_recomputes(study, monkeypatch):
    probe = study.parent / "probe.py"
    probe.write_text(probe.read_text(encoding="utf-8").replace("x.std()", "x.var()"), encoding="utf-8")
    assert recomputed(study) == 6
    assert nt.load_results(study.parent / "results").summary["value"].min() > 300
    monkeypatch.setattr(task, "_versions", lambda: ["a later release"])
    assert recomputed(study) == 6


def test_a_damaged_cache_is_computed_again(study):
    for entry in (study.parent / "results" / ".neurotropy").rglob("*.parquet"):
        entry.write_bytes(entry.read_bytes()[:100])
    assert recomputed(study) == 6
    assert_same_tables(nt.load_results(study.parent / "results"), nt.run(study, output=study.parent / "new", jobs=0))


def test_new_epochs_do_not_recompute_a_measure_with_windows_of_its_own(study):
    settings = probing() + "window = 10\n"
    assert recomputed(study, settings) == 6
    assert recomputed(study, settings + "[epochs]\nseconds = 5") == 0


def test_the_number_of_surrogates_decides_only_the_measures_that_take_them(study):
    power = '[[measure]]\nname = "amplitude_sd"'
    assert recomputed(study, probing() + power) == 0
    entries = len(list((study.parent / "results").rglob("*.parquet")))
    assert recomputed(study, "surrogates = 3\n" + probing() + power) == 12
    assert len(list((study.parent / "results").rglob("*.parquet"))) == entries + 6


@pytest.mark.parametrize("library", ["wfdb", "pyxdf", "meegkit", "pywavelets", "scikit-learn"])
def test_a_new_release_of_a_library_that_decides_values_changes_the_keys(library, monkeypatch):
    installed = task._versions.__wrapped__()
    monkeypatch.setattr(task, "version", lambda name, real=task.version: "99" if name == library else real(name))
    assert task._versions.__wrapped__() != installed


def test_the_sheets_names_for_channels_decide_the_values(tmp_path):
    np.save(tmp_path / "a.npy", noise(0))
    (tmp_path / "study.toml").write_text('measure = "katz_fd"', encoding="utf-8")
    for names in ("C3, C4, O1", "F3, F4, ECG"):
        sheet = f'file,subject,fs,unit,channel_names\na.npy,a,100,uV,"{names}"\n'
        (tmp_path / "recordings.csv").write_text(sheet, encoding="utf-8")
        summary = nt.run(tmp_path / "study.toml", jobs=0).summary
    assert summary["channel"].tolist() == ["F3", "F4"]


def test_the_problems_of_a_renamed_file_give_its_new_name(tmp_path):
    study = write_study(tmp_path, probing(), subjects=3)
    signals = [edfio.EdfSignal(noise(0)[0], 100, label="C3"), edfio.EdfSignal(np.zeros(1000), 50, label="C4")]
    edfio.Edf(signals).write(tmp_path / "s0_rest.edf")
    assert "s0_rest.edf has no usable signal at 50 Hz" in " ".join(nt.run(study, jobs=0).problems["message"])
    calls(tmp_path)
    (tmp_path / "s0_rest.edf").rename(tmp_path / "new.edf")
    edit_sheet(tmp_path, lambda sheet: sheet.replace("s0_rest.edf", "new.edf"))
    messages = " ".join(nt.run(study, jobs=0).problems["message"])
    assert "new.edf has no usable signal" in messages
    assert ("s0_rest" in messages, calls(tmp_path)) == (False, 0)
