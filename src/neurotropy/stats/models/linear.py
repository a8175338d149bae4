"""Design matrices and least squares, for many tests that may each lack some subjects."""

from collections.abc import Iterable, Mapping
from functools import cache, cached_property, reduce

import numpy as np
from scipy import linalg, special

from neurotropy.measures.flags import Floats
from neurotropy.stats.models.formula import (
    FEWEST_IN_GROUP,
    FEWEST_SUBJECTS,
    Factor,
    Formula,
    Mask,
    evident,
    sphericity,
    subsets,
)
from neurotropy.stats.models.sandwich import Sandwich

_MANY_TESTS = 20
_UNBALANCED = 1.2  # the ratio of groups' sizes from which a pooled variance misleads


def contrasts(factor: Factor) -> Floats:
    """Return orthonormal codes that sum to zero, shaped (levels, levels - 1). They give Type III sums of squares."""
    return _helmert(len(factor.levels))


@cache
def _helmert(count: int) -> Floats:
    return linalg.helmert(count).T


def kronecker(parts: Iterable[Floats]) -> Floats:
    product: Floats = np.ones(1)
    for part in parts:
        product = np.kron(product, part).astype(float)
    return product


class DesignMatrix:
    """The factors and all their interactions, then the covariates, for each pattern of present rows.

    A row is a subject, or an occasion. Quantities and covariates are centred on the rows that are present.
    """

    def __init__(self, formula: Formula, present: Mask) -> None:
        """``present`` has the shape (tests, subjects, occasions)."""
        self.factors = [*formula.between, *(factor for factor in formula.within if factor.by_occasion)]
        packed = np.packbits(present.reshape(len(present), -1), axis=1)
        _, first, which = np.unique(packed, axis=0, return_index=True, return_inverse=True)
        self.patterns, self.which = present[first], which.ravel()
        codes = [self._codes(factor, centre=factor.numeric) for factor in self.factors]
        constant = self.patterns[..., None].astype(float)
        blocks = {term: reduce(_interact, [codes[i] for i in term], constant) for term in subsets(len(codes))}
        ends = np.cumsum([block.shape[-1] for block in blocks.values()])
        self.terms = {term: slice(end - blocks[term].shape[-1], end) for term, end in zip(blocks, ends, strict=True)}
        # A subject's covariate may bear on the subject's level, and on every change within the subject.
        changes = [block for term, block in blocks.items() if all(self.factors[i].by_occasion for i in term)]
        nuisance = []
        for factor in formula.covariates:
            own = self._codes(factor, centre=True)
            nuisance += [own] if factor.by_occasion else [_interact(own, block) for block in changes]
        self.columns = np.concatenate(
            [*blocks.values(), *nuisance], axis=-1
        )  # (patterns, subjects, occasions, columns)

    def term_weights(self, term: tuple[int, ...]) -> Floats:
        """Return the rows that pick a term's coefficients."""
        return np.eye(self.columns.shape[-1])[self.terms[term]]

    def mean_weights(self, levels: Mapping[str, int]) -> Floats:
        """Return the coefficients' weights that give the mean at some levels. Other groups count equally.

        The level of a quantity counts units above its mean.
        """
        codes = []
        for factor in self.factors:
            if factor.name not in levels:
                codes.append(np.zeros(factor.df))
            elif factor.numeric:
                codes.append(np.array([levels[factor.name] / _spread(factor)]))
            else:
                codes.append(contrasts(factor)[levels[factor.name]])
        weights = np.zeros(self.columns.shape[-1])
        for term, columns in self.terms.items():
            weights[columns] = reduce(np.multiply.outer, [codes[i] for i in term], np.ones(1)).ravel()
        return weights

    def _codes(self, factor: Factor, *, centre: bool) -> Floats:
        values = factor.values.reshape(len(factor.values), -1)
        if factor.numeric:
            codes = ((values - values.mean()) / _spread(factor))[..., None]
        else:
            codes = contrasts(factor)[values]
        present = self.patterns[..., None]
        codes = codes * present
        if centre:
            count = np.maximum(present.sum(axis=(1, 2), keepdims=True), 1)
            codes = (codes - codes.sum(axis=(1, 2), keepdims=True) / count) * present
        return codes


def _spread(quantity: Factor) -> float:
    return float(quantity.values.std()) or 1.0


def _interact(first: Floats, second: Floats) -> Floats:
    return (first[..., :, None] * second[..., None, :]).reshape(*first.shape[:-1], -1)


