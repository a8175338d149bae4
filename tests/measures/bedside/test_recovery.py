"""The recovery index and the burst measures against plain twins and cases worked by hand."""

import math

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import neurotropy as nt
from neurotropy.measures.flags import Flag, collect_flags
from tests.measures import naive
from tests.measures.signals import noise, simulated_eeg

LIKENESS = [nt.burst_correlation_mean, nt.burst_correlation_max, nt.burst_correlation_share]
BURST_MEASURES = [nt.continuity, nt.burst_suppression_ratio, nt.burst_rate, *LIKENESS]


def square(amplitude, samples, half_period=1):
    return amplitude * np.resize(np.repeat([1.0, -1.0], half_period), samples)


@pytest.mark.parametrize("name", ["amplitude_sd", "amplitude_entropy", "alpha_delta_ratio", "regularity"])
@pytest.mark.parametrize("gain", [1, 10])  # 10 passes the 200 µV of the outermost bins
def test_each_feature_equals_its_twin(eeg, name, gain):
    rows = gain * eeg[:, :3456]
    assert_allclose(getattr(nt, name)(rows, 100), [getattr(naive, name)(row, 100) for row in rows], rtol=0, atol=1e-9)


@pytest.mark.parametrize("envelope", ["square", "absolute"])
@pytest.mark.parametrize("gain", [1, 0.125])  # 0.125 puts the SD and the entropy on the steep part of their scores
def test_the_index_and_coherence_equal_their_twins(eeg, envelope, gain):
    x = gain * eeg[:, :3456]
    assert nt.delta_coherence(x, 100) == pytest.approx(naive.delta_coherence(x, 100), abs=1e-9)
    expected = naive.recovery_index(x, 100, envelope)
    assert nt.recovery_index(x, 100, envelope=envelope) == pytest.approx(expected, abs=1e-9)


def test_the_index_of_two_sines_is_the_one_worked_by_hand():
    time = np.arange(3000) / 100
    x = 3 * np.sin(2 * np.pi * 2 * time) + 2 * np.sin(2 * np.pi * 10 * time) + 1e-6 * noise(3000)
    # The SD is sqrt(9/2 + 4/2), the ratio 4/9, the coherence of copies 1, and every half second is as strong.
    entropy = naive.amplitude_entropy(x, 100)
    exponents = [2 * (math.sqrt(6.5 * 1000 / 999) - 2.5), 9 * (entropy - 2.5), 10 * (4 / 9 - 0.5), -5.5, 3.5]
    scores = 1 / (1 + np.exp(-np.array(exponents)))
    assert nt.recovery_index([x, x], 100) == pytest.approx(scores[0] * scores[1:].mean(), abs=1e-4)


@pytest.mark.parametrize("measure", [nt.recovery_index, nt.delta_coherence])
def test_broken_channels_are_left_out_with_a_warning_and_two_are_needed(measure):
    x = simulated_eeg(5, 2000)
    x[1], x[3, 7] = 0.1, np.nan
    with pytest.warns(nt.UndefinedMeasureWarning, match="channels were left out"):
        assert measure(x, 100) == measure(x[::2], 100)
    for few in (x[0], x[:1], x[:2], x[:0]):
        with pytest.warns(nt.UndefinedMeasureWarning, match="too few usable channels"):
            assert np.isnan(measure(few, 100))


def test_a_flat_epoch_is_left_out_of_the_ratio_and_the_coherence():
    x = simulated_eeg(3, 2000)
    x[0, 1000:] = 0.1
    assert nt.alpha_delta_ratio(x[0], 100) == pytest.approx(naive.alpha_delta_ratio(x[0, :1000], 100))
    expected = (naive.delta_coherence(x[:, :1000], 100) + naive.delta_coherence(x[1:, 1000:], 100)) / 2
    assert nt.delta_coherence(x, 100) == pytest.approx(expected)


