"""A measure's scalp maps: for each band, every level on one scale, and their difference."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neurotropy.report.effects import PLACE, View
from neurotropy.report.figures.scalp import Heads, can_map, colour_scale
from neurotropy.report.page.blocks import Plot
from neurotropy.report.page.phrases import Names, apart, fit
from neurotropy.report.page.style import DIVERGING, SEQUENTIAL

Limits = tuple[float, float]

_ALIKE = 3  # bands that differ by no more than this factor can share a colour scale
_MOST_LEVELS = 6
_MOST_BANDS = 24
_PAGE_WIDTH = 9.1  # inches, like all lengths here
_HEAD, _RADIUS, _BAR, _ROW = 1.08, 0.46, 0.62, 1.5


class _Panel(NamedTuple):
    """The maps of one band."""

    title: str
    means: pd.DataFrame  # channels by levels
    contrast: pd.Series | None  # per channel
    marked: set[str]
    ringed: set[str]


def count_maps(view: View) -> int:
    """Return about how many heads `maps_plot` would draw; 0 if it would draw none."""
    if len(view.levels) > _MOST_LEVELS or not can_map(view.labels("channel")):
        return 0
    if not view.levels and view.tests.empty:
        return 0
    return min(len(view.labels("band")), _MOST_BANDS) * (len(view.levels) + 1)


def maps_plot(view: View, names: Names) -> Plot:
    panels = _panels(view)
    width = 0.0
    if view.levels:
        width += len(view.levels) * _HEAD + _BAR
    if panels[0].contrast is not None:
        width += _HEAD + _BAR
    columns = min(len(panels), max(1, int(_PAGE_WIDTH // width)))
    rows = -(-len(panels) // columns)
    zoom = 1.0
    if rows == 1:
        zoom = min(1.35, _PAGE_WIDTH / (columns * width))
    mean_limits, contrast_limits = _limits(panels)
    unit, title_lines = names.info(view.measure).unit, 1
    if view.relative or not view.levels:  # without levels, the one head shows an effect size
        unit = ""
    if len(view.levels) < 2:  # one head is narrow
        title_lines = 2

    def draw(figure: Figure) -> None:
        figure.set_layout_engine("none")
        ax = figure.add_axes((0, 0, 1, 1))
        heads = Heads(ax, (0, columns * width, -rows * _ROW, 0), _RADIUS)
        for index, panel in enumerate(panels):
            x, y = index % columns * width, -(index // columns) * _ROW
            title = fit(panel.title or names.heading(view.measure), int(width * zoom * 12), title_lines)
            ax.text(x + 0.06, y - 0.05, title, weight="bold", va="top")
            y -= _ROW - _RADIUS - 0.1
            marks = None
            if len(view.levels) > 2:  # there is no contrast to bear them
                marks = panel
            for level in view.levels:
                _head(ax, heads, panel.means[level], level, (x, y), mean_limits[index], SEQUENTIAL, marks)
                x += _HEAD
            if view.levels:
                _bar(ax, heads, (x, y), mean_limits[index], SEQUENTIAL, unit)
                x += _BAR
            if panel.contrast is not None:
                _head(ax, heads, panel.contrast, _contrast_name(view), (x, y), contrast_limits[index], DIVERGING, panel)
                _bar(ax, heads, (x + _HEAD, y), contrast_limits[index], DIVERGING, unit)
        heads.draw()

    name = "-".join(filter(None, ["maps", view.measure, view.factor]))
    return Plot(name, _caption(view, names, panels), draw, (columns * width * zoom, rows * _ROW * zoom))


def _panels(view: View) -> list[_Panel]:
    means = view.values.groupby([*PLACE, "level"], sort=False)["value"].mean().unstack("level", sort=False)
    means, tests = means.reindex(columns=view.levels), view.tests.set_index(PLACE)
    tests = tests.filter(["mean_first", "mean_second", "effect_size", "p", "significant"])
    if len(view.levels) == 2 and tests["mean_first"].notna().any():
        # The tests' own means: of the subjects who have both levels, and adjusted as the tests were.
        means = tests[["mean_first", "mean_second"]].set_axis(view.levels, axis=1)
    channels, several_scales = view.labels("channel"), len(view.labels("scale")) > 1
    means_by_band, tests_by_band = (dict(list(table.groupby(level="band", sort=False))) for table in (means, tests))
    panels = []
    for band in view.labels("band")[:_MOST_BANDS]:
        here, tested = means_by_band.get(band, means[:0]), tests_by_band.get(band, tests[:0])
        title = band
        if several_scales and len(tested):
            scale = tested.index[0][2]  # the strongest test's
            if scale:
                here, tested = (table[table.index.get_level_values("scale") == scale] for table in (here, tested))
                title = ", ".join(filter(None, [band, f"scale {scale}"]))
        if several_scales and title == band:
            title = ", ".join(filter(None, [band, "mean over scales"]))
        here, sites = here.groupby("channel").mean().reindex(channels), tested.index.get_level_values("channel")
        contrast = None
        if len(view.levels) == 2:
            contrast = here.iloc[:, 1] - here.iloc[:, 0]
        elif not view.levels:
            contrast = tested["effect_size"].set_axis(sites).reindex(channels)
        marked, ringed = set(sites[tested["significant"].to_numpy(bool)]), set()
        if contrast is not None:
            ringed = set(sites[tested["p"].to_numpy(float) < view.alpha]) - marked
        panels.append(_Panel(title, here, contrast, marked, ringed))
    return panels


def _limits(panels: list[_Panel]) -> tuple[list[Limits], list[Limits]]:
    """Return each band's colour scales, for its means and its contrast.

    Bands share a scale wherever that leaves them legible, so that noise does not look as vivid as an effect.
    """
    means = [panel.means.to_numpy(float).ravel() for panel in panels]
    low, high = (pd.Series([end.reduce(some, initial=np.nan) for some in means]) for end in (np.fmin, np.fmax))
    reach = pd.Series([np.nan if panel.contrast is None else panel.contrast.abs().max() for panel in panels])
    size = np.maximum(low.abs(), high.abs())
    if not size.max() > _ALIKE * size.min():
        reach = reach.where(reach.isna(), reach.max())
    if high.max() - low.min() <= _ALIKE * (high - low).min():
        low, high = low.where(low.isna(), low.min()), high.where(high.isna(), high.max())
    return list(map(_widen, low, high)), list(map(_widen, -reach, reach))


def _widen(low: float, high: float) -> Limits:
    if high - low <= 1e-9 * abs(high):
        return low - 0.5, high + 0.5
    return low, high


def _contrast_name(view: View) -> str:
    if view.levels:
        name = f"{view.levels[1]} − {view.levels[0]}"
        return name if len(name) <= 30 else "difference"
    return f"{view.tests['effect_size_name'].iloc[0]} with {view.factor}"


def _head(
    ax: Axes,
    heads: Heads,
    values: pd.Series,
    label: str,
    at: tuple[float, float],
    limits: Limits,
    colours: str,
    marks: _Panel | None,
) -> None:
    x, y = at[0] + _HEAD / 2, at[1]
    marked, ringed = set[str](), set[str]()
    if marks is not None:
        marked, ringed = marks.marked, marks.ringed
    heads.paint(values.to_dict(), (x, y), colour_scale(limits, colours), marked=marked, ringed=ringed)
    if label:
        ax.text(x, y + 1.17 * _RADIUS, fit(label, 20), ha="center", va="bottom", fontsize=7, linespacing=1)
    if values.isna().all():
        ax.text(x, y, "undefined", ha="center", va="center", fontsize=7)


def _bar(ax: Axes, heads: Heads, at: tuple[float, float], limits: Limits, colours: str, unit: str) -> None:
    if np.isnan(limits).any():
        return
    x, y, half = at[0] + 0.02, at[1], 0.8 * _RADIUS
    heads.bar(x, x + 0.07, y - half, y + half, colours)
    low, high = apart(limits)
    for height, text in ((y - half + 0.03, low), (y, fit(unit, 8, 1)), (y + half - 0.03, high)):
        ax.text(x + 0.1, height, text, va="center", fontsize=6.5)


def _caption(view: View, names: Names, panels: list[_Panel]) -> str:
    title = names.heading(view.measure)
    if view.relative:
        title += ", relative to each subject's mean,"
    if not view.levels:
        text = f"{title} against {view.factor}: the effect size at each channel."
    elif not view.factor:
        text = f"{title} over the scalp: the mean of all subjects and recordings."
    else:
        text = f"{title} by {view.factor}: means over subjects, on a colour scale that the levels share"
        if len(view.levels) == 2:
            text += f", and “{view.levels[1]}” minus “{view.levels[0]}”"
        text += "."
    if len(view.tests):
        if any(panel.marked for panel in panels):
            text += f" White discs mark channels {view.significant}."
        else:
            text += f" No channel is {view.significant}."
        if any(panel.ringed for panel in panels):
            text += f" Open circles mark p < {view.alpha:g} before correction only."
        if len(view.labels("scale")) > 1:
            text += " The scale shown is that of the strongest test."
    if len(panels) > 1:
        text += " Each band has its own colour bars."
    if len(view.labels("band")) > _MOST_BANDS:
        text += f" Only the first {_MOST_BANDS} bands are shown."
    if any("-" in channel for channel in view.labels("channel")):
        text += " A bipolar channel sits midway between its electrodes."
    return text
