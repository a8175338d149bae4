"""Curves of held-out predictions: ROC, precision against recall, calibration, and accuracy against the share kept."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.metrics import precision_recall_curve, roc_curve

from neurotropy.prediction.result import PredictionResult
from neurotropy.report.figures.panels import add_legend, grid
from neurotropy.report.page.blocks import Plot
from neurotropy.report.page.phrases import fit
from neurotropy.report.page.style import COLOURS, GREY, level_style

_COLUMNS = 4
_DASHES = ("-", "--", "-.")
_CHANCE: dict[str, Any] = {"color": GREY, "linestyle": ":", "linewidth": 1}
_BINS = 10


def plot_name(result: PredictionResult, what: str) -> str:
    return f"{result.prediction.target}-{result.prediction.kind}-{what}".lower()


def _scored_classes(result: PredictionResult) -> list[str]:
    if result.positive:
        return [result.positive]
    return result.classes


def _sets(result: PredictionResult) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    for i, (name, rows) in enumerate(result.predictions.groupby("features", sort=False)):
        yield rows, {"color": COLOURS[i % len(COLOURS)], "linestyle": _DASHES[i % len(_DASHES)], "label": str(name)}


def _finish(figure: Figure, axes: list[Axes]) -> None:
    for ax in axes:
        ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
        if len(axes) > 2:  # narrow panels have no room for more
            ax.set(xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
    # Not matplotlib's own list of labels, which drops a name that starts with an underscore.
    lines = [line for line in axes[0].lines if line.get_color() != GREY]
    add_legend(figure, lines, [fit(line.get_label(), 22) for line in lines], "Features")


def _size(panels: int, columns: int) -> tuple[float, float]:
    across = min(panels, columns)
    side = min(3.0, 7.4 / across)
    return side * across + 1.6, max(side, 2.2) * -(-panels // columns)


def curves_plot(result: PredictionResult) -> Plot:
    classes = _scored_classes(result)
    columns = max(2, min(len(classes), 5))

    def draw(figure: Figure) -> None:
        axes = grid(figure, 2 * len(classes), columns)
        for name, roc, precision in zip(classes, axes, axes[len(classes) :], strict=False):
            for rows, style in _sets(result):
                truth, scores, weights = rows["actual"] == name, rows[f"probability_{name}"], rows["weight"]
                roc.plot(*roc_curve(truth, scores, sample_weight=weights)[:2], **style)
                precisions, recalls, _ = precision_recall_curve(truth, scores, sample_weight=weights)
                precision.plot(recalls, [*precisions[:-1], precisions[-2]], drawstyle="steps-post", **style)
            roc.plot([0, 1], [0, 1], **_CHANCE)
            precision.axhline(np.average(truth, weights=weights), **_CHANCE)
            roc.set(title=fit(name, 20), xlabel="1 − specificity", ylabel="Sensitivity")
            precision.set(title=fit(name, 20), xlabel="Recall (sensitivity)", ylabel="Precision")
        _finish(figure, axes)

    caption = "ROC and precision-recall curves of the held-out predictions. Dotted lines are chance."
    return Plot(plot_name(result, "curves"), caption, draw, _size(2 * len(classes), columns))


def calibration_plot(result: PredictionResult) -> Plot:
    classes = _scored_classes(result)
    balanced = result.prediction.balance != "none" or result.prediction.model == "naps"

    def draw(figure: Figure) -> None:
        axes = grid(figure, len(classes), _COLUMNS)
        for name, ax in zip(classes, axes, strict=True):
            for i, (rows, style) in enumerate(_sets(result)):
                weights = rows["weight"]
                if balanced:
                    weights = weights / rows.groupby("actual")["weight"].transform("sum")
                scores = rows[f"probability_{name}"]
                bins = np.ceil(scores.rank(pct=True) * np.clip(len(rows) // _BINS, 3, _BINS))
                sums = pd.DataFrame({"x": scores, "y": rows["actual"] == name, "n": 1}).mul(weights, axis=0)
                sums = sums.groupby(bins).sum()
                ax.plot(sums["x"] / sums["n"], sums["y"] / sums["n"], **style | level_style(i))
            ax.plot([0, 1], [0, 1], **_CHANCE)
            ax.set(title=fit(name, 20), xlabel="Predicted probability", ylabel="Observed share")
        _finish(figure, axes)

    caption = "Calibration, in groups of similar predictions. True probabilities lie on the dotted line."
    if balanced:
        caption += " The model treats the classes as equally common, so they are weighted equally here."
    return Plot(plot_name(result, "calibration"), caption, draw, _size(len(classes), _COLUMNS))


def accuracy_by_share_kept(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the ``accuracy`` among the ``share`` of cases with the least ignorance. Ties are kept together."""
    right = rows["weight"] * (rows["actual"] == rows["predicted"])
    sums = pd.DataFrame({"right": right, "kept": rows["weight"]}).groupby(rows["ignorance"]).sum().cumsum()
    return pd.DataFrame({"share": sums["kept"] / rows["weight"].sum(), "accuracy": sums["right"] / sums["kept"]})


def ignorance_plot(result: PredictionResult) -> Plot:
    def draw(figure: Figure) -> None:
        ax = figure.add_subplot(xlabel="Share of cases kept", ylabel="Accuracy among those kept")
        for rows, style in _sets(result):
            curve = accuracy_by_share_kept(rows)
            ax.plot(curve["share"], curve["accuracy"], marker="o" if len(curve) < 30 else "", **style)
        _finish(figure, [ax])

    caption = (
        "Accuracy when the cases with the most ignorance are set aside. If the model knows when it does not know, "
        "the curve rises to the left. The far left rests on few cases."
    )
    return Plot(plot_name(result, "ignorance"), caption, draw, (5.6, 3.0))
