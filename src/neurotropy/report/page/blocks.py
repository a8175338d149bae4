"""What a page is made of. All text is plain: the page escapes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Paragraph:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Finding:
    """A claim, and in the same sentence what else could explain it. Both are clauses without a full stop."""

    claim: str
    caveats: Sequence[str] = ()
    kind: str = ""  # sentences on what kind of finding it is
    detail: str = ""  # its numbers, which are set smaller

    def __str__(self) -> str:
        sentence = self.claim
        if self.caveats:
            sentence += f", but {'. Also, '.join(self.caveats)}"
        return " ".join(filter(None, [f"{sentence}.", self.kind, self.detail]))


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str | Finding]


@dataclass(frozen=True)
class Command:
    """A line for the reader to type."""

    text: str


@dataclass(frozen=True)
class Table:
    rows: pd.DataFrame
    caption: str


@dataclass(frozen=True)
class Plot:
    """A figure. ``draw`` fills an empty one of ``size`` inches, in the report's style, where ``$`` is just a sign."""

    name: str
    caption: str
    draw: Callable[[Figure], None]
    size: tuple[float, float] = (8.0, 3.5)


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list["Block"] = field(default_factory=list)
    folded: bool = False


Block = Paragraph | Bullets | Command | Table | Plot | Section
