"""Which part of a recording is wanted: a span of time, the spans of an annotation, or both."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy.errors import InputError, Problems, listing, suggest
from neurotropy.parsing.delimited import level_key
from neurotropy.recordings import codes, runs
from neurotropy.recordings.events import read_events
from neurotropy.recordings.runs import Runs
from neurotropy.recordings.source import Annotation, Segment, Source

Spans = NDArray[np.float64]

# These mark a join. EEGLAB gives its boundary the duration of what was cut out, which is no longer in the file.
_JOINS = {"boundary", "badboundary", "edgeboundary", "edge"}
_TOUCHING = 2e-3  # seconds: times rounded to the millisecond leave such cracks between spans


@dataclass(frozen=True)
class Selection:
    """Time from ``start`` to ``stop`` seconds on the file's clock, and within it only the spans of ``annotation``.

    ``events`` is a table of further annotations.
    """

    start: float | None = None
    stop: float | None = None
    annotation: str | None = None
    events: Path | None = None

    def __post_init__(self) -> None:
        for name, value in (("start", self.start), ("stop", self.stop)):
            if value is not None and not 0 <= value < math.inf:
                raise ValueError(f"{name} must be 0 or more seconds from the start of the file, got {value:g}.")
        if self.stop is not None and self.stop <= (self.start or 0):
            raise ValueError(f"stop must come after start, got {self.start or 0:g} to {self.stop:g}.")


class Piece(NamedTuple):
    """Stored samples ``first`` to ``stop`` of one segment, from ``start`` seconds on the file's clock."""

    first: int
    stop: int
    start: float
    segment: Segment


class Chosen(NamedTuple):
    """The pieces to clean; and, in seconds, the time asked for and how much of it is in gaps or marked bad."""

    pieces: list[Piece]
    selected: float
    gap: float
    marked_bad: float


def annotations_of(source: Source, selection: Selection, problems: Problems) -> list[Annotation]:
    """Return the file's own annotations and those of the events file, in order of time."""
    added = []
    if selection.events:
        added = read_events(selection.events, problems, source)
    return sorted({*source.annotations, *added})


def choose(source: Source, selection: Selection, problems: Problems) -> Chosen:
    """Find the selected samples. Gaps, joins and annotations that start with BAD split them."""
    annotations = annotations_of(source, selection, problems)
    first, last = _limits(source, selection, problems)
    wanted = np.array([[first, last]])
    if selection.annotation is not None:
        wanted = _annotated(source.name, annotations, selection.annotation, first, last, problems)
        if selection.stop is None and (late := [one for one in annotations if one.start > last + 1]):
            problems.warn(
                f"{len(late)} annotations start after the recording ends at {last:g} s. "
                "Check that they are in seconds.",
                code=codes.OUTSIDE_RECORDING,
                details={"what": "late annotations", "annotations": len(late)},
            )
    marks = [one for one in annotations if not matches(one.label, selection.annotation) and is_bad(one.label)]
    spans = [one for one in marks if _bare(one.label) not in _JOINS]
    bad = np.array([(one.start, one.start) for one in marks] + [(one.start, one.start + one.duration) for one in spans])
    pieces, recorded = [], 0
    for segment in source.segments:
        inside = runs.union([_samples(wanted, segment, source.fs)])
        recorded += runs.total(inside)
        for a, b in _unmarked(inside, _samples(bad.reshape(-1, 2), segment, source.fs)):
            pieces.append(Piece(segment.first + a, segment.first + b, segment.start + a / source.fs, segment))
    kept = sum(piece.stop - piece.first for piece in pieces)
    gap = float(np.diff(wanted).sum()) - recorded / source.fs
    if len(source.segments) == 1 or gap <= 0.5 / source.fs:
        gap = 0.0
    if kept < recorded:
        labels = listing(dict.fromkeys(one.label for one in spans))
        problems.note(
            f"{(recorded - kept) / source.fs:.6g} s marked as bad ({labels}) were left out.",
            code=codes.MARKED_BAD,
            details={"seconds": (recorded - kept) / source.fs},
        )
    return Chosen(pieces, recorded / source.fs + gap, gap, (recorded - kept) / source.fs)


