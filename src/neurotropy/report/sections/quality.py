"""How much of each recording was used, and what was left out."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from neurotropy.errors import Problem, group_problems
from neurotropy.report.content import StudyContent
from neurotropy.report.page.blocks import Block, Paragraph, Plot, Section, Table
from neurotropy.report.page.phrases import capital, count, duration, fit, percent, series, time_unit
from neurotropy.report.page.style import COLOURS

_MOST_BARS = 40
_MOST_ROWS = 500
_MOST_MESSAGES = 100
_LEVELS = {
    "error": "Errors: work that could not be done.",
    "warning": "Warnings: what may change the results.",
    "note": "Notes: what was expected, and is recorded for completeness.",
}


def _share_left_out(quality: pd.DataFrame) -> pd.Series:
    return (1 - quality["kept"] / quality["selected"].where(quality["selected"] > 0)).fillna(0).clip(0, 1)


def _signal_name(signal: str) -> str:
    return {"resp": "breathing", "slow": "slow signal"}.get(signal, signal.upper())


def quality_section(content: StudyContent) -> Section:
    """Show, per recording, the time kept and why the rest was not."""
    quality = content.quality.reset_index(drop=True)
    if quality.empty:
        return Section("Quality", [Paragraph("No recording could be measured.")])
    losses = quality.filter(regex="^lost_").fillna(0).rename(columns=lambda name: name[5:].replace("_", " "))
    losses = losses.loc[:, losses.sum() > 0]
    blocks: list[Block] = [
        Paragraph(_time_kept(str(signal), rows, losses.loc[rows.index]))
        for signal, rows in quality.groupby("signal", sort=False)
    ]
    worst_first = _share_left_out(quality).sort_values(ascending=False, kind="stable").index
    if not losses.empty:
        blocks.append(_bars(quality.loc[worst_first[:_MOST_BARS].sort_values()], losses, len(quality)))
    headers = {"recording": "Recording", "signal": "Signal", "fs": "Rate (Hz)", "n_channels": "Channels"}
    headers |= {"selected": "Selected (s)", "kept": "Kept (s)"}
    table = quality[list(headers)].assign(signal=quality["signal"].map(_signal_name)).rename(columns=headers)
    table = table.join(losses.rename(columns="Lost: {} (s)".format)).loc[worst_first[:_MOST_ROWS].sort_values()]
    caption = "Time per recording, averaged over its channels." + _only_the_worst(len(table), len(quality))
    blocks.append(Section("Every recording", [Table(table, caption)], folded=len(table) > 12))
    return Section("Quality", blocks)


def _time_kept(signal: str, rows: pd.DataFrame, losses: pd.DataFrame) -> str:
    selected, kept = rows["selected"].sum(), rows["kept"].sum()
    rates = series(dict.fromkeys(f"{fs:.5g}" for fs in sorted(rows["fs"])), most=4)
    lost = series(f"{duration(seconds)} ({reason})" for reason, seconds in losses.sum().items() if seconds > 0)
    recordings = count(rows["recording"].nunique(), "recording")
    text = f"{capital(_signal_name(signal))} was measured in {recordings}, at {rates} Hz."
    if not lost:
        return f"{text} All of the {duration(selected)} selected was kept."
    return f"{text} Of the {duration(selected)} selected, {percent(kept / selected)} was kept. Left out: {lost}."


def _only_the_worst(shown: int, total: int) -> str:
    if shown == total:
        return ""
    return f" Of {total:,}, these are the {shown} that lost the largest share."


def _bars(rows: pd.DataFrame, losses: pd.DataFrame, total: int) -> Plot:
    unit, length = time_unit(rows["selected"].max())
    parts = pd.concat([rows["kept"], losses.loc[rows.index]], axis=1) / length
    labels = rows["recording"].astype(str)
    if rows["signal"].nunique() > 1:
        labels = labels + ", " + rows["signal"].map(_signal_name).astype(str)

    def draw(figure: Figure) -> None:
        ax = figure.subplots()
        left, places = np.zeros(len(rows)), np.arange(len(rows))
        for index, (reason, widths) in enumerate(parts.items()):
            colour = COLOURS[index % len(COLOURS)] if index else "#c3ced8"
            ax.hlines(places, left, left + widths, color=colour, linewidth=7.5, label=str(reason))
            left = left + widths.to_numpy()
        ax.set_yticks(places, [fit(label, 44, 1) for label in labels], fontsize=7)
        ax.set(xlabel=f"Time ({unit})", xlim=(0, None), ylim=(len(rows) - 0.4, -0.6))
        figure.legend(loc="outside right upper")

    caption = "The time kept in each recording, and why the rest was not." + _only_the_worst(len(rows), total)
    return Plot("time-kept", caption, draw, (8.0, max(0.8 + 0.15 * len(rows), 0.3 + 0.2 * parts.shape[1])))


def problems_section(problems: list[Problem]) -> Section:
    """List what was skipped, assumed or repaired, with one row for what many recordings share."""
    groups = sorted(group_problems(problems), key=len, reverse=True)
    if not groups:
        return Section("What was left out or assumed", [Paragraph("Nothing was.")])
    blocks: list[Block] = [Paragraph("What recordings share is shown once, as it arose first. problems.csv has all.")]
    for level, caption in _LEVELS.items():
        rows = [_row(group) for group in groups if group[0].level == level]
        if len(rows) > _MOST_MESSAGES:
            caption += f" {len(rows) - _MOST_MESSAGES:,} more are in problems.csv."
        if rows:
            blocks.append(Table(pd.DataFrame(rows[:_MOST_MESSAGES], columns=["Message", "Where"]), caption))
    return Section("What was left out or assumed", blocks)


def _row(group: list[Problem]) -> tuple[str, str]:
    return group[0].message, series((problem.recording for problem in group), most=2) or "study"
