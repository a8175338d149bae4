"""Files that hold heartbeats and no waveform: lists of beat times or RR intervals, and WFDB annotations."""

import io
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotropy.cardiac.beats import DOUBTFUL
from neurotropy.cardiac.scoring import BEAT_LABELS
from neurotropy.errors import InputError, Problems
from neurotropy.measures.flags import Floats
from neurotropy.parsing.delimited import read_text
from neurotropy.parsing.numerals import find_notation, parse_number
from neurotropy.recordings.source import Segment, Source

Marks = NDArray[np.bool_]

_ANNOTATIONS = (".atr", ".qrs", ".ann")
_TEXT = (".txt", ".csv", ".tsv", ".rr", ".rri", ".ibi")
_MOST_BYTES = 30_000_000  # of a file that is tried as a list of beats without being declared one
_UNITS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3}
_USUAL_RR = (0.25, 2.5)  # seconds
_RR_NAME = re.compile(r"(rr|nn|ibi|rri)(?![a-z])|.*interval", re.IGNORECASE)
_BEAT_NAME = re.compile(r"(beat|r.?peak)s?.?(time|sample)|r.?peaks?$", re.IGNORECASE)
_REMEDY = (
    "In the sheet, set `channels` to beats or rr, and give `unit` (s or ms), or `fs` if the numbers count samples."
)
_CLOCK_RATE = 1000.0
_OWN_COLUMNS = ["time", "rr", "uncertainty", "ectopic"]  # of the table that `neurotropy beats` writes
UNREADABLE = -1  # the subtype of a WFDB noise mark, "~", from which no lead can be read


@dataclass(frozen=True)
class BeatSource(Source):
    """Beat ``times`` in seconds, and their marks. Its signal is a blank clock, to select time as in any recording."""

    times: Floats = field(default_factory=lambda: np.empty(0))
    ectopic: Marks = field(default_factory=lambda: np.empty(0, bool))
    doubtful: Marks = field(default_factory=lambda: np.empty(0, bool))
    after_gap: Marks = field(default_factory=lambda: np.empty(0, bool))


def open_beats(
    path: Path, *, fs: object, unit: str | None, channels: list[str] | None, problems: Problems
) -> BeatSource | None:
    """Return the beats that a file lists, or None if it is no such file. ``channels`` may say "beats" or "rr"."""
    declared = next((name for name in ("beats", "rr") if [name] == [c.lower() for c in channels or []]), None)
    rate = float(fs) if isinstance(fs, int | float) else None
    if path.suffix.lower() in _ANNOTATIONS:
        return _source(path, *_read_annotations(path, rate))
    if not declared and (channels or path.suffix.lower() not in _TEXT or path.stat().st_size > _MOST_BYTES):
        return None
    text = read_text(path, problems)
    if set(_OWN_COLUMNS) <= set(text.partition("\n")[0].strip().split(",")):
        return _source(path, *_read_own_table(path, text))
    column = _read_column(path, text)
    if column is None and declared:
        raise InputError(
            f"{path.name} is not a list of beats or intervals. Give one number a line, or name the column."
        )
    if column is None or not (kind := declared or _recognise(*column, rate)):
        return None
    name, numbers = column
    steps = np.diff(numbers) if kind == "beats" else numbers
    if not (steps > 0).all():
        fault = "times that do not rise" if kind == "beats" else "an interval that is not positive"
        raise InputError(f"{path.name} holds {fault}, at entry {np.argmin(steps > 0) + 1}. Correct the file.")
    scale, scale_name = _seconds_per_number(path, name, steps, rate, unit, may_count_samples=kind == "beats")
    problems.note(f"{path.name} was read as {'beat times' if kind == 'beats' else 'RR intervals'} in {scale_name}.")
    times = (numbers if kind == "beats" else np.cumsum(np.r_[0, numbers])) * scale
    if not 0 <= times[0] < 1e6:
        problems.note("Its times are counted from the first beat.")
        times = times - times[0]
    return _source(path, times, *np.zeros((3, len(times)), bool))


def _source(path: Path, times: Floats, ectopic: Marks, doubtful: Marks, after_gap: Marks) -> BeatSource:
    if len(times) < 3 or times[-1] > 3e7:
        raise InputError(f"{path.name} holds under 3 beats, or spans over a year. Check the file.")
    clock = [Segment(0, int(times[-1] * _CLOCK_RATE) + 2, 0.0)]

    def read(first: int, stop: int) -> Floats:
        return np.zeros((1, stop - first))

    blank = BeatSource(path.name, _CLOCK_RATE, ["heart"], ["ecg"], clock, [], read)
    return replace(blank, times=times, ectopic=ectopic, doubtful=doubtful, after_gap=after_gap)


