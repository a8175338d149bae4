"""Activation Complexity, and the other measures of when intensity peaks (Napoli et al. 2020)."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from neurotropy import limits
from neurotropy.measures.arguments import one_of, positive_number, whole_number
from neurotropy.measures.entropy.templates import sample_entropy_of_series
from neurotropy.measures.filter_bank.bank import FilterBank
from neurotropy.measures.filter_bank.envelope import Demodulator, Envelope, Samples, demodulator
from neurotropy.measures.flags import Flag, Flags, Floats
from neurotropy.measures.rows import Rows

_ENOUGH_INTERVALS = 100

Landmark = Literal["peaks", "troughs", "widths"]
# Per defined band and run of signal, a row of the samples at which the landmarks lie. Widths follow as a second row.
Marks = Sequence[Sequence[Samples]]


class Timing(NamedTuple):
    """A measure of timing: its filters, and its function from landmarks and their seconds to values and flags."""

    filters: Demodulator
    of_defined_bands: Callable[[Marks, float], tuple[Floats, Flags]]
    of: Landmark = "peaks"

    def reduce(self, marks: Marks, seconds: float) -> tuple[Floats, Flags]:
        defined = self.filters.defined
        values, flags = np.full(len(defined), np.nan), np.full(len(defined), Flag.ABOVE_NYQUIST, np.uint8)
        if defined.any():
            values[defined], flags[defined] = self.of_defined_bands(marks, seconds)
        return values, flags

    def of_row(self, row: Floats) -> tuple[Floats, Flags]:
        bands = find_marks(self.filters.envelope(row), self.of)
        return self.reduce([[band] for band in bands], len(row) / self.filters.fs)


def find_marks(envelope: Envelope, of: Landmark) -> list[Samples]:
    """Return each band's landmarks, laid out as in `Marks`."""
    if of == "widths":
        return envelope.widths()
    if of == "troughs":
        return [band[None] for band in envelope.peaks(troughs=True)]
    return [band[None] for band in envelope.peaks()]


def activation_complexity(
    x: ArrayLike,
    fs: float,
    *,
    m: int = 2,
    r: float = 0.25,
    bank: FilterBank | None = None,
    smoothing: float = 0.25,
    of: Landmark = "peaks",
) -> Floats:
    """Return how irregularly each band's `intensity` peaks, with shape (..., bands) (Napoli et al. 2020).

    It is the sample entropy, with templates of ``m`` intervals and a tolerance of ``r`` SD, of the times between
    successive local maxima, none of which is too small or too close to count. It needs about 100 intervals, some
    140 s. With fewer it is noisy and often undefined, and tables flag it ``few_peaks``.

    The paper proposes two further series, which ``of`` chooses: "troughs", the times between local minima, and
    "widths", how long each peak stays above the level halfway down to the higher of its two neighbouring troughs.
    The paper does not define a width; this one is local, so that no distant trough can change it.

    >>> noise = np.random.default_rng(0).standard_normal(600 * 128)
    >>> print(activation_complexity(noise, 128).mean().round(1))
    1.9
    """
    timing = complexity_timing(fs, m=m, r=r, bank=bank, smoothing=smoothing, of=of)
    return _measure("activation_complexity", x, timing.filters, timing.of_row)


def peak_rate(x: ArrayLike, fs: float, *, bank: FilterBank | None = None, smoothing: float = 0.25) -> Floats:
    """Return the local maxima per second of each band's `intensity`, with shape (..., bands)."""
    timing = rate_timing(fs, bank=bank, smoothing=smoothing)
    return _measure("peak_rate", x, timing.filters, timing.of_row)


def activation_surrogate_z(
    x: ArrayLike,
    fs: float,
    *,
    surrogates: int = 20,
    seed: int = 0,
    m: int = 2,
    r: float = 0.25,
    bank: FilterBank | None = None,
    smoothing: float = 0.25,
    of: Landmark = "peaks",
) -> Floats:
    """Return `activation_complexity` as a z score among phase-randomised copies, with shape (..., bands).

    Pink noise scores the Activation Complexity reported for people, so the value alone says little. The copies keep
    the signal's spectrum and lose its timing: a z far from 0 means that the timing holds something beyond the
    spectrum. Copies whose value is undefined are not counted, and z is undefined if that is most of them.
    """
    count = whole_number("surrogates", surrogates, least=3, limit=limits.RESAMPLES)
    whole_number("seed", seed, least=0)
    timing = complexity_timing(fs, m=m, r=r, bank=bank, smoothing=smoothing, of=of)

    def score(row: Floats) -> tuple[Floats, Flags]:
        own, flags = timing.of_row(row)
        random, spectrum = np.random.default_rng(seed), fft.rfft(row - row.mean())
        copies = np.ma.masked_invalid(
            [timing.of_row(_randomise_phases(spectrum, len(row), random))[0] for _ in range(count)]
        )
        z = np.ma.filled((own - copies.mean(axis=0)) / copies.std(axis=0, ddof=1), np.nan)
        return np.where(2 * copies.count(axis=0) > count, z, np.nan), flags

    return _measure("activation_surrogate_z", x, timing.filters, score)


def complexity_timing(
    fs: float, *, m: int, r: float, bank: FilterBank | None, smoothing: float, of: Landmark = "peaks"
) -> Timing:
    order, share = whole_number("m", m, limit=limits.EMBEDDING), positive_number("r", r)
    one_of("of", of, ("peaks", "troughs", "widths"))

    def durations(run: Samples) -> Samples:
        if of == "widths":
            return run[1]
        return np.diff(run[0])

    def entropy(marks: Marks, _seconds: float) -> tuple[Floats, Flags]:
        # A NaN after each run keeps intervals, and templates of them, from spanning a gap.
        series = [np.concatenate([np.append(durations(run), np.nan) for run in band]) for band in marks]
        offsets = np.cumsum([0, *map(len, series)])
        values, flags = sample_entropy_of_series(np.concatenate(series), offsets, order, share)
        few = np.array([np.isfinite(intervals).sum() < _ENOUGH_INTERVALS for intervals in series])
        return values, np.where(few, Flag.FEW_PEAKS, flags).astype(np.uint8)

    return Timing(demodulator(fs, bank, smoothing), entropy, of)


def rate_timing(fs: float, *, bank: FilterBank | None, smoothing: float) -> Timing:
    def rate(marks: Marks, seconds: float) -> tuple[Floats, Flags]:
        counts = [sum(run.shape[1] for run in band) for band in marks]
        return np.array(counts) / seconds, np.zeros(len(marks), np.uint8)

    return Timing(demodulator(fs, bank, smoothing), rate)


def _measure(name: str, x: ArrayLike, filters: Demodulator, of_row: Callable[[Floats], tuple[Floats, Flags]]) -> Floats:
    rows = Rows(x, min_length=filters.min_length)
    both = rows.map(lambda batch: np.array([of_row(row) for row in batch]), trailing=(2, len(filters.bank)))
    return rows.finish(name, both[:, 0], reason=np.nan_to_num(both[:, 1]).astype(np.uint8))


def _randomise_phases(spectrum: np.ndarray, length: int, random: np.random.Generator) -> Floats:
    turns = np.exp(2j * np.pi * random.random(len(spectrum)))
    if length % 2 == 0:
        turns[-1] = 1  # the Nyquist bin must stay real
    return fft.irfft(spectrum * turns, length)
