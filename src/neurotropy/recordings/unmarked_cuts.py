"""The net under formats that mark no pause: a step in nearly all EEG channels at once, which no physiology explains.

A step is a jump from one sample to the next that stands alone, and after which the level stays. A spike returns, and
a blink or a burst takes many samples to rise.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from neurotropy.errors import Problems, listing
from neurotropy.recordings import codes
from neurotropy.recordings.source import Kind

Samples = NDArray[np.float64]

_SIDE_SECONDS = 0.25  # of signal compared on either side
_SHARE = 0.75  # of the channels, since a cut may leave a few near their old level
_OVER_NEIGHBOURS, _OVER_SPREAD = 2.0, 4.0
_CALIBRATION = 50.0  # µV: amplifiers record steps up to this size as a test
_STRIDE = 8
_MOST_EXAMINED = 40


def find_steps(samples: Samples, kinds: Sequence[Kind], fs: float) -> list[int]:
    """Return the first sample after each step, in unbroken samples of shape (channels, time)."""
    rows = [row for row, kind in enumerate(kinds) if kind == "eeg"]
    side = max(round(_SIDE_SECONDS * fs), 2 * _STRIDE)
    if len(rows) < 2 or samples.shape[1] < 4 * side:  # in one channel it may as well be the electrode
        return []
    found = set()
    with np.errstate(all="ignore"):
        for first in _suspects(samples, rows).tolist():
            jumps = np.abs(np.diff(samples[rows, first : first + _STRIDE + 1]))
            at = first + 1 + int(np.nansum(jumps, axis=0).argmax())
            if side <= at <= samples.shape[1] - side and _is_step(samples[rows, at - side : at + side]):
                found.add(at)
    return sorted(found)


def _suspects(samples: Samples, rows: list[int]) -> NDArray[np.intp]:
    """Return the starts of the strides over which most channels move most. Only two channels are read throughout."""
    coarse = samples[:, ::_STRIDE]
    spaced = np.arange(0, coarse.shape[1] - 1, max(1, coarse.shape[1] // 128))

    def moves(places: NDArray[np.intp]) -> Samples:
        return np.abs(coarse[:, places + 1] - coarse[:, places])[rows]

    usual = np.median(np.nan_to_num(moves(spaced)), axis=1)
    if len(alive := np.flatnonzero(usual > 0)) < 2:
        return np.empty(0, np.intp)
    screened = (np.abs(np.diff(coarse[rows[row]])) > 5 * usual[row] for row in alive[[0, -1]])
    places = np.flatnonzero(np.logical_or(*screened))
    sizes = np.median(np.nan_to_num(moves(places)[alive]) / usual[alive, None], axis=0)
    largest = np.argsort(-sizes)[:_MOST_EXAMINED]
    return places[largest[sizes[largest] > 5]] * _STRIDE


def _is_step(window: Samples) -> bool:
    """Judge the middle of a window. A channel that is flat or missing on either side is dead time, and no evidence."""
    middle = window.shape[1] // 2
    before, after = window[:, :middle], window[:, middle:]
    jump = after[:, 0] - before[:, -1]
    neighbours = [np.abs(np.diff(side)).max(axis=1) for side in (before, after)]
    alive = np.minimum(*neighbours) > 0
    alone = np.abs(jump) > _OVER_NEIGHBOURS * np.maximum(*neighbours)
    shift = (after.mean(axis=1) - before.mean(axis=1)) * np.sign(jump)
    lasting = (shift > np.abs(jump) / 3) & (shift > _OVER_SPREAD * np.minimum(before.std(axis=1), after.std(axis=1)))
    stepped = alive & alone & lasting
    return bool(stepped.sum() >= max(2, _SHARE * alive.sum()) and np.median(np.abs(jump[stepped])) > _CALIBRATION)


def report_steps(times: Sequence[float], problems: Problems) -> None:
    if times:
        shown = listing((f"{round(time, 4):.10g}" for time in times), most=6)
        problems.warn(
            f"The EEG steps in all channels at once at {shown} s, as at a pause or a cut that the file does not mark. "
            "Nothing was split there. To split it, list each time as `BAD boundary` in an events file.",
            code=codes.STEP,
            details={"steps": len(times), "first": times[0]},
        )
