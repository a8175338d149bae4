import numpy as np
import pytest
import scipy.io
from scipy import signal
from sklearn.metrics import roc_auc_score

import neurotropy as nt
from neurotropy.cardiac.scoring import score_beats
from tests.cardiac.hearts import NORMAL, P_WAVE, PACED, VENTRICULAR, beat_times, draw, errors, record

FS = 250
TIMES = beat_times(120)
ECG = draw(120, FS, (TIMES, NORMAL))
NOISE = np.random.default_rng(2).standard_normal(ECG.shape)
CLOCK = np.arange(ECG.shape[1]) / FS
FAULTS = {
    "missing": np.nan * NOISE,
    "flat": 0 * NOISE,
    "railed": 0 * NOISE + 5,
    "off": 0.01 * NOISE,
    "swamped": 30 * NOISE,
    "hum": 0 * NOISE + 4 * np.sin(2 * np.pi * 50 * CLOCK),
}


def during(start, stop):
    return (start <= CLOCK) & (stop > CLOCK)


@pytest.mark.parametrize(
    ("fs", "gain", "offset"), [(100, 1, 0), (128, -1e-3, 0), (173.61, 1e3, 6e4), (500, -1, -300), (2000, 1e-9, 0)]
)
def test_beats_sit_on_the_r_peak_at_any_rate_unit_and_polarity(fs, gain, offset):
    times = beat_times(30)
    ecg = gain * draw(30, fs, (times, NORMAL)) + offset
    for leads in (ecg, ecg[0]):
        beats = nt.detect_beats(leads, fs)
        np.testing.assert_allclose(beats.times, times, atol=0.5 / fs + 0.002)
        assert not beats.ectopic.any()
        assert beats.uncertainty.max() < 0.1 < 0.9 < beats.belief.min()


@pytest.mark.parametrize(("rate", "variation"), [(28, 0.04), (45, 0.2), (110, 0.45), (180, 0.04), (220, 0.02)])
def test_slow_fast_and_irregular_hearts(rate, variation):
    times, squeeze = beat_times(60, rate, variation), min(1, (80 / rate) ** 0.5)
    waves = [(heights, at * squeeze, width * squeeze) for heights, at, width in NORMAL]
    assert errors(nt.detect_beats(draw(60, FS, (times, waves)), FS), times) == (0, 0)


@pytest.mark.parametrize("every", [2, 3, 17])
def test_ectopic_beats_are_found_and_marked(every):
    ectopic = np.arange(len(TIMES)) % every == 1
    times = TIMES - 0.3 * ectopic
    beats = nt.detect_beats(draw(120, FS, (times[~ectopic], NORMAL), (times[ectopic], VENTRICULAR)), FS)
    assert errors(beats, times) == (0, 0)
    assert beats.ectopic.tolist() == ectopic.tolist()


@pytest.mark.parametrize("waves", [PACED, VENTRICULAR], ids=["paced", "ventricular"])
@pytest.mark.parametrize("start", [0, 50])
def test_a_rhythm_of_wide_beats_is_followed_from_its_start(waves, start):
    ecg = draw(120, 1000, (TIMES[:start], NORMAL), (TIMES[start:], waves))
    assert errors(nt.detect_beats(ecg, 1000), TIMES) == errors(nt.detect_beats(ecg[0], 1000), TIMES) == (0, 0)


