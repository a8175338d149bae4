"""Single tests, drawn with every subject in sight."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from neurotropy.report.effects import Effect, at_place, place_of
from neurotropy.report.figures.panels import grid, grid_size, label_ticks
from neurotropy.report.page.blocks import Plot
from neurotropy.report.page.journal import p_of
from neurotropy.report.page.phrases import Names, fit
from neurotropy.report.page.style import GREY, INK, level_style

Pick = tuple[Effect, pd.Series]

_MOST_PANELS = 16
_USUAL_PANELS = 8
_MOST_LINES = 8
_MANY_POINTS = 400  # past this, points are stored as an image
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread points evenly, and the same way each time


def strongest_plot(effects: list[Effect], names: Names) -> Plot | None:
    """Show the strongest test of each main effect on each measure, and then the next strongest that are significant."""
    main = sorted((effect for effect in effects if effect.is_main and len(effect.ranked)), key=lambda e: e.rank)
    picks = [(effect, effect.best) for effect in main[:_MOST_PANELS]]
    more = [(effect, test) for effect in main for _, test in effect.significant[1:_USUAL_PANELS].iterrows()]
    room = max(0, min(_USUAL_PANELS, -(-len(picks) // 4) * 4) - len(picks))
    picks = sorted(picks + sorted(more, key=_rank)[:room], key=_rank)
    if not picks:
        return None
    paired = any(effect.name in effect.result.within for effect, _ in picks)
    caption = "The strongest tests, with every subject" + ("; a line joins the points of one." if paired else ".")
    if any(effect.levels for effect, _ in picks):
        caption += " Black bars are means with 95% confidence intervals."
    if not all(effect.levels for effect, _ in picks):
        caption += " A black line is a least-squares fit."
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
    caption = (
        "The strongest test of each, with every subject. Being picked as the strongest, they overstate the effects."
    )
    return _plot("headline", caption, picks, names, 3, height=2.1)


def _as_in_the_study(effect: Effect) -> pd.Series:
    """Return an effect's strongest test, as judged by the correction over all measures."""
    test = (effect.established if len(effect.established) else effect.ranked).iloc[0].copy()
    test["p_corrected"], test["significant"], test["correction"] = test["p_study"], len(effect.established) > 0, "study"
    return test


def interaction_plot(effects: list[Effect], names: Names) -> Plot | None:
    """Show the strongest test of each interaction of the sheet's factors, with each other or with one axis."""
    drawable = [e for e in effects if e.factors and len(e.terms) > 1 and len(e.ranked) and _roles(e) is not None]
    picks = sorted(((effect, effect.best) for effect in drawable), key=_rank)[:9]
    caption = (
        "Interactions, each where it was strongest: means with 95% confidence intervals. Lines that are not parallel"
        " suggest that the effect of one factor depends on the other."
    )
    if not picks:
        return None
    columns = 2 if any(effect.axes for effect, _ in picks) else 3
    return _plot("interactions", caption, picks, names, columns, height=2.7)


def _rank(pick: Pick) -> tuple[float, float]:
    return pick[1]["p_corrected"], pick[1]["p"]


def _roles(effect: Effect) -> tuple[str, list[str]] | None:
    """Return the term for the x axis and those that get a line for each level, or None if there are too many."""
    levels = effect.result.levels
    graded = effect.axes + [factor for factor in effect.factors if factor not in levels]
    x = graded[0] if graded else effect.factors[-1]
    lines = [factor for factor in effect.factors if factor != x]
    if len(graded) > 1 or np.prod([len(levels[factor]) for factor in lines]) > _MOST_LINES:
        return None
    return x, lines


