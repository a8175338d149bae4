"""Between, within and mixed ANOVA of any number of factors, with covariates, for subjects who have every level.

Each within-subject term's orthonormal contrasts are regressed on the between-subject design. That gives the usual
split-plot F ratios, with Type III sums of squares. Where variances are unequal, the same sum of squares is set against
each subject's own residuals.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from neurotropy.measures.flags import Floats
from neurotropy.stats.models.effect_sizes import VarianceExplained
from neurotropy.stats.models.formula import (
    EffectTests,
    Factor,
    Formula,
    Scores,
    complete,
    reasons,
    sphericity,
    subsets,
    two_means,
)
from neurotropy.stats.models.linear import LinearModel, contrasts, kronecker

UNEQUAL = " with unequal variances"  # ends the name of a test that does not pool them


def anova(values: Floats, formula: Formula) -> list[EffectTests]:
    linear = LinearModel(formula, complete(values))
    effects = [effect for within in subsets(len(formula.within)) for effect in _stratum(values, linear, within)]
    return sorted(effects, key=lambda effect: len(effect.factors))


def _stratum(values: Floats, linear: LinearModel, within: tuple[int, ...]) -> Iterator[EffectTests]:
    """Test one within-subject term, and its interaction with each between-subject term. They share their error."""
    formula = linear.formula
    scores = contrast_scores(values, formula.within, within)
    scores[~linear.present] = np.nan
    coefficients, residuals = linear.fit(scores)
    error = (residuals**2).sum(axis=(1, 2))
    reason = reasons(linear.enough, error, values, linear.separable)
    dimensions, epsilon = scores.shape[-1], sphericity(residuals)
    unequal = linear.unequal_variances(residuals)
    if all(len(factor.levels) == 2 for factor in formula.between):
        unequal &= ~linear.balanced  # there the pooled error is already the right one
    sandwich = None
    if unequal.any() or not formula.only_groups:
        sandwich = linear.sandwich(scores)
    for between, block in linear.matrix.terms.items():
        factors = [formula.between[i] for i in between] + [formula.within[i] for i in within]
        if not factors:
            continue
        precision = np.linalg.pinv(linear.covariance[:, block, block], hermitian=True)
        explained = (coefficients[:, block] * (precision @ coefficients[:, block])).sum(axis=(1, 2))
        between_df = math.prod(formula.between[i].df for i in between)
        df, df2 = between_df * dimensions * epsilon, linear.df * dimensions * epsilon
        chance = error * df / df2
        resampled = Scores(scores, linear.group, _projector(formula, between)) if formula.only_groups else None
        if sandwich:
            robust = sandwich.test(linear.matrix.term_weights(between), between_df=between_df)
            df, df2, chance = np.where(unequal, [robust.df, robust.df2, robust.error], [df, df2, chance])
            resampled = resampled or robust.scores
        columns = {
            "test": np.where(unequal, _name(formula) + UNEQUAL, _name(formula)),
            "n": linear.n,
            **f_columns(explained / chance, df, df2),
            **_main_effect(values, linear, factors),
        }
        if dimensions > 1:
            columns["epsilon"] = epsilon
        yield EffectTests(
            tuple(factor.name for factor in factors),
            columns,
            VarianceExplained(explained / (explained + error), df, df2, df * error / chance),
            coefficients[:, block],
            reason,
            resampled,
            prefers_holm=not (formula.only_groups or (dimensions > 1 and unequal.any())),
        )


def f_columns(ratio: Floats, df: Floats | float, df2: Floats) -> dict[str, Any]:
    return {"statistic": ratio, "df": df, "df2": df2, "p": special.fdtrc(df, df2, ratio)}


def _name(formula: Formula) -> str:
    name = "ANOVA" if formula.only_groups else "ANCOVA"
    if formula.within and formula.between:
        return f"mixed {name}"
    if formula.within:
        return f"repeated-measures {name}"
    return name


def contrast_scores(values: Floats, factors: list[Factor], term: tuple[int, ...]) -> Floats:
    """Turn the last axes, one for each factor, into one: contrasts along the term's factors, means along the others."""
    first = values.ndim - len(factors)
    scores = values
    for position, factor in enumerate(factors):
        count = len(factor.levels)
        codes = contrasts(factor) if position in term else np.full((count, 1), 1 / count)
        scores = np.tensordot(scores, codes, (first, 0))
    return scores.reshape(*values.shape[:first], -1).copy()


def _projector(formula: Formula, term: tuple[int, ...]) -> Floats:
    parts = []
    for position, factor in enumerate(formula.between):
        mean = np.full((len(factor.levels),) * 2, 1 / len(factor.levels))
        parts.append(np.eye(len(mean)) - mean if position in term else mean)
    return np.atleast_2d(kronecker(parts))


def _main_effect(values: Floats, linear: LinearModel, factors: list[Factor]) -> dict[str, Any]:
    """Describe a main effect of two levels by its marginal means."""
    if len(factors) > 1 or len(factors[0].levels) != 2:
        return {}
    means = []
    for level in (0, 1):
        held = {factors[0].name: level}
        coefficients, _ = linear.fit(held_means(values, linear.formula.within, held)[..., None])
        means.append(coefficients[..., 0] @ linear.matrix.mean_weights(held))
    return two_means(factors[0].levels, *means)


def held_means(values: Floats, factors: list[Factor], levels: dict[str, int]) -> Floats:
    """Return the mean over the last axes, one for each factor, of which those in ``levels`` are held."""
    held = values[(..., *(levels.get(factor.name, slice(None)) for factor in factors))]
    return held.reshape(*values.shape[: values.ndim - len(factors)], -1).mean(axis=-1)
