"""Run tasks on a Dask cluster whose workers see the same files."""

import queue
import time
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from neurotropy.errors import InputError
from neurotropy.storage import write_text
from neurotropy.study.task import Outcome, Task
from neurotropy.threads import thread_limit

_SECONDS_WITHOUT_WORKERS = 60


def run_remotely(tasks: Sequence[Task], client: Any) -> Iterator[tuple[int, Outcome]]:
    """Yield each task's place and outcome as it ends."""
    _check_shared_files(client, tasks[0].cache.folder)
    suspects = []
    for place, outcome in _gather(dict(enumerate(tasks)), client):
        if outcome is None:
            suspects.append(place)
        else:
            yield place, outcome
    # Dask blames every task that a dying worker held, so where it blames several, each is tried again alone.
    for place in suspects:
        alone = next(_gather({place: tasks[place]}, client))[1] if len(suspects) > 1 else None
        yield place, alone or tasks[place].crashed()


def _gather(tasks: dict[int, Task], client: Any) -> Iterator[tuple[int, Outcome | None]]:
    """Yield outcomes, or None for a task whose workers died."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    waiting = {client.submit(_run_on_one_core, task, pure=False): place for place, task in tasks.items()}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in waiting:
        future.add_done_callback(finished.put)
    staffed = time.monotonic()
    try:
        while waiting:
            try:
                future = finished.get(timeout=2)
            except queue.Empty:
                if client.status != "running":
                    raise CancelledError from None
                staffed = time.monotonic() if client.nthreads() else staffed
                if time.monotonic() - staffed > _SECONDS_WITHOUT_WORKERS:
                    raise InputError("The cluster has no workers left. Start some and run again to resume.") from None
                continue
            place = waiting.pop(future)
            try:
                yield place, future.result()
            except KilledWorker:
                yield place, None
    except CancelledError as error:
        raise InputError("The scheduler was lost in mid-run. Start it and run again to resume.") from error
    finally:
        for future in waiting:
            future.release()


def _run_on_one_core(task: Task) -> Outcome:
    with thread_limit(1):  # Dask already runs one task for each of a worker's threads
        return task.run()


def _check_shared_files(client: Any, folder: Path) -> None:
    token = folder / f"{uuid.uuid4().hex}.seen"
    write_text(token, "")
    try:
        blind = [worker for worker, seen in client.run(Path.exists, token).items() if not seen]
    finally:
        token.unlink()
    if blind:
        raise InputError(
            f"The worker {blind[0]} cannot see {folder}. Put the recordings and the output on a file system that "
            "every machine mounts under the same path."
        )
