"""The report's example: a short piece of one channel as it was measured, with its intensity and peaks."""

from dataclasses import replace

import numpy as np

from neurotropy.cleaning.pipeline import clean
from neurotropy.cleaning.stretches import CleanSignal
from neurotropy.errors import InputError, Problems
from neurotropy.features.routing import route
from neurotropy.measures.envelope import demodulator
from neurotropy.recordings.channels import electrode_key
from neurotropy.recordings.source import Segment, Source
from neurotropy.report.content import Example
from neurotropy.sheets.sheet import SheetRow
from neurotropy.study.analysis import Analysis
from neurotropy.study.cohort import Cohort
from neurotropy.study.opening import open_row
from neurotropy.study.plan import Plan

_SECONDS = 20
_SECONDS_CLEANED = 600  # of a longer recording, so that a figure does not cost a second pass over it


def example_trace(plan: Plan, cohort: Cohort, analysis: Analysis) -> Example | None:
    """Return a piece of the first EEG recording, from the channel with the strongest effect if it has it."""
    quality = cohort.quality[cohort.quality["signal"] == "eeg"]
    if quality.empty:
        return None
    row = next(row for row in plan.sheet.rows if row.recording == quality["recording"].iloc[0])
    tests = analysis.tables().get("statistics")
    ranked = [] if tests is None else tests.sort_values("p", kind="stable")["channel"].dropna().unique().tolist()
    try:
        return _cut(plan, row.recording, _clean_start(plan, row), [electrode_key(name) for name in ranked])
    except InputError:
        plan.problems.note(f"The report has no example trace: the start of {row.recording} is not usable.")
        return None


def _clean_start(plan: Plan, row: SheetRow) -> CleanSignal:
    kinds, unheard = plan.recipe.kinds, Problems()  # the measuring has logged all of this already
    source = route(open_row(row, kinds, unheard, plan.recipe.references), kinds)["eeg"][0]
    if row.selection.annotation is None and row.selection.events is None:
        source = _until(source, (row.selection.start or source.segments[0].start) + _SECONDS_CLEANED)
    return clean(source, plan.recipe.cleaning, row.selection, unheard)


def _until(source: Source, seconds: float) -> Source:
    segments = [
        Segment(first, min(stop, first + round((seconds - start) * source.fs)), start)
        for first, stop, start in source.segments
        if start + 1 < seconds
    ]
    return replace(source, segments=segments)


def _cut(plan: Plan, recording: str, signal: CleanSignal, ranked: list[str]) -> Example:
    length = round(_SECONDS * signal.fs)
    keys = [electrode_key(name) for name in signal.channels]
    runs = [
        (
            min(stop - first, length),
            -(ranked.index(keys[c]) if keys[c] in ranked else len(ranked)),
            c,
            stretch,
            first,
            stop,
        )
        for stretch in signal.stretches
        for c, usable in enumerate(stretch.usable)
        for first, stop in usable.tolist()
    ]
    if not runs:
        raise InputError("nothing usable")
    length, _, channel, stretch, first, stop = max(runs, key=lambda run: run[:2])
    x = stretch.read(first, min(stop, first + 3 * length))[channel]
    offset = min(length, (len(x) - length) // 2)
    bands, intensity, peaks = [], np.empty((0, length)), []
    if request := next((r for r in plan.recipe.requests if r.measure.from_intensity), None):
        filters = demodulator(signal.fs, request.arguments["bank"], request.arguments["smoothing"])
        envelope = filters.envelope(x)
        bands = [label for label, defined in zip(filters.bank.labels, filters.defined, strict=True) if defined]
        intensity = envelope.intensity(offset, offset + length)
        peaks = [band[(offset <= band) & (band < offset + length)] - offset for band in envelope.peaks()]
    start = stretch.start + (first + offset) / signal.fs
    return Example(recording, signal.channels[channel], signal.fs, start, x[offset:][:length], bands, intensity, peaks)
