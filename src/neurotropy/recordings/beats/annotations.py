"""WFDB annotation files, such as ``100.atr``: the one reader of them, for beats, references and a record's labels."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.scoring import BEAT_LABELS
from neurotropy.errors import InputError
from neurotropy.measures.flags import Floats
from neurotropy.recordings.beats.codes import ANNOTATIONS_UNREADABLE

UNREADABLE = -1  # the subtype of a noise mark, "~", from which no lead can be read
_SUFFIXES = (".atr", ".qrs", ".ann")
# The other annotators on PhysioNet. Some of these extensions also name signals, so the content decides.
_MAYBE_SUFFIXES = (".ecg", ".ari", ".qrsc", ".wqrs", ".sqrs", ".gqrs", ".xqrs", ".fqrs", ".man", ".ref", ".beat", ".al")
_LAST_LABEL, _SKIP, _AUX = 49, 59, 63  # codes in the upper six bits of each 16-bit word
_MOST_BYTES = 50_000_000


@dataclass(frozen=True)
class AnnotationFile:
    """Each annotation's time in seconds, its symbol, its subtype and its note, which is often empty."""

    times: Floats
    symbols: NDArray[np.str_]
    subtypes: NDArray[np.int64]
    notes: list[str]

    @property
    def is_beat(self) -> NDArray[np.bool_]:
        return np.isin(self.symbols, list(BEAT_LABELS))


def is_annotation_file(path: Path) -> bool:
    """Tell by the extension, or by the content where a WFDB header stands beside it: an annotator has any name."""
    suffix = path.suffix.lower()
    if suffix in _SUFFIXES:
        return True
    has_header = path.with_suffix(".hea").is_file() and suffix not in (".hea", ".dat", ".mat", "")
    if not has_header and suffix not in _MAYBE_SUFFIXES:
        return False
    with path.open("rb") as file:
        head = file.read(4096)
    if not any(byte < 9 or byte > 126 for byte in head):  # text
        return False
    labels, _ = _walk(head)
    return len(labels) > 2 and max(labels) <= _LAST_LABEL and 2 * sum(0 < label <= 13 for label in labels) > len(labels)


def read_annotations(path: Path, fs: float | None) -> AnnotationFile:
    """Read a whole file, or refuse it. ``fs`` serves where neither it nor its header states a rate."""
    with warnings.catch_warnings(action="ignore"):  # wfdb's use of pandas is dated
        import wfdb

        with path.open("rb") as file:
            labels, is_whole = _walk(file.read(_MOST_BYTES))
        if max(labels, default=0) > _LAST_LABEL:
            raise _refusal(path, "cannot be read as WFDB annotations. Check its format, or copy it again.")
        if not is_whole:  # wfdb reads any bytes as annotations, up to wherever they stop
            raise _refusal(path, "is truncated: it lacks the mark that ends WFDB annotations. Copy the file again.")
        try:
            read = wfdb.rdann(str(path.absolute().with_suffix("")), path.suffix[1:])
        except (ValueError, LookupError, TypeError, OSError) as error:
            raise _refusal(path, "cannot be read as WFDB annotations. Copy the file again.") from error
    if not (rate := read.fs or fs):
        raise _refusal(path, "does not state its sampling rate. Put its .hea file beside it, or give `fs`.")
    notes = [note.strip("\0 ") for note in read.aux_note]
    return AnnotationFile(read.sample / rate, np.array(read.symbol, dtype=str), read.subtype, notes)


def _walk(content: bytes) -> tuple[list[int], bool]:
    """Return the annotations' codes, and whether a word of zeros ends them. Such words also occur inside a skip."""
    words = np.frombuffer(content[: len(content) // 2 * 2], "<u2").tolist()
    labels: list[int] = []
    at = 0
    while at < len(words):
        if not words[at] and not any(words[at : at + 8]):
            return labels, True
        code, number = divmod(words[at], 1024)
        at += 1
        if code == _SKIP:
            at += 2
        elif code == _AUX:
            at += (number + 1) // 2
        elif code < _SKIP:
            labels.append(code)
    return labels, False


def _refusal(path: Path, cause: str) -> InputError:
    return InputError(f"{path.name} {cause}", code=ANNOTATIONS_UNREADABLE)
