from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from neurotropy.cleaning.epochs import Epoching, plan_epochs
from neurotropy.cleaning.steps import blocks
from neurotropy.errors import InputError, Problems
from neurotropy.recordings.selection import Selection
from neurotropy.recordings.source import Segment
from tests.recordings.made_up import cleaned, noise, samples, source_of, spans, told


def planned(signal, **settings):
    problems = Problems()
    return plan_epochs(signal, Epoching(**settings), problems), told(problems)


def test_by_default_nothing_is_changed_however_small_or_large():
    data = noise(3, 2000) * [[1e-6], [1], [1e4]]
    signal, report = cleaned(source_of(data))
    np.testing.assert_array_equal(samples(signal), data)
    assert (report, sum(signal.losses.values()), signal.selected) == ("", 0, 20)


@pytest.mark.parametrize("seed", range(8))
def test_dead_time_equals_a_sample_by_sample_search_in_any_blocks(seed, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_VALUES", 97 + 50 * seed)
    monkeypatch.setattr(blocks, "HELD_VALUES", seed % 2 * 10**6)
    rng, data = np.random.default_rng(seed), noise(2, 3000, seed).round()
    for first in rng.integers(0, 3000, 30):
        data[rng.integers(2), first : first + rng.choice([1, 49, 50, 51, 130])] = rng.choice([0.5, 7.5, np.nan, np.inf])
    repeats = [[len(run) for _, group in groupby(row.tolist()) for run in [list(group)] for _ in run] for row in data]
    expected = np.where((np.array(repeats) >= 50) | ~np.isfinite(data), np.nan, data)[:, 120:2910]
    signal, _ = cleaned(source_of(data), Selection(1.2, 29.1))
    np.testing.assert_array_equal(samples(signal), expected[:, ~np.isnan(expected).all(axis=0)])
    assert signal.losses["dead"] == pytest.approx(np.isnan(expected).sum() / 2 / 100)


def test_a_run_that_straddles_the_selection_is_dead_but_one_across_a_gap_is_not():
    data = noise(1, 2000)
    data[:, 470:520] = data[:, 970:1030] = 1
    source = source_of(data, segments=[Segment(0, 1000, 0), Segment(1000, 2000, 15)])
    signal, _ = cleaned(source, Selection(start=5))
    assert spans(signal) == [(5.2, 10), (15, 25)]
    assert (signal.selected, signal.losses["gap"]) == (20, 5)


def test_one_dead_channel_costs_only_itself():
    data = noise(3, 4000)
    data[1, 1200:1500] = 0
    signal, report = cleaned(source_of(data))
    (plan,), _ = planned(signal)
    assert plan.usable.tolist() == [[True] * 4, [True, False, True, True], [True] * 4]
    assert "3 s in C3" in report


def test_saturation_is_told_apart_and_brief_clipping_goes_only_on_request():
    data = noise(1, 2000)
    data[0, 300:330], data[0, 330:360], data[0, 900:910], data[0, 1500] = 100, -100, 100, 100
    source = source_of(data, rails=(-100, 100))
    signal, report = cleaned(source)
    assert spans(signal) == [(0, 3), (3.6, 20)]
    assert (signal.losses["saturated"], signal.losses["dead"]) == (0.6, 0)
    assert "Brief saturation was kept: 0.1 s in F3" in report
    assert spans(cleaned(source, clipping=True)[0]) == [(0, 3), (3.6, 9), (9.1, 20)]


def test_a_small_signal_beside_a_rail_is_not_saturated():
    assert spans(cleaned(source_of(noise(1, 2000) / 10, rails=(-5, 1e6)))[0]) == [(0, 20)]


def test_a_steady_vital_sign_is_neither_dead_nor_saturated():
    data = np.full((1, 100), 100.0)
    data[0, 40] = np.nan
    assert spans(cleaned(source_of(data, 1.0, kind="slow", rails=(0, 100)))[0]) == [(0, 40), (41, 100)]


def test_a_dead_recording_has_no_stretch_and_says_why():
    signal, report = cleaned(source_of(np.zeros((4, 500))), bandpass=[1, 30], reference="average", asr=True)
    assert signal.stretches == planned(signal)[0] == []
    assert "Nothing is usable" in report
    assert "dead 5 s" in report


def test_a_short_recording_is_read_once_and_callers_get_their_own_samples():
    source, reads = source_of(noise(2, 3000)), []
    counted = replace(source, read=lambda a, b: reads.append(b - a) or source.read(a, b))
    (stretch,) = cleaned(counted, bandpass=[1, 30], reject=500)[0].stretches
    stretch.read(0, 3000)[:] = 0
    assert stretch.read(0, 3000).all()
    assert reads == [3000]


def test_bad_spans_are_left_out_and_a_boundary_only_cuts():
    marks = [(2, 1, "BAD_blink"), (2.5, 1, "bad"), (10, 4, "boundary"), (12, 2, "stimulus")]
    signal, _ = cleaned(source_of(noise(1, 2000), annotations=marks))
    assert spans(signal) == [(0, 2), (3.5, 10), (10, 20)]
    assert signal.losses["marked bad"] == 1.5


def test_spans_of_an_annotation_join_and_keep_within_start_and_stop():
    marks = [(0, 3, "Eyes closed"), (3, 3, "eyes  closed"), (6, 3, "eyes open"), (12, 6, "Comment/eyes closed")]
    signal, _ = cleaned(source_of(noise(1, 2000), annotations=marks), Selection(1, 15, "eyes closed"))
    assert (spans(signal), signal.selected) == ([(1, 6), (12, 15)], 8)


def test_a_marker_lasts_until_the_next_and_that_is_reported():
    marks = [(2, 0, "closed"), (7, 0, "open"), (15, 0, "closed")]
    signal, report = cleaned(source_of(noise(1, 2000), annotations=marks), Selection(annotation="closed"))
    assert spans(signal) == [(2, 7), (15, 20)]
    assert "has no duration" in report


def test_an_events_file_chooses_stretches(tmp_path):
    (tmp_path / "events.csv").write_text("Start;Stop;Label\n1,5;4;rest\n4;9;task\n5;6;BAD\n", encoding="utf-8")
    signal, _ = cleaned(source_of(noise(1, 2000)), Selection(annotation="task", events=tmp_path / "events.csv"))
    assert spans(signal) == [(4, 5), (6, 9)]


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        (Selection(start=20), "runs from 0 to 20 s, but `start` is 20 s"),
        (Selection(annotation="rets"), "no annotation 'rets'. Did you mean 'rest'"),
        (Selection(start=10, annotation="rest"), "lies outside the time from 10 to 20 s"),
    ],
)
def test_an_empty_selection_is_explained(selection, message):
    with pytest.raises(InputError, match=message):
        cleaned(source_of(noise(1, 2000), annotations=[(1, 2, "rest")]), selection)


