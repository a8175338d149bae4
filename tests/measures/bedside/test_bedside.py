"""The established EEG measures against their peers and known answers, and the guard of flat traces."""

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import neurotropy as nt
from neurotropy.features.catalog import bedside
from neurotropy.features.measuring import blocks
from neurotropy.measures.bedside.amplitude import aeeg, range_eeg
from neurotropy.measures.bedside.suppression import inter_burst_interval
from neurotropy.measures.filter_bank.envelope import demodulator
from neurotropy.measures.flags import Flag, collect_flags
from neurotropy.measures.spectral import alpha_peak, spectral_edge
from tests.measures.signals import noise, simulated_eeg

GUARDED = [nt.continuity, nt.burst_rate, nt.amplitude_sd, nt.regularity, nt.recovery_index, aeeg, range_eeg]


def flagged(measure, *arguments, **options):
    with collect_flags() as flags:
        values = measure(*arguments, **options)
    return values, set(flags[0].ravel())


def sine(frequency, fs, seconds=60):
    return np.sin(2 * np.pi * frequency * np.arange(round(seconds * fs)) / fs + 1)


def power_law(exponent, rows, length):
    spectrum = np.fft.rfft(noise(rows, length))
    return np.fft.irfft(spectrum * np.arange(1.0, spectrum.shape[1] + 1) ** (-exponent / 2))


def flat(fs):
    return 0.7 * noise(2, 60 * fs)


def heartbeat(fs, rate, width=0.012):
    """A minute of simulated R and T waves, of height 1."""
    period = 60 / rate
    beats = np.cumsum(period * (1 + 0.04 * noise(rate + 5)))
    lags = np.arange(60 * fs)[:, None] / fs - beats
    return (np.exp(-0.5 * (lags / width) ** 2) + 0.25 * np.exp(-0.5 * ((lags - 0.3 * period**0.5) / 0.04) ** 2)).sum(1)


def bursts(fs):
    return 2 * simulated_eeg(2, 60 * fs) * ((np.arange(60 * fs) / fs - 4) % 10 < 1.5)


@pytest.mark.parametrize("exponent", [0, 1, 2])
def test_the_aperiodic_exponent_sets_a_peak_aside(exponent):
    x = power_law(exponent, 4, 15_000)
    x += 3 * signal.sosfiltfilt(signal.butter(4, (9, 11), "band", fs=250, output="sos"), x)
    assert nt.aperiodic_exponent(x, 250).mean() == pytest.approx(exponent, abs=0.1)


@pytest.mark.filterwarnings("ignore")
def test_the_aperiodic_exponent_is_near_specparams(rest):
    frequencies, spectra = signal.welch(rest, 500, nperseg=1000)
    model, expected = pytest.importorskip("specparam").SpectralModel(verbose=False), []
    for spectrum in spectra:
        model.fit(frequencies, spectrum, [2, 28])
        expected.append(model.get_params("aperiodic", "exponent"))
    assert np.abs(nt.aperiodic_exponent(rest, 500) - expected).mean() < 0.1


@pytest.mark.parametrize("frequency", [7.6, 9.25, 12.1])
def test_the_alpha_peak_lies_between_the_bins(frequency):
    x = power_law(1, 3, 6000)
    assert_allclose(alpha_peak(x / x.std() + sine(frequency, 100), 100), frequency, atol=0.05)


@pytest.mark.parametrize("burst", [1, 20])
def test_noise_has_no_alpha_peak(burst):
    values, flags = flagged(alpha_peak, power_law(1, 200, 1000) * np.repeat([1, burst, 1], [400, 150, 450]), 100)
    assert np.isfinite(values).mean() < 0.03
    assert Flag.NO_ALPHA_PEAK in flags


def test_a_slower_rhythms_harmonic_is_no_alpha_peak():
    x = noise(6000) + 3 * sine(5, 100) + sine(10, 100)
    assert flagged(alpha_peak, x, 100)[1] == {Flag.NO_ALPHA_PEAK}
    assert alpha_peak(x, 100, band=(4, 9)) == pytest.approx(5, abs=0.05)


def test_the_spectral_edge_holds_its_share_of_the_power():
    x = simulated_eeg(3000)
    edge = spectral_edge(x, 100, share=0.9)
    below, whole = nt.band_power(x, 100, bands=[(0.5, edge), (0.5, 30)])
    assert below / whole == pytest.approx(0.9)
    assert spectral_edge(noise(100_000), 100) == pytest.approx(0.5 + 0.95 * 29.5, abs=0.15)


@pytest.mark.parametrize("measure", [nt.aperiodic_exponent, alpha_peak, spectral_edge, aeeg])
def test_too_slow_a_rate_is_the_reason(measure):
    values, flags = flagged(measure, 20 * noise(2000), 20)
    assert np.isnan(values).all()
    assert flags == {Flag.ABOVE_NYQUIST}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("order", "delay"), [(3, 8), (4, 2)])
