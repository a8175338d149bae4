"""Clean the latest part of a signal with the study's own steps, so that it comes out as it would from the whole.

Each step looks only so far before and after a sample. An excerpt with that margin, which starts on the grids that the
steps lay from the start of a stretch, therefore gives the study's samples. The steps that learn from the whole
recording learn from the baseline instead.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from neurotropy.cleaning.codes import REFERENCE
from neurotropy.cleaning.pipeline import Cleaning, clean
from neurotropy.cleaning.steps import amplitude, asr, dead, filters, montages
from neurotropy.cleaning.stretches import CleanSignal, Stretch
from neurotropy.errors import Problems
from neurotropy.features.measuring.intervals import listed_beats_signal
from neurotropy.live import codes
from neurotropy.measures.flags import Floats
from neurotropy.recordings import runs
from neurotropy.recordings.beats.opening import BeatSource
from neurotropy.recordings.clock import end_of, time_of
from neurotropy.recordings.selection import Selection
from neurotropy.recordings.source import Segment, Source

ROUNDING = 1e-6  # of a sample

_LEARNING_STEPS = ("bad_channels", "asr", "ica")
_SHAPING_STEPS = ("bandpass", "notch", "resample", "asr", "ica", "reject")


def learning_steps(cleaning: Cleaning) -> list[str]:
    """Return the names of the steps that must see a long piece of signal before they can clean any."""
    given = {name: getattr(cleaning, name) for name in _LEARNING_STEPS}
    given["bad_channels"] = cleaning.bad_channels is True
    return [name for name, value in given.items() if value]


class Cleaner:
    """One source's cleaning. A sample is settled once ``lookahead`` seconds have followed it.

    ``channels`` and ``fs`` are those of the cleaned signal. Times are seconds from the start of a segment.
    """

    def __init__(self, source: Source, cleaning: Cleaning, problems: Problems) -> None:
        self.source, self._cleaning, self._problems = source, cleaning, problems
        self.must_learn = bool(learning_steps(cleaning))
        self.high_passed = bool(cleaning.bandpass and cleaning.bandpass[0])
        self._clean: Callable[..., CleanSignal] = clean  # with what it has learnt, once it has
        self._origins: list[int] = [0]  # the first sample of each stretch, before filtering, in this segment
        self._segment: Segment | None = None
        self.channels, self.fs = source.channels, source.fs
        if cleaning != Cleaning():
            probe = self._probe()
            self.channels, self.fs = probe.channels, probe.fs
        self.lookahead, self._period = self._reach()
        self._lookback = self.lookahead + (asr.SETTLING_SECONDS if cleaning.asr else 0.0)

    def learn(self, begin: float, seconds: float, now: float, *, ended: bool) -> None:
        """Fit the steps that learn, if the baseline is over. It goes on until there is signal for half of it."""
        segments, enough, stop = self.source.segments, round(seconds * self.source.fs / 2), math.inf
        if segments and segments[-1].stop >= enough:
            stop = max(begin + seconds, float(time_of(segments, self.source.fs, np.array([enough]))[0]))
        if now < stop and not ended:
            return
        baseline = between(self.source, -math.inf, min(stop, now))
        if baseline.segments:
            self._clean = partial(clean, learnt=clean(baseline, self._cleaning, Selection(), self._problems).learnt)
        self.must_learn = False

    def first_needed(self, time: float) -> int:
        """Return the sample of the segment at which an excerpt must start to be right from a time on."""
        sample = max(0, math.floor((time - self._lookback) * self.source.fs))
        origin = max(origin for origin in [0, *self._origins] if origin <= sample)
        return sample - (sample - origin) % self._period

    def clean(self, segment: Segment, first: float, n_samples: int) -> CleanSignal:
        """Clean a segment's first ``n_samples``, rightly from the time ``first`` up to the look-ahead."""
        if self._segment is None or segment.first != self._segment.first:
            self._segment, self._origins = segment, []
        fs, begin = self.source.fs, min(self.first_needed(first), n_samples - 1)
        moved = [one._replace(start=one.start - segment.start) for one in self.source.annotations]
        near = [one for one in moved if one.start + one.duration >= begin / fs and one.start <= n_samples / fs]
        cut = replace(self.source, segments=[Segment(segment.first, segment.first + n_samples, 0.0)], annotations=near)
        if isinstance(cut, BeatSource):
            return listed_beats_signal(cut, Selection(begin / fs), Problems())
        if self._period > 1:
            unshaped = self._cleaning.model_copy(update=dict.fromkeys(_SHAPING_STEPS))
            if self._cleaning.resample and isinstance(unshaped.reference, list):  # it resamples first
                unshaped = unshaped.model_copy(update={"reference": None})
            stretches = self._clean(cut, unshaped, Selection(begin / fs), Problems()).stretches
            found = [round(stretch.start * fs) for stretch in stretches]
            self._origins = sorted({*self._origins[-1_000:], *(origin for origin in found if origin > begin)})
        log = Problems()
        signal = self._clean(cut, self._cleaning, Selection(begin / fs), log)
        if any(problem.code == REFERENCE.name and problem.level == "warning" for problem in log):
            self._problems.warn(
                "A dead or bad channel was left out of the average reference. A study leaves it out for the whole "
                "stretch, so the other channels' values may differ from a study's. Check the electrodes, or name a "
                "`reference` or a `montage`.",
                code=codes.UNLIKE_A_STUDY,
                details={"what": "average reference"},
            )
        return signal

    def preview(self, first: float, stop: float, now: float) -> CleanSignal | None:
        """Clean a span of the source's own clock, to be looked at. Any thread may call it."""
        first, stop = first - self._lookback, min(stop + self.lookahead, now)
        cut = between(self.source, first, stop)
        if self.must_learn or not cut.segments or end_of(cut.segments[-1], cut.fs) <= first + 1 / cut.fs:
            return None
        return self._clean(cut, self._cleaning, Selection(max(first, 0.0)), Problems())

    def _probe(self) -> CleanSignal:
        """Clean a little noise, so that a setting that does not fit these channels is refused before any signal."""
        noise = np.random.default_rng(0).normal(0, 10, (len(self.channels), math.ceil(self.fs) + 10))
        segments = [Segment(0, noise.shape[1], 0.0)]
        source = replace(self.source, segments=segments, annotations=[], read=lambda a, b: noise[:, a:b].copy())
        plain = self._cleaning.model_copy(update=dict.fromkeys([*learning_steps(self._cleaning), "reject"]))
        return clean(replace(source, rails=None), plain, Selection(), self._problems)

    def _reach(self) -> tuple[float, int]:
        """Return how far the steps look ahead in seconds, and after how many raw samples all of their grids repeat."""
        cleaning, fs = self._cleaning, self.source.fs
        seconds, up, down, period = 0.0, 1, 1, 1
        if set(self.source.kinds) != {"slow"}:  # a vital sign is not dead for holding one value
            seconds = max(math.ceil(dead.DEAD_SECONDS * fs - ROUNDING), dead.FEWEST_REPEATS) / fs
        kernel = filters.design_kernel(fs, cleaning.bandpass, cleaning.notch or [], self.source.name, Problems())
        seconds += len(kernel.taps) // 2 / fs
        if cleaning.resample and (resampler := filters.design_resampler(fs, cleaning.resample, kernel.top)):
            up, down = resampler.up, resampler.down
            seconds += resampler.delay / self.fs + 2 / fs
        if cleaning.reference == "average" and not cleaning.montage:
            seconds += montages.RAGGED_SECONDS
        for used, window in ((cleaning.asr, asr.WINDOW_SECONDS), (cleaning.reject, amplitude.WINDOW_SECONDS)):
            if used:  # both lay half-overlapping windows
                half = max(1, round(window * self.fs / 2))
                seconds, period = seconds + 2 * half / self.fs, math.lcm(period, half)
        return seconds, math.lcm(period, up) // up * down


