"""Pearson and Spearman correlations: plain, partial, and within subjects."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from neurotropy.measures.flags import Floats
from neurotropy.stats.effect_sizes import pearsons_r
from neurotropy.stats.factors import FEWEST_SUBJECTS, Model, Outcome, Scores, reasons
from neurotropy.stats.linear import LinearModel
from neurotropy.stats.rank_tests import rank
from neurotropy.stats.t_tests import t_columns


def pearson(values: Floats, model: Model) -> list[Outcome]:
    if model.within:
        return _within_subjects(values, model)
    return _between_subjects("Pearson", values, np.where(np.isnan(values), np.nan, model.between[0].values), model)


def spearman(values: Floats, model: Model) -> list[Outcome]:
    quantity = model.between[0]
    ranked = replace(
        model,
        between=[quantity._replace(values=rank(quantity.values))],
        covariates=[each._replace(values=rank(each.values)) if each.numeric else each for each in model.covariates],
    )
    return _between_subjects(
        "Spearman", rank(values), rank(np.where(np.isnan(values), np.nan, quantity.values)), ranked
    )


def _between_subjects(name: str, values: Floats, quantity: Floats, model: Model) -> list[Outcome]:
    linear = LinearModel(replace(model, between=[]), np.isfinite(values))
    y, x = np.moveaxis(linear.fit(np.stack([values, quantity], axis=-1))[1], -1, 0)
    df, enough = linear.df - 1, linear.df >= 3
    reason = reasons(enough, (y**2).sum(axis=1), values)
    reason = np.where(reason == "", reasons(enough, (x**2).sum(axis=1), quantity), reason)
    variance = (1.06 if name == "Spearman" else 1) / (df - 1)  # Fieller's factor for ranks
    columns = _columns(f"partial {name}" if model.covariates else name, x, y, linear.n, df, variance)
    scores = None if model.covariates else Scores(values[..., None], model.between[0].values, None)
    return [Outcome((model.between[0].name,), columns, reason, scores)]


def _within_subjects(values: Floats, model: Model) -> list[Outcome]:
    """Correlate each subject's departures from their own means (the repeated-measures correlation)."""
    counts = np.isfinite(values).sum(axis=-1, keepdims=True)
    both = np.stack([values, np.where(np.isnan(values), np.nan, model.within[0].values)])
    y, x = np.nan_to_num(both - np.nansum(both, axis=-1, keepdims=True) / counts).reshape(2, len(values), -1)
    n, df = (counts > 1).sum(axis=(1, 2)), np.maximum(counts - 1, 0).sum(axis=(1, 2)) - 1.0
    columns = _columns("repeated-measures correlation", x, y, n, df, 1 / (df - 1))
    return [Outcome((model.within[0].name,), columns, reasons(n >= FEWEST_SUBJECTS, (y**2).sum(axis=1), values))]


def _columns(name: str, x: Floats, y: Floats, n: NDArray[np.intp], df: Floats, variance: Floats) -> dict[str, object]:
    r = np.clip((x * y).sum(axis=1) / np.sqrt((x**2).sum(axis=1) * (y**2).sum(axis=1)), -1, 1)
    return {"n": n, **t_columns(name, r * np.sqrt(df / (1 - r**2)), df), "statistic": r, **pearsons_r(r, variance)}
