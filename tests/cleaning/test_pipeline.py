from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import mne
import numpy as np
import pytest

from neurotropy.cleaning.pipeline import Cleaning
from neurotropy.cleaning.steps import blocks
from neurotropy.errors import InputError, Problems
from neurotropy.recordings.opening import open_sources
from neurotropy.recordings.selection import Selection
from tests.recordings.made_up import NAMES, cleaned, noise, samples, source_of, spans


@pytest.fixture(scope="module")
def eeg(data):
    """A minute of real EEG at 125 Hz."""
    (source,) = open_sources(data / "eegmat" / "Subject01_1.edf", problems=Problems())
    return samples(cleaned(source, Selection(stop=60), resample=125)[0]), source.channels


def sine(frequency, fs, seconds=30):
    return np.sin(2 * np.pi * frequency * np.arange(round(seconds * fs)) / fs)[None]


@pytest.mark.parametrize("band", [(0.5, 45), (8, 13), (1, 0), (0, 30)])
def test_the_band_pass_equals_that_of_mne(band):
    data = noise(2, 7500)
    mirrored = np.pad(data, ((0, 0), (1000, 1000)), "reflect")  # MNE itself would mirror the sign too
    expected = mne.filter.filter_data(mirrored, 250, band[0] or None, band[1] or None, verbose="error")[:, 1000:-1000]
    np.testing.assert_allclose(samples(cleaned(source_of(data, 250), bandpass=band)[0]), expected, atol=1e-9)


def test_the_notch_removes_wandering_mains_and_harmonics_and_keeps_their_neighbours():
    kept = sine(48, 250) + sine(10, 250)
    signal, _ = cleaned(source_of(kept + sine(50.2, 250) + sine(100, 250), 250), notch=50)
    np.testing.assert_allclose(samples(signal)[:, 500:-500], kept[:, 500:-500], atol=0.01)


@pytest.mark.parametrize(("fs", "target"), [(500, 128), (173.61, 100), (256, 250), (128, 250)])
def test_resampling_keeps_time_and_offset_and_lets_no_alias_in(fs, target):
    alias = sine(0.51 * target, fs) if target < 0.9 * fs else 0
    signal, report = cleaned(source_of(60_000 + sine(11, fs) + alias, fs), resample=target)
    assert signal.fs == target
    np.testing.assert_allclose(samples(signal)[0, 200:2800], 60_000 + sine(11, target)[0, 200:2800], rtol=0, atol=1e-3)
    assert ("Upsampled" in report) == (target > fs)


def test_no_filter_crosses_a_dead_run_even_one_shorter_than_a_new_sample():
    data = noise(2, 6000)
    data[0, 3001] = np.nan
    other = data.copy()
    other[0, 3002:] += 1e4 * noise(1, 2998, seed=1)[0]
    one, two = (cleaned(source_of(x, 200), bandpass=[1, 20], resample=50)[0] for x in (data, other))
    assert one.stretches[0].usable[0].tolist() == [[0, 751], [752, 1500]]
    np.testing.assert_array_equal(samples(one)[0, :751], samples(two)[0, :751])
    assert np.isnan(samples(one)).sum(axis=1).tolist() == [1, 0]


