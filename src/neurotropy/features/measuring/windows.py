"""Which spans of a clean signal each measure's values cover."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from neurotropy import limits
from neurotropy.cleaning.epochs import Epoching, EpochPlan, plan_epochs
from neurotropy.cleaning.stretches import CleanSignal, Stretch
from neurotropy.errors import InputError, Problems
from neurotropy.features import codes
from neurotropy.features.measuring.routing import kind_by_name
from neurotropy.features.requests import Request
from neurotropy.recordings import runs

_LONGEST_PART = 1_800  # seconds of a whole stretch that a measure of raw samples is given at once
_LEAST_SLOW_EPOCH = 60  # seconds; a shorter epoch holds a few dozen samples of a slow channel

Windows = list[list[EpochPlan]]  # per stretch; one plan holds windows of one length


class Events(NamedTuple):
    """A recording's annotations, on the file's clock: the onsets for ``around``, and the spans of those that last."""

    onsets: Sequence[float] = ()
    spans: Sequence[tuple[float, float]] = ()


NO_EVENTS = Events()


def is_whole(request: Request) -> bool:
    return (request.window or request.own_window) == "whole"


def follows_runs(request: Request) -> bool:
    """Whether the measure's windows are as long as the usable time allows, and not of one length."""
    return is_whole(request) or request.window == "annotation"


def follows_epochs(request: Request) -> bool:
    """Whether the length and the step of the study's ``[epochs]`` can change the measure's values."""
    return request.window is None and not is_whole(request) and request.input not in ("intervals", "losses")


def with_slow_window(request: Request, epoching: Epoching) -> Request:
    """Take a slow channel whole, as RR intervals are, unless it has a window or the epochs are long enough for it."""
    if not request.on or request.name == "channel_mean" or not follows_epochs(request):
        return request
    is_slow = "slow" in (request.on, kind_by_name(request.on))
    if is_slow and epoching.length < _LEAST_SLOW_EPOCH:
        return replace(request, window="whole")
    return request


def layout_of(request: Request, epoching: Epoching) -> Epoching:
    """Return how windows are laid where they have one length: the user's own, the measure's, or the epochs."""
    seconds = request.window or request.own_window
    if isinstance(seconds, str):
        return epoching
    return epoching.of_window(seconds, request.step)


def plan_windows(
    signal: CleanSignal, request: Request, epoching: Epoching, problems: Problems, events: Events = NO_EVENTS
) -> Windows:
    """Lay out a measure's windows, or raise `InputError` if they are too long for it."""
    if is_whole(request):
        windows = [list(_whole(s, (0, s.n_samples), signal.fs, request, problems)) for s in signal.stretches]
    elif request.window == "annotation":
        windows = []
        for stretch in signal.stretches:
            spans = spans_in(stretch, signal.fs, events.spans)
            windows.append([plan for span in spans for plan in _whole(stretch, span, signal.fs, request, problems)])
    elif request.window is None and request.own_window != "epoch" and not epoching.around:
        windows = _own_windows(signal, layout_of(request, epoching), epoching, problems)
    else:
        windows = [[plan] for plan in plan_epochs(signal, layout_of(request, epoching), problems, events.onsets)]
    windows = [[plan for plan in plans if len(plan.starts)] for plans in windows]
    check_length(request, max((plan.length for plans in windows for plan in plans), default=0))
    return windows


def spans_in(stretch: Stretch, fs: float, spans: Sequence[tuple[float, float]]) -> list[tuple[int, int]]:
    """Return the first and the stop sample of each span's part in a stretch."""
    places = np.round((np.reshape(spans, (-1, 2)) - stretch.start) * fs).clip(0, stretch.n_samples)
    return sorted({(first, stop) for first, stop in places.astype(int).tolist() if first < stop})


def check_length(request: Request, length: int) -> None:
    if not request.measure.quadratic:
        return
    try:
        limits.QUADRATIC_LENGTH.check(length, request.name, "Give it a shorter `window`, or resample.")
    except InputError as error:
        details = {"measure": request.name, "samples": length}
        raise InputError(str(error), code=codes.MEASURE_PAST_LIMIT, details=details) from None


