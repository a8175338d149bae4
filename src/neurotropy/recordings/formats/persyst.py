"""Persyst: a layout of text, and interleaved counts. The section on the patient is not used.

It is decoded here because MNE joins pauses, and fails on a header that lacks personal details.
"""

from pathlib import Path

from neurotropy import limits
from neurotropy.errors import InputError, Problems
from neurotropy.recordings import codes
from neurotropy.recordings.clock import paused_segments
from neurotropy.recordings.formats.storage import Frames, beside, entries, read_header_text, sections, sibling
from neurotropy.recordings.formats.stream import Mark, Signal, Stream
from neurotropy.recordings.source import Equipment, Segment

_TYPES = {"0": "<i2", "7": "<i4"}
_DAY = 86_400
_DRIFT = 1e-4  # of the computer's clock from the amplifier's


def read_streams(path: Path, problems: Problems) -> list[Stream]:
    parts = sections(read_header_text(path))
    settings = entries(parts["fileinfo"])
    if settings.get("filetype", "").lower() not in ("", "interleaved"):
        raise InputError(
            f"{path.name} points to a recording in another maker's format. Open that file, or export it as EDF.",
            code=codes.UNKNOWN_FORMAT,
        )
    count, fs, gain = int(settings["waveformcount"]), float(settings["samplingrate"]), float(settings["calibration"])
    limits.CHANNELS.check(count, path.name, "Check that its header is sound.")
    if not (files := companions(path)):
        raise InputError(
            f"{path.name}: its data file is missing. Put {path.stem}.dat in the same folder.",
            code=codes.COMPANION_MISSING,
        )
    frames = Frames(files[0], _TYPES[settings.get("datatype", "0")], count, int(settings.get("headerlength") or 0))
    n_samples = frames.count(problems)
    mapped = (line.rpartition("=") for line in parts.get("channelmap", []))
    labels = {int(number): name.upper() for name, _, number in mapped}  # the map need not be in order
    equipment = Equipment(resolution=gain)
    signals = [Signal(labels.get(number, ""), "uV", equipment=equipment) for number in range(1, count + 1)]
    marks = []
    for line in parts.get("comments", []):
        start, duration, _, _, text = line.split(",", 4)
        first = round(float(start) * fs)
        if 0 <= first <= n_samples:  # a clip keeps the comments of the whole recording
            marks.append(Mark(first, min(first + round(float(duration) * fs), n_samples), text))
    segments = _segments(entries(parts.get("sampletimes", [])), n_samples, fs)
    return [Stream(signals, n_samples, frames.reader([gain] * count), fs, segments, marks=marks)]


def companions(path: Path) -> list[Path]:
    named = entries(sections(read_header_text(path)).get("fileinfo", [])).get("file", "")
    if file := sibling(path, ".dat") or beside(path, named):
        return [file]
    return []


def _segments(sample_times: dict[str, str], n_samples: int, fs: float) -> list[Segment]:
    """Place the samples by their times, which are seconds of the day."""
    times, latest = {}, 0.0
    for sample in sorted(sample_times, key=int):
        time = float(sample_times[sample])
        if time < latest - _DAY / 2:  # past midnight
            time += _DAY * round((latest - time) / _DAY)
        times[int(sample)] = latest = time
    decimals = max((len(text.partition(".")[2]) for text in sample_times.values()), default=0)
    return paused_segments(times, n_samples, fs, tick=max(0.999 * 10.0**-decimals, 1 / fs), drift=_DRIFT)
