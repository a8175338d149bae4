"""The rate and the unit, where the text above an export's numbers states them. No other part of it is kept."""

import re

from neurotropy.errors import Problems, listing
from neurotropy.recordings.units import microvolts_per

_RATE_NAME = (
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|sampling(?=:)|sampled at|fs|srate|sfreq)[ \"]*(?:[(\[](?P<k>k?)hz[)\]])?"
)
# After a comma, another comma ends the cell.
_RATE = re.compile(
    rf"(?<![a-z]){_RATE_NAME}[\s:=,;\"]+(?:eeg_)?(?P<number>(?<=,)\d+(?:\.\d+)?|\d+(?:[.,]\d+)?)"
    r"(?!\d|[.,]?\d* ?ms\b) ?(?P<khz>khz)?",
    re.IGNORECASE,
)
_UNIT = re.compile(r"(?<![a-z])units?[\s:=,;\"]+([^\s,;\"]+)", re.IGNORECASE)


def is_rate_name(label: str) -> bool:
    return bool(re.fullmatch(_RATE_NAME, label, re.IGNORECASE))


def stated_rate(title: str, problems: Problems) -> float | None:
    """Return the rate, unless the title can be read as giving several."""
    rates = set()
    for match in _RATE.finditer(title):
        number, kilo = match["number"], match["k"] or match["khz"]
        rates.add(float(number.replace(",", ".")) * (1000 if kilo else 1))
        if not kilo and re.fullmatch(r"[1-9]\d?[.,]\d{3}", number):
            rates.add(float(re.sub("[.,]", "", number)))
    if len(rates := rates - {0}) > 1:
        shown = listing(f"{rate:g}" for rate in sorted(rates))
        problems.warn(f"The text above the numbers could mean any of {shown} Hz, so no rate was taken from it.")
    return rates.pop() if len(rates) == 1 else None


def stated_unit(title: str) -> str:
    return match[1] if (match := _UNIT.search(title)) and microvolts_per(match[1]) else ""
