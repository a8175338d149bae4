"""One lane of the page: a course, kept on disk, and reduced to as many points as a screen can show."""

from dataclasses import replace
from typing import Any

import numpy as np

from neurotropy.checks.change import Change, Course, median_of_defined
from neurotropy.live.buffers import Spool
from neurotropy.live.measuring.courses import Label
from neurotropy.measures.flags import Floats
from neurotropy.recordings.channels import electrode_key

_ROWS_AT_ONCE = 4_096


class Trend:
    """A value is drawn over the last step of its window, which is all of an epoch. ``change`` judges it, if any."""

    def __init__(self, like: Course, label: Label, change: Change | None) -> None:
        self.like = replace(like, start=like.start[:0].copy(), values=like.values[:0].copy())
        self.label, self.change = label, change
        self._width = len(like.bands)
        self._cell = min(like.step, like.duration)
        # Each window's end; then for each band the median over channels; then its lasting distance from the baseline.
        self._levels = Spool((1 + 2 * self._width,), np.float64)
        self._values = Spool((len(like.channels), self._width), np.float32)

    def add(self, course: Course, distances: Floats) -> None:
        self._values.append(course.values)  # first, since a reader counts the windows by their levels
        self._levels.append(np.column_stack([course.end, median_of_defined(course.values, axis=1), distances]))

    def describe(self) -> dict[str, Any]:
        like, change = self.like, self.change
        described = {"name": like.name, "bands": like.bands, "window": like.duration, **self.label._asdict()}
        described["mappable"] = len(like.channels) > 2
        if change is not None and change.verdict != "unwatched":
            described |= {"centre": plain(change.centre), "reach": plain(change.limit * change.spread)}
        return described

    def between(self, first: float, stop: float, points: int, channel: str) -> dict[str, Any]:
        """Return cells from ``start`` to ``stop``, each with its windows' ``mean``, ``low`` and ``high`` by band."""
        levels = self._levels.rows(0, self._levels.stop)
        a, b = np.searchsorted(levels[:, 0], [first - self._cell, stop + 2 * self._cell]).tolist()
        ends, values, place = levels[a:b, 0], levels[a:b, 1 : 1 + self._width], self._place(channel)
        if place is not None:
            parts = range(a, b, _ROWS_AT_ONCE)
            values = np.vstack(
                [values[:0], *(self._values.rows(i, min(i + _ROWS_AT_ONCE, b))[:, place] for i in parts)]
            )
        # Bins of a power of two keep their edges while the page scrolls, so that the picture does not shimmer.
        bins = np.floor(ends / 2 ** np.ceil(np.log2((stop - first) / points)))
        firsts = np.flatnonzero(np.diff(bins, prepend=-np.inf))
        lasts = np.flatnonzero(np.diff(bins, append=np.inf))
        defined = np.isfinite(values)
        counts = np.add.reduceat(defined, firsts)
        means = np.add.reduceat(np.where(defined, values, 0), firsts) / np.where(counts, counts, np.nan)
        cells = {"start": plain(ends[firsts] - self._cell, 12), "stop": plain(ends[lasts], 12), "mean": plain(means.T)}
        if self._width == 1:
            cells |= {
                "low": plain(np.fmin.reduceat(values, firsts).T),
                "high": plain(np.fmax.reduceat(values, firsts).T),
            }
        return cells | {"step": self.like.step, "channel": None if place is None else self.like.channels[place]}

    def reading(self, time: float, channel: str, *, latest: bool) -> dict[str, Any] | None:
        """Return the window at a time, or the ``latest`` one unless the next is overdue."""
        if latest:
            row, oldest = self._levels.stop - 1, time - self.label.delay - 1.5 * self.like.step
        else:
            row, oldest = int(np.searchsorted(self._levels.rows(0, self._levels.stop)[:, 0], time, "right")), time
        if not 0 <= row < self._levels.stop:
            return None
        (level,), (values,) = self._levels.rows(row, row + 1), self._values.rows(row, row + 1)
        if level[0] < oldest or (not latest and level[0] - self._cell > time):
            return None
        place = self._place(channel)
        return {
            "end": level[0],
            "value": plain(level[1 : 1 + self._width] if place is None else values[place]),
            "distance": plain(level[1 + self._width :]),
            "channels": dict(zip(self.like.channels, plain(values), strict=True)),
        }

    def _place(self, channel: str) -> int | None:
        keys = [electrode_key(name) for name in self.like.channels] if channel else []
        return keys.index(electrode_key(channel)) if len(keys) > 1 and electrode_key(channel) in keys else None


def plain(values: Floats, digits: int = 5) -> Any:
    """Return nested lists for JSON, with None for NaN, and so many significant digits."""
    defined = np.isfinite(values)
    numbers = np.where(defined, values, 0)
    scales = 10 ** (digits - 1 - np.floor(np.log10(np.maximum(np.abs(numbers), 1e-200))))
    rounded = (np.round(numbers * scales) / scales).astype(object)
    rounded[~defined] = None
    return rounded.tolist()
