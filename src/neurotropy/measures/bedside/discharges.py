"""Generalised discharges after cardiac arrest: how frequent, strong, regular and alike they are.

These are the periodicity features that van Loh 2024 takes with the recovery index. The definitions come from a public
translation of the index's authors' code, not from a paper. The signal is band-passed bipolar EEG in µV.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from neurotropy.measures.arguments import positive_number
from neurotropy.measures.bedside.isoelectric import GuardedRows
from neurotropy.measures.flags import Flag, Floats
from neurotropy.measures.series import Integers
from neurotropy.measures.spectral import flag_above_nyquist

_LEAST_SECONDS = 10
_HIGHEST_FREQUENCY = 25  # in Hz, of the band that the method is meant for
_SMOOTHING_SECONDS = 0.12
_CONTEXT_SECONDS = 5  # of the threshold
_TRANSIENT_SECONDS = (0.06, 0.5)
_LEAST_HEIGHT = 40  # in µV, from peak to peak
_LEAST_SHARE = 0.6  # of the channels
_LEAST_GAP_SECONDS = 0.2
_LEAST_FREQUENCY = 0.2  # in Hz, of a train of discharges
_COMPARED = 10  # earlier discharges


class _Discharges(NamedTuple):
    """The seconds between discharges, and for each channel the first and the stop sample of its part in each."""

    intervals: Floats
    spans: list[Integers]

    @property
    def frequency(self) -> float:
        if len(self.intervals) < _COMPARED:
            return 0.0
        return 1 / float(np.median(self.intervals))


def discharge_frequency(x: ArrayLike, fs: float) -> Floats:
    """Return the frequency in Hz of generalised discharges in ``x`` (..., channels, time) in µV, with shape (...).

    A channel's energy is |x[n-1] x[n-2] - x[n] x[n-3]|, averaged over 120 ms forwards and backwards. A transient is
    where it passes 0.6 times the sum of its SD and its upper quartile over 5 s, for 60 to 500 ms, and the signal spans
    more than 40 µV. A discharge is a transient in 60% of the channels at once, at least 0.2 s from the next. The
    frequency is one over their median interval. With under ten intervals it is 0, where the authors need only one.

    Bursts, blinks and tall spindles can pass this test too, so read it beside `discharge_periodicity`. The lags count
    samples, so compare recordings of one rate. Narrow, regular spikes on a flat trace could be the heartbeat: they
    are measured, but with a warning and the flag ``heart_artifact``. Flat or broken channels are left out. None of
    these features has been checked against patients' outcomes here.

    >>> train = 100 * np.sinc(12 * (np.arange(6000) % 50 - 25) / 100) + np.random.default_rng(0).normal(0, 3, (4, 6000))
    >>> print(discharge_frequency(train, 100).round(1))
    2.0
    """
    return _measure("discharge_frequency", x, fs, lambda _, found: found.frequency)


def discharge_power(x: ArrayLike, fs: float) -> Floats:
    """Return the share of all channels' power that lies in the discharges of `discharge_frequency`."""

    def share(channels: Floats, found: _Discharges) -> float:
        sums = np.cumsum(np.pad(channels**2, ((0, 0), (1, 0))), axis=1)
        inside = sum(np.diff(row[spans]).sum() for row, spans in zip(sums, found.spans, strict=True))
        return float(inside / sums[:, -1].sum())

    return _measure("discharge_power", x, fs, share)


def discharge_periodicity(x: ArrayLike, fs: float) -> Floats:
    """Return the share of the intervals between discharges that lie within 25% of their median.

    It is undefined unless `discharge_frequency` is above 0.2 Hz. The authors give 0 there.
    """

    def share(_channels: Floats, found: _Discharges) -> float:
        if found.frequency <= _LEAST_FREQUENCY:
            return np.nan
        return float((np.abs(found.intervals * found.frequency - 1) <= 0.25 + 1e-9).mean())

    return _measure("discharge_periodicity", x, fs, share)


