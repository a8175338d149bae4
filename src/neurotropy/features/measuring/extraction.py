"""From a recording's sources to chunks of the feature table, in one pass over each signal."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from neurotropy.cardiac.intervals import Intervals
from neurotropy.cleaning.epochs import Epoching, choose_events, spans_by_label
from neurotropy.cleaning.pipeline import Cleaning, clean
from neurotropy.cleaning.stretches import CleanSignal
from neurotropy.errors import InputError, Problems, suggest
from neurotropy.features import codes
from neurotropy.features.columns import ALL_CHANNELS
from neurotropy.features.measuring.chunks import Chunk, empty_chunk
from neurotropy.features.measuring.copies import TILE_SECONDS
from neurotropy.features.measuring.from_intensity import Reading
from neurotropy.features.measuring.from_samples import SamplePass, failure_logged
from neurotropy.features.measuring.from_series import SeriesPass, Spans
from neurotropy.features.measuring.intervals import find_intervals, listed_beats_signal
from neurotropy.features.measuring.routing import only_channel
from neurotropy.features.measuring.windows import (
    NO_EVENTS,
    Events,
    Windows,
    follows_runs,
    is_whole,
    middle_of_signal,
    middle_of_windows,
    plan_halves,
    plan_windows,
    with_slow_window,
)
from neurotropy.features.requests import Request, of_suppression, with_dead_time
from neurotropy.measures.filter_bank.activation import Timing
from neurotropy.measures.filter_bank.intensity import Level
from neurotropy.measures.flags import Flag
from neurotropy.recordings.beats.opening import BeatSource
from neurotropy.recordings.choice import KINDS
from neurotropy.recordings.selection import Selection, annotations_of
from neurotropy.recordings.source import Source

BELOW_THE_CORNER = 0.9  # of a low-pass, whose slope would be taken for the signal's
_HALVED_SECONDS = 90  # the halves of a shorter recording have too few peaks for Activation Complexity


@dataclass(frozen=True)
class Recipe:
    """All that decides a recording's values, besides the recording."""

    requests: Sequence[Request]
    cleaning: Cleaning
    epoching: Epoching
    surrogates: int = 0  # copies of each window, with random phases, that complexity is also measured on
    compares_annotations: bool = False  # then each label's time gets its own signs of artifact

    @classmethod
    def of(cls, requests: list[Request], cleaning: Cleaning, epoching: Epoching, surrogates: int) -> "Recipe":
        """Complete what a user asked for: the windows of slow channels, and the dead time beside suppression."""
        requests = [with_slow_window(request, epoching) for request in with_dead_time(requests)]
        return cls(requests, cleaning, epoching, surrogates)

    @property
    def kinds(self) -> list[str]:
        """The signals that the measures take: EEG first, then other kinds of channel, then channels by name."""
        signals = {request.signal for request in self.requests}
        return sorted(signals, key=lambda kind: (kind != "eeg", kind not in KINDS, kind))

    @property
    def references(self) -> list[str]:
        """The channels that cleaning needs, though they are not measured."""
        return self.cleaning.references if "eeg" in self.kinds else []

    @property
    def takes_intervals(self) -> bool:
        return any(request.input == "intervals" for request in self.requests)

    def only(self, kind: str) -> "Recipe":
        return replace(self, requests=[request for request in self.requests if request.signal == kind])

    def cleaning_of(self, kind: str, source: Source) -> Cleaning:
        """Return the cleaning of a source that was routed to this signal. ``[clean]`` is about EEG."""
        if kind == "eeg" or (kind not in KINDS and source.kinds[0] == "eeg"):
            return self.cleaning
        return Cleaning()


class Cleaned(NamedTuple):
    """The channels of one rate, before and after cleaning, and their intervals if a measure takes those."""

    source: Source
    cleaning: Cleaning
    signal: CleanSignal
    intervals: dict[str, Intervals]


