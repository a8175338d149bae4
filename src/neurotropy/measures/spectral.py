"""Measures of the power spectrum."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from numbers import Real
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, special

from neurotropy.compiled import kernel
from neurotropy.errors import suggest
from neurotropy.measures.arguments import interval, is_off, positive_number, true_or_false
from neurotropy.measures.flags import Flag, Floats
from neurotropy.measures.rows import Rows, fitted_slopes

Band = tuple[float, float]
Bins = slice | NDArray[np.bool_]
Bands = Mapping[str, Band] | Sequence[str | Band] | Band | str

NAMED_BANDS = MappingProxyType(
    {"delta": (0.5, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0), "gamma": (30.0, 45.0)}
)
_LEAST_SEGMENT = 8
_LEAST_BINS = 4  # of a spectrum, to fit a line to
_REFITS = 8
_TWO_DECIBELS = math.log(10**0.2)
_SAMPLES_AT_ONCE = 32_000  # so that their segments and spectra stay in the processor's cache
_ALL_BINS = slice(None)


class Welch(NamedTuple):
    """Spectra of half-overlapping Hann segments of ``size`` samples, each without its mean."""

    fs: float
    size: int

    @classmethod
    def fitting(cls, length: int, fs: float, seconds: float) -> "Welch":
        """Take segments of so many seconds, or the whole row if that is shorter."""
        return cls(fs, max(_LEAST_SEGMENT, round(min(length, seconds * fs))))

    @property
    def frequencies(self) -> Floats:
        return np.arange(self.size // 2 + 1) * self.fs / self.size

    def bins(self, band: Band) -> NDArray[np.bool_]:
        """Return which frequencies lie in a band, its edges included."""
        return (self.frequencies >= band[0]) & (self.frequencies <= band[1])

    def spectra(self, x: Floats, bins: Bins = _ALL_BINS) -> NDArray[np.complex128]:
        """Return (..., segments, frequencies), scaled so that the squared moduli of a segment sum to its variance."""
        batch, hop = np.ascontiguousarray(x).reshape(-1, x.shape[-1]), self.size - self.size // 2
        segments = np.empty((len(batch), max(0, (batch.shape[1] - self.size) // hop + 1), self.size))
        _fill_segments(batch, _taper(self.size), hop, segments)
        return _one_sided(segments.reshape(*x.shape[:-1], *segments.shape[1:]), bins)

    def power(self, x: Floats, bins: Bins = _ALL_BINS) -> Floats:
        """Return the mean power in each frequency bin, with shape (..., frequencies)."""
        rows = x.reshape(-1, x.shape[-1])
        power = np.empty((len(rows), len(self.frequencies[bins])))
        step = max(1, _SAMPLES_AT_ONCE // x.shape[-1])
        for first in range(0, len(rows), step):
            spectra = self.spectra(rows[first : first + step], bins)
            power[first : first + step] = (spectra.real**2 + spectra.imag**2).mean(axis=-2)
        return power.reshape(*x.shape[:-1], power.shape[1])

    def within(self, power: Floats, band: Band) -> Floats:
        """Sum the bins of a band. One that straddles an edge counts in proportion, so adjoining bands add up."""
        return (power * self.overlaps(band)[2]).sum(axis=-1)

    def overlaps(self, band: Band) -> tuple[Floats, Floats, Floats]:
        """Return the lower and the upper end of each bin's part within a band, and that part's share of the bin."""
        half = self.fs / self.size / 2
        lower, upper = (np.clip(self.frequencies + side, 0, self.fs / 2) for side in (-half, half))
        start, stop = np.clip(band[0], lower, upper), np.clip(band[1], lower, upper)
        return start, stop, (stop - start) / (upper - lower)


def band_power(
    x: ArrayLike,
    fs: float,
    *,
    bands: Bands = tuple(NAMED_BANDS),
    relative: bool = False,
    log: bool = False,
    segment: float = 4.0,
) -> Floats:
    """Return the power of ``x`` (..., time) in each band, with shape (..., bands), in µV² for a signal in µV.

    The spectrum is Welch's, from half-overlapping Hann segments of ``segment`` seconds, or from the whole row if that
    is shorter. A sine of amplitude A gives A² / 2. ``bands`` maps names to (low, high) in Hz, or lists such pairs and
    the names delta (0.5-4), theta (4-8), alpha (8-13), beta (13-30) and gamma (30-45). A band is undefined if it
    passes half of ``fs``, or is narrower than one over the segment.

    ``relative`` divides by the power from 0.5 to 45 Hz, a range that widens to hold any band outside it and ends at
    half of ``fs``. ``log`` gives decibels, 10·log10.

    >>> sine = 10 * np.sin(2 * np.pi * 10 * np.arange(1000) / 100)
    >>> print(band_power(sine, 100, bands=["theta", "alpha"]).round(3))
    [ 0. 50.]
    """
    fs, edges = positive_number("fs", fs), list(label_bands(bands).values())
    relative, log = true_or_false("relative", relative), true_or_false("log", log)
    rows = Rows(x, min_length=_LEAST_SEGMENT)
    welch = Welch.fitting(rows.length, fs, positive_number("segment", segment))
    lows, highs = np.array(edges).T
    narrow = (highs - lows) * (1 + 1e-9) < fs / welch.size
    flags = np.select([highs > fs / 2, narrow], [Flag.ABOVE_NYQUIST, Flag.TOO_SHORT], Flag.OK)

    def measure(batch: Floats) -> Floats:
        power = welch.power(batch)
        values = np.stack([welch.within(power, band) for band in edges], axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            if relative:
                values /= welch.within(power, (min(0.5, *lows), max(45, *highs)))[:, None]
            if log:
                values = 10 * np.log10(values)
        return np.where(flags == Flag.OK, values, np.nan)

    return rows.finish("band_power", rows.map(measure, trailing=(len(edges),)), reason=flags)


def spectral_entropy(x: ArrayLike, fs: float, *, segment: float | None = None, normalize: bool = True) -> Floats:
    """Return the Shannon entropy, in bits, of the power spectrum of each row of ``x`` (..., time).

    The spectrum is the periodogram of the row without its mean, or Welch's if ``segment`` gives the seconds of its
    half-overlapping Hann segments. ``normalize`` divides by log2 of the number of frequencies, which gives 0 for a
    sine and nearly 1 for white noise. All frequencies up to half of ``fs`` count, so compare rows of one rate.

    >>> time = np.arange(1000) / 100
    >>> print(spectral_entropy(np.sin(2 * np.pi * time) + np.sin(6 * np.pi * time), 100, normalize=False).round(6))
    1.0
    """
    fs, normalize = positive_number("fs", fs), true_or_false("normalize", normalize)
    seconds = None
    if not is_off(segment):
        seconds = positive_number("segment", segment)

    def measure(batch: Floats) -> Floats:
        if seconds is None:
            power = np.abs(_one_sided(batch - batch.mean(axis=1, keepdims=True))) ** 2
        else:
            power = Welch.fitting(batch.shape[1], fs, seconds).power(batch)
        with np.errstate(invalid="ignore"):
            nats = special.entr(power / power.sum(axis=1, keepdims=True)).sum(axis=1)
        if normalize:
            return nats / math.log(power.shape[1])
        return nats / math.log(2)

    rows = Rows(x, min_length=_LEAST_SEGMENT)
    return rows.finish("spectral_entropy", rows.map(measure))


def aperiodic_exponent(x: ArrayLike, fs: float, *, band: Band = (2, 28)) -> Floats:
    """Return χ in power ∝ f^-χ for each row of ``x`` (..., time): 0 for white noise, 1 for pink, 2 for a random walk.

    It is the slope of Welch's spectrum within ``band`` (Hz), in logarithms, with the peaks set aside (Donoghue et al.
    2020). Where they model each peak, here a line is refitted eight times to the points that lie at most one RMS (of
    the negative residuals) above it. Segments last 2 s, or four cycles of the lowest frequency if that is longer.

    Keep ``band`` inside the pass band of any filter, whose slope would be taken for the signal's. The value is
    undefined if the band passes half of ``fs``, or the row holds under two cycles of its lowest frequency.

    >>> print(aperiodic_exponent(np.random.default_rng(0).standard_normal(100_000).cumsum(), 250).round(1))
    2.0
    """
    fs, (low, high) = positive_number("fs", fs), interval("band", band)
    if low == 0:
        raise ValueError(f"band must start above 0 Hz, which has no logarithm, got {band!r}.")
    rows = Rows(x, min_length=max(_LEAST_SEGMENT, round(2 * fs / low)))
    flag_above_nyquist(rows, fs, high)
    welch = Welch.fitting(rows.length, fs, max(2, 4 / low))
    fitted = welch.bins((low, high))
    if fitted.sum() < _LEAST_BINS:
        rows.flags[rows.flags == Flag.OK] = Flag.TOO_SHORT

    def measure(batch: Floats) -> Floats:
        slopes, _ = _fit_background(welch.frequencies[fitted], welch.power(batch, fitted))
        return -slopes

    return rows.finish("aperiodic_exponent", rows.map(measure))


def alpha_peak(x: ArrayLike, fs: float, *, band: Band = (7, 13)) -> Floats:
    """Return the frequency in Hz of the strongest rhythm within ``band``, for each row of ``x`` (..., time).

    It is the local maximum of Welch's spectrum (segments of 2 s) that stands highest above the background, placed
    between the bins by a parabola. The background is the line of `aperiodic_exponent`, from 2 to 20 Hz or as far as the
    band needs. The peak must pass it by 3.5 standard errors and by 2 dB. Nor may anything in the octave under the band
    stand 2 dB higher still, since the peak could be that rhythm's harmonic. Otherwise the value is undefined, as in
    many comatose patients and some healthy people. A weak rhythm needs a minute to show. Children need a lower band.

    >>> time = np.arange(3000) / 100
    >>> print(alpha_peak(np.sin(2 * np.pi * 9.7 * time) + np.random.default_rng(0).standard_normal(3000), 100).round(1))
    9.7
    """
    fs, (low, high) = positive_number("fs", fs), interval("band", band)
    rows = Rows(x, min_length=max(_LEAST_SEGMENT, round(4 * fs)))
    flag_above_nyquist(rows, fs, high + 1)
    welch = Welch.fitting(rows.length, fs, 2)
    fitted = welch.bins((max(0.5, min(2, low - 1)), max(20, high + 5)))
    frequencies, sought = welch.frequencies[fitted], welch.bins((low, high))[fitted][1:-1]
    slower = (frequencies >= low / 2) & (frequencies < low)

    def measure(batch: Floats) -> Floats:
        segments = np.array([np.abs(welch.spectra(row, fitted)) ** 2 for row in batch])
        power = segments.mean(axis=1)
        _, excess = _fit_background(frequencies, power + 1e-12 * power.max(axis=1, keepdims=True))
        before, here, after = excess[:, :-2], excess[:, 1:-1], excess[:, 2:]
        # The error of the logarithm of a mean. Where a burst outweighs the other segments, it is a mean of few.
        weights = segments[:, :, 1:-1][:, :, sought].sum(axis=2)
        error = np.linalg.norm(weights, axis=1, keepdims=True) / (weights.sum(axis=1, keepdims=True) + 1e-300)
        is_peak = sought & (here > before) & (here >= after) & (here > np.maximum(3.5 * error, _TWO_DECIBELS))
        is_peak &= here > excess[:, slower].max(axis=1, keepdims=True, initial=0) - _TWO_DECIBELS
        best = np.arange(len(batch)), np.where(is_peak, here, -np.inf).argmax(axis=1)
        curvature = np.where(is_peak, before - 2 * here + after, np.nan)[best]
        return frequencies[1 + best[1]] + (before - after)[best] / (2 * curvature) * fs / welch.size

    return rows.finish("alpha_peak", rows.map(measure), reason=Flag.NO_ALPHA_PEAK)


def spectral_edge(x: ArrayLike, fs: float, *, share: float = 0.95, band: Band = (0.5, 30)) -> Floats:
    """Return the frequency in Hz under which ``share`` of the power within ``band`` lies, for each row of ``x``.

    The spectrum is that of `band_power`, with each bin's power spread evenly over its width. A share of 0.5 gives the
    median frequency. On a suppressed trace it describes the noise, so read it beside `continuity`.

    >>> print(spectral_edge(np.random.default_rng(0).standard_normal(100_000), 100, share=0.5, band=(0, 30)).round())
    15.0
    """
    fs, (low, high) = positive_number("fs", fs), interval("band", band)
    if positive_number("share", share) >= 1:
        raise ValueError(f"share must lie between 0 and 1, as 0.95 does, got {share!r}.")
    rows = Rows(x, min_length=max(_LEAST_SEGMENT, round(2 * fs)))
    flag_above_nyquist(rows, fs, high)
    welch = Welch.fitting(rows.length, fs, 4)
    lower, upper, shares = welch.overlaps((low, high))

    def measure(batch: Floats) -> Floats:
        whole = welch.power(batch)
        power = whole * shares
        below = power.cumsum(axis=1)
        wanted = share * below[:, -1]
        edge = (below >= wanted[:, None]).argmax(axis=1)
        at = np.arange(len(batch)), edge
        holds_signal = below[:, -1] > 1e-20 * whole.sum(axis=1)
        beyond = (below[at] - wanted) / np.where(holds_signal, power[at], np.nan)
        return upper[edge] - beyond * (upper - lower)[edge]

    return rows.finish("spectral_edge", rows.map(measure))


def _fit_background(frequencies: Floats, power: Floats) -> tuple[Floats, Floats]:
    """Return the slope of the log-log line under the peaks of (rows, frequencies), and the log power above it."""
    # Power this far under the strongest is rounding, as beside a pure sine, and makes its row undefined.
    level = np.log(np.where(power > 1e-20 * power.max(axis=1, keepdims=True), power, np.nan))
    position = np.log(frequencies)
    kept = np.ones(power.shape, np.bool_)
    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(1 + _REFITS):
            slopes = fitted_slopes(position, np.where(kept, level, np.nan))
            excess = level - slopes[:, None] * position
            excess -= (excess * kept).sum(axis=1, keepdims=True) / kept.sum(axis=1, keepdims=True)
            below = np.minimum(excess, 0)
            spread = np.sqrt((below**2).sum(axis=1) / np.maximum((below < 0).sum(axis=1), 1))
            kept = excess <= spread[:, None] + 1e-9
    return slopes, excess


def flag_above_nyquist(rows: Rows, fs: float, highest: float) -> None:
    """Flag all rows if a measure needs frequencies that the sampling rate cannot hold."""
    if highest > fs / 2:
        rows.flags[:] = Flag.ABOVE_NYQUIST


def label_bands(bands: Bands) -> dict[str, Band]:
    """Return the edges of each band under its label in tables."""
    if isinstance(bands, Mapping):
        labelled = [(str(name), interval(f"The band {name!r}", edges)) for name, edges in bands.items()]
    else:
        is_list = isinstance(bands, list | tuple | np.ndarray) and not all(isinstance(b, Real) for b in bands)
        labelled = [_label_band(band) for band in (bands if is_list else [bands])]
    if not labelled or len(dict(labelled)) < len(labelled):
        raise ValueError(f"bands must hold at least one band, and none twice, got {bands!r}.")
    return dict(labelled)


def _label_band(band: object) -> tuple[str, Band]:
    if not isinstance(band, str):
        low, high = interval("Each of bands", band)
        return f"{low:g}-{high:g} Hz", (low, high)
    if band not in NAMED_BANDS:
        raise ValueError(f"bands has the unknown name {band!r}. {suggest(band, NAMED_BANDS)}")
    return band, NAMED_BANDS[band]


@lru_cache(maxsize=8)
def _taper(size: int) -> Floats:
    hann = np.hanning(size + 1)[:-1]
    return hann / math.sqrt(size * (hann**2).sum())


def _one_sided(x: Floats, bins: Bins = _ALL_BINS) -> NDArray[np.complex128]:
    gains = np.ones(x.shape[-1] // 2 + 1)
    gains[1 : (x.shape[-1] + 1) // 2] = math.sqrt(2)
    spectrum = np.ascontiguousarray(fft.rfft(x)[..., bins])
    spectrum *= gains[bins]
    return spectrum


@kernel(fastmath={"reassoc"}, allocates=False)
def _fill_segments(batch: Floats, taper: Floats, hop: int, segments: Floats) -> None:
    """Cut (rows, time) into (rows, segments, samples), each less its mean and times the taper."""
    size = len(taper)
    for i in range(len(batch)):
        for k in range(segments.shape[1]):
            x, segment, total = batch[i, k * hop :], segments[i, k], 0.0
            first = x[0]
            for j in range(size):
                segment[j] = x[j] - first  # a flat segment becomes exactly 0
            for j in range(size):
                total += segment[j]
            mean = total / size
            for j in range(size):
                segment[j] = (segment[j] - mean) * taper[j]
