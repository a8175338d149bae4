"""The report's figures as matplotlib's own, for a notebook or a paper."""

from collections.abc import Iterable, Iterator, Mapping

import pandas as pd
from matplotlib.figure import Figure

from neurotropy.errors import listing, suggest
from neurotropy.features.catalog import MEASURES
from neurotropy.report.content import MeasureInfo
from neurotropy.report.effects import tidy, view_of_summary
from neurotropy.report.figures.maps import count_maps, maps_plot
from neurotropy.report.page.blocks import Block, Plot, Section
from neurotropy.report.page.document import unique_name
from neurotropy.report.page.phrases import Names
from neurotropy.report.page.style import as_figure
from neurotropy.storage import file_stem

_TITLE_INCHES = 0.3


class Figures(Mapping[str, Figure]):
    """A report's figures by the names of their files. Each is drawn anew when it is asked for."""

    def __init__(self, sections: Iterable[Block]) -> None:
        self._plots: dict[str, Plot] = {}
        self._gather(sections)

    def _gather(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            if isinstance(block, Section):
                self._gather(block.blocks)
            elif isinstance(block, Plot):
                self._plots[unique_name(file_stem(block.name), self._plots)] = block

    def __getitem__(self, name: str) -> Figure:
        if name not in self._plots:
            raise KeyError(f"There is no figure {name!r}. {suggest(str(name), self._plots)}")
        return as_figure(self._plots[name])

    def __contains__(self, name: object) -> bool:
        return name in self._plots

    def __iter__(self) -> Iterator[str]:
        return iter(self._plots)

    def __len__(self) -> int:
        return len(self._plots)

    def __repr__(self) -> str:
        return f"<Figures: {listing(self._plots, most=40)}>"


def scalp_map(table: pd.DataFrame, measure: str | None = None) -> Figure:
    """Draw a measure's mean over the scalp, with a head for each band, and return the matplotlib figure.

    ``table`` is a feature table from `measure`, a study's summary, or some rows of either. Epochs and scales are
    averaged, and each subject counts once. ``measure`` may be left out where the table holds only one. Channels are
    placed by their names in the 10-05 system, and a bipolar one midway between its electrodes.

    >>> import numpy as np
    >>> eeg = np.random.default_rng(0).standard_normal((4, 2560))
    >>> table = nt.measure(nt.Recording(20 * eeg, 128, ["F3", "F4", "O1", "O2"]), "lempel_ziv")
    >>> len(nt.scalp_map(table).axes)
    1
    """
    if not isinstance(table, pd.DataFrame) or not {"measure", "channel", "value"} <= set(table):
        raise ValueError("table must be a DataFrame with the columns measure, channel and value, as nt.measure gives.")
    held = [str(label) for label in table["measure"].unique()]
    if measure is None and len(held) == 1:
        measure = held[0]
    if measure is None:
        raise ValueError(f"The table holds several measures. Name the one to draw: {listing(held, most=40)}.")
    if measure not in held:
        raise ValueError(f"measure is {measure!r}; expected one of the table's: {listing(held, most=40)}.")
    absent = {name: value for name, value in (("subject", ""), ("band", ""), ("scale", 0)) if name not in table}
    view = view_of_summary(measure, tidy(table[table["measure"] == measure].assign(**absent)))
    if not count_maps(view):
        channels = listing(view.labels("channel"))
        raise ValueError(f"A map needs at least 3 channels with names such as C3, but {measure} has: {channels}.")
    known = {name: MeasureInfo(name, entry.title) for name, entry in MEASURES.items() if name == measure}
    names = Names(known)
    figure = as_figure(maps_plot(view, names))
    if any(view.labels("band")):  # the heads are titled by their bands, and no caption names the measure here
        width, height = figure.get_size_inches()
        figure.set_size_inches(width, height + _TITLE_INCHES)
        figure.axes[0].set_position((0, 0, 1, height / (height + _TITLE_INCHES)))
        figure.suptitle(names.heading(measure), y=1 - 0.05 / height, weight="bold")
    return figure
