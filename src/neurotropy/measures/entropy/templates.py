"""Sample and approximate entropy: how often stretches that match go on matching."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from neurotropy import limits
from neurotropy.measures.arguments import is_off, positive_number, whole_number
from neurotropy.measures.entropy.matching import match_sums
from neurotropy.measures.flags import Flag, Flags, Floats
from neurotropy.measures.rows import Rows
from neurotropy.measures.series import as_series, deviations, row_deviations, rows_as_series


class Templates(NamedTuple):
    """The checked options of a measure that matches templates."""

    m: int
    r: float
    tolerance: float | None
    delay: int

    @classmethod
    def checked(cls, m: int, r: float, tolerance: float | None, delay: int) -> "Templates":
        return cls(
            whole_number("m", m, limit=limits.EMBEDDING),
            positive_number("r", r),
            None if is_off(tolerance) else positive_number("tolerance", tolerance, or_zero=True),
            whole_number("delay", delay),
        )

    @property
    def min_length(self) -> int:
        """The length that holds two templates."""
        return self.m * self.delay + 2

    def tolerances(self, batch: Floats) -> Floats:
        if self.tolerance is None:
            return self.r * row_deviations(batch)
        return np.full(len(batch), self.tolerance)

    def pair_sums(self, batch: Floats, tolerances: Floats) -> Floats:
        return match_sums(*rows_as_series(batch), tolerances, self.m, self.delay, pincus=False)[:, :2]

    def approximate_entropy(self, batch: Floats) -> Floats:
        phi = match_sums(*rows_as_series(batch), self.tolerances(batch), self.m, self.delay, pincus=True)
        return phi[:, 1] - phi[:, 0]


def sample_entropy(
    x: ArrayLike, *, m: int = 2, r: float = 0.2, tolerance: float | None = None, delay: int = 1
) -> Floats:
    """Return the sample entropy of each row of ``x`` (..., time), in nats (Richman and Moorman 2000).

    It is -ln(A / B). B counts the pairs of templates of ``m`` samples, ``delay`` apart, that differ nowhere by more
    than the tolerance, and A those that still match at m + 1. Both use the same N - m·delay templates, and none is
    matched with itself. The tolerance is ``r`` times the row's sample SD, or ``tolerance`` in the signal's unit.
    Where A or B is 0 the value is undefined.

    >>> print(sample_entropy([1, 2, 1, 2, 1, 3, 1, 2, 1, 2], tolerance=0.5).round(3))
    0.405
    """
    templates = Templates.checked(m, r, tolerance, delay)
    rows = Rows(x, min_length=templates.min_length)
    values = rows.map(lambda batch: log_ratio(templates.pair_sums(batch, templates.tolerances(batch))))
    return rows.finish("sample_entropy", values, reason=Flag.NO_MATCHES)


def approximate_entropy(
    x: ArrayLike, *, m: int = 2, r: float = 0.2, tolerance: float | None = None, delay: int = 1
) -> Floats:
    """Return the approximate entropy of each row of ``x`` (..., time), in nats (Pincus 1991).

    It is Φ(m) - Φ(m + 1), where Φ is the mean over templates of the logarithm of the share of templates that match
    it, itself included. The options are those of `sample_entropy`. Self-matches bias it towards 0 in short rows, so
    compare rows of one length. Alaraj et al. 2012 print it without them, which allows ln 0.

    >>> print(approximate_entropy([85, 80, 89] * 17, tolerance=3).round(6))
    -1.1e-05
    """
    templates = Templates.checked(m, r, tolerance, delay)
    rows = Rows(x, min_length=templates.min_length)
    return rows.finish("approximate_entropy", rows.map(templates.approximate_entropy))


def log_ratio(sums: Floats) -> Floats:
    """Return -ln(A / B) from the first two columns. It is not finite where either is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(sums[..., 1] / sums[..., 0])


def sample_entropy_of_series(values: ArrayLike, offsets: ArrayLike, m: int, r: float) -> tuple[Floats, Flags]:
    """Return the sample entropy and flag of each ``values[offsets[i]:offsets[i + 1]]``, with NaN as breaks."""
    sums, flags = _sums_of_series(values, offsets, m, r, pincus=False)
    flags[(flags == Flag.OK) & (sums[:, 0] == 0)] = Flag.NO_MATCHES
    return np.where(flags == Flag.OK, log_ratio(sums), np.nan), flags


def approximate_entropy_of_series(values: ArrayLike, offsets: ArrayLike, m: int, r: float) -> tuple[Floats, Flags]:
    """Return the same for approximate entropy. Each Φ takes the templates of its own length that hold no break."""
    phi, flags = _sums_of_series(values, offsets, m, r, pincus=True)
    return np.where(flags == Flag.OK, phi[:, 1] - phi[:, 0], np.nan), flags


def _sums_of_series(values: ArrayLike, offsets: ArrayLike, m: int, r: float, *, pincus: bool) -> tuple[Floats, Flags]:
    templates, series = Templates.checked(m, r, None, 1), as_series(values, offsets)
    spread = deviations(*series)
    sums = match_sums(*series, templates.r * np.nan_to_num(spread), templates.m, 1, pincus=pincus)
    return sums, np.where(sums[:, 2] < 2, Flag.TOO_SHORT, np.where(spread > 0, Flag.OK, Flag.FLAT)).astype(np.uint8)
