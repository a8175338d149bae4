"""Measures that are read from intensity. Each usable run of a channel is filtered as a whole, a block at a time."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from neurotropy.cleaning.stretches import CleanSignal
from neurotropy.errors import Problems, listing
from neurotropy.features import codes
from neurotropy.features.measuring.blocks import Block, Excerpt, read_excerpt, span, split_blocks
from neurotropy.features.measuring.chunks import Chunk, empty_chunk
from neurotropy.features.measuring.windows import Windows
from neurotropy.features.requests import Request
from neurotropy.measures.filter_bank.activation import Landmark, Timing, find_marks
from neurotropy.measures.filter_bank.envelope import Demodulator, Samples
from neurotropy.measures.filter_bank.intensity import Level
from neurotropy.measures.flags import Flag
from neurotropy.recordings.runs import overlapping
from neurotropy.threads import map_threads

Run = tuple[int, int, int]  # stretch, channel, and the run's first sample


class Reading(NamedTuple):
    """A request, how it is read from intensity, and its windows, which are None for one value per recording.

    Its surrogate is a continuous copy of tiles of ``tile`` samples or, without that, a copy of each window.
    """

    request: Request
    reader: Level | Timing
    windows: Windows | None
    tile: int | None = None


class IntensityPass:
    """All readings that share one bank and one smoothing. Of a block, only its peak times are kept."""

    def __init__(
        self, signal: CleanSignal, filters: Demodulator, readings: list[Reading], means: dict[Run, float]
    ) -> None:
        self._signal, self._filters, self._means = signal, filters, means
        self._levels = [reading for reading in readings if isinstance(reading.reader, Level)]
        self._timings = [reading for reading in readings if isinstance(reading.reader, Timing)]
        self._landmarks = {reading.reader.of for reading in readings if isinstance(reading.reader, Timing)}
        self._marks: dict[tuple[Landmark, Run], dict[int, list[Samples]]] = defaultdict(dict)  # then by block and band

    def needs(self, block: Block) -> tuple[int, int]:
        """Return the samples that `measure` reads for this block."""
        plans = [plan for reading in self._levels for plan in block.own((reading.windows or [])[block.index])]
        stop = block.stop
        if plans:
            stop = max(stop, span(plans)[1])
        return block.first - self._filters.margin - self._filters.step, stop + self._filters.margin

    def measure(self, block: Block, excerpt: Excerpt) -> list[Chunk]:
        fs, (needs_first, needs_stop) = self._signal.fs, self.needs(block)
        work = [
            (reading.reader, plan, self._empty(reading.request, block.stretch.start + plan.starts / fs, plan.length))
            for reading in self._levels
            if isinstance(reading.reader, Level)
            for plan in block.own((reading.windows or [])[block.index])
        ]

        def measure_run(run: tuple[int, int, int]) -> None:
            channel, run_first, run_stop = run
            first = max(run_first, needs_first + (run_first - needs_first) % self._filters.step)  # on the run's grid
            x = excerpt.cut(channel, first, min(run_stop, needs_stop))
            envelope = self._filters.envelope(x, mean=self._means.get((block.index, channel, run_first)))
            for of in self._landmarks:
                own = [_within_block(band, first, block) for band in find_marks(envelope, of)]
                self._marks[of, (block.index, channel, run_first)][block.first] = own
            for level, plan, chunk in work:
                inside = np.flatnonzero(plan.usable[channel] & (run_first <= plan.starts) & (plan.starts < run_stop))
                starts = plan.starts[inside] - first
                faults = _faults(x, starts, plan.length, self._filters)
                chunk.flags[inside, channel] = faults[:, None]
                if len(sound := inside[faults == Flag.OK]):
                    values = level.reduce(envelope, starts[faults == Flag.OK], plan.length).reshape(len(sound), -1)
                    chunk.values[sound, channel] = values
                    chunk.flags[sound, channel] = np.where(np.isfinite(values), Flag.OK, level.reason)

        list(map_threads(measure_run, _runs_in(block)))
        return [chunk for _, _, chunk in work]

    def finish(self) -> Iterator[Chunk]:
        """Yield the measures of peak times, once all blocks are done."""
        for request, timing, windows, _ in self._timings:
            if isinstance(timing, Timing) and windows is None:
                yield self._pooled(request, timing)
            elif isinstance(timing, Timing) and windows is not None:
                yield from self._windowed(request, timing, windows)

    def _empty(self, request: Request, starts: np.ndarray, length: int) -> Chunk:
        return empty_chunk(request, self._signal.channels, starts, length / self._signal.fs)

    def _marks_of(self, timing: Timing, run: Run) -> list[Samples]:
        blocks = sorted(self._marks[timing.of, run].items())
        parts = [[_shifted(band, first) for band in bands] for first, bands in blocks]
        return [np.concatenate(band, axis=1) for band in zip(*parts, strict=True)]

    def _pooled(self, request: Request, timing: Timing) -> Chunk:
        """Return one value per channel and band from all of the channel's runs. No interval spans two runs."""
        signal, chunk = self._signal, self._empty(request, np.zeros(1), 0)
        starts, seconds = (
            np.full((1, len(signal.channels)), signal.stretches[0].start),
            np.zeros((1, len(signal.channels))),
        )

        def measure_channel(channel: int) -> None:
            runs = [
                (i, first, stop) for i, s in enumerate(signal.stretches) for first, stop in s.usable[channel].tolist()
            ]
            if runs:
                starts[0, channel] = signal.stretches[runs[0][0]].start + runs[0][1] / signal.fs
                seconds[0, channel] = sum(stop - first for _, first, stop in runs) / signal.fs
                chunk.flags[0, channel] = Flag.TOO_SHORT
            if seconds[0, channel] * signal.fs >= self._filters.min_length:
                bands = list(zip(*(self._marks_of(timing, (i, channel, first)) for i, first, _ in runs), strict=True))
                chunk.values[0, channel], chunk.flags[0, channel] = timing.reduce(bands, seconds[0, channel])

        list(map_threads(measure_channel, range(len(signal.channels))))
        return Chunk(request, signal.channels, starts, seconds, chunk.values, chunk.flags)

    def _windowed(self, request: Request, timing: Timing, windows: Windows) -> Iterator[Chunk]:
        fs = self._signal.fs
        for index, stretch in enumerate(self._signal.stretches):
            for plan in windows[index]:
                chunk = self._empty(request, stretch.start + plan.starts / fs, plan.length)
                span_of_plan = span([plan])
                for channel in np.flatnonzero(plan.usable.any(axis=1)).tolist():
                    for first, stop in overlapping(stretch.usable[channel], *span_of_plan).tolist():
                        marks = self._marks_of(timing, (index, channel, first))
                        for i in np.flatnonzero(plan.usable[channel] & (first <= plan.starts) & (plan.starts < stop)):
                            edges = plan.starts[i], plan.starts[i] + plan.length
                            inside = [[band[:, slice(*np.searchsorted(band[0], edges))]] for band in marks]
                            chunk.values[i, channel], chunk.flags[i, channel] = timing.reduce(inside, plan.length / fs)
                yield chunk


