"""ECG as the adaptive detector sees it: one working rate, four bands a lead, and the noise in each.

Motion spoils the low bands and muscle the high ones, so weighing each band by its present noise whitens the signal.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.tape import Tape, Window
from neurotropy.compiled import kernel

Singles = NDArray[np.float32]

RATE = 125  # Hz
HALF = 12  # a shape spans this many samples, about 0.1 s, on either side of its centre
_BANDS = ((5.5, 0.36), (11.0, 0.25), (18.0, 0.2), (29.0, 0.13))  # each filter's centre (Hz) and length (s)
BANDS = len(_BANDS)  # after these comes the whole waveform, less its baseline
_CUTOFF, _SINC_SECONDS, _PHASES = 40.0, 0.07, 32
_SIZE = 1e3  # leaves single precision room for a lead to grow or shrink 100,000-fold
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


class Resampler:
    """Brings any part of a stream to the working rate, below the mains frequency, and to a size near `_SIZE`."""

    def __init__(self, fs: float) -> None:
        self._step, self._reach = fs / RATE, math.ceil(_SINC_SECONDS * fs)
        away = np.arange(1 - self._reach, self._reach + 1) - np.arange(_PHASES)[:, None] / _PHASES
        sinc = np.sinc(2 * _CUTOFF * away / fs) * np.i0(4 * np.sqrt(1 - (away / self._reach) ** 2))
        self._sinc = sinc / sinc.sum(axis=1, keepdims=True)
        self._second = round(fs)
        self.forget_sizes()

    def forget_sizes(self) -> None:
        """Size each lead anew from the next window. Whatever was learnt from earlier ones is then of no use."""
        self._units = np.zeros(1)

    def bands(self, tape: Tape, first: int, stop: int) -> Bands:
        """Return samples ``first`` to ``stop``, counted at the working rate."""
        margin = self._reach + 1
        window = x, live, origin = tape.window(int(first * self._step) - margin, int(stop * self._step) + margin)
        if not self._units.all():
            self._units = np.where(self._units > 0, self._units, [self._size(lead) / _SIZE for lead in x])
        y, alive = _resample(x, live, self._sinc, self._units, first * self._step - origin, self._step, stop - first)
        return Bands(*_split(y), alive, first, y, window)

    def _size(self, lead: NDArray[np.float64]) -> float:
        """Return the usual range within a second, which one wild sample does not move; or 0 for a flat lead."""
        ranges = np.ptp(lead[: len(lead) - len(lead) % self._second].reshape(-1, self._second), axis=1)
        return float(np.median(ranges[ranges > 0])) if ranges.any() else 0.0


@kernel(fastmath=True)
def _resample(
    x: NDArray[np.float64],
    live: NDArray[np.bool_],
    sinc: NDArray[np.float64],
    units: NDArray[np.float64],
    start: float,
    step: float,
    count: int,
) -> tuple[Singles, NDArray[np.bool_]]:
    out, alive = np.empty((len(x), count), np.float32), np.empty((len(x), count), np.bool_)
    taps = sinc.shape[1]
    for lead in range(len(x)):
        gain, offset = 1 / units[lead] if units[lead] > 0 else 0.0, x[lead, x.shape[1] // 2]
        for t in range(count):
            sample, phase = divmod(int((start + t * step) * _PHASES + 0.5), _PHASES)
            near, total = x[lead, sample + 1 - taps // 2 :], 0.0
            for k in range(taps):
                total += sinc[phase, k] * near[k]
            out[lead, t], alive[lead, t] = min(max((total - offset) * gain, -1e8), 1e8), live[lead, sample]
    return out, alive


@kernel(fastmath=True)
def _correlate(x: Singles, taps: Singles, out: Singles) -> None:
    """Slide ``taps``, an odd multiple of five, along ``x``. Five at a pass spares four trips to memory."""
    out[:] = 0
    inner = out[len(taps) // 2 :]
    for k in range(0, len(taps), 5):
        a, b, c, d, e = taps[k], taps[k + 1], taps[k + 2], taps[k + 3], taps[k + 4]
        if a or b or c or d or e:
            near = x[k:]
            for t in range(len(x) - len(taps) + 1):
                inner[t] += a * near[t] + b * near[t + 1] + c * near[t + 2] + d * near[t + 3] + e * near[t + 4]


@kernel(fastmath=True)
def _split(x: Singles) -> tuple[Singles, Singles]:
    leads, length = x.shape
    waves, energy = np.empty((leads, BANDS + 1, length), np.float32), np.empty((leads, BANDS, length), np.float32)
    squares, filters, taper = np.empty(length, np.float32), _FILTERS.copy(), TAPER.copy()
    for lead in range(leads):
        for band in range(BANDS + 1):
            _correlate(x[lead], filters[band], waves[lead, band])
        for band in range(BANDS):
            for t in range(length):
                squares[t] = waves[lead, band, t] ** 2
            _correlate(squares, taper, energy[lead, band])
    return waves, energy


@kernel(fastmath=True)
def noise_energy(energy: Singles, live: NDArray[np.bool_], level: Singles) -> Singles:
    """Return the energy between beats, around each sample. ``level`` (leads, bands) is that of a beat.

    A harmonic mean of amplitudes all but ignores the beats. Leaning to the noisier side catches a burst's edges.
    """
    noise, blocks = np.empty_like(energy), energy.shape[2] // _BLOCK
    sums, counts = np.zeros(blocks + 1), np.zeros(blocks + 1)
    for lead in range(len(energy)):
        for band in range(BANDS):
            for j in range(blocks):
                t = _BLOCK * j + _BLOCK // 2
                sums[j + 1] = sums[j] + live[lead, t] / math.sqrt(
                    energy[lead, band, t] + _FLOOR * level[lead, band] + 1e-14
                )
                counts[j + 1] = counts[j] + live[lead, t]
            row = noise[lead, band]
            for j in range(blocks):
                low, high = max(0, j - _NOISE_BLOCKS), min(blocks, j + _NOISE_BLOCKS + 1)
                both = (counts[high] - counts[low] + 1e-9) / (sums[high] - sums[low] + 1e-9)
                before = (counts[j + 1] - counts[low]) / (sums[j + 1] - sums[low] + 1e-9)
                after = (counts[high] - counts[j]) / (sums[high] - sums[j] + 1e-9)
                for t in range(_BLOCK * j, _BLOCK * (j + 1) if j < blocks - 1 else len(row)):
                    row[t] = (both**2 + max(before, after) ** 2) / 2
    return noise


@kernel(fastmath=True)
def likelihood_ratios(
    waves: Singles, energy: Singles, live: NDArray[np.bool_], noise: Singles, means: Singles, variances: Singles
) -> Singles:
    """Compare "a beat of this shape is centred here" with "this is noise": (shapes, leads, time).

    In each band, what is left over is heavy-tailed (Student's t) about its expected energy s: the noise for no beat,
    and the noise plus the shape's variance for a beat. A leftover energy e has the likelihood s / (s + e)².
    """
    leads, length = live.shape
    ratios = np.ones((len(means), leads, length), np.float32)
    taps, products = np.empty(len(TAPER), np.float32), np.empty(length, np.float32)
    for shape in range(len(means)):
        for lead in range(leads):
            ratio = ratios[shape, lead]
            for band in range(BANDS):
                own = np.float32(0)
                for k in range(len(taps)):
                    taps[k] = 2 * TAPER[k] * means[shape, lead, band, k]
                    own += TAPER[k] * means[shape, lead, band, k] ** 2
                _correlate(waves[lead, band], taps, products)
                spread = np.float32(variances[shape, lead, band] + _MISMATCH * own)
                seen, quiet = energy[lead, band], noise[lead, band]
                for t in range(length):
                    expected, left = quiet[t] + spread, max(seen[t] - products[t] + own, np.float32(0))
                    gain = (quiet[t] + seen[t]) / (expected + left)
                    ratio[t] *= min(expected / quiet[t] * gain * gain, np.float32(1e6))
            for t in range(length):
                ratio[t] = ratio[t] + np.float32(_VETO) if live[lead, t] else np.float32(1)
    return ratios
