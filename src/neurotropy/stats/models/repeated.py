"""The model for subjects whose occasions differ: a quantity within subjects, missed visits, covariates that change.

An effect that holds a within-subject factor is fitted to each subject's departures from their own mean, which is the
same as a term for each subject. Any other is fitted to the values themselves, with each subject weighing the same.
Errors come from each subject's own residuals, so subjects may have slopes and variances of their own.

Where nothing is missing this is a t-test of the subjects' slopes, Welch's test of two groups' slopes, or a
repeated-measures ANOVA with the Greenhouse-Geisser correction.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from neurotropy.measures.flags import Floats
from neurotropy.stats.models.anova import contrast_scores, f_columns, held_means
from neurotropy.stats.models.effect_sizes import CohensD, VarianceExplained
from neurotropy.stats.models.formula import EffectTests, Factor, Formula, Mask, reasons, subsets, two_means
from neurotropy.stats.models.linear import DesignMatrix
from neurotropy.stats.models.sandwich import RobustTest, Sandwich
from neurotropy.stats.models.t_tests import t_columns

REGRESSION, SLOPES = "repeated-measures regression", "t of slopes"
_NARROW = 0.2  # a slope counts less where the quantity's sum of squares is under this share of the median subject's


def repeated(values: Floats, formula: Formula) -> list[EffectTests]:
    model = RepeatedModel(values, formula)
    terms = [(between, within) for within in subsets(len(formula.within)) for between in subsets(len(formula.between))]
    effects = [model.term(between, within) for between, within in terms if between or within]
    return sorted(effects, key=lambda effect: len(effect.factors))


class RepeatedModel:
    """Values shaped (tests, subjects, occasions, levels of each axis that is a factor)."""

    def __init__(self, values: Floats, formula: Formula) -> None:
        self.values, self.formula = values, formula
        self.axes = [factor for factor in formula.within if not factor.by_occasion]
        self.present = np.asarray(np.isfinite(values).reshape(*values.shape[:3], -1).all(axis=-1))
        self.matrix = DesignMatrix(formula, self.present)
        self._fits: dict[tuple[bool, tuple[int, ...]], Sandwich] = {}

    def term(self, between: tuple[int, ...], within: tuple[int, ...]) -> EffectTests:
        """Test the interaction of the factors at these positions in the formula."""
        formula = self.formula
        changing = len(formula.within) - len(self.axes)  # the sheet's factors come before the axes
        own = tuple(len(formula.between) + i for i in within if i < changing)
        axes = tuple(i - changing for i in within if i >= changing)
        groups = [formula.between[i] for i in between]
        factors = groups + [formula.within[i] for i in within]
        if len(within) == 1 and factors[-1].numeric and [len(factor.levels) for factor in groups] in ([], [2]):
            if groups:
                return self.two_slopes(factors[-1], groups[0], (0, 1))
            return self.slope(factors[-1], {})
        between_df = math.prod(factor.df for factor in groups)
        test = self.fit(bool(own), axes).test(self.matrix.term_weights(between + own), between_df=between_df)
        columns = {"test": REGRESSION, **f_columns(test.ratio, test.df, test.df2)}
        if len(factors) == 1 and len(factors[0].levels) == 2:
            columns |= self.means(factors[0], (0, 1), {})
        scale = test.df * np.maximum(test.n - formula.parameters, 1) / between_df
        share = test.ratio * test.df / (test.ratio * test.df + scale)
        effect = self.effect(factors, test, columns, VarianceExplained(share, test.df, test.df2, scale))
        if test.estimate.shape[1] > between_df:
            effect.prefers_holm = False  # Box's approximation is too bold in the far tail
        return effect

    def slope(self, quantity: Factor, held: dict[str, int]) -> EffectTests:
        """Test the mean slope at some levels of the other factors."""
        fit, weights = self.fit(True), self._slope_weights(quantity, held)
        test = fit.test(weights)
        columns = {"test": SLOPES, **t_columns(test.t, test.df2), "slope": fit.value(weights)}
        return self.effect([quantity], test, columns, cohens_d(test, paired=True))

    def two_slopes(self, quantity: Factor, group: Factor, levels: tuple[int, int]) -> EffectTests:
        """Test whether two groups differ in their mean slope."""
        fit = self.fit(True)
        first, second = (self._slope_weights(quantity, {group.name: level}) for level in levels)
        test = fit.test(second - first)
        columns = two_means([group.levels[level] for level in levels], fit.value(first), fit.value(second))
        del columns["increasing_rate"]  # of levels, not of slopes
        columns |= {"test": SLOPES, **t_columns(test.t, test.df2), "slope": fit.value(second - first)}
        return self.effect([group, quantity], test, columns, cohens_d(test, paired=False))

    def pair(self, factor: Factor, levels: tuple[int, int], held: dict[str, int]) -> EffectTests:
        """Test the difference between two levels' marginal means."""
        first, second = (self.matrix.mean_weights({**held, factor.name: level}) for level in levels)
        test = self.fit(factor.by_occasion).test(second - first)
        columns = {"test": "t of marginal means", **t_columns(test.t, test.df2), **self.means(factor, levels, held)}
        return self.effect([factor], test, columns, cohens_d(test, paired=factor.by_occasion))

    def means(self, factor: Factor, levels: tuple[int, int], held: dict[str, int]) -> dict[str, Any]:
        """Give two levels' marginal means, so that they differ by what was tested."""
        names, cells = [factor.levels[level] for level in levels], [{**held, factor.name: level} for level in levels]
        first, second = (self.matrix.mean_weights(cell) for cell in cells)
        if any(axis is factor for axis in self.axes):
            fits = (self._fit(held_means(self.values, self.axes, cell)[..., None], within=False) for cell in cells)
            return two_means(names, *(fit.value(first) for fit in fits))
        middle = self.fit(False).value((first + second) / 2)
        half = self.fit(factor.by_occasion).value(second - first) / 2
        return two_means(names, middle - half, middle + half)

    def effect(
        self, factors: list[Factor], test: RobustTest, columns: dict[str, Any], size: CohensD | VarianceExplained
    ) -> EffectTests:
        names = tuple(factor.name for factor in factors)
        subjects = self.present.any(axis=2).sum(axis=1)
        enough = np.where(test.separable, test.enough, subjects > self.formula.parameters + 1)
        reason = reasons(enough, test.error, self.values, test.separable)
        columns["n"] = np.where(test.separable, test.n, subjects)
        adjusted = bool(self.formula.between or self.formula.covariates)
        return EffectTests(names, columns, size, test.estimate, reason, test.scores, prefers_holm=adjusted)

    def fit(self, within: bool, axes: tuple[int, ...] = ()) -> Sandwich:
        """Return the fit within or between subjects, of the contrasts along some axes."""
        if (within, axes) not in self._fits:
            self._fits[within, axes] = self._fit(contrast_scores(self.values, self.axes, axes), within=within)
        return self._fits[within, axes]

    def _fit(self, scores: Floats, *, within: bool) -> Sandwich:
        columns, which = self.matrix.columns, self.matrix.which
        scores = np.where(self.present[..., None], scores, 0)
        if within:
            columns, scores = _departures(columns, self.matrix.patterns), _departures(scores, self.present)
            weights = self._slope_precision
        else:
            weights = 1 / np.maximum(self.matrix.patterns.sum(axis=2), 1)
        roots = np.sqrt(weights)[..., None, None]
        return Sandwich(columns * roots, which, scores * roots[which], self.formula.groups(scores.shape[1]))

    def _slope_weights(self, quantity: Factor, held: dict[str, int]) -> Floats:
        return self.matrix.mean_weights({**held, quantity.name: 1}) - self.matrix.mean_weights(held)

    @cached_property
    def _slope_precision(self) -> Floats:
        """Weigh subjects so that each one's slope counts once, unless it rests on a far narrower range than most.

        Plain least squares would favour those who stay longest, and the plain mean would drown in the noisiest slopes.
        """
        patterns = self.matrix.patterns
        quantity = next((factor for factor in self.formula.within if factor.numeric), None)
        if quantity is None:
            return np.ones(patterns.shape[:2])
        values = (quantity.values - quantity.values.mean()) / quantity.values.std()
        squares = (_departures((values * patterns)[..., None], patterns) ** 2).sum(axis=(2, 3))
        typical = np.ma.median(np.ma.masked_less(squares, 1e-20), axis=1).filled(1)
        return 1 / np.maximum(squares, _NARROW * typical[:, None])


def _departures(values: Floats, present: Mask) -> Floats:
    """Subtract each subject's mean from values shaped (any, subjects, occasions, any), which are 0 where absent."""
    present = present[..., None]
    return (values - values.sum(axis=2, keepdims=True) / np.maximum(present.sum(axis=2, keepdims=True), 1)) * present


def cohens_d(test: RobustTest, *, paired: bool) -> CohensD:
    """Return the d that goes with this t, for subjects weighed as they were. In a difference, weights sum to 2."""
    if paired:
        return CohensD("Cohen's dz", test.t / test.weight, test.weight, test.df2)
    return CohensD("Cohen's d", 2 * test.t / test.weight, test.weight / 2, test.df2)
