"""ECG as the adaptive detector sees it: one working rate, four bands a lead, and the noise in each.

Motion spoils the low bands and muscle the high ones, so weighing each band by its present noise whitens the signal.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.adaptive.pacing import remove_spikes
from neurotropy.cardiac.tape import Tape, Window
from neurotropy.compiled import kernel

Singles = NDArray[np.float32]

RATE = 125  # Hz
HALF = 12  # a shape spans this many samples, about 0.1 s, on either side of its centre
_BANDS = ((5.5, 0.36), (11.0, 0.25), (18.0, 0.2), (29.0, 0.13))  # each filter's centre (Hz) and length (s)
BANDS = len(_BANDS)  # after these comes the whole waveform, less its baseline
_CUTOFF, _SINC_SECONDS, _PHASES = 40.0, 0.07, 32
_SIZE = 1e3  # leaves single precision room for a lead to grow or shrink 100,000-fold
_LEAST_SPIKE = 0.25 * _SIZE  # of a smaller pacing spike, the low-pass leaves next to nothing
_BLOCK, _NOISE_BLOCKS = 4, 22  # noise is judged every 4 samples, from 0.7 s on each side
_FLOOR = 0.01  # of a beat's energy. Less counts as noise however clean the lead, or P and T waves would stand out
_MISMATCH = 0.08  # of a shape's energy, by which its beats may differ from it
_VETO = 0.018  # the least likelihood ratio of a lead, which may just have died


def _taper() -> Singles:
    weights = np.cos(np.pi / 2 * np.arange(-HALF, HALF + 1) / (HALF + 1))
    return (weights / weights.sum()).astype(np.float32)


def _filters() -> Singles:
    time = np.arange(-32, 33) / RATE
    filters = []
    for centre, length in _BANDS:
        window = np.cos(np.pi * time / length) ** 2 * (np.abs(time) < length / 2)
        wave = np.cos(2 * np.pi * centre * time)
        filters.append(2 * window / window.sum() * (wave - np.average(wave, weights=window)))
    baseline = np.cos(np.pi * time / 0.52) ** 2
    return np.array([*filters, (time == 0) - baseline / baseline.sum()], np.float32)


TAPER, _FILTERS = _taper(), _filters()


class Bands(NamedTuple):
    """``waves`` (leads, bands + 1, time), their ``energy`` around each sample, and where each lead is ``live``.

    ``origin`` is the first sample's number in the stream, at the working rate. ``signal`` is the unsplit leads, and
    ``source`` the same time at the stream's own rate.
    """

    waves: Singles
    energy: Singles
    live: NDArray[np.bool_]
    origin: int
    signal: Singles
    source: Window


class BandSplitter:
    """Brings any part of a stream to the working rate and a size near `_SIZE`, without mains or pacing spikes."""

    def __init__(self, fs: float) -> None:
        self._step, self._reach = fs / RATE, math.ceil(_SINC_SECONDS * fs)
        away = np.arange(1 - self._reach, self._reach + 1) - np.arange(_PHASES)[:, None] / _PHASES
        sinc = np.sinc(2 * _CUTOFF * away / fs) * np.i0(4 * np.sqrt(1 - (away / self._reach) ** 2))
        sinc /= sinc.sum(axis=1, keepdims=True)
        self._sinc = np.pad(sinc, ((0, 0), (0, -sinc.shape[1] % 8))).astype(np.float32)  # whole vector registers
        self._fs, self._second = fs, round(fs)
        self.forget_sizes()

    def forget_sizes(self) -> None:
        """Size each lead anew from the next window. Whatever was learnt from earlier ones is then of no use."""
        self._units, self._is_sized = np.zeros(1), False

    def bands(self, tape: Tape, first: int, stop: int) -> Bands:
        """Return samples ``first`` to ``stop``, counted at the working rate."""
        margin = self._reach + 1
        window = x, live, origin = tape.window(int(first * self._step) - margin, int(stop * self._step) + margin)
        if not self._is_sized:
            self._units = np.where(self._units > 0, self._units, [self._size(lead) / _SIZE for lead in x])
            self._is_sized = bool(self._units.all())
        scaled = _scaled(x, self._units)
        remove_spikes(scaled[:, : x.shape[1]], self._fs, _LEAST_SPIKE)
        y, alive = _resample(
            scaled, live, self._sinc, self._reach, first * self._step - origin, self._step, stop - first
        )
        return Bands(*_split(y, _FILTERS, TAPER), alive, first, y, window)

    def _size(self, lead: NDArray[np.float64]) -> float:
        """Return the usual range within a second, which one wild sample does not move; or 0 for a flat lead."""
        ranges = np.ptp(lead[: len(lead) - len(lead) % self._second].reshape(-1, self._second), axis=1)
        return float(np.median(ranges[ranges > 0])) if ranges.any() else 0.0


@kernel(fastmath=True)
def _scaled(x: NDArray[np.float64], units: NDArray[np.float64]) -> Singles:
    """Return the leads in their ``units``, with eight zeros after their end."""
    length = x.shape[1]
    scaled = np.zeros((len(x), length + 8), np.float32)
    for lead in range(len(x)):
        if units[lead] == 0:
            continue
        raw, row, gain, offset = x[lead], scaled[lead], 1 / units[lead], x[lead, length // 2]
        for t in range(length):
            row[t] = min(max((raw[t] - offset) * gain, -1e8), 1e8)
    return scaled


@kernel(fastmath=True)
def _resample(
    x: Singles, live: NDArray[np.bool_], sinc: Singles, reach: int, start: float, step: float, count: int
) -> tuple[Singles, NDArray[np.bool_]]:
    """Return ``count`` samples of ``x`` (leads, time), and of ``live``. ``sinc`` has a row for each phase."""
    out, alive = np.empty((len(x), count), np.float32), np.empty((len(x), count), np.bool_)
    for lead in range(len(x)):
        row = x[lead]
        for t in range(count):
            place = np.uint64((start + t * step) * _PHASES + 0.5)  # unsigned, so that no index is checked for its sign
            sample, phase, total = place // np.uint64(_PHASES), place % np.uint64(_PHASES), np.float32(0)
            first = sample - np.uint64(reach - 1)
            for k in range(sinc.shape[1]):
                total += sinc[phase, k] * row[first + np.uint64(k)]
            out[lead, t], alive[lead, t] = total, live[lead, sample]
    return out, alive


@kernel(fastmath=True)
def _correlate(x: Singles, taps: Singles, out: Singles) -> None:
    """Slide ``taps``, an odd multiple of five, along ``x``. Five at a pass spares four trips to memory."""
    for t in range(len(out)):
        out[t] = 0
    inner = out[len(taps) // 2 :]
    for k in range(0, len(taps), 5):
        a, b, c, d, e = taps[k], taps[k + 1], taps[k + 2], taps[k + 3], taps[k + 4]
        if a or b or c or d or e:
            near = x[k:]
            for t in range(len(x) - len(taps) + 1):
                inner[t] += a * near[t] + b * near[t + 1] + c * near[t + 2] + d * near[t + 3] + e * near[t + 4]


@kernel(fastmath=True)
def _split(x: Singles, filters: Singles, taper: Singles) -> tuple[Singles, Singles]:
    """Return the ``waves`` and ``energy`` of `Bands`, for ``x`` (leads, time)."""
    leads, length = x.shape
    waves, energy = np.empty((leads, BANDS + 1, length), np.float32), np.empty((leads, BANDS, length), np.float32)
    squares = np.empty(length, np.float32)
    for lead in range(leads):
        for band in range(BANDS + 1):
            _correlate(x[lead], filters[band], waves[lead, band])
        for band in range(BANDS):
            wave = waves[lead, band]
            for t in range(length):
                squares[t] = wave[t] * wave[t]
            _correlate(squares, taper, energy[lead, band])
    return waves, energy


@kernel(fastmath=True)
def noise_energy(energy: Singles, live: NDArray[np.bool_], level: Singles) -> Singles:
    """Return the energy between beats, around each sample. ``level`` (leads, bands) is that of a beat.

    A harmonic mean of amplitudes all but ignores the beats. Leaning to the noisier side catches a burst's edges.
    """
    noise, blocks = np.empty(energy.shape, np.float32), energy.shape[2] // _BLOCK
    # Running totals, held level for `_NOISE_BLOCKS` beyond each end: of live blocks, and of one over their amplitude.
    counts, sums = np.zeros(blocks + 2 * _NOISE_BLOCKS + 1), np.zeros(blocks + 2 * _NOISE_BLOCKS + 1)
    alive, each = np.empty(blocks, np.float32), np.empty(blocks, np.float32)
    for lead in range(len(energy)):
        for j in range(blocks):
            alive[j] = live[lead, _BLOCK * j + _BLOCK // 2]
        _accumulate(alive, counts)
        for band in range(BANDS):
            seen, row, floor = energy[lead, band], noise[lead, band], np.float32(_FLOOR * level[lead, band] + 1e-14)
            for j in range(blocks):
                each[j] = seen[_BLOCK * j + _BLOCK // 2] + floor
            for j in range(blocks):
                each[j] = alive[j] / np.sqrt(each[j])
            _accumulate(each, sums)
            for j in range(blocks):
                middle, end, tiny = j + _NOISE_BLOCKS, j + 2 * _NOISE_BLOCKS + 1, np.float32(1e-9)
                both = (np.float32(counts[end] - counts[j]) + tiny) / (np.float32(sums[end] - sums[j]) + tiny)
                before = np.float32(counts[middle + 1] - counts[j]) / (np.float32(sums[middle + 1] - sums[j]) + tiny)
                after = np.float32(counts[end] - counts[middle]) / (np.float32(sums[end] - sums[middle]) + tiny)
                each[j] = (both * both + max(before, after) * max(before, after)) * np.float32(0.5)
            for j in range(blocks):
                for k in range(_BLOCK):
                    row[_BLOCK * j + k] = each[j]
            for t in range(_BLOCK * blocks, len(row)):
                row[t] = each[blocks - 1]
    return noise


@kernel(fastmath=True)
def _accumulate(values: Singles, totals: NDArray[np.float64]) -> None:
    total = 0.0
    for j in range(len(values)):
        total += values[j]
        totals[j + _NOISE_BLOCKS + 1] = total
    for j in range(len(values) + _NOISE_BLOCKS + 1, len(totals)):
        totals[j] = total


@kernel(fastmath=True)
def likelihood_ratios(
    waves: Singles,
    energy: Singles,
    live: NDArray[np.bool_],
    noise: Singles,
    means: Singles,
    variances: Singles,
    slots: NDArray[np.intp],
    margin: int,
) -> Singles:
    """Compare "a beat of this slot's shape is centred here" with "this is noise": (slots, leads, time).

    In each band, what is left over is heavy-tailed (Student's t) about its expected energy s: the noise for no beat,
    and the noise plus the shape's variance for a beat. A leftover energy e has the likelihood s / (s + e)².
    The result leaves out ``margin`` samples, at least `HALF`, at each end.
    """
    leads, length = len(live), live.shape[1] - 2 * margin
    ratios = np.empty((len(slots), leads, length), np.float32)
    taps, padded = np.empty(len(TAPER), np.float32), np.empty(length + 2 * HALF, np.float32)
    products, per_quiet = padded[HALF:], np.empty(length, np.float32)
    for lead in range(leads):
        for band in range(BANDS):
            seen, quiet = energy[lead, band, margin:], noise[lead, band, margin:]
            for t in range(length):
                per_quiet[t] = np.float32(1) / quiet[t]
            for row in range(len(slots)):
                mean, ratio, own = means[slots[row], lead, band], ratios[row, lead], np.float32(0)
                for k in range(len(taps)):
                    taps[k] = 2 * TAPER[k] * mean[k]
                    own += TAPER[k] * mean[k] * mean[k]
                _correlate(waves[lead, band, margin - HALF : margin + length + HALF], taps, padded)
                spread = np.float32(variances[slots[row], lead, band] + _MISMATCH * own)
                if band == 0:
                    for t in range(length):
                        ratio[t] = 1
                for t in range(length):
                    expected, left = quiet[t] + spread, max(seen[t] - products[t] + own, np.float32(0))
                    gain = (quiet[t] + seen[t]) / (expected + left)
                    ratio[t] *= min(expected * per_quiet[t] * gain * gain, np.float32(1e6))
        alive = live[lead, margin:]
        for row in range(len(slots)):
            ratio = ratios[row, lead]
            for t in range(length):
                ratio[t] = ratio[t] + np.float32(_VETO) if alive[t] else np.float32(1)
    return ratios
