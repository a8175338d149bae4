"""What a page is made of. All text is plain: the page escapes it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Paragraph:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Bullets:
    """A list. What follows a line break in an item is its detail, and is set smaller."""

    items: list[str]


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


Block = Paragraph | Bullets | Table | Plot | Section