def discharge_correlation(x: ArrayLike, fs: float) -> Floats:
    """Return how alike discharges are: the mean correlation of each with the ten before it, each at its best lag.

    It is averaged over the channels, and is undefined where `discharge_periodicity` is.
    """

    def likeness(channels: Floats, found: _Discharges) -> float:
        parts = [(row, spans) for row, spans in zip(channels, found.spans, strict=True) if len(spans) > _COMPARED]
        if found.frequency <= _LEAST_FREQUENCY or not parts:
            return np.nan
        return float(np.mean([_mean_correlation(row, spans) for row, spans in parts]))

    return _measure("discharge_correlation", x, fs, likeness)


def _measure(name: str, x: ArrayLike, fs: float, feature: Callable[[Floats, _Discharges], float]) -> Floats:
    fs = positive_number("fs", fs)
    rows = GuardedRows(x, fs, min_length=round(_LEAST_SECONDS * fs), of_spikes=True)
    flag_above_nyquist(rows, fs, _HIGHEST_FREQUENCY)

    def of_channels(channels: Floats) -> float:
        centred = channels - np.median(channels, axis=1, keepdims=True)
        return feature(centred, _find_discharges(centred, fs))

    return rows.of_channels(name, of_channels, reason=Flag.FEW_DISCHARGES)


def _find_discharges(channels: Floats, fs: float) -> _Discharges:
    transients = [_find_transients(row, fs) for row in channels]
    starts, stops = (np.bincount(ends, minlength=channels.shape[1] + 1) for ends in np.concatenate(transients).T)
    involved, needed = np.cumsum(starts - stops), max(2, math.floor(_LEAST_SHARE * len(channels)))
    peaks = scipy.signal.find_peaks(involved, height=needed, distance=_LEAST_GAP_SECONDS * fs)[0]
    general = np.cumsum(np.append(0, involved >= needed))  # the samples so far at which enough channels took part
    return _Discharges(
        np.diff(peaks) / fs, [spans[general[spans[:, 1]] > general[spans[:, 0]]] for spans in transients]
    )


def _find_transients(row: Floats, fs: float) -> Integers:
    """Return the first and the stop sample of each transient, with shape (transients, 2)."""
    energy = np.pad(np.abs(row[2:-1] * row[1:-2] - row[3:] * row[:-3]), (2, 1))
    box = np.ones(math.ceil(_SMOOTHING_SECONDS * fs - 1e-9))
    energy = ndimage.convolve1d(energy, np.convolve(box, box) / len(box) ** 2)

    # Each second is judged by the five that start with it, and the last ones by the last five.
    second = round(fs)
    contexts = sliding_window_view(energy, _CONTEXT_SECONDS * second)[::second]
    thresholds = 0.6 * (contexts.std(axis=1, ddof=1) + np.percentile(contexts, 75, axis=1))
    strong = energy >= thresholds[np.minimum(np.arange(len(row)) // second, len(thresholds) - 1)]

    spans = np.flatnonzero(np.diff(strong, prepend=False, append=False)).reshape(-1, 2)
    seconds = (spans[:, 1] - 1 - spans[:, 0]) / fs
    spans = spans[(seconds >= _TRANSIENT_SECONDS[0]) & (seconds < _TRANSIENT_SECONDS[1])]
    return spans[np.array([np.ptp(row[first:stop]) > _LEAST_HEIGHT for first, stop in spans], np.bool_)]


def _mean_correlation(row: Floats, spans: Integers) -> float:
    shapes = np.zeros((len(spans), 2 * np.diff(spans).max()))  # with room for every lag
    for shape, (first, stop) in zip(shapes, spans, strict=True):
        shape[: stop - first] = row[first:stop] - row[first:stop].mean()
    spectra = fft.rfft(shapes / np.linalg.norm(shapes, axis=1, keepdims=True))
    earlier = [spectra[_COMPARED - back : -back] for back in range(1, _COMPARED + 1)]
    return float(np.mean([fft.irfft(spectra[_COMPARED:] * each.conj()).max(axis=1) for each in earlier]))
