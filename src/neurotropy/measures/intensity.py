"""Intensity over time, and the measures of its level (Napoli et al. 2020; Napoli 2018, chapter 6)."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurotropy.compiled import kernel
from neurotropy.measures.arguments import one_of
from neurotropy.measures.bank import FilterBank
from neurotropy.measures.envelope import Demodulator, demodulator
from neurotropy.measures.flags import Flag, Floats
from neurotropy.measures.rows import Rows

Bands = Mapping[str, Sequence[float]]

# In the published bank these hold filters 5-7 and 2-4.
_ENGAGEMENT_BANDS = {"beta": (12.5, 21.2), "theta and alpha": (3.9, 12.5)}


class Level(NamedTuple):
    """A measure of one epoch's intensity: its filters, and its function from (defined bands, time) to ``shape``."""

    filters: Demodulator
    reduce: Callable[[Floats], Floats | float]
    shape: tuple[int, ...] = ()

    @property
    def reason(self) -> Flag:
        """Why a sound signal's value is NaN."""
        return Flag.UNDEFINED if self.filters.defined.all() else Flag.ABOVE_NYQUIST


def intensity(x: ArrayLike, fs: float, *, bank: FilterBank | None = None, smoothing: float = 0.25) -> Floats:
    """Return each band's amplitude at each sample, in the unit of ``x``, with shape (..., bands, time).

    The signal, less its mean and reflected at its ends, is convolved with each filter's complex response. Twice the
    modulus is smoothed by a Gaussian of SD ``smoothing`` seconds, cut at 3 SD. So a sine at a filter's centre gives
    its own amplitude. A band that passes half of ``fs`` is undefined.

    Napoli et al. (2020) print a smoothing of 0.5 s, but 0.25 s is what gives the number of peaks that they report.

    >>> sine = 5 * np.sin(2 * np.pi * 8.759 * np.arange(2560) / 256)
    >>> print(intensity(sine, 256)[2, 1280].round(2))
    5.0
    """
    filters = demodulator(fs, bank, smoothing)
    rows = Rows(x, min_length=filters.min_length)
    level = Level(filters, lambda bands: _all_bands(filters, bands), (len(filters.bank), rows.length))
    return _measure("intensity", rows, level)


def band_intensity(
    x: ArrayLike,
    fs: float,
    *,
    relative: bool = False,
    bands: Bands | None = None,
    bank: FilterBank | None = None,
    smoothing: float = 0.25,
) -> Floats:
    """Return the mean `intensity` of each band, with shape (..., bands).

    With ``relative`` it is the band's share of all filters. Absolute values depend on the electrode, so compare them
    within subjects. ``bands``, such as ``{"alpha": (8, 13)}``, sums the filters whose centres lie in each range (Hz).
    """
    level = band_level(fs, relative=relative, bands=bands, bank=bank, smoothing=smoothing)
    return _measure("band_intensity", Rows(x, min_length=level.filters.min_length), level)


def engagement_index(x: ArrayLike, fs: float, *, bank: FilterBank | None = None, smoothing: float = 0.25) -> Floats:
    """Return beta's summed `intensity` over that of theta and alpha (Napoli 2018).

    Beta is the filters centred at 12.5-21.2 Hz, the published 5 to 7; theta and alpha those at 3.9-12.5 Hz, 2 to 4.
    """
    level = engagement_level(fs, bank=bank, smoothing=smoothing)
    return _measure("engagement_index", Rows(x, min_length=level.filters.min_length), level)


def rank_order_complexity(
    x: ArrayLike, fs: float, *, bank: FilterBank | None = None, smoothing: float = 0.25
) -> Floats:
    """Return how variously the bands rank by `intensity`, from 0 to 1 (Napoli 2018).

    It is the Shannon entropy of the D bands' rank pattern at each sample, over log(D!). A row is one epoch. The
    value grows with the epoch's length, so compare equal lengths; the dissertation uses 10 s.
    """
    level = rank_level(fs, bank=bank, smoothing=smoothing)
    return _measure("rank_order_complexity", Rows(x, min_length=level.filters.min_length), level)


