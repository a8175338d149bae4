"""The monitor, for Python: samples in, in pieces of any size, and rows out as they fall due."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from neurotropy.errors import InputError, Problem, Problems
from neurotropy.features.measuring.chunks import SCHEMA, as_frame
from neurotropy.features.measuring.routing import channels_to_open
from neurotropy.features.requests import MeasureList
from neurotropy.live.buffers import Ring
from neurotropy.live.choices import from_settings, routed_sources
from neurotropy.live.inputs.arrivals import Arrivals
from neurotropy.live.measuring.watch import Watch
from neurotropy.measures.arguments import positive_number
from neurotropy.measures.rows import as_signal
from neurotropy.recordings.formats.stream import Signal

_NAME = "monitor"
_PIECE_SECONDS = 60  # of a long push, taken in at a time


class Monitor:
    """Follow one person's signal as it arrives, with a study's own cleaning and measures, in memory that does not grow.

    The values are those of `measure` on the same samples, however they are cut. A measure that a study takes on the
    whole recording slides instead: Activation Complexity over 180 s, and heart rate over 60 s.

    Args:
        fs: Samples per second.
        channels: The name of each row. As in a file, the names tell EEG from ECG and the rest.
        measures: As in `measure`. With a model they come beside its own, and may be empty.
        epochs: As in `measure`.
        clean: As in `measure`. A step that learns from the signal, such as ``asr``, learns from the baseline.
        model: The file of a saved model, which brings its study's cleaning, epochs and measures. It adds rows of
            ``probability_<class>`` or ``predicted_<target>``, and NAPS those of ``ignorance``.
        baseline: The first seconds, which stand for this person's normal. Without it there are no alarms.

    Attributes:
        delay: The seconds of signal that must follow a window before its value is due, for the slowest measure. The
            filters look ahead, as in a study.

    >>> monitor = Monitor(100, ["O1", "O2"], ["sample_entropy"], epochs=5)
    >>> noise = np.random.default_rng(0).normal(0, 20, (2, 1000))
    >>> len(monitor.push(noise[:, :400])), len(monitor.push(noise[:, 400:])), len(monitor.close()), monitor.delay
    (0, 2, 2, 0.5)
    """

    def __init__(
        self,
        fs: float,
        channels: Sequence[str],
        measures: MeasureList,
        *,
        epochs: float | Mapping[str, Any] | None = None,
        clean: Mapping[str, Any] | None = None,
        model: str | os.PathLike[str] | None = None,
        baseline: float | None = None,
    ) -> None:
        fs, names = positive_number("fs", fs), _names(channels)
        if baseline is not None:
            baseline = positive_number("baseline", baseline)
        self._problems, self._told = Problems(), set[Problem]()
        chosen = from_settings(measures, epochs, clean, self._problems, model=model)
        self._ring, self._n_channels, self._closed = Ring(len(names)), len(names), False
        self._arrivals = Arrivals(_NAME, [Signal(name, "uV") for name in names], self._ring, self._problems, fs=fs)
        recipe = chosen.recipe
        sources = self._arrivals.open(channels_to_open(recipe.kinds, None), recipe.references, self._problems)
        routed = routed_sources(sources, recipe)
        self._watch = Watch(routed, recipe, self._problems, baseline=baseline, model=chosen.model)
        self._nothing = _frame([])
        self.delay = max(lane.label.delay for lane in self._watch.lanes.values())
        self._tell()

    @property
    def alarms(self) -> pd.DataFrame:
        """One row for each alarm so far: ``start, stop, measure, message``. ``stop`` is NaN until it clears."""
        return self._watch.alarms

    @property
    def state(self) -> str:
        """How things stand: "baseline", "steady", "alarm", or "measuring" without a baseline.

        Bad or lost signal gives "lost", and then "unknown" until there is enough good signal to judge again.
        """
        verdicts = {lane.change.verdict for lane in self._watch.lanes.values() if lane.change}
        if self._watch.followers[0].losses.latest(self._arrivals.clock.end) not in (None, "some channels"):
            return "lost"
        if self._watch.baseline is not None and not verdicts:
            return "baseline"
        return next((state for state in ("alarm", "baseline", "unknown", "steady") if state in verdicts), "measuring")

    def push(self, samples: ArrayLike, times: ArrayLike | None = None) -> pd.DataFrame:
        """Take the next samples, and return the rows of the feature table that fell due.

        Args:
            samples: Shape (channels, time), in µV. NaN marks a sample that is missing.
            times: Each sample's timestamp in seconds, which puts the rows on that clock. A gap in them splits the
                signal, and jitter does not. Without them the samples follow on from the last, and time starts at 0.
        """
        if self._closed:
            raise ValueError("This monitor is closed. Make a new Monitor for another signal.")
        samples, stamps = self._checked(samples, times)
        rows, size = [], max(1, round(_PIECE_SECONDS * self._arrivals.clock.fs))
        for first in range(0, samples.shape[1], size):
            piece = slice(first, first + size)
            self._arrivals.add(samples[:, piece], None if stamps is None else stamps[piece])
            rows += self._advance(ended=False)
        self._tell()
        return _frame(rows) if rows else self._nothing.copy()

    def close(self) -> pd.DataFrame:
        """End the signal, and return the remaining rows."""
        if self._closed:
            return self._nothing.copy()
        self._closed = True
        self._arrivals.clock.interrupt()
        rows = self._advance(ended=True)
        self._tell()
        return _frame(rows)

    def _checked(self, samples: ArrayLike, times: ArrayLike | None) -> tuple[np.ndarray, np.ndarray | None]:
        signal = np.atleast_2d(as_signal(samples, "samples"))
        if signal.shape == (1, 0):  # what a stream's reader returns when nothing has come
            signal = np.empty((self._n_channels, 0))
        if signal.ndim != 2 or len(signal) != self._n_channels:
            expected = f"({self._n_channels}, time), a row for each channel"
            raise ValueError(f"samples must have shape {expected}, got {np.shape(samples)}.")
        if times is None:
            return signal, None
        stamps = as_signal(times, "times")
        if stamps.shape != signal.shape[1:] or not np.isfinite(stamps).all():
            raise ValueError(f"times must be {signal.shape[1]} finite seconds, one for each sample, got {times!r:.60}.")
        return signal, stamps

    def _advance(self, *, ended: bool) -> list[pa.Table]:
        clock, watch = self._arrivals.clock, self._watch
        if not clock.segments:
            return []
        if np.isnan(watch.begin):
            watch.start(clock.segments[0].start)
        rows = watch.advance(clock.end, ended=ended).rows
        self._ring.release(min(follower.first_needed for follower in watch.followers))
        return rows

    def _tell(self) -> None:
        """Pass on what is new in the log: an error is raised, as `measure` raises it, and a warning is warned of."""
        new = [problem for problem in self._problems if problem not in self._told]
        self._told.update(new)
        if errors := [problem.message for problem in new if problem.level == "error"]:
            raise InputError(" ".join(errors))
        unheard = Problems()
        unheard.extend(new)
        unheard.emit()


def _names(channels: object) -> list[str]:
    if isinstance(channels, str):
        return [channels]
    if isinstance(channels, Iterable) and (names := list(channels)) and all(isinstance(name, str) for name in names):
        return [str(name) for name in names]
    raise ValueError(f"channels must be a list with a name for each row, got {channels!r}.")


def _frame(rows: list[pa.Table]) -> pd.DataFrame:
    table = as_frame(pa.concat_tables([SCHEMA.empty_table(), *rows]))
    table.insert(0, "recording", _NAME)
    table.insert(1, "subject", "")
    return table
