"""Intensity over time, and the measures of its level (Napoli et al. 2020; Napoli 2018, chapter 6)."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurotropy.measures.arguments import one_of
from neurotropy.measures.filter_bank.bank import FilterBank
from neurotropy.measures.filter_bank.envelope import Demodulator, Envelope, Samples, demodulator
from neurotropy.measures.flags import Flag, Floats
from neurotropy.measures.rows import Rows

Bands = Mapping[str, Sequence[float]]

# In the published bank these hold filters 5-7 and 2-4.
_ENGAGEMENT_BANDS = {"beta": (12.5, 21.2), "theta and alpha": (3.9, 12.5)}


class Level(NamedTuple):
    """A measure of one epoch's intensity: its filters, and its function to values of shape (epochs, *``shape``).

    That function takes an envelope, the epochs' first samples and their length.
    """

    filters: Demodulator
    reduce: Callable[[Envelope, Samples, int], Floats]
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

    def whole_row(envelope: Envelope, _starts: Samples, length: int) -> Floats:
        return _all_bands(filters, envelope.intensity(0, length))[None]

    return _measure("intensity", rows, Level(filters, whole_row, (len(filters.bank), rows.length)))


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

    def reduce(envelope: Envelope, starts: Samples, length: int) -> Floats:
        means = _all_bands(filters, envelope.means(starts, length).T).T
        sums = np.where(members, means[:, None], 0).sum(axis=2)
        if relative:
            sums /= means.sum(axis=1, keepdims=True)
        return sums

    return Level(filters, reduce, (len(members),))


def engagement_level(fs: float, *, bank: FilterBank | None, smoothing: float) -> Level:
    sums = band_level(fs, relative=False, bands=_ENGAGEMENT_BANDS, bank=bank, smoothing=smoothing)
    return Level(sums.filters, lambda *epochs: np.divide(*sums.reduce(*epochs).T))


def rank_level(fs: float, *, bank: FilterBank | None, smoothing: float) -> Level:
    filters = demodulator(fs, bank, smoothing)
    if len(filters.bank) < 2:
        raise ValueError("bank must have at least 2 filters to rank, got 1.")

    def reduce(envelope: Envelope, starts: Samples, length: int) -> Floats:
        if not filters.defined.all():
            return np.full(len(starts), np.nan)
        return envelope.rank_entropies(starts, length) / math.lgamma(len(filters.bank) + 1)

    return Level(filters, reduce)


def _measure(name: str, rows: Rows, level: Level) -> Floats:
    def each(batch: Floats) -> Floats:
        return np.array(
            [level.reduce(level.filters.envelope(row), np.zeros(1, np.int64), len(row))[0] for row in batch]
        )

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
