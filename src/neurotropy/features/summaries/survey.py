"""What is kept of a signal itself while it is measured, so that the checks and the report need not read it again.

All of it is bounded in size, and is stored in JSON's types beside the measures' values.
"""

import base64
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from neurotropy.cardiac.intervals import Intervals
from neurotropy.cleaning.epochs import spans_by_label
from neurotropy.cleaning.steps.blocks import crop
from neurotropy.cleaning.stretches import CleanSignal
from neurotropy.features.columns import HEART
from neurotropy.features.measuring.extraction import Cleaned, Extraction, Recipe
from neurotropy.features.measuring.windows import spans_in
from neurotropy.features.summaries.fingerprints import fingerprint
from neurotropy.features.summaries.signs import signs
from neurotropy.measures.flags import Floats
from neurotropy.recordings import runs
from neurotropy.recordings.source import Annotation

SHOWN_SECONDS = 20.0
_MARGIN_SECONDS = 2.0  # on either side, for the filter bank to settle in
_LEAST_RATE = 125.0  # to which a faster signal is brought down; the published bank ends at 38 Hz
_MOST_LABELS, _FEWEST_SECONDS = 4, 4.0  # of the annotations that get a snippet of their own
_MOST_SIGNED = 12  # labels
_MOST_INTERVALS = 3_000
_FULL_SCALE = 32_767


class Snippet(NamedTuple):
    """A little over `SHOWN_SECONDS` of clean EEG. ``data`` is in µV, with shape (channels, time)."""

    channels: list[str]
    fs: float
    start: float  # seconds on the file's clock
    data: Floats


class Tachogram(NamedTuple):
    """A heart's intervals: all of them, or of a long recording some thousands that are evenly spread."""

    times: Floats  # at which each ends, in seconds on the file's clock
    seconds: Floats
    following: Floats  # the next interval, for a Poincaré plot; NaN unless both are sound
    flags: NDArray[np.str_]  # "" for a sound interval, or else why it was left out
    total: int  # of the recording's intervals
    left_out: dict[str, int]  # how many of those, by reason


def survey(extraction: Extraction, recipe: Recipe, annotations: Sequence[Annotation]) -> dict[str, Any]:
    """Return each rate's row of the quality table and its fingerprint, the annotations, and the examples."""
    first = extraction.cleaned[0]
    notes: dict[str, Any] = {
        "quality": [_quality(extraction.kind, cleaned) for cleaned in extraction.cleaned],
        "fingerprints": [
            {"signal": extraction.kind, "channels": signal.channels, "marks": fingerprint(signal, intervals.values())}
            for _, _, signal, intervals in extraction.cleaned
        ],
        "annotations": [[float(start), float(duration), label] for start, duration, label in annotations],
    }
    if extraction.kind == "eeg":
        parts = {"": first.signal} | _annotated_parts(first.signal, annotations)
        notes["snippets"] = {label: _store_snippet(part) for label, part in parts.items()}
        if recipe.compares_annotations:
            notes["annotated_signs"] = _annotated_signs(first, annotations, recipe.epoching.around)
    if HEART in first.intervals:
        notes["tachogram"] = _store_tachogram(first.intervals[HEART])
    return notes


def read_snippet(stored: dict[str, Any]) -> Snippet:
    counts = _decode(stored["counts"], "<i2").reshape(len(stored["channels"]), -1)
    data = counts * np.array(stored["steps"])[:, None] + np.array(stored["means"])[:, None]
    return Snippet(stored["channels"], stored["fs"], stored["start"], data)


def read_tachogram(stored: dict[str, Any]) -> Tachogram:
    times, seconds, following = _decode(stored["columns"], "<f4").astype(np.float64).reshape(3, -1)
    flags = np.array(stored["reasons"], str)[_decode(stored["flags"], "u1")]
    return Tachogram(times, seconds, following, flags, stored["total"], stored["left_out"])


def _quality(kind: str, cleaned: Cleaned) -> dict[str, Any]:
    """Return the seconds asked for, kept, and lost to each reason; and the signs of equipment and artifact."""
    source, cleaning, signal, intervals = cleaned
    row = {"signal": kind, "fs": signal.fs, "n_channels": len(signal.channels), "selected": signal.selected}
    row["kept"] = max(0.0, signal.selected - sum(signal.losses.values()))
    row |= {f"lost_{reason}": seconds for reason, seconds in signal.losses.items()}
    return row | signs(source, signal, cleaning, intervals.values())


