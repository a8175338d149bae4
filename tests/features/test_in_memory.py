import mne
import numpy as np
import pandas as pd
import pytest

import neurotropy as nt
from neurotropy.features.measuring import blocks

FS = 128


def noise(seconds, channels=2, fs=FS):
    return 20 * np.random.default_rng(0).standard_normal((channels, int(seconds * fs)))


def raw(data, fs=FS):
    return mne.io.RawArray(1e-6 * data, mne.create_info(["C3", "C4", "O1"][: len(data)], fs, "eeg"), verbose="error")


def values(table, measure, channel="C3"):
    return table.query("measure == @measure and channel == @channel")["value"].to_numpy()


def test_epochs_are_cut_from_the_intensity_of_the_whole_stretch():
    data = noise(200)
    table = nt.measure(raw(data), ["band_intensity", "activation_complexity", "sample_entropy"])
    cut = nt.intensity(data[0], FS).reshape(12, 20, -1).mean(axis=2).T
    np.testing.assert_allclose(values(table, "band_intensity"), cut.ravel())
    np.testing.assert_allclose(values(table, "activation_complexity"), nt.activation_complexity(data[0], FS))
    np.testing.assert_allclose(values(table, "sample_entropy"), nt.sample_entropy(data[0].reshape(20, -1)))
    assert set(table.query("measure == 'activation_complexity'")["duration"]) == {200}


def test_few_peaks_keeps_its_value_and_is_flagged():
    table = nt.measure(raw(noise(90)), "activation_complexity")
    assert set(table["flag"]) == {"few_peaks"}
    assert table["value"].notna().mean() > 0.9


@pytest.mark.filterwarnings("ignore::neurotropy.RecordingWarning")
def test_a_dead_channel_costs_only_itself_and_no_interval_spans_its_gap():
    data = noise(300)
    data[0, 105 * FS : 115 * FS] = 7
    table = nt.measure(raw(data), ["katz_fd", "peak_rate", "activation_complexity"])
    epochs = table.query("measure == 'katz_fd' and flag != ''")
    assert epochs[["channel", "start", "flag"]].to_numpy().tolist() == [
        ["C3", 100, "left_out"],
        ["C3", 110, "left_out"],
    ]
    np.testing.assert_allclose(values(table, "activation_complexity", "C4"), nt.activation_complexity(data[1], FS))
    runs = data[0, : 105 * FS], data[0, 115 * FS :]
    np.testing.assert_allclose(values(table, "peak_rate"), sum(nt.peak_rate(r, FS) * len(r) / FS for r in runs) / 290)
    from scipy.signal import find_peaks

    intervals = [np.diff(find_peaks(nt.intensity(run, FS)[4])[0]) for run in runs]
    templates = np.vstack([np.lib.stride_tricks.sliding_window_view(run, 3) for run in intervals])
    close = np.abs(templates[:, None] - templates) <= 0.25 * np.hstack(intervals).std(ddof=1)
    longer, shorter = (close[..., :length].all(axis=2).sum() - len(templates) for length in (3, 2))
    assert values(table, "activation_complexity")[4] == pytest.approx(-np.log(longer / shorter), abs=0.02)


@pytest.mark.filterwarnings("ignore::neurotropy.RecordingWarning")
@pytest.mark.parametrize("clean", [{}, {"bandpass": [1, 45], "resample": 128}])
def test_block_edges_do_not_show(monkeypatch, clean):
    data = noise(400, fs=250) + np.linspace(0, 300, 100_000)
    data[0, 31_003:33_001] = np.nan
    measures = ["activation_complexity", "peak_rate", "band_intensity", "rank_order_complexity", "sample_entropy"]
    measures += [{"name": "activation_complexity", "window": 150, "step": 50}, {"name": "katz_fd", "window": "whole"}]

    def table():
        found = nt.measure(raw(data, 250), measures, clean=clean, epochs={"seconds": 7, "step": 5})
        return found.sort_values(["measure", "channel", "start", "band"], ignore_index=True)

    whole = table()
    monkeypatch.setattr(blocks, "VALUES_PER_BLOCK", 20_001)
    pd.testing.assert_frame_equal(table(), whole, rtol=1e-4)


