"""From a recording's sources to chunks of the feature table, in one pass over each signal."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from neurotropy.cardiac.intervals import Intervals
from neurotropy.cleaning.epochs import Epoching
from neurotropy.cleaning.pipeline import Cleaning, clean
from neurotropy.cleaning.stretches import CleanSignal
from neurotropy.errors import InputError, Problems, listing
from neurotropy.features.blocks import Block, read_excerpt, span, split_blocks
from neurotropy.features.chunks import Chunk, empty_chunk
from neurotropy.features.columns import ALL_CHANNELS
from neurotropy.features.from_intensity import IntensityPass, Reading
from neurotropy.features.from_intervals import find_intervals, listed_beats_signal, measure_intervals
from neurotropy.features.from_samples import measure_windows
from neurotropy.features.requests import Request, of_suppression
from neurotropy.features.windows import Windows, is_whole, plan_windows
from neurotropy.measures.activation import Timing
from neurotropy.measures.envelope import Demodulator
from neurotropy.measures.flags import Flag
from neurotropy.recordings.beat_files import BeatSource
from neurotropy.recordings.selection import Selection
from neurotropy.recordings.source import Source
from neurotropy.threads import map_threads


@dataclass(frozen=True)
class Recipe:
    """All that decides a recording's values, besides the recording."""

    requests: Sequence[Request]
    cleaning: Cleaning
    epoching: Epoching
    surrogates: int = 0  # copies of each window, with random phases, that complexity is also measured on

    @property
    def kinds(self) -> list[str]:
        """The kinds of signal that the measures take."""
        return sorted({request.measure.signal for request in self.requests}, key=lambda kind: (kind != "eeg", kind))

    @property
    def references(self) -> list[str]:
        """The channels that cleaning needs, though they are not measured."""
        return self.cleaning.references if "eeg" in self.kinds else []

    def only(self, kind: str) -> "Recipe":
        return replace(self, requests=[request for request in self.requests if request.measure.signal == kind])


