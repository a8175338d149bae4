"""Open a file of any known format, and find the recordings in a folder."""

import io
import os
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from neurotropy.errors import InputError, Problems, listing, suggest
from neurotropy.recordings import codes
from neurotropy.recordings.assembly import Rates, assemble
from neurotropy.recordings.beat_annotations import is_annotation_file
from neurotropy.recordings.beat_files import LIST_SUFFIXES, lists_beats
from neurotropy.recordings.choice import give_names
from neurotropy.recordings.formats import bids, edf
from neurotropy.recordings.formats.registry import TEXT, Format, formats_named_by, identify, main_file
from neurotropy.recordings.formats.storage import sibling
from neurotropy.recordings.formats.stream import Stream
from neurotropy.recordings.source import Source

_SIDECAR = re.compile(r"(?:^|_)(?:channels|events|electrodes|scans|sessions|participants)\.tsv$", re.IGNORECASE)
# What libraries warn of, in our own words.
_WARNINGS = {
    "Invalid tag|likely truncated": ("The file is truncated. The samples before the cut were read.", codes.TRUNCATED),
    "Split raw file": (
        "The recording continues in another file, which is missing. This part was read.",
        codes.COMPANION_MISSING,
    ),
    "Omitted .* outside data range": (
        "Some annotations lie outside the samples, and were left out.",
        codes.OUTSIDE_RECORDING,
    ),
}
# Warnings about what we do not use, or deal with ourselves. Those about a person may quote a name.
_HARMLESS = re.compile(
    r"patient|subject|birth|meas\w* date|naming conventions|montage|coordinates|locations|head radius|fiducial|digiti|"
    r"boundary|multiple events|no event|Limited \d+ annotation|names are not unique|file name|"
    r"different \w+ filters|cutoff frequency|mixed sampling|physical dimension|pymatreader|stim channels|"
    r"Unknown types|not referenced to the same|sample index of -1",
    re.IGNORECASE,
)
_OVERHEARING = threading.RLock()  # standard output and the filters of warnings belong to the whole process


def open_sources(
    path: Path,
    *,
    fs: Rates = None,
    unit: str | None = None,
    channels: str | Sequence[str] = "eeg",
    also: Sequence[str] = (),
    names: str | Sequence[str] | None = None,
    problems: Problems,
) -> list[Source]:
    """Return one source for each rate among the chosen channels, largest first. `read` explains the options.

    ``also`` names channels to add if the file has them, such as a reference.
    """
    streams = open_streams(path, problems, names=names)[1]
    return assemble(path.name, streams, fs=fs, unit=unit, channels=channels, also=also, problems=problems)


def open_streams(
    path: Path, problems: Problems, *, names: str | Sequence[str] | None = None
) -> tuple[Format, list[Stream]]:
    """Return a file's format and all that it holds, with what any BIDS sidecars add, under any ``names`` given."""
    if not path.exists() and (header := path.with_name(f"{path.name}.hea")).is_file():
        path = header  # WFDB names a record without an extension
    if not path.exists():
        raise InputError(f"{path} does not exist. {_advice_for_missing(path)}", code=codes.FILE_ABSENT)
    path = main_file(path.absolute())
    with _explained(path, "a recording"):
        entry = identify(path)
    with _explained(path, entry.name):
        reader = entry.module  # what libraries say while they are imported is not about this file
        with _overheard(problems):
            streams = [one for one in reader.read_streams(path, problems) if one.n_samples and one.signals]
            # A header that claims more than the file holds fails here, before any large read.
            for stream in streams:
                stream.read([len(stream.signals) - 1], stream.n_samples - 1, stream.n_samples)
    if not streams:
        raise InputError(f"{path.name} holds no samples. Copy or export the file again.", code=codes.NO_SAMPLES)
    streams = [_guarded(stream, path, entry.name) for stream in bids.apply_sidecars(path, streams, problems)]
    if names is not None:
        streams = give_names(streams, names, path.name, problems)
    return entry, streams


