"""The adaptive detector: a tracker that is learnt from the recording, and learnt anew when it loses the beats."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.adaptive.bands import HALF, RATE, Bands, Resampler, Singles
from neurotropy.cardiac.adaptive.credibility import CONVINCING, PLAUSIBLE, credibility, has_wait, is_heart
from neurotropy.cardiac.adaptive.peaks import r_peaks
from neurotropy.cardiac.adaptive.shapes import LEARNT
from neurotropy.cardiac.adaptive.silence import Silence
from neurotropy.cardiac.adaptive.tracker import MARGIN, Choice, Tracker
from neurotropy.cardiac.beats import Beats, merge_spans, spans_of
from neurotropy.cardiac.tape import Tape
from neurotropy.compiled import kernel

_LOOK, _LESSON = 2 * RATE, 18 * RATE  # samples: the later beats that help to decide, and the window first learnt from
_LONG_WAIT = 3 * RATE  # without a beat, after which a new tracker is tried
# Trust lowers the credibility that a step needs. It is gained by each plausible step, and spent by each other.
_FIRST_TRUST, _GAINED, _SPENT, _FORFEITED, _MOST_TRUST = 4.0, 2.0, 0.2, 1.0, 11.0
_STANDS_ALONE = 14.0  # the evidence of a dominant beat that is kept though those around it are not credible
_SAME_PEAK = 0.1  # seconds
_SWAMPED = 2.0  # a beat's energy over the noise's, in the best band of the best lead
_UNLIKE, _EARLY = 0.6, 0.85  # a correlation with the dominant shape; an interval over the next one


class _Reading(NamedTuple):
    """What one tracker makes of one window."""

    tracker: Tracker
    noise: Singles
    choice: Choice
    credibility: float

    @classmethod
    def of(cls, tracker: Tracker, bands: Bands) -> Self:
        noise = tracker.noise(bands)
        choice = tracker.choose(bands, noise)
        return cls(tracker, noise, choice, credibility(tracker.shapes, bands, choice))


class Adaptive:
    """Tracks the beats while they are credible. The longer they have been, the more noise it will follow them into."""

    hop, ahead, behind, learning = 8.0, 3.25, 0.25, 20.0

    def __init__(self, fs: float) -> None:
        self._fs, self._resampler, self._silence = fs, Resampler(fs), Silence(fs)
        self._tracker: Tracker | None = None
        self._trust, self._last = 0.0, -math.inf

    def step(self, tape: Tape, first: int, stop: int) -> Beats:
        begin, end = round(first * RATE / self._fs), math.ceil(stop * RATE / self._fs)
        bands = self._resampler.bands(tape, begin - HALF // 2 - MARGIN, end + _LOOK + MARGIN)
        origin, live = bands.source.origin, np.logical_or.reduce(bands.source.live)
        own_live, before = live[first - origin : stop - origin], self._tracker
        reading, credible = self._read(tape, bands, end) if own_live.any() else (None, False)
        beats = self._settle(reading, bands, end, credible) if reading else Beats(self._fs)
        if not (sound := live[beats.samples - origin] & self._apart(beats.samples.tolist())).all():
            beats = beats.only(sound)

        def obscured(part: slice) -> NDArray[np.bool_]:
            if reading is None or not credible or before not in (None, self._tracker):
                return own_live[part]
            return _swamped(reading, bands, np.arange(*part.indices(stop - first)) + first, self._fs)

        sure = stop if stop == tape.end else stop - round(self.behind * self._fs)
        unusable = first + spans_of(~own_live)
        if lost := self._silence.lost(first, beats.samples.tolist(), sure, own_live, obscured):
            unusable = merge_spans(np.concatenate([unusable, lost]))
        return Beats(self._fs, beats.samples, beats.belief, beats.uncertainty, beats.ectopic, unusable)

    def _apart(self, samples: list[int]) -> NDArray[np.bool_]:
        """Mark the R peaks that are clear of the one before. Two shapes far apart can lean towards the same peak."""
        apart = np.zeros(len(samples), np.bool_)
        for i, sample in enumerate(samples):
            if sample - self._last > _SAME_PEAK * self._fs:
                apart[i], self._last = True, sample
        return apart

    def _read(self, tape: Tape, bands: Bands, end: int) -> tuple[_Reading | None, bool]:
        """Read the window with the present tracker, or with a new one if that does clearly better. Is it believed?"""
        old = _Reading.of(self._tracker, bands) if self._tracker else None
        believed = old is not None and self._believes(old)
        if old and believed and not has_wait(bands, old.choice, _LONG_WAIT):
            return old, True
        lessons = [bands]
        if not self._trust:
            stop = max(end + _LOOK, _LESSON)
            lessons.insert(0, self._resampler.bands(tape, stop - _LESSON - MARGIN, stop + MARGIN))
        for lesson in lessons:
            new = _Reading.of(Tracker.learnt_from(lesson), lesson)
            if old and self._trust and not _is_better(new, old):
                continue
            if is_heart(new.tracker.shapes, lesson, new.choice, new.credibility):
                if old:
                    new.tracker.rhythm.last[0] = old.tracker.rhythm.last[0]  # lest that beat be found again
                self._tracker, self._trust = new.tracker, max(self._trust, _FIRST_TRUST)
                new = _Reading.of(new.tracker, bands)
                return new, self._believes(new)
        if old is None:
            self._resampler.forget_sizes()
        return old, believed

    def _believes(self, reading: _Reading) -> bool:
        believed = reading.credibility > PLAUSIBLE - self._trust
        change = _GAINED if reading.credibility > PLAUSIBLE else -_SPENT if believed else -_FORFEITED
        self._trust = min(max(self._trust + change, 0), _MOST_TRUST)
        return believed

    def _settle(self, reading: _Reading, bands: Bands, end: int, credible: bool) -> Beats:
        """Return the beats before ``end``, and learn from them."""
        tracker, noise, choice, _ = reading
        kept = choice.beats[:, 0] < end
        if not credible:
            familiar = (choice.beats[:, 1] == 0) & (choice.slots >= LEARNT)
            kept &= familiar & (choice.evidence > _STANDS_ALONE) & (self._trust > 0)
        ectopic = _ectopic(tracker, bands, choice)[kept]
        choice = choice.only(kept)
        tracker.learn(bands, noise, choice)
        samples = np.rint(r_peaks(tracker.shapes, bands, noise, choice) * (self._fs / RATE)).astype(np.int64)
        uncertainty = _uncertainty(choice.probability, choice.evidence, choice.beats)
        return Beats(self._fs, samples, choice.probability * (1 - uncertainty), uncertainty, ectopic)


def _ectopic(tracker: Tracker, bands: Bands, choice: Choice) -> NDArray[np.bool_]:
    """Mark the beats of another kind, unless they come on time and are a mere variant of the dominant shape."""
    ectopic, times = choice.beats[:, 1] > 0, [tracker.rhythm.last[0], *choice.beats[:, 0].tolist(), math.nan]
    for i in ectopic.nonzero()[0].tolist():
        is_early = times[i + 1] - times[i] < _EARLY * (times[i + 2] - times[i + 1])
        ectopic[i] = is_early or tracker.shapes.likeness(bands, choice.t[i]) < _UNLIKE
    return ectopic


@kernel()
def _uncertainty(
    probability: NDArray[np.float64], evidence: NDArray[np.float64], beats: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return the chance of a false beat, by a logistic fit to the tuning records, clean and noisy."""
    uncertainty = np.empty(len(evidence))
    for i, chance in enumerate(probability):
        odds = 0.58 * math.log(chance / (1.001 - chance)) + 0.18 * evidence[i] - 2.0 * beats[i, 1] - 1.2
        uncertainty[i] = 1 / (1 + math.exp(odds))
    return uncertainty


def _swamped(reading: _Reading, bands: Bands, samples: NDArray[np.int64], fs: float) -> NDArray[np.bool_]:
    """Return at which of the stream's samples no lead could show a beat above its noise."""
    clear = (reading.tracker.shapes.level[..., None] > _SWAMPED * reading.noise).any(axis=1) & bands.live
    return np.logical_not(clear[:, (samples * (RATE / fs)).astype(np.intp) - bands.origin].any(axis=0))


def _is_better(new: _Reading, old: _Reading) -> bool:
    return new.credibility > CONVINCING and bool(new.choice.evidence.sum() > 2 * old.choice.evidence.clip(0).sum())
