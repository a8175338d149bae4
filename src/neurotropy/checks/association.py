"""Does a variable go with a factor? One test for groups, conditions and quantities, with the subject as the unit.

Between subjects it is Fisher's exact test of two by two, and else the score test that amounts to Kruskal-Wallis,
Spearman or chi-squared. Within subjects it ranks each one's own values, as the sign test does, and sums one score
for each subject, so that many recordings of a person count no more than one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from neurotropy.measures.flags import Floats

Numbers = NDArray[np.intp]


@dataclass(frozen=True)
class Grouping:
    """A factor or target, laid over the recordings. A unit is a subject at one of its levels or values."""

    name: str
    levels: list[str]  # none for a quantity
    within: bool
    recording: Numbers  # per row, its place in the sheet
    unit: Numbers  # per row
    subject: Numbers  # per unit
    value: Floats  # per unit, the number of its level, or the quantity

    @classmethod
    def of(cls, name: str, rows: pd.DataFrame, levels: list[str], *, within: bool) -> "Grouping":
        """``rows`` has the columns ``place`` (in the sheet), ``subject`` and ``level``, as ``value`` has it."""
        subject = pd.factorize(rows["subject"])[0]
        units, unit = np.unique(np.column_stack([subject, rows["level"].to_numpy(float)]), axis=0, return_inverse=True)
        return cls(
            name, levels, within, rows["place"].to_numpy(), unit.ravel(), units[:, 0].astype(np.intp), units[:, 1]
        )

    @property
    def sides(self) -> list[str]:
        """What to call the levels in a sentence."""
        return self.levels or [f"low {self.name}", f"high {self.name}"]

    @cached_property
    def side(self) -> Numbers:
        """Each unit's level. A quantity's lowest third is 0, its highest 1, and the rest -1."""
        if self.levels:
            return self.value.astype(np.intp)
        value = self.value
        if self.within:
            value = centred(value[:, None], self.subject)[:, 0]
        low, high = np.quantile(value, [1 / 3, 2 / 3])
        if low == high:
            return (value > value.mean()).astype(np.intp)
        return np.select([value <= low, value >= high], [0, 1], -1)

    @property
    def blocks(self) -> Numbers:
        """Units are compared with those of the same number: a subject's own, or else all."""
        if self.within:
            return self.subject
        return np.zeros_like(self.subject)

    @cached_property
    def design(self) -> Floats:
        """A column for each level, or one for the quantity."""
        if self.levels:
            return np.eye(len(self.levels))[self.side]
        return self.value[:, None]

    def per_unit(self, rows: Floats) -> Floats:
        """Average rows shaped (rows, columns). A unit with no defined value has NaN."""
        return group_means(rows, self.unit, len(self.value))


class Association(NamedTuple):
    """``means`` and ``spreads`` have the shape (sides, columns), and ``difference`` a value for each column."""

    p: float
    n: Numbers  # the units on each side
    means: Floats
    spreads: Floats
    difference: Floats  # standardised; for a quantity, a correlation of ranks
    inseparable: bool  # the variable tells the level

    @property
    def gap(self) -> float:
        means = self.means[self.n > 0]
        return float(np.ptp(means, axis=0).max()) if len(means) else 0.0

    @property
    def by_design(self) -> bool:
        """Whether each level has one value of its own. That is no chance, however few the subjects."""
        return bool((self.spreads < 1e-3 * self.gap).all())

    @property
    def strength(self) -> float:
        return float(np.nan_to_num(np.abs(self.difference)).max())

    @property
    def highest(self) -> int:
        return int(np.nan_to_num(self.means[:, 0], nan=-np.inf).argmax())