def test_the_burst_measures_of_a_trace_are_those_worked_by_hand():
    quiet, first, other = square(2, 300), square(40, 200), square(40, 200, half_period=2)
    x = np.concatenate([first, quiet, first, quiet, first, quiet, -first, quiet, other, quiet, first[:50]])
    # 1,500 of 2,550 samples are quiet. Five suppressions end; the last burst is too short to compare. Of the six
    # pairs of the other four, one correlates at 1, two at -1 and three at 0.
    ratio = 20 * math.sqrt(1050 / 1049 * 1499 / 1500)
    expected = [1050 / 2550, ratio, 5 * 60 / 25.5, -1 / 6, 1, 1 / 6]
    assert_allclose([measure(x, 100) for measure in BURST_MEASURES], expected)


@pytest.mark.parametrize(("amplitude", "samples", "quiet"), [(4.99, 50, 50), (4.99, 49, 0), (5, 50, 0)])
def test_a_suppression_is_under_5_microvolts_for_at_least_half_a_second(amplitude, samples, quiet):
    x = np.concatenate([square(40, 500), square(amplitude, samples), -square(40, 500 - samples)])
    assert nt.continuity(x, 100) == pytest.approx(1 - quiet / 1000)


@pytest.mark.parametrize(("amplitude", "continuity"), [(0.5, 0), (50, 1)])
def test_unbroken_suppression_and_unbroken_activity_are_findings(amplitude, continuity):
    x = amplitude * noise(6000)
    assert [measure(x, 100) for measure in BURST_MEASURES[:3]] == [continuity, 1, 0]
    with pytest.warns(nt.UndefinedMeasureWarning, match="too few bursts"):
        assert np.isnan(nt.burst_correlation_mean(x, 100))


@pytest.mark.parametrize("options", [{}, {"threshold": 8, "shortest": 0.25}], ids=str)
def test_the_burst_measures_equal_their_twins(eeg, options):
    x = eeg[0] * np.where(np.arange(12_000) % 700 < 400, 0.125, 1)
    assert_allclose([f(x, 100, **options) for f in BURST_MEASURES], naive.burst_measures(x, 100, **options), atol=1e-9)


def test_the_burst_measures_equal_their_twins_on_a_discontinuous_trace(data):
    first, second = edfio.read_edf(data / "neonatal" / "eeg_burst_eg.edf").signals[:2]
    fs = round(first.sampling_frequency)
    x = signal.sosfiltfilt(signal.butter(4, (0.5, 25), "bandpass", fs=fs, output="sos"), first.data - second.data)
    expected = naive.burst_measures(x, fs)
    assert 0.01 < expected[0] < 0.99
    assert_allclose([measure(x, fs) for measure in BURST_MEASURES], expected, atol=1e-9)


def test_more_bursts_than_fit_one_block_of_pairs_are_all_compared():
    x = 30 * noise(1200 * 20) * np.resize(np.repeat([0.01, 1], 10), 1200 * 20)
    assert_allclose([measure(x, 10) for measure in LIKENESS], naive.burst_measures(x, 10)[3:], atol=1e-9)


@pytest.mark.parametrize("measure", [nt.recovery_index, nt.amplitude_sd, nt.amplitude_entropy, *BURST_MEASURES])
def test_volts_are_not_taken_for_deep_suppression(measure):
    with collect_flags() as flags:
        assert np.isnan(measure(1e-6 * simulated_eeg(2, 1000), 100)).all()
    assert (flags[0] == Flag.NOT_MICROVOLTS).all()


@pytest.mark.parametrize(
    ("measure", "fs"), [(nt.recovery_index, 25), (nt.alpha_delta_ratio, 25), (nt.delta_coherence, 7)]
)
def test_a_rate_too_low_for_the_bands_is_undefined(measure, fs):
    with pytest.warns(nt.UndefinedMeasureWarning, match="half of the sampling rate"):
        assert np.isnan(measure(simulated_eeg(2, 1000), fs)).all()
