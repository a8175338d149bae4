"""Epochs around annotations, and windows over them."""

import numpy as np
import pytest

import neurotropy as nt
from neurotropy.cleaning.epochs import choose_events, label_events, label_spans
from neurotropy.recordings.selection import Selection
from neurotropy.recordings.source import Annotation
from tests.study.cohorts import simulated_ecg

FS = 200
MARKS = [(1.0, 0.0, "error"), (25.5, 0.0, "error"), (26.0, 3.0, "hit"), (33.0, 1.0, "BAD blink"), (58.0, 0.0, "hit")]


@pytest.fixture(scope="module")
def recording():
    data = np.array([20 * np.random.default_rng(0).standard_normal(60 * FS), simulated_ecg(60, FS, 70)])
    return nt.Recording(data, FS, ["C3", "ECG"], annotations=MARKS)


def test_each_annotation_gets_one_epoch_and_longer_windows_end_with_it(recording):
    longer = [{"name": name, "window": 20, "step": 1} for name in ("higuchi_fd", "heart_rate", "peak_rate")]
    measures = ["katz_fd", "rank_order_complexity", *longer]
    table = nt.measure(recording, measures, epochs={"around": [-2, 0]}, surrogates=1)
    ends = (table["start"] + table["duration"]).groupby(table["measure"]).unique().map(list).to_dict()
    assert list(ends.values()) == [[25.5, 26, 58]] * 5
    for name, seconds in {"katz_fd": 2, "higuchi_fd": 20}.items():
        expected = getattr(nt, name)(recording.data[0, (26 - seconds) * FS : 26 * FS])
        assert table[table["measure"] == name]["value"].iloc[1] == pytest.approx(expected)
    assert table.query("measure == 'heart_rate'")["value"].tolist() == pytest.approx([70] * 3, abs=2)
    assert table.query("measure == 'rank_order_complexity'")["surrogate"].notna().all()


def test_a_window_over_each_annotation_is_its_span(recording):
    table = nt.measure(recording, [{"name": name, "window": "annotation"} for name in ("katz_fd", "heart_rate")])
    assert table[["start", "duration"]].to_numpy().tolist() == [[26, 3]] * 2
    assert table["value"][0] == pytest.approx(nt.katz_fd(recording.data[0, 26 * FS : 29 * FS]))


def test_a_recording_without_annotations_is_told_so(recording):
    with pytest.warns(nt.RecordingWarning, match="there is none in the chosen time"):
        assert nt.measure(nt.Recording(recording.data[0], FS, ["C3"]), "katz_fd", epochs={"around": [0, 1]}).empty


@pytest.mark.parametrize("around", [[0, -2], [1], True, "soon"])
def test_around_must_be_a_span(recording, around):
    with pytest.raises(nt.InputError, match=r"\[-2, 0\]"):
        nt.measure(recording, "katz_fd", epochs={"around": around})


def test_the_sheets_annotation_names_the_events_unless_it_holds_others():
    marks = [Annotation(*mark) for mark in [*MARKS, (20.0, 10.0, "task")]]
    assert choose_events(marks, Selection(annotation="Error")) == ([1, 25.5], Selection())
    assert choose_events(marks, Selection(annotation="task")) == ([25.5, 26], Selection(annotation="task"))
    assert choose_events(marks, Selection(start=21, stop=50))[0] == [25.5, 26]


def test_an_epoch_has_the_label_of_its_event_or_of_the_span_that_covers_it():
    marks = [*MARKS, (58.0, 0.0, "error")]
    assert label_events(np.array([26.501, 27, 59]), marks, (-1, 1)).tolist() == ["error", "hit", None]
    spans = [(0, 10, "a"), (10, 9.5, "a"), (19.5, 15, "b"), (0, 5, "BAD")]
    assert label_spans(np.array([5.0, 10, 15, 20, 30]), np.full(5, 10.0), spans).tolist() == ["a", "a", None, "b", None]
