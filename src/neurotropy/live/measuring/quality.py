"""Time with bad or lost signal, which is a state of its own: never an alarm, and never normal."""

from array import array
from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import fft

from neurotropy.cleaning.stretches import CleanSignal
from neurotropy.measures.flags import Floats
from neurotropy.recordings import runs

# No sample came; every channel was dead or rejected; most held only interference; some were dead or rejected.
Loss = Literal["gap", "unusable", "interference", "some channels"]
LOSSES: tuple[Loss, ...] = get_args(Loss)

_TOUCHING = 1e-3  # seconds
_USUAL_WINDOWS = 24  # the first so many show how large this person's EEG is
_LARGE = 3.0  # times that
_LARGE_MICROVOLTS, _IMPOSSIBLE_MICROVOLTS = 100.0, 500.0  # as SDs
_FAST_HERTZ, _MAINS_WIDTH = 30.0, 1.0
_CLIPPED_SHARE = 0.05


class Losses:
    """Spans of each kind of loss, in order of time. One thread adds them while others read."""

    def __init__(self) -> None:
        self._edges = {loss: array("d") for loss in LOSSES}
        self.known = -np.inf  # the time up to which the signal has been looked at

    def add(self, loss: Loss, start: float, stop: float) -> None:
        edges = self._edges[loss]
        if len(edges) and start <= edges[-1] + _TOUCHING:
            edges[-1] = max(edges[-1], stop)
        elif stop - start > _TOUCHING:
            edges.extend(array("d", (start, stop)))

    def mend_gap(self, start: float, stop: float) -> None:
        """Give a gap its true end. While a stream was silent, that could only be guessed."""
        edges = self._edges["gap"]
        if len(edges) and edges[-1] > stop:
            edges[-1] = max(stop, edges[-2])
        self.add("gap", start, stop)

    def add_unusable(self, signal: CleanSignal, first: float, stop: float, *, shift: float = 0.0) -> float:
        """Add what cleaning left out between two times of one segment. Return the seconds kept, as channels' mean.

        ``shift`` turns the signal's times into those of the source's clock.
        """
        length, kept = round((stop - first) * signal.fs), 0.0
        parts = [[runs.NONE] * len(signal.channels)]
        for stretch in signal.stretches:
            place = round((stretch.start - first) * signal.fs)
            if place < length and place + stretch.n_samples > 0:
                parts.append([runs.within(own + place, 0, length) for own in stretch.usable])
                kept += sum(map(runs.total, parts[-1])) / len(signal.channels)
        first, self.known = first + shift, stop + shift
        if kept < length:
            usable = [np.concatenate(own) for own in zip(*parts, strict=True)]
            some = runs.union(usable)
            found: dict[Loss, runs.Runs] = {
                "unusable": runs.without(runs.span(0, length), some),
                "some channels": runs.without(some, runs.covered(usable, len(usable))),
            }
            for loss, spans in found.items():
                for a, b in spans.tolist():
                    if b - a > 1:  # one sample at an edge is rounding
                        self.add(loss, first + a / signal.fs, first + b / signal.fs)
        return kept / signal.fs

    def spans(self, loss: Loss, first: float = -np.inf, stop: float = np.inf, *, joining: float = 0.0) -> Floats:
        """Return the spans that reach between two times, with shape (spans, 2). Those within ``joining`` are one."""
        spans = np.array(self._edges[loss][:]).reshape(-1, 2)
        spans = spans[(spans[:, 1] > first) & (spans[:, 0] <= stop)]
        apart = np.flatnonzero(spans[1:, 0] - spans[:-1, 1] > joining)
        if len(apart) + 1 >= len(spans):
            return spans
        return np.column_stack([spans[np.r_[0, apart + 1], 0], spans[np.r_[apart, -1], 1]])

    def at(self, time: float) -> Loss | None:
        return next((loss for loss in LOSSES if len(self.spans(loss, time, time))), None)

    def latest(self, now: float) -> Loss | None:
        """Return the loss now, or else at the last moment that was looked at."""
        return self.at(now - _TOUCHING) or self.at(self.known - _TOUCHING)

    def table(self) -> pd.DataFrame:
        rows = [(start, stop, loss) for loss in LOSSES for start, stop in self.spans(loss).tolist()]
        table = pd.DataFrame(sorted(rows), columns=["start", "stop", "reason"])
        return table.astype({"start": float, "stop": float, "reason": str})


class Interference:
    """Tells the windows of EEG that hold a loose electrode, a cautery or saturation. Their values raise no alarm.

    Such a window is large, and clipped or mostly mains. Or it is far larger than this person's EEG was at first, and
    mostly fast as muscle is, or larger than any EEG. A seizure is large too, but slow, so it is not set aside.
    """

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._first_sizes: list[float] = []

    def find(self, window: Floats) -> NDArray[np.bool_]:
        """Return which channels of (channels, time) hold interference."""
        ramp = np.linspace(-1, 1, window.shape[1])
        level = window - window.mean(axis=1, keepdims=True)
        level -= np.outer(level @ ramp / max(ramp @ ramp, 1), ramp)
        sizes, hertz = level.std(axis=1), fft.rfftfreq(window.shape[1], 1 / self._fs)
        near_mains = (np.abs(hertz - 50) <= _MAINS_WIDTH) | (np.abs(hertz - 60) <= _MAINS_WIDTH)
        spoilt, suspect = np.zeros((2, len(window)), bool)
        for channel in np.flatnonzero(sizes > _LARGE_MICROVOLTS):
            row, power = window[channel], np.abs(fft.rfft(level[channel])) ** 2
            clipped = np.mean((row == row.min()) | (row == row.max())) > _CLIPPED_SHARE
            spoilt[channel] = clipped or power[near_mains].sum() > power.sum() / 2
            fast = power[hertz > _FAST_HERTZ].sum() > power.sum() / 2
            suspect[channel] = fast or sizes[channel] >= _IMPOSSIBLE_MICROVOLTS
        sound = sizes[np.isfinite(sizes) & ~spoilt]
        if len(self._first_sizes) < _USUAL_WINDOWS and len(sound):
            self._first_sizes.append(float(np.median(sound)))
        return spoilt | (suspect & (sizes > _LARGE * float(np.median(self._first_sizes or [0]))))
