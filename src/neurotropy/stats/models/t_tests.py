"""Tests of one degree of freedom: paired and Welch t-tests, and plain and partial correlations."""

from dataclasses import replace
from functools import cache
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from neurotropy.measures.flags import Floats
from neurotropy.stats.models.anova import UNEQUAL
from neurotropy.stats.models.effect_sizes import CohensD, Correlation, Degrees
from neurotropy.stats.models.formula import (
    FEWEST_IN_GROUP,
    FEWEST_SUBJECTS,
    EffectTests,
    Formula,
    Mask,
    Scores,
    evident,
    group_scores,
    moments,
    reasons,
    two_means,
    usable,
    within_scores,
)
from neurotropy.stats.models.linear import LinearModel
from neurotropy.stats.models.rank_tests import rank

WITH_DROP_OUT = "paired t allowing for drop-out"
_MOST_EXACT = 7  # subjects; with so few, the t approximation makes findings of ranks that are none


def t_columns(t: Floats, df: Degrees) -> dict[str, Any]:
    return {"statistic": t, "df": df, "p": _two_sided(t, df)}


def _two_sided(t: Floats, df: Degrees) -> Floats:
    return 2 * special.stdtr(df, -np.abs(t))


class _Change(NamedTuple):
    """An estimate of the mean change from one level to the other."""

    n: Floats
    first: Floats
    second: Floats
    mean: Floats
    error: Floats
    df: Floats

    @property
    def p(self) -> Floats:
        return _two_sided(self.mean / self.error, self.df)


def paired(values: Floats, formula: Formula) -> list[EffectTests]:
    """Test those who have both levels. If those who left were unlike them, the change must also hold for all.

    The pairs are right if leaving depends on a subject's lasting level, and the estimate for all if it depends on the
    value that was seen. The values cannot tell which, so the larger p stands.
    """
    factor, scores = formula.within[0], values[..., 1] - values[..., 0]
    n, mean, squares = moments(scores)
    sd = np.sqrt(squares / (n - 1))
    first, second = moments(usable(values, formula))[1].T
    change = _Change(n.astype(float), first, second, mean, sd / np.sqrt(n), (n - 1).astype(float))
    chosen, rival = np.zeros(len(values), bool), None
    if formula.leavers:
        of_all, parts, selective = _change_of_all(values)
        chosen = selective & (of_all.p > change.p)
        change = _Change(*np.where(chosen, of_all, change))
        if selective.any():
            rival = within_scores(np.where(selective[:, None], parts, scores))
    columns = {
        "test": np.where(chosen, WITH_DROP_OUT, "paired t"),
        "n": change.n,
        **t_columns(change.mean / change.error, change.df),
        **two_means(factor.levels, change.first, change.second),
    }
    size = CohensD("Cohen's dz", change.mean / sd, sd / change.error, change.df)
    reason = reasons(n >= FEWEST_SUBJECTS, squares, values)
    effect = EffectTests((factor.name,), columns, size, mean, reason, within_scores(scores))
    return [replace(effect, rival=rival, prefers_holm=rival is not None)]


def _change_of_all(values: Floats) -> tuple[_Change, Floats, Mask]:
    """Estimate the change had nobody left, by maximum likelihood (Anderson 1957).

    The stayers' change is regressed on the level that the leavers have too, and read at everyone's mean of that level.
    Also returns each subject's part of the estimate, and where leavers and stayers differ.
    """
    seen = int(np.isfinite(values).sum(axis=(0, 1)).argmax())
    start, difference = values[..., seen], values[..., 1] - values[..., 0]
    stayers = np.where(np.isnan(difference), np.nan, start)
    total, centre, spread = moments(start)
    n, stayers_centre, stayers_spread = moments(stayers)
    shift, x = centre - stayers_centre, stayers - stayers_centre[:, None]
    stayers_change = moments(difference)[1]
    slope = np.nansum(x * difference, axis=1) / stayers_spread
    residuals = difference - stayers_change[:, None] - slope[:, None] * x
    mean = stayers_change + slope * shift
    weights = (1 / n)[:, None] + (shift / stayers_spread)[:, None] * x
    reach = np.nansum(weights**2, axis=1)
    of_line = reach * np.nansum(residuals**2, axis=1) / (n - 2)
    of_centre = slope**2 * spread / (total - 1) / total
    df = (of_line + of_centre) ** 2 / (of_line**2 / (n - 2) + of_centre**2 / (total - 1))
    first = centre - seen * mean
    parts = np.nan_to_num(weights * residuals + weights**2 * (mean / reach)[:, None])
    parts += (slope / total)[:, None] * (start - centre[:, None])

    between = shift**2 * n * total / (total - n)  # the sum of squares between leavers and stayers
    selective = evident(_two_sided(np.sqrt(between / (spread - between) * (total - 2)), total - 2.0), 0.05)
    return _Change(total.astype(float), first, first + mean, mean, np.sqrt(of_line + of_centre), df), parts, selective