class Extraction:
    """The measuring of one signal of one recording. The recipe's requests all take that signal.

    Each measure has its own log, because its values are cached apart from the others'.
    """

    def __init__(self, sources: list[Source], recipe: Recipe, selection: Selection, problems: Problems) -> None:
        self._recipe, self.kind = recipe, recipe.requests[0].signal
        self._events = NO_EVENTS
        if recipe.epoching.around or any(request.window == "annotation" for request in recipe.requests):
            annotations, onsets = annotations_of(sources[0], selection, problems), list[float]()
            if recipe.epoching.around:
                onsets, selection = choose_events(annotations, selection)
            self._events = Events(onsets, [span for own in spans_by_label(annotations).values() for span in own])
        self.cleaned: list[Cleaned] = []
        failures = []
        for source in sources:  # one rate that cannot be used costs only itself
            try:
                self.cleaned.append(self._clean(source, selection, problems))
            except InputError as error:
                failures.append(error)
        if not self.cleaned:
            raise failures[0]
        for failure in failures:
            problems.caught(failure, level="warning")
        self.logs = {request.label: Problems(problems.recording) for request in recipe.requests}
        if self.kind == "eeg":
            _warn_of_cleaning(recipe, self.logs)

    def chunks(self, labels: Collection[str] | None = None, *, halves: bool = False) -> Iterator[Chunk]:
        """Yield those measures' values, or all. ``halves`` adds the chunks of twins, which are not for the table."""
        wanted = [request for request in self._recipe.requests if labels is None or request.label in labels]
        for request in wanted:
            self._check_channel(request)
        for cleaned in self.cleaned:
            recipe = replace(self._recipe, requests=[request for request in wanted if self._takes(request, cleaned)])
            yield from measure_signal(
                cleaned.signal,
                recipe,
                self.logs,
                intervals=cleaned.intervals,
                slow=cleaned.source.kinds[0] == "slow" and self.kind not in ("eeg", "ecg", "resp"),
                events=self._events,
                halves=halves,
            )

    def _clean(self, source: Source, selection: Selection, problems: Problems) -> Cleaned:
        if self.kind == "ecg" and self.cleaned:
            raise InputError(
                f"Beats come from the leads of one rate, so those at {source.fs:g} Hz are left out.",
                code=codes.RATE_LEFT_OUT,
                details={"fs": source.fs},
            )
        cleaning = self._recipe.cleaning_of(self.kind, source)
        signal = clean_source(source, cleaning, selection, problems)
        if self._recipe.takes_intervals or isinstance(source, BeatSource):
            return Cleaned(source, cleaning, signal, find_intervals(source, signal, self.kind, problems))
        return Cleaned(source, cleaning, signal, {})

    def _check_channel(self, request: Request) -> None:
        if request.channel and not any(only_channel(each.signal, request.channel) for each in self.cleaned):
            names = [name for each in self.cleaned for name in each.signal.channels]
            self.logs[request.label].error(
                f"{request.name} is to be taken on {request.channel}, but there is no such channel after cleaning. "
                f"{suggest(request.channel, names)}",
                code=codes.NO_SUCH_SIGNAL,
                details={"signal": request.channel},
            )

    def _takes(self, request: Request, cleaned: Cleaned) -> bool:
        log, fs = self.logs[request.label], cleaned.signal.fs
        if isinstance(cleaned.source, BeatSource) and request.input not in ("intervals", "losses"):
            log.error(
                f'{request.name} takes the ECG itself, and this is a list of beats. For its intervals, give on = "rr".',
                code=codes.NO_SUCH_SIGNAL,
                details={"signal": "ecg"},
            )
            return False
        if request.input in ("channels", "pairs", "losses") and cleaned is not self.cleaned[0] and not request.channel:
            log.note(
                f"{request.name} takes the channels of one rate, so it leaves out those at {fs:g} Hz.",
                code=codes.RATE_LEFT_OUT,
                details={"measure": request.name, "fs": fs},
            )
            return False
        return True


def passed_band(cleaning: Cleaning) -> tuple[float, float]:
    """Return the lowest and the highest frequency that the cleaning leaves."""
    low, high = cleaning.bandpass or (0.0, 0.0)
    high = high or math.inf  # an edge of 0 is open
    if cleaning.resample:
        high = min(high, BELOW_THE_CORNER * cleaning.resample / 2)
    return low, high


def _warn_of_cleaning(recipe: Recipe, logs: dict[str, Problems]) -> None:
    """Name the measures of EEG that would show the cleaning, and not the brain."""
    if recipe.cleaning.asr:
        for label in of_suppression(recipe.requests):
            logs[label].warn(
                f"Artifact subspace reconstruction takes bursts for artifacts, which distorts {label} in "
                "discontinuous EEG. Measure it with `asr = false`.",
                code=codes.SUPPRESSION_AFTER_ASR,
                details={"measure": label},
            )
    low, high = passed_band(recipe.cleaning)
    for request in (each for each in recipe.requests if each.name == "aperiodic_exponent"):
        first, last = request.options["band"]
        if first < low or high < last:
            logs[request.label].warn(
                f"aperiodic_exponent is fitted at {first:g}-{last:g} Hz, and [clean] removes a part of that, so the "
                f"filter's slope is in its value. Give it a `band` within {max(first, low):g}-{min(last, high):g} Hz.",
                code=codes.BAND_FILTERED,
                details={"band": [first, last]},
            )


def clean_source(source: Source, cleaning: Cleaning, selection: Selection, problems: Problems) -> CleanSignal:
    """Return the usable part of a source, which must have one."""
    if isinstance(source, BeatSource):
        signal = listed_beats_signal(source, selection, problems)
    else:
        signal = clean(source, cleaning, selection, problems)
    if not signal.stretches:
        raise InputError(
            f"{source.name} has no usable signal at {source.fs:g} Hz: all of the chosen time is missing, dead or "
            "rejected. Check it with `neurotropy inspect`, and check the [clean] settings.",
            code=codes.NO_USABLE_SIGNAL,
        )
    return signal


