"""Seeded signals whose properties are known."""

import numpy as np
from scipy import signal


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def simulated_eeg(*shape, seed=0):
    """Red noise with a rhythm at a tenth of the sampling rate, of about 15 µV."""
    slow, rhythm = noise(2, *shape, seed=seed)
    return 5 * signal.lfilter([1], [1, -0.9], slow) + 2 * signal.lfilter([1], [1, -1.54, 0.9], rhythm)


def logistic_map(growth, length):
    orbit = [0.3]
    for _ in range(length + 999):
        orbit.append(growth * orbit[-1] * (1 - orbit[-1]))
    return np.array(orbit[1000:])


def fractional_noise(hurst, rows, length):
    """Fractional Gaussian noise with exactly the right covariance, by circulant embedding."""
    k = np.arange(length + 1.0)
    covariance = (np.abs(k - 1) ** (2 * hurst) - 2 * k ** (2 * hurst) + (k + 1) ** (2 * hurst)) / 2
    return np.fft.irfft(np.sqrt(np.fft.hfft(covariance)[: length + 1]) * np.fft.rfft(noise(rows, 2 * length)))[
        :, :length
    ]
