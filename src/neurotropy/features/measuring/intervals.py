"""Find the intervals between a signal's heartbeats or breaths, which from_series.py measures."""

from collections import Counter
from dataclasses import replace

import numpy as np

from neurotropy.cardiac import breathing
from neurotropy.cardiac.beats import Beats
from neurotropy.cardiac.detection import LOWEST_RATE, BeatStream
from neurotropy.cardiac.intervals import Intervals, rr_intervals
from neurotropy.cleaning.stretches import CleanSignal, Stretch
from neurotropy.errors import InputError, Problems, listing
from neurotropy.features import codes
from neurotropy.features.columns import HEART
from neurotropy.features.measuring.blocks import read_excerpt, split_blocks
from neurotropy.recordings.beats.opening import BeatSource
from neurotropy.recordings.selection import Selection, choose
from neurotropy.recordings.source import Source

_WORRYING_SHARE = 0.2


def listed_beats_signal(source: BeatSource, selection: Selection, problems: Problems) -> CleanSignal:
    """Return the selected time of a file of beats, which has nothing to clean."""
    chosen = choose(source, selection, problems)
    stretches = [
        Stretch(start, stop - first, [np.array([[0, stop - first]])], source.read)
        for first, stop, start, _ in chosen.pieces
    ]
    return CleanSignal(source.fs, source.channels, stretches, chosen.selected, {"marked bad": chosen.marked_bad})


def find_intervals(source: Source, signal: CleanSignal, kind: str, problems: Problems) -> dict[str, Intervals]:
    """Return the heart's intervals, or each respiration channel's, on the file's clock. Log those that are flagged."""
    least = LOWEST_RATE if kind == "ecg" else breathing.LOWEST_RATE
    if signal.fs < least:
        raise InputError(
            f"{source.name}: {listing(signal.channels)} must be sampled at {least:g} Hz or more.",
            code=codes.RATE_TOO_LOW,
            details={"channels": signal.channels, "least_fs": least},
        )
    if isinstance(source, BeatSource):
        listed = source.intervals()
        found = {HEART: _join([listed.between(s.start, s.start + s.n_samples / signal.fs) for s in signal.stretches])}
    elif kind == "ecg":
        found = {HEART: _heartbeats(source.name, signal)}
    else:
        found = {name: _breaths(signal, channel) for channel, name in enumerate(signal.channels)}
    for name, intervals in found.items():
        if flagged := Counter(intervals.flags[intervals.flags != ""].tolist()):
            log = problems.warn if flagged.total() > _WORRYING_SHARE * len(intervals.flags) else problems.note
            reasons = listing(f"{count} {reason}" for reason, count in flagged.items())
            log(
                f"{flagged.total()} of {len(intervals.flags)} intervals of {name} were left out ({reasons}).",
                code=codes.INTERVALS_LEFT_OUT,
                details={"channel": name, "intervals": len(intervals.flags), "left_out": flagged.total()},
            )
    return found


def _heartbeats(name: str, signal: CleanSignal) -> Intervals:
    parts, reasons = [], []
    for stretch in signal.stretches:
        stream = BeatStream(signal.fs)
        blocks = split_blocks(replace(signal, stretches=[stretch]))
        beats = Beats.join([*(stream.push(stretch.read(block.first, block.stop)) for block in blocks), stream.finish()])
        intervals = rr_intervals(beats)
        parts.append(replace(intervals, times=stretch.start + intervals.times))
        reasons.append(beats.reason)
    if all(reasons):
        raise InputError(
            f"{name}: no heartbeat was found in {listing(signal.channels)}. {reasons[0]} Check the channel.",
            code=codes.NO_HEARTBEAT,
            details={"channels": signal.channels},
        )
    return _join(parts)


def _breaths(signal: CleanSignal, channel: int) -> Intervals:
    margin = round(breathing.MARGIN * signal.fs)
    runs: dict[tuple[int, int], list[np.ndarray]] = {}
    for block in split_blocks(signal):
        excerpt = read_excerpt(block.stretch, block.first - margin, block.stop + margin)
        for first, stop in block.stretch.usable[channel].tolist():
            if first < block.stop and block.first < stop:
                begin = max(first, excerpt.first)
                times = begin / signal.fs + breathing.detect_breaths(excerpt.cut(channel, begin, stop), signal.fs)
                own = times[(block.first <= times * signal.fs) & (times * signal.fs < block.stop)]
                runs.setdefault((block.index, first), []).append(block.stretch.start + own)
    return _join([breathing.flag_breaths(np.concatenate(parts)) for parts in runs.values()])


def _join(parts: list[Intervals]) -> Intervals:
    """Put runs end to end. The interval between two is a gap."""
    filled = [part for part in parts if len(part.times)]
    flags = [flag for part in filled for flag in (*part.flags, "gap")][:-1]
    return Intervals(np.concatenate([np.empty(0), *(part.times for part in filled)]), np.array(flags, dtype=str))
