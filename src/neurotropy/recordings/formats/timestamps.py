"""Read a column of times or sample numbers, in whatever form an export gives it."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurotropy.errors import InputError, Problems
from neurotropy.recordings import codes

_SECONDS_IN = {
    r"ms|msecs?|milli\w*": 1e-3,
    r"[uµμ]s|[uµμ]secs?|micro\w*": 1e-6,
    r"ns|nano\w*": 1e-9,
    r"s|secs?|seconds?": 1.0,
    r"mins?|minutes?": 60.0,
    r"h|hours?": 3600.0,
}
_DAY = 86_400
_CLOCK = r"(?:(?P<hours>\d{1,3}):)?(?P<minutes>\d{1,2}):(?P<seconds>\d\d(?:[.,]\d+)?)\s*(?P<half>[AaPp][Mm])?"
_DOTTED = r"(?<![\d.:])(\d\d?)\.([0-5]\d)\.([0-5]\d(?:[.,]\d+)?)$"  # 12.00.53, as in Finland and Denmark
# The seconds in a unit, for steps under each size. Spreadsheets and MATLAB count dates in days.
_UNIT_BY_STEP = {2e-6: _DAY, 0.15: 1.0, 150: 1e-3, np.inf: 1e-6}


def is_counter(values: NDArray[np.float64]) -> bool:
    """Tell whether values rise by the same step nearly every time, as no physiological signal does."""
    if len(values) < 8 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    usual = np.median(steps)
    if usual <= 0 or np.mean(steps < 0) > 0.01:
        return False
    # Rounded times vary in step, but never fall.
    return bool(np.mean(np.abs(steps - usual) <= 1e-3 * usual) > 0.95 or (steps.min() > 0 and steps.std() < usual / 2))


def is_labelling(values: NDArray[np.float64]) -> bool:
    """Tell whether values are a few small whole numbers that seldom change, as a class or a state is."""
    head = values[:4096]
    if len(head) < 16 or not ((np.abs(head) <= 255) & (head == np.floor(head))).all():
        return False
    return bool(0 < np.mean(values[1:] != values[:-1]) < 0.05 and len(np.unique(values)) <= 16)


def count_samples(values: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """Turn a counter, which may wrap around, into the number of each sample. Return None if it is not orderly."""
    if not np.isfinite(values).all() or (values % 1).any():
        return None
    steps = np.diff(values)
    usual = np.median(steps)
    cycle = np.ptp(values) + usual
    if cycle <= 256 or cycle == 65_536:
        steps[steps < 0] += cycle
    if usual > 0 and np.mean(steps == usual) > 0.95:
        return np.r_[0.0, np.cumsum(steps)] / usual
    return None


def in_seconds(values: NDArray[np.float64], heading: str, problems: Problems) -> NDArray[np.float64] | None:
    """Return seconds since the first sample, or None if the values cannot be times.

    The unit comes from the heading, or else from the size of a Unix time or of a step.
    """
    known = np.isfinite(values)
    if len(values) < 3 or known.mean() < 0.5 or np.abs(values[known]).max() > 1e19:
        return None
    if not known.all():
        values = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
    steps = np.diff(values)
    if not (steps > 0).any() or np.mean(steps < 0) > 0.45:
        return None
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())
    unit = next((size for name, size in _SECONDS_IN.items() if any(re.fullmatch(name, word) for word in words)), None)
    unit = unit or next((size for size in (1.0, 1e-3, 1e-6, 1e-9) if 9e8 < values[0] * size < 4e9), None)
    if unit is None:
        step = float(steps[np.abs(steps) <= np.quantile(steps[steps > 0], 0.99)].mean())
        if np.mean(steps == 1) > 0.95 or step <= 0:
            return None  # sample numbers, seconds and milliseconds would all look like this
        unit = next(size for longest, size in _UNIT_BY_STEP.items() if step < longest)
        if name := {_DAY: "days", 1e-3: "milliseconds", 1e-6: "microseconds"}.get(unit):
            problems.warn(
                f"The time column names no unit. From the size of its steps, {name} were assumed. Check the rate.",
                code=codes.TIMESTAMPS,
                details={"unit": name},
            )
    return (values - values[0]) * unit


def is_time_of_day(text: str) -> bool:
    return bool(re.search(_CLOCK, text) or re.search(_DOTTED, text))


def parse_clock(texts: NDArray[Any]) -> NDArray[np.float64] | None:
    """Return seconds since the first sample for times such as ``12:00:53.329``, with or without a date."""
    import pandas as pd

    # The date is not read, because 01/02 is ambiguous. Midnight shows as a step back of most of a day.
    if len(texts) < 3 or not all(map(is_time_of_day, texts[:3])):
        return None
    written = pd.Series(texts, dtype="str")
    if ":" not in texts[0]:
        written = written.str.replace(_DOTTED, r"\1:\2:\3", regex=True)
        if written.nunique() < 3:  # a date, such as 05.03.24
            return None
    parts = written.str.extract(_CLOCK)
    hours, half = parts["hours"].astype(float).fillna(0), parts["half"].fillna("").str.lower()
    hours = hours.where(half == "", hours % 12 + 12 * (half == "pm"))
    seconds = parts["seconds"].str.replace(",", ".").astype(float)
    times = (hours * 3600 + parts["minutes"].astype(float) * 60 + seconds).ffill().to_numpy()
    cycle = _DAY if parts["hours"].notna().any() else 3600
    times = times + cycle * np.r_[0, np.cumsum(np.diff(times) < -cycle / 2)]
    return times - times[0] if times[-1] > times[0] else None


def out_of_order(file: str) -> InputError:
    return InputError(
        f"{file}: its timestamps are not in order. Sort the rows by time, or remove the time column.",
        code=codes.TIMESTAMPS,
        details={"what": "order"},
    )
