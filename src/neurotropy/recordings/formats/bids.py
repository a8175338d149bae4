"""What the sidecars of a BIDS data set say about one recording: channel types, status, units, rate and events."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from neurotropy.errors import InputError, Problems, listing
from neurotropy.recordings import codes
from neurotropy.recordings.channels import clean_name, electrodes, is_on_scalp
from neurotropy.recordings.clock import is_boundary
from neurotropy.recordings.formats.stream import Signal, Stream, as_mark
from neurotropy.recordings.kinds import classify
from neurotropy.recordings.source import Annotation, Equipment, Kind
from neurotropy.recordings.units import is_unstated, microvolts_per

_NAME = re.compile(r"(sub-[^_]+(?:_[^_-]+-[^_]+)*)_(eeg|ieeg|meg)\.[\w.]+", re.IGNORECASE)
_KINDS: dict[str, Kind | None] = {"EEG": "eeg", "SEEG": "eeg", "ECOG": "eeg", "DBS": "eeg", "ECG": "ecg", "EMG": "emg"}
_KINDS |= {"EOG": "eog", "HEOG": "eog", "VEOG": "eog", "RESP": "resp", "TEMP": "slow", "": None, "N/A": None}
_INTRACRANIAL = ("SEEG", "ECOG", "DBS")
_UNREVIEWED = {"EEG", "TRIG", "", "N/A"}  # all the types of a table that a converter wrote without being told any


def sidecars(path: Path) -> list[Path]:
    """Return the sidecars that apply to a recording."""
    return [file for ending in ("channels.tsv", "events.tsv", "eeg.json") for file in _inherited(path, ending)]


def apply_sidecars(path: Path, streams: list[Stream], problems: Problems) -> list[Stream]:
    """Add what the sidecars say. A file that is not named as BIDS requires has none."""
    # Of several tables the nearest applies alone, while JSON files are merged.
    for table in _inherited(path, "channels.tsv")[:1]:
        rows = {row.get("name", ""): row for row in _rows(table, problems)}
        streams = [replace(s, signals=[_amend(signal, rows) for signal in s.signals]) for s in streams]
        _compare_channels(path, streams, rows, problems)
    for table in _inherited(path, "events.tsv")[:1]:
        events = _events(table, problems)
        streams = [_with_events(stream, events, path) for stream in streams]
    facts: dict[str, Any] = {}
    for file in _inherited(path, "eeg.json"):
        facts = _read_json(file, problems) | facts
    rate, rates = _number(str(facts.get("SamplingFrequency"))), [stream.fs for stream in streams if stream.fs]
    if rate and rates and not any(math.isclose(rate, fs, rel_tol=1e-3) for fs in rates):
        problems.warn(
            f"The BIDS sidecar says {rate:g} Hz, but the file says {max(rates):g} Hz, which was used.",
            code=codes.RATES_DISAGREE,
            details={"what": "sidecar", "fs": max(rates)},
        )
    if not rates:
        streams = [replace(stream, fs=rate) for stream in streams]
    return [_cut(stream, facts, problems) for stream in streams]


def _with_events(stream: Stream, events: list[Annotation], path: Path) -> Stream:
    """Add events. Converters time them by the stored samples, except in EDF+, which has a clock of its own."""
    if stream.fs and len(stream.segments or []) > 1 and path.suffix.lower() not in (".edf", ".bdf"):
        marks = [as_mark(event, stream.fs) for event in events]
        return replace(stream, marks=list(dict.fromkeys([*stream.marks, *marks])))
    return replace(stream, annotations=list(dict.fromkeys([*stream.annotations, *events])))


def _cut(stream: Stream, facts: dict[str, Any], problems: Problems) -> Stream:
    """Keep apart the epochs of a file that does not itself mark them."""
    form = str(facts.get("RecordingType")).lower()
    if form not in ("epoched", "discontinuous") or stream.breaks or len(stream.segments or []) > 1:
        return stream
    length = (_number(str(facts.get("EpochLength"))) or 0) * (stream.fs or 0)
    if form == "epoched" and length >= 1:
        # MNE's epochs hold both of their ends, and so a sample more than their length.
        if stream.n_samples % round(length) and not stream.n_samples % (round(length) + 1):
            length = round(length) + 1
        return replace(stream, breaks=np.arange(length, stream.n_samples, length).round().astype(int).tolist())
    labels = [note.label for note in stream.annotations] + [mark.label for mark in stream.marks]
    if not any(is_boundary(label) or label.lower().startswith("bad") for label in labels):
        problems.warn(
            f"The BIDS sidecar says that the recording is {form}, but not where it breaks, so it was read as one "
            "piece. Give EpochLength there, or mark each break as `boundary` in events.tsv.",
            code=codes.SIDECAR,
            details={"what": "breaks"},
        )
    return stream


def _inherited(path: Path, ending: str) -> list[Path]:
    """Return, nearest first, the files up to the data set's root whose entities are all among the recording's."""
    if not (name := _NAME.fullmatch(path.name)):
        return []
    entities, found = set(name[1].split("_")), []
    folders = path.absolute().parents[:4]
    depth = next((i for i, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()), 0)
    for folder in folders[: depth + 1]:
        files = [file for file in folder.glob(f"*{ending}") if set(file.name.split("_")[:-1]) <= entities]
        found += sorted(files, key=lambda file: -len(file.name))
    return found


def _rows(table: Path, problems: Problems) -> list[dict[str, str]]:
    from neurotropy.parsing.delimited import read_table

    try:
        frame = read_table(table, problems)
    except InputError as error:
        problems.warn(f"A BIDS sidecar was not used. {error}", code=codes.SIDECAR, details={"what": "table"})
        return []
    return [dict(zip(frame.columns.str.lower(), row, strict=True)) for row in frame.itertuples(index=False)]


def _amend(signal: Signal, rows: dict[str, dict[str, str]]) -> Signal:
    if (row := rows.get(signal.label)) is None:
        return signal
    stated = row.get("type", "").upper()
    is_reviewed = not {other.get("type", "").upper() for other in rows.values()} <= _UNREVIEWED
    name = clean_name(signal.label)
    is_ear = bool(electrodes(name)) and not is_on_scalp(name)  # of type EEG, and still a reference
    return signal._replace(
        unit=row.get("units", "") if is_unstated(signal.unit) else signal.unit,
        kind=_KINDS.get(stated, "other") or signal.kind,
        bad=signal.bad or row.get("status", "").lower() == "bad",
        certain=stated in _INTRACRANIAL or (stated == "EEG" and is_reviewed and not is_ear),
        equipment=_with_filters(signal.equipment, row),
    )


def _with_filters(own: Equipment, row: dict[str, str]) -> Equipment:
    """Add the filters that the file itself does not state."""
    low, high, notch = (_number(row.get(column, "")) for column in ("low_cutoff", "high_cutoff", "notch"))
    if low is not None and high is not None and low > high:  # early versions of BIDS had the two the other way
        low, high = high, low
    stated = zip(own, (low, high or None, notch, None), strict=True)
    return Equipment(*(listed if value is None else value for value, listed in stated))


def _compare_channels(path: Path, streams: list[Stream], rows: dict[str, dict[str, str]], problems: Problems) -> None:
    signals = [signal for stream in streams for signal in stream.signals]
    if rows and (unlisted := [signal.label for signal in signals if signal.label not in rows]):
        problems.warn(
            f"channels.tsv does not list {listing(unlisted)}, so their types were taken from their names.",
            code=codes.SIDECAR,
            details={"what": "unlisted", "channels": unlisted},
        )
    overruled = [
        signal.label
        for signal, kind in zip(signals, classify(signals), strict=True)
        if signal.kind == "eeg" and kind != "eeg" and not electrodes(clean_name(signal.label))
    ]
    if overruled:
        problems.warn(
            f"channels.tsv calls every signal EEG, but the names of {listing(overruled)} say otherwise, and were "
            "believed. Correct their types there, or name them in channels if they are EEG.",
            code=codes.SIDECAR,
            details={"what": "types", "channels": overruled},
        )
    scales = {name: microvolts_per(row.get("units", "")) for name, row in rows.items()}
    differing = [s.label for s in signals if scales.get(s.label) not in (None, microvolts_per(s.unit))]
    if differing and path.suffix.lower() in (".edf", ".bdf"):  # the other formats are converted as they are read
        problems.warn(
            f"channels.tsv and the file differ on the unit of {listing(differing)}. The file's was used.",
            code=codes.SIDECAR,
            details={"what": "units", "channels": differing},
        )


def _events(table: Path, problems: Problems) -> list[Annotation]:
    events, rows = [], _rows(table, problems)
    for row in rows:
        labels = (row.get(column, "") for column in ("trial_type", "value"))
        label = next((label for label in labels if label not in ("", "n/a")), "event")
        if (onset := _number(row.get("onset", ""))) is not None:
            events.append(Annotation(onset, _number(row.get("duration", "")) or 0.0, label))
    if len(events) < len(rows):
        problems.warn(
            f"{len(rows) - len(events)} rows of events.tsv have no onset, and were left out.",
            code=codes.EVENTS_UNUSABLE,
            details={"what": "no onset", "rows": len(rows) - len(events)},
        )
    return events


def _number(cell: str) -> float | None:
    try:
        number = float(cell.replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _read_json(sidecar: Path, problems: Problems) -> dict[str, Any]:
    try:
        return dict(json.loads(sidecar.read_bytes()))
    except (ValueError, TypeError):
        problems.warn(
            f"{sidecar.name} is not valid JSON, and was not used.", code=codes.SIDECAR, details={"what": "JSON"}
        )
        return {}
