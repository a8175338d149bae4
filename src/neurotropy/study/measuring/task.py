"""One recording as one unit of work, of caching and of failure.

The cache holds an entry for each measure, under a key of all that decides its values, and one for each signal: its
quality, its examples, and the problems of opening and cleaning it. Only those problems name the file, so only a
signal's key holds the path. A file that is renamed or moved is opened again, and no measure is computed again.
"""

import functools
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field, replace
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from neurotropy.cleaning.pipeline import Cleaning, check
from neurotropy.errors import BAD_INPUT, Code, InputError, Problem, Problems
from neurotropy.features.codes import NO_SUCH_SIGNAL
from neurotropy.features.measuring.extraction import Extraction, Recipe
from neurotropy.features.measuring.routing import describe_signal, route
from neurotropy.features.measuring.windows import follows_epochs
from neurotropy.features.requests import Request
from neurotropy.features.summaries.summary import Summariser
from neurotropy.features.summaries.survey import survey
from neurotropy.features.user_measures import is_user_measure, source_digest
from neurotropy.recordings.beats.opening import BeatSource
from neurotropy.recordings.choice import KINDS
from neurotropy.recordings.finding import input_files
from neurotropy.recordings.selection import annotations_of
from neurotropy.recordings.source import Source
from neurotropy.sheets.sheet import SheetRow
from neurotropy.study.measuring.opening import open_row
from neurotropy.version import code_version
from neurotropy.workers.cache import Cache, CacheError, digest

UNREADABLE = Code("file_not_readable", "The system could not read a recording's file.")
WORKER_STOPPED = Code("worker_stopped", "A recording stopped its worker each time, perhaps for want of memory.")
UNEXPECTED = Code("unexpected_error", "Measuring a recording failed in a way that neurotropy did not foresee.")

_SIGNAL_LAYERS = ("measures", "evidence", "cardiac", "parsing", "recordings", "cleaning", "features")
# All that read a file, clean a signal or compute a value. ICA runs on scikit-learn, and ASR on pyriemann.
_SIGNAL_LIBRARIES = (
    *("numpy", "scipy", "numba", "pandas", "pyarrow", "pywavelets"),
    *("mne", "edfio", "wfdb", "pyxdf", "h5py", "pymatreader", "antio"),
    *("meegkit", "pyriemann", "scikit-learn"),
)


@dataclass(frozen=True)
class Stored:
    """Where a recording's values are: a cache key per measure's label, and one per signal."""

    entries: dict[str, str] = field(default_factory=dict)
    signals: dict[str, str] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)  # those that are not cached
    content: str = ""  # equal for two rows that choose the same samples, whatever their files are called


