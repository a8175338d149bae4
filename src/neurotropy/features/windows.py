"""Which spans of a clean signal each measure's values cover."""

import math
from collections.abc import Iterator

import numpy as np

from neurotropy import limits
from neurotropy.cleaning.epochs import Epoching, EpochPlan, plan_epochs
from neurotropy.cleaning.stretches import CleanSignal, Stretch
from neurotropy.errors import Problems
from neurotropy.features.requests import Request

_LONGEST_PART = 1_800  # seconds of a whole stretch that a measure of raw samples is given at once

Windows = list[list[EpochPlan]]  # per stretch; one plan holds windows of one length


def is_whole(request: Request) -> bool:
    return (request.window or request.measure.window) == "whole"


def follows_epochs(request: Request) -> bool:
    """Whether the study's ``[epochs]`` can change the measure's values."""
    return request.window is None and not is_whole(request) and request.measure.input in ("rows", "channels")


def plan_windows(signal: CleanSignal, request: Request, epoching: Epoching, problems: Problems) -> Windows:
    """Lay out a measure's windows: the user's own, else the measure's, else the study's epochs."""
    own = request.measure.window
    if is_whole(request):
        windows = [list(_whole(stretch, signal.fs, request, problems)) for stretch in signal.stretches]
    elif request.window is None and isinstance(own, int | float):
        plans = plan_epochs(signal, Epoching(seconds=own), Problems())
        windows = [[plan] for plan in plans]
        for i, stretch in enumerate(signal.stretches):
            if epoching.seconds * signal.fs <= stretch.n_samples < plans[i].length:
                windows[i] = [_window(stretch, 0, stretch.n_samples)]
                problems.warn(f"The measures that are meant for {own:g} s were taken on a shorter stretch.")
            elif stretch.n_samples > plans[i].length and stretch.n_samples % plans[i].length:
                problems.note(f"The measures of {own:g} s leave out the time after a stretch's last whole window.")
    else:
        chosen = Epoching(seconds=request.window, step=request.step) if isinstance(request.window, float) else epoching
        windows = [[plan] for plan in plan_epochs(signal, chosen, problems)]
    windows = [[plan for plan in plans if len(plan.starts)] for plans in windows]
    if request.measure.quadratic:
        longest = max((plan.length for plans in windows for plan in plans), default=0)
        limits.QUADRATIC_LENGTH.check(longest, request.name, "Shorten the epochs, or resample.")
    return windows


def _whole(stretch: Stretch, fs: float, request: Request, problems: Problems) -> Iterator[EpochPlan]:
    """Yield each usable run as a window of the channels that have it, in equal parts where it is very long."""
    runs = [set(map(tuple, channel.tolist())) for channel in stretch.usable]
    together = request.measure.input == "channels"
    for first, stop in [(0, stretch.n_samples)] if together else sorted(set().union(*runs)):
        parts = math.ceil((stop - first) / fs / _LONGEST_PART)
        if parts > 1:
            problems.note(f"{request.name} is measured in parts of at most {_LONGEST_PART} s of a long stretch.")
        length = (stop - first) // parts
        for start in first + length * np.arange(parts):
            owners = np.array([[(first, stop) in channel] for channel in runs])
            yield _window(stretch, start, length) if together else EpochPlan(length, np.array([start]), owners)


def _window(stretch: Stretch, start: int, length: int) -> EpochPlan:
    usable = [((runs[:, 0] <= start) & (start + length <= runs[:, 1])).any() for runs in stretch.usable]
    return EpochPlan(length, np.array([start]), np.array(usable)[:, None])
