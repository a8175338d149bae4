"""Get every recording of a sheet measured: from the cache, on this machine or on a cluster."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from neurotropy.errors import Problem
from neurotropy.study.plan import missing_file
from neurotropy.study.remote import run_remotely
from neurotropy.study.task import Outcome, Task
from neurotropy.workers.local import run_locally

Progress = Callable[[str, int, int], None]

# Opening these reads the header only. Files of other formats are checked ahead of the work only if they are small.
_HEADER_ONLY = (".edf", ".bdf", ".vhdr", ".fif", ".hea")
_SMALL_BYTES = 1_000_000


@dataclass(frozen=True)
class Workforce:
    """Who does the work, and who is told of it. ``client`` is Dask's, or None for this machine."""

    jobs: int
    client: Any = None
    progress: Progress = lambda stage, done, total: None
    forewarn: Callable[[list[Problem]], None] = lambda problems: None

    def complete(self, tasks: list[Task], stage: str = "Measuring") -> list[Outcome]:
        """Return each task's outcome. Files that cannot be opened are all reported before any long work."""
        outcomes: dict[int, Outcome] = {}
        for place, task in enumerate(tasks):
            self.progress("Checking the recordings", place, len(tasks))
            if outcome := _settled(task):
                outcomes[place] = outcome
        pending = [place for place in range(len(tasks)) if place not in outcomes]
        if pending:
            self.forewarn([problem for outcome in outcomes.values() for problem in outcome.problems])
            self.progress(stage, len(outcomes), len(tasks))
            with closing(self._run([tasks[place] for place in pending])) as finished:
                for i, outcome in finished:
                    outcomes[pending[i]] = outcome
                    self.progress(stage, len(outcomes), len(tasks))
        return [outcomes[place] for place in range(len(tasks))]

    def _run(self, tasks: list[Task]) -> Generator[tuple[int, Outcome], None, None]:
        yield from run_locally(tasks, self.jobs) if self.client is None else run_remotely(tasks, self.client)


def _settled(task: Task) -> Outcome | None:
    """Return the outcome where it needs no worker: the values are cached, or the file cannot be opened."""
    path = task.row.path
    if not path.exists():
        return task.failed(missing_file(path))
    if outcome := task.cached():
        return outcome
    if path.suffix.lower() in _HEADER_ONLY or (path.is_file() and path.stat().st_size < _SMALL_BYTES):
        return task.unopenable()
    return None
