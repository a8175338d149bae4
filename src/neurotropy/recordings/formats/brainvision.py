"""BrainVision, through MNE, which is given a mended copy of the header.

The copy finds data and markers that were renamed along with the header, and spells each voltage as MNE expects.
"""

import re
from pathlib import Path

from neurotropy import limits
from neurotropy.errors import InputError, Problems
from neurotropy.recordings.formats.companions import Aliases, beside, sibling
from neurotropy.recordings.formats.stream import Stream
from neurotropy.recordings.units import microvolts_per

_CHANNEL = re.compile(r"^(Ch\d+=[^,\n]*,[^,\n]*),([^,\n]*),([^,\n]+)", re.MULTILINE)
_SPELLINGS = {1e6: "V", 1e3: "mV", 1.0: "µV", 1e-3: "nV"}


def read_streams(path: Path, problems: Problems) -> list[Stream]:
    import mne

    from neurotropy.recordings.formats.mne_objects import from_raw
    from neurotropy.recordings.formats.vendors import load_quietly

    header = _read_header(path)
    if not _entry(header, "NumberOfChannels").isdigit():
        raise InputError(f"{path.name} is not a whole BrainVision header. Check its format, or copy it again.")
    limits.CHANNELS.check(int(_entry(header, "NumberOfChannels")), path.name, "Check that its header is sound.")
    data, markers = _find_companions(path, header)
    if data is None:
        raise InputError(f"{path.name}: its data file is missing. Put {path.stem}.eeg in the same folder.")
    if markers is None and _entry(header, "MarkerFile"):
        problems.warn("The marker file (.vmrk) is missing, so any annotations and pauses are unknown.")
    aliases = Aliases({"data.eeg": data} | ({"data.vmrk": markers} if markers else {}))
    mended = aliases.folder / f"data{path.suffix.lower()}"
    mended.write_text(_mend(header, has_markers=markers is not None), encoding="utf-8")
    raw = load_quietly(lambda: mne.io.read_raw_brainvision(mended), problems)
    _check_length(header, data, raw.n_times, problems)
    scales = {microvolts_per(match[3]) for match in _CHANNEL.finditer(header.partition("[Coordinates]")[0])} - {None}
    stored_unit = _SPELLINGS.get(scales.pop() or 1.0, "µV") if len(scales) == 1 else "µV"
    return [from_raw(raw, stored_unit=stored_unit, keep_alive=aliases)]


def companions(path: Path) -> list[Path]:
    return [file for file in _find_companions(path, _read_header(path)) if file]


def _read_header(path: Path) -> str:
    with path.open("rb") as file:
        stored = file.read(1 << 22)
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


def _mend(header: str, *, has_markers: bool) -> str:
    def respell(match: re.Match[str]) -> str:
        return f"{match[1]},{match[2]},{_SPELLINGS.get(microvolts_per(match[3]) or 0, match[3])}"

    entries = {"Codepage": "UTF-8", "DataFile": "data.eeg", "MarkerFile": "data.vmrk" if has_markers else ""}
    for key, value in entries.items():
        header = re.sub(rf"^{key}[ \t]*=.*", f"{key}={value}", header, flags=re.MULTILINE | re.IGNORECASE)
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
