"""Plain SciPy twins of intensity and its measures, at the full rate. They share no code with the package."""

import math
from collections import Counter

import numpy as np
from scipy import signal


def intensity(x, fs, bank, smoothing=0.25):
    n = round(8 * fs)
    f = np.fft.fftfreq(n, 1 / fs)
    radius = round(3 * smoothing * fs)
    bell = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (smoothing * fs)) ** 2)
    padded = np.pad(x - x.mean(), ((n - 1) // 2, n // 2), mode="reflect")
    bands = []
    for fc, a, b in zip(bank.centers, bank.a, bank.b, strict=True):
        response = np.fft.fftshift(np.fft.ifft(np.exp(-a * (f - fc) ** 2 - b * (f - fc) ** 4) * (f >= 0)))
        modulus = 2 * np.abs(signal.fftconvolve(padded, response, mode="valid"))
        bands.append(signal.fftconvolve(np.pad(modulus, radius, mode="reflect"), bell / bell.sum(), mode="valid"))
    return np.array(bands)


def activation_complexity(x, fs, bank, smoothing=0.25):
    import antropy

    intervals = [np.diff(signal.find_peaks(band)[0]).astype(float) for band in intensity(x, fs, bank, smoothing)]
    return np.array([antropy.sample_entropy(d, order=2, tolerance=0.25 * float(d.std(ddof=1))) for d in intervals])


def rank_entropy(bands):
    counts = np.array(list(Counter(map(tuple, np.argsort(bands, axis=0).T)).values()))
    shares = counts / counts.sum()
    return -(shares * np.log2(shares)).sum() / math.log2(math.factorial(len(bands)))
