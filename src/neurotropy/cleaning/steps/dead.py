"""Find the time in which a channel carries no signal: missing samples, one repeated value, or saturation."""

import math
import re
from typing import NamedTuple

import numpy as np

from neurotropy.cleaning.steps import blocks
from neurotropy.cleaning.steps.blocks import Reader, Samples
from neurotropy.cleaning.stretches import Stretch
from neurotropy.errors import Problems
from neurotropy.recordings import runs
from neurotropy.recordings.runs import Runs
from neurotropy.recordings.selection import Piece
from neurotropy.recordings.source import Source
from neurotropy.recordings.unmarked_cuts import find_steps, report_steps
from neurotropy.threads import map_threads

DEAD_SECONDS = 0.5
FEWEST_REPEATS = 5  # below 10 Hz, half a second of equal samples happens by chance
_FEWEST_CLIPPED = 3  # many writers set the range from the signal, whose peak then touches it
_RAIL_TOLERANCE = 2e-5  # of the range: one step of 16 bits, as some amplifiers stop a step short
_OXIMETER = re.compile(r"s[pa][o0]2", re.IGNORECASE)


class Faults(NamedTuple):
    """One channel's runs. ``dead`` includes ``saturated``; ``clipped`` holds runs at a rail, however brief."""

    dead: Runs
    saturated: Runs
    clipped: Runs


_SOUND = Faults(runs.NONE, runs.NONE, runs.NONE)
Scanned = tuple[Stretch, list[Faults]]


def scan(source: Source, pieces: list[Piece], problems: Problems, *, clipping: bool) -> list[Scanned]:
    """Return each piece as a stretch of raw samples, with each channel's faults. A short selection is read once.

    With ``clipping``, every clipped run counts as saturated. Unmarked cuts are reported on the way.
    """
    short = sum(piece.stop - piece.first for piece in pieces) * len(source.channels) <= blocks.HELD_VALUES
    steps: list[float] = []
    scanned = list(map_threads(lambda piece: _scan_piece(source, piece, steps, hold=short), pieces))
    report_steps(sorted(steps), problems)
    if clipping:
        for _, faults in scanned:
            faults[:] = [Faults(runs.union([dead, clipped]), clipped, clipped) for dead, _, clipped in faults]
    return scanned


def _scan_piece(source: Source, piece: Piece, steps: list[float], *, hold: bool) -> Scanned:
    """Scan one piece, and add to ``steps`` the time of each step in it."""
    least = max(math.ceil(DEAD_SECONDS * source.fs - 1e-9), FEWEST_REPEATS)
    n_channels, n_samples = len(source.channels), piece.stop - piece.first

    def widen(first: int, stop: int) -> tuple[int, int]:
        # A run counts by its whole length, also where it goes on outside the block or the selection.
        return max(first - least, piece.segment.first), min(stop + least, piece.segment.stop)

    low, high = widen(piece.first, piece.stop)
    held = source.read(low, high) if hold else None

    def scan_block(block: tuple[int, int]) -> list[Faults]:
        first, stop = widen(*block)
        if held is None:
            samples = source.read(first, stop)
        else:
            samples = held[:, first - low : stop - low]
        for sample in find_steps(samples, source.kinds, source.fs):
            if max(block[0], piece.first + 2) <= first + sample < min(block[1], piece.stop - 1):
                steps.append(piece.start + (first + sample - piece.first) / source.fs)
        return [
            _SOUND if found is _SOUND else Faults(*(own + (first - piece.first) for own in found))
            for found in _find(samples, source, least)
        ]

    by_block = map_threads(scan_block, blocks.blocks(piece.first, piece.stop, n_channels))
    faults = [_join(found, n_samples) for found in zip(*by_block, strict=True)]
    read: Reader = source.read if held is None else blocks.from_memory(held, low)
    whole = [runs.span(0, n_samples)] * n_channels
    return Stretch(piece.start, n_samples, whole, lambda a, b: read(piece.first + a, piece.first + b)), faults


def _join(by_block: tuple[Faults, ...], n_samples: int) -> Faults:
    found = [faults for faults in by_block if faults is not _SOUND]
    if not found:
        return _SOUND
    return Faults(*(runs.within(runs.union(sets), 0, n_samples) for sets in zip(*found, strict=True)))


def _find(samples: Samples, source: Source, least: int) -> list[Faults]:
    """Screen all channels cheaply, and look at every sample of the suspect ones only."""
    lowest, highest = samples.min(axis=1).tolist(), samples.max(axis=1).tolist()
    grid = samples[:, :: max(1, least // 5)]
    same = grid[:, 1:] == grid[:, :-1]  # a dead run holds five points of this grid
    repeats = (same[:, :-3] & same[:, 1:-2] & same[:, 2:-1] & same[:, 3:]).any(axis=1)
    found = []
    for c, row in enumerate(samples):
        steady = source.kinds[c] == "slow"  # a vital sign may well stay at one value, or at 100%
        if math.isfinite(lowest[c] + highest[c]):
            missing = runs.NONE
        else:
            missing = runs.where(~np.isfinite(row))
        if steady and _OXIMETER.search(source.channels[c]):  # it writes 0, 127 or 255 while its probe is off
            missing = runs.where(~((row > 0.1) & (row < 101)))
        flat = clipped = runs.NONE
        if repeats[c] and not steady:
            flat = _at_least(runs.where(row[1:] == row[:-1]) + np.array([0, 1]), least)
        if source.rails and (rails := source.rails[c]) and not steady:
            clipped = _at_rails(row, lowest[c], highest[c], rails)
        if len(missing) or len(flat) or len(clipped):
            saturated = _at_least(clipped, least)
            found.append(Faults(runs.union([missing, flat, saturated]), saturated, clipped))
        else:
            found.append(_SOUND)
    return found


def _at_rails(row: Samples, lowest: float, highest: float, rails: tuple[float, float]) -> Runs:
    bottom, top = sorted(rails)
    tolerance = _RAIL_TOLERANCE * (top - bottom)
    if lowest > bottom + tolerance and highest < top - tolerance:
        return runs.NONE
    repeats = np.flatnonzero(row[1:] == row[:-1])
    # Values well past a rail show that the header's range is wrong, not that the amplifier was saturated.
    repeats = repeats[(np.abs(row[repeats] - bottom) <= tolerance) | (np.abs(row[repeats] - top) <= tolerance)]
    if not len(repeats):
        return runs.NONE
    at_rail = np.zeros(len(row), bool)
    at_rail[repeats] = at_rail[repeats + 1] = True
    return _at_least(runs.where(at_rail), _FEWEST_CLIPPED)


def _at_least(found: Runs, length: int) -> Runs:
    return found[found[:, 1] - found[:, 0] >= length]
