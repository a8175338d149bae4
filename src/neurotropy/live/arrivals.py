"""Samples that arrive in pieces, as sources that grow: named, scaled and chosen as a file's channels are."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

from neurotropy.errors import Problems
from neurotropy.live.clock import Clock
from neurotropy.measures.flags import Floats
from neurotropy.recordings.assembly import assemble
from neurotropy.recordings.formats.stream import Signal, Stream
from neurotropy.recordings.source import Source

_JUDGED_SECONDS = 3.0  # of samples, after which their size is checked against their unit


class Tape(Protocol):
    stop: int

    def append(self, samples: Floats) -> None: ...

    def read(self, rows: Sequence[int], first: int, stop: int) -> Floats: ...


class Arrivals:
    """``fs`` is the rate that the signals state, if any. ``given_fs`` and ``unit`` are the user's."""

    def __init__(
        self,
        name: str,
        signals: list[Signal],
        tape: Tape,
        problems: Problems,
        *,
        fs: float | None,
        given_fs: float | None = None,
        unit: str | None = None,
    ) -> None:
        self._name, self._tape, self._problems = name, tape, problems
        self._stream, self._given_fs, self._unit = Stream(signals, 1, tape.read, fs), given_fs, unit
        self.clock = Clock(self._assemble(self._stream, "all", (), Problems())[0].fs, problems)
        self._unchecked: list[tuple[str | Sequence[str], Sequence[str], Problems]] = []

    def open(self, channels: str | Sequence[str], also: Sequence[str], problems: Problems) -> list[Source]:
        """Return the chosen channels. Their ``segments`` are the clock's own, so they grow."""
        self._unchecked.append((channels, also, problems))
        sources = self._assemble(self._stream, channels, also, problems)
        return [replace(source, segments=self.clock.segments) for source in sources]

    def add(self, samples: Floats, times: Floats | None) -> None:
        """Take samples of shape (signals, time), with their timestamps or straight after the last."""
        self._tape.append(samples)
        if times is None:
            self.clock.count(samples.shape[1])
        else:
            self.clock.stamp(times)
        if self._unchecked and self._tape.stop >= _JUDGED_SECONDS * self.clock.fs:
            begun = replace(self._stream, n_samples=max(1, round(_JUDGED_SECONDS * self.clock.fs)))
            while self._unchecked:
                self._assemble(begun, *self._unchecked.pop())

    def _assemble(
        self, stream: Stream, channels: str | Sequence[str], also: Sequence[str], problems: Problems
    ) -> list[Source]:
        return assemble(
            self._name, [stream], fs=self._given_fs, unit=self._unit, channels=channels, also=also, problems=problems
        )
