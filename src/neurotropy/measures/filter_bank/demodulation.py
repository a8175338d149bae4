"""The kernels that take tiles of a signal's spectrum to each band's smoothed modulus.

They work on four bands at once. So every array has time or frequency as its first axis and bands as its last, padded
with zeros to a multiple of `LANES`. SciPy's inverse FFT takes three times as long here, chiefly in copying.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy.compiled import kernel, subkernel
from neurotropy.lanes import LANES, Lanes, load, root, spread, store
from neurotropy.measures.flags import Floats

Samples = NDArray[np.int64]
Spectra = NDArray[np.complex128]

_ROW = 2 * LANES  # a row of a transform's workspace: the real parts of four bands, then their imaginary parts
_NEGLIGIBLE = 1e-13  # of the greatest gain


class Transform(NamedTuple):
    """The tables of an inverse FFT whose length is a power of two."""

    turns: Floats  # (length, 6): the cosine and sine of once, twice and three times each angle
    places: Samples  # for each input, where its row starts in the workspace: at its index with the bits reversed


class Passbands(NamedTuple):
    """The bins of a tile's one-sided spectrum that the bands pass, as one list for each group of `LANES` bands."""

    offsets: Samples  # where each group's entries start, and where the last one's stop
    bins: Samples
    signs: Floats  # -1 for a negative frequency, whose coefficient is the conjugate of the bin's
    gains: Spectra
    places: Samples  # where in the workspace the product's real part goes


@functools.lru_cache(maxsize=8)
def transform(length: int) -> Transform:
    order = np.zeros(1, np.int64)
    while len(order) < length:
        order = np.concatenate([2 * order, 2 * order + 1])
    turns = np.exp(2j * np.pi * np.outer(np.arange(length), [1, 2, 3]) / length)
    return Transform(turns.view(np.float64), _ROW * order)


def passbands(responses: Spectra, first_bins: Samples, length: int) -> Passbands:
    """Take ``length`` bins of each of the (bands, two-sided bins) ``responses``, from its first bin on."""
    size = responses.shape[1]
    bins = (first_bins[:, None] + np.arange(length)) % size
    gains = np.take_along_axis(responses, bins, axis=1)
    band, place = np.nonzero(np.abs(gains) > _NEGLIGIBLE * np.abs(gains).max(initial=0))
    passed = bins[band, place]
    return Passbands(
        offsets=np.searchsorted(band, LANES * np.arange(math.ceil(len(responses) / LANES) + 1)),
        bins=np.minimum(passed, size - passed),
        signs=np.where(2 * passed > size, -1.0, 1.0),
        gains=gains[band, place],
        places=transform(length).places[place] + band % LANES,
    )


