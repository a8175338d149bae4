"""The monitor against `measure`, which takes the same samples at once."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neurotropy as nt
from neurotropy import Monitor
from neurotropy.simulate.signals import pink_noise

NAMES = ["F3", "C3", "P3", "O1", "F4", "C4"]
KEYS = ["measure", "channel", "band", "scale", "start"]
ENTROPIES = ["sample_entropy", "permutation_entropy", "lempel_ziv"]

pytestmark = pytest.mark.filterwarnings("ignore::neurotropy.errors.RecordingWarning")


def eeg(seconds, fs, channels=3, seed=0):
    return 20 * pink_noise((channels, round(seconds * fs)), np.random.default_rng(seed))


def pushed(monitor, samples, size, times=None):
    cuts = np.arange(size, samples.shape[1], size) if np.isscalar(size) else size
    stamps = [None] * (len(cuts) + 1) if times is None else np.split(times, cuts)
    parts = [monitor.push(*piece) for piece in zip(np.split(samples, cuts, axis=1), stamps, strict=True)]
    return pd.concat([*filter(len, parts), monitor.close()], ignore_index=True)


def in_order(table):
    table = table.assign(start=table["start"].round(6)).drop(columns="recording")
    return table.sort_values(KEYS, ignore_index=True)


def assert_as_in_a_study(recording, measures, *, size=1_000, rtol=0.0, stamped=False, baseline=None, **settings):
    monitor = Monitor(recording.fs, recording.channels, measures, baseline=baseline, **settings)
    live = in_order(pushed(monitor, recording.data, size, recording.times if stamped else None))
    study = nt.measure(recording, measures, **settings)
    study = in_order(study[study["measure"] != "dead_time"])
    assert study["value"].notna().any()
    pd.testing.assert_frame_equal(live, study, check_exact=not rtol, **({"rtol": rtol, "atol": 0} if rtol else {}))


def damaged(fs, channels=6):
    """One channel flat for a while, then all of them, then one missing, and a spike in one and in all."""
    data = eeg(75, fs, channels)
    for rows, first, stop, value in [
        (1, 7.3, 9.1, 5.0),
        (slice(None), 21.77, 23.2, 0.0),
        (2, 33.0, 33.2, np.nan),
        (0, 44.1, 44.3, 900.0),
        (slice(None), 55.4, 55.5, 2_000.0 * np.arange(1, channels + 1)[:, None] ** 2),
    ]:
        data[rows, round(first * fs) : round(stop * fs)] = value
    return nt.Recording(data, fs, NAMES[:channels])


@settings(max_examples=10)
@given(st.lists(st.integers(0, 9_600), max_size=30), st.sampled_from([None, 1.3, 7.0]))
def test_epoch_measures_are_exactly_a_studys_however_the_samples_are_cut(cuts, step):
    epochs = {"seconds": 4, "step": step}
    assert_as_in_a_study(damaged(128, 3), ["permutation_entropy"], size=sorted(cuts), epochs=epochs)


def test_epochs_keep_to_the_clock_at_an_uneven_rate():
    measures = [*ENTROPIES, {"name": "multiscale_entropy", "scales": 3}, "band_power"]
    assert_as_in_a_study(damaged(173.61, 3), measures, epochs=5, size=43)


def test_one_sample_at_a_time_will_do():
    assert_as_in_a_study(nt.Recording(eeg(5, 64, 1), 64, ["O1"]), ["katz_fd"], epochs=2, size=1)


@pytest.mark.parametrize(
    "clean",
    [
        {"bandpass": [1, 40], "notch": 50},
        {"bandpass": [0.5, 25], "resample": 100, "montage": "neonatal"},
        {"bandpass": [1, 45], "resample": 120, "reject": 300},
        {"reference": "C3", "reject": 300},
    ],
)
def test_cleaning_gives_a_studys_samples(clean):
    assert_as_in_a_study(damaged(250), ["higuchi_fd", "amplitude_sd"], epochs=3, clean=clean, rtol=1e-9)


def test_the_average_reference_is_a_studys_while_no_channel_dies_alone():
    recording = nt.Recording(eeg(30, 128, 6), 128, NAMES)
    recording.data[:, 1_500:1_700] = 0
    assert_as_in_a_study(recording, ["higuchi_fd"], epochs=3, clean={"reference": "average"}, rtol=1e-9)


def test_measures_of_intensity_are_within_half_a_percent():
    measures = ["band_intensity", "rank_order_complexity", "engagement_index", {"name": "peak_rate", "window": 20}]
    assert_as_in_a_study(damaged(256, 3), measures, clean={"bandpass": [0.5, 45]}, rtol=0.005)


def test_an_artifact_does_not_move_the_mean_that_is_taken_from_the_lowest_band():
    samples = eeg(40, 128, 1)
    samples[0, 2_000:2_040] = 3_000
    recording = nt.Recording(samples, 128, ["O1"])
    assert_as_in_a_study(recording, ["band_intensity"], epochs=2, clean={"bandpass": [0.5, 45]}, rtol=0.001)


def test_a_stretch_too_short_for_a_measures_own_window_is_taken_whole():
    assert_as_in_a_study(damaged(128, 3), ["continuity"], epochs=5)


def test_activation_complexity_slides_as_it_does_in_a_study_with_that_window():
    recording = nt.Recording(eeg(250, 128, 2), 128, NAMES[:2])
    recording.data[1, 300:403] = 0
    clean, sliding = {"bandpass": [0.5, 45]}, {"name": "activation_complexity", "window": 180, "step": 30}
    live = pushed(Monitor(128, recording.channels, ["activation_complexity"], clean=clean), recording.data, 500)
    assert live["start"].unique().tolist() == [0, 30, 60]
    pd.testing.assert_frame_equal(in_order(live), in_order(nt.measure(recording, sliding, clean=clean)), rtol=0.005)


def test_real_eeg_gives_a_studys_values(data):
    recording = nt.read(data / "eegmat" / "Subject00_2.edf", channels=NAMES[:3])
    assert_as_in_a_study(recording, ["sample_entropy", "band_intensity", "rank_order_complexity"], rtol=0.005)


def test_real_ecg_with_ectopic_beats_gives_a_studys_heart_measures(data):
    whole = nt.read(data / "mitdb" / "208.hea", channels="ecg")
    recording = nt.Recording(whole.data[:, : 200 * 360], 360, whole.channels)
    recording.data[:, 110 * 360 : 113 * 360] = np.nan
    measures = [{"name": name, "window": 30, "step": 10} for name in ("heart_rate", "rmssd")]
    assert_as_in_a_study(recording, measures, rtol=1e-6)


def test_breathing_and_a_slow_channel_are_measured_beside_the_eeg():
    times = np.arange(150 * 64) / 64
    others = [np.sin(2 * np.pi * (0.25 * times + 0.3 * np.sin(times / 9))), 97 - times // 30]
    recording = nt.Recording(np.vstack([eeg(150, 64, 1), *others]), 64, ["O1", "Resp", "SpO2"])
    assert_as_in_a_study(recording, ["katz_fd", "channel_mean", {"name": "breathing_rate", "window": 30}], rtol=0.005)


def test_gaps_in_the_timestamps_split_the_signal_as_in_a_file():
    recording = nt.Recording(eeg(40, 100), 100, NAMES[:3], gaps=[(0, 3.0), (11.5, 0.01), (24.0, 6.5)])
    assert_as_in_a_study(
        recording, ["katz_fd"], epochs=4, size=37, stamped=True, clean={"bandpass": [1, 30]}, rtol=1e-9
    )


def test_a_row_comes_as_soon_as_the_stated_delay_has_passed():
    monitor, samples = Monitor(100, ["O1"], ["katz_fd"], epochs=4, clean={"bandpass": [1, 30]}), eeg(10, 100, 1)
    due = round((4 + monitor.delay) * 100)
    assert monitor.delay == pytest.approx(0.5 + 3.3 / 2, abs=0.01)
    assert monitor.push(samples[:, : due - 1]).empty
    assert monitor.push(samples[:, due - 1 : due])["start"].tolist() == [0]


def test_a_step_that_learns_needs_a_baseline():
    with pytest.raises(nt.InputError, match=r"`bad_channels`.*Give a baseline"):
        Monitor(128, NAMES, ["katz_fd"], clean={"bad_channels": True})


def test_a_step_that_learns_keeps_what_the_baseline_taught_it():
    samples = eeg(60, 128, 6)
    samples[2, : 30 * 128] *= 30
    rows = pushed(Monitor(128, NAMES, ["katz_fd"], epochs=5, clean={"bad_channels": True}, baseline=30), samples, 500)
    assert rows["start"].unique().tolist() == list(range(0, 60, 5))
    assert set(rows.loc[rows["value"].isna(), "channel"]) == {"P3"}
    assert rows.loc[rows["channel"] == "P3", "value"].isna().all()


def test_subspace_reconstruction_that_learnt_from_the_same_samples_is_a_studys():
    samples = eeg(50, 100, 4) + eeg(50, 100, 1, seed=1)
    samples[:2, 2_210:2_260] += 900 * np.hanning(50)
    clean = {"bandpass": [1, 40], "asr": True}
    recording = nt.Recording(samples, 100, NAMES[:4])
    assert_as_in_a_study(recording, ["amplitude_sd"], epochs=4, clean=clean, baseline=50, rtol=0.005)


def states_through(samples, **settings):
    monitor = Monitor(100, NAMES[:3], ["permutation_entropy"], epochs=5, baseline=120, **settings)
    states = []
    for second in np.split(samples, samples.shape[1] // 500, axis=1):
        monitor.push(second)
        states.append(monitor.state)
    return list(pd.Series(states)[lambda states: states != states.shift()]), monitor.alarms


def test_slowing_raises_an_alarm_that_clears():
    samples = eeg(330, 100)
    samples[:, 18_000:25_000] += 60 * np.sin(2 * np.pi * 3 * np.arange(7_000) / 100)
    states, alarms = states_through(samples)
    assert states == ["baseline", "steady", "alarm", "steady"]
    (alarm,) = alarms.itertuples()
    assert 195 <= alarm.start <= 200
    assert 265 <= alarm.stop <= 280
    assert (alarm.measure, alarm.message[:24]) == ("permutation_entropy", "Permutation entropy fell")


@pytest.mark.parametrize("fault", ["flat", "missing", "hum", "clipped", "huge"])
def test_bad_signal_is_its_own_state(fault):
    samples, wave = eeg(330, 100), np.sin(2 * np.pi * np.arange(7_000) / 100)
    hum = 400 * np.sin(2 * np.pi * 40 * np.arange(7_000) / 100)
    part = samples[:, 18_000:25_000]
    faults = {"flat": 0, "missing": np.nan, "hum": part + hum, "clipped": (part + 900 * wave).clip(-400, 400)}
    part[:] = faults.get(fault, part + 5_000 * wave)
    states, alarms = states_through(samples)
    assert states == ["baseline", "steady", "lost", "unknown", "steady"]
    assert alarms.empty


@pytest.mark.parametrize("fault", ["mains", "clipped"])
def test_signal_that_is_bad_from_the_start_is_not_taken_for_the_norm(fault):
    samples, times = eeg(100, 200, 2), np.arange(50 * 200) / 200
    part = samples[:, : len(times)]
    faults = {"mains": part + 400 * np.sin(2 * np.pi * 50 * times), "clipped": (50 * part).clip(-400, 400)}
    part[:] = faults[fault]
    monitor = Monitor(200, NAMES[:2], ["permutation_entropy"], epochs=2, baseline=40)
    monitor.push(part)
    assert monitor.state == "lost"
    monitor.push(samples[:, len(times) :])
    assert (monitor.state, len(monitor.alarms)) == ("steady", 0)


def test_what_is_held_does_not_grow():
    monitor, sizes = Monitor(64, ["O1"], ["katz_fd"], epochs=20, clean={"bandpass": [1, 20]}), []
    for seed in range(30):
        monitor.push(eeg(60, 64, 1, seed))
        sizes.append(monitor._ring._held.size)
    assert max(sizes) < 4 * 60 * 64


@pytest.mark.filterwarnings("error::neurotropy.errors.RecordingWarning")
def test_volts_and_an_unwatched_measure_are_warned_of():
    with pytest.warns(nt.RecordingWarning, match="implausible"):
        Monitor(100, ["O1"], ["katz_fd"]).push(eeg(4, 100, 1) / 1e6)
    with pytest.warns(nt.RecordingWarning, match="No alarm can come from katz_fd.*one of 40 s"):
        Monitor(100, ["O1"], ["katz_fd"], baseline=30).push(eeg(1, 100, 1))


def test_mistakes_are_named():
    monitor = Monitor(100, NAMES[:3], ["katz_fd"])
    with pytest.raises(ValueError, match=r"shape \(3, time\).*got \(50, 3\)"):
        monitor.push(np.zeros((50, 3)))
    with pytest.raises(ValueError, match="times must be 50 finite seconds"):
        monitor.push(np.zeros((3, 50)), np.arange(49))
    assert monitor.close().columns.tolist()[:4] == ["recording", "subject", "channel", "measure"]
    with pytest.raises(ValueError, match="closed"):
        monitor.push(np.zeros((3, 50)))
    with pytest.raises(nt.InputError, match="no ECG channel"):
        Monitor(100, NAMES, ["katz_fd", "heart_rate"])
    with pytest.raises(nt.InputError, match="none of the montage's pairs"):
        Monitor(100, ["Cz", "Oz"], ["katz_fd"], clean={"montage": "neonatal"})
    with pytest.raises(nt.InputError, match="heart_rate needs a signal of 80 Hz or more"):
        Monitor(50, ["ECG"], ["heart_rate"])
    with pytest.raises(ValueError, match="baseline must be"):
        Monitor(100, NAMES, ["katz_fd"], baseline=-1)
    with pytest.raises(ValueError, match=r"channels must be a list.*got 3"):
        Monitor(100, 3, ["katz_fd"])


def test_a_reader_that_has_nothing_yet_may_push_empty_lists():
    assert Monitor(100, NAMES, ["katz_fd"]).push([], []).empty


@pytest.mark.filterwarnings("error::neurotropy.errors.RecordingWarning")
def test_where_values_cannot_be_a_studys_that_is_said_once():
    samples, drift = eeg(40, 128, 6), 100 * np.arange(40 * 128) / 128
    pushed(Monitor(128, NAMES, ["band_intensity"], epochs=2, clean={"reference": "average"}), samples + 5_000, 500)
    pushed(Monitor(128, NAMES, ["band_intensity"], epochs=2, clean={"bandpass": [1, 45]}), samples + drift, 500)
    with pytest.warns(nt.RecordingWarning, match="level drifts") as told:
        pushed(Monitor(128, NAMES, ["band_intensity"], epochs=2), samples + drift, 500)
    assert len(told) == 1
    samples[2, 1_000:2_000] = 0
    with pytest.warns(nt.RecordingWarning, match="left out of the average reference") as told:
        pushed(Monitor(128, NAMES, ["katz_fd"], epochs=2, clean={"reference": "average"}), samples, 500)
    assert len(told) == 1
