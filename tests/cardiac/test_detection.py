"""What holds for every method, and the two that are not the default."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neurotropy as nt
from neurotropy.cardiac.detection import METHODS
from tests.cardiac.hearts import NORMAL, VENTRICULAR, beat_times, draw, errors, record

FS = 128
TIMES = beat_times(70)
ECG = draw(70, FS, (TIMES, NORMAL))
every_method = pytest.mark.parametrize("method", METHODS)


@every_method
def test_each_method_finds_simulated_beats_in_integer_counts(method):
    beats = nt.detect_beats((200 * ECG).astype(np.int16).tolist(), FS, method=method)
    np.testing.assert_allclose(beats.times, TIMES, atol=1.5 / FS)


@every_method
@settings(max_examples=8)
@given(seed=st.integers(0, 999), chunks=st.integers(1, 300))
def test_a_damaged_signal_gives_the_same_orderly_beats_however_it_is_cut(method, seed, chunks):
    random, ecg = np.random.default_rng(seed), ECG.copy()
    for fill in (np.nan, np.inf, 0.0, 3 * random.standard_normal(ECG.shape)):
        first, leads = random.integers(ECG.shape[1]), random.choice([slice(1), slice(2)])
        part = leads, slice(first, first + random.integers(15 * FS))
        ecg[part] = np.broadcast_to(fill, ECG.shape)[part]
    untouched, whole, stream = ecg.copy(), nt.detect_beats(ecg, FS, method=method), nt.BeatStream(FS, method=method)
    pieces = np.split(ecg, np.sort(random.integers(ECG.shape[1], size=chunks)), axis=1)
    streamed = nt.Beats.join([*map(stream.push, pieces), stream.finish()])
    for name in ("samples", "belief", "uncertainty", "ectopic", "unusable"):
        np.testing.assert_array_equal(getattr(streamed, name), getattr(whole, name))
    np.testing.assert_array_equal(ecg, untouched)
    assert (np.diff([-1, *whole.samples, ECG.shape[1]]) > 0).all()
    assert not (np.searchsorted(whole.unusable.ravel(), whole.samples, side="right") % 2).any()
    assert method == "pan-tompkins" or (whole.belief + whole.uncertainty <= 1 + 1e-9).all()


@every_method
def test_a_stream_keeps_to_its_stated_delay(method):
    stream, waits = nt.BeatStream(FS, method=method), []
    for first in range(0, ECG.shape[1], 8):
        times = stream.push(ECG[:, first : first + 8]).times
        waits += [*(first / FS - times[times > stream.learning])]
    assert stream.delay - 5 < max(waits) <= stream.delay


@every_method
def test_a_stream_does_not_grow(method):
    stream, sizes = nt.BeatStream(FS, method=method), []
    for _ in range(8):
        stream.push(ECG)
        sizes.append(len(pickle.dumps(stream)))
    assert sizes[-1] < 1.05 * sizes[1]


@every_method
@pytest.mark.parametrize(
    ("ecg", "reason"),
    [
        ([], "too short"),
        (ECG[:, :FS], "too short"),
        (np.full(4000, 3.0), "flat"),
        (np.full((2, 4000), np.nan), "missing"),
    ],
)
def test_nothing_to_detect_gives_a_reason(method, ecg, reason):
    beats = nt.detect_beats(ecg, FS, method=method)
    assert len(beats) == 0
    assert reason in beats.reason


@pytest.mark.parametrize("seconds", [3, 5, 10])
def test_a_short_strip_is_enough(seconds):
    times = beat_times(seconds)
    assert errors(nt.detect_beats(draw(seconds, FS, (times, NORMAL)), FS), times) == (0, 0)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((ECG.T, FS), {}, "transpose"),
        ((ECG[None], FS), {}, "shape"),
        ((ECG + 0j, FS), {}, "real numbers"),
        ((ECG, 50), {}, "at least 80 Hz"),
        ((ECG, np.nan), {}, "fs"),
        ((ECG, FS), {"method": "best"}, "adaptive"),
    ],
)
def test_wrong_arguments_are_explained(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        nt.detect_beats(*arguments, **options)


def test_a_stream_refuses_other_leads_and_use_after_its_end():
    stream = nt.BeatStream(FS)
    stream.push(ECG[:, :10])
    with pytest.raises(ValueError, match="2 leads"):
        stream.push(ECG[0])
    stream.finish()
    with pytest.raises(ValueError, match="finished"):
        stream.push(ECG)


def test_the_published_method_fuses_leads_and_misses_other_shapes():
    ecg = ECG.copy()
    ecg[0, 30 * FS : 40 * FS] = ecg[1, 50 * FS : 60 * FS] = np.nan
    beats = nt.detect_beats(ecg, FS, method="published")
    assert errors(beats, TIMES)[0] == 0
    assert errors(beats, TIMES[(TIMES < 30) | (TIMES > 60)])[1] == 0
    assert beats.belief.min() > 0.4
    assert beats.uncertainty.max() < 0.55
    one_lead = (np.abs(beats.times - 35) < 5) | (np.abs(beats.times - 55) < 5)
    assert beats.uncertainty[one_lead].mean() > 2 * beats.uncertainty[~one_lead].mean()
    mixed = draw(70, FS, (TIMES[:-10], NORMAL), (TIMES[-10:], VENTRICULAR))
    assert errors(nt.detect_beats(mixed, FS, method="published"), TIMES)[1] == 10


@pytest.mark.parametrize("method", ["published", "pan-tompkins"])
def test_the_other_methods_do_well_on_a_labelled_record_of_one_shape(data, method):
    leads, times, _ = record(data, "101", 100)
    assert sum(errors(nt.detect_beats(leads, 360, method=method), times)) <= 1
