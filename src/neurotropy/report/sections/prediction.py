"""The report's section on one prediction, and its sentences among the findings."""

from dataclasses import replace

import pandas as pd

from neurotropy.features.catalog import MEASURES
from neurotropy.prediction.feature_sets import SPECTRUM, combined_set
from neurotropy.prediction.result import PredictionResult
from neurotropy.prediction.validation.scores import METRICS, QUANTITY_METRICS
from neurotropy.report.figures.prediction_curves import calibration_plot, curves_plot, ignorance_plot
from neurotropy.report.figures.prediction_panels import confusion_plot, importance_plots
from neurotropy.report.figures.prediction_quantities import agreement_plot, course_plot
from neurotropy.report.page.blocks import Block, Finding, Paragraph, Section, Table
from neurotropy.report.page.document import number
from neurotropy.report.page.phrases import count, hundredths, p_equals, p_value, series

_MODELS = {
    "logistic": "logistic regression",
    "ridge": "ridge regression",
    "knn": "nearest neighbours",
    "forest": "a random forest",
    "boosting": "boosted trees",
    "naps": "NAPS",
}
_SCORES = METRICS | QUANTITY_METRICS
_MAIN_SCORES = {"auc": "AUC", "r": "r"}
_ALPHA = 0.05
_MOST_RANKED = 10


def prediction_findings(result: PredictionResult) -> list[Finding]:
    """Return the main set's finding with the baseline's answer, then the other sets', then their differences."""
    main = _finding(result, result.main)
    findings = [replace(main, kind=" ".join(filter(None, [main.kind, _beyond_spectrum(result)])))]
    findings += [_finding(result, name) for name in result.measures if name != result.main]
    if len(result.differences):
        findings.append(_winners(result))
    return findings


def _main_metric(result: PredictionResult) -> str:
    return "auc" if result.classes else "r"


def _scores_of(result: PredictionResult, name: str) -> pd.DataFrame:
    return result.scores[result.scores["features"] == name].set_index("metric")


def _beats_chance(score: pd.Series) -> bool:
    if pd.notna(score["p"]):
        return bool(score["p"] <= _ALPHA)
    return bool(score["low"] > score["chance"])


def _is_narrow(score: pd.Series) -> bool:
    """Whether an untested score clears chance by under half of its interval's reach, as shuffled labels often do."""
    return bool(pd.isna(score["p"]) and score["low"] - score["chance"] < (score["value"] - score["low"]) / 2)


def _finding(result: PredictionResult, name: str) -> Finding:
    scores, metric = _scores_of(result, name), _main_metric(result)
    main, kind = scores.loc[metric], ""
    verdict = "was not shown to be better than chance"
    if _beats_chance(main):
        verdict = "was better than chance"
    if _beats_chance(main) and _is_narrow(main):
        verdict = "may be better than chance"
        kind = "The interval leaves out how models vary with their training subjects. Set `permutations` to test it."
    detail = (
        f"For “{name}”, the 95% interval of {_MAIN_SCORES[metric]} is {hundredths(main['low'])} to "
        f"{hundredths(main['high'])}, chance {main['chance']:.2f}; "
    )
    if result.classes:
        balanced = scores.loc["balanced_accuracy"]
        detail += f"balanced accuracy {balanced['value']:.2f}, chance {balanced['chance']:.2f}"
    else:
        error = scores.loc["mae"]
        detail += f"mean error {number(error['value'])}, against {number(error['chance'])} for a constant"
        if _beats_chance(main) and error["value"] >= error["chance"]:
            kind = "It follows the target, but its errors are no smaller than those of a constant guess."
    detail += f"; {count(main['n_subjects'], 'held-out subject')}."
    if pd.notna(main["p"]):
        detail += f" Against shuffled labels, {p_equals(main['p'])}."
    claim = f"{_title(result)} from “{name}” {verdict} ({_MAIN_SCORES[metric]} {hundredths(main['value'])})"
    return Finding(claim, kind=kind, detail=detail)


