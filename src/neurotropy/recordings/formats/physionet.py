"""PhysioNet's WFDB records, through the wfdb package. A header's comments are never passed on."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurotropy import limits
from neurotropy.errors import InputError, Problems
from neurotropy.recordings.formats.companions import Aliases, beside, sibling
from neurotropy.recordings.formats.stream import RowReader, Signal, Stream
from neurotropy.recordings.source import Annotation

with warnings.catch_warnings(action="ignore"):  # wfdb's use of pandas is dated
    import wfdb

# The bytes of a sample, in the formats that are not compressed.
_BYTES = {"8": 1, "80": 1, "310": 4 / 3, "311": 4 / 3, "212": 1.5, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4}


def read_streams(path: Path, problems: Problems) -> list[Stream]:
    files = _named_files(path)
    if missing := [name for name, file in files.items() if file is None]:
        suffix = Path(missing[0]).suffix
        raise InputError(f"{path.name}: a {suffix} file that it names is missing. Put it in the same folder.")
    aliases, record = None, str(path.with_suffix(""))
    if path.suffix != ".hea" or any(file and file.name != name for name, file in files.items()):
        # wfdb wants each name in just the case that the header gives.
        aliases = Aliases({name: file for name, file in files.items() if file} | {f"{path.stem}.hea": path})
        record = str(aliases.folder / path.stem)
    header = wfdb.rdheader(record)
    limits.CHANNELS.check(header.n_sig, path.name, "Check that its header is sound.")
    if not header.n_sig:
        raise InputError(f"{path.name} describes no signals. Give the record that holds them.")
    _check_length(header, files, path)
    # A header need not give the length, and wfdb then reads the record only as a whole.
    probe = wfdb.rdrecord(record, sampto=1 if header.sig_len else None, smooth_frames=False)
    frames, annotations = header.sig_len or probe.sig_len, _annotations(path, header.fs, problems)
    streams = []
    for count in dict.fromkeys(probe.samps_per_frame):
        indices = [index for index, own in enumerate(probe.samps_per_frame) if own == count]
        read = _reader(record, indices, count, whole=None if header.sig_len else probe)
        signals = [_signal(probe, index) for index in indices]
        rate = float(header.fs) * count
        streams.append(Stream(signals, frames * count, read, rate, annotations=annotations, holds=aliases))
    return streams


def companions(path: Path) -> list[Path]:
    return [file for file in (*_named_files(path).values(), sibling(path, ".atr")) if file]


def _named_files(path: Path, *, is_segment: bool = False) -> dict[str, Path | None]:
    """Map the names of a record's signal files and segments to the files found."""
    with path.open(encoding="latin-1") as file:
        lines = [line.split() for line in file.read(1 << 22).splitlines() if line.strip()[:1] not in ("", "#")]
    if not lines or len(lines[0]) < 2 or not lines[0][1].isdigit():
        raise InputError(f"{path.name} is not a WFDB header. Check its format and extension.")
    names = [name for name in dict.fromkeys(line[0] for line in lines[1:]) if name != "~"]
    if any("/" in name or "\\" in name for name in names):
        raise InputError(f"{path.name} names files in another folder. Put them beside it, and correct the header.")
    files: dict[str, Path | None] = {}
    if "/" not in lines[0][0]:
        files = {name: beside(path, name) for name in names}
    elif not is_segment:
        for name in names:
            files[f"{name}.hea"] = segment = beside(path, f"{name}.hea")
            files |= _named_files(segment, is_segment=True) if segment else {}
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
                    "Copy it again."
                )


def _signal(record: Any, index: int) -> Signal:
    label, unit = record.sig_name[index] or "", record.units[index] or "mV"
    bits = record.adc_res[index] if record.adc_res else None
    if not bits or not record.adc_zero or record.adc_zero[index] is None:
        return Signal(label, unit)
    counts = record.adc_zero[index] + np.array([-(2.0 ** (bits - 1)), 2.0 ** (bits - 1) - 1])
    low, high = sorted(((counts - record.baseline[index]) / record.adc_gain[index]).tolist())
    return Signal(label, unit, rails=(low, high))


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
        with warnings.catch_warnings(action="ignore"):
            labels = wfdb.rdann(str(file.with_suffix("")), file.suffix[1:])
    except (ValueError, IndexError):
        problems.warn("The annotation file (.atr) is damaged, and was not used.")
        return []
    described = zip((labels.sample / (labels.fs or fs)).tolist(), labels.symbol, labels.aux_note, strict=True)
    return [Annotation(start, 0.0, note.strip("\0 ") or str(symbol)) for start, symbol, note in described]
