"""Figures of a predicted quantity: against its true value, and beside it over time."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from neurotropy.prediction.result import PredictionResult
from neurotropy.report.figures.panels import add_legend, grid, grid_size, starts_row
from neurotropy.report.figures.prediction_curves import plot_name
from neurotropy.report.page.blocks import Plot
from neurotropy.report.page.phrases import fit, time_unit
from neurotropy.report.page.style import COLOURS, GREY, INK

_MOST_POINTS = 3_000
_MOST_RECORDINGS = 8


def agreement_plot(result: PredictionResult) -> Plot:
    sets, target = result.predictions.groupby("features", sort=False), fit(result.prediction.target, 24, 1)
    values = result.predictions[["actual", "predicted"]].to_numpy(float)
    step = -(-len(values) // (len(sets) * _MOST_POINTS))

    def draw(figure: Figure) -> None:
        for ax, (name, rows) in zip(grid(figure, len(sets), 3, share_y=True), sets, strict=True):
            shown = rows[::step]
            size, alpha = (2, 0.3) if len(shown) > 300 else (6, 0.8)
            ax.plot(
                shown["actual"],
                shown["predicted"],
                ".",
                color=COLOURS[0],
                markersize=size,
                alpha=alpha,
                rasterized=True,
            )
            ax.plot(*[[values.min(), values.max()]] * 2, color=GREY, linestyle=":", linewidth=1)
            ax.set(title=fit(name, 30), xlabel=f"Actual {target}")
            if starts_row(ax):
                ax.set_ylabel(f"Predicted {target}")

    caption = f"Each held-out {result.per}'s prediction against its true value. Perfect ones lie on the dotted line."
    if step > 1:
        caption += f" One in {step} is shown."
    return Plot(plot_name(result, "agreement"), caption, draw, grid_size(len(sets), 3, 2.6))


def course_plot(result: PredictionResult) -> Plot:
    rows = result.predictions[result.predictions["features"] == result.main]
    errors = (rows["actual"] - rows["predicted"]).abs().groupby(rows["recording"]).mean().sort_values()
    shown = errors.index[np.unique(np.linspace(0, len(errors) - 1, _MOST_RECORDINGS).round().astype(int))]
    unit, seconds = time_unit(rows["start"].max())

    def draw(figure: Figure) -> None:
        axes = grid(figure, len(shown), 2, share_y=True)
        for ax, recording in zip(axes, shown, strict=True):
            own = rows[rows["recording"] == recording].sort_values("start")
            times, steps = (own["start"] + own["duration"] / 2).to_numpy() / seconds, np.diff(own["start"])
            gaps = np.flatnonzero(steps > 3 * pd.Series(steps).median()) + 1
            for column, colour, width in (("predicted", COLOURS[1], 0.7), ("actual", INK, 1.2)):
                broken = np.insert(own[column].to_numpy(float), gaps, np.nan)  # no line crosses left-out time
                ax.plot(np.insert(times, gaps, np.nan), broken, color=colour, linewidth=width)
            ax.set(title=fit(recording, 40, 1), xlabel=f"Time ({unit})")
            if starts_row(ax):
                ax.set_ylabel(fit(result.prediction.target, 16, 1))
        add_legend(figure, axes[0].lines, ["predicted", "actual"], "")

    caption = (
        f"The target and its held-out prediction from “{result.main}”, in {len(shown)} of {len(errors)} recordings, "
        "from the best predicted to the worst."
    )
    return Plot(plot_name(result, "over-time"), caption, draw, grid_size(len(shown), 2, 1.6))
