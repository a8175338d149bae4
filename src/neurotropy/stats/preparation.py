"""Choose, normalise and pool the rows that a comparison tests, and warn of what would mislead."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from neurotropy.errors import InputError, Problems, listing, suggest
from neurotropy.features.catalog import MEASURES
from neurotropy.features.chunks import axis_columns
from neurotropy.features.columns import ALL_CHANNELS, factor_names
from neurotropy.features.regions import LOBES, REGIONS, Regions, pool_channels, region_members
from neurotropy.features.requests import Request
from neurotropy.recordings.channels import electrode_key
from neurotropy.stats.comparison import Comparison, level_text, name_key
from neurotropy.stats.cube import PLACE, axis_column, number_rows
from neurotropy.stats.design import Design, lay_out, match_name, named_columns

_LENGTH_RATIO = 1.1  # of the longest level to the shortest, past which the user is warned


def check_measures(
    comparison: Comparison, requests: Sequence[Request], factors: pd.DataFrame, problems: Problems
) -> None:
    """Log a measure, band or scale that the comparison names and the study will not have, before it is measured."""
    places = [(request.label, *place) for request in requests for place in zip(*axis_columns(request), strict=True)]
    table = pd.DataFrame(places, columns=["measure", "band", "scale"])
    labels = [request.label for request in requests]
    for name in comparison.skip:  # a preset may skip a measure that the study does without
        if match_name(name, labels) is None and name not in MEASURES:
            problems.error(comparison.about(f"there is no measure {name!r} to skip. {suggest(name, labels)}"))
    try:
        rows = _choose_measures(_standard_columns(table), comparison)
        for name, wanted in [*comparison.where.items(), *comparison.levels.items()]:
            axis = name_key(name) if match_name(name, factor_names(factors)) is None else ""
            if axis in ("band", "scale"):
                rows = _choose_places(rows, axis, wanted, comparison)
            elif axis == "region" and not comparison.has_regions:
                raise comparison.fault('there are no regions to choose among. Add pool = "regions".')
    except InputError as error:
        problems.error(str(error))


def prepare(
    table: pd.DataFrame, comparison: Comparison, regions: Regions | None, problems: Problems
) -> tuple[pd.DataFrame, Design]:
    """Return the columns ``row`` (of the design's sheet), measure, channel, band, scale and value, and the design."""
    if missing := [name for name in ("subject", "value") if name not in table]:
        raise InputError(f"The table has no column {missing[0]!r}, only {listing(table.columns)}. Add or rename one.")
    if table.empty:
        raise comparison.fault("the table has no rows, so there is nothing to test.")
    identity = [name for name in ("recording", "subject") if name in table]
    columns = named_columns(comparison, table)
    row, sheet = number_rows(table, list(dict.fromkeys([*identity, *columns.values()])))
    design = lay_out(comparison, sheet, problems)
    _check_lengths(table, row, comparison, design, problems)
    rows = _choose_measures(_standard_columns(table).assign(row=row), comparison)
    if comparison.normalize == "subject":
        rows = _normalise(rows, pd.factorize(sheet["subject"])[0][rows["row"]], comparison, problems)
    elif design.model.between:
        _check_intensity(rows, comparison, problems)
    pool = "regions" if comparison.pool == "none" and "region" in design.axes else comparison.pool
    choices = [*comparison.where.items(), *comparison.levels.items()]
    places = [(name_key(name), wanted) for name, wanted in choices if name not in columns]
    for axis, wanted in places:
        if axis != "region":
            rows = _choose_places(rows, axis, wanted, comparison)
    if pool != "none":
        rows = _pool(rows, None if pool == "all" else LOBES if pool == "lobes" else regions or REGIONS, problems)
    for axis, wanted in places:
        if axis == "region":
            rows = _choose_places(rows, axis, wanted, comparison)
    return rows, design


def _standard_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Give the keys one form, whether the table is ours, was read back from a CSV file, or lacks some of them."""
    columns = {}
    for name, absent in (("measure", "value"), ("channel", ""), ("band", "")):
        codes, seen = pd.factorize(table[name]) if name in table else (np.full(len(table), -1), [])
        merged, labels = pd.factorize(pd.Index([*map(level_text, seen), absent]))
        columns[name] = pd.Categorical.from_codes(merged[codes], labels)
    for name, kind, what in (("scale", "Int64", "whole numbers"), ("value", float, "numbers")):
        column = table[name] if name in table else pd.Series(np.nan, table.index)
        try:
            columns[name] = pd.to_numeric(column).astype(kind).array
        except (TypeError, ValueError) as error:
            raise InputError(f"The column {name!r} must hold {what}, or be empty: {error}.") from error
    rows = pd.DataFrame(columns)
    return rows.assign(value=rows["value"].where(np.isfinite(rows["value"])))


def _choose_measures(rows: pd.DataFrame, comparison: Comparison) -> pd.DataFrame:
    known = list(rows["measure"].unique())
    if not comparison.measures:
        if (rows := rows[~rows["measure"].isin([match_name(name, known) for name in comparison.skip])]).empty:
            raise comparison.fault("every measure is skipped. Name those to test in `measures`.")
        return rows
    for name in comparison.measures:
        if match_name(name, known) is None:
            raise comparison.fault(f"there is no measure {name!r}. {suggest(name, known)}")
    return rows[rows["measure"].isin([match_name(name, known) for name in comparison.measures])]


def _choose_places(rows: pd.DataFrame, axis: str, wanted: list[str], comparison: Comparison) -> pd.DataFrame:
    """Keep the wanted channels, bands or scales, in that order, and the measures that have no such axis."""
    codes, seen = pd.factorize(rows[axis_column(axis)])
    key = electrode_key if axis == "channel" else name_key
    known = [str(label) for label in seen if label not in ("", ALL_CHANNELS)]
    for label in wanted:
        if key(label) not in map(key, [*known, ALL_CHANNELS]):
            raise comparison.fault(f"there is no {axis} {label!r}. {suggest(label, known)}")
    places = {key(label): place for place, label in enumerate(wanted)}
    position = np.array([*(places.get(key(str(label)), -1) if str(label) in known else 0 for label in seen), 0])[codes]
    if position.max() < 0:
        raise comparison.fault(
            f"no measure to be tested has the {axis} {listing(wanted)}. Choose from: {listing(known)}."
        )
    order = np.lexsort([position, pd.factorize(rows["measure"])[0]])
    return rows.iloc[order[position[order] >= 0]]


def _normalise(rows: pd.DataFrame, subject: np.ndarray, comparison: Comparison, problems: Problems) -> pd.DataFrame:
    """Divide by the mean over a subject's recordings, bands and scales, so that each electrode's gain cancels."""
    keys = ["subject", "measure", "channel"]
    labelled = rows.assign(subject=subject)
    recordings = labelled.groupby([*keys, "row"], observed=True)["value"].mean()
    means = labelled.join(recordings.groupby(keys, observed=True).mean().rename("mean"), on=keys)["mean"]
    signed = rows["measure"][rows["value"] < 0].unique()
    if len(signed):
        problems.warn(comparison.about(f"{listing(signed)} can be negative, so it is not divided by a subject's mean."))
    return rows.assign(value=rows["value"] / means.mask(rows["measure"].isin(signed), 1))


def _pool(rows: pd.DataFrame, regions: Regions | None, problems: Problems) -> pd.DataFrame:
    """Pool over the regions, or over all channels. Epochs are averaged first, so that channels weigh the same."""
    rows = rows.groupby(["row", "measure", *PLACE], sort=False, dropna=False, observed=True).mean().reset_index()
    if regions is None:
        return pool_channels(rows, "all")
    pooled = pool_channels(rows, regions)
    channels = [name for name in rows["channel"].unique() if name != ALL_CHANNELS]
    members = region_members(channels, regions)
    if outside := [name for name in channels if not any(name in names for names in members.values())]:
        problems.note(f"In no region, and so left out of the tests of regions: {listing(outside, most=64)}.")
    if channels and (empty := [name for name in regions if name not in members]):
        problems.warn(f"No channel lies in these regions, so they are not tested: {listing(empty)}.")
    if regions is not REGIONS and regions is not LOBES:
        present = set(map(electrode_key, channels))
        for region in members:
            if absent := [name for name in regions[region] if electrode_key(name) not in present]:
                problems.warn(f"The region {region} is pooled without {listing(absent)}: no such channel is tested.")
    return pooled


def _check_intensity(rows: pd.DataFrame, comparison: Comparison, problems: Problems) -> None:
    intensity = rows[rows["measure"] == "band_intensity"].dropna(subset="value")
    means = intensity.groupby(["row", "channel", "band"], observed=True)["value"].mean()
    if not np.allclose(means.groupby(["row", "channel"], observed=True).sum(), 1, atol=0.01):  # shares sum to 1
        problems.warn(
            comparison.about(
                "absolute band_intensity depends on each electrode's contact, so differences between subjects can "
                'mislead. Set normalize = "subject", or measure it with relative = true.'
            )
        )


def _check_lengths(
    table: pd.DataFrame, row: np.ndarray, comparison: Comparison, design: Design, problems: Problems
) -> None:
    """Warn where the levels of a factor differ in the typical length of their recordings."""
    if "duration" in table:
        start = table["start"] if "start" in table else pd.Series(0, table.index)
        length, unit = (start + table["duration"]).groupby(row).max() - start.groupby(row).min(), "s"
    elif "n_epochs" in table:
        length, unit = table["n_epochs"].groupby(row).max(), "epochs"
    else:
        return
    used, model = design.subject_of_row >= 0, design.model
    codes = [factor.values[design.subject_of_row[used]] for factor in model.between]
    if model.within and not model.within[0].numeric:
        codes += np.unravel_index(design.cell_of_row[used], [len(factor.levels) for factor in model.within])
    for factor, code in zip(model.factors, codes, strict=False):
        typical = length[used].groupby(code).median()
        if not factor.numeric and typical.max() > _LENGTH_RATIO * typical.min():
            lengths = listing(f"{factor.levels[level]} {value:g} {unit}" for level, value in typical.items())
            problems.warn(
                comparison.about(
                    f"the levels of {factor.name} differ in length (medians: {lengths}), and entropy depends on "
                    "length. Make them equal with the sheet's start and stop."
                )
            )
