"""All that the page shows of one recording, and the one sentence that says how things stand.

One thread writes to a board while the server's threads read it. Lists only grow, so readers need no lock.
"""

from collections.abc import Callable
from functools import cache
from time import monotonic
from typing import Any, Literal, NamedTuple

import numpy as np

from neurotropy.checks.change import Alarm
from neurotropy.cleaning.stretches import CleanSignal
from neurotropy.errors import Problems, listing
from neurotropy.live.measuring.quality import LOSSES, Loss, Losses
from neurotropy.live.page.trends import Trend, plain
from neurotropy.recordings.source import Annotation, Source

_STALE_SECONDS = 5.0
_MOST_EVENTS = 300  # of each kind, in the page's list
_MOST_MOVEMENTS = 3  # named in the status
LOSS_WORDS: dict[Loss, tuple[str, str]] = {
    "gap": ("No signal", "No samples arrived."),
    "unusable": ("No usable signal", "Every channel is flat, missing, saturated, rejected or left out."),
    "interference": ("Bad signal", "Most channels hold interference. Check the electrodes; mains needs a notch."),
}


class Status(NamedTuple):
    kind: Literal["lost", "alarm", "baseline", "unknown", "steady", "plain"]
    headline: str
    detail: str = ""
    alarmed: tuple[str, ...] = ()  # the lanes

    @property
    def news(self) -> tuple[str, ...]:
        """What is worth telling again if it changes. The detail changes with every value."""
        return self.headline, *self.alarmed


