"""Whole studies whose truth is known, from simulated files to the column of caveats."""

import runpy

import edfio
import numpy as np
import pandas as pd
import pytest

import neurotropy as nt
from tests.checks import simulated as sim
from tests.checks.simulated import FS, eeg

pytestmark = pytest.mark.usefixtures("no_figures")

ENTROPIES = 'measure = [{ name = "permutation_entropy" }, { name = "lempel_ziv" }]\n'
POWER = 'measure = [{ name = "band_power" }]\n'
AMPLITUDE = 'measure = [{ name = "amplitude_sd" }]\n'
WHOLE = 'measure = [{ name = "approximate_entropy", m = 3, window = "whole" }]\n'


def edf(x, fs=FS, bits=16, lowpass=45):
    header = {"physical_dimension": "uV", "physical_range": (-500, 500), "prefiltering": f"HP:0.5Hz LP:{lowpass}Hz"}
    header["digital_range"] = (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    return edfio.Edf([edfio.EdfSignal(row, fs, label=sim.CHANNELS[i], **header) for i, row in enumerate(x)])


def run(folder, files, columns, settings):
    for number, file in enumerate(files):
        file.write(folder / f"{number}.edf")
    names = [f"{number}.edf" for number in range(len(files))]
    pd.DataFrame({"file": names} | columns).to_csv(folder / "recordings.csv", index=False)
    (folder / "study.toml").write_text(settings, encoding="utf-8")
    return nt.run(folder / "study.toml", jobs=0)


def compare(folder, second, settings=ENTROPIES, design="between", first=lambda who: edf(eeg(who))):
    files = [(first, second)[who % 2](who) for who in range(12)]
    columns = {"subject": np.arange(12) // {"between": 1, "within": 2}[design], "group": ["a", "b"] * 6}
    return run(folder, files, columns, f'{settings}[[compare]]\n{design} = "group"\nresamples = 999\n')


def caveats(results):
    """Return each finding's caveats, less that of the spectrum."""
    findings = results.statistics[results.statistics["significant"]]
    return {" ".join(sorted(set(cell.split()) - {"spectrum"})) for cell in findings["caveats"].fillna("")}


def adding(fault):
    return lambda who: edf(eeg(who) + fault(who))


HUM = adding(lambda _: sim.mains(50, 5))
FAULTS = {
    "mains": ("equipment", HUM),
    "mains past a band-pass": ("equipment", HUM, ENTROPIES + "clean = { bandpass = [1, 45] }\n"),
    "60 Hz within subjects": ("equipment", adding(lambda _: sim.mains(60, 2)), ENTROPIES, "within"),
    "stated low-pass": ("equipment", lambda who: edf(sim.low_passed(eeg(who)), lowpass=30)),
    "unstated low-pass": ("equipment", lambda who: edf(sim.low_passed(eeg(who)))),
    "unstated high-pass": ("equipment", lambda who: edf(sim.high_passed(eeg(who)))),
    "resolution": ("equipment", lambda who: edf(eeg(who), bits=8)),
    "rate": ("equipment", lambda who: edf(eeg(who, 200), 200)),
    "muscle": ("artifact", adding(sim.muscle)),
    "steady muscle": ("artifact equipment", adding(lambda who: sim.muscle(who, 2, steady=True))),
    "blinks": ("artifact", adding(sim.blinks)),
    "heart": ("artifact", adding(lambda who: sim.heartbeats(who, 120)), POWER),
    "lengths": ("data_amount", lambda who: edf(eeg(who, seconds=3)), WHOLE),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_in_one_group_is_the_caveat_of_every_finding_and_is_warned_of(tmp_path, fault):
    expected, *study = FAULTS[fault]
    results = compare(tmp_path, *study)
    assert caveats(results) == {expected}
    assert (results.problems["code"] == "unbalanced").sum() == len(expected.split())


def test_three_subjects_a_group_are_enough_to_tell_of_rate_and_length(tmp_path):
    files = [edf(eeg(who, fs, seconds), fs) for who, (fs, seconds) in enumerate([(200, 10), (250, 20)] * 3)]
    columns = {"subject": range(6), "group": ["a", "b"] * 3}
    problems = run(tmp_path, files, columns, ENTROPIES + '[[compare]]\nbetween = "group"').problems
    rate, length = problems.query("code == 'unbalanced'")["message"]
    assert "(a: 200 Hz; b: 250 Hz)" in rate
    assert "length (a: 10 s; b: 20 s)" in length


def test_mains_that_a_notch_removed_is_in_the_balance_table_and_is_no_caveat(tmp_path):
    second = lambda who: edf(sim.slowed(eeg(who)) + sim.mains(50, 5))  # noqa: E731
    results = compare(tmp_path, second, ENTROPIES + "clean = { notch = 50 }\n")
    raw = pd.read_csv(results.folder / "balance.csv").query("variable == 'raw_mains_50'")
    assert raw["value"].tolist() == pytest.approx([0, 3.54], abs=0.1)
    assert caveats(results) == {""}


def test_mains_bears_only_on_the_band_that_holds_it(tmp_path):
    bands = 'measure = [{ name = "band_power", bands = { alpha = [8, 13], gamma = [30, 70] } }]\n'
    rows = compare(tmp_path, lambda who: edf(2 * eeg(who) + sim.mains(50, 8)), bands).statistics
    assert rows["significant"].all()
    assert ((rows["caveats"] == "equipment") == (rows["band"] == "gamma")).all()


def test_slowing_is_spectral_and_nothing_else(tmp_path):
    rows = compare(tmp_path, lambda who: edf(sim.slowed(eeg(who)))).statistics
    assert rows["caveats"].tolist() == ["spectrum"] * 6


def test_locked_phases_are_a_finding_with_no_caveat(tmp_path):
    wave = lambda who: edf(sim.sawtooth(who, locked=who % 2))  # noqa: E731
    rows = compare(tmp_path, wave, 'measure = [{ name = "permutation_entropy" }]\n', first=wave).statistics
    assert (rows["significant"] & (rows["p_beyond_spectrum"] < 0.05)).all()
    assert set(rows["caveats"].fillna("")) == {""}


@pytest.mark.parametrize("gain", [1, 3])
def test_a_clean_study_has_no_caveat_and_no_warning(tmp_path, gain):
    results = compare(tmp_path, lambda who: edf(gain * eeg(who)), POWER)
    assert results.statistics["significant"].any() == (gain > 1)
    assert set(results.statistics["caveats"].fillna("")) == {""}
    assert set(results.problems["level"]) <= {"note"}


def test_one_recording_at_six_gains_and_starts_is_a_duplicate_on_every_row(tmp_path):
    source = eeg(99, seconds=40)
    results = compare(tmp_path, lambda who: edf(source[:, 301 * who :][:, : 24 * FS] * (1 + who / 10)))
    assert results.statistics["caveats"].str.contains("duplicate").all()
    (message,) = results.problems.query("code == 'shared_signal'")["message"]
    assert "1, 3, 5, 7, 9, 11" in message


@pytest.mark.parametrize("target", ['"outcome"', '"score"\nquantity = true'], ids=["classes", "quantity"])
def test_a_prediction_of_the_site_is_confounded(tmp_path, target):
    site = np.repeat([0, 1], 16)
    poor = np.arange(32) % 8 < np.where(site, 7, 1)
    files = [edf(eeg(who, 100, 10) * (1 + at), 100) for who, at in enumerate(site)]
    columns = {"subject": range(32), "site": np.where(site, "north", "south")}
    columns[target.split('"')[1]] = poor + np.arange(32) % 5 / 10 if "quantity" in target else poor
    results = run(tmp_path, files, columns, f"{AMPLITUDE}[[predict]]\ntarget = {target}\nresamples = 100\n")
    assert set(results.scores["caveats"]) == {"confounded"}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("low-pass", "equipment"),
        ("muscle", "artifact"),
        ("stretches", "duplicate"),
        ("slowing", ""),
    ],
)
def test_real_eeg_with_a_known_fault_gets_its_caveat(tmp_path, data, name, expected):
    runpy.run_path(str(data.parent / "cases" / "studies.py"))["write"](name, tmp_path)
    assert caveats(nt.run(tmp_path / "study.toml", jobs=0)) == {expected}


@pytest.mark.parametrize("epochs", ["seconds = 6", "around = [0, 3]"])
@pytest.mark.parametrize("fault", ["artifact", ""])
def test_muscle_in_the_time_of_one_annotation_is_a_caveat(tmp_path, epochs, fault):
    task = sim.TIME // 6 % 2
    files = [edf(eeg(who) * (1 + task) + bool(fault) * task * sim.muscle(who, 12, steady=True)) for who in range(8)]
    for file in files:
        file.add_annotations([edfio.EdfAnnotation(6 * i, 6, label) for i, label in enumerate(["rest", "task"] * 2)])
    settings = f'{POWER}[epochs]\n{epochs}\n[[compare]]\nwithin = "annotation"\n'.replace("}]", ", segment = 2 }]")
    results = run(tmp_path, files, {"subject": range(8)}, settings)
    gamma = results.statistics.query("band == 'gamma'")
    assert gamma["significant"].all()
    assert set(gamma["caveats"].fillna("")) == {fault}


def test_a_very_slight_effect_is_open_to_a_filter_outside_its_band(tmp_path):
    filtered = lambda who: edf(sim.low_passed(eeg(who // 2), 45), lowpass=35)  # noqa: E731
    results = compare(tmp_path, filtered, AMPLITUDE, "within", first=lambda who: edf(eeg(who // 2)))
    assert caveats(results) == {"equipment"}
