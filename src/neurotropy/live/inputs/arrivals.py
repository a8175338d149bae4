"""Samples that arrive in pieces, as sources that grow: named, scaled and chosen as in a file, and given times."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from neurotropy.errors import Code, Problems
from neurotropy.live import codes
from neurotropy.live.buffers import SampleStore
from neurotropy.measures.flags import Floats
from neurotropy.recordings.assembly import assemble
from neurotropy.recordings.clock import end_of
from neurotropy.recordings.formats.stream import Signal, Stream
from neurotropy.recordings.source import Segment, Source

_JUDGED_SECONDS = 3.0  # of samples, after which their size is checked against their unit
_HISTORY_SECONDS = 4.0  # of lags, which show how much this stream jitters
_WAIT_SECONDS = 1.0
_LATE = 0.55  # of a sample
_JITTER_SECONDS = 0.25  # assumed until the stream has shown its own
_RESET_SECONDS = 0.1  # by which stamps may fall back, beyond their jitter, and be taken as even
_DRIFT_SECONDS = 0.5
_DRIFT_SHARE = 1e-3  # a crystal is off by a tenth of this


class Arrivals:
    """``fs`` is the rate that the signals state, if any. ``given_fs`` and ``unit`` are the user's."""

    def __init__(
        self,
        name: str,
        signals: list[Signal],
        store: SampleStore,
        problems: Problems,
        *,
        fs: float | None,
        given_fs: float | None = None,
        unit: str | None = None,
    ) -> None:
        self._name, self._store, self._problems = name, store, problems
        self._stream, self._given_fs, self._unit = Stream(signals, 1, store.read, fs), given_fs, unit
        self.clock = Timeline(self._assemble(self._stream, "all", (), Problems())[0].fs, problems)
        self._unchecked: list[tuple[str | Sequence[str], Sequence[str], Problems]] = []

    def open(self, channels: str | Sequence[str], also: Sequence[str], problems: Problems) -> list[Source]:
        """Return the chosen channels. Their ``segments`` are the clock's own, so they grow."""
        self._unchecked.append((channels, also, problems))
        sources = self._assemble(self._stream, channels, also, problems)
        return [replace(source, segments=self.clock.segments) for source in sources]

    def add(self, samples: Floats, times: Floats | None) -> None:
        """Take samples of shape (signals, time), with their timestamps or straight after the last."""
        self._store.append(samples)
        if times is None:
            self.clock.count(samples.shape[1])
        else:
            self.clock.stamp(times)
        if self._unchecked and self._store.stop >= _JUDGED_SECONDS * self.clock.fs:
            begun = replace(self._stream, n_samples=max(1, round(_JUDGED_SECONDS * self.clock.fs)))
            while self._unchecked:
                self._assemble(begun, *self._unchecked.pop())

    def _assemble(
        self, stream: Stream, channels: str | Sequence[str], also: Sequence[str], problems: Problems
    ) -> list[Source]:
        return assemble(
            self._name, [stream], fs=self._given_fs, unit=self._unit, channels=channels, also=also, problems=problems
        )


