"""Open a file of any known format."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from neurotropy.errors import InputError, Problems, suggest
from neurotropy.recordings import codes
from neurotropy.recordings.assembly import Rates, assemble
from neurotropy.recordings.choice import give_names
from neurotropy.recordings.formats import bids
from neurotropy.recordings.formats.libraries import explained, overheard
from neurotropy.recordings.formats.registry import Format, identify, main_file
from neurotropy.recordings.formats.stream import Stream
from neurotropy.recordings.source import Source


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
    with explained(path, "a recording"):
        entry = identify(path)
    with explained(path, entry.name):
        reader = entry.module  # what libraries say while they are imported is not about this file
        with overheard(problems):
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


def _advice_for_missing(path: Path) -> str:
    if path.is_symlink():
        return "It is a link to a file that is absent. In a DataLad data set, fetch it with: datalad get"
    with suppress(OSError, ValueError):
        if (advice := suggest(path.name, (file.name for file in path.parent.iterdir()))).startswith("Did"):
            return advice
    return "Check the path."


def _guarded(stream: Stream, path: Path, format_name: str) -> Stream:
    def read(rows: Sequence[int], first: int, stop: int) -> NDArray[np.float64]:
        with explained(path, format_name):
            return stream.read(rows, first, stop)

    return replace(stream, read=read)
