"""Paired and Welch t-tests, for all of a measure's channels, bands and scales at once."""

import numpy as np
from scipy import special

from neurotropy.measures.flags import Floats
from neurotropy.stats.effect_sizes import Degrees, cohens_d
from neurotropy.stats.factors import (
    FEWEST_IN_GROUP,
    FEWEST_SUBJECTS,
    Model,
    Outcome,
    group_scores,
    moments,
    reasons,
    two_means,
    within_scores,
)


def t_columns(name: str, t: Floats, df: Degrees) -> dict[str, object]:
    return {"test": name, "statistic": t, "df": df, "p": 2 * special.stdtr(df, -np.abs(t))}


def paired(values: Floats, model: Model) -> list[Outcome]:
    factor = model.within[0]
    difference = values[..., 1] - values[..., 0]
    n, mean, squares = moments(difference)
    size = mean / np.sqrt(squares / (n - 1))
    columns = {
        "n": n,
        **t_columns("paired t", size * np.sqrt(n), n - 1.0),
        **cohens_d("Cohen's dz", size, np.sqrt(n), n - 1.0),
        **two_means(factor.levels, *moments(values)[1].T),
    }
    return [Outcome((factor.name,), columns, reasons(n >= FEWEST_SUBJECTS, squares, values), within_scores(difference))]


def welch(values: Floats, model: Model) -> list[Outcome]:
    factor = model.between[0]
    n, mean, squares = np.stack([moments(values[:, factor.values == level]) for level in (0, 1)], axis=1)
    error = squares / (n - 1) / n
    df = error.sum(axis=0) ** 2 / (error**2 / (n - 1)).sum(axis=0)
    total = n.sum(axis=0)
    size = (mean[1] - mean[0]) / np.sqrt(squares.sum(axis=0) / (total - 2))
    columns = {
        "n": total,
        **t_columns("Welch t", (mean[1] - mean[0]) / np.sqrt(error.sum(axis=0)), df),
        **cohens_d("Cohen's d", size, np.sqrt(n.prod(axis=0) / total), total - 2),
        **two_means(factor.levels, *mean),
    }
    reason = reasons(n.min(axis=0) >= FEWEST_IN_GROUP, squares.sum(axis=0), values)
    return [Outcome((factor.name,), columns, reason, group_scores(values, factor))]