def middle_of_windows(signal: CleanSignal, windows: Windows) -> float:
    """Return the time before which half of the windows lie."""
    centres = [
        stretch.start + (plan.starts + plan.length / 2) / signal.fs
        for stretch, plans in zip(signal.stretches, windows, strict=True)
        for plan in plans
    ]
    return float(np.median(np.concatenate(centres))) if centres else math.nan


def middle_of_signal(signal: CleanSignal) -> float:
    """Return the time before which half of the samples lie."""
    ends = np.cumsum([stretch.n_samples for stretch in signal.stretches])
    index = int(np.searchsorted(ends, ends[-1] // 2))
    stretch = signal.stretches[index]
    return float(stretch.start + (stretch.n_samples - ends[index] + ends[-1] // 2) / signal.fs)


def plan_halves(signal: CleanSignal) -> Windows:
    """Return, as windows, each channel's longest usable run before the signal's middle and its longest after it."""
    middle = middle_of_signal(signal)
    longest: dict[tuple[int, int], tuple[int, int, int]] = {}  # by channel and half: length, stretch, first sample
    for index, stretch in enumerate(signal.stretches):
        cut = int(np.clip(round((middle - stretch.start) * signal.fs), 0, stretch.n_samples))
        for channel, usable in enumerate(stretch.usable):
            for half, (first, stop) in enumerate([(0, cut), (cut, stretch.n_samples)]):
                found = [(b - a, index, first + a) for a, b in runs.within(usable, first, stop).tolist()]
                longest[channel, half] = max([longest.get((channel, half), (0, 0, 0)), *found])
    owners = defaultdict(list)
    for (channel, _), window in longest.items():
        owners[window].append(channel)
    windows: Windows = [[] for _ in signal.stretches]
    for (length, index, first), channels in owners.items():
        if length:
            owned = np.isin(np.arange(len(signal.channels)), channels)
            windows[index].append(EpochPlan(length, np.array([first]), owned[:, None]))
    return windows


def _own_windows(signal: CleanSignal, own: Epoching, epoching: Epoching, problems: Problems) -> Windows:
    """Lay the windows that a measure is meant for. A shorter stretch is one window, if it holds an epoch."""
    windows = []
    for stretch, plan in zip(signal.stretches, plan_epochs(signal, own, Problems()), strict=True):
        windows.append([plan])
        if epoching.seconds * signal.fs <= stretch.n_samples < plan.length:
            windows[-1] = [_window(stretch, 0, stretch.n_samples)]
            problems.warn(
                f"The measures that are meant for {own.seconds:g} s were taken on a shorter stretch.",
                code=codes.SHORT_WINDOW,
                details={"window": f"{own.seconds:g} s"},
            )
        elif stretch.n_samples > plan.length and stretch.n_samples % plan.length:
            problems.note(
                f"The measures of {own.seconds:g} s leave out the time after a stretch's last whole window.",
                code=codes.WINDOW_REST,
                details={"window": f"{own.seconds:g} s"},
            )
    return windows


def _whole(
    stretch: Stretch, span: tuple[int, int], fs: float, request: Request, problems: Problems
) -> Iterator[EpochPlan]:
    """Yield each usable run in a span as a window of the channels that have it, in equal parts if it is very long."""
    own = [set(map(tuple, (span[0] + runs.within(usable, *span)).tolist())) for usable in stretch.usable]
    together = request.input in ("channels", "pairs")
    spans = [span] if together else sorted(set().union(*own))
    for first, stop in spans:
        parts = math.ceil((stop - first) / fs / _LONGEST_PART)
        if parts > 1:
            problems.note(
                f"{request.name} is measured in parts of at most {_LONGEST_PART} s of a long stretch.",
                code=codes.MEASURED_IN_PARTS,
                details={"measure": request.name},
            )
        length = (stop - first) // parts
        for start in first + length * np.arange(parts):
            if together:
                yield _window(stretch, start, length)
            else:
                yield EpochPlan(length, np.array([start]), np.array([[(first, stop) in channel] for channel in own]))


def _window(stretch: Stretch, start: int, length: int) -> EpochPlan:
    return EpochPlan.on(stretch, length, np.array([start]))
