"""What every model is given, what it gives back, and the small sums that they share."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy.measures.flags import Floats
from neurotropy.stats.models.effect_sizes import EffectSize

FEWEST_SUBJECTS = 3
FEWEST_IN_GROUP = 2

TOO_FEW = "too few subjects have a value"
NO_VARIATION = "the values do not vary"
INSEPARABLE = "the factors and covariates cannot be told apart"

Mask = NDArray[np.bool_]


class Factor(NamedTuple):
    """A factor with its levels, or a quantity, which has none."""

    name: str
    levels: list[str]
    values: NDArray[Any] = np.empty(0)  # the level's index or the quantity, shaped (subjects[, occasions])

    @property
    def numeric(self) -> bool:
        return not self.levels

    @property
    def by_occasion(self) -> bool:
        return self.values.ndim == 2

    @property
    def df(self) -> int:
        return max(1, len(self.levels) - 1)


@dataclass(frozen=True)
class Formula:
    """The factors and covariates of a model.

    Its values have the shape (tests, subjects, levels of each within factor). Where subjects differ in their occasions,
    one axis of occasions stands for all the within factors that come from the sheet.
    """

    within: list[Factor]
    between: list[Factor]
    covariates: list[Factor]
    leavers: bool = False  # some subjects have just one of two levels, and are kept to see how they differ

    def with_within(self, more: list[Factor]) -> "Formula":
        return replace(self, within=[*self.within, *more])

    @property
    def factors(self) -> list[Factor]:
        return [*self.between, *self.within]

    @property
    def by_occasion(self) -> bool:
        return any(factor.by_occasion for factor in [*self.within, *self.covariates])

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one subject's values in one test."""
        occasions = {factor.values.shape[1] for factor in [*self.within, *self.covariates] if factor.by_occasion}
        return (*occasions, *(len(factor.levels) for factor in self.within if not factor.by_occasion))

    @property
    def only_groups(self) -> bool:
        """Whether subjects differ by group alone, with no quantity and no covariate."""
        return not self.covariates and not any(factor.numeric for factor in self.between)

    @property
    def parameters(self) -> int:
        """The number of coefficients that tell subjects apart."""
        constant = [factor for factor in self.covariates if not factor.by_occasion]
        return math.prod(factor.df + 1 for factor in self.between) + sum(factor.df for factor in constant)

    def groups(self, subjects: int) -> NDArray[np.intp]:
        """Number each subject's combination of between-subject levels, with the last factor varying fastest."""
        group = np.zeros(subjects, np.intp)
        for factor in self.between:
            if not factor.numeric:
                group = group * len(factor.levels) + factor.values
        return group


class Scores(NamedTuple):
    """What resampling rearranges to test one effect."""

    values: Floats  # (tests, subjects, dimensions); NaN where a subject is not in a test
    labels: NDArray[Any]  # per subject, the group's number, or the quantity to correlate with
    effect: Floats | None  # projects the groups' means onto the effect; None for a correlation

    @property
    def within(self) -> bool:
        """Whether the effect lies wholly within subjects: it holds the mean of all groups."""
        return self.effect is not None and bool(self.effect.sum() > 0.5)


def within_scores(values: Floats) -> Scores:
    """Test whether the mean of each subject's differences, shaped (tests, subjects[, dimensions]), is zero."""
    return Scores(np.atleast_3d(values), np.zeros(values.shape[1], np.intp), np.ones((1, 1)))


def group_scores(values: Floats, factor: Factor) -> Scores:
    """Test whether the means of one factor's groups differ."""
    return Scores(values[..., None], factor.values, np.eye(len(factor.levels)) - 1 / len(factor.levels))


@dataclass
class EffectTests:
    """One effect's results, for all of a measure's tests at once."""

    factors: tuple[str, ...]
    columns: dict[str, Any]  # of TEST_COLUMNS: an array with a value for each test, or one value for all
    size: EffectSize
    estimate: Floats  # (tests[, dimensions]): the effect as a linear function of the values
    reason: NDArray[np.str_]
    scores: Scores | None = None  # None where the design cannot be resampled
    prefers_holm: bool = False  # because with other columns in the model, resampling is only approximate
    rival: Scores | None = None  # of a second estimate, under which a finding must hold too
    least_p: Floats | float = 0.0  # above 0 for ranks, which cannot be more extreme than in perfect order

    @property
    def made(self) -> Mask:
        return np.asarray(self.reason == "")

    @cached_property
    def made_scores(self) -> list[Scores]:
        """The scores of the tests that could be made, and then the rival's, if there are any."""
        return [each._replace(values=each.values[self.made]) for each in (self.scores, self.rival) if each is not None]


