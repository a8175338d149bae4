"""Cut, mask and hold stretches, and pass over them in blocks of bounded size."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from neurotropy.cleaning.stretches import Stretch
from neurotropy.recordings import runs
from neurotropy.recordings.runs import Runs
from neurotropy.threads import map_threads

Samples = NDArray[np.float64]
Reader = Callable[[int, int], Samples]

BLOCK_VALUES = 1_000_000
HELD_VALUES = 20_000_000  # 160 MB, a little over an hour of 19 channels at 256 Hz


def blocks(first: int, stop: int, n_channels: int, *, multiple: int = 1) -> list[tuple[int, int]]:
    """Cut a span into blocks, each but the last a whole ``multiple`` of samples long."""
    size = -(-max(1, BLOCK_VALUES // n_channels) // multiple) * multiple
    return [(start, min(start + size, stop)) for start in range(first, stop, size)]


def in_blocks(read: Reader, n_channels: int, *, multiple: int = 1, inputs: int = 1) -> Reader:
    """Return a reader that fills a long request block by block, so that its working memory stays small.

    ``inputs`` is how many samples ``read`` takes in for each one that it gives.
    """

    def read_blocks(first: int, stop: int) -> Samples:
        parts = blocks(first, stop, n_channels * inputs, multiple=multiple)
        if len(parts) == 1:
            return read(first, stop)
        out = np.empty((n_channels, stop - first))

        def fill(part: tuple[int, int]) -> None:
            out[:, part[0] - first : part[1] - first] = read(*part)

        list(map_threads(fill, parts))
        return out

    return read_blocks


def from_memory(samples: Samples, origin: int = 0) -> Reader:
    """Return a reader of samples whose first has the number ``origin``."""
    return lambda first, stop: samples[:, first - origin : stop - origin].copy()


def hold_if_short(stretches: list[Stretch]) -> list[Stretch]:
    """Compute short stretches once and keep them. Long ones are computed again at each read."""
    if sum(stretch.n_samples * len(stretch.usable) for stretch in stretches) > HELD_VALUES:
        return stretches
    return list(map_threads(lambda one: replace(one, read=from_memory(one.read(0, one.n_samples))), stretches))


def crop(stretch: Stretch, first: int, stop: int, fs: float) -> Stretch:
    if (first, stop) == (0, stretch.n_samples):
        return stretch
    usable = [runs.within(own, first, stop) for own in stretch.usable]
    read = stretch.read
    return Stretch(stretch.start + first / fs, stop - first, usable, lambda a, b: read(first + a, first + b))


def restrict(stretch: Stretch, usable: list[Runs], fs: float) -> list[Stretch]:
    """Make all outside ``usable`` NaN, and split the stretch wherever no channel is left."""
    whole, read = runs.span(0, stretch.n_samples), stretch.read
    holes = {c: runs.without(whole, own) for c, own in enumerate(usable) if runs.total(own) < stretch.n_samples}

    def read_usable(first: int, stop: int) -> Samples:
        samples = read(first, stop)
        for channel, own in holes.items():
            for a, b in runs.within(own, first, stop).tolist():
                samples[channel, a:b] = np.nan
        return samples

    masked = replace(stretch, usable=usable, read=read_usable)
    return [crop(masked, first, stop, fs) for first, stop in runs.union(usable).tolist()]


def spread_places(stretches: list[Stretch], spans: list[Runs], length: int, most: int) -> list[tuple[Stretch, int]]:
    """Return where up to ``most`` windows start that do not overlap, spread evenly over each stretch's ``spans``."""
    places = [
        (stretch, start)
        for stretch, own in zip(stretches, spans, strict=True)
        for first, stop in own.tolist()
        for start in range(first, stop - length + 1, length)
    ]
    return [places[index] for index in np.linspace(0, len(places) - 1, min(most, len(places))).round().astype(int)]


def sample_windows(stretches: list[Stretch], spans: list[Runs], length: int, most: int) -> Iterator[Samples]:
    for stretch, start in spread_places(stretches, spans, length, most):
        yield stretch.read(start, start + length)


def mostly_usable(stretches: list[Stretch]) -> tuple[list[int], list[int], list[Runs]]:
    """Return the channels that are usable for over half as long as the best, and the others that ever are.

    The third result holds, for each stretch, the time in which all of the former are usable.
    """
    usable = np.sum([list(map(runs.total, stretch.usable)) for stretch in stretches], axis=0)
    is_kept = usable > usable.max() / 2
    kept, skipped = np.flatnonzero(is_kept).tolist(), np.flatnonzero(~is_kept & (usable > 0)).tolist()
    return kept, skipped, [runs.intersection([stretch.usable[c] for c in kept]) for stretch in stretches]
