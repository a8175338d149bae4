"""One recording as one unit of work, of caching and of failure."""

import functools
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from neurotropy.cleaning.pipeline import Cleaning, check
from neurotropy.errors import InputError, Problem, Problems
from neurotropy.features.extraction import Extraction, Recipe
from neurotropy.features.requests import Request
from neurotropy.features.routing import route
from neurotropy.features.summary import Summariser
from neurotropy.features.user_measures import is_user_measure, source_digest
from neurotropy.features.windows import follows_epochs
from neurotropy.recordings.beat_files import BeatSource
from neurotropy.recordings.opening import input_files
from neurotropy.recordings.selection import annotations_of
from neurotropy.recordings.source import Source
from neurotropy.sheets.sheet import SheetRow
from neurotropy.study.opening import open_row
from neurotropy.version import code_version
from neurotropy.workers.cache import Cache, CacheError, digest

_SIGNAL_LAYERS = ("measures", "evidence", "cardiac", "parsing", "recordings", "cleaning", "features")
_SIGNAL_LIBRARIES = ("numpy", "scipy", "mne", "edfio", "wfdb", "pyxdf", "meegkit", "pywavelets")


@dataclass(frozen=True)
class Outcome:
    """Where a recording's values are: a cache key per measure's label, and one per kind of signal for its quality."""

    entries: dict[str, str] = field(default_factory=dict)
    signals: dict[str, str] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)  # those that are not cached


@dataclass(frozen=True)
class Task:
    row: SheetRow
    recipe: Recipe
    cache: Cache
    kinds: list[str]  # of the whole study, since they decide which channels are opened

    def cached(self) -> Outcome | None:
        """Return the outcome if that takes no reading of the recording."""
        try:
            outcome = self._keys(lambda path: self.cache.known_checksum(path) or "")
        except (InputError, OSError):
            return None
        return None if self._missing(outcome).requests else outcome

    def run(self) -> Outcome:
        """Compute what the cache lacks. A fault of the recording is returned, never raised."""
        try:
            return self._compute(self._keys(self.cache.checksum))
        except CacheError:
            raise
        except Exception as error:  # whatever one recording does, the others must finish
            return self.failed(self._explain(error))

    def unopenable(self) -> Outcome | None:
        """Return the failure of a row whose file, stretch or montage cannot be had, or else None."""
        try:
            sources = open_row(self.row, self.kinds, Problems(), self.recipe.references)
            if not isinstance(sources[0], BeatSource):
                check(sources, self.recipe.cleaning if self.kinds == ["eeg"] else Cleaning(), self.row.selection)
        except Exception as error:
            return self.failed(self._explain(error))
        return None

    def failed(self, message: str) -> Outcome:
        return Outcome(problems=[Problem(self.row.recording, "error", message)])

    def crashed(self) -> Outcome:
        return self.failed(
            f"{self.row.path.name} stopped its worker each time it was tried, perhaps for want of memory. "
            "Check it with `neurotropy inspect`, or run fewer jobs at once."
        )

    def _explain(self, error: Exception) -> str:
        if isinstance(error, InputError):
            return str(error)
        if isinstance(error, OSError):
            return f"{error.filename or self.row.path} cannot be read: {error.strerror or error}. Check the file."
        return (
            f"{self.row.path.name} could not be measured ({type(error).__name__}: {error}). "
            "Check it with `neurotropy inspect`; if it is sound, please report this as a fault of neurotropy."
        )

    def _keys(self, checksum: Callable[[Path], str]) -> Outcome:
        row, events = self.row, self.row.selection.events
        checksums = {str(path): checksum(path) for path in [*input_files(row.path), *([events] if events else [])]}
        reading = [list(checksums.values()), row.path.suffix.lower(), row.fs, row.unit, row.channels, self.kinds]
        base = digest(_versions(), reading, replace(row.selection, events=None))
        cleaning = self.recipe.cleaning.model_dump()
        signals = {kind: digest(base, kind, kind == "eeg" and cleaning) for kind in self.recipe.kinds}
        entries = {r.label: digest(signals[r.measure.signal], self._settings(r)) for r in self.recipe.requests}
        return Outcome(entries, signals, checksums)

    def _settings(self, request: Request) -> list[Any]:
        source = source_digest(request.name, request.folder) if is_user_measure(request.name) else ""
        epoching = follows_epochs(request) and self.recipe.epoching.model_dump()
        return [request.as_settings() | {"label": ""}, source, epoching]

    def _missing(self, outcome: Outcome) -> Recipe:
        lost = {kind for kind, key in outcome.signals.items() if self.cache.notes(key) is None}
        missing = [
            request
            for request in self.recipe.requests
            if request.measure.signal in lost or self.cache.notes(outcome.entries[request.label]) is None
        ]
        return replace(self.recipe, requests=missing)

    def _compute(self, outcome: Outcome) -> Outcome:
        missing, opening = self._missing(outcome), Problems()
        if not missing.requests:
            return outcome
        routed = route(open_row(self.row, self.kinds, opening, self.recipe.references), self.kinds)
        for kind in missing.kinds:
            problems = Problems()
            problems.extend(opening)
            try:
                notes = self._measure(routed[kind], missing.only(kind), outcome, problems)
            except InputError as error:  # one kind of signal that cannot be used leaves the others
                outcome.problems.extend([*problems, Problem("", "error", str(error))])
                del outcome.signals[kind]
                for request in self.recipe.only(kind).requests:
                    del outcome.entries[request.label]
            else:
                self.cache.writer(outcome.signals[kind]).finish(notes | self._notes(problems))
        return outcome

    def _measure(self, sources: list[Source], recipe: Recipe, outcome: Outcome, problems: Problems) -> dict[str, Any]:
        """Store each measure's values, and return what is known of the signal itself."""
        if not sources:
            problems.warn(f"It has no {recipe.kinds[0].upper()} channel, so the measures that need one are left out.")
            for request in recipe.requests:
                self.cache.writer(outcome.entries[request.label]).finish(self._notes(Problems()))
            return {"quality": [], "annotations": []}
        extraction = Extraction(sources, recipe, self.row.selection, problems)
        summarisers = {request.label: Summariser(request) for request in recipe.requests}
        with ExitStack() as stack:
            writers = {}
            for label in summarisers:
                writers[label] = self.cache.writer(outcome.entries[label])
                stack.callback(writers[label].abandon)
            for chunk in extraction.chunks():
                writers[chunk.request.label].write(chunk.as_table())
                summarisers[chunk.request.label].add(chunk)
            for label, log in extraction.logs.items():
                if any(problem.level == "error" for problem in log):
                    outcome.problems.extend(log)
                    del outcome.entries[label]
                else:
                    writers[label].finish(summarisers[label].as_notes() | self._notes(log))
        annotations = annotations_of(sources[0], self.row.selection, problems)
        return {"quality": extraction.quality(), "annotations": [[float(a), float(b), c] for a, b, c in annotations]}

    def _notes(self, problems: Problems) -> dict[str, Any]:
        return {"path": str(self.row.path), "problems": [asdict(problem) for problem in problems]}


@functools.cache
def _versions() -> list[str]:
    return [code_version(*_SIGNAL_LAYERS), *(version(library) for library in _SIGNAL_LIBRARIES)]
