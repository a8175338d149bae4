"""A measure along its scales, bands or channels: each level's mean with its interval."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import special

from neurotropy.features.columns import ALL_CHANNELS
from neurotropy.report.effects import View
from neurotropy.report.figures.panels import add_legend, grid, grid_size, label_ticks, starts_row
from neurotropy.report.page.blocks import Plot
from neurotropy.report.page.phrases import Names, fit
from neurotropy.report.page.style import GREY, INK, level_style

_MOST_PANELS = 6
_MOST_LEVELS = 12
_MEAN = "mean over channels"


def profile_plot(view: View, names: Names) -> Plot | None:
    """Plot the measure along its finest axis, or return None if it has a single value for each subject."""
    along = next((axis for axis in ("scale", "band", "channel") if len(view.labels(axis)) > 1), None)
    if along is None or len(view.levels) > _MOST_LEVELS or not (view.levels or len(view.tests)):
        return None
    panels = _panels(view, along)
    ticks = view.labels(along)
    places = pd.Series(range(len(ticks)), index=ticks)
    if along == "scale":
        places = pd.Series(sorted(ticks), index=sorted(ticks))
    marked = any(tests["significant"].any() for _, _, tests in panels)
    quantity = names.axis(view.measure, relative=view.relative)
    if not view.levels:
        quantity = f"{view.tests['effect_size_name'].iloc[0]} of {names.title(view.measure)} with {view.factor}"
    size, room = grid_size(len(panels), 3, 2.1 if along == "scale" else 2.4), 32
    if len(panels) == 1:
        size, room = (7.5, 2.7), 80

    def draw(figure: Figure) -> None:
        for ax, (title, values, tests) in zip(grid(figure, len(panels), 3, share_y=True), panels, strict=True):
            if view.levels:
                handles = _draw_levels(ax, view, values, places, along)
            else:
                handles = _draw_sizes(ax, tests, places, along)
            spots = places[tests[along][tests["significant"].astype(bool)].unique()]
            if len(spots):
                ax.plot(spots, np.full(len(spots), 0.975), "v", color=INK, ms=3, transform=ax.get_xaxis_transform())
            ax.margins(y=0.1)
            ax.set(title=fit(title, 34, 1), xlabel=view.noun(along).capitalize())
            if starts_row(ax):
                ax.set_ylabel(fit(quantity, 30, 3))
            if along == "scale":
                ax.locator_params(axis="x", integer=True, nbins=5)
            else:
                label_ticks(ax, ticks, room)
        _add_levels_legend(figure, view, handles, marked)

    name = "-".join(filter(None, [f"{view.noun(along)}s", view.measure, view.factor]))
    return Plot(name, _caption(view, names, along, [title for title, _, _ in panels], marked), draw, size)


def _add_levels_legend(figure: Figure, view: View, handles: list[Artist], marked: bool) -> None:
    labels = [fit(level, 24) for level in view.levels]
    if len(labels) < 2:
        handles, labels = [], []
    if marked:
        handles = [*handles, Line2D([], [], marker="v", color=INK, linestyle="", ms=3)]
        labels.append("significant")
    add_legend(figure, handles, labels, view.factor)


def _panels(view: View, along: str) -> list[tuple[str, pd.DataFrame, pd.DataFrame]]:
    """Split by the other axes. Where that makes too many panels, show the mean and the strongest two."""
    others = [axis for axis in ("channel", "band") if axis != along and len(view.labels(axis)) > 1]
    if not others:
        title = view.labels("channel")[0]
        if along == "channel" or title == ALL_CHANNELS:
            title = ""
        return [(title, view.values, view.tests)]
    keys, panels = view.values[others].drop_duplicates(), []
    if len(keys) > _MOST_PANELS:
        keys = view.tests[others].drop_duplicates()[:2]
        if view.levels:
            means = view.values.groupby(["subject", "level", along], sort=False)["value"].mean().reset_index()
            title = _MEAN
            if "band" in others:
                title += " and bands"
            panels.append((title, means, view.tests[:0]))
    for key in keys.itertuples(index=False, name=None):
        values, tests = (table[(table[others] == list(key)).all(axis=1)] for table in (view.values, view.tests))
        panels.append((", ".join(key), values, tests))
    return panels


def _draw_levels(ax: Axes, view: View, values: pd.DataFrame, places: pd.Series, along: str) -> list[Artist]:
    handles = []
    for index, level in enumerate(view.levels):
        cells = values[values["level"] == level].groupby(along)["value"].agg(["mean", "sem", "count"])
        cells = cells.reindex(places.index).astype(float)
        reach = cells["sem"] * special.stdtrit(cells["count"] - 1, 0.975)
        x, means = places, cells["mean"]
        if along != "scale":  # side by side, so that the intervals do not hide each other
            x = places + 0.3 * ((index + 0.5) / len(view.levels) - 0.5)
        handles.append(_curve(ax, x, means, means - reach, means + reach, along, index))
    return handles


def _draw_sizes(ax: Axes, tests: pd.DataFrame, places: pd.Series, along: str) -> list[Artist]:
    sizes = tests.set_index(along).reindex(places.index)
    ax.axhline(0, color=GREY, linewidth=0.7)
    return [_curve(ax, places, sizes["effect_size"], sizes["effect_size_low"], sizes["effect_size_high"], along, 0)]


def _curve(ax: Axes, x: pd.Series, y: pd.Series, low: pd.Series, high: pd.Series, along: str, index: int) -> Artist:
    style = level_style(index)
    if along == "scale":
        ax.fill_between(x, low, high, color=style["color"], alpha=0.18, linewidth=0)
        return ax.plot(x, y, markevery=max(1, len(x) // 10), markersize=3, **style)[0]
    ax.vlines(x, low, high, color=style["color"], linewidth=1)
    return ax.plot(x, y, linestyle="-" if along == "band" else "", linewidth=0.8, **style)[0]


def _caption(view: View, names: Names, along: str, titles: list[str], marked: bool) -> str:
    text = f"{names.heading(view.measure)} at each {view.noun(along)}"
    if not view.levels:
        text += f", against {view.factor}: effect sizes with 95% intervals."
    elif view.values["subject"].nunique() == 1:
        text += ", for the one subject."
    else:
        if view.factor:
            text += f", by {view.factor}"
        text += ": means over subjects, with 95% confidence intervals."
    if titles[0].startswith(_MEAN) and len(titles) > 1:
        text += " After the mean come the places with the strongest tests."
    if marked:
        text += f" Triangles mark the {view.noun(along)}s {view.significant}."
    elif len(view.tests):
        text += f" None is {view.significant}."
    return text
