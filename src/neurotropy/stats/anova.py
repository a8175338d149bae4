"""Between, within and mixed ANOVA of any number of factors, with covariates.

Each within-subject term's orthonormal contrasts are regressed on the between-subject design. That gives the usual
split-plot F ratios, with Type III sums of squares.
"""

from typing import Any

import numpy as np
from scipy import stats

from neurotropy.measures.flags import Floats
from neurotropy.stats.effect_sizes import variance_explained
from neurotropy.stats.factors import Factor, Model, Outcome, Scores, moments, reasons, sphericity, subsets, two_means
from neurotropy.stats.linear import LinearModel, complete, contrasts, kronecker


def anova(values: Floats, model: Model) -> list[Outcome]:
    subjects, linear = values.shape[1], LinearModel(model, complete(values))
    outcomes = []
    for within in subsets(len(model.within)):
        scores = _contrast_scores(values, model.within, within)
        scores[~linear.present] = np.nan
        coefficients, residuals = linear.fit(scores)
        error = (residuals**2).sum(axis=(1, 2))
        reason = linear.explain(reasons(linear.enough, error, values))
        dimensions, epsilon = scores.shape[-1], sphericity(residuals)
        for between, block in linear.terms.items():
            factors = [model.between[i] for i in between] + [model.within[i] for i in within]
            if not factors:
                continue
            precision = np.linalg.pinv(linear.covariance[:, block, block], hermitian=True)
            explained = (coefficients[:, block] * (precision @ coefficients[:, block])).sum(axis=(1, 2))
            df, df2 = (block.stop - block.start) * dimensions * epsilon, linear.df * dimensions * epsilon
            ratio = explained / df / (error / df2)
            columns = {
                "test": _name(model),
                "n": linear.n,
                "statistic": ratio,
                "p": stats.f.sf(ratio, df, df2),
                "df": df,
                "df2": df2,
                "epsilon": epsilon if dimensions > 1 else np.nan,
                **variance_explained("partial eta squared", explained / (explained + error), df, df2),
                **_main_effect(values, model, linear, factors),
            }
            resampled = (
                Scores(scores, model.groups(subjects), _projector(model, between)) if model.only_groups else None
            )
            outcomes.append(Outcome(tuple(factor.name for factor in factors), columns, reason, resampled))
    return sorted(outcomes, key=lambda outcome: len(outcome.factors))


def pools_unlike_groups(values: Floats, model: Model) -> bool:
    """Tell whether a much smaller group typically has a much larger variance, beyond what chance explains."""
    group = model.groups(values.shape[1])
    sizes = np.bincount(group)
    if sizes.max() < 1.5 * sizes.min():
        return False
    means = subject_means(values, model, {})
    n, _, squares = np.stack([moments(means[:, group == each]) for each in (sizes.argmin(), sizes.argmax())], axis=1)
    ratios = np.divide(*(squares / (n - 1)))
    limit = max(2, stats.f.isf(0.01, sizes.min() - 1, sizes.max() - 1))
    return bool((ratios > limit).sum() > np.isfinite(ratios).sum() / 2)


def _name(model: Model) -> str:
    kind = "mixed " if model.within and model.between else "repeated-measures " if model.within else ""
    return kind + ("ANOVA" if model.only_groups else "ANCOVA")


def _contrast_scores(values: Floats, factors: list[Factor], term: tuple[int, ...]) -> Floats:
    """Take contrasts along the term's factors and means along the others, giving (tests, subjects, dimensions)."""
    scores = values
    for position, factor in enumerate(factors):
        count = len(factor.levels)
        scores = np.tensordot(scores, contrasts(factor) if position in term else np.full((count, 1), 1 / count), (2, 0))
    return scores.reshape(*values.shape[:2], -1).copy()


def _projector(model: Model, term: tuple[int, ...]) -> Floats:
    parts = []
    for position, factor in enumerate(model.between):
        mean = np.full((len(factor.levels),) * 2, 1 / len(factor.levels))
        parts.append(np.eye(len(mean)) - mean if position in term else mean)
    return np.atleast_2d(kronecker(parts))


def _main_effect(values: Floats, model: Model, linear: LinearModel, factors: list[Factor]) -> dict[str, Any]:
    """Describe a main effect of two levels by its marginal means."""
    if len(factors) > 1 or len(factors[0].levels) != 2:
        return {}
    means = []
    for level in (0, 1):
        held = {factors[0].name: level}
        coefficients, _ = linear.fit(subject_means(values, model, held)[..., None])
        means.append(coefficients[..., 0] @ linear.mean_weights(model, held))
    return two_means(factors[0].levels, *means)


def subject_means(values: Floats, model: Model, levels: dict[str, int]) -> Floats:
    """Return each subject's mean over the within-subject factors, of which those in ``levels`` are held."""
    held = values[(..., *(levels.get(factor.name, slice(None)) for factor in model.within))]
    return held.reshape(*values.shape[:2], -1).mean(axis=-1)