@pytest.mark.parametrize("fs", [128, 360, 1000])
@pytest.mark.parametrize(("height", "leads_by"), [(3, 0.2), (-1.5, 0.16), (10, 0.26), (3, 0.45)])
def test_a_spike_that_paces_the_atria_or_nothing_is_no_beat(fs, height, leads_by):
    times = beat_times(25)
    ecg = draw(25, fs, (times, NORMAL))
    for sample in range(max(1, fs // 400)):
        ecg[:, np.rint((times - leads_by) * fs).astype(int) + sample] += height
    np.testing.assert_allclose(nt.detect_beats(ecg[0], fs).times, times, atol=0.01)


def test_recorded_beats_among_spikes_and_in_hard_clips_are_found(data):
    cases = data.parent / "cases" / "heart"
    paced, clean, noisy = (np.load(cases / f"{name}.npy") for name in ("paced", "clip-clean", "clip-noisy"))
    beats = nt.detect_beats(paced, 360)
    assert (len(beats), round(60 / np.diff(beats.times).mean(), 1)) == (71, 70.6)
    for clip, name, start, most_errors in ((clean, "201", 1490, 0), (noisy, "203", 750, 3)):
        times = record(data, name, start + 10)[1] - start
        assert sum(errors(nt.detect_beats(clip, 360), times[times >= 0])) <= most_errors


def test_few_clips_of_recorded_wander_get_beats(data):
    clips = scipy.io.loadmat(data / "noise" / "BW.mat")["BW"][:648_000].T.reshape(-1, 3600)[:180]
    assert sum(len(nt.detect_beats(clip, 360)) > 0 for clip in clips) <= 3


def test_no_clip_of_steady_noise_gets_beats():
    white = np.random.default_rng(4).standard_normal((15, 10 * FS))
    banded = signal.sosfilt(signal.butter(4, (5, 25), "bandpass", fs=FS, output="sos"), white)
    assert not any(len(nt.detect_beats(clip, FS)) for clip in (*white, *white.cumsum(axis=1), *banded))


def test_blocked_p_waves_and_a_pause_are_neither_beats_nor_lost_time():
    blocked = ((TIMES > 40) & (np.arange(len(TIMES)) % 2 == 0)) | ((TIMES > 20) & (TIMES < 25))
    beats = nt.detect_beats(draw(120, FS, (TIMES[~blocked], NORMAL), (TIMES[blocked], P_WAVE)), FS)
    assert errors(beats, TIMES[~blocked]) == (0, 0)
    assert not len(beats.unusable)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_lead_loses_its_weight_and_regains_it(fault):
    bad = [during(0, 25) | during(85, 120), during(40, 70)]
    beats = nt.detect_beats(np.where(bad, FAULTS[fault], ECG), FS)
    assert errors(beats, TIMES) == (0, 0)
    assert not len(beats.unusable)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("start", "stop"), [(0, 31), (43, 75), (100, 120)])
def test_a_stretch_with_no_usable_lead_is_reported_and_costs_only_itself(fault, start, stop):
    beats = nt.detect_beats(np.where(during(start, stop), FAULTS[fault], ECG), FS)
    np.testing.assert_allclose(beats.unusable / FS, [[start, stop]], atol=2)
    assert not ((beats.times > start + 0.2) & (beats.times < stop - 0.2)).any()
    assert errors(beats, TIMES[(start - 2 > TIMES) | (stop + 2 < TIMES)])[1] == 0


def test_scattered_missing_samples_and_one_wild_one_cost_nothing_else():
    ecg = np.where(NOISE > 2.5, np.nan, ECG)
    ecg[:, round(FS * TIMES[2:4].mean())] = 1e6
    assert sum(errors(nt.detect_beats(ecg, FS), TIMES)) <= 3


def test_leads_of_noise_do_not_outvote_one_good_lead():
    noise = np.random.default_rng(3).standard_normal((11, ECG.shape[1]))
    assert errors(nt.detect_beats(np.vstack([noise, ECG[1]]), FS), TIMES) == (0, 0)


@pytest.mark.parametrize("gain", [0.01, 0.2, -1, 5, 100])
def test_a_change_of_gain_is_learnt_within_a_step(gain):
    beats = nt.detect_beats(np.where(during(51, 120), gain * ECG, ECG), FS)
    settled = beats.only((beats.times < 47) | (beats.times > 58))
    assert errors(settled, TIMES[(TIMES < 47) | (TIMES > 58)]) == (0, 0)


@pytest.mark.parametrize(
    "other",
    [
        NOISE,
        NOISE[0].cumsum(),
        np.sin(2 * np.pi * 1.2 * CLOCK),
        np.sin(2 * np.pi * 10 * CLOCK) + 0.1 * NOISE[0],
        signal.square(2 * np.pi * CLOCK) + 0.02 * NOISE[0],
        draw(120, FS, (TIMES, [((1, 1), 0, 0.11), ((0.4, 0.4), 0.25, 0.12)]), noise=0.002),
    ],
    ids=["white", "brown", "slow sine", "fast sine", "square", "pulse wave"],
)
@pytest.mark.parametrize("seconds", [10, 40])
def test_what_is_not_an_ecg_gives_no_beats_and_a_reason(other, seconds):
    beats = nt.detect_beats(other[..., : seconds * FS], FS)
    assert len(beats) == 0
    assert "does not look like an ECG" in beats.reason
    assert beats.unusable.tolist() == [[0, seconds * FS]]


def test_scalp_eeg_gives_no_beats(data):
    eeg = nt.read(next((data / "eegmat").glob("*_2.edf")))
    assert [len(nt.detect_beats(leads, eeg.fs)) for leads in (eeg.data[0], eeg.data[14], eeg.data)] == [0, 0, 0]


@pytest.mark.parametrize("name", ["104", "106", "114", "119", "208"])
def test_labelled_records_of_paced_wide_and_ectopic_beats(data, name):
    leads, times, labels = record(data, name, 300)
    beats = nt.detect_beats(leads, 360)
    assert sum(errors(beats, times)) <= 0.015 * len(times)
    nearest = np.abs(beats.times - times[:, None]).argmin(axis=1)
    assert np.median(np.abs(beats.times[nearest] - times)) < 0.01
    assert beats.ectopic[nearest][labels == "V"].sum() >= 0.8 * (labels == "V").sum()


def test_in_recorded_motion_noise_it_beats_a_peer_and_doubts_its_mistakes(data):
    import sleepecg

    noise, ours, theirs, wrong, doubt = scipy.io.loadmat(data / "noise" / "EM.mat")["EM"][:108_000].T, 0, 0, [], []
    for name in ("109", "124", "215"):
        leads, times, _ = record(data, name, 300)
        noisy = leads + noise * [[1.5], [5]]
        beats = nt.detect_beats(noisy, 360)
        ours += sum(errors(beats, times))
        theirs += sum(errors(nt.Beats(360, sleepecg.detect_heartbeats(noisy[0], 360)), times))
        wrong += [*~score_beats(beats.samples, times * 360, 360).correct]
        doubt += [*beats.uncertainty]
    assert ours < theirs / 2
    assert roc_auc_score(wrong, doubt) > 0.85
