"""EDF, EDF+, BDF and BDF+ (Kemp et al. 1992; Kemp and Olivan 2003).

Records are decoded here, a few at a time, because no library does all that we need: MNE joins the gaps of EDF+D and
upsamples slow signals, and edfio loads a BDF file whole and keeps an EDF file mapped. The tests compare with both.
The header's patient and recording fields are never decoded.
"""

import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurotropy import limits
from neurotropy.errors import InputError, Problems
from neurotropy.recordings import codes
from neurotropy.recordings.clock import lay_segments
from neurotropy.recordings.formats.stream import RowReader, Signal, Stream
from neurotropy.recordings.source import Annotation, Equipment

_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_ANNOTATION_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d*\.?\d*))?\x14([^\0]*)")
# Nihon Kohden omits the zero byte that ends a list, so that the next list's onset would pass for a text.
_UNENDED_LIST = re.compile(rb"\x14(?=\+\d+\.\d+(?:\x15[\d.]*)?\x14[^\0])")
_EDGES = dict.fromkeys(("hp", "hpf", "highpass", "lff", "tc"), "highpass")
_EDGES |= dict.fromkeys(("lp", "lpf", "lowpass", "hff"), "lowpass") | dict.fromkeys(("n", "nf", "notch", "rf"), "notch")
_FILTER = re.compile(rf"(?<![a-z])({'|'.join(_EDGES)}) *[:=]? *(\d*[.,]?\d+|dc|off) *(k(?=hz)|s(?=ec|\b))?")
_BYTES_AT_ONCE = 1 << 21
_LOWEST_BIT = bytes(value & 1 for value in range(256))
_AGAIN = "Copy or export the file again."


class _Track(NamedTuple):
    """A signal's place in each record, in samples, and its calibration."""

    signal: Signal
    offset: int
    length: int
    gain: float
    zero: float

    @property
    def is_annotation(self) -> bool:
        return self.signal.label.upper() in ("EDF ANNOTATIONS", "BDF ANNOTATIONS")


@dataclass(frozen=True)
class _Header:
    path: Path
    width: int
    discontinuous: bool
    records: int
    seconds: float
    tracks: list[_Track]
    size: int
    started: datetime | None

    @property
    def record_bytes(self) -> int:
        return self.width * (self.tracks[-1].offset + self.tracks[-1].length)

    def position(self, record: int) -> int:
        return self.size + record * self.record_bytes


def read_streams(path: Path, problems: Problems) -> list[Stream]:
    header = _read_header(path)
    tracks = [track for track in header.tracks if not track.is_annotation and track.length]
    if not tracks:
        raise InputError(
            f"{path.name} holds annotations only, and no signals. Give the recording that it belongs to, "
            "and name this file in the sheet's events column.",
            code=codes.NO_SAMPLES,
            details={"what": "annotations"},
        )
    if header.seconds <= 0:
        raise InputError(
            f"{path.name}: its header gives the records no duration, so it has no rate. {_AGAIN}",
            code=codes.DAMAGED,
            details={"what": "no rate"},
        )
    records = _whole_records(header, problems)
    onsets, annotations, started = _read_annotations(header, records)
    restarts = _restarts(header, records)
    firsts = _find_runs(header, onsets, max(track.length for track in tracks), problems)
    starts = [0.0] if len(firsts) == 1 else onsets[firsts].tolist()
    if uncalibrated := [track.signal.label for track in tracks if track.signal.rails is None]:
        problems.warn(
            f"The header gives no valid range for {', '.join(uncalibrated)}, so these are raw counts.",
            code=codes.UNIT_ASSUMED,
            details={"what": "range", "channels": uncalibrated},
        )
    streams = []
    for count in dict.fromkeys(track.length for track in tracks):
        group, fs = [track for track in tracks if track.length == count], round(count / header.seconds, 9)
        segments = lay_segments([first * count for first in firsts], starts, records * count, fs)
        signals = [track.signal for track in group]
        breaks, read = [round(record * count) for record in restarts], _reader(header, group)
        streams.append(
            Stream(signals, records * count, read, fs, segments, annotations, breaks=breaks, started=started)
        )
    return streams


def read_annotations(path: Path, problems: Problems) -> tuple[list[Annotation], datetime | None]:
    """Return the annotations of an EDF+ file, which need hold no signals, and the date that they are timed from."""
    header = _read_header(path)
    return _read_annotations(header, _whole_records(header, problems))[1:]