def test_a_stop_past_the_end_is_reported():
    signal, report = cleaned(source_of(noise(1, 2000)), Selection(stop=60))
    assert signal.selected == 20
    assert "warning: `stop` is 60 s, but the recording ends at 20 s" in report


def test_epochs_overlap_keep_to_the_clock_and_report_the_rest():
    signal, _ = cleaned(source_of(noise(1, 17_900), 173.61))
    (plan,), report = planned(signal, seconds=4, step=2)
    assert (plan.length, len(plan.starts)) == (694, 50)
    np.testing.assert_allclose(plan.starts, np.arange(50) * 2 * 173.61, atol=0.5)
    assert "1.106 s left over" in report
    assert "the longest usable stretch lasts 103.1 s" in planned(signal, seconds=200)[1]


def test_limit_takes_the_first_epochs_that_are_clean_in_all_channels():
    data = noise(3, 5000)
    data[0, 100:200] = data[1, 2100:2200] = data[2] = 0
    signal, _ = cleaned(source_of(data))
    assert planned(signal, limit=2)[0][0].starts.tolist() == [1000, 3000]
    (plan,), report = planned(signal, limit=4)
    assert plan.usable.astype(int).tolist() == [[0, 1, 1, 1, 1], [1, 1, 0, 1, 1], [0] * 5]
    assert "Only 3 epochs are clean in all channels" in report
