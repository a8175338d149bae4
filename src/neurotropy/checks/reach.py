"""What a measure's value is open to: which signal, which frequencies, and whether rate and length enter it."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from neurotropy.features.measuring.windows import is_whole
from neurotropy.features.registry import Reflects
from neurotropy.features.requests import Request
from neurotropy.measures.filter_bank.bank import as_bank
from neurotropy.measures.spectral import label_bands

Band = tuple[float, float]

_EVERYTHING = (0.0, math.inf)
# Bands that a measure's definition fixes, in Hz. Others are read from its options.
_FIXED = {"alpha_delta_ratio": (1, 13), "delta_coherence": (1, 4), "engagement_index": (3.7, 21.3), "aeeg": (2, 15)}
_WAVELET = {"full": (0, 60), "gamma": (30, 60), "beta": (15, 30), "alpha": (7.5, 15), "theta": (3.75, 7.5)}
_WAVELET["delta"] = (0, 3.75)
# Over a whole recording these grow with its length, though they are no complexity.
_GROW_WITH_LENGTH = {"sdnn", "poincare", "rr_band_power", "burst_correlation_max", "inter_burst_interval"}
_GROW_WITH_LENGTH |= {"spectral_entropy", "amplitude_entropy"}


class Reach(NamedTuple):
    signal: str
    reflects: Reflects
    low: float  # Hz
    high: float
    needs_equal_lengths: bool
    frontal: bool = True  # the channel is frontal, or stands for many

    def widest(self) -> "Reach":
        """Return the reach of a very slight effect, which even what lies outside the measure's band can make."""
        return self._replace(reflects="spectrum", low=0.0, high=math.inf, frontal=True)

    @property
    def weighs_fast(self) -> bool:
        """Whether a little activity over 20 Hz can move it. An amplitude is nearly all slow waves."""
        return self.high > 20 and self.reflects not in ("amplitude", "suppression")

    @property
    def counts_samples(self) -> bool:
        """Whether the rate enters the value, as it does where no band is set in Hz."""
        return self.high == math.inf and self.reflects in ("complexity", "spectrum", "connectivity")


def reaches(request: Request) -> dict[str, Reach]:
    """Return the reach of each of a measure's bands. The key "" is for all of them together."""
    measure, bands = request.measure, _bands(request)
    overall = _FIXED.get(request.name) or _overall(request, bands)
    if request.options.get("relative"):  # a share moves with every other band
        bands = dict.fromkeys(bands, overall)
    by_length = measure.reflects in ("complexity", "connectivity") or request.name in _GROW_WITH_LENGTH
    return {
        label: Reach(request.signal, measure.reflects, float(low), float(high), by_length and is_whole(request))
        for label, (low, high) in {**bands, "": overall}.items()
    }


def _bands(request: Request) -> Mapping[str, Band]:
    if request.measure.axis is None or request.measure.axis.column != "band" or request.signal != "eeg":
        return {}
    if request.name == "wavelet_entropy":
        return _WAVELET
    if request.name == "band_power":
        return label_bands(request.arguments["bands"])
    found = {}
    for label in request.axis_labels:
        if edges := re.fullmatch(r"([\d.]+)-([\d.]+) Hz", label):
            found[label] = (float(edges[1]), float(edges[2]))
    return found


def _overall(request: Request, bands: Mapping[str, Band]) -> Band:
    options = request.arguments
    if ":" in request.name or request.signal != "eeg":  # a user's options may mean anything
        return _EVERYTHING
    if bands:
        return min(low for low, _ in bands.values()), max(high for _, high in bands.values())
    if "bank" in options:
        cutoffs = as_bank(options["bank"]).cutoffs
        return max(0, cutoffs.min()), cutoffs.max()
    if options.get("band"):
        return options["band"][0], options["band"][1]
    if isinstance(options.get("lowpass"), int | float):
        return 0, options["lowpass"]
    return _EVERYTHING
