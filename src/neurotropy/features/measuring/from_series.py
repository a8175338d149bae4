"""Measures of a series with breaks: the intervals between beats or breaths, or a slow channel such as a heart rate.

Such a series is seldom unbroken for long, so its windows are laid over the breaks, and a measure takes what is sound
within one. No template or window of the measure's own reaches across a missing beat or lost signal.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from neurotropy.cardiac.intervals import Intervals
from neurotropy.cleaning.epochs import Epoching, plan_epochs
from neurotropy.cleaning.stretches import CleanSignal, Stretch
from neurotropy.errors import Problems, listing
from neurotropy.features import codes
from neurotropy.features.measuring.chunks import Chunk, empty_chunk
from neurotropy.features.measuring.copies import copy_series, mean_of_copies
from neurotropy.features.measuring.windows import Events, check_length, is_whole, layout_of, middle_of_signal
from neurotropy.features.requests import RR, Request
from neurotropy.measures.broken import deviation, pooled_form, run_needed, runs_of
from neurotropy.measures.flags import Flag, Flags, Floats
from neurotropy.recordings import runs

_ENOUGH_VALUES = 100  # with fewer, a measure of complexity is doubtful
_MISSED_BEAT = 1.5  # times the usual interval; an early beat and its pause average 1, and a missed beat gives 2
_KEPT_COPIES = 1_000_000  # values


class Spans(NamedTuple):
    """Windows of one length, in seconds on the file's clock. ``seconds`` leaves out the gaps of a whole recording."""

    starts: Floats
    stops: Floats
    seconds: float


class _Piece(NamedTuple):
    """One window of a series. ``values`` are NaN at a break, and ``ectopic`` marks the breaks that lose no beat."""

    values: Floats
    ectopic: NDArray[np.bool_]
    times: Floats | None = None  # at which each interval ends


