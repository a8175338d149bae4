"""Join the cached values of a sheet's recordings into the study's tables. Only summaries are held in memory."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from neurotropy.errors import InputError, Level, Problem, Problems, listing
from neurotropy.features.chunks import SCHEMA, as_frame
from neurotropy.features.columns import ALL_CHANNELS, SUMMARY_COLUMNS
from neurotropy.recordings.channels import unify_names
from neurotropy.sheets.sheet import Sheet
from neurotropy.stats.comparison import Comparison
from neurotropy.study.task import Outcome, Task

_ROWS_PER_GROUP = 250_000
_LENGTHEN = "See the least lengths in `neurotropy measures`."
_REMEDIES = {
    "above_nyquist": "Use a higher sampling rate, or lower bands.",
    "not_microvolts": "Check the recording's unit.",
    **dict.fromkeys(["flat", "left_out", "missing_samples", "few_channels"], "Check it with `neurotropy inspect`."),
}
_TEXT = SCHEMA.field("channel").type


class Cohort:
    """The measured recordings. The sheet's labels are joined only here, so changing one recomputes no signal."""

    def __init__(self, sheet: Sheet, tasks: list[Task], outcomes: list[Outcome], problems: Problems) -> None:
        self._factors, self._work = sheet.factors, list(zip(tasks, outcomes, strict=True))
        summaries: list[pd.DataFrame] = []
        courses: list[pd.DataFrame] = []
        quality, annotations = [], []
        for task, outcome in self._work:
            name = task.row.recording
            problems.extend(replace(problem, recording=name) for problem in outcome.problems)
            for key in outcome.signals.values():
                notes = _notes(task, key, problems)
                quality += [{"recording": name, **row} for row in notes["quality"]]
                annotations += [(name, *annotation) for annotation in notes["annotations"]]
            measured = {label: _notes(task, key, problems) for label, key in outcome.entries.items()}
            summaries += _stack(measured, "summary", name)
            courses += _stack(measured, "course", name)
            _check_yield(task, outcome, measured, problems)
        self.quality = pd.DataFrame(quality).fillna(0.0)
        self.annotations = pd.DataFrame(annotations, columns=["recording", "start", "duration", "label"])
        self.annotations = self.annotations.drop_duplicates(ignore_index=True)
        self.time_courses = pd.concat(courses, ignore_index=True) if courses else pd.DataFrame()
        self.summary = self._join(summaries, problems)
        self._warn_of_copies(problems)

    @property
    def eeg_rates(self) -> list[float]:
        return sorted(set(self.quality.loc[self.quality["signal"] == "eeg", "fs"]))

    @property
    def eeg_channels(self) -> list[str]:
        labels = {request.label for task, _ in self._work for request in task.recipe.only("eeg").requests}
        return sorted(set(self.summary.loc[self.summary["measure"].isin(labels), "channel"]) - {ALL_CHANNELS})

    def summary_for(self, comparison: Comparison, problems: Problems) -> pd.DataFrame:
        """Return the rows that a comparison tests."""
        return self.summary

    def epochs(self, labels: Collection[str]) -> Iterator[pd.DataFrame]:
        """Yield those measures' rows of the feature table in parts, recording after recording."""
        return map(as_frame, self._tables(labels))

    def write_features(self, path: Path, labels: Collection[str]) -> None:
        schema = pa.schema([*self._sheet_schema(), *SCHEMA])
        # Without Arrow's schema in the file, the text columns read back as text and not as categories.
        with pq.ParquetWriter(path, schema, store_schema=False) as writer:
            waiting: list[pa.Table] = []
            for table in self._tables(labels):
                waiting.append(table)
                if sum(map(len, waiting)) >= _ROWS_PER_GROUP:
                    writer.write_table(pa.concat_tables(waiting).unify_dictionaries().combine_chunks())
                    waiting = []
            if waiting:
                writer.write_table(pa.concat_tables(waiting).unify_dictionaries().combine_chunks())

    def _sheet_schema(self) -> pa.Schema:
        return pa.schema(
            {name: pa.float64() if kind.kind == "f" else _TEXT for name, kind in self._factors.dtypes.items()}
        )

    def _tables(self, labels: Collection[str]) -> Iterator[pa.Table]:
        fields = self._sheet_schema()
        for (task, outcome), cells in zip(self._work, self._factors.itertuples(index=False), strict=True):
            for label, key in outcome.entries.items():
                for table in task.cache.rows(key) if label in labels else ():
                    columns = {f.name: _repeat(cell, f.type, len(table)) for f, cell in zip(fields, cells, strict=True)}
                    columns |= {name: table[name] for name in table.column_names}
                    channels = table["channel"].combine_chunks()
                    names = pa.array([self._names.get(name, name) for name in channels.dictionary.to_pylist()])
                    columns["channel"] = pa.DictionaryArray.from_arrays(channels.indices, names)
                    yield pa.table(columns | {"measure": _repeat(label, _TEXT, len(table))})

    def _join(self, summaries: list[pd.DataFrame], problems: Problems) -> pd.DataFrame:
        table = pd.concat(summaries or [pd.DataFrame(columns=["recording", *SUMMARY_COLUMNS])], ignore_index=True)
        self._names = unify_names(table["channel"].unique())
        if changes := [f"{old} is {new}" for old, new in self._names.items() if old != new]:
            problems.note(f"The recordings name some electrodes differently. In the tables {listing(changes)}.")
        table = table.assign(channel=table["channel"].map(self._names), scale=table["scale"].astype("Int64"))
        return self._factors.merge(table[["recording", *SUMMARY_COLUMNS]], on="recording")

    def _warn_of_copies(self, problems: Problems) -> None:
        copies = defaultdict(list)
        for task, outcome in self._work:
            if outcome.signals:
                copies[min(outcome.signals.values())].append(task.row.recording)
        for first, *others in copies.values():
            for other in others:
                problems.warn(f"Its signal is the same as that of {first}. Check the sheet.", recording=other)


