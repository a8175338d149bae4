"""Run tasks in worker processes on this machine.

The workers are fresh interpreters, one per slot. Unlike a ``multiprocessing`` pool, they do not import the user's
script again, and when one dies it is known which recording it held, and the others go on.
"""

import os
import pickle
import queue
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import Any, Protocol, TypeVar

from neurotropy.compiled import announcing_compilation

Answer = TypeVar("Answer", covariant=True)

_TRIES = 2  # a worker may be killed for a cause that is not its recording
_LIBRARY_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Work(Protocol[Answer]):
    def run(self) -> Answer: ...

    def crashed(self) -> Answer:
        """Return what stands in for the answer of work that kept taking its worker down."""


class _Worker:
    def __init__(self, threads: int, compiling: Callable[[], None]) -> None:
        self._compiling = compiling
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)  # noqa: PTH100 - "" is the working folder
        self._environment = os.environ | dict.fromkeys(_LIBRARY_THREADS, "1")
        self._environment |= {"NUMBA_NUM_THREADS": str(threads), "PYTHONPATH": paths}
        self._process: subprocess.Popen[bytes] | None = None
        self._dismissed = False

    def run(self, task: Work[Answer]) -> Answer:
        for _ in range(_TRIES):
            if self._dismissed:
                break
            try:
                answer = self._ask(task)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                self.stop()
                continue
            if isinstance(answer, OSError):
                raise answer
            return answer
        return task.crashed()

    def dismiss(self) -> None:
        """Interrupt the task in hand, from another thread."""
        self._dismissed = True
        if process := self._process:
            process.kill()

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:
                process.kill()

    def _ask(self, task: Work[Any]) -> Any:
        if self._process is None:
            command = [sys.executable, "-P", "-m", "neurotropy.workers.process"]
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=self._environment
            )
        orders, answers = self._process.stdin, self._process.stdout
        if orders is None or answers is None or self._dismissed:
            raise EOFError
        pickle.dump(pickle.dumps(task), orders)  # twice, so that the worker's listener imports nothing
        orders.flush()
        while (message := pickle.load(answers)) is None:
            self._compiling()
        return message[0]


def run_locally(
    tasks: Sequence[Work[Answer]], jobs: int, compiling: Callable[[], None]
) -> Iterator[tuple[int, Answer]]:
    """Yield each task's place and answer as it ends. With fewer tasks than ``jobs``, each gets several cores.

    ``compiling`` is called, from any thread, whenever a task must compile a kernel.
    """
    if jobs == 0:
        with announcing_compilation(compiling):
            yield from enumerate(task.run() for task in tasks)
        return
    count = min(jobs, len(tasks))
    workers = [_Worker(jobs // count + (slot < jobs % count), compiling) for slot in range(count)]
    idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(place: int) -> tuple[int, Answer]:
        worker = idle.get()
        try:
            return place, worker.run(tasks[place])
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(count)
    try:
        for future in as_completed([pool.submit(run, place) for place in range(len(tasks))]):
            yield future.result()
    finally:
        for worker in workers:
            worker.dismiss()
        pool.shutdown(cancel_futures=True)
        for worker in workers:
            worker.stop()
