"""From a long table to one array for each measure, with one value for each subject and cell."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotropy.errors import Problems, listing
from neurotropy.measures.flags import Floats
from neurotropy.stats.comparison import Comparison, level_text
from neurotropy.stats.design import Design
from neurotropy.stats.factors import Factor, Model

PLACE = ["channel", "band", "scale"]


@dataclass(frozen=True)
class Cube:
    """One measure's values, shaped (tests, subjects, levels of each within factor)."""

    measure: str
    places: pd.DataFrame  # each test's channel, band and scale
    values: Floats
    model: Model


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
    value = _means(number, table["value"].to_numpy(), len(rows))
    subject, cell = design.subject_of_row[rows["row"]], design.cell_of_row[rows["row"]]
    within = design.model.within
    shape = (len(places), len(design.subjects), *(len(factor.levels) or factor.values.shape[1] for factor in within))
    flat = (rows["place"].to_numpy() * shape[1] + subject) * math.prod(shape[2:]) + cell
    values = _means(flat[subject >= 0], value[subject >= 0], math.prod(shape)).reshape(shape)
    if within and within[0].numeric:
        values[np.isfinite(values).sum(axis=-1) < 2] = np.nan
    else:
        values[np.isnan(values).reshape(*shape[:2], -1).any(axis=-1)] = np.nan
    for measure, part in places.groupby("measure", sort=False, observed=True):
        own = part[PLACE].astype({"channel": str, "band": str}).reset_index(drop=True)
        yield Cube(str(measure), own, values[part.index], design.model)


def axis_column(axis: str) -> str:
    return "channel" if axis == "region" else axis


def blank(places: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Add the columns back, empty."""
    empty = {name: pd.array([pd.NA] * len(places), "Int64") if name == "scale" else "" for name in columns}
    return places.assign(**empty)[PLACE]


def fold_axes(cube: Cube, axes: list[str], comparison: Comparison, problems: Problems) -> Cube:
    """Make within-subject factors of the axes that are asked for, where the measure has two or more levels of them."""
    defined = np.isfinite(cube.values).reshape(len(cube.values), -1).any(axis=1)
    factors, codes = [], []
    for axis in axes:
        column = cube.places[axis_column(axis)]
        levels = pd.Index(column[defined].dropna().unique())
        if len(levels) < 2:
            continue
        factors.append(Factor(axis, [level_text(level) for level in levels]))
        codes.append(levels.get_indexer(column))
        if empty := list(column[codes[-1] < 0].unique()):
            text = f"{cube.measure} has no value at {axis} {listing(empty)}, so the factor {axis} does without."
            problems.warn(comparison.about(text))
    if not factors:
        return cube
    kept = np.min(codes, axis=0) >= 0
    folded = [axis_column(factor.name) for factor in factors]
    test, places = number_rows(cube.places[kept], [name for name in PLACE if name not in folded])
    values = np.full((len(places), *cube.values.shape[1:], *(len(factor.levels) for factor in factors)), np.nan)
    cells: tuple[Any, ...] = (test, ..., *(code[kept] for code in codes))
    values[cells] = cube.values[kept]
    flat = np.isfinite(values).reshape(*values.shape[:2], -1)
    if lost := int((flat.any(axis=-1) & ~flat.all(axis=-1)).any(axis=0).sum()):
        names = " x ".join(factor.name for factor in factors)
        problems.warn(
            comparison.about(
                f"{lost} of {values.shape[1]} subjects lack {cube.measure} at some {names}, and are left out of the "
                "tests across them. To keep them, choose fewer with `where`."
            )
        )
    values[~flat.all(axis=-1)] = np.nan
    return Cube(cube.measure, blank(places, folded), values, cube.model.with_within(factors))


def long_values(cube: Cube, subjects: pd.Index) -> pd.DataFrame:
    """Return the defined values of a cube without folded axes, one a row."""
    test, subject, *cell = where = np.nonzero(np.isfinite(cube.values))
    columns = {"subject": subjects[subject]}
    for factor in cube.model.between:
        own = factor.values[subject]
        columns[factor.name] = own if factor.numeric else pd.Index(factor.levels)[own]
    for factor, level in zip(cube.model.within, cell, strict=True):
        columns[factor.name] = factor.values[subject, level] if factor.numeric else pd.Index(factor.levels)[level]
    places = {name: cube.places[name].array.take(test) for name in PLACE}
    return pd.DataFrame({**columns, "measure": cube.measure, **places, "value": cube.values[where]})
