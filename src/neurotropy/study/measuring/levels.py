"""Compare what changes within a recording: its annotations, or a slow channel such as SpO2.

Each window gets the level that it lies in, and the windows of a level are averaged as a whole recording's are. So a
recording has a summary row for each level, and subjects stay the unit of the test.
"""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from neurotropy.cleaning.epochs import Epoching, label_events, label_spans
from neurotropy.errors import Code, InputError, Problems, listing, suggest
from neurotropy.features.columns import KEYS
from neurotropy.features.measuring.extraction import Recipe
from neurotropy.features.measuring.windows import is_whole
from neurotropy.features.requests import Request
from neurotropy.measures.flags import Floats
from neurotropy.parsing.delimited import level_key
from neurotropy.prediction.targets import cut_names
from neurotropy.recordings.channels import electrode_key
from neurotropy.recordings.source import Annotation
from neurotropy.stats.comparison import Comparison, name_key

NO_LEVELS = Code(
    "no_levels", "A recording has no window in a level of the annotation or slow channel that is compared."
)
WINDOWS_WITHOUT_LEVEL = Code("windows_without_level", "Windows that lie in no level, or in two, are not compared.")
MEASURE_WITHOUT_LEVELS = Code(
    "measure_without_levels", "No window of a measure lies within a level, so it is untested."
)

ANNOTATION = "annotation"
SLIDING, PER_ANNOTATION = "_sliding", "_per_annotation"  # what the label of a whole measure's twin ends in

_QUANTITY_LEVELS = 25  # a quantity is rounded to about so many values over the cohort
_ROWS_AT_ONCE = 200_000

Tables = Callable[[str, Collection[str]], Iterable[pd.DataFrame]]  # a recording's rows of some measures, in parts
Levels = Callable[[str, Floats, Floats], Any]  # from a recording and its windows' starts and durations


def is_annotation(name: str) -> bool:
    return name_key(name) == ANNOTATION


def is_tested(label: str, comparison: Comparison) -> bool:
    if comparison.measures:
        return name_key(label) in map(name_key, comparison.measures)
    return name_key(label) not in map(name_key, comparison.skip)


def twin_ending(names: Sequence[str], epoching: Epoching) -> str:
    """Return which twin stands in for a measure of the whole recording, in a comparison of these factors."""
    if all(map(is_annotation, names)) and not epoching.around:
        return PER_ANNOTATION
    return SLIDING


def means_of(channel: str, requests: Sequence[Request]) -> Request | None:
    """Return the request that follows a slow channel's level through a recording."""
    for request in requests:
        has_channel = electrode_key(request.channel or channel) == electrode_key(channel)
        if request.name == "channel_mean" and has_channel and not is_whole(request):
            return request
    return None


def summarise_levels(
    comparison: Comparison,
    names: list[str],
    recipe: Recipe,
    recordings: Sequence[str],
    tables: Tables,
    annotations: pd.DataFrame,
    problems: Problems,
) -> pd.DataFrame:
    """Return the summary's own columns for each recording and each level of the factors in ``names``."""
    finders: dict[str, Levels] = {}
    for name in names:
        if is_annotation(name):
            finders[name] = _annotation_levels(comparison, annotations, recipe.epoching)
        else:
            finders[name] = _channel_levels(comparison, name, recipe, recordings, tables)
    stand_ins = _stand_ins(recipe, names)
    parts = []
    for recording in recordings:
        sums = [_sums(rows, recording, finders) for rows in _gathered(tables(recording, stand_ins))]
        _report_windows(comparison, recording, names, sums, problems)
        parts += [own for own, _ in sums]
    if not sum(map(len, parts)):
        raise comparison.fault(
            f"no window lies within one level of {listing(names)}. Use shorter epochs, or check the events' times."
        )
    keys = ["recording", *names, *KEYS]
    table = _means(pd.concat(parts, ignore_index=True), keys)
    table["measure"] = table["measure"].map(stand_ins)
    _report_measures(comparison, names, set(stand_ins.values()) - set(table["measure"]), problems)
    for name in names:
        if is_annotation(name):
            continue
        # The channel's own mean differs between its levels by construction.
        own = table["channel"].map(electrode_key) == electrode_key(name)
        table = table[~(own & table["measure"].isin([r.label for r in recipe.requests if r.name == "channel_mean"]))]
        if comparison.cuts:
            table[name] = pd.Categorical.from_codes(table[name].astype(int), cut_names(comparison.cuts), ordered=True)
    return table.reset_index(drop=True)


