"""Many series of any lengths in one flat array, so that one compiled call serves them all.

Series i is ``values[offsets[i]:offsets[i + 1]]``. A NaN in it marks a break.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurotropy.compiled import kernel
from neurotropy.lanes import greater, lesser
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


def deviations(values: Floats, offsets: Integers) -> Floats:
    """Return each series' sample SD: exactly 0 if it is flat but for rounding, and NaN under two values."""
    variances = np.full(len(offsets) - 1, np.nan)
    _fill_variances(values, offsets, variances)
    return np.sqrt(variances)


@kernel(fastmath={"reassoc"}, allocates=False)
def _fill_variances(values: Floats, offsets: Integers, variances: Floats) -> None:
    for i in range(len(variances)):
        first, stop = np.uint64(offsets[i]), np.uint64(offsets[i + 1])
        count, total, squares = 0, 0.0, 0.0
        for j in range(first, stop):
            value = values[j]
            count += value == value
            total += value if value == value else 0.0
        if count < 2:
            continue
        mean = total / count
        for j in range(first, stop):
            squares += greater(0.0, (values[j] - mean) * (values[j] - mean))  # 0 for a NaN
        variances[i] = squares / (count - 1)
        if variances[i] <= 1e-24 * mean * mean:
            least, most = np.inf, -np.inf
            for j in range(first, stop):
                least, most = lesser(least, values[j]), greater(most, values[j])
            if most - least <= ROUNDING * abs(most):
                variances[i] = 0.0
