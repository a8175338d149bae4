"""Single tests, drawn with every subject in sight."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from neurotropy.report.effects import Effect, at_place, main_effects, place_of
from neurotropy.report.figures.panels import add_legend, grid, grid_size, label_ticks
from neurotropy.report.page.blocks import Plot
from neurotropy.report.page.journal import p_of
from neurotropy.report.page.phrases import Names, fit
from neurotropy.report.page.style import GREY, INK, level_style

Pick = tuple[Effect, pd.Series]
Legend = list[tuple[str, Artist]]  # what each line stands for

_MOST_PANELS = 16
_USUAL_PANELS = 8
_MOST_LINES = 8
_MOST_INTERACTIONS = 24
_MOST_STEPS = 8  # along a quantity, at which a mean course is drawn
_FEWEST_IN_STEP = 3  # subjects
_MANY_POINTS = 400  # past this, points are stored as an image
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread points evenly, and the same way each time


def strongest_plot(effects: list[Effect], names: Names) -> Plot | None:
    """Show the strongest test of each main effect on each measure, and then the next strongest that are significant."""
    main = main_effects(effects)
    picks = [(effect, effect.best) for effect in main[:_MOST_PANELS]]
    more = [(effect, test) for effect in main for _, test in effect.significant[1:_USUAL_PANELS].iterrows()]
    room = max(0, min(_USUAL_PANELS, -(-len(picks) // 4) * 4) - len(picks))
    picks = sorted(picks + sorted(more, key=_rank)[:room], key=_rank)
    if not picks:
        return None
    caption = "The strongest tests, with every subject."
    if any(effect.name in effect.result.within for effect, _ in picks):
        caption += " A thin line joins the values of one."
    if any(effect.levels for effect, _ in picks):
        caption += " Black bars are means with 95% confidence intervals."
    if any(not effect.levels and effect.name in effect.result.between for effect, _ in picks):
        caption += " A straight black line is a least-squares fit."
    if any(len(effect.ranked) > 1 for effect, _ in picks):
        caption += " Having been picked as the strongest, these tests overstate the size of the effects."
    if picks[0][0].result.comparison.covariates:
        caption += " The tests are adjusted for covariates; the points are not."
    return _plot("strongest", caption, picks, names, 4, height=2.4)


def headline_plot(effects: list[Effect], names: Names) -> Plot | None:
    """Show the strongest test of each effect that the first screen names."""
    drawable = [effect for effect in effects if effect.factors and _roles(effect) is not None]
    if not drawable:
        return None
    picks = [(effect, _as_in_the_study(effect)) for effect in drawable]
    caption = "Every subject, at the strongest test of each finding. Being the strongest, it overstates the effect."
    return _plot("headline", caption, picks, names, 3, height=2.1)


def _as_in_the_study(effect: Effect) -> pd.Series:
    """Return an effect's strongest test, as judged by the correction over all measures."""
    holds = len(effect.established) > 0
    test = (effect.established if holds else effect.ranked).iloc[0].copy()
    test["p_corrected"], test["significant"], test["correction"] = test["p_study"], holds, "study"
    return test


def interaction_plot(effects: list[Effect], names: Names) -> Plot | None:
    """Show the strongest test of each interaction of the sheet's factors, with each other or with one axis."""
    drawable = [e for e in effects if e.factors and len(e.terms) > 1 and len(e.ranked) and _roles(e) is not None]
    picks = sorted(((effect, effect.best) for effect in drawable), key=_rank)[:_MOST_INTERACTIONS]
    caption = (
        "Interactions, each where it was strongest: means with 95% confidence intervals. Lines that are not parallel"
        " suggest that the effect of one factor depends on the other."
    )
    if not picks:
        return None
    if any(effect.axes for effect, _ in picks):
        return _plot("interactions", caption, picks[:9], names, 2, height=2.7)
    return _plot("interactions", caption, picks, names, 4, height=2.4)


def _rank(pick: Pick) -> tuple[float, float]:
    return pick[1]["p_corrected"], pick[1]["p"]


def _roles(effect: Effect) -> tuple[str, list[str]] | None:
    """Return the term for the x axis and those that get a line for each level, or None if there are too many."""
    levels = effect.result.levels
    graded = effect.axes + [factor for factor in effect.factors if factor not in levels]
    (x, *_) = graded or effect.factors[-1:]
    lines = [factor for factor in effect.factors if factor != x]
    if len(graded) > 1 or np.prod([len(levels[factor]) for factor in lines]) > _MOST_LINES:
        return None
    return x, lines


