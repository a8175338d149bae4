"""Which differences in equipment, artifact or amount of data are real, and large enough to move a given measure.

Each rule turns a sign into what a measure is exposed to, after the study's cleaning, and says how wide a gap matters.
A filter above the measure's band, or mains that a notch removed, exposes it to nothing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from neurotropy.checks.association import Association, Grouping, associate
from neurotropy.checks.balance import Variable, in_words
from neurotropy.checks.reach import Reach
from neurotropy.cleaning.pipeline import Cleaning
from neurotropy.features.summaries.signs import FAST
from neurotropy.measures.flags import Floats

# How many times wide enough a gap is, and the p that it then needs. Few subjects cannot give a small p.
_Evidence = tuple[tuple[float, float], ...]
_STRICT = ((1, 0.01), (3, 0.06))
_LENIENT = ((1, 0.05), (2, 0.15))  # for losses, of which a clean study has none
_SKIRT = 1.5  # a filter still bends the spectrum this far from its edge
_BRAIN_ENDS = 60.0  # Hz; the scalp has little but muscle above it


class _Exposure(NamedTuple):
    values: Floats  # for each recording
    enough: float  # the gap between levels that could move the measure


@dataclass(frozen=True)
class _Setting:
    """What a rule has to go on."""

    signs: pd.DataFrame
    reach: Reach
    cleaning: Cleaning

    def __getitem__(self, name: str) -> Floats:
        if name not in self.signs:
            return np.full(len(self.signs), np.nan)
        return self.signs[name].to_numpy(float)

    @property
    def band(self) -> tuple[float, float]:
        """The frequencies that pass both the cleaning and the measure."""
        low, high = self.cleaning.bandpass or (0, 0)
        nyquist = (self.cleaning.resample or math.inf) / 2
        return max(low, self.reach.low), min(high or math.inf, nyquist, self.reach.high)

    def edge(self, values: Floats, enough: float, margin: float = _SKIRT) -> _Exposure:
        """Upper edges are all alike once they lie well above the band."""
        high = self.band[1] if self.reach.weighs_fast else min(self.band[1], FAST)
        return _Exposure(np.log(np.clip(values, 1e-3, margin * high)), enough)

    def share(self, power: Floats, *, of_fast: float, of_all: float) -> _Exposure:
        """Take µV² as a share of the power that the measure weighs."""
        if self.reach.weighs_fast and of_fast:
            return _Exposure(np.minimum(power / (self["fast_amplitude"] ** 2 + 1e-30), 1), of_fast)
        return _Exposure(np.minimum(power / (self["amplitude"] ** 2 + 1e-30), 1), of_all)


def _rate(at: _Setting) -> _Exposure | None:
    if not at.reach.counts_samples:
        return None
    return _Exposure(np.log(at["fs"]), 0.015)


def _recorded_rate(at: _Setting) -> _Exposure:
    return at.edge(at["recorded_fs"] / 2, 0.05, margin=1)


def _lowpass(at: _Setting) -> _Exposure:
    return at.edge(at["lowpass"], 0.05)


def _high_edge(at: _Setting) -> _Exposure:
    return at.edge(at["high_edge"], 0.2)


def _highpass(at: _Setting) -> _Exposure:
    return _Exposure(np.maximum(at["highpass"], at.band[0] / _SKIRT), 0.15)


def _low_edge(at: _Setting) -> _Exposure:
    return _Exposure(np.maximum(at["low_edge"], at.band[0] / _SKIRT), 0.5)


def _notch(at: _Setting) -> _Exposure | None:
    if at.cleaning.notch or at.band[1] < 48 or not at.reach.weighs_fast:
        return None
    states_filters = np.isfinite([at["highpass"], at["lowpass"], at["notch"]]).any(axis=0)
    return _Exposure(np.where(states_filters, at["notch"] > 0, np.nan), 0.25)


def _resolution(at: _Setting) -> _Exposure:
    """Rounding adds white noise of a twelfth of the step's square."""
    nyquist = at["recorded_fs"] / 2
    low = at.band[0]
    if at.reach.weighs_fast:
        low = max(low, FAST)
    passed = np.clip(np.minimum(at.band[1], nyquist) - low, 0, None) / nyquist
    return at.share(at["resolution"] ** 2 / 12 * passed, of_fast=0.0002, of_all=0.01)


