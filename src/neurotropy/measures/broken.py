"""Measures of one series with breaks, such as RR intervals with some left out, or a heart rate with lost signal.

NaN marks a break. Templates, patterns and windows lie within the runs between breaks, and those of all runs are
pooled. A tolerance comes from the SD of all values. Without a break, each value is that of the measure of that name.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from neurotropy.measures.arguments import is_off
from neurotropy.measures.entropy.matching import match_sums
from neurotropy.measures.entropy.multiscale import list_scales
from neurotropy.measures.entropy.ordinal import Patterns
from neurotropy.measures.entropy.templates import Templates, log_ratio
from neurotropy.measures.flags import Flag, Flags, Floats
from neurotropy.measures.fractal import dfa_min_length, dfa_sizes, fluctuations, power_law
from neurotropy.measures.series import Integers, row_deviations

Options = Mapping[str, Any]
Pooled = Callable[[Floats, Options], tuple[Floats, Flags]]  # values and flags have one place per scale, or one

_USUAL_RUN = 100  # values; what a measure is taken to need where its options do not tell
_FEWEST_WINDOWS = 4


def runs_of(x: Floats) -> Integers:
    """Return the first and the stop place of each run of values, with shape (runs, 2)."""
    return np.flatnonzero(np.diff(np.isfinite(x), prepend=False, append=False)).reshape(-1, 2)


def pooled_form(name: str, options: Options) -> Pooled | None:
    """Return the named measure's form that pools the runs, if it has one."""
    if options.get("kind") == "fuzzy":
        return None
    return _POOLED.get(name)


def run_needed(name: str, options: Options, count: int) -> float:
    """Return how long runs must be for the measure's longest scale, in a series of ``count`` values."""
    if name in ("multiscale_entropy", "multiscale_index"):
        template = options["order"] if options["kind"] == "permutation" else options["m"] + 1
        return float(2 * template * options["delay"] * max(list_scales(options["scales"])))
    if name == "dfa" and not is_off(options["windows"]):
        return float(2 * options["windows"][1])
    if name in ("dfa", "hurst"):  # their longest window is a tenth of the series
        return count / 5
    if pooled_form(name, options):
        return 0.0
    return min(_USUAL_RUN, count / 4)


def deviation(values: Floats) -> tuple[Floats, Flags]:
    """Return the sample SD of all of a series' values, which is 0 for a steady one."""
    return _with_reason(row_deviations(values[None]), Flag.TOO_SHORT)


def _sample(x: Floats, options: Options) -> tuple[Floats, Flags]:
    return _curve(x, {**options, "kind": "sample", "scales": 1, "refined": False})


def _permutation(x: Floats, options: Options) -> tuple[Floats, Flags]:
    return _curve(x, {**options, "kind": "permutation", "scales": 1, "refined": False})


def _approximate(x: Floats, options: Options) -> tuple[Floats, Flags]:
    longer, shorter, count = _matches([_coarse(x, 1, 0, options["delay"])], _templates(x, options), pincus=True)
    return _with_reason(np.array([shorter - longer if count > 1 else np.nan]), Flag.TOO_SHORT)


def _curve(x: Floats, options: Options) -> tuple[Floats, Flags]:
    """Return multiscale entropy. Each run is averaged from its own start."""
    scales = list_scales(options["scales"])
    values, reasons = np.empty(len(scales)), np.full(len(scales), Flag.TOO_SHORT, np.uint8)
    for place, scale in enumerate(scales):
        shifts = range(scale if options["refined"] else 1)
        placings = [_coarse(x, scale, shift, options["delay"]) for shift in shifts]
        if options["kind"] == "permutation":
            patterns = Patterns.checked(options["order"], options["delay"], options["normalize"])
            joined = np.concatenate(placings)
            # Intervals are differences of times, so equal ones may differ by rounding.
            values[place] = patterns.entropy(joined, np.array([0, len(joined)]), np.array([1e-9 * np.nanstd(x)]))[0]
        else:
            sums = _matches(placings, _templates(x, options), pincus=False)
            values[place] = log_ratio(sums)
            if sums[2] > len(placings):
                reasons[place] = Flag.NO_MATCHES
    return _with_reason(values, reasons)


def _index(x: Floats, options: Options) -> tuple[Floats, Flags]:
    values, flags = _curve(x, options)
    defined = np.isfinite(values)
    if options["count"]:
        return _with_reason(np.array([defined.sum()], float), Flag.OK)
    if not defined.any():
        return values[:1], flags[:1]
    return values[defined].mean(keepdims=True), np.array([Flag.OK if defined.all() else Flag.SOME_SCALES], np.uint8)


def _dfa(x: Floats, options: Options) -> tuple[Floats, Flags]:
    """Sizes of window that the runs hold fewer than four of are left out of the fit."""
    count = int(np.isfinite(x).sum())
    sizes = dfa_sizes(count, options["windows"])
    amounts = np.full(len(sizes), np.nan)
    for place in range(len(sizes)):
        windows, _ = _windows(x, sizes[place])
        if len(windows) >= _FEWEST_WINDOWS:
            amounts[place] = fluctuations(windows.reshape(1, -1), sizes[place : place + 1])[0, 0]
    fitted = np.isfinite(amounts)
    if count < dfa_min_length(options["windows"]) or fitted.sum() < 2:
        return _with_reason(np.array([np.nan]), Flag.TOO_SHORT)
    values, flags = _with_reason(power_law(sizes[fitted], amounts[None, fitted]), Flag.UNDEFINED)
    if not fitted.all():
        flags[flags == Flag.OK] = Flag.SOME_SCALES
    return values, flags


def _templates(x: Floats, options: Options) -> Templates:
    templates = Templates.checked(options["m"], options["r"], options["tolerance"], options["delay"])
    return templates._replace(tolerance=float(templates.tolerances(x[None])[0]))


def _matches(placings: list[Floats], templates: Templates, *, pincus: bool) -> Floats:
    """Return the sum of `match_sums` over the series."""
    offsets = np.cumsum([0, *map(len, placings)])
    tolerances = np.full(len(placings), templates.tolerance, np.float64)
    return match_sums(np.concatenate(placings), offsets, tolerances, templates.m, templates.delay, pincus=pincus).sum(0)


def _coarse(x: Floats, scale: int, shift: int, delay: int) -> Floats:
    """Return the means of windows that start ``shift`` into each run. ``delay`` NaNs end a run, or a template would
    step over them."""
    windows, counts = _windows(x, scale, shift)
    return np.insert(windows.mean(axis=1), np.repeat(np.cumsum(counts), delay), np.nan)


def _windows(x: Floats, length: int, shift: int = 0) -> tuple[Floats, Integers]:
    """Return the windows that fill each run, with shape (windows, length), and how many each run has."""
    firsts, stops = runs_of(x).T
    counts = np.maximum(stops - firsts - shift, 0) // length
    within_run = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    starts = np.repeat(firsts + shift, counts) + length * within_run
    return x[starts[:, None] + np.arange(length)], counts


def _with_reason(values: Floats, reason: Flag | Flags) -> tuple[Floats, Flags]:
    defined = np.isfinite(values)
    return np.where(defined, values, np.nan), np.where(defined, Flag.OK, reason).astype(np.uint8)


_POOLED: dict[str, Pooled] = {
    "sample_entropy": _sample,
    "approximate_entropy": _approximate,
    "permutation_entropy": _permutation,
    "multiscale_entropy": _curve,
    "multiscale_index": _index,
    "dfa": _dfa,
}
