"""Lab Streaming Layer's XDF, through pyxdf. Streams of text, and those without a rate, become annotations."""

import gzip
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from neurotropy.errors import InputError, Problems
from neurotropy.recordings import codes
from neurotropy.recordings.formats.stream import Mark, Signal, Stream, array_reader, numbered_labels
from neurotropy.recordings.source import Kind

KINDS: dict[str, Kind | None] = {"eeg": "eeg", "ecg": "ecg", "ekg": "ecg", "eog": "eog", "emg": "emg"}
_INTRACRANIAL = ("seeg", "ecog", "ieeg")
KINDS |= dict.fromkeys(_INTRACRANIAL, "eeg")
KINDS |= {"resp": "resp", "respiration": "resp", "": None, "exg": None, "data": None, "signal": None, "raw": None}


def read_streams(path: Path, problems: Problems) -> list[Stream]:
    with path.open("rb") as file:
        is_compressed = file.read(2) == b"\x1f\x8b"
    with _captured_log() as log, gzip.open(path) if is_compressed else path.open("rb") as file:
        # Jitter and gaps are dealt with as for any other timestamps.
        loaded = [s for s in pyxdf.load_xdf(file, dejitter_timestamps=False)[0] if len(s["time_stamps"])]
    if damaged := any(record.levelno >= logging.ERROR for record in log) or any("footer" not in s for s in loaded):
        problems.warn(
            "The file is truncated or damaged, or its recorder did not stop cleanly. What is whole was read.",
            code=codes.TRUNCATED,
        )
    sampled = [stream for stream in loaded if _is_sampled(stream)]
    if not sampled and (damaged or not loaded):
        raise InputError(
            f"{path.name} is truncated or damaged, and holds no whole sample. Copy the file again.",
            code=codes.TRUNCATED,
        )
    if not sampled:
        raise InputError(
            f"{path.name} holds markers only, and no sampled signal. Check which streams were recorded.",
            code=codes.NO_SAMPLES,
            details={"what": "markers"},
        )
    markers = [
        (time, " ".join(map(str, values)))
        for stream in loaded
        if not _is_sampled(stream)
        for time, values in zip(stream["time_stamps"], stream["time_series"], strict=True)
    ]
    origin = min(stream["time_stamps"][0] for stream in sampled)
    return [_stream(stream, markers, origin) for stream in sampled]


def _stream(stream: dict[str, Any], markers: list[tuple[float, str]], origin: float) -> Stream:
    samples, times = stream["time_series"].T, stream["time_stamps"]
    listed = _child(_child(stream["info"], "desc"), "channels")
    described = listed.get("channel", []) if listed else []
    if len(described) != len(samples):
        described = [{}] * len(samples)
    signals = []
    for channel, number in zip(described, numbered_labels(len(samples)), strict=True):
        kind = (_child(channel, "type") or _child(stream["info"], "type")).lower()
        label, unit = _child(channel, "label") or number, _child(channel, "unit")
        signals.append(Signal(label, unit, KINDS.get(kind, "other"), certain=kind in _INTRACRANIAL))
    nearest = np.interp([time for time, _ in markers], np.maximum.accumulate(times), np.arange(len(times))).round()
    marks = [Mark(int(sample), int(sample), label) for sample, (_, label) in zip(nearest, markers, strict=True)]
    fs = float(_child(stream["info"], "nominal_srate"))
    return Stream(signals, len(times), array_reader(samples), fs, marks=marks, times=times - origin)


def _is_sampled(stream: dict[str, Any]) -> bool:
    info = stream["info"]
    return _child(info, "channel_format") != "string" and float(_child(info, "nominal_srate") or 0) > 0


def _child(element: Any, tag: str) -> Any:
    """Return the first child with this tag from pyxdf's form of XML, or an empty text."""
    if not isinstance(element, dict) or not element.get(tag):
        return ""
    return element[tag][0] or ""


@contextmanager
def _captured_log() -> Iterator[list[logging.LogRecord]]:
    logger, handler = logging.getLogger("pyxdf"), BufferingHandler(capacity=1 << 30)
    propagated, logger.propagate = logger.propagate, False
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagated
