"""Least squares on the between-subject factors, for many tests that may each lack some subjects."""

from collections.abc import Iterable
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from neurotropy.measures.flags import Floats
from neurotropy.stats.factors import FEWEST_IN_GROUP, FEWEST_SUBJECTS, Factor, Model, subsets


def contrasts(factor: Factor) -> Floats:
    """Return orthonormal codes that sum to zero, shaped (levels, levels - 1). They give Type III sums of squares."""
    return linalg.helmert(len(factor.levels)).T


def kronecker(parts: Iterable[Floats]) -> Floats:
    product: Floats = np.ones(1)
    for part in parts:
        product = np.kron(product, part).astype(float)
    return product


def complete(values: Floats) -> NDArray[np.bool_]:
    """Tell, for each test and subject, whether no value is missing."""
    return np.asarray(np.isfinite(values).reshape(*values.shape[:2], -1).all(axis=-1))


class LinearModel:
    """All between-subject factors and their interactions, plus the covariates.

    Tests with the same subjects share one design matrix. Quantities and covariates are centred on those subjects.
    """

    def __init__(self, model: Model, present: NDArray[np.bool_]) -> None:
        """``present`` has the shape (tests, subjects)."""
        _, first, which = np.unique(np.packbits(present, axis=1), axis=0, return_index=True, return_inverse=True)
        patterns, self._which, self.present = present[first], which.ravel(), present
        codes = [_codes(factor, patterns, centre=factor.numeric) for factor in model.between]
        constant = patterns[..., None].astype(float)
        blocks = {term: reduce(_interact, [codes[i] for i in term], constant) for term in subsets(len(codes))}
        ends = np.cumsum([block.shape[-1] for block in blocks.values()])
        self.terms = {term: slice(end - blocks[term].shape[-1], end) for term, end in zip(blocks, ends, strict=True)}
        nuisance = [_codes(factor, patterns, centre=True) for factor in model.covariates]
        self._design = np.concatenate([*blocks.values(), *nuisance], axis=-1)
        self._inverse = np.linalg.pinv(self._design, rcond=1e-9)
        # Each coefficient's share of the row space: 1 where it can be estimated, and in sum the rank.
        estimable = np.einsum("pcs,psc->pc", self._inverse, self._design)[self._which]
        self.separable = (estimable[:, : ends[-1]] > 1 - 1e-6).all(axis=1)
        self.covariance = (self._inverse @ self._inverse.swapaxes(1, 2))[self._which]  # for an error variance of 1
        self.n = present.sum(axis=1)
        self.df = self.n - np.rint(estimable.sum(axis=1))
        group = model.groups(present.shape[1])
        smallest = np.min([present[:, group == number].sum(axis=1) for number in np.unique(group)], axis=0)
        self.enough = (self.n >= FEWEST_SUBJECTS) & (smallest >= FEWEST_IN_GROUP) & (self.df >= 1)

    def fit(self, scores: Floats) -> tuple[Floats, Floats]:
        """Return the coefficients and residuals of scores shaped (tests, subjects, dimensions)."""
        filled = np.where(self.present[..., None], scores, 0)
        which = self._which if len(self._design) > 1 else slice(None)
        coefficients = self._inverse[which] @ filled
        return coefficients, filled - self._design[which] @ coefficients

    def mean_weights(self, model: Model, levels: dict[str, int]) -> Floats:
        """Return the coefficients' weights that give the mean at some levels. Other groups count equally."""
        codes = [
            contrasts(factor)[levels[factor.name]] if factor.name in levels else np.zeros(factor.df)
            for factor in model.between
        ]
        weights = np.zeros(self._design.shape[-1])
        for term, columns in self.terms.items():
            weights[columns] = kronecker(codes[i] for i in term)
        return weights

    def explain(self, reason: NDArray[np.str_]) -> NDArray[np.str_]:
        """Add the one reason that only a linear model can have."""
        return np.where(self.enough & ~self.separable, "the factors and covariates cannot be told apart", reason)


def _codes(factor: Factor, patterns: NDArray[np.bool_], *, centre: bool) -> Floats:
    if factor.numeric:
        codes = ((factor.values - factor.values.mean()) / (factor.values.std() or 1))[:, None]
    else:
        codes = contrasts(factor)[factor.values]
    means = (patterns @ codes / np.maximum(patterns.sum(axis=1, keepdims=True), 1))[:, None] if centre else 0
    return (codes - means) * patterns[..., None]


def _interact(first: Floats, second: Floats) -> Floats:
    return (first[..., :, None] * second[..., None, :]).reshape(*first.shape[:2], -1)