def warn_of_lost_bands(filters: Demodulator, problems: Problems) -> None:
    if lost := [label for label, kept in zip(filters.bank.labels, filters.defined, strict=True) if not kept]:
        problems.warn(
            f"At {filters.fs:g} Hz the bands {listing(lost)} pass half of the sampling rate, so they and the "
            f"measures that need them are undefined: use a rate of at least "
            f"{np.ceil(2 * filters.bank.cutoffs.max()):g} Hz, or design a lower bank with `neurotropy filterbank`.",
            code=codes.BAND_UNDEFINED,
            details={"bands": lost, "fs": filters.fs},
        )


def _shifted(marks: Samples, samples: int) -> Samples:
    moved = marks.astype(np.int64)
    moved[0] += samples
    return moved


def _within_block(marks: Samples, first: int, block: Block) -> np.ndarray:
    """Keep a block's own landmarks, of an excerpt that starts at ``first``. Counted from the block, they are small."""
    moved = _shifted(marks, first - block.first)
    low, high = moved[0].searchsorted((0, block.stop - block.first))
    return moved[:, low:high].astype(np.int32)


def _faults(x: np.ndarray, starts: Samples, length: int, filters: Demodulator) -> np.ndarray:
    """Return why each window has no value, or `Flag.OK`."""
    if length < filters.min_length:
        return np.full(len(starts), Flag.TOO_SHORT, np.uint8)
    faults = np.full(len(starts), Flag.OK, np.uint8)
    for i in np.flatnonzero(x[starts] == x[starts + length - 1]):  # only these can be flat
        if not np.ptp(x[starts[i] : starts[i] + length]):
            faults[i] = Flag.FLAT
    return faults


def _runs_in(block: Block) -> list[tuple[int, int, int]]:
    """Return the channel, the first and the stop sample of each usable run that reaches into the block."""
    return [
        (channel, first, stop)
        for channel, runs in enumerate(block.stretch.usable)
        for first, stop in runs[(runs[:, 0] < block.stop) & (block.first < runs[:, 1])].tolist()
    ]


def means_in_block(block: Block, excerpt: Excerpt) -> dict[Run, float]:
    """Return what the block's samples add to the mean of each run."""
    shares = {}
    for channel, first, stop in _runs_in(block):
        own = excerpt.cut(channel, max(first, block.first), min(stop, block.stop))
        shares[block.index, channel, first] = float(own.sum()) / (stop - first)
    return shares


def means_of_long_runs(signal: CleanSignal) -> dict[Run, float]:
    """Return the mean of each run in the stretches that take several blocks, since the lowest filter passes 0 Hz."""

    def of_block(block: Block) -> dict[Run, float]:
        return means_in_block(block, read_excerpt(block.stretch, block.first, block.stop))

    means: dict[Run, float] = defaultdict(float)
    partial = [block for block in split_blocks(signal) if block.stop - block.first < block.stretch.n_samples]
    for shares in map_threads(of_block, partial):
        for run, share in shares.items():
            means[run] += share
    return dict(means)
