"""A session's results folder, which opens at every moment: while it is written, after a kill, and at its end.

The raw signal is appended as it comes. Until the end features.parquet is a folder of parts, of which only the last is
rewritten. Every other file is small, and is replaced whole.
"""

import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from neurotropy.errors import InputError, Problems
from neurotropy.features.columns import SUMMARY_COLUMNS
from neurotropy.features.measuring.chunks import SCHEMA
from neurotropy.features.summaries.summary import Summariser
from neurotropy.live import codes
from neurotropy.live.inputs.feeds import Feed
from neurotropy.live.measuring.watch import Due, Watch
from neurotropy.live.outputs import raw_signal
from neurotropy.results.folder import PROVENANCE, ResultsFolder
from neurotropy.results.writing import manifest_text, problem_table, publish
from neurotropy.storage import atomic, write_csv, write_text
from neurotropy.workers.cache import file_checksum

COMMAND = "monitor"
_FEATURES = "features.parquet"
_TABLES = ("summary", "alarms", "lost", "quality", "problems")
_PLAIN = pa.schema([field.with_type(pa.string()) if pa.types.is_dictionary(field.type) else field for field in SCHEMA])
_STORED = pa.schema([("recording", pa.string()), ("subject", pa.string()), *_PLAIN])
_ROWS_PER_PART = 20_000
_EVERY_SECONDS = 1.0


def is_saved_signal(file: Path, folder: Path) -> bool:
    """Tell whether a file is one of the raw signals that a session in this folder would write anew."""
    return file.resolve().parent == folder.resolve() and bool(re.fullmatch(r"signal(-\d+)?\.(vhdr|eeg)", file.name))


@contextmanager
def claimed(path: Path) -> Iterator[ResultsFolder]:
    """Hold the folder, and clear an earlier replay out of it. A stream's signal exists nowhere else, and stays."""
    folder = ResultsFolder(path, COMMAND)
    earlier = folder.provenance().get(COMMAND)
    if earlier and earlier["live"]:
        raise InputError(f"{path} holds a live session, which cannot be recorded again. Choose another folder.")
    names = [*(f"{name}.csv" for name in _TABLES), *raw_signal.files_of("signal"), "report.html"]
    with folder.claimed(names if earlier else [_FEATURES, *names]):
        yield folder


