import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurotropy.errors import Problems
from neurotropy.live.inputs.arrivals import Timeline

FS = 250


def placed(times, size=32):
    problems = Problems()
    clock = Timeline(FS, problems)
    for first in range(0, len(times), size):
        clock.stamp(times[first : first + size])
    clock.interrupt()
    return clock, [problem.code for problem in problems]


def in_packets(seconds, jitter, seed=0):
    """Stamps as a driver gives them: each packet of 25 is late by its own amount."""
    late = np.random.default_rng(seed).exponential(jitter, seconds * FS // 25)
    return np.arange(seconds * FS) / FS + np.repeat(late, 25)


@given(st.integers(0, 10_000), st.sampled_from([0.001, 0.01, 0.04]))
def test_jitter_is_no_gap(seed, jitter):
    clock, codes = placed(in_packets(30, jitter, seed))
    assert (len(clock.segments), codes) == (1, [])


@given(st.integers(1, 3_000), st.sampled_from([1, 2, 50, 5_000]), st.integers(1, 2_000))
def test_on_a_steady_clock_even_one_lost_sample_is_a_gap(first, lost, size):
    clock, _ = placed(1e5 + np.r_[0:first, first + lost : first + lost + 600] / FS, size)
    assert [segment.first for segment in clock.segments] == [0, first]
    assert clock.segments[1].start == pytest.approx(1e5 + (first + lost) / FS, abs=1e-9)


@given(st.integers(0, 10_000), st.integers(1, 2_000))
def test_a_dropout_shows_through_jitter_however_the_stamps_are_cut(seed, size):
    times = np.delete(in_packets(20, 0.01, seed), slice(2_500, 2_650))
    assert [segment.first for segment in placed(times, size)[0].segments] == [0, 2_500]


def test_a_stall_that_is_made_up_is_no_gap():
    times = np.arange(20 * FS) / FS
    times[2_500:2_700] = times[2_700]  # 0.8 s of samples, all stamped as they came at once
    assert len(placed(times)[0].segments) == 1


def test_a_clock_that_is_set_back_splits_the_signal_and_time_carries_on():
    clock, codes = placed(np.r_[100 + np.arange(2_500) / FS, np.arange(2_500) / FS])
    assert ([segment.start for segment in clock.segments], clock.end, codes) == ([100, 110], 120, ["clock_reset"])


def test_a_wrong_rate_is_reported_once_and_a_crystals_error_never():
    clock, codes = placed(np.arange(60 * FS) / 256)
    assert (len(clock.segments), codes) == (1, ["clock_drift"])
    assert clock.drift == pytest.approx(60 * (250 / 256 - 1), abs=0.01)
    assert placed(np.arange(600 * FS) / FS * 1.0001, 5_000)[1] == []


def test_stamps_show_a_gap_after_samples_that_had_none():
    clock = Timeline(FS, Problems())
    clock.count(5 * FS)
    clock.stamp(20 + np.arange(2 * FS) / FS)
    assert [(segment.first, segment.start) for segment in clock.segments] == [(0, 0), (5 * FS, 20)]


def test_a_packet_that_is_sent_twice_is_not_joined_on_in_silence():
    clock, codes = placed(np.r_[0:2_500, 2_450:5_000] / FS)
    assert ([segment.first for segment in clock.segments], codes) == ([0, 2_500], ["clock_reset"])
