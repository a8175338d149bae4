"""Choose, normalise and pool the rows that a comparison tests, and warn of what would mislead."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from neurotropy.errors import InputError, Problems, listing, suggest
from neurotropy.features.catalog import MEASURES
from neurotropy.features.columns import ALL_CHANNELS, factor_names
from neurotropy.features.measuring.chunks import axis_columns
from neurotropy.features.regions import LOBES, REGIONS, Regions, pool_channels, region_members, scalp_channels
from neurotropy.features.requests import Request
from neurotropy.recordings.channels import electrode_key
from neurotropy.stats import codes
from neurotropy.stats.columns import named_columns, texts
from neurotropy.stats.comparison import Comparison, level_text, match_name, name_key
from neurotropy.stats.cube import PLACE, axis_column, number_rows
from neurotropy.stats.design import Design, lay_out

_LENGTH_RATIO = 1.1  # of the longest level to the shortest, past which the user is warned
_INTENSITY = "band_intensity"


class Prepared(NamedTuple):
    rows: pd.DataFrame  # `row` (of the design's sheet), measure, channel, band, scale, value and surrogate
    design: Design
    normalized: list[str]  # the measures that were divided by each subject's mean
    regions: Regions  # those that the channel column holds, if any


def check_measures(
    comparison: Comparison, requests: Sequence[Request], factors: pd.DataFrame, problems: Problems
) -> None:
    """Log a measure, band or scale that the comparison names and the study will not have, before it is measured."""
    places = [(request.label, *place) for request in requests for place in zip(*axis_columns(request), strict=True)]
    table = pd.DataFrame(places, columns=["measure", "band", "scale"])
    labels = [request.label for request in requests]
    for name in comparison.skip:  # a preset may skip a measure that the study does without
        if match_name(name, labels) is None and name not in MEASURES:
            problems.caught(comparison.fault(f"there is no measure {name!r} to skip. {suggest(name, labels)}"))
    try:
        rows = _choose_measures(_standard_columns(table), comparison)
        for name, wanted in [*comparison.where.items(), *comparison.levels.items()]:
            if match_name(name, factor_names(factors)) is not None:
                continue
            axis = name_key(name)
            if axis in ("band", "scale"):
                rows = _choose_places(rows, axis, wanted, comparison)
            elif axis == "region" and not comparison.has_regions:
                raise comparison.fault('there are no regions to choose among. Add pool = "regions".')
    except InputError as error:
        problems.caught(error)


def prepare(table: pd.DataFrame, comparison: Comparison, regions: Regions | None, problems: Problems) -> Prepared:
    if missing := [name for name in ("subject", "value") if name not in table]:
        raise InputError(f"The table has no column {missing[0]!r}, only {listing(table.columns)}. Add or rename one.")
    if table.empty:
        raise comparison.fault("the table has no rows, so there is nothing to test.")
    columns = named_columns(comparison, table)
    row, sheet = _sheet(table, columns)
    design = lay_out(comparison, sheet, problems)
    rows = _choose_measures(_standard_columns(table).assign(row=row), comparison)
    if normalized := _to_normalize(rows, comparison, design, problems):
        rows = _normalize(rows, pd.factorize(sheet["subject"])[0][rows["row"]], normalized)
    choices = [*comparison.where.items(), *comparison.levels.items()]
    places = [(name_key(name), wanted) for name, wanted in choices if name not in columns]
    for axis, wanted in places:
        if axis != "region":
            rows = _choose_places(rows, axis, wanted, comparison)
    pooled: Regions = {}
    if comparison.pool == "all":
        rows = pool_channels(_by_recording(rows), "all")
    elif comparison.pool != "none" or "region" in design.axes:
        pooled = LOBES if comparison.pool == "lobes" else regions or REGIONS
        _check_regions(scalp_channels(rows), pooled, problems)
        rows = pool_channels(_by_recording(rows), pooled)
    for axis, wanted in places:
        if axis == "region":
            rows = _choose_places(rows, axis, wanted, comparison)
    return Prepared(rows, design, normalized, pooled)


def _sheet(table: pd.DataFrame, columns: dict[str, str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Return the number of each row's recording, or of its level within a recording, and their labels."""
    identity = [name for name in ("recording", "subject") if name in table]
    return number_rows(table, list(dict.fromkeys([*identity, *columns.values()])))


