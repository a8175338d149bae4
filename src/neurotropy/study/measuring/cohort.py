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

from neurotropy.errors import Code, InputError, Problem, Problems, listing
from neurotropy.features.columns import ALL_CHANNELS, KEYS, SUMMARY_COLUMNS
from neurotropy.features.measuring.chunks import SCHEMA, as_frame, repeating
from neurotropy.prediction.feature_sets import BASELINE_MEASURES
from neurotropy.recordings.channels import unify_names
from neurotropy.sheets.sheet import Sheet
from neurotropy.stats.comparison import Comparison
from neurotropy.study.measuring.levels import summarise_levels
from neurotropy.study.measuring.task import Stored, Task
from neurotropy.study.reporting.examples import Examples

NO_WINDOW = Code("no_window", "A recording has no usable stretch as long as one epoch or window of a measure.")
UNDEFINED_THROUGHOUT = Code("undefined_throughout", "A measure has no defined value in a recording.")
NAMES_UNIFIED = Code("names_unified", "The recordings name an electrode differently, and the tables use one name.")
LISTED_TWICE = Code("signal_listed_twice", "One subject has the same samples under two rows of the sheet.")

_ROWS_PER_GROUP = 250_000
_LENGTHEN = "See the least lengths in `neurotropy measures`."
_REMEDIES = {
    "above_nyquist": "Use a higher sampling rate, or lower bands.",
    "not_microvolts": "This measure takes a voltage in µV. Check the channel and the recording's unit.",
    "heart_artifact": "The trace is flat but for sharp, regular spikes. Look at it; a bipolar montage or "
    'ica = ["heart"] can remove a heartbeat.',
    "no_alpha_peak": "No rhythm stands out in the band; children need a lower one.",
    "no_mirrored_pairs": "Name the channels by the 10-20 system, with both sides present.",
    "few_discharges": "The EEG has too few generalised discharges for this measure.",
    "few_bursts": "The trace is continuous or wholly flat; read continuity.",
    **dict.fromkeys(["flat", "left_out", "missing_samples", "few_channels"], "Check it with `neurotropy inspect`."),
}
_TEXT = SCHEMA.field("channel").type
_QUALITY = ["recording", "signal", "fs", "n_channels", "selected", "kept"]
_HALVES = ["first", "second"]

Notes = dict[str, Any]


