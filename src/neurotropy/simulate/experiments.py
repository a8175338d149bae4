"""One subject of each demonstration's experiment, with the effect that is planted in it.

The designs are the papers'. The signals and the sizes of the effects are invented, and far clearer than any in people.
Subjects and sessions also differ at random in gain, in the mix of rhythms and in how strongly they respond.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import edfio
import numpy as np
from numpy.random import Generator
from scipy import ndimage, special

from neurotropy.simulate.cohort import CHANNELS, Row, SimulatedFile, eeg_signals, voltage
from neurotropy.simulate.physiology import background, band_pass, breathing, ecg, rhythm
from neurotropy.simulate.signals import Floats, field_potential, pink_noise

ISOLATED = ("P7", "P3", "Pz", "O1")  # the rear left, where Napoli et al. found their effects
LAPSING = ("F1", "F2")
_PILOT_CHANNELS = (*LAPSING, "C1", "C2", *ISOLATED, "P4", "O2")
_FLIGHT_SECONDS = 480
_TRIALS = np.arange(205, _FLIGHT_SECONDS, 10)  # each has the 200 s before it that Activation Complexity needs

FRONTAL = ("F7", "F3", "Fz", "F4", "F8")
OCCIPITAL = ("O1", "O2")
_REGIONAL_CHANNELS = (*FRONTAL, "C3", "Cz", "C4", "P7", "P8", "P3", "Pz", "P4", *OCCIPITAL)

WEAKENED = ("C3-P3", "P3-O1", "F4-C4")  # where the neonatal paper found less delta power
SIMPLIFIED = ("P3-O1",)  # and less entropy
_NEWBORN_CHAINS = (("F3", "C3", "P3", "O1"), ("F4", "C4", "P4", "O2"))

_RATE = 128
_ECG_RATE = 256


def silent_neurons(number: int, random: Generator) -> Iterator[SimulatedFile]:
    """In the condition "isolated", neurons under the `ISOLATED` channels are silent for 40% of the time."""
    seconds, hertz = 200, random.uniform(8.4, 9.1)
    for condition, silent in (("baseline", 0.0), ("isolated", 0.4)):
        eeg = _field_potentials(CHANNELS, np.full(seconds * _RATE, silent), hertz, random)
        yield SimulatedFile(condition, eeg_signals(CHANNELS, eeg, _RATE), [{"condition": condition}])


def hypoxia(number: int, random: Generator) -> Iterator[SimulatedFile]:
    """A pilot works at a task while SpO2 falls from about 97% to 70-80%.

    As it falls, neurons under the `ISOLATED` channels fall silent, and heart and breathing speed up. A burst of theta
    at the `LAPSING` channels comes in the 5 s before each error.
    """
    spo2 = _saturation(random.uniform(18, 28), random)
    shortage = np.clip((97 - spo2) / 25, 0, 1)
    errs, lapse = random.random(len(_TRIALS)) < 0.35, np.zeros(_FLIGHT_SECONDS)
    lapse[_TRIALS[errs, None] - np.arange(1, 6)] = random.uniform(0.3, 1, (errs.sum(), 1))

    eeg = _field_potentials(_PILOT_CHANNELS, np.repeat(0.6 * shortage, _RATE), random.uniform(8.4, 9.1), random)
    theta = rhythm((1, eeg.shape[1]), _RATE, 4.5, 6.5, random)
    eeg += 12 * _at(_PILOT_CHANNELS, LAPSING) * np.repeat(lapse, _RATE) * theta
    eeg *= np.exp(random.normal(0, 0.55, (len(eeg), 1)) * np.linspace(-0.5, 0.5, eeg.shape[1]))  # contacts drift
    pulse = random.normal(68, 5) + random.normal(18, 9) * shortage
    breaths = random.normal(13, 1.2) + random.normal(4, 2) * shortage
    signals = [
        *eeg_signals(_PILOT_CHANNELS, eeg, _RATE),
        voltage("ECG", ecg(pulse, 0.5 - 0.35 * shortage, _ECG_RATE, random), _ECG_RATE, limit=2000),
        voltage("Resp", breathing(breaths, 16, random), 16),
        edfio.EdfSignal(spo2, 1, label="SpO2", physical_dimension="%", physical_range=(0, 102.3)),
    ]
    trials = zip(_TRIALS.tolist(), np.where(errs, "error", "correct").tolist(), strict=True)
    yield SimulatedFile("flight", signals, [{}], [edfio.EdfAnnotation(onset, None, label) for onset, label in trials])


def eyes_closed_and_open(number: int, random: Generator) -> Iterator[SimulatedFile]:
    """Seven blocks of 10 s, eyes closed and open in turn, of a healthy person or a patient who is awake or drowsy.

    Bursts make a band more predictable. Patients have them in theta at the `FRONTAL` channels while their eyes are
    open, and the awake have them in alpha at the `OCCIPITAL` ones while their eyes are closed.
    """
    health, state = ("healthy", "patient")[number % 2], ("awake", "drowsy")[number // 2 % 2]
    names, blocks = _REGIONAL_CHANNELS, ["closed", "open"] * 3 + ["closed"]
    closed = np.repeat([block == "closed" for block in blocks], 10 * _RATE)
    shape = len(names), len(closed)
    eeg = 12 * background(shape, _RATE, random)
    for low, high in ((1, 3), (5, 7), (9, 12), (17, 25)):
        eeg += 1.5 * random.lognormal(0, 0.4, (len(names), 1)) * rhythm(shape, _RATE, low, high, random)
    if health == "patient":
        eeg += 22 * _at(names, FRONTAL) * ~closed * _spindles(len(closed), 5.5, random)
    if state == "awake":
        eeg += 18 * _at(names, OCCIPITAL) * closed * _spindles(len(closed), 10.5, random)
    rows: list[Row] = [{"annotation": eyes, "eyes": eyes, "health": health, "state": state} for eyes in blocks[:2]]
    events = [edfio.EdfAnnotation(10.0 * place, 10.0, eyes) for place, eyes in enumerate(blocks)]
    yield SimulatedFile(f"{health}_{state}", eeg_signals(names, _gains(names, random) * eeg, _RATE), rows, events)


def asphyxia(number: int, random: Generator) -> Iterator[SimulatedFile]:
    """A newborn's EEG. After asphyxia the `WEAKENED` pairs are smaller, and the `SIMPLIFIED` smoother."""
    group, fs = ("control", "asphyxia")[number % 2], 250
    names, electrodes, shape = list[str](), list[Floats](), (1, 39 * fs)
    for chain in _NEWBORN_CHAINS:
        names += chain
        electrodes.append(10 * background(shape, fs, random)[0])
        for pair in map("-".join, pairwise(chain)):
            size, fast = random.lognormal(0, 0.2), random.lognormal(0, 0.2)
            if group == "asphyxia" and pair in WEAKENED:
                size *= 0.72
            if group == "asphyxia" and pair in SIMPLIFIED:
                fast *= 0.7
            difference = 14 * rhythm(shape, fs, 1.5, 3.5, random) + 12 * fast * background(shape, fs, random)
            electrodes.append(electrodes[-1] - size * difference[0])
    yield SimulatedFile(group, eeg_signals(names, np.array(electrodes), fs), [{"group": group}])


