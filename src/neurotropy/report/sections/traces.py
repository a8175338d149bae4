"""Signals and measures against time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neurotropy.measures.flags import Floats
from neurotropy.report.content import Example
from neurotropy.report.page.blocks import Block, Paragraph, Plot, Section
from neurotropy.report.page.phrases import Names, apart, count, fit, time_unit
from neurotropy.report.page.style import COLOURS, INK

_MOST_LANES = 24
_MOST_FIGURES = 24
_FILL = 0.8  # of a lane's height


class _Lane(NamedTuple):
    label: str
    times: Floats
    values: Floats
    spread: Floats | None = None  # (2, time)


def example_section(example: Example) -> Section:
    """Show one trace, its intensity in each band, and the peaks whose timing Activation Complexity measures."""
    times = example.start + np.arange(len(example.trace)) / example.fs
    step = -(-len(example.bands) // _MOST_LANES) or 1
    lanes = [_Lane(band, times, row) for band, row in zip(example.bands, example.intensity, strict=True)][::step]

    def draw(figure: Figure) -> None:
        ratios = [4, len(lanes)] if lanes else [1]
        axes = figure.subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)[:, 0]
        axes[0].plot(times, example.trace, color=INK, linewidth=0.5)
        axes[0].set_ylabel(f"{fit(example.channel, 14, 1)} (µV)")
        axes[-1].set_xlabel("Time (s)")
        axes[-1].set_xlim(times[0], times[-1])
        if lanes:
            for heights, peaks in zip(_draw_lanes(axes[1], lanes), example.peaks[::step], strict=True):
                axes[1].plot(times[peaks], heights[peaks], "o", color=COLOURS[1], markersize=2.5)

    caption = f"Channel {example.channel} of {example.recording}, after cleaning."
    if lanes:
        caption += (
            " Below it is each band's intensity, scaled to its own range (at the right, in µV), with a dot at each"
            " peak. Activation Complexity is the sample entropy of the times between successive peaks."
        )
    return Section("An example trace", [Plot("example-trace", caption, draw, (9.0, 1.9 + 0.3 * len(lanes)))])


def time_course_section(courses: pd.DataFrame, names: Names) -> Section | None:
    """Show how the measures move through long recordings: over the cohort, and in the first few one by one."""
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
    text += " lasted long enough to be shown" + (f"; {len(shown)} appear one by one." if shown != recordings else ".")
    blocks: list[Block] = [Paragraph(text)]
    if len(recordings) >= 3:
        blocks += _course_plots(courses, names, "")
    for index, recording in enumerate(shown):
        plots = _course_plots(courses[courses["recording"] == recording], names, recording)
        blocks.append(Section(recording, plots, folded=index > 0))
    return Section("Time courses", blocks)


def _course_plots(courses: pd.DataFrame, names: Names, whose: str) -> list[Block]:
    unit, length = time_unit(courses["time"].max())
    plots: list[Block] = []
    for measure, rows in courses.assign(time=courses["time"] / length).groupby("figure", sort=False):
        lanes = [
            _course_lane(band or names.axis(label), course)
            for (label, band), course in rows.groupby(["measure", "band"], sort=False)
        ]
        caption = f"{names.axis(measure)} per band" if measure else "The measures"
        caption += f" through {whose or 'all recordings'}. Each lane is scaled to its own range, given at the right."
        if any(lane.spread is not None for lane in lanes):
            caption += " Lines are medians and shading spans the quartiles, for as long as most recordings last."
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

    return Plot(name, caption, draw, (9.0, 0.6 + len(lanes) * (0.75 if len(lanes) <= 6 else 0.38)))


def _draw_lanes(ax: Axes, lanes: Sequence[_Lane]) -> list[Floats]:
    """Stack series in one axes, each scaled to its lane, and return the heights at which they were drawn."""
    drawn = []
    for index, lane in enumerate(lanes):
        extent = lane.values if lane.spread is None else lane.spread
        defined = extent[np.isfinite(extent)]
        low, high = (defined.min(), defined.max()) if defined.size else (np.nan, np.nan)
        gain, floor = _FILL / ((high - low) or 1.0), -index - _FILL / 2
        drawn.append((lane.values - low) * gain + floor)
        shown = np.pad(np.isfinite(lane.values), 1)
        alone = np.flatnonzero(shown[1:-1] & ~shown[:-2] & ~shown[2:]).tolist()  # a line needs two points
        ax.plot(lane.times, drawn[-1], color=COLOURS[0], linewidth=0.9, marker=".", markevery=alone)
        if lane.spread is not None:
            ax.fill_between(lane.times, *((lane.spread - low) * gain + floor), color=COLOURS[0], alpha=0.2, linewidth=0)
        span = " to ".join(apart([low, high])) if defined.size else "undefined"
        ax.text(1.01, -index, span, transform=ax.get_yaxis_transform(), va="center", fontsize=7)
    ax.hlines(0.5 - np.arange(len(lanes)), 0, 1, transform=ax.get_yaxis_transform(), color="#e3e3e3", linewidth=0.5)
    ax.set_yticks(-np.arange(len(lanes)), [fit(lane.label, 24) for lane in lanes])
    ax.set_ylim(0.5 - len(lanes), 0.5)
    return drawn
