"""Find the recordings in a folder, and the files that belong to each."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from neurotropy.errors import InputError, Problems, listing
from neurotropy.recordings import codes
from neurotropy.recordings.beats.annotations import is_annotation_file
from neurotropy.recordings.beats.opening import LIST_SUFFIXES, lists_beats
from neurotropy.recordings.formats import bids, edf
from neurotropy.recordings.formats.registry import TEXT, formats_named_by, identify, main_file
from neurotropy.recordings.formats.storage import sibling

_SIDECAR = re.compile(r"(?:^|_)(?:channels|events|electrodes|scans|sessions|participants)\.tsv$", re.IGNORECASE)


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
