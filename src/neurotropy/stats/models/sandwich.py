"""Least squares whose tests assume only that subjects are independent.

Residuals are summed within each subject and scaled up for that subject's leverage, after Bell and McCaffrey (2002).
Satterthwaite's degrees of freedom allow each group its own variance. With one row for each subject the errors are HC2,
and without covariates the tests are then Welch's t-test and Welch's ANOVA.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy.measures.flags import Floats
from neurotropy.stats.models.formula import FEWEST_SUBJECTS, Mask, Scores, sphericity, within_scores

_NOTHING = 1e-10  # a leverage, or an eigenvalue beside the largest, that is only rounding


class RobustTest(NamedTuple):
    """An F test whose error comes from each subject's own residuals. Arrays have one value for each test."""

    estimate: Floats  # (tests, dimensions), in units whose squares sum to the effect's sum of squares
    error: Floats  # the sum of squares that chance would give
    df: Floats
    df2: Floats
    n: NDArray[np.intp]
    weight: Floats  # the root of n where subjects count equally, and less where they do not
    separable: Mask
    enough: Mask
    scores: Scores  # each subject's part of the estimate, were there no effect

    @property
    def ratio(self) -> Floats:
        return (self.estimate**2).sum(axis=1) / self.error

    @property
    def t(self) -> Floats:
        return self.estimate[:, 0] / np.sqrt(self.error)


