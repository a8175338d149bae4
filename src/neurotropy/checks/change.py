"""One person against their own baseline: values over time, to alarms that need a lasting change.

A measure's level is its median over channels. The first seconds give that level's centre and robust SD. An alarm is
raised when the median of the last 30 s lies over 3 SD away, and clears under 2 SD. It shows that something changed,
not what. The monitor and a study's report both use this rule, in pieces or at once, with the same result.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import astuple, dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtrit

from neurotropy.measures.flags import Floats

LASTING_SECONDS = 30.0
RAISED_AT = 3.0  # robust SDs
FEWEST_WINDOWS = 4  # in the baseline, counted as if they did not overlap

_CLEARED_AT = 2 / 3  # of the limit, so that a level near it does not ring on and off
_FEWEST_LASTING = 3  # windows
_AMPLE_WINDOWS = 24  # with fewer, the baseline's SD is so uncertain that the limit is widened
_TAIL = 0.00135  # of a normal distribution, past 3 SD
_STEADY_SHARE = 0.01  # of its level: the SD given to a measure that did not vary at all in the baseline
_ROUNDING, _BRINK = 1e-6, 1e-3  # seconds

Verdict = Literal["unwatched", "baseline", "unknown", "steady", "alarm"]


@dataclass(frozen=True)
class Course:
    """One measure over time. ``values`` has shape (windows, channels, bands), with any scales averaged.

    ``start`` is each window's, in seconds and in order. ``bands`` is ``[""]`` for a measure that has none. ``apart``
    names the one channel of a course that was split off, as each slow channel is a quantity of its own.
    """

    measure: str
    channels: list[str]
    bands: list[str]
    start: Floats
    duration: float
    step: float
    values: Floats
    apart: str = ""

    @property
    def name(self) -> str:
        return f"{self.measure} {self.apart}".strip()

    @property
    def end(self) -> Floats:
        return self.start + self.duration

    def split(self) -> list["Course"]:
        return [
            replace(self, channels=[name], values=self.values[:, [place]], apart=name)
            for place, name in enumerate(self.channels)
        ]


@dataclass
class Alarm:
    """``stop`` is NaN until it clears."""

    start: float
    stop: float
    measure: str
    message: str


class Change:
    """One course against its baseline, which is the ``seconds`` from ``begin``.

    Where over half of the baseline is lost, it goes on until there are as many values as half of it would hold.
    A window is compared with the baseline of the very channels that it has, so that losing one moves nothing.
    ``like`` may be empty: it gives the course's channels, bands and timing.
    """

    def __init__(self, like: Course, begin: float, seconds: float, *, title: str = "") -> None:
        self._like, self._title = like, title or like.name
        self._expected = math.floor((seconds - like.duration) / like.step + 0.01) + 1
        self._lasting = max(_FEWEST_LASTING, round(LASTING_SECONDS / like.step))
        self._learnt = np.empty((0, len(like.channels), len(like.bands)))
        self._recent = np.empty(0), np.empty((0, len(like.bands)))  # the last windows' ends and distances
        self._judged = -np.inf  # the end of the last window that had a verdict
        self.baseline_end = begin + seconds
        self.centre = self.spread = np.full(len(like.bands), np.nan)
        self.limit = RAISED_AT  # in SDs
        self.alarms: list[Alarm] = []
        self.verdict: Verdict = "baseline"
        if seconds + like.duration * 1e-3 < self.least_baseline:
            self.verdict = "unwatched"

    def add(self, course: Course) -> Floats:
        """Take the next windows, in which NaN is bad or lost signal.

        Return each one's lasting distance from the baseline in SDs, with shape (windows, bands), or NaN for none.
        """
        ends, values, first = course.end, course.values, 0
        distances = np.full((len(ends), len(course.bands)), np.nan)
        if self.verdict == "baseline":
            first = self._learn(ends, values)
            if self.verdict != "baseline" and first:
                distances[first - 1] = 0
        if self.verdict not in ("baseline", "unwatched") and first < len(ends):
            distances[first:] = self._lasting_median(ends[first:], self._distances(values[first:]))
            self._judge(ends[first:], distances[first:])
        return distances

    def reach(self, time: float) -> None:
        """Note that every window that ends by ``time`` was added. Without signal, an alarm cannot stay on."""
        if self.verdict in ("steady", "alarm") and time - self._judged > (self._lasting // 2 + 1) * self._like.step:
            self._clear(self._judged + self._like.step)
            self.verdict = "unknown"

    @property
    def least_baseline(self) -> float:
        """The shortest baseline, in seconds, against which this course can be judged."""
        step, duration = self._like.step, self._like.duration
        return duration + step * math.ceil((FEWEST_WINDOWS - 1) / min(1.0, step / duration) - _ROUNDING)

    def _independent(self, windows: int) -> float:
        return 1 + (windows - 1) * min(1.0, self._like.step / self._like.duration) + _ROUNDING

    def _learn(self, ends: Floats, values: Floats) -> int:
        """Add windows to the baseline until it is complete, and return how many that took."""
        for place, end in enumerate(ends.tolist()):
            if end > self.baseline_end + _ROUNDING and self._has_enough():
                self._fix_baseline()
                return place
            if np.isfinite(values[place]).any():
                self._learnt = np.concatenate([self._learnt, values[place : place + 1]])
                self._judged, self.baseline_end = end, max(end, self.baseline_end)
            if end + self._like.step > self.baseline_end + _ROUNDING and self._has_enough():
                self._fix_baseline()
                return place + 1
        return len(ends)

    def _has_enough(self) -> bool:
        return 2 * len(self._learnt) >= self._expected and self._independent(len(self._learnt)) >= FEWEST_WINDOWS

    def _fix_baseline(self) -> None:
        counts = np.isfinite(self._learnt).any(axis=2).sum(axis=0)
        self._known = 2 * counts >= counts.max()
        self.centre, self.spread = self._baseline_of(self._known)
        # Student's t says how much farther chance reaches with few values, and with several bands to choose from.
        freedom = min(self._independent(len(self._learnt)), _AMPLE_WINDOWS) - 1
        self.limit *= float(stdtrit(freedom, _TAIL / len(self._like.bands)) / stdtrit(_AMPLE_WINDOWS - 1, _TAIL))
        # The baseline is the norm by definition, so its own last windows count towards no alarm.
        ends = self._judged - self._like.step * np.arange(self._lasting)[::-1]
        self._recent = ends, np.zeros((self._lasting, len(self.centre)))
        self.verdict = "steady"

    def _baseline_of(self, channels: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        levels = median_of_defined(self._learnt[:, channels], axis=1)
        centre = median_of_defined(levels, axis=0)
        away = np.abs(levels - centre)
        spread = _robust_sd(away)
        # A measure such as continuity can hold one value for most of a baseline, or all of it.
        fallback = np.fmax(np.fmax.reduce(away, axis=0) / RAISED_AT, _STEADY_SHARE * np.abs(centre))
        return centre, np.where(spread > 0, spread, np.fmax(fallback, 1e-12))

    def _distances(self, values: Floats) -> Floats:
        """Return each window's level in SDs from the baseline, or NaN where over half of the channels are lost."""
        present = np.isfinite(values).any(axis=2) & self._known
        distances = np.full((len(values), values.shape[2]), np.nan)
        groups: dict[bytes, list[int]] = {}
        for place, channels in enumerate(present):
            groups.setdefault(channels.tobytes(), []).append(place)
        for places in groups.values():
            channels = present[places[0]]
            if 2 * channels.sum() >= self._known.sum():
                centre, spread = self.centre, self.spread
                if (channels != self._known).any():
                    centre, spread = self._baseline_of(channels)
                distances[places] = (median_of_defined(values[places][:, channels], axis=1) - centre) / spread
        return distances

    def _lasting_median(self, ends: Floats, distances: Floats) -> Floats:
        """Return the median of the last 30 s at each window, or NaN if it is lost itself, or most of those are."""
        times, every = np.concatenate([self._recent[0], ends]), np.concatenate([self._recent[1], distances])
        self._recent = times[-self._lasting :], every[-self._lasting :]
        places = np.arange(len(times) - len(ends), len(times))[:, None] - np.arange(self._lasting)
        inside = (places >= 0) & (ends[:, None] - times[places.clip(0)] < (self._lasting - 0.5) * self._like.step)
        last = np.where(inside[..., None], every[places.clip(0)], np.nan)
        enough = np.isfinite(distances) & (
            np.isfinite(last).sum(axis=1) >= max(_FEWEST_LASTING, self._lasting // 2 + 1)
        )
        return np.where(enough, median_of_defined(last, axis=1), np.nan)

    def _judge(self, ends: Floats, distances: Floats) -> None:
        farthest = np.fmax.reduce(np.abs(distances), axis=1)
        for end, distance, far in zip(ends.tolist(), distances, farthest.tolist(), strict=True):
            self.reach(end - _BRINK)
            if np.isnan(far):
                continue
            self._judged = end
            if far > self.limit and self.verdict != "alarm":
                self.alarms.append(Alarm(end, np.nan, self._like.measure, self._describe(distance)))
                self.verdict = "alarm"
            elif far < _CLEARED_AT * self.limit or self.verdict == "unknown":
                self._clear(end)

    def _clear(self, time: float) -> None:
        if self.verdict == "alarm":
            self.alarms[-1].stop = time
        self.verdict = "steady"

    def _describe(self, distance: Floats) -> str:
        place = int(np.nanargmax(np.abs(distance)))
        moved = "rose" if distance[place] > 0 else "fell"
        band = self._like.bands[place] and f" ({self._like.bands[place]})"
        level = self.centre[place] + distance[place] * self.spread[place]
        # Against a baseline that did not vary, a count of SDs would mean nothing.
        far = f" ({abs(distance[place]):.1f} SD)" if abs(distance[place]) < 1_000 else ""
        return f"{self._title}{band} {moved} from {self.centre[place]:.3g} to {level:.3g}{far}."


def find_alarms(
    rows: pd.DataFrame | Iterable[pd.DataFrame],
    baseline: float = 120.0,
    *,
    titles: Mapping[str, str] | None = None,
    apart: Collection[str] = ("channel_mean",),
) -> pd.DataFrame:
    """Return the alarms in one recording's rows of the feature table, whose first ``baseline`` seconds are the norm.

    The rows may come in parts. ``titles`` words each measure for the messages. The channels of the measures in
    ``apart`` are judged one by one.
    """
    courses = courses_of(rows, apart)
    alarms: list[Alarm] = []
    for course in courses:
        title = course.apart or (titles or {}).get(course.measure, "")
        change = Change(course, min(each.start[0] for each in courses), baseline, title=title)
        change.add(course)
        change.reach(max(each.end[-1] for each in courses) - course.step)
        alarms += change.alarms
    return alarm_table(alarms)


def alarm_table(alarms: Iterable[Alarm]) -> pd.DataFrame:
    """Return ``start, stop, measure, message``, in order of time. ``stop`` is NaN for an alarm that is still on."""
    table = pd.DataFrame(map(astuple, alarms), columns=["start", "stop", "measure", "message"])
    table = table.astype({"start": float, "stop": float, "measure": str, "message": str})
    return table.sort_values("start", kind="stable", ignore_index=True)


def courses_of(
    rows: pd.DataFrame | Iterable[pd.DataFrame], apart: Collection[str] = (), *, fewest: int = 2
) -> list[Course]:
    """Return the course of each measure with at least ``fewest`` windows of one length in a recording's rows."""
    totals: dict[tuple[str, str], list[_Totals]] = {}
    for part in [rows] if isinstance(rows, pd.DataFrame) else rows:
        for measure, own in part.groupby("measure", sort=False, observed=True):
            pieces = own.groupby("channel", sort=False, observed=True) if measure in apart else [("", own)]
            for channel, piece in pieces:
                totals.setdefault((str(measure), str(channel)), []).extend(_totals(piece))
    courses = [_joined(measure, channel, parts, fewest) for (measure, channel), parts in totals.items()]
    return [course for course in courses if course is not None]


class _Totals(NamedTuple):
    """Some rows' sums over scales, and their counts, with shape (2, windows, channels, bands)."""

    duration: float
    starts: Floats
    channels: pd.Index
    bands: pd.Index
    sums: Floats


def _totals(rows: pd.DataFrame) -> Iterator[_Totals]:
    for duration, own in rows.groupby("duration", sort=False):
        window, starts = pd.factorize(own["start"].to_numpy(float))
        channel, channels = pd.factorize(own["channel"])
        band, bands = pd.factorize(own["band"].fillna(""))
        shape, values = (len(starts), len(channels), len(bands)), own["value"].to_numpy(float)
        defined = np.isfinite(values)
        cells = np.ravel_multi_index((window, channel, band), shape)[defined]
        sums = np.array([np.bincount(cells, weights, np.prod(shape)) for weights in (values[defined], None)], float)
        yield _Totals(float(duration), starts, channels, bands, sums.reshape(2, *shape))


def _joined(measure: str, apart: str, parts: list[_Totals], fewest: int) -> Course | None:
    """Put together the windows of the commonest length. Whole stretches, each of its own length, give no course."""
    lengths = np.concatenate([np.full(len(part.starts), part.duration) for part in parts])
    duration = float(np.quantile(lengths, 0.5, method="higher"))
    parts = [part for part in parts if part.duration == duration]
    starts = np.unique(np.concatenate([part.starts for part in parts]))
    if len(starts) < fewest:
        return None
    channels = pd.Index(list(dict.fromkeys(name for part in parts for name in part.channels)))
    bands = pd.Index(list(dict.fromkeys(name for part in parts for name in part.bands)))
    sums = np.zeros((2, len(starts), len(channels), len(bands)))
    for part in parts:
        places = starts.searchsorted(part.starts), channels.get_indexer(part.channels), bands.get_indexer(part.bands)
        sums[np.ix_(np.arange(2), *places)] += part.sums
    means = sums[0] / np.where(sums[1], sums[1], np.nan)
    steps = np.diff(starts) if len(starts) > 1 else [duration]
    step = float(np.quantile(steps, 0.25, method="lower"))  # the longer ones span lost windows
    return Course(measure, channels.tolist(), bands.tolist(), starts, duration, step, means, apart)


def _robust_sd(away: Floats) -> Floats:
    """Return each column's SD from its distances to its median, with those past 2.5 SD counted as 2.5 SD.

    The median distance alone is often far too small in two dozen values, and more so in counts such as Lempel-Ziv's.
    """
    spread = least = 1.4826 * median_of_defined(away, axis=0)
    freedom = np.maximum(np.isfinite(away).sum(axis=0) - 1, 1)
    for _ in range(8):
        spread = 1.011 * np.sqrt(np.nansum(np.minimum(away, 2.5 * spread) ** 2, axis=0) / freedom)  # 1 if normal
    return np.maximum(spread, least)


def median_of_defined(values: Floats, *, axis: int) -> Floats:
    """Return NumPy's ``nanmedian``, without its warning where nothing is defined, and faster on short axes."""
    ordered, count = np.sort(values, axis=axis), (~np.isnan(values)).sum(axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, place, axis) for place in ((count - 1) // 2, count // 2))
    return ((low + high) / 2).squeeze(axis)
