"""PhysioNet's WFDB records, through the wfdb package. A header's comments are never passed on."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurotropy import limits
from neurotropy.errors import InputError, Problems, listing
from neurotropy.recordings import codes
from neurotropy.recordings.beats.annotations import read_annotations
from neurotropy.recordings.formats.storage import Aliases, beside, decode_text, sibling
from neurotropy.recordings.formats.stream import RowReader, Signal, Stream, joined
from neurotropy.recordings.source import Annotation, Equipment
from neurotropy.recordings.units import microvolts_per

with warnings.catch_warnings(action="ignore"):  # wfdb's use of pandas is dated
    import wfdb

# The bytes of a sample, in the formats that are not compressed.
_BYTES = {"8": 1, "80": 1, "310": 4 / 3, "311": 4 / 3, "212": 1.5, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4}


def read_streams(path: Path, problems: Problems) -> list[Stream]:
    files = _named_files(path)
    if missing := [name for name, file in files.items() if file is None]:
        suffix = Path(missing[0]).suffix
        raise InputError(
            f"{path.name}: a {suffix} file that it names is missing. Put it in the same folder.",
            code=codes.COMPANION_MISSING,
            details={"suffix": suffix},
        )
    aliases, record = None, str(path.with_suffix(""))
    if path.suffix != ".hea" or any(file and file.name != name for name, file in files.items()):
        # wfdb wants each name in just the case that the header gives.
        aliases = Aliases({name: file for name, file in files.items() if file} | {f"{path.stem}.hea": path})
        record = str(aliases.folder / path.stem)
    header = wfdb.rdheader(record)
    limits.CHANNELS.check(header.n_sig, path.name, "Check that its header is sound.")
    if not header.n_sig:
        raise InputError(
            f"{path.name} describes no signals. Give the record that holds them.",
            code=codes.NO_SAMPLES,
            details={"what": "no signals"},
        )
    if isinstance(header, wfdb.MultiRecord):
        streams = _join_segments(header, Path(record).parent, files, problems)
    else:
        streams = _open_record(record, path, files, problems)
    notes, started = _annotations(path, header.fs, problems), None
    if header.base_date and header.base_time:
        started = datetime.combine(header.base_date, header.base_time)
    return [replace(stream, annotations=notes, started=started, holds=aliases) for stream in streams]


def _open_record(record: str, path: Path, files: dict[str, Path | None], problems: Problems) -> list[Stream]:
    """Return a stream for each rate of a record that has one segment."""
    header = wfdb.rdheader(record)
    _check_length(header, files, path)
    # A header need not give the length, and wfdb then reads the record only as a whole.
    if header.sig_len:
        whole = None
    else:
        whole = wfdb.rdrecord(record, smooth_frames=False)
    frames, signals = header.sig_len or whole.sig_len, _signals(header, path, problems)  # type: ignore[union-attr]
    counts, streams = [count or 1 for count in header.samps_per_frame], []
    for count in dict.fromkeys(counts):
        indices = [index for index, own in enumerate(counts) if own == count]
        read = _reader(record, indices, count, whole=whole)
        streams.append(Stream([signals[index] for index in indices], frames * count, read, float(header.fs) * count))
    return streams


def _join_segments(header: Any, folder: Path, files: dict[str, Path | None], problems: Problems) -> list[Stream]:
    """Join segments, each of which has its own signals and units. Where one lacks a signal, that is missing."""
    opened: dict[str, list[Stream]] = {}
    segments = [(name, int(length)) for name, length in zip(header.seg_name, header.seg_len, strict=True) if length]
    for name, _ in segments:
        if name not in opened and (file := files.get(f"{name}.hea")):
            opened[name] = _open_record(str(folder / name), file, files, problems)
    parts, streams = [stream for own in opened.values() for stream in own], []
    for fs in dict.fromkeys(part.fs or 0.0 for part in parts):
        signals: dict[tuple[str, int], Signal] = {}
        for part in (part for part in parts if part.fs == fs):
            for key, signal in zip(_keys(part), part.signals, strict=True):
                if signals.setdefault(key, signal)[:4] != signal[:4]:
                    signals[key] = signals[key]._replace(rails=None)
        at_rate = {name: part for name, own in opened.items() for part in own if part.fs == fs}
        lengths = [round(length * fs / header.fs) for _, length in segments]
        read = joined([_segment_reader(at_rate.get(name), signals) for name, _ in segments], lengths)
        streams.append(Stream(list(signals.values()), sum(lengths), read, fs))
    return streams


def _keys(segment: Stream) -> list[tuple[str, int]]:
    """Return each signal's label, and how many before it have the same."""
    labels = [signal.label for signal in segment.signals]
    return [(label, labels[:row].count(label)) for row, label in enumerate(labels)]


