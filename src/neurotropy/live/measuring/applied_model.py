"""A saved model on values as they fall due. A model of epochs gives what `neurotropy predict` gives afterwards."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from neurotropy.checks.change import Course
from neurotropy.errors import InputError, Problems, listing
from neurotropy.features.columns import ALL_CHANNELS, KEYS
from neurotropy.features.measuring.chunks import SCHEMA, Chunk, as_frame
from neurotropy.live import codes
from neurotropy.live.measuring.courses import Label, label_of_output
from neurotropy.measures.flags import FLAG_NAMES, Flag
from neurotropy.prediction.saved import SavedModel

_RECENT_SECONDS = 60.0  # stand for the recording, for a model of whole recordings
_NAME = "The signal"
_ROUNDING = 1e-3  # seconds


class AppliedModel:
    """It gives measures of its own: ``predicted_<target>``, or ``probability_<class>`` and NAPS's ``ignorance``."""

    def __init__(self, saved: SavedModel, path: Path | str) -> None:
        self._saved, self.path = saved, path
        if saved.model.predictors:
            raise InputError(
                f"{path} needs each person's {listing(saved.model.predictors)}, which a signal does not hold. "
                "Use a model of measures alone."
            )
        self._used = {column.measure for column in saved.model.columns}
        self._held: list[Chunk] = []
        self._waiting: list[float] = []  # the starts of the epochs that have no prediction yet

    def prepare(
        self, measured: Sequence[tuple[Course, float]], rates: list[float], channels: list[str], problems: Problems
    ) -> list[tuple[Course, Label]]:
        """Check that the model can take these courses, each with its delay, and this EEG. Return its own."""
        model = self._saved.model
        self._inputs = [like for like, _ in measured if like.measure in self._used]
        if absent := self._used - {like.measure for like in self._inputs}:
            raise InputError(f"{self.path} needs {listing(sorted(absent))}, which cannot be taken on this signal.")
        self._epoch = min(self._inputs, key=lambda like: like.duration)
        self._saved.check_signal(_NAME, rates, channels, problems)
        series = [(_NAME, like.measure, name) for like in self._inputs for name in like.channels]
        self._series = pd.DataFrame(series, columns=["recording", "measure", "channel"])
        outputs = self._outputs(self._try())
        if model.per != "epoch":
            problems.warn(
                f"The model was fitted on whole recordings, and here takes the last {_RECENT_SECONDS:g} s as one, so "
                'it is less sure than its scores say. Fit one with per = "epoch".',
                code=codes.MODEL_OF_RECORDINGS,
            )
        waits = [delay + self._lead(like) for like, delay in measured if like.measure in self._used]
        blank = replace(self._epoch, channels=[ALL_CHANNELS], bands=[""], values=np.empty((0, 1, 1)), apart="")
        self._courses = {column: replace(blank, measure=measure) for column, measure in outputs.items()}
        return [(like, label_of_output(like)._replace(delay=max(waits))) for like in self._courses.values()]

    def advance(
        self, chunks: list[Chunk], complete: dict[str, float], *, ended: bool
    ) -> Iterator[tuple[pa.Table, Course]]:
        """Take new chunks, and yield each output's rows and course. ``complete`` is how far each input has come."""
        for chunk in chunks:
            if chunk.request.label in self._used:
                self._held.append(chunk)
            if chunk.request.label == self._epoch.measure and chunk.start.item() not in self._waiting:
                self._waiting.append(chunk.start.item())
        count = 0
        while count < len(self._waiting) and (ended or self._is_ready(self._waiting[count], complete)):
            count += 1
        if not count:
            return
        starts, self._waiting = np.array(self._waiting[:count]), self._waiting[count:]
        predictions = self._predict(starts)
        for column, like in self._courses.items():
            values = predictions[column].to_numpy(float, na_value=np.nan)
            yield _rows(like, starts, values), replace(like, start=starts, values=values[:, None, None])
        oldest = starts[-1] - _RECENT_SECONDS - max(like.step for like in self._inputs)
        self._held = [chunk for chunk in self._held if _end(chunk) > oldest]

    def _outputs(self, example: pd.DataFrame) -> dict[str, str]:
        """Return the measure under which each column of the predictions is given."""
        outputs = {name: name for name in example if name.startswith("probability_") or name == "ignorance"}
        return outputs or {"predicted": f"predicted_{self._saved.model.target}"}

    def _lead(self, like: Course) -> float:
        """Return how far past an epoch's end the window that stands for it can reach: the one centred nearest."""
        if self._saved.model.per != "epoch" or like.duration < 1.5 * self._epoch.duration:
            return 0.0
        return like.duration - self._epoch.duration

    def _is_ready(self, start: float, complete: dict[str, float]) -> bool:
        end, middle = start + self._epoch.duration, start + self._epoch.duration / 2
        for like in self._inputs:
            own = [chunk for chunk in self._held if chunk.request.label == like.measure]
            passed = (
                own and _end(own[-1]) >= end - _ROUNDING and _end(own[-1]) - like.duration / 2 >= middle - _ROUNDING
            )
            if not (passed or complete[like.name] >= end + self._lead(like)):
                return False
        return True

    def _try(self) -> pd.DataFrame:
        """Predict from made-up values, so that a lacking channel is refused before any signal."""
        column = next(column for column in self._saved.model.columns if column.channels)
        made_up = self._series.assign(band=column.band, scale=column.scales[0], value=1.0)
        return self._saved.predict(made_up, lambda: iter([made_up.assign(start=0.0, duration=self._epoch.duration)]))

    def _predict(self, starts: np.ndarray) -> pd.DataFrame:
        """Return a row for each epoch, blank where none of the model's features has a value."""
        rows = as_frame(pa.concat_tables([chunk.as_table() for chunk in self._held])).assign(recording=_NAME)
        blank = pd.DataFrame(np.nan, index=starts, columns=list(self._courses))
        if self._saved.model.per == "epoch":
            try:
                found = self._saved.predict(self._series, lambda: iter([rows]))
            except InputError:
                return blank
            return found[np.isclose(found["duration"], self._epoch.duration)].set_index("start").reindex(starts)
        ends = rows["start"] + rows["duration"]
        for start in starts:
            age = start + self._epoch.duration - ends
            recent = rows[(age > -_ROUNDING) & (age < np.maximum(_RECENT_SECONDS, rows["duration"]))]
            means = recent.groupby(["recording", *KEYS], dropna=False)["value"].mean().reset_index()
            # These rows, in a band that no feature has, only say that the recording has each channel.
            summary = pd.concat([self._series.assign(band="(none)", value=math.nan), means], ignore_index=True)
            found = self._saved.predict(summary, lambda: iter([]))
            blank.loc[start] = found[list(self._courses)].to_numpy(float, na_value=np.nan)[0]
        return blank


def _end(chunk: Chunk) -> float:
    return float(chunk.start.item() + chunk.duration.item())


def _rows(like: Course, starts: np.ndarray, values: np.ndarray) -> pa.Table:
    count = len(starts)
    flags = np.where(np.isfinite(values), "", FLAG_NAMES[Flag.UNDEFINED]).tolist()
    given = {"channel": like.channels * count, "measure": [like.measure] * count, "band": [""] * count, "flag": flags}
    given |= {"start": starts, "duration": [like.duration] * count, "value": values}
    return pa.table({name: given.get(name, [None] * count) for name in SCHEMA.names}, schema=SCHEMA)
