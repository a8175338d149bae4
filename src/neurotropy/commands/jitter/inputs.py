"""What the jitter simulation takes from the user's files: clean pieces of ECG, and windows of beats."""

from dataclasses import dataclass, replace

import numpy as np

from neurotropy.cardiac.intervals import Intervals
from neurotropy.cardiac.jitter import band_pass
from neurotropy.cleaning.epochs import Epoching, plan_epochs
from neurotropy.cleaning.pipeline import Cleaning
from neurotropy.cleaning.stretches import CleanSignal
from neurotropy.errors import InputError, Problems
from neurotropy.features.columns import HEART
from neurotropy.features.measuring.extraction import clean_source
from neurotropy.features.measuring.intervals import find_intervals
from neurotropy.measures.flags import Floats
from neurotropy.recordings.beats.opening import BeatSource
from neurotropy.sheets.sheet import SheetRow
from neurotropy.study.measuring.opening import open_row

_PIECE_SECONDS = 120
_LEAST_SECONDS = 10
_MOST_PIECES = 70  # of a long recording, evenly spread
_ALMOST = 0.95  # a list of beats ends with its last one, a little before its recording did


@dataclass(frozen=True)
class HeartRecording:
    row: SheetRow
    signal: CleanSignal
    intervals: Intervals
    pieces: list[Floats]  # of the first lead, band-passed; none for a file of beats

    def windows(self, minutes: float) -> list[Intervals]:
        seconds = 60 * minutes
        return [
            self.intervals.between(start, min(start + seconds, stretch.start + stretch.n_samples / self.signal.fs))
            for stretch in self.signal.stretches
            for start in stretch.start
            + seconds * np.arange(int(stretch.n_samples / self.signal.fs / seconds + 1 - _ALMOST))
        ]


def load_hearts(rows: list[SheetRow], problems: Problems) -> list[HeartRecording]:
    """Return the recordings that can be used, and log the others as errors."""
    recordings = []
    for row in rows:
        log = Problems(row.recording)
        try:
            source = open_row(row, ["ecg"], log)[0]
            signal = clean_source(source, Cleaning(), row.selection, log)
            intervals = find_intervals(source, signal, "ecg", log)[HEART]
            pieces = [] if isinstance(source, BeatSource) else _pieces(signal)
            recordings.append(HeartRecording(row, signal, intervals, pieces))
        except InputError as error:
            log.caught(error)
        problems.extend(log)
    return recordings


def _pieces(signal: CleanSignal) -> list[Floats]:
    stretches = [replace(stretch, usable=stretch.usable[:1]) for stretch in signal.stretches]
    lead = replace(signal, channels=signal.channels[:1], stretches=stretches)
    longest = max(np.diff(stretch.usable[0]).max(initial=0) for stretch in lead.stretches) / signal.fs
    if longest < _LEAST_SECONDS:
        return []
    plans = plan_epochs(lead, Epoching(seconds=min(_PIECE_SECONDS, int(longest))), Problems())
    spans = [
        (s, start, start + plan.length) for s, plan in zip(lead.stretches, plans, strict=True) for start in plan.starts
    ]
    chosen = spans[:: -(-len(spans) // _MOST_PIECES)] if spans else []
    return [band_pass(stretch.read(first, stop)[0], signal.fs) for stretch, first, stop in chosen]