def _beyond_spectrum(result: PredictionResult) -> str:
    """Answer the baseline's question. It was asked beforehand, so its p is not corrected for the other pairs."""
    if not result.prediction.baseline:
        return ""
    both, metric = combined_set(result.prediction), _main_metric(result)
    own = [name for name in result.measures.get(both, []) if name not in result.measures.get(SPECTRUM, [])]
    if SPECTRUM not in result.measures or not own:
        return "There is no comparison with the spectrum, since it or the study's own features had no values."
    subject = "The study's own set of features"
    if all(name in MEASURES and MEASURES[name].reflects == "complexity" for name in own):
        subject = "Complexity"
    pairs = result.differences.set_index(["features", "against", "metric"])
    loss = pairs.loc[SPECTRUM, both, metric]
    alone, together = (_scores_of(result, name).loc[metric] for name in (SPECTRUM, both))
    verdict, limit = "was not shown to add anything to", ""
    if loss["p"] < _ALPHA and loss["high"] < 0 and _beats_chance(together):
        verdict, limit = "adds to", " The gain may still lie in finer detail of the spectrum than these hold."
    return (
        f"{subject} {verdict} band power and the aperiodic exponent: {_MAIN_SCORES[metric]} is "
        f"{hundredths(alone['value'])} with the spectrum alone and {hundredths(together['value'])} with both (95% "
        f"interval of the gain {hundredths(-loss['high'])} to {hundredths(-loss['low'])}, "
        f"{p_equals(loss['p'])}).{limit}"
    )


def _winners(result: PredictionResult) -> Finding:
    metric, clear = _main_metric(result), []
    rows = result.differences[result.differences["metric"] == metric]
    for one, other, change, p in rows[["features", "against", "difference", "p_corrected"]].to_numpy():
        if p < _ALPHA:
            winner, loser = one, other
            if change <= 0:
                winner, loser = other, one
            clear.append(f"“{winner}” beat “{loser}” by {abs(change):.3f} ({p_equals(p)})")
    if not clear:
        return Finding(f"No two feature sets were shown to differ in {_MAIN_SCORES[metric]}, corrected for all pairs")
    return Finding(f"In {_MAIN_SCORES[metric]}, corrected for all pairs, {series(clear)}")


def prediction_section(result: PredictionResult) -> Section:
    blocks: list[Block] = [Paragraph(_introduction(result))]
    blocks += [Paragraph(warning, warning=True) for warning in result.warnings]
    blocks.append(_scores(result))
    if len(result.differences):
        blocks.append(_differences(result))
    if result.prediction.hold_out:
        blocks.append(_sites(result))
    if result.classes:
        blocks += [curves_plot(result), confusion_plot(result), calibration_plot(result)]
    else:
        blocks.append(agreement_plot(result))
        if (_one_set(result).groupby("recording")["actual"].nunique() > 1).any():
            blocks.append(course_plot(result))
    if "ignorance" in result.predictions:
        blocks.append(ignorance_plot(result))
    if result.prediction.importance == "impurity":
        blocks.append(_ranked_features(result))
    return Section(_title(result), [*blocks, *importance_plots(result)])


def _title(result: PredictionResult) -> str:
    return f"Predicting {result.prediction.target} by {_MODELS[result.prediction.kind]}"


def _one_set(result: PredictionResult) -> pd.DataFrame:
    return result.predictions[result.predictions["features"] == result.main]


def _introduction(result: PredictionResult) -> str:
    def size(rows: pd.DataFrame) -> str:
        return f"{count(len(rows), result.per)} of {count(rows['subject'].nunique(), 'subject')}"

    rows = _one_set(result)
    actual, sizes = rows["actual"], [f"{name} ({size(rows[rows['actual'] == name])})" for name in result.classes]
    if not result.classes:
        target = f"The target runs from {number(actual.min())} to {number(actual.max())} in {size(rows)}."
    elif result.positive:
        target = f"The classes are {series(sizes, most=30)}. The positive class is {result.positive}."
    else:
        target = (
            f"The classes are {series(sizes, most=30)}. Each is scored against the rest, and the scores are averaged."
        )
    return (
        f"{target} Each {result.per} was predicted by a model that had seen nothing of its subject, in "
        f"{rows['fold'].nunique()} folds. All {result.prediction.weigh} count equally."
    )


