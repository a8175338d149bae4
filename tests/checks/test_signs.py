import numpy as np
import pytest

from neurotropy.features.summaries.signs import SIGNS, signs
from tests.checks import simulated as sim
from tests.checks.simulated import eeg, opened

ARTIFACTS = ["mains_50", "mains_60", "muscle_artifact", "eye_artifact", "heart_artifact"]


@pytest.mark.parametrize(
    ("name", "added"),
    [
        ("mains_50", sim.mains(50, 5)),
        ("mains_60", sim.mains(60.2, 2)),
        ("muscle_artifact", sim.muscle(0)),
        ("eye_artifact", sim.blinks(0)),
        ("heart_artifact", sim.heartbeats(0)),
    ],
)
def test_each_artifact_raises_its_own_sign_to_about_its_size(name, added):
    before, after = signs(*opened(eeg(0))), signs(*opened(eeg(0) + added))
    size = np.atleast_2d(added)[0].std()
    assert after[name] == pytest.approx(size, rel=0.03 if "mains" in name else 0.35)
    assert before[name] < size / 4
    assert [other for other in ARTIFACTS if other != name and after[other] > before[other] + 0.5] == []
    assert {key.removeprefix("raw_") for key in after} <= set(SIGNS)


def test_a_notch_leaves_mains_in_the_raw_sign_alone():
    found = signs(*opened(eeg(0) + sim.mains(50, 5), notch=50, resample=125))
    assert found["raw_mains_50"] == pytest.approx(5 / np.sqrt(2), rel=0.02)
    assert (found["mains_50"] < 0.1, found["recorded_fs"]) == (True, 250)


def test_filters_and_resolution_show_where_no_header_states_them():
    plain = signs(*opened(eeg(0)))
    assert (plain["low_edge"], plain["resolution"]) == (0, 0)
    assert 30 < signs(*opened(sim.low_passed(eeg(0))))["high_edge"] < 38 < 45 < plain["high_edge"] < 58
    assert 1.5 < signs(*opened(sim.high_passed(eeg(0))))["low_edge"] < 4
    assert signs(*opened(np.round(eeg(0, 100, 12) / 0.03) * 0.03, 100))["resolution"] == pytest.approx(0.03)
    assert signs(*opened(np.round(eeg(0) / 3.9) * 3.9))["resolution"] == pytest.approx(3.9)


def test_the_bursts_of_a_suppressed_brain_are_neither_muscle_nor_eyes():
    bursts = np.convolve(sim.TIME % 6 < 1.5, np.hanning(50) / 25, "same")
    found = signs(*opened(eeg(0) * (0.05 + 4 * bursts)))
    assert found["muscle_artifact"] < 0.15 * found["fast_amplitude"]
    assert found["eye_artifact"] < 0.2 * found["amplitude"]


@pytest.mark.parametrize("seconds", [1, 2, 5])
@pytest.mark.parametrize("fs", [40, 50, 64, 100, 173])
def test_short_and_slow_recordings_give_what_can_be_known(fs, seconds):
    x = np.random.default_rng(0).standard_normal((2, fs * seconds))
    x[1, : fs // 2] = np.nan
    found = signs(*opened(x + 60_000, fs, ["one", "two"]))
    assert "eye_artifact" not in found
    assert ("amplitude" in found) == (fs >= 50 and seconds >= 2)
    assert found.get("amplitude", 1) == pytest.approx(1, rel=0.3)
