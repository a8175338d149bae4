"""From a comparison and the sheet to who is compared with whom, or to why they cannot be."""

import difflib
import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotropy.errors import InputError, Problems, listing, suggest
from neurotropy.features.columns import factor_names
from neurotropy.stats.choice import choose_test
from neurotropy.stats.comparison import AXES, Comparison, level_text, name_key
from neurotropy.stats.factors import FEWEST_IN_GROUP, FEWEST_SUBJECTS, Factor, Model


@dataclass(frozen=True)
class Design:
    """Where each row of a sheet goes."""

    model: Model  # without the axes, which differ between measures
    axes: list[str]  # those to make factors; pooled channels are "region"
    subjects: pd.Index  # sorted, so that resampling does not depend on the order of rows
    subject_of_row: NDArray[np.intp]  # -1 for a row that is left out
    cell_of_row: NDArray[np.intp]  # among the combinations of within-subject levels


def check_comparison(
    comparison: Comparison, factors: pd.DataFrame, problems: Problems, *, channels: Collection[str] | None = None
) -> None:
    """Log what is wrong with a comparison from the sheet alone: faults as errors, subjects left out as warnings."""
    try:
        inside = comparison.inside_recordings(factors.columns)
        if inside and not any(difflib.get_close_matches(name, factor_names(factors), cutoff=0.8) for name in inside):
            return
        design = lay_out(comparison, factors, problems)
        if design.model.factors:  # else the test depends on each measure's axes
            axes = [Factor(name, ["first", "second"]) for name in design.axes]
            choose_test(comparison, design.model.with_within(axes), problems)
    except InputError as error:
        problems.error(str(error))


def _axes(comparison: Comparison, columns: dict[str, str]) -> list[str]:
    names = [name_key(name) for name in comparison.within if name not in columns] + list(comparison.axes)
    place = "region" if "region" in names or comparison.pool in ("regions", "lobes") else "channel"
    return list(dict.fromkeys(place if name in ("channel", "region") else name for name in names))


def named_columns(comparison: Comparison, table: pd.DataFrame) -> dict[str, str]:
    """Map each name in the settings to the table's spelling of it. Names that it leaves out are axes."""
    per_subject = [*comparison.between, *comparison.covariates]
    roles = [*comparison.within, *per_subject, *comparison.levels, *comparison.numeric, *comparison.categorical]
    factors = [name for name in factor_names(table) if isinstance(name, str)]
    found, faults = {}, []
    for name in dict.fromkeys([*roles, *comparison.where]):
        known = factors if name in roles else [*factors, *table.columns.intersection(["subject", "recording"])]
        if (column := match_name(name, known)) is not None:
            found[name] = column
        elif name_key(name) not in AXES:
            faults.append(f"there is no column {name!r}. {suggest(name, known)}")
        elif name in (*per_subject, *comparison.numeric):
            faults.append(f"every subject has each {name}, so it can only be a factor in `within`.")
    if faults:
        raise comparison.fault(" Also, ".join(faults))
    return found


def match_name(name: str, known: Sequence[str]) -> str | None:
    """Return the known name that is ``name``, or else the only one that differs just in case and spacing."""
    alike = [name] if name in known else [other for other in known if name_key(other) == name_key(name)]
    return alike[0] if len(alike) == 1 else None


