import warnings

import antropy
import numpy as np
import pytest

import neurotropy as nt
from neurotropy.cardiac import variability
from neurotropy.cardiac.breathing import detect_breaths
from neurotropy.cardiac.intervals import flag_rr


def steady(count, seed=0):
    return np.cumsum(np.random.default_rng(seed).integers(195, 206, count))


def test_an_interval_is_flagged_for_a_gap_or_for_either_of_its_beats():
    samples, marks = steady(30), np.arange(30)
    gap = np.array([[samples[20] + 5, samples[20] + 50]])
    beats = nt.Beats(250, samples, np.ones(30), 0.9 * (marks == 5), marks == 10, gap)
    intervals = nt.rr_intervals(beats)
    flagged = {int(i): intervals.flags[i] for i in np.flatnonzero(np.isnan(intervals.sound))}
    assert flagged == {4: "doubtful", 5: "doubtful", 9: "ectopic", 10: "ectopic", 20: "gap"}


def test_early_and_missed_beats_are_flagged_by_timing_and_deep_breathing_is_not():
    times = np.delete(steady(80) / 250, 50)
    times[20] -= 0.3
    assert np.flatnonzero(flag_rr(times).flags != "").tolist() == [19, 20, 49]
    assert set(flag_rr(np.cumsum(0.9 + 0.25 * np.sin(np.arange(200) * 1.1))).flags) == {""}


def test_the_measures_equal_plain_formulas_and_antropy_on_real_beats(data):
    samples = np.loadtxt(data / "gudb" / "subject_00_sitting.tsv")
    steps, seconds = np.diff(samples), flag_rr(samples / 250).seconds
    tolerance = 0.15 * float(steps.std(ddof=1))
    assert variability.heart_rate(seconds) == pytest.approx(60 * 250 / steps.mean())
    assert variability.sdnn(seconds) == pytest.approx(4 * steps.std(ddof=1))
    assert variability.rmssd(seconds) == pytest.approx(4 * np.sqrt(np.mean(np.diff(steps) ** 2)))
    assert variability.rr_sample_entropy(seconds) == pytest.approx(antropy.sample_entropy(steps, tolerance=tolerance))
    assert variability.rr_approximate_entropy(seconds) == pytest.approx(antropy.app_entropy(steps, tolerance=tolerance))
    assert variability.rr_permutation_entropy(seconds) == pytest.approx(nt.permutation_entropy(steps), abs=1e-12)


def test_pnn50_and_poincare_equal_neurokit2(data):
    import neurokit2

    samples = np.loadtxt(data / "gudb" / "subject_01_sitting.tsv").astype(int)
    seconds = flag_rr(samples / 250).seconds
    with warnings.catch_warnings(action="ignore"):
        theirs = neurokit2.hrv_time(samples, 250).join(neurokit2.hrv_nonlinear(samples, 250)).iloc[0]
    assert 0 < variability.pnn50(seconds) == pytest.approx(theirs["HRV_pNN50"])
    assert variability.poincare(seconds) == pytest.approx(theirs[["HRV_SD1", "HRV_SD2", "HRV_SD1SD2"]].tolist())


def test_a_difference_of_just_50_ms_does_not_count():
    assert variability.pnn50(flag_rr(np.cumsum(np.tile([0.8, 0.85], 200))).sound) == 0


def test_no_difference_or_pattern_bridges_a_flagged_interval():
    assert variability.rmssd([0.8, 0.81, np.nan, 1.2, 1.21]) == pytest.approx(10)
    assert variability.pnn50([0.8, 0.81, np.nan, 1.2, 1.21]) == 0
    assert variability.poincare([0.8, 0.81, np.nan, 1.2, 1.21])[0] == pytest.approx(0, abs=1e-9)
    assert variability.rr_permutation_entropy(np.tile([0.8, 0.9, 1.0, np.nan], 10)) == 0


def test_too_few_intervals_are_undefined():
    with pytest.warns(nt.UndefinedMeasureWarning, match="too few"):
        assert np.isnan(variability.rr_approximate_entropy([0.8, 0.9, 0.85, 0.7, 0.9]))


@pytest.mark.parametrize("fs", [10, 256])
def test_breaths_are_found_through_drift_heartbeat_and_a_change_of_depth(fs):
    random = np.random.default_rng(0)
    tops = np.cumsum(random.uniform(3, 5, 80))
    time = np.arange(0, tops[-1] + 2, 1 / fs)
    trace = np.cos(2 * np.pi * np.interp(time, [tops[0] - 4, *tops, tops[-1] + 4], np.arange(82))) * (1 + time / 100)
    found = detect_breaths(trace + 0.1 * np.sin(7 * time) + time / 30 + 0.05 * random.standard_normal(len(time)), fs)
    assert len(found) == 80
    assert np.abs(found - tops).mean() < 0.15
