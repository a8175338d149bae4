"""Which stream is taken up after a dropout. A stand-in takes the place of pylsl, so no socket is opened."""

import time
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from neurotropy.errors import InputError, Problems
from neurotropy.live.inputs import lsl
from neurotropy.recordings.formats.stream import Signal

FS = 100


class Headset:
    """A stream named "headset", and the inlet to it. Its samples all hold one value."""

    def __init__(self, serial, value):
        self.source_id = self.uid = lambda: serial
        self.name, self.type, self.nominal_srate = lambda: "headset", lambda: "EEG", lambda: FS
        self.channel_format, self.info, self.time_correction = lambda: "float", lambda wait: self, lambda wait: 0.0
        self.value, self.sent, self.is_on = value, 0, True

    def pull_chunk(self, *_, **__):
        if not self.is_on:
            raise RuntimeError("lost")
        self.sent += 2
        return np.full((2, 1), self.value), 100 * self.value + (self.sent + np.arange(2)) / FS


@pytest.fixture
def in_sight(monkeypatch):
    headsets = []
    resolver = SimpleNamespace(results=lambda: [one for one in headsets if one.is_on])
    pylsl = Mock(ContinuousResolver=lambda **_: resolver, StreamInlet=lambda found, **_: found)
    monkeypatch.setattr(lsl, "library", lambda network: pylsl)
    signals = [Signal("O1", "uV")]
    monkeypatch.setattr(lsl, "_describe", lambda one: lsl.Described("headset", "EEG", FS, signals, "", one.uid()))
    return headsets


def pull_until(stream, done):
    deadline = time.monotonic() + 20
    while not done():
        assert time.monotonic() < deadline
        stream.pull()


def test_a_neighbours_headset_is_not_taken_for_ours_and_a_new_source_id_is_warned_of(in_sight):
    problems, ours = Problems(), Headset("ours", 1)
    in_sight.append(ours)
    stream = lsl.LiveStream("headset", problems, fs=None, unit=None, network=False)
    try:
        in_sight.append(Headset("the neighbour's", 2))
        pull_until(stream, lambda: stream._is_another_device("the neighbour's"))
        ours.is_on = False
        pull_until(stream, lambda: list(problems))
        in_sight.append(Headset("ours, started again", 3))
        pull_until(stream, lambda: len(stream.sources[0].segments) == 2)
    finally:
        stream.close()
    (source,) = stream.sources
    assert np.unique(source.read(0, source.segments[-1].stop)).tolist() == [1, 3]
    assert [problem.code for problem in problems] == ["stream_lost", "stream_changed"]


def test_a_stream_must_be_named(in_sight):
    with pytest.raises(InputError, match="Name the stream"):
        lsl.LiveStream("", Problems(), fs=None, unit=None, network=False)
