"""Which windows of a growing signal a measure has still to give, and when each falls due."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from neurotropy.cardiac import breathing
from neurotropy.cardiac.detection import LOWEST_RATE
from neurotropy.cleaning.epochs import Epoching, EpochPlan
from neurotropy.errors import InputError, Problems, listing
from neurotropy.features.measuring.extraction import Recipe
from neurotropy.features.measuring.windows import is_whole, layout_of
from neurotropy.features.requests import Request
from neurotropy.live import codes
from neurotropy.live.measuring.excerpts import ROUNDING
from neurotropy.live.measuring.pulse import Pulse
from neurotropy.measures.flags import Floats
from neurotropy.recordings import runs
from neurotropy.recordings.runs import Runs

# The window and the step, in seconds, of a measure that a study takes on the whole recording.
_SLIDING, _SLIDING_RHYTHM = (180.0, 30.0), (60.0, 10.0)
_BREATH_SECONDS = 45.0  # after a breath: its filter settles, and the usual depth is known


@dataclass
class Known:
    """The settled part of one clean stretch, which starts ``origin`` seconds into its segment.

    ``usable`` holds each channel's recent runs, counted from the origin. It is ``closed`` once its end is known.
    """

    origin: float
    usable: list[Runs]
    n_samples: int = 0
    closed: bool = False
    pulse: Pulse | None = None
    sums: dict[tuple[int, int], float] = field(default_factory=dict)  # of each run's samples, by channel and first

    def extend(self, usable: list[Runs], stop: int) -> None:
        """Take in the runs up to the sample ``stop``, as an excerpt shows them."""
        for channel, (earlier, own) in enumerate(zip(self.usable, usable, strict=True)):
            later = runs.within(own, self.n_samples, stop) + self.n_samples
            if len(earlier) and len(later) and earlier[-1, 1] == later[0, 0]:
                later[0, 0], earlier = earlier[-1, 0], earlier[:-1]
            self.usable[channel] = np.concatenate([earlier, later])
        self.n_samples = stop

    def add_to_sums(self, samples: Floats) -> None:
        """Take the samples by which it was last extended."""
        begin = self.n_samples - samples.shape[1]
        for channel, own in enumerate(self.usable):
            for first, stop in runs.overlapping(own, begin, self.n_samples).tolist():
                added = float(np.nansum(samples[channel, max(first - begin, 0) : stop - begin]))
                self.sums[channel, first] = self.sums.get((channel, first), 0.0) + added

    def run_mean(self, channel: int, sample: int, *, high_passed: bool) -> float:
        """Return the mean of the run that holds a sample, or while it goes on, the best guess at that."""
        for first, stop in runs.overlapping(self.usable[channel], sample, sample + 1).tolist():
            if self.closed or stop < self.n_samples or not high_passed:
                return self.sums[channel, first] / (stop - first)
        return 0.0

    def forget(self, sample: int) -> None:
        """Drop the runs that end before a sample, but not one that may go on."""
        first = min(sample, self.n_samples) - 1
        self.usable = [runs.overlapping(own, first, self.n_samples) for own in self.usable]
        self.sums = {(c, start): total for (c, start), total in self.sums.items() if start in self.usable[c][:, 0]}


class Schedule:
    """One measure's windows, laid from the start of each stretch as a study lays them.

    A window needs ``before`` and ``after`` seconds of clean signal around it. Times are seconds into a segment.
    """

    def __init__(self, request: Request, epoching: Epoching, fs: float) -> None:
        self.request, self._fs = request, fs
        layout, self._shortest = layout_of(request, epoching), math.inf
        if request.window is None and request.own_window != "epoch":
            self._shortest = epoching.seconds * fs  # a study takes it on a shorter stretch too, if that holds an epoch
        self.length = max(1, round(layout.seconds * fs))
        self._step = max(1.0, (layout.step or layout.seconds) * fs)
        self.duration, self.step = self.length / fs, self._step / fs
        least = LOWEST_RATE if self.takes_beats else breathing.LOWEST_RATE
        if request.input == "intervals" and fs < least:
            raise InputError(f"{request.label} needs a signal of {least:g} Hz or more, not {fs:g} Hz. Leave it out.")
        self.before = self.after = 0.0
        self.grid = 1  # an excerpt of a run must start a multiple of this many samples into it
        if request.measure.from_intensity is not None:
            filters = request.measure.from_intensity(fs, **request.arguments).filters
            self.grid, self.after = filters.step, filters.margin / fs
            self.before = self.after + 2 * filters.step / fs
        elif self.takes_breaths:
            self.before, self.after = breathing.MARGIN, _BREATH_SECONDS
        elif self.takes_beats:
            self.after = Pulse.delay(fs)
        self.restart()

    @property
    def takes_beats(self) -> bool:
        return self.request.input == "intervals" and self.request.signal == "ecg"

    @property
    def takes_breaths(self) -> bool:
        return self.request.input == "intervals" and not self.takes_beats

    def restart(self) -> None:
        self.done = -math.inf  # the end of the last window given
        self.not_before = 0.0  # for a window that must wait longer than `after`

    def next_window(self, stretches: list[Known], settled: float) -> tuple[float, float]:
        """Return the start and the end of the first window that can still come."""
        for known in stretches:
            if (window := self._first_in(known)) is not None:
                return known.origin + window[0] / self._fs, known.origin + sum(window) / self._fs
        return settled, settled + self.duration

    def due_in(self, known: Known, settled: float) -> EpochPlan | None:
        """Return the stretch's first window that is not yet given, if all that it needs is settled."""
        if (window := self._first_in(known)) is None:
            return None
        start, length = window
        if (
            known.origin + (start + length - ROUNDING) / self._fs + self.after > settled
            or start + length > known.n_samples
        ):
            return None
        starts = np.array([start])
        return EpochPlan(length, starts, np.array([runs.holds(own, starts, length) for own in known.usable]))

    def _first_in(self, known: Known) -> tuple[int, int] | None:
        given = max((self.done - known.origin) * self._fs, 0.0) + 0.5  # samples up to which windows have ended
        if known.closed and self._shortest <= known.n_samples < self.length and known.n_samples > given:
            return 0, known.n_samples
        number = max(0, math.floor((given - self.length) / self._step))
        while (start := math.floor(number * self._step + 0.5)) + self.length < given:
            number += 1
        if known.closed and start + self.length > known.n_samples:
            return None
        return start, self.length


def sliding(recipe: Recipe, problems: Problems) -> Recipe:
    """Return the recipe with sliding windows for all that needs the whole recording, and say what changed."""
    requests, epoching = [], recipe.epoching
    for request in recipe.requests:
        if request.input == "losses":
            continue  # lost time is shown as such
        if is_whole(request):
            window, step = _SLIDING_RHYTHM if request.measure.reflects == "rhythm" else _SLIDING
            request = replace(request, window=window, step=step)
            problems.note(
                f"{request.label} slides over {window:g} s in steps of {step:g} s. See `window` and `step`.",
                code=codes.SETTING_FOR_LIVE,
                details={"measure": request.label},
            )
        requests.append(request)
    if ignored := [f"`{name}`" for name in ("limit", "around") if getattr(epoching, name) is not None]:
        epoching = Epoching(seconds=epoching.length, step=None if epoching.around else epoching.step)
        problems.note(
            f"Epochs of {epoching.seconds:g} s follow each other throughout, whatever {listing(ignored)} says.",
            code=codes.SETTING_FOR_LIVE,
        )
    return replace(recipe, requests=requests, epoching=epoching, surrogates=0)
