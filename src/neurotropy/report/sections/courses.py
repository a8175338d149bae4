"""The measures against time, through long recordings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neurotropy.measures.flags import Floats
from neurotropy.report.content import StudyContent
from neurotropy.report.page.blocks import Block, Command, Paragraph, Plot, Section, Table
from neurotropy.report.page.phrases import Names, apart, count, fit, time_unit, view_command
from neurotropy.report.page.style import COLOURS

_MOST_FIGURES = 24
_MOST_ALARMS = 50
_FILL = 0.8  # of a lane's height


class _Lane(NamedTuple):
    label: str
    times: Floats
    values: Floats
    spread: Floats | None = None  # (2, time)
    alarms: Sequence[tuple[float, float]] = ()  # each one's start and length


def time_course_section(content: StudyContent, names: Names) -> Section | None:
    """Show how the measures move through long recordings: over the cohort, and in the first few one by one."""
    courses = content.time_courses
    if courses.empty or not courses["value"].notna().any():
        return None
    courses = courses.astype({"recording": str, "measure": str, "time": float, "value": float})
    courses["band"] = courses["band"].astype(object).fillna("")
    courses = courses[courses.groupby(["recording", "measure", "band"])["value"].transform("count") > 0]
    # Measures without bands share a figure, so that they can be read against each other.
    courses["figure"] = courses["measure"].where(courses["band"] != "", "")
    recordings = list(courses["recording"].unique())
    shown = recordings[: max(1, _MOST_FIGURES // courses["figure"].nunique() - 1)][:12]
    text = f"Each value is a mean over channels, any scales, and a span of time. {count(len(recordings), 'recording')}"
    text += " lasted long enough to be shown."
    if shown != recordings:
        text += f" {len(shown)} appear one by one."
    blocks: list[Block] = [Paragraph(text)]
    if len(recordings) >= 3:
        blocks += _course_plots(courses, None, names, "")
    for index, recording in enumerate(shown):
        own = content.alarms.get(recording)
        parts = _course_plots(courses[courses["recording"] == recording], own, names, recording)
        at = 0.0
        if own is not None and len(own):
            parts.append(Section("Alarms", [_alarm_table(own, content.baseline)], folded=True))
            at = own["start"].iloc[0]
        parts += [
            Paragraph("To look at the signal at any moment, run this in the results folder:"),
            Command(view_command(recording, at)),
        ]
        blocks.append(Section(recording, parts, folded=index > 0))
    return Section("Time courses", blocks)


def _alarm_table(alarms: pd.DataFrame, baseline: float) -> Table:
    shown = alarms[:_MOST_ALARMS]
    columns = {"From (s)": shown["start"], "To (s)": shown["stop"], "What moved": shown["message"]}
    caption = f"{count(len(alarms), 'lasting change')} from the baseline, the first {baseline:g} s."
    if len(shown) < len(alarms):
        caption += f" These are the first {len(shown)}."
    return Table(pd.DataFrame(columns), f"{caption} An alarm shows that something changed, not what.")


def _course_plots(courses: pd.DataFrame, alarms: pd.DataFrame | None, names: Names, whose: str) -> list[Block]:
    unit, length = time_unit(courses["time"].max())
    plots: list[Block] = []
    for measure, rows in courses.assign(time=courses["time"] / length).groupby("figure", sort=False):
        lanes = []
        for (label, band), course in rows.groupby(["measure", "band"], sort=False):
            lanes.append(_course_lane(band or names.axis(label), course))
            if alarms is not None:
                own = alarms.loc[alarms["measure"] == label, ["start", "stop"]].fillna(courses["time"].max()) / length
                lanes[-1] = lanes[-1]._replace(alarms=[(start, stop - start) for start, stop in own.to_numpy()])
        caption = "The measures"
        if measure:
            caption = f"{names.axis(measure)} per band"
        caption += f" through {whose or 'all recordings'}. Each lane is scaled to its own range, given at the right."
        if any(lane.spread is not None for lane in lanes):
            caption += " Lines are medians and shading spans the quartiles, for as long as most recordings last."
        if any(lane.alarms for lane in lanes):
            caption += " Shading marks alarms: lasting changes of a measure from its own baseline."
        plots.append(
            _lanes_plot(f"time-course-{measure or 'measures'}-{whose or 'all'}", caption, lanes, f"Time ({unit})")
        )
    return plots


def _course_lane(label: str, rows: pd.DataFrame) -> _Lane:
    if rows["recording"].nunique() == 1:
        return _Lane(label, rows["time"].to_numpy(), rows["value"].to_numpy())
    times = np.linspace(rows["time"].min(), rows["time"].max(), 150)
    resampled = [np.interp(times, one["time"], one["value"], np.nan, np.nan) for _, one in rows.groupby("recording")]
    table = pd.DataFrame(resampled)
    table.loc[:, table.count() <= len(table) / 2] = np.nan
    low, middle, high = table.quantile([0.25, 0.5, 0.75]).to_numpy()
    return _Lane(label, times, middle, np.array([low, high]))


def _lanes_plot(name: str, caption: str, lanes: list[_Lane], time_label: str) -> Plot:
    def draw(figure: Figure) -> None:
        ax = figure.subplots()
        _draw_lanes(ax, lanes)
        ax.set_xlabel(time_label)
        ax.margins(x=0)

    height = 0.75 if len(lanes) <= 6 else 0.38
    return Plot(name, caption, draw, (9.0, 0.6 + len(lanes) * height))


def _draw_lanes(ax: Axes, lanes: Sequence[_Lane]) -> None:
    """Stack series in one axes, each scaled to its lane."""
    for index, lane in enumerate(lanes):
        extent = lane.values if lane.spread is None else lane.spread
        defined = extent[np.isfinite(extent)]
        low, high, span = np.nan, np.nan, "undefined"
        if defined.size:
            low, high = defined.min(), defined.max()
            span = " to ".join(apart([low, high]))
        gain, floor = _FILL / ((high - low) or 1.0), -index - _FILL / 2
        heights = (lane.values - low) * gain + floor
        if lane.alarms:
            ax.broken_barh(lane.alarms, (-index - 0.5, 1), color=COLOURS[4], alpha=0.25, linewidth=0)
        shown = np.pad(np.isfinite(lane.values), 1)
        alone = np.flatnonzero(shown[1:-1] & ~shown[:-2] & ~shown[2:]).tolist()  # a line needs two points
        ax.plot(lane.times, heights, color=COLOURS[0], linewidth=0.9, marker=".", markevery=alone)
        if lane.spread is not None:
            ax.fill_between(lane.times, *((lane.spread - low) * gain + floor), color=COLOURS[0], alpha=0.2, linewidth=0)
        ax.text(1.01, -index, span, transform=ax.get_yaxis_transform(), va="center", fontsize=7)
    ax.hlines(0.5 - np.arange(len(lanes)), 0, 1, transform=ax.get_yaxis_transform(), color="#e3e3e3", linewidth=0.5)
    ax.set_yticks(-np.arange(len(lanes)), [fit(lane.label, 24) for lane in lanes])
    ax.set_ylim(0.5 - len(lanes), 0.5)