def associate(grouping: Grouping, variable: Floats) -> Association:
    """``variable`` has a row for each recording of the sheet: one number, or a 0 or 1 for each category, or NaN."""
    rows = variable[grouping.recording]
    values = grouping.per_unit(rows)
    steady = not (np.abs(rows - values[grouping.unit]) > 1e-9).any()
    known = np.isfinite(values[:, 0])
    values, side, subject = values[known], grouping.side[known], grouping.subject[known]
    count, sided = len(grouping.sides), side >= 0
    n = np.bincount(side[sided], minlength=count)
    means = group_means(values[sided], side[sided], count)
    squares = group_means((values[sided] - means[side[sided]]) ** 2, side[sided], count)
    spreads = np.sqrt(squares * (n / np.where(n > 1, n - 1, np.nan))[:, None])
    if len(values) < 2 or not np.ptp(values, axis=0).any():
        return Association(np.nan, n, means, spreads, np.zeros(variable.shape[1]), False)
    blocks = grouping.blocks[known]
    x, y = (centred(ranked(each, blocks), blocks) for each in (grouping.design[known], values))
    shared = basis(x).T @ basis(y)
    if grouping.within:
        p = _within_p(x, y, subject)
    else:
        p = _between_p(x, y, shared)
    if grouping.levels:
        difference = _standardised(means[n > 0], spreads[n > 0], values.std(axis=0))
    else:
        difference = x[:, 0] @ y / np.maximum(np.linalg.norm(x) * np.linalg.norm(y, axis=0), 1e-30)
    inseparable = bool(steady and shared.size and (shared**2).sum() > len(shared) - 0.01)
    return Association(p, n, means, spreads, difference, inseparable)


def group_means(values: Floats, group: Numbers, count: int) -> Floats:
    defined = np.isfinite(values)
    sums, sizes = np.zeros((2, count, values.shape[1]))
    np.add.at(sums, group, np.where(defined, values, 0))
    np.add.at(sizes, group, defined.astype(float))
    return np.asarray(sums / np.where(sizes > 0, sizes, np.nan))


def centred(values: Floats, group: Numbers) -> Floats:
    """Subtract each group's mean. What rounding leaves is made 0."""
    left = values - group_means(values, group, group.max() + 1)[group]
    return np.where(np.abs(left) < 1e-12 * np.abs(values), 0, left)


def ranked(values: Floats, blocks: Numbers | None = None) -> Floats:
    """Rank a single column, block after block. Ties share their mean rank. Columns of categories stay as they are."""
    if values.shape[1] > 1:
        return values
    if blocks is not None and blocks.any():
        values = ranked(values) + (len(values) + 1) * blocks[:, None]
    ordered = np.sort(values[:, 0])
    return (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")) / 2


def basis(columns: Floats) -> Floats:
    """Return orthonormal columns that span the same."""
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(vectors[:, sizes > 1e-9 * sizes.max(initial=0)])


def _between_p(x: Floats, y: Floats, shared: Floats) -> float:
    if not shared.size:
        return np.nan
    if shared.size == 1:
        first, second = (each[:, np.abs(each).sum(axis=0).argmax()] for each in (x, y))
        if len(np.unique(first)) == len(np.unique(second)) == 2:
            return _fisher_p(first > 0, second > 0)
    return float(special.chdtrc(shared.size, (len(x) - 1) * (shared**2).sum()))


def _fisher_p(first: NDArray[np.bool_], second: NDArray[np.bool_]) -> float:
    """SciPy's own takes a millisecond, and a wide sheet needs thousands."""
    total, a, b = len(first), int(first.sum()), int(second.sum())
    both = np.arange(max(0, a + b - total), min(a, b) + 1)
    logs = -special.gammaln(np.array([both, a - both, b - both, total - a - b + both]) + 1).sum(axis=0)
    chances = special.softmax(logs)
    observed = chances[(first & second).sum() - both[0]]
    return min(1.0, float(chances[chances <= observed * (1 + 1e-9)].sum()))


def _within_p(x: Floats, y: Floats, subject: Numbers) -> float:
    """Take the strongest pair of a level and a category, and allow for their number by Bonferroni's rule."""
    scores = np.zeros((subject.max() + 1, x.shape[1], y.shape[1]))
    np.add.at(scores, subject, x[:, :, None] * y[:, None, :])
    variance = (scores**2).sum(axis=0)
    if not (variance > 1e-18).any():
        return np.nan
    strongest = (scores.sum(axis=0) ** 2 / np.maximum(variance, 1e-18)).max()
    pairs = np.prod([size - (size == 2) for size in variance.shape])  # two columns mirror each other
    return min(1.0, float(pairs * special.chdtrc(1, strongest)))


def _standardised(means: Floats, spreads: Floats, overall: Floats) -> Floats:
    """Return the second level minus the first, or of more levels the range, over the SD within levels.

    Where no level varies, as when each has its own rate, the SD over all subjects stands in.
    """
    if len(means) == 2:
        gap = means[1] - means[0]
    else:
        gap = np.ptp(means, axis=0)
    spread = np.sqrt(group_means(spreads**2, np.zeros(len(spreads), np.intp), 1)[0])
    spread = np.where(spread > 1e-9 * overall, spread, overall)
    return np.asarray(gap / np.where(spread > 0, spread, 1))
