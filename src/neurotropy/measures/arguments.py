"""Checks of the measures' arguments. Each error shows the value and what was expected."""

import math
from collections.abc import Collection
from numbers import Integral, Real

from neurotropy.limits import Limit


def whole_number(name: str, value: object, *, least: int = 1, limit: Limit | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}.")
    if limit is not None:
        limit.check(int(value), name)
    return int(value)


def positive_number(name: str, value: object, *, or_zero: bool = False) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not math.isfinite(number) or number < 0 or (number == 0 and not or_zero):
        raise ValueError(f"{name} must be {'zero or ' if or_zero else ''}a positive number, got {value!r}.")
    return number


def one_of(name: str, value: object, choices: Collection[object]) -> None:
    if not any(type(value) is type(choice) and value == choice for choice in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}.")
