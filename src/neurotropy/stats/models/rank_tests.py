"""Wilcoxon, Mann-Whitney, Kruskal-Wallis and Friedman tests."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import linalg, special

from neurotropy.measures.flags import Floats
from neurotropy.stats.models.effect_sizes import RankBiserial, RanksExplained
from neurotropy.stats.models.formula import (
    FEWEST_IN_GROUP,
    FEWEST_SUBJECTS,
    EffectTests,
    Formula,
    group_scores,
    moments,
    reasons,
    two_means,
    within_scores,
)


def rank(values: Floats) -> Floats:
    """Rank along the last axis. Ties share their mean rank, and NaN stays NaN."""
    missing = np.isnan(values)
    return np.where(missing, np.nan, scipy.stats.rankdata(np.where(missing, np.inf, values), axis=-1))


def _once_for_each(keys: list[Floats], reason: NDArray[np.str_], p_of_test: Callable[[int], float]) -> Floats:
    """Call SciPy once for all tests that share their keys. Given them all, it would pick one method for all."""
    made = np.flatnonzero(reason == "")
    _, first, which = np.unique(
        np.nan_to_num(np.column_stack(keys))[made], axis=0, return_index=True, return_inverse=True
    )
    p = np.full(len(reason), np.nan)
    p[made] = np.array([p_of_test(test) for test in made[first]])[which.ravel()]
    return p


def _defined(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _signed_rank_p(signed: Floats) -> float:
    """SciPy's p. With ties among few pairs it tries every pattern of signs, which a count of sums does faster."""
    ranks = np.abs(signed[signed != 0])
    if len(signed) > 13:
        return float(scipy.stats.wilcoxon(signed).pvalue)
    sums = np.zeros(1)
    for step in ranks:
        sums = np.concatenate([sums - step, sums + step])
    return float(np.mean(np.abs(sums) >= abs(signed.sum())))


def wilcoxon(values: Floats, formula: Formula) -> list[EffectTests]:
    factor = formula.within[0]
    difference = values[..., 1] - values[..., 0]
    ranks = rank(np.where(difference == 0, np.nan, np.abs(difference)))
    signed = np.where(difference == 0, 0, np.sign(difference) * ranks)
    n, total, excess = np.isfinite(difference).sum(axis=1), np.nansum(ranks, axis=1), np.nansum(signed, axis=1)
    reason = reasons(n >= FEWEST_SUBJECTS, np.nansum(difference**2, axis=1), values)
    keys = [n, np.abs(excess), np.sort(ranks)]
    columns = {
        "test": "Wilcoxon",
        "n": n,
        "statistic": (total - np.abs(excess)) / 2,
        "p": _once_for_each(keys, reason, lambda test: _signed_rank_p(_defined(signed[test]))),
        **two_means(factor.levels, *moments(values)[1].T),
    }
    size = RankBiserial(excess / total, np.nansum(ranks**2, axis=1) / total**2)
    estimate = moments(difference)[1]
    return [EffectTests((factor.name,), columns, size, estimate, reason, within_scores(signed), least_p=2 * 0.5**n)]


def mann_whitney(values: Floats, formula: Formula) -> list[EffectTests]:
    factor, ranks = formula.between[0], rank(values)
    first, second = (ranks[:, factor.values == level] for level in (0, 1))
    n, mean, _ = np.stack([moments(values[:, factor.values == level]) for level in (0, 1)], axis=1)
    u = np.nansum(second, axis=1) - n[1] * (n[1] + 1) / 2
    reason = reasons(n.min(axis=0) >= FEWEST_IN_GROUP, moments(values)[2], values)
    columns = {
        "test": "Mann-Whitney",
        "n": n.sum(axis=0),
        "statistic": u,
        "p": _once_for_each(
            [n[0], np.minimum(u, n.prod(axis=0) - u), np.sort(ranks)],
            reason,
            lambda test: scipy.stats.mannwhitneyu(_defined(second[test]), _defined(first[test])).pvalue,
        ),
        **two_means(factor.levels, *mean),
    }
    size = RankBiserial(2 * u / n.prod(axis=0) - 1, (n.sum(axis=0) + 1) / (3 * n.prod(axis=0)))
    least, scores = 2 / special.comb(n.sum(axis=0), n[0]), group_scores(ranks, factor)
    return [EffectTests((factor.name,), columns, size, mean[1] - mean[0], reason, scores, least_p=least)]


def kruskal_wallis(values: Floats, formula: Formula) -> list[EffectTests]:
    """H, corrected for ties, is n - 1 times the share of the ranks' variance that lies between the groups."""
    factor, ranks = formula.between[0], rank(values)
    sizes, means, _ = np.stack([moments(ranks[:, factor.values == level]) for level in range(factor.df + 1)], axis=1)
    n, mean, total = moments(ranks)
    share = (sizes * (means - mean) ** 2).sum(axis=0) / total
    # The share of all assignments in which no two groups overlap.
    apart = np.exp(special.gammaln(len(sizes) + 1) + special.gammaln(sizes + 1).sum(axis=0) - special.gammaln(n + 1))
    columns = {"n": n, **_chi_squared("Kruskal-Wallis", (n - 1) * share, factor.df, apart)}
    levels = np.array([moments(values[:, factor.values == level])[1] for level in range(factor.df + 1)])
    if factor.df == 1:
        columns |= two_means(factor.levels, *levels)
    size = RanksExplained("epsilon squared", share, n - 1, factor.df)
    reason = reasons(sizes.min(axis=0) >= FEWEST_IN_GROUP, moments(values)[2], values)
    most = (n - 1) * (1 - (sizes**3 - sizes).sum(axis=0) / (n**3 - n))  # where no two groups overlap
    least = np.clip(special.chdtrc(factor.df, most), apart, columns["p"])  # ties can give a little more
    estimate = (levels - levels.mean(axis=0)).T
    return [EffectTests((factor.name,), columns, size, estimate, reason, group_scores(ranks, factor), least_p=least)]


def friedman(values: Floats, formula: Formula) -> list[EffectTests]:
    """Kendall's W, corrected for ties, is the share of the variance of each subject's ranks that the levels explain."""
    factor = formula.within[0]
    ranks = rank(values) - (len(factor.levels) + 1) / 2
    n = np.isfinite(values[..., 0]).sum(axis=1)
    total = np.nansum(ranks**2, axis=(1, 2))
    share = (np.nansum(ranks, axis=1) ** 2).sum(axis=1) / n / total
    agreed = np.exp((1.0 - n) * special.gammaln(len(factor.levels) + 1))  # the chance that all rank them alike
    columns = {"n": n, **_chi_squared("Friedman", n * factor.df * share, factor.df, agreed)}
    levels, codes = moments(values)[1], linalg.helmert(len(factor.levels)).T
    if factor.df == 1:
        columns |= two_means(factor.levels, *levels.T)
    size = RanksExplained("Kendall's W", share, n * factor.df, factor.df)
    reason = reasons(n >= FEWEST_SUBJECTS, total, ranks)
    least = np.maximum(special.chdtrc(factor.df, n * factor.df), agreed)
    scores = within_scores(ranks @ codes)
    return [EffectTests((factor.name,), columns, size, levels @ codes, reason, scores, least_p=least)]


def _chi_squared(name: str, statistic: Floats, df: int, least: Floats) -> dict[str, Any]:
    """With very few subjects the approximation would pass ``least``, the exact p of a perfect order."""
    p = np.maximum(special.chdtrc(df, statistic), least)
    return {"test": name, "statistic": statistic, "df": float(df), "p": p}
