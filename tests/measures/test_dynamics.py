"""The measures of chaos and of scaling against their plain twins and known answers."""

import math
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import neurotropy as nt
from neurotropy.measures.flags import Flag, collect_flags
from tests.measures import naive
from tests.measures.signals import fractional_noise, logistic_map, noise, simulated_eeg


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lowpass": 8, "noise": 0, "seed": 7},
        {"lowpass": None},
        {"lowpass": None, "denoise": True},
        {"lowpass": None, "extrema": False},
    ],
    ids=str,
)
def test_the_0_1_test_equals_its_twin(eeg, options):
    cutoff = options.get("lowpass", 4)
    x = eeg[1, : 1500 if cutoff else 300]
    points = x - x.mean()
    if cutoff:
        points = signal.filtfilt(*signal.butter(4, cutoff, fs=100), points, padlen=round(300 / cutoff))
    if options.get("denoise"):
        points = naive.denoise(points)
    if options.get("extrema", True):
        points = naive.local_extrema(points)
    expected = naive.zero_one_test(points, options.get("noise", 0.5), options.get("seed", 0))
    assert nt.zero_one_chaos(x, 100, **options) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("extrema", [True, False])
@pytest.mark.parametrize(("growth", "expected"), [(3.2, 0), (3.5, 0), (3.55, 0), (3.83, 0), (3.97, 1), (4, 1)])
def test_the_0_1_test_tells_the_logistic_maps_cycles_from_its_chaos(growth, expected, extrema):
    found = nt.zero_one_chaos(logistic_map(growth, 2000), 1, lowpass=None, extrema=extrema)
    assert found == pytest.approx(expected, abs=0.05)


def test_awake_eeg_is_near_0_85(rest):
    with collect_flags():
        assert nt.zero_one_chaos(rest.reshape(-1, 5000), 500).mean() == pytest.approx(0.85, abs=0.1)


@pytest.mark.parametrize(("count", "flag"), [(29, Flag.FEW_EXTREMA), (30, Flag.FEW_EXTREMA), (100, Flag.OK)])
def test_few_extrema_are_flagged_and_under_30_undefined(count, flag):
    zigzag = np.repeat((1 + noise(count + 2) ** 2) * (-1) ** np.arange(count + 2), 3)
    with collect_flags() as flags:
        assert np.isfinite(nt.zero_one_chaos(zigzag, 100, lowpass=None)) == (count >= 30)
    assert flags == [flag]


@pytest.mark.parametrize("peak", [2.0, 3.5, 5.0])
def test_the_peak_option_filters_at_the_first_slow_peak(peak):
    time = np.arange(6000) / 100
    x = noise(10, 6000) + np.sin(2 * np.pi * peak * time) + 3 * np.sin(2 * np.pi * 10 * time)
    assert_allclose(nt.zero_one_chaos(x, 100, lowpass="peak"), nt.zero_one_chaos(x, 100, lowpass=peak))


@pytest.mark.parametrize("length", [1000, 6000])
@pytest.mark.parametrize("colour", [np.asarray, partial(np.cumsum, axis=1)], ids=["white", "brown"])
def test_the_peak_option_seldom_takes_noise_for_a_peak(length, colour):
    with collect_flags() as flags:
        values = nt.zero_one_chaos(colour(noise(100, length)), 100, lowpass="peak")
    assert (np.isnan(values) & (flags[0] == Flag.NO_SPECTRAL_PEAK)).mean() > 0.8


@pytest.mark.parametrize(
    "options",
    [
        {"separation": 10},
        {"separation": 0, "dimension": 1},
        {"separation": 40, "dimension": 5, "delay": 3, "fit": (2, 8)},
    ],
    ids=str,
)
def test_lyapunov_equals_its_twin(eeg, options):
    x = eeg[3, :700]
    assert nt.lyapunov(x, **options) == pytest.approx(naive.lyapunov(x, **options), abs=1e-9)


def test_the_logistic_map_at_4_diverges_at_ln_2():
    orbit = logistic_map(4, 5000)
    assert nt.lyapunov(orbit, fit=(0, 5)) == pytest.approx(math.log(2), abs=0.01)
    assert nt.lyapunov(orbit, fit=(0, 5), fs=250) == pytest.approx(250 * math.log(2), rel=0.015)


def test_an_exact_cycle_has_no_distances_to_follow():
    with pytest.warns(nt.UndefinedMeasureWarning):
        assert np.isnan(nt.lyapunov(np.tile([1, 5, 2, 7], 100)))


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.7, 0.9])
def test_fractional_noise_gives_back_its_exponent(hurst):
    steps = fractional_noise(hurst, 10, 8192)
    assert nt.dfa(steps).mean() == pytest.approx(hurst, abs=0.04)
    assert nt.higuchi_fd(steps.cumsum(axis=1)).mean() == pytest.approx(2 - hurst, abs=0.02)
    # The rescaled range is drawn towards 0.5, the more the farther it is.
    assert nt.hurst(steps).mean() == pytest.approx(hurst, abs=0.02 + 0.3 * abs(hurst - 0.5))


def test_a_straight_line_has_dimension_1():
    assert_allclose([nt.higuchi_fd(np.arange(200)), nt.katz_fd(np.arange(200))], 1)


@pytest.mark.parametrize("measure", [nt.higuchi_fd, nt.katz_fd])
def test_a_zigzag_has_no_dimension(measure):
    with pytest.warns(nt.UndefinedMeasureWarning):
        assert np.isnan(measure(np.tile([0.1, 0.7], 100)))


def test_hurst_leaves_out_flat_windows_in_any_unit():
    x = np.round(simulated_eeg(1000))
    x[300:600] = 1
    assert nt.hurst(0.1 * x) == pytest.approx(nt.hurst(x), abs=1e-12)
