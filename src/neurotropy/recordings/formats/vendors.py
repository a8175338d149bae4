"""FIF, GDF and the makers' own formats, through MNE, with what its reader of each leaves out or gets wrong."""

import struct
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import mne
import numpy as np
from numpy.typing import NDArray

from neurotropy import limits
from neurotropy.errors import Problems, listing
from neurotropy.recordings import codes
from neurotropy.recordings.clock import paused_segments
from neurotropy.recordings.formats.mne_objects import from_epochs, from_raw
from neurotropy.recordings.formats.storage import lower_case_alias, sibling
from neurotropy.recordings.formats.stream import Stream, as_mark, rescaled
from neurotropy.recordings.units import given_scale

_NEDF_BLOCK = 5  # samples
_GDF_NEW_SEGMENT = "32766"
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def read_streams(path: Path, problems: Problems) -> list[Stream]:
    alias, aliases = lower_case_alias(path)
    if ".fif" in alias.suffixes:
        read = _fif
    else:
        read = _READERS.get(alias.suffix, _any_other)
    with mne.use_log_level("warning"):
        return [replace(read(alias, problems), holds=aliases)]


def _in_microvolts(raw: mne.io.BaseRaw) -> Stream:
    """Wrap a recording whose format has µV and no channel types. MNE calls all channels of some of these depth EEG."""
    stream = from_raw(raw, stored_unit="uV")
    signals = [signal._replace(kind=None, certain=False) if signal.certain else signal for signal in stream.signals]
    return replace(stream, signals=signals)


def _any_other(path: Path, problems: Problems) -> Stream:
    return _in_microvolts(mne.io.read_raw(path))


def _fif(path: Path, problems: Problems) -> Stream:
    try:
        return from_raw(mne.io.read_raw_fif(path, on_split_missing="warn"))
    except ValueError:
        return from_epochs(mne.read_epochs(path, proj=False))


def _egi(path: Path, problems: Problems) -> Stream:
    return _in_microvolts(mne.io.read_raw_egi(path))


def _nicolet(path: Path, problems: Problems) -> Stream:
    return _in_microvolts(mne.io.read_raw_nicolet(path, ch_type="eeg"))


def _eximia(path: Path, problems: Problems) -> Stream:
    """MNE's gains are in µV, and it calls the result volts."""
    stream = _in_microvolts(mne.io.read_raw_eximia(path))
    factors = [1e-6 if signal.unit else 1.0 for signal in stream.signals]
    signals = []
    for signal in stream.signals:
        step = signal.equipment.resolution
        signals.append(signal._replace(equipment=signal.equipment._replace(resolution=step and step * 1e-6)))
    return replace(stream, signals=signals, read=rescaled(stream.read, factors))


