"""Marks by which a signal is known again at another gain, from another start, or in part.

A mark is the hash of a short run of landmarks: the times between them and, in a waveform, the order of their heights.
Landmarks are set by the signal and not by the clock, so two copies share the marks of the time that they share. Only
the smallest hashes are kept, which bounds a fingerprint's size and picks the same runs in each copy.
"""

import zlib
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from neurotropy.cardiac.intervals import Intervals
from neurotropy.cleaning.stretches import CleanSignal
from neurotropy.features.measuring.blocks import split_blocks
from neurotropy.measures.flags import Floats
from neurotropy.recordings.channels import electrode_key

Marks = NDArray[np.uint64]

_KEPT = 200  # marks of each channel
_MOST_VALUES = 20_000_000  # that are read: a little over an hour of 19 channels at 256 Hz
_TICK = 0.008  # seconds; coarse enough for a resampled copy
_APART = 0.12  # the least seconds between landmarks
# The intervals in a run, and how many of them must differ. A steady rhythm could be anyone's.
_WAVE_RUN, _WAVE_VARIETY = 8, 5
_BEAT_RUN, _BEAT_VARIETY = 24, 8
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def fingerprint(signal: CleanSignal, intervals: Iterable[Intervals] = ()) -> list[int]:
    """Return the marks of the intervals between beats or breaths if there are any, and else of the waveform."""
    if runs := [_runs(each.times, _TICK, _BEAT_RUN, _BEAT_VARIETY) for each in intervals]:
        return sorted({mark for ticks, varied in runs for mark in _smallest(_hash(ticks[varied]))})
    channels = _telling_channels(signal.channels)
    found: list[list[Marks]] = [[] for _ in channels]
    for samples in _bounded_read(signal):
        for marks, channel in zip(found, channels, strict=True):
            marks.append(_wave_marks(samples[channel], signal.fs))
    return sorted({mark for marks in found if marks for mark in _smallest(np.concatenate(marks))})


def _telling_channels(names: list[str]) -> list[int]:
    """Pick the first, which a renamed copy shares, and two by name, which a reordered one does."""
    by_name = sorted(range(len(names)), key=lambda place: zlib.crc32(electrode_key(names[place]).encode()))
    return sorted({0, *by_name[:2]})


def _bounded_read(signal: CleanSignal) -> Iterator[Floats]:
    """Yield all of a short signal in blocks, and of a long one the start and the end."""
    blocks = list(split_blocks(signal))
    sizes = np.array([block.stop - block.first for block in blocks]) * len(signal.channels)
    before, after = sizes.cumsum() - sizes, sizes.sum() - sizes.cumsum()
    for block, distance in zip(blocks, np.minimum(before, after), strict=True):
        if distance < _MOST_VALUES / 2:
            yield block.stretch.read(block.first, block.stop)


def _wave_marks(x: Floats, fs: float) -> Marks:
    reach = max(4, round(_APART * fs))
    width = max(1, round(reach / 3))
    smooth = uniform_filter1d(uniform_filter1d(np.nan_to_num(x), width), width)
    height = np.abs(smooth[width:] - smooth[:-width])  # a slope knows nothing of offset, drift or polarity
    inner = height[1:-1]
    if not len(inner):
        return np.empty(0, np.uint64)
    highest = maximum_filter1d(height, 2 * reach + 1)[1:-1]
    peaks = 1 + np.flatnonzero((inner == highest) & (inner > height[:-2]) & (inner > height[2:]))
    left, top, right = height[peaks - 1], height[peaks], height[peaks + 1]
    times = (peaks + (right - left) / (4 * top - 2 * left - 2 * right)) / fs
    ticks, varied = _runs(times, max(_TICK, 1 / fs), _WAVE_RUN, _WAVE_VARIETY)
    if not len(ticks):
        return np.empty(0, np.uint64)
    order = sliding_window_view(top, _WAVE_RUN + 1).argsort(axis=1)
    return _hash(np.hstack([ticks, order])[varied])


def _runs(times: Floats, tick: float, length: int, variety: int) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Return each run of intervals in ticks, shaped (runs, length), and whether it is varied enough to tell."""
    if len(times) <= length:
        return np.empty((0, length), np.int64), np.empty(0, bool)
    # An odd offset keeps intervals of whole samples off the edge between two ticks.
    ticks = sliding_window_view(np.floor(np.diff(times) / tick + 0.43).astype(np.int64), length)
    return ticks, np.count_nonzero(np.diff(np.sort(ticks, axis=1)), axis=1) + 1 >= variety


def _hash(rows: NDArray[np.int64]) -> Marks:
    marks = np.zeros(len(rows), np.uint64)
    for column in rows.T.astype(np.uint64):
        marks = (marks + column + np.uint64(1)) * _MIXER
        marks ^= marks >> np.uint64(29)
    return marks >> np.uint64(11)  # whole in JSON's numbers


def _smallest(marks: Marks) -> list[int]:
    """A run that recurs is a test pattern or a pacemaker, and no mark of a person."""
    distinct, counts = np.unique(marks, return_counts=True)
    return [int(mark) for mark in distinct[counts <= 2][:_KEPT]]
