"""The figure of ``neurotropy match``."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from neurotropy.report.page.blocks import Plot
from neurotropy.report.page.style import COLOURS, GREY

_MOST_BARS = 25
_LONGEST_NAME = 28


def evidence_plot(matches: pd.DataFrame) -> Plot:
    """Plot how each candidate's mass divides, from the rows of matches.csv. Of many, the least believed are shown."""
    many = len(matches) > _MOST_BARS
    shown = matches
    if many:
        shown = matches.nsmallest(_MOST_BARS, "belief")

    def draw(figure: Figure) -> None:
        if many:
            bars, overview = figure.subplots(1, 2, width_ratios=(3, 2))
            bars.set_title(f"The {len(shown)} candidates of least belief")
            _draw_overview(overview, matches)
        else:
            bars = figure.subplots()
        _draw_bars(bars, shown)
        figure.legend(*bars.get_legend_handles_labels(), loc="outside lower center", ncols=3)

    return Plot("evidence", "The fused evidence on each candidate.", draw, (9.0, 1.3 + 0.2 * len(shown)))


def _draw_bars(ax: Axes, matches: pd.DataFrame) -> None:
    rows, belief, ignorance = np.arange(len(matches)), matches["belief"], matches["ignorance"]
    ax.barh(rows, belief, color=COLOURS[0], label="best class")
    ax.barh(rows, 1 - belief - ignorance, left=belief, color=COLOURS[4], label="other classes")
    ax.barh(rows, ignorance, left=1 - ignorance, color=GREY, label="ignorance")
    outcomes = matches["class"].where(matches["flag"] == "", "(" + matches["flag"] + ")")
    pairs = zip(matches["candidate"], outcomes, strict=True)
    ax.set_yticks(rows, [f"{_shorten(name)} → {_shorten(outcome)}" for name, outcome in pairs])
    ax.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5), xlabel="Fused mass")


def _draw_overview(ax: Axes, matches: pd.DataFrame) -> None:
    ax.hist(matches["belief"], bins=20, range=(0, 1), color=COLOURS[0])
    ax.set(title=f"All {len(matches):,} candidates", xlabel="Belief in the best class", ylabel="Candidates")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))


def _shorten(name: str) -> str:
    if len(name) <= _LONGEST_NAME:
        return name
    return f"…{name[1 - _LONGEST_NAME :]}"