def _stand_ins(recipe: Recipe, names: list[str]) -> dict[str, str]:
    """Return the labels to read, each with the label that it is tested under."""
    labels, ending = {request.label for request in recipe.requests}, twin_ending(names, recipe.epoching)
    whole = [request.label for request in recipe.requests if is_whole(request)]
    twins = {label + each for label in whole for each in (SLIDING, PER_ANNOTATION)}
    stand_ins = {}
    for label in (request.label for request in recipe.requests if request.label not in twins):
        if label not in whole:
            stand_ins[label] = label
        elif label + ending in labels:
            stand_ins[label + ending] = label
    return stand_ins


def _annotation_levels(comparison: Comparison, annotations: pd.DataFrame, epoching: Epoching) -> Levels:
    if annotations.empty:
        raise comparison.fault("no recording has an annotation. Name tables of them in the sheet's column `events`.")
    if not epoching.around and not (annotations["duration"] > 0).any():
        raise comparison.fault(
            "the annotations mark instants, so no epoch lies within one. Give them durations, or take the time around "
            "each, as with around = [-2, 0] under [epochs]."
        )
    spellings: dict[str, str] = {}
    own: dict[str, list[Annotation]] = {}
    for recording, start, duration, label in annotations.itertuples(index=False):
        own.setdefault(recording, []).append(Annotation(start, duration, spellings.setdefault(level_key(label), label)))

    def levels(recording: str, start: Floats, duration: Floats) -> Any:
        if epoching.around:
            return label_events(start + duration, own.get(recording, []), epoching.around)
        return label_spans(start, duration, own.get(recording, []))

    return levels


def _channel_levels(
    comparison: Comparison, name: str, recipe: Recipe, recordings: Sequence[str], tables: Tables
) -> Levels:
    """Return what gives each window the channel's mean, rounded, or the number of its class under ``cuts``."""
    request = means_of(name, recipe.requests)
    labels, seen = [request.label] if request else [], set()
    readings: dict[str, Floats] = {}
    for recording in recordings:
        for rows in _gathered(tables(recording, labels)):
            seen |= set(rows["channel"].unique())
            rows = rows[(rows["channel"].map(electrode_key) == electrode_key(name)) & rows["value"].notna()]
            found = rows[["start", "duration", "value"]].to_numpy()
            readings[recording] = np.vstack([readings.get(recording, found[:0]), found])
    values = np.concatenate([np.empty(0), *(own[:, 2] for own in readings.values())])
    if not len(values):
        hint = suggest(name, seen) + " " if seen else ""
        raise InputError(
            comparison.about(
                f"{name!r} is neither a column of the sheet nor a channel with readings. {hint}"
                "`neurotropy inspect FILE` lists a recording's channels."
            )
        )
    step = _round_step(np.ptp(np.percentile(values, [1, 99])) or np.ptp(values))

    def levels(recording: str, start: Floats, duration: Floats) -> Floats:
        own = readings.get(recording, np.empty((0, 3)))
        if not len(own):
            return np.full(len(start), np.nan)
        own = own[own[:, 0].argsort()]
        means = _at_ends(own, start + duration) if recipe.epoching.around else _over_spans(own, start, duration)
        means = means.round(9)  # a steady reading at a cut must not fall under it by rounding
        if comparison.cuts:
            return np.where(np.isnan(means), np.nan, np.digitize(means, sorted(comparison.cuts)))
        return (np.round(means / step) * step).round(12)

    return levels


def _round_step(spread: float) -> float:
    """Return 1, 2 or 5 times a power of ten."""
    wanted = (spread or 1.0) / _QUANTITY_LEVELS
    decade = 10.0 ** math.floor(math.log10(wanted))
    return float(max(decade * times for times in (1, 2, 5) if decade * times <= wanted * (1 + 1e-9)))