class Timeline:
    """Places samples on an even clock, and tells a gap from jitter in their timestamps.

    A stamp's lag is how far it lies behind the even clock. Jitter lags and catches up; after a gap the lag stays. So a
    sample that is suspiciously late waits, for a second at most, until the ones after it show which it was.
    ``segments`` grows in place, and covers the samples that have their time.
    """

    def __init__(self, fs: float, problems: Problems) -> None:
        self.fs, self._problems = fs, problems
        self.segments: list[Segment] = []
        self.drift = 0.0  # the seconds by which the last stamp lies behind the even clock
        self.offset = 0.0  # what turns a present stamp into a time on the even clock
        self._waiting, self._lags = np.empty(0), np.empty(0)
        self._origin = 0.0  # the first stamp of the last segment
        self._shift = 0.0  # added to stamps since they last ran backwards
        self._broken = True
        self._said: set[Code] = set()

    @property
    def end(self) -> float:
        return end_of(self.segments[-1], self.fs) if self.segments else 0.0

    def count(self, n_samples: int) -> None:
        """Take samples without stamps, which follow on from the last. Later stamps can still show a gap."""
        self._place(final=True)
        if not self.segments:
            self._open(0.0)
        self._extend(n_samples)
        history = max(3, round(_HISTORY_SECONDS * self.fs))
        self._lags = np.append(self._lags, np.full(min(n_samples, history), self.drift))[-history:]

    def stamp(self, times: Floats) -> None:
        """Take the next samples' timestamps, in seconds."""
        self._waiting = np.concatenate([self._waiting, times])
        self._place(final=False)

    def interrupt(self) -> None:
        """Place the waiting samples. Whatever comes next starts a new segment."""
        self._place(final=True)
        self._broken = True

    def _place(self, *, final: bool) -> None:
        history, wait = (max(3, round(seconds * self.fs)) for seconds in (_HISTORY_SECONDS, _WAIT_SECONDS))
        while len(self._waiting):
            if self._broken:
                self._open(float(self._waiting[0]))
            placed = self.segments[-1].stop - self.segments[-1].first
            times = self._waiting[: history + wait]
            lags = times - self._origin - (placed + np.arange(len(times))) / self.fs
            every = np.concatenate([self._lags, lags])
            steps = np.diff(every, prepend=every[0])[len(self._lags) :]
            taken = min(history, len(lags))
            for place in np.flatnonzero((steps > _LATE / self.fs) | (steps < -_RESET_SECONDS)).tolist():
                if place >= taken:
                    break
                before, after = every[: len(self._lags) + place][-history:], lags[place : place + wait]
                if self._is_break(before, after):
                    taken, self._broken = place, final or len(after) == wait
                    break
            if taken:
                self._lags, self._waiting = every[: len(self._lags) + taken][-history:], self._waiting[taken:]
                self._extend(taken)
                self._follow_drift()
            elif not self._broken:
                return

    def _is_break(self, before: Floats, after: Floats) -> bool:
        """Tell whether the lag has moved, so far, by more than the stream's jitter explains."""
        jitter = 2 * (np.ptp(before) + np.ptp(after))
        rise, fall = after.min() - before.max(), before.min() - after.max()
        lost = rise * self.fs
        exact = jitter * self.fs < 1e-3 and abs(lost - round(lost)) < 1e-3
        if len(before) < _HISTORY_SECONDS * self.fs / 2 and not exact:
            jitter += _JITTER_SECONDS
        # However unsteady the stamps, samples are missing if seconds have passed that are never made up.
        late = rise > min(_LATE / self.fs + jitter, 2 * _WAIT_SECONDS + np.ptp(after) + 1 / self.fs)
        return bool(late or fall > _RESET_SECONDS + jitter)

    def _open(self, stamp: float) -> None:
        first, start = 0, stamp + self._shift
        if self.segments:
            first = self.segments[-1].stop
            earliest = self._origin + self.end - self.segments[-1].start + self._lags.min(initial=self.drift)
            if stamp < earliest - _RESET_SECONDS:
                self._warn(
                    codes.CLOCK_RESET,
                    f"The timestamps jumped backwards at {self.end:.1f} s. The signal was split there, and its time "
                    "carries on. Check the clock of the program that sends it, and that it sends no sample twice.",
                )
                self._shift, start = self.end - stamp, self.end
            start = max(start, self.end)
        self.segments.append(Segment(first, first, start))
        self._origin, self._lags, self._broken = stamp, np.empty(0), False
        self.drift, self.offset = 0.0, start - stamp

    def _extend(self, n_samples: int) -> None:
        self.segments[-1] = self.segments[-1]._replace(stop=self.segments[-1].stop + n_samples)

    def _follow_drift(self) -> None:
        segment = self.segments[-1]
        self.drift, seconds = float(self._lags[-1]), self.end - segment.start
        self.offset = segment.start - self._origin - self.drift
        least = min(abs(self._lags.min()), abs(self._lags.max()))  # a burst of late samples is no drift
        if least > max(_DRIFT_SECONDS, _DRIFT_SHARE * seconds):
            found = "do not advance"
            if seconds + self.drift > 1 / self.fs:
                found = f"give {self.fs * seconds / (seconds + self.drift):.5g} samples a second"
            self._warn(
                codes.CLOCK_DRIFT,
                f"The timestamps {found}, and are {abs(self.drift):.1f} s off by {self.end:.0f} s. Samples are taken "
                f"as even at the stated {self.fs:g} Hz. Check that rate, that the timestamps are in seconds, and "
                "whether the device drops samples.",
            )

    def _warn(self, code: Code, message: str) -> None:
        if code not in self._said:
            self._said.add(code)
            self._problems.warn(message, code=code)
