"""Fill a feature matrix from the summary, or from the feature table one recording at a time."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotropy.features.columns import KEYS
from neurotropy.measures.flags import Floats
from neurotropy.prediction.samples.columns import SHEET, FeatureColumn, tidy_keys
from neurotropy.prediction.settings import class_name
from neurotropy.recordings.channels import electrode_key

_OVER_CHANNELS: dict[str, Callable[..., Any]] = {
    "median": np.nanmedian,
    "mean": np.nanmean,
    "sd": partial(np.nanstd, ddof=1),
    "min": np.nanmin,
    "max": np.nanmax,
}
_SAME_END = 0.02  # seconds, by which the windows of one event differ between rates


class SampleRows(NamedTuple):
    """Samples: ``index`` has their ``recording, start, duration``, and ``values`` a column for each feature."""

    index: pd.DataFrame
    values: Floats


class _Series(NamedTuple):
    """The windows of one measure on one channel, with the value of each band and scale."""

    start: Floats
    duration: Floats
    values: Floats


class Matrix:
    """Computes the given columns. Those of the sheet stay missing until `add_sheet`."""

    def __init__(self, columns: Sequence[FeatureColumn]) -> None:
        self._columns = columns
        # Each (measure, channel) owns one run of places in a row of inputs, with a place for each (band, scale).
        needed: dict[tuple[str, str], dict[tuple[str, int], None]] = defaultdict(dict)
        for column in columns:
            for channel in column.channels:
                needed[column.measure, electrode_key(channel)] |= {(column.band, s): None for s in column.scales}
        keys = [(*series, *item) for series, items in needed.items() for item in items]
        self._places = {key: place for place, key in enumerate(keys)}
        self._measures = [measure for measure, _ in needed]
        self._at_events = {column.measure for column in columns if column.at_events}
        self._edges = np.cumsum([0, *map(len, needed.values())])
        self._inputs = [
            np.array(
                [[self._places[c.measure, electrode_key(name), c.band, s] for s in c.scales] for name in c.channels]
            )
            for c in columns
        ]

    def per_recording(self, summary: pd.DataFrame) -> SampleRows:
        rows, recordings = pd.factorize(summary["recording"].astype(str))
        places = self._locate(summary)
        inputs = np.full((len(recordings), len(self._places)), np.nan)
        inputs[rows[places >= 0], places[places >= 0]] = summary["value"].to_numpy(float)[places >= 0]
        return SampleRows(
            pd.DataFrame({"recording": recordings, "start": np.nan, "duration": np.nan}), self._compute(inputs)
        )

    def per_epoch(self, parts: Iterable[pd.DataFrame]) -> Iterator[SampleRows]:
        """Yield each recording's epochs: the windows of the measure that has the shortest ones."""
        pieces = (piece for part in parts for piece in part.groupby("recording", sort=False, observed=True))
        for recording, own in groupby(pieces, key=lambda piece: piece[0]):
            blocks = defaultdict(list)
            for _, piece in own:
                for number, block in self._blocks(piece):
                    blocks[number].append(block)
            series = {number: _joined(blocks.pop(number)) for number in sorted(blocks)}
            if series := {number: one for number, one in series.items() if np.isfinite(one.values).any()}:
                start, duration = self._epochs(series)
                inputs = np.full((len(start), len(self._places)), np.nan)
                for number, one in series.items():
                    look_up = _at_events if self._measures[number] in self._at_events else _at_epochs
                    inputs[:, self._edges[number] : self._edges[number + 1]] = look_up(one, start, duration)
                index = pd.DataFrame({"recording": str(recording), "start": start, "duration": duration})
                yield SampleRows(index, self._compute(inputs))

    def _locate(self, table: pd.DataFrame) -> NDArray[np.intp]:
        """Return each row's place among the inputs, or -1."""
        codes = table.groupby(KEYS, sort=False, observed=True, dropna=False).ngroup().to_numpy()
        kinds = tidy_keys(table.iloc[np.unique(codes, return_index=True)[1]]).itertuples(index=False)
        places = [self._places.get((measure, electrode_key(name), band, at), -1) for measure, name, band, at in kinds]
        return np.array(places, np.intp)[codes]

    def _blocks(self, part: pd.DataFrame) -> Iterator[tuple[int, _Series]]:
        places, values = self._locate(part), part["value"].to_numpy(float)
        windows = part["start"].to_numpy(float) + 1j * part["duration"].to_numpy(float)
        numbers = np.searchsorted(self._edges, places, side="right") - 1
        for number, rows in part.groupby(numbers).indices.items():
            if number >= 0:
                first, stop = self._edges[number : number + 2]
                at, distinct = pd.factorize(windows[rows])
                block = np.full((len(distinct), stop - first), np.nan)
                block[at, places[rows] - first] = values[rows]
                yield number, _Series(distinct.real, distinct.imag, block)

    def _epochs(self, series: dict[int, _Series]) -> tuple[Floats, Floats]:
        by_measure = defaultdict(list)
        for number, one in series.items():
            by_measure[self._measures[number]].append(one.start + 1j * one.duration)
        grids = [np.unique(np.concatenate(windows)) for windows in by_measure.values()]
        lengths = np.array([np.median(grid.imag) for grid in grids])
        grid = grids[int(np.argmax(lengths <= 1.05 * lengths.min()))]
        return grid.real, grid.imag

    def _compute(self, inputs: Floats) -> Floats:
        inputs[~np.isfinite(inputs)] = np.nan
        values = np.full((len(inputs), len(self._columns)), np.nan)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # a statistic of no values is NaN, as it should be
            for i, (column, places) in enumerate(zip(self._columns, self._inputs, strict=True)):
                if column.channels:
                    values[:, i] = _feature(column, inputs[:, places])
        return values


