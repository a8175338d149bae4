"""Where the epochs of a cleaned signal lie, which channels are usable in each, and which annotation each is of."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from neurotropy.cleaning.stretches import CleanSignal, Stretch
from neurotropy.errors import Code, Problems, listing
from neurotropy.recordings import runs
from neurotropy.recordings.selection import Selection, is_bad, matches
from neurotropy.recordings.source import Annotation
from neurotropy.settings import Settings

EPOCH_LENGTH = Code("epoch_length", "The rate is too low for epochs of the length that was asked for.")
EPOCH_LIMIT = Code("epoch_limit", "How `limit` chose among a recording's epochs.")
NO_EPOCH = Code("no_epoch", "No epoch fits into the usable time of a recording, or of some of its channels.")
EPOCH_REST = Code("epoch_rest", "The time after a stretch's last whole epoch is in no epoch.")
EPOCHS_LEFT_OUT = Code("epochs_left_out", "Epochs were left out, because no channel is usable throughout them.")
EVENTS_LEFT_OUT = Code("events_left_out", "Some annotations have no epoch, because the time around them is not usable.")
NO_EVENTS = Code("no_events", "`around` lays epochs at annotations, and a recording has none.")

Seconds = NDArray[np.float64]
Labels = NDArray[np.object_]  # None where there is no label

_COVERED = 0.9  # the share of an epoch that its annotation must cover
_TOUCHING = 2e-3  # seconds: times rounded to the millisecond leave such cracks between spans


class Epoching(Settings):
    """The ``[epochs]`` table of a study."""

    seconds: float = Field(10.0, gt=0, le=1e7, description="The length of an epoch, in seconds.")
    step: float | None = Field(
        None, gt=0, le=1e7, description="Seconds from one epoch's start to the next. By default epochs do not overlap."
    )
    limit: int | None = Field(
        None,
        ge=1,
        description="Use only this many epochs of each recording: the first that are clean in all channels.",
    )
    around: tuple[float, float] | None = Field(
        None,
        description="One epoch for each annotation, in place of `seconds` and `step`: [-2, 0] is the two seconds "
        "before its onset. A measure with its own window ends where that epoch ends.",
    )

    @field_validator("around", mode="before")
    @classmethod
    def _check_pair(cls, given: Any) -> Any:
        if given is None or given is False:
            return None
        if not isinstance(given, list | tuple) or len(given) != 2:
            raise ValueError("Give an epoch's start and end in seconds from the annotation, such as [-2, 0].")
        return given

    @field_validator("around")
    @classmethod
    def _check_order(cls, around: tuple[float, float] | None) -> tuple[float, float] | None:
        if around and not -1e7 <= around[0] < around[1] <= 1e7:
            raise ValueError("An epoch must end after it starts, as in [-2, 0].")
        return around

    @field_validator("seconds", "step", "limit", mode="before")
    @classmethod
    def _false_is_off(cls, given: Any) -> Any:
        if given is True:
            raise ValueError("Give a number.")
        return None if given is False else given

    @property
    def length(self) -> float:
        """An epoch's seconds."""
        return self.around[1] - self.around[0] if self.around else self.seconds

    def of_window(self, seconds: float, step: float | None = None) -> "Epoching":
        """Return the layout of a measure that has a window of its own."""
        if self.around:
            return Epoching(around=(self.around[1] - seconds, self.around[1]))
        return Epoching(seconds=seconds, step=step)


@dataclass(frozen=True)
class EpochPlan:
    """One stretch's epochs: ``length`` samples from each of ``starts``. ``usable`` has shape (channels, epochs)."""

    length: int
    starts: NDArray[np.int64]
    usable: NDArray[np.bool_]

    @classmethod
    def on(cls, stretch: Stretch, length: int, starts: NDArray[np.int64]) -> "EpochPlan":
        """Lay the epochs on a stretch. Each is usable in the channels that hold all of it."""
        return cls(length, starts, np.array([runs.holds(own, starts, length) for own in stretch.usable]))


