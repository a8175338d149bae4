"""How the package tells its user that something is wrong, was assumed or was left out."""

import difflib
import importlib
import json
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, Literal, NamedTuple

Level = Literal["error", "warning", "note"]
Details = Mapping[str, Any]


class Code(NamedTuple):
    """A kind of problem. Each layer lists its own in ``codes.py``. Users' scripts select by name, so none changes."""

    name: str
    meaning: str  # one sentence, for the manual


BAD_INPUT = Code("bad_input", "A file or setting cannot be used, for a cause that has no code of its own.")


class InputError(ValueError):
    """A file or setting cannot be used. The message names it, the cause and the remedy."""

    def __init__(self, *args: object, code: Code = BAD_INPUT, details: Details | None = None) -> None:
        super().__init__(*args)
        self.code, self.details = code, details or {}


class UndefinedMeasureWarning(UserWarning):
    """A measure has no value for some signal, so that value is NaN."""


class RecordingWarning(UserWarning):
    """Something in a recording was assumed, repaired or left out."""


@dataclass(frozen=True)
class Problem:
    """One row of problems.csv. ``recording`` is empty where the whole study is meant.

    The message is for people alone. Logic reads the code, and the facts in ``details``, which have JSON's types.
    """

    recording: str
    level: Level
    message: str
    code: str = ""
    details: Details = field(default_factory=dict, compare=False)


class Problems:
    """A log of everything skipped, assumed or repaired. A repeated entry is kept once."""

    def __init__(self, recording: str = "") -> None:
        self.recording = recording
        self._entries: dict[Problem, None] = {}

    def __iter__(self) -> Iterator[Problem]:
        return iter(list(self._entries))

    def note(self, message: str, *, code: Code, details: Details | None = None, recording: str | None = None) -> None:
        """Record something expected, such as an ECG channel left out of EEG measures."""
        self._add(recording, "note", message, code, details)

    def warn(self, message: str, *, code: Code, details: Details | None = None, recording: str | None = None) -> None:
        """Record something that may change the results, and that the user should check."""
        self._add(recording, "warning", message, code, details)

    def error(self, message: str, *, code: Code, details: Details | None = None, recording: str | None = None) -> None:
        """Record work that could not be done."""
        self._add(recording, "error", message, code, details)

    def caught(self, error: InputError, *, level: Level = "error", recording: str | None = None) -> None:
        """Record an error that cost only a part of the work, under its own code."""
        self._add(recording, level, str(error), error.code, error.details)

    def extend(self, problems: Iterable[Problem]) -> None:
        self._entries.update(dict.fromkeys(problems))

    def emit(self) -> None:
        """Pass all but the notes to a caller in Python, who has no problems.csv to read."""
        for problem in self:
            if problem.level != "note":
                prefix = f"{problem.recording}: " if problem.recording else ""
                warnings.warn(prefix + problem.message, RecordingWarning, stacklevel=3)

    def _add(self, recording: str | None, level: Level, message: str, code: Code, details: Details | None) -> None:
        if recording is None:
            recording = self.recording
        self._entries[Problem(recording, level, message, code.name, details or {})] = None


def group_problems(problems: Iterable[Problem]) -> list[list[Problem]]:
    """Gather the problems that several recordings share: those alike in level, code and all details but numbers."""
    groups: dict[tuple[str, ...], list[Problem]] = defaultdict(list)
    for problem in problems:
        named = {name: value for name, value in problem.details.items() if not isinstance(value, int | float)}
        key: tuple[str, ...] = (problem.level, problem.code, json.dumps(named, sort_keys=True, default=str))
        if not problem.recording or problem.code == BAD_INPUT.name:
            key += (problem.message,)  # that code does not tell one cause from another
        while any(other.recording == problem.recording for other in groups[key][-1:]):
            key += ("again",)  # two problems of one recording are two causes
        groups[key].append(problem)
    return list(groups.values())


def summed_up(group: list[Problem]) -> str:
    """Return a group's first message, and say whom it concerns."""
    first = group[0]
    if len(group) > 1:
        return f"{len(group):,} recordings, such as {first.recording}: {first.message}"
    if first.recording in first.message:  # most messages name their file, and need not do so twice
        return first.message
    return f"{first.recording}: {first.message}"


def suggest(name: str, known: Iterable[str]) -> str:
    """Return the sentence that follows "unknown name": the nearest known name, or else the choices."""
    by_lower_case = {choice.lower(): choice for choice in known}
    if nearest := difflib.get_close_matches(name.lower(), by_lower_case, n=1):
        return f"Did you mean {by_lower_case[nearest[0]]!r}?"
    return f"Choose from: {listing(by_lower_case.values(), most=40)}." if by_lower_case else "There are none."


def listing(names: Iterable[object], *, most: int = 12) -> str:
    """Join names for a message, and count those past ``most``."""
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {module.partition('.')[0]}, which is not installed. "
            f'In your copy of neurotropy, run: pip install ".[{extra}]"'
        ) from error
