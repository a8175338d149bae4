"""Copies of a signal that keep its spectrum and lose all else (Theiler et al. 1992; Schreiber and Schmitz 1996).

A Fourier transform takes a window for one period of an endless signal, so the jump between its ends would spread
through a copy as noise. All spectra here are therefore those of the window followed by its mirror image, which is
its cosine transform.

Phases follow from a key for each row, and not from a generator's state, so a row's copy is the same in any batch.
"""

import functools
import hashlib

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from neurotropy.measures.flags import Floats

Keys = NDArray[np.uint64]

_TURNS = np.exp(2j * np.pi * np.arange(256) / 256).astype(np.complex64)  # a random byte picks a phase
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_TIES, _SAMPLES_FOR_TIES = 0.005, 1_000  # a share of ties that is worth copying, and how far to look for it
_ROUNDS = 12  # of amplitude adjustment
_SLOW = 32  # it keeps the phases of the slowest waves: at most so many, and none of fewer values than this
_SHORTEST = 16  # values; fewer have no spectrum to speak of, and stay as they are
_BANDS = 8  # in which it corrects the power


def seed_of(values: Floats) -> int:
    """Return a seed that follows from these values. Single precision hides the rounding of a filter."""
    content = np.nan_to_num(values).astype("<f4").tobytes()
    return int.from_bytes(hashlib.sha256(content).digest()[:7], "little")


def keys_of(*numbers: ArrayLike) -> Keys:
    """Mix whole numbers, or arrays of them that broadcast, into one key each."""
    keys = np.zeros(1, np.uint64)
    for number in numbers:
        keys = _mix(keys + _GOLDEN + np.asarray(number, np.int64).astype(np.uint64))
    return keys


def phase_randomised(x: Floats, keys: Keys, *, extra: int = 0) -> Floats:
    """Return a copy of each row of (rows, time), with its mean and spectrum, and random phases.

    A row that was stored in coarse steps has ties, which lower its entropy, and more of them the slower it is. So its
    copy is rounded to the same steps, once the noise of that rounding has been taken out of the spectrum.

    The copy runs on for ``extra`` samples, at most half as many as the row has.

    >>> x = np.sin(np.arange(1000) / 3)[None]
    >>> copy = phase_randomised(x, keys_of(0))
    >>> print(copy.shape, copy.std().round(1), np.allclose(copy, x, atol=0.1))
    (1, 1000) 0.7 False
    """
    length, means = x.shape[1], x.mean(axis=1, keepdims=True)
    size = _fast_length(length)
    # Single precision halves the cost, and without the mean its error is far under any amplifier's noise.
    centred = np.subtract(x[:, :size], means, out=np.empty((len(x), size), np.float32), casting="same_kind")
    cosines = fft.dct(centred, overwrite_x=True)
    coarse, steps = _coarse_rows(x)
    if len(coarse):
        cosines[coarse] *= _gains_without_rounding(cosines[coarse], steps)
    spectrum = _random_turns(keys, size + 1)
    spectrum[:, :size] *= cosines
    spectrum[:, [0, size]] = 0
    copy = fft.irfft(spectrum, overwrite_x=True)[:, : length + extra] + means
    copy[coarse] = x[coarse, :1] + steps * np.rint((copy[coarse] - x[coarse, :1]) / steps)
    return copy


