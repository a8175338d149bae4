"""Approximate entropy of the classic EEG bands, split by wavelets (Alaraj et al. 2012)."""

import math
from fractions import Fraction

import numpy as np
import scipy
from numpy.typing import ArrayLike

from neurotropy.measures.arguments import positive_number
from neurotropy.measures.entropy.templates import Templates
from neurotropy.measures.flags import Flag, Floats
from neurotropy.measures.rows import Rows, rounding_margins
from neurotropy.measures.series import row_deviations
from neurotropy.measures.spectral import flag_above_nyquist

WAVELET_BANDS = ("full", "gamma", "beta", "alpha", "theta", "delta")
_UPPER_EDGES = np.array([0, 60, 30, 15, 7.5, 3.75])  # the full band is whatever the recording holds
_RATE = 120


def wavelet_entropy(x: ArrayLike, fs: float, *, m: int = 2, r: float = 0.15) -> Floats:
    """Return the `approximate_entropy` of six bands of ``x`` (..., time), with shape (..., 6) (Alaraj et al. 2012).

    First is the full band, as the mean over whole windows of 1 s. Then come gamma (30-60 Hz), beta (15-30), alpha
    (7.5-15), theta (3.75-7.5) and delta (0-3.75), each rebuilt from one level of a four-level db3 transform. The
    tolerance is ``r`` times the SD of each window or band. The paper uses blocks of 10 s.

    The row is first resampled to 120 Hz, because the paper's band names are true only there, not at its 200 Hz. A
    band that passes half of ``fs`` is undefined, and so is the full band if one of its windows is flat.

    >>> print(wavelet_entropy(np.random.default_rng(0).standard_normal((3, 2000)), 200).shape)
    (3, 6)
    """
    fs, templates = positive_number("fs", fs), Templates.checked(m, r, None, 1)
    step = Fraction(fs / _RATE).limit_denominator(1_000) or Fraction(1, 1_000)
    recorded = fs / 2 >= _UPPER_EDGES

    def measure(batch: Floats) -> Floats:
        centred = batch - batch.mean(axis=1, keepdims=True)
        block = scipy.signal.resample_poly(centred, step.denominator, step.numerator, axis=1, padtype="reflect")
        windows = block[:, : block.shape[1] // _RATE * _RATE].reshape(-1, _RATE)
        full = templates.approximate_entropy(windows).reshape(len(batch), -1).mean(axis=1)
        full[_has_flat_second(batch, fs)] = np.nan
        import pywt  # which other studies need not wait for

        levels = pywt.mra(block, "db3", level=4, transform="dwt", mode="symmetric")
        values = [full]
        for band in map(np.ascontiguousarray, reversed(levels)):
            holds_signal = row_deviations(band) > rounding_margins(batch)
            values.append(np.where(holds_signal, templates.approximate_entropy(band), np.nan))
        return np.where(recorded, np.column_stack(values), np.nan)

    rows = Rows(x, min_length=math.ceil(_RATE * step))
    flag_above_nyquist(rows, fs, _UPPER_EDGES[-1])  # or a second of the full band would be all interpolation
    values = rows.map(measure, trailing=(len(WAVELET_BANDS),))
    flags = np.select([~recorded, np.isnan(values)], [Flag.ABOVE_NYQUIST, Flag.FLAT], Flag.OK)
    return rows.finish("wavelet_entropy", values, reason=flags)


def _has_flat_second(batch: Floats, fs: float) -> np.ndarray:
    """Look before resampling, whose ripple would pass for a signal."""
    edges = np.round(np.arange(max(1, int(batch.shape[1] / fs)) + 1) * fs).astype(np.int64)
    whole = batch[:, : edges[-1]]
    return (np.maximum.reduceat(whole, edges[:-1], axis=1) == np.minimum.reduceat(whole, edges[:-1], axis=1)).any(
        axis=1
    )