def stretches_of(source: Source, first: float, stop: float) -> list[Stretch]:
    """Return the raw segments that reach between two times, up to the later one."""

    def as_stretch(segment: Segment) -> Stretch:
        origin, length = segment.first, segment.stop - segment.first
        usable = [runs.span(0, length)] * len(source.channels)
        return Stretch(segment.start, length, usable, lambda a, b: source.read(origin + a, origin + b))

    return [as_stretch(segment) for segment in between(source, first, stop).segments]


def samples_from(stretches: Sequence[Stretch], n_channels: int, fs: float, first: float, stop: float) -> Floats:
    """Return the samples between two times on one grid, with NaN where no stretch has any."""
    samples = np.full((n_channels, round((stop - first) * fs)), np.nan)
    for stretch in stretches:
        shift = round((stretch.start - first) * fs)
        a, b = max(shift, 0), min(shift + stretch.n_samples, samples.shape[1])
        if a < b:
            samples[:, a:b] = stretch.read(a - shift, b - shift)
    return samples


def samples_by(segment: Segment, fs: float, time: float) -> int:
    """Return how many of a segment's samples are complete at a time on the source's clock."""
    if time >= end_of(segment, fs):
        return segment.stop - segment.first
    return max(0, math.floor((time - segment.start) * fs + 1e-3))


def between(source: Source, first: float, stop: float) -> Source:
    """Return the source with only the segments that reach past one time, and only their samples up to another."""
    segments = source.segments[:]  # they may be growing
    a = bisect_right(segments, first + 1 / source.fs, key=lambda segment: end_of(segment, source.fs))
    b = bisect_right(segments, stop, key=lambda segment: segment.start)
    cut = [one._replace(stop=one.first + samples_by(one, source.fs, stop)) for one in segments[a:b]]
    return replace(source, segments=[segment for segment in cut if segment.stop > segment.first])
