"""What the text above an export's numbers states, and the habits of OpenBCI, Muse, Emotiv and BIOPAC.

That text may name a person, so only a rate, a unit and channel names are taken from it.
"""

import re
from typing import NamedTuple

import numpy as np

from neurotropy.errors import Problems, listing
from neurotropy.recordings import codes
from neurotropy.recordings.channels import clean_name, is_on_scalp
from neurotropy.recordings.formats.stream import ExportColumn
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
_PERIOD = re.compile(r"(\d+(?:[.,]\d+)?) ?(m|milli)?sec/sample", re.IGNORECASE)


class Headset(NamedTuple):
    """A device whose exports are known by their electrodes. They hold µV, among columns that are not EEG."""

    electrodes: set[str]
    rates: tuple[float, ...]


_HEADSETS = {
    "Muse": Headset({"TP9", "AF7", "AF8", "TP10"}, (256.0, 220.0)),
    "Emotiv EPOC": Headset(
        {"AF3", "F7", "F3", "FC5", "T7", "O1", "O2", "T8", "FC6", "F4", "F8", "AF4"}, (128.0, 256.0)
    ),
    "Emotiv Insight": Headset({"AF3", "T7", "Pz", "T8", "AF4"}, (128.0,)),
}
OPENBCI_RATES = (125.0, 200.0, 250.0)
# BrainFlow writes no names: a counter, the EEG, other inputs, Unix time and a marker. The width tells the board.
_BRAINFLOW_CHANNELS = {15: 4, 24: 8, 32: 16}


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
    for number, milli in _PERIOD.findall(title):
        if period := float(number.replace(",", ".")):
            rates.add(float(f"{(1000 if milli else 1) / period:.5g}"))  # the period is rounded
    if len(rates := rates - {0}) > 1:
        shown = listing(f"{rate:g}" for rate in sorted(rates))
        problems.warn(
            f"The text above the numbers could mean any of {shown} Hz, so no rate was taken from it.",
            code=codes.RATES_DISAGREE,
            details={"what": "title"},
        )
    return rates.pop() if len(rates) == 1 else None


def stated_unit(title: str) -> str:
    if (match := _UNIT.search(title)) and microvolts_per(match[1]):
        return match[1]
    return ""


def find_headset(columns: list[ExportColumn]) -> Headset | None:
    scalp = {name for column in columns if is_on_scalp(name := clean_name(column.label))}
    fits = (h for h in _HEADSETS.values() if h.electrodes <= scalp <= h.electrodes | {"P7", "P8"})
    return next(fits, None)


def rates_of(headset: Headset, columns: list[ExportColumn]) -> tuple[float, ...]:
    """Return the rates that the headset may have had. Emotiv's counter starts again every second, which tells."""
    counter = next((c.values for c in columns if c.label.upper().removeprefix("EEG.") == "COUNTER"), np.empty(0))
    if len(wraps := np.flatnonzero(np.diff(counter) < 0)) > 2:
        cycle = np.median(np.diff(wraps))  # some firmware adds one packet to each cycle
        if fitting := tuple(rate for rate in headset.rates if 0 <= cycle - rate <= 1):
            return fitting
    return headset.rates


def is_openbci(columns: list[ExportColumn], title: str) -> bool:
    return "openbci" in title.lower() or any(column.label == "EXG Channel 0" for column in columns)


def name_columns(columns: list[ExportColumn], title: str) -> list[ExportColumn]:
    """Name the columns of exports that have no header: BrainFlow, OpenBCI's older GUI and Emotiv's TestBench."""
    if any(column.label for column in columns):
        return columns
    labels = [""] * len(columns)
    if (listed := re.search(r"labels:([^,\n]+)", title)) and len(listed[1].split()) == len(columns):
        labels = listed[1].split()
    elif "openbci" in title.lower():
        # Without a count, the columns are the index, 4, 8 or 16 of EEG, 3 of acceleration and up to 2 of time.
        stated = re.search(r"channels\s*=\s*(\d{1,3})", title)
        if stated:
            count = int(stated[1])
        else:
            count = max((n for n in (4, 8, 16) if n < len(columns)), default=0)
        labels = _openbci_labels(columns, count)
    elif _is_brainflow(columns):
        labels = [*_openbci_labels(columns, _BRAINFLOW_CHANNELS[len(columns)])[:-1], "Marker"]
    return [column._replace(label=label) for column, label in zip(columns, labels, strict=True)]


