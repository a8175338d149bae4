import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import neurotropy as nt
from neurotropy.cleaning.stretches import CleanSignal, Stretch
from neurotropy.features.measuring import blocks
from neurotropy.features.measuring.blocks import Excerpt, split_blocks
from neurotropy.features.measuring.copies import Copier
from neurotropy.measures.surrogates import amplitude_adjusted, keys_of, phase_randomised
from neurotropy.threads import thread_limit

FS = 100


def slow_noise(shape, pole=0.95, seed=0):
    return signal.lfilter([1], [1, -pole], 5 * np.random.default_rng(seed).standard_normal(shape))


def recording(data, name="recording"):
    return nt.Recording(data, FS, ["C3", "C4", "O1"][: len(data)], name=name)


@pytest.mark.parametrize("length", [1000, 997])
def test_a_copy_has_the_spectrum_of_its_window_and_none_of_the_jump_between_its_ends(length):
    x = 60_000 + signal.lfilter([1], np.poly([0.9] * 3), np.random.default_rng(0).standard_normal((200, 1500)))
    x = x[:, -length:]
    copy = phase_randomised(x, keys_of(np.arange(200)))
    own, copied = (signal.welch(each, nperseg=128)[1].mean(axis=0)[1:20] for each in (x, copy))
    np.testing.assert_allclose(copied, own, rtol=0.2)
    assert np.diff(copy).std() == pytest.approx(np.diff(x).std(), rel=0.03)
    assert abs(np.mean([np.corrcoef(a, b)[0, 1] for a, b in zip(x, copy, strict=True)])) < 0.05


@pytest.mark.parametrize("step", [0.05, 0.3])
def test_ties_that_a_coarse_amplifier_adds_to_a_linear_signal_are_in_its_copies_too(step):
    x = signal.lfilter([1], np.poly([0.85] * 3), np.random.default_rng(0).standard_normal((30, 2000)))
    x = 7.3 + step * np.round(x / x.std() / step)
    copy = phase_randomised(x, keys_of(np.arange(30)))
    for entropy in (nt.permutation_entropy, nt.higuchi_fd, nt.sample_entropy):
        assert entropy(copy).mean() == pytest.approx(entropy(x).mean(), rel=0.04)


def test_adjusted_copies_keep_skewed_values_exactly_and_their_correlation_nearly():
    x = np.exp(stats.zscore(slow_noise((20, 1001), 0.8), axis=1) / 2).round(2)
    copy = amplitude_adjusted(x, keys_of(np.arange(20)))
    np.testing.assert_array_equal(np.sort(copy), np.sort(x))
    assert np.diff(copy).std() == pytest.approx(np.diff(x).std(), rel=0.03)
    assert abs(np.corrcoef(np.diff(x).ravel(), np.diff(copy).ravel())[0, 1]) < 0.1


@pytest.mark.parametrize(("pole", "step"), [(0.98, 0.6), (0.995, 0.2), (0.8, 0.3)])
def test_a_linear_series_that_is_coarsely_rounded_has_the_entropy_of_its_adjusted_copies(pole, step):
    x = slow_noise((8, 4000), pole)
    x = np.round(x / x.std() / step)
    copy = amplitude_adjusted(x, keys_of(np.arange(8)))
    for entropy in (nt.sample_entropy, nt.permutation_entropy):
        assert entropy(copy).mean() == pytest.approx(entropy(x).mean(), rel=0.05)


def test_a_continuous_copy_has_no_seams_and_follows_a_spectrum_that_changes():
    x = 500 + slow_noise((1, 400 * FS), 0.9) * np.repeat(np.tile([1, 1, 3, 3], 10), 10 * FS)
    stretch = Stretch(0, x.shape[1], [np.array([[0, x.shape[1]]])], lambda a, b: x[:, a:b])
    clean = CleanSignal(FS, ["C3"], [stretch], 400, {})
    copy = Copier(clean, 1).continuous(Excerpt(0, x), 0, next(split_blocks(clean)), (0, x.shape[1]), 10 * FS).data[0]
    steps = np.diff(copy, prepend=500).reshape(10, 4, -1)
    np.testing.assert_allclose(steps[..., FS:-FS].std(axis=(0, 2)), np.array([1, 1, 3, 3]) * 5.13, rtol=0.05)
    assert np.r_[steps[:, 0, -25:], steps[:, 1, :25]].std() == pytest.approx(5.13, rel=0.1)
    assert copy.mean() == pytest.approx(500, abs=2)