class Cohort:
    """The measured recordings. The sheet's labels are joined only here, so changing one recomputes no signal.

    Attributes:
        summary: The sheet's columns, and each measure's mean over a recording's windows.
        halves: The same means over the ``first`` and the ``second`` half of the windows, where both are defined.
        quality: A row for each signal and rate: the time that was kept and lost, and the signs of artifact.
        annotated_signs: The EEG's signs in the time of each ``annotation``, if a comparison is of those.
        fingerprints: A row for each of those: its ``file``, its ``channels`` and the ``marks`` that it is known by.
        annotations, time_courses: Those of all recordings.
        examples: A piece of each recording's signal.
    """

    def __init__(self, sheet: Sheet, tasks: list[Task], stored: list[Stored], problems: Problems) -> None:
        self._factors = sheet.factors
        self._work = {task.row.recording: (task, own) for task, own in zip(tasks, stored, strict=True)}
        self._recipe = tasks[0].recipe
        self.examples = Examples(self._recipe.requests, self._notes_of_signal)
        self._rows: dict[str, list[Any]] = {"quality": [], "fingerprints": [], "annotations": [], "signs": []}
        summaries: dict[str, list[Any]] = defaultdict(list)
        courses: dict[str, list[Any]] = defaultdict(list)
        for name, (task, own) in self._work.items():
            problems.extend(replace(problem, recording=name) for problem in own.problems)
            for key in own.signals.values():
                self._add_signal(task, own, _logged(task, key, problems))
            measured = {label: _logged(task, key, problems) for label, key in own.entries.items()}
            for label, notes in measured.items():
                _extend(summaries, notes.get("summary"), name, label)
                if label not in BASELINE_MEASURES:  # nobody asked to see those
                    _extend(courses, notes.get("course"), name, label)
            _check_yield(task, own, measured, problems)
        self.quality = _quality_table(self._rows["quality"])
        self.annotated_signs = pd.DataFrame(self._rows["signs"])
        self.fingerprints = pd.DataFrame(
            self._rows["fingerprints"], columns=["recording", "signal", "file", "channels", "marks"]
        )
        annotations = pd.DataFrame(self._rows["annotations"], columns=["recording", "start", "duration", "label"])
        self.annotations = annotations.drop_duplicates(ignore_index=True)
        self.time_courses = pd.DataFrame(courses)
        table = self._with_one_name(
            pd.DataFrame(summaries, columns=["recording", *SUMMARY_COLUMNS, *_HALVES]), problems
        )
        self.summary = self._factors.merge(table[["recording", *SUMMARY_COLUMNS]], on="recording")
        self.halves = table[["recording", *KEYS, *_HALVES]].dropna(subset=_HALVES, ignore_index=True)
        self._warn_of_copies(problems)

    @property
    def eeg_rates(self) -> list[float]:
        return self._rates_of("eeg")

    @property
    def other_rates(self) -> dict[str, list[float]]:
        """The rates of the samples that each measure took from another signal than the EEG, by its label."""
        return {
            request.label: self._rates_of(request.signal)
            for request in self._recipe.requests
            if request.signal != "eeg" and request.input != "intervals" and request.measure.reflects != "context"
        }

    @property
    def eeg_channels(self) -> list[str]:
        labels = [request.label for request in self._recipe.only("eeg").requests]
        return sorted(set(self.summary.loc[self.summary["measure"].isin(labels), "channel"]) - {ALL_CHANNELS})

    def summary_for(self, comparison: Comparison, problems: Problems) -> pd.DataFrame:
        """Return the rows that a comparison tests. What changes within recordings gives a row for each level."""
        names = comparison.inside_recordings(self._factors.columns)
        if not names:
            return self.summary
        table = summarise_levels(
            comparison, names, self._recipe, list(self._work), self._frames_of, self.annotations, problems
        )
        return self._factors.merge(table, on="recording")

    def epochs(self, labels: Collection[str]) -> Iterator[pd.DataFrame]:
        """Yield those measures' rows of the feature table in parts, recording after recording."""
        return map(as_frame, self._tables(labels))

    def write_features(self, path: Path, labels: Collection[str]) -> None:
        schema = pa.schema([*self._sheet_schema(), *SCHEMA])
        # Without Arrow's schema in the file, the text columns read back as text and not as categories.
        with pq.ParquetWriter(path, schema, store_schema=False, use_dictionary=repeating(schema)) as writer:
            waiting: list[pa.Table] = []
            count = 0
            for table in self._tables(labels):
                waiting.append(table)
                count += len(table)
                if count >= _ROWS_PER_GROUP:
                    writer.write_table(pa.concat_tables(waiting).unify_dictionaries().combine_chunks())
                    waiting, count = [], 0
            if waiting:
                writer.write_table(pa.concat_tables(waiting).unify_dictionaries().combine_chunks())

    def _rates_of(self, signal: str) -> list[float]:
        return sorted(set(self.quality.loc[self.quality["signal"] == signal, "fs"]))

    def _add_signal(self, task: Task, stored: Stored, notes: Notes) -> None:
        name, events = task.row.recording, str(task.row.selection.events)
        file = "".join(checksum for path, checksum in stored.checksums.items() if path != events)
        self._rows["quality"] += [{"recording": name, **row} for row in notes.get("quality", [])]
        self._rows["signs"] += [{"recording": name, **row} for row in notes.get("annotated_signs", [])]
        self._rows["fingerprints"] += [
            {"recording": name, "file": file, **row} for row in notes.get("fingerprints", [])
        ]
        self._rows["annotations"] += [(name, *annotation) for annotation in notes.get("annotations", [])]
        if "snippets" in notes:
            self.examples.traces.append(name)
        if "tachogram" in notes:
            self.examples.hearts.append(name)

    def _notes_of_signal(self, recording: str, kind: str) -> Notes:
        task, stored = self._work[recording]
        return _logged(task, stored.signals[kind], Problems())

    def _frames_of(self, recording: str, labels: Collection[str]) -> Iterator[pd.DataFrame]:
        return map(as_frame, self._tables_of(recording, labels))

    def _sheet_schema(self) -> pa.Schema:
        return pa.schema(
            {name: pa.float64() if kind.kind == "f" else _TEXT for name, kind in self._factors.dtypes.items()}
        )

    def _tables(self, labels: Collection[str]) -> Iterator[pa.Table]:
        """Yield the rows of all recordings, with the sheet's columns before their own."""
        fields = self._sheet_schema()
        for recording, cells in zip(self._work, self._factors.itertuples(index=False), strict=True):
            for table in self._tables_of(recording, labels):
                columns = {f.name: _repeat(cell, f.type, len(table)) for f, cell in zip(fields, cells, strict=True)}
                yield pa.table(columns | {name: table[name] for name in table.column_names})

    def _tables_of(self, recording: str, labels: Collection[str]) -> Iterator[pa.Table]:
        task, stored = self._work[recording]
        for label in (label for label in stored.entries if label in labels):
            for table in task.cache.rows(stored.entries[label]):
                channels = table["channel"].combine_chunks()
                names = pa.array([self._names.get(name, name) for name in channels.dictionary.to_pylist()])
                renamed = {
                    "channel": pa.DictionaryArray.from_arrays(channels.indices, names),
                    "measure": _repeat(label, _TEXT, len(table)),
                }
                yield pa.table({name: table[name] for name in table.column_names} | renamed)

    def _with_one_name(self, table: pd.DataFrame, problems: Problems) -> pd.DataFrame:
        self._names = unify_names(table["channel"].unique())
        if changes := {old: new for old, new in self._names.items() if old != new}:
            problems.note(
                "The recordings name some electrodes differently. In the tables "
                f"{listing(f'{old} is {new}' for old, new in changes.items())}.",
                code=NAMES_UNIFIED,
                details={"names": changes},
            )
        return table.assign(channel=table["channel"].map(self._names), scale=table["scale"].astype("Int64"))

    def _warn_of_copies(self, problems: Problems) -> None:
        """One signal under two subjects is for the checks, which find it in other files too."""
        firsts: dict[tuple[str, str], str] = {}
        for name, (task, stored) in self._work.items():
            if stored.signals and (first := firsts.setdefault((task.row.subject, stored.content), name)) != name:
                problems.warn(
                    f"Its signal is the same as that of {first}. Check the sheet.",
                    code=LISTED_TWICE,
                    details={"same_as": first},
                    recording=name,
                )


