"""The `activation` preset's measures as a researcher would script them, with MNE, SciPy and antropy.

``python plain_script.py BANK.npy OUT.csv FILE...`` reads ten minutes at a time, and writes each channel's means.
It does no cleaning, no statistics and no report. studies.py times it beside the product.
"""

import csv
import math
import sys
from collections.abc import Iterator

import antropy
import mne
import numpy as np
from scipy import signal

PART_SECONDS, EPOCH_SECONDS, SMOOTHING = 600, 10, 0.25


def responses(bank: np.ndarray, fs: float) -> np.ndarray:
    """Return the complex impulse response of each row of (centre, a, b)."""
    frequencies = np.fft.fftfreq(round(8 * fs), 1 / fs)
    centres, a, b = bank.T[..., None]
    gains = np.exp(-a * (frequencies - centres) ** 2 - b * (frequencies - centres) ** 4) * (frequencies >= 0)
    return np.fft.fftshift(np.fft.ifft(gains), axes=1)


def intensity(x: np.ndarray, filters: np.ndarray, fs: float) -> np.ndarray:
    bell = signal.windows.gaussian(2 * round(3 * SMOOTHING * fs) + 1, SMOOTHING * fs)
    margin = filters.shape[1] // 2 + len(bell)
    padded = np.pad(x - x.mean(), margin, mode="reflect")
    bands = [2 * np.abs(signal.fftconvolve(padded, response, mode="same")) for response in filters]
    return np.array([signal.fftconvolve(band, bell / bell.sum(), mode="same")[margin:-margin] for band in bands])


def rank_order_complexity(epoch: np.ndarray) -> float:
    patterns = len(epoch) ** np.arange(len(epoch)) @ epoch.argsort(axis=0)
    shares = np.unique(patterns, return_counts=True)[1] / epoch.shape[1]
    return float(-(shares * np.log(shares)).sum() / math.lgamma(len(epoch) + 1))


def measure(path: str, bank: np.ndarray) -> Iterator[list[object]]:
    raw = mne.io.read_raw_edf(path, verbose="error")
    fs = raw.info["sfreq"]
    filters, part, length = responses(bank, fs), round(PART_SECONDS * fs), round(EPOCH_SECONDS * fs)
    intervals = {name: [[] for _ in bank] for name in raw.ch_names}
    levels = {name: [] for name in raw.ch_names}
    for first in range(0, raw.n_times, part):
        for name, x in zip(raw.ch_names, 1e6 * raw.get_data(start=first, stop=first + part), strict=True):
            bands = intensity(x, filters, fs)
            for found, band in zip(intervals[name], bands, strict=True):
                found.extend(np.diff(signal.find_peaks(band)[0]))
            for start in range(0, len(x) - length + 1, length):
                epoch = bands[:, start : start + length]
                means = epoch.mean(axis=1)
                levels[name].append([rank_order_complexity(epoch), means[4:7].sum() / means[1:4].sum(), *means])
    for name in raw.ch_names:
        series = [np.array(found, float) for found in intervals[name]]
        complexity = [antropy.sample_entropy(x, tolerance=0.25 * x.std(ddof=1)) for x in series]
        rates = [(len(x) + 1) * fs / raw.n_times for x in series]
        yield [path, name, *np.mean(levels[name], axis=0), *complexity, *rates]


if __name__ == "__main__":
    bank_file, output, *recordings = sys.argv[1:]
    with open(output, "w", newline="", encoding="utf-8") as file:  # noqa: PTH123 - as such a script would
        for recording in recordings:
            csv.writer(file).writerows(measure(recording, np.load(bank_file)))