def _neuroelectrics(path: Path, problems: Problems) -> Stream:
    """MNE reads rightly only from the start of a whole block."""
    stream = _in_microvolts(mne.io.read_raw_nedf(path))

    def read(rows: Sequence[int], first: int, stop: int) -> NDArray[np.float64]:
        aligned = max(0, first // _NEDF_BLOCK - 1) * _NEDF_BLOCK
        return np.ascontiguousarray(stream.read(rows, aligned, stop)[:, first - aligned :])

    return replace(stream, read=read)


def _blackrock(path: Path, problems: Problems) -> Stream:
    """MNE marks a pause from one sample after its start."""
    raw = mne.io.read_raw_nsx(path)
    notes, sample = raw.annotations, 1 / raw.info["sfreq"]
    notes.onset[:] -= sample
    notes.duration[:] += sample
    return _in_microvolts(raw)


def _cnt(path: Path, problems: Problems) -> Stream:
    """Two makers use this extension, and MNE would hide why the right reader failed."""
    with path.open("rb") as file:
        is_ant = file.read(4) in (b"RIFF", b"RF64")
    return _ant(path) if is_ant else _neuroscan(path, problems)


def _ant(path: Path) -> Stream:
    """The .seg file has a line for each segment after the first: its day, its fraction of a second and its length."""
    stream = _in_microvolts(mne.io.read_raw_ant(path, misc=None))  # as "misc", bipolar inputs would stay in volts
    if not (file := sibling(path, ".seg")):
        return stream
    later = [line.replace(",", ".").split() for line in file.read_text("latin-1").splitlines()[1:] if line.strip()]
    first, dates = stream.n_samples - sum(int(length) for _, _, length in later), {0: stream.started}
    for day, fraction, length in later:
        dates[first] = _SPREADSHEET_EPOCH + timedelta(seconds=round(float(day) * 86_400) + float(fraction))
        first += int(length)
    times = {sample: (date - _SPREADSHEET_EPOCH).total_seconds() for sample, date in dates.items() if date}
    fs = stream.fs or 1.0
    marks = [as_mark(annotation, fs) for annotation in stream.annotations]  # pauses move them on the clock
    segments = paused_segments(times, stream.n_samples, fs)
    return replace(stream, segments=segments, breaks=list(dates), annotations=[], marks=marks)


def _neuroscan(path: Path, problems: Problems) -> Stream:
    with path.open("rb") as file:
        head = file.read(900)
        (count,), (claimed,) = struct.unpack_from("<H", head, 370), struct.unpack_from("<i", head, 864)
        (end,), start = struct.unpack_from("<I", head, 886), 900 + 75 * count
        limits.CHANNELS.check(count, path.name, "Check that its header is sound.")
        width = next((width for width in (2, 4) if claimed * count * width == end - start), None)
        if width is None:
            file.seek(start)
            width = _sample_width(file.read(max(0, min(end - start, 1 << 20))), count)
            report = problems.note if count > 2 else problems.warn
            report(
                f"The header does not say whether samples have 16 or 32 bits. From their values, {8 * width} were "
                "assumed. If the recording's length is wrong, export it as EDF.",
                code=codes.LAYOUT_ASSUMED,
                details={"what": f"{8 * width} bits"},
            )
        raw = mne.io.read_raw_cnt(path, data_format=f"int{8 * width}", recompute_n_samples=end < 2e9)
        file.seek(end)
        form, size, _ = struct.unpack("<Bii", file.read(9))
        events = list(struct.iter_unpack("<3xBi" if form == 1 else "<3xBi11x", file.read(size)))
    # The upper half of an event's fourth byte is 14 where acquisition stopped, and 11 where the amplifier was reset.
    positions = [position for flags, position in events if flags >> 4 in (11, 14)]
    if form != 3:  # the others count bytes, not samples
        positions = [(position - start) // (count * width) for position in positions]
    return replace(_in_microvolts(raw), breaks=positions)


def _sample_width(content: bytes, count: int) -> int:
    """Tell 4 bytes from 2: in samples of 32 bits, every second word is an upper half, which hardly changes."""
    words = np.frombuffer(content[: len(content) // (4 * count) * 4 * count], "<i2").reshape(-1, count, 2)
    lower, upper = np.median(np.abs(np.diff(words, axis=0).astype(float)).mean(axis=0), axis=0)
    return 4 if upper < 0.2 * lower else 2


def _gdf_table(path: Path) -> tuple[list[str], list[bool], list[int]]:
    """Return each channel's unit, whether MNE turns it into volts, and its samples in a record."""
    with path.open("rb") as file:
        head = file.read(256)
        first_version = float(head[4:8]) < 1.9
        count = int.from_bytes(head[252 : 256 if first_version else 254], "little")
        limits.CHANNELS.check(count, path.name, "Check that its header is sound.")
        table = file.read(256 * count)
    texts = np.frombuffer(table, "S8" if first_version else "S6", count, 96 * count)
    units = [text.decode("latin-1").strip() for text in texts]
    converted = [unit.startswith("uV") for unit in units]
    if not first_version:
        codes = np.frombuffer(table, "<u2", count, 102 * count).tolist()  # ISO/IEEE 11073
        names = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
        units = [names.get(code, unit) for code, unit in zip(codes, units, strict=True)]
        converted = [code in (4274, 4275) for code in codes]
    return units, converted, np.frombuffer(table, "<u4", count, 216 * count).tolist()


def _gdf(path: Path, problems: Problems) -> Stream:
    """Undo two habits of MNE's GDF reader: it takes units that it does not know as volts, and upsamples."""
    units, converted, counts = _gdf_table(path)
    stream, factors = _any_other(path, problems), np.ones(len(units))
    for row, signal in enumerate(stream.signals):
        if signal.unit:
            if converted[row]:
                factors[row] = 1 / given_scale(units[row])
            else:
                factors[row] = 1e-6
    kept = [row for row, count in enumerate(counts) if count == max(counts)]
    if slow := [signal.label for row, signal in enumerate(stream.signals) if row not in kept]:
        problems.warn(
            f"Left out, as a GDF file's slower channels cannot be read at their own rate: {listing(slow)}.",
            code=codes.CHANNELS_LEFT_OUT,
            details={"what": "slower", "channels": slow},
        )

    def read(rows: Sequence[int], first: int, stop: int) -> NDArray[np.float64]:
        stored = [kept[row] for row in rows]
        return stream.read(stored, first, stop) * factors[stored, None]

    signals = []
    for row in kept:  # MNE's gains are not those of the file
        equipment = stream.signals[row].equipment._replace(resolution=None)
        signals.append(stream.signals[row]._replace(unit=units[row], equipment=equipment))
    breaks = [round(one.start * (stream.fs or 0)) for one in stream.annotations if one.label == _GDF_NEW_SEGMENT]
    return replace(stream, signals=signals, read=read, breaks=breaks)


_READERS = {".raw": _egi, ".egi": _egi, ".data": _nicolet, ".nxe": _eximia, ".nedf": _neuroelectrics}
_READERS |= {".ns3": _blackrock, ".cnt": _cnt, ".gdf": _gdf}
