"""Many series of any lengths in one flat array, so that one compiled call serves them all.

Series i is ``values[offsets[i]:offsets[i + 1]]``. A NaN in it marks a break.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurotropy.compiled import kernel
from neurotropy.measures.flags import Floats
from neurotropy.measures.rows import ROUNDING, as_signal

Integers = NDArray[np.int64]


def as_series(values: ArrayLike, offsets: ArrayLike) -> tuple[Floats, Integers]:
    """Check a ragged layout, which the kernels trust. An infinite value becomes a break."""
    flat, bounds = as_signal(values, "values"), np.array(offsets, np.int64)
    if flat.ndim != 1 or bounds.ndim != 1 or (np.diff(bounds, prepend=0, append=len(flat)) < 0).any():
        raise ValueError(f"offsets must rise from 0 to the length of a flat array, got {bounds} for {flat.shape}.")
    return np.where(np.isinf(flat), np.nan, flat), bounds


def rows_as_series(batch: Floats) -> tuple[Floats, Integers]:
    return batch.ravel(), np.arange(len(batch) + 1, dtype=np.int64) * batch.shape[1]


def row_deviations(batch: Floats) -> Floats:
    return deviations(*rows_as_series(batch))


@kernel(fastmath={"reassoc"})
def deviations(values: Floats, offsets: Integers) -> Floats:
    """Return each series' sample SD: exactly 0 if it is flat but for rounding, and NaN under two values."""
    result = np.full(len(offsets) - 1, np.nan)
    for i in range(len(result)):
        x = values[offsets[i] : offsets[i + 1]]
        count, total, squares = 0, 0.0, 0.0
        for j in range(len(x)):
            count += x[j] == x[j]
            total += x[j] if x[j] == x[j] else 0.0
        mean = total / count
        for j in range(len(x)):
            squares += (x[j] - mean) ** 2 if x[j] == x[j] else 0.0
        if count > 1:
            deviation = np.sqrt(squares / (count - 1))
            result[i] = 0.0 if deviation <= 1e-12 * abs(mean) and _is_flat(x) else deviation
    return result


@kernel()
def _is_flat(x: Floats) -> bool:
    least, most = np.inf, -np.inf
    for value in x:
        least, most = value if value < least else least, value if value > most else most
    return most - least <= ROUNDING * abs(most)