def workspace(length: int) -> Floats:
    """Return room for one transform, with each row in one line of the processor's cache."""
    room = np.empty((length + 1) * _ROW)
    first = -(room.ctypes.data // room.itemsize) % _ROW
    return room[first : first + length * _ROW]


@kernel(fastmath={"contract"}, allocates=False)
def demodulate(spectra: Spectra, bands: Passbands, turns: Floats, reach: int, work: Floats, modulus: Floats) -> None:
    """Fill ``modulus`` (time, bands) from ``spectra`` (tiles, bins), less ``reach`` samples at each tile's ends.

    Moving a band down in frequency leaves its modulus as it is, and lets a short transform hold it.
    """
    hop, width = len(turns) - 2 * reach, modulus.shape[1]
    for tile in range(len(spectra)):
        for group in range(width // LANES):
            for i in range(len(work)):
                work[i] = 0.0
            for entry in range(np.uint64(bands.offsets[group]), np.uint64(bands.offsets[group + 1])):
                stored, gain = spectra[tile, np.uint64(bands.bins[entry])], bands.gains[entry]
                real, imaginary = stored.real, stored.imag * bands.signs[entry]
                work[np.uint64(bands.places[entry])] = real * gain.real - imaginary * gain.imag
                work[np.uint64(bands.places[entry] + LANES)] = real * gain.imag + imaginary * gain.real
            _inverse_fft(work, turns)
            for k in range(hop):
                x, y = load(work, (reach + k) * _ROW), load(work, (reach + k) * _ROW + LANES)
                store(modulus, (tile * hop + k) * width + group * LANES, root(x * x + y * y))


@kernel(allocates=False)
def smooth(modulus: Floats, count: int, gains: Floats, hop: int, tables: Transform, work: Floats, back: Floats) -> None:
    """Convolve the first ``count`` rows of ``modulus`` (time, bands) in place, with symmetric taps of those ``gains``.

    Row i becomes the weighted sum of the rows from i on. Two stretches go through each transform, as its real and its
    imaginary part. The inverse transform serves both ways, which only reverses time.
    """
    turns, places = tables
    length, width = len(turns), modulus.shape[1]
    lead = (length - hop) // 2
    for first in range(0, count, 2 * hop):
        for lane in range(0, width, LANES):
            for k in range(length):
                store(work, places[k], load(modulus, (first + k) * width + lane))
                store(work, places[k] + LANES, load(modulus, (first + hop + k) * width + lane))
            _inverse_fft(work, turns)
            for k in range(length):
                gain = spread(gains[k])
                store(back, places[k], gain * load(work, k * _ROW))
                store(back, places[k] + LANES, gain * load(work, k * _ROW + LANES))
            _inverse_fft(back, turns)
            for k in range(hop):
                at = (length - lead - k) * _ROW
                store(modulus, (first + k) * width + lane, load(back, at))
                store(modulus, (first + hop + k) * width + lane, load(back, at + LANES))


@subkernel()
def _inverse_fft(work: Floats, turns: Floats) -> None:
    """Transform in place, without scaling, from rows in bit-reversed order: Cooley and Tukey, two stages a pass."""
    length, size = len(turns), 1
    if length & 0x2AAAAAAAAAAAAAAA:  # an odd number of stages, so one goes alone
        for row in range(0, length * _ROW, 2 * _ROW):
            for at in range(row, row + _ROW, LANES):
                even, odd = load(work, at), load(work, at + _ROW)
                store(work, at, even + odd)
                store(work, at + _ROW, even - odd)
        size = 2
    while size < length:
        stride, gap = length // (4 * size), size * _ROW
        for first in range(0, length * _ROW, 4 * gap):
            for k in range(size):
                at, turn = first + k * _ROW, np.uint64(k * stride)
                a_re, a_im = load(work, at), load(work, at + LANES)
                b_re, b_im = _turned(work, at + gap, turns[turn, 2], turns[turn, 3])
                c_re, c_im = _turned(work, at + 2 * gap, turns[turn, 0], turns[turn, 1])
                d_re, d_im = _turned(work, at + 3 * gap, turns[turn, 4], turns[turn, 5])
                p_re, p_im, q_re, q_im = a_re + b_re, a_im + b_im, a_re - b_re, a_im - b_im
                r_re, r_im, s_re, s_im = c_re + d_re, c_im + d_im, c_re - d_re, c_im - d_im
                store(work, at, p_re + r_re)
                store(work, at + LANES, p_im + r_im)
                store(work, at + gap, q_re - s_im)
                store(work, at + gap + LANES, q_im + s_re)
                store(work, at + 2 * gap, p_re - r_re)
                store(work, at + 2 * gap + LANES, p_im - r_im)
                store(work, at + 3 * gap, q_re + s_im)
                store(work, at + 3 * gap + LANES, q_im - s_re)
        size *= 4


@kernel(inline=True)
def _turned(work: Floats, at: int, cosine: float, sine: float) -> tuple[Lanes, Lanes]:
    real, imaginary = load(work, at), load(work, at + LANES)
    return real * spread(cosine) - imaginary * spread(sine), real * spread(sine) + imaginary * spread(cosine)
