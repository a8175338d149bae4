import math

import numpy as np
import pytest

import neurotropy as nt
from neurotropy.measures.filter_bank.envelope import Envelope, demodulator
from neurotropy.threads import thread_limit
from tests.measures import naive_intensity as naive

BANK = nt.FilterBank.published()
LEVELS = [nt.intensity, nt.band_intensity, nt.engagement_index, nt.rank_order_complexity]
MEASURES = [*LEVELS, nt.activation_complexity, nt.peak_rate]


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@pytest.mark.parametrize(
    ("second", "band", "amplitude"),
    [(2.5, 0, 7.5), (7.5, 1, 4), (12.5, 2, 5.5), (17.5, 3, 8), (32.5, 0, 2.3), (32.5, 5, 6.5)],
)
def test_the_test_signals_amplitudes_come_back(second, band, amplitude):
    found = nt.intensity(nt.simulate.filter_test_signal(256), 256)[band, int(second * 256)]
    assert found == pytest.approx(amplitude, rel=0.02)


def test_the_chirp_passes_through_the_bands_in_turn():
    chirp = nt.intensity(nt.simulate.filter_test_signal(256), 256)[:4, 20 * 256 : 30 * 256]
    for band, center in enumerate(BANK.centers[:4]):
        at = int(center / 1.5 * 256)
        assert chirp[:, at].argmax() == band
        assert chirp[band, at] == pytest.approx(6, rel=0.06)


@pytest.mark.parametrize(("fs", "smoothing"), [(100, 0.25), (173.61, 0.25), (256, 0.5), (500, 0.25), (1024, 0.1)])
@pytest.mark.parametrize("seconds", [2, 70])
def test_intensity_equals_full_rate_convolution_to_a_fifth_of_a_percent(fs, smoothing, seconds):
    x = noise(int(seconds * fs) + 1)
    plain = naive.intensity(x, fs, BANK, smoothing)
    assert np.abs(nt.intensity(x, fs, smoothing=smoothing) - plain).max() < 2e-3 * plain.max()


def test_levels_equal_their_plain_twins():
    x = noise(2560)
    plain = naive.intensity(x, 256, BANK)
    means = plain.mean(axis=1)
    np.testing.assert_allclose(nt.band_intensity(x, 256), means, rtol=1e-4)
    share = nt.band_intensity(x, 256, relative=True, bands={"alpha": (8, 13)})
    np.testing.assert_allclose(share, [means[2:4].sum() / means.sum()], rtol=1e-4)
    assert nt.engagement_index(x, 256) == pytest.approx(means[4:7].sum() / means[1:4].sum(), rel=1e-4)
    assert nt.rank_order_complexity(x, 256) == pytest.approx(naive.rank_entropy(plain), abs=5e-4)


def rank_entropy(bands):
    values = np.ascontiguousarray(np.pad(bands.T, [(3, 3), (0, -len(bands) % 4)]))
    envelope = Envelope(values, len(bands), 1, bands.shape[1], 0.0)
    return envelope.rank_entropies(np.zeros(1, np.int64), bands.shape[1])[0] / math.lgamma(len(bands) + 1)


@pytest.mark.parametrize("fs", [100, 256, 500])
def test_a_windows_levels_are_those_of_its_interpolated_intensity_wherever_it_starts(fs):
    envelope = demodulator(fs, None, 0.25).envelope(noise(30 * fs))
    for length in (fs, 5 * fs + 1, 5 * fs + 2):
        starts = np.array([*range(9), 30 * fs - length])
        plain = [envelope.intensity(start, start + length) for start in starts]
        np.testing.assert_allclose(envelope.means(starts, length), np.mean(plain, axis=2), rtol=1e-12)
        ranks = envelope.rank_entropies(starts, length) / math.lgamma(13)
        np.testing.assert_allclose(ranks, [naive.rank_entropy(bands) for bands in plain], rtol=1e-3)


