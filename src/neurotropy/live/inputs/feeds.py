"""Where a session's signal comes from. Here, a file or the simulated pilot played back; `lsl` has the live stream."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from neurotropy.errors import InputError, Problems
from neurotropy.features.measuring.routing import channels_to_open
from neurotropy.live.page.board import Status
from neurotropy.recordings.assembly import Rates, assemble
from neurotropy.recordings.beats.opening import open_beats
from neurotropy.recordings.clock import end_of
from neurotropy.recordings.formats.stream import Signal, Stream, array_reader
from neurotropy.recordings.opening import open_streams
from neurotropy.recordings.source import Annotation, Segment, Source
from neurotropy.simulate import pilot

BEAT = 0.03  # seconds that a feed may wait for signal
PILOT_BASELINE, PILOT_SPEED = 120.0, 10.0  # of the demonstration

_LONGEST_STRIDE = 30.0  # seconds of signal between looks at the page and the disk, when a replay runs flat out


class Feed(Protocol):
    """Sources whose samples exist up to ``now``, on a clock that starts at ``begin``."""

    name: str
    mode: str  # "live" or "replay"
    begin: float
    now: float
    sources: list[Source]  # every channel, to be shown and saved
    annotations: list[Annotation]

    @property
    def remark(self) -> str: ...

    @property
    def outage(self) -> Status | None: ...

    def open(self, kinds: list[str], also: Sequence[str], problems: Problems) -> list[Source]:
        """Return the channels for measures of these signals, as a study would open them."""

    def on_lsl_clock(self, seconds: float) -> float:
        """Return the stamp of a value that is sent out. 0 stands for the moment of sending."""

    def pull(self) -> bool:
        """Move ``now`` on, after a moment's wait at most. Return whether there is more to come."""

    def close(self) -> None: ...


class Replay:
    """A recording played at ``speed`` times real time, or as fast as it can be measured with a speed of 0."""

    mode, outage = "replay", None
    now: float
    end: float

    def __init__(
        self, name: str, streams: list[Stream], speed: float, *, fs: Rates = None, unit: str | None = None
    ) -> None:
        self.name, self._streams, self._speed, self._fs, self._unit = name, streams, speed, fs, unit
        self._started: float | None = None
        self._take(self._assemble("all", (), Problems()))

    @property
    def remark(self) -> str:
        return f"{self._speed:g} × real time" if self._speed else "As fast as it can be measured"

    def open(self, kinds: list[str], also: Sequence[str], problems: Problems) -> list[Source]:
        return self._assemble(channels_to_open(kinds, None), also, problems)

    def on_lsl_clock(self, seconds: float) -> float:
        return 0.0

    def pull(self) -> bool:
        reached = self.now + _LONGEST_STRIDE
        if self._speed:
            self._started = self._started or time.monotonic()
            if self._on_time(self._started) < reached:
                time.sleep(BEAT)
            reached = min(reached, self._on_time(self._started))
        self.now = min(reached, self.end)
        return self.now < self.end

    def close(self) -> None:
        """A file's readers hold nothing open."""

    def _on_time(self, started: float) -> float:
        return self.begin + (time.monotonic() - started) * self._speed

    def _take(self, sources: list[Source]) -> None:
        self.sources, self.annotations = sources, sorted({one for source in sources for one in source.annotations})
        self.begin = self.now = min(source.segments[0].start for source in sources)
        self.end = max(end_of(source.segments[-1], source.fs) for source in sources)

    def _assemble(self, channels: str | Sequence[str], also: Sequence[str], problems: Problems) -> list[Source]:
        return assemble(
            self.name, self._streams, fs=self._fs, unit=self._unit, channels=channels, also=also, problems=problems
        )


class BeatReplay(Replay):
    """A list of beats or RR intervals, which has no signal to show."""

    def __init__(self, source: Source, speed: float) -> None:
        self.name, self._source, self._speed, self._started = source.name, source, speed, None
        self._take([source])
        self.sources = []

    def open(self, kinds: list[str], also: Sequence[str], problems: Problems) -> list[Source]:
        return [self._source]


def replay_file(path: Path, speed: float, problems: Problems, *, fs: Rates, unit: str | None, of_heart: bool) -> Replay:
    """Open a file to be played back. As in a study, it may be a list of beats where the measures are ``of_heart``."""
    if of_heart and path.is_file():
        tried = Problems(problems.recording)
        if beats := open_beats(path, fs=fs, unit=unit, channels=None, problems=tried):
            problems.extend(tried)
            return BeatReplay(beats, speed)
    if path.is_dir() and not path.suffix:
        raise InputError(f"{path} is a folder, but neither a recording nor results. Name a recording in it.")
    return Replay(path.name, open_streams(path, problems)[1], speed, fs=fs, unit=unit)


def pilot_replay(speed: float = PILOT_SPEED) -> Replay:
    """Play the simulated pilot back, with a gap where the radio link drops."""
    flight = pilot.simulate_flight()
    voltages = [Signal(name, "uV") for name in (*pilot.CHANNELS, "ECG")]
    streams = [
        _pilot_stream(voltages, np.vstack([flight.eeg, flight.ecg]), pilot.RATE),
        _pilot_stream([Signal("SpO2", "%")], flight.spo2[None], 1),
    ]
    return Replay("A pilot loses oxygen", streams, speed)


def _pilot_stream(signals: list[Signal], samples: np.ndarray, fs: int) -> Stream:
    lost, back = (round(seconds * fs) for seconds in pilot.DROPOUT)
    samples = np.delete(samples, slice(lost, back), axis=1)
    segments = [Segment(0, lost, 0.0), Segment(lost, samples.shape[1], back / fs)]
    annotations = [Annotation(time, 0.0, label) for time, label in pilot.EVENTS.items()]
    return Stream(signals, samples.shape[1], array_reader(samples), fs, segments, annotations)