def band_level(fs: float, *, relative: bool, bands: Bands | None, bank: FilterBank | None, smoothing: float) -> Level:
    one_of("relative", relative, (False, True))
    filters = demodulator(fs, bank, smoothing)
    members = np.eye(len(filters.bank), dtype=bool) if bands is None else _members(filters.bank, bands)

    def reduce(epoch: Floats) -> Floats:
        means = _all_bands(filters, epoch.mean(axis=1))
        return np.where(members, means, 0).sum(axis=1) / (means.sum() if relative else 1)

    return Level(filters, reduce, (len(members),))


def engagement_level(fs: float, *, bank: FilterBank | None, smoothing: float) -> Level:
    sums = band_level(fs, relative=False, bands=_ENGAGEMENT_BANDS, bank=bank, smoothing=smoothing)
    return Level(sums.filters, lambda epoch: np.divide(*np.asarray(sums.reduce(epoch))))


def rank_level(fs: float, *, bank: FilterBank | None, smoothing: float) -> Level:
    filters = demodulator(fs, bank, smoothing)
    if len(filters.bank) < 2:
        raise ValueError("bank must have at least 2 filters to rank, got 1.")
    return Level(filters, lambda epoch: rank_entropy(epoch) if filters.defined.all() else math.nan)


def rank_entropy(bands: Floats) -> float:
    """Return the normalised entropy of the rank patterns in the columns of (bands, time)."""
    patterns, durations = _rank_runs(bands)
    counts = np.bincount(np.unique(patterns, return_inverse=True)[1], durations)
    shares = counts / bands.shape[1]
    return abs(float((shares * np.log(shares)).sum())) / math.lgamma(len(bands) + 1)


def _measure(name: str, rows: Rows, level: Level) -> Floats:
    def each(batch: Floats) -> Floats:
        return np.array([level.reduce(level.filters.envelope(row).intensity(0, len(row))) for row in batch])

    return rows.finish(name, rows.map(each, trailing=level.shape), reason=level.reason)


def _all_bands(filters: Demodulator, defined: Floats) -> Floats:
    """Put NaN in the place of the bands that pass Nyquist."""
    if filters.defined.all():
        return defined
    values = np.full((len(filters.bank), *defined.shape[1:]), np.nan)
    values[filters.defined] = defined
    return values


def _members(bank: FilterBank, bands: Bands) -> NDArray[np.bool_]:
    """Return which filters make up each band, with shape (bands, filters)."""
    try:
        members = np.array([(low <= bank.centers) & (bank.centers < high) for low, high in bands.values()])
    except (AttributeError, TypeError, ValueError):
        members = np.empty(0, bool)
    if members.ndim != 2:
        raise ValueError(f'bands must name ranges in Hz, as in {{"alpha": (8, 13)}}, got {bands!r}.')
    for (name, span), member in zip(bands.items(), members, strict=True):
        if not member.any():
            centres = bank.centers.round(1).tolist()
            raise ValueError(f"The band {name!r}, {span!r} Hz, must hold a filter's centre; the bank's are {centres}.")
    return members


@kernel()
def _rank_runs(bands: Floats) -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
    """Return a code for each run of samples that share a rank pattern, and the runs' lengths.

    The order seldom changes between samples, so an insertion sort of the last order is nearly free. The code is a
    64-bit hash, because the patterns of more than 20 bands outnumber 2⁶⁴.
    """
    order = np.arange(len(bands))
    codes, durations = np.empty(bands.shape[1], np.uint64), np.zeros(bands.shape[1], np.int64)
    run = -1
    for t in range(bands.shape[1]):
        changed = t == 0
        for i in range(1, len(order)):
            band, j = order[i], i
            while j and bands[order[j - 1], t] > bands[band, t]:
                order[j] = order[j - 1]
                j -= 1
            if j != i:
                order[j], changed = band, True
        if changed:
            code = np.uint64(1)
            for band in order:
                code = (code + np.uint64(band)) * np.uint64(0x9E3779B97F4A7C15)
                code ^= code >> np.uint64(29)
            run += 1
            codes[run] = code
        durations[run] += 1
    return codes[: run + 1], durations[: run + 1]
