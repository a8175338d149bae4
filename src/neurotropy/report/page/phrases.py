"""Numbers and names as a reader wants them."""

import math
import shlex
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby

from neurotropy.report.content import MeasureInfo
from neurotropy.report.page.document import number
from neurotropy.report.page.style import printable

_LEAST_P = 0.0001  # that is written out


@dataclass(frozen=True)
class Names:
    """What to call each measure, given its label in the tables."""

    measures: Mapping[str, MeasureInfo]

    def info(self, label: str) -> MeasureInfo:
        return self.measures.get(label, MeasureInfo(label, label))

    def title(self, label: str) -> str:
        """Return the name for the middle of a sentence, with the label where two measures share a title."""
        info = self.info(label)
        if sum(other.title == info.title for other in self.measures.values()) > 1:
            return f"{info.title} [{label}]"
        return info.title

    def heading(self, label: str) -> str:
        title = self.title(label)
        if title == label and self.info(label).name != label:  # the user's own label keeps its case
            return title
        return capital(title)

    def axis(self, label: str, *, relative: bool = False) -> str:
        if relative:
            return f"{self.heading(label)} (× subject's mean)"
        if unit := self.info(label).unit:
            return f"{self.heading(label)} ({unit})"
        return self.heading(label)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def count(n: int, noun: str) -> str:
    if n == 1:
        return f"1 {noun}"
    return f"{n:,} {noun}s"


def series(items: Iterable[object], *, most: int = 8, word: str = "and") -> str:
    """Join items as in a sentence, and count those past ``most``."""
    texts = [str(item) for item in items]
    if len(texts) > most + 1:
        texts = [*texts[:most], f"{len(texts) - most:,} more"]
    return f" {word} ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def runs(numbers: Iterable[int]) -> str:
    """Write whole numbers with their runs shortened: 1–4, 7 and 9–12."""
    groups = [[n for _, n in run] for _, run in groupby(enumerate(sorted(set(numbers))), lambda at: at[1] - at[0])]
    return series(f"{run[0]}–{run[-1]}" if len(run) > 1 else run[0] for run in groups)


def p_value(p: float, alpha: float = 0.05) -> str:
    """Write a p-value, with as many digits as keep it on its side of ``alpha``."""
    if math.isnan(p):
        return "–"
    if p < _LEAST_P:
        return f"< {_LEAST_P}"
    digits = next((n for n in range(2, 7) if (float(f"{p:.{n}g}") < alpha) == (p < alpha)), 7)
    return number(p, digits)


def p_equals(p: float, alpha: float = 0.05) -> str:
    text = p_value(p, alpha)
    if p < _LEAST_P:
        return f"p {text}"
    return f"p = {text}"


def hundredths(value: float) -> str:
    if abs(value) < 100:
        return f"{value:z.2f}".replace("-", "−")
    return number(value)


def percent(share: float) -> str:
    if 0 < share < 0.01:
        return "< 1%"
    if 0.99 < share < 1:
        return "> 99%"
    return f"{share:.0%}"


def apart(values: Iterable[float]) -> list[str]:
    """Write numbers with enough digits to tell them from each other."""
    given = list(values)
    for digits in range(3, 7):
        texts = [number(value, digits) for value in given]
        if len(set(texts)) >= len(set(given)):
            break
    return texts


def duration(seconds: float) -> str:
    unit, length = time_unit(seconds)
    return f"{number(seconds / length)} {unit}"


def time_unit(seconds: float) -> tuple[str, int]:
    if seconds >= 3 * 3600:
        return "h", 3600
    if seconds >= 600:
        return "min", 60
    return "s", 1


def fit(text: object, width: int, lines: int = 2) -> str:
    """Wrap a label for a figure. One that is still too long loses its middle, since names differ most at the ends."""
    label, room = " ".join(printable(str(text)).split()), width * lines
    while len(wrapped := textwrap.wrap(_shorten(label, room), width, break_on_hyphens=False)) > lines:
        room -= 1
    return "\n".join(wrapped)


def _shorten(text: str, room: int) -> str:
    if len(text) <= room:
        return text
    return f"{text[: room // 2]}…{text[len(text) - (room - 1) // 2 :]}"


def view_command(recording: str, seconds: float, channel: str = "") -> str:
    """Return the command that opens a recording of the results folder, when it is run in that folder."""
    words = ["neurotropy", "view", ".", "--recording", recording, "--at", f"{seconds:.0f}"]
    if channel:
        words += ["--channel", channel]
    return shlex.join(words)