def read_in_random_blocks(signal, seed):
    parts = []
    with ThreadPoolExecutor(3) as pool:
        for stretch in signal.stretches:
            cuts = sorted([0, stretch.n_samples, *np.random.default_rng(seed).integers(0, stretch.n_samples, 7)])
            parts += pool.map(stretch.read, *zip(*pairwise(cuts), strict=True))
    return np.hstack(parts)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "settings",
    [
        {"bandpass": [0.5, 25], "notch": 20, "resample": 100, "montage": "neonatal", "reject": 40},
        {"resample": 200, "reference": "average"},
        {"resample": 50, "reference": ["O1", "O2"]},
    ],
)
def test_block_edges_do_not_show_and_every_second_is_accounted_for(settings, seed, monkeypatch):
    rng, data = np.random.default_rng(seed), noise(8, 6000, seed)
    for first in rng.integers(0, 6000, 12):
        data[rng.integers(8), first : first + rng.choice([1, 3, 300])] = np.nan
    data[:, 3000:3100] = 0
    whole, _ = cleaned(source_of(data, 128), **settings)
    monkeypatch.setattr(blocks, "HELD_VALUES", 0)
    monkeypatch.setattr(blocks, "BLOCK_VALUES", 9000)
    blockwise, _ = cleaned(source_of(data, 128), **settings)
    np.testing.assert_allclose(read_in_random_blocks(blockwise, seed), samples(whole), rtol=0, atol=1e-9)
    for stretch in whole.stretches:
        finite = np.isfinite(stretch.read(0, stretch.n_samples))
        assert finite.any(axis=0).all()
        for row, own in zip(finite, stretch.usable, strict=True):
            assert np.flatnonzero(row).tolist() == [i for a, b in own for i in range(a, b)]
    kept = np.isfinite(samples(whole)).sum(axis=1).mean() / whole.fs
    assert kept + sum(whole.losses.values()) == pytest.approx(whole.selected, abs=0.15)


def test_a_band_past_nyquist_is_explained():
    source = source_of(noise(1, 3000))
    signal, report = cleaned(source, bandpass=[1, 70])
    assert "no low-pass was applied" in report
    np.testing.assert_array_equal(samples(signal), samples(cleaned(source, bandpass=[1, 0])[0]))
    with pytest.raises(InputError, match="holds nothing above 50 Hz"):
        cleaned(source, bandpass=[60, 70])


def test_references_equal_those_of_mne():
    data = noise(8, 1000)
    raw = mne.io.RawArray(data, mne.create_info(NAMES, 100, "eeg"), verbose="error")
    for reference in ("average", ["O1", "O2"]):
        signal, _ = cleaned(source_of(data), reference=reference)
        expected = raw.copy().set_eeg_reference(reference, verbose="error").get_data(signal.channels)
        np.testing.assert_allclose(samples(signal), expected, atol=1e-12)
    with pytest.raises(InputError, match="the reference A1 is not among the channels"):
        cleaned(source_of(data), reference="A1")


def test_a_dying_channel_puts_no_step_into_the_average_and_takes_no_time_from_others():
    data = noise(6, 3000) + 10_000 * np.arange(6)[:, None]
    data[0, 1000:1200] = 0
    signal, report = cleaned(source_of(data), reference="average")
    np.testing.assert_allclose(samples(signal)[1:], data[1:] - data[1:].mean(axis=0))
    assert "The average reference leaves out F3" in report


def test_channels_that_drop_out_a_moment_apart_all_stay_in_the_average():
    data = noise(6, 3000)
    for channel in range(6):
        data[channel, 1000 + channel : 1200 + channel] = 0
    signal, report = cleaned(source_of(data), reference="average")
    assert spans(signal) == [(0, 10), (12.05, 30)]
    assert "leaves out" not in report


def test_a_montage_builds_what_it_can_and_a_dead_electrode_costs_only_its_pairs():
    data = noise(4, 1000)
    data[0, 100:200] = 0
    signal, report = cleaned(source_of(data, names=["F7", "T3", "T5", "Oz"]), montage="Double Banana")
    assert signal.channels == ["F7-T3", "T3-T5"]
    np.testing.assert_array_equal(samples(signal)[1], data[1] - data[2])
    assert np.isnan(samples(signal)[0]).sum() == 100
    assert signal.losses["dead"] == 0.5
    assert "has no Fp1, O1, Fp2" in report
    with pytest.raises(InputError, match="none of the montage's pairs: it lacks F3, C3"):
        cleaned(source_of(data, names=["F7", "T3", "T5", "Oz"]), montage="neonatal")


def test_a_bipolar_recording_is_used_as_it_is():
    data = noise(2, 1000)
    signal, _ = cleaned(source_of(data, names=["F7-T3", "T5-T3"]), montage=["F7-T7", "T7-P7"])
    assert signal.channels == ["F7-T3", "T3-T5"]
    np.testing.assert_array_equal(samples(signal), data * [[1], [-1]])


