"""The template-fusion detector of Napoli (2018), chapter 4. It knows one beat shape a lead, and so misses all others.

Our choices: the windows last 0.2 s, the beats that are averaged are found by Pan-Tompkins in the lead where they agree
best, and of two detections within 0.2 s the one with more belief is kept.
"""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from neurotropy.cardiac.beats import Beats, spans_of
from neurotropy.cardiac.pan_tompkins import PanTompkins
from neurotropy.cardiac.tape import Tape
from neurotropy.evidence.dempster import fuse
from neurotropy.evidence.masses import from_correlations
from neurotropy.evidence.templates import unit_rows
from neurotropy.measures.flags import Floats

_WINDOWS, _QRS = 6, 2  # P, P to Q, QRS, S to T, T, and after T
_HALF, _REFRACTORY = 0.1, 0.2  # seconds
_LEAST_BELIEF, _MOST_IGNORANCE = 0.4, 0.55


class Published:
    """Fuses, at each sample, the leads' correlations with six parts of their average beat."""

    hop, ahead, behind, learning = 10.0, 2.0, 0.0, 20.0

    def __init__(self, fs: float) -> None:
        self._fs, self._half = fs, round(_HALF * fs)
        self._templates: Floats | None = None

    def step(self, tape: Tape, first: int, stop: int) -> Beats:
        margin = round(self.ahead * self._fs)
        if self._templates is None:
            length = round(self.learning * self._fs)
            self._templates = self._learn(tape, max(stop + margin - length, 0), max(stop + margin, length))
        if self._templates is None:
            return Beats(self._fs, unusable=np.array([[first, stop]]))
        x, live, origin = tape.window(first - margin, stop + margin)
        masses = fuse(np.stack([*map(_masses, x, live, self._templates)], axis=1)).T
        belief, ignorance, usable = masses[_QRS], masses[-1], live[:, margin:-margin].any(axis=0)
        passed = (masses[:-1].argmax(axis=0) == _QRS) & (belief > _LEAST_BELIEF) & (ignorance < _MOST_IGNORANCE)
        height = np.where(passed, belief, 0)
        highest = scipy.ndimage.maximum_filter1d(height, 2 * round(_REFRACTORY * self._fs) + 1)
        t = np.flatnonzero(passed & (height == highest))
        t = t[(np.diff(t, prepend=-len(height)) > _REFRACTORY * self._fs) & (t >= margin) & (t < len(height) - margin)]
        unusable = first + spans_of(np.logical_not(usable))
        return Beats(self._fs, origin + t, belief[t], ignorance[t], np.zeros(len(t), np.bool_), unusable)

    def _learn(self, tape: Tape, first: int, stop: int) -> Floats | None:
        """Return windows of the average beat, (leads, 6, time), of mean 0 and norm 1. None if too few beats show."""
        x, live, _ = tape.window(first, stop)
        before, after = (_QRS + 1) * self._half, (_WINDOWS - _QRS) * self._half
        averages, agreements = [], []
        for lead in np.where(live, x, np.nan):
            alone = Tape(self._fs, 1)
            alone.append(lead[None])
            peaks = PanTompkins(self._fs).step(alone, 0, len(lead)).samples
            peaks = peaks[(peaks >= before) & (peaks < len(lead) - after)]
            if len(peaks) >= 2:
                beats = x[:, peaks[:, None] + np.arange(-before, after + 1)]
                averages.append(beats.mean(axis=1))
                qrs = _standardised(beats[..., before - self._half : before + self._half + 1])
                agreements.append(np.square(qrs.mean(axis=1)).sum())
        if not averages:
            return None
        windows = sliding_window_view(averages[int(np.argmax(agreements))], 2 * self._half + 1, axis=1)
        return _standardised(windows[:, :: self._half])


def _standardised(x: Floats) -> Floats:
    return np.asarray(unit_rows(x.reshape(-1, x.shape[-1]), x.dtype), np.float64).reshape(x.shape)


def _masses(x: Floats, live: NDArray[np.bool_], templates: Floats) -> Floats:
    """Return the masses, (time, 7), of one lead's correlations with its templates. Dead time is pure ignorance."""
    x, width = x - np.median(x), templates.shape[1]
    products = scipy.signal.oaconvolve(np.pad(x, width // 2)[None], templates[:, ::-1], "valid", axes=1)
    squares = scipy.ndimage.uniform_filter1d(x**2, width, mode="constant")
    variance = squares - scipy.ndimage.uniform_filter1d(x, width, mode="constant") ** 2
    varied = live & (variance > 1e-12 * squares.max())  # less is rounding error
    return from_correlations(np.clip(products / np.sqrt(width * np.where(varied, variance, np.inf)), -1, 1).T)
