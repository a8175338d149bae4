"""The spectrum of RR intervals, in the bands of the Task Force (1996)."""

import math
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Literal, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from neurotropy.cardiac.variability import as_intervals
from neurotropy.measures.flags import Flag, Floats, deliver

Bands = Mapping[str, tuple[float, float]]

BANDS: Bands = MappingProxyType({"VLF": (0.0033, 0.04), "LF": (0.04, 0.15), "HF": (0.15, 0.4)})

_RATE = 4.0  # Hz, of the resampled intervals
_LONGEST_HOLE = 5.0  # seconds that the spline may bridge: an ectopic beat or two
_LEAST_SOUND = {"welch": 0.8, "lomb": 0.5}  # the share of a segment that sound intervals must cover
_LEAST_INTERVALS = 10
_CYCLES = 4  # of a band's lower edge, that a segment must hold
_ENOUGH_FOR_VLF = 270.0  # seconds: it is customary to report it from five minutes, which is a single cycle


class _Spectra(NamedTuple):
    """``density`` is (segments, frequencies) in s²/Hz, from 0 Hz in steps of ``step``."""

    density: Floats
    step: float
    seconds: float


def rr_band_power(
    intervals: ArrayLike,
    times: ArrayLike | None = None,
    *,
    bands: Bands = BANDS,
    method: Literal["welch", "lomb"] = "welch",
    segment: float = 300.0,
    detrend: Literal["mean", "linear"] = "mean",
) -> Floats:
    """Return each band's power in ms², then LF/HF if bands have those names. The shape is (..., bands).

    The power is the mean over segments of ``segment`` seconds, which overlap by at least half, and from each of
    which the mean or a line is removed. A shorter recording is one segment.

    - "welch": a cubic spline through the sound intervals, at 4 Hz, under a Hann window. It bridges holes of up to
      5 s; a longer one ends the segment. A segment needs 80% sound time.
    - "lomb": the Lomb-Scargle periodogram of the sound intervals, with no resampling and no window. A segment
      needs 50% sound time.

    A band needs a segment of four of its slowest cycles, or of 270 s for VLF; without one it is NaN. ``times`` are
    the seconds at which the intervals end. Without them, one that is NaN is taken to last as long as the median.
    """
    _check(bands, method, segment, detrend)
    series = as_intervals(intervals)
    ends = _ends(series) if times is None else np.broadcast_to(np.asarray(times, float), series.shape)
    edges = np.array(list(bands.values()), float)
    power = np.empty((*series.shape[:-1], len(edges)))
    for row in np.ndindex(series.shape[:-1]):
        sound = np.isfinite(series[row])
        rr, at = series[row][sound], ends[row][sound]
        if method == "welch":
            spectra = _welch(rr, at, segment, detrend)
        else:
            spectra = _lomb(rr, at, segment, detrend, edges.max())
        power[row] = 1e6 * _mean_power(spectra, edges)
    if len(band_labels(bands)) > len(bands):
        names = [name.upper() for name in bands]
        low, high = power[..., names.index("LF")], power[..., names.index("HF")]
        ratio = low / np.where(high > 1e-9, high, np.nan)  # a paced heart has no variability to compare
        power = np.concatenate([power, ratio[..., None]], axis=-1)
    return deliver("rr_band_power", power, np.where(np.isnan(power), Flag.FEW_INTERVALS, Flag.OK).astype(np.uint8))


def band_labels(bands: Bands) -> list[str]:
    if {"LF", "HF"} <= {name.upper() for name in bands}:
        return [*bands, "LF/HF"]
    return list(bands)


def _check(bands: Bands, method: str, segment: float, detrend: str) -> None:
    if method not in _LEAST_SOUND:
        raise ValueError(f"method must be 'welch' or 'lomb', got {method!r}.")
    if detrend not in ("mean", "linear"):
        raise ValueError(f"detrend must be 'mean' or 'linear', got {detrend!r}.")
    if not 20 <= segment <= 86_400:
        raise ValueError(f"segment must be from 20 to 86,400 seconds, got {segment!r}.")
    if not bands or not all(len(band) == 2 and 0 <= band[0] < band[1] <= _RATE / 2 for band in bands.values()):
        raise ValueError(f"bands must give each name a lower and an upper edge from 0 to 2 Hz, got {dict(bands)!r}.")


def _ends(series: Floats) -> Floats:
    usual = np.ma.filled(np.ma.median(np.ma.masked_invalid(series), axis=-1, keepdims=True), 1.0)
    return np.cumsum(np.where(np.isnan(series), usual, series), axis=-1)