def _mains(hertz: int) -> Callable[[_Setting], _Exposure | None]:
    def exposure(at: _Setting) -> _Exposure | None:
        if at.reach.high < hertz - 2:
            return None
        return at.share(at[f"mains_{hertz}"] ** 2, of_fast=0.003, of_all=0.01)

    return exposure


def _muscle(at: _Setting) -> _Exposure | None:
    """It is told by its part over 30 Hz, but starts at 20."""
    if at.reach.high <= FAST + 2:
        return None
    return at.share(at["muscle_artifact"] ** 2, of_fast=0.04, of_all=0.02)


def _steady_muscle(at: _Setting) -> _Exposure | None:
    """Weak and steady muscle shows only as power where the other level has none."""
    if at.band[1] <= FAST + 2 or not at.reach.weighs_fast:
        return None
    edge = at["raw_high_edge"]
    known = np.isfinite(edge) & (at["recorded_fs"] > 2.2 * _BRAIN_ENDS)
    return _Exposure(np.where(known, edge > np.fmax(_BRAIN_ENDS, _SKIRT * at["lowpass"]), np.nan), 0.3)


def _past_the_filter(at: _Setting) -> _Exposure | None:
    """Where the files state one low-pass, a spectrum that ends well above it holds something strong and fast."""
    if at.band[1] <= FAST + 2 or not at.reach.weighs_fast:
        return None
    return _Exposure(np.log(np.maximum(at["raw_high_edge"] / at["lowpass"], 1)), 0.15)


def _eyes(at: _Setting) -> _Exposure | None:
    if at.band[0] >= 7:
        return None
    name = "eye_artifact" if at.reach.frontal else "eye_artifact_behind"
    return at.share(at[name] ** 2, of_fast=0, of_all=0.05)


def _heart(at: _Setting) -> _Exposure:
    return at.share(at["heart_artifact"] ** 2, of_fast=0.1, of_all=0.02)


def _length(at: _Setting) -> _Exposure | None:
    """Of the time that was asked for. What was then lost has a rule of its own."""
    if not at.reach.needs_equal_lengths:
        return None
    return _Exposure(np.log(at["selected"] + 1e-3), 0.095)


def _lost(share: str) -> Callable[[_Setting], _Exposure]:
    return lambda at: _Exposure(at[share], 0.05)


class Rule(NamedTuple):
    code: str
    sign: str
    title: str
    unit: str
    exposure: Callable[[_Setting], _Exposure | None]
    remedy: str
    unless: tuple[str, ...] = ()  # the earlier signs that would explain this one
    needs: _Evidence = _STRICT


