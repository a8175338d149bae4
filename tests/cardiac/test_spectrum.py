import warnings

import numpy as np
import pytest
from scipy import signal

import neurotropy as nt
from neurotropy.cardiac.intervals import flag_rr
from neurotropy.cardiac.spectrum import BANDS, lomb_scargle, rr_band_power

both_methods = pytest.mark.parametrize("method", ["welch", "lomb"])


def two_tones(seconds):
    """Return simulated intervals and their ends, with 800 ms² at 0.1 Hz and 200 ms² at 0.2 Hz."""
    times = [0.0]
    while times[-1] < seconds:
        times.append(times[-1] + 0.8)
        for _ in range(3):  # each interval takes the value at its own end
            times[-1] = (
                times[-2] + 0.8 + 0.04 * np.sin(0.2 * np.pi * times[-1]) + 0.02 * np.sin(0.4 * np.pi * times[-1])
            )
    return np.diff(times), np.array(times[1:])


@both_methods
def test_known_tones_give_their_power_with_or_without_holes(method):
    intervals, ends = two_tones(1200)
    assert rr_band_power(intervals, method=method) == pytest.approx([0, 800, 200, 4], rel=0.04, abs=3)
    intervals[np.r_[100, 101, 350, 351, 700:790]] = np.nan
    assert rr_band_power(intervals, ends, method=method)[1:] == pytest.approx([800, 200, 4], rel=0.07)


@both_methods
def test_a_band_needs_a_long_enough_recording(method):
    with pytest.warns(nt.UndefinedMeasureWarning, match="too few"):
        powers = [rr_band_power(two_tones(seconds)[0], method=method) for seconds in (5, 60, 118)]
    assert np.isfinite(powers).astype(int).tolist() == [[0, 0, 0, 0], [0, 0, 1, 0], [0, 1, 1, 1]]


def test_a_trend_is_removed_if_asked():
    intervals = two_tones(300)[0]
    drifting = intervals + np.linspace(0, 0.2, len(intervals))
    assert rr_band_power(drifting)[0] > 100 * rr_band_power(drifting, detrend="linear")[0]


def test_welch_agrees_with_neurokit2_at_the_same_settings(data):
    import neurokit2

    intervals = flag_rr(np.cumsum(np.loadtxt(data / "rr" / "nsr001_rr_secs.txt", max_rows=64_000)[60_000:]))
    sound = intervals.flags == ""
    rr, ends = intervals.seconds[sound], intervals.times[1:][sound]
    rr, ends = rr[ends < ends[0] + 1801], ends[ends < ends[0] + 1801]
    with warnings.catch_warnings(action="ignore"):
        resampled = neurokit2.intervals_process(1e3 * rr, ends, interpolate=True, interpolation_rate=4, method="cubic")
        bands = [BANDS["LF"], BANDS["HF"]]
        theirs = neurokit2.signal_power(resampled[0], bands, sampling_rate=4, normalize=False, window=300)
    # Its sum leaves out the part of a bin at each edge of a band.
    assert rr_band_power(rr, ends)[1:3] == pytest.approx(theirs.iloc[0].tolist(), rel=0.04)


def test_the_periodogram_equals_scipys():
    random = np.random.default_rng(0)
    clock, values = np.cumsum(random.uniform(0.5, 1.2, 200)), random.standard_normal(200)
    expected = signal.lombscargle(clock, values, 2 * np.pi * 0.001 * np.arange(1, 400))
    np.testing.assert_allclose(lomb_scargle(values, clock, 0.001, 400)[1:], expected, rtol=1e-6)
