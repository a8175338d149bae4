"""Get every recording of a sheet measured: from the cache where it can be, and else by the workers."""

from dataclasses import replace

from neurotropy.features.user_measures import is_user_measure
from neurotropy.study.measuring.task import Stored, Task
from neurotropy.study.planning.plan import missing_file
from neurotropy.workers.workforce import Workforce

# Opening these reads the header only. Files of other formats are checked ahead of the work only if they are small.
_HEADER_ONLY = (".edf", ".bdf", ".vhdr", ".fif", ".hea")
_SMALL_BYTES = 1_000_000


def complete(tasks: list[Task], workers: Workforce, stage: str = "Measuring") -> list[Stored]:
    """Return each task's outcome. Files that cannot be opened are all reported before any long work."""
    outcomes: dict[int, Stored] = {}
    for place, task in enumerate(tasks):
        workers.progress("Checking the recordings", place, len(tasks))
        if outcome := _settled(task):
            outcomes[place] = outcome
    if pending := {place: task for place, task in enumerate(tasks) if place not in outcomes}:
        workers.forewarn([problem for outcome in outcomes.values() for problem in outcome.problems])
        if workers.jobs == 1 and all(map(_is_routine, pending.values())):
            workers = replace(workers, jobs=0)
        measured = workers.run(list(pending.values()), stage, shared=tasks[0].cache.folder)
        outcomes.update(zip(pending, measured, strict=True))
    return [outcomes[place] for place in range(len(tasks))]


def _is_routine(task: Task) -> bool:
    """Whether the task is read in blocks, and by our own code alone, so that it should not take its process down.

    On one core a worker only shields the run from that, and for it would load every library a second time.
    """
    own_code = not any(is_user_measure(request.name) for request in task.recipe.requests)
    return own_code and task.row.path.suffix.lower() in _HEADER_ONLY


def _settled(task: Task) -> Stored | None:
    """Return the outcome where it needs no worker: the values are cached, or the file cannot be opened."""
    path = task.row.path
    if not path.exists():
        return task.failed(missing_file(path))
    if outcome := task.cached():
        return outcome
    if path.suffix.lower() in _HEADER_ONLY or (path.is_file() and path.stat().st_size < _SMALL_BYTES):
        return task.unopenable()
    return None