def holds_only_annotations(path: Path) -> bool:
    try:
        return all(track.is_annotation for track in _read_header(path).tracks)
    except (InputError, OSError):
        return False


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        head = file.read(256)
        if head[:8].strip(b" \0") != b"0" and head[1:8] != b"BIOSEMI":
            raise InputError(
                f"{path.name} does not start as an EDF or BDF file does. Check its format and extension.",
                code=codes.UNKNOWN_FORMAT,
                details={"what": "not EDF"},
            )
        if len(head) < 256:
            raise InputError(f"{path.name} is truncated: it ends inside its header. {_AGAIN}", code=codes.TRUNCATED)
        count = int(_number(head[252:256], "number of signals", path, least=1))
        limits.CHANNELS.check(count, path.name, "Check that its header is sound.")
        table = file.read(256 * count)
    if len(table) < 256 * count:
        raise InputError(f"{path.name} is truncated: it ends inside its header. {_AGAIN}", code=codes.TRUNCATED)
    tracks, offset = [], 0
    edges = np.cumsum([0, *_FIELD_WIDTHS]) * count
    for index in range(count):
        fields = [table[edge + index * width :][:width] for edge, width in zip(edges, _FIELD_WIDTHS, strict=False)]
        tracks.append(_track(fields, offset, path))
        offset += tracks[-1].length
    records = int(_number(head[236:244], "number of records", path, least=-1))
    seconds = _number(head[244:252], "record duration", path, least=0)
    width, size, stated = 3 if head[1:8] == b"BIOSEMI" else 2, 256 * (count + 1), head[184:192].strip(b" \0")
    # Some writers pad the header, and others misstate its size. The file's length tells which.
    if stated.isdigit() and size < int(stated) == path.stat().st_size - records * offset * width:
        size = int(stated)
    return _Header(path, width, head[195:197] == b"+D", records, seconds, tracks, size, _started(head[168:184]))


def _started(field: bytes) -> datetime | None:
    """Read dd.mm.yyhh.mm.ss, in which years run from 1985 to 2084."""
    try:
        day, month, year, hour, minute, second = map(int, re.findall(rb"\d\d?", field[:8] + b" " + field[8:]))
        return datetime(1985 + (year - 85) % 100, month, day, hour, minute, second)
    except ValueError:
        return None


def _track(fields: list[bytes], offset: int, path: Path) -> _Track:
    label, unit = _text(fields[0]), _text(fields[2])
    count = int(_number(fields[8], "number of samples in a record", path, least=0))
    try:
        low, high, digital_low, digital_high = (_number(field, "range", path) for field in fields[3:7])
        gain = (high - low) / (digital_high - digital_low)
    except (InputError, ZeroDivisionError):
        gain = 0.0
    if gain == 0 or not math.isfinite(gain):
        return _Track(Signal(label), offset, count, 1.0, 0.0)
    zero = low - gain * digital_low
    # The same arithmetic as for samples, so that a saturated sample equals its rail exactly.
    ends = digital_low * gain + zero, digital_high * gain + zero
    equipment = _filters(_text(fields[7]))._replace(resolution=gain)
    return _Track(Signal(label, unit, rails=(min(ends), max(ends)), equipment=equipment), offset, count, gain, zero)


@functools.lru_cache(maxsize=64)
def _filters(text: str) -> Equipment:
    """Read a field such as ``HP:0.1Hz LP:75Hz N:50Hz``. Some writers give a high-pass as its time constant."""
    found: dict[str, float | None] = {}
    for name, number, unit in _FILTER.findall(text.lower()):
        edge, hertz = _EDGES[name], float(number.replace(",", ".")) if number[-1].isdigit() else 0.0
        if hertz and (unit == "s" or name == "tc"):
            hertz = 1 / (2 * math.pi * hertz)
        elif unit == "k":
            hertz *= 1000
        if hertz or edge != "lowpass":
            found.setdefault(edge, hertz)
    return Equipment(**found)


