"""The parts of a simulated person: EEG rhythms, an ECG and a breathing belt. Voltages are in µV."""

import numpy as np
from scipy import signal

from neurotropy.simulate.signals import Floats, pink_noise

# Each part of a heartbeat: its time from the R peak and its width in seconds, and its height in µV.
_WAVES = ((-0.17, 0.025, 120), (-0.03, 0.008, -130), (0.0, 0.01, 1100), (0.03, 0.009, -260), (0.24, 0.045, 280))


def band_pass(x: Floats, fs: float, low: float, high: float) -> Floats:
    return signal.sosfilt(signal.butter(2, (low, high), "bandpass", fs=fs, output="sos"), x)


def background(shape: tuple[int, int], fs: float, random: np.random.Generator) -> Floats:
    """Return pink noise from 0.5 to 45 Hz, of an SD somewhat under 1."""
    return band_pass(pink_noise(shape, random), fs, 0.5, 45)


def rhythm(shape: tuple[int, int], fs: float, low: float, high: float, random: np.random.Generator) -> Floats:
    """Return noise of SD 1 in a band, much of it shared among the channels, which waxes and wanes."""
    noise = 0.7 * random.standard_normal(shape) + 0.7 * random.standard_normal(shape[1])
    band = band_pass(noise, fs, low, high)
    return band / band.std()


def heartbeats(from_peak: Floats, random: np.random.Generator) -> Floats:
    """Return an ECG, given each sample's seconds from the nearest R peak."""
    waves = [height * np.exp(-0.5 * ((from_peak - at) / width) ** 2) for at, width, height in _WAVES]
    return np.sum(waves, axis=0) + random.normal(0, 8, len(from_peak))


def ecg(rate: Floats, disorder: Floats, fs: float, random: np.random.Generator) -> Floats:
    """Return the ECG of a heart whose ``rate`` a minute and ``disorder`` are given for each second.

    The intervals swing by about 4%. ``disorder``, from 0 to 1, is the share of that variance which is random from beat
    to beat; the rest is a wave of about 10 s. So it changes the intervals' entropy and not their spread.
    """
    peaks, spread, hertz = [-random.random()], 0.04 * random.lognormal(0, 0.2), random.uniform(0.08, 0.12)
    while peaks[-1] < len(rate):
        second = max(0, int(peaks[-1]))
        wave = np.sqrt(2 * (1 - disorder[second])) * np.sin(2 * np.pi * hertz * peaks[-1])
        swing = wave + np.sqrt(disorder[second]) * random.standard_normal()
        peaks.append(peaks[-1] + 60 / rate[second] * (1 + spread * swing))
    at, times = np.array(peaks), np.arange(round(len(rate) * fs)) / fs
    return heartbeats(times - at[np.searchsorted((at[:-1] + at[1:]) / 2, times)], random)


def breathing(rate: Floats, fs: float, random: np.random.Generator) -> Floats:
    """Return the trace of a chest belt, given the breaths a minute for each second."""
    uneven = np.repeat(rate * random.lognormal(0, 0.15, len(rate)), round(fs))
    return 100 * np.sin(2 * np.pi * np.cumsum(uneven / 60 / fs)) + random.normal(0, 2, len(uneven))
