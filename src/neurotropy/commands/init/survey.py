"""A look into some of a folder's recordings, so that `init` can write a study that suits them."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from neurotropy.cleaning.pipeline import Cleaning
from neurotropy.errors import InputError, Problems
from neurotropy.features.measuring.extraction import clean_source
from neurotropy.features.summaries.signs import signs
from neurotropy.recordings.assembly import MissingRateError
from neurotropy.recordings.beats.opening import lists_beats
from neurotropy.recordings.choice import name_channels
from neurotropy.recordings.opening import open_streams
from neurotropy.recordings.selection import Selection
from neurotropy.sheets.sheet import SheetRow
from neurotropy.study.measuring.opening import open_row

_MOST_FILES = 16
_SECONDS = 120.0  # of each, from its start
_MAINS = (50, 60)  # Hz
_LEAST_MAINS = 0.01  # of the EEG's own amplitude


@dataclass
class Survey:
    """How many of the opened ``files`` hold each kind of signal, lack a rate, or show each mains frequency."""

    files: int = 0
    kinds: Counter[str] = field(default_factory=Counter)
    without_rate: int = 0
    variables: list[str] = field(default_factory=list)  # of a file in which they differ in length, and so in rate
    rates: set[float] = field(default_factory=set)  # of the EEG
    mains: Counter[int] = field(default_factory=Counter)


def survey(rows: list[SheetRow]) -> Survey:
    """Open files from all parts of the list. One that fails is passed over here; the run will report it."""
    found = Survey()
    for place in np.linspace(0, len(rows) - 1, min(len(rows), _MOST_FILES)).round().astype(int):
        found.files += 1
        try:
            _look_into(rows[place], found)
        except MissingRateError:
            found.without_rate += 1
        except InputError:
            continue
    return found


def _look_into(row: SheetRow, found: Survey) -> None:
    unheard = Problems()
    if row.path.is_file() and lists_beats(row.path, fs=row.fs):
        found.kinds["beats"] += 1
        return
    streams = open_streams(row.path, unheard)[1]
    if len({stream.n_samples for stream in streams}) > 1 and all(stream.variable for stream in streams):
        found.variables = [stream.variable for stream in streams]
    kinds = {channel.kind for channel in name_channels(streams)}
    if None in kinds and "ecg" not in kinds:  # beside an ECG, a channel of no known kind is seldom EEG
        kinds.add("eeg")
    found.kinds.update(kind for kind in kinds if kind)
    if "eeg" not in kinds:
        return
    source = open_row(row, ["eeg"], unheard)[0]
    found.rates.add(source.fs)
    signal = clean_source(source, Cleaning(), Selection(stop=source.segments[0].start + _SECONDS), unheard)
    shown = signs(source, signal, Cleaning())
    found.mains.update(hz for hz in _MAINS if shown.get(f"mains_{hz}", 0) > _LEAST_MAINS * shown.get("amplitude", 0))
