"""The fast path to intensity.

Each band is narrow, so its envelope needs only some 50 samples a second. One forward FFT per tile of signal and a
short inverse FFT per band give exactly the convolution's values at that rate. The modulus is smoothed there, and
cubic interpolation puts intensity and peaks back on the signal's own sample grid.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from neurotropy import limits
from neurotropy.compiled import kernel
from neurotropy.measures.arguments import positive_number
from neurotropy.measures.bank import FilterBank, as_bank
from neurotropy.measures.flags import Floats

Samples = NDArray[np.int64]
Spectra = NDArray[np.complex128]

_LEAST_RATE = 60.0  # of the envelope, in Hz
_SPARE = 3  # envelope samples kept before and after the signal, for interpolation
_ROUNDING = 1e-13  # a bump this small beside the signal is the FFT's rounding, not a peak


@dataclass(frozen=True)
class Envelope:
    """Smoothed intensity of shape (bands, time), at every ``step``-th of ``length`` samples and a few beyond."""

    values: Floats
    step: int
    length: int
    noise: float

    def intensity(self, first: int, stop: int) -> Floats:
        """Return the intensity at samples ``first`` to ``stop``, with shape (bands, stop - first)."""
        return _interpolate(self.values, _cubic_weights(self.step), first, stop)

    def peaks(self) -> list[Samples]:
        """Return the samples of each band's local maxima."""
        weights = _cubic_weights(self.step)
        return [_find_peaks(band, weights, self.length, self.noise) for band in self.values]


