"""Nihon Kohden's .EEG, with channel names in a .21E file and events in a .LOG file.

It is decoded here because MNE finds those files in capitals only, takes any name with a Z for no EEG, and does not
time the pauses between blocks. The tests compare with the maker's own EDF export.
"""

import re
import struct
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple

from neurotropy.errors import InputError, Problems
from neurotropy.recordings import codes
from neurotropy.recordings.clock import paused_segments
from neurotropy.recordings.formats.storage import Frames, decode_text, entries, read_header_text, sections, sibling
from neurotropy.recordings.formats.stream import Mark, Signal, Stream, joined
from neurotropy.recordings.source import Equipment

# The factory's name for each input. A laboratory may wire them otherwise, which only the .21E file tells.
_SCALP = "FP1 FP2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 FZ CZ PZ E PG1 PG2 A1 A2 T1 T2"
_DIRECT = range(42, 74)  # DC inputs, in mV
_MARKS = (76, 77)
_USUAL_NAMES = dict(enumerate([*_SCALP.split(), *(f"X{number}" for number in range(1, 12))]))
_USUAL_NAMES |= {code: f"DC{code - 41:02}" for code in _DIRECT} | dict(zip(_MARKS, ("Mark1", "Mark2"), strict=True))
_EEG_RANGE, _DIRECT_RANGE = (-3200.0, 3199.902), (-12002.9, 12002.56)
_LOG_BLOCKS, _LOG_ENTRY = 22, 45


class _Block(NamedTuple):
    """Samples recorded without a pause. ``inputs`` holds each channel's code."""

    frames: Frames
    inputs: list[int]
    fs: int
    n_samples: int
    started: datetime | None


def read_streams(path: Path, problems: Problems) -> list[Stream]:
    with path.open("rb") as file:
        version = file.read(16)
        controls = _addresses(file, 0x91)
        blocks = [_block(file, path, address) for control in controls for address in _addresses(file, control + 17)]
    first = blocks[0]
    if any((block.inputs, block.fs) != (first.inputs, first.fs) for block in blocks):
        raise InputError(
            f"{path.name} changes its channels or its rate after a pause. Export each part as EDF.",
            code=codes.LAYOUT_UNCLEAR,
        )
    if version.startswith(b"EEG-1200"):
        problems.warn(
            "The EEG-1200 can store more channels and time than the part of its format that is read. Check them, or "
            "export the recording as EDF.",
            code=codes.LAYOUT_ASSUMED,
            details={"what": "EEG-1200"},
        )
    names, signals, gains, zeros = _names(path, problems), [], [], []
    for code in first.inputs:
        is_eeg = code not in _DIRECT and code not in _MARKS
        if is_eeg:
            (low, high), unit = (_EEG_RANGE, "uV")
        else:
            (low, high), unit = (_DIRECT_RANGE, "mV")
        gains.append((high - low) / 65_535)
        zeros.append(low)
        signal = Signal(names.get(code, f"X{code}"), unit, rails=(low, high), equipment=Equipment(resolution=gains[-1]))
        signals.append(signal if is_eeg and signal.label != "E" else signal._replace(kind="other"))  # E is the earth
    lengths = [block.n_samples for block in blocks]
    n_samples, firsts = sum(lengths), [sum(lengths[:index]) for index in range(len(blocks))]
    times = {
        sample: (block.started - first.started).total_seconds()
        for sample, block in zip(firsts, blocks, strict=True)
        if block.started and first.started
    }
    read = joined([block.frames.reader(gains, zeros) for block in blocks], lengths)
    segments = paused_segments(times, n_samples, first.fs)
    marks = [mark for mark in _read_log(path, first.fs) if mark.first <= n_samples]
    return [Stream(signals, n_samples, read, first.fs, segments, marks=marks, breaks=firsts, started=first.started)]


def _addresses(file: BinaryIO, position: int) -> list[int]:
    """Read a table of blocks: their number in a byte, and then 20 bytes for each, which start with its address."""
    file.seek(position)
    return [address for (address,) in struct.iter_unpack("<I16x", file.read(20 * file.read(1)[0]))]


def _block(file: BinaryIO, path: Path, address: int) -> _Block:
    file.seek(address + 0x14)
    date, rate, tenths, count = struct.unpack("<6sHI6xB", file.read(0x13))
    fs, started = rate & 0x3FFF, None
    with suppress(ValueError):
        started = datetime.strptime(date.hex(), "%y%m%d%H%M%S")  # two decimal digits in each byte
    frames = Frames(path, "<u2", count, address + 0x27 + 10 * count, padding=2)
    return _Block(frames, list(file.read(10 * count)[::10]), fs, tenths * fs // 10, started)


def _names(path: Path, problems: Problems) -> dict[int, str]:
    file = sibling(path, ".21e")
    parts = sections(read_header_text(file)) if file else {}
    if not parts.get("electrode"):
        problems.warn(
            "The .21E file that names the channels is missing or empty, so the factory's names were assumed. They may "
            "be wrong, even in left and right. Put the .21E file in the same folder, or give the names.",
            code=codes.COMPANION_MISSING,
            details={"suffix": ".21E"},
        )
        return _USUAL_NAMES
    listed = entries([*parts.get("electrode", []), *parts.get("reference", [])])
    return _USUAL_NAMES | {int(code): name for code, name in listed.items() if code.isdigit() and name}


def _read_log(path: Path, fs: int) -> list[Mark]:
    """Return the events, which are timed in recorded seconds. A twin of each block adds the microseconds."""
    if not (log := sibling(path, ".log")):
        return []
    content = log.read_bytes()

    def block(number: int) -> list[bytes]:
        (address,) = struct.unpack_from("<I", content, 0x92 + 20 * number)
        count = content[address + 0x12] if address else 0
        return [content[address + 0x14 + _LOG_ENTRY * index :][:_LOG_ENTRY] for index in range(count)]

    marks = []
    for number in range(count := content[0x91]):
        twins = block(number + _LOG_BLOCKS) if count < _LOG_BLOCKS else []
        for index, entry in enumerate(listed := block(number)):
            text, seconds = entry[:20], 3600.0 * int(entry[20:22]) + 60 * int(entry[22:24]) + int(entry[24:26])
            if len(twins) == len(listed) and re.fullmatch(rb"\d{6}", twins[index][24:30]):
                text, seconds = text + twins[index][:20], seconds + int(twins[index][24:30]) / 1e6
            marks.append(Mark(round(seconds * fs), round(seconds * fs), decode_text(text.rstrip(b"\0 "))))
    return marks
