"""Settle a stream's rate, and find where its samples do not follow on from each other."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy import limits
from neurotropy.errors import InputError, Problems
from neurotropy.recordings import codes
from neurotropy.recordings.formats.stream import Stream
from neurotropy.recordings.formats.timestamps import out_of_order
from neurotropy.recordings.source import Annotation, Segment

# What EEGLAB, MNE, BrainVision and ANT write where data were cut or joined, or the amplifier was reset.
_BOUNDARY = re.compile(
    r"(?:comment/)?(?:(?:bad|edge)[ _])?boundary|(?:new segment|boundary|dc correction)(?:/.*)?"
    r"|amplifier (?:dis|re)connected",
    re.IGNORECASE,
)
# A device's crystal is off by far less than this share of its rate, and its next setting is off by far more.
_SAME_RATE = 0.02


class Clock(NamedTuple):
    fs: float
    segments: list[Segment]
    annotations: list[Annotation]


def set_clock(stream: Stream, given: float | None, file: str, problems: Problems) -> Clock | None:
    """Return the stream's timing, or None if nothing gives its rate. A header outranks ``given``; timestamps do not."""
    fs, firsts, times = _stated_rate(stream, given, problems), [0], None
    if stream.times is not None and stream.n_samples > 2 and np.ptp(stream.times) > 0:
        firsts, measured = _follow_timestamps(stream.times, file, problems)
        fs = _reconcile(measured, fs, stream, problems)
        # Timestamps that are far from the rate are in some other unit, but they still show the gaps.
        times = stream.times
        if abs(measured / fs - 1) >= _SAME_RATE:
            times = times * (measured / fs)
    if fs is None and len(stream.nominal_rates) == 1:
        (fs,) = stream.nominal_rates
        problems.note(
            f"The file states no rate. By its channels and its counter, the headset ran at {fs:g} Hz, which was used. "
            "Set fs to use another.",
            code=codes.RATE_ASSUMED,
            details={"what": "headset", "fs": fs},
        )
    if fs is None:
        return None
    limits.RATE.check(fs, file, "Check the file's header, its time column and fs.")
    if stream.counter is not None and (skips := np.flatnonzero(np.diff(stream.counter) != 1) + 1).size:
        problems.warn(
            f"The sample counter skips in {skips.size} places, so the recording was split there.",
            code=codes.SPLIT,
            details={"what": "counter", "places": skips.size},
        )
        # A counter is exact, but after a long pause it may have wrapped around unseen.
        if times is None or firsts == [0]:
            times = stream.counter / fs
        firsts = sorted({*firsts, *skips.tolist()})
    segments = stream.segments or lay_segments(
        firsts, [0.0] if times is None else times[firsts].tolist(), stream.n_samples, fs
    )
    marked = np.array([(mark.first, mark.stop) for mark in stream.marks], dtype=np.int64).reshape(-1, 2)
    starts, lasts = time_of(segments, fs, marked[:, 0]), time_of(segments, fs, marked[:, 1] - 1)
    durations = np.where(marked[:, 1] > marked[:, 0], lasts + 1 / fs - starts, 0.0).round(9)
    marks = map(Annotation, starts.tolist(), durations.tolist(), [mark.label for mark in stream.marks])
    timed = set(stream.annotations)  # a sidecar may repeat the file's own markers
    annotations = sorted(
        [*stream.annotations, *(mark for mark in marks if mark not in timed)], key=lambda annotation: annotation.start
    )
    boundaries = [a.start for a in annotations if is_boundary(a.label)]
    return Clock(fs, _split(segments, [*stream.breaks, *_samples_at(segments, fs, boundaries)], fs), annotations)


def is_boundary(label: str) -> bool:
    return bool(_BOUNDARY.fullmatch(label.strip()))


def _stated_rate(stream: Stream, given: float | None, problems: Problems) -> float | None:
    if not stream.fs:
        return given
    if variable := stream.fs_guessed_from:
        if not given:
            problems.warn(
                f"The variable {variable} was taken as the rate, {stream.fs:g} Hz. If it is not, set fs.",
                code=codes.RATE_ASSUMED,
                details={"variable": variable, "fs": stream.fs},
            )
        elif given != stream.fs:
            problems.warn(
                f"The variable {variable} is {stream.fs:g}, but fs is {given:g} Hz, which was used.",
                code=codes.RATES_DISAGREE,
                details={"variable": variable, "fs": given},
            )
        return given or stream.fs
    if given and not np.isclose(stream.fs, given, rtol=1e-4):
        problems.warn(
            f"fs is {given:g} Hz, but the file says {stream.fs:g} Hz. The file's rate was used.",
            code=codes.RATES_DISAGREE,
            details={"what": "header", "fs": stream.fs},
        )
    return stream.fs


