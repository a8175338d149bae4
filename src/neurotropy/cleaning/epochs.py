"""Where the epochs of a cleaned signal lie, and which channels are usable in each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from neurotropy.cleaning.stretches import CleanSignal, Stretch
from neurotropy.errors import Problems, listing
from neurotropy.recordings import runs
from neurotropy.settings import Settings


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

    @field_validator("seconds", "step", "limit", mode="before")
    @classmethod
    def _false_is_off(cls, given: Any) -> Any:
        if given is True:
            raise ValueError("Give a number.")
        return None if given is False else given


@dataclass(frozen=True)
class EpochPlan:
    """One stretch's epochs: ``length`` samples from each of ``starts``. ``usable`` has shape (channels, epochs)."""

    length: int
    starts: NDArray[np.int64]
    usable: NDArray[np.bool_]


def plan_epochs(signal: CleanSignal, epoching: Epoching, problems: Problems) -> list[EpochPlan]:
    """Lay epochs from the start of each stretch. Those in which no channel is usable throughout are left out."""
    length = max(1, round(epoching.seconds * signal.fs))
    if abs(length / signal.fs - epoching.seconds) > 0.05 * epoching.seconds:
        problems.warn(
            f"Epochs of {listing(signal.channels)} last {length / signal.fs:g} s, not {epoching.seconds:g} s, "
            f"because there are only {signal.fs:g} samples a second."
        )
    step = max(1.0, (epoching.step or epoching.seconds) * signal.fs)
    plans = [_plan(stretch, length, step) for stretch in signal.stretches]
    if not any(plan.usable.any() for plan in plans):
        _report_none(signal, epoching, problems)
    elif epoching.limit is not None:
        plans = _limit(plans, epoching.limit, problems)
    else:
        _report_rest(signal, plans, problems)
    return [_without_empty(plan) for plan in plans]


def _plan(stretch: Stretch, length: int, step: float) -> EpochPlan:
    # Each start is rounded on its own, so that epochs keep to the clock at a rate such as 173.61 Hz.
    starts = np.floor(np.arange(stretch.n_samples / step + 1) * step + 0.5).astype(np.int64)
    starts = starts[starts + length <= stretch.n_samples]
    return EpochPlan(length, starts, np.array([runs.holds(own, starts, length) for own in stretch.usable]))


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
        problems.note(f"The first {limit} of {complete.sum()} clean epochs were used, as `limit` asks.")
    elif (chosen == chosen.any(axis=0))[usable.any(axis=1)].all():
        problems.note(f"`limit` allows {limit} epochs, and there are only {complete.sum()}.")
    else:
        problems.warn(
            f"Only {complete.sum()} epochs are clean in all channels, so each channel added its own first clean "
            f"epochs, up to the `limit` of {limit}."
        )
    parts = np.split(chosen, np.cumsum([len(plan.starts) for plan in plans])[:-1], axis=1)
    return [EpochPlan(plan.length, plan.starts, part) for plan, part in zip(plans, parts, strict=True)]


def _report_none(signal: CleanSignal, epoching: Epoching, problems: Problems) -> None:
    if signal.stretches:
        longest = max(int(np.diff(own).max(initial=0)) for stretch in signal.stretches for own in stretch.usable)
        problems.warn(
            f"No epoch of {epoching.seconds:g} s fits: the longest usable stretch lasts {longest / signal.fs:.4g} s. "
            "Choose shorter epochs."
        )


def _report_rest(signal: CleanSignal, plans: list[EpochPlan], problems: Problems) -> None:
    rest = sum(
        stretch.n_samples - (int(plan.starts[-1]) + plan.length if len(plan.starts) else 0)
        for stretch, plan in zip(signal.stretches, plans, strict=True)
    )
    if rest:
        where = "the last whole epoch" + (f" of each of {len(plans)} stretches" if len(plans) > 1 else "")
        problems.note(f"{rest / signal.fs:.4g} s left over after {where} are in no epoch.")
    if empty := sum(int((~plan.usable.any(axis=0)).sum()) for plan in plans):
        problems.note(f"{empty} epochs were left out, because no channel is usable throughout them.")
    epochs = np.sum([plan.usable.sum(axis=1) for plan in plans], axis=0)
    if unused := [name for name, count in zip(signal.channels, epochs, strict=True) if not count]:
        problems.warn(f"No whole epoch is usable in {listing(unused)}.")