def _over_spans(readings: Floats, start: Floats, duration: Floats) -> Floats:
    """Return the mean of the readings (start, duration, value) in each window that they cover at least half of."""
    firsts, lasts = readings[:, 0], readings[:, 0] + readings[:, 1]
    shared = np.maximum(lasts[:-1] - firsts[1:], 0) / 2  # of two readings that overlap, each keeps its half
    edges = np.c_[firsts + np.r_[0, shared], lasts - np.r_[shared, 0]]

    def integral(of: Floats) -> Floats:
        amounts = np.diff(edges).ravel() * of
        totals = np.c_[amounts.cumsum() - amounts, amounts.cumsum()].ravel()
        return np.interp(start + duration, edges.ravel(), totals) - np.interp(start, edges.ravel(), totals)

    covered, base = integral(np.ones(len(readings))), readings[0, 2]
    return base + integral(readings[:, 2] - base) / np.where(covered >= duration / 2 - 1e-9, covered, np.nan)


def _at_ends(readings: Floats, ends: Floats) -> Floats:
    """Return the reading of the event that each window ends at."""
    own = readings[:, 0] + readings[:, 1]
    nearest = np.searchsorted((own[:-1] + own[1:]) / 2, ends)
    return np.where(np.abs(own[nearest] - ends) <= readings[nearest, 1] / 2 + 1e-9, readings[nearest, 2], np.nan)


def _gathered(parts: Iterable[pd.DataFrame]) -> Iterable[pd.DataFrame]:
    waiting: list[pd.DataFrame] = []
    for part in parts:
        waiting.append(part)
        if sum(map(len, waiting)) >= _ROWS_AT_ONCE:
            yield pd.concat(waiting, ignore_index=True)
            waiting = []
    if waiting:
        yield pd.concat(waiting, ignore_index=True)


def _sums(rows: pd.DataFrame, recording: str, finders: dict[str, Levels]) -> tuple[pd.DataFrame, int]:
    """Return the sums of each level's rows, and how many rows there were in all. Windows count by their length."""
    places, windows = pd.factorize(rows["start"].to_numpy() + 1j * rows["duration"].to_numpy())
    levels = {name: find(recording, windows.real, windows.imag)[places] for name, find in finders.items()}
    weight = rows["duration"] * rows["value"].notna()
    copied = weight * rows["surrogate"].notna()
    sums = rows[KEYS].assign(
        recording=recording,
        value=rows["value"] * weight,
        weight=weight,
        surrogate=rows["surrogate"] * copied,
        copied=copied,
        n_epochs=1,
        n_undefined=rows["value"].isna(),
    )
    sums = sums.join(pd.DataFrame(levels)).dropna(subset=list(levels))
    return sums.groupby(["recording", *levels, *KEYS], sort=False, dropna=False).sum().reset_index(), len(rows)


def _means(sums: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    table = sums.groupby(keys, sort=False, dropna=False).sum().reset_index()
    return table.assign(
        value=table["value"] / table["weight"].where(table["weight"] > 0),
        surrogate=table["surrogate"] / table["copied"].where(table["copied"] > 0),
    )[[*keys, "value", "n_epochs", "n_undefined", "surrogate"]]


def _report_windows(
    comparison: Comparison, recording: str, names: list[str], sums: list[tuple[pd.DataFrame, int]], problems: Problems
) -> None:
    used, total = sum(int(own["n_epochs"].sum()) for own, _ in sums), sum(count for _, count in sums)
    details = {"comparison": comparison.title}
    if total and not used:
        problems.warn(
            comparison.about(f"none of its windows lies within a level of {listing(names)}, so it is left out."),
            code=NO_LEVELS,
            details=details,
            recording=recording,
        )
    elif used < total:
        share = 1 - used / total
        problems.note(
            comparison.about(f"{share:.1%} of its values lie in no level of {listing(names)}, or in two."),
            code=WINDOWS_WITHOUT_LEVEL,
            details=details | {"share": share},
            recording=recording,
        )


def _report_measures(comparison: Comparison, names: list[str], lost: set[str], problems: Problems) -> None:
    if wanted := sorted(label for label in lost if is_tested(label, comparison)):
        problems.warn(
            comparison.about(
                f"no window of {listing(wanted)} lies within one level of {listing(names)}, so there is no test of "
                "that. Give it a shorter `window`."
            ),
            code=MEASURE_WITHOUT_LEVELS,
            details={"comparison": comparison.title, "measures": wanted},
        )
