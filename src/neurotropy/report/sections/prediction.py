"""The report's section on one prediction, and its sentences among the findings."""

import pandas as pd

from neurotropy.prediction.result import PredictionResult
from neurotropy.prediction.validation.scores import METRICS
from neurotropy.report.figures.prediction_curves import calibration_plot, curves_plot, ignorance_plot
from neurotropy.report.figures.prediction_panels import confusion_plot, importance_plots
from neurotropy.report.page.blocks import Block, Paragraph, Section, Table
from neurotropy.report.page.phrases import count, p_equals, p_value, series

_MODELS = {"logistic": "logistic regression", "knn": "nearest neighbours", "forest": "a random forest", "naps": "NAPS"}


def prediction_findings(result: PredictionResult) -> list[str]:
    """Return a sentence on each feature set, and one on their differences."""
    lines = []
    for name, rows in result.scores.groupby("features", sort=False):
        auc, balanced = (rows[rows["metric"] == metric].iloc[0] for metric in ("auc", "balanced_accuracy"))
        shuffled = pd.notna(auc["p"])
        verdict = f" Against shuffled labels, {p_equals(auc['p'])}." if shuffled else ""
        if not (auc["p"] <= 0.05 if shuffled else auc["low"] > auc["chance"]):
            verdict += " This is not shown to be better than chance."
        lines.append(
            f"{_title(result)}, from the features “{name}”: AUC {auc['value']:.2f} (95% interval {auc['low']:.2f} to "
            f"{auc['high']:.2f}, chance 0.50) and balanced accuracy {balanced['value']:.2f} (chance "
            f"{balanced['chance']:.2f}) on {count(auc['n_subjects'], 'held-out subject')}.{verdict}"
        )
    differences = result.differences[result.differences["metric"] == "auc"]
    clear = [
        f"“{one if change > 0 else other}” beat “{other if change > 0 else one}” by {abs(change):.3f} ({p_equals(p)})"
        for one, other, change, p in differences[["features", "against", "difference", "p_corrected"]].to_numpy()
        if p < 0.05
    ]
    if len(differences):
        outcome = f"in AUC, {series(clear)}" if clear else "no two feature sets were shown to differ in AUC"
        lines.append(f"{_title(result)}: {outcome}.")
    return lines


def prediction_section(result: PredictionResult) -> Section:
    blocks: list[Block] = [Paragraph(_introduction(result))]
    blocks += [Paragraph(warning, warning=True) for warning in result.warnings]
    blocks.append(_scores(result))
    if len(result.differences):
        blocks.append(_differences(result))
    if result.prediction.hold_out:
        blocks.append(_sites(result))
    blocks += [curves_plot(result), confusion_plot(result), calibration_plot(result)]
    if "ignorance" in result.predictions:
        blocks.append(ignorance_plot(result))
    return Section(_title(result), [*blocks, *importance_plots(result)])


def _title(result: PredictionResult) -> str:
    return f"Predicting {result.prediction.target} by {_MODELS[result.prediction.model]}"


def _one_set(result: PredictionResult) -> pd.DataFrame:
    return result.predictions[result.predictions["features"] == next(iter(result.models))]


def _introduction(result: PredictionResult) -> str:
    rows = dict(list(_one_set(result).groupby("actual")))
    sizes = [
        f"{name} ({count(len(rows[name]), result.per)} of {count(rows[name]['subject'].nunique(), 'subject')})"
        for name in result.classes
    ]
    positive = (
        f"The positive class is {result.positive}."
        if result.positive
        else "Each class is scored against the rest, and the scores are averaged."
    )
    return (
        f"The classes are {series(sizes, most=30)}. {positive} Each {result.per} was predicted by a model that had "
        f"seen nothing of its subject, in {_one_set(result)['fold'].nunique()} folds. All {result.prediction.weigh} "
        "count equally."
    )


def _with_interval(value: float, low: float, high: float) -> str:
    return f"{value:z.3f} ({low:z.3f}\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}{high:z.3f})".replace("-", "−")


def _scores(result: PredictionResult) -> Table:
    rows = result.scores
    cells = [
        _with_interval(value, low, high) + ("" if pd.isna(p) else f", {p_equals(p)}")
        for value, low, high, p in rows[["value", "low", "high", "p"]].to_numpy()
    ]
    table = rows.assign(cell=cells).pivot(index="metric", columns="features", values="cell")
    table = table.loc[list(METRICS), list(result.models)].rename(columns=lambda name: f"“{name}”")
    chance = rows.groupby("metric")["chance"].agg(
        lambda c: " to ".join(dict.fromkeys(f"{x:.2f}" for x in (c.min(), c.max())))
    )
    caption = (
        "Held-out scores, with 95% intervals from resampling subjects. Chance is what guessing would score. A "
        "threshold set in hindsight is chosen on the very predictions that it scores, so it flatters: the two rows "
        "below it show what to expect of new subjects."
    )
    if ((rows["low"] == 1) & (rows["high"] == 1)).any():
        caption += " Resampling cannot give a perfect score an interval; that does not make it certain."
    return Table(table.assign(Chance=chance).rename(METRICS).reset_index(names="Score"), caption)


def _differences(result: PredictionResult) -> Table:
    rows = result.differences
    table = {
        "Features": rows["features"],
        "Minus": rows["against"],
        "Score": rows["metric"].map(METRICS),
        "Difference (95% interval)": [_with_interval(*row) for row in rows[["difference", "low", "high"]].to_numpy()],
        "p": rows["p"].map(p_value),
        "Corrected p": rows["p_corrected"].map(p_value),
    }
    caption = (
        "Feature sets compared on the same folds, by exchanging their predictions within subjects, with Bonferroni's "
        "correction. The models are not refitted, so a p near 0.05 is weak evidence."
    )
    return Table(pd.DataFrame(table), caption)


def _sites(result: PredictionResult) -> Table:
    rows = result.predictions
    rows = rows.assign(right=rows["weight"] * (rows["actual"] == rows["predicted"]))
    sums = rows.groupby(["features", "fold", "actual"], sort=False)[["right", "weight"]].sum()
    balanced = (sums["right"] / sums["weight"]).groupby(["features", "fold"], sort=False).mean()
    table = (
        _one_set(result).groupby("fold", sort=False).agg(Subjects=("subject", "nunique"), Classes=("actual", "nunique"))
    )
    table = table.assign(**{f"“{name}”": balanced[name] for name in result.models})
    caption = f"Balanced accuracy for each held-out {result.prediction.hold_out}, over the classes that it has."
    return Table(table.reset_index(names="Held out"), caption)
