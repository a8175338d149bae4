"""What the sidecars of a BIDS data set say about one recording: channel types, status, units, rate and events."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path

from neurotropy.errors import InputError, Problems, listing
from neurotropy.recordings.formats.stream import Signal, Stream
from neurotropy.recordings.source import Annotation, Kind
from neurotropy.recordings.units import is_unstated, microvolts_per

_NAME = re.compile(r"(sub-[^_]+(?:_[^_-]+-[^_]+)*)_(eeg|ieeg|meg)\.\w+", re.IGNORECASE)
_KINDS: dict[str, Kind | None] = {"EEG": "eeg", "SEEG": "eeg", "ECOG": "eeg", "DBS": "eeg", "ECG": "ecg", "EMG": "emg"}
_KINDS |= {"EOG": "eog", "HEOG": "eog", "VEOG": "eog", "RESP": "resp", "TEMP": "slow", "": None, "N/A": None}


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
        streams = [replace(s, annotations=list(dict.fromkeys([*s.annotations, *events]))) for s in streams]
    rate = next(filter(None, (_stated_rate(file, problems) for file in _inherited(path, "eeg.json"))), None)
    rates = [stream.fs for stream in streams if stream.fs]
    if rate and rates and not any(math.isclose(rate, fs, rel_tol=1e-3) for fs in rates):
        problems.warn(f"The BIDS sidecar says {rate:g} Hz, but the file says {max(rates):g} Hz, which was used.")
    return streams if rates else [replace(stream, fs=rate) for stream in streams]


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
        problems.warn(f"A BIDS sidecar was not used. {error}")
        return []
    return [dict(zip(frame.columns.str.lower(), row, strict=True)) for row in frame.itertuples(index=False)]


def _amend(signal: Signal, rows: dict[str, dict[str, str]]) -> Signal:
    if (row := rows.get(signal.label)) is None:
        return signal
    return signal._replace(
        unit=row.get("units", "") if is_unstated(signal.unit) else signal.unit,
        kind=_KINDS.get(row.get("type", "").upper(), "other") or signal.kind,
        bad=signal.bad or row.get("status", "").lower() == "bad",
    )


def _compare_channels(path: Path, streams: list[Stream], rows: dict[str, dict[str, str]], problems: Problems) -> None:
    signals = [signal for stream in streams for signal in stream.signals]
    if rows and (unlisted := [signal.label for signal in signals if signal.label not in rows]):
        problems.warn(f"channels.tsv does not list {listing(unlisted)}, so their types were taken from their names.")
    scales = {name: microvolts_per(row.get("units", "")) for name, row in rows.items()}
    differing = [s.label for s in signals if scales.get(s.label) not in (None, microvolts_per(s.unit))]
    if differing and path.suffix.lower() in (".edf", ".bdf"):  # the other formats are converted as they are read
        problems.warn(f"channels.tsv and the file differ on the unit of {listing(differing)}. The file's was used.")


def _events(table: Path, problems: Problems) -> list[Annotation]:
    events, rows = [], _rows(table, problems)
    for row in rows:
        labels = (row.get(column, "") for column in ("trial_type", "value"))
        label = next((label for label in labels if label not in ("", "n/a")), "event")
        if (onset := _number(row.get("onset", ""))) is not None:
            events.append(Annotation(onset, _number(row.get("duration", "")) or 0.0, label))
    if len(events) < len(rows):
        problems.warn(f"{len(rows) - len(events)} rows of events.tsv have no onset, and were left out.")
    return events


def _number(cell: str) -> float | None:
    try:
        number = float(cell.replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _stated_rate(sidecar: Path, problems: Problems) -> float | None:
    try:
        return _number(str(json.loads(sidecar.read_bytes()).get("SamplingFrequency")))
    except (ValueError, AttributeError):
        problems.warn(f"{sidecar.name} is not valid JSON, and was not used.")
        return None