def coma(number: int, random: Generator) -> Iterator[SimulatedFile]:
    """Twenty seconds of burst suppression at 12, 24 and 48 hours after cardiac arrest, in one of four hospitals.

    With a good outcome the bursts lengthen and gain faster waves as the hours pass. With a poor one nothing changes.
    """
    outcome, hospital = ("good", "poor")[number % 2], "ABCD"[number // 2 % 4]
    fs, start, pace = 100, random.normal(0, 0.1), random.lognormal(0, 0.2)
    shape = len(CHANNELS), 20 * fs
    for hours in (12, 24, 48):
        recovery = start + random.normal(0, 0.06)
        if outcome == "good":
            recovery += pace * (hours + 6) / 66
        bursts = _bursts(shape[1], fs, 0.3 + 0.5 * special.expit(4 * recovery - 2), random)
        slow = 22 * random.lognormal(0, 0.2) * rhythm(shape, fs, 1, 4, random)
        fast = 4 * np.exp(recovery + random.normal(0, 0.15)) * rhythm(shape, fs, 6, 13, random)
        eeg = bursts * (slow + fast) + band_pass(random.normal(0, 1.2, shape), fs, 0.5, 30)
        row: Row = {"hours": hours, "outcome": outcome, "hospital": hospital}
        yield SimulatedFile(f"{hours}h", eeg_signals(CHANNELS, eeg, fs), [row])


def hypoxic_heart(number: int, random: Generator) -> Iterator[SimulatedFile]:
    """Five minutes of ECG at sea level and at altitude, where the heart is faster and its intervals more orderly."""
    pulse, disorder = random.normal(68, 7), random.uniform(0.3, 0.6)
    for condition, faster, share in (("sea level", 0, 1.0), ("altitude", 8, 0.45)):
        rate = np.full(300, random.normal(pulse + faster, 4))
        own = np.full(300, min(1, disorder * share * random.lognormal(0, 0.3)))
        signals = [voltage("ECG", ecg(rate, own, _ECG_RATE, random), _ECG_RATE, limit=2000)]
        yield SimulatedFile(condition.replace(" ", "-"), signals, [{"condition": condition}])


def _field_potentials(names: Sequence[str], silent: Floats, hertz: float, random: Generator) -> Floats:
    """Return a rhythm over pink noise. Under the `ISOLATED` channels, ``silent`` gives each sample's silent share."""
    seconds, potentials = len(silent) / _RATE, []
    for name in names:
        own = np.where(name in ISOLATED, silent, 0)
        potentials.append(field_potential(seconds, _RATE, silent=own, rhythm=hertz, seed=int(random.integers(2**32))))
    noise = 8 * random.lognormal(0, 0.2, (len(names), 1)) * pink_noise((len(names), len(silent)), random)
    return _gains(names, random) * (potentials + noise)


def _saturation(fall: float, random: Generator) -> Floats:
    """Return SpO2 in whole percent for each second of a flight."""
    course = random.uniform(96.5, 98) - fall * np.interp(np.arange(_FLIGHT_SECONDS), [200, 420], [0, 1])
    return np.round(course + ndimage.gaussian_filter1d(random.normal(0, 1.5, _FLIGHT_SECONDS), 4))


def _bursts(samples: int, fs: float, share: float, random: Generator) -> Floats:
    """Return an envelope that is 1 for about this share of the time, in bursts some 5 s apart, and else 0."""
    times = np.arange(samples) / fs
    onsets = np.cumsum(random.uniform(4, 6, round(times[-1]))) - 8  # more than enough, from before the beginning
    cycles = np.interp(times, onsets, np.arange(len(onsets)))
    return ndimage.gaussian_filter1d((cycles % 1 < share).astype(float), 0.05 * fs)


def _spindles(samples: int, hertz: float, random: Generator) -> Floats:
    """Return a wave of about this frequency that swells to about 1 every few seconds."""
    turns = 2 * np.pi * np.arange(samples) / _RATE
    swell = np.maximum(np.sin(random.uniform(0.25, 0.35) * turns + random.uniform(0, 2 * np.pi)), 0) ** 2
    return random.lognormal(0, 0.15) * swell * np.sin(random.normal(hertz, 0.2) * turns)


def _at(names: Sequence[str], chosen: Sequence[str]) -> Floats:
    """Return a column that is 1 at the chosen channels, and else 0."""
    return np.isin(names, chosen)[:, None].astype(float)


def _gains(names: Sequence[str], random: Generator) -> Floats:
    return random.lognormal(0, 0.15, (len(names), 1))
