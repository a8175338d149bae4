"""What a file holds, and what reading it would assume."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from neurotropy.errors import Problems
from neurotropy.recordings.assembly import VOLTAGES, MissingRateError, Rates, assemble
from neurotropy.recordings.beats.opening import BeatSource, open_beats
from neurotropy.recordings.choice import name_channels
from neurotropy.recordings.clock import end_of, gaps_in
from neurotropy.recordings.opening import open_streams
from neurotropy.recordings.source import Source

FORMAT_VERSION = 1
_VALUES_AT_ONCE = 1 << 22


def describe(
    path: Path, *, fs: Rates, unit: str | None, channels: str | None, names: list[str] | None = None
) -> dict[str, Any]:
    """Return plain data that JSON can hold. Without ``channels``, take the EEG, or else the ECG, or else all.

    The rate, duration and gaps are those of the largest group of chosen channels, as `read` would return it.
    """
    problems, beats = Problems(), None
    if path.is_file() and not names:
        beats = open_beats(
            path, fs=fs, unit=unit, channels=channels.split(",") if channels else None, problems=problems
        )
    overview: dict[str, Any] = {"format_version": FORMAT_VERSION, "file": str(path), "format": "RR intervals"}
    overview |= dict.fromkeys(("fs", "unit", "samples", "duration", "beats"))
    overview |= {name: [] for name in ("channels", "signals", "gaps", "annotations")}
    if beats is not None:
        overview |= _of_beats(beats)
    else:
        overview |= _of_signals(path, fs, unit, channels, names, problems)
    overview["warnings"] = [problem.message for problem in problems if problem.level != "note"]
    overview["notes"] = [problem.message for problem in problems if problem.level == "note"]
    return overview


def _of_beats(source: BeatSource) -> dict[str, Any]:
    intervals = source.intervals()
    sound, lost = intervals.seconds[intervals.flags == ""], intervals.flags == "gap"
    beats = {
        "intervals": int(np.count_nonzero(~lost)),
        "rate": float(60 / sound.mean()) if len(sound) else None,
        "left_out": Counter(flag for flag in intervals.flags[~lost].tolist() if flag),
    }
    spans = np.column_stack([source.times[:-1], intervals.seconds])[lost].round(6).tolist()
    return {
        "duration": round(float(source.times[-1]), 6),
        "beats": beats,
        "channels": source.channels,
        "gaps": [{"start": start, "duration": duration} for start, duration in spans],
    }


def _of_signals(
    path: Path, fs: Rates, unit: str | None, channels: str | None, names: list[str] | None, problems: Problems
) -> dict[str, Any]:
    entry, streams = open_streams(path, problems, names=names)
    listed = name_channels(streams)
    if channels is None:
        kinds = {channel.kind or "eeg" for channel in listed if not channel.signal.bad}
        channels = next((kind for kind in ("eeg", "ecg") if kind in kinds), "all")
    try:
        sources = assemble(path.name, streams, fs=fs, unit=unit, channels=channels, problems=problems)
    except MissingRateError as error:
        sources = []
        problems.caught(error, level="warning")
    chosen = {name: (s.fs, kind) for s in sources for name, kind in zip(s.channels, s.kinds, strict=True)}
    details = []
    for channel in listed:
        stream, signal = streams[channel.stream], channel.signal
        rate, kind = chosen.get(channel.name, (stream.fs, channel.kind or "unknown"))
        identity = {"name": channel.name, "label": signal.label, "kind": kind, "chosen": channel.name in chosen}
        details.append(identity | {"fs": rate, "samples": stream.n_samples, "unit": signal.unit, "bad": signal.bad})
    overview: dict[str, Any] = {"format": entry.name, "signals": details}
    if any(kind in VOLTAGES for _, kind in chosen.values()):
        overview["unit"] = "µV"
    if not sources:
        return overview | {"annotations": [annotation._asdict() for annotation in streams[0].annotations]}
    main = sources[0]
    return overview | {
        "fs": main.fs,
        "samples": main.segments[-1].stop,
        "duration": round(end_of(main.segments[-1], main.fs), 9),
        "channels": [name for source in sources for name in source.channels],
        "gaps": [{"start": start, "duration": duration} for start, duration in _gaps(main)],
        "annotations": [annotation._asdict() for annotation in main.annotations],
    }


def _gaps(source: Source) -> list[tuple[float, float]]:
    total, step = source.segments[-1].stop, max(1, _VALUES_AT_ONCE // len(source.channels))
    blocks = (source.read(first, min(total, first + step)) for first in range(0, total, step))
    return gaps_in(source.segments, source.fs, np.concatenate([np.isfinite(block).any(axis=0) for block in blocks]))
