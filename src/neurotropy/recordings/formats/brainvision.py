"""BrainVision, through MNE, which is given a mended copy of the header.

The copy finds data and markers that were renamed along with the header, and spells each voltage as MNE expects.
"""

import re
import tempfile
from dataclasses import replace
from pathlib import Path

from neurotropy import limits
from neurotropy.errors import InputError, Problems
from neurotropy.recordings.formats.companions import beside, sibling
from neurotropy.recordings.formats.stream import Stream
from neurotropy.recordings.units import microvolts_per

_CHANNEL = re.compile(r"^(Ch\d+=[^,\n]*,[^,\n]*),([^,\n]*),([^,\n]+)", re.MULTILINE)
_NO_MARKERS = "Brain Vision Data Exchange Marker File, Version 1.0\n\n[Common Infos]\n\n[Marker Infos]\n"
_SPELLINGS = {1e6: "V", 1e3: "mV", 1.0: "µV", 1e-3: "nV"}


def read_streams(path: Path, problems: Problems) -> list[Stream]:
    import mne

    from neurotropy.recordings.formats.mne_objects import from_raw
    from neurotropy.recordings.formats.vendors import load_quietly

    header = _read_text(path)
    if not _entry(header, "NumberOfChannels").isdigit():
        raise InputError(f"{path.name} is not a whole BrainVision header. Check its format, or copy it again.")
    limits.CHANNELS.check(int(_entry(header, "NumberOfChannels")), path.name, "Check that its header is sound.")
    data, markers = _find_companions(path, header)
    if data is None:
        raise InputError(f"{path.name}: its data file is missing. Put {path.stem}.eeg in the same folder.")
    if markers is None and _entry(header, "MarkerFile"):
        problems.warn("The marker file (.vmrk) is missing, so any annotations and pauses are unknown.")
    marker_text = _read_text(markers) if markers else _NO_MARKERS
    with tempfile.TemporaryDirectory() as folder:
        mended = Path(folder, f"copy{path.suffix.lower()}")
        mended.write_text(_mend(header, f"DataFile={data}\nMarkerFile=copy.vmrk"), "utf-8")
        mended.with_suffix(".vmrk").write_text(_mend(marker_text, ""), "utf-8")
        raw = load_quietly(lambda: mne.io.read_raw_brainvision(mended), problems)
    _check_length(header, data, raw.n_times, problems)
    scales = {microvolts_per(match[3]) for match in _CHANNEL.finditer(header.partition("[Coordinates]")[0])} - {None}
    stored_unit = _SPELLINGS.get(scales.pop() or 1.0, "µV") if len(scales) == 1 else "µV"
    # MNE drops the first "New Segment", wherever it is.
    breaks = [
        int(position) - 1 for position in re.findall(r"^Mk\d+=New Segment,[^,]*,(\d+)", marker_text, re.MULTILINE)
    ]
    return [replace(from_raw(raw, stored_unit=stored_unit), breaks=breaks)]


def companions(path: Path) -> list[Path]:
    return [file for file in _find_companions(path, _read_text(path)) if file]


def _read_text(path: Path) -> str:
    with path.open("rb") as file:
        stored = file.read(limits.TABLE_BYTES.most)
    try:
        text = stored.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = stored.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").partition("[Comment]")[0]


def _entry(header: str, key: str) -> str:
    match = re.search(rf"^{key}[ \t]*=(.*)", header, re.MULTILINE | re.IGNORECASE)
    return match[1].strip() if match else ""


def _find_companions(path: Path, header: str) -> tuple[Path | None, Path | None]:
    # A copied and renamed set still names the original's files, so files of the header's own name come first.
    data, markers = _entry(header, "DataFile"), _entry(header, "MarkerFile")
    return (
        sibling(path, Path(data).suffix.lower() or ".eeg") or beside(path, data),
        sibling(path, ".vmrk", ".amrk") or beside(path, markers),
    )


def _mend(header: str, files: str) -> str:
    def respell(match: re.Match[str]) -> str:
        return f"{match[1]},{match[2]},{_SPELLINGS.get(microvolts_per(match[3]) or 0, match[3])}"

    header = re.sub(r"^(?:Codepage|DataFile|MarkerFile)[ \t]*=.*\n", "", header, flags=re.MULTILINE | re.IGNORECASE)
    entries = f"\nCodepage=UTF-8\n{files}"
    header = re.sub(r"\[Common Infos\]", lambda match: match[0] + entries, header, flags=re.IGNORECASE)
    return _CHANNEL.sub(respell, header)


def _check_length(header: str, data: Path, held: int, problems: Problems) -> None:
    promised = _entry(header, "DataPoints")
    frame = int(_entry(header, "NumberOfChannels")) * (2 if "16" in _entry(header, "BinaryFormat") else 4)
    ragged = (
        _entry(header, "DataFormat").upper() == "BINARY" and held * frame < data.stat().st_size < (held + 1) * frame
    )
    short = promised.isdigit() and int(promised) > held
    if (short or ragged) and _entry(header, "DataOrientation").upper() == "VECTORIZED":
        raise InputError(f"{data.name} is truncated, and stores one channel after another. Copy the file again.")
    if short or ragged:
        problems.warn(f"The data file is truncated. Its {held:,} whole samples were read.")
