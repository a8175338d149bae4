"""BrainVision: a header, a file of markers, and samples that are binary or text, by channel or by time.

It is decoded here because MNE ignores the byte order, the decimal mark and the dates of pauses, and takes a channel
without a position for no EEG. The tests compare with MNE.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from neurotropy import limits
from neurotropy.errors import InputError, Problems
from neurotropy.recordings import codes
from neurotropy.recordings.clock import paused_segments
from neurotropy.recordings.formats.storage import Frames, beside, entries, read_header_text, sections, sibling
from neurotropy.recordings.formats.stream import Mark, RowReader, Signal, Stream, array_reader, rescaled
from neurotropy.recordings.source import Equipment
from neurotropy.recordings.units import microvolts_per

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4", "IEEE_FLOAT_64": "f8"}
_NEW_SEGMENT = "New Segment"


def read_streams(path: Path, problems: Problems) -> list[Stream]:
    text = read_header_text(path)
    parts, settings = sections(text), _settings(text)
    if not settings.get("numberofchannels", "").isdigit() or "samplinginterval" not in settings:
        raise InputError(
            f"{path.name} is not a whole BrainVision header. Check its format, or copy it again.", code=codes.DAMAGED
        )
    count, fs = int(settings["numberofchannels"]), 1e6 / float(settings["samplinginterval"].replace(",", "."))
    limits.CHANNELS.check(count, path.name, "Check that its header is sound.")
    if settings.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise InputError(f"{path.name} holds spectra, not a signal. Export it in time.", code=codes.NO_SAMPLES)
    data, markers = _find_companions(path, settings)
    if data is None:
        raise InputError(
            f"{path.name}: its data file is missing. Put {path.stem}.eeg in the same folder.",
            code=codes.COMPANION_MISSING,
        )
    if markers is None and settings.get("markerfile"):
        problems.warn(
            "The marker file (.vmrk) is missing, so any annotations and pauses are unknown.",
            code=codes.COMPANION_MISSING,
            details={"suffix": ".vmrk"},
        )
    is_text = settings.get("dataformat", "").upper() == "ASCII"
    is_counts = not is_text and "FLOAT" not in settings.get("binaryformat", "").upper()
    described, filters = entries(parts["channel infos"]), _filters(text)
    signals, gains = [], []
    for number in range(1, count + 1):
        name, _, resolution, unit, *_ = [*described[f"ch{number}"].split(","), "", "", ""]
        gains.append(float(resolution or 1))
        equipment = filters.get(number, Equipment())._replace(resolution=gains[-1] if is_counts else None)
        signal = Signal(name.replace("\\1", ","), unit.strip() or "µV", equipment=equipment)
        signals.append(signal if microvolts_per(signal.unit) else signal._replace(kind="other"))
    if is_text:
        samples = _read_text_samples(data, settings, count)
        n_samples, read = samples.shape[1], rescaled(array_reader(samples), gains)
    else:  # the amplifier's own header, .ahdr, leaves the last stored channel out
        n_samples, read = _open_binary(data, settings, gains, count + (path.suffix.lower() == ".ahdr"), problems)
    marks, dates = _read_markers(markers, n_samples, problems)
    started = dates.get(0)
    times = {sample: (date - min(dates.values())).total_seconds() for sample, date in dates.items()}
    segments = paused_segments(times, n_samples, fs)
    return [Stream(signals, n_samples, read, fs, segments, marks=marks, started=started)]


def companions(path: Path) -> list[Path]:
    return [file for file in _find_companions(path, _settings(read_header_text(path))) if file]


def _settings(text: str) -> dict[str, str]:
    parts = sections(text)
    return entries([line for name in ("common", "binary", "ascii") for line in parts.get(f"{name} infos", [])])


def _find_companions(path: Path, settings: dict[str, str]) -> tuple[Path | None, Path | None]:
    # A copied and renamed set still names the original's files, so files of the header's own name come first.
    data, markers = settings.get("datafile", ""), settings.get("markerfile", "")
    return (
        sibling(path, Path(data).suffix.lower() or ".eeg") or beside(path, data),
        sibling(path, ".vmrk", ".amrk") or beside(path, markers),
    )


def _is_by_channel(settings: dict[str, str]) -> bool:
    return settings.get("dataorientation", "").upper() == "VECTORIZED"


def _open_binary(
    data: Path, settings: dict[str, str], gains: list[float], stored: int, problems: Problems
) -> tuple[int, RowReader]:
    dtype = _TYPES[settings.get("binaryformat", "INT_16").upper()]
    frames = Frames(data, "<" + dtype, stored, int(settings.get("dataoffset") or 0))
    if settings.get("usebigendianorder", "").upper() == "YES":
        swapped = frames._replace(dtype=">" + dtype)
        # The entry is meant for integers, and only some writers apply it to floats.
        if dtype[0] == "f":
            frames = min(swapped, frames, key=_wildness)
        else:
            frames = swapped
    promised = int(settings.get("datapoints") or 0)
    if not _is_by_channel(settings):
        return frames.count(problems, promised), frames.reader(gains)
    shortfall = Problems()
    n_samples = frames.count(shortfall, promised)
    if list(shortfall):
        raise InputError(
            f"{data.name} is truncated, and stores one channel after another. Copy the file again.",
            code=codes.TRUNCATED,
        )
    series = frames._replace(channels=1)

    def read(rows: Sequence[int], first: int, stop: int) -> NDArray[np.float64]:
        samples = np.empty((len(rows), stop - first))
        for out, row in zip(samples, rows, strict=True):
            out[:] = series.stored(row * n_samples + first, row * n_samples + stop)[0]
            out *= gains[row]
        return samples

    return n_samples, read


def _wildness(frames: Frames) -> float:
    """Return how far the first floats are from 1, in powers of 2. In the wrong byte order they have any exponent."""
    with np.errstate(invalid="ignore"):
        return float(np.abs(np.frexp(frames.stored(0, min(frames.count(Problems()), 1000)))[1]).sum())


def _read_text_samples(data: Path, settings: dict[str, str], count: int) -> NDArray[np.float64]:
    lines = data.read_text("latin-1").splitlines()[int(settings.get("skiplines") or 0) :]
    skipped, decimal = int(settings.get("skipcolumns") or 0), settings.get("decimalsymbol") or "."
    rows = [re.sub("[,;]", " ", line.replace(decimal, ".")).split()[skipped:] for line in lines if line.strip()]
    table = np.array(rows, dtype=np.float64, ndmin=2)
    if not _is_by_channel(settings):
        table = table.T
    if len(table) != count:
        raise InputError(
            f"{data.name} holds {len(table)} channels, but its header says {count}. Export it again.",
            code=codes.DAMAGED,
        )
    return table


def _read_markers(path: Path | None, n_samples: int, problems: Problems) -> tuple[list[Mark], dict[int, datetime]]:
    """Return the markers, and the date of each segment's first sample where it is given."""
    lines = []
    if path:
        lines = sections(read_header_text(path)).get("marker infos", [])
    marks, unusable = [], 0
    dates: dict[int, datetime] = {}
    for line in lines:
        kind, text, position, size, _, date, *_ = [*line.partition("=")[2].split(","), *[""] * 5]
        if not position.strip().isdigit() or int(position) > n_samples + 1:
            unusable += 1
            continue
        first = max(int(position) - 1, 0)
        if kind == _NEW_SEGMENT:
            with suppress(ValueError):  # an export may have zeros for its date
                dates.setdefault(first, datetime.strptime(date.strip(), "%Y%m%d%H%M%S%f"))
        if first or kind != _NEW_SEGMENT:
            stop = min(first + int(size.strip() or 1), n_samples)
            marks.append(Mark(first, stop, f"{kind}/{text}".replace("\\1", ",")))
    if unusable:
        problems.warn(
            f"{unusable} markers lie outside the samples or are damaged, and were left out.",
            code=codes.OUTSIDE_RECORDING,
            details={"annotations": unusable},
        )
    return marks, dates


def _filters(text: str) -> dict[int, Equipment]:
    """Return each channel's filters from the recorder's tables: the narrower of its hardware's and its software's."""
    found: dict[int, Equipment] = {}
    table = r"^#.*Low Cutoff \[(s|Hz)\].*High Cutoff.*\n((?:\d+ .*\n)+)"
    edges = r"^(\d+) .*?(?<!\S)(DC|Off|[\d.]+) +(Off|[\d.]+) +(Off|[56]0)(?!\S)"
    for unit, rows in re.findall(table, text.partition("[Comment]")[2] + "\n", re.MULTILINE):
        for number, *cells in re.findall(edges, rows, re.MULTILINE):
            low, high, notch = (0.0 if cell.isalpha() else float(cell) for cell in cells)
            if low and unit == "s":
                low = 1 / (2 * math.pi * low)
            known = found.get(int(number), Equipment())
            high = min(filter(None, (high, known.lowpass)), default=0.0)
            found[int(number)] = Equipment(max(low, known.highpass or 0.0), high or None, notch or known.notch or 0.0)
    return found
