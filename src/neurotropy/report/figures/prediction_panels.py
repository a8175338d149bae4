"""Figures with a panel for each feature set: the confusion matrix, and importance by measure and by channel."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neurotropy.prediction.result import PredictionResult
from neurotropy.report.figures.panels import grid, grid_size, label_ticks
from neurotropy.report.figures.prediction_curves import plot_name
from neurotropy.report.figures.scalp import can_map, scalp_map
from neurotropy.report.page.blocks import Plot
from neurotropy.report.page.phrases import fit
from neurotropy.report.page.style import COLOURS, DIVERGING, GREY, INK

_MOST_BARS = 12
_MOST_NUMBERED_CLASSES = 12


def confusion_plot(result: PredictionResult) -> Plot:
    classes, sets = result.classes, result.predictions.groupby("features", sort=False)
    columns = 3 if len(classes) <= 5 else 1

    def draw(figure: Figure) -> None:
        for ax, (name, rows) in zip(grid(figure, len(sets), columns), sets, strict=True):
            cells = rows.groupby(["actual", "predicted"])["weight"].agg(["sum", "size"])
            cells = cells.reindex(pd.MultiIndex.from_product([classes, classes]), fill_value=0)
            weights, counts = cells.to_numpy().T.reshape(2, len(classes), len(classes))
            shares = weights / weights.sum(axis=1, keepdims=True)
            ax.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
            if len(classes) <= _MOST_NUMBERED_CLASSES:
                _number_cells(ax, shares, counts)
            label_ticks(ax, classes, 90 // columns)
            ax.set_yticks(range(len(classes)), [fit(label, 12) for label in classes])
            ax.set(title=fit(name, 30), xlabel="Predicted", ylabel="Actual")

    caption = f"Confusion matrices: the weighted share of each actual class, with the number of {result.per}s."
    return Plot(plot_name(result, "confusion"), caption, draw, grid_size(len(sets), columns, 1.5 + 0.3 * len(classes)))


def _number_cells(ax: Axes, shares: np.ndarray, counts: np.ndarray) -> None:
    for (row, column), share in np.ndenumerate(shares):
        colour = "white" if share > 0.6 else INK
        text = f"{share:.0%}\n({counts[row, column]:,.0f})"
        ax.text(column, row, text, ha="center", va="center", fontsize=7, color=colour)


def importance_plots(result: PredictionResult) -> Iterator[Plot]:
    """Yield the figures that have something to compare."""
    for by in ("measure", "channel"):
        rows = result.importance[result.importance["by"] == by]
        sets = {str(name): own for name, own in rows.groupby("features", sort=False) if own["name"].nunique() > 1}
        if sets:
            yield _bars(result, by, sets)
        if by == "channel" and (mapped := {name: own for name, own in sets.items() if can_map(own["name"])}):
            yield _maps(result, mapped)


def _importance_axis(result: PredictionResult) -> str:
    if result.prediction.importance == "impurity":
        return "Share of decrease in impurity"
    if result.classes:
        return "Rise in Brier score"
    return "Rise in mean error"


def _bars(result: PredictionResult, by: str, sets: dict[str, pd.DataFrame]) -> Plot:
    columns = 2 if by == "measure" else 3

    def draw(figure: Figure) -> None:
        for ax, (name, rows) in zip(grid(figure, len(sets), columns), sets.items(), strict=True):
            _draw_bars(ax, rows)
            ax.set(title=fit(name, 30), xlabel=_importance_axis(result))

    most = max(rows["name"].nunique() for rows in sets.values())
    meaning = "how much worse the held-out predictions get when its features take the values of random training samples"
    if result.prediction.importance == "impurity":
        meaning = "its features' share of the forest's decrease in impurity, in the training samples"
    caption = (
        f"Importance by {by}: {meaning}. Bars are means and dots are folds. What another feature can stand in for "
        "seems unimportant."
    )
    if most > _MOST_BARS:
        caption += f" The {_MOST_BARS} most important are shown."
    size = grid_size(len(sets), columns, 0.8 + 0.17 * min(most, _MOST_BARS))
    return Plot(plot_name(result, f"importance-by-{by}"), caption, draw, size)


def _draw_bars(ax: Axes, rows: pd.DataFrame) -> None:
    means = rows.groupby("name", sort=False)["importance"].mean().nlargest(_MOST_BARS)[::-1]
    shown = rows[rows["name"].isin(means.index)]
    ax.barh(range(len(means)), means, color=COLOURS[5], height=0.7)
    ax.plot(shown["importance"], means.index.get_indexer(shown["name"]), ".", color=INK, alpha=0.5, markersize=3)
    ax.axvline(0, color=GREY, linewidth=0.7)
    ax.set_yticks(range(len(means)), [fit(name, 36, 1) for name in means.index], fontsize=7)


def _maps(result: PredictionResult, sets: dict[str, pd.DataFrame]) -> Plot:
    def draw(figure: Figure) -> None:
        for ax, (name, rows) in zip(grid(figure, len(sets), 3), sets.items(), strict=True):
            means = rows.groupby("name", sort=False)["importance"].mean()
            reach = max(means.abs().max(), 1e-6)
            scale = scalp_map(ax, means.to_dict(), limits=(-reach, reach), colours=DIVERGING)
            figure.colorbar(scale, ax=ax, label=_importance_axis(result), shrink=0.7)
            ax.set_title(fit(name, 30))

    caption = (
        "Mean importance of each channel on the scalp, seen from above with the nose up. Each map has its own scale."
    )
    return Plot(plot_name(result, "importance-on-the-scalp"), caption, draw, grid_size(len(sets), 3, 2.1))
