"""The look of every figure, and its one way to a file."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from neurotropy.report.page.blocks import Plot
from neurotropy.storage import atomic, write_text

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")  # one fewer than the colours, so that pairs of the two repeat late
INK, GREY = "#222222", "#9a9a9a"
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"

_STYLE: dict[Any, Any] = {
    **{key: value for key, value in mpl.rcParamsDefault.items() if not key.startswith("backend")},
    "axes.edgecolor": "#555555",
    "axes.formatter.useoffset": False,
    "axes.linewidth": 0.7,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # a fixed place spares measuring every tick label again
    "font.sans-serif": ["DejaVu Sans", "Verdana"],  # alike in width, so that labels fit in either
    "font.size": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "svg.fonttype": "none",  # text stays text, and the viewer supplies the glyphs of any script
    "svg.hashsalt": "neurotropy",
    "text.parse_math": False,  # so a logarithmic axis needs a plain formatter, such as "{x:g}"
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
}
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def level_style(index: int) -> dict[str, Any]:
    """Return the colour and marker of a factor's level, so that levels differ in black and white too."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def printable(text: str) -> str:
    """Replace the characters that XML or UTF-8 cannot hold, as found in damaged headers and file names."""
    return _UNPRINTABLE.sub("\ufffd", text)


def render_svg(plot: Plot) -> str:
    """Draw a plot. The same plot always gives the same text."""
    svg = io.StringIO()
    _draw(plot, svg)
    return printable(svg.getvalue())


def save_plot(plot: Plot, path: Path) -> None:
    """Write a plot in the format that the suffix names: ``.svg``, ``.png`` or ``.pdf``."""
    if path.suffix.lower() == ".svg":
        write_text(path, render_svg(plot))
    else:
        with atomic(path) as scratch:
            _draw(plot, scratch)


class NotebookFigure(Figure):
    """A figure that shows itself in a notebook, without pyplot and so without a window or any global state."""

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        with _styled():
            self.savefig(png, format="png", dpi=100)
        return png.getvalue()


def as_figure(plot: Plot) -> Figure:
    """Return a plot as a matplotlib figure, for a user to change and save."""
    with _styled():
        figure = NotebookFigure(figsize=plot.size, layout="constrained")
        plot.draw(figure)
        figure.draw_without_rendering()  # makes the ticks while the style is in force
    return figure


@contextmanager
def _styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        # Neither a script that the bundled font lacks nor a very long label is a fault of the user's.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        yield


def _draw(plot: Plot, target: io.StringIO | Path) -> None:
    with _styled():
        figure = Figure(figsize=plot.size, dpi=200, layout="constrained")
        canvas = FigureCanvasSVG(figure)
        plot.draw(figure)
        if isinstance(target, Path):
            figure.savefig(target)
        else:  # savefig would draw it twice
            canvas.print_svg(target, metadata={"Date": None, "Creator": "neurotropy", "Format": None, "Type": None})
