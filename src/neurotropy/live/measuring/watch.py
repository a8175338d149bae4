"""One person's signals under watch: the values as they fall due, their change from the baseline, and a model's word."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from neurotropy.checks.change import Change, Course, alarm_table
from neurotropy.errors import InputError, Problems, listing
from neurotropy.features.measuring.chunks import Chunk
from neurotropy.features.measuring.extraction import Recipe
from neurotropy.features.requests import Request
from neurotropy.live import codes
from neurotropy.live.measuring.courses import Label, course_of, empty_courses, label_of
from neurotropy.live.measuring.excerpts import learning_steps
from neurotropy.live.measuring.follower import Follower, Measured
from neurotropy.live.measuring.schedule import Schedule
from neurotropy.measures.flags import Floats
from neurotropy.recordings.source import Source

if TYPE_CHECKING:
    from neurotropy.live.measuring.applied_model import AppliedModel


class Lane(NamedTuple):
    """One course that the watch gives. ``like`` is empty, and ``change`` judges it, if anything does."""

    like: Course
    label: Label
    change: Change | None


@dataclass(frozen=True)
class Due:
    """What fell due. ``rows`` of the feature table, and their ``chunks``, leave out what is measured only for show."""

    rows: list[pa.Table]
    chunks: list[Chunk]
    courses: list[tuple[Course, Floats]]  # each with its distances from the baseline


class Watch:
    """``routed`` gives the sources of each signal, and the recipe's windows all slide. Time starts at the first sample.

    The measures of ``context`` are taken only to be shown.
    """

    def __init__(
        self,
        routed: dict[str, list[Source]],
        recipe: Recipe,
        problems: Problems,
        *,
        baseline: float | None = None,
        model: "AppliedModel | None" = None,
        context: Sequence[Request] = (),
    ) -> None:
        self.recipe, self.baseline, self.model, self.begin = recipe, baseline, model, np.nan
        self._problems, self._context = problems, {request.label for request in context}
        self._units: dict[str, tuple[Follower, Schedule]] = {}
        self.lanes: dict[str, Lane] = {}
        if baseline is None and "eeg" in recipe.kinds and (steps := learning_steps(recipe.cleaning)):
            raise InputError(
                f"The cleaning has {listing(f'`{step}`' for step in steps)}, which must learn from a long piece of "
                "signal first. Give a baseline for that, such as 120 s, or leave the step out."
            )
        whole = replace(recipe, requests=[*recipe.requests, *context])
        logs = {request.label: problems for request in recipe.requests} | dict.fromkeys(self._context, Problems())
        self.followers = [
            Follower(source, kind, whole.only(kind), logs, problems)
            for kind in dict.fromkeys([*recipe.kinds, *whole.kinds])
            for source in self._followed(routed[kind], kind)
        ]
        for follower in self.followers:
            for schedule in follower.schedules:
                for like in empty_courses(schedule, follower.channels, apart=follower.is_slow):
                    self.lanes[like.name] = Lane(like, label_of(schedule.request, like, follower.delay(schedule)), None)
                    self._units[like.name] = follower, schedule
        if model is not None:
            eeg = [follower.cleaner for follower in self.followers if follower.kind == "eeg"]
            rates, channels = [one.fs for one in eeg], [name for one in eeg for name in one.channels]
            own = model.prepare(
                [(lane.like, lane.label.delay) for lane in self.asked.values()], rates, channels, problems
            )
            self.lanes = {like.name: Lane(like, label, None) for like, label in own} | self.lanes

    @property
    def asked(self) -> dict[str, Lane]:
        """The lanes that are not there only for show."""
        return {name: lane for name, lane in self.lanes.items() if lane.like.measure not in self._context}

    @property
    def alarms(self) -> pd.DataFrame:
        return alarm_table(alarm for lane in self.lanes.values() if lane.change for alarm in lane.change.alarms)

    def start(self, begin: float) -> None:
        """Start the baseline at a time on the source's clock."""
        self.begin = begin
        if self.baseline is None:
            return
        needs: dict[str, float] = {}
        for name, lane in self.asked.items():
            if name in self._units:
                change = Change(lane.like, begin, self.baseline, title=lane.label.title)
                self.lanes[name] = lane._replace(change=change)
                if change.verdict == "unwatched":
                    needs[name] = change.least_baseline
        if needs:
            watched = any(lane.change and lane.change.verdict != "unwatched" for lane in self.lanes.values())
            log = self._problems.note if watched else self._problems.warn
            log(
                f"No alarm can come from {listing(needs)}: a baseline of {self.baseline:g} s holds too few windows. "
                f"Give one of {max(needs.values()):.0f} s, or shorter windows.",
                code=codes.NOT_WATCHED,
                details={"measures": list(needs)},
            )

    def advance(self, now: float, *, ended: bool = False) -> Due:
        """Return what falls due by a time on the source's clock, or all that is left if the source has ``ended``."""
        due = Due([], [], [])
        for follower in self.followers:
            if follower.cleaner.must_learn and self.baseline is not None:
                follower.cleaner.learn(self.begin, self.baseline, now, ended=ended)
            for measured in follower.advance(now, ended=ended):
                due.courses.extend(self._judged(follower, measured))
                if measured.chunk.request.label not in self._context:
                    due.chunks.append(measured.chunk)
                    due.rows.append(measured.chunk.as_table())
        complete = {name: follower.complete(schedule, now) for name, (follower, schedule) in self._units.items()}
        for name, time in complete.items():
            if (change := self.lanes[name].change) is not None:
                change.reach(time)
        if self.model is not None:
            for rows, course in self.model.advance(due.chunks, complete, ended=ended):
                due.rows.append(rows)
                due.courses.append((course, np.full((len(course.start), 1), np.nan)))
        return due

    def _followed(self, sources: list[Source], kind: str) -> list[Source]:
        if kind == "slow" or len(sources) < 2:
            return sources
        self._problems.warn(
            f"The {kind.upper()} at {sources[0].fs:g} Hz is followed, and not that of another rate: "
            f"{listing(name for source in sources[1:] for name in source.channels)}.",
            code=codes.ONE_RATE_FOLLOWED,
        )
        return sources[:1]

    def _judged(self, follower: Follower, measured: Measured) -> Iterator[tuple[Course, Floats]]:
        step = next(one.step for one in follower.schedules if one.request.label == measured.chunk.request.label)
        course = course_of(measured.chunk, step)
        for each in course.split() if follower.is_slow else [course]:
            distances = np.full((len(each.start), len(each.bands)), np.nan)
            if (change := self.lanes[each.name].change) is not None:
                trusted = each.values.copy()
                if not follower.is_slow:
                    trusted[:, measured.disturbed] = np.nan
                distances = change.add(replace(each, values=trusted))
            yield each, distances
