"""Dempster's rule for masses on single classes, in logarithms."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from neurotropy.errors import UndefinedMeasureWarning
from neurotropy.evidence.masses import as_masses
from neurotropy.measures.flags import Floats


@dataclass(frozen=True, eq=False)
class PartialFusion:
    """The evidence of some sources, which ``+`` combines with that of others, in any order and without underflow.

    Split many sources among workers with this, not with `fuse`: masses that were rounded to 0 on the way cannot be
    outweighed by later sources.

    Attributes
    ----------
    logs : array, shape (..., N + 1)
        Over the sources, the sum of ``log(m_j + θ)`` for each class j, then the sum of ``log(θ)``.

    Examples
    --------
    >>> first, second = PartialFusion.of([[0.5, 0.0, 0.5]]), PartialFusion.of([[0.0, 0.5, 0.5]])
    >>> (first + second).masses().round(3).tolist()
    [0.333, 0.333, 0.333]
    """

    logs: Floats

    @classmethod
    def of(cls, masses: ArrayLike) -> "PartialFusion":
        """Fuse masses of shape (..., sources, N + 1). A source that is all NaN is missing, and adds nothing."""
        terms = as_masses(masses)
        if terms.ndim < 2:
            raise ValueError(f"masses must have the shape (..., sources, classes + 1), got {terms.shape}.")
        terms[..., :-1] += terms[..., -1:]
        with np.errstate(divide="ignore"):
            return cls(np.nansum(np.log(terms), axis=-2))

    def __add__(self, other: "PartialFusion") -> "PartialFusion":
        if not isinstance(other, PartialFusion):
            return NotImplemented
        if self.logs.shape != other.logs.shape:
            raise ValueError(f"Partial fusions must have one shape, got {self.logs.shape} and {other.logs.shape}.")
        return PartialFusion(self.logs + other.logs)

    def masses(self) -> Floats:
        """Return the fused masses, of shape (..., N + 1). Total conflict is NaN, with a warning."""
        scaled, _ = self._scaled_masses()
        totals = scaled.sum(axis=-1, keepdims=True)
        if not totals.all():
            warn_of_total_conflict(f"{np.count_nonzero(totals == 0)} of {totals.size} fusions")
        return scaled / np.where(totals > 0, totals, np.nan)

    def conflict(self) -> Floats:
        """Return the mass that fell on contradictions, from 0 to 1, of shape (...)."""
        scaled, log_scale = self._scaled_masses()
        return np.clip(1 - scaled.sum(axis=-1) * np.exp(log_scale[..., 0]), 0, 1)

    def _scaled_masses(self) -> tuple[Floats, Floats]:
        """Return the masses before normalising, divided by the largest product, and that product's logarithm."""
        log_scale = self.logs.max(axis=-1, keepdims=True)
        scaled = np.exp(self.logs - np.where(np.isfinite(log_scale), log_scale, 0))
        scaled[..., :-1] = np.maximum(scaled[..., :-1] - scaled[..., -1:], 0)
        return scaled, log_scale


def fuse(masses: ArrayLike) -> Floats:
    """Combine independent sources by Dempster's rule.

    With θ a source's ignorance, class j gets ``Π(m_j + θ) - Πθ`` and ignorance gets ``Πθ``, scaled to sum to 1
    (Napoli 2018, chapter 3, whose Algorithm 2 counts θθ three times). The products are taken in logarithms.
    A source that is all NaN is missing, and counts as pure ignorance. Where the sources between them rule out every
    class, the result is NaN with an `UndefinedMeasureWarning`.

    Parameters
    ----------
    masses : array, shape (..., sources, N + 1)
        For each source, the masses of N classes and then the ignorance, summing to 1.

    Returns
    -------
    array, shape (..., N + 1)

    Examples
    --------
    >>> fuse([[0.5, 0.0, 0.5], [0.5, 0.0, 0.5]]).round(3).tolist()
    [0.75, 0.0, 0.25]
    """
    return PartialFusion.of(masses).masses()


def conflict(masses: ArrayLike) -> Floats:
    """Return the mass that Dempster's rule discards as contradictory: (..., sources, N + 1) to (...).

    It is 0 where no two sources support different classes, and 1 in total conflict. It nears 1 as sources are
    added, so compare it only between fusions of as many sources.

    Examples
    --------
    >>> float(conflict([[0.5, 0.0, 0.5], [0.0, 0.5, 0.5]]).round(3))
    0.25
    """
    return PartialFusion.of(masses).conflict()


def warn_of_total_conflict(where: str) -> None:
    message = (
        f"The masses are undefined (NaN) for {where}: the sources are in total conflict. "
        "Discount sources that claim certainty, with a reliability below 1."
    )
    warnings.warn(message, UndefinedMeasureWarning, stacklevel=4)
