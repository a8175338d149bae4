import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurotropy.checks.change import Change, Course, alarm_table, courses_of, find_alarms, median_of_defined


def course(values, *, step=5.0, duration=5.0, bands=("",)):
    values = np.asarray(values, float).reshape(len(values), -1, len(bands))
    channels = [f"ch{number}" for number in range(values.shape[1])]
    return Course("entropy", channels, list(bands), np.arange(len(values)) * step, duration, step, values)


def judged(values, baseline=120, **timing):
    one = course(values, **timing)
    change = Change(one, 0.0, baseline)
    change.add(one)
    return change


def wobble(windows, channels=1):
    """Values of 10 ± 1, whose robust SD is 1.48."""
    return 10 + np.tile([[-1.0], [1.0]], (windows // 2, channels))


def rows_of(values, measure="entropy"):
    windows, channels = np.indices(values.shape).reshape(2, -1)
    named = {"measure": measure, "channel": [f"ch{number}" for number in channels], "band": ""}
    return pd.DataFrame(named | {"start": 5.0 * windows, "duration": 5.0, "value": values.ravel()})


def test_a_lasting_change_raises_an_alarm_that_says_what_moved_and_clears_again():
    values = wobble(100)
    values[40:60] -= 7
    (alarm,) = judged(values).alarms
    assert (alarm.start, alarm.stop, alarm.measure) == (220, 320, "entropy")
    assert alarm.message == "entropy fell from 10 to 4 (4.0 SD)."


def test_a_brief_change_of_any_size_raises_none():
    values = wobble(100)
    values[40:42] += 1e6
    assert not judged(values).alarms


def test_it_is_the_plain_rule():
    values = np.random.default_rng(0).normal(size=(200, 5)) + np.linspace(0, 4, 200)[:, None] ** 2 / 4
    level = pd.Series(np.median(values, axis=1))
    centre = level[:24].median()
    change = judged(values)
    distance = (level.rolling(6).median() - centre) / change.spread[0]
    assert change.spread[0] == pytest.approx(level[:24].std(), rel=0.3)
    assert change.alarms[0].start == 5 * (1 + distance[24:].abs().gt(3).idxmax())


def test_an_artifact_in_the_baseline_does_not_blunt_it():
    values = wobble(24)
    values[5:7] = 1e6
    assert judged(values).spread[0] < 3.1


def test_a_steady_count_raises_hardly_any():
    random = np.random.default_rng(0)
    assert sum(len(judged(np.round(random.normal(70, 1.2, 720))).alarms) for _ in range(40)) <= 2


def test_a_level_near_the_limit_does_not_ring_on_and_off():
    values = wobble(200)
    values[30:] = 10 + 1.4826 * (3 + 0.5 * np.sin(np.arange(170) / 4))[:, None]
    (alarm,) = judged(values).alarms
    assert np.isnan(alarm.stop)


def test_lost_signal_is_neither_an_alarm_nor_steady():
    values = wobble(80)
    values[30:] += 9
    values[50:] = np.nan
    change = judged(values)
    assert change.verdict == "unknown"
    assert [alarm.stop for alarm in change.alarms] == [255]


def test_losing_the_channels_that_lie_highest_raises_no_alarm():
    values = wobble(100, 5) + np.array([0, 0, 50, 50, 50])
    values[40:, 3:] = np.nan
    change = judged(values)
    assert (change.verdict, change.alarms) == ("steady", [])


def test_with_most_channels_lost_there_is_no_verdict():
    values = wobble(100, 5)
    values[40:, 2:] = np.nan
    values[40:] += 50
    change = judged(values)
    assert (change.verdict, change.alarms) == ("unknown", [])


def test_a_baseline_that_is_mostly_lost_goes_on():
    values = wobble(100)
    values[:30] = np.nan
    assert judged(values).baseline_end == 5 * (30 + 12)


def test_windows_too_long_for_the_baseline_are_not_watched():
    assert judged(wobble(40), step=10.0, duration=60.0).verdict == "unwatched"


def test_a_measure_that_never_varied_can_still_raise_one():
    values = np.ones(60)
    values[30:] = 0.8
    assert len(judged(values).alarms) == 1
    assert not judged(np.zeros(60)).alarms


def test_the_band_that_moved_is_named():
    values = wobble(60, 2)
    values[30:, 1] += 20
    assert judged(values, bands=("delta", "alpha")).alarms[0].message.startswith("entropy (alpha) rose from 10 to")


@given(st.integers(0, 1000), st.integers(1, 40))
def test_pieces_give_the_alarms_of_the_whole(seed, size):
    random = np.random.default_rng(seed)
    values = random.normal(size=(120, 3)) + np.repeat(random.choice([0, 0, 8], 8), 15)[:, None]
    values[random.random(values.shape) < 0.15] = np.nan
    whole = course(values)
    change = Change(whole, 0.0, 120)
    for first in range(0, 120, size):
        part = slice(first, first + size)
        change.add(Course("entropy", whole.channels, [""], whole.start[part], 5.0, 5.0, whole.values[part]))
    pd.testing.assert_frame_equal(alarm_table(change.alarms), alarm_table(judged(values).alarms))


def test_feature_rows_give_the_same_alarms_whole_or_in_parts():
    values = wobble(100, 3)
    values[40:60] += 9
    rows = rows_of(values)
    expected = alarm_table(judged(values).alarms)
    assert len(expected) == 1
    pd.testing.assert_frame_equal(find_alarms(rows), expected)
    pd.testing.assert_frame_equal(find_alarms([rows[:100], rows[100:]]), expected)


def test_each_slow_channel_is_judged_alone():
    values = wobble(100, 3)
    values[40:, 2] -= 9
    assert find_alarms(rows_of(values)).empty
    assert find_alarms(rows_of(values, "channel_mean"))["message"].str.startswith("ch2 fell").tolist() == [True]


def test_scales_are_averaged_and_one_value_is_no_course():
    rows = rows_of(np.arange(4.0)[:, None])
    (one,) = courses_of(pd.concat([rows, rows.assign(value=rows["value"] + 2), rows_of(np.ones((1, 2)), "whole")]))
    assert one.values.ravel().tolist() == [1, 2, 3, 4]


@pytest.mark.filterwarnings("ignore:All-NaN")
def test_the_median_is_numpys():
    values = np.random.default_rng(0).normal(size=(50, 4, 3))
    values[values > 0] = np.nan
    np.testing.assert_array_equal(median_of_defined(values, axis=1), np.nanmedian(values, axis=1))