class Board:
    """``mode`` is "live", "replay", "ended" or "review". Call `touch` after a change, to wake the page."""

    def __init__(self, name: str, mode: str, problems: Problems) -> None:
        self.name, self.mode, self.problems = name, mode, problems
        self.version, self._touched = 0, monotonic()
        self.begin = self.now = 0.0
        self.baseline: float | None = None
        self.simulated = False
        self.filled = self.abandoned = False  # of a review: all is measured; nobody will look again
        self.remark = ""  # on the source: its speed, its drift, or work in progress
        self.outage: Status | None = None  # what is wrong at this very moment, before any value can show it
        self.lanes: dict[str, Trend] = {}
        self.losses = Losses()
        self.annotations: list[Annotation] = []
        self.stored_alarms: list[Alarm] | None = None  # in place of the lanes' own
        self.sources: list[Source] = []
        self.cleaned: Callable[[float, float], CleanSignal | None] = lambda first, stop: None

    def touch(self) -> None:
        self.version, self._touched = self.version + 1, monotonic()

    def alarms(self) -> list[Alarm]:
        if self.stored_alarms is not None:
            return self.stored_alarms
        alarms = [alarm for lane in self._lanes() if lane.change for alarm in list(lane.change.alarms)]
        return sorted(alarms, key=lambda alarm: alarm.start)

    def state(self, channel: str = "") -> dict[str, Any]:
        """Return what does not depend on where the user looks."""
        version, lanes = self.version, self._lanes()
        channels = [name for lane in lanes if len(lane.like.channels) > 1 for name in lane.like.channels]
        described = {name: getattr(self, name) for name in ("name", "mode", "begin", "now", "simulated", "remark")}
        return described | {
            "version": version,
            "baseline": self.baseline,
            "lanes": [lane.describe() for lane in lanes],
            "channels": list(dict.fromkeys(channels)),
            "places": _places(tuple(dict.fromkeys(channels))),
            "events": self._events(),
            "warnings": [problem.message for problem in self.problems if problem.level != "note"][-_MOST_EVENTS:],
            "latest": self._moment(self.now, channel, latest=True),
        }

    def trends(self, first: float, stop: float, points: int, channel: str) -> dict[str, Any]:
        """Return the lanes and their marks between two times."""
        pixel, lanes = (stop - first) / points, self._lanes()
        marks = [one for one in list(self.annotations) if first - one.duration <= one.start <= min(stop, self.now)]
        spread = {int(one.start // pixel): one for one in reversed(marks)}
        cells = {lane.like.name: lane.between(first, stop, points, channel) for lane in lanes}
        for lane in lanes:
            own = [alarm for alarm in self.alarms() if self._is_of(alarm, lane)]
            cells[lane.like.name]["alarms"] = [plain(np.array([alarm.start, alarm.stop]), 12) for alarm in own]
        return {
            "lanes": cells,
            "losses": {loss: self.losses.spans(loss, first, stop, joining=pixel).tolist() for loss in LOSSES},
            "annotations": [[float(start), float(length), label] for start, length, label in sorted(spread.values())],
        }

    def moment(self, time: float, channel: str) -> dict[str, Any]:
        """Return the status and each lane's reading as they were at a time."""
        return self._moment(time, channel, latest=False)

    def status(self) -> Status:
        return Status(**self._moment(self.now, "", latest=True)["status"])

    def _lanes(self) -> list[Trend]:
        return list(self.lanes.copy().values())

    def _is_of(self, alarm: Alarm, lane: Trend) -> bool:
        if lane.change is None or alarm.measure != lane.like.measure:
            return False
        # The slow channels share a measure, so only a lane's own alarms tell them apart.
        return not lane.like.apart or any(own.start == alarm.start for own in list(lane.change.alarms))

    def _moment(self, time: float, channel: str, *, latest: bool) -> dict[str, Any]:
        lanes = self._lanes()
        readings = {lane.like.name: lane.reading(time, channel, latest=latest) for lane in lanes}
        on = [alarm for alarm in self.alarms() if alarm.start <= time and not alarm.stop <= time]
        status = self._loss(time, latest=latest) or self._verdict(time, lanes, readings, on)
        return {"at": time, "status": status._asdict(), "readings": readings}

    def _loss(self, time: float, *, latest: bool) -> Status | None:
        if latest and self.mode in ("live", "replay") and (idle := monotonic() - self._touched) > _STALE_SECONDS:
            return Status(
                "unknown", "Falling behind", f"The measures have been busy for {idle:.0f} s. Nothing is current."
            )
        if latest and self.outage:
            return self.outage
        loss = self.losses.latest(time) if latest else self.losses.at(time)
        if loss in LOSS_WORDS:
            return Status("lost", *LOSS_WORDS[loss])
        return None

    def _verdict(self, time: float, lanes: list[Trend], readings: dict[str, Any], on: list[Alarm]) -> Status:
        if on:
            moved = {lane: alarm for alarm in on for lane in lanes if self._is_of(alarm, lane)}
            words = [_movement(lane, readings[lane.like.name]) or alarm.message for lane, alarm in moved.items()]
            if len(words) > _MOST_MOVEMENTS:
                words[_MOST_MOVEMENTS:] = [f"And {len(words) - _MOST_MOVEMENTS} more."]
            names = tuple(lane.like.name for lane in moved)
            return Status("alarm", f"Changed from baseline since {clock_text(on[0].start)}", " ".join(words), names)
        watched = [(lane, lane.change) for lane in lanes if lane.change and lane.change.verdict != "unwatched"]
        if self.baseline is None and self.mode == "review":
            headline = "Click a trend to see its signal" if self.sources else "The values over time"
            return Status("plain", headline, "There is no baseline, so there are no alarms.")
        if self.baseline is None:
            return Status("plain", "Measuring, without alarms", "For alarms, give a --baseline.")
        if not watched:
            return Status("plain", "No alarms", "No measure has enough values in the baseline.")
        if all(change.verdict == "baseline" or time < change.baseline_end for _, change in watched):
            detail = f"The first {self.baseline:g} s are taken as this person's normal. No alarm can be raised yet."
            if time > self.begin + self.baseline + max(lane.label.delay for lane, _ in watched) + 1:
                detail = "Too much of it was lost, so it goes on until there is enough good signal."
            return Status("baseline", "Baseline", detail)
        blind = [lane.label.title for lane, _ in watched if not _is_judged(readings[lane.like.name])]
        if len(blind) == len(watched):
            return Status("unknown", "Cannot tell", "There is too little good signal in the last half minute.")
        if blind:
            return Status("unknown", "No change where it can be told", f"Too little good signal for: {listing(blind)}.")
        return Status(
            "steady",
            "No change from baseline",
            f"Watching: {listing((lane.label.title for lane, _ in watched), most=5)}.",
        )

    def _events(self) -> list[dict[str, Any]]:
        events = [("alarm", alarm.start, alarm.stop, alarm.message) for alarm in self.alarms()[-_MOST_EVENTS:]]
        for start, length, label in self.annotations[-_MOST_EVENTS:]:
            if start <= self.now:
                events.append(("annotation", start, start + length, label))
        for loss in LOSSES[:-1]:
            spans = self.losses.spans(loss, joining=0.25)[-_MOST_EVENTS:].tolist()
            events += [("lost", start, stop, LOSS_WORDS[loss][0]) for start, stop in spans]
        return [
            {"kind": kind, "start": float(start), "stop": None if np.isnan(stop) else float(stop), "text": text}
            for kind, start, stop, text in sorted(events, key=lambda event: event[1])
        ]


def clock_text(seconds: float) -> str:
    """Return a time as the page writes it.

    >>> clock_text(65), clock_text(3725)
    ('1:05', '1:02:05')
    """
    minutes, second = divmod(int(max(seconds, 0)), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def _movement(lane: Trend, reading: dict[str, Any] | None) -> str:
    """Say how far a measure is from its baseline at this moment, if that is known."""
    if reading is None or not _is_judged(reading):
        return ""
    distance, band = max(zip(reading["distance"], lane.like.bands, strict=True), key=lambda pair: abs(pair[0] or 0))
    far = f"{abs(distance):.1f} SD" if abs(distance) < 1_000 else "far"
    return f"{lane.label.title}{band and f' ({band})'} is {far} {'up' if distance > 0 else 'down'}."


def _is_judged(reading: dict[str, Any] | None) -> bool:
    return reading is not None and any(distance is not None for distance in reading["distance"])


@cache
def _places(channels: tuple[str, ...]) -> dict[str, tuple[float, float]]:
    """Return where the channels lie on a head seen from above, or nothing if a map of them would mislead."""
    if len(channels) < 3:
        return {}
    from neurotropy.report.figures.scalp import can_map, scalp_places  # here, since it loads matplotlib and MNE

    return scalp_places(channels) if can_map(channels) else {}