class LinearModel:
    """The between-subject factors and covariates, fitted to one row for each subject."""

    def __init__(self, formula: Formula, present: Mask) -> None:
        """``present`` has the shape (tests, subjects)."""
        self.formula, self.present = formula, present
        self.matrix = DesignMatrix(formula, present[..., None])
        which, self._design = self.matrix.which, self.matrix.columns[:, :, 0]
        self._inverse = np.linalg.pinv(self._design, rcond=1e-9)
        # Each coefficient's share of the row space: 1 where it can be estimated, and in sum the rank.
        estimable = np.einsum("pcs,psc->pc", self._inverse, self._design)[which]
        tested = max(term.stop for term in self.matrix.terms.values())
        self.separable = (estimable[:, :tested] > 1 - 1e-6).all(axis=1)
        self.covariance = (self._inverse @ self._inverse.swapaxes(1, 2))[which]  # for an error variance of 1
        self.n = present.sum(axis=1)
        self.df = self.n - np.rint(estimable.sum(axis=1))
        self.group = formula.groups(present.shape[1])
        self._members = (self.group[:, None] == np.unique(self.group)).astype(float)
        self._sizes = present @ self._members
        self.enough = (self.n >= FEWEST_SUBJECTS) & (self._sizes.min(axis=1) >= FEWEST_IN_GROUP) & (self.df >= 1)

    def fit(self, scores: Floats) -> tuple[Floats, Floats]:
        """Return the coefficients and residuals of scores shaped (tests, subjects, dimensions)."""
        filled = np.where(self.present[..., None], scores, 0)
        which = self.matrix.which if len(self._design) > 1 else slice(None)
        coefficients = self._inverse[which] @ filled
        return coefficients, filled - self._design[which] @ coefficients

    def sandwich(self, scores: Floats) -> Sandwich:
        filled = np.where(self.present[..., None], scores, 0)
        return Sandwich(self.matrix.columns, self.matrix.which, filled[:, :, None], self.group)

    @cached_property
    def balanced(self) -> Mask:
        return np.asarray(self._sizes.max(axis=1) < _UNBALANCED * self._sizes.min(axis=1))

    def unequal_variances(self, residuals: Floats) -> Mask:
        """Tell where the variance differs between groups, or along a quantity.

        Pooling misleads most in groups of unequal size, so there a hint is enough.
        """
        squares = (residuals**2).sum(axis=2)
        unequal = np.zeros(len(squares), bool)
        if self._members.shape[1] > 1:
            p = self._bartlett(squares, residuals.shape[2] * sphericity(residuals))
            unequal |= np.where(self.balanced, evident(p, 0.01), evident(p, 0.1) | self._small_groups_noisy(squares, p))
        for position, factor in enumerate(self.formula.between):
            if factor.numeric:
                centred = self._design[self.matrix.which, :, self.matrix.terms[(position,)].start]
                unequal |= evident(self._glejser(squares, centred), 0.02)
        return unequal

    def _small_groups_noisy(self, squares: Floats, p: Floats) -> bool:
        """Tell whether most of many tests hint that a far smaller group varies more, where pooling errs most."""
        sizes = self._sizes
        variances = squares @ self._members / (sizes - 1)
        noisier = variances[np.arange(len(p)), sizes.argmin(axis=1)] >= variances.max(axis=1)
        hints = noisier & (sizes.max(axis=1) >= 2 * sizes.min(axis=1)) & (p < 0.3)
        return bool(len(p) >= _MANY_TESTS and hints.mean() > 0.5)

    def _bartlett(self, squares: Floats, dimensions: Floats) -> Floats:
        """Return the p of Bartlett's test that the groups' residuals vary alike."""
        leverage = np.einsum("psc,pcs->ps", self._design, self._inverse)[self.matrix.which]
        df = (self.present - leverage) @ self._members * dimensions[:, None]
        sums, total, groups = squares @ self._members, df.sum(axis=1), df.shape[1]
        statistic = total * np.log(sums.sum(axis=1) / total) - (df * np.log(sums / df)).sum(axis=1)
        correction = 1 + ((1 / df).sum(axis=1) - 1 / total) / (3 * (groups - 1))
        return np.asarray(special.chdtrc(groups - 1, np.maximum(statistic, 0) / correction))

    def _glejser(self, squares: Floats, quantity: Floats) -> Floats:
        """Return the p of Glejser's test that the residuals' size goes neither with a quantity nor with its square."""
        sizes, *trends = (
            (each - (each.sum(axis=1) / self.n)[:, None]) * self.present
            for each in (np.sqrt(squares), quantity, quantity**2)
        )
        shared = [(x * sizes).sum(axis=1) ** 2 / ((x**2).sum(axis=1) * (sizes**2).sum(axis=1)) for x in trends]
        return np.asarray(np.minimum(2 * special.chdtrc(1, self.n * np.fmax(*shared)), 1))
