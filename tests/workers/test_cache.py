import os

import pytest

import neurotropy as nt
from neurotropy.study import task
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
