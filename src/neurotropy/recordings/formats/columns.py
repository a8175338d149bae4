"""Work out what the columns of an export are: signals, a clock, a counter or labels."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurotropy.errors import InputError, Problems, listing
from neurotropy.recordings import codes
from neurotropy.recordings.channels import clean_name, is_on_scalp, plain_width
from neurotropy.recordings.formats import exports
from neurotropy.recordings.formats.exports import is_rate_name, stated_rate, stated_unit
from neurotropy.recordings.formats.stream import ExportColumn, Mark, Signal, Stream, numbered_labels
from neurotropy.recordings.formats.timestamps import (
    count_samples,
    in_seconds,
    is_counter,
    is_labelling,
    out_of_order,
    parse_clock,
)
from neurotropy.recordings.source import Kind
from neurotropy.recordings.units import microvolts_per

_TIME = re.compile(
    r"(?:(?:t|ts)(?:[_/](?:m?s|sec))?|s|ms|(?:m|milli|micro)?sec(?:ond)?s?|min(?:ute)?s?|"
    r"zeit|temps|tiempo|tempo|tijd|(?!.*mark).*time.*)"
)
_COUNTER = re.compile(
    r"(?:eeg\.)?(?:sample|packet|package)?[ _]?(?:s|index|idx|counter|num(?:ber)?|no\.?|#|)|unnamed.*"
)
_LABEL = re.compile(r"class|label|marker.*|event.*|trigger|stim\w*|condition|state|stage|annotation|elements|eye ?\w+")
_CHANNEL = re.compile(r"(?:ch|chan|channel|electrode|sensor|lead|variable)(?:[ _]?(?:name|label|id|no|number))?")
_PART = re.compile(r"(?:epoch|trial|segment|block|run|session|subject|participant)(?:[ _]?(?:id|no|number))?")
_UNIT_IN_LABEL = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]+)[)\]]|(?:[_/, ]| in )([^\W\d_]?V))", re.IGNORECASE)


def as_stream(columns: list[ExportColumn], title: str, file: str, problems: Problems) -> Stream:
    """Interpret the columns, and the rate and unit in ``title``, the text above them. No other part of it is kept."""
    columns = exports.from_biopac(exports.without_count_row(columns, problems), title)
    columns = [_split_unit(column) for column in exports.name_columns(columns, title)]
    columns = _side_by_side(exports.without_event_rows(columns), file, problems)
    clock, times = _find_clock(columns, file, problems)
    if times is not None:
        _check_repeats(columns, times, problems)
    counters = [c for c in columns if c.is_numeric and _counts(c)]
    counter = next((count for c in counters if (count := count_samples(c.values)) is not None), None)
    # An unnamed index or clock takes no number from the channels.
    kept = [c for c in columns if c.is_numeric and (c.label or not any(c is other for other in (clock, *counters)))]
    numbers = iter(numbered_labels(len(kept)))
    kept = [column._replace(label=column.label or next(numbers)) for column in kept]
    if len(kept) < sum(column.is_numeric for column in columns):
        problems.note(
            "A column without a name rises steadily, so it was taken as an index or a clock.",
            code=codes.LAYOUT_ASSUMED,
            details={"what": "index"},
        )
    if words := [c.label or "one without a name" for c in columns if not c.is_numeric and c is not clock]:
        problems.note(
            f"Columns that hold text, and no signal: {listing(words)}.",
            code=codes.CHANNELS_LEFT_OUT,
            details={"what": "text", "channels": words},
        )
    headset, openbci = exports.find_headset(kept), exports.is_openbci(kept, title)
    unit = stated_unit(title)
    claim: Kind | None = None
    nominal_rates: tuple[float, ...] = ()
    if headset:
        unit, claim, nominal_rates = "uV", "eeg", exports.rates_of(headset, kept)
    elif openbci:
        unit, nominal_rates = "uV", exports.OPENBCI_RATES
    signals = [Signal(c.label, c.unit or unit, claim if _may_be_signal(c, kept, headset) else "other") for c in kept]
    return Stream(
        signals,
        len(columns[0].values),
        lambda rows, first, stop: np.array([kept[row].values[first:stop] for row in rows]),
        stated_rate(title, problems) or _rate_in_columns(columns),
        marks=[mark for column in columns if _LABEL.fullmatch(column.label.lower()) for mark in _marks(column)],
        breaks=_part_starts(columns, problems),
        times=times,
        counter=counter,
        nominal_rates=nominal_rates,
    )


def is_time_label(label: str) -> bool:
    return bool(_TIME.fullmatch(re.sub(r"\s*[(\[].*", "", label.lower())))


def _split_unit(column: ExportColumn) -> ExportColumn:
    match = _UNIT_IN_LABEL.fullmatch(plain_width(column.label))
    if match and (microvolts_per(match[2] or match[3]) or (match[2] and is_time_label(match[1]))):
        return ExportColumn(match[1], match[2] or match[3], column.values)
    return column


def _side_by_side(columns: list[ExportColumn], file: str, problems: Problems) -> list[ExportColumn]:
    """Give each channel a column of its own, where the table is long: one column names each row's channel."""
    key = next((column for column in columns if _CHANNEL.fullmatch(column.label.lower())), None)
    shared = [c for c in columns if c is not key and (not c.is_numeric or _is_bookkeeping(c))]
    measured = [c for c in columns if c is not key and not any(c is other for other in shared)]
    if key is None or not measured or (key.is_numeric and not np.isin(key.values, range(1024)).all()):
        return columns
    names, firsts, owners, sizes = np.unique(key.values, return_index=True, return_inverse=True, return_counts=True)
    if len(measured) > 1 and len(names) == 1:
        return columns
    if len(measured) > 1 or sizes.min() != sizes.max() or sizes[0] < 16:
        raise InputError(
            f"{file}: its column {key.label} names several channels, but they do not have equally many rows with one "
            "value in each. Save the file with a column for each channel.",
            code=codes.LAYOUT_UNCLEAR,
            details={"what": "long table"},
        )
    rows = np.argsort(owners, kind="stable").reshape(len(names), -1)[np.argsort(firsts)]
    problems.note(
        f"The column {key.label} names each row's channel, so the rows were sorted into {len(names)}.",
        code=codes.LAYOUT_ASSUMED,
        details={"what": "long table"},
    )
    labels = [f"ch{name:g}" if key.is_numeric else name for name in names[np.argsort(firsts)]]
    (values,) = measured
    channels = [ExportColumn(label, values.unit, values.values[own]) for label, own in zip(labels, rows, strict=True)]
    return [column._replace(values=column.values[rows[0]]) for column in shared] + channels


