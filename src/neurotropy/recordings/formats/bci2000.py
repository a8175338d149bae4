"""BCI2000: a header of text, and then each sample's values and states. MNE applies neither its gains nor its names."""

import re
from pathlib import Path
from urllib.parse import unquote

from neurotropy import limits
from neurotropy.errors import Problems
from neurotropy.recordings.formats.storage import Frames
from neurotropy.recordings.formats.stream import Signal, Stream, numbered_labels
from neurotropy.recordings.source import Equipment
from neurotropy.recordings.units import microvolts_per

_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}


def read_streams(path: Path, problems: Problems) -> list[Stream]:
    with path.open("rb") as file:
        sizes = dict(re.findall(r"(\w+)= *(\S+)", file.readline(512).decode("latin-1").lower()))
        length, count = int(sizes["headerlen"]), int(sizes["sourcech"])
        header = file.read(max(0, min(length, path.stat().st_size) - file.tell())).decode("latin-1")
    limits.CHANNELS.check(count, path.name, "Check that its header is sound.")
    dtype = _TYPES[sizes.get("dataformat", "int16")]
    frames = Frames(path, dtype, count, length, padding=int(sizes["statevectorlen"]))
    rate = _parameter(header, "SamplingRate")[0].lower().removesuffix("hz")
    fs = 1000 * float(rate[:-1]) if rate.endswith("k") else float(rate)
    stated = _list(header, "SourceChGain", count)
    gains = [_microvolts(gain) for gain in stated] or [1.0] * count
    offsets = _list(header, "SourceChOffset", count) or ["0"] * count
    zeros = [-float(offset) * gain for offset, gain in zip(offsets, gains, strict=True)]
    signals = [
        Signal(label, "uV" if stated else "", equipment=Equipment(resolution=gain if "i" in dtype else None))
        for label, gain in zip(_list(header, "ChannelNames", count) or numbered_labels(count), gains, strict=True)
    ]
    return [Stream(signals, frames.count(problems), frames.reader(gains, zeros), fs)]


def _parameter(header: str, name: str) -> list[str]:
    found = re.search(rf"\s{name}= *(.*)", header)
    if found:
        return [unquote(word) for word in found[1].partition("//")[0].split()]
    return []


def _list(header: str, name: str, count: int) -> list[str]:
    """Return a list's first values, if it has so many. They follow their number, or their labels in braces."""
    words = _parameter(header, name)
    if "}" in words:
        words = [str(words.index("}") - 1), *words[words.index("}") + 1 :]]
    if words and int(words[0]) >= count:
        return words[1 : count + 1]
    return []


def _microvolts(gain: str) -> float:
    """A bare gain is in µV for each count."""
    if not gain.lower().endswith("v"):
        return float(gain)
    sign = -1 if gain.startswith("-") else 1
    return sign * (microvolts_per(gain.lstrip("-")) or float(gain))
