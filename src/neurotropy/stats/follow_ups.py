"""Compare pairs of levels after a test of more levels or factors."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from neurotropy.measures.flags import Floats
from neurotropy.stats import rank_tests, t_tests
from neurotropy.stats.anova import subject_means
from neurotropy.stats.effect_sizes import cohens_d
from neurotropy.stats.factors import Factor, Model, Outcome, reasons, two_means
from neurotropy.stats.linear import LinearModel, complete


class Pair(NamedTuple):
    """Two levels of a factor, with the other factors held at given levels or else averaged over."""

    factor: Factor
    levels: tuple[int, int]
    held: dict[str, int]

    @property
    def names(self) -> list[str]:
        return [self.factor.levels[level] for level in self.levels]

    @property
    def cells(self) -> list[dict[str, int]]:
        return [{**self.held, self.factor.name: level} for level in self.levels]


def pairs(model: Model, *, simple: bool) -> Iterator[Pair]:
    """Yield each factor's pairs of levels: overall, then if ``simple`` at each combination of the others' levels."""
    factors = [factor for factor in model.factors if not factor.numeric]
    for factor in factors:
        others = {other.name: range(len(other.levels)) for other in factors if simple and other is not factor}
        places = [dict(zip(others, levels, strict=True)) for levels in itertools.product(*others.values())]
        for held in [{}, *places] if others else [{}]:
            for levels in itertools.combinations(range(len(factor.levels)), 2):
                yield Pair(factor, levels, held)


def compare_pair(values: Floats, model: Model, pair: Pair, *, scheffe: bool, ranks: bool) -> Outcome:
    """Use a test of two levels where no groups are averaged over and nothing is adjusted for, and else the model."""
    means = np.stack([subject_means(values, model, cell) for cell in pair.cells], axis=-1)
    fixed = pair.cells[0]
    if not ranks and (scheffe or not model.only_groups or any(factor.name not in fixed for factor in model.between)):
        return _model_contrast(means, model, pair, scheffe=scheffe)
    first, second = (_members(model, cell, values.shape[1]) for cell in pair.cells)
    if _is_within(model, pair):
        test = rank_tests.wilcoxon if ranks else t_tests.paired
        (outcome,) = test(means[:, first], Model([Factor(pair.factor.name, pair.names)], [], []))
    else:
        test = rank_tests.mann_whitney if ranks else t_tests.welch
        groups = Factor(pair.factor.name, pair.names, second[first | second].astype(np.intp))
        (outcome,) = test(means[:, first | second, 0], Model([], [groups], []))
    outcome.scores = None  # pairs differ in their subjects, so they cannot share resamples
    return outcome


def _is_within(model: Model, pair: Pair) -> bool:
    return any(factor is pair.factor for factor in model.within)


def _members(model: Model, cell: dict[str, int], subjects: int) -> NDArray[np.bool_]:
    chosen = [factor.values == cell[factor.name] for factor in model.between if factor.name in cell]
    return np.all([np.ones(subjects, bool), *chosen], axis=0)


def _model_contrast(means: Floats, model: Model, pair: Pair, *, scheffe: bool) -> Outcome:
    """Test a difference of marginal means against the error that is pooled over all groups."""
    linear = LinearModel(model, complete(means))
    coefficients, residuals = linear.fit(means)
    weights = [linear.mean_weights(model, cell) for cell in pair.cells]
    first, second = (coefficients[..., side] @ weights[side] for side in (0, 1))
    within = _is_within(model, pair)
    contrast = weights[0] if within else weights[1] - weights[0]
    squares = ((residuals[..., 1] - residuals[..., 0] if within else residuals[..., 0]) ** 2).sum(axis=1)
    size = (second - first) / np.sqrt(squares / linear.df)
    weight = 1 / np.sqrt(linear.covariance @ contrast @ contrast)
    columns = {
        "n": linear.n,
        **t_tests.t_columns("t of marginal means", size * weight, linear.df),
        **cohens_d("Cohen's dz" if within else "Cohen's d", size, weight, linear.df),
        **two_means(pair.names, first, second),
    }
    enough = linear.enough
    if scheffe:
        # Scheffé's bound covers every contrast among the means from which this one was picked.
        held = [factor for factor in model.between if factor.name in pair.cells[0]]
        df = pair.factor.df if within else math.prod(len(factor.levels) for factor in held) - 1
        df2 = linear.df - df + 1 if within else linear.df  # within subjects, by way of Hotelling's T²
        ratio = (size * weight) ** 2 / df * df2 / linear.df
        columns.update(test="Scheffé", statistic=ratio, df=float(df), df2=df2, p=stats.f.sf(ratio, df, df2))
        enough = enough & (df2 >= 1)
    return Outcome((pair.factor.name,), columns, linear.explain(reasons(enough, squares, means)))
