"""The results folder: one run at a time, new results in place of the old all at once, the user's files untouched.

A run writes into ``.neurotropy/staging``. Renaming that to ``ready`` commits it. The files then move into place,
the manifest last, and if that is interrupted the next to open the folder completes it.
"""

import json
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from neurotropy.errors import InputError, listing
from neurotropy.storage import PARTIAL_PREFIX, check_format_version
from neurotropy.workers.cache import Cache

FORMAT_VERSION = 1
PROVENANCE = "provenance.json"
# A manifest lists the files that a command wrote. These two have their own, so they can share a folder with others.
_MANIFESTS = {"beats": "beats.json", "match": "match.json"}
_STUDY_FILES = ("features.parquet", "summary.csv", "problems.csv", "report.html")


class ResultsFolder:
    """The output of one command. ``unlisted`` names its files from a release that wrote no manifest for them."""

    def __init__(self, path: Path, command: str = "run", *, unlisted: Collection[str] = ()) -> None:
        self.path, self.command, self._unlisted = path.absolute(), command, set(unlisted)
        self.manifest = _MANIFESTS.get(command, PROVENANCE)
        self._own = self.path / ".neurotropy"
        self._ready = self._own / ("ready" if self.manifest == PROVENANCE else f"ready-{command}")
        self.staging = self._own / "staging"
        self.cache = Cache(self._own / "cache")

    @classmethod
    def holding_results(cls, path: Path) -> "ResultsFolder":
        """Return the folder of whichever command has written here, once an interrupted commit is completed."""
        for command in ("run", *_MANIFESTS):
            folder = cls(path, command)
            if folder._ready.exists():
                with FileLock(folder._own / "lock", timeout=60):
                    folder._move_into_place()
            if folder.provenance():
                return folder
        return cls(path)

    def check(self, names: Collection[str]) -> None:
        """Refuse a folder in which writing these files would replace anything but this command's earlier results."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"The output {self.path} is a file. Name a folder.")
        if not self._ready.exists():
            self._refuse_to_replace([self.manifest, *names])
            if (earlier := self.provenance().get("command", self.command)) != self.command:
                raise InputError(f"{self.path} holds the results of `neurotropy {earlier}`. Choose another folder.")

    @contextmanager
    def claimed(self, names: Collection[str] = _STUDY_FILES) -> Iterator[None]:
        """Hold the folder for one run. The system frees the lock when its process ends, however that happens."""
        self.check(names)
        self._own.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self._own / "lock", timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(f"Another run is writing to {self.path}. Wait for it, or choose another output.") from None
        try:
            self._move_into_place()
            for leftover in self.cache.folder.glob(f"*/{PARTIAL_PREFIX}*"):
                leftover.unlink(missing_ok=True)
            shutil.rmtree(self.staging, ignore_errors=True)
            self.staging.mkdir()
            yield
        finally:
            shutil.rmtree(self.staging, ignore_errors=True)
            lock.release()

    def staged_files(self) -> list[str]:
        return _files_under(self.staging)

    def publish(self) -> None:
        self._refuse_to_replace(self.staged_files())
        self.staging.rename(self._ready)
        self._move_into_place()

    def provenance(self) -> dict[str, Any]:
        """Return the provenance of the results here, or nothing where there are none of ours."""
        try:
            stored = json.loads((self.path / self.manifest).read_bytes())
        except (OSError, ValueError):
            return {}
        if not isinstance(stored, dict) or "format_version" not in stored:
            return {}
        check_format_version(stored["format_version"], newest=FORMAT_VERSION, path=self.path, what="a results folder")
        return stored

    def holds_results(self) -> bool:
        return "summary" in self.provenance().get("tables", {})

    def _written_files(self) -> set[str]:
        """Return the files of the earlier results. A name that leads out of the folder is none of ours."""
        names = self.provenance().get("files")
        if names is None:
            return self._unlisted
        inside = [name for name in names if self.path.resolve() in (self.path / name).resolve().parents]
        return {*inside, self.manifest}

    def _refuse_to_replace(self, names: Collection[str]) -> None:
        ours = self._written_files()
        if foreign := [name for name in names if name not in ours and (self.path / name).exists()]:
            raise InputError(
                f"{self.path} already holds {listing(foreign)}, which no finished run of this command lists as "
                "its own, and which would be replaced. Move that away, or choose another output folder."
            )

    def _move_into_place(self) -> None:
        if (self._ready / self.manifest).exists():
            names = _files_under(self._ready)
            for stale in self._written_files().difference(names):
                with _explaining_refusal(self.path / stale):
                    (self.path / stale).unlink(missing_ok=True)
                if (parent := (self.path / stale).parent) != self.path:
                    with suppress(OSError):  # it goes only if it is empty
                        parent.rmdir()
            (self.path / self.manifest).unlink(missing_ok=True)  # a mix of old and new files must not pass for either
            for name in sorted(names, key=lambda name: name == self.manifest):
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                with _explaining_refusal(self.path / name):
                    (self._ready / name).replace(self.path / name)
        shutil.rmtree(self._ready, ignore_errors=True)


@contextmanager
def _explaining_refusal(path: Path) -> Iterator[None]:
    """Windows lets nobody replace a file that a program has open."""
    try:
        yield
    except PermissionError:
        raise InputError(
            f"{path} cannot be replaced: it is open in another program, such as a spreadsheet, or is read-only. "
            "Close it and run the same command again. The new results are kept until then."
        ) from None


def _files_under(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
