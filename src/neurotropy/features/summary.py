"""Reduce a measure's chunks, as they come, to means over epochs and to a time course."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from neurotropy.features.chunks import Chunk, axis_columns
from neurotropy.features.requests import Request
from neurotropy.measures.flags import FLAG_NAMES, Flag

_LONG_SECONDS = 900  # a recording at least this long gets a time course
_COURSE_POINTS = 200
_FIRST_BIN_SECONDS = 10.0


class Summariser:
    """The running totals of one measure in one recording. Their size does not grow with its length."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._width = len(request.axis_labels)
        self._sums: dict[str, np.ndarray] = {}  # per channel: weighted values, weights, defined, undefined
        self._seen: dict[str, np.ndarray] = {}  # per channel: a bit for each flag, on defined and on undefined values
        self._bin_seconds = _FIRST_BIN_SECONDS
        self._bins: dict[int, np.ndarray] = {}
        self._spacing = 0.0  # the seconds from one window to the next

    def add(self, chunk: Chunk) -> None:
        defined = np.isfinite(chunk.values)
        values = np.where(defined, chunk.values, 0)
        # Epochs are equally long, so this is their plain mean. Whole stretches count by their length.
        weights = defined * np.broadcast_to(chunk.duration, defined.shape[:2])[..., None]
        sums = np.array([(values * weights).sum(0), weights.sum(0), defined.sum(0), (~defined).sum(0)])
        bits = np.left_shift(1, chunk.flags, dtype=np.int64)
        seen = np.array([np.bitwise_or.reduce(bits * defined), np.bitwise_or.reduce(bits * ~defined)])
        for i, channel in enumerate(chunk.channels):
            self._sums[channel] = self._sums.get(channel, 0) + sums[:, i]
            self._seen[channel] = self._seen.get(channel, 0) | seen[:, i]
        middles = np.broadcast_to(chunk.start + chunk.duration / 2, defined.shape[:2]).mean(axis=1)
        spacing = np.diff(middles).min() if len(middles) > 1 else np.max(chunk.duration, initial=0)
        self._spacing = max(self._spacing, round(float(spacing), 6))
        self._add_to_course(middles, np.stack([values.sum(1), defined.sum(1)], axis=1))

    def as_notes(self) -> dict[str, Any]:
        """Return the columns of the summary and of the time course, less the measure's label, in JSON's types."""
        return {"summary": self._summary(), "course": self._time_course()}

    def _summary(self) -> dict[str, list[Any]]:
        """Return the mean of the defined values. The flag says why there is none, or why it is doubtful."""
        bands, scales = axis_columns(self._request)
        sums = np.hstack([np.empty((4, 0)), *self._sums.values()])
        seen = np.hstack([np.empty((2, 0), np.int64), *self._seen.values()])
        bits = np.where(sums[2] > 0, seen[0], seen[1])
        names = {b: ";".join(FLAG_NAMES[flag] for flag in Flag if flag and b >> flag & 1) for b in set(bits.tolist())}
        return {
            "channel": [channel for channel in self._sums for _ in bands],
            "band": bands * len(self._sums),
            "scale": scales * len(self._sums),
            "value": _ratio(sums[0], sums[1]).tolist(),
            "n_epochs": (sums[2] + sums[3]).astype(int).tolist(),
            "n_undefined": sums[3].astype(int).tolist(),
            "flag": [names[b] for b in bits.tolist()],
        }

    def _time_course(self) -> dict[str, list[Any]]:
        """Return the mean over channels and scales in at most 200 bins, or no rows for a short recording."""
        places = sorted(self._bins)
        if len(places) < 3 or (places[-1] - places[0]) * self._bin_seconds < _LONG_SECONDS:
            return {}
        # An empty bin breaks the line. That must show lost time, and not that windows are longer than bins.
        reach = math.ceil(self._spacing / self._bin_seconds)
        every = np.union1d(places, [a + 1 for a, b in pairwise(places) if b - a > reach]).astype(int)
        totals = np.array([self._bins.get(place, np.zeros((2, self._width))) for place in every.tolist()])
        bands = axis_columns(self._request)[0]
        if not any(bands):
            totals, bands = totals.sum(axis=2, keepdims=True), [""]
        means, times = _ratio(totals[:, 0], totals[:, 1]), np.repeat((every + 0.5) * self._bin_seconds, len(bands))
        return {"band": bands * len(every), "time": times.tolist(), "value": means.ravel().tolist()}

    def _add_to_course(self, times: np.ndarray, totals: np.ndarray) -> None:
        for time, total in zip(times, totals, strict=True):
            place = int(time // self._bin_seconds)
            self._bins[place] = self._bins.get(place, 0) + total
        while self._bins and max(self._bins) - min(self._bins) >= _COURSE_POINTS:
            finer, self._bins, self._bin_seconds = self._bins, {}, 2 * self._bin_seconds
            for place, total in finer.items():
                self._bins[place // 2] = self._bins.get(place // 2, 0) + total


def _ratio(sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.divide(sums, weights, out=np.full(sums.shape, np.nan), where=weights > 0)
