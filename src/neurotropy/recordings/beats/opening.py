"""Open a file that holds heartbeats and no waveform: a table of RR intervals or beat times, or WFDB annotations."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from neurotropy.cardiac.intervals import Intervals, flag_rr
from neurotropy.errors import InputError, Problems
from neurotropy.measures.flags import Floats
from neurotropy.parsing.decoding import as_text
from neurotropy.parsing.layout import sniff_layout
from neurotropy.recordings.beats import codes
from neurotropy.recordings.beats.annotations import UNREADABLE, is_annotation_file, read_annotations
from neurotropy.recordings.beats.columns import TextColumn, read_text_columns
from neurotropy.recordings.beats.labels import NOT_ECTOPIC, Marks
from neurotropy.recordings.beats.roles import find_roles
from neurotropy.recordings.beats.tables import BeatTable, ListedBeats
from neurotropy.recordings.formats.registry import main_file
from neurotropy.recordings.formats.storage import entries, read_header_text, sections
from neurotropy.recordings.source import Segment, Source

LIST_SUFFIXES = (".rr", ".rri", ".ibi", ".hrm")  # extensions that only lists of intervals have

_TABLE_SUFFIXES = (".txt", ".csv", ".tsv", ".xlsx", ".asc", ".tab", ".dat", *LIST_SUFFIXES)
_ROWS_TO_RECOGNISE = 5_000  # some beats, even with a row for each sample
_CLOCK_RATE = 1000.0
_YEAR = 3e7  # seconds


@dataclass(frozen=True)
class BeatSource(Source):
    """Beat ``times`` in seconds, and their marks. Its signal is a blank clock, to select time as in any recording."""

    times: Floats = field(default_factory=lambda: np.empty(0))
    ectopic: Marks = field(default_factory=lambda: np.empty(0, bool))
    doubtful: Marks = field(default_factory=lambda: np.empty(0, bool))
    after_gap: Marks = field(default_factory=lambda: np.empty(0, bool))

    def intervals(self) -> Intervals:
        return flag_rr(self.times, gap=self.after_gap[1:], doubtful=self.doubtful, ectopic=self.ectopic)


def open_beats(
    path: Path, *, fs: object, unit: str | None, channels: list[str] | None, problems: Problems
) -> BeatSource | None:
    """Return the beats that a file lists, or None if it is no such file.

    ``channels`` may say "beats" or "rr", or name the column. What is assumed on the way is logged only for a list.
    """
    rate = float(fs) if isinstance(fs, int | float) else None
    if is_annotation_file(path):
        return _source(path, _annotated(path, rate))
    asked = channels[0].lower() if channels else None
    is_declared = asked in ("beats", "rr")
    is_table = path.name.lower().removesuffix(".gz").endswith(_TABLE_SUFFIXES) and main_file(path) == path
    if len(channels or []) > 1 or not (is_declared or is_table):
        return None
    assumed = Problems(problems.recording)
    beats = _tabled(path, asked, rate, unit, assumed)
    if beats is None and is_declared:
        raise InputError(
            f"{path.name} is not a list of beats or intervals. Give one number a line, or name the column RR.",
            code=codes.BEATS_UNUSABLE,
        )
    if beats is None:
        return None
    problems.extend(assumed)
    return _source(path, beats)


def lists_beats(path: Path, *, fs: object = None) -> bool:
    """Tell whether a file holds beats or intervals and no waveform, even if it is too faulty to use."""
    try:
        return open_beats(path, fs=fs, unit=None, channels=None, problems=Problems()) is not None
    except InputError as error:
        return error.code in (codes.BEATS_UNUSABLE, codes.ANNOTATIONS_UNREADABLE)


def _tabled(
    path: Path, asked: str | None, rate: float | None, unit: str | None, problems: Problems
) -> ListedBeats | None:
    if path.suffix.lower() == ".hrm":
        columns = _polar_intervals(path)
    else:
        columns = _columns(path, asked, rate, problems)
    if columns and (roles := find_roles(columns, asked, rate, problems)):
        return BeatTable(path, columns, roles, unit, problems).beats()
    return None


def _columns(path: Path, asked: str | None, rate: float | None, problems: Problems) -> list[TextColumn]:
    """Return the whole table, or nothing if its first rows list no beats."""
    with as_text(path, problems) as text:
        try:
            layout = sniff_layout(text, problems, wordy=True)
        except InputError:
            return []  # opening it as a signal will say what is wrong
        first_rows = read_text_columns(text, layout, _ROWS_TO_RECOGNISE)
        if not first_rows or find_roles(first_rows, asked, rate, Problems()) is None:
            return []
        return read_text_columns(text, layout)


def _polar_intervals(path: Path) -> list[TextColumn]:
    """Polar's .hrm lists intervals in ms where its `Interval` is 238, and otherwise the rate every few seconds."""
    parts = sections(read_header_text(path))
    if entries(parts.get("params", [])).get("interval") != "238":
        raise InputError(
            f"{path.name} holds no beat-to-beat intervals. Record and export with R-R recording switched on.",
            code=codes.BEATS_UNUSABLE,
        )
    return [TextColumn("RR (ms)", [line.split()[0] for line in parts.get("hrdata", [])])]


def _annotated(path: Path, rate: float | None) -> ListedBeats:
    marks = read_annotations(path, rate)
    times, first = np.unique(marks.times[marks.is_beat], return_index=True)
    labels = marks.symbols[marks.is_beat][first]
    unreadable = np.sort(marks.times[(marks.symbols == "~") & (marks.subtypes == UNREADABLE)])
    after_gap = np.diff(np.searchsorted(unreadable, times, side="right"), prepend=0) > 0
    return ListedBeats(times, ~np.isin(labels, list(NOT_ECTOPIC)), labels == "?", after_gap)


def _source(path: Path, beats: ListedBeats) -> BeatSource:
    if len(beats.times) < 3 or beats.times[-1] > _YEAR:
        raise InputError(
            f"{path.name} holds under 3 beats, or spans over a year. Check the file.", code=codes.BEATS_UNUSABLE
        )
    clock = [Segment(0, int(beats.times[-1] * _CLOCK_RATE) + 2, 0.0)]

    def read(first: int, stop: int) -> Floats:
        return np.zeros((1, stop - first))

    return BeatSource(path.name, _CLOCK_RATE, ["heart"], ["ecg"], clock, [], read, **beats._asdict())