def measure_signal(
    signal: CleanSignal,
    recipe: Recipe,
    logs: dict[str, Problems],
    *,
    intervals: dict[str, Intervals] | None = None,
    slow: bool = False,
    windows: Mapping[str, Windows] | None = None,
    means: Mapping[str, float] | None = None,
    events: Events = NO_EVENTS,
    halves: bool = False,
) -> Iterator[Chunk]:
    """Yield the recipe's values for one clean signal. A measure that fails is logged, and costs only itself.

    ``slow`` says that the channels are vital signs, which ``on`` takes as series with breaks. ``windows``, by label,
    replace those that would be planned. ``means``, by channel, are those of a longer signal that this is a part of.
    """
    for channel in dict.fromkeys(request.channel for request in recipe.requests):
        own = only_channel(signal, channel) if channel else signal
        if own is None:
            continue
        measuring = _Measuring(own, recipe, logs, windows or {}, means or {}, events, halves)
        requests = [request for request in recipe.requests if request.channel == channel]
        of_intervals = [request for request in requests if request.input == "intervals"]
        of_slow = [request for request in requests if slow and request.on and request.input == "rows"]
        of_losses = [request for request in requests if request.input == "losses"]
        yield from measuring.of_series(of_intervals, intervals or {})
        yield from measuring.of_series(of_slow, {})
        yield from map(measuring.of_losses, of_losses)
        yield from measuring.of_samples([each for each in requests if each not in of_intervals + of_slow + of_losses])


@dataclass(frozen=True)
class _Measuring:
    """Plans each measure's windows in one signal, and hands them to the pass that serves its kind of input."""

    signal: CleanSignal
    recipe: Recipe
    logs: dict[str, Problems]
    given: Mapping[str, Windows]
    means: Mapping[str, float]
    events: Events
    halves: bool

    def of_losses(self, request: Request) -> Chunk:
        signal, names = self.signal, self.signal.channels if request.channel else [ALL_CHANNELS]
        chunk = empty_chunk(request, names, np.array([signal.stretches[0].start]), signal.selected)
        shares = {reason: seconds / signal.selected for reason, seconds in signal.losses.items()}
        chunk.values[:], chunk.flags[:] = request.measure.function(shares), Flag.OK
        return chunk

    def of_series(self, requests: list[Request], intervals: dict[str, Intervals]) -> Iterator[Chunk]:
        series = SeriesPass(self.signal, intervals, self.recipe.surrogates)
        for request in requests:
            log = self.logs[request.label]
            with failure_logged(request, self.logs):
                if request.label in self.given:
                    planned = self._as_spans(self.given[request.label])
                else:
                    planned = series.plan(request, self.recipe.epoching, log, self.events)
                for spans in planned:
                    yield from series.chunks(request, spans, log, halves=self.halves)

    def of_samples(self, requests: list[Request]) -> Iterator[Chunk]:
        direct: list[tuple[Request, Windows]] = []
        readings: list[Reading] = []
        middles: dict[tuple[str, bool], float] = {}
        for request in requests:
            with failure_logged(request, self.logs):
                if request.measure.from_intensity is None:
                    direct.append((request, self._windows(request)))
                else:
                    reader = request.measure.from_intensity(self.signal.fs, **request.arguments)
                    readings += self._readings(request, reader)
        for request, windows in [*direct, *((each.request, each.windows) for each in readings if each.windows)]:
            middle = middle_of_signal(self.signal) if request.halved else middle_of_windows(self.signal, windows)
            middles[request.label, request.halved] = middle
        for chunk in SamplePass(self.signal, direct, readings, self.recipe.surrogates, self.logs, self.means).chunks():
            yield replace(chunk, middle=middles.get((chunk.request.label, chunk.request.halved), np.nan))

    def _windows(self, request: Request) -> Windows:
        if request.label in self.given:
            return self.given[request.label]
        return plan_windows(self.signal, request, self.recipe.epoching, self.logs[request.label], self.events)

    def _readings(self, request: Request, reader: Level | Timing) -> list[Reading]:
        tile = round(TILE_SECONDS * self.signal.fs)
        if isinstance(reader, Timing) and is_whole(request):
            readings = [Reading(request, reader, None, tile)]
            if self.halves and sum(s.n_samples for s in self.signal.stretches) >= _HALVED_SECONDS * self.signal.fs:
                readings.append(Reading(replace(request, halved=True), reader, plan_halves(self.signal)))
            return readings
        windows = self._windows(request)
        if isinstance(reader, Timing) or follows_runs(request):
            return [Reading(request, reader, windows, tile)]
        if self.recipe.epoching.around:  # tiles would blur what sets an event's epoch apart from the time around it
            return [Reading(request, reader, windows)]
        length = max((plan.length for plans in windows for plan in plans), default=tile)
        return [Reading(request, reader, windows, length)]

    def _as_spans(self, windows: Windows) -> list[Spans]:
        fs, spans = self.signal.fs, []
        for stretch, plans in zip(self.signal.stretches, windows, strict=True):
            for plan in plans:
                starts = stretch.start + plan.starts / fs
                spans.append(Spans(starts, starts + plan.length / fs, plan.length / fs))
        return spans
