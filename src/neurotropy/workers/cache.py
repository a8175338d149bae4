"""Each measure's values for each recording, kept under a key of everything that decides them.

An entry is one Parquet file, written atomically, whose footer holds its summary and its problems. So an entry is
either whole or absent, whatever stops a run, and a damaged one is simply computed again.
"""

import hashlib
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from neurotropy.features.measuring.chunks import SCHEMA, repeating
from neurotropy.storage import atomic, write_text

_NOTES = b"neurotropy"
_ROWS_PER_GROUP = 100_000
_SETTLED_SECONDS = 2  # a file this new could change again within its clock's resolution


class CacheError(OSError):
    """The cache cannot be written. That is no fault of a recording, so it ends the run."""


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:32]


def file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CacheError(error.errno, error.strerror or str(error), str(path)) from error


class EntryWriter:
    """Writes an entry's rows in parts. It appears under its name when `finish` is called, and never before."""

    def __init__(self, path: Path) -> None:
        self._path, self._atomic = path, atomic(path)
        self._waiting: list[pa.Table] = []
        with _writing(path):
            self._file = pq.ParquetWriter(
                self._atomic.__enter__(), SCHEMA, write_page_checksum=True, use_dictionary=repeating(SCHEMA)
            )

    def write(self, table: pa.Table) -> None:
        self._waiting.append(table)
        if sum(map(len, self._waiting)) >= _ROWS_PER_GROUP:
            self._flush()

    def finish(self, notes: dict[str, Any]) -> None:
        self._flush()
        with _writing(self._path):
            self._file.add_key_value_metadata({_NOTES: json.dumps(notes)})
            self._file.close()
            self._atomic.__exit__(None, None, None)

    def abandon(self) -> None:
        """Drop what was written, unless it was finished."""
        try:
            self._file.close()
        except OSError:
            self._file.is_open = False
        self._atomic.__exit__(GeneratorExit, GeneratorExit(), None)

    def _flush(self) -> None:
        if self._waiting:
            with _writing(self._path):
                self._file.write_table(pa.concat_tables(self._waiting).unify_dictionaries())
            self._waiting = []


@dataclass(frozen=True)
class Cache:
    folder: Path

    def writer(self, key: str) -> EntryWriter:
        return EntryWriter(self._path(key, ".parquet"))

    def notes(self, key: str) -> dict[str, Any] | None:
        """Return what was stored beside an entry's rows, or None where there is no sound entry."""
        try:
            return dict(json.loads(pq.read_metadata(self._path(key, ".parquet")).metadata[_NOTES]))
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def rows(self, key: str) -> Iterator[pa.Table]:
        path = self._path(key, ".parquet")
        try:
            with pq.ParquetFile(path, page_checksum_verification=True) as file:
                for group in range(file.num_row_groups):
                    yield file.read_row_group(group, use_threads=False)
        except (OSError, ValueError) as error:
            path.unlink(missing_ok=True)
            raise CacheError(None, "This cached file was damaged, and has been removed", str(path)) from error

    def known_checksum(self, path: Path) -> str | None:
        """Return a file's checksum if it has not been touched since it was last read."""
        try:
            checksum = self._memo(path).read_text(encoding="utf-8")
        except (OSError, ValueError):
            return None
        return checksum if len(checksum) == 64 else None

    def checksum(self, path: Path) -> str:
        if known := self.known_checksum(path):
            return known
        memo, settled = self._memo(path), time.time() - path.stat().st_ctime > _SETTLED_SECONDS
        checksum = file_checksum(path)
        if settled:
            with _writing(memo):
                write_text(memo, checksum)
        return checksum

    def _memo(self, path: Path) -> Path:
        state = path.stat()
        return self._path(digest(path, state.st_size, state.st_mtime_ns, state.st_ctime_ns, state.st_ino), ".sha256")

    def _path(self, key: str, suffix: str) -> Path:
        return self.folder / key[:2] / f"{key}{suffix}"
