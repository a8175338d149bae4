"""Cut a clean signal into blocks that are measured one by one, so that memory does not grow with its length."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from neurotropy.cleaning.epochs import EpochPlan
from neurotropy.cleaning.stretches import CleanSignal, Stretch
from neurotropy.measures.flags import Floats

VALUES_PER_BLOCK = 3_000_000
_SECONDS_ALIGNED = 60  # blocks of whole minutes seldom end within an epoch


@dataclass(frozen=True)
class Block:
    """Samples ``first`` to ``stop`` of the stretch at ``index``. It owns the windows that start there."""

    index: int
    stretch: Stretch
    first: int
    stop: int

    def own(self, plans: list[EpochPlan]) -> list[EpochPlan]:
        """Return the part of each plan that starts in this block."""
        parts = [(plan, slice(*np.searchsorted(plan.starts, [self.first, self.stop]))) for plan in plans]
        return [EpochPlan(plan.length, plan.starts[at], plan.usable[:, at]) for plan, at in parts if at.stop > at.start]


@dataclass(frozen=True)
class Excerpt:
    """Cleaned samples of all channels, from sample ``first`` of a stretch."""

    first: int
    data: Floats

    def cut(self, channel: int | slice, first: int, stop: int) -> Floats:
        return self.data[channel, first - self.first : stop - self.first]


def split_blocks(signal: CleanSignal) -> Iterator[Block]:
    size, minute = max(1, VALUES_PER_BLOCK // len(signal.channels)), round(_SECONDS_ALIGNED * signal.fs)
    size = min(size, 30 * minute)  # few channels would else make one block of many hours, for one core
    size = size - size % minute or size
    for index, stretch in enumerate(signal.stretches):
        for first in range(0, stretch.n_samples, size):
            yield Block(index, stretch, first, min(first + size, stretch.n_samples))


def read_excerpt(stretch: Stretch, first: int, stop: int) -> Excerpt:
    first, stop = max(first, 0), min(stop, stretch.n_samples)
    return Excerpt(first, stretch.read(first, stop))


def span(plans: list[EpochPlan]) -> tuple[int, int]:
    """Return the first and the stop sample of all the plans' windows."""
    return int(min(plan.starts[0] for plan in plans)), int(max(plan.starts[-1] + plan.length for plan in plans))
