"""Why a value is undefined or doubtful: a warning for callers in Python, the ``flag`` column for tables."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import IntEnum
from pathlib import Path
from sys import _getframe

import numpy as np
from numpy.typing import NDArray

from neurotropy.errors import UndefinedMeasureWarning

Floats = NDArray[np.float64]
Flags = NDArray[np.uint8]


class Flag(IntEnum):
    """A reason. Tables show the name in lower case."""

    meaning: str

    def __new__(cls, code: int, meaning: str = "") -> "Flag":
        flag = int.__new__(cls, code)
        flag._value_, flag.meaning = code, meaning
        return flag

    OK = 0, ""
    UNDEFINED = 1, "the calculation has no finite result"
    FLAT = 2, "the signal is flat"
    TOO_SHORT = 3, "the signal is too short"
    MISSING_SAMPLES = 4, "the signal has missing or infinite samples"
    NO_MATCHES = 5, "no templates match within the tolerance"
    ABOVE_NYQUIST = 6, "the band passes half of the sampling rate"
    FEW_PEAKS = 7, "there are fewer than 100 intervals between peaks"
    FEW_EXTREMA = 8, "there are too few local extrema"
    LEFT_OUT = 9, "the channel was dead or rejected in this epoch"
    FEW_CHANNELS = 10, "there are too few usable channels"
    FEW_BURSTS = 11, "there are too few bursts"
    FEW_INTERVALS = 12, "there are too few sound intervals"
    NO_SPECTRAL_PEAK = 13, "the spectrum has no peak under 6 Hz"
    NOT_MICROVOLTS = 14, "the signal spans under 0.01, so it cannot be EEG in µV"
    SOME_SCALES = 15, "undefined scales were left out of the mean"
    SOME_CHANNELS = 16, "flat or broken channels were left out"
    HEART_ARTIFACT = (
        17,
        "the trace is flat but for sharp, regular spikes: the heartbeat, unless they are periodic discharges. "
        'Look at it; a bipolar montage or ica = ["heart"] can remove a heartbeat',
    )
    MAINS_REMOVED = 18, "the trace is flat under mains hum, which was left out"
    NO_ALPHA_PEAK = 19, "no peak in the band stands out from the spectrum's background"
    OPEN_INTERVAL = 20, "a longer suppression reaches an end of the window, so its length is unknown"
    NO_MIRRORED_PAIRS = 21, "no channel's name has its mirror image on the other side, as C3 has C4"
    FEW_DISCHARGES = 22, "there is no train of generalised discharges"


FLAG_NAMES = ["" if flag is Flag.OK else flag.name.lower() for flag in Flag]

_PARTIAL = (Flag.SOME_SCALES, Flag.SOME_CHANNELS, Flag.MAINS_REMOVED, Flag.OPEN_INTERVAL)

_collected: ContextVar[list[Flags] | None] = ContextVar("collected_flags", default=None)


@contextmanager
def collect_flags() -> Iterator[list[Flags]]:
    """Gather each measure's flags, in the shape of its result, in place of its warning. Safe between threads."""
    collected: list[Flags] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def deliver(name: str, values: Floats, flags: Flags) -> Floats:
    """End a measure: make what is not finite NaN, and say why once. A single value comes back as a scalar.

    ``flags`` broadcasts against ``values``. A flag on a finite value marks it as doubtful, and raises no warning
    unless it says that a part of the input was left out, or may be the heartbeat.
    """
    undefined = ~np.isfinite(values)
    flags = np.where(undefined & (flags == Flag.OK), Flag.UNDEFINED, flags).astype(np.uint8)
    if (collected := _collected.get()) is not None:
        collected.append(flags)
    elif flags.any():
        partial = np.isin(flags, _PARTIAL) & ~undefined
        doubtful = (flags == Flag.HEART_ARTIFACT) & ~undefined
        sentences = [
            f"{name} is {state} for {which.sum()} of {which.size} values: "
            f"{'; '.join(Flag(code).meaning for code in np.unique(flags[which]))}."
            for state, which in (("undefined (NaN)", undefined), ("partial", partial), ("doubtful", doubtful))
            if which.any()
        ]
        if sentences:
            warnings.warn(" ".join(sentences), UndefinedMeasureWarning, stacklevel=_depth_of_caller())
    if undefined.any():
        values = np.where(undefined, np.nan, values)
    return np.asarray(values)[()]


def _depth_of_caller() -> int:
    """Return the stack level of the first frame outside this package, so that the warning shows the user's line."""
    package = str(Path(__file__).parents[1])
    frame, depth = _getframe(1), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    return depth