def _plot(name: str, caption: str, picks: list[Pick], names: Names, columns: int, *, height: float) -> Plot:
    def draw(figure: Figure) -> None:
        for ax, (effect, test) in zip(grid(figure, len(picks), columns), picks, strict=True):
            _draw_test(ax, effect, test, 88 // columns)
            lines = [effect.name * (not effect.is_main), place_of(test), p_of(test, effect.result.comparison.alpha)]
            title = "\n".join(fit(line, 100 // columns, 1) for line in lines if line)
            ax.set_title(title, fontsize=8, weight="bold" if test["significant"] else "normal")
            ax.set_ylabel(fit(names.axis(effect.measure, relative=effect.relative), 28, 3))

    if any(test["significant"] for _, test in picks):
        caption += " Bold titles mark significant tests."
    else:
        caption += " None is significant."
    return Plot(name, caption, draw, grid_size(len(picks), columns, height))


def _draw_test(ax: Axes, effect: Effect, test: pd.Series, room: int) -> None:
    x, lines = _roles(effect) or (effect.name, [])
    rows = at_place(effect.values, test).groupby(["subject", *lines, x], sort=False, observed=True)["value"].mean()
    rows = rows.reset_index()
    ticks = list(rows[x].unique()) if x in effect.axes else effect.result.levels.get(x)
    groups = list(rows.groupby(lines, observed=True)) if lines else [((), rows)]
    order = {
        tuple(key): [effect.result.levels[f].index(level) for f, level in zip(lines, key, strict=True)]
        for key, _ in groups
    }
    groups.sort(key=lambda group: order[group[0]])
    handles = []
    for index, (_, group) in enumerate(groups):
        if ticks is None:
            handles.append(_draw_scatter(ax, group, x, index if lines else None, x in effect.result.within))
            continue
        table = group.pivot(index="subject", columns=x, values="value").reindex(columns=ticks)
        places = np.arange(len(ticks)) + 0.5 * (index + 0.5) / len(groups) - 0.25
        if x not in effect.axes:
            table = table.dropna() if x in effect.result.within else table
            _draw_subjects(ax, table, places, index if lines else None, x in effect.result.within)
        handles.append(_draw_means(ax, table, places, index if lines else None))
    if ticks is not None:
        label_ticks(ax, ticks, room)
    ax.set_xlabel(fit(x, room))
    if lines:
        labels = [fit(", ".join(key), 14, 1) for key, _ in groups]
        title = fit(", ".join(lines), 14)
        ax.legend(
            handles,
            labels,
            title=title,
            fontsize=7,
            title_fontsize=7,
            handlelength=1,
            loc="upper left",
            bbox_to_anchor=(0.96, 1),
        )


def _draw_subjects(ax: Axes, table: pd.DataFrame, places: np.ndarray, line: int | None, paired: bool) -> None:
    spread = (np.arange(len(table)) * _GOLDEN % 1 - 0.5) * (0.1 if paired or line is not None else 0.45)
    xs, ys, many = places + spread[:, None], table.to_numpy(float), table.count().sum() > _MANY_POINTS
    if paired and line is None:
        lift = np.full((len(table), 1), np.nan)
        path = (np.hstack([part, lift]).ravel() for part in (xs, ys))
        ax.plot(*path, color=GREY, linewidth=0.6, alpha=0.7, rasterized=many)
    for column in range(len(places)):
        style = level_style(column if line is None else line)
        alpha = 0.75 if line is None else 0.3
        ax.plot(xs[:, column], ys[:, column], linestyle="", ms=3.5, mew=0, alpha=alpha, rasterized=many, **style)


def _draw_means(ax: Axes, table: pd.DataFrame, places: np.ndarray, line: int | None) -> Artist:
    means, reach = table.mean(), table.sem() * stats.t.ppf(0.975, table.count() - 1)
    style = {"color": INK, "marker": "_", "linestyle": "", "ms": 14, "mew": 1.5} if line is None else level_style(line)
    ax.vlines(places, means - reach, means + reach, color=style["color"], linewidth=1.2, zorder=3)
    return ax.plot(places, means.to_numpy(), zorder=3, **style)[0]


def _draw_scatter(ax: Axes, rows: pd.DataFrame, x: str, line: int | None, within: bool) -> Artist:
    style, many = level_style(line or 0), len(rows) > _MANY_POINTS
    centred = rows[[x, "value"]] - rows[[x, "value"]].mean()
    if within:  # the slope that was tested is the one inside each subject
        centred = rows[[x, "value"]] - rows.groupby("subject", observed=True)[[x, "value"]].transform("mean")
        lift = np.full((1, 2), np.nan)
        paths = [
            np.vstack([one[[x, "value"]], lift]) for _, one in rows.sort_values(x).groupby("subject", observed=True)
        ]
        ax.plot(*np.vstack(paths).T, color=GREY, linewidth=0.6, alpha=0.7, rasterized=many)
    if squares := (centred[x] ** 2).sum():
        ends = np.array([rows[x].min(), rows[x].max()])
        fitted = rows["value"].mean() + (centred[x] * centred["value"]).sum() / squares * (ends - rows[x].mean())
        ax.plot(ends, fitted, color=INK if line is None else style["color"], zorder=3)
    return ax.plot(rows[x], rows["value"], linestyle="", mew=0, alpha=0.75, rasterized=many, **style)[0]