def test_wsmi_equals_mne_connectivitys(order, delay):
    peer = pytest.importorskip("mne_connectivity.wsmi").__dict__
    x = simulated_eeg(3, 700)
    x[1] += np.roll(x[0], 5)
    # Its own steps, with the kernel uncompiled, which saves seconds.
    symbols, shares = peer["_symb"](x[..., None], order, delay)
    kernel = getattr(peer["_wsmi_jitted"], "py_func", peer["_wsmi_jitted"])
    expected = kernel(symbols, shares, peer["_get_weights_matrix"](shares.shape[1]))[..., 0]
    assert_allclose(nt.wsmi(x, 250, order=order, delay=delay, lowpass=None), expected, atol=1e-9)


def test_wsmi_low_passes_at_the_rate_of_its_patterns():
    x = simulated_eeg(2, 3, 2000)
    filtered = signal.filtfilt(*signal.butter(6, 250 / 24, fs=250), x)
    assert_allclose(nt.wsmi(x, 250), nt.wsmi(filtered, 250, lowpass=None), atol=1e-9)


def test_one_source_shares_nothing_and_a_flat_channel_costs_its_own_pairs():
    source = simulated_eeg(2000)
    x = np.array([source, -2 * source, np.zeros(2000), np.roll(source, 8)])
    pairs, flags = flagged(nt.wsmi, x, 250)
    assert pairs[0, 1] == 0
    assert pairs[0, 3] > 0.1
    assert_array_equal(np.isnan(pairs).sum(axis=1), [1, 1, 4, 1])
    assert flags == {Flag.OK, Flag.FLAT}
    assert_allclose(flagged(bedside.wsmi, x, 250)[0], [pairs[0, 3] / 2, pairs[0, 3] / 2, np.nan, pairs[0, 3]])
    assert flagged(bedside.wsmi, x[:1], 250)[1] == {Flag.FEW_CHANNELS}


@pytest.mark.parametrize("names", ["C3 Cz C4", "T4 O1 T7", "Fp1-F7 C3-C4 Fp2-F8", "Cz-C3 A1 C4-Cz", "F9 ECG F10"])
def test_half_the_amplitude_on_one_side_is_an_asymmetry_of_three_fifths(names):
    side, other = simulated_eeg(2, 1000)
    assert bedside.symmetry_index([side, other, side / 2], 100, names.split()) == pytest.approx(0.6)


def test_symmetry_needs_mirrored_names():
    value, flags = flagged(bedside.symmetry_index, simulated_eeg(3, 1000), 100, ["C3", "E1", "E2"])
    assert np.isnan(value)
    assert flags == {Flag.NO_MIRRORED_PAIRS}


@pytest.mark.filterwarnings("ignore")
def test_range_eeg_equals_neurals(eeg):
    peer = pytest.importorskip("NEURAL_py_EEG.rEEG")
    ranges = peer.gen_rEEG(eeg[0], 0, 2, "rect", 100, False)
    expected = [peer.rEEG_lower_margin(ranges), peer.rEEG_median(ranges), peer.rEEG_upper_margin(ranges)]
    assert_allclose(range_eeg(eeg[0], 100), expected)


@pytest.mark.parametrize("fs", [64, 256])
def test_aeeg_has_a_rising_gain_from_2_to_15_hz(fs):
    frequencies = np.array([0.5, 2, 4, 10, 15, 25])
    margins = aeeg([10 * sine(frequency, fs) for frequency in frequencies], fs)
    expected = 20 * (frequencies / 10) ** 0.6 * (frequencies >= 2) * (frequencies <= 15)
    assert_allclose(margins.mean(axis=1), expected, atol=0.6)
    assert_allclose(aeeg(sine(10, fs) * np.repeat([2, 30], 30 * fs), fs), [4, 60], rtol=0.03)


def test_an_interval_needs_a_burst_on_both_sides():
    x = flat(100)[0] + bursts(100)[0]
    assert_allclose(inter_burst_interval(x, 100), [8.5, 8.5], atol=0.1)
    x[3000:] = flat(100)[0, 3000:]
    assert flagged(inter_burst_interval, x, 100)[1] == {Flag.OK, Flag.OPEN_INTERVAL}
    assert flagged(inter_burst_interval, [flat(100)[0], simulated_eeg(6000)], 100)[1] == {Flag.FEW_BURSTS}


