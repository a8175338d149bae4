"""Band-pass, notch and resampling with finite, zero-phase filters, applied to each usable run on its own."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from neurotropy.cleaning.codes import FILTER_LIMITED
from neurotropy.cleaning.steps.blocks import Samples, in_blocks, restrict
from neurotropy.cleaning.stretches import Stretch
from neurotropy.compiled import kernel
from neurotropy.errors import InputError, Problems
from neurotropy.recordings import runs
from neurotropy.recordings.runs import Runs

_HAMMING_LENGTH = 3.3  # seconds of filter for a transition of 1 Hz
_HIGHEST_HARMONIC = 1_000.0
_PASSED_SHARE = 0.85  # of the lower Nyquist frequency, where nothing else has limited the band
_LEAST_TILE = 2_000  # samples
_PHASE_MULTIPLE = 16  # taps, which the compiled loop takes at once
_ALIAS_DECIBELS = 80
_LARGEST_TERM = 20_000  # of the ratio of rates; 173.61 Hz needs 17,361


class Kernel(NamedTuple):
    """A symmetric filter, and the frequency above which it passes nothing."""

    taps: Samples
    top: float


class Resampler(NamedTuple):
    """A polyphase filter whose centre lies ``delay`` output samples from its start. ``fs`` is the new rate."""

    up: int
    down: int
    taps: Samples
    delay: int
    fs: float


def design_kernel(
    fs: float, bandpass: tuple[float, float] | None, notch: Sequence[float], name: str, problems: Problems
) -> Kernel:
    """Design one windowed-sinc filter for the band and the notches. The band's transitions are MNE's defaults."""
    low, high = bandpass or (0.0, 0.0)
    nyquist = top = fs / 2
    taps = np.ones(1)
    if low >= nyquist:
        raise InputError(
            f"{name} is sampled at {fs:g} Hz and holds nothing above {nyquist:g} Hz, but the band-pass starts at "
            f"{low:g} Hz. Check the rate, or lower `bandpass`.",
            code=FILTER_LIMITED,
            details={"fs": fs, "what": "high-pass"},
        )
    if high >= nyquist:
        problems.warn(
            f"The band-pass ends at {high:g} Hz, but a recording at {fs:g} Hz holds nothing above {nyquist:g} Hz, so "
            f"no low-pass was applied. To treat all recordings alike, end `bandpass` below {nyquist:g} Hz.",
            code=FILTER_LIMITED,
            details={"fs": fs, "what": "low-pass"},
        )
    elif high:
        width = min(max(high / 4, 2), max(nyquist - high, 0.1))
        taps, top = _lowpass(high + width / 2, width, fs), min(high + width, nyquist)
    if low:
        width = min(max(low / 4, 2), low)
        taps = _subtract(taps, _lowpass(low - width / 2, width, fs))
    for mains in notch:
        if mains - 1 >= nyquist:
            problems.note(
                f"No notch was applied at {mains:g} Hz: a recording at {fs:g} Hz ends at {nyquist:g} Hz.",
                code=FILTER_LIMITED,
                details={"fs": fs, "what": f"notch at {mains:g} Hz"},
            )
        elif mains - 1 < top:
            taps = scipy.signal.fftconvolve(taps, _notches(mains, top, fs))
    return Kernel(taps, top)


def _lowpass(cutoff: float, width: float, fs: float) -> Samples:
    """Return taps that sum to 1, so that the difference of two removes an offset exactly."""
    if cutoff >= fs / 2:
        return np.ones(1)
    return scipy.signal.firwin(round(_HAMMING_LENGTH * fs / width) | 1, cutoff, fs=fs)


def _subtract(one: Samples, other: Samples) -> Samples:
    length = max(len(one), len(other))
    return np.pad(one, (length - len(one)) // 2) - np.pad(other, (length - len(other)) // 2)


def _notches(mains: float, top: float, fs: float) -> Samples:
    """Stop 0.5 Hz on each side of the mains and its harmonics, and pass all that is 1.5 Hz away."""
    taps = np.ones(1)
    for centre in np.arange(mains, max(mains, min(top, _HIGHEST_HARMONIC)) + 1, mains):
        taps = _subtract(taps, _subtract(_lowpass(centre + 1, 1, fs), _lowpass(centre - 1, 1, fs)))
    return taps


def design_resampler(fs: float, target: float, top: float) -> Resampler | None:
    """Design the resampling of a signal with nothing above ``top`` Hz, or return None if the rates are equal."""
    ratio = Fraction(min(fs, target) / max(fs, target)).limit_denominator(_LARGEST_TERM)
    if ratio == 1:
        return None
    if ratio < Fraction(1, 1_000):
        raise InputError(
            f"A rate of {fs:g} Hz is too far from {target:g} Hz to resample. Check `fs` and `resample`.",
            code=FILTER_LIMITED,
            details={"fs": fs, "what": "resampling"},
        )
    up, down = (ratio if target < fs else 1 / ratio).as_integer_ratio()
    nyquist = min(fs, target) / 2
    # A signal that is already narrow leaves room for a wide transition, and so for a short filter.
    if top < 0.92 * nyquist:
        passed, stopped = (top, 2 * nyquist - top)
    else:
        passed, stopped = (_PASSED_SHARE * nyquist, nyquist)
    length, beta = scipy.signal.kaiserord(_ALIAS_DECIBELS, (stopped - passed) / (fs * up / 2))
    delay = -(-(length // 2) // down)
    taps = scipy.signal.firwin(2 * delay * down + 1, (passed + stopped) / 2, window=("kaiser", beta), fs=fs * up)
    # Each phase gets a gain of exactly 1, or a wearable's offset of 60 mV would come out as a ripple.
    phase = np.arange(len(taps)) % up
    reached = fs * up / down
    rate = target if abs(reached / target - 1) < 1e-7 else reached
    return Resampler(up, down, taps / np.bincount(phase, taps)[phase], delay, rate)


def convolve(stretch: Stretch, taps: Samples) -> Stretch:
    half, spectrum = len(taps) // 2, functools.cache(lambda size: fft.rfft(taps, size))

    def read(first: int, stop: int) -> Samples:
        low = max(first - half, 0)
        samples = stretch.read(low, min(stop + half, stretch.n_samples))
        out = np.full((len(samples), stop - first), np.nan)
        for run, channels in _shared_runs(stretch.usable, first, stop):
            a, b = max(run[0], first), min(run[1], stop)
            padded = _mirrored(samples, low, channels, run, a - half, b + half)
            for channel, row in zip(channels, padded, strict=True):  # one at a time, it stays in the processor's cache
                out[channel, a - first : b - first] = _convolve_valid(row, len(taps), spectrum)
        return out

    return replace(stretch, read=in_blocks(read, len(stretch.usable), multiple=len(taps)))


def _convolve_valid(row: Samples, n_taps: int, spectrum: Callable[[int], np.ndarray]) -> Samples:
    """Convolve by overlap-save, given the taps' spectrum for a size of transform. `oaconvolve` takes twice as long."""
    count = len(row) - n_taps + 1
    n_tiles = math.ceil(count / max(8 * n_taps, _LEAST_TILE))
    size = fft.next_fast_len(math.ceil(count / n_tiles) + n_taps - 1, real=True)
    hop = size - n_taps + 1
    padded = np.concatenate([row, np.zeros(n_tiles * hop - count)])
    spectra = fft.rfft(sliding_window_view(padded, size)[::hop])
    spectra *= spectrum(size)
    return fft.irfft(spectra, size, overwrite_x=True)[:, n_taps - 1 :].ravel()[:count]