def _text(field: bytes) -> str:
    try:
        return field.decode("utf-8").strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _number(field: bytes, what: str, path: Path, *, least: float = -math.inf) -> float:
    try:
        number = float(field.strip(b" \0").replace(b",", b"."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or number < least:
        # The field is not shown: in a damaged header it may hold part of a name.
        raise InputError(
            f"{path.name} has a damaged header: its {what} is not a valid number. {_AGAIN}",
            code=codes.DAMAGED,
            details={"field": what},
        )
    return number


def _whole_records(header: _Header, problems: Problems) -> int:
    held, spare = divmod(header.path.stat().st_size - header.position(0), max(1, header.record_bytes))
    if held < 1 or not header.record_bytes:
        raise InputError(
            f"{header.path.name} is truncated: it holds less than one whole record. {_AGAIN}", code=codes.TRUNCATED
        )
    if held < header.records or (spare and header.records <= 0):
        promised = "and part of another"
        if header.records > 0:
            promised = f"of the {header.records:,} that its header promises"
        problems.warn(
            f"The file is truncated: it holds {held:,} whole records {promised}. Those were read.",
            code=codes.TRUNCATED,
            details={"records": held},
        )
    elif held > header.records > 0:
        problems.warn(
            f"The header counts {header.records:,} records, but the file has room for {held:,}. "
            "Only those counted were read.",
            code=codes.DAMAGED,
            details={"what": "spare records", "records": header.records},
        )
        return header.records
    return held


def _read_annotations(header: _Header, records: int) -> tuple[NDArray[np.float64], list[Annotation], datetime | None]:
    """Return when each record starts (NaN if it does not say), the annotations, and the date of time 0 for both."""
    tracks = [track for track in header.tracks if track.is_annotation]
    onsets, found = np.full(records, np.nan), []
    with header.path.open("rb", buffering=0) as file:
        for track in tracks:
            position, stride = header.position(0) + track.offset * header.width, header.record_bytes
            for record in range(records):
                file.seek(position + record * stride)
                stored = file.read(track.length * header.width)
                if b"\x14+" in stored:
                    stored = _UNENDED_LIST.sub(b"\x14\0", stored)
                lists = _ANNOTATION_LIST.findall(stored)
                # The first list of a record keeps time, and its first text is empty.
                if lists and track is tracks[0] and lists[0][2][:1] in (b"\x14", b""):
                    onsets[record] = float(lists[0][0])
                for onset, duration, texts in lists:
                    found += [(onset, duration, text) for text in texts.split(b"\x14") if text.strip()]
    origin = float(np.nan_to_num(onsets[0]))
    annotations = [
        Annotation(round(float(onset) - origin, 9), float(b"0" + duration), _text(text))
        for onset, duration, text in found
    ]
    return onsets - origin, annotations, header.started and header.started + timedelta(seconds=origin)


def _restarts(header: _Header, records: int) -> list[float]:
    """Return where a BioSemi amplifier started again after a pause, in records: bit 16 of its status rises there."""
    status = next((track for track in header.tracks if track.signal.label.lower() == "status"), None)
    if header.width != 3 or status is None or not status.length:
        return []
    restarts, was_high = [], True
    with header.path.open("rb", buffering=0) as file:
        for record in range(records):
            file.seek(header.position(record) + 3 * status.offset)
            bits = file.read(3 * status.length)[2::3].translate(_LOWEST_BIT)
            if (sample := (bytes([was_high]) + bits).find(b"\0\1")) >= 0:
                restarts.append(record + sample / status.length)
            was_high = bool(bits[-1])
    return restarts if len(restarts) <= records / 2 else []  # other makers put a signal there


def _find_runs(header: _Header, onsets: NDArray[np.float64], fastest: int, problems: Problems) -> list[int]:
    """Return the first record of each run without a gap."""
    slips = np.diff(onsets) - header.seconds
    if not header.discontinuous:
        # Some writers mark a file as continuous whatever it holds. Believe its times only where they are orderly.
        jumps = np.flatnonzero(slips > header.seconds / 2)
        if not (slips > -header.seconds / 2).all() or 2 * len(jumps) >= len(slips):
            return [0]
        if jumps.size:
            problems.warn(
                "The file is marked as continuous, but the times of its records have gaps, which were kept.",
                code=codes.SPLIT,
                details={"what": "record times", "places": jumps.size},
            )
        return [0, *(jumps + 1).tolist()]
    if np.isnan(onsets).any():
        raise InputError(
            f"{header.path.name} is discontinuous (EDF+D), but not every record has a time. {_AGAIN}",
            code=codes.DAMAGED,
            details={"what": "record times"},
        )
    jumps = np.flatnonzero(np.abs(slips) > header.seconds / fastest / 2)
    if (slips[jumps] < 0).any():
        problems.warn(
            "Some records overlap in time. The recording was split there, and kept in file order.",
            code=codes.SPLIT,
            details={"what": "overlap"},
        )
    return [0, *(jumps + 1).tolist()]


def _reader(header: _Header, tracks: list[_Track]) -> RowReader:
    count, size = tracks[0].length, header.record_bytes
    step = max(1, _BYTES_AT_ONCE // size)

    def read(rows: Sequence[int], first: int, stop: int) -> NDArray[np.float64]:
        samples = np.empty((len(rows), stop - first))
        last = -(-stop // count)
        with header.path.open("rb") as file:
            file.seek(header.position(first // count))
            for record in range(first // count, last, step):
                records = min(step, last - record)
                if len(stored := file.read(records * size)) < records * size:
                    raise InputError(
                        f"{header.path.name} became shorter while it was being read. Run again.",
                        code=codes.TRUNCATED,
                        details={"what": "while read"},
                    )
                digital = _decode(stored, header.width).reshape(records, -1)
                base = record * count
                low, high = max(first, base), min(stop, base + records * count)
                for out, row in zip(samples[:, low - first : high - first], rows, strict=True):
                    track = tracks[row]
                    counts = digital[:, track.offset : track.offset + count].ravel()[low - base : high - base]
                    np.multiply(counts, track.gain, out=out)
                    out += track.zero
        return samples

    return read


def _decode(stored: bytes, width: int) -> NDArray[np.signedinteger]:
    if width == 2:
        return np.frombuffer(stored, "<i2")
    # Read each 24-bit sample as the top of a 32-bit word; shifting it down keeps its sign.
    return np.ndarray((len(stored) // 3,), "<i4", b"\0" + stored, strides=(3,)) >> 8