def test_dfa_takes_every_window_of_a_range():
    x, sizes = simulated_eeg(1000), np.arange(4, 17)
    walk = np.cumsum(x - x.mean())
    spreads = [signal.detrend(walk[: 1000 // n * n].reshape(-1, n)).std() for n in sizes]
    assert nt.dfa(x, windows=(4, 16)) == pytest.approx(np.polyfit(np.log(sizes), np.log(spreads), 1)[0])


def test_a_small_heartbeat_on_a_noisier_flat_trace_is_flagged_and_tall_spikes_on_active_eeg_are_not():
    assert flagged(nt.burst_rate, 1.7 * flat(250) + 6 * heartbeat(250, 50), 250)[1] == {Flag.HEART_ARTIFACT}
    assert Flag.HEART_ARTIFACT not in flagged(nt.amplitude_sd, 60 * flat(250) + 1500 * heartbeat(250, 50), 250)[1]


@pytest.mark.parametrize(("fs", "rate", "height"), [(100, 45, 8), (250, 75, 60), (256, 150, -15), (500, 110, 300)])
def test_a_heartbeat_on_a_flat_trace_gets_no_value(fs, rate, height):
    for beneath in (0, bursts(fs), 10 * sine(50, fs)):
        for measure in GUARDED:
            values, flags = flagged(measure, flat(fs) + height * heartbeat(fs, rate) + beneath, fs)
            assert np.isnan(values).all()
            assert flags == {Flag.HEART_ARTIFACT}


@pytest.mark.parametrize(("fs", "mains", "height"), [(250, 50, 10), (128, 60, 4), (500, 59.9, 100), (100, 50, 10)])
def test_a_flat_trace_is_measured_without_its_hum(fs, mains, height):
    x = flat(fs) + bursts(fs)
    for measure in GUARDED:
        expected, flags = flagged(measure, x, fs)
        assert flags == {Flag.OK}
        values, flags = flagged(measure, x + height * sine(mains, fs), fs)
        assert_allclose(values, expected, rtol=0.1, atol=0.02)
        assert flags == {Flag.MAINS_REMOVED}
    assert_array_equal(flagged(nt.burst_rate, x + height * sine(mains, fs), fs)[0], 6)


def test_broad_periodic_discharges_and_active_eeg_are_not_flagged(rest):
    assert flagged(nt.burst_rate, flat(250) + 80 * heartbeat(250, 50, width=0.06), 250)[1] == {Flag.OK}
    assert flagged(nt.continuity, rest[:, :30_000] + 30 * heartbeat(500, 70) + 20 * sine(50, 500), 500)[1] == {Flag.OK}


def test_a_real_heartbeat_is_flagged_and_a_discontinuous_trace_is_not(data):
    heart = edfio.read_edf(data / "eegmat" / "Subject00_1.edf").get_signal("ECG ECG").data[:30_000]
    heart = signal.sosfiltfilt(signal.butter(2, 1, "high", fs=500, output="sos"), heart)
    assert flagged(nt.burst_rate, flat(500) + [[8], [60]] * heart / heart.max(), 500)[1] == {Flag.HEART_ARTIFACT}
    newborn = edfio.read_edf(next((data / "neonatal").glob("*.edf"))).signals[:19]
    assert flagged(nt.continuity, [channel.data for channel in newborn], 256)[1] == {Flag.OK}


def test_troughs_and_widths_are_those_of_the_intensity():
    x = noise(200 * 128)
    band = nt.intensity(x, 128)[4]
    troughs, peaks = signal.find_peaks(-band)[0], signal.find_peaks(band)[0]
    peaks = peaks[(peaks > troughs[0]) & (peaks < troughs[-1])]
    depths = band[peaks] - np.maximum(band[troughs[:-1]], band[troughs[1:]])
    widths = signal.peak_widths(band, peaks, prominence_data=(depths, troughs[:-1].copy(), troughs[1:].copy()))[0]
    found = demodulator(128, None, 0.25).envelope(x).widths()[4]
    assert_allclose(found[1, np.isin(found[0], peaks)], widths, atol=1.5)
    for of, series in (("troughs", np.diff(troughs)), ("widths", found[1])):
        assert nt.activation_complexity(x, 128, of=of)[4] == pytest.approx(nt.sample_entropy(series, r=0.25), abs=0.03)


def test_a_study_times_troughs_and_widths_as_python_does(monkeypatch):
    monkeypatch.setattr(blocks, "VALUES_PER_BLOCK", 8_000)  # so that the run takes several blocks
    x = 20 * noise(1, 200 * 128)
    asked = [{"name": "activation_complexity", "label": of, "of": of} for of in ("peaks", "troughs", "widths")]
    table = nt.measure(nt.Recording(x, 128, ["O1"]), asked)
    for of, rows in table.groupby("measure", observed=True):
        assert_allclose(rows["value"], nt.activation_complexity(x[0], 128, of=of))