class SeriesPass:
    """The series of one signal: ``intervals`` by their channel's name if there are any, or else its own samples."""

    def __init__(self, signal: CleanSignal, intervals: dict[str, Intervals], surrogates: int = 0) -> None:
        self._signal, self._intervals, self._surrogates = signal, intervals, surrogates
        self._names = list(intervals) or signal.channels
        self._recorded = np.array([(s.start, s.start + s.n_samples / signal.fs) for s in signal.stretches]).T.copy()
        self._ectopic: dict[int, NDArray[np.bool_]] = {}
        self._copies: dict[tuple[int, float, float], list[Floats]] = {}  # measures with the same windows share them
        self._room = _KEPT_COPIES

    def plan(self, request: Request, epoching: Epoching, problems: Problems, events: Events) -> list[Spans]:
        """Lay out a measure's windows. A lead's dead time is flagged in the intervals already, and costs none."""
        signal, first, last = self._signal, self._signal.stretches[0], self._signal.stretches[-1]
        end = last.start + last.n_samples / signal.fs
        if is_whole(request):
            seconds = sum(stretch.n_samples for stretch in signal.stretches) / signal.fs
            return [Spans(np.array([first.start]), np.array([end]), seconds)]
        if request.window == "annotation":
            spans = sorted({(max(start, first.start), min(stop, end)) for start, stop in events.spans})
            return [Spans(np.array([start]), np.array([stop]), stop - start) for start, stop in spans if start < stop]
        layout, stretches = layout_of(request, epoching), signal.stretches
        if not self._intervals:
            stretches = [replace(first, n_samples=round((end - first.start) * signal.fs))]
        unbroken = replace(signal, channels=self._names[:1], stretches=list(map(_unbroken, stretches)))
        plans = plan_epochs(unbroken, layout.model_copy(update={"limit": None}), problems, events.onsets)
        starts = np.concatenate([s.start + plan.starts / signal.fs for s, plan in zip(stretches, plans, strict=True)])
        seconds = plans[0].length / signal.fs
        # A window that lies wholly in lost time has no row, as an epoch there has none.
        first_in, stop_in = self._stretches_in(starts, starts + seconds)
        starts = starts[first_in < stop_in][: layout.limit]
        return [Spans(starts, starts + seconds, seconds)]

    def chunks(self, request: Request, spans: Spans, problems: Problems, *, halves: bool = False) -> Iterator[Chunk]:
        """Yield the measure's values and, with ``halves``, those of its twin on each half of a whole recording."""
        if not len(spans.starts):
            return
        samples = round(spans.seconds * self._signal.fs)
        if not self._intervals and request.measure.reflects == "complexity" and samples < _ENOUGH_VALUES:
            problems.warn(
                f"A window of {listing(self._names)} holds under {_ENOUGH_VALUES} samples, which are too few for a "
                f'steady {request.name}. Give it a longer `window`, or "whole".',
                code=codes.SHORT_WINDOW,
                details={"measure": request.name, "channels": self._names},
            )
        middle = float(np.median(spans.starts)) + spans.seconds / 2
        yield replace(self._measure(request, spans, problems), middle=middle)
        if halves and is_whole(request):
            middle = middle_of_signal(self._signal)
            halved = Spans(np.r_[spans.starts, middle], np.r_[middle, spans.stops], spans.seconds / 2)
            yield replace(self._measure(replace(request, halved=True), halved, Problems()), middle=middle)

    def _measure(self, request: Request, spans: Spans, problems: Problems) -> Chunk:
        chunk = empty_chunk(request, self._names, spans.starts, spans.seconds)
        surrogate = chunk.values.copy()
        for place in range(len(self._names)):
            for i, (start, stop) in enumerate(zip(spans.starts.tolist(), spans.stops.tolist(), strict=True)):
                piece = self._piece(place, start, stop)
                count = int(np.isfinite(piece.values).sum())
                if not self._intervals and not is_whole(request) and 2 * count < round(spans.seconds * self._signal.fs):
                    chunk.flags[i, place] = Flag.MISSING_SAMPLES
                    continue
                kept = _kept(request, piece, problems)
                chunk.values[i, place], chunk.flags[i, place] = self._compute(request, piece.values[kept], piece.times)
                if self._surrogates and request.takes_surrogates:
                    copies = self._copies_of(piece, (place, start, stop))
                    found = [self._compute(request, copy[kept], piece.times)[0] for copy in copies]
                    surrogate[i, place] = mean_of_copies(found)
        return replace(chunk, surrogate=surrogate)

    def _stretches_in(self, start: Floats | float, stop: Floats | float) -> tuple[Any, Any]:
        """Return the first and the stop index of the stretches that have a sample in a span, or in each."""
        (begins, ends), half = self._recorded, 0.5 / self._signal.fs
        return np.searchsorted(ends, start + half), np.searchsorted(begins, stop - half)

    def _piece(self, place: int, start: float, stop: float) -> _Piece:
        if self._intervals:
            whole = self._intervals[self._names[place]]
            if place not in self._ectopic:
                self._ectopic[place] = _ectopic(whole)
            inside, first = whole.between(start, stop), np.searchsorted(whole.times, start)
            return _Piece(inside.sound, self._ectopic[place][first : first + len(inside.flags)], inside.times[1:])
        fs, parts = self._signal.fs, [np.empty(0)]
        for stretch in self._signal.stretches[slice(*self._stretches_in(start, stop))]:
            a, b = (
                max(0, round((start - stretch.start) * fs)),
                min(stretch.n_samples, round((stop - stretch.start) * fs)),
            )
            if a < b:
                parts += [stretch.read(a, b)[place], np.array([np.nan])]
        values = np.concatenate(parts)[:-1]
        return _Piece(values, np.zeros(len(values), bool))

    def _copies_of(self, piece: _Piece, key: tuple[int, float, float]) -> list[Floats]:
        if key in self._copies:
            return self._copies[key]
        # A slow channel is smooth, so the jump over its lost signal would spread through a copy as noise.
        parts = [[0, len(piece.values)]] if self._intervals else runs_of(piece.values).tolist()
        copies = [copy_series(piece.values, number, parts) for number in range(self._surrogates)]
        if self._room > 0:
            self._copies[key] = copies
            self._room -= len(piece.values) * len(copies)
        return copies

    def _compute(self, request: Request, x: Floats, times: Floats | None) -> tuple[Floats, Flags]:
        if request.measure.input == "intervals":
            return request.compute(x, None, times=times)
        sound = x[np.isfinite(x)]
        check_length(request, len(sound))
        if not self._intervals:
            return _of_runs(request, x, self._signal.fs)
        # A measure that needs a rate takes the beats as evenly spaced at their mean interval.
        values, flags = _of_runs(request, x, 1 / sound.mean() if len(sound) else 1.0)
        if len(sound) < _ENOUGH_VALUES:
            flags = np.full_like(flags, Flag.FEW_INTERVALS)
        return values, flags


