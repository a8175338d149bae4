"""Work out what the columns of an export are: signals, a clock, a counter or labels. Knows the common headsets."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy.errors import Problems, listing
from neurotropy.recordings.channels import clean_name, is_on_scalp
from neurotropy.recordings.formats.stream import Mark, Signal, Stream, numbered_labels
from neurotropy.recordings.formats.timestamps import count_samples, in_seconds, is_counter, parse_clock
from neurotropy.recordings.source import Kind
from neurotropy.recordings.units import microvolts_per

_TIME = re.compile(
    r"(?:(?:t|ts)(?:[_/](?:m?s|sec))?|s|ms|sec(?:ond)?s?|(?:milli|micro)seconds|zeit|temps|tiempo|tempo|tijd|(?!.*mark).*time.*)"
)
_COUNTER = re.compile(
    r"(?:eeg\.)?(?:sample|packet|package)?[ _]?(?:s|index|idx|counter|num(?:ber)?|no\.?|#|)|unnamed.*"
)
_LABEL = re.compile(r"class|label|marker.*|event.*|trigger|stim\w*|condition|state|stage|annotation|elements|eye ?\w+")
_PART = re.compile(r"(?:epoch|trial|segment|block|run|session|subject|participant)(?:[ _]?(?:id|no|number))?")
_RATE = re.compile(
    r"(?<![a-z])(?:sampl\w*(?:[ _]?(?:rate|freq\w*))|sampling(?=:)|fs|srate|sfreq)[ \"]*(?:[(\[](k?)hz[)\]])?"
    r"[\s:=,;\"]+(?:eeg_)?(\d+(?:[.,]\d+)?) ?(k?)",
    re.IGNORECASE,
)
_UNIT = re.compile(r"(?<![a-z])units?[\s:=,;\"]+([^\s,;\"]+)", re.IGNORECASE)
_UNIT_IN_LABEL = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]+)[)\]]|(?:[_/, ]| in )([^\W\d_]?V))", re.IGNORECASE)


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


class Column(NamedTuple):
    """``values`` are float64, or strings where the column is not numeric."""

    label: str
    unit: str
    values: NDArray[Any]

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind == "f"


def as_stream(columns: list[Column], title: str, problems: Problems) -> Stream:
    """Interpret the columns, and the rate and unit in ``title``, the text above them. No other part of it is kept."""
    columns = [_split_unit(column) for column in _name_headset_columns(columns, title)]
    columns = _without_event_rows(columns)
    clock, times = _find_clock(columns, problems)
    counters = [c for c in columns if c.is_numeric and _counts(c)]
    counter = next((count for c in counters if (count := count_samples(c.values)) is not None), None)
    # An unnamed index or clock takes no number from the channels.
    kept = [c for c in columns if c.is_numeric and (c.label or not any(c is other for other in (clock, *counters)))]
    numbers = iter(numbered_labels(len(kept)))
    kept = [column._replace(label=column.label or next(numbers)) for column in kept]
    if len(kept) < sum(column.is_numeric for column in columns):
        problems.note("A column without a name rises steadily, so it was taken as an index or a clock.")
    if words := [c.label or "one without a name" for c in columns if not c.is_numeric and c is not clock]:
        problems.note(f"Columns that hold text, and no signal: {listing(words)}.")
    headset = _find_headset(kept)
    unit = "uV" if headset or "openbci" in title.lower() else _stated_unit(title)
    claim: Kind | None = "eeg" if headset else None
    signals = [Signal(c.label, c.unit or unit, claim if _may_be_signal(c, kept, headset) else "other") for c in kept]
    return Stream(
        signals,
        len(columns[0].values),
        lambda rows, first, stop: np.array([kept[row].values[first:stop] for row in rows]),
        _stated_rate(title, columns),
        marks=[mark for column in columns if _LABEL.fullmatch(column.label.lower()) for mark in _marks(column)],
        breaks=_part_starts(columns, problems),
        times=times,
        counter=counter,
        nominal_rates=headset.rates if headset else (),
    )


def is_time_label(label: str) -> bool:
    return bool(_TIME.fullmatch(re.sub(r"\s*[(\[].*", "", label.lower())))


def _name_headset_columns(columns: list[Column], title: str) -> list[Column]:
    """Name the columns of exports that describe them in comments: OpenBCI's older GUI and Emotiv's TestBench."""
    if any(column.label for column in columns):
        return columns
    labels = [""] * len(columns)
    if (listed := re.search(r"labels:([^,\n]+)", title)) and len(listed[1].split()) == len(columns):
        labels = listed[1].split()
    elif "openbci" in title.lower():
        # Without a count, the columns are the index, 4, 8 or 16 of EEG, 3 of acceleration and up to 2 of time.
        stated = re.search(r"channels\s*=\s*(\d{1,3})", title)
        count = int(stated[1]) if stated else max((n for n in (4, 8, 16) if n < len(columns)), default=0)
        labels = [
            "Sample Index",
            *(f"EXG Channel {n}" for n in range(count)),
            *(f"Aux {n}" for n in range(len(columns))),
        ]
        labels = [
            "Timestamp" if index > count and (not column.is_numeric or column.values[0] > 1e9) else labels[index]
            for index, column in enumerate(columns)
        ]
    return [column._replace(label=label) for column, label in zip(columns, labels, strict=True)]


def _split_unit(column: Column) -> Column:
    match = _UNIT_IN_LABEL.fullmatch(column.label)
    if match and (microvolts_per(match[2] or match[3]) or (match[2] and is_time_label(match[1]))):
        return Column(match[1], match[2] or match[3], column.values)
    return column


def _without_event_rows(columns: list[Column]) -> list[Column]:
    """Drop the rows that Mind Monitor inserts between samples for its events, such as a blink."""
    raw = next((column for column in columns if column.label == "RAW_TP9" and column.is_numeric), None)
    events = next((column for column in columns if column.label == "Elements" and not column.is_numeric), None)
    if raw is None or events is None:
        return columns
    is_sample = np.isfinite(raw.values) | (events.values == "")
    moved = np.full(max(1, is_sample.sum()), "", dtype=object)
    moved[np.minimum(np.cumsum(is_sample), len(moved) - 1)[events.values != ""]] = events.values[events.values != ""]
    return [c._replace(values=moved[: is_sample.sum()] if c is events else c.values[is_sample]) for c in columns]


def _find_clock(columns: list[Column], problems: Problems) -> tuple[Column | None, NDArray[np.float64] | None]:
    named = [column for column in columns if is_time_label(column.label) or column.label.lower() == "date"]
    unnamed = [c for c in columns if not c.label and (not c.is_numeric or _is_unnamed_clock(c, c is columns[0]))]
    for column in sorted(named + unnamed, key=lambda column: not column.is_numeric):
        if column.is_numeric:
            times = in_seconds(column.values, f"{column.label} {column.unit}", problems)
        else:
            times = parse_clock(column.values)
        if times is not None:
            return column, times
    return None, None


def _is_unnamed_clock(column: Column, is_first: bool) -> bool:
    head = column.values[:4096]
    if len(head) < 16 or not np.isfinite(head).all():
        return False
    return bool(1e9 < head[0] < head[-1] or (is_first and is_counter(head) and (head % 1).any()))


def _counts(column: Column) -> bool:
    label = column.label.lower()
    return bool(_COUNTER.fullmatch(label) or is_time_label(label)) and is_counter(column.values[:4096])


def _find_headset(columns: list[Column]) -> Headset | None:
    scalp = {name for column in columns if is_on_scalp(name := clean_name(column.label))}
    fits = (h for h in _HEADSETS.values() if h.electrodes <= scalp <= h.electrodes | {"P7", "P8"})
    return next(fits, None)


def _may_be_signal(column: Column, columns: list[Column], headset: Headset | None) -> bool:
    label, values = column.label.lower(), column.values
    if is_on_scalp(clean_name(column.label)):
        return True
    if headset and len(label) > 2:  # a short one is an electrode's name, cut short
        return False
    if is_time_label(label) or _RATE.match(f"{label}=1") or is_counter(values[:4096]):
        return False
    # A few small whole numbers that seldom change are labels.
    head = values[:4096]
    if len(columns) == 1 or len(head) < 16 or not ((head >= 0) & (head <= 255) & (head == np.floor(head))).all():
        return True
    return not (0 < np.mean(values[1:] != values[:-1]) < 0.05 and len(np.unique(values)) <= 16)


def _stated_rate(title: str, columns: list[Column]) -> float | None:
    if match := _RATE.search(title):
        return float(match[2].replace(",", ".")) * (1000 if match[1] or match[3] else 1) or None
    for column in columns:
        if column.is_numeric and _RATE.match(f"{column.label}=1") and 0 < column.values[0] < np.inf:
            return float(column.values[0])
    return None


def _stated_unit(title: str) -> str:
    return match[1] if (match := _UNIT.search(title)) and microvolts_per(match[1]) else ""


def _runs(column: Column) -> tuple[NDArray[Any], list[int]]:
    """Return a column's values and the first row of each run of equal ones."""
    values = np.nan_to_num(column.values) if column.is_numeric else column.values
    return values, [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()]


def _marks(column: Column) -> list[Mark]:
    """Turn each run of a label into an annotation. Numbers are prefixed with their column: ``class 1``."""
    values, firsts = _runs(column)
    if len(firsts) > len(values) // 2 or (len(firsts) == 1 and not values[0]):
        return []
    # In a column of events, 0 means that nothing happened.
    states = not re.match(r"marker|event|trig|stim", column.label.lower())
    return [
        Mark(first, stop, f"{column.label} {values[first]:g}" if column.is_numeric else values[first])
        for first, stop in zip(firsts, [*firsts[1:], len(values)], strict=True)
        if values[first] or (column.is_numeric and states)
    ]


def _part_starts(columns: list[Column], problems: Problems) -> list[int]:
    starts = []
    for column in columns:
        if _PART.fullmatch(column.label.lower()) and 1 < len(firsts := _runs(column)[1]) <= len(column.values) // 8:
            problems.warn(
                f"The column {column.label} divides the file into {len(firsts)} parts, which were kept apart."
            )
            starts += firsts
    return starts