def resample(stretch: Stretch, resampler: Resampler) -> list[Stretch]:
    """Resample all channels onto one grid, which starts at the stretch's first sample."""
    up, down, taps, delay, fs = resampler
    reach = delay * down // up + 2
    phases = np.pad(taps, (0, -len(taps) % (up * _PHASE_MULTIPLE))).reshape(-1, up).T[:, ::-1].copy()

    def needed(first: int, stop: int) -> tuple[int, int]:
        return first * down // up + reach - 4 - phases.shape[1], stop * down // up + reach

    def read(first: int, stop: int) -> Samples:
        low, high = np.clip(needed(first, stop), 0, stretch.n_samples).tolist()
        samples = stretch.read(low, high)
        out = np.full((len(samples), stop - first), np.nan)
        for run, channels in _shared_runs(stretch.usable, low, high):
            a, b = max(-(-run[0] * up // down), first), min(-(-run[1] * up // down), stop)
            if a < b:
                start, end = needed(a, b)
                padded = _mirrored(samples, low, channels, run, start, end)
                position = (a + delay) * down - (start + phases.shape[1] - 1) * up
                for channel, row in zip(channels, padded, strict=True):
                    _apply_phases(
                        np.ascontiguousarray(row), phases, position, down, out[channel, a - first : b - first]
                    )
        return out

    usable = [_resampled_runs(own, up, down) for own in stretch.usable]
    reader = in_blocks(read, len(usable), inputs=-(-down // up))
    return restrict(Stretch(stretch.start, -(-stretch.n_samples * up // down), usable, reader), usable, fs)


@kernel(fastmath={"reassoc", "contract"}, allocates=False)
def _apply_phases(row: Samples, phases: Samples, position: int, down: int, out: Samples) -> None:
    """Fill ``out`` as `upfirdn` would, but in whole vectors. A row of ``phases`` is one phase's taps, reversed.

    The first output weighs ``row`` from sample ``position // up`` on, with the phase ``position % up``.
    """
    up, length = phases.shape
    first, phase, whole, part = position // up, position % up, down // up, down % up
    for i in range(len(out)):
        total = 0.0
        for k in range(length):
            total += row[np.uint64(first + k)] * phases[np.uint64(phase), k]
        out[i] = total
        first, phase = first + whole, phase + part
        if phase >= up:
            first, phase = first + 1, phase - up


def _resampled_runs(own: Runs, up: int, down: int) -> Runs:
    scaled = -(-own * up // down)
    scaled[1:, 0] += scaled[1:, 0] == scaled[:-1, 1]  # a gap shorter than a new sample must stay a gap
    return scaled[scaled[:, 1] > scaled[:, 0]]


def _shared_runs(usable: list[Runs], first: int, stop: int) -> Iterator[tuple[tuple[int, int], list[int]]]:
    """Yield each run that reaches into a block, with the channels that have it."""
    channels = defaultdict(list)
    for channel, own in enumerate(usable):
        for a, b in runs.overlapping(own, first, stop).tolist():
            channels[a, b].append(channel)
    yield from channels.items()


def _mirrored(
    samples: Samples, origin: int, channels: list[int], run: tuple[int, int], first: int, stop: int
) -> Samples:
    """Return samples ``first`` to ``stop``, with the run's mirror image in place of whatever lies outside it."""
    a, b = max(run[0], first), min(run[1], stop)
    inside = samples[:, a - origin : b - origin]
    if len(channels) < len(samples):
        inside = inside[channels]
    if (a, b) == (first, stop):
        return inside
    return np.pad(inside, ((0, 0), (a - first, stop - b)), "reflect")