def plan_epochs(
    signal: CleanSignal, epoching: Epoching, problems: Problems, onsets: Sequence[float] = ()
) -> list[EpochPlan]:
    """Lay epochs from the start of each stretch, or around the onsets. One must have a channel that is usable."""
    length = max(1, round(epoching.length * signal.fs))
    if abs(length / signal.fs - epoching.length) > 0.05 * epoching.length:
        problems.warn(
            f"Epochs of {listing(signal.channels)} last {length / signal.fs:g} s, not {epoching.length:g} s, "
            f"because there are only {signal.fs:g} samples a second.",
            code=EPOCH_LENGTH,
            details={"channels": signal.channels, "fs": signal.fs},
        )
    plans = [
        _plan(stretch, length, _starts(stretch, signal.fs, length, epoching, onsets)) for stretch in signal.stretches
    ]
    if epoching.around:
        _report_events(plans, onsets, epoching, problems)
    if not any(plan.usable.any() for plan in plans):
        _report_none(signal, epoching, problems)
    elif epoching.limit is not None:
        plans = _limit(plans, epoching.limit, problems)
    else:
        _report_rest(signal, plans, epoching, problems)
    return [_without_empty(plan) for plan in plans]


def choose_events(annotations: list[Annotation], selection: Selection) -> tuple[list[float], Selection]:
    """Return the onsets that `around` lays epochs at, and the time to clean for them.

    The sheet's ``annotation`` chooses time, as always, if other events lie within its spans. Otherwise it names the
    events, whose epochs may well lie outside them.
    """
    start, stop = selection.start or 0.0, selection.stop or np.inf
    events = [one for one in annotations if not is_bad(one.label) and start <= one.start <= stop]
    if named := [one for one in events if matches(one.label, selection.annotation)]:
        others = np.array([one.start for one in events if not matches(one.label, selection.annotation)])
        inside = [others[(one.start < others) & (others < one.start + one.duration)] for one in named]
        if any(map(len, inside)):
            return np.unique(np.concatenate(inside)).tolist(), selection
        events, selection = named, replace(selection, annotation=None)
    return sorted({one.start for one in events}), selection


def label_events(ends: Seconds, annotations: Sequence[Annotation], around: tuple[float, float]) -> Labels:
    """Return the label of the annotation that each epoch, given by its end, was laid at. None if it has two."""
    labels: dict[float, set[str]] = {}
    for start, _, label in annotations:
        if not is_bad(label):
            labels.setdefault(start, set()).add(label)
    if not labels:
        return np.full(len(ends), None, object)
    onsets = np.array(sorted(labels))
    only = np.array([min(labels[onset]) if len(labels[onset]) == 1 else None for onset in onsets.tolist()], object)
    return only[np.searchsorted((onsets[:-1] + onsets[1:]) / 2, ends - around[1])]


def label_spans(start: Seconds, duration: Seconds, annotations: Sequence[Annotation]) -> Labels:
    """Return the label that covers nine tenths of each epoch, where the others have no more than the last tenth."""
    spans = spans_by_label(annotations)
    if not spans:
        return np.full(len(start), None, object)
    shares = np.array([_covered_seconds(start, duration, own) / duration for own in spans.values()])
    most = shares.max(axis=0)
    clear = (most >= _COVERED - 1e-9) & (shares.sum(axis=0) - most <= 1 - _COVERED + 1e-9)
    return np.array([*spans, None], object)[np.where(clear, shares.argmax(axis=0), -1)]


def spans_by_label(annotations: Sequence[Annotation]) -> dict[str, list[tuple[float, float]]]:
    """Return the start and stop of the time that each label lasts, in order. Spans that touch are joined."""
    spans: dict[str, list[tuple[float, float]]] = {}
    for start, seconds, label in sorted(annotations):
        if seconds > 0 and not is_bad(label):
            own = spans.setdefault(label, [])
            if own and start <= own[-1][1] + _TOUCHING:
                own[-1] = own[-1][0], max(own[-1][1], start + seconds)
            else:
                own.append((start, start + seconds))
    return spans


def _covered_seconds(start: Seconds, duration: Seconds, spans: list[tuple[float, float]]) -> Seconds:
    """Return how much of each epoch lies in the spans."""
    firsts, lasts = np.array(spans).T
    totals = np.cumsum(lasts - firsts)
    times, elapsed = np.c_[firsts, lasts].ravel(), np.c_[totals - (lasts - firsts), totals].ravel()
    return np.interp(start + duration, times, elapsed) - np.interp(start, times, elapsed)


def _starts(stretch: Stretch, fs: float, length: int, epoching: Epoching, onsets: Sequence[float]) -> NDArray[np.int64]:
    if epoching.around:
        places = (np.array(onsets) + epoching.around[1] - stretch.start) * fs - length
    else:
        step = max(1.0, (epoching.step or epoching.seconds) * fs)
        places = np.arange(stretch.n_samples / step + 1) * step
    # Each start is rounded on its own, so that epochs keep to the clock at a rate such as 173.61 Hz.
    return np.unique(np.floor(places + 0.5).astype(np.int64))


