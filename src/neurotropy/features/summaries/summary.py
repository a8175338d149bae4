"""Reduce a measure's chunks, as they come, to means over epochs and to a time course."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from neurotropy.features.measuring.chunks import Chunk, axis_columns
from neurotropy.features.requests import Request
from neurotropy.measures.flags import FLAG_NAMES, Flag

LONG_SECONDS = 900  # a recording at least this long gets a time course
_COURSE_POINTS = 200
_FIRST_BIN_SECONDS = 10.0
_INSTANT = 1e-6  # seconds; of an odd number of windows, the middle one is in neither half

# A channel's running sums: four pairs of weighted values and their weights, and the defined and undefined windows.
_N_SUMS = 10
_VALUE, _SURROGATE, _FIRST, _SECOND, _COUNTS = (slice(row, row + 2) for row in range(0, _N_SUMS, 2))


class Summariser:
    """The running totals of one measure in one recording. Their size does not grow with its length."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._width = len(request.axis_labels)
        self._sums: dict[str, np.ndarray] = {}  # per channel, (sums, axis labels)
        self._seen: dict[str, np.ndarray] = {}  # per channel: a bit for each flag, on defined and on undefined values
        self._bin_seconds = _FIRST_BIN_SECONDS
        self._bins: dict[int, np.ndarray] = {}
        self._spacing = 0.0  # the seconds from one window to the next

    def add(self, chunk: Chunk) -> None:
        defined = np.isfinite(chunk.values)
        values = np.where(defined, chunk.values, 0)
        centres = np.broadcast_to(chunk.start + chunk.duration / 2, defined.shape[:2])
        # Epochs are equally long, so this is their plain mean. Whole stretches count by their length.
        weights = defined * np.broadcast_to(chunk.duration, defined.shape[:2])[..., None]
        sums = np.zeros((_N_SUMS, *defined.shape[1:]))
        sums[_FIRST] = _weighted(values, weights * (centres < chunk.middle - _INSTANT)[..., None])
        sums[_SECOND] = _weighted(values, weights * (centres > chunk.middle + _INSTANT)[..., None])
        if not chunk.request.halved:
            sums[_VALUE] = _weighted(values, weights)
            sums[_COUNTS] = defined.sum(0), (~defined).sum(0)
            self._add_flags(chunk, defined)
            self._add_to_course(centres.mean(axis=1), chunk, np.stack([values.sum(1), defined.sum(1)], axis=1))
        if chunk.surrogate is not None:
            copied = np.isfinite(chunk.surrogate)
            sums[_SURROGATE] = _weighted(np.where(copied, chunk.surrogate, 0), weights * copied)
        for i, channel in enumerate(chunk.channels):
            self._sums[channel] = self._sums.get(channel, 0) + sums[:, i]

    def as_notes(self) -> dict[str, Any]:
        """Return the columns of the summary and of the time course, less the measure's label, in JSON's types.

        The summary has the means of the ``first`` and the ``second`` half of the windows too.
        """
        return {"summary": self._summary(), "course": self._time_course()}

    def _add_flags(self, chunk: Chunk, defined: np.ndarray) -> None:
        bits = np.left_shift(1, chunk.flags, dtype=np.int64)
        seen = np.array([np.bitwise_or.reduce(bits * defined), np.bitwise_or.reduce(bits * ~defined)])
        for i, channel in enumerate(chunk.channels):
            self._seen[channel] = self._seen.get(channel, 0) | seen[:, i]

    def _summary(self) -> dict[str, list[Any]]:
        """Return the mean of the defined values. The flag says why there is none, or why it is doubtful."""
        bands, scales = axis_columns(self._request)
        sums = np.hstack([np.empty((_N_SUMS, 0)), *self._sums.values()])
        seen = np.hstack([np.empty((2, 0), np.int64), *(self._seen[channel] for channel in self._sums)])
        defined, undefined = sums[_COUNTS].astype(int)
        bits = np.where(defined > 0, seen[0], seen[1])
        names = {b: ";".join(FLAG_NAMES[flag] for flag in Flag if flag and b >> flag & 1) for b in set(bits.tolist())}
        return {
            "channel": [channel for channel in self._sums for _ in bands],
            "band": bands * len(self._sums),
            "scale": scales * len(self._sums),
            "value": _ratio(*sums[_VALUE]).tolist(),
            "n_epochs": (defined + undefined).tolist(),
            "n_undefined": undefined.tolist(),
            "flag": [names[b] for b in bits.tolist()],
            "surrogate": _ratio(*sums[_SURROGATE]).tolist(),
            "first": _ratio(*sums[_FIRST]).tolist(),
            "second": _ratio(*sums[_SECOND]).tolist(),
        }

    def _time_course(self) -> dict[str, list[Any]]:
        """Return the mean over channels and scales in at most 200 bins, or no rows for a short recording."""
        places = sorted(self._bins)
        if len(places) < 3 or (places[-1] - places[0]) * self._bin_seconds < LONG_SECONDS:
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

    def _add_to_course(self, times: np.ndarray, chunk: Chunk, totals: np.ndarray) -> None:
        spacing = np.diff(times).min() if len(times) > 1 else np.max(chunk.duration, initial=0)
        self._spacing = max(self._spacing, round(float(spacing), 6))
        for time, total in zip(times, totals, strict=True):
            place = int(time // self._bin_seconds)
            self._bins[place] = self._bins.get(place, 0) + total
        while self._bins and max(self._bins) - min(self._bins) >= _COURSE_POINTS:
            finer, self._bins, self._bin_seconds = self._bins, {}, 2 * self._bin_seconds
            for place, total in finer.items():
                self._bins[place // 2] = self._bins.get(place // 2, 0) + total


def _weighted(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (values * weights).sum(axis=0), weights.sum(axis=0)


def _ratio(sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.divide(sums, weights, out=np.full(sums.shape, np.nan), where=weights > 0)