def _plot(name: str, caption: str, picks: list[Pick], names: Names, columns: int, *, height: float) -> Plot:
    roles = [_roles(effect) or (effect.name, []) for effect, _ in picks]
    one_legend = len(picks) > 1 and len({tuple(lines) for _, lines in roles if lines}) == 1

    def draw(figure: Figure) -> None:
        shared: Legend = []
        for ax, (effect, test), (x, lines) in zip(grid(figure, len(picks), columns), picks, roles, strict=True):
            legend = _draw_test(ax, effect, test, x, lines, 88 // columns)
            _name_panel(ax, effect, test, names, 100 // columns)
            if one_legend:
                shared = max(shared, legend, key=len)
            elif legend:
                _add_own_legend(ax, legend, ", ".join(lines))
        factors = max((lines for _, lines in roles), key=len)
        add_legend(figure, [handle for _, handle in shared], [label for label, _ in shared], ", ".join(factors))

    if any(_is_course(effect, x) for (effect, _), (x, _) in zip(picks, roles, strict=True)):
        caption += " A thick line with shading is the subjects' mean course, with its 95% confidence interval."
    if any(test["significant"] for _, test in picks):
        caption += " Bold titles mark significant tests."
    else:
        caption += " None is significant."
    return Plot(name, caption, draw, grid_size(len(picks), columns, height))


def _is_course(effect: Effect, x: str) -> bool:
    """Whether ``x`` is a quantity that changes within subjects, such as SpO2 or the hours since an arrest."""
    return x in effect.result.within and x not in effect.result.levels


def _name_panel(ax: Axes, effect: Effect, test: pd.Series, names: Names, room: int) -> None:
    lines = [place_of(test), p_of(test, effect.result.comparison.alpha)]
    if not effect.is_main:
        lines.insert(0, effect.name)
    title = "\n".join(fit(line, room, 1) for line in lines if line)
    ax.set_title(title, fontsize=8, weight="bold" if test["significant"] else "normal")
    ax.set_ylabel(fit(names.axis(effect.measure, relative=effect.relative), 28, 3))


def _add_own_legend(ax: Axes, legend: Legend, title: str) -> None:
    ax.legend(
        [handle for _, handle in legend],
        [label for label, _ in legend],
        title=fit(title, 14),
        fontsize=7,
        title_fontsize=7,
        handlelength=1,
        loc="upper left",
        bbox_to_anchor=(0.96, 1),
    )


def _draw_test(ax: Axes, effect: Effect, test: pd.Series, x: str, lines: list[str], room: int) -> Legend:
    """Draw the values along ``x``, in a colour for each level of the factors in ``lines``."""
    rows = at_place(effect.values, test).groupby(["subject", *lines, x], sort=False, observed=True)["value"].mean()
    rows = rows.reset_index()
    ticks = effect.result.levels.get(x)
    if x in effect.axes:
        ticks = list(rows[x].unique())
    elif ticks and len(ticks) > 2:
        ticks = _in_order_of_size(ticks)
    groups, within, legend = _groups(rows, lines, effect.result.levels), x in effect.result.within, Legend()
    for index, (label, group) in enumerate(groups):
        line = index if lines else None
        if _is_course(effect, x):
            handle = _draw_course(ax, group, x, _steps(rows, x), line)
        elif ticks is None:
            handle = _draw_scatter(ax, group, x, line)
        else:
            table = group.pivot(index="subject", columns=x, values="value").reindex(columns=ticks)
            places = np.arange(len(ticks)) + 0.5 * (index + 0.5) / len(groups) - 0.25
            if within and len(ticks) == 2:  # of more levels, those who miss some are tested too
                table = table.dropna()
            if x not in effect.axes:
                _draw_subjects(ax, table, places, line, within)
            handle = _draw_means(ax, table, places, line)
        if lines:
            legend.append((fit(label, 14), handle))
    if ticks is not None:
        label_ticks(ax, ticks, room)
    ax.set_xlabel(fit(x, room))
    return legend


def _in_order_of_size(levels: list[str]) -> list[str]:
    """Levels come as the sheet first has them, but a line must not run from 12 to 48 hours and back to 24."""
    numbers = pd.to_numeric(pd.Series(levels), errors="coerce")
    if numbers.isna().any():
        return levels
    return [levels[place] for place in numbers.argsort()]


def _groups(rows: pd.DataFrame, factors: list[str], levels: dict[str, list[str]]) -> list[tuple[str, pd.DataFrame]]:
    """Split the rows by each combination of these factors' levels, in the levels' order."""
    combinations = product(*(levels[factor] for factor in factors))
    groups = [(", ".join(key), rows[(rows[factors] == list(key)).all(axis=1)]) for key in combinations]
    return [(label, group) for label, group in groups if len(group)]


def _draw_subjects(ax: Axes, table: pd.DataFrame, places: np.ndarray, line: int | None, paired: bool) -> None:
    width = 0.45
    if paired or line is not None:
        width = 0.1
    spread = (np.arange(len(table)) * _GOLDEN % 1 - 0.5) * width
    xs, ys, many = places + spread[:, None], table.to_numpy(float), table.count().sum() > _MANY_POINTS
    if paired and line is None:
        lift = np.full((len(table), 1), np.nan)
        path = (np.hstack([part, lift]).ravel() for part in (xs, ys))
        ax.plot(*path, color=GREY, linewidth=0.6, alpha=0.7, rasterized=many)
    for column in range(len(places)):
        style, alpha = level_style(column), 0.75
        if line is not None:
            style, alpha = level_style(line), 0.3
        ax.plot(xs[:, column], ys[:, column], linestyle="", ms=3.5, mew=0, alpha=alpha, rasterized=many, **style)


def _mean_and_reach(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return each column's mean over subjects, and half of its 95% confidence interval."""
    return table.mean(), table.sem() * special.stdtrit(table.count() - 1, 0.975)


def _draw_means(ax: Axes, table: pd.DataFrame, places: np.ndarray, line: int | None) -> Artist:
    means, reach = _mean_and_reach(table)
    style: dict[str, Any] = {"color": INK, "marker": "_", "linestyle": "", "ms": 14, "mew": 1.5}
    if line is not None:
        style = level_style(line) | {"ms": min(4, 48 / len(places))}  # or many would hide their line
    ax.vlines(places, means - reach, means + reach, color=style["color"], linewidth=1.2, zorder=3)
    return ax.plot(places, means.to_numpy(), zorder=3, **style)[0]


def _steps(rows: pd.DataFrame, x: str) -> pd.Series:
    """Number the values of ``x``, or if they are many, spans of them: as many as a subject usually has values."""
    if rows[x].nunique() <= _MOST_STEPS:
        return rows[x].rank(method="dense")
    usual = rows.groupby("subject", observed=True)[x].nunique().median()
    return pd.qcut(rows[x], int(np.clip(usual, 2, _MOST_STEPS)), labels=False, duplicates="drop")


def _draw_course(ax: Axes, rows: pd.DataFrame, x: str, steps: pd.Series, line: int | None) -> Artist:
    """Draw each subject's course, and over them the mean at each step, in which a subject counts once."""
    style: dict[str, Any] = {"color": INK, "marker": "o"}
    own = GREY
    if line is not None:
        style = level_style(line)
        own = style["color"]
    lift = np.full((1, 2), np.nan)
    paths = [np.vstack([one[[x, "value"]], lift]) for _, one in rows.sort_values(x).groupby("subject", observed=True)]
    many = len(rows) > _MANY_POINTS
    ax.plot(*np.vstack(paths).T, color=own, alpha=0.4, linewidth=0.5, marker=".", ms=2.5, mew=0, rasterized=many)

    cells = rows.groupby(["subject", steps[rows.index]], observed=True)[[x, "value"]].mean()
    table = cells["value"].unstack().dropna(axis=1, thresh=_FEWEST_IN_STEP).sort_index(axis=1)
    places, (means, reach) = cells[x].unstack().mean()[table.columns], _mean_and_reach(table)
    ax.fill_between(places, means - reach, means + reach, color=style["color"], alpha=0.22, linewidth=0, zorder=2.5)
    return ax.plot(places, means, linewidth=1.8, ms=3.5, zorder=3, **style)[0]


def _draw_scatter(ax: Axes, rows: pd.DataFrame, x: str, line: int | None) -> Artist:
    style, many = level_style(line or 0), len(rows) > _MANY_POINTS
    if rows[x].nunique() > 1:
        ends, slope = np.array([rows[x].min(), rows[x].max()]), rows[x].cov(rows["value"]) / rows[x].var()
        fitted = rows["value"].mean() + slope * (ends - rows[x].mean())
        ax.plot(ends, fitted, color=INK if line is None else style["color"], zorder=3)
    return ax.plot(rows[x], rows["value"], linestyle="", mew=0, alpha=0.75, rasterized=many, **style)[0]
