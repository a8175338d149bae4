"""The fast path to intensity.

Each band is narrow, so its envelope needs only some 60 samples a second. One forward FFT per tile of signal and a
short inverse FFT per band give exactly the convolution's values at that rate. The modulus is smoothed there. Cubic
interpolation defines intensity on the signal's own sample grid, but is carried out only around peaks and crossings.
"""

import functools
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from neurotropy import limits
from neurotropy.compiled import kernel
from neurotropy.lanes import LANES, Lanes, above, greater, lesser, load, spread, store
from neurotropy.measures.arguments import positive_number
from neurotropy.measures.filter_bank.bank import FilterBank, as_bank
from neurotropy.measures.filter_bank.demodulation import Passbands, demodulate, passbands, smooth, transform, workspace
from neurotropy.measures.flags import Floats

Samples = NDArray[np.int64]
Tallies = tuple[NDArray[np.uint64], Samples, Samples]  # a hash table's codes and counts, and its filled slots

_LEAST_RATE = 60.0  # of the envelope, in Hz
_SPARE = 3  # envelope samples kept before and after the signal, for interpolation
_ROUNDING = 1e-13  # a bump this small beside the signal is the FFT's rounding, not a peak
_TILES_AT_ONCE = 4  # few, so that they stay in the processor's cache


