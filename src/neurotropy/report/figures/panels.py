"""What figures of several panels share."""

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neurotropy.report.page.phrases import fit


def grid(figure: Figure, n: int, columns: int, *, share_y: bool = False) -> list[Axes]:
    """Add ``n`` axes, in rows of at most ``columns``."""
    cells = figure.add_gridspec(*_shape(n, columns), hspace=0.06, wspace=0.04)
    axes: list[Axes] = []
    for index in range(n):
        axes.append(figure.add_subplot(cells[index], sharey=axes[0] if share_y and axes else None))
        axes[-1].locator_params(nbins=5)
    return axes


def grid_size(n: int, columns: int, height: float) -> tuple[float, float]:
    """Return the inches that `grid` needs, where a full row spans the page."""
    rows, used = _shape(n, columns)
    return min(9.0, 1.2 + 9.0 * used / columns), 0.2 + height * rows


def starts_row(ax: Axes) -> bool:
    cell = ax.get_subplotspec()
    return cell is None or cell.is_first_col()


def _shape(n: int, columns: int) -> tuple[int, int]:
    rows = -(-n // columns)
    return rows, -(-n // rows)


def label_ticks(ax: Axes, labels: Sequence[object], room: int) -> None:
    """Name the places 0, 1, ... of the x axis, which is ``room`` characters wide. Crowded names are turned."""
    step = -(-len(labels) * 2 // max(room, 26))
    shown, each = [str(label) for label in labels[::step]], room * step // len(labels)
    if max(len(word) for label in shown for word in label.split() or [""]) < each:
        ax.set_xticks(range(0, len(labels), step), [fit(label, each - 1, 3) for label in shown])
    else:
        texts = [fit(label, 18, 1) for label in shown]
        ax.set_xticks(range(0, len(labels), step), texts, rotation=45, ha="right", rotation_mode="anchor", fontsize=7)
    ax.set_xlim(-0.5, len(labels) - 0.5)


def add_legend(figure: Figure, handles: Sequence[Artist], labels: Sequence[str], title: str) -> None:
    if labels:
        figure.legend(handles, labels, title=fit(title, 20), loc="outside right upper", alignment="left")