def _annotated_signs(
    cleaned: Cleaned, annotations: Sequence[Annotation], around: tuple[float, float] | None
) -> list[dict[str, Any]]:
    """Return the signs of each label's own time: a task can bring muscle that the rest between does not."""
    source, cleaning, signal, _ = cleaned
    spans = spans_by_label(annotations)
    if around:
        spans = defaultdict(list)
        for start, _, label in annotations:
            spans[label].append((start + around[0], start + around[1]))
    rows = []
    for label in sorted(spans, key=lambda label: -np.diff(spans[label]).sum())[:_MOST_SIGNED]:
        parts = [
            crop(stretch, first, stop, signal.fs)
            for stretch in signal.stretches
            for first, stop in spans_in(stretch, signal.fs, spans[label])
        ]
        if parts:
            rows.append({"annotation": label, **signs(source, replace(signal, stretches=parts), cleaning)})
    return rows


def _annotated_parts(signal: CleanSignal, annotations: Sequence[Annotation]) -> dict[str, CleanSignal]:
    """Return the longest span of each of the labels that last longest, where there are several to compare."""
    spans, parts = spans_by_label(annotations), {}
    for label in sorted(spans, key=lambda label: -np.diff(spans[label]).sum())[:_MOST_LABELS]:
        found = [
            (stretch, *span) for stretch in signal.stretches for span in spans_in(stretch, signal.fs, spans[label])
        ]
        if found:
            stretch, first, stop = max(found, key=lambda part: part[2] - part[1])
            if label and stop - first >= _FEWEST_SECONDS * signal.fs:
                parts[label] = replace(signal, stretches=[crop(stretch, first, stop, signal.fs)])
    return parts if len(parts) > 1 else {}


def _store_snippet(signal: CleanSignal) -> dict[str, Any]:
    """Keep the middle of the longest time in which the most channels are usable."""
    wanted = round((SHOWN_SECONDS + 2 * _MARGIN_SECONDS) * signal.fs)
    choices = []
    for index, stretch in enumerate(signal.stretches):
        for own in stretch.usable:
            if len(own):
                first, stop = own[np.diff(own).argmax()].tolist()
                length = min(wanted, stop - first)
                choices.append((index, (first + stop - length) // 2, length))

    def usable(choice: tuple[int, int, int]) -> list[bool]:
        index, start, length = choice
        return [bool(runs.holds(own, np.array([start]), length)[0]) for own in signal.stretches[index].usable]

    longest = max(length for _, _, length in choices)
    candidates = [choice for choice, _ in Counter(choices).most_common() if choice[2] == longest][:8]
    index, start, length = best = max(candidates, key=lambda choice: sum(usable(choice)))
    rows, stretch = np.flatnonzero(usable(best)), signal.stretches[index]
    factor = max(1, min(int(signal.fs // _LEAST_RATE), length))
    x = stretch.read(start, start + length - length % factor)[rows]
    means = x.mean(axis=1, keepdims=True)
    x = (x - means).astype(np.float32)
    if factor > 1:  # the cosine transform has no jump at the ends to ring
        x = fft.idct(fft.dct(x)[:, : x.shape[1] // factor]) / factor
    steps = np.maximum(np.abs(x).max(axis=1), 1e-30).astype(np.float64) / _FULL_SCALE
    return {
        "channels": [signal.channels[row] for row in rows],
        "fs": signal.fs / factor,
        "start": stretch.start + (start + (factor - 1) / 2) / signal.fs,
        "means": means.ravel().tolist(),
        "steps": steps.tolist(),
        "counts": _encode(np.rint(x / steps[:, None]), "<i2"),
    }


def _store_tachogram(intervals: Intervals) -> dict[str, Any]:
    total, sound = len(intervals.flags), intervals.sound
    shown = np.linspace(0, total - 1, min(total, _MOST_INTERVALS)).round().astype(int)
    following = np.where(np.isnan(sound), np.nan, np.append(sound, np.nan)[1:])
    reasons, codes, counts = np.unique(intervals.flags, return_inverse=True, return_counts=True)
    return {
        "columns": _encode(np.array([intervals.times[1:], intervals.seconds, following])[:, shown], "<f4"),
        "reasons": reasons.tolist(),
        "flags": _encode(codes[shown], "u1"),
        "total": total,
        "left_out": {reason: count for reason, count in zip(reasons.tolist(), counts.tolist(), strict=True) if reason},
    }


def _encode(array: np.ndarray, kind: str) -> str:
    return base64.b64encode(array.astype(kind).tobytes()).decode()


def _decode(text: str, kind: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text), kind)