def _segments(rr: Floats, at: Floats, segment: float, least_sound: float) -> tuple[Floats, float]:
    """Return the starts of the segments that are sound enough, spread evenly over all the time, and their length."""
    span = at[-1] - at[0]
    seconds = min(segment, span)
    starts = at[0] + np.linspace(0, span - seconds, 1 + math.ceil(2 * (span - seconds) / seconds - 0.01))
    sound_time = np.cumsum(rr)
    covered = np.interp(starts + seconds, at, sound_time) - np.interp(starts, at, sound_time)
    return starts[covered >= least_sound * seconds], seconds


def _welch(rr: Floats, at: Floats, segment: float, detrend: str) -> Iterator[_Spectra]:
    holes = np.flatnonzero(np.diff(at) - rr[1:] > _LONGEST_HOLE) + 1
    for run, run_at in zip(np.split(rr, holes), np.split(at, holes), strict=True):
        if len(run) < _LEAST_INTERVALS:
            continue
        starts, seconds = _segments(run, run_at, segment, _LEAST_SOUND["welch"])
        clock = np.arange(max(2, round(seconds * _RATE))) / _RATE
        resampled = _detrended(scipy.interpolate.CubicSpline(run_at, run)(starts[:, None] + clock), clock, detrend)
        window = np.hanning(len(clock) + 1)[:-1]
        length = fft.next_fast_len(2 * len(clock), real=True)
        density = 2 * np.abs(fft.rfft(resampled * window, length)) ** 2 / (_RATE * window @ window)
        yield _Spectra(density, _RATE / length, seconds)


def _lomb(rr: Floats, at: Floats, segment: float, detrend: str, highest: float) -> Iterator[_Spectra]:
    if len(rr) < _LEAST_INTERVALS:
        return
    starts, seconds = _segments(rr, at, segment, _LEAST_SOUND["lomb"])
    step = 1 / (4 * seconds)
    for first, stop in np.searchsorted(at, starts[:, None] + [0, seconds + 1e-6]):
        if stop - first >= _LEAST_INTERVALS:
            clock, own = at[first:stop] - at[first], rr[first:stop]
            periodogram = lomb_scargle(_detrended(own, clock, detrend), clock, step, math.ceil(highest / step) + 1)
            yield _Spectra(2 * own.mean() * periodogram[None], step, seconds)


def lomb_scargle(values: Floats, clock: Floats, step: float, count: int) -> Floats:
    """Return the classical periodogram at ``count`` frequencies from 0 Hz, as `scipy.signal.lombscargle` does."""
    # A wave at frequency a + b is the product of those at a and b, so few need a sine, and the sums are a product.
    side = math.isqrt(count) + 1
    phases = 2j * np.pi * step * np.arange(side)[:, None] * clock
    coarse, fine = np.exp(side * phases), np.exp(phases).T
    sums = ((coarse * values) @ fine).ravel()[:count]
    doubled: NDArray[np.complex128] = (coarse**2 @ fine**2).ravel()[:count]
    turned = sums * np.exp(-0.5j * np.angle(doubled))  # to the origin at which sines and cosines are orthogonal
    overlap = np.abs(doubled)
    return np.asarray(turned.real**2 / (len(clock) + overlap) + turned.imag**2 / np.maximum(len(clock) - overlap, 1e-6))


def _detrended(values: Floats, clock: Floats, detrend: str) -> Floats:
    values = values - values.mean(axis=-1, keepdims=True)
    if detrend == "linear":
        centred = clock - clock.mean()
        values -= (values @ centred / (centred @ centred))[..., None] * centred
    return values


def _mean_power(spectra: Iterator[_Spectra], edges: Floats) -> Floats:
    """Return each band's area, as the mean over the segments that are long enough for it, weighted by their length."""
    lower, upper = edges.T
    needed = np.maximum(_CYCLES / np.maximum(lower, _CYCLES / _ENOUGH_FOR_VLF), _CYCLES / upper)
    total, weight = np.zeros((2, len(edges)))
    for density, step, seconds in spectra:
        summed = density.sum(axis=0)
        area = step * (np.cumsum(summed) - summed / 2)
        low, high = np.interp(edges.T, step * np.arange(len(area)), area)
        counted = np.where(seconds >= needed, seconds, 0)
        total += counted * (high - low)
        weight += counted * len(density)
    return np.asarray(total / np.where(weight > 0, weight, np.nan))
