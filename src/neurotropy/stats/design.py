"""From a comparison and the sheet to who is compared with whom, or to why they cannot be."""

import difflib
import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotropy.errors import InputError, Problems, listing, suggest
from neurotropy.features.columns import factor_names
from neurotropy.stats import codes
from neurotropy.stats.columns import Columns, named_columns, words
from neurotropy.stats.comparison import Comparison, level_text, match_name, name_key
from neurotropy.stats.models.choice import choose_test
from neurotropy.stats.models.formula import FEWEST_IN_GROUP, FEWEST_SUBJECTS, Factor, Formula, Mask

Numbers = NDArray[np.intp]


@dataclass(frozen=True)
class Design:
    """Where each row of a sheet goes."""

    formula: Formula  # without the axes, which differ between measures
    axes: list[str]  # those to make factors; pooled channels are "region"
    subjects: pd.Index  # sorted, so that resampling does not depend on the order of rows
    subject_of_row: Numbers  # -1 for a row that is left out
    cell_of_row: Numbers  # among the combinations of within-subject levels, or among the subject's occasions
    missing: pd.DataFrame  # as in `ComparisonResult`


def check_comparison(
    comparison: Comparison, factors: pd.DataFrame, problems: Problems, *, channels: Collection[str] | None = None
) -> None:
    """Log what is wrong with a comparison from the sheet alone: faults as errors, subjects left out as warnings.

    What changes inside recordings is known only once they are measured, so such a comparison has just its names
    checked. ``channels`` are the recordings', if they are known.
    """
    try:
        inside = comparison.inside_recordings(factors.columns)
        for name in inside:
            _require_channel(comparison, name, factor_names(factors), channels)
        if comparison.cuts and all(name_key(name) == "annotation" for name in inside):
            raise comparison.fault(
                "`cuts` makes classes of a slow channel in `within`, and there is none. For classes of a column, "
                "add them to the sheet."
            )
        if inside:
            named_columns(comparison, factors.assign(**dict.fromkeys(inside, np.nan)))
            return
        design = lay_out(comparison, factors, problems)
        if design.formula.factors:  # else the test depends on each measure's axes
            axes = [Factor(name, ["first", "second"]) for name in design.axes]
            choose_test(comparison, design.formula.with_within(axes), problems)
    except InputError as error:
        problems.caught(error)


def _require_channel(comparison: Comparison, name: str, columns: list[str], channels: Collection[str] | None) -> None:
    """Refuse a name that is no channel. If those are not known, refuse only a column's name misspelt."""
    if name_key(name) == "annotation":
        return
    known = [*columns, "annotation"]
    if channels is None:
        wrong = bool(difflib.get_close_matches(name_key(name), map(name_key, known), cutoff=0.8))
    else:
        wrong = match_name(name, list(channels)) is None
    if wrong:
        raise comparison.fault(f"there is no column {name!r}. {suggest(name, [*known, *(channels or [])])}")


def lay_out(comparison: Comparison, sheet: pd.DataFrame, problems: Problems) -> Design:
    """Resolve a comparison against one row per recording. Raises InputError where no test could be made."""
    columns = Columns(comparison, sheet, problems)
    sheet = sheet.reset_index(drop=True)
    rows = columns.choose_rows(sheet)
    labels = _Labels(columns, rows)
    if not (shared := labels.at_shared_levels()).all():
        rows = rows[shared]
        labels = _Labels(columns, rows)
    formula, cell, kept, missing = labels.arrange()
    subject = labels.subject
    if "recording" in rows and pd.DataFrame({"subject": subject, "cell": cell}).duplicated().any():
        text = "where a subject has several recordings for one level, their mean is tested."
        problems.note(comparison.about(text), code=codes.RECORDINGS_AVERAGED)
    subject_of_row, cell_of_row = np.full(len(sheet), -1), np.zeros(len(sheet), np.intp)
    subject_of_row[rows.index] = np.where(kept, np.cumsum(kept) - 1, -1)[subject]
    cell_of_row[rows.index] = cell
    return Design(formula, columns.axes, labels.subjects[kept], subject_of_row, cell_of_row, missing)


