"""Reject the seconds in which a cleaned channel swings too far."""

import numpy as np

from neurotropy.cleaning.steps.blocks import Samples, blocks, restrict
from neurotropy.cleaning.stretches import Stretch
from neurotropy.recordings import runs
from neurotropy.threads import map_threads

WINDOW_SECONDS = 1.0


def reject(stretch: Stretch, threshold: float, fs: float) -> list[Stretch]:
    """Leave out, per channel, each half-overlapping window whose peak-to-peak amplitude exceeds ``threshold``."""
    half = max(1, round(WINDOW_SECONDS * fs / 2))

    def extremes(block: tuple[int, int]) -> Samples:
        samples = stretch.read(*block)
        edges = np.arange(0, samples.shape[1], half)
        return np.stack([np.fmin.reduceat(samples, edges, axis=1), np.fmax.reduceat(samples, edges, axis=1)])

    parts = blocks(0, stretch.n_samples, len(stretch.usable), multiple=half)
    lowest, highest = np.concatenate(list(map_threads(extremes, parts)), axis=2)
    if lowest.shape[1] > 1:
        lowest, highest = np.fmin(lowest[:, 1:], lowest[:, :-1]), np.fmax(highest[:, 1:], highest[:, :-1])
    rejected = [(runs.where(row) + np.array([0, 1])) * half for row in highest - lowest > threshold]
    return restrict(stretch, [runs.without(*pair) for pair in zip(stretch.usable, rejected, strict=True)], fs)
