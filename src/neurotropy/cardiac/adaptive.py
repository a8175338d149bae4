"""The adaptive detector: a tracker that is learnt from the recording, and learnt anew when it loses the beats."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.bands import HALF, RATE, Bands, Floats, Resampler
from neurotropy.cardiac.beats import Beats, merge_spans, spans_of
from neurotropy.cardiac.credibility import CONVINCING, credibility, is_heart
from neurotropy.cardiac.peaks import r_peaks
from neurotropy.cardiac.shapes import LEARNT
from neurotropy.cardiac.silence import Silence
from neurotropy.cardiac.tape import Tape
from neurotropy.cardiac.tracker import MARGIN, Choice, Tracker

_LOOK, _LEARN = 2 * RATE, 18 * RATE  # samples: the later beats that help to decide, and the first lesson
_TRUST, _DISTRUST, _MOST_TRUST = 2.0, 1.0, 7.0  # how a step moves the credibility that is asked of the next
_STANDS_ALONE = 14.0  # the evidence of a dominant beat that is kept though those around it are not credible
_LONG_WAIT = 3 * RATE
_SWAMPED = 2.0  # a beat's energy over the noise's, in the best band of the best lead
_EVIDENCE_SCALE, _EVEN = 4.0, 2.0


class _Reading(NamedTuple):
    tracker: Tracker
    noise: Floats
    choice: Choice

    @classmethod
    def of(cls, tracker: Tracker, bands: Bands) -> "_Reading":
        noise = tracker.noise(bands)
        return cls(tracker, noise, tracker.choose(bands, noise))


class Adaptive:
    """Tracks the beats while they are credible. The longer they have been, the more noise it will follow them into."""

    hop, ahead, behind, learning = 8.0, 3.25, 0.25, 20.0

    def __init__(self, fs: float) -> None:
        self._fs, self._resampler, self._silence = fs, Resampler(fs), Silence(fs)
        self._tracker: Tracker | None = None
        self._trust = 0.0

    def step(self, tape: Tape, first: int, stop: int) -> Beats:
        begin, end = round(first * RATE / self._fs), math.ceil(stop * RATE / self._fs)
        bands = self._resampler.bands(tape, begin - HALF // 2 - MARGIN, end + _LOOK + MARGIN)
        live = tape.window(first - round(self._fs * 2), stop + round(self._fs * 2)).live.any(axis=0)
        live = live[round(self._fs * 2) : -round(self._fs * 2)]
        before = self._tracker
        reading = self._read(tape, bands, end) if live.any() else None
        beats, obscured = Beats(self._fs), live
        if reading:
            credible = credibility(reading.choice) > CONVINCING - self._trust
            self._trust = min(self._trust + _TRUST, _MOST_TRUST) if credible else max(self._trust - _DISTRUST, 0)
            beats = self._settle(reading, bands, end, credible)
            inside = (beats.samples >= 0) & (beats.samples < tape.end)
            inside &= live[np.clip(beats.samples - first, 0, len(live) - 1)]
            beats = beats.only(inside)
            if credible and before in (None, self._tracker):
                obscured = self._swamped(reading, bands, first, stop)
        sure = stop if stop == tape.end else stop - round(self.behind * self._fs)
        lost = self._silence.lost(first, beats.samples, live, obscured, sure)
        return replace(beats, unusable=merge_spans(np.concatenate([first + spans_of(~live), lost])))

    def _read(self, tape: Tape, bands: Bands, end: int) -> _Reading | None:
        """Read the window with the present tracker, or with a new one if that does clearly better."""
        old = _Reading.of(self._tracker, bands) if self._tracker else None
        if old and credibility(old.choice) > CONVINCING and _longest_wait(bands, old.choice) < _LONG_WAIT:
            return old
        lessons = [bands]
        if old is None:
            stop = max(end + _LOOK, _LEARN)
            lessons.insert(0, self._resampler.bands(tape, stop - _LEARN - MARGIN, stop + MARGIN))
        for lesson in lessons:
            new = _Reading.of(Tracker.learnt_from(lesson), lesson)
            if is_heart(new.tracker, lesson, new.choice) and (old is None or _is_better(new.choice, old.choice)):
                self._tracker, self._trust = new.tracker, max(self._trust, _TRUST)
                if old is None:
                    return _Reading.of(new.tracker, bands)
                new.tracker.rhythm.last[0] = old.tracker.rhythm.last[0]  # lest that beat be found again
                return _Reading.of(new.tracker, bands)
        return old

    def _settle(self, reading: _Reading, bands: Bands, end: int, credible: bool) -> Beats:
        """Return the beats before ``end``, and learn from them if they are credible."""
        tracker, noise, choice = reading
        kept = choice.beats[:, 0] < end
        if not credible:
            kept &= (choice.evidence > _STANDS_ALONE) & (choice.beats[:, 1] == 0) & (choice.slots >= LEARNT)
        choice = choice.only(kept)
        tracker.learn(bands, noise, choice)
        samples = np.round(r_peaks(tracker.shapes, bands, noise, choice) * self._fs / RATE).astype(np.int64)
        belief = choice.probability / (1 + np.exp((_EVEN - choice.evidence) / _EVIDENCE_SCALE))
        return Beats(self._fs, samples, belief, 1 - belief, tracker.shapes.kinds[choice.slots] > 0)

    def _swamped(self, reading: _Reading, bands: Bands, first: int, stop: int) -> NDArray[np.bool_]:
        clear = (reading.tracker.shapes.level[..., None] > _SWAMPED * reading.noise).any(axis=1) & bands.live
        if (clear := clear.any(axis=0)).all():
            return np.zeros(stop - first, np.bool_)
        return ~clear[(np.arange(first, stop) * (RATE / self._fs)).astype(np.intp) - bands.origin]


def _longest_wait(bands: Bands, choice: Choice) -> int:
    """Return the most live samples that pass without a beat."""
    passed = np.cumsum(bands.live.any(axis=0))[[MARGIN, *choice.t.tolist(), -MARGIN]]
    return int((passed[1:] - passed[:-1]).max())


def _is_better(new: Choice, old: Choice) -> bool:
    return bool(new.evidence.sum() > 2 * old.evidence.clip(0).sum())