def lay_out(comparison: Comparison, sheet: pd.DataFrame, problems: Problems) -> Design:
    """Resolve a comparison against one row per recording. Raises InputError where no test could be made."""
    columns = named_columns(comparison, sheet)
    within, between, covariates = (
        [columns[name] for name in names if name in columns]
        for names in (comparison.within, comparison.between, comparison.covariates)
    )
    sheet = sheet.reset_index(drop=True)
    rows = _choose_rows(comparison, sheet, columns)
    rows = _drop_unlabelled(comparison, rows, [*within, *between, *covariates], problems)
    coded = {name: _code(comparison, rows[name], columns, name in within) for name in [*within, *between, *covariates]}
    subject, subjects = pd.factorize(rows["subject"].map(level_text).astype(str), sort=True)
    per_subject = [
        _per_subject(comparison, coded[name], subject, subjects, name in covariates, problems)
        for name in [*between, *covariates]
    ]
    repeated = [coded[name] for name in within]
    if any(factor.numeric for factor in repeated):
        repeated, cell, complete = _occasions(comparison, repeated, subject, subjects, problems)
    else:
        cell, complete = _cells(comparison, repeated, subject, subjects, problems)
    kept = [factor._replace(values=factor.values[complete]) for factor in per_subject]
    model = Model(repeated, kept[: len(between)], kept[len(between) :])
    _require_enough(comparison, model, int(complete.sum()))
    if "recording" in rows and pd.DataFrame({"subject": subject, "cell": cell}).duplicated().any():
        problems.note(comparison.about("where a subject has several recordings for one level, their mean is tested."))
    subject_of_row, cell_of_row = np.full(len(sheet), -1), np.zeros(len(sheet), np.intp)
    subject_of_row[rows.index] = np.where(complete, np.cumsum(complete) - 1, -1)[subject]
    cell_of_row[rows.index] = cell
    return Design(model, _axes(comparison, columns), subjects[complete], subject_of_row, cell_of_row)


def _texts(column: pd.Series) -> pd.Series:
    return column.astype(object).map(level_text, na_action="ignore")


def _spell_levels(comparison: Comparison, column: pd.Series, wanted: list[str]) -> list[str]:
    known = list(_texts(column).dropna().unique())
    for level in wanted:
        if match_name(level, known) is None:
            raise comparison.fault(f"{column.name} has no level {level!r}. {suggest(level, known)}")
    return list(dict.fromkeys(str(match_name(level, known)) for level in wanted))


def _choose_rows(comparison: Comparison, sheet: pd.DataFrame, columns: dict[str, str]) -> pd.DataFrame:
    keep = np.ones(len(sheet), bool)
    for name, wanted in [*comparison.where.items(), *comparison.levels.items()]:
        if name in columns:
            column = sheet[columns[name]]
            keep &= _texts(column).isin(_spell_levels(comparison, column, wanted)).to_numpy()
    if not keep.any():
        raise comparison.fault("no recording meets all of `where` and `levels`. Relax them.")
    return sheet[keep]


def _drop_unlabelled(comparison: Comparison, rows: pd.DataFrame, names: list[str], problems: Problems) -> pd.DataFrame:
    for name in ["subject", *names]:
        empty = rows[name].isna() | rows[name].astype(object).isin(["", math.inf, -math.inf])
        if empty.all():
            raise comparison.fault(f"the column {name} is empty. Fill it in.")
        if empty.any():
            whose = "" if name == "subject" else f" of {listing(_texts(rows['subject'][empty]).unique())}"
            problems.warn(comparison.about(f"rows{whose} have no {name} and are left out. Fill it in to include them."))
        rows = rows[~empty]
    return rows


def _code(comparison: Comparison, column: pd.Series, columns: dict[str, str], is_within: bool) -> Factor:
    """Return a column as a factor or a quantity, with one value per row."""
    name, texts = str(column.name), _texts(column)
    ordered = [wanted for key, wanted in comparison.levels.items() if columns.get(key) == name]
    levels = _spell_levels(comparison, column, ordered[0]) if ordered else list(texts.unique())
    levels = [level for level in levels if level in set(texts)]
    if len(levels) < 2:
        raise comparison.fault(f"{name} has only one level ({levels[0]}). Add recordings of another, or remove it.")
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    is_number = np.isfinite(numbers)
    if name in map(columns.get, comparison.numeric):
        if not is_number.all():
            raise comparison.fault(f"{name} is not all numbers ({listing(texts[~is_number].unique())}). Correct those.")
        return Factor(name, [], numbers)
    if not (ordered or is_within or name in map(columns.get, comparison.categorical)):
        if pd.api.types.is_numeric_dtype(column) and len(levels) > 2:
            return Factor(name, [], numbers)
        if len(set(numbers[is_number])) > max(2, len(levels) / 2) and not is_number.all():
            raise comparison.fault(
                f"{name} mixes numbers with text ({listing(texts[~is_number].unique())}). "
                "Correct or empty those cells, or name the column in `categorical`."
            )
    return Factor(name, levels, pd.Index(levels).get_indexer(texts))