def _is_brainflow(columns: list[ExportColumn]) -> bool:
    if len(columns) not in _BRAINFLOW_CHANNELS or not all(column.is_numeric for column in columns):
        return False
    return bool(1e9 < columns[-2].values[0] < 4e9 and np.isin(columns[0].values[:4096], range(256)).all())


def _openbci_labels(columns: list[ExportColumn], count: int) -> list[str]:
    labels = ["Sample Index", *(f"EXG Channel {n}" for n in range(count)), *(f"Aux {n}" for n in range(len(columns)))]
    return [
        "Timestamp" if index > count and (not column.is_numeric or column.values[0] > 1e9) else labels[index]
        for index, column in enumerate(columns)
    ]


def without_event_rows(columns: list[ExportColumn]) -> list[ExportColumn]:
    """Drop the rows that Mind Monitor inserts between samples for its events, such as a blink."""
    raw = next((column for column in columns if column.label == "RAW_TP9" and column.is_numeric), None)
    events = next((column for column in columns if column.label == "Elements" and not column.is_numeric), None)
    if raw is None or events is None:
        return columns
    is_sample = np.isfinite(raw.values) | (events.values == "")
    moved = np.full(max(1, is_sample.sum()), "", dtype=object)
    moved[np.minimum(np.cumsum(is_sample), len(moved) - 1)[events.values != ""]] = events.values[events.values != ""]
    return [c._replace(values=moved[: is_sample.sum()] if c is events else c.values[is_sample]) for c in columns]


def from_biopac(columns: list[ExportColumn], title: str) -> list[ExportColumn]:
    """Name AcqKnowledge's columns CH1, CH2 and so on from the lines above, which give each a name and a unit.

    Its time column is dropped: it only restates the rate, and coarsely where it counts minutes.
    """
    listed = re.search(r"sec/sample.*\n\W*(\d+) channels?.*\n", title, re.IGNORECASE)
    channels = [column for column in columns if re.fullmatch(r"CH\d+", column.label)]
    if not listed or len(channels) != int(listed[1]):
        return columns
    lines = [line.strip(' \t,;"') for line in title[listed.end() :].split("\n")]
    heading = max((row for row, line in enumerate(lines) if re.search(rf"\b{channels[-1].label}$", line)), default=0)
    if heading != 2 * len(channels):  # an empty name or unit is lost, and with it the order
        return channels
    return [ExportColumn(lines[2 * row], lines[2 * row + 1], column.values) for row, column in enumerate(channels)]


def without_count_row(columns: list[ExportColumn], problems: Problems) -> list[ExportColumn]:
    """Drop a first row that gives each column's number of samples, as AcqKnowledge writes."""
    numeric = [column.values for column in columns if column.is_numeric]
    if not numeric or len(numeric[0]) < 16:
        return columns
    firsts, rows = np.array([values[0] for values in numeric]), len(numeric[0]) - 1
    is_timeless = np.isnan(firsts[0]) and len(firsts) > 1
    # A slower channel is padded, and counts a half or a quarter of the rows.
    fits = (firsts == rows) | np.isnan(firsts) | (is_timeless & (firsts % 1 == 0) & (firsts > 0) & (firsts <= rows))
    if not fits.all() or not (firsts == rows).any():
        return columns
    if len(numeric) == 1 and abs(numeric[0][0] - numeric[0][1]) <= 2 * np.nanmax(np.abs(np.diff(numeric[0][1:]))):
        return columns  # a sample, by chance
    problems.note(
        "The first row counts the samples, and was left out.",
        code=codes.LAYOUT_ASSUMED,
        details={"what": "row of counts"},
    )
    return [column._replace(values=column.values[1:]) for column in columns]