class Demodulator:
    """A bank made ready for one sampling rate. Only its ``defined`` bands, those under Nyquist, are computed.

    Intensity depends on the signal within ``margin`` samples, a multiple of ``step``. So a block that starts on a
    multiple of ``step``, and has that much signal on both sides, gets the values that the whole signal would give it.
    """

    def __init__(self, bank: FilterBank, fs: float, smoothing: float) -> None:
        self.bank, self.fs = bank, fs
        self.defined = bank.cutoffs[:, 1] <= fs / 2
        widths = np.diff(bank.cutoffs, axis=1)
        rate = max(_LEAST_RATE, 12 * widths.max(), 12 / smoothing) if smoothing else fs
        self.step = max(1, int(fs / rate))
        self.min_length = math.ceil(fs / widths.min())  # one swell of the slowest envelope
        self._taps = _gaussian_taps(smoothing * fs, self.step)
        response_length = max(2, round(max(8, 12 / widths.min()) * fs))
        self._reach = math.ceil(response_length / 2 / self.step)
        self._lead = len(self._taps) // 2 + _SPARE
        self.margin = (self._reach + self._lead) * self.step
        self._tile = 2 ** math.ceil(math.log2(8 * self._reach))
        self._response_length = response_length

    @functools.cached_property
    def _bands(self) -> tuple[Samples, Spectra]:
        """Each band's first FFT bin, and its response from there on."""
        n, size = self._response_length, self._tile * self.step
        responses = np.zeros((self.defined.sum(), size), np.complex128)
        responses[:, :n] = fft.fftshift(fft.ifft(self.bank.gains(fft.fftfreq(n, 1 / self.fs))[self.defined]), axes=1)
        spectra = fft.fft(np.roll(responses, -(n // 2), axis=1))
        first = np.round(self.bank.centers[self.defined] * size / self.fs).astype(np.int64) - self._tile // 2
        bins = (first[:, None] + np.arange(self._tile)) % size
        return first % size, np.take_along_axis(spectra, bins, axis=1) * 2 / self.step

    def envelope(self, x: Floats, *, mean: float | None = None) -> Envelope:
        """Filter one row, reflected at its ends. A block of a longer signal is given that signal's ``mean``."""
        centred = x - (x.mean() if mean is None else mean)
        size, hop = self._tile * self.step, self._tile - 2 * self._reach
        needed = (len(x) - 1) // self.step + 1 + 2 * self._lead
        n_tiles = math.ceil(needed / hop)
        after = (n_tiles - 1) * hop * self.step + size - self.margin - len(x)
        tiles = sliding_window_view(np.pad(centred, (self.margin, after), mode="reflect"), size)[:: hop * self.step]
        first_bins, responses = self._bands
        modulus = np.empty((len(responses), n_tiles * hop))
        for i in range(0, n_tiles, 2):  # few at a time, so that they stay in the processor's cache
            shifted = _shift_bands(fft.rfft(tiles[i : i + 2]), first_bins, responses)
            _store_modulus(fft.ifft(shifted, overwrite_x=True), self._reach, modulus, i * hop)
        noise = _ROUNDING * max(centred.max(), -centred.min())
        return Envelope(_smooth(modulus, self._taps, needed), self.step, len(x), noise)


def demodulator(fs: float, bank: FilterBank | None, smoothing: float) -> Demodulator:
    """Check the arguments that all measures of intensity share, and return their filters."""
    rate, sigma = positive_number("fs", fs), positive_number("smoothing", smoothing, or_zero=True)
    limits.RATE.check(rate, "fs")
    if sigma > 60:
        raise ValueError(f"smoothing is in seconds and must be at most 60, got {smoothing!r}.")
    return _cached_demodulator(as_bank(bank), rate, sigma)


_cached_demodulator = functools.lru_cache(maxsize=8)(Demodulator)


def _gaussian_taps(sigma: float, step: int) -> Floats:
    """Return a unit-sum Gaussian cut at 3 sigma, each full-rate tap shared between its two nearest low-rate taps."""
    radius = round(3 * sigma)
    if not radius:
        return np.ones(1)
    reach = math.ceil(radius / step)
    positions = np.arange(-reach, reach + 1) * step
    full_rate = np.arange(-radius, radius + 1)
    # Only the cut is shared out. Sharing the bell as well would widen it.
    inside = np.array([np.maximum(0, 1 - np.abs(full_rate - position) / step).sum() for position in positions])
    taps = inside * np.exp(-0.5 * (positions / sigma) ** 2)
    return taps / taps.sum()


@functools.cache
def _cubic_weights(step: int) -> Floats:
    """Return Lagrange's weights of the four envelope samples around each of the ``step`` phases between two."""
    t = np.arange(step) / step
    before, here = -t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2
    return np.column_stack([before, here, -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6])


@kernel(fastmath={"contract"})
def _shift_bands(spectra: Spectra, first_bins: Samples, responses: Spectra) -> Spectra:
    """Cut each band out of each tile's one-sided spectrum. The shift in frequency leaves the modulus as it is."""
    half, width = spectra.shape[1] - 1, responses.shape[1]
    bands = np.empty((len(spectra), len(responses), width), np.complex128)
    both_sides = np.empty(2 * half + width, np.complex128)
    for tile in range(len(spectra)):
        for k in range(half):
            both_sides[k] = spectra[tile, k]
            both_sides[half + k] = spectra[tile, half - k].conjugate()
        for k in range(width):
            both_sides[2 * half + k] = both_sides[k]
        for band in range(len(responses)):
            source, response, target = both_sides[first_bins[band] :], responses[band], bands[tile, band]
            for k in range(width):
                target[k] = source[k] * response[k]
    return bands


@kernel(fastmath={"contract"})
def _store_modulus(tiles: Spectra, reach: int, modulus: Floats, offset: int) -> None:
    hop = tiles.shape[2] - 2 * reach
    for tile in range(tiles.shape[0]):
        for band in range(tiles.shape[1]):
            source, target = tiles[tile, band, reach:], modulus[band, offset + tile * hop :]
            for k in range(hop):
                target[k] = math.sqrt(source[k].real * source[k].real + source[k].imag * source[k].imag)


@kernel(fastmath={"contract"})
def _smooth(modulus: Floats, taps: Floats, needed: int) -> Floats:
    length = needed - len(taps) + 1
    smooth = np.zeros((len(modulus), length))
    for band in range(len(modulus)):
        for first in range(0, length, 1024):
            target = smooth[band, first : first + 1024]
            whole = len(taps) - len(taps) % 4
            for j in range(0, whole, 4):  # four taps a pass, so that the sums are stored a quarter as often
                x, a, b, c, d = modulus[band, first + j :], taps[j], taps[j + 1], taps[j + 2], taps[j + 3]
                for k in range(len(target)):
                    target[k] = target[k] + a * x[k] + b * x[k + 1] + c * x[k + 2] + d * x[k + 3]
            for j in range(whole, len(taps)):
                x, a = modulus[band, first + j :], taps[j]
                for k in range(len(target)):
                    target[k] += a * x[k]
    return smooth


@kernel(inline=True)
def _between(band: Floats, weights: Floats, cell: int, phase: int) -> float:
    at = cell + _SPARE
    before, here, after, beyond = weights[phase, 0], weights[phase, 1], weights[phase, 2], weights[phase, 3]
    return before * band[at - 1] + here * band[at] + after * band[at + 1] + beyond * band[at + 2]


@kernel()
def _interpolate(values: Floats, weights: Floats, first: int, stop: int) -> Floats:
    step = len(weights)
    intensity = np.empty((len(values), stop - first))
    for band in range(len(values)):
        source = values[band]
        for offset in range(min(step, stop - first)):
            cell, phase = divmod(first + offset, step)
            for k in range((stop - first - offset + step - 1) // step):
                intensity[band, offset + k * step] = _between(source, weights, cell + k, phase)
    return intensity


@kernel()
def _find_peaks(band: Floats, weights: Floats, length: int, noise: float) -> Samples:
    step, count = len(weights), 0
    peaks = np.empty(len(band) // 2, np.int64)
    for cell in range(1, (length - 1) // step + 1):
        before, here, after = band[cell + _SPARE - 1], band[cell + _SPARE], band[cell + _SPARE + 1]
        if here > before and here >= after and 2 * here - before - after > noise:
            top, height = 0, -np.inf
            for sample in range((cell - 1) * step + 1, (cell + 1) * step):
                value = _between(band, weights, sample // step, sample % step)
                if value > height:
                    top, height = sample, value
            if top < length - 1 - step // 2:  # reflection makes the end itself a turning point
                peaks[count] = top
                count += 1
    return peaks[:count].copy()
