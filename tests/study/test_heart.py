import edfio
import numpy as np
import pandas as pd
import pytest

import neurotropy as nt
from neurotropy.cardiac import jitter
from neurotropy.commands.jitter.inputs import load_hearts
from neurotropy.commands.jitter.simulation import Simulation, shift_table
from neurotropy.errors import Problems
from neurotropy.study.planning.loose_files import sheet_of_files
from neurotropy.study.runner import workforce
from tests.study.cohorts import simulated_ecg

FS = 128


def signal(label, values, fs=FS, unit="uV"):
    return edfio.EdfSignal(values, fs, label=label, physical_dimension=unit)


@pytest.mark.usefixtures("no_figures")
def test_one_study_holds_eeg_ecg_breathing_and_slow_channels(tmp_path):
    rows, random, time = [], np.random.default_rng(0), np.arange(60 * FS) / FS
    for number in range(8):
        rate = 60 + 20 * (number % 2)
        signals = [
            signal("EEG C3", 20 * random.standard_normal(len(time))),
            signal("ECG", simulated_ecg(60, FS, rate, seed=number)),
            signal("Resp", np.sin(2 * np.pi * 0.25 * time[::8]), FS / 8, "au"),
            signal("SpO2", np.repeat([97.0, 91.0], 30), 1, "%"),
        ]
        edfio.Edf(signals[: 4 if number else 2]).write(tmp_path / f"{number}.edf")
        rows.append({"file": f"{number}.edf", "subject": number, "group": f"rate {rate}", "age": 30 + number // 2})
    pd.DataFrame(rows).to_csv(tmp_path / "recordings.csv", index=False)
    (tmp_path / "study.toml").write_text(
        'measure = ["katz_fd", "heart_rate", "breathing_rate", "channel_mean"]\n'
        '[[predict]]\ntarget = "group"\nmodel = "naps"\nfolds = 2\npredictors = ["age"]',
        encoding="utf-8",
    )
    results = nt.run(tmp_path / "study.toml", jobs=0)
    one = results.summary.query("subject == '1'").set_index(["measure", "channel"])["value"]
    assert one["heart_rate", "heart"] == pytest.approx(80, abs=1)
    assert one["breathing_rate", "Resp"] == pytest.approx(15, abs=0.1)
    assert one["channel_mean", "SpO2"] == pytest.approx(94, abs=0.01)
    assert one["katz_fd"].index.tolist() == ["C3"]
    assert "no RESP channel" in " ".join(results.problems.query("recording == '0.edf'")["message"])
    assert results.predictions["ignorance"].between(0, 1).all()


@pytest.fixture(scope="module")
def hearts(tmp_path_factory):
    path = tmp_path_factory.mktemp("jitter") / "ecg.edf"
    ecg = simulated_ecg(240, FS, 70)
    edfio.Edf([signal("ECG1", ecg), signal("ECG2", -ecg / 2)]).write(path)
    return load_hearts(sheet_of_files([path], fs=None, unit=None, channels=None).rows, Problems())


def simulate(hearts, jobs, scheduler=None):
    with workforce(jobs, scheduler) as workers:
        simulation = Simulation([2, 20], [2], 30, 0, workers, Problems())
        tallies = simulation.tally(hearts)
        return shift_table(tallies), simulation.errors(hearts, tallies)


def test_more_noise_shifts_more_beats_and_any_workers_give_the_same_tables(hearts, scheduler, monkeypatch):
    monkeypatch.setattr("neurotropy.commands.jitter.simulation._BEATS_PER_TABLE", 1000)
    shifts, errors = simulate(hearts, 1)
    still = shifts.query("shift_ms == 0").set_index(["noise", "snr_db"])["share"]
    assert still["white", 2] < still["pink", 2] < still["pink", 20]
    spread = errors.query("noise == 'white'").pivot(index="entropy", columns="snr_db", values="sd_percent_error")
    assert (spread[2] > spread[20]).all()
    for other in (simulate(hearts, 2), simulate(hearts, 1, scheduler)):
        pd.testing.assert_frame_equal(pd.concat(other), pd.concat([shifts, errors]))


def test_the_published_scale_of_noise_gives_the_dissertations_shifts(data):
    import scipy.io

    lead = scipy.io.loadmat(data / "nsrdb" / "16265m.mat")["val"][0].astype(float)
    pieces = [jitter.band_pass(piece, FS) for piece in lead[: 65 * 120 * FS].reshape(65, -1)[::4]]

    def shifted(snr, scale):
        shifts = jitter.tally_shifts(pieces, FS, "white", snr, 2, [0], scale).shifts
        return 1 - shifts[0] / shifts.total()

    assert [shifted(snr, "published") for snr in (2, 10, 20)] == pytest.approx([0.211, 0.087, 0.028], rel=0.2)
    assert shifted(2, "power") < 0.16


def test_without_shifts_there_is_no_error(hearts):
    errors = jitter.percent_errors(hearts[0].windows(2), jitter.Tally({0.0: 5}, 0, 0), 3, [0])
    assert set(errors[np.isfinite(errors)]) == {0}


@pytest.mark.parametrize("paired", [False, True])
def test_large_shifts_hide_a_true_difference(paired):
    from neurotropy.cardiac.intervals import flag_rr

    random = np.random.default_rng(0)
    smooth = [0.8 + 0.004 * np.sin(np.arange(150) / 3 + phase) for phase in range(10)]
    cohorts = [[[flag_rr(np.cumsum(rr))] for rr in each] for each in (smooth, random.permuted(smooth, axis=1))]
    p, shares = jitter.separation(cohorts, jitter.Tally(dict.fromkeys(np.arange(-5, 6) / FS, 1), 0, 0), 40, paired, [0])
    assert p[2] < 0.01
    assert shares[1, 2] == 1  # noise in the irregular cohort leaves it irregular
    assert shares[2, 2] < 0.2
