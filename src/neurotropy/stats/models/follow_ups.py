"""Compare pairs of levels, and groups' slopes, after a test of more levels or factors."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from neurotropy.measures.flags import Floats
from neurotropy.stats.models import rank_tests, t_tests
from neurotropy.stats.models.anova import UNEQUAL, f_columns, held_means
from neurotropy.stats.models.effect_sizes import CohensD
from neurotropy.stats.models.formula import (
    TOO_FEW,
    EffectTests,
    Factor,
    Formula,
    Mask,
    complete,
    reasons,
    two_means,
    usable,
)
from neurotropy.stats.models.linear import LinearModel
from neurotropy.stats.models.repeated import RepeatedModel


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


def pairs(formula: Formula, *, simple: bool) -> Iterator[Pair]:
    """Yield each factor's pairs of levels: overall, then if ``simple`` at each combination of the others' levels."""
    factors = [factor for factor in formula.factors if not factor.numeric]
    for factor in factors:
        others = [other for other in factors if simple and other is not factor]
        for held in [{}, *_combinations(others)]:
            for levels in itertools.combinations(range(len(factor.levels)), 2):
                yield Pair(factor, levels, held)


def _combinations(factors: list[Factor]) -> list[dict[str, int]]:
    if not factors:
        return []
    names = [factor.name for factor in factors]
    every = itertools.product(*(range(len(factor.levels)) for factor in factors))
    return [dict(zip(names, levels, strict=True)) for levels in every]


class FollowUps:
    """The follow-up tests of one measure's values."""

    def __init__(self, values: Floats, formula: Formula, *, scheffe: bool, ranks: bool) -> None:
        self.values, self.formula, self.scheffe, self.ranks = usable(values, formula), formula, scheffe, ranks
        self._repeated = RepeatedModel(self.values, formula) if formula.by_occasion else None

    def pair(self, pair: Pair) -> EffectTests:
        """Use a test of two levels where no groups are averaged over and nothing is adjusted for, else the model."""
        formula = self.formula
        averaged = any(factor.name not in pair.cells[0] for factor in formula.between)
        if self._repeated:
            effect = self._repeated.pair(*pair)
        elif self.ranks or not (self.scheffe or averaged or not formula.only_groups):
            effect = self._two_levels(pair)
        else:
            effect = self._model_contrast(pair)
        if self.scheffe and not self.ranks:
            self._apply_scheffe(effect, pair)
        effect.scores = None  # pairs differ in their subjects, so they cannot share resamples
        return effect

    def slopes(self) -> Iterator[tuple[dict[str, int], EffectTests]]:
        """Yield a quantity's slope at each combination of levels, then the pairs among three or more groups' slopes."""
        if not self._repeated:
            return
        factors = [factor for factor in self._repeated.matrix.factors if not factor.numeric]
        for quantity in (factor for factor in self.formula.within if factor.numeric):
            effects = [(held, self._repeated.slope(quantity, held)) for held in _combinations(factors)]
            for group in (factor for factor in self.formula.between if len(factor.levels) > 2):
                for levels in itertools.combinations(range(len(group.levels)), 2):
                    effects.append(({}, self._repeated.two_slopes(quantity, group, levels)))
            for held, effect in effects:
                effect.scores = None
                yield held, effect

    def _is_within(self, pair: Pair) -> bool:
        return any(factor is pair.factor for factor in self.formula.within)

    def _means(self, pair: Pair) -> Floats:
        return np.stack([held_means(self.values, self.formula.within, cell) for cell in pair.cells], axis=-1)

    def _members(self, cell: dict[str, int]) -> Mask:
        chosen = [factor.values == cell[factor.name] for factor in self.formula.between if factor.name in cell]
        return np.all([np.ones(self.values.shape[1], bool), *chosen], axis=0)

    def _two_levels(self, pair: Pair) -> EffectTests:
        means = self._means(pair)
        first, second = map(self._members, pair.cells)
        if self._is_within(pair):
            test = rank_tests.wilcoxon if self.ranks else t_tests.paired
            return test(means[:, first], Formula([Factor(pair.factor.name, pair.names)], [], []))[0]
        test = rank_tests.mann_whitney if self.ranks else t_tests.welch
        groups = Factor(pair.factor.name, pair.names, second[first | second].astype(np.intp))
        return test(means[:, first | second, 0], Formula([], [groups], []))[0]

    def _model_contrast(self, pair: Pair) -> EffectTests:
        """Test a difference of marginal means, against the error of all groups unless their variances differ."""
        means = self._means(pair)
        linear = LinearModel(self.formula, complete(means))
        coefficients, _ = linear.fit(means)
        weights = [linear.matrix.mean_weights(cell) for cell in pair.cells]
        first, second = (coefficients[..., side] @ weights[side] for side in (0, 1))
        if self._is_within(pair):
            name, contrast, scores = "Cohen's dz", weights[0], np.diff(means)
        else:
            name, contrast, scores = "Cohen's d", weights[1] - weights[0], means[..., :1]
        _, residuals = linear.fit(scores)
        squares = (residuals**2).sum(axis=(1, 2))
        size = (second - first) / np.sqrt(squares / linear.df)
        weight, df = 1 / np.sqrt(linear.covariance @ contrast @ contrast), linear.df
        unequal = linear.unequal_variances(residuals)
        if unequal.any():
            robust = linear.sandwich(scores).test(contrast)
            own_weight = weight * np.sqrt(squares / linear.df / robust.error)
            weight, df = np.where(unequal, [own_weight, robust.df2], [weight, df])
        columns = {
            "test": np.where(unequal, "t of marginal means" + UNEQUAL, "t of marginal means"),
            "n": linear.n,
            **t_tests.t_columns(size * weight, df),
            **two_means(pair.names, first, second),
        }
        reason = reasons(linear.enough, np.where(np.isfinite(weight), squares, 0), means, linear.separable)
        return EffectTests((pair.factor.name,), columns, CohensD(name, size, weight, df), second - first, reason)

    def _apply_scheffe(self, effect: EffectTests, pair: Pair) -> None:
        """Widen a t-test to Scheffé's bound, which covers every contrast among the means that it was picked from."""
        t, t_df = effect.columns["statistic"], effect.columns["df"]
        if self._is_within(pair):  # by way of Hotelling's T²
            df, df2 = pair.factor.df, t_df - pair.factor.df + 1
        else:
            held = [factor for factor in self.formula.between if factor.name in pair.cells[0]]
            df, df2 = math.prod(len(factor.levels) for factor in held) - 1, t_df
        name = np.where(np.strings.endswith(effect.columns["test"], UNEQUAL), "Scheffé" + UNEQUAL, "Scheffé")
        effect.columns.update(test=name, **f_columns(t**2 / df * df2 / t_df, float(df), df2))
        effect.reason = np.where(effect.made & (df2 < 1), TOO_FEW, effect.reason)