def _logged(task: Task, key: str, problems: Problems) -> Notes:
    """Return an entry's notes, and log its problems under the row's name."""
    notes = task.cache.notes(key)
    if notes is None:
        raise InputError(f"The cache in {task.cache.folder} changed during the run. Run the study again.")
    problems.extend(Problem(**stored | {"recording": task.row.recording}) for stored in notes["problems"])
    return notes


def _extend(table: dict[str, list[Any]], columns: dict[str, list[Any]] | None, recording: str, label: str) -> None:
    if columns and (count := len(columns["value"])):
        for name, values in {"recording": [recording] * count, **columns, "measure": [label] * count}.items():
            table[name] += values


def _quality_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """A reason that a row does not list cost it no time. A sign that it does not list is unknown."""
    names = dict.fromkeys([*_QUALITY, *(name for row in rows for name in row)])
    losses = [name for name in names if name.startswith("lost_")]
    columns = list(dict.fromkeys([*_QUALITY, *losses, *names]))
    return pd.DataFrame([dict.fromkeys(losses, 0.0) | row for row in rows], columns=columns)


def _check_yield(task: Task, stored: Stored, measured: dict[str, Notes], problems: Problems) -> None:
    """Log the measures that had a signal and gave no value."""
    values = {label: notes["summary"]["value"] for label, notes in measured.items() if "summary" in notes}
    name = task.row.recording
    if empty := [label for label, found in values.items() if not found]:
        log = problems.error if len(empty) == len(values) and not stored.problems else problems.warn
        if task.recipe.epoching.around:
            cause = f"has no annotation with a usable epoch or window of {listing(empty)} around it. Check its events."
        else:
            cause = f"has no usable stretch as long as one epoch or window of {listing(empty)}. Use shorter ones."
        log(f"{task.row.path.name} {cause}", code=NO_WINDOW, details={"measures": empty}, recording=name)
    undefined = defaultdict(list)
    for label, found in values.items():
        if found and np.isnan(found).all():
            flags = {each for flag in measured[label]["summary"]["flag"] for each in flag.split(";")}
            undefined[tuple(sorted(flags))].append(label)
    for reasons, labels in undefined.items():
        remedies = " ".join(dict.fromkeys(_REMEDIES.get(reason, _LENGTHEN) for reason in reasons))
        problems.warn(
            f"Undefined throughout ({listing(reasons)}): {listing(labels)}. {remedies}",
            code=UNDEFINED_THROUGHOUT,
            details={"measures": labels, "reasons": list(reasons)},
            recording=name,
        )


def _repeat(cell: object, kind: pa.DataType, count: int) -> pa.Array:
    if pd.isna(cell):
        return pa.nulls(count, kind)
    if kind == _TEXT:
        return pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), pa.array([cell], pa.string()))
    return pa.array(np.full(count, cell, np.float64))
