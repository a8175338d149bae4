"""Follow one signal as it grows: clean an excerpt whenever a window falls due, and measure it as a study does.

The moments at which that happens depend on the signal alone, so the values do not depend on how it arrives.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.intervals import Intervals
from neurotropy.cleaning.epochs import EpochPlan
from neurotropy.cleaning.stretches import CleanSignal, Stretch
from neurotropy.errors import Problems
from neurotropy.features.columns import HEART
from neurotropy.features.measuring.chunks import Chunk
from neurotropy.features.measuring.extraction import Recipe, measure_signal
from neurotropy.features.measuring.intervals import find_intervals, listed_beats_signal
from neurotropy.features.measuring.windows import check_length
from neurotropy.live import codes
from neurotropy.live.measuring.excerpts import ROUNDING, Cleaner, samples_by, samples_from
from neurotropy.live.measuring.pulse import Pulse
from neurotropy.live.measuring.quality import Interference, Losses
from neurotropy.live.measuring.schedule import Known, Schedule
from neurotropy.measures.flags import Floats
from neurotropy.recordings import runs
from neurotropy.recordings.beats.opening import BeatSource
from neurotropy.recordings.clock import end_of
from neurotropy.recordings.selection import Selection
from neurotropy.recordings.source import Segment, Source

_RETRY_SECONDS = 4.0  # until a window of beats that was not settled is tried again
_BRINK = 1e-3  # seconds
_DRIFTED = 5.0  # times a window's SD, from its mean to that of its run so far


class Measured(NamedTuple):
    """One window's values, and which of the chunk's channels hold only interference."""

    chunk: Chunk
    disturbed: NDArray[np.bool_]


class Follower:
    """The measuring of one source, whose ``segments`` may grow. The recipe's requests all take this ``kind``.

    ``logs`` has each measure's log, by its label.
    """

    def __init__(
        self, source: Source, kind: str, recipe: Recipe, logs: dict[str, Problems], problems: Problems
    ) -> None:
        self.source, self.kind, self._recipe, self._logs = source, kind, recipe, logs
        self.cleaner = Cleaner(source, recipe.cleaning_of(kind, source), problems)
        self.channels = self.cleaner.channels
        self.is_slow = source.kinds[0] == "slow" and kind not in ("eeg", "ecg", "resp")
        self.schedules = [Schedule(request, recipe.epoching, self.cleaner.fs) for request in recipe.requests]
        for schedule in self.schedules:
            if schedule.request.input != "intervals":
                check_length(schedule.request, schedule.length)
        self.losses = Losses()
        self.looked_at = self.kept = 0.0  # seconds of samples, and those of them usable, as a mean over channels
        self._interference = Interference(self.cleaner.fs)
        self._takes_intensity = any(request.measure.from_intensity for request in recipe.requests)
        self._shortest = min(schedule.length for schedule in self.schedules)
        self._listed: dict[str, Intervals] = {}
        if isinstance(source, BeatSource):
            self._listed = find_intervals(source, listed_beats_signal(source, Selection(), problems), kind, problems)
        self._place = 0  # of the segment being followed
        self._restart()

    def delay(self, schedule: Schedule) -> float:
        """Return the seconds of signal from a window's end until its value."""
        return schedule.after + self.cleaner.lookahead

    def complete(self, schedule: Schedule, now: float) -> float:
        """Return the time by which all of a measure's windows have been given."""
        if self.cleaner.must_learn:
            return -math.inf
        if self._place == len(self.source.segments) or now < (start := self.source.segments[self._place].start):
            return now
        pending = start + schedule.next_window(self._stretches, self._settled)[1]
        return min(now - self.delay(schedule), pending - _BRINK)

    @property
    def first_needed(self) -> int:
        """The earliest of the source's samples that may still be read."""
        segments = self.source.segments
        if self.cleaner.must_learn or not segments:
            return 0
        if self._place == len(segments):
            return segments[-1].stop
        spare = math.ceil(self.cleaner.lookahead * self.source.fs)  # a dead run is followed back before the excerpt
        return segments[self._place].first + max(0, self.cleaner.first_needed(self._earliest(self.schedules)) - spare)

    def advance(self, now: float, *, ended: bool) -> Iterator[Measured]:
        """Yield the windows that fall due by a time on the source's clock."""
        segments, fs = self.source.segments, self.source.fs
        while not self.cleaner.must_learn and self._place < len(segments) and segments[self._place].start < now:
            segment = segments[self._place]
            if self._place:
                self.losses.mend_gap(end_of(segments[self._place - 1], fs), segment.start)
            arrived, whole = samples_by(segment, fs, now), segment.stop - segment.first
            while self._next_tick <= arrived:
                yield from self._tick(segment, self._next_tick, final=False)
            followed = self._place + 1 < len(segments) or now > end_of(segment, fs) + _BRINK
            if not (ended or (followed and arrived == whole)):
                return
            if arrived:
                yield from self._tick(segment, arrived, final=True)
            self._place += 1
            self._restart()
        if self._place and now > (end := end_of(segments[self._place - 1], fs)):
            self.losses.add("gap", end, now)

    def _restart(self) -> None:
        self._stretches: list[Known] = []
        self._settled, self._next_tick = 0.0, 1  # in seconds and in raw samples, from the start of the segment
        for schedule in self.schedules:
            schedule.restart()
        self._plan_tick()

    def _due_at(self, schedule: Schedule) -> int:
        end = schedule.next_window(self._stretches, self._settled)[1]
        seconds = max(end + schedule.after, schedule.not_before) + self.cleaner.lookahead
        return math.ceil(seconds * self.source.fs - ROUNDING / 2)

    def _plan_tick(self) -> None:
        self._next_tick = max(self._next_tick + 1, min(map(self._due_at, self.schedules)))

    def _earliest(self, schedules: list[Schedule]) -> float:
        """Return the time from which these measures need clean samples. Beats are found as the signal settles."""
        starts = [
            min(schedule.next_window(self._stretches, self._settled)[0], self._settled) - schedule.before
            for schedule in schedules
            if not schedule.takes_beats
        ]
        return min([self._settled, *starts])

    def _tick(self, segment: Segment, n_samples: int, *, final: bool) -> Iterator[Measured]:
        due = [schedule for schedule in self.schedules if final or self._due_at(schedule) <= n_samples]
        signal = self.cleaner.clean(segment, self._earliest(due), n_samples)
        settled = n_samples / self.source.fs
        if not final:
            settled -= self.cleaner.lookahead
        self._settle(segment, signal, settled, final=final)
        for known in self._stretches:
            yield from self._measure(segment, signal, known, due, math.inf if final else settled)
        self._forget()
        self._plan_tick()

    def _settle(self, segment: Segment, signal: CleanSignal, settled: float, *, final: bool) -> None:
        """Extend the known stretches with what this excerpt shows of the time since the last one."""
        fs, before = signal.fs, self._settled
        current = self._stretches[-1] if self._stretches and not self._stretches[-1].closed else None
        grown = []
        if current is not None:
            current.closed = True  # unless the excerpt shows it going on
            grown.append(current)
        for stretch in signal.stretches:
            stop = stretch.start + stretch.n_samples / fs
            if stop <= before + ROUNDING / fs or stretch.start >= settled - ROUNDING / fs:
                continue
            if current is not None and stretch.start < before - ROUNDING / fs:
                known = current
            else:
                origin = stretch.start + max(0, math.ceil((before - stretch.start) * fs - ROUNDING)) / fs
                known = Known(origin, [runs.NONE] * len(signal.channels))
                self._stretches.append(known)
                grown.append(known)
            shift = round((stretch.start - known.origin) * fs)
            known.closed = final or stop <= settled + ROUNDING / fs
            begin, reached = known.n_samples, shift + stretch.n_samples
            if not known.closed:
                reached = math.floor((settled - known.origin) * fs + ROUNDING)
            known.extend([own + shift for own in stretch.usable], reached)
            if self._takes_intensity:
                known.add_to_sums(self._excerpt(signal, known, begin, reached).read(0, reached - begin))
        if not self._listed and any(schedule.takes_beats for schedule in self.schedules):
            for known in grown:
                known.pulse = known.pulse or Pulse(fs)
                leads = self._excerpt(signal, known, known.pulse.n_samples, known.n_samples)
                known.pulse.push(leads.read(0, leads.n_samples), last=known.closed)
        self.kept += self.losses.add_unusable(signal, before, settled, shift=segment.start)
        self._settled, self.looked_at = settled, self.looked_at + settled - before

    def _measure(
        self, segment: Segment, signal: CleanSignal, known: Known, due: list[Schedule], settled: float
    ) -> Iterator[Measured]:
        """Measure a stretch's due windows. The measures that share one are taken together, as in a study."""
        fs = signal.fs
        while plans := {schedule: plan for schedule in due if (plan := schedule.due_in(known, settled))}:
            first = min(plans.values(), key=lambda plan: int(plan.starts[0]) + plan.length)
            start, stop = int(first.starts[0]), int(first.starts[0]) + first.length
            sharing = [one for one, plan in plans.items() if (plan.starts[0], plan.length) == (start, first.length)]
            if known.pulse and not known.pulse.is_settled(stop / fs):
                for schedule in sharing:
                    schedule.not_before = settled + _RETRY_SECONDS
                due = [schedule for schedule in due if schedule not in sharing or not schedule.takes_beats]
                sharing = [schedule for schedule in sharing if not schedule.takes_beats]
            for schedule in sharing:
                schedule.done = known.origin + stop / fs
            origin = segment.start + known.origin
            for measured in self._of_window(signal, known, origin, first, sharing):
                if measured.disturbed.mean() > 0.5 and first.length == self._shortest:
                    # It is taken to go on until the next window shows otherwise.
                    self.losses.add("interference", origin + start / fs, segment.start + self._settled)
                yield measured._replace(chunk=replace(measured.chunk, start=np.array([[origin + start / fs]])))

    def _of_window(
        self, signal: CleanSignal, known: Known, origin: float, plan: EpochPlan, schedules: list[Schedule]
    ) -> Iterator[Measured]:
        fs, start = signal.fs, int(plan.starts[0])
        window = self._excerpt(signal, known, start, start + plan.length)
        disturbed = np.zeros(len(signal.channels), bool)
        if self.kind == "eeg" and schedules:
            disturbed = self._interference.find(window.read(0, plan.length))
        means = {}
        if self._takes_intensity:  # its lowest filter passes 0 Hz, so a study removes the whole run's mean
            for channel, name in enumerate(signal.channels):
                means[name] = known.run_mean(channel, start, high_passed=self.cleaner.high_passed)
            if not self.cleaner.high_passed:
                self._check_drift(window.read(0, plan.length), list(means.values()), schedules)
        alike: dict[tuple[float, float, int, bool], list[Schedule]] = {}
        for one in schedules:
            alike.setdefault((one.before, one.after, one.grid, one.takes_beats or one.takes_breaths), []).append(one)
        for (before, after, grid, of_intervals), group in alike.items():
            first, stop = max(0, start - math.ceil(before * fs)), start + plan.length + round(after * fs)
            if group[0].takes_beats:
                first = 0  # no samples are read, and a beat on a window's edge must fall as it does in a study
            around = self._excerpt(signal, known, first, min(stop, known.n_samples), grid)
            excerpt = replace(signal, stretches=[replace(around, start=origin + first / fs)])
            recipe = replace(self._recipe, requests=[one.request for one in group])
            windows = {one.request.label: [[replace(plan, starts=plan.starts - first)]] for one in group}
            intervals = self._intervals(excerpt, known, origin) if of_intervals else None
            if not (of_intervals or plan.usable.any() or plan.length < group[0].length):
                continue  # a study lists no epoch without a usable channel
            for chunk in measure_signal(
                excerpt, recipe, self._logs, intervals=intervals, slow=self.is_slow, windows=windows, means=means
            ):
                if list(chunk.channels) == signal.channels:
                    yield Measured(chunk, disturbed)
                else:  # a value of several channels is spoilt by any
                    yield Measured(chunk, np.full(len(chunk.channels), disturbed.any()))

    def _check_drift(self, window: Floats, means: list[float], schedules: list[Schedule]) -> None:
        """Warn once the signal has wandered so far that the mean so far cannot stand for that of the whole run."""
        if not (np.abs(window.mean(axis=1) - means) > _DRIFTED * window.std(axis=1)).any():
            return
        for request in (one.request for one in schedules if one.request.measure.from_intensity):
            self._logs[request.label].warn(
                "The signal's level drifts, and the lowest band of intensity takes that for slow waves. That band also "
                "differs from a study's, which knows the whole recording's mean. Add a high-pass, such as "
                "`bandpass = [0.5, 45]` under [clean].",
                code=codes.UNLIKE_A_STUDY,
                details={"what": "drift"},
            )

    def _intervals(self, excerpt: CleanSignal, known: Known, origin: float) -> dict[str, Intervals]:
        if known.pulse:
            return {HEART: known.pulse.intervals(origin)}
        return self._listed or find_intervals(self.source, excerpt, self.kind, Problems())

    def _excerpt(self, signal: CleanSignal, known: Known, first: int, stop: int, grid: int = 1) -> Stretch:
        """Return samples of a known stretch. A run that began earlier is cut a multiple of ``grid`` samples into it."""
        fs, usable = signal.fs, []
        for own in known.usable:
            inside = runs.overlapping(own, first, stop) - first
            inside[:, 0] = np.where(inside[:, 0] < 0, inside[:, 0] % grid, inside[:, 0])
            inside[:, 1] = np.minimum(inside[:, 1], stop - first)
            usable.append(inside[inside[:, 0] < inside[:, 1]])
        start = known.origin + first / fs

        def read(a: int, b: int) -> Floats:
            return samples_from(signal.stretches, len(usable), fs, start + a / fs, start + b / fs)

        return Stretch(start, stop - first, usable, read)

    def _forget(self) -> None:
        fs = self.cleaner.fs
        oldest = min(one.next_window(self._stretches, self._settled)[0] - one.before for one in self.schedules)
        self._stretches = [one for one in self._stretches if not one.closed or one.origin + one.n_samples / fs > oldest]
        for known in self._stretches:
            known.forget(math.floor((oldest - known.origin) * fs))
            if known.pulse:
                known.pulse.forget(oldest - known.origin)
