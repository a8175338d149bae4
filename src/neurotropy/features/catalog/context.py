"""What is reported beside the measures: the level of a slow channel, and the time that had no signal."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from neurotropy.features.registry import Measure
from neurotropy.measures.flags import Flag, Floats, deliver
from neurotropy.measures.rows import as_signal


def channel_mean(x: ArrayLike, *, valid: Sequence[float] = (0.0, 1e6)) -> Floats:
    """Return the mean of the samples within the range ``valid``, where they are at least half of all samples.

    Monitors write a number outside that range, such as -1, when they have no reading.
    """
    if not isinstance(valid, Sequence) or len(valid) != 2 or not valid[0] < valid[1]:
        raise ValueError(f"valid must be the lowest and the highest true reading, got {valid!r}.")
    signal = as_signal(x)
    readings = np.isfinite(signal) & (valid[0] <= signal) & (signal <= valid[1])
    counts = readings.sum(axis=-1)
    enough = 2 * counts >= max(1, signal.shape[-1])
    means = np.where(enough, np.where(readings, signal, 0).sum(axis=-1) / np.maximum(counts, 1), np.nan)
    return deliver("channel_mean", means, np.where(enough, Flag.OK, Flag.MISSING_SAMPLES).astype(np.uint8))


def dead_time(losses: Mapping[str, float]) -> float:
    """Return the share of time left out as dead or saturated, from the share that each reason for leaving out cost."""
    return losses.get("dead", 0.0) + losses.get("saturated", 0.0)


MEASURES = [
    Measure(
        channel_mean,
        title="channel mean",
        meaning="The mean of a slow channel, such as SpO2 or BIS, leaving out readings outside the valid range.",
        citation="",
        least_length="1 sample",
        signal="slow",
        reflects="context",
    ),
    Measure(
        dead_time,
        title="dead time",
        meaning="The share of time left out as dead or saturated. It is added beside the measures of suppression.",
        citation="",
        least_length="any",
        input="losses",
        window="whole",
        reflects="context",
    ),
]
