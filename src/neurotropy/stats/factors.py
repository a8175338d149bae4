"""What the tests are given, and what they give back."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy.measures.flags import Floats

FEWEST_SUBJECTS = 3
FEWEST_IN_GROUP = 2

TOO_FEW = "too few subjects have a value"
NO_VARIATION = "the values do not vary"


class Factor(NamedTuple):
    """A factor with its levels, or a quantity, which has none."""

    name: str
    levels: list[str]
    values: NDArray[Any] = np.empty(0)  # per subject, the level's index or the quantity

    @property
    def numeric(self) -> bool:
        return not self.levels

    @property
    def df(self) -> int:
        return max(1, len(self.levels) - 1)


@dataclass(frozen=True)
class Model:
    """The factors of a test. Its values have the shape (tests, subjects, levels of each within factor)."""

    within: list[Factor]
    between: list[Factor]
    covariates: list[Factor]

    def with_within(self, more: list[Factor]) -> "Model":
        return replace(self, within=[*self.within, *more])

    @property
    def factors(self) -> list[Factor]:
        return [*self.between, *self.within]

    @property
    def only_groups(self) -> bool:
        """Whether subjects differ by group alone, with no quantity and no covariate."""
        return not self.covariates and not any(factor.numeric for factor in self.factors)

    @property
    def parameters(self) -> int:
        return math.prod(factor.df + 1 for factor in self.between) + sum(factor.df for factor in self.covariates)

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
class Outcome:
    """One effect's results, for all of a measure's tests at once."""

    factors: tuple[str, ...]
    columns: dict[str, Any]  # of TEST_COLUMNS: an array with a value for each test, or one value for all
    reason: NDArray[np.str_]
    scores: Scores | None = None  # None where the design cannot be resampled


def subsets(count: int) -> list[tuple[int, ...]]:
    """Return every set of positions, smallest first: the terms of a factorial model, with the empty one."""
    return [term for size in range(count + 1) for term in itertools.combinations(range(count), size)]


def reasons(enough: NDArray[np.bool_], error: Floats, values: Floats) -> NDArray[np.str_]:
    """Say why each test cannot be made. A sum of squared errors that is only rounding counts as none."""
    size = np.nansum(values.reshape(len(values), -1) ** 2, axis=1)
    return np.where(enough, np.where(error > 1e-22 * size, "", NO_VARIATION), TOO_FEW)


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
