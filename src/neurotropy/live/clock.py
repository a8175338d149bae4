"""Place samples on an even clock as they arrive, and tell a gap from jitter in their timestamps.

A stamp's lag is how far it lies behind the even clock. Jitter lags and catches up; after a gap the lag stays. So a
sample that is suspiciously late waits, for a second at most, until the ones after it show which it was.
"""

import numpy as np

from neurotropy.errors import Code, Problems
from neurotropy.measures.flags import Floats
from neurotropy.recordings.clock import end_of
from neurotropy.recordings.source import Segment

CLOCK_DRIFT = Code("clock_drift", "A stream's samples come faster or slower than its stated rate.")
CLOCK_RESET = Code("clock_reset", "A stream's timestamps jumped backwards.")

_HISTORY_SECONDS = 4.0  # of lags, which show how much this stream jitters
_WAIT_SECONDS = 1.0
_LATE = 0.55  # of a sample
_JITTER_SECONDS = 0.25  # assumed until the stream has shown its own
_RESET_SECONDS = 1.0
_DRIFT_SECONDS = 0.5
_DRIFT_SHARE = 1e-3  # a crystal is off by a tenth of this


class Clock:
    """``segments`` grows in place, and covers the samples that have their time. The few after those are waiting."""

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
        """Take samples without stamps, which follow on from the last."""
        self._place(final=True)
        if not self.segments:
            self._open(0.0)
        self._extend(n_samples)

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
            if start < self.end + self.drift - _RESET_SECONDS:
                self._warn(
                    CLOCK_RESET,
                    f"The timestamps jumped backwards at {self.end:.1f} s. The signal was split there, and its time "
                    "carries on. Check the clock of the program that sends it.",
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
            rate = self.fs * seconds / max(seconds + self.drift, 1e-9)
            self._warn(
                CLOCK_DRIFT,
                f"The timestamps give {rate:.5g} samples a second, not the stated {self.fs:g}, and are "
                f"{abs(self.drift):.1f} s off by {self.end:.0f} s. Samples are taken as even at {self.fs:g} Hz. "
                "Check the rate, and whether the device drops samples.",
            )

    def _warn(self, code: Code, message: str) -> None:
        if code not in self._said:
            self._said.add(code)
            self._problems.warn(message, code=code)