class _Labels:
    """The chosen rows' subjects and levels, and the steps that arrange them by subject."""

    def __init__(self, columns: Columns, rows: pd.DataFrame) -> None:
        self.comparison, self.problems, self.has_axes = columns.comparison, columns.problems, bool(columns.axes)
        self.by_row = columns.formula(rows)
        self.subject, self.subjects = pd.factorize(rows["subject"].map(level_text).astype(str), sort=True)
        self.between = [self._of_subjects(factor) for factor in self.by_row.between]
        self.covariates = [self._covariate(factor) for factor in self.by_row.covariates]
        self.within = self.by_row.within
        for factor in self.within:
            if self._count_values(factor).max() < 2:
                raise self.comparison.fault(
                    f"{factor.name} does not vary within any subject. Name it in `between`, "
                    "or give each person's recordings the same subject."
                )
        self.names = " x ".join(factor.name for factor in self.within)
        self.group = Formula([], self.between, []).groups(len(self.subjects))
        self.factors = [factor for factor in self.within if not factor.numeric]
        self.cell = np.zeros(len(rows), np.intp)
        for factor in self.factors:
            self.cell = self.cell * len(factor.levels) + factor.values
        self.has = np.zeros((len(self.subjects), math.prod(len(factor.levels) for factor in self.factors)), bool)
        self.has[self.subject, self.cell] = True

    def at_shared_levels(self) -> Mask:
        """Tell which rows lie at a level that enough subjects of every group have."""
        everything = np.ones(len(self.subject), bool)
        if len(self.within) != 1 or not self.factors:
            return everything
        shared, levels = self._shared_cells(), self.factors[0].levels
        like_quantity = pd.to_numeric(pd.Series(levels), errors="coerce").notna().all()
        if shared.all() or shared.sum() < 2 or (like_quantity and shared[self.cell].mean() < 0.5):
            return everything
        rare = [level for level, kept in zip(levels, shared, strict=True) if not kept]
        who = "too few subjects of some group" if self.group.any() else "too few subjects"
        text = self.comparison.about(f"{who} have {self.names} {listing(rare)}, so the other levels are compared.")
        self.problems.warn(text, code=codes.LEVELS_LEFT_OUT, details={"factor": self.names, "levels": rare})
        return shared[self.cell]

    def arrange(self) -> tuple[Formula, Numbers, Mask, pd.DataFrame]:
        """Return the formula, each row's cell, which subjects are kept, and who lacks what."""
        changing = [factor for factor in self.covariates if factor.by_occasion]
        if changing or len(self.factors) < len(self.within) or self._has_missed_levels():
            return self._by_occasion(changing)
        used = kept = np.asarray(self.has.all(axis=1))
        if not used.any():
            raise self._too_sparse()
        within = [Factor(factor.name, factor.levels) for factor in self.within]
        formula = self._formula(within, self.covariates, used)
        if self.has.shape[1] == 2 and not (used.all() or self.between or self.covariates or self.has_axes):
            formula, kept = replace(formula, leavers=True), np.ones_like(used)
        return formula, self.cell, kept, self._report_missing(used, leavers=formula.leavers)

    def _has_missed_levels(self) -> bool:
        """Whether a subject has several levels but not all. Friedman's test does without them, if it can."""
        counts, cells = self.has.sum(axis=1), self.has.shape[1]
        by_ranks = self.comparison.test in ("nonparametric", "friedman") and len(self.by_row.factors) == 1
        if by_ranks and not (self.covariates or self.has_axes) and (counts == cells).sum() >= FEWEST_SUBJECTS:
            return False
        return bool(((counts > 1) & (counts < cells)).any())

    def _by_occasion(self, changing: list[Factor]) -> tuple[Formula, Numbers, Mask, pd.DataFrame]:
        """Number each subject's distinct combinations of levels, quantities and covariates."""
        keys = np.column_stack([self.subject, *(factor.values for factor in [*self.within, *changing])])
        distinct, number = np.unique(keys, axis=0, return_inverse=True)
        occasion = number.ravel() - np.searchsorted(distinct[:, 0], self.subject)
        used = np.ones(len(self.subjects), bool)
        if self.within:
            used = np.bincount(np.unique(keys[:, : 1 + len(self.within)], axis=0)[:, 0].astype(np.intp)) > 1
        if len(self.factors) == len(self.within) > 0 and not self._shared_cells().all():
            raise self._too_sparse()

        def arranged(factor: Factor) -> Factor:
            # An occasion that a subject lacks has no value to test, so any will do here.
            values = np.full((len(self.subjects), occasion[used[self.subject]].max() + 1), factor.values.flat[0])
            rows = used[self.subject]
            values[self.subject[rows], occasion[rows]] = factor.values.ravel()[rows]
            return factor._replace(values=values)

        covariates = [arranged(factor) if factor.by_occasion else factor for factor in self.covariates]
        formula = self._formula([arranged(factor) for factor in self.within], covariates, used)
        return formula, occasion, used, self._report_missing(used)

    def _formula(self, within: list[Factor], covariates: list[Factor], used: Mask) -> Formula:
        def of_used(factors: list[Factor]) -> list[Factor]:
            return [each._replace(values=each.values[used]) if len(each.values) else each for each in factors]

        formula = Formula(of_used(within), of_used(self.between), of_used(covariates))
        _require_enough(self.comparison, formula, int(used.sum()))
        return formula

    def _shared_cells(self) -> Mask:
        has = self.has & (self.has.sum(axis=1, keepdims=True) > 1)
        counts = np.array([has[self.group == group].sum(axis=0) for group in np.unique(self.group)])
        return np.asarray((counts.min(axis=0) >= FEWEST_IN_GROUP) & (counts.sum(axis=0) >= FEWEST_SUBJECTS))

    def _too_sparse(self) -> InputError:
        _require_enough(self.comparison, Formula([], self.between, []), len(self.subjects))
        return self.comparison.fault(
            f"too few subjects share the {self.has.shape[1]} levels of {self.names}. Choose some with `levels`, "
            "or name a quantity in `numeric`."
        )

    def _report_missing(self, used: Mask, *, leavers: bool = False) -> pd.DataFrame:
        """Say who lacks which level, and whether they count all the same."""
        cells = list(itertools.product(*(factor.levels for factor in self.factors)))
        quantity = len(self.factors) < len(self.within)
        who, cell = np.nonzero(~self.has | (quantity & ~used[:, None]))
        missing = pd.DataFrame([cells[each] for each in cell], columns=[factor.name for factor in self.factors])
        missing = missing.reindex(range(len(who))).assign(subject=self.subjects[who], used=used[who])

        def lacking(chosen: Mask) -> str:
            absent = {each: [" and ".join(cells[c]) for c in cell[who == each]] for each in np.flatnonzero(chosen)}
            return listing(f"{self.subjects[each]} (no {listing(lacks, most=3)})" for each, lacks in absent.items())

        if not used.all():
            text = f"left out for lack of a level of {self.names}: {lacking(~used)}."
            if quantity:
                text = f"left out for having one {self.names} only: {listing(self.subjects[~used])}."
            text += " A subject needs two to show a change."
            if leavers:
                text += " Where they differ from the others, the test allows for that, and its `n` counts them."
            details = {"factor": self.names, "subjects": list(self.subjects[~used])}
            self.problems.warn(self.comparison.about(text), code=codes.SUBJECTS_LEFT_OUT, details=details)
        if (partly := used & ~self.has.all(axis=1)).any():
            text = f"these subjects count with the levels of {self.names} that they have: {lacking(partly)}."
            details = {"factor": self.names, "subjects": list(self.subjects[partly])}
            self.problems.note(self.comparison.about(text), code=codes.MISSED_LEVELS, details=details)
        return missing.reindex(columns=["subject", *(factor.name for factor in self.within), "used"])

    def _count_values(self, factor: Factor) -> Numbers:
        return np.asarray(pd.Series(factor.values).groupby(self.subject).nunique())

    def _of_subjects(self, factor: Factor) -> Factor:
        """Return a column with one value for each subject."""
        if len(mixed := self.subjects[self._count_values(factor) > 1]):
            remedy = "name it in both `within` and `numeric`" if factor.numeric else "name it in `within`"
            raise self.comparison.fault(
                f"{_more_than_one(mixed, factor)}, but a subject can be in one group only. Correct the sheet, or, if "
                f"it varies by design, {remedy}."
            )
        return factor._replace(values=pd.Series(factor.values).groupby(self.subject).first().to_numpy())

    def _covariate(self, factor: Factor) -> Factor:
        """Return a covariate by subject or, if it changes, as a column of rows that `_by_occasion` will arrange."""
        mixed = self.subjects[self._count_values(factor) > 1]
        if not len(mixed):
            return self._of_subjects(factor)
        factors = self.by_row.factors
        correlation = not self.by_row.within and [each.numeric for each in factors] == [True]  # of subjects' means
        if factors and not (factor.numeric and (correlation or self._is_mere_ageing(factor))):
            return factor._replace(values=factor.values[:, None])
        if not factor.numeric:
            return self._of_subjects(factor)
        text = self.comparison.about(f"{_more_than_one(mixed, factor)}, so each subject's mean is adjusted for.")
        self.problems.warn(text, code=codes.COVARIATE_AVERAGED, details={"column": factor.name})
        return factor._replace(values=pd.Series(factor.values).groupby(self.subject).mean().to_numpy())

    def _is_mere_ageing(self, covariate: Factor) -> bool:
        """Tell whether a covariate is an age whose change says nothing that the within-subject factors do not.

        Then it stands for the subject's age. Any other covariate that is the factor over again allows no test.
        """
        if "age" not in words(covariate.name):
            return False
        if not self.by_row.within:
            return True
        parts = [each.values if each.numeric else np.eye(len(each.levels))[each.values] for each in self.by_row.within]
        table = pd.DataFrame(np.column_stack([covariate.values, *parts]))
        changes = (table - table.groupby(self.subject).transform("mean")).to_numpy()
        age, factors = changes[:, 0], changes[:, 1:]
        unexplained = age - factors @ np.linalg.lstsq(factors, age, rcond=1e-9)[0]
        return bool(unexplained @ unexplained < 0.001 * age @ age)


def _more_than_one(subjects: pd.Index, factor: Factor) -> str:
    return f"{listing(subjects)} {'has' if len(subjects) == 1 else 'have'} more than one {factor.name}"


def _require_enough(comparison: Comparison, formula: Formula, count: int) -> None:
    groups = [factor for factor in formula.between if not factor.numeric]
    if groups:
        names = " x ".join(factor.name for factor in groups)
        sizes = pd.DataFrame({factor.name: factor.values for factor in groups}).value_counts()
        for cell in itertools.product(*(range(len(factor.levels)) for factor in groups)):
            if (size := sizes.get(cell, 0)) < FEWEST_IN_GROUP:
                label = " and ".join(factor.levels[code] for factor, code in zip(groups, cell, strict=True))
                raise comparison.fault(
                    f"too few subjects: {names} has {size} in {label}, and each group needs {FEWEST_IN_GROUP}. "
                    "Add subjects, or choose other groups with `levels`."
                )
    needed = max(FEWEST_SUBJECTS, formula.parameters + 1 + any(factor.numeric for factor in formula.between))
    if count < needed:
        raise comparison.fault(f"too few subjects: {count} can be used, and this design needs {needed}. Add subjects.")
