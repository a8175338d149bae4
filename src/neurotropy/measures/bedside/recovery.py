"""The Cerebral Recovery Index and its five features (Tjepkema-Cloostermans et al. 2013).

The definitions come from public translations of the authors' code, not from the paper.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from neurotropy.compiled import kernel
from neurotropy.measures.arguments import one_of, positive_number
from neurotropy.measures.bedside.isoelectric import GuardedRows
from neurotropy.measures.flags import Floats
from neurotropy.measures.spectral import Welch, flag_above_nyquist

Envelope = Literal["square", "absolute"]

_EPOCH_SECONDS, _SEGMENT_SECONDS = 10, 4
_DELTA, _ALPHA = (1.0, 4.0), (8.0, 13.0)
# The steepness and midpoint of the scores of SD, entropy, alpha-delta ratio, coherence and regularity.
_STEEPNESS, _MIDPOINT = np.array([2, 9, 10, -10, 10]), np.array([2.5, 2.5, 0.5, 0.45, 0.65])


def recovery_index(x: ArrayLike, fs: float, *, envelope: Envelope = "square") -> Floats:
    """Return the Cerebral Recovery Index of ``x`` (..., channels, time) in µV, from 0 to 1, with shape (...).

    It is meant for 5 minutes of band-passed bipolar EEG, and needs 10 s of two channels. Five features are averaged
    over the channels, and each is scored 1 / (1 + exp(-k (value - x0))), with (k, x0): `amplitude_sd` (2, 2.5),
    `amplitude_entropy` (9, 2.5), `alpha_delta_ratio` (10, 0.5), `delta_coherence` (-10, 0.45) and `regularity`
    (10, 0.65). The index is the first score times the mean of the others (Tjepkema-Cloostermans et al. 2013).

    The definitions come from public translations of the authors' code, not from the paper, and have not been checked
    against patients' outcomes here. Flat or broken channels are left out with a warning. Mains hum or a heartbeat on
    a flat trace is treated as in `continuity`, and a heartbeat in a quarter of the channels leaves no value.

    This is the formula of 2013. The form of 2017 is a random forest that its authors trained on their own patients.

    >>> noise = np.random.default_rng(0).standard_normal((18, 30_000))
    >>> print(recovery_index([20 * noise, 0.5 * noise], 100).round(1))
    [1. 0.]
    """
    fs = positive_number("fs", fs)
    one_of("envelope", envelope, ("square", "absolute"))

    def index(channels: Floats) -> float:
        of_channels = (_deviation(channels, fs), _entropy(channels, fs), _ratio(channels, fs))
        features = [*map(_mean_of_defined, of_channels), _coherence(channels, fs)]
        features.append(_mean_of_defined(_regularity(channels, fs, envelope)))
        scores = special.expit(_STEEPNESS * (np.array(features) - _MIDPOINT))
        return scores[0] * scores[1:].mean()

    rows = GuardedRows(x, fs, min_length=round(_EPOCH_SECONDS * fs))
    flag_above_nyquist(rows, fs, _ALPHA[1])
    return rows.of_channels("recovery_index", index)


def amplitude_sd(x: ArrayLike, fs: float) -> Floats:
    """Return the sample SD of each row of ``x`` (..., time) in µV, averaged over its whole epochs of 10 s.

    Here and in the other features of `recovery_index`, a row under 10 s is one epoch.

    >>> print(amplitude_sd(10 * np.sin(np.arange(3000)), 100).round(1))
    7.1
    """
    fs = positive_number("fs", fs)
    rows = GuardedRows(x, fs, min_length=2)
    return rows.finish("amplitude_sd", rows.map(lambda batch: _deviation(batch, fs)))


def amplitude_entropy(x: ArrayLike, fs: float) -> Floats:
    """Return the Shannon entropy, in bits, of the amplitudes in each row of ``x`` (..., time) in µV.

    The bins are 1 µV wide, from -200 to 200 µV about the epoch's mean, and the outermost also take what lies beyond
    them. The value is the mean over whole epochs of 10 s.

    >>> print(amplitude_entropy(np.arange(1000) % 8, 100))
    3.0
    """
    fs = positive_number("fs", fs)
    rows = GuardedRows(x, fs, min_length=round(fs))
    return rows.finish("amplitude_entropy", rows.map(lambda batch: _entropy(batch, fs)))


def alpha_delta_ratio(x: ArrayLike, fs: float) -> Floats:
    """Return the power at 8-13 Hz over that at 1-4 Hz, for each row of ``x`` (..., time).

    The powers are those of `band_power`. The ratio is averaged over the whole epochs of 10 s that are not flat.

    >>> time = np.arange(1000) / 100
    >>> print(alpha_delta_ratio(np.sin(20 * np.pi * time) + 2 * np.sin(4 * np.pi * time), 100).round(3))
    0.25
    """
    fs = positive_number("fs", fs)
    rows = GuardedRows(x, fs, min_length=max(8, round(2 * fs)), any_unit=True)
    flag_above_nyquist(rows, fs, _ALPHA[1])
    return rows.finish("alpha_delta_ratio", rows.map(lambda batch: _ratio(batch, fs)))


def delta_coherence(x: ArrayLike, fs: float) -> Floats:
    """Return the magnitude-squared coherence at 1-4 Hz of ``x`` (..., channels, time), with shape (...).

    It is averaged over the frequencies, over all pairs of channels and over whole epochs of 10 s, in each of which
    the channels that are not flat count. An epoch holds four half-overlapping Hann segments of 4 s, so unrelated
    channels give about 0.26, not 0. Flat or broken channels are left out with a warning.

    >>> noise = np.random.default_rng(0).standard_normal(1000)
    >>> print(delta_coherence([noise, -3 * noise], 100).round(6))
    1.0
    """
    fs = positive_number("fs", fs)
    rows = GuardedRows(x, fs, min_length=round(_EPOCH_SECONDS * fs), any_unit=True)
    flag_above_nyquist(rows, fs, _DELTA[1])
    return rows.of_channels("delta_coherence", lambda channels: _coherence(channels, fs))


def regularity(x: ArrayLike, fs: float, *, envelope: Envelope = "square") -> Floats:
    """Return how constant the amplitude of each row of ``x`` (..., time) is: 1 if steady, near 0 for rare bursts.

    The row loses its mean, and its square (or, with ``envelope="absolute"``, its modulus) is averaged over a moving
    0.5 s. With those N values in descending order as q, the regularity is sqrt(Σ i² q_i / (N² / 3 · Σ q_i)). It is
    meant for 5 minutes.

    >>> wave = np.sin(np.arange(30_000))
    >>> print(regularity([wave, wave * (np.arange(30_000) < 3000)], 100).round(1))
    [1.  0.1]
    """
    fs = positive_number("fs", fs)
    one_of("envelope", envelope, ("square", "absolute"))
    rows = GuardedRows(x, fs, min_length=round(2 * fs), any_unit=True)
    return rows.finish("regularity", rows.map(lambda batch: _regularity(batch, fs, envelope)))


def _epochs(batch: Floats, fs: float) -> Floats:
    size = min(batch.shape[1], max(2, round(_EPOCH_SECONDS * fs)))
    return batch[:, : batch.shape[1] // size * size].reshape(len(batch), -1, size)


def _mean_of_defined(values: Floats) -> Floats:
    defined = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.where(defined, values, 0).sum(axis=-1) / defined.sum(axis=-1)


def _deviation(batch: Floats, fs: float) -> Floats:
    return _epochs(batch, fs).std(axis=2, ddof=1).mean(axis=1)


def _entropy(batch: Floats, fs: float) -> Floats:
    epochs = _epochs(batch, fs)
    # The billionth keeps a quantised sample on a bin's edge in the upper bin, whatever the rounding.
    bins = (epochs - (epochs.mean(axis=2, keepdims=True) - 200 - 1e-9)).clip(0, 399).astype(np.intp)
    count = len(batch) * epochs.shape[1]
    bins += 400 * np.arange(count).reshape(len(batch), -1, 1)
    counts = np.bincount(bins.ravel(), minlength=400 * count).reshape(len(batch), -1, 400)
    return special.entr(counts / epochs.shape[2]).sum(axis=2).mean(axis=1) / math.log(2)


def _ratio(batch: Floats, fs: float) -> Floats:
    epochs = _epochs(batch, fs)
    welch = Welch.fitting(epochs.shape[2], fs, _SEGMENT_SECONDS)
    power = welch.power(epochs)
    with np.errstate(divide="ignore", invalid="ignore"):
        return _mean_of_defined(welch.within(power, _ALPHA) / welch.within(power, _DELTA))


def _coherence(channels: Floats, fs: float) -> float:
    welch = Welch.fitting(channels.shape[1], fs, _SEGMENT_SECONDS)
    delta = welch.bins(_DELTA)
    spectra = welch.spectra(_epochs(channels, fs), delta).transpose(1, 3, 0, 2)  # channels and segments last
    norms = np.linalg.norm(spectra, axis=3, keepdims=True)
    units, live = spectra / np.where(norms > 0, norms, 1), (norms > 0).sum(axis=(2, 3))
    # The squares of the channels' inner products sum to those of the segments', of which there are far fewer.
    squares = (np.abs(np.einsum("efcs,efct->efst", units, units.conj())) ** 2).sum(axis=(2, 3))
    pairs = np.where(live > 1, live * (live - 1), np.nan)
    return float(_mean_of_defined(((squares - live) / pairs).mean(axis=1)))


def _regularity(batch: Floats, fs: float, envelope: Envelope) -> Floats:
    size, values = max(1, round(fs / 2)), np.empty(len(batch))
    count, rectify = batch.shape[1] - size + 1, {"square": np.square, "absolute": np.abs}[envelope]
    weights, moving = (np.arange(count, 0, -1) / count) ** 2, np.empty(count)
    for i, row in enumerate(batch):  # one at a time, it stays in the processor's cache
        _fill_moving_sums(rectify(row - row.mean()), moving)
        moving.sort()
        values[i] = np.sqrt(3 * (moving * weights).sum() / moving.sum())
    return values


@kernel(allocates=False)
def _fill_moving_sums(x: Floats, sums: Floats) -> None:
    """Fill in the sum of each run of samples, which are so long that ``sums`` holds them all."""
    size, total = len(x) - len(sums) + 1, 0.0
    for j in range(size):
        total += x[j]
    sums[0] = total
    for j in range(len(sums) - 1):
        total += x[np.uint64(j + size)] - x[j]
        sums[j + 1] = total