def welch(values: Floats, formula: Formula) -> list[EffectTests]:
    factor = formula.between[0]
    n, mean, squares = np.stack([moments(values[:, factor.values == level]) for level in (0, 1)], axis=1)
    error = squares / (n - 1) / n
    df = error.sum(axis=0) ** 2 / (error**2 / (n - 1)).sum(axis=0)
    total, difference = n.sum(axis=0), mean[1] - mean[0]
    columns = {
        "test": "Welch t",
        "n": total,
        **t_columns(difference / np.sqrt(error.sum(axis=0)), df),
        **two_means(factor.levels, *mean),
    }
    sd = np.sqrt(squares.sum(axis=0) / (total - 2))
    size = CohensD("Cohen's d", difference / sd, np.sqrt(n.prod(axis=0) / total), total - 2)
    reason = reasons(n.min(axis=0) >= FEWEST_IN_GROUP, squares.sum(axis=0), values)
    return [EffectTests((factor.name,), columns, size, difference, reason, group_scores(values, factor))]


def pearson(values: Floats, formula: Formula) -> list[EffectTests]:
    quantity = np.where(np.isnan(values), np.nan, formula.between[0].values)
    return [_correlation("Pearson", values, quantity, formula, values)]


def spearman(values: Floats, formula: Formula) -> list[EffectTests]:
    quantity = formula.between[0]
    covariates = []
    for factor in formula.covariates:
        covariates.append(factor._replace(values=rank(factor.values)) if factor.numeric else factor)
    ranked = replace(formula, between=[quantity._replace(values=rank(quantity.values))], covariates=covariates)
    ranks = rank(np.where(np.isnan(values), np.nan, quantity.values))
    effect = _correlation("Spearman", rank(values), ranks, ranked, values)
    n = effect.columns["n"]
    effect.least_p = 2 / special.factorial(n)
    if not covariates:
        for test in np.flatnonzero(effect.made & (n <= _MOST_EXACT)):
            known = np.isfinite(values[test])
            effect.columns["p"][test] = _exact_p(rank(values[test, known]), ranks[test, known])
    effect.columns["p"] = np.maximum(effect.columns["p"], effect.least_p)
    return [effect]


def _exact_p(first: Floats, second: Floats) -> float:
    """Return the share of all orders in which two lists of ranks agree as well, or disagree as well."""
    products = np.abs((first - first.mean())[_orders(len(first))] @ second)
    return float(np.mean(products >= products[0] - 1e-9))


@cache
def _orders(count: int) -> NDArray[np.intp]:
    return np.array(list(permutations(range(count))))


def _correlation(name: str, values: Floats, quantity: Floats, formula: Formula, unranked: Floats) -> EffectTests:
    """Correlate what the covariates leave of the values and of the quantity, both shaped (tests, subjects)."""
    present = np.isfinite(values)
    partial = LinearModel(replace(formula, between=[]), present)
    y, x, raw = np.moveaxis(partial.fit(np.stack([values, quantity, unranked], axis=-1))[1], -1, 0)
    xx, yy = (x**2).sum(axis=1), (y**2).sum(axis=1)
    df, enough = partial.df - 1, partial.df >= 3
    reason = reasons(enough, yy, values)
    reason = np.where(reason == "", reasons(enough, xx, quantity), reason)
    r = np.clip((x * y).sum(axis=1) / np.sqrt(xx * yy), -1, 1)
    t, variance = r * np.sqrt(df / (1 - r**2)), 1 / (df - 1)

    linear = LinearModel(formula, present)
    unequal = np.zeros(len(values), bool)
    if name == "Spearman":
        variance *= 1.06  # Fieller's factor for ranks
    else:
        unequal = linear.unequal_variances(linear.fit(values[..., None])[1]) & (reason == "")
    adjusted = bool(formula.covariates or unequal.any())
    scores = Scores(values[..., None], formula.between[0].values, None)
    if adjusted:
        robust = linear.sandwich(values[..., None]).test(linear.matrix.term_weights((0,)))
        inflation = robust.error / (yy * (1 - r**2) / df)
        t, df, variance = np.where(unequal, [robust.t, robust.df2, variance * inflation], [t, df, variance])
        scores = robust.scores
    if formula.covariates:
        name = f"partial {name}"
    columns = {"test": np.where(unequal, name + UNEQUAL, name), "n": partial.n, **t_columns(t, df), "statistic": r}
    slope = (x * raw).sum(axis=1) / xx
    return EffectTests((formula.between[0].name,), columns, Correlation(r, variance), slope, reason, scores, adjusted)
