"""What a file holds, and what reading it would assume."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from neurotropy.errors import Problems
from neurotropy.recordings.assembly import VOLTAGES, MissingRateError, Rates, assemble
from neurotropy.recordings.choice import name_channels
from neurotropy.recordings.clock import end_of, gaps_in
from neurotropy.recordings.opening import open_streams
from neurotropy.recordings.source import Source

FORMAT_VERSION = 1
_VALUES_AT_ONCE = 1 << 22


def describe(path: Path, *, fs: Rates, unit: str | None, channels: str | Sequence[str] | None) -> dict[str, Any]:
    """Return plain data that JSON can hold. Without ``channels``, take the EEG, or else the ECG, or else all.

    The rate, duration and gaps are those of the largest group of chosen channels, as `read` would return it.
    """
    problems = Problems()
    entry, streams = open_streams(path, problems)
    listed = name_channels(streams)
    if channels is None:
        kinds = {channel.kind or "eeg" for channel in listed if not channel.signal.bad}
        channels = next((kind for kind in ("eeg", "ecg") if kind in kinds), "all")
    try:
        sources = assemble(path.name, streams, fs=fs, unit=unit, channels=channels, problems=problems)
    except MissingRateError as error:
        sources = []
        problems.warn(str(error))
    chosen = {name: (s.fs, kind) for s in sources for name, kind in zip(s.channels, s.kinds, strict=True)}
    details = []
    for channel in listed:
        stream, signal = streams[channel.stream], channel.signal
        rate, kind = chosen.get(channel.name, (stream.fs, channel.kind or "unknown"))
        identity = {"name": channel.name, "label": signal.label, "kind": kind, "chosen": channel.name in chosen}
        details.append(identity | {"fs": rate, "samples": stream.n_samples, "unit": signal.unit, "bad": signal.bad})
    main = sources[0] if sources else None
    return {
        "format_version": FORMAT_VERSION,
        "file": str(path),
        "format": entry.name,
        "fs": main.fs if main else None,
        "unit": "µV" if any(kind in VOLTAGES for _, kind in chosen.values()) else None,
        "samples": main.segments[-1].stop if main else None,
        "duration": round(end_of(main.segments[-1], main.fs), 9) if main else None,
        "channels": [name for source in sources for name in source.channels],
        "signals": details,
        "gaps": [{"start": start, "duration": duration} for start, duration in (_gaps(main) if main else [])],
        "annotations": [annotation._asdict() for annotation in (main or streams[0]).annotations],
        "warnings": [problem.message for problem in problems if problem.level != "note"],
        "notes": [problem.message for problem in problems if problem.level == "note"],
    }


def _gaps(source: Source) -> list[tuple[float, float]]:
    total, step = source.segments[-1].stop, max(1, _VALUES_AT_ONCE // len(source.channels))
    blocks = (source.read(first, min(total, first + step)) for first in range(0, total, step))
    return gaps_in(source.segments, source.fs, np.concatenate([np.isfinite(block).any(axis=0) for block in blocks]))