def _with_interval(value: float, low: float, high: float) -> str:
    return f"{value:z.3f} ({low:z.3f}\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}{high:z.3f})".replace("-", "−")


def _score_cell(value: float, low: float, high: float, p: float) -> str:
    text = _with_interval(value, low, high)
    if pd.notna(p):
        text += f", {p_equals(p)}"
    return text


def _scores(result: PredictionResult) -> Table:
    rows = result.scores
    cells = [_score_cell(*row) for row in rows[["value", "low", "high", "p"]].to_numpy()]
    table = rows.assign(cell=cells).pivot(index="metric", columns="features", values="cell")
    table = table.loc[rows["metric"].unique(), list(result.measures)].rename(columns=lambda name: f"“{name}”")
    chance = rows.groupby("metric")["chance"].agg(
        lambda c: " to ".join(dict.fromkeys(f"{x:.2f}" for x in (c.min(), c.max())))
    )
    caption = "Held-out scores, with 95% intervals from resampling subjects. "
    if result.classes:
        caption += (
            "Chance is what guessing would score. A threshold set in hindsight is chosen on the very predictions that "
            "it scores, so it flatters: the two rows below it show what to expect of new subjects."
        )
    else:
        caption += (
            "Chance is what the best constant would score. A model that knows nothing scores below it, since its "
            "training subjects lean away from those held out."
        )
    if ((rows["low"] == 1) & (rows["high"] == 1)).any():
        caption += " Resampling cannot give a perfect score an interval; that does not make it certain."
    return Table(table.assign(Chance=chance).rename(_SCORES).reset_index(names="Score"), caption)


def _differences(result: PredictionResult) -> Table:
    rows = result.differences
    table = {
        "Features": rows["features"],
        "Minus": rows["against"],
        "Score": rows["metric"].map(_SCORES),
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
    rows, site = result.predictions, result.prediction.hold_out
    by_site = _one_set(result).groupby("fold", sort=False)
    table = by_site.agg(Subjects=("subject", "nunique"))
    if result.classes:
        table["Classes"] = by_site["actual"].nunique()
        each, keys = rows["actual"] == rows["predicted"], ["features", "fold", "actual"]
        caption = f"Balanced accuracy for each held-out {site}, over the classes that it has."
    else:
        each, keys = (rows["actual"] - rows["predicted"]).abs(), ["features", "fold"]
        caption = f"Mean absolute error for each held-out {site}."
    sums = rows.assign(score=rows["weight"] * each).groupby(keys, sort=False)[["score", "weight"]].sum()
    scores = (sums["score"] / sums["weight"]).groupby(["features", "fold"], sort=False).mean()
    table = table.assign(**{f"“{name}”": scores[name] for name in result.measures})
    return Table(table.reset_index(names="Held out"), caption)


def _ranked_features(result: PredictionResult) -> Table:
    rows = result.importance[result.importance["by"] == "feature"]
    rank = rows.groupby(["features", "fold"])["importance"].rank(ascending=False, method="max")
    columns = {
        "Share": ("importance", "mean"),
        "Folds in the top 5": ("rank", lambda ranks: int((ranks <= 5).sum())),
        "Folds in the top 10": ("rank", lambda ranks: int((ranks <= 10).sum())),
    }
    table = rows.assign(rank=rank).groupby(["features", "name"], sort=False).agg(**columns)
    best = pd.concat([own.nlargest(_MOST_RANKED, "Share") for _, own in table.groupby("features", sort=False)])
    caption = (
        f"The features with the largest share of the decrease in impurity, over {rows['fold'].nunique()} folds. This "
        "describes the training data: a forest fitted on noise has favourites too."
    )
    return Table(best.reset_index(names=["Features", "Feature"]), caption)
