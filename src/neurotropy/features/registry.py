"""A measure's one declaration. Study files, commands, the transformer, docs and methods text derive from it."""

import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

Options = Mapping[str, Any]

# What a study hands to the function:
#   "rows"       epochs of shape (..., time); each channel gets its own value
#   "channels"   one epoch of shape (channels, time); the value belongs to the channel "all"
#   "pairs"      the same, but each channel gets its own value from them all
#   "intervals"  the seconds between successive beats or breaths, NaN where an interval is not sound
#   "losses"     the share of the recording's time that each reason for leaving out cost
Input = Literal["rows", "channels", "pairs", "intervals", "losses"]

# What a value stands for. Only "complexity" is also taken on surrogates, and the checks ask what could move each kind.
Reflects = Literal["complexity", "spectrum", "amplitude", "suppression", "connectivity", "rhythm", "context"]


class Axis(NamedTuple):
    """The last axis of a measure's result: the table column that it fills, and its labels for given options."""

    column: Literal["band", "scale"]
    labels: Callable[[Options], Sequence[str] | Sequence[int]]


@dataclass(frozen=True)
class Measure:
    """One registry entry.

    The function's name is the measure's name, its keyword-only arguments are the options, and its positional arguments
    after the first say what else it is given: ``fs``, the names of the ``channels``, or the ``times`` at which
    intervals end.
    """

    function: Callable[..., Any]
    title: str  # as in the middle of a sentence: "sample entropy"
    meaning: str  # one sentence, for the table of measures
    citation: str  # a key of CITATIONS, or "" for a textbook quantity
    least_length: str  # in words, at the default options
    unit: str = ""
    axis: Axis | None = None
    input: Input = "rows"
    signal: Literal["eeg", "ecg", "resp", "slow"] = "eeg"
    window: float | Literal["epoch", "whole"] = "epoch"  # the time that one value covers, unless the study says
    reflects: Reflects = "complexity"
    quadratic: bool = False  # its cost grows with the square of the length
    unused: Callable[[Options], Sequence[str]] = lambda options: ()  # the options that the others make idle
    # Takes fs and the options, and returns the `Level` or `Timing` that reads this measure from intensity. A study
    # then filters a stretch once for all such measures, and epochs have no edge effects.
    from_intensity: Callable[..., Any] | None = None

    @property
    def name(self) -> str:
        return self.function.__name__

    @cached_property
    def needs(self) -> list[str]:
        parameters = list(inspect.signature(self.function).parameters.values())[1:]
        return [p.name for p in parameters if p.kind is not p.KEYWORD_ONLY and p.name in ("fs", "channels", "times")]

    @property
    def needs_fs(self) -> bool:
        return "fs" in self.needs

    @property
    def defaults(self) -> dict[str, Any]:
        parameters = inspect.signature(self.function).parameters.values()
        return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY and p.name != "fs"}

    @property
    def options_text(self) -> str:
        """The options and their defaults, as a study file would give them."""
        return ", ".join(
            name if default is None else f"{name} = {json.dumps(default, default=dict)}"
            for name, default in self.defaults.items()
        )
