"""The Cerebral Recovery Index, its features, and the measures of burst suppression."""

from functools import partial

from neurotropy.features.registry import Measure
from neurotropy.measures.bedside import recovery, suppression

_FIVE_MINUTES = 300.0

_of_bursts = partial(Measure, citation="Ruijter et al. 2018", window=_FIVE_MINUTES, reflects="suppression")
_of_index = partial(Measure, citation="Tjepkema-Cloostermans et al. 2013")

MEASURES: list[Measure] = [
    _of_index(
        recovery.recovery_index,
        title="Cerebral Recovery Index",
        meaning="Five features of bipolar EEG scored together, from 0 (suppressed) to 1 (continuous and varied).",
        least_length="10 s of two channels; meant for 5 min",
        input="channels",
        window=_FIVE_MINUTES,
        reflects="amplitude",
    ),
    _of_index(
        recovery.amplitude_sd,
        title="amplitude SD",
        meaning="The standard deviation of the signal; a feature of the recovery index.",
        least_length="2 samples; meant for 10 s",
        unit="µV",
        reflects="amplitude",
    ),
    _of_index(
        recovery.amplitude_entropy,
        title="amplitude entropy",
        meaning="The Shannon entropy of the amplitudes in bins of 1 µV; a feature of the recovery index.",
        least_length="1 s; meant for 10 s",
        unit="bits",
        reflects="amplitude",
    ),
    _of_index(
        recovery.alpha_delta_ratio,
        title="alpha-delta ratio",
        meaning="The power at 8-13 Hz over that at 1-4 Hz; a feature of the recovery index.",
        least_length="2 s; meant for 10 s",
        reflects="spectrum",
    ),
    _of_index(
        recovery.delta_coherence,
        title="delta coherence",
        meaning="The mean coherence at 1-4 Hz of all pairs of channels; a feature of the recovery index.",
        least_length="10 s of two channels",
        input="channels",
        window=10.0,
        reflects="connectivity",
    ),
    _of_index(
        recovery.regularity,
        title="amplitude regularity",
        meaning="How constant the amplitude is, from near 0 for rare bursts to 1; a feature of the recovery index.",
        least_length="2 s; meant for 5 min",
        window=_FIVE_MINUTES,
        reflects="suppression",
    ),
    _of_bursts(
        suppression.continuity,
        title="background continuity",
        meaning="The share of time outside suppressions, which stay under 5 µV for at least 0.5 s.",
        least_length="1 s; meant for 5 min",
    ),
    _of_bursts(
        suppression.burst_suppression_ratio,
        title="burst-suppression amplitude ratio",
        meaning="The SD outside suppressions over the SD inside them.",
        least_length="1 s; meant for 5 min",
    ),
    _of_bursts(
        suppression.burst_rate,
        title="burst rate",
        meaning="How often a suppression ends.",
        least_length="1 s; meant for 5 min",
        unit="per minute",
    ),
    _of_bursts(
        suppression.burst_correlation_mean,
        title="mean burst correlation",
        meaning="The mean correlation of the first seconds of all pairs of bursts.",
        least_length="two bursts; meant for 5 min",
    ),
    _of_bursts(
        suppression.burst_correlation_max,
        title="largest burst correlation",
        meaning="The largest correlation of the first seconds of two bursts.",
        least_length="two bursts; meant for 5 min",
    ),
    _of_bursts(
        suppression.burst_correlation_share,
        title="share of similar bursts",
        meaning="The share of pairs of bursts whose first seconds correlate above 0.8.",
        least_length="two bursts; meant for 5 min",
    ),
]
