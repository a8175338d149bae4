"""The adaptive detector: a tracker that is learnt from the recording, and learnt anew when it loses the beats."""

import numpy as np

from neurotropy.cardiac.bands import HALF, RATE, Resampler
from neurotropy.cardiac.beats import Beats
from neurotropy.cardiac.tape import Tape
from neurotropy.cardiac.tracker import MARGIN, Tracker

_LOOK = 2 * RATE


class Adaptive:
    hop, ahead, behind, learning = 8.0, 3.25, 0.25, 20.0

    def __init__(self, fs: float) -> None:
        self._fs, self._resampler = fs, Resampler(fs)
        self._tracker = None

    def step(self, tape: Tape, first: int, stop: int) -> Beats:
        begin, end = round(first * RATE / self._fs), round(stop * RATE / self._fs)
        if self._tracker is None:
            self._tracker = Tracker.learnt_from(self._resampler.bands(tape, -MARGIN, 19 * RATE))
        tracker = self._tracker
        bands = self._resampler.bands(tape, begin - HALF - MARGIN, end + _LOOK + MARGIN)
        noise = tracker.noise(bands)
        choice = tracker.choose(bands, noise)
        choice = choice.only(choice.beats[:, 0] < end)
        tracker.learn(bands, noise, choice)
        samples = np.round(
            (choice.beats[:, 0] + choice.between + tracker.shapes.peaks[choice.slots]) * self._fs / RATE
        ).astype(np.int64)
        ok = (samples >= 0) & (samples < tape.end)
        return Beats(
            self._fs,
            samples[ok],
            choice.probability[ok],
            (1 - choice.probability / (1 + np.exp(-choice.evidence / 3)))[ok],
            (choice.beats[:, 1] > 0)[ok],
        )
