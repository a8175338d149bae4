"""The entropies, and the measures of chaos, scaling and the spectrum."""

from neurotropy.features.registry import Axis, Measure, Options
from neurotropy.measures.chaos import zero_one_chaos
from neurotropy.measures.entropy.fuzzy import fuzzy_entropy
from neurotropy.measures.entropy.lempel_ziv import lempel_ziv
from neurotropy.measures.entropy.multiscale import list_scales, multiscale_entropy, multiscale_index
from neurotropy.measures.entropy.ordinal import permutation_entropy
from neurotropy.measures.entropy.templates import approximate_entropy, sample_entropy
from neurotropy.measures.entropy.wavelet import WAVELET_BANDS, wavelet_entropy
from neurotropy.measures.fractal import dfa, higuchi_fd, hurst, katz_fd
from neurotropy.measures.lyapunov import lyapunov
from neurotropy.measures.spectral import aperiodic_exponent, band_power, label_bands, spectral_entropy


def _of_other_kinds(options: Options) -> list[str]:
    own = {"sample": ("m", "r", "tolerance"), "fuzzy": ("m", "r", "n"), "permutation": ("order", "normalize")}
    return [name for names in own.values() for name in names if name not in own[options["kind"]]]


MEASURES: list[Measure] = [
    Measure(
        sample_entropy,
        title="sample entropy",
        meaning="How seldom stretches that match go on matching; higher is less predictable.",
        citation="Richman and Moorman 2000",
        least_length="5 samples; steady from several hundred",
        unit="nats",
        quadratic=True,
    ),
    Measure(
        approximate_entropy,
        title="approximate entropy",
        meaning="The forerunner of sample entropy: always defined, but biased low in short epochs.",
        citation="Pincus 1991",
        least_length="4 samples; steady from several hundred",
        unit="nats",
        quadratic=True,
    ),
    Measure(
        fuzzy_entropy,
        title="fuzzy entropy",
        meaning="Sample entropy with a graded similarity, which is steadier in short epochs.",
        citation="Chen et al. 2007",
        least_length="4 samples; steady from about 100",
        unit="nats",
        quadratic=True,
    ),
    Measure(
        permutation_entropy,
        title="permutation entropy",
        meaning="How evenly the signal uses the possible rank orders of a few samples.",
        citation="Bandt and Pompe 2002",
        least_length="4 samples; steady from about 100",
    ),
    Measure(
        multiscale_entropy,
        title="multiscale entropy",
        meaning="Sample, fuzzy or permutation entropy of the signal averaged over longer and longer windows.",
        citation="Costa et al. 2002",
        least_length="4 samples times the scale",
        axis=Axis("scale", lambda options: list_scales(options["scales"])),
        unused=_of_other_kinds,
        quadratic=True,
    ),
    Measure(
        multiscale_index,
        title="multiscale entropy index",
        meaning="The mean of multiscale entropy over its defined scales, or their count.",
        citation="Costa et al. 2002",
        least_length="4 samples times the largest scale",
        unused=_of_other_kinds,
        quadratic=True,
    ),
    Measure(
        lempel_ziv,
        title="Lempel-Ziv complexity",
        meaning="How many new phrases it takes to write the signal as highs and lows; near 1 for noise.",
        citation="Lempel and Ziv 1976",
        least_length="4 samples; steady from about 1,000",
    ),
    Measure(
        zero_one_chaos,
        title="0-1 chaos test",
        meaning="Whether the slow waves are regular (near 0), or chaotic or random (near 1).",
        citation="Toker et al. 2022",
        least_length="30 extrema, about 6 s; flagged under 100",
        quadratic=True,
    ),
    Measure(
        lyapunov,
        title="largest Lyapunov exponent",
        meaning="How fast neighbouring states of the signal drift apart.",
        citation="Rosenstein et al. 1993",
        least_length="48 samples",
        unit="nats per sample",
        quadratic=True,
    ),
    Measure(
        higuchi_fd,
        title="Higuchi fractal dimension",
        meaning="How rough the trace is, from 1 for a smooth curve to 2 for white noise.",
        citation="Higuchi 1988",
        least_length="20 samples",
    ),
    Measure(
        katz_fd,
        title="Katz fractal dimension",
        meaning="How long the trace is for its extent.",
        citation="Katz 1988",
        least_length="3 samples",
    ),
    Measure(
        hurst,
        title="Hurst exponent",
        meaning="Whether the signal persists (above 0.5) or turns back (below), by rescaled range.",
        citation="Hurst 1951",
        least_length="110 samples; steady from about 1,000",
        quadratic=True,
    ),
    Measure(
        dfa,
        title="detrended fluctuation exponent",
        meaning="How fluctuations grow with the window: 0.5 for white noise, 1 for pink, 1.5 for a random walk.",
        citation="Peng et al. 1994",
        least_length="58 samples; steady from about 1,000",
    ),
    Measure(
        band_power,
        title="band power",
        meaning="The power in each band of Welch's spectrum, in µV², as a share or in decibels.",
        citation="",
        least_length="one over the narrowest band, 0.3 s; better 4 s",
        axis=Axis("band", lambda options: list(label_bands(options["bands"]))),
        reflects="spectrum",
    ),
    Measure(
        spectral_entropy,
        title="spectral entropy",
        meaning="How evenly power is spread over frequencies, from 0 for a sine to nearly 1 for white noise.",
        citation="",
        least_length="8 samples",
        reflects="spectrum",
    ),
    Measure(
        aperiodic_exponent,
        title="aperiodic exponent",
        meaning="How steeply power falls with frequency once the peaks are set aside: 0 for white noise, 1 for pink.",
        citation="Donoghue et al. 2020",
        least_length="1 s; steady from about 10 s",
        reflects="spectrum",
    ),
    Measure(
        wavelet_entropy,
        title="wavelet approximate entropy",
        meaning="Approximate entropy of the full band and of five bands split by wavelets.",
        citation="Alaraj et al. 2012",
        least_length="1 s; meant for 10 s",
        unit="nats",
        axis=Axis("band", lambda _: WAVELET_BANDS),
        quadratic=True,
    ),
]