def _per_subject(
    comparison: Comparison,
    factor: Factor,
    subject: NDArray[np.intp],
    subjects: pd.Index,
    is_covariate: bool,
    problems: Problems,
) -> Factor:
    values = pd.Series(factor.values).groupby(subject)
    mixed = subjects[values.nunique().to_numpy() > 1]
    if not len(mixed):
        return factor._replace(values=values.first().to_numpy())
    what = f"{listing(mixed)} {'has' if len(mixed) == 1 else 'have'} more than one {factor.name}"
    if is_covariate and factor.numeric:
        problems.warn(comparison.about(f"{what}, so each subject's mean is adjusted for."))
        return factor._replace(values=values.mean().to_numpy())
    remedy = "name it in both `within` and `numeric`" if factor.numeric else "name it in `within`"
    raise comparison.fault(
        f"{what}, but a subject can be in one group only. Correct the sheet, or, if it varies by design, {remedy}."
    )


def _cells(
    comparison: Comparison, within: list[Factor], subject: NDArray[np.intp], subjects: pd.Index, problems: Problems
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Return each row's combination of within-subject levels, and which subjects have every combination."""
    cell = np.zeros(len(subject), np.intp)
    for factor in within:
        _require_variation(comparison, factor, subject)
        cell = cell * len(factor.levels) + factor.values
    count = math.prod(len(factor.levels) for factor in within)
    complete = pd.Series(cell).groupby(subject).nunique().to_numpy() == count
    names = " x ".join(factor.name for factor in within)
    if not complete.any():
        raise comparison.fault(
            f"no subject has all {count} levels of {names}. Choose some with `levels`, or name a quantity in `numeric`."
        )
    labels = [" and ".join(levels) for levels in itertools.product(*(factor.levels for factor in within))]
    lacking = [
        f"{subjects[who]} (no {listing([labels[c] for c in np.setdiff1d(range(count), cell[subject == who])], most=3)})"
        for who in np.flatnonzero(~complete)
    ]
    if lacking:
        problems.warn(
            comparison.about(f"left out for lack of a level of {names}: {listing(lacking)}. Add those recordings.")
        )
    return cell, complete


def _occasions(
    comparison: Comparison, within: list[Factor], subject: NDArray[np.intp], subjects: pd.Index, problems: Problems
) -> tuple[list[Factor], NDArray[np.intp], NDArray[np.bool_]]:
    """Number each subject's values of a quantity, and return it with the shape (subjects, occasions)."""
    quantity = next(factor for factor in within if factor.numeric)
    if len(within) > 1 or comparison.between or comparison.covariates:
        raise comparison.fault(f"a quantity within subjects ({quantity.name}) is tested alone. Remove the others.")
    _require_variation(comparison, quantity, subject)
    cell = pd.Series(quantity.values).groupby(subject).rank(method="dense").to_numpy(np.intp) - 1
    values = np.full((len(subjects), cell.max() + 1), np.nan)
    values[subject, cell] = quantity.values
    complete = np.isfinite(values[:, 1])
    if not complete.all():
        left_out = listing(subjects[~complete])
        problems.warn(comparison.about(f"left out for having one {quantity.name} only: {left_out}. Add recordings."))
    return [quantity._replace(values=values[complete])], cell, complete


def _require_variation(comparison: Comparison, factor: Factor, subject: NDArray[np.intp]) -> None:
    if pd.Series(factor.values).groupby(subject).nunique().max() < 2:
        raise comparison.fault(
            f"{factor.name} does not vary within any subject. Name it in `between`, "
            "or give each person's recordings the same subject."
        )


def _require_enough(comparison: Comparison, model: Model, count: int) -> None:
    groups = [factor for factor in model.between if not factor.numeric]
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
    needed = max(FEWEST_SUBJECTS, model.parameters + 1 + any(factor.numeric for factor in model.between))
    if count < needed:
        raise comparison.fault(f"too few subjects: {count} can be used, and this design needs {needed}. Add subjects.")