def amplitude_adjusted(x: Floats, keys: Keys) -> Floats:
    """Return the values of each row of (rows, time) in a new order that has nearly the row's spectrum.

    It is for values that are far from Gaussian, such as RR intervals. The spectrum and the values are imposed in turn,
    the values last, so that they and their ties are kept exactly. Two steps are added, each against a
    difference that the usual method leaves between a linear series and its copies:

    - Imposing coarsely rounded values adds their rounding noise a second time. So the power that is asked for is
      corrected, in a few bands, by what the last round gave.
    - A few slow waves decide the distribution of a series that wanders, and with other waves the values fit only by
      stretching some parts. So those waves keep their phases.

    >>> x = np.exp(np.sin(np.arange(500) / 3))[None]
    >>> copy = amplitude_adjusted(x, keys_of(0))
    >>> np.array_equal(np.sort(copy), np.sort(x)), np.array_equal(copy, x)
    (True, False)
    """
    length, ordered = x.shape[1], np.sort(x)
    if length < _SHORTEST:
        return x.copy()
    wanted, slow = _mirrored_magnitudes(x), min(_SLOW, length // _SLOW)
    spectrum = wanted * _random_turns(keys, wanted.shape[1])
    spectrum[:, 1:slow] = fft.rfft(x)[:, 1:slow]
    asked = np.abs(spectrum)
    edges = np.unique(np.geomspace(1, asked.shape[1], _BANDS + 1).round().astype(int))
    powers, copy = np.add.reduceat(asked**2, edges[:-1], axis=1), np.empty_like(ordered)
    for _ in range(_ROUNDS):
        np.put_along_axis(copy, fft.irfft(spectrum, length).argsort(), ordered, axis=1)
        spectrum = fft.rfft(copy - ordered[:, :1])
        magnitudes = np.maximum(np.abs(spectrum), 1e-12 * np.ptp(ordered) + 1e-100)
        gains = np.sqrt(powers / np.add.reduceat(magnitudes**2, edges[:-1], axis=1))
        asked[:, 1:] *= np.repeat(gains.clip(0.25, 4), np.diff(edges), axis=1)
        spectrum *= asked / magnitudes
    return copy


def _coarse_rows(x: Floats) -> tuple[NDArray[np.intp], Floats]:
    """Return the rows whose neighbouring samples are often equal, and their smallest steps, as a column."""
    start = x[:, :_SAMPLES_FOR_TIES]
    rows = np.flatnonzero((start[:, 1:] == start[:, :-1]).sum(axis=1) > _TIES * start.shape[1])
    changes = np.abs(np.diff(x[rows]))
    steps = np.where(changes > 0, changes, np.inf).min(axis=1, initial=np.inf)
    # Steps as large as the signal are its shape, as in a square wave, and no rounding.
    rounded = (1e-9 * np.abs(x[rows, 0]) < steps) & (steps < np.ptp(x[rows], axis=1) / 2)
    return rows[rounded], steps[rounded, None]


def _gains_without_rounding(cosines: NDArray[np.float32], steps: Floats) -> Floats:
    """Return what takes white noise with a variance of step² / 12 out of each band of the rows' cosine transforms."""
    size = cosines.shape[1]
    edges = np.unique(np.linspace(0, size, 2 * _BANDS + 1).astype(int))
    powers = np.add.reduceat(np.square(cosines, dtype=np.float64), edges[:-1], axis=1) / np.diff(edges) / (2 * size)
    noise = steps**2 / 12
    return np.repeat(np.sqrt(1 - noise / np.maximum(powers, noise)), np.diff(edges), axis=1)


@functools.cache
def _fast_length(length: int) -> int:
    """Return the most samples of a row that transform quickly. Padding it would add a kink, and so noise."""
    while fft.next_fast_len(length) != length:
        length -= 1
    return length


def _mirrored_magnitudes(x: Floats) -> Floats:
    """Return the mirrored rows' spectrum at the rows' own frequencies, each with half of its two neighbours' power."""
    power = fft.dct(x - x.mean(axis=1, keepdims=True)) ** 2 / 4
    power = np.pad(power, [(0, 0), (0, 2 - x.shape[1] % 2)])
    own, halves = power[:, ::2], power[:, 1::2] / 2
    own[:, 1:] += halves[:, 1:] + halves[:, :-1]
    own[:, 1] += halves[:, 0]  # none is left to the mean
    return np.sqrt(own)


def _random_turns(keys: Keys, count: int) -> NDArray[np.complex64]:
    """Return ``count`` points of the unit circle for each key."""
    counters = np.arange(1, count // 8 + 2, dtype=np.uint64) * _GOLDEN
    random = _mix(keys[:, None] + counters).astype("<u8", copy=False).view(np.uint8)
    return _TURNS.take(random[:, :count])


def _mix(z: Keys) -> Keys:
    """Scramble as the generator SplitMix64 does."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))
