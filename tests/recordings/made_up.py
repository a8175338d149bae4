"""Sources made from arrays, for the tests of cleaning."""

import numpy as np

from neurotropy.cleaning.pipeline import Cleaning, clean
from neurotropy.errors import Problems
from neurotropy.recordings.selection import Selection
from neurotropy.recordings.source import Annotation, Segment, Source

NAMES = ["F3", "C3", "P3", "O1", "F4", "C4", "P4", "O2"]
EVERYTHING = Selection()


def noise(channels, samples, seed=0):
    return 10 * np.random.default_rng(seed).standard_normal((channels, samples))


def source_of(data, fs=100.0, *, names=None, kind="eeg", segments=None, annotations=(), rails=None):
    return Source(
        "made-up.edf",
        fs,
        names or NAMES[: len(data)],
        [kind] * len(data),
        segments or [Segment(0, data.shape[1], 0.0)],
        [Annotation(*one) for one in annotations],
        lambda first, stop: data[:, first:stop].copy(),
        [rails] * len(data),
    )


def cleaned(source, selection=EVERYTHING, **settings):
    """Return the clean signal, and all that was reported as one text."""
    problems = Problems()
    return clean(source, Cleaning(**settings), selection, problems), told(problems)


def told(problems):
    return "\n".join(f"{problem.level}: {problem.message}" for problem in problems)


def spans(signal):
    return [(round(one.start, 6), round(one.start + one.n_samples / signal.fs, 6)) for one in signal.stretches]


def samples(signal):
    return np.hstack([stretch.read(0, stretch.n_samples) for stretch in signal.stretches])