def _feature(column: FeatureColumn, inputs: Floats) -> Floats:
    """Return a column's values from its inputs, which are (samples, channels, scales)."""
    x = inputs[:, :, 0]
    if len(column.scales) > 1:
        x = np.nanmean(inputs, axis=2)
    if column.log:
        x = np.log10(np.where(x > 0, x, np.nan))
    if len(column.channels) == 1:
        return x[:, 0]
    return np.asarray(_OVER_CHANNELS[column.statistic](x, axis=1))


def add_sheet(rows: SampleRows, columns: Sequence[FeatureColumn], factors: pd.DataFrame) -> None:
    """Fill in the sheet's columns. ``factors`` has one row for each recording."""
    at = pd.Index(factors["recording"].astype(str)).get_indexer(rows.index["recording"])
    for i, column in enumerate(columns):
        if column.modality == SHEET:
            cells = factors[column.measure]
            if column.level is not None:
                cells = pd.Series(
                    [np.nan if pd.isna(c) else str(class_name(c)) == column.level for c in cells.tolist()]
                )
            numbers = cells.to_numpy(float, na_value=np.nan)
            rows.values[:, i] = np.where(np.isfinite(numbers), numbers, np.nan)[at]


def stack(blocks: Sequence[SampleRows]) -> SampleRows:
    return SampleRows(
        pd.concat([rows.index for rows in blocks], ignore_index=True), np.vstack([b.values for b in blocks])
    )


def _joined(blocks: list[_Series]) -> _Series:
    """Join a series' blocks in the order of time. Parts may split a window's bands or scales between them."""
    start, duration, values = (np.concatenate(arrays) for arrays in zip(*blocks, strict=True))
    windows, at = np.unique(start + 1j * duration, return_inverse=True)
    joined = np.full((len(windows), values.shape[1]), np.nan)
    rows, items = np.nonzero(~np.isnan(values))
    joined[at[rows], items] = values[rows, items]
    # Whole stretches differ in length, and an undefined one may overlap those that have a value.
    kept = ~np.isnan(joined).all(axis=1) | (np.ptp(windows.imag) < 1e-6)
    return _Series(windows.real[kept], windows.imag[kept], joined[kept])


def _at_epochs(series: _Series, start: Floats, duration: Floats) -> Floats:
    """Return, for each epoch, the values of the window with the nearest centre among those that cover it."""
    # Epochs of a channel at another rate can be offset, so a window of about their length need cover only the middle.
    slack = duration * np.where(np.median(series.duration) < 1.5 * duration, 0.5, 0.05)
    ends, centres = series.start + series.duration, series.start + series.duration / 2
    first = np.searchsorted(ends, start + duration - slack)
    last = np.searchsorted(series.start, start + slack, side="right") - 1
    nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, start + duration / 2)
    return np.where((first <= last)[:, None], series.values[np.clip(nearest, first, last)], np.nan)


def _at_events(series: _Series, start: Floats, duration: Floats) -> Floats:
    """Return, for each epoch, the values of its own event's window. A later event's has seen what followed."""
    ends, window_ends = start + duration, series.start + series.duration
    windows = _nearest(window_ends, ends)
    apart = np.abs(window_ends[windows] - ends)
    least_apart = np.abs(window_ends - ends[_nearest(ends, window_ends)])[windows]
    is_own = (apart <= duration / 2) & (apart <= least_apart + _SAME_END)
    return np.where(is_own[:, None], series.values[windows], np.nan)


def _nearest(times: Floats, wanted: Floats) -> NDArray[np.intp]:
    order = np.argsort(times)
    return order[np.searchsorted((times[order][1:] + times[order][:-1]) / 2, wanted)]
