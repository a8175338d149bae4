import numpy as np
import pandas as pd
import pytest
from scipy.signal import resample

from neurotropy.cardiac.intervals import flag_rr
from neurotropy.checks.duplicates import find_copies
from neurotropy.features.summaries.fingerprints import fingerprint
from tests.checks import simulated as sim
from tests.checks.simulated import FS, eeg, opened


def of_wave(x, *rest):
    return fingerprint(opened(x, *rest)[1])


def of_beats(intervals):
    return fingerprint(None, [flag_rr(np.cumsum(intervals))])


def copies(*marks, files=None, channels=None, subjects=None):
    numbers = range(len(marks))
    sheet = pd.DataFrame({"recording": numbers, "subject": subjects or numbers})
    known = {"signal": "eeg", "file": files or numbers, "channels": channels or [["Cz"]] * len(marks), "marks": marks}
    return [each.places for each in find_copies(sheet.assign(**known), sheet)]


LONG = eeg(0, seconds=600)
CHANGES = {
    "gain, polarity and offset": lambda: of_wave(np.round(LONG * -0.3, 2) + 400),
    "partial overlap": lambda: of_wave(np.hstack([LONG[:, -45 * FS - 7 :], eeg(9)])),
    "clip": lambda: of_wave(LONG[:, 100 * FS + 1 : 120 * FS]),
    "other rate": lambda: of_wave(resample(LONG, 600 * 200, axis=1), 200),
    "other order": lambda: of_wave(LONG[::-1], FS, sim.CHANNELS[::-1]),
    "other names": lambda: of_wave(LONG, FS, ["a", "b", "c"]),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_copy_is_known_again(change):
    assert copies(of_wave(LONG), of_wave(eeg(1)), CHANGES[change]()) == [[0, 2]]


def test_strangers_who_share_a_hum_a_rhythm_or_a_heart_are_no_copies():
    shared = [sim.mains(50, 300), sim.mains(10, 40), sim.mains(10, 4000), sim.heartbeats(0, 200)]
    assert copies(*(of_wave(eeg(seed) + shared[seed % 4]) for seed in range(40))) == []


def test_lists_of_beats_are_known_again_in_part_and_in_milliseconds():
    one, other = np.random.default_rng(0).normal(102, 5, (2, 3000)).round() / 128
    paced = np.full(3000, 0.8)
    assert copies(*map(of_beats, [one, other, one[1500:2500].round(3), paced, paced])) == [[0, 2]]


def test_stretches_of_one_file_are_copies_unless_they_are_of_other_channels_or_one_subject():
    assert copies([], [], [], files=["a", "a", "b"]) == [[0, 1]]
    assert copies([], [], files=["a", "a"], channels=[["Cz"], ["Cz2"]]) == []
    assert copies([], [], files=["a", "a"], subjects=["x", "x"]) == []


def test_real_hearts_are_no_copies_of_each_other(data):
    days = [np.loadtxt(path, max_rows=15_000) for path in sorted((data / "rr").glob("*.txt*"))]
    assert len(days) == 16
    assert copies(*map(of_beats, [*days, days[0][5000:9000]])) == [[0, 16]]
