"""Simulated EEG, and the faults that can be added to it. All are in µV, shaped (channels, time)."""

import numpy as np

from neurotropy.cleaning.pipeline import Cleaning, clean
from neurotropy.errors import Problems
from neurotropy.recordings.selection import Selection
from neurotropy.recordings.source import Segment, Source

FS, SECONDS = 250, 24
CHANNELS = ["F3", "C4", "O2"]
TIME = np.arange(FS * SECONDS) / FS


def shaped(x, gain, fs=FS):
    return np.fft.irfft(np.fft.rfft(x) * gain(np.fft.rfftfreq(x.shape[-1], 1 / fs)))


def eeg(seed, fs=FS, seconds=SECONDS):
    """A falling spectrum with an alpha peak, behind a low-pass at 45 Hz. Its size and slope are the person's own."""
    random = np.random.default_rng(seed)
    slope, white = random.uniform(0.72, 0.78), random.standard_normal((len(CHANNELS), fs * seconds))
    x = shaped(white, lambda f: ((f + 1) ** -slope + 0.5 * np.exp(-((f - 10) ** 2))) / (1 + (f / 45) ** 8), fs)
    return x / x.std() * random.uniform(13, 17)


def mains(hertz, amplitude):
    return amplitude * np.sin(2 * np.pi * hertz * TIME)


def muscle(seed, size=5, *, steady=False):
    random = np.random.default_rng([seed, 1])
    hiss = shaped(random.standard_normal((len(CHANNELS), len(TIME))), lambda f: (f > 20) & (f < 100))
    return size * hiss / hiss.std() * (steady or np.repeat(random.choice([0.3, 1], SECONDS // 2), 2 * FS))


def blinks(seed):
    onsets = np.arange(1, SECONDS, 3) + np.random.default_rng([seed, 2]).uniform(0, 1.5, SECONDS // 3)
    return np.outer([150, 30, 5], np.exp(-((TIME[:, None] - onsets) ** 2) / 0.02).sum(axis=1))


def heartbeats(seed, size=70):
    beats = np.cumsum(np.random.default_rng([seed, 3]).normal(0.85, 0.03, 2 * SECONDS))
    since = ((TIME[:, None] - beats) / 0.02) ** 2
    return size * ((1 - 2 * since) * np.exp(-since)).sum(axis=1)


def slowed(x):
    return shaped(x, lambda f: 0.4 + 1.6 / (1 + (f / 5) ** 2))


def low_passed(x, hertz=30):
    return shaped(x, lambda f: 1 / (1 + (f / hertz) ** 8))


def high_passed(x):
    return shaped(x, lambda f: f**4 / (3**4 + f**4))


def sawtooth(seed, *, locked):
    """Harmonics of 6 Hz that are locked in phase, or the same spectrum with random phases."""
    random = np.random.default_rng([seed, 4])
    phase = 2 * np.pi * 6 * TIME + np.cumsum(random.normal(0, 0.04, (len(CHANNELS), len(TIME))), axis=1)
    x = 23 * sum(np.sin(k * phase) / k for k in range(1, 6))
    if not locked:
        x = shaped(x, lambda f: np.exp(2j * np.pi * random.random((len(CHANNELS), len(f)))))
    return x + eeg(seed) / 4


def opened(x, fs=FS, channels=CHANNELS, **settings):
    """Return the source, the cleaned signal and the cleaning, as a study has them."""
    segments = [Segment(0, x.shape[1], 0.0)]
    source = Source("simulated", fs, list(channels), ["eeg"] * len(x), segments, [], lambda a, b: x[:, a:b].copy())
    cleaning = Cleaning(**settings)
    return source, clean(source, cleaning, Selection(), Problems()), cleaning
