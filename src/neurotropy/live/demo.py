"""The simulated pilot as a recording to play back, with a gap where the radio link drops."""

import numpy as np

from neurotropy.live.feeds import Replay
from neurotropy.recordings.formats.stream import Signal, Stream, array_reader
from neurotropy.recordings.source import Annotation, Segment
from neurotropy.simulate import pilot

BASELINE = 120.0
SPEED = 10.0


def pilot_replay(speed: float = SPEED) -> Replay:
    flight = pilot.simulate_flight()
    voltages = [Signal(name, "uV") for name in (*pilot.CHANNELS, "ECG")]
    streams = [
        _stream(voltages, np.vstack([flight.eeg, flight.ecg]), pilot.RATE),
        _stream([Signal("SpO2", "%")], flight.spo2[None], 1),
    ]
    return Replay("A pilot loses oxygen", streams, speed)


def _stream(signals: list[Signal], samples: np.ndarray, fs: int) -> Stream:
    lost, back = (round(seconds * fs) for seconds in pilot.DROPOUT)
    samples = np.delete(samples, slice(lost, back), axis=1)
    segments = [Segment(0, lost, 0.0), Segment(lost, samples.shape[1], back / fs)]
    annotations = [Annotation(time, 0.0, label) for time, label in pilot.EVENTS.items()]
    return Stream(signals, samples.shape[1], array_reader(samples), fs, segments, annotations)
