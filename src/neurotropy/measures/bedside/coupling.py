"""How channels relate to each other: the information that they share, and the symmetry of the two sides."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from neurotropy.compiled import kernel
from neurotropy.measures.arguments import interval, is_off, positive_number, whole_number
from neurotropy.measures.entropy.ordinal import encode_patterns
from neurotropy.measures.flags import Flag, Flags, Floats, deliver
from neurotropy.measures.rows import Rows
from neurotropy.measures.series import Integers
from neurotropy.measures.spectral import Band, Welch, flag_above_nyquist
from neurotropy.threads import map_threads

Lowpass = float | Literal["auto"] | None

_GREATEST_ORDER = 6  # its joint table already has half a million cells
_FILTER_PADDING = 21


def wsmi(x: ArrayLike, fs: float, *, order: int = 3, delay: int = 8, lowpass: Lowpass = "auto") -> Floats:
    """Return the weighted symbolic mutual information of ``x`` (..., channels, time), as (..., channels, channels).

    Each channel is low-passed (Butterworth, order 6, zero phase) at ``lowpass`` Hz: "auto" is fs / (order · delay),
    and None is no filter. It then becomes the rank patterns of ``order`` samples, ``delay`` apart. The value is the
    mutual information of two channels' patterns over ln(order!), in which equal and mirrored patterns weigh 0, since
    one source seen by both electrodes gives those (King et al. 2013). So the diagonal is 0, and values can be negative.

    ``delay`` counts samples: 8 at 250 Hz looks at about 4-10 Hz. Short rows read high, so compare rows of one rate and
    length. King et al. first take the current source density, which is not done here. A flat or broken channel makes
    only its own pairs undefined.

    >>> noise = np.random.default_rng(0).standard_normal(5000)
    >>> print(wsmi([noise, np.roll(noise, 8)], 250).round(1)[0] > 0)
    [False  True]
    """
    return deliver("wsmi", *wsmi_with_flags(x, fs, order, delay, lowpass))


def wsmi_with_flags(x: ArrayLike, fs: float, order: int, delay: int, lowpass: Lowpass) -> tuple[Floats, Flags]:
    fs, order, delay = positive_number("fs", fs), whole_number("order", order, least=3), whole_number("delay", delay)
    if order > _GREATEST_ORDER:
        raise ValueError(f"order must be at most {_GREATEST_ORDER}, got {order!r}.")
    sections = _low_pass(lowpass, fs, order * delay)
    kinds, reach = math.factorial(order), (order - 1) * delay
    rows = Rows(x, min_length=reach + kinds**2)  # a sample for each cell of the joint table
    if not rows.shape:
        raise ValueError(f"x must have the shape (..., channels, time), got one row of {rows.length} samples.")
    *shape, channels = rows.shape
    count = math.prod(shape)
    data, flags = rows.data.reshape(count, channels, rows.length), rows.flags.reshape(count, channels)

    def of_group(i: int) -> Floats:
        values, sound = np.full((channels, channels), np.nan), flags[i] == Flag.OK
        if sound.any():
            group = data[i, sound]
            if sections is not None:
                group = scipy.signal.sosfiltfilt(sections, group - group[:, :1], padlen=_FILTER_PADDING)
            codes = np.empty((len(group), rows.length - reach), np.int64)
            for row, patterns in zip(np.ascontiguousarray(group), codes, strict=True):
                encode_patterns(row, 0.0, order, delay, patterns)
            values[np.ix_(sound, sound)] = _weighted_information(codes, kinds)
        return values

    values = np.array(list(map_threads(of_group, range(count)))).reshape(*shape, channels, channels)
    return values, np.maximum(flags[:, :, None], flags[:, None, :]).reshape(values.shape)


def symmetry_of_pairs(x: ArrayLike, fs: float, pairs: Sequence[tuple[int, int]], band: Band) -> Floats:
    """Return the symmetry index of ``x`` (channels, time), given the rows of each left channel and of its mirror."""
    fs, (low, high) = positive_number("fs", fs), interval("band", band)
    rows = Rows(x, min_length=max(8, round(4 * fs)))
    flag_above_nyquist(rows, fs, high)
    welch = Welch.fitting(rows.length, fs, 2)
    value, flag = np.nan, Flag.NO_MIRRORED_PAIRS
    if sound := [pair for pair in pairs if not rows.flags[list(pair)].any()]:
        left, right = welch.power(rows.data[np.array(sound)], welch.bins((low, high))).mean(axis=0)
        with np.errstate(invalid="ignore"):
            value, flag = (np.abs(right - left) / (right + left)).sum() / len(left), Flag.OK
        if len(sound) < len(pairs):
            flag = Flag.SOME_CHANNELS
    elif pairs:
        flag = Flag(rows.flags[np.array(pairs)].max())
    return deliver("symmetry_index", np.array(value), np.array(flag, np.uint8))


def _low_pass(lowpass: object, fs: float, span: int) -> Floats | None:
    if is_off(lowpass):
        return None
    cutoff = fs / span
    if not (isinstance(lowpass, str) and lowpass == "auto"):
        cutoff = positive_number('lowpass, unless "auto" or "none",', lowpass)
    if cutoff >= fs / 2:
        raise ValueError(f'lowpass must be under half of fs ({fs / 2:g} Hz), "auto" or "none", got {lowpass!r}.')
    return scipy.signal.butter(6, cutoff, fs=fs, output="sos")


@kernel()
def _weighted_information(codes: Integers, kinds: int) -> Floats:
    """Return (channels, channels) from the Lehmer codes in (channels, time). A code's mirror is kinds - 1 - code."""
    channels, length = codes.shape
    counts, joint = np.zeros((channels, kinds)), np.empty(kinds * kinds, np.int64)
    for channel in range(channels):
        for t in range(length):
            counts[channel, codes[channel, t]] += 1
    result = np.zeros((channels, channels))
    for first in range(channels):
        for second in range(first):
            joint[:] = 0
            for t in range(length):
                joint[np.uint64(codes[first, t] * kinds + codes[second, t])] += 1
            total = 0.0
            for a in range(kinds):
                for b in range(kinds):
                    both = joint[a * kinds + b]
                    if both and a != b and a + b != kinds - 1:
                        total += both * np.log(both * length / (counts[first, a] * counts[second, b]))
            result[first, second] = result[second, first] = total / (length * np.log(kinds))
    return result
