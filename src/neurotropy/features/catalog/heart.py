"""The measures of the intervals between heartbeats, and between breaths."""

from functools import partial

from neurotropy.cardiac import spectrum, variability
from neurotropy.features.registry import Axis, Measure

_of_heart = partial(Measure, input="intervals", signal="ecg", window="whole", citation="", reflects="rhythm")
_entropy = partial(
    _of_heart, citation="Napoli 2018", reflects="complexity", least_length="10 intervals; flagged under 100"
)

MEASURES = [
    _of_heart(
        variability.heart_rate,
        title="heart rate",
        meaning="The mean rate, from the sound RR intervals.",
        least_length="2 intervals",
        unit="1/min",
    ),
    _of_heart(
        variability.sdnn,
        title="SDNN",
        meaning="The SD of the sound RR intervals.",
        least_length="2 intervals; it grows with length",
        unit="ms",
    ),
    _of_heart(
        variability.rmssd,
        title="RMSSD",
        meaning="The root mean square of the differences between successive sound RR intervals.",
        least_length="3 intervals",
        unit="ms",
    ),
    _of_heart(
        variability.pnn50,
        title="pNN50",
        meaning="The share of sound RR intervals that differ from the one before by more than 50 ms.",
        citation="Task Force 1996",
        least_length="3 intervals",
        unit="%",
    ),
    _of_heart(
        variability.poincare,
        title="Poincaré spread",
        meaning="The spread of each RR interval plotted against the last, in ms: SD1 across, SD2 along; and SD1/SD2.",
        least_length="3 intervals",
        axis=Axis("band", lambda options: variability.POINCARE_PARTS),
    ),
    _of_heart(
        spectrum.rr_band_power,
        title="band power of RR intervals",
        meaning="The power of the RR intervals in ms², at very low, low and high frequency; and LF over HF.",
        citation="Task Force 1996",
        least_length="27 s for HF, 100 s for LF, 270 s for VLF",
        axis=Axis("band", lambda options: spectrum.band_labels(options["bands"])),
    ),
    _entropy(
        variability.rr_sample_entropy,
        title="sample entropy of RR intervals",
        meaning="How unpredictable the next RR interval is from those before it.",
        unit="nats",
    ),
    _entropy(
        variability.rr_approximate_entropy,
        title="approximate entropy of RR intervals",
        meaning="The same with self-matches counted, so that it is always defined but depends strongly on length.",
        unit="nats",
    ),
    _entropy(
        variability.rr_permutation_entropy,
        title="permutation entropy of RR intervals",
        meaning="How evenly the rise-and-fall patterns of successive RR intervals occur, from 0 to 1.",
    ),
    _of_heart(
        variability.breathing_rate,
        signal="resp",
        title="breathing rate",
        meaning="The mean rate, from the peaks of a respiration channel.",
        least_length="2 intervals",
        unit="1/min",
    ),
    _entropy(
        variability.breath_entropy,
        signal="resp",
        title="sample entropy of breath intervals",
        meaning="How unpredictable the time to the next breath is from those before it.",
        unit="nats",
    ),
]