@dataclass(frozen=True)
class Task:
    row: SheetRow
    recipe: Recipe
    cache: Cache
    kinds: list[str]  # of the whole study, since they decide which channels are opened

    def cached(self) -> Stored | None:
        """Return where the values are, if that takes no reading of the recording."""
        try:
            stored = self._keys(lambda path: self.cache.known_checksum(path) or "")
        except (InputError, OSError):
            return None
        if any(self._lacks(key) for key in [*stored.signals.values(), *stored.entries.values()]):
            return None
        return stored

    def run(self) -> Stored:
        """Compute what the cache lacks. A fault of the recording is returned, never raised."""
        try:
            return self._compute(self._keys(self.cache.checksum))
        except CacheError:
            raise
        except Exception as error:  # whatever one recording does, the others must finish
            return self._failed_with(error)

    def unopenable(self) -> Stored | None:
        """Return the failure of a row whose file, stretch or montage cannot be had, or else None."""
        selection = self.row.selection
        if self.recipe.epoching.around:  # it may name the events, and not the time
            selection = replace(selection, annotation=None)
        try:
            sources = open_row(self.row, self.kinds, Problems(), self.recipe.references)
            if not isinstance(sources[0], BeatSource):
                check(sources, self.recipe.cleaning if self.kinds == ["eeg"] else Cleaning(), selection)
        except Exception as error:
            return self._failed_with(error)
        return None

    def failed(self, message: str, code: Code = BAD_INPUT) -> Stored:
        return self._failed_with(InputError(message, code=code))

    def crashed(self) -> Stored:
        return self.failed(
            f"{self.row.path.name} stopped its worker each time it was tried, perhaps for want of memory. "
            "Check it with `neurotropy inspect`, or run fewer jobs at once.",
            WORKER_STOPPED,
        )

    def _failed_with(self, error: Exception) -> Stored:
        problems, path = Problems(self.row.recording), self.row.path
        if isinstance(error, InputError):
            problems.caught(error)
        elif isinstance(error, OSError):
            cause = str(error.strerror or error)
            message = f"{error.filename or path} cannot be read: {cause}. Check the file."
            problems.error(message, code=UNREADABLE, details={"cause": cause})
        else:
            problems.error(
                f"{path.name} could not be measured ({type(error).__name__}: {error}). "
                "Check it with `neurotropy inspect`; if it is sound, please report this as a fault of neurotropy.",
                code=UNEXPECTED,
                details={"error": type(error).__name__},
            )
        return Stored(problems=list(problems))

    def _keys(self, checksum: Callable[[Path], str]) -> Stored:
        row, recipe, files = self.row, self.recipe, input_files(self.row.path)
        if (header := row.path.with_suffix(".hea")).is_file():  # it gives the rate of WFDB's beat labels
            files = [*files, header]
        if row.selection.events:
            files = [*files, row.selection.events]
        checksums = {str(path): checksum(path) for path in files}
        # Whatever the sheet says of how to read a file counts, but not what it calls the file or whose it is.
        reading = replace(row, recording="", subject="", path=Path(), selection=replace(row.selection, events=None))
        content = digest(list(checksums.values()), row.path.suffix.lower(), asdict(reading), self.kinds)
        signals: dict[str, str] = {}
        entries: dict[str, str] = {}
        for kind in recipe.kinds:
            own = recipe.only(kind)
            cleaning = recipe.cleaning.model_dump() if kind == "eeg" or kind not in KINDS else None
            signal = digest(_versions(), content, kind, cleaning, bool(recipe.epoching.around))
            labelled = recipe.compares_annotations and [recipe.epoching.around]
            signals[kind] = digest(signal, own.takes_intervals, list(checksums), labelled)
            entries |= {request.label: digest(signal, self._settings(request)) for request in own.requests}
        in_order = {request.label: entries[request.label] for request in recipe.requests}
        return Stored(in_order, signals, checksums, content=content)

    def _settings(self, request: Request) -> dict[str, Any]:
        settings: dict[str, Any] = {"measure": request.as_settings() | {"label": ""}}
        if is_user_measure(request.name):
            settings["source"] = source_digest(request.name, request.folder)
        if follows_epochs(request):
            settings["epochs"] = self.recipe.epoching.model_dump()
        if request.takes_surrogates:
            settings["surrogates"] = self.recipe.surrogates
        return settings | {"around": self.recipe.epoching.around}

    def _lacks(self, key: str) -> bool:
        return self.cache.notes(key) is None

    def _compute(self, stored: Stored) -> Stored:
        labels = {label for label, key in stored.entries.items() if self._lacks(key)}
        unsurveyed = {kind for kind, key in stored.signals.items() if self._lacks(key)}
        kinds = unsurveyed | {request.signal for request in self.recipe.requests if request.label in labels}
        if not kinds:
            return stored
        opening = Problems()
        routed = route(open_row(self.row, self.kinds, opening, self.recipe.references), self.kinds)
        for kind in (kind for kind in self.recipe.kinds if kind in kinds):
            problems = Problems()
            problems.extend(opening)
            try:
                self._store(routed[kind], self.recipe.only(kind), labels, kind in unsurveyed, stored, problems)
            except InputError as error:  # one signal that cannot be used leaves the others
                problems.caught(error)
                stored.problems.extend(problems)
                del stored.signals[kind]
                for request in self.recipe.only(kind).requests:
                    stored.entries.pop(request.label, None)
        return stored

    def _store(
        self,
        sources: list[Source],
        recipe: Recipe,
        labels: set[str],
        surveyed: bool,
        stored: Stored,
        problems: Problems,
    ) -> None:
        """Write the entries of one signal's measures that are among ``labels``, and its own if it is ``surveyed``."""
        kind, requests = recipe.kinds[0], [request for request in recipe.requests if request.label in labels]
        if not sources:
            problems.warn(
                f"It has no {describe_signal(kind)}, so the measures that need one are left out.",
                code=NO_SUCH_SIGNAL,
                details={"signal": kind},
            )
            for request in requests:
                self.cache.writer(stored.entries[request.label]).finish(_logged(Problems()))
            self.cache.writer(stored.signals[kind]).finish(_logged(problems))
            return
        extraction = Extraction(sources, recipe, self.row.selection, problems)
        self._store_measures(extraction, requests, stored)
        if surveyed:
            notes = survey(extraction, recipe, annotations_of(sources[0], self.row.selection, problems))
            self.cache.writer(stored.signals[kind]).finish(notes | _logged(problems))

    def _store_measures(self, extraction: Extraction, requests: list[Request], stored: Stored) -> None:
        summarisers = {request.label: Summariser(request) for request in requests}
        with ExitStack() as stack:
            writers = {}
            for label in summarisers:
                writers[label] = self.cache.writer(stored.entries[label])
                stack.callback(writers[label].abandon)
            for chunk in extraction.chunks(summarisers, halves=True):
                summarisers[chunk.request.label].add(chunk)
                if not chunk.request.halved:
                    writers[chunk.request.label].write(chunk.as_table())
            for label, summariser in summarisers.items():
                log = extraction.logs[label]
                if any(problem.level == "error" for problem in log):
                    stored.problems.extend(log)
                    del stored.entries[label]
                else:
                    writers[label].finish(summariser.as_notes() | _logged(log))


def _logged(problems: Problems) -> dict[str, Any]:
    return {"problems": [asdict(problem) for problem in problems]}


@functools.cache
def _versions() -> list[str]:
    return [code_version(*_SIGNAL_LAYERS), *map(_version_of, _SIGNAL_LIBRARIES)]


def _version_of(library: str) -> str:
    try:
        return version(library)
    except PackageNotFoundError:  # it serves a format or a step that this installation does without
        return ""