def test_copies_reproduce_a_linear_change_and_not_harmonics_that_are_locked_in_phase():
    phase = 2 * np.pi * 6 * np.arange(100 * FS) / FS + np.random.default_rng(0).normal(0, 0.04, 100 * FS).cumsum()
    sawtooth = sum(20 * np.sin(k * phase) / k for k in range(1, 6))
    data = np.array([slow_noise(100 * FS, 0.0), slow_noise(100 * FS, 0.95), sawtooth])
    table = nt.measure(recording(data), ["permutation_entropy", "band_power"], surrogates=2)
    means = table.query("measure == 'permutation_entropy'").groupby("channel")[["value", "surrogate"]].mean()
    change = means.loc["C4"] - means.loc["C3"]
    assert change["surrogate"] / change["value"] == pytest.approx(1, abs=0.15)
    assert abs(means.loc["O1", "surrogate"] - means.loc["O1", "value"]) > 0.03
    assert table.query("measure == 'band_power'")["surrogate"].isna().all()


def test_regular_swells_lower_activation_complexity_and_not_that_of_its_copies():
    time = np.arange(400 * FS) / FS
    noise = slow_noise((2, len(time)), 0.5)
    noise[1] *= 1 + np.sin(2 * np.pi * 0.7 * time)
    table = nt.measure(recording(noise), ["activation_complexity", "rank_order_complexity"], surrogates=1)
    means = table.groupby(["measure", "channel"])[["value", "surrogate"]].mean()
    plain, swelling = means.loc["activation_complexity"].to_numpy()
    assert [plain[1], swelling[1]] == pytest.approx([plain[0]] * 2, abs=0.1)
    assert swelling[0] < plain[0] - 0.2 or swelling[0] > plain[0] + 0.2
    value, copied = means.loc["rank_order_complexity", "C3"]
    assert copied == pytest.approx(value, rel=0.02)


@pytest.mark.filterwarnings("ignore::neurotropy.RecordingWarning")
def test_copies_depend_on_no_block_thread_name_or_other_measure_and_change_no_value(monkeypatch):
    data = slow_noise((2, 200 * FS))
    data[0, 6_003:6_301] = np.nan
    measures = ["katz_fd", "activation_complexity", "rank_order_complexity"]

    def table(name, measures=measures, **options):
        found = nt.measure(recording(data, name), measures, epochs={"seconds": 7, "step": 5}, **options)
        return found.drop(columns="recording").sort_values(["measure", "channel", "start", "band"], ignore_index=True)

    whole, plain = table("one", surrogates=1), table("one")
    assert (whole["surrogate"].notna() == whole["value"].notna()).all()
    pd.testing.assert_frame_equal(whole.assign(surrogate=np.nan), plain, check_exact=True)
    alone = table("one", "katz_fd", surrogates=1)["surrogate"]
    np.testing.assert_array_equal(alone, whole.query("measure == 'katz_fd'")["surrogate"])
    monkeypatch.setattr(blocks, "VALUES_PER_BLOCK", 7_001)
    with thread_limit(1):
        pd.testing.assert_frame_equal(table("other", surrogates=1), whole, rtol=1e-4)


def test_no_two_recordings_or_channels_share_their_phases():
    x = slow_noise(60 * FS)
    tables = [nt.measure(recording(np.array([x, x]) * gain), "higuchi_fd", surrogates=1) for gain in (1, 2)]
    both = pd.concat(tables)
    assert both["value"].round(9).nunique() == 6
    assert both["surrogate"].round(6).nunique() == 24


def test_a_wrong_number_of_surrogates_is_refused():
    with pytest.raises(ValueError, match="surrogates must be a whole number"):
        nt.measure(recording(slow_noise((1, 1000))), "katz_fd", surrogates=-1)


@pytest.mark.filterwarnings("ignore::neurotropy.RecordingWarning")
@given(holes=st.lists(st.tuples(st.integers(0, 1), st.integers(0, 2999), st.integers(1, 300)), max_size=6))
def test_whatever_is_missing_each_value_of_an_epoch_has_its_surrogate(holes):
    data = slow_noise((2, 30 * FS))
    for channel, first, length in holes:
        data[channel, first : first + length] = data[channel, first + length + 1 : first + length + 2] = np.nan
    table = nt.measure(recording(data), ["rank_order_complexity", "permutation_entropy"], epochs=3, surrogates=1)
    assert (table["surrogate"].notna() == table["value"].notna()).all()
