"""A simulated pilot who loses oxygen and gets it back: EEG, ECG and SpO2.

The course is invented, to show the monitor. As SpO2 falls, alpha fades, slow waves grow, most at the front, and the
heart speeds up. One electrode comes loose for a while, and the radio link drops once.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from neurotropy.simulate.cohort import CHANNELS
from neurotropy.simulate.physiology import background, heartbeats, rhythm
from neurotropy.simulate.signals import Floats

RATE = 256
SECONDS = 720
EVENTS = {180.0: "Oxygen supply fails", 480.0: "Emergency oxygen on"}
LOOSE = ("T8", 60.0, 85.0)  # the electrode, and the seconds from and to which it is flat
DROPOUT = (640.0, 652.0)


class Flight(NamedTuple):
    """``eeg`` has a row for each of `CHANNELS`. It and ``ecg`` are in µV at `RATE`; ``spo2`` is in % at 1 Hz."""

    eeg: Floats
    ecg: Floats
    spo2: Floats


def simulate_flight(seed: int = 0) -> Flight:
    random, times = np.random.default_rng(seed), np.arange(SECONDS * RATE) / RATE
    (fails, restored), seconds = EVENTS, np.arange(SECONDS)
    course = np.interp(seconds, [fails + 15, fails + 150, restored + 10, restored + 60], [98, 76, 69, 98])
    saturation = ndimage.gaussian_filter1d(course, 10)
    shortage = np.interp(times, seconds + 8, (98 - saturation) / 29)  # from 0 to 1; the brain follows a little later
    spo2 = np.round(saturation + ndimage.gaussian_filter1d(random.normal(0, 1.2, SECONDS), 3))
    return Flight(_eeg(shortage, random), _ecg(times, shortage, random), spo2)


def _eeg(shortage: Floats, random: np.random.Generator) -> Floats:
    shape = len(CHANNELS), len(shortage)
    rear = np.array([[{"F": 0.0, "C": 0.4, "T": 0.4, "P": 0.8, "O": 1.0}[name[0]]] for name in CHANNELS])
    eeg = 9 * background(shape, RATE, random) + 2 * (1 - 0.5 * shortage) * rhythm(shape, RATE, 14, 26, random)
    eeg += (4 + 12 * rear) * (1 - 0.75 * shortage) * rhythm(shape, RATE, 9, 11, random)
    eeg += (2 + (24 - 14 * rear) * shortage) * rhythm(shape, RATE, 2, 6, random)
    name, first, stop = LOOSE
    eeg[CHANNELS.index(name), round(first * RATE) : round(stop * RATE)] = 0
    return eeg


def _ecg(times: Floats, shortage: Floats, random: np.random.Generator) -> Floats:
    swing = 3.5 * np.sin(2 * np.pi * 0.25 * times) + 60 * ndimage.uniform_filter1d(
        random.normal(size=len(times)), 5 * RATE
    )
    rate = 68 + 34 * shortage + (1 - 0.7 * shortage) * swing
    beats = np.cumsum(rate / 60 / RATE)
    return heartbeats((beats - np.round(beats)) * 60 / rate, random)