def test_rejection_is_per_channel_and_splits_only_where_all_are_rejected():
    data = noise(2, 3000) + 5000
    data[0, 520] = data[:, 2020] = 5400
    signal, _ = cleaned(source_of(data), reject=150)
    assert spans(signal) == [(0, 19.5), (21, 30)]
    assert [own.tolist() for own in signal.stretches[0].usable] == [[[0, 450], [600, 1950]], [[0, 1950]]]
    assert signal.losses["amplitude"] == 2.25


def test_bad_channels_are_found_in_real_eeg_and_a_small_one_is_not_bad(eeg):
    data, names = eeg[0].copy(), eeg[1]
    assert cleaned(source_of(data, 125, names=names), bad_channels=True)[1] == ""
    data[2] *= 10
    data[5] += 3 * noise(1, 7500)[0]
    data[8] = data[8, ::-1]
    data[12] /= 20
    signal, _ = cleaned(source_of(data, 125, names=names), bad_channels=True)
    assert np.flatnonzero(np.isnan(samples(signal)).all(axis=1)).tolist() == [2, 5, 8]
    assert signal.losses["bad channel"] == pytest.approx(60 * 3 / 19)


def test_a_named_bad_channel_stays_out_of_the_average():
    data = noise(4, 1000)
    signal, _ = cleaned(source_of(data), bad_channels="f3", reference="average")
    np.testing.assert_allclose(samples(signal)[1:], data[1:] - data[1:].mean(axis=0))


def test_asr_removes_a_burst_beside_a_dead_channel_and_its_blocks_do_not_show(eeg, monkeypatch):
    data, names = eeg[0][:8].copy(), eeg[1][:8]
    data[7, 2400:2900] = 0
    settings = {"bandpass": [1, 45], "asr": True}
    truth = samples(cleaned(source_of(data, 125, names=names), bandpass=[1, 45])[0])
    data[:3, 2500:2700] += np.outer([30, 20, 10], noise(1, 200))
    repaired = samples(cleaned(source_of(data, 125, names=names), **settings)[0])
    assert np.std((repaired - truth)[:3, 2500:2700]) < 15  # of about 200 µV
    np.testing.assert_array_equal(np.isnan(repaired), np.isnan(truth))
    monkeypatch.setattr(blocks, "HELD_VALUES", 0)
    blockwise, _ = cleaned(source_of(data, 125, names=names), **settings)
    np.testing.assert_allclose(read_in_random_blocks(blockwise, 0), repaired, rtol=0, atol=1e-6)


@pytest.mark.parametrize(("shape", "reason"), [((2, 6000), "4 channels"), ((4, 1000), "20 s that are clean")])
def test_asr_that_cannot_calibrate_says_so_and_changes_nothing(shape, reason):
    source = source_of(noise(*shape))
    signal, report = cleaned(source, bandpass=[1, 40], asr=True)
    assert f"warning: Artifact subspace reconstruction was not applied: it needs {reason}" in report
    np.testing.assert_array_equal(samples(signal), samples(cleaned(source, bandpass=[1, 40])[0]))


def test_false_switches_any_step_off_and_settings_survive_storage():
    assert Cleaning(**dict.fromkeys(Cleaning.model_fields, False)) == Cleaning()
    cleaning = Cleaning(bandpass=[1, 45], notch=50, reference="Cz", asr=True, montage="F3-C3", reject=150)
    assert Cleaning(**cleaning.model_dump(mode="json")) == cleaning
    assert all(part in cleaning.describe() for part in ("1-45 Hz", "50 Hz", "20 SD", "F3-C3", "150 µV"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bandpass": [45, 1]}, "low < high"),
        ({"bandpass": 45}, "low, high"),
        ({"resample": True}, "Give a value"),
        ({"montage": "double-bananna"}, "Did you mean 'double-banana'"),
        ({"montage": ["F3"]}, "not a pair"),
        ({"asr": 20}, "Add a high-pass"),
    ],
)
def test_wrong_settings_are_explained(settings, message):
    with pytest.raises(ValueError, match=message):
        Cleaning(**settings)
