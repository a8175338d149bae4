"""The surrogates of a clean signal: copies with its spectrum and random phases, on which complexity is measured too.

A copy follows from the signal's own samples and from its window's place. So it is the same whatever the blocks, the
threads, the worker and the file's name, and no two recordings, channels or windows share their phases.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from neurotropy.cleaning.stretches import CleanSignal
from neurotropy.features.measuring.blocks import Block, Excerpt
from neurotropy.measures.flags import Floats
from neurotropy.measures.surrogates import amplitude_adjusted, keys_of, phase_randomised, seed_of
from neurotropy.recordings import runs

TILE_SECONDS = 10.0  # of a continuous copy, for a measure with windows longer than this or with none
_FADE_SECONDS = 1.0
_SAMPLES_PER_BATCH = 100_000  # keeps the transforms within the processor's cache
_LONGEST_PIECE = 4_096  # values of a series that are shuffled among themselves


class Copier:
    """Makes ``count`` copies of any part of a signal."""

    def __init__(self, signal: CleanSignal, count: int) -> None:
        self.count, self._fs, self._seed = count, signal.fs, 0
        if count:
            stretch = signal.stretches[0]
            middle = stretch.n_samples // 2
            self._seed = seed_of(stretch.read(middle, min(middle + 16, stretch.n_samples)))

    def of_windows(
        self, x: Floats, number: int, block: Block, channels: ArrayLike, starts: ArrayLike, *, extra: int = 0
    ) -> Floats:
        """Return copy ``number`` of each row, which is the window of its channel from its start in the stretch."""
        keys = keys_of(self._seed, number, block.index, channels, starts)
        copies, size = np.empty((len(x), x.shape[1] + extra)), max(1, _SAMPLES_PER_BATCH // x.shape[1])
        for first in range(0, len(x), size):
            rows = slice(first, first + size)
            copies[rows] = phase_randomised(x[rows], keys[rows], extra=extra)
        return copies

    def continuous(self, excerpt: Excerpt, number: int, block: Block, span: tuple[int, int], tile: int) -> Excerpt:
        """Return a copy of the samples in ``span`` that a filter can run through, as it does through the signal.

        Each ``tile`` of samples is copied on its own, so the copy follows the spectrum as it changes. The excerpt must
        reach two tiles past the span.
        """
        first, stop = max(span[0], 0), min(span[1], block.stretch.n_samples)
        copy = np.full((len(excerpt.data), stop - first), np.nan)
        for channel, usable in enumerate(block.stretch.usable):
            for run in runs.overlapping(usable, first, stop).tolist():
                a, b = max(run[0], first), min(run[1], stop)
                copy[channel, a - first : b - first] = self._of_run(excerpt, number, block, channel, run, (a, b), tile)
        return Excerpt(first, copy)

    def _of_run(
        self,
        excerpt: Excerpt,
        number: int,
        block: Block,
        channel: int,
        run: list[int],
        span: tuple[int, int],
        tile: int,
    ) -> Floats:
        """Lay the copies of tiles end to end, each fading into the next."""
        tile = min(tile, run[1] - run[0])
        reach = min(round(_FADE_SECONDS * self._fs), tile // 4) // 2  # of a fade, to either side of a tile's edge
        starts = tile * np.arange((span[0] - reach) // tile, (span[1] + reach - 1) // tile + 1)
        # A tile that reaches out of the run takes the spectrum of the nearest window that does not.
        tiles = sliding_window_view(excerpt.data[channel], tile)[starts.clip(run[0], run[1] - tile) - excerpt.first]
        means = tiles.mean(axis=1, keepdims=True)
        copies = self.of_windows(tiles, number, block, channel, starts, extra=2 * reach)
        # Independent signals keep their power under a sine and a cosine; the means need weights that sum to 1.
        rising = np.sin(np.pi / 2 * (np.arange(2 * reach) + 0.5) / max(1, 2 * reach))
        new, old = copies[1:, : 2 * reach], copies[:-1, tile:]
        new[:] = (new - means[1:] * (1 - rising)) * rising + (old - means[:-1] * (1 - rising[::-1])) * rising[::-1]
        origin = starts[0] - reach
        return copies[:, :tile].ravel()[span[0] - origin : span[1] - origin]


def copy_series(x: Floats, number: int, parts: Sequence[Sequence[int]]) -> Floats:
    """Return a copy of a series with the same values and breaks. Values move only within one of the ``parts``.

    A long part is copied in pieces, so that the copy follows a day's slow changes too.
    """
    copy, seed = x.copy(), seed_of(x)
    for first, stop in parts:
        places = first + np.flatnonzero(np.isfinite(x[first:stop]))
        for piece in np.array_split(places, math.ceil(len(places) / _LONGEST_PIECE)) if len(places) else []:
            copy[piece] = amplitude_adjusted(x[piece][None], keys_of(seed, number, piece[0]))[0]
    return copy


def mean_of_copies(values: Sequence[Floats]) -> Floats:
    """Return the mean over the copies in which a value is defined."""
    if len(values) == 1:
        return values[0]
    defined = np.isfinite(values)
    counts = defined.sum(axis=0)
    return np.where(defined, values, 0).sum(axis=0) / np.where(counts, counts, np.nan)
