"""From a long table to one array for each measure, with one value for each subject and cell."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotropy.errors import Problems, listing
from neurotropy.measures.flags import Floats
from neurotropy.stats.codes import LEVELS_LEFT_OUT, SUBJECTS_LEFT_OUT
from neurotropy.stats.comparison import Comparison, level_text
from neurotropy.stats.design import Design
from neurotropy.stats.models.formula import Factor, Formula, usable

PLACE = ["channel", "band", "scale"]


@dataclass(frozen=True)
class Cube:
    """One measure's values, shaped (tests, subjects, *formula.shape)."""

    measure: str
    places: pd.DataFrame  # each test's channel, band and scale
    values: Floats
    copies: Floats  # the same of the phase-randomised copies; NaN where there is none
    formula: Formula

    def beyond_spectrum(self) -> "Cube":
        """Return the cube of original minus copy."""
        return replace(self, values=self.values - self.copies)

    def where_copied(self) -> "Cube":
        """Return the cube of the originals that have a copy."""
        return replace(self, values=np.where(np.isnan(self.copies), np.nan, self.values))


def number_rows(table: pd.DataFrame, columns: list[str]) -> tuple[NDArray[np.intp], pd.DataFrame]:
    """Number the columns' combinations by first appearance. Return each row's number, and the combinations."""
    number = np.zeros(len(table), np.intp)
    for name in columns:
        codes, seen = pd.factorize(table[name])
        number = pd.factorize(number * (len(seen) + 1) + codes + 1)[0]
    first = np.flatnonzero(np.diff(np.maximum.accumulate(number), prepend=-1))
    return number, table[columns].iloc[first].reset_index(drop=True)


def _means(number: NDArray[np.intp], values: Floats, size: int) -> Floats:
    defined = np.isfinite(values)
    return np.bincount(number[defined], values[defined], size) / np.bincount(number[defined], minlength=size)


def cubes(table: pd.DataFrame, design: Design) -> Iterator[Cube]:
    """Average the rows of each recording, then a subject's recordings. ``table["row"]`` is the row of the sheet."""
    place, places = number_rows(table, ["measure", *PLACE])
    number, rows = number_rows(pd.DataFrame({"place": place, "row": table["row"].to_numpy()}), ["place", "row"])
    subject, cell = design.subject_of_row[rows["row"]], design.cell_of_row[rows["row"]]
    shape = (len(places), len(design.subjects), *design.formula.shape)
    flat = (rows["place"].to_numpy() * shape[1] + subject) * math.prod(shape[2:]) + cell

    def arrange(column: Floats) -> Floats:
        means = _means(number, column, len(rows))
        return _means(flat[subject >= 0], means[subject >= 0], math.prod(shape)).reshape(shape)

    values = arrange(table["value"].to_numpy())
    copies = np.broadcast_to(np.nan, shape)
    if table["surrogate"].notna().any():  # by way of the differences, so that both are means of the same rows
        copies = values - arrange((table["value"] - table["surrogate"]).to_numpy())
    for measure, part in places.groupby("measure", sort=False, observed=True):
        own = part[PLACE].astype({"channel": str, "band": str}).reset_index(drop=True)
        yield Cube(str(measure), own, values[part.index], copies[part.index], design.formula)


def axis_column(axis: str) -> str:
    return "channel" if axis == "region" else axis


def _blank(places: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Add the columns back, empty."""
    empty = {"channel": "", "band": "", "scale": pd.array([pd.NA] * len(places), "Int64")}
    return places.assign(**{name: empty[name] for name in columns})[PLACE]


def fold_axes(cube: Cube, axes: list[str], comparison: Comparison, problems: Problems) -> Cube:
    """Make within-subject factors of the axes that are asked for, where the measure has two or more levels of them."""
    if not axes:
        return cube
    whole = usable(cube.values, cube.formula)
    defined = np.isfinite(whole).reshape(len(whole), -1).any(axis=1)
    factors, codes = [], []
    for axis in axes:
        column = cube.places[axis_column(axis)]
        levels = pd.Index(column[defined].dropna().unique())
        if len(levels) < 2:
            continue
        factors.append(Factor(axis, [level_text(level) for level in levels]))
        codes.append(levels.get_indexer(column))
        if empty := [str(level) for level in column[codes[-1] < 0].unique()]:
            text = f"{cube.measure} has no value at {axis} {listing(empty)}, so the factor {axis} does without."
            details = {"measure": cube.measure, "factor": axis, "levels": empty}
            problems.warn(comparison.about(text), code=LEVELS_LEFT_OUT, details=details)
    if not factors:
        return cube
    kept = np.min(codes, axis=0) >= 0
    folded = [axis_column(factor.name) for factor in factors]
    test, places = number_rows(cube.places[kept], [name for name in PLACE if name not in folded])
    formula = cube.formula.with_within(factors)

    def fold(values: Floats) -> Floats:
        result = np.full((len(places), values.shape[1], *formula.shape), np.nan)
        cells: tuple[Any, ...] = (test, ..., *(code[kept] for code in codes))
        result[cells] = values[kept]
        return result

    values = fold(whole)
    gone = np.isfinite(values) & np.isnan(usable(values, formula))
    if lost := int(gone.reshape(*values.shape[:2], -1).any(axis=(0, 2)).sum()):
        names = " x ".join(factor.name for factor in factors)
        text = (
            f"{lost} of {values.shape[1]} subjects lack {cube.measure} at some {names}, and are left out of the "
            "tests across them. To keep them, choose fewer with `where`."
        )
        problems.warn(comparison.about(text), code=SUBJECTS_LEFT_OUT, details={"measure": cube.measure, "count": lost})
    return Cube(cube.measure, _blank(places, folded), values, fold(cube.copies), formula)


def long_values(cube: Cube, subjects: pd.Index) -> pd.DataFrame:
    """Return the values that were tested, of a cube without folded axes: one row for each subject, level and place."""
    formula, values = cube.formula, usable(cube.values, cube.formula)
    test, subject, *cell = where = np.nonzero(np.isfinite(values))
    codes = [factor.values[subject] for factor in formula.between]
    if formula.by_occasion:
        codes += [factor.values[subject, cell[0]] for factor in formula.within]
    else:
        codes += cell
    columns = {"subject": subjects[subject]}
    for factor, code in zip(formula.factors, codes, strict=True):
        columns[factor.name] = code if factor.numeric else pd.Index(factor.levels)[code]
    places = {name: cube.places[name].array.take(test) for name in PLACE}
    table = pd.DataFrame({**columns, "measure": cube.measure, **places, "value": values[where]})
    if any(factor.by_occasion for factor in formula.covariates):  # occasions may differ in a covariate alone
        table = table.groupby(list(table.columns[:-1]), sort=False, dropna=False, as_index=False).mean()
    return table
