"""The measures of the intervals between heartbeats, and between breaths."""

from functools import partial

from neurotropy.cardiac import variability
from neurotropy.features.registry import Measure

_of_heart = partial(Measure, input="intervals", signal="ecg", window="whole", citation="Napoli 2018")
_of_breath = partial(_of_heart, signal="resp")
_FOR_ENTROPY = "10 intervals; flagged under 100"

MEASURES = [
    _of_heart(
        variability.heart_rate,
        title="heart rate",
        meaning="The mean rate, from the sound RR intervals.",
        citation="",
        least_length="2 intervals",
        unit="1/min",
    ),
    _of_heart(
        variability.sdnn,
        title="SDNN",
        meaning="The SD of the sound RR intervals.",
        citation="",
        least_length="2 intervals; it grows with length",
        unit="ms",
    ),
    _of_heart(
        variability.rmssd,
        title="RMSSD",
        meaning="The root mean square of the differences between successive sound RR intervals.",
        citation="",
        least_length="3 intervals",
        unit="ms",
    ),
    _of_heart(
        variability.rr_sample_entropy,
        title="sample entropy of RR intervals",
        meaning="How unpredictable the next RR interval is from those before it.",
        least_length=_FOR_ENTROPY,
        unit="nats",
    ),
    _of_heart(
        variability.rr_approximate_entropy,
        title="approximate entropy of RR intervals",
        meaning="The same with self-matches counted, so that it is always defined but depends strongly on length.",
        least_length=_FOR_ENTROPY,
        unit="nats",
    ),
    _of_heart(
        variability.rr_permutation_entropy,
        title="permutation entropy of RR intervals",
        meaning="How evenly the rise-and-fall patterns of successive RR intervals occur, from 0 to 1.",
        least_length=_FOR_ENTROPY,
    ),
    _of_breath(
        variability.breathing_rate,
        title="breathing rate",
        meaning="The mean rate, from the peaks of a respiration channel.",
        citation="",
        least_length="2 intervals",
        unit="1/min",
    ),
    _of_breath(
        variability.breath_entropy,
        title="sample entropy of breath intervals",
        meaning="How unpredictable the time to the next breath is from those before it.",
        least_length=_FOR_ENTROPY,
        unit="nats",
    ),
]
