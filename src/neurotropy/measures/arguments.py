"""Checks of the measures' arguments. Each error shows the value and what was expected."""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np

from neurotropy.limits import Limit


def whole_number(name: str, value: object, *, least: int = 1, limit: Limit | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}.")
    if limit is not None:
        limit.check(int(value), name)
    return int(value)


def positive_number(name: str, value: object, *, or_zero: bool = False) -> float:
    number = math.nan
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
    if not math.isfinite(number) or number < 0 or (number == 0 and not or_zero):
        raise ValueError(f"{name} must be {'zero or ' if or_zero else ''}a positive number, got {value!r}.")
    return number


def one_of(name: str, value: object, choices: Collection[object]) -> None:
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}.")


def true_or_false(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, got {value!r}.")
    return bool(value)


def is_off(value: object) -> bool:
    """Say whether an option is switched off: by None, or in a study file, which has no None, by false or "none"."""
    return value is None or value is False or (isinstance(value, str) and value == "none")


def interval(name: str, value: object) -> tuple[float, float]:
    """Check a pair of numbers, from zero up, of which the second is the larger."""
    if not isinstance(value, list | tuple | np.ndarray) or np.shape(np.array(value, object)) != (2,):
        raise ValueError(f"{name} must be a pair of numbers, low then high, got {value!r}.")
    low, high = (positive_number(f"Each end of {name}", end, or_zero=True) for end in value)
    if low >= high:
        raise ValueError(f"{name} must be a pair of numbers, low then high, got {value!r}.")
    return low, high
