"""Band power, spectral entropy and wavelet entropy against SciPy, plain twins and known answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import neurotropy as nt
from neurotropy.measures.flags import Flag, collect_flags
from tests.measures import naive
from tests.measures.signals import noise, simulated_eeg

EDGES = [(0.5, 4), (4, 8), (8, 13), (13, 30), (30, 45)]


def test_band_power_is_the_integral_of_scipys_welch_spectrum(eeg):
    expected = np.array([[naive.band_power(row, 100, *band) for band in EDGES] for row in eeg])
    assert_allclose(nt.band_power(eeg, 100), expected, rtol=1e-10)
    assert_allclose(nt.band_power(eeg, 100, log=True), 10 * np.log10(expected), atol=1e-9)
    assert_allclose(nt.band_power(eeg, 100, relative=True), expected / expected.sum(axis=1, keepdims=True))


@pytest.mark.parametrize(("fs", "seconds"), [(100, 10), (173.61, 23.6), (256, 2), (125, 3)])
def test_a_sine_has_half_its_squared_amplitude(fs, seconds):
    sine = 60_000 + 10 * np.sin(2 * np.pi * 10.3 * np.arange(round(fs * seconds)) / fs)
    assert_allclose(nt.band_power(sine, fs), [0, 0, 50, 0, 0], atol=0.01)


def test_adjoining_bands_add_up_wherever_their_edge_falls():
    parts = nt.band_power(noise(1000), 100, bands=[(0, 7.13), (7.13, 50), (0, 50)])
    assert parts[0] + parts[1] == pytest.approx(parts[2])
    assert parts[2] == pytest.approx(signal.welch(noise(1000), 100, nperseg=400)[1].sum() / 4)


def test_bands_are_names_pairs_or_a_mapping():
    x = noise(1000)
    for bands in ("alpha", ["alpha"], (8, 13), [[8, 13]], {"mu": (8, 13)}, np.array([[8.0, 13.0]])):
        assert_allclose(nt.band_power(x, 100, bands=bands), nt.band_power(x, 100)[2:3])


def test_a_band_that_the_row_cannot_show_is_undefined():
    with collect_flags() as flags:
        values = nt.band_power(noise(64), 64, bands=[(8, 13), (30, 45), (10, 10.5)])
    assert list(np.isnan(values)) == [False, True, True]
    assert list(flags[0]) == [Flag.OK, Flag.ABOVE_NYQUIST, Flag.TOO_SHORT]


@pytest.mark.parametrize(("length", "options"), [(1200, {}), (601, {"m": 3, "r": 0.3})])
def test_wavelet_entropy_equals_its_twin(eeg, length, options):
    x = eeg[0, :length]
    assert_allclose(nt.wavelet_entropy(x, 120, **options), naive.wavelet_entropy(x, **options), rtol=0, atol=1e-9)


@pytest.mark.parametrize("fs", [173.61, 200, 500])
def test_the_wavelet_bands_are_the_same_at_every_rate(fs):
    def waves(rate):
        random = np.random.default_rng(0)
        frequencies, phases = random.uniform(0.5, 45, (300, 1)), random.uniform(0, 2 * np.pi, (300, 1))
        return np.sin(2 * np.pi * frequencies * np.arange(round(10 * rate)) / rate + phases).sum(axis=0)

    assert_allclose(nt.wavelet_entropy(waves(fs), fs), naive.wavelet_entropy(waves(120)), atol=0.02)


def test_wavelet_bands_past_half_the_rate_and_flat_seconds_are_undefined():
    x = simulated_eeg(2, 1000)
    x[1, 300:400] = 0.1
    with collect_flags() as flags:
        values = nt.wavelet_entropy(x, 100)
    assert flags[0][:, :3].tolist() == [
        [Flag.OK, Flag.ABOVE_NYQUIST, Flag.OK],
        [Flag.FLAT, Flag.ABOVE_NYQUIST, Flag.OK],
    ]
    assert (np.isnan(values) == (flags[0] != Flag.OK)).all()
