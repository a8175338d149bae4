"""The established EEG measures that a bedside reader expects, and the two that a study takes across channels."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from neurotropy.features.registry import Axis, Measure
from neurotropy.measures.bedside import discharges
from neurotropy.measures.bedside.amplitude import aeeg, range_eeg
from neurotropy.measures.bedside.coupling import Lowpass, symmetry_of_pairs, wsmi_with_flags
from neurotropy.measures.bedside.suppression import inter_burst_interval
from neurotropy.measures.flags import Flag, Floats, deliver
from neurotropy.measures.spectral import Band, alpha_peak, spectral_edge
from neurotropy.recordings.channels import electrode_key, is_lettered_cap, is_on_scalp


def wsmi(x: ArrayLike, fs: float, *, order: int = 3, delay: int = 8, lowpass: Lowpass = "auto") -> Floats:
    """Return, for each channel of ``x`` (channels, time), the median of `neurotropy.wsmi` with the other sound ones."""
    pairs, pair_flags = wsmi_with_flags(x, fs, order, delay, lowpass)
    flags = pair_flags.diagonal().copy()
    sound = flags == Flag.OK
    values, count = np.full(len(flags), np.nan), sound.sum()
    if count < 2:
        flags[sound] = Flag.FEW_CHANNELS
    else:
        others = pairs[np.ix_(sound, sound)][~np.eye(count, dtype=np.bool_)]
        values[sound] = np.median(others.reshape(count, -1), axis=1)
    return deliver("wsmi", values, flags)


def symmetry_index(x: ArrayLike, fs: float, channels: Sequence[str], *, band: Band = (1, 25)) -> Floats:
    """Return the revised brain symmetry index of ``x`` (channels, time), from 0 (alike) to 1 (van Putten 2007).

    L and R are Welch's spectra (segments of 2 s), averaged over the left and the right channels, and the index is the
    mean of |R - L| / (R + L) over ``band``. Only channels whose mirror image is there count: C3 with C4, Fp1-F7 with
    Fp2-F8. Chance alone gives more than 0, the more so for few pairs and short rows, so compare like with like.
    """
    return symmetry_of_pairs(x, fs, _mirrored_pairs(channels), band)


def _mirrored_pairs(channels: Sequence[str]) -> list[tuple[int, int]]:
    """Return the places of each left channel and of its mirror image. Odd numbers lie on the left."""
    if is_lettered_cap(channels):
        return []
    keys = {place: electrode_key(name) for place, name in enumerate(channels) if is_on_scalp(name)}
    places = {frozenset(key.split("-")): place for place, key in keys.items()}  # Cz-C3 has the power of C3-Cz
    pairs = []
    for place, key in keys.items():
        number = re.search(r"\d+", key)
        mirror = places.get(frozenset(re.sub(r"\d+", _other_side, key).split("-")), place)
        if number and int(number[0]) % 2 and mirror != place and (mirror, place) not in pairs:
            pairs.append((place, mirror))
    return pairs


def _other_side(number: re.Match[str]) -> str:
    if int(number[0]) % 2:
        return str(int(number[0]) + 1)
    return str(int(number[0]) - 1)


_of_discharges = partial(
    Measure,
    citation="van Loh 2024",
    least_length="10 s of two channels; meant for 5 min",
    input="channels",
    window=300.0,
    reflects="amplitude",
)
_trend = partial(Measure, least_length="10 s; meant for a minute or more", unit="µV", window=60.0, reflects="amplitude")

MEASURES: list[Measure] = [
    Measure(
        alpha_peak,
        title="alpha peak frequency",
        meaning="The frequency of the strongest rhythm at 7-13 Hz, if one stands out from the background.",
        citation="",
        least_length="4 s; meant for a minute",
        unit="Hz",
        window=60.0,
        reflects="spectrum",
    ),
    Measure(
        spectral_edge,
        title="spectral edge frequency",
        meaning="The frequency under which 95% of the power at 0.5-30 Hz lies.",
        citation="",
        least_length="2 s",
        unit="Hz",
        reflects="spectrum",
    ),
    Measure(
        wsmi,
        title="weighted symbolic mutual information",
        meaning="How much a channel's rank patterns share with others', beyond a common source: its pairs' median.",
        citation="King et al. 2013",
        least_length="52 samples of two channels; steady from about 2,000",
        input="pairs",
        reflects="connectivity",
    ),
    Measure(
        symmetry_index,
        title="brain symmetry index",
        meaning="How far the spectra of the left and the right channels differ, from 0 to 1.",
        citation="van Putten 2007",
        least_length="4 s of a pair such as C3 and C4",
        input="channels",
        reflects="spectrum",
    ),
    _trend(
        aeeg,
        title="amplitude-integrated EEG",
        meaning="The lower and upper margins of the smoothed amplitude at 2-15 Hz, from peak to peak.",
        citation="Maynard et al. 1969",
        axis=Axis("band", lambda _: ("lower", "upper")),
    ),
    _trend(
        range_eeg,
        title="range EEG",
        meaning="The 5th, 50th and 95th percentiles of the height from peak to peak in windows of 2 s.",
        citation="O'Reilly et al. 2012",
        axis=Axis("band", lambda _: ("lower", "median", "upper")),
    ),
    Measure(
        inter_burst_interval,
        title="inter-burst interval",
        meaning="The median and the longest time between bursts, in which the signal stays under 12.5 µV for 2 s.",
        citation="",
        least_length="two bursts; meant for 5 min",
        unit="s",
        axis=Axis("band", lambda _: ("median", "longest")),
        window=300.0,
        reflects="suppression",
    ),
    _of_discharges(
        discharges.discharge_frequency,
        title="discharge frequency",
        meaning="How often a sharp transient of over 40 µV appears in most channels at once.",
        unit="Hz",
    ),
    _of_discharges(
        discharges.discharge_power,
        title="relative discharge power",
        meaning="The share of the power that lies in generalised discharges.",
    ),
    _of_discharges(
        discharges.discharge_periodicity,
        title="discharge periodicity",
        meaning="The share of the intervals between generalised discharges that lie within 25% of their median.",
    ),
    _of_discharges(
        discharges.discharge_correlation,
        title="discharge correlation",
        meaning="How alike in shape each generalised discharge is to the ten before it.",
    ),
]