def _segment_reader(segment: Stream | None, signals: dict[tuple[str, int], Signal]) -> RowReader:
    """Read a segment in the rows and units of the whole record."""
    keys, own_rows = list(signals), {}
    if segment:
        own_rows = {keys.index(key): row for row, key in enumerate(_keys(segment))}

    def read(rows: Sequence[int], first: int, stop: int) -> NDArray[np.float64]:
        samples = np.full((len(rows), stop - first), np.nan)
        if segment and (present := [place for place, row in enumerate(rows) if row in own_rows]):
            samples[present] = segment.read([own_rows[rows[place]] for place in present], first, stop)
            for place in present:
                stored = microvolts_per(segment.signals[own_rows[rows[place]]].unit)
                if stored and (wanted := microvolts_per(signals[keys[rows[place]]].unit)):
                    samples[place] *= stored / wanted
        return samples

    return read


def companions(path: Path) -> list[Path]:
    return [file for file in (*_named_files(path).values(), sibling(path, ".atr")) if file]


def _named_files(path: Path, *, is_segment: bool = False) -> dict[str, Path | None]:
    """Map the names of a record's signal files and segments to the files found."""
    with path.open(encoding="latin-1") as file:
        lines = [line.split() for line in file.read(1 << 22).splitlines() if line.strip()[:1] not in ("", "#")]
    if not lines or len(lines[0]) < 2 or not lines[0][1].isdigit():
        raise InputError(
            f"{path.name} is not a WFDB header. Check its format and extension.",
            code=codes.UNKNOWN_FORMAT,
            details={"what": "not WFDB"},
        )
    names = [name for name in dict.fromkeys(line[0] for line in lines[1:]) if name != "~"]
    if any("/" in name or "\\" in name for name in names):
        raise InputError(
            f"{path.name} names files in another folder. Put them beside it, and correct the header.",
            code=codes.COMPANION_MISSING,
            details={"what": "another folder"},
        )
    files: dict[str, Path | None] = {}
    if "/" not in lines[0][0]:
        files = {name: beside(path, name) for name in names}
    elif not is_segment:
        for name in names:
            files[f"{name}.hea"] = segment = beside(path, f"{name}.hea")
            if segment:
                files |= _named_files(segment, is_segment=True)
    return files


def _check_length(header: Any, files: dict[str, Path | None], path: Path) -> None:
    for index, name in enumerate(getattr(header, "file_name", None) or []):
        if (file := files.get(name)) and header.fmt[index] in _BYTES:
            per_frame = sum(
                n or 1 for n, own in zip(header.samps_per_frame, header.file_name, strict=True) if own == name
            )
            frames = max(header.sig_len or 1, header.skew[index] or 0)
            if int(frames * per_frame * _BYTES[header.fmt[index]]) > file.stat().st_size:
                raise InputError(
                    f"{path.name} claims more samples than its {file.suffix} file holds: that is truncated. "
                    "Copy it again.",
                    code=codes.TRUNCATED,
                )


def _signals(header: Any, path: Path, problems: Problems) -> list[Signal]:
    """Describe the signals. Units and gains are read again here: wfdb drops a µ, and hides that a gain is absent."""
    lines = [line.split() for line in path.read_bytes().splitlines() if line.strip()[:1] not in (b"", b"#")]
    signals, ungained = [], []
    for index, fields in enumerate(lines[1 : header.n_sig + 1]):
        stated, _, unit = decode_text(b"".join(fields[2:3])).partition("/")
        label, gain = header.sig_name[index] or "", header.adc_gain[index]
        if not float(stated.partition("(")[0] or 0):
            ungained.append(label or f"signal {index + 1}")
        signal = Signal(label, unit or "mV", equipment=Equipment(resolution=1 / gain))
        if (bits := header.adc_res[index]) and header.adc_zero[index] is not None:
            counts = header.adc_zero[index] + np.array([-(2.0 ** (bits - 1)), 2.0 ** (bits - 1) - 1])
            low, high = sorted(((counts - header.baseline[index]) / gain).tolist())
            signal = signal._replace(rails=(low, high))
        signals.append(signal)
    if ungained:
        problems.warn(
            f"The header gives no gain for {listing(ungained)}, so WFDB's default of 200 counts for each mV was "
            "assumed. Amplitudes may be wrong: put the true gain in the header.",
            code=codes.UNIT_ASSUMED,
            details={"what": "gain", "channels": ungained},
        )
    return signals


def _reader(record: str, indices: list[int], count: int, *, whole: Any) -> RowReader:
    def read(rows: Sequence[int], first: int, stop: int) -> NDArray[np.float64]:
        wanted = [indices[row] for row in rows]
        if whole is not None:
            return np.array([whole.e_p_signal[index][first:stop] for index in wanted])
        span = {"sampfrom": first // count, "sampto": -(-stop // count)}
        part = wfdb.rdrecord(record, **span, channels=sorted(wanted), smooth_frames=False)
        signals = dict(zip(sorted(wanted), part.e_p_signal, strict=True))
        return np.array([signals[index][first % count :][: stop - first] for index in wanted], dtype=np.float64)

    return read


def _annotations(path: Path, fs: float, problems: Problems) -> list[Annotation]:
    if not (file := sibling(path, ".atr")):
        return []
    try:
        labels = read_annotations(file, fs)
    except InputError as error:
        problems.caught(error, level="warning")
        return []
    described = zip(labels.times.tolist(), labels.symbols.tolist(), labels.notes, strict=True)
    return [Annotation(start, 0.0, note or symbol) for start, symbol, note in described]
