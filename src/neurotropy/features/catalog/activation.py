"""The measures that are read from the filter bank's intensity."""

from functools import partial

from neurotropy.features.registry import Axis, Measure, Options
from neurotropy.measures.filter_bank import activation, intensity
from neurotropy.measures.filter_bank.bank import as_bank


def _band_labels(options: Options) -> list[str]:
    return list(options.get("bands") or as_bank(options["bank"]).labels)


_BANDS = Axis("band", _band_labels)
_of_peaks = partial(Measure, axis=_BANDS, window="whole")

MEASURES = [
    _of_peaks(
        activation.activation_complexity,
        title="Activation Complexity",
        meaning="How irregularly a band's intensity peaks: the sample entropy of the times between peaks.",
        citation="Napoli et al. 2020",
        least_length="100 intervals, about 140 s",
        unit="nats",
        from_intensity=activation.complexity_timing,
    ),
    _of_peaks(
        activation.peak_rate,
        title="peak rate",
        meaning="How often a band's intensity peaks.",
        citation="Napoli et al. 2020",
        least_length="about 10 s",
        unit="1/s",
        from_intensity=activation.rate_timing,
        reflects="rhythm",
    ),
    _of_peaks(
        activation.activation_surrogate_z,
        title="Activation Complexity against surrogates",
        meaning="How far Activation Complexity lies from that of phase-randomised copies with the same spectrum.",
        citation="Theiler et al. 1992",
        least_length="100 intervals, about 140 s",
        unit="z",
        reflects="rhythm",
    ),
    Measure(
        intensity.band_intensity,
        title="band intensity",
        meaning="A band's mean amplitude or, if relative, its share of all bands.",
        citation="Napoli et al. 2020",
        least_length="0.4 s",
        unit="µV",
        axis=_BANDS,
        from_intensity=intensity.band_level,
        reflects="spectrum",
    ),
    Measure(
        intensity.rank_order_complexity,
        title="Rank Order Complexity",
        meaning="How variously the bands rank by intensity within an epoch, from 0 to 1.",
        citation="Napoli 2018",
        least_length="0.4 s; it grows with length, and 10 s is usual",
        from_intensity=intensity.rank_level,
    ),
    Measure(
        intensity.engagement_index,
        title="engagement index",
        meaning="Beta's intensity over that of theta and alpha.",
        citation="Napoli 2018",
        least_length="0.4 s",
        from_intensity=intensity.engagement_level,
        reflects="spectrum",
    ),
]