@dataclass(frozen=True)
class Envelope:
    """Smoothed intensity at every ``step``-th of ``length`` samples, and at a few beyond each end.

    ``values`` has shape (time, columns), of which the first ``n_bands`` are the bands and the rest are 0.
    """

    values: Floats
    n_bands: int
    step: int
    length: int
    noise: float
    _means: dict[tuple[bytes, int], Floats] = field(default_factory=dict)  # several measures ask for the same

    def intensity(self, first: int, stop: int) -> Floats:
        """Return the intensity at samples ``first`` to ``stop``, with shape (bands, stop - first)."""
        cells, phases = np.divmod(np.arange(first, stop), self.step)
        weights, bands = _cubic_weights(self.step)[phases], self.values[:, : self.n_bands].T
        return np.asarray(sum(weights[:, k] * bands[:, cells + _SPARE - 1 + k] for k in range(4)))

    def means(self, starts: Samples, length: int) -> Floats:
        """Return the mean intensity of the windows of ``length`` samples, with shape (windows, bands)."""
        key = starts.tobytes(), length
        if key not in self._means:
            sums, weights = np.zeros((len(starts), self.values.shape[1])), _cubic_weights(self.step)
            _sum_windows(self.values, weights, weights[:-1].sum(axis=0, keepdims=True), starts, length, sums)
            self._means[key] = sums[:, : self.n_bands] / length
        return self._means[key]

    def rank_entropies(self, starts: Samples, length: int) -> Floats:
        """Return each window's entropy, in nats, of the order of the bands at its samples.

        Two bands that cross and cross back between two envelope samples, 16 ms at most, are taken not to have crossed.
        """
        size = 2 ** math.ceil(math.log2(2 * length))
        table = np.zeros(size, np.uint64), np.zeros(size, np.int64), np.empty(size, np.int64)
        order, entropies = np.arange(self.n_bands), np.empty(len(starts))
        weights, keys, row = _cubic_weights(self.step), _rank_keys(self.n_bands), np.empty(self.values.shape[1])
        _rank_entropies(self.values, weights, starts, length, keys, order, row, table, entropies)
        return entropies

    def peaks(self, *, troughs: bool = False) -> list[Samples]:
        """Return the samples of each band's local maxima, or of its minima."""
        peaks, counts = np.empty((self.n_bands, len(self.values) // 2), np.int64), np.zeros(self.n_bands, np.int64)
        values = self.values
        if troughs:
            values = -values
        _find_peaks(values, _cubic_weights(self.step), self.length, self.noise, np.empty(LANES), peaks, counts)
        return [band[:count].copy() for band, count in zip(peaks, counts, strict=True)]

    def widths(self) -> list[Samples]:
        """Return, for each band, a row of the peaks that have a trough on both sides and a row of their widths."""
        return [_measure_widths(self.values, band, peaks, self.step) for band, peaks in enumerate(self.peaks())]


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
    def _passbands(self) -> Passbands:
        n, size = self._response_length, self._tile * self.step
        responses = np.zeros((self.defined.sum(), size), np.complex128)
        responses[:, :n] = fft.fftshift(fft.ifft(self.bank.gains(fft.fftfreq(n, 1 / self.fs))[self.defined]), axes=1)
        spectra = fft.fft(np.roll(responses, -(n // 2), axis=1)) * 2 / size
        first = np.round(self.bank.centers[self.defined] * size / self.fs).astype(np.int64) - self._tile // 2
        return passbands(spectra, first, self._tile)

    @functools.cached_property
    def _smoothing(self) -> Floats:
        """The taps' gain at each bin of a transform that is several times as long as they are."""
        length = 2 ** math.ceil(math.log2(4 * len(self._taps)))
        centred = np.roll(np.pad(self._taps, (0, length - len(self._taps))), -(len(self._taps) // 2))
        return np.asarray(fft.fft(centred).real / length)

    def envelope(self, x: Floats, *, mean: float | None = None) -> Envelope:
        """Filter one row, reflected at its ends. A block of a longer signal is given that signal's ``mean``."""
        if mean is None:
            mean = x.mean()
        size, hop, n_bands = self._tile * self.step, self._tile - 2 * self._reach, int(self.defined.sum())
        needed = (len(x) - 1) // self.step + 1 + 2 * self._lead
        n_tiles = math.ceil(needed / hop)
        padded = np.pad(x, (self.margin, (n_tiles - 1) * hop * self.step + size - self.margin - len(x)), "reflect")
        padded -= mean
        tiles = sliding_window_view(padded, size)[:: hop * self.step]
        values = np.empty((n_tiles * hop + 2 * len(self._smoothing), LANES * math.ceil(n_bands / LANES)))
        values[n_tiles * hop :] = 0  # smoothing reads this far
        turns, work = transform(self._tile).turns, workspace(self._tile)
        for i in range(0, n_tiles, _TILES_AT_ONCE):
            spectra = fft.rfft(tiles[i : i + _TILES_AT_ONCE])
            demodulate(spectra, self._passbands, turns, self._reach, work, values[i * hop :])
        count, length = needed - len(self._taps) + 1, len(self._smoothing)
        if len(self._taps) > 1:
            rooms = workspace(length), workspace(length)
            smooth(values, count, self._smoothing, length - len(self._taps) + 1, transform(length), *rooms)
        noise = _ROUNDING * max(x.max() - mean, mean - x.min())
        return Envelope(values[:count], n_bands, self.step, len(x), noise)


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
    """Return Lagrange's weights of the four envelope samples around each phase from one to the next, both included."""
    t = np.arange(step + 1) / step
    before, here = -t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2
    return np.column_stack([before, here, -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6])


@functools.cache
def _rank_keys(n_bands: int) -> NDArray[np.uint64]:
    """Return a random key for each rank and band. A pattern's keys add up to its code, which a swap changes cheaply."""
    return np.random.default_rng(0).integers(2**64, size=(n_bands, n_bands), dtype=np.uint64)


# In the kernels, ``values`` is an `Envelope`'s, ``weights`` is `_cubic_weights`, and a cell is the ``step`` samples
# from one envelope sample to the next.


@kernel(inline=True)
def _between(values: Floats, weights: Floats, cell: int, phase: int, lane: int) -> Lanes:
    """Return the intensity of the four bands from ``lane`` on."""
    width = values.shape[1]
    at = (cell + _SPARE) * width + lane
    inner = spread(weights[phase, 1]) * load(values, at) + spread(weights[phase, 2]) * load(values, at + width)
    before, beyond = load(values, at - width), load(values, at + 2 * width)
    return inner + spread(weights[phase, 0]) * before + spread(weights[phase, 3]) * beyond


@kernel(allocates=False)
def _sum_windows(values: Floats, weights: Floats, whole: Floats, starts: Samples, length: int, sums: Floats) -> None:
    """Add to ``sums`` (windows, columns). ``whole`` has one row: the weights of a whole cell's sum.

    Only the cells that a window cuts are interpolated sample by sample.
    """
    step, width = len(weights) - 1, values.shape[1]
    for window in range(len(starts)):
        stop = starts[window] + length
        for cell in range(starts[window] // step, (stop - 1) // step + 1):
            first, last = greater(starts[window] - cell * step, 0), lesser(stop - cell * step, step)
            chosen = weights
            if last - first == step:
                chosen, last = whole, 1
            for phase in range(first, last):
                for lane in range(0, width, LANES):
                    at = window * width + lane
                    store(sums, at, load(sums, at) + _between(values, chosen, cell, phase, lane))


@kernel(inline=True)
def _inversions(values: Floats, cell: int, order: Samples) -> tuple[int, int]:
    """Count the ranks whose band is under the one before it at the cell's first sample, and add those ranks up."""
    at, count, total = np.uint64(cell + _SPARE), 0, 0
    below = values[at, np.uint64(order[0])]
    for rank in range(1, len(order)):
        level = values[at, np.uint64(order[np.uint64(rank)])]
        count += below > level
        total += rank * (below > level)
        below = level
    return count, total


@kernel(inline=True)
def _lone_crossing(values: Floats, weights: Floats, cell: int, order: Samples, rank: int) -> int:
    """Return the phase from which the bands at ``rank`` and before it have changed places, or 0 if more happens."""
    at, falling, rising = cell + _SPARE, order[rank], order[rank - 1]
    if rank > 1 and values[at + 1, order[rank - 2]] > values[at + 1, falling]:
        return 0
    if rank + 1 < len(order) and values[at + 1, rising] > values[at + 1, order[rank + 1]]:
        return 0
    phase = 1
    for between in range(1, len(weights) - 1):
        lead = 0.0
        for k in range(4):
            lead += weights[between, k] * (values[at - 1 + k, rising] - values[at - 1 + k, falling])
        phase += lead <= 0
    return phase


@kernel(inline=True)
def _swap(order: Samples, rank: int, keys: NDArray[np.uint64], code: np.uint64) -> np.uint64:
    """Exchange the band at ``rank`` with the one before it, and return the code of the new order."""
    upper, lower = order[rank - 1], order[rank]
    order[rank - 1], order[rank] = lower, upper
    return code + keys[rank, upper] + keys[rank - 1, lower] - keys[rank, lower] - keys[rank - 1, upper]


@kernel(inline=True)
def _tally(table: Tallies, code: np.uint64, samples: int, n_filled: int) -> int:
    """Add samples to a code's count, and return how many of the table's slots are then filled."""
    codes, counts, filled = table
    mask = np.uint64(len(codes) - 1)
    slot = code & mask
    while counts[slot] and codes[slot] != code:
        slot = (slot + np.uint64(1)) & mask
    if not counts[slot]:
        codes[slot], filled[n_filled] = code, slot
        n_filled += 1
    counts[slot] += samples
    return n_filled


@kernel(inline=True)
def _sort(order: Samples, row: Floats, keys: NDArray[np.uint64], code: np.uint64) -> np.uint64:
    """Sort the bands by their intensity in ``row``, by insertion, and return the code of the new order."""
    for unsorted in range(1, len(order)):
        rank = unsorted
        while rank > 0 and row[order[rank - 1]] > row[order[rank]]:
            code = _swap(order, rank, keys, code)
            rank -= 1
    return code


@kernel(allocates=False)
def _rank_entropies(
    values: Floats,
    weights: Floats,
    starts: Samples,
    length: int,
    keys: NDArray[np.uint64],
    order: Samples,
    row: Floats,
    table: Tallies,
    entropies: Floats,
) -> None:
    """Follow the ``order`` of the bands through each window, and count the samples of each in a hash ``table``.

    The order seldom changes, so it is checked once a cell. Most changes are one crossing, whose sample is then found.
    Only the other cells are sorted sample by sample.
    """
    step, (_, counts, filled) = len(weights) - 1, table
    for window in range(len(starts)):
        code, n_filled, since, stop = np.uint64(0), 0, starts[window], starts[window] + length
        for rank in range(len(order)):
            order[rank] = rank
            code += keys[rank, rank]
        for cell in range((since - 1) // step, (stop - 1) // step + 1):
            if starts[window] <= cell * step and (cell + 1) * step < stop:
                count, inverted = _inversions(values, cell + 1, order)
                if count == 0:
                    continue
                crossing = cell * step
                if count == 1:
                    crossing += _lone_crossing(values, weights, cell, order, inverted)
                if crossing > cell * step:
                    n_filled = _tally(table, code, crossing - since, n_filled)
                    code = _swap(order, inverted, keys, code)
                    since = crossing
                    continue
            for phase in range(greater(starts[window] - cell * step, 1), lesser(stop - 1 - cell * step, step) + 1):
                for lane in range(0, len(row), LANES):
                    store(row, lane, _between(values, weights, cell, phase, lane))
                sample, before = cell * step + phase, code
                code = _sort(order, row, keys, code)
                if code != before and sample > since:
                    n_filled = _tally(table, before, sample - since, n_filled)
                    since = sample
        n_filled = _tally(table, code, stop - since, n_filled)
        entropy = 0.0
        for i in range(n_filled):
            share = counts[filled[i]] / length
            entropy -= share * math.log(share)
            counts[filled[i]] = 0
        entropies[window] = entropy


@kernel(allocates=False)
def _find_peaks(
    values: Floats, weights: Floats, length: int, noise: float, heights: Floats, peaks: Samples, counts: Samples
) -> None:
    """Fill each band's row of ``peaks`` with samples, and ``counts`` with how many. ``heights`` is scratch."""
    step, width = len(weights) - 1, values.shape[1]
    for cell in range(1, (length - 1) // step + 1):
        for lane in range(0, width, LANES):
            at = (cell + _SPARE) * width + lane
            before, here, after = load(values, at - width), load(values, at), load(values, at + width)
            tops = above(here, before) & ~above(after, here) & above(here + here - before - after, spread(noise))
            if not tops:
                continue
            for k in range(LANES):
                if not tops >> k & 1:
                    continue
                top, height = 0, -np.inf
                for near in range(cell - 1, cell + 1):
                    for phase in range(cell - near, step):
                        store(heights, 0, _between(values, weights, near, phase, lane))
                        if heights[k] > height:
                            top, height = near * step + phase, heights[k]
                if top < length - 1 - step // 2:  # reflection makes the end itself a turning point
                    peaks[lane + k, counts[lane + k]] = top
                    counts[lane + k] += 1


@kernel()
def _measure_widths(values: Floats, column: int, peaks: Samples, step: int) -> Samples:
    """Return the peaks over their widths in samples, halfway down to the higher of the two neighbouring troughs."""
    band = values[:, column]
    result, count = np.empty((2, len(peaks)), np.int64), 0
    first, last = _SPARE, len(band) - 1 - _SPARE
    for peak in peaks:
        top = peak // step + _SPARE
        if band[top + 1] > band[top]:
            top += 1
        left = right = top
        while left > first and band[left - 1] <= band[left]:
            left -= 1
        while right < last and band[right + 1] <= band[right]:
            right += 1
        level = (band[top] + max(band[left], band[right])) / 2
        if left <= first or right >= last or level >= band[top]:
            continue
        while band[left + 1] <= level:
            left += 1
        while band[right - 1] <= level:
            right -= 1
        rise = left + (level - band[left]) / (band[left + 1] - band[left])
        fall = right - (level - band[right]) / (band[right - 1] - band[right])
        result[0, count], result[1, count] = peak, round((fall - rise) * step)
        count += 1
    return result[:, :count].copy()