def _read_own_table(path: Path, text: str) -> tuple[Floats, Marks, Marks, Marks]:
    """An empty ``rr`` marks the first beat after time with no usable lead."""
    remedy = "Correct it, or run `neurotropy beats` again."
    try:
        table = pd.read_csv(io.StringIO(text), usecols=_OWN_COLUMNS).astype(float)
    except ValueError as error:
        raise InputError(f"{path.name} is a table of beats, but cannot be read ({error}). {remedy}") from None
    times, rr, uncertainty, ectopic = table[_OWN_COLUMNS].to_numpy().T
    if not (rising := np.diff(times, prepend=-1e-9) > 0).all():
        raise InputError(f"{path.name} holds times that do not rise, at entry {rising.argmin() + 1}. {remedy}")
    return times, ectopic > 0, uncertainty > DOUBTFUL, np.isnan(rr)


def _read_annotations(path: Path, rate: float | None) -> tuple[Floats, Marks, Marks, Marks]:
    import wfdb

    try:
        labels = wfdb.rdann(str(path.absolute().with_suffix("")), path.suffix[1:])
    except Exception as error:
        raise InputError(f"{path.name} cannot be read as WFDB annotations. Copy the file again.") from error
    if not (fs := labels.fs or rate):
        raise InputError(f"{path.name} does not state its sampling rate. Put its .hea file beside it, or give `fs`.")
    beats = np.isin(labels.symbol, list(BEAT_LABELS))
    samples, first = np.unique(labels.sample[beats], return_index=True)
    symbols = np.array(labels.symbol)
    unreadable = np.sort(labels.sample[(symbols == "~") & (labels.subtype == UNREADABLE)])
    after_gap = np.diff(np.searchsorted(unreadable, samples, side="right"), prepend=0) > 0
    ectopic, doubtful = ~np.isin(symbols[beats][first], list("NLRB?")), symbols[beats][first] == "?"
    return samples / fs, ectopic, doubtful, after_gap


def _read_column(path: Path, text: str) -> tuple[str, Floats] | None:
    """Return the name and the numbers of the only column, or of the one that is named for intervals or beats."""
    lines = [line.strip() for line in text.splitlines()]
    lines = [line for line in lines if line.strip(";,\t") and not line.startswith(("#", "%"))]
    start = next((i for i, line in enumerate(lines) if re.match(r'"?[-+]?[.,]?\d', line)), len(lines))
    header, body = lines[start - 1] if start else "", lines[start:]
    separator = next((mark for mark in ";\t," if mark in header), None)
    if separator is None and len(body) == 1:  # all on one line
        body = re.split(r"[;\s]+|, " if re.search(r"[;\s]", body[0]) else ",", body[0])
    names = [name.strip('" ') for name in header.split(separator)] if separator else [header.strip('"')]
    place = 0
    if separator:
        if not (named := [i for kind in (_RR_NAME, _BEAT_NAME) for i, name in enumerate(names) if kind.match(name)]):
            return None  # a time column alone is a waveform's
        place = named[0]
        body = [[*line.split(separator), *[""] * len(names)][place] for line in body]
    cells = [cell for line in body if (cell := line.strip('" ;,\t'))]
    decimal, doubtful = find_notation(set(cells))
    if doubtful and "," in doubtful and all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell) for cell in cells[1:]):
        raise InputError(f"{path.name}: the comma in {doubtful} may mark decimals or thousands. Use a decimal point.")
    numbers = [parse_number(cell, decimal) for cell in cells]
    return (names[place], np.array(numbers, float)) if len(numbers) >= 3 and None not in numbers else None


def _recognise(name: str, numbers: Floats, rate: float | None) -> str | None:
    """Tell what a column holds. A waveform neither rises throughout, nor can be read without a rate."""
    if _RR_NAME.match(name):
        return "rr"
    if (np.diff(numbers) > 0).mean() > 0.95:
        return "beats"
    plausible = any(_USUAL_RR[0] <= np.median(numbers) * scale <= _USUAL_RR[1] for scale in (1, 1e-3))
    # An ECG in a converter's counts is positive too, but no heart's intervals change so smoothly for so long.
    return "rr" if rate is None and plausible and numbers.min() > 0 and np.mean(np.diff(numbers) == 0) < 0.1 else None


def _seconds_per_number(
    path: Path, name: str, steps: Floats, rate: float | None, unit: str | None, *, may_count_samples: bool
) -> tuple[float, str]:
    usual = float(np.median(steps))
    stated = unit or next((word for word in re.findall("[a-z]+", name.lower()) if word in _UNITS), None)
    whole = bool((steps == steps.round()).all())
    if stated:
        if stated.lower() not in _UNITS:
            raise InputError(f"{path.name} lists beats, so its `unit` must be s or ms, not {stated!r}.")
        scale = _UNITS[stated.lower()]
    elif rate and whole:
        scale = 1 / rate
    elif usual <= _USUAL_RR[1]:
        scale = 1.0
    elif whole and may_count_samples:
        raise InputError(f"{path.name} lists whole numbers, which may be milliseconds or samples. {_REMEDY}")
    else:
        scale = 1e-3
    if not _USUAL_RR[0] <= usual * scale <= _USUAL_RR[1]:
        raise InputError(f"{path.name} would hold {60 / (usual * scale):.3g} beats a minute. {_REMEDY}")
    return scale, {1.0: "seconds", 1e-3: "milliseconds"}.get(scale, f"samples at {1 / scale:g} Hz")