def lay_segments(firsts: Sequence[int], starts: Sequence[float], n_samples: int, fs: float) -> list[Segment]:
    """Build segments from their first samples and times. Where a clock runs backwards, the samples carry on."""
    segments, end, shift = [], 0.0, 0.0
    for first, stop, start in zip(firsts, [*firsts[1:], n_samples], starts, strict=True):
        shift = max(shift, end - start)
        segments.append(Segment(first, stop, start + shift))
        end = end_of(segments[-1], fs)
    return segments


def paused_segments(
    times: Mapping[int, float], n_samples: int, fs: float, *, tick: float = 0.0, drift: float = 0.0
) -> list[Segment]:
    """Build segments from the times of some samples, on a clock that counts in steps of ``tick`` seconds.

    A time that agrees with the rate marks no pause. The clock may ``drift`` from the rate by that share.
    """
    known = sorted((sample, time) for sample, time in times.items() if 0 <= sample < n_samples)
    firsts, starts, paused = [0], [0.0], 0.0
    for (before, earlier), (sample, time) in pairwise(known):
        elapsed = (sample - before) / fs
        slip = time - earlier - elapsed
        if sample > 1 and abs(slip) > max(tick, 0.5 / fs) + drift * elapsed:
            paused += max(slip, 0.0)
            firsts.append(sample)
            starts.append(round(sample / fs + paused, 9))
    return lay_segments(firsts, starts, n_samples, fs)


def time_of(segments: Sequence[Segment], fs: float, samples: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return the time of stored samples, in seconds on the file's clock."""
    firsts, _, starts = np.array(segments).T
    owners = np.maximum(np.searchsorted(firsts, samples, side="right") - 1, 0)
    return starts[owners] + (samples - firsts[owners]) / fs


def end_of(segment: Segment, fs: float) -> float:
    return segment.start + (segment.stop - segment.first) / fs


def gaps_in(segments: Sequence[Segment], fs: float, present: NDArray[np.bool_]) -> list[tuple[float, float]]:
    """Return (start, duration) of the time outside segments or without a sample. A mere cut has a duration of 0."""
    runs = []
    for first, stop, start in segments:
        edges = np.flatnonzero(np.diff(present[first:stop], prepend=False, append=False)).reshape(-1, 2)
        runs += [(start + low / fs, start + high / fs) for low, high in edges.tolist()]
    ends, starts = [0.0, *(end for _, end in runs)], [*(start for start, _ in runs), end_of(segments[-1], fs)]
    gaps = [(round(end, 9), max(0.0, round(start - end, 9))) for end, start in zip(ends, starts, strict=True)]
    return [gap for index, gap in enumerate(gaps) if gap[1] or 0 < index < len(runs)]


def _samples_at(segments: list[Segment], fs: float, times: list[float]) -> list[int]:
    firsts, stops, starts = np.array(segments).T
    owners = np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)
    # EEGLAB puts a boundary half a sample before the first sample after the cut.
    samples = firsts[owners] + np.ceil((times - starts[owners]) * fs - 0.25)
    return [int(sample) for sample in np.minimum(samples, stops[owners])]


def _split(segments: list[Segment], breaks: list[int], fs: float) -> list[Segment]:
    total = segments[-1].stop
    # Some recorders put the marker that opens a file on its second sample.
    firsts = sorted({segment.first for segment in segments} | {sample for sample in breaks if 1 < sample < total})
    return list(map(Segment, firsts, [*firsts[1:], total], time_of(segments, fs, np.array(firsts)).tolist()))


def _reconcile(measured: float, stated: float | None, stream: Stream, problems: Problems) -> float:
    if stated:
        if abs(measured / stated - 1) > _SAME_RATE:
            origin = "the file's header" if stream.fs else "fs"
            problems.warn(
                f"The timestamps suggest {measured:g} Hz, but {origin} says {stated:g} Hz, which was used.",
                code=codes.RATES_DISAGREE,
                details={"what": "timestamps", "fs": stated},
            )
        return stated
    for nominal in stream.nominal_rates:
        if measured != nominal and abs(measured / nominal - 1) < _SAME_RATE:
            problems.warn(
                f"The timestamps jitter around this headset's nominal rate of {nominal:g} Hz, which was used. "
                "Set fs to use another.",
                code=codes.RATE_ASSUMED,
                details={"what": "nominal", "fs": nominal},
            )
            return nominal
    problems.note(
        f"The rate of {measured:g} Hz was taken from the timestamps. Set fs to use another.",
        code=codes.RATE_ASSUMED,
        details={"what": "timestamps", "fs": measured},
    )
    return measured


