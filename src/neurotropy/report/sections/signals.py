"""Examples of the signals themselves: EEG with its intensity and peaks, and the heart's intervals."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from neurotropy.features.summaries.survey import Tachogram
from neurotropy.measures.flags import Floats
from neurotropy.report.content import Example
from neurotropy.report.figures.scalp import shades
from neurotropy.report.page.blocks import Block, Command, Paragraph, Plot, Section
from neurotropy.report.page.phrases import fit, percent, series, time_unit, view_command
from neurotropy.report.page.style import COLOURS, GREY, INK, SEQUENTIAL

_MOST_LABELS = 12
_COLUMNS, _ROWS_PER_BAND = 500, 8  # of the picture of intensity


def signals_section(examples: Mapping[str, Example], hearts: Mapping[str, Tachogram]) -> Section | None:
    blocks: list[Block] = []
    if examples:
        first = next(iter(examples.values()))
        text = "To see the signal behind any value, run this in the results folder, with that value's row of features:"
        command = view_command(first.recording, first.start, first.channel)
        blocks += [_traces(examples), Paragraph(text), Command(command)]
    if hearts:
        blocks.append(_intervals(hearts))
    if not blocks:
        return None
    return Section("Examples of the signal", blocks)


def _traces(examples: Mapping[str, Example]) -> Plot:
    """Show each trace over its intensity by band, with the peaks whose timing Activation Complexity measures."""
    first = next(iter(examples.values()))
    banded = bool(first.bands) and all(example.bands == first.bands for example in examples.values())
    ratios = [1, 2.6] if banded else [1]

    def draw(figure: Figure) -> None:
        axes = figure.subplots(len(ratios), len(examples), sharey="row", height_ratios=ratios, squeeze=False)
        for column, (label, example) in zip(axes.T, examples.items(), strict=True):
            times = example.start + np.arange(len(example.trace)) / example.fs
            column[0].plot(times, example.trace, color=INK, linewidth=0.4)
            column[0].set(title=fit(label or example.recording, 40, 1), xlim=(times[0], times[-1]))
            column[-1].set_xlabel("Time (s)")
            if banded:
                column[0].set_xticks([])
                highest = np.max([each.intensity.max(axis=1) for each in examples.values()], axis=0)
                image = _draw_contours(column[1], times, example, highest)
        axes[0, 0].set_ylabel(f"{fit(first.channel, 14, 1)} (µV)")
        if banded:
            figure.colorbar(image, ax=axes[1], label="Share of the band's highest", ticks=[0, 0.5, 1], pad=0.01)

    caption = f"{series(f'{example.channel} of {example.recording}' for example in examples.values())}, after cleaning."
    if banded:
        caption += (
            " Below it are contours of intensity over time and band, with a dot at each peak. Activation Complexity is"
            " the sample entropy of the times between a band's successive peaks."
        )
    if len(examples) > 1:
        caption += " These are the first recordings of each level, and were not chosen for their effect."
    return Plot("example-trace", caption, draw, (9.0, 0.7 + 0.95 * sum(ratios)))


def _draw_contours(ax: Axes, times: Floats, example: Example, highest: Floats) -> AxesImage:
    """A picture in a few shades shows the same contours as polygons would, in a fraction of their time and bytes."""
    count = len(example.bands)
    shares = example.intensity[:, :: max(1, len(times) // _COLUMNS)] / np.fmax(highest, 1e-12)[:, None]
    heights = (np.arange(count * _ROWS_PER_BAND) + 0.5) / _ROWS_PER_BAND - 0.5
    between = np.array([np.interp(heights, np.arange(count), band) for band in np.eye(count)]).T
    extent = times[0], times[-1], -0.5, count - 0.5
    image = ax.imshow(
        between @ shares,
        shades(SEQUENTIAL),
        vmin=0,
        vmax=1,
        extent=extent,
        origin="lower",
        aspect="auto",
        interpolation="none",
    )
    rows = np.repeat(np.arange(count), [len(peaks) for peaks in example.peaks])
    ax.plot(times[np.concatenate(example.peaks)], rows, "o", ms=3, mfc="white", mec=INK, mew=0.5)
    step = -(-count // _MOST_LABELS)
    ax.set_yticks(range(0, count, step), [fit(band, 16, 1) for band in example.bands[::step]], fontsize=7)
    return image


def _intervals(hearts: Mapping[str, Tachogram]) -> Plot:
    sound = np.concatenate([heart.seconds[heart.flags == ""] for heart in hearts.values()])
    low, high = 0.3, 1.5
    if len(sound):
        low, high = 0.6 * sound.min(), 1.25 * sound.max()

    def draw(figure: Figure) -> None:
        axes = figure.subplots(len(hearts), 2, sharey=True, width_ratios=[3.3, 1], squeeze=False)
        for (course, cloud), (label, heart) in zip(axes, hearts.items(), strict=True):
            unit, length = time_unit(heart.times.max(initial=0))
            kept, dots = heart.flags == "", {"linestyle": "", "rasterized": len(heart.times) > 500}
            times, seconds = heart.times / length, heart.seconds.clip(low, high)
            course.plot(times[kept], seconds[kept], marker=".", ms=3, mew=0, color=COLOURS[0], **dots)
            course.plot(times[~kept], seconds[~kept], marker="x", ms=3.5, mew=0.6, color=COLOURS[1], **dots)
            course.set(title=fit(label, 70, 1), xlabel=f"Time ({unit})", ylabel="Interval (s)")
            cloud.plot([low, high], [low, high], color=GREY, linewidth=0.6)
            cloud.plot(heart.seconds, heart.following, marker=".", ms=3, mew=0, alpha=0.5, color=COLOURS[0], **dots)
            cloud.set(title="Poincaré plot", xlabel="The interval before (s)", xlim=(low, high))

    caption = (
        "The intervals between beats, with a cross for each that was left out, and each sound one against the last."
    )
    for label, heart in hearts.items():
        if heart.left_out:
            share = percent(sum(heart.left_out.values()) / heart.total)
            reasons = series(f"{n:,} {reason.replace('_', ' ')}" for reason, n in heart.left_out.items())
            caption += f" In {label}, {share} were left out ({reasons})."
    if any(heart.total > len(heart.times) for heart in hearts.values()):
        caption += " Of a long recording, an evenly spread sample is drawn."
    return Plot("tachogram", caption, draw, (9.0, 0.2 + 2.0 * len(hearts)))
