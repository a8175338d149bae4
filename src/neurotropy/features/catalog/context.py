"""What is reported beside the measures of complexity."""

from neurotropy.features.registry import Measure
from neurotropy.measures.context import channel_mean, dead_time

MEASURES = [
    Measure(
        channel_mean,
        title="channel mean",
        meaning="The mean of a slow channel, such as SpO2 or BIS, leaving out readings outside the valid range.",
        citation="",
        least_length="1 sample",
        signal="slow",
        reflects="context",
    ),
    Measure(
        dead_time,
        title="dead time",
        meaning="The share of time left out as dead or saturated. It is added beside the measures of suppression.",
        citation="",
        least_length="any",
        input="losses",
        window="whole",
        reflects="context",
    ),
]