class Extraction:
    """The measuring of one kind of signal in one recording. Its requests all take that kind.

    Each measure has its own log, because its values are cached apart from the others'.
    """

    def __init__(self, sources: list[Source], recipe: Recipe, selection: Selection, problems: Problems) -> None:
        self._recipe, self.kind = recipe, recipe.requests[0].measure.signal
        cleaning = recipe.cleaning if self.kind == "eeg" else Cleaning()  # [clean] is about EEG
        self.signals: list[CleanSignal] = []
        self._intervals: list[dict[str, Intervals]] = []
        failures = []
        for source in sources:  # one rate that cannot be used costs only itself
            try:
                if self.kind == "ecg" and self.signals:
                    raise InputError(
                        f"Beats come from the leads of one rate, so those at {source.fs:g} Hz are left out."
                    )
                signal = clean_source(source, cleaning, selection, problems)
                timed = any(request.measure.input == "intervals" for request in recipe.requests)
                self._intervals.append(find_intervals(source, signal, self.kind, problems) if timed else {})
                self.signals.append(signal)
            except InputError as error:
                failures.append(error)
        if not self.signals:
            raise failures[0]
        for failure in failures:
            problems.warn(str(failure))
        self.logs = {request.label: Problems(problems.recording) for request in recipe.requests}
        for label in of_suppression(recipe.requests) if cleaning.asr else []:
            self.logs[label].warn(
                f"Artifact subspace reconstruction takes bursts for artifacts, which distorts {label} in "
                "discontinuous EEG. Measure it with `asr = false`."
            )

    def quality(self) -> list[dict[str, Any]]:
        """Return, per rate, the seconds asked for, kept, and lost to each reason."""
        return [
            {"signal": self.kind, "fs": signal.fs, "n_channels": len(signal.channels), "selected": signal.selected}
            | {"kept": max(0.0, signal.selected - sum(signal.losses.values()))}
            | {f"lost_{reason}": seconds for reason, seconds in signal.losses.items()}
            for signal in self.signals
        ]

    def chunks(self) -> Iterator[Chunk]:
        for signal, intervals in zip(self.signals, self._intervals, strict=True):
            yield from self._measure(signal, intervals)

    def _measure(self, signal: CleanSignal, intervals: dict[str, Intervals]) -> Iterator[Chunk]:
        direct: list[tuple[Request, Windows]] = []
        readings: dict[Demodulator, list[Reading]] = defaultdict(list)
        for request in self._recipe.requests:
            log, measure = self.logs[request.label], request.measure
            if measure.input in ("channels", "losses") and signal is not self.signals[0]:
                log.note(f"{request.name} takes the channels of one rate, so it leaves out those at {signal.fs:g} Hz.")
            elif measure.input == "intervals":
                yield from measure_intervals(request, signal, intervals, log)
            elif measure.input == "losses":
                yield _measure_losses(request, signal)
            elif measure.from_intensity is None:
                direct.append((request, plan_windows(signal, request, self._recipe.epoching, log)))
            else:
                reader = measure.from_intensity(signal.fs, **request.arguments)
                pooled = isinstance(reader, Timing) and is_whole(request)
                windows = None if pooled else plan_windows(signal, request, self._recipe.epoching, log)
                readings[reader.filters].append(Reading(request, reader, windows))
        passes = [IntensityPass(signal, filters, shared, self.logs) for filters, shared in readings.items()]

        def measure_block(block: Block) -> list[Chunk]:
            work = [(request, plan) for request, windows in direct for plan in block.own(windows[block.index])]
            spans = [span([plan]) for _, plan in work] + [each.needs(block) for each in passes]
            if not spans:
                return []
            excerpt = read_excerpt(block.stretch, min(first for first, _ in spans), max(stop for _, stop in spans))
            chunks = [chunk for each in passes for chunk in each.measure(block, excerpt)]
            for request, plan in work:
                try:
                    chunks.append(measure_windows(request, signal, block, plan, excerpt))
                    _warn_of_low_rate(chunks[-1], signal.fs, self.logs[request.label])
                except ValueError as error:  # an option that this rate rules out, or a fault of the user's function
                    self.logs[request.label].error(f"{request.name} could not be computed: {error}")
            return chunks

        for chunks in map_threads(measure_block, split_blocks(signal) if direct or passes else ()):
            yield from chunks
        for each in passes:
            yield from each.finish()


def _warn_of_low_rate(chunk: Chunk, fs: float, problems: Problems) -> None:
    lost = (chunk.flags == Flag.ABOVE_NYQUIST).any(axis=(0, 1))
    if bands := [str(band) for band in compress(chunk.request.axis_labels, lost) if band is not None]:
        problems.warn(
            f"At {fs:g} Hz, {chunk.request.name} is undefined in {listing(bands)}, past half of the sampling rate: "
            "use a higher rate, or lower bands."
        )


def _measure_losses(request: Request, signal: CleanSignal) -> Chunk:
    chunk = empty_chunk(request, [ALL_CHANNELS], np.array([signal.stretches[0].start]), signal.selected)
    shares = {reason: seconds / signal.selected for reason, seconds in signal.losses.items()}
    chunk.values[:], chunk.flags[:] = request.measure.function(shares), Flag.OK
    return chunk


def clean_source(source: Source, cleaning: Cleaning, selection: Selection, problems: Problems) -> CleanSignal:
    """Return the usable part of a source, which must have one."""
    if isinstance(source, BeatSource):
        signal = listed_beats_signal(source, selection, problems)
    else:
        signal = clean(source, cleaning, selection, problems)
    if not signal.stretches:
        raise InputError(
            f"{source.name} has no usable signal at {source.fs:g} Hz: all of the chosen time is missing, dead or "
            "rejected. Check it with `neurotropy inspect`, and check the [clean] settings."
        )
    return signal
