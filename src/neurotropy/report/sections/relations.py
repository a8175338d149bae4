"""How the measures relate to each other across recordings."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from neurotropy.report.page.blocks import Block, Plot, Section
from neurotropy.report.page.phrases import Names, count, fit, hundredths
from neurotropy.report.page.style import DIVERGING, level_style

_CHAOS = ("zero_one_chaos", "lyapunov")  # in order of preference
_COMPLEXITY = ("lempel_ziv", "sample_entropy", "permutation_entropy")
_FEWEST_RECORDINGS = 5
_MOST_ROWS = 40
_MOST_NUMBERED_ROWS = 16


def relations_section(summary: pd.DataFrame, names: Names, groups: pd.Series | None) -> Section | None:
    """Plot complexity against chaos, coloured by ``groups`` (a level per recording), and correlate the measures."""
    means = _per_recording(summary, ["measure"])
    plots = [_against_chaos(means, names, groups), _correlations(summary, means, names)]
    blocks: list[Block] = [plot for plot in plots if plot]
    if not blocks:
        return None
    return Section("The measures against each other", blocks)


def _per_recording(summary: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    means = summary.groupby(["recording", *columns], sort=False, observed=True)["value"].mean().dropna()
    return means.unstack(columns).reindex(columns=means.index.droplevel("recording").unique())


def _first_of(wanted: tuple[str, ...], labels: pd.Index, names: Names) -> str | None:
    return next((label for name in wanted for label in labels if names.info(label).name == name), None)


def _against_chaos(means: pd.DataFrame, names: Names, groups: pd.Series | None) -> Plot | None:
    x, y = _first_of(_CHAOS, means.columns, names), _first_of(_COMPLEXITY, means.columns, names)
    if x is None or y is None or (points := means[[x, y]].dropna()).empty:
        return None
    levels = pd.Series("", points.index)
    if groups is not None:
        levels = groups.reindex(points.index).fillna("(not given)")

    def draw(figure: Figure) -> None:
        ax = figure.subplots()
        handles = [
            ax.plot(rows[x], rows[y], linestyle="", alpha=0.75, markersize=5, mew=0, **level_style(index))[0]
            for index, (_, rows) in enumerate(points.groupby(levels, sort=False))
        ]
        ax.set(xlabel=names.axis(x), ylabel=fit(names.axis(y), 44))
        if groups is not None:
            labels = [fit(level, 20) for level in levels.unique()]
            figure.legend(handles, labels, title=fit(groups.name, 20), loc="outside right upper")

    caption = (
        f"Complexity against chaos: one point for each of {count(len(points), 'recording')}, as the mean over its"
        " channels. The criticality hypothesis expects complexity to peak between order, at the left, and chaos."
    )
    return Plot("complexity-against-chaos", caption, draw, (6.5, 4.0))


def _correlations(summary: pd.DataFrame, means: pd.DataFrame, names: Names) -> Plot | None:
    if means.shape[1] < 2 or len(means) < _FEWEST_RECORDINGS:
        return None
    table, over = _per_recording(summary, ["measure", "band"]), "channels and any scales"
    if table.shape[1] > _MOST_ROWS:
        table, over = pd.concat({"": means}, axis=1).swaplevel(axis=1), "channels and any bands or scales"
    # What varies only by rounding, such as the mean of shares that sum to 1, has no correlation.
    table = table.loc[:, table.std() > 1e-9 * table.abs().mean()]
    if table.shape[1] < 2:
        return None
    of_ranks, of_values = (table.corr(kind, min_periods=_FEWEST_RECORDINGS) for kind in ("spearman", "pearson"))
    matrix = np.where(np.tri(len(of_ranks), dtype=bool), of_ranks, of_values)
    labels = [fit(", ".join(filter(None, [names.heading(label), band])), 40, 1) for label, band in table.columns]
    numbered = len(labels) <= _MOST_NUMBERED_ROWS

    def draw(figure: Figure) -> None:
        ax = figure.subplots()
        image = ax.imshow(matrix, cmap=DIVERGING, vmin=-1, vmax=1, interpolation="none", aspect="auto")
        places, size = np.arange(len(labels)), 8 if numbered else 6.5
        ax.set_yticks(places, [f"{label} ({place + 1})" for place, label in enumerate(labels)], fontsize=size)
        ax.set_xticks(places, [str(place + 1) for place in places], fontsize=size)
        ax.set_xlabel("Spearman's ρ below the diagonal,\nPearson's r above it")
        ax.tick_params(length=0)
        for row, column in np.argwhere(np.isfinite(matrix) & numbered):
            value = matrix[row, column]
            text, colour = hundredths(value), "white" if abs(value) > 0.6 else "black"
            ax.text(column, row, text, color=colour, ha="center", va="center", fontsize=6.5, in_layout=False)
        figure.colorbar(image, label="Correlation", shrink=0.8, pad=0.02)

    caption = (
        f"Correlations between the measures over {count(len(table), 'recording')}, each taken as its mean over {over}:"
        " Spearman's below the diagonal, and Pearson's above it. Where the two differ, look for outliers. They describe"
        " and do not test: recordings of one subject are not independent."
    )
    side = min(5.6, 1.0 + 0.4 * len(labels))
    return Plot("measure-correlations", caption, draw, (side + 3.4, side + 0.3))