_ALIKE = "set a `bandpass` under [clean] that ends under two thirds of the lower one"
_ABOVE = "set a `bandpass` under [clean] that starts at one and a half times the higher one"
_NO_MUSCLE = "measure under 20 Hz, or set `asr = true` under [clean]"
_INSPECT = "inspect the recordings that lost most, since what is kept may differ too"
_STATED = ("fs", "recorded_fs", "lowpass", "resolution")
LENGTH = Rule("data_amount", "selected", "length", "s", _length, "choose equal lengths with the sheet's start and stop")
_RULES = [
    Rule("equipment", "fs", "sampling rate", "Hz", _rate, "set `resample` under [clean]"),
    Rule("equipment", "recorded_fs", "the rate as recorded", "Hz", _recorded_rate, "resample to the lowest", ("fs",)),
    Rule("equipment", "lowpass", "the stated low-pass", "Hz", _lowpass, _ALIKE),
    Rule("equipment", "highpass", "the stated high-pass", "Hz", _highpass, _ABOVE),
    Rule("equipment", "notch", "the use of a notch", "%", _notch, "set `notch` under [clean]"),
    Rule(
        "equipment",
        "resolution",
        "resolution",
        "µV",
        _resolution,
        "export again in finer steps, or measure under 20 Hz",
    ),
    Rule("equipment", "mains_50", "mains at 50 Hz", "µV", _mains(50), "set `notch = 50` under [clean]"),
    Rule("equipment", "mains_60", "mains at 60 Hz", "µV", _mains(60), "set `notch = 60` under [clean]"),
    Rule("artifact", "muscle_artifact", "muscle artifact", "µV", _muscle, _NO_MUSCLE, _STATED),
    Rule("artifact", "eye_artifact", "eye artifact", "µV", _eyes, 'set `ica = ["eye"]` under [clean]'),
    Rule(
        "artifact",
        "heart_artifact",
        "heart artifact",
        "µV",
        _heart,
        'set `ica = ["heart"]` under [clean], if the files have an ECG',
    ),
    Rule(
        "artifact",
        "raw_high_edge",
        "how often there is activity over 60 Hz, as from tense muscles",
        "%",
        _steady_muscle,
        _NO_MUSCLE,
        (*_STATED, "muscle_artifact"),
    ),
    Rule(
        "artifact",
        "raw_high_edge",
        "where the spectrum ends, as from tense muscles",
        "Hz",
        _past_the_filter,
        _NO_MUSCLE,
        (*_STATED, "muscle_artifact", "raw_high_edge"),
    ),
    Rule(
        "equipment",
        "high_edge",
        "where the spectrum ends, as under different low-pass filters",
        "Hz",
        _high_edge,
        _ALIKE,
        (*_STATED, "muscle_artifact", "heart_artifact"),
    ),
    Rule(
        "equipment",
        "low_edge",
        "where the spectrum starts, as under different high-pass filters",
        "Hz",
        _low_edge,
        _ABOVE,
        ("highpass",),
    ),
    LENGTH,
    Rule(
        "data_amount",
        "share_lost",
        "the share of time left out",
        "%",
        _lost("share_lost"),
        _INSPECT,
        needs=_LENIENT,
    ),
    Rule(
        "data_amount",
        "unsound_intervals",
        "the share of intervals left out",
        "%",
        _lost("unsound_intervals"),
        _INSPECT,
        needs=_LENIENT,
    ),
]


class Imbalance(NamedTuple):
    rule: Rule
    evidence: str
    covariate: Variable | None  # the sign, where the levels overlap enough to adjust for it


@dataclass
class Imbalances:
    """Applies the rules for one factor. Many measures share an exposure, which is tested once."""

    grouping: Grouping
    signs: dict[str, pd.DataFrame]
    cleaning: Cleaning
    _tested: dict[bytes, Association] = field(default_factory=dict)

    def bearing_on(self, reach: Reach) -> list[Imbalance]:
        if reach.signal not in self.signs or reach.reflects == "context":
            return []
        at = _Setting(self.signs[reach.signal], reach, self.cleaning)
        found: dict[str, Imbalance] = {}
        for rule in _RULES:
            if rule.sign in at.signs and not found.keys() & rule.unless and (imbalance := self._judge(rule, at)):
                found[rule.sign] = imbalance
        return list(found.values())

    def _judge(self, rule: Rule, at: _Setting) -> Imbalance | None:
        exposure = rule.exposure(at)
        if exposure is None:
            return None
        exposed = self._associate(exposure.values)
        p = 0 if exposed.by_design else exposed.p
        if not any(exposed.gap >= times * exposure.enough and p < limit for times, limit in rule.needs):
            return None
        values = exposure.values if rule.unit == "%" else at[rule.sign]
        shown = self._associate(values)
        # A share also rises when the EEG around it shrinks, so the µV themselves must differ, and the same way.
        if rule.unit == "µV" and not (shown.p < 0.12 and shown.highest == exposed.highest):
            return None
        covariate = None
        # An artifact's sign is too rough to adjust for: a finding would seem to stand that does not.
        if rule.code == "data_amount" and shown.strength < 2 and not shown.inseparable:
            covariate = Variable(rule.title, rule.code, values[:, None])
        return Imbalance(rule, in_words(self.grouping, shown, rule.title, rule.unit), covariate)

    def _associate(self, values: Floats) -> Association:
        key = values.tobytes()
        if key not in self._tested:
            self._tested[key] = associate(self.grouping, values[:, None])
        return self._tested[key]