def test_sliding_windows_hold_the_peaks_of_their_own_time():
    data = noise(300, channels=1)
    table = nt.measure(raw(data), {"name": "peak_rate", "window": 150, "step": 75})
    assert table["start"].unique().tolist() == [0, 75, 150]
    np.testing.assert_allclose(
        table.query("start != 75").groupby("band", sort=False)["value"].mean(), nt.peak_rate(data[0], FS)
    )


def test_a_rate_too_low_for_a_band_is_told_once_and_the_rest_is_computed():
    with pytest.warns(nt.RecordingWarning, match="at least 77 Hz") as told:
        table = nt.measure(raw(noise(20, fs=64), 64), ["band_intensity", "engagement_index"])
    assert len(told) == 1
    assert set(table[table["value"].isna()]["band"]) == {"30.9-34.7 Hz", "34.4-38.2 Hz"}
    assert set(table[table["value"].isna()]["flag"]) == {"above_nyquist"}


@pytest.mark.filterwarnings("ignore::neurotropy.RecordingWarning")
def test_quiet_time_counts_as_suppression_and_dead_time_is_reported_beside_it():
    data = noise(330)
    data[:, 100 * FS : 175 * FS] /= 50
    data[:, 300 * FS :] = 0
    table = nt.measure(raw(data), "continuity")
    assert table.query("measure == 'continuity'")["value"].mean() == pytest.approx(0.75, abs=0.005)
    assert values(table, "dead_time", "all") == pytest.approx([30 / 330])


def test_an_epoch_too_long_for_a_quadratic_measure_is_refused():
    with pytest.raises(nt.InputError, match="past the limit"):
        nt.measure(raw(noise(2000, channels=1)), "fuzzy_entropy", epochs=2000)


def test_suppression_after_artifact_subspace_reconstruction_is_warned_of():
    with pytest.warns(nt.RecordingWarning) as caught:
        nt.measure(raw(noise(30)), ["continuity", "katz_fd"], clean={"bandpass": [1, 45], "asr": True})
    (message,) = [str(each.message) for each in caught if "takes bursts" in str(each.message)]
    assert "continuity" in message


@pytest.mark.parametrize(("samples", "clean"), [(2 * FS, {}), (2 * FS + 1, {}), (2 * FS + 1, {"resample": 100})])
def test_the_epochs_of_mne_are_measured_at_their_own_length(samples, clean):
    data = 20 * np.random.default_rng(0).standard_normal((5, 1, samples))
    epochs = mne.EpochsArray(1e-6 * data, mne.create_info(["C3"], FS, "eeg"), verbose="error")
    found = values(nt.measure(epochs, "katz_fd", clean=clean), "katz_fd")
    assert np.isfinite(found).sum() == 5
    if not clean:
        np.testing.assert_allclose(found, nt.katz_fd(data[:, 0]))


def test_a_band_of_the_spectrum_past_half_of_the_rate_is_named():
    with pytest.warns(nt.RecordingWarning, match="At 50 Hz, band_power is undefined in beta, gamma"):
        table = nt.measure(raw(noise(10, fs=50), 50), "band_power")
    assert table.query("band == 'alpha'")["value"].notna().all()


def test_a_measure_past_its_limit_costs_only_itself():
    measures = [{"name": name, "window": "whole"} for name in ("katz_fd", "sample_entropy")]
    with pytest.warns(nt.RecordingWarning, match="sample_entropy.*past the limit"):
        assert nt.measure(raw(noise(1600, channels=1)), measures)["measure"].tolist() == ["katz_fd"]


def test_an_exponent_that_reaches_into_a_filters_slope_is_told_of():
    recording = nt.Recording(20 * np.random.default_rng(0).standard_normal(3000), 100, ["C3"])
    with pytest.warns(nt.RecordingWarning, match="`band` within 2-25 Hz"):
        nt.measure(recording, "aperiodic_exponent", clean={"bandpass": [0.5, 25]})
    assert nt.measure(recording, "aperiodic_exponent", clean={"bandpass": [1, 0]})["value"].abs().max() < 0.5