def subsets(count: int) -> list[tuple[int, ...]]:
    """Return every set of positions, smallest first: the terms of a factorial model, with the empty one."""
    return [term for size in range(count + 1) for term in itertools.combinations(range(count), size)]


def complete(values: Floats) -> Mask:
    """Tell, for each test and subject, whether no value is missing."""
    return np.asarray(np.isfinite(values).reshape(*values.shape[:2], -1).all(axis=-1))


def usable(values: Floats, formula: Formula) -> Floats:
    """Blank what a model cannot use: a subject who lacks any cell, or else an occasion that lacks any."""
    depth = 2 + formula.by_occasion
    whole = np.isfinite(values).reshape(*values.shape[:depth], -1).all(axis=-1)
    if any(factor.by_occasion for factor in formula.within):
        whole &= whole.sum(axis=2, keepdims=True) > 1
    values = values.copy()
    values[~whole] = np.nan
    return values


def reasons(enough: Mask, error: Floats, values: Floats, separable: Mask | bool = True) -> NDArray[np.str_]:
    """Say why each test cannot be made. A sum of squared errors that is only rounding counts as none."""
    size = np.nansum(values.reshape(len(values), -1) ** 2, axis=1)
    faults = np.broadcast_arrays(~enough, np.logical_not(separable), ~(error > 1e-22 * size))
    return np.select(faults, [TOO_FEW, INSEPARABLE, NO_VARIATION], "")


def false_discovery_p(p: Floats) -> Floats:
    """Correct by Benjamini and Hochberg's method. SciPy's own takes half a second to import."""
    order = np.argsort(p)[::-1]
    return np.minimum.accumulate(p[order] * len(p) / np.arange(len(p), 0, -1))[np.argsort(order)]


def evident(p: Floats, typical: float) -> Mask:
    """Tell in which of a measure's tests an assumption fails, from the p-values of a check of it.

    One test of few subjects shows little. So all fail if their median p is under ``typical``, and otherwise those that
    stand out at a false discovery rate of a tenth of that, since one stray value can fail such a check.
    """
    known = np.isfinite(p)
    failed = np.zeros(len(p), bool)
    if known.any():
        stands_out = false_discovery_p(p[known]) < typical / 10
        failed[known] = stands_out | (np.median(p[known]) < typical)
    return failed


def moments(values: Floats) -> tuple[NDArray[np.intp], Floats, Floats]:
    """Return the count, mean and sum of squared deviations of the defined values along axis 1."""
    count = np.isfinite(values).sum(axis=1)
    mean = np.nansum(values, axis=1) / count
    return count, mean, np.nansum((values - mean[:, None]) ** 2, axis=1)


def two_means(levels: list[str], first: Floats, second: Floats) -> dict[str, Any]:
    """Return the columns that describe an effect of two levels."""
    lower, higher = np.minimum(first, second), np.maximum(first, second)
    return {
        "contrast": f"{levels[1]} - {levels[0]}",
        "mean_first": first,
        "mean_second": second,
        "increasing_rate": np.where(lower > 0, 100 * (higher - lower) / lower, np.nan),
    }


def sphericity(residuals: Floats) -> Floats:
    """Return the Greenhouse-Geisser epsilon of contrasts shaped (tests, subjects, dimensions)."""
    tests, subjects, dimensions = residuals.shape
    if dimensions == 1:
        return np.ones(tests)
    turned = residuals.swapaxes(1, 2)
    gram = turned @ residuals if dimensions < subjects else residuals @ turned  # they share their eigenvalues
    return np.trace(gram, axis1=1, axis2=2) ** 2 / (dimensions * (gram**2).sum(axis=(1, 2)))
