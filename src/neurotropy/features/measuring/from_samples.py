"""Measures of a signal's samples, and of its intensity, a block at a time. Each block is read once for them all."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from neurotropy.cleaning.epochs import EpochPlan
from neurotropy.cleaning.stretches import CleanSignal
from neurotropy.errors import InputError, Problems, listing
from neurotropy.features import codes
from neurotropy.features.columns import ALL_CHANNELS
from neurotropy.features.measuring import blocks
from neurotropy.features.measuring.blocks import Block, Excerpt, read_excerpt, span, split_blocks
from neurotropy.features.measuring.chunks import Chunk, empty_chunk
from neurotropy.features.measuring.copies import Copier, mean_of_copies
from neurotropy.features.measuring.from_intensity import (
    IntensityPass,
    Reading,
    means_in_block,
    means_of_long_runs,
    warn_of_lost_bands,
)
from neurotropy.features.measuring.windows import Windows, follows_runs
from neurotropy.features.requests import Request
from neurotropy.measures.filter_bank.envelope import Demodulator
from neurotropy.measures.flags import Flag, Flags, Floats
from neurotropy.measures.rows import sharing_work
from neurotropy.threads import map_threads

Logs = dict[str, Problems]  # by the measure's label


class _Control(NamedTuple):
    """A pass of the filter bank through one continuous copy of the signal."""

    intensity: IntensityPass
    number: int
    tile: int


class SamplePass:
    """One pass over a signal, for measures of each window's own samples and for ``readings`` of its intensity."""

    def __init__(
        self,
        signal: CleanSignal,
        direct: list[tuple[Request, Windows]],
        readings: list[Reading],
        surrogates: int,
        logs: Logs,
        levels: Mapping[str, float],
    ) -> None:
        """``levels``, by channel, are removed before the filter bank in place of each run's own mean."""
        self._signal, self._direct, self._logs = signal, direct, logs
        self._copies = Copier(signal, surrogates)
        by_filters: dict[Demodulator, list[Reading]] = defaultdict(list)
        by_tile: dict[tuple[Demodulator, int], list[Reading]] = defaultdict(list)
        self._copied_alone: list[tuple[Request, Windows]] = []
        for reading in readings:
            request, filters = reading.request, reading.reader.filters
            warn_of_lost_bands(filters, logs[request.label])
            by_filters[filters].append(reading)
            if surrogates and request.takes_surrogates:
                if reading.tile:
                    by_tile[filters, reading.tile].append(reading)
                else:
                    self._copied_alone.append((request, reading.windows or []))
        self._means = means = means_of_long_runs(signal) if readings else {}
        for index, stretch in enumerate(signal.stretches):
            for row, name in enumerate(signal.channels):
                if name in levels:
                    means |= {(index, row, first): levels[name] for first in stretch.usable[row][:, 0].tolist()}
        self._passes = [IntensityPass(signal, filters, shared, means) for filters, shared in by_filters.items()]
        self._controls = [
            _Control(IntensityPass(signal, filters, shared, means), number, tile)
            for (filters, tile), shared in by_tile.items()
            for number in range(surrogates)
        ]

    def chunks(self) -> Iterator[Chunk]:
        if not self._direct and not self._passes:
            return
        for chunks in map_threads(self._measure_block, split_blocks(self._signal)):
            yield from chunks
        finished = [chunk for each in self._passes for chunk in each.finish()]
        yield from _with_surrogates(finished, [list(control.intensity.finish()) for control in self._controls])

    def _measure_block(self, block: Block) -> list[Chunk]:
        work = [(request, plan) for request, windows in self._direct for plan in block.own(windows[block.index])]
        spans = [span([plan]) for _, plan in work] + [each.needs(block) for each in self._passes]
        for control in self._controls:
            first, stop = control.intensity.needs(block)
            spans.append((first - 2 * control.tile, stop + 2 * control.tile))
        if not spans:
            return []
        excerpt = read_excerpt(block.stretch, min(first for first, _ in spans), max(stop for _, stop in spans))
        return self._of_intensity(block, excerpt) + self._of_windows(work, block, excerpt)

    def _of_intensity(self, block: Block, excerpt: Excerpt) -> list[Chunk]:
        if self._controls and block.stop - block.first == block.stretch.n_samples:
            for run, mean in means_in_block(block, excerpt).items():
                self._means.setdefault(run, mean)  # a copy loses its signal's mean, as in a longer stretch
        chunks = [chunk for each in self._passes for chunk in each.measure(block, excerpt)]
        copied = [
            each.measure(block, self._copies.continuous(excerpt, number, block, each.needs(block), tile))
            for each, number, tile in self._controls
        ]
        alone = [(request, plan) for request, windows in self._copied_alone for plan in block.own(windows[block.index])]
        alone_chunks = self._of_windows(alone, block, excerpt)
        copied.append([replace(chunk, values=chunk.surrogate) for chunk in alone_chunks if chunk.surrogate is not None])
        return _with_surrogates(chunks, copied)

    def _of_windows(self, work: list[tuple[Request, EpochPlan]], block: Block, excerpt: Excerpt) -> list[Chunk]:
        chunks = [self._empty(request, block, plan) for request, plan in work]
        # Measures with the same windows share their cutting and their copies.
        alike: dict[object, tuple[EpochPlan, list[Chunk]]] = {}
        for (request, plan), chunk in zip(work, chunks, strict=True):
            if request.input == "rows":
                key = follows_runs(request), plan.length, plan.starts.tobytes(), plan.usable.tobytes()
                alike.setdefault(key, (plan, []))[1].append(chunk)
            else:
                with failure_logged(request, self._logs):
                    self._fill_together(chunk, plan, excerpt)
        for plan, shared in alike.values():
            self._fill_rows(shared, block, plan, excerpt)
        for chunk in chunks:
            if not chunk.request.measure.from_intensity:
                _warn_of_low_rate(chunk, self._signal.fs, self._logs[chunk.request.label])
        return chunks

    def _empty(self, request: Request, block: Block, plan: EpochPlan) -> Chunk:
        fs, names = self._signal.fs, [self._signal.channels[row] for row in _rows_of(request, plan)]
        if request.input == "channels":
            names = [ALL_CHANNELS]
        chunk = empty_chunk(request, names, block.stretch.start + plan.starts / fs, plan.length / fs)
        if self._copies.count and request.takes_surrogates:
            return replace(chunk, surrogate=chunk.values.copy())
        return chunk

    def _fill_together(self, chunk: Chunk, plan: EpochPlan, excerpt: Excerpt) -> None:
        """Give the measure each window's usable channels at once."""
        for i in np.flatnonzero(plan.usable.any(axis=0)):
            usable, start = plan.usable[:, i], plan.starts[i]
            x = excerpt.cut(slice(None), start, start + plan.length)[usable]
            found = chunk.request.compute(x, self._signal.fs, channels=list(compress(self._signal.channels, usable)))
            at = (i, usable) if chunk.request.input == "pairs" else (i, 0)
            chunk.values[at], chunk.flags[at] = found

    def _fill_rows(self, chunks: list[Chunk], block: Block, plan: EpochPlan, excerpt: Excerpt) -> None:
        """Give the measures each channel's usable windows. The others keep their flagged NaN."""
        windows, rows = sliding_window_view(excerpt.data, plan.length, axis=1), _rows_of(chunks[0].request, plan)
        window, place = np.nonzero(plan.usable[rows].T)
        size = max(1, blocks.VALUES_PER_BLOCK // plan.length)  # overlapping windows are copied a batch at a time
        controlled = [chunk for chunk in chunks if chunk.surrogate is not None]
        for first in range(0, len(window), size):
            at = window[first : first + size], place[first : first + size]
            channels, starts = rows[at[1]], plan.starts[at[0]]
            x = windows[channels, starts - excerpt.first]
            for chunk, (values, flags) in self._computed(chunks, x):
                chunk.values[at], chunk.flags[at] = values, flags
            found = defaultdict(list)
            for number in range(self._copies.count if controlled else 0):
                copy = self._copies.of_windows(x, number, block, channels, starts)
                for chunk, (values, _) in self._computed(controlled, copy):
                    found[chunk.request.label].append(values)
            for chunk in controlled:
                if chunk.surrogate is not None and found[chunk.request.label]:
                    chunk.surrogate[at] = mean_of_copies(found[chunk.request.label])

    def _computed(self, chunks: list[Chunk], x: Floats) -> list[tuple[Chunk, tuple[Floats, Flags]]]:
        """Return the values and flags of each chunk's measure that does not fail. Common steps are taken once."""
        found = []
        with sharing_work(x):
            for chunk in chunks:
                with failure_logged(chunk.request, self._logs):
                    found.append((chunk, chunk.request.compute(x, self._signal.fs)))
        return found


@contextmanager
def failure_logged(request: Request, logs: Mapping[str, Problems]) -> Iterator[None]:
    """Let a limit, an option that this rate rules out, or a fault of the user's function cost only its measure."""
    try:
        yield
    except (ValueError, ArithmeticError, LookupError) as error:
        if isinstance(error, InputError) and error.code == codes.MEASURE_PAST_LIMIT:
            logs[request.label].caught(error)
            return
        logs[request.label].error(
            f"{request.name} could not be computed: {error}",
            code=codes.MEASURE_FAILED,
            details={"measure": request.name},
        )


def _rows_of(request: Request, plan: EpochPlan) -> np.ndarray:
    """Return the channels that get rows. A whole run belongs to those that have it; the others have their own."""
    if follows_runs(request) and request.input == "rows":
        return np.flatnonzero(plan.usable.any(axis=1))
    return np.arange(len(plan.usable))


def _with_surrogates(chunks: list[Chunk], copied: list[list[Chunk]]) -> list[Chunk]:
    """Give each chunk the mean of its twins. Each of ``copied`` has some measures' chunks of one copy, in order."""
    twins = defaultdict(list)
    for of_copy in copied:
        for key, chunk in _numbered(of_copy):
            twins[key].append(chunk.values)
    return [
        replace(chunk, surrogate=mean_of_copies(twins[key])) if key in twins else chunk
        for key, chunk in _numbered(chunks)
    ]


def _numbered(chunks: list[Chunk]) -> Iterator[tuple[object, Chunk]]:
    counts: dict[object, int] = defaultdict(int)
    for chunk in chunks:
        measure = chunk.request.label, chunk.request.halved
        counts[measure] += 1
        yield (measure, counts[measure]), chunk


def _warn_of_low_rate(chunk: Chunk, fs: float, problems: Problems) -> None:
    lost = (chunk.flags == Flag.ABOVE_NYQUIST).any(axis=(0, 1))
    if bands := [str(band) for band in compress(chunk.request.axis_labels, lost) if band is not None]:
        problems.warn(
            f"At {fs:g} Hz, {chunk.request.name} is undefined in {listing(bands)}, past half of the sampling rate: "
            "use a higher rate, or lower bands.",
            code=codes.BAND_UNDEFINED,
            details={"measure": chunk.request.name, "bands": bands, "fs": fs},
        )
