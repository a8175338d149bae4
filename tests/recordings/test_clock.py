import numpy as np
import pytest

from neurotropy.errors import Problems
from neurotropy.recordings.clock import set_clock
from neurotropy.recordings.formats.stream import Stream
from neurotropy.recordings.formats.timestamps import count_samples, in_seconds, parse_clock


def clock_of(times, given=None):
    problems = Problems()
    clock = set_clock(Stream([], len(times), None, times=times - times[0]), given, "file", problems)
    return clock, [problem.message for problem in problems if problem.level == "warning"]


STAMPS = {
    "exact": lambda t, rng: t,
    "rounded to 1 ms": lambda t, rng: t.round(3),
    "jittered": lambda t, rng: t + rng.normal(0, 0.002, len(t)),
    "in bursts": lambda t, rng: np.maximum.accumulate(np.ceil(t * 20) / 20 + rng.exponential(0.002, len(t))),
    "whole seconds": lambda t, rng: np.floor(t),
}


@pytest.mark.parametrize("fs", [128, 250, 512, 1024])
@pytest.mark.parametrize("style", STAMPS)
def test_untidy_timestamps_give_the_rate_and_only_true_gaps(fs, style):
    times = np.arange(60 * fs) / fs
    times[20 * fs :] += 5
    clock, _ = clock_of(STAMPS[style](times, np.random.default_rng(0)))
    assert clock.fs == fs
    assert [segment.first for segment in clock.segments] == [0, 20 * fs]
    assert clock.segments[1].start == pytest.approx(25, abs=0.06)


def test_a_steady_clock_shows_single_lost_samples():
    clock, _ = clock_of(np.delete(np.arange(2000) / 256, np.arange(25, 2000, 50)).round(3))
    assert (clock.fs, len(clock.segments)) == (256, 41)


def test_a_rate_that_is_not_round_is_kept():
    assert clock_of((np.arange(4097) / 173.61).round(4))[0].fs == 173.61


def test_a_clock_that_restarts_splits_the_recording_without_overlap():
    clock, warnings = clock_of(np.tile(np.arange(500) / 250, 3))
    assert clock.segments == [(0, 500, 0), (500, 1000, 2), (1000, 1500, 4)]
    assert "backwards" in warnings[0]


def test_a_given_rate_outranks_timestamps_and_the_difference_is_reported():
    clock, warnings = clock_of(np.arange(500) / 250, given=500)
    assert clock.fs == 500
    assert "250 Hz" in warnings[0]


def test_the_unit_of_a_time_column_is_never_guessed_silently():
    problems, steps = Problems(), np.arange(100.0)
    assert in_seconds(steps * 4, "Time ms", problems)[1] == 0.004
    assert in_seconds(1.6e12 + steps * 4, "stamp", problems)[1] == 0.004
    assert in_seconds(steps, "time", problems) is None
    assert not list(problems)
    assert in_seconds(steps * 4, "time", problems)[1] == 0.004
    assert "milliseconds were assumed" in next(iter(problems)).message


def test_times_of_day_pass_midnight():
    texts = np.array(["2024-02-01T23:59:59.50", "2024-02-02T00:00:00.00", "2024-02-02T00:00:00.50"], dtype=object)
    assert parse_clock(texts).tolist() == [0, 0.5, 1]


def test_a_counter_that_wraps_around_shows_lost_samples():
    numbers = np.delete(np.arange(1000.0), [255, 256, 700])
    np.testing.assert_array_equal(count_samples(numbers % 256), numbers)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("packet", "error"), [(100, 0.002), (12, 0.005), (250, 0.001)])
def test_jitter_of_packets_is_no_gap_and_a_lost_packet_is(seed, packet, error):
    times = np.arange(12_000) / 500 + np.repeat(np.random.default_rng(seed).normal(0, error, 12_000 // packet), packet)
    assert len(clock_of(times)[0].segments) == 1
    times[6000:] += 0.1
    assert [segment.first for segment in clock_of(times)[0].segments] == [0, 6000]