def _notes(task: Task, key: str, problems: Problems) -> dict[str, Any]:
    """Return an entry's notes, and log its problems. Its file may have had another name when it was measured."""
    notes, path = task.cache.notes(key), task.row.path
    if notes is None:
        raise InputError(f"The cache in {task.cache.folder} changed during the run. Run the study again.")
    for stored in notes["problems"]:
        message = stored["message"]
        if notes["path"] != str(path):
            message = str(path).join(
                part.replace(Path(notes["path"]).name, path.name) for part in message.split(notes["path"])
            )
        level: Level = "note" if stored["level"] == "note" else "warning"
        problems.extend([Problem(task.row.recording, level, message, stored["code"], stored["details"])])
    return notes


def _stack(measured: dict[str, dict[str, Any]], part: str, recording: str) -> list[pd.DataFrame]:
    """Return one table of all measures' summaries or time courses, if there are any."""
    columns: dict[str, list[Any]] = defaultdict(list)
    for label, notes in measured.items():
        for name, values in notes.get(part, {}).items():
            columns[name] += values
        columns["measure"] += [label] * (len(columns["value"]) - len(columns["measure"]))
    return [pd.DataFrame({"recording": recording, **columns})] if columns["value"] else []


def _check_yield(task: Task, outcome: Outcome, measured: dict[str, dict[str, Any]], problems: Problems) -> None:
    """Log the measures that had a signal and gave no value."""
    values = {label: notes["summary"]["value"] for label, notes in measured.items() if "summary" in notes}
    name = task.row.recording
    if empty := [label for label, found in values.items() if not found]:
        log = problems.error if len(empty) == len(values) and not outcome.problems else problems.warn
        log(
            f"{task.row.path.name} has no usable stretch as long as one epoch or window of {listing(empty)}. "
            "Use shorter ones.",
            recording=name,
        )
    undefined = defaultdict(list)
    for label, found in values.items():
        if found and np.isnan(found).all():
            flags = {each for flag in measured[label]["summary"]["flag"] for each in flag.split(";")}
            undefined[tuple(sorted(flags))].append(label)
    for reasons, labels in undefined.items():
        remedies = " ".join(dict.fromkeys(_REMEDIES.get(reason, _LENGTHEN) for reason in reasons))
        problems.warn(f"Undefined throughout ({listing(reasons)}): {listing(labels)}. {remedies}", recording=name)


def _repeat(cell: object, kind: pa.DataType, count: int) -> pa.Array:
    if pd.isna(cell):
        return pa.nulls(count, kind)
    if kind == _TEXT:
        return pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), pa.array([cell], pa.string()))
    return pa.array(np.full(count, cell, np.float64))
