"""The measures themselves, before any test."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotropy.measures.flags import Flag
from neurotropy.report.effects import PLACE, Effect, view_of_summary
from neurotropy.report.page.blocks import Block, Bullets, Section, Table
from neurotropy.report.page.phrases import Names, apart, percent, series
from neurotropy.report.sections.comparison import measure_plots

_MEANINGS = {flag.name.lower(): flag.meaning for flag in Flag}
_NOTABLE_SHARE = 0.05


def measures_section(summary: pd.DataFrame, names: Names, tested: set[str], budget: int) -> Section:
    """Describe every measure, and draw those that no comparison draws until ``budget`` maps' worth are drawn."""
    measures = dict(list(summary.groupby("measure", sort=False)))
    meanings = [
        f"{names.heading(label)}. {names.info(label).meaning}" for label in measures if names.info(label).meaning
    ]
    blocks: list[Block] = []
    if meanings:
        blocks.append(Bullets(meanings))
    blocks.append(_table(summary, names, "measure"))
    if (summary["band"] != "").any():
        blocks.append(Section("By band", [_table(summary[summary["band"] != ""], names, "band")], folded=True))
    for label, rows in measures.items():
        if label not in tested and budget > 0 and rows["value"].notna().any():
            plots, cost = measure_plots(view_of_summary(label, rows), names)
            if plots:
                blocks.append(Section(names.heading(label), list(plots)))
            budget -= cost
    return Section("The measures", blocks)


def _table(summary: pd.DataFrame, names: Names, by: str) -> Table:
    rows = []
    for key, values in summary.groupby(list(dict.fromkeys(["measure", by])), sort=False):
        means = values.groupby("recording", observed=True)["value"].mean().dropna()
        middle, low, high = apart(means.quantile([0.5, 0.25, 0.75]))
        row: dict[str, object] = {"Measure": names.axis(key[0])}
        if by == "band":
            row["Band"] = key[1]
        row |= {"Recordings": len(means), "Median": middle, "Quartiles": "–"}
        if len(means) > 3:
            row["Quartiles"] = f"{low} to {high}"
        row |= {"Undefined": percent(values["value"].isna().mean()), "Flagged": percent(_doubtful(values).mean())}
        rows.append(row)
    over = "channels"
    if by == "measure":
        over += " and any bands or scales"
    caption = (
        f"Each recording's mean over {over}, summarised over recordings; then the shares of the rows of summary.csv"
        " that have no value, and that have a value flagged as doubtful."
    )
    return Table(pd.DataFrame(rows), caption)


def doubts(summary: pd.DataFrame, effects: list[Effect], names: Names) -> list[str]:
    """Say which measures are often undefined or doubtful, and why; and whether that is so where an effect was found."""
    found: dict[str, dict[str, list[str]]] = {}  # by reason and by state
    for label, rows in summary.groupby("measure", sort=False):
        at_effect = _at_effects(rows, [effect for effect in effects if effect.measure == label and effect.of_interest])
        for state, chosen in (("undefined", rows["value"].isna()), ("doubtful", _doubtful(rows))):
            overall, there = chosen.mean(), chosen[at_effect].mean()
            if overall >= _NOTABLE_SHARE or there >= _NOTABLE_SHARE:
                flags = rows["flag"][chosen].astype(object).fillna("").value_counts().index[0].split(";")
                reason = " or ".join(_MEANINGS.get(flag, flag) for flag in flags)
                text = f"{percent(overall)} of {names.title(label)}"
                if at_effect.any():
                    text += f" ({percent(there)} of those where it showed an effect)"
                found.setdefault(reason, {}).setdefault(state, []).append(text)
    texts = []
    for reason, states in found.items():
        text = ", and ".join(f"{state} for {series(where, most=4)}" for state, where in states.items())
        if reason:
            text += f", chiefly because {reason}"
        texts.append(f"Values are {text}.")
    return texts


def _at_effects(rows: pd.DataFrame, effects: list[Effect]) -> NDArray[np.bool_]:
    """Mark the rows of the summary at the places of significant tests. A region stands for every channel."""
    marked = np.zeros(len(rows), bool)
    for tests in (effect.significant for effect in effects if len(effect.significant)):
        shared = ["measure", *(axis for axis in PLACE if tests[axis].isin(rows[axis].unique()).all())]
        marked |= pd.MultiIndex.from_frame(rows[shared]).isin(pd.MultiIndex.from_frame(tests[shared]))
    return marked


def _doubtful(rows: pd.DataFrame) -> pd.Series:
    return rows["value"].notna() & rows["flag"].notna() & (rows["flag"] != "")
