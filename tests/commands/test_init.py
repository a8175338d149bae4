import tomllib

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from neurotropy.cli.app import app
from neurotropy.commands.init.writing import write_starter
from neurotropy.errors import InputError, Problems
from neurotropy.study.planning.plan import plan_study


def init(folder, *flags):
    result = CliRunner().invoke(app, ["init", str(folder), *map(str, flags)], catch_exceptions=False)
    study = tomllib.loads((folder / "study.toml").read_text(encoding="utf-8"))
    return study, pd.read_csv(folder / "recordings.csv"), result.stderr


def write_eeg(folder, count, fs, mains=0):
    random = np.random.default_rng(0)
    for number in range(count):
        hum = 5 * np.sin(2 * np.pi * mains * np.arange(20 * fs) / fs) * (number % 2)
        np.save(folder / f"{'hx'[number % 2]}{number}.npy", 20 * random.standard_normal((2, 20 * fs)) + hum)


@pytest.mark.parametrize(
    ("fs", "mains", "clean"),
    [
        (250, 0, {"bandpass": [0.5, 45]}),
        (250, 60, {"bandpass": [0.5, 45], "notch": [60]}),
        (128, 50, {"bandpass": [0.5, 45], "notch": [50]}),
        (80, 0, {"bandpass": [0.5, 37]}),
    ],
)
def test_the_filters_suit_the_files(tmp_path, fs, mains, clean):
    write_eeg(tmp_path, 6, fs, mains)
    study, sheet, _ = init(tmp_path, "--fs", fs, "--unit", "uV")
    assert study["clean"] == clean
    assert (set(sheet["fs"]), set(sheet["unit"])) == ({fs}, {"uV"})


def test_a_presets_own_band_stays_and_a_missing_rate_is_pointed_out(tmp_path):
    write_eeg(tmp_path, 2, 250)
    study, _, said = init(tmp_path, "--preset", "criticality")
    assert study["clean"] == {}
    assert "2 of the 2 files that were opened state no sampling rate" in said


def test_enough_subjects_get_a_prediction_against_the_spectrum(tmp_path):
    write_eeg(tmp_path, 20, 100)
    assert init(tmp_path, "--fs", 100)[0]["predict"] == [{"target": "group", "baseline": "spectrum"}]


def test_lists_of_intervals_get_the_hearts_preset(tmp_path):
    random = np.random.default_rng(0)
    for name in (f"{group}{number}_rr_secs.txt" for group in ("chf", "nsr") for number in range(3)):
        np.savetxt(tmp_path / name, random.normal(0.8, 0.02, 100), "%.3f")
    assert init(tmp_path)[0]["preset"] == "heart-rate"
    assert [list(each.between) for each in plan_study(tmp_path / "study.toml").study.compare] == [["group"]]


def test_each_variable_may_have_its_own_rate_and_a_wrong_unit_is_refused_at_once(tmp_path):
    random = np.random.default_rng(0)
    for folder in ("bare", "given"):
        (tmp_path / folder).mkdir()
        np.savez(tmp_path / folder / "s1.npz", EEG=random.normal(0, 20, 2500), bis=random.uniform(40, 60, 16))
    assert '--fs "EEG=...; bis=..."' in " ".join(init(tmp_path / "bare")[2].split())
    with pytest.raises(InputError, match="furlongs"):
        write_starter(tmp_path / "given", tmp_path / "given", None, Problems(), unit="furlongs")
    init(tmp_path / "given", "--fs", "EEG=125; bis=0.8")
    assert plan_study(tmp_path / "given" / "study.toml").sheet.rows[0].fs == {"EEG": 125, "bis": 0.8}
