"""The Cerebral Recovery Index, its features, and the measures of burst suppression."""

from neurotropy.features.registry import Measure
from neurotropy.measures import recovery, suppression

_FIVE_MINUTES = 300.0

MEASURES: list[Measure] = [
    Measure(
        recovery.recovery_index,
        title="Cerebral Recovery Index",
        meaning="Five features of bipolar EEG scored together, from 0 (suppressed) to 1 (continuous and varied).",
        citation="Tjepkema-Cloostermans et al. 2013",
        least_length="10 s of two channels; meant for 5 min",
        input="channels",
        window=_FIVE_MINUTES,
    ),
    Measure(
        recovery.amplitude_sd,
        title="amplitude SD",
        meaning="The standard deviation of the signal; a feature of the recovery index.",
        citation="Tjepkema-Cloostermans et al. 2013",
        least_length="2 samples; meant for 10 s",
        unit="µV",
    ),
    Measure(
        recovery.amplitude_entropy,
        title="amplitude entropy",
        meaning="The Shannon entropy of the amplitudes in bins of 1 µV; a feature of the recovery index.",
        citation="Tjepkema-Cloostermans et al. 2013",
        least_length="1 s; meant for 10 s",
        unit="bits",
    ),
    Measure(
        recovery.alpha_delta_ratio,
        title="alpha-delta ratio",
        meaning="The power at 8-13 Hz over that at 1-4 Hz; a feature of the recovery index.",
        citation="Tjepkema-Cloostermans et al. 2013",
        least_length="2 s; meant for 10 s",
    ),
    Measure(
        recovery.delta_coherence,
        title="delta coherence",
        meaning="The mean coherence at 1-4 Hz of all pairs of channels; a feature of the recovery index.",
        citation="Tjepkema-Cloostermans et al. 2013",
        least_length="10 s of two channels",
        input="channels",
        window=10.0,
    ),
    Measure(
        recovery.regularity,
        title="amplitude regularity",
        meaning="How constant the amplitude is, from near 0 for rare bursts to 1; a feature of the recovery index.",
        citation="Tjepkema-Cloostermans et al. 2013",
        least_length="2 s; meant for 5 min",
        window=_FIVE_MINUTES,
    ),
    Measure(
        suppression.continuity,
        title="background continuity",
        meaning="The share of time outside suppressions, which stay under 5 µV for at least 0.5 s.",
        citation="Ruijter et al. 2018",
        least_length="1 s; meant for 5 min",
        window=_FIVE_MINUTES,
    ),
    Measure(
        suppression.burst_suppression_ratio,
        title="burst-suppression amplitude ratio",
        meaning="The SD outside suppressions over the SD inside them.",
        citation="Ruijter et al. 2018",
        least_length="1 s; meant for 5 min",
        window=_FIVE_MINUTES,
    ),
    Measure(
        suppression.burst_rate,
        title="burst rate",
        meaning="How often a suppression ends.",
        citation="Ruijter et al. 2018",
        least_length="1 s; meant for 5 min",
        unit="per minute",
        window=_FIVE_MINUTES,
    ),
    Measure(
        suppression.burst_correlation_mean,
        title="mean burst correlation",
        meaning="The mean correlation of the first seconds of all pairs of bursts.",
        citation="Ruijter et al. 2018",
        least_length="two bursts; meant for 5 min",
        window=_FIVE_MINUTES,
    ),
    Measure(
        suppression.burst_correlation_max,
        title="largest burst correlation",
        meaning="The largest correlation of the first seconds of two bursts.",
        citation="Ruijter et al. 2018",
        least_length="two bursts; meant for 5 min",
        window=_FIVE_MINUTES,
    ),
    Measure(
        suppression.burst_correlation_share,
        title="share of similar bursts",
        meaning="The share of pairs of bursts whose first seconds correlate above 0.8.",
        citation="Ruijter et al. 2018",
        least_length="two bursts; meant for 5 min",
        window=_FIVE_MINUTES,
    ),
]