class Sandwich:
    """A fit, and tests of its coefficients.

    In einsum's indices, p is the pattern, t the test, s the subject, o the occasion and g the group.
    """

    def __init__(self, columns: Floats, which: NDArray[np.intp], values: Floats, group: NDArray[np.intp]) -> None:
        """``columns`` is (patterns, subjects, occasions, columns), and ``which`` gives each test's pattern.

        ``values`` is (tests, subjects, occasions, dimensions). Both are 0 in absent rows.
        """
        self._which = which if len(columns) > 1 else slice(None)
        self._members = (group[:, None] == np.unique(group)).astype(float)
        rows = columns.reshape(len(columns), -1, columns.shape[-1])
        self._whiten, self._estimable = _inverse_root(rows.swapaxes(1, 2) @ rows)
        self._basis, self._shape = rows @ self._whiten, columns.shape[:3]  # orthonormal
        basis, flat = self._basis[self._which], values.reshape(len(values), -1, values.shape[-1])
        self._fitted = basis.swapaxes(1, 2) @ flat
        self._residuals: Floats = (flat - basis @ self._fitted).reshape(values.shape)

    def value(self, weights: Floats) -> Floats:
        """Return a weighted sum of the first dimension's coefficients."""
        return ((weights @ self._whiten)[self._which] * self._fitted[..., 0]).sum(axis=1)

    def test(self, weights: Floats, *, between_df: int = 1) -> RobustTest:
        """Test whether the sums that the rows of ``weights`` give are all 0. ``between_df`` of them compare groups."""
        tests, subjects, which = len(self._residuals), len(self._members), self._which
        weights = np.atleast_2d(weights)
        separable = np.abs(weights @ self._estimable - weights).max(axis=(1, 2)) < 1e-6 * np.abs(weights).max()
        directions = self._whiten @ weights.T
        directions = directions @ _inverse_root(directions.swapaxes(1, 2) @ directions)[0]
        effect = (self._basis @ directions).reshape(*self._shape, -1)  # (patterns, subjects, occasions, weights' rows)
        own = np.einsum("psoc,psod->pscd", effect, effect)
        part, left, left_by_others = (each[which] for each in self._leverages(effect, own))

        fitted = directions[which].swapaxes(1, 2) @ self._fitted
        estimate = fitted.reshape(tests, -1)
        raw = np.einsum("...oc,...od->...cd", effect[which], self._residuals).reshape(tests, subjects, -1)
        errors = raw / np.sqrt(left)[..., None]
        variances = np.nan_to_num((errors**2).sum(axis=2) @ self._members / (part @ self._members))  # of each group
        error, df, df2 = _satterthwaite(errors, part * (variances @ self._members.T), left, between_df)
        if errors.shape[2] == between_df > 1:
            better = self._johansen(estimate, errors, part, left)
            error, df, df2 = np.where(np.isfinite(better).all(axis=0), better, [error, df, df2])

        # Flipping signs takes scores for independent, so give them back the variance that the other terms absorbed.
        shares = np.broadcast_to(part / part.sum(axis=1, keepdims=True), (tests, subjects))
        scores = (raw + self._apportion(fitted, own, variances)) / np.sqrt(left_by_others)[..., None]
        scores -= shares[..., None] * (scores.sum(axis=1) - estimate)[:, None]
        scores[~(shares > 0)] = np.nan
        n = (shares > 0).sum(axis=1)
        alone = (left < 1e-8).any(axis=1)  # a subject who is fitted exactly tells nothing of the error
        enough, separable = (n >= FEWEST_SUBJECTS) & ~alone, np.broadcast_to(separable[which], tests)
        weight = np.sqrt(shares).sum(axis=1)
        return RobustTest(estimate, error, df, df2, n, weight, separable, enough, within_scores(scores))

    def _apportion(self, fitted: Floats, own: Floats, variances: Floats) -> Floats:
        """Share the estimate out among the subjects, as if it were their noise: (tests, subjects, dimensions).

        Noisy groups take more, or flips of a small noisy group could not match what it gives by chance. The groups'
        variances are the median over all tests, because one test's are lowest just where it errs.
        """
        relative = variances / variances.mean(axis=1, keepdims=True)
        relative = relative[np.isfinite(relative).all(axis=1)]
        if len(relative):
            own = own * (self._members @ np.maximum(np.median(relative, axis=0), 1e-3))[:, None, None]
        root = _inverse_root(own.sum(axis=1))[0]
        parts = np.einsum("...scd,...de->...sce", own[self._which], (root @ root)[self._which] @ fitted)
        return np.asarray(parts.reshape(*parts.shape[:2], -1))

    def _leverages(self, effect: Floats, own: Floats) -> tuple[Floats, Floats, Floats]:
        """Return three arrays shaped (patterns, subjects).

        They are how far the effect rests on each subject, the share of that subject's error along the effect that the
        fit leaves, and the share that it would leave without the effect.
        """
        part = np.trace(own, axis1=2, axis2=3)
        part = np.where(part > _NOTHING, part, 0)
        fitted = self._basis.reshape(*self._shape, -1).swapaxes(2, 3) @ effect
        absorbed = np.einsum("pscd,pscd->ps", fitted, fitted)
        by_others = absorbed - np.einsum("pscd,pscd->ps", own, own)
        left, left_by_others = (np.where(part > 0, 1 - each / part, 1) for each in (absorbed, by_others))
        return part, np.maximum(left, _NOTHING), np.maximum(left_by_others, _NOTHING)

    def _johansen(self, estimate: Floats, errors: Floats, part: Floats, left: Floats) -> list[Floats]:
        """Return what `_satterthwaite` does for Johansen's (1980) test, which errs less in comparing several groups."""
        errors, df = np.nan_to_num(errors), errors.shape[2]
        whiten, spanned = _inverse_root(errors.swapaxes(1, 2) @ errors)
        white = errors @ whiten
        shares = np.einsum("sg,tsc,tsd->tgcd", self._members, white, white, optimize=True)
        looseness = np.nan_to_num((part**2 / left) @ self._members / (part @ self._members) ** 2)  # 1 / a group's df
        spread = ((np.trace(shares, axis1=2, axis2=3) ** 2 + (shares**2).sum(axis=(2, 3))) * looseness).sum(axis=1) / 2
        ratio = ((whiten @ estimate[..., None]) ** 2).sum(axis=(1, 2)) / (df + 2 * spread * (df - 1) / (df + 2))
        ratio[np.trace(spanned, axis1=1, axis2=2) < df - 0.5] = np.nan
        return [(estimate**2).sum(axis=1) / ratio, np.full(len(ratio), float(df)), df * (df + 2) / (3 * spread)]


def _satterthwaite(errors: Floats, expected: Floats, left: Floats, between_df: int) -> list[Floats]:
    """Return the sum of squares that chance gives, and both degrees of freedom of Box's approximation.

    ``expected`` is each subject's part of that sum, going by the variance of the subject's group.
    """
    df = errors.shape[2] * sphericity(errors)
    df2 = expected.sum(axis=1) ** 2 / (expected**2 / left).sum(axis=1)
    return [(errors**2).sum(axis=(1, 2)), df, df2 * np.maximum(1, df / between_df)]


def _inverse_root(gram: Floats) -> tuple[Floats, Floats]:
    """Return each symmetric matrix's inverse square root, and the projector onto the space in which it has one."""
    strengths, directions = np.linalg.eigh(gram)
    kept = strengths > _NOTHING * strengths[:, -1:]
    scales = kept / np.sqrt(np.where(kept, strengths, 1))
    turned = directions.swapaxes(1, 2)
    return (directions * scales[:, None]) @ turned, (directions * kept[:, None]) @ turned