def _standard_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Give the keys one form, whether the table is ours, was read back from a CSV file, or lacks some of them."""
    absent = pd.Series(np.nan, table.index)
    columns = {}
    for name, unnamed in (("measure", "value"), ("channel", ""), ("band", "")):
        numbers, seen = pd.factorize(table.get(name, absent))
        merged, labels = pd.factorize(pd.Index([*map(level_text, seen), unnamed]))
        columns[name] = pd.Categorical.from_codes(merged[numbers], labels)
    kinds = (("scale", "Int64", "whole numbers"), ("value", float, "numbers"), ("surrogate", float, "numbers"))
    for name, kind, what in kinds:
        try:
            columns[name] = pd.to_numeric(table.get(name, absent)).astype(kind).array
        except (TypeError, ValueError) as error:
            raise InputError(f"The column {name!r} must hold {what}, or be empty: {error}.") from error
    rows = pd.DataFrame(columns)
    value = rows["value"].where(np.isfinite(rows["value"]))
    return rows.assign(value=value, surrogate=rows["surrogate"].where(np.isfinite(rows["surrogate"] + value)))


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
    numbers, seen = pd.factorize(rows[axis_column(axis)])
    key = electrode_key if axis == "channel" else name_key
    known = [str(label) for label in seen if label not in ("", ALL_CHANNELS)]
    for label in wanted:
        if key(label) not in map(key, [*known, ALL_CHANNELS]):
            raise comparison.fault(f"there is no {axis} {label!r}. {suggest(label, known)}")
    places = {key(label): place for place, label in enumerate(wanted)}
    positions = {label: places.get(key(label), -1) for label in known}
    position = np.array([*(positions.get(str(label), 0) for label in seen), 0])[numbers]
    if position.max() < 0:
        raise comparison.fault(
            f"no measure to be tested has the {axis} {listing(wanted)}. Choose from: {listing(known)}."
        )
    order = np.lexsort([position, pd.factorize(rows["measure"])[0]])
    return rows.iloc[order[position[order] >= 0]]


def _to_normalize(rows: pd.DataFrame, comparison: Comparison, design: Design, problems: Problems) -> list[str]:
    """Return the measures to divide by each subject's mean, and say where doing so, or not doing so, misleads."""
    measures, between = [str(name) for name in rows["measure"].unique()], design.formula.between
    if comparison.normalize != "subject":
        if between:
            _check_intensity(rows, problems)
        if between or comparison.normalize == "none":
            return []
        measures = [name for name in measures if name == _INTENSITY]
    negative = set(rows["measure"][rows["value"] < 0].unique())
    if signed := [name for name in measures if name in negative]:
        text = f"{listing(signed)} can be negative, so it is not divided by a subject's mean."
        problems.warn(comparison.about(text), code=codes.NOT_NORMALIZED, details={"measures": signed})
    measures = [name for name in measures if name not in negative]
    if between and measures:
        names = [factor.name for factor in between]
        text = (
            f"dividing by each subject's mean removes any overall effect of {listing(names)}, and turns a difference "
            "in one band, scale or condition into opposite ones in the others. Remove `normalize` to test the values "
            "themselves."
        )
        problems.warn(comparison.about(text), code=codes.NORMALIZED_GROUPS, details={"factors": names})
    return measures


def _normalize(rows: pd.DataFrame, subject: np.ndarray, measures: list[str]) -> pd.DataFrame:
    """Divide by the mean over a subject's recordings, bands and scales, so that each electrode's gain cancels."""
    keys = ["subject", "measure", "channel"]
    labelled = rows.assign(subject=subject)
    recordings = labelled.groupby([*keys, "row"], observed=True)["value"].mean()
    means = labelled.join(recordings.groupby(keys, observed=True).mean().rename("mean"), on=keys)["mean"]
    means = means.where(rows["measure"].isin(measures), 1)
    return rows.assign(value=rows["value"] / means, surrogate=rows["surrogate"] / means)


def _check_intensity(rows: pd.DataFrame, problems: Problems) -> None:
    intensity = rows[rows["measure"] == _INTENSITY].dropna(subset="value")
    means = intensity.groupby(["row", "channel", "band"], observed=True)["value"].mean()
    if not np.allclose(means.groupby(["row", "channel"], observed=True).sum(), 1, atol=0.01):  # shares sum to 1
        problems.note(
            "Between subjects, absolute band_intensity also reflects each electrode's contact and each skull. Check "
            "that the groups were recorded alike. With relative = true it compares the spectrum's shape instead, in "
            "which one band's rise lowers all the others.",
            code=codes.ABSOLUTE_INTENSITY,
        )


def _by_recording(rows: pd.DataFrame) -> pd.DataFrame:
    """Average the epochs, so that channels weigh the same when they are pooled."""
    return rows.groupby(["row", "measure", *PLACE], sort=False, dropna=False, observed=True).mean().reset_index()


def _check_regions(channels: list[str], regions: Regions, problems: Problems) -> None:
    members = region_members(channels, regions)
    if not members:
        return  # there is nothing to pool, or pooling refuses
    if outside := [name for name in channels if not any(name in names for names in members.values())]:
        text = f"In no region, and so left out of the tests of regions: {listing(outside, most=64)}."
        problems.note(text, code=codes.OUTSIDE_REGIONS, details={"channels": outside})
    if empty := [name for name in regions if name not in members]:
        text = f"No channel lies in these regions, so they are not tested: {listing(empty)}."
        problems.warn(text, code=codes.INCOMPLETE_REGION, details={"regions": empty})
    if regions is REGIONS or regions is LOBES:
        return
    present = set(map(electrode_key, channels))
    for region in members:
        if absent := [name for name in regions[region] if electrode_key(name) not in present]:
            text = f"The region {region} is pooled without {listing(absent)}: no such channel is tested."
            problems.warn(text, code=codes.INCOMPLETE_REGION, details={"regions": [region], "channels": absent})


def check_lengths(table: pd.DataFrame, comparison: Comparison, design: Design, problems: Problems) -> None:
    """Warn where the levels of a factor differ in the typical length of their recordings."""
    row, sheet = _sheet(table, named_columns(comparison, table))
    if "duration" in table:
        start = table.get("start", pd.Series(0, table.index))
        length, unit = (start + table["duration"]).groupby(row).max() - start.groupby(row).min(), "s"
    elif "n_epochs" in table:
        length, unit = table["n_epochs"].groupby(row).max(), "epochs"
    else:
        return
    used = design.subject_of_row >= 0
    for factor in (factor for factor in design.formula.factors if not factor.numeric):
        typical = length[used].groupby(texts(sheet[factor.name])[used]).median()
        if typical.max() > _LENGTH_RATIO * typical.min():
            lengths = listing(f"{level} {typical[level]:g} {unit}" for level in factor.levels)
            text = (
                f"the levels of {factor.name} differ in length (medians: {lengths}), and entropy depends on "
                "length. Make them equal with the sheet's start and stop."
            )
            problems.warn(comparison.about(text), code=codes.LENGTHS_DIFFER, details={"factor": factor.name})
