"""The report of ``neurotropy beats``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from neurotropy.cardiac.scoring import BeatScore
from neurotropy.errors import Problems, listing
from neurotropy.recordings.source import Source
from neurotropy.report.page.blocks import Block, Bullets, Paragraph, Plot, Section, Table
from neurotropy.report.page.document import write_page
from neurotropy.report.page.phrases import duration
from neurotropy.report.page.style import COLOURS, GREY, INK

_STRIPS, _STRIP_SECONDS, _STRIP_LEADS = 5, 10.0, 3
_METHODS = {
    "adaptive": "Beats were found with neurotropy's adaptive detector, which learns several QRS shapes from the "
    "recording, weighs each lead and frequency band by its present noise, and takes the rhythm into account.",
    "published": "Beats were found by Dempster-Shafer fusion of template correlations (Napoli 2018, chapter 4), with "
    "one template per lead. This method misses beats of any other shape.",
    "pan-tompkins": "Beats were found in the first lead by the method of Pan and Tompkins (1985).",
}


class Reference(NamedTuple):
    """Reference beats as stored sample numbers, and the name of their file."""

    name: str
    samples: NDArray[np.int64]


@dataclass(frozen=True)
class BeatContent:
    """The beats of one recording. ``beats`` and ``unusable`` are the tables that are written as CSV."""

    source: Source
    method: str
    beats: pd.DataFrame
    unusable: pd.DataFrame
    reason: str
    problems: Problems
    reference: Reference | None = None
    score: BeatScore | None = None


def beat_findings(content: BeatContent) -> list[str]:
    """Return the few sentences that sum up the beats."""
    beats, source = content.beats, content.source
    leads = source.channels[:1] if content.method == "pan-tompkins" else source.channels
    rate = f", at a mean rate of {60 / beats['rr'].mean():.0f} a minute" if beats["rr"].notna().any() else ""
    findings = [f"Beats: {len(beats):,} in {duration(source.segments[-1].stop / source.fs)} of {listing(leads)}{rate}."]
    if content.method == "adaptive":
        findings.append(f"Of another shape than the dominant one: {beats['ectopic'].sum():,}.")
    if lost := content.unusable["duration"].sum():
        findings.append(f"No usable lead: {duration(lost)} in all. No beat or interval is given there.")
    if content.reference and (score := content.score):
        findings.append(
            f"Against the {len(score.found):,} beats of {content.reference.name}, within 100 ms: {score.false:,} false "
            f"and {score.missed:,} missed, a failure rate of {score.failure_rate:.2%} (sensitivity "
            f"{score.sensitivity:.2%}, precision {score.precision:.2%})."
        )
    return findings


def write_beat_report(content: BeatContent, path: Path) -> None:
    sections = [
        Section("Summary", [Bullets(beat_findings(content)), Paragraph(_METHODS[content.method])]),
        Section("Tachogram", [_tachogram(content)]),
        _doubtful_stretches(content),
    ]
    if len(content.unusable):
        longest = content.unusable.nlargest(30, "duration").sort_values("start")
        rows = pd.DataFrame({"from": longest["start"].map(_clock), "seconds": longest["duration"]})
        caption = "The longest stretches with no usable lead. unusable.csv lists them all."
        sections.append(Section("Unusable stretches", [Table(rows, caption)]))
    if told := [Paragraph(problem.message, warning=problem.level != "note") for problem in content.problems]:
        sections.append(Section("Notes on the file", [*told]))
    write_page(path, f"Heartbeats of {content.source.name}", sections, subtitle=f"Method: {content.method}")


def _tachogram(content: BeatContent) -> Plot:
    beats = content.beats
    seconds, unit = (3600, "hours") if beats["time"].max() > 3 * 3600 else (60, "minutes")
    rated = beats["uncertainty"].notna().any()

    def draw(figure: Figure) -> None:
        axes = figure.subplots(1 + rated, sharex=True, squeeze=False, height_ratios=[3, 1][: 1 + rated])[:, 0]
        for ax, column, label in zip(axes, ("rr", "uncertainty"), ("RR interval (s)", "Uncertainty"), strict=False):
            for ectopic, group in beats.groupby("ectopic"):
                style = _beat_style(bool(ectopic)) | {"markersize": 2, "markeredgewidth": 0, "rasterized": True}
                ax.plot(group["time"] / seconds, group[column], **style)
            if len(content.unusable):
                spans, across = content.unusable.to_numpy() / seconds, ax.get_xaxis_transform()
                ax.broken_barh(spans, (0, 1), transform=across, color=GREY, alpha=0.4, label="no usable lead")
            ax.set(ylabel=label, ylim=(0, 1) if column == "uncertainty" else None)
        axes[-1].set_xlabel(f"Time ({unit})")
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, markerscale=2.5)

    caption = "Each interval between two beats, at the time of the second."
    if rated:
        caption += " Below it is each beat's uncertainty."
    return Plot("tachogram", caption, draw, (8.0, 4.2))


def _doubtful_stretches(content: BeatContent) -> Section:
    beats = content.beats
    doubt, why = beats["uncertainty"], "These stretches hold the most uncertainty, the worst first."
    if doubt.isna().all():
        doubt = np.log(beats["rr"]).diff().abs().fillna(0)
        why = "This method gives no uncertainty, so these are the stretches whose intervals change the most."
    length = round(_STRIP_SECONDS * content.source.fs)
    worst = (doubt**2).groupby(beats["sample"] // length).sum().nlargest(_STRIPS).index
    blocks: list[Block] = [Paragraph(f"{why} Check by eye that the marks sit on beats.")]
    for index in worst:
        sample = beats["sample"][beats["sample"] // length == index].iloc[0]
        segment = next(segment for segment in content.source.segments if sample < segment.stop)
        first, stop = max(index * length, segment.first), min((index + 1) * length, segment.stop)
        blocks.append(_strip(content, first, stop, segment.start + (first - segment.first) / content.source.fs))
    return Section("Least certain stretches", blocks)


def _strip(content: BeatContent, first: int, stop: int, start: float) -> Plot:
    source = content.source
    leads = source.read(first, stop)[:_STRIP_LEADS] / 1000
    times = start + np.arange(stop - first) / source.fs
    beats = content.beats[content.beats["sample"].between(first, stop - 1)]

    def draw(figure: Figure) -> None:
        marks, *axes = figure.subplots(1 + len(leads), sharex=True, height_ratios=[0.4] + [1] * len(leads))
        for ax, lead, name in zip(axes, leads, source.channels, strict=False):
            ax.vlines(beats["time"], 0, 1, transform=ax.get_xaxis_transform(), color=GREY, linewidth=0.5)
            ax.plot(times, lead, color=INK, linewidth=0.7)
            ax.set_ylabel(f"{name} (mV)")
        axes[-1].set(xlabel="Time (s)", xlim=(start, start + _STRIP_SECONDS))
        _mark_beats(marks, beats)
        if content.reference and content.score:
            missed = content.reference.samples[~content.score.found]
            wrong = beats["time"][~beats["correct"]], times[missed[(missed >= first) & (missed < stop)] - first]
            for where, marker, label in zip(wrong, "x+", ("false", "missed"), strict=True):
                if len(where):
                    marks.plot(where, np.zeros(len(where)), marker, color=INK, markersize=9, label=label)
        figure.legend(loc="outside lower center", ncols=4)

    caption = f"From {_clock(start)}."
    if beats["uncertainty"].notna().any():
        caption += " The numbers are the beats' uncertainties."
    return Plot(f"stretch-{first}", caption, draw, (8.0, 1.3 + 0.95 * len(leads)))


def _mark_beats(ax: Axes, beats: pd.DataFrame) -> None:
    for ectopic, group in beats.groupby("ectopic"):
        ax.plot(group["time"], np.zeros(len(group)), **_beat_style(bool(ectopic)))
    for time, uncertainty in beats[["time", "uncertainty"]].dropna().itertuples(index=False):
        ax.text(time, 0.55, f"{uncertainty:.2f}".removeprefix("0"), ha="center", fontsize=6.5)
    ax.set_ylim(-0.5, 1.2)
    ax.set_axis_off()


def _beat_style(ectopic: bool) -> dict[str, Any]:
    label = "beat of another shape" if ectopic else "beat"
    return {"color": COLOURS[ectopic], "marker": "oD"[ectopic], "linestyle": "none", "label": label}


def _clock(seconds: float) -> str:
    return f"{int(seconds // 3600)}:{int(seconds // 60 % 60):02}:{int(seconds % 60):02}"