class Saver:
    """``record`` is what provenance.json keeps of the settings. Its ``monitor`` is completed here."""

    def __init__(
        self, folder: ResultsFolder, feed: Feed, watch: Watch, record: dict[str, Any], problems: Problems
    ) -> None:
        self._folder, self._feed, self._watch, self._problems = folder, feed, watch, problems
        self._identity = {"recording": feed.name, "subject": Path(feed.name).stem}
        self._summarisers: dict[str, Summariser] = {}
        self._held: list[pa.Table] = []  # the rows of the last part
        self._n_parts, self._saved_at, self._now, self._changed = 0, 0.0, feed.begin, True
        self._written: dict[str, pd.DataFrame] = {}
        stems = ["signal", *(f"signal-{number}" for number in range(2, len(feed.sources) + 1))][: len(feed.sources)]
        signals = [
            {"file": f"{stem}.vhdr", "kinds": source.kinds} for stem, source in zip(stems, feed.sources, strict=True)
        ]
        own = {"live": feed.mode == "live", "begin": feed.begin, "baseline": watch.baseline, "signals": signals}
        self._record = record | {COMMAND: record[COMMAND] | own | self._identity}
        self._raw_files = [name for stem in stems for name in raw_signal.files_of(stem)]
        folder.check(self._raw_files)
        if (folder.path / _FEATURES).is_dir():
            shutil.rmtree(folder.path / _FEATURES)
        publish(folder, {}, problems, self._record)  # takes the earlier files away
        folder.staging.mkdir()
        self._checkpoint()
        started = datetime.now()
        self._raw = [
            raw_signal.RawSignal(folder.path, stem, source, started)
            for stem, source in zip(stems, feed.sources, strict=True)
        ]

    def add(self, due: Due, now: float) -> None:
        """Take what fell due. A disk that fails stops nothing: writing is tried again, and catches up."""
        self._held += due.rows
        self._now, self._changed = now, self._changed or bool(due.rows)
        for chunk in due.chunks:
            self._summarisers.setdefault(chunk.request.label, Summariser(chunk.request)).add(chunk)
        if time.monotonic() - self._saved_at < _EVERY_SECONDS:
            return
        try:
            self._write()
        except OSError as error:
            self._problems.warn(
                f"{self._folder.path} cannot be written: {error.strerror}. It is tried again every second. "
                "Free some disk space, or close the program that holds a file open.",
                code=codes.NOT_SAVED,
            )
        self._saved_at = time.monotonic()

    def finish(self) -> None:
        """Write what is left, join the parts into one file, and add the report."""
        self._write()
        for raw in self._raw:
            raw.close()
        parts, staging = self._folder.path / _FEATURES, self._folder.staging
        with pq.ParquetWriter(staging / _FEATURES, _STORED, store_schema=False) as writer:
            for part in sorted(parts.glob("part-*")):
                writer.write_table(pq.read_table(part))
        parts.rename(staging / "parts")
        (staging / _FEATURES).rename(parts)
        self._record[COMMAND]["finished"] = True
        self._write_manifest([_FEATURES])
        shutil.rmtree(staging / "parts")
        if self._summarisers:
            self._write_report()
            shown = self._folder.staged_files()
            self._folder.check(shown)
            for name in shown:
                (self._folder.path / name).parent.mkdir(exist_ok=True)
                (staging / name).replace(self._folder.path / name)
            self._write_manifest([_FEATURES, *shown], checksums=True)

    def _write(self) -> None:
        for raw in self._raw:
            raw.write(self._now, self._feed.annotations)
            raw.sync()
        self._checkpoint()

    def _checkpoint(self) -> None:
        path = self._folder.path
        if self._changed:
            rows = pa.concat_tables([SCHEMA.empty_table(), *self._held]).cast(_PLAIN).combine_chunks()
            labels = [pa.repeat(text, len(rows)) for text in self._identity.values()]
            with atomic(path / _FEATURES / f"part-{self._n_parts:06}.parquet") as scratch:
                pq.write_table(pa.table([*labels, *rows.columns], schema=_STORED), scratch, store_schema=False)
            self._held = [rows.cast(SCHEMA)]
            if len(rows) >= _ROWS_PER_PART:
                self._held, self._n_parts = [], self._n_parts + 1
        tables = {"alarms": self._watch.alarms, "lost": self._watch.followers[0].losses.table()}
        tables["problems"] = problem_table(self._problems)
        if self._changed or not tables["lost"].equals(self._written["lost"]):
            tables |= {"summary": self._stacked("summary"), "quality": self._quality()}
        changed = {name: table for name, table in tables.items() if not table.equals(self._written.get(name))}
        for name, table in changed.items():
            write_csv(path / f"{name}.csv", table)
            self._written[name] = table
        if changed:
            self._write_manifest([])
        self._changed = False

    def _write_manifest(self, names: list[str], *, checksums: bool = False) -> None:
        path = self._folder.path
        files = dict.fromkeys([*names, *self._raw_files, *(f"{name}.csv" for name in self._written)], "")
        if checksums:
            files = {name: file_checksum(path / name) for name in files}
        write_text(path / PROVENANCE, manifest_text(COMMAND, self._written, self._problems, self._record, files))

    def _stacked(self, part: str) -> pd.DataFrame:
        """Return every measure's "summary" or time "course" as one table."""
        columns: dict[str, list[Any]] = {name: [] for name in ("measure", "value")}
        for label, summariser in self._summarisers.items():
            for name, values in summariser.as_notes()[part].items():
                columns.setdefault(name, []).extend(values)
            columns["measure"] += [label] * (len(columns["value"]) - len(columns["measure"]))
        table = pd.DataFrame(columns).assign(**self._identity)
        if part == "course":
            return table
        return table.reindex(columns=[*self._identity, *SUMMARY_COLUMNS]).astype({"scale": "Int64"})

    def _quality(self) -> pd.DataFrame:
        rows = []
        for follower in (each for each in self._watch.followers if each.kind in self._watch.recipe.kinds):
            gaps = follower.losses.spans("gap")
            gap = float((gaps[:, 1] - gaps[:, 0]).sum())
            rows.append(
                {"recording": self._feed.name, "signal": follower.kind, "fs": follower.cleaner.fs}
                | {"n_channels": len(follower.channels), "selected": follower.looked_at + gap, "kept": follower.kept}
                | {"lost_gap": gap, "lost_dead or rejected": max(0.0, round(follower.looked_at - follower.kept, 6))}
            )
        return pd.DataFrame(rows)

    def _write_report(self) -> None:
        # Imported here, since they load matplotlib.
        from neurotropy.report.content import StudyContent
        from neurotropy.report.study import write_report
        from neurotropy.study.reporting.methods_text import measure_info

        content = StudyContent(
            title=f"Monitor of {self._feed.name}",
            simulated=self._record["settings"]["simulated"],
            summary=self._written["summary"],
            factors=pd.DataFrame([self._identity]),
            measures={request.label: measure_info(request) for request in self._watch.recipe.requests},
            quality=self._written["quality"],
            problems=list(self._problems),
            time_courses=self._stacked("course"),
        )
        if self._watch.baseline is not None:
            content = replace(content, alarms={self._feed.name: self._watch.alarms}, baseline=self._watch.baseline)
        write_report(content, self._folder.staging)