def _unbroken(stretch: Stretch) -> Stretch:
    return replace(stretch, usable=[runs.span(0, stretch.n_samples)])


def _ectopic(intervals: Intervals) -> NDArray[np.bool_]:
    """Mark the intervals that were left out around a beat of another shape or timing, where no beat is missing."""
    seconds, odd = intervals.seconds, np.isin(intervals.flags, ("ectopic", "irregular"))
    if not odd.any():
        return odd
    spans = runs.where(intervals.flags != "")
    lengths, usual = spans[:, 1] - spans[:, 0], median_filter(seconds, 11, mode="mirror")[spans[:, 0]]
    means = np.diff(intervals.times[spans]).ravel() / lengths
    only_odd = np.diff(np.r_[0, np.cumsum(odd)][spans]).ravel() == lengths
    marked = np.zeros(len(odd), bool)
    marked[intervals.flags != ""] = np.repeat(only_odd & (means < _MISSED_BEAT * usual), lengths)
    return marked


def _kept(request: Request, piece: _Piece, problems: Problems) -> NDArray[np.bool_] | slice:
    """Return the places to measure: all, or all but the ectopic breaks where those would cost the long scales.

    That is so when most of the intervals lie in runs too short for the measure. Joining the intervals on either side
    is then what Peng et al. 1995 and Costa et al. 2002 do throughout.
    """
    if request.on != RR or not piece.ectopic.any():
        return slice(None)
    lengths = np.diff(runs_of(piece.values)).ravel()
    needed = run_needed(request.name, request.options, int(lengths.sum()))
    if 2 * lengths[lengths >= needed].sum() >= lengths.sum():
        return slice(None)
    problems.warn(
        f"Ectopic beats are so common that {request.name} would lose its long scales. As is usual, their intervals "
        "were removed and those on either side were joined. A missing beat still breaks the series.",
        code=codes.ECTOPIC_JOINED,
        details={"measure": request.name},
    )
    return ~piece.ectopic


def _of_runs(request: Request, x: Floats, fs: float) -> tuple[Floats, Flags]:
    """Take a measure of unbroken arrays on a series: pooled over its runs, or else as their mean, by their lengths."""
    sound, found = x[np.isfinite(x)], runs_of(x)
    if request.name == "amplitude_sd":  # its pieces of 10 s are meant for EEG, and would hide a heart's slow swings
        return deviation(sound)
    if request.measure.reflects in ("amplitude", "suppression"):  # their limits and bins are in µV
        shape = len(request.axis_labels)
        return np.full(shape, np.nan), np.full(shape, Flag.NOT_MICROVOLTS, np.uint8)
    if len(found) <= 1 or request.name == "channel_mean" or sound.min() == sound.max():
        return request.compute(sound, fs)
    if pooled := pooled_form(request.name, request.options):
        return pooled(x, request.options)
    lengths = np.diff(found)
    values, flags = map(np.array, zip(*(request.compute(x[a:b], fs) for a, b in found.tolist()), strict=True))
    weights = np.where(np.isfinite(values), lengths, 0)
    enough = 2 * weights.sum(axis=0) >= len(sound)
    means = np.nansum(values * weights, axis=0) / np.where(enough, weights.sum(axis=0), np.nan)
    longest = flags[lengths.argmax()]
    return means, np.where(enough | (longest != Flag.OK), longest, Flag.TOO_SHORT).astype(np.uint8)
