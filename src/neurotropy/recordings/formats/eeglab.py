"""EEGLAB's .set, through MNE, and the events of its structure, which a .mat file may hold too."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from neurotropy import limits
from neurotropy.errors import InputError, Problems
from neurotropy.recordings import codes
from neurotropy.recordings.formats.mne_objects import from_epochs, from_raw
from neurotropy.recordings.formats.storage import beside, lower_case_alias, sibling
from neurotropy.recordings.formats.stream import Mark, Stream
from neurotropy.recordings.source import Annotation

_LARGEST_CHECKED = 50_000_000  # bytes: a larger .set file holds the samples itself, and would be loaded twice


def read_streams(path: Path, problems: Problems) -> list[Stream]:
    import mne

    _check_sizes(path)
    alias, aliases = lower_case_alias(path)
    try:
        with mne.use_log_level("warning"):
            try:
                stream = from_raw(mne.io.read_raw_eeglab(alias), stored_unit="uV")
            except TypeError:  # it holds epochs
                stream = from_epochs(mne.read_epochs_eeglab(alias), stored_unit="uV")
    except FileNotFoundError:
        raise InputError(
            f"{path.name}: its data file {path.stem}.fdt is missing. Put it in the same folder.",
            code=codes.COMPANION_MISSING,
        ) from None
    if stream.marks:  # MNE joins the names of all events in an epoch
        fields = _read_fields(path, ["event", "xmin", "pnts", "srate", "trials"])
        stream = replace(stream, marks=_label_epochs(fields, stream.marks))
    return [replace(stream, annotations=_name_boundaries(stream.annotations), holds=aliases)]


def with_events(stream: Stream, fields: Mapping[str, Any]) -> Stream:
    """Add the events of EEGLAB's structure to the stream of its samples."""
    fs, length = float(fields["srate"]), int(fields["pnts"])
    if stream.breaks:
        epochs = [Mark(first, first + length, "unknown") for first in [0, *stream.breaks]]
        return replace(stream, marks=_label_epochs(fields, epochs))
    events = [Annotation(sample / fs, duration / fs, label) for sample, duration, label in _events(fields)]
    return replace(stream, annotations=_name_boundaries(events))


def _name_boundaries(events: list[Annotation]) -> list[Annotation]:
    """Where event types are numbers, -99 is the boundary."""
    if not all(re.fullmatch(r"-?[\d.]+|boundary", event.label) for event in events):
        return events
    return [event._replace(label="boundary") if event.label in ("-99", "-99.0") else event for event in events]


def _events(fields: Mapping[str, Any]) -> list[tuple[float, float, str]]:
    """Return each event's sample from 0, its duration in samples, and its type."""
    table = fields.get("event")
    if not isinstance(table, dict) or "latency" not in table or "type" not in table:
        return []

    def column(name: str) -> list[Any]:
        if isinstance(table[name], list):
            return table[name]
        return [table[name]]

    def numbers(name: str) -> list[float]:
        return [float(np.ravel(cell)[0]) if np.size(cell) else math.nan for cell in column(name)]

    latencies = numbers("latency")
    if "duration" in table:
        durations = np.nan_to_num(numbers("duration")).tolist()
    else:
        durations = [0.0] * len(latencies)
    events = zip(latencies, durations, column("type"), strict=True)
    return [(latency - 1, duration, str(label)) for latency, duration, label in events if math.isfinite(latency)]


def _label_epochs(fields: Mapping[str, Any], epochs: list[Mark]) -> list[Mark]:
    """Name each epoch for its event at 0 ms. Resampling leaves that up to a sample off."""
    events, zero = _events(fields), -float(fields.get("xmin", 0)) * float(fields["srate"])
    samples = np.array([sample for sample, _, _ in events])
    labelled = []
    for epoch in epochs:
        distances = np.abs(samples - epoch.first - zero)
        nearest = np.flatnonzero(distances <= min(distances.min(initial=1.0) + 1e-6, 1.0))
        labels = dict.fromkeys(events[index][2] for index in nearest)
        labelled.append(epoch._replace(label="/".join(labels) or epoch.label))
    return labelled


def _read_fields(path: Path, names: list[str]) -> dict[str, Any]:
    import pymatreader

    stored = pymatreader.read_mat(path, variable_names=["EEG", *names])
    return dict(stored.get("EEG", stored))


def _check_sizes(path: Path) -> None:
    """Refuse sizes that the file cannot hold, since MNE allocates for them before it looks."""
    if path.stat().st_size > _LARGEST_CHECKED:
        return
    fields = _read_fields(path, ["nbchan", "pnts", "trials", "data"])
    limits.CHANNELS.check(fields.get("nbchan", 0), path.name, "Check that its header is sound.")
    claimed, data = math.prod(int(fields.get(name, 0)) for name in ("nbchan", "pnts", "trials")), fields.get("data")
    if isinstance(data, str):
        file = beside(path, data) or sibling(path, ".fdt")
        if file and file.stat().st_size < 4 * claimed:
            raise InputError(
                f"{path.name} claims more samples than its data file holds: that is truncated. Copy it again.",
                code=codes.TRUNCATED,
            )
    elif isinstance(data, np.ndarray) and data.size < claimed:
        raise InputError(
            f"{path.name} claims more samples than it holds. Save it again from EEGLAB.", code=codes.TRUNCATED
        )