def test_rank_entropy_counts_patterns_exactly():
    four_patterns = np.array([[1.0, 1, 2, 3], [2, 3, 1, 2], [3, 2, 3, 1]])
    assert rank_entropy(four_patterns) == pytest.approx(2 / np.log2(6))
    for bands in (noise(4, 500), noise(30, 500).cumsum(axis=1)):
        assert rank_entropy(bands) == pytest.approx(naive.rank_entropy(bands))


def test_activation_complexity_follows_its_plain_twin_on_real_eeg(data):
    eeg = nt.read(data / "eegmat" / "Subject00_1.edf").data[[0, 14], : 175 * 500]
    plain = [naive.activation_complexity(row, 500, BANK) for row in eeg]
    assert np.abs(nt.activation_complexity(eeg, 500) - plain).mean() < 0.02


def test_pink_noise_has_the_peaks_and_the_complexity_reported_for_people():
    from neurotropy.simulate.signals import pink_noise

    x = pink_noise((2, 600 * 128), np.random.default_rng(0))
    assert 600 * nt.peak_rate(x, 128).mean() == pytest.approx(431.2, rel=0.03)
    assert nt.activation_complexity(x, 128).mean() == pytest.approx(1.87, abs=0.04)


def test_surrogates_tell_patterned_timing_from_noise():
    patterned = nt.simulate.field_potential(300, 128, rhythm=8.8)
    assert nt.activation_surrogate_z(patterned, 128)[2] < -1.5
    z = nt.activation_surrogate_z(noise(2, 300 * 128), 128)
    assert abs(z.mean()) < 0.6
    assert 0.5 < z.std() < 1.6
    np.testing.assert_array_equal(z[1], nt.activation_surrogate_z(noise(2, 300 * 128)[1], 128))


@pytest.mark.parametrize("measure", MEASURES)
def test_rows_are_independent_of_each_other_and_of_threads(measure):
    x = noise(2, 2, 200 * 100)
    with thread_limit(2):
        stacked = measure(x, 100)
    with thread_limit(1):
        np.testing.assert_array_equal(stacked, [[measure(row, 100) for row in rows] for rows in x])


@pytest.mark.parametrize("measure", MEASURES[2:])
def test_volts_and_an_offset_change_nothing(measure):
    x = 20 * noise(200 * 256)
    np.testing.assert_allclose(measure(1e-6 * (x + 60_000), 256), measure(x, 256), rtol=1e-9)


@pytest.mark.parametrize("measure", [*MEASURES, nt.activation_surrogate_z])
@pytest.mark.parametrize(("bad", "reason"), [(0.1, "flat"), (np.nan, "missing")])
def test_a_bad_row_is_nan_with_one_warning(measure, bad, reason):
    x = noise(2, 200 * 100)
    x[0] = bad
    with pytest.warns(nt.UndefinedMeasureWarning, match=reason) as told:
        values = measure(x, 100)
    assert len(told) == 1
    assert np.isnan(values[0]).all()
    assert np.isfinite(values[1]).all()


@pytest.mark.parametrize("measure", [nt.band_intensity, nt.activation_complexity])
def test_only_the_bands_past_nyquist_are_undefined(measure):
    with pytest.warns(nt.UndefinedMeasureWarning, match="half of the sampling rate"):
        values = measure(noise(300 * 50), 50)
    assert np.isfinite(values).tolist() == [True] * 8 + [False] * 4


@pytest.mark.parametrize("measure", MEASURES)
def test_a_rate_under_every_band_is_undefined_and_no_error(measure):
    with pytest.warns(nt.UndefinedMeasureWarning, match="half of the sampling rate"):
        assert np.isnan(measure(noise(500), 2)).all()


@pytest.mark.parametrize("options", [{"m": 0}, {"r": -1}, {"smoothing": -1}, {"bank": "published"}])
def test_a_wrong_argument_is_shown(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must .* got"):
        nt.activation_complexity(noise(100), 100, **options)