def input_files(path: Path) -> list[Path]:
    """Return every file whose content decides what is read from ``path``: itself, its companions and its sidecars."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    main = main_file(path)
    files: list[Path | None] = [path, main, *bids.sidecars(main)]
    with suppress(InputError, OSError, ValueError):  # opening the file will say what is wrong with it
        entry = identify(main)
        if entry.module_name in ("brainvision", "physionet", "persyst"):
            files += entry.module.companions(main)
        else:
            files += [sibling(main, suffix) for suffix in entry.companions]
        if entry.name == "FIF":
            files += _later_parts(main)
    return list(dict.fromkeys(file for file in files if file))


def find_recordings(folder: Path, problems: Problems | None = None) -> list[Path]:
    """Return the files under ``folder`` that look like recordings: no companions, sheets, notes or earlier results."""
    found: list[Path] = []
    passed: list[Path] = []
    seen: set[Path] = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if Path(parent).resolve() in seen or ("provenance.json" in names and "features.parquet" in names + folders):
            folders.clear()
            continue
        seen.add(Path(parent).resolve())
        bundles = [name for name in folders if name.lower().endswith((".mff", ".mefd", ".ds"))]
        folders[:] = [
            name for name in sorted(folders) if name not in bundles and not name.startswith((".", "__MACOSX"))
        ]
        paths = [Path(parent, name) for name in names + bundles if not name.startswith((".", "~$"))]
        headers = [path for path in paths if path.suffix.lower() in (".vhdr", ".hea", ".fif")]
        companions = {file for header in headers for file in input_files(header)[1:]}
        annotated = _annotations_alone(paths)
        for path in (path for path in paths if not _SIDECAR.search(path.name)):
            if path in annotated or path.suffix.lower() in LIST_SUFFIXES:
                found.append(path)
            elif path.suffix.lower() == ".hea" and any(file.stem == path.stem for file in annotated):
                continue
            elif formats_named_by(path) and path not in companions and main_file(path) == path:
                (found if _looks_like_recording(path) else passed).append(path)
    if problems is not None and passed:
        shown = listing(sorted(path.relative_to(folder).as_posix() for path in passed))
        problems.note(
            f"Passed over, as they do not look like recordings: {shown}.",
            code=codes.PASSED_OVER,
            details={"files": len(passed)},
        )
    return sorted(found)


def _annotations_alone(paths: list[Path]) -> list[Path]:
    """Return the WFDB annotation files whose header describes no signal, as in the databases of RR intervals."""
    found: list[Path] = []
    for header in (path for path in paths if path.suffix.lower() == ".hea"):
        with suppress(OSError):
            if re.match(rb"(?:\s*#.*\n)*\s*\S+[ \t]+0\s", header.read_bytes() + b"\n"):
                found += [path for path in paths if path.stem == header.stem and is_annotation_file(path)]
    return found


def _looks_like_recording(path: Path) -> bool:
    try:
        entry = identify(path)
    except (InputError, OSError):
        return TEXT not in formats_named_by(path)  # a broken recording is listed, so that the run reports it
    if entry is TEXT:
        return bool(entry.module.looks_numeric(path)) or lists_beats(path)
    return entry.module_name != "edf" or not edf.holds_only_annotations(path)


def _later_parts(path: Path) -> Iterator[Path]:
    """Yield the files in which MNE continues a recording of over 2 GB."""
    for number in range(1, 1000):
        bids_name = path.name.replace("_split-01_", f"_split-{number + 1:02}_")
        part = path.with_name(bids_name if bids_name != path.name else f"{path.stem}-{number}{path.suffix}")
        # Only a full part has a sequel: rest.fif and rest-1.fif may be two recordings.
        if not part.is_file() or (bids_name == path.name and path.stat().st_size < part.stat().st_size):
            return
        yield part


def _advice_for_missing(path: Path) -> str:
    if path.is_symlink():
        return "It is a link to a file that is absent. In a DataLad data set, fetch it with: datalad get"
    with suppress(OSError, ValueError):
        if (advice := suggest(path.name, (file.name for file in path.parent.iterdir()))).startswith("Did"):
            return advice
    return "Check the path."


@contextmanager
def _explained(path: Path, format_name: str) -> Iterator[None]:
    """Turn any failure of a library into a sentence. Its own text is withheld: it may quote a patient's name."""
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(
            f"{path.name} cannot be opened: permission denied. Check its permissions.",
            code=codes.FILE_ABSENT,
            details={"what": "permission"},
        ) from error
    except FileNotFoundError as error:
        raise InputError(
            f"{path.name}: a file that belongs with it is missing. Copy all of its files.", code=codes.COMPANION_MISSING
        ) from error
    except MemoryError as error:
        raise InputError(
            f"{path.name} claims more samples than fit in memory. If it is not that long, its header is damaged: "
            "copy or export it again. If it is, run it in a study, as EDF, which is read in blocks.",
            code=codes.DAMAGED,
            details={"what": "memory"},
        ) from error
    except Exception as error:
        needed = re.search(
            r"the (?:module )?(\w+)\S*(?: module| library)? is needed|No module named '(\w+)", str(error)
        )
        if needed:
            package = needed[1] or needed[2]
            raise InputError(
                f"{path.name}: this format needs another package. Run: pip install {package}",
                code=codes.PACKAGE_MISSING,
                details={"package": package},
            ) from error
        raise InputError(
            f"{path.name} cannot be read as {format_name}: it is truncated, damaged or in another format "
            f"({type(error).__name__}). Check its extension, or copy or export it again.",
            code=codes.DAMAGED,
            details={"format": format_name},
        ) from error


@contextmanager
def _overheard(problems: Problems) -> Iterator[None]:
    """Log a library's warnings as problems, and keep what it prints out of standard output."""
    with _OVERHEARING, warnings.catch_warnings(record=True) as caught, redirect_stdout(io.StringIO()):
        warnings.simplefilter("always")
        yield
    for warning in caught:
        text = " ".join(str(warning.message).split())
        if known := [wording for cue, wording in _WARNINGS.items() if re.search(cue, text)]:
            problems.warn(known[0][0], code=known[0][1])
        elif issubclass(warning.category, UserWarning | RuntimeWarning) and not _HARMLESS.search(text):
            problems.warn(
                f'The library that reads this format warns: "{text[:300]}" Check the recording, or export it as EDF.',
                code=codes.READER_WARNED,
                details={"warning": re.sub(r"\S*[\d/\\]\S*", "", text)[:60]},
            )


def _guarded(stream: Stream, path: Path, format_name: str) -> Stream:
    def read(rows: Sequence[int], first: int, stop: int) -> NDArray[np.float64]:
        with _explained(path, format_name):
            return stream.read(rows, first, stop)

    return replace(stream, read=read)
