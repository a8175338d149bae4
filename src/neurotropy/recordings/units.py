"""Voltage units in any spelling, and whether an amplitude is believable."""

import re
import unicodedata

from neurotropy.errors import InputError
from neurotropy.recordings.source import Kind

_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3, "u": 1.0, "micro": 1.0, "mikro": 1.0}
_PREFIXES |= {"mu": 1.0, "mc": 1.0, "mk": 1.0}
_VOLTAGE = re.compile(rf"(\d*\.?\d+(?:e[+-]?\d+)?)?\*?({'|'.join(_PREFIXES)})-?v(?:olts?)?")
_UNSTATED = {"", "-", "?", "n/a", "na", "none", "unknown", "au", "a.u.", "adu", "adc", "count", "counts", "nu", "raw"}
# The standard deviation over a few seconds, in µV. Wide enough for suppression at one end and seizures at the other.
_PLAUSIBLE: dict[Kind, tuple[float, float]] = {"eeg": (0.2, 2_000.0), "ecg": (5.0, 20_000.0)}


def microvolts_per(unit: str) -> float | None:
    """Return the µV in one of ``unit`` (``UV``, ``millivolts``, ``0.5 µV``), or None if it is not a voltage."""
    text = re.sub(r"[\s\0()\[\]]", "", unit).replace("мкВ", "uV").replace("мВ", "mV")
    # A µ that went through the wrong code page arrives as "?" or as one or two other characters outside ASCII.
    text = re.sub(r"(?:[^\x00-\x7f]|\?){1,4}(?=v)", "u", unicodedata.normalize("NFKC", text).lower())
    match = _VOLTAGE.fullmatch(text)
    if match:
        return float(match[1] or 1) * _PREFIXES[match[2]] or None
    return None


def is_unstated(unit: str) -> bool:
    """Tell whether ``unit`` is blank, or one of the ways of saying that there is none."""
    return unit.strip(" \0").lower() in _UNSTATED


def given_scale(unit: object) -> float:
    """Return the µV in a unit that the user gave."""
    if not isinstance(unit, str) or (scale := microvolts_per(unit)) is None:
        raise InputError(f"unit must be V, mV, uV or nV, or the size of one count such as '0.5 uV', got {unit!r}.")
    return scale


def doubt_amplitude(spread: float, kind: Kind, scale: float) -> str | None:
    """Say why a standard deviation of ``spread`` µV, read at ``scale`` µV a unit, is not believable, if it is not."""
    low, high = _PLAUSIBLE.get(kind, (0.0, float("inf")))
    if low <= spread <= high:
        return None
    fitting = [unit for unit in ("uV", "mV", "V", "nV") if low <= spread / scale * given_scale(unit) <= high]
    if fitting:
        remedy = f"If the values are in {fitting[0]}, set unit to {fitting[0]}."
    else:
        remedy = "Set unit to correct it."
    return f"The {kind.upper()} has a typical amplitude of {spread:.2g} µV, which is implausible. {remedy}"