def _plan(stretch: Stretch, length: int, starts: NDArray[np.int64]) -> EpochPlan:
    starts = starts[(starts >= 0) & (starts + length <= stretch.n_samples)]
    return EpochPlan.on(stretch, length, starts)


def _without_empty(plan: EpochPlan) -> EpochPlan:
    kept = plan.usable.any(axis=0)
    return EpochPlan(plan.length, plan.starts[kept], plan.usable[:, kept])


def _limit(plans: list[EpochPlan], limit: int, problems: Problems) -> list[EpochPlan]:
    """Keep the first epochs that are clean in all channels. If too few are, each channel adds its own first."""
    usable = np.hstack([plan.usable for plan in plans])
    complete = usable[usable.any(axis=1)].all(axis=0)
    order = np.argsort(~complete, kind="stable")
    chosen = np.empty_like(usable)
    chosen[:, order] = usable[:, order] & (usable[:, order].cumsum(axis=1) <= limit)
    if complete.sum() >= limit:
        problems.note(
            f"The first {limit} of {complete.sum()} clean epochs were used, as `limit` asks.", code=EPOCH_LIMIT
        )
    elif (chosen == chosen.any(axis=0))[usable.any(axis=1)].all():
        problems.note(f"`limit` allows {limit} epochs, and there are only {complete.sum()}.", code=EPOCH_LIMIT)
    else:
        problems.warn(
            f"Only {complete.sum()} epochs are clean in all channels, so each channel added its own first clean "
            f"epochs, up to the `limit` of {limit}.",
            code=EPOCH_LIMIT,
            details={"clean": int(complete.sum())},
        )
    parts = np.split(chosen, np.cumsum([len(plan.starts) for plan in plans])[:-1], axis=1)
    return [EpochPlan(plan.length, plan.starts, part) for plan, part in zip(plans, parts, strict=True)]


def _report_events(plans: list[EpochPlan], onsets: Sequence[float], epoching: Epoching, problems: Problems) -> None:
    kept = sum(int(plan.usable.any(axis=0).sum()) for plan in plans)
    if not len(onsets):
        problems.warn(
            "`around` lays one epoch at each annotation, and there is none in the chosen time. Name a table of them in "
            "the sheet's column `events`.",
            code=NO_EVENTS,
        )
    elif kept < len(onsets):
        log = problems.warn if 2 * kept < len(onsets) else problems.note
        log(
            f"{len(onsets) - kept} of {len(onsets)} annotations have no window of {epoching.length:g} s, because it "
            "would reach past the usable signal.",
            code=EVENTS_LEFT_OUT,
            details={"left_out": len(onsets) - kept, "events": len(onsets), "window": f"{epoching.length:g} s"},
        )


def _report_none(signal: CleanSignal, epoching: Epoching, problems: Problems) -> None:
    if signal.stretches and not epoching.around:
        longest = max(int(np.diff(own).max(initial=0)) for stretch in signal.stretches for own in stretch.usable)
        problems.warn(
            f"No epoch of {epoching.seconds:g} s fits: the longest usable stretch lasts {longest / signal.fs:.4g} s. "
            "Choose shorter epochs.",
            code=NO_EPOCH,
            details={"epoch": f"{epoching.seconds:g} s", "longest": longest / signal.fs},
        )


def _report_rest(signal: CleanSignal, plans: list[EpochPlan], epoching: Epoching, problems: Problems) -> None:
    epochs = np.sum([plan.usable.sum(axis=1) for plan in plans], axis=0)
    if unused := [name for name, count in zip(signal.channels, epochs, strict=True) if not count]:
        problems.warn(f"No whole epoch is usable in {listing(unused)}.", code=NO_EPOCH, details={"channels": unused})
    if epoching.around:
        return
    used = sum(int(plan.starts[-1]) + plan.length for plan in plans if len(plan.starts))
    if rest := (sum(stretch.n_samples for stretch in signal.stretches) - used) / signal.fs:
        where = "the last whole epoch"
        if len(plans) > 1:
            where += f" of each of {len(plans)} stretches"
        problems.note(
            f"{rest:.4g} s left over after {where} are in no epoch.", code=EPOCH_REST, details={"seconds": rest}
        )
    if empty := sum(int((~plan.usable.any(axis=0)).sum()) for plan in plans):
        problems.note(
            f"{empty} epochs were left out, because no channel is usable throughout them.",
            code=EPOCHS_LEFT_OUT,
            details={"epochs": empty},
        )
