"""The formats that can be read, and how a file is recognised as one of them.

To add a format, write a module here with ``read_streams(path, problems) -> list[Stream]`` and give it a row in
`FORMATS`. A module whose header names other files also has ``companions(path) -> list[Path]``.
"""

import importlib
import re
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from neurotropy.errors import InputError, listing
from neurotropy.recordings import codes
from neurotropy.recordings.formats.storage import sibling


class Format(NamedTuple):
    """``signature`` matches a file's first bytes. ``companions`` are the suffixes of files that share its name."""

    name: str
    module_name: str
    suffixes: tuple[str, ...]
    signature: bytes = b""
    companions: tuple[str, ...] = ()

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f"{__package__}.{self.module_name}")

    def signs(self, head: bytes) -> bool:
        return bool(self.signature and re.match(self.signature, head, re.DOTALL))


_PLAIN = (".csv", ".tsv", ".txt", ".asc", ".ascii", ".tab", ".dat", ".data")
TEXT = Format("text", "text", (*_PLAIN, ".xlsx", *(f"{suffix}.gz" for suffix in _PLAIN)))
FORMATS = (
    Format("EDF", "edf", (".edf", ".rec"), rb"0 {7}.{160}\d\d\D\d\d\D"),
    Format("BDF", "edf", (".bdf",), rb"\xffBIOSEMI"),
    Format(
        "BrainVision",
        "brainvision",
        (".vhdr", ".ahdr"),
        rb".{0,3}Brain ?Vision.{0,30}Header",
        (".eeg", ".vmrk", ".amrk", ".dat", ".seg"),
    ),
    Format("WFDB", "physionet", (".hea",), b"", (".dat", ".mat", ".atr")),
    Format("XDF", "xdf", (".xdf", ".xdfz", ".xdf.gz"), rb"XDF:"),
    Format("MATLAB", "arrays", (".mat",), rb"MATLAB \d"),
    Format("NumPy", "arrays", (".npy", ".npz"), rb"\x93NUMPY"),
    Format("EEGLAB", "eeglab", (".set",), rb"MATLAB \d", (".fdt",)),
    Format("FIF", "vendors", (".fif", ".fif.gz"), rb"\0\0\0\x64\0\0\0\x1f"),
    Format("GDF", "vendors", (".gdf",), rb"GDF \d"),
    Format("EGI", "vendors", (".mff", ".raw", ".egi")),
    Format("Nihon Kohden", "nihon_kohden", (".eeg",), rb"EEG-\d{4}|QI-\d{3}A|DAE-\d{4}", (".21e", ".pnt", ".log")),
    Format("Persyst", "persyst", (".lay",), b"", (".dat",)),
    Format("Nicolet", "vendors", (".data",), b"", (".head",)),
    Format("Neuroscan or ANT", "vendors", (".cnt",), b"", (".evt", ".seg")),
    Format("Curry", "vendors", (".cdt", ".dap"), b"", (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".dat", ".rs3", ".cef")),
    Format("BCI2000", "bci2000", (".dat",), rb"BCI2000V=|HeaderLen="),
    Format("eXimia", "vendors", (".nxe",)),
    Format("Neuroelectrics", "vendors", (".nedf",)),
    Format("Blackrock", "vendors", (".ns3",)),
    Format("MEF", "vendors", (".mefd",)),
    Format("CTF", "vendors", (".ds",)),
    Format("KIT", "vendors", (".sqd", ".con")),
    TEXT,
)


def formats_named_by(path: Path) -> list[Format]:
    """Return the formats that use this file's extension."""
    return [entry for entry in FORMATS if path.name.lower().endswith(entry.suffixes)]


def main_file(path: Path) -> Path:
    """Return the header that describes ``path`` if it is a companion, such as a ``.eeg`` file, or else ``path``."""
    for entry in FORMATS:
        if path.suffix.lower() in entry.companions and (header := sibling(path, *entry.suffixes)):
            return header
    return path


def identify(path: Path) -> Format:
    """Return the format of a main file, or say why it has none."""
    candidates = formats_named_by(path)
    if path.is_dir():
        if candidates:
            return candidates[0]
        raise InputError(
            f"{path} is a folder, not a recording. Name a file in it, or run: neurotropy init FOLDER",
            code=codes.UNKNOWN_FORMAT,
            details={"what": "folder"},
        )
    with path.open("rb") as file:
        head = file.read(512)
    if not head:
        raise InputError(
            f"{path.name} is empty (0 bytes). Copy or export the file again.",
            code=codes.NO_SAMPLES,
            details={"what": "empty"},
        )
    if head.startswith((b"version https://git-lfs", b"/annex/objects/")):
        raise InputError(
            f"{path.name} is a placeholder left by Git LFS or git-annex. Fetch the file's content first.",
            code=codes.FILE_ABSENT,
            details={"what": "placeholder"},
        )
    if signed := [entry for entry in FORMATS if entry.signs(head)]:
        for entry in signed:
            if entry in candidates or (entry.module_name == "edf" and any(c.module_name == "edf" for c in candidates)):
                return entry
        raise InputError(
            f"{path.name} is mislabelled: it holds {signed[0].name} data. Rename it to end in {signed[0].suffixes[0]}.",
            code=codes.UNKNOWN_FORMAT,
            details={"holds": signed[0].name},
        )
    return _by_extension(path, candidates, binary=b"\0\0" in head or b"\x01" in head)


def _by_extension(path: Path, candidates: list[Format], *, binary: bool) -> Format:
    suffix = path.suffix.lower()
    if suffix == ".data" and sibling(path, ".head"):
        return candidates[0]
    if TEXT in candidates and (len(candidates) == 1 or not binary):
        return TEXT
    if suffix == ".data":
        raise InputError(
            f"{path.name} cannot be read without its header {path.stem}.head. Put it in the same folder.",
            code=codes.COMPANION_MISSING,
            details={"what": "header"},
        )
    owners = [entry.suffixes[0] for entry in FORMATS if suffix in entry.companions]
    if owners and suffix != ".mat":
        headers = " or ".join(path.stem + owner for owner in owners)
        raise InputError(
            f"{path.name} cannot be read without its header {headers}. Put it in the same folder.",
            code=codes.COMPANION_MISSING,
            details={"what": "header"},
        )
    if suffix == ".gz" and (inner := formats_named_by(path.with_suffix(""))) and not candidates:
        raise InputError(
            f"{path.name} is gzipped {inner[0].name}, which is read only unpacked. Unpack it.",
            code=codes.UNKNOWN_FORMAT,
            details={"what": "gzipped"},
        )
    if not candidates:
        known = listing(dict.fromkeys(entry.suffixes[0] for entry in FORMATS), most=len(FORMATS))
        raise InputError(
            f"{path.name} is not in a known format ({known}). Export it as EDF or CSV.",
            code=codes.UNKNOWN_FORMAT,
            details={"suffix": suffix},
        )
    return candidates[0]