def _limits(source: Source, selection: Selection, problems: Problems) -> tuple[float, float]:
    begin = min((segment.start for segment in source.segments), default=0.0)
    end = max((one.start + (one.stop - one.first) / source.fs for one in source.segments), default=0.0)
    if selection.start is None:
        first = begin
    else:
        first = max(begin, selection.start)
    last = end if selection.stop is None else min(end, selection.stop)
    if first >= last:
        if first >= end:
            asked = f"`start` is {first:g} s"
        else:
            asked = f"`stop` is {last:g} s"
        raise InputError(
            f"{source.name} runs from {begin:g} to {end:g} s, but {asked}. "
            "Give `start` and `stop` in seconds from the start of the file, and check its rate.",
            code=codes.OUTSIDE_RECORDING,
            details={"what": "start and stop"},
        )
    if selection.stop is not None and selection.stop > end + 1 / source.fs:
        problems.warn(
            f"`stop` is {selection.stop:g} s, but the recording ends at {end:g} s; it was used to its end.",
            code=codes.OUTSIDE_RECORDING,
            details={"what": "stop", "end": end},
        )
    return first, last


def matches(label: str, wanted: str | None) -> bool:
    """Compare without case and spaces. BrainVision puts a marker's type and a slash before its text."""
    return wanted is not None and level_key(wanted) in (level_key(label), level_key(label).partition("/")[2] or None)


def is_bad(label: str) -> bool:
    return _bare(label).startswith("bad") or _bare(label) in _JOINS


def _bare(label: str) -> str:
    """Return a label as it is compared. MNE and EEGLAB export their annotations to BrainVision as comments."""
    return level_key(label).removeprefix("comment/").replace("_boundary", "boundary")


def _annotated(
    name: str, annotations: list[Annotation], label: str, first: float, last: float, problems: Problems
) -> Spans:
    """Return the spans that carry a label between two times, joined where they touch."""
    found = [one for one in annotations if matches(one.label, label)]
    if not found:
        labels = list(dict.fromkeys(one.label for one in annotations))
        if labels:
            remedy = suggest(label, labels)
        else:
            remedy = "It has none at all: name a table of them under `events`."
        raise InputError(
            f"{name} has no annotation {label!r}. {remedy}", code=codes.NO_ANNOTATION, details={"annotation": label}
        )
    if any(one.duration <= 0 for one in found):
        problems.warn(
            f"The annotation {label!r} has no duration, and was taken to last until the next annotation or the end. "
            "If it should not, give durations in an `events` file.",
            code=codes.NO_DURATION,
            details={"annotation": label},
        )
    onsets = [*(one.start for one in annotations if not is_bad(one.label)), math.inf]
    spans: list[list[float]] = []
    for start, duration, _ in found:
        if duration > 0:
            stop = start + duration
        else:
            stop = onsets[bisect_right(onsets, start)]
        a, b = max(start, first), min(stop, last)
        if a < b and spans and a <= spans[-1][1] + _TOUCHING:
            spans[-1][1] = max(spans[-1][1], b)
        elif a < b:
            spans.append([a, b])
    if not spans:
        raise InputError(
            f"{name}: the annotation {label!r} (first at {found[0].start:g} s) lies outside the time from {first:g} to "
            f"{last:g} s. Check `start` and `stop`, and that the events are in seconds.",
            code=codes.OUTSIDE_RECORDING,
            details={"annotation": label},
        )
    return np.array(spans)


def _samples(spans: Spans, segment: Segment, fs: float) -> Runs:
    """Return spans of time as the nearest samples of a segment, counted from its first."""
    length = segment.stop - segment.first
    positions = (spans - segment.start) * fs
    return np.floor(positions[(positions[:, 1] > 0) & (positions[:, 0] < length)].clip(0, length) + 0.5).astype(
        np.int64
    )


def _unmarked(inside: Runs, bad: Runs) -> list[tuple[int, int]]:
    """Remove the bad runs, and cut at those without a length."""
    cuts = np.unique(bad[:, 0])
    pieces: list[tuple[int, int]] = []
    for first, stop in runs.without(inside, bad).tolist():
        edges = [first, *cuts[(cuts > first) & (cuts < stop)].tolist(), stop]
        pieces.extend(pairwise(edges))
    return pieces
