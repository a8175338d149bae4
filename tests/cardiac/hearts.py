"""Simulated ECG whose R peaks are known, and the public records."""

import numpy as np

from neurotropy.cardiac.scoring import BEAT_LABELS, score_beats

# Each wave's height in two leads (mV), its time from the R peak and its width (s).
P_WAVE = [((0.15, 0.08), -0.16, 0.03)]
NORMAL = [
    *P_WAVE,
    ((-0.1, 0), -0.025, 0.01),
    ((1, -0.6), 0, 0.013),
    ((-0.25, 0.2), 0.03, 0.013),
    ((0.3, 0.2), 0.24, 0.06),
]
VENTRICULAR = [((-1.4, 1.0), 0, 0.035), ((0.4, -0.2), 0.06, 0.03), ((0.5, -0.4), 0.26, 0.08)]
PACED = [((1.5, 1.0), -0.045, 0.002), ((1.0, -0.8), 0, 0.03), ((-1.1, 0.4), 0.085, 0.04), ((0.6, 0.3), 0.32, 0.08)]


def beat_times(seconds, rate=70, variation=0.04):
    times = np.cumsum(60 / rate * (1 + variation * np.random.default_rng(0).uniform(-1, 1, int(seconds * rate))))
    return times[times < seconds - 0.3]


def draw(seconds, fs, *trains, noise=0.01):
    """Return two leads that hold each (times, waves)."""
    time = np.arange(round(seconds * fs)) / fs
    leads = noise * np.random.default_rng(1).standard_normal((2, len(time)))
    for times, waves in trains:
        for beat in times:
            near = slice(*np.searchsorted(time, [beat - 0.4, beat + 0.6]))
            for heights, at, width in waves:
                leads[:, near] += np.outer(heights, np.exp(-(((time[near] - beat - at) / width) ** 2)))
    return leads


def errors(beats, times):
    score = score_beats(beats.samples, times * beats.fs, beats.fs)
    return score.false, score.missed


def record(data, name, seconds):
    """Return the leads of a MIT-BIH record's start, and its labelled beats' times and labels."""
    import wfdb

    stem = str(data / "mitdb" / name)
    marks = wfdb.rdann(stem, "atr", sampto=360 * seconds)
    labels = np.array(marks.symbol)
    is_beat = np.isin(labels, list(BEAT_LABELS))
    return wfdb.rdrecord(stem, sampto=360 * seconds).p_signal.T, marks.sample[is_beat] / 360, labels[is_beat]
