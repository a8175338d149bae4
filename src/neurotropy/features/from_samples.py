"""Measures that are computed from each window's own samples."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from neurotropy.cleaning.epochs import EpochPlan
from neurotropy.cleaning.stretches import CleanSignal
from neurotropy.features import blocks
from neurotropy.features.blocks import Block, Excerpt
from neurotropy.features.chunks import Chunk, empty_chunk
from neurotropy.features.columns import ALL_CHANNELS
from neurotropy.features.requests import Request
from neurotropy.features.windows import is_whole


def measure_windows(request: Request, signal: CleanSignal, block: Block, plan: EpochPlan, excerpt: Excerpt) -> Chunk:
    """Measure the plan's windows. A channel that is unusable in one gets a flagged NaN."""
    windows, starts = sliding_window_view(excerpt.data, plan.length, axis=1), plan.starts - excerpt.first
    times = block.stretch.start + plan.starts / signal.fs, plan.length / signal.fs
    if request.measure.input == "channels":
        chunk = empty_chunk(request, [ALL_CHANNELS], *times)
        for i in np.flatnonzero(plan.usable.any(axis=0)):
            chunk.values[i, 0], chunk.flags[i, 0] = request.compute(windows[plan.usable[:, i], starts[i]], signal.fs)
        return chunk
    # A whole run belongs to the channels that have it. The others have runs of their own.
    channels = np.flatnonzero(plan.usable.any(axis=1)) if is_whole(request) else np.arange(len(signal.channels))
    chunk = empty_chunk(request, [signal.channels[c] for c in channels], *times)
    window, place = np.nonzero(plan.usable[channels].T)
    size = max(1, blocks.VALUES_PER_BLOCK // plan.length)  # overlapping windows are copied a batch at a time
    for first in range(0, len(window), size):
        at = window[first : first + size], place[first : first + size]
        chunk.values[at], chunk.flags[at] = request.compute(windows[channels[at[1]], starts[at[0]]], signal.fs)
    return chunk