def _follow_timestamps(times: NDArray[np.float64], file: str, problems: Problems) -> tuple[list[int], float]:
    """Return the first sample of each unbroken run, and the rate within the runs."""
    steps = np.diff(times)
    if np.mean(steps < 0) > 0.45 or not (steps > 0).any():
        raise out_of_order(file)
    jumps = _find_jumps(times, steps)
    firsts = np.r_[0, np.flatnonzero(jumps) + 1]
    # Where many samples share a stamp, only the first after each tick of the clock is timed by it.
    timed = np.arange(len(times))
    if np.mean(steps == 0) > 0.5:
        timed = np.flatnonzero((steps > 0) & ~jumps) + 1
    runs = np.searchsorted(firsts, timed, side="right")
    sizes = np.maximum(np.bincount(runs), 1)
    index, centred = (values - (np.bincount(runs, values) / sizes)[runs] for values in (timed, times[timed]))
    period = float(index @ centred / max(float(index @ index), 1e-300))
    if not 1e-12 < period < np.inf:
        raise InputError(
            f"{file}: its timestamps give no steady rate. Remove the time column, and set fs.",
            code=codes.TIMESTAMPS,
            details={"what": "no rate"},
        )
    scatter = float(np.abs(centred - period * index).max())
    if (steps[jumps] < 0).any():
        problems.warn(
            "The timestamps run backwards in places. The recording was split there, and kept in file order.",
            code=codes.TIMESTAMPS,
            details={"what": "backwards"},
        )
    if scatter > max(1.0, 2 * period):
        problems.warn(
            f"The timestamps stray up to {scatter:.2g} s from a steady rate. Samples were taken as even.",
            code=codes.TIMESTAMPS,
            details={"what": "stray", "seconds": scatter},
        )
    # Give the roundest rate that the timestamps cannot tell from the fitted one.
    doubt = max(scatter / (period * np.ptp(index)), 1e-9)
    rates = (round(1 / period, digits) for digits in range(7))
    return firsts.tolist(), next((rate for rate in rates if abs(rate * period - 1) <= min(doubt, 0.002)), 1 / period)


def _find_jumps(times: NDArray[np.float64], steps: NDArray[np.float64]) -> NDArray[np.bool_]:
    usual = np.median(steps)
    long = steps > 1.55 * usual
    if usual > 0 and steps.min() > 0.6 * usual and long.mean() < 0.2:
        return long  # a steady clock, on which a single lost sample shows
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    # Stamps that are coarse, or that come in bursts, fall behind and catch up. After a true gap they never do.
    ordinary = 1.5 * max(np.quantile(steps, 0.99, method="lower"), np.quantile(steps[steps > 0], 0.75, method="lower"))
    jitter = _jitter(steps - usual, 0.1 * usual)
    ordinary = max(ordinary, usual + jitter)
    period = steps[np.abs(steps) <= ordinary].mean()
    lag = times - period * np.arange(len(times))
    width = 2 * int(np.clip(1 / max(period, 1e-9), 32, max(32, len(times)))) + 1
    before, after = width // 2, -(width // 2)
    rise = minimum_filter1d(lag, width, origin=after)[1:] - maximum_filter1d(lag, width, origin=before)[:-1]
    fall = minimum_filter1d(lag, width, origin=before)[:-1] - maximum_filter1d(lag, width, origin=after)[1:]
    return np.asarray(
        ((rise > 0.55 * period) & (steps > ordinary)) | ((fall > 0.55 * period) & (steps < min(0, usual - jitter)))
    )


def _jitter(errors: NDArray[np.float64], least: float) -> float:
    """Return how far jitter may move a step. It shortens steps as much as it lengthens them, which no loss does."""
    early, late = -errors[errors < -least], errors[errors > least]
    if min(len(early), len(late)) < 3:
        return 0.0
    return 2.5 * float(min(np.quantile(early, 0.9), np.quantile(late, 0.9)))  # 4 SD
