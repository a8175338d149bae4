"""The adaptive detector: a tracker that is learnt from the recording, and learnt anew when it loses the beats."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.adaptive.bands import BANDS, HALF, RATE, Bands, BandSplitter, Singles
from neurotropy.cardiac.adaptive.credibility import (
    CONVINCING,
    PLAUSIBLE,
    credibility,
    disorder,
    has_wait,
    is_heart,
    is_heart_in_clip,
)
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
# Seconds. What peaks this near the end is the rise of a beat whose peak was not recorded, the more so if it looks odd.
_CUT_OFF, _CUT_OFF_IF_UNLIKE = 0.012, 0.05
_SWAMPED = 2.0  # a beat's energy over the noise's, in the best band of the best lead
_UNLIKE, _EARLY = 0.6, 0.85  # a correlation with the dominant shape; an interval over the next one
_NO_SPANS = np.empty((0, 2), np.int64)
_BOLDNESS = 2.0  # the log odds that a clip's candidates are given, if it is hard to learn from
_CLIP_WAIT = round(1.5 * RATE)  # without a beat, after which some may have been missed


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
        self._fs, self._splitter, self._silence = fs, BandSplitter(fs), Silence(fs)
        self._tracker: Tracker | None = None
        self._trust, self._last = 0.0, -math.inf

    def step(self, tape: Tape, first: int, stop: int) -> Beats:
        begin, end = round(first * RATE / self._fs), math.ceil(stop * RATE / self._fs)
        bands = self._splitter.bands(tape, begin - HALF // 2 - MARGIN, end + _LOOK + MARGIN)
        origin, live, before = bands.source.origin, bands.source.live[0], self._tracker
        if tape.leads > 1:
            live = np.logical_or.reduce(bands.source.live)
        own_live = live[first - origin : stop - origin]
        alive = np.count_nonzero(own_live)
        if not alive:
            reading, credible = None, False
        elif first == 0 and stop == tape.end:
            reading, credible = _read_clip(bands)
        else:
            reading, credible = self._read(tape, bands, end)
        beats = self._settle(reading, bands, end, credible) if reading else Beats(self._fs)
        sound = self._apart_and_live(beats.samples.tolist(), live, origin)
        if stop == tape.end and sound:
            cut_off = _CUT_OFF_IF_UNLIKE if beats.ectopic[-1] else _CUT_OFF
            sound[-1] &= bool(beats.samples[-1] < stop - cut_off * self._fs)
        if not all(sound):
            beats = beats.only(np.array(sound))
        if not credible or before not in (None, self._tracker):
            reading = None  # nothing says that a beat would have shown
        obscured = partial(self._obscured, reading, bands, own_live, first)
        sure = stop if stop == tape.end else stop - round(self.behind * self._fs)
        lost = self._silence.lost(first, beats.samples.tolist(), sure, own_live, obscured)
        if not lost and alive == len(own_live):
            return beats
        unusable = np.concatenate([first + spans_of(~own_live), np.array(lost, np.int64).reshape(-1, 2)])
        return replace(beats, unusable=merge_spans(unusable))

    def _obscured(
        self, reading: _Reading | None, bands: Bands, live: NDArray[np.bool_], first: int, begin: int, stop: int
    ) -> int:
        if reading is None:
            return int(np.count_nonzero(live[begin:stop]))
        level, pace = reading.tracker.shapes.level, RATE / self._fs
        return _swamped(level, reading.noise, bands.live, live[begin:stop], (first + begin) * pace - bands.origin, pace)

    def _apart_and_live(self, samples: list[int], live: NDArray[np.bool_], origin: int) -> list[bool]:
        """Mark the R peaks that are clear of the one before. Two shapes far apart can lean towards the same peak."""
        sound = []
        for sample in samples:
            if is_apart := sample - self._last > _SAME_PEAK * self._fs:
                self._last = sample
            sound.append(is_apart and bool(live[sample - origin]))
        return sound

    def _read(self, tape: Tape, bands: Bands, end: int) -> tuple[_Reading | None, bool]:
        """Read the window with the present tracker, or with a new one if that does clearly better. Is it believed?"""
        old = _Reading.of(self._tracker, bands) if self._tracker else None
        believed = old is not None and self._believes(old)
        if old and believed and not has_wait(bands, old.choice, _LONG_WAIT):
            return old, True
        lessons = [bands]
        if not self._trust:
            stop = max(end + _LOOK, _LESSON)
            lessons.insert(0, self._splitter.bands(tape, stop - _LESSON - MARGIN, stop + MARGIN))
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
            self._splitter.forget_sizes()
        return old, believed

    def _believes(self, reading: _Reading) -> bool:
        believed = reading.credibility > PLAUSIBLE - self._trust
        if reading.credibility > PLAUSIBLE:
            self._trust = min(self._trust + _GAINED, _MOST_TRUST)
        elif believed:
            self._trust = max(self._trust - _SPENT, 0)
        else:
            self._trust = max(self._trust - _FORFEITED, 0)
        return believed

    def _settle(self, reading: _Reading, bands: Bands, end: int, credible: bool) -> Beats:
        """Return the beats before ``end``, and learn from them."""
        tracker, noise, choice, _ = reading
        kept: slice | NDArray[np.bool_] = slice(choice.t.searchsorted(end - bands.origin))
        if not credible:
            familiar = (choice.beats[:, 1] == 0) & (choice.slots >= LEARNT)
            kept = (choice.beats[:, 0] < end) & familiar & (choice.evidence > _STANDS_ALONE) & (self._trust > 0)
        ectopic = _ectopic(tracker, bands, choice)[kept]
        choice = choice.only(kept)
        tracker.learn(bands, noise, choice)
        samples = np.rint(r_peaks(tracker.shapes, bands, noise, choice) * (self._fs / RATE)).astype(np.int64)
        belief, uncertainty = _belief_and_uncertainty(choice.probability, choice.beats)
        return Beats(self._fs, samples, belief, uncertainty, ectopic, _NO_SPANS)


def _read_clip(bands: Bands) -> tuple[_Reading | None, bool]:
    """Read a whole signal that is too short to wait for a better window. If it is hard, learn from it boldly too."""
    sober = _Reading.of(Tracker.learnt_from(bands), bands)
    is_plain = is_heart(sober.tracker.shapes, bands, sober.choice, sober.credibility)
    if is_plain and sober.credibility > CONVINCING and not has_wait(bands, sober.choice, _CLIP_WAIT):
        return sober, True
    bold = _Reading.of(Tracker.learnt_from(bands, _BOLDNESS), bands)
    if is_heart_in_clip(bold.tracker.shapes, bands, bold.choice, bold.credibility):
        is_steadier = disorder(bold.choice, 1) < disorder(sober.choice, 1) - 0.02
        fills_a_wait = _longest_wait(bold.choice, bands) < _longest_wait(sober.choice, bands) - 0.3 * RATE
        if not is_plain or is_steadier or fills_a_wait:
            return bold, True
    if is_plain or is_heart_in_clip(sober.tracker.shapes, bands, sober.choice, sober.credibility):
        return sober, True
    return None, False


def _longest_wait(choice: Choice, bands: Bands) -> int:
    return int(np.diff([MARGIN, *choice.t, bands.live.shape[1] - MARGIN - _LOOK]).max())


def _ectopic(tracker: Tracker, bands: Bands, choice: Choice) -> NDArray[np.bool_]:
    """Mark the beats of another kind, unless they come on time and are a mere variant of the dominant shape."""
    ectopic = choice.beats[:, 1] > 0
    for i in ectopic.nonzero()[0].tolist():
        before, own, after = [tracker.rhythm.last[0], *choice.beats[:, 0].tolist(), math.nan][i : i + 3]
        ectopic[i] = own - before < _EARLY * (after - own) or tracker.shapes.likeness(bands, choice.t[i]) < _UNLIKE
    return ectopic


@kernel()
def _belief_and_uncertainty(probability: NDArray[np.float64], beats: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return both, (2, beats). The chance of a false beat is a logistic fit to the tuning records, clean and noisy."""
    both = np.empty((2, len(beats)))
    for i in range(len(beats)):
        chance, kind, evidence = probability[i], beats[i, 1], beats[i, 3]
        odds = 0.58 * math.log(chance / (1.001 - chance)) + 0.18 * evidence - 2.0 * kind - 1.2
        both[1, i] = 1 / (1 + math.exp(odds))
        both[0, i] = chance * (1 - both[1, i])
    return both


@kernel()
def _swamped(
    level: Singles, noise: Singles, live: NDArray[np.bool_], counted: NDArray[np.bool_], start: float, pace: float
) -> int:
    """Count the ``counted`` samples of the stream at which no lead could show a beat above its noise.

    The first lies at ``start`` in the window of ``noise`` (leads, bands, time), and each next one ``pace`` further.
    """
    swamped = 0
    for sample in range(len(counted)):
        t, is_clear = int(start + sample * pace), False
        for lead in range(len(level)):
            for band in range(BANDS):
                is_clear |= live[lead, t] & (level[lead, band] > _SWAMPED * noise[lead, band, t])
        swamped += counted[sample] & (not is_clear)
    return swamped


def _is_better(new: _Reading, old: _Reading) -> bool:
    return new.credibility > CONVINCING and bool(new.choice.evidence.sum() > 2 * old.choice.evidence.clip(0).sum())
