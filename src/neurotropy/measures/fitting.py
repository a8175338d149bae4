"""The straight line from which fractal dimensions and exponents are read."""

import numpy as np

from neurotropy.measures.flags import Floats


def fitted_slopes(x: Floats, y: Floats) -> Floats:
    """Return the least-squares slope of each row of ``y`` on ``x``, over its finite points. Under two give NaN."""
    known = np.isfinite(y)
    with np.errstate(invalid="ignore"):
        centred = known * (x - (known * x).sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True))
        return (centred * np.where(known, y, 0)).sum(axis=1) / (centred**2).sum(axis=1)