def _is_bookkeeping(column: ExportColumn) -> bool:
    label = column.label.lower()
    return (
        is_time_label(label) or is_rate_name(label) or any(name.fullmatch(label) for name in (_COUNTER, _LABEL, _PART))
    )


def _check_repeats(columns: list[ExportColumn], times: NDArray[np.float64], problems: Problems) -> None:
    """Point out rows that were written twice, which double the apparent rate."""
    rows = np.flatnonzero(np.diff(times) == 0)
    for column in columns:
        if column.is_numeric:
            rows = rows[column.values[rows] == column.values[rows + 1]]
    if len(rows) > len(times) / 4:
        problems.warn(
            f"{len(rows):,} rows repeat the time and values of the row before. If they are copies, remove them.",
            code=codes.TIMESTAMPS,
            details={"what": "repeated", "rows": len(rows)},
        )


def _find_clock(
    columns: list[ExportColumn], file: str, problems: Problems
) -> tuple[ExportColumn | None, NDArray[np.float64] | None]:
    named = [column for column in columns if is_time_label(column.label) or column.label.lower() == "date"]
    unnamed = [c for c in columns if not c.label and (not c.is_numeric or _is_unnamed_clock(c, c is columns[0]))]
    for column in sorted(named + unnamed, key=lambda column: (column.label.lower() == "date", not column.is_numeric)):
        if column.is_numeric:
            times = in_seconds(column.values, f"{column.label} {column.unit}", problems)
        else:
            times = parse_clock(column.values)
        if times is not None:
            return column, times
    for column in named:
        if re.match(r"time(?:s|stamps?)?\b", column.label.lower()) and _often_falls(column):
            raise out_of_order(file)
    return None, None


def _often_falls(column: ExportColumn) -> bool:
    return bool(np.count_nonzero(column.values[1:] < column.values[:-1]) > 0.45 * len(column.values))


def _is_unnamed_clock(column: ExportColumn, is_first: bool) -> bool:
    head = column.values[:4096]
    if len(head) < 16 or not np.isfinite(head).all():
        return False
    return bool(1e9 < head[0] < head[-1] or (is_first and is_counter(head) and (head % 1).any()))


def _counts(column: ExportColumn) -> bool:
    label = column.label.lower()
    return bool(_COUNTER.fullmatch(label) or is_time_label(label)) and is_counter(column.values[:4096])


def _may_be_signal(column: ExportColumn, columns: list[ExportColumn], headset: exports.Headset | None) -> bool:
    label, values = column.label.lower(), column.values
    if is_on_scalp(clean_name(column.label)):
        return True
    if headset and len(label) > 2:  # a short one is an electrode's name, cut short
        return False
    if is_time_label(label) or is_rate_name(label) or is_counter(values[:4096]):
        return False
    return len(columns) == 1 or not is_labelling(values)


def _rate_in_columns(columns: list[ExportColumn]) -> float | None:
    rates = (float(column.values[0]) for column in columns if column.is_numeric and is_rate_name(column.label))
    return next((rate for rate in rates if 0 < rate < np.inf), None)


def _runs(column: ExportColumn) -> tuple[NDArray[Any], list[int]]:
    """Return a column's values and the first row of each run of equal ones."""
    if column.is_numeric:
        values = np.nan_to_num(column.values)
    else:
        values = column.values
    return values, [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()]


def _marks(column: ExportColumn) -> list[Mark]:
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


def _part_starts(columns: list[ExportColumn], problems: Problems) -> list[int]:
    if re.fullmatch(r"Time:\d+Hz", columns[0].label):
        return []  # OpenViBE's "Epoch" counts its buffers
    starts = []
    for column in columns:
        if _PART.fullmatch(column.label.lower()) and 1 < len(firsts := _runs(column)[1]) <= len(column.values) // 8:
            problems.warn(
                f"The column {column.label} divides the file into {len(firsts)} parts, which were kept apart.",
                code=codes.SPLIT,
                details={"column": column.label, "parts": len(firsts)},
            )
            starts += firsts
    return starts
