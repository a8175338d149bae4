"""Reach a Dask scheduler whose workers run this same neurotropy, and run work there."""

import logging
import pickle
import queue
import time
import uuid
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from neurotropy.errors import InputError, import_extra
from neurotropy.storage import write_text
from neurotropy.threads import thread_limit
from neurotropy.version import code_version
from neurotropy.workers.local import Work

Answer = TypeVar("Answer")

_MOST_BYTES_SENT = 500_000_000  # of unfinished work, which the scheduler holds in memory
_SECONDS_WITHOUT_WORKERS = 60
_SECONDS_TO_CONNECT = 5
_SECONDS_FOR_A_WORKER = 20


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Yield a ``distributed.Client``, once the scheduler answers and has workers of our version."""
    distributed = import_extra("distributed", extra="cluster", purpose="A scheduler")
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give the address that it "
            "prints, such as tcp://127.0.0.1:8786."
        ) from error
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)  # a lost scheduler gets our sentence, not pages of its tracebacks
    try:
        _check_workers(client, address)
        yield client
    finally:
        client.close()
        log.setLevel(level)


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
    except TimeoutError as error:
        raise InputError(
            f"The scheduler at {address} has no workers. Start some with `dask worker {address}`, and run again."
        ) from error

    def version_there() -> str:  # local, so that it travels by value and runs where neurotropy is absent
        try:
            import neurotropy
            from neurotropy.version import code_version
        except ImportError:
            return "not installed"
        return f"{neurotropy.__version__}+{code_version().partition('+')[2]}"

    for worker, version in client.run(version_there).items():
        if version != code_version():
            raise InputError(
                f"On the worker {worker} neurotropy is {version}, but here it is {code_version()}. "
                "Install the same version everywhere, and restart the workers."
            )


def check_shared_folder(client: Any, folder: Path) -> None:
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


def run_remotely(work: Sequence[Work[Answer]], client: Any) -> Iterator[tuple[int, Answer]]:
    """Yield each piece's place and answer as it ends."""
    killed: list[int] = []
    yield from _gather(dict(enumerate(work)), client, killed)
    # Dask blames all the work that a dying worker held, so where it blames several pieces, each is tried again alone.
    if len(killed) > 1:
        suspects, killed = killed, []
        for place in suspects:
            yield from _gather({place: work[place]}, client, killed)
    for place in killed:
        yield place, work[place].crashed()


def _gather(work: dict[int, Work[Answer]], client: Any, killed: list[int]) -> Iterator[tuple[int, Answer]]:
    """Yield the answers, and add to ``killed`` the places of the work whose workers died."""
    from distributed import KilledWorker

    unsent, finished = deque(work), queue.SimpleQueue[Any]()
    sent: dict[Any, tuple[int, int]] = {}  # per future: its place, and its size in bytes
    held = 0
    try:
        while unsent or sent:
            while unsent and held < _MOST_BYTES_SENT:
                place = unsent.popleft()
                pickled = pickle.dumps(work[place])  # so that Dask does not search its lists for tasks
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    future = client.submit(_run_on_one_core, pickled, pure=False)
                future.add_done_callback(finished.put)
                sent[future] = place, len(pickled)
                held += len(pickled)
            future = _next_finished(finished, client)
            place, size = sent.pop(future)
            held -= size
            try:
                yield place, future.result()
            except KilledWorker:
                killed.append(place)
    except CancelledError as error:
        raise InputError("The scheduler was lost in mid-run. Start it and run again to resume.") from error
    finally:
        for future in sent:
            future.release()


def _next_finished(finished: queue.SimpleQueue[Any], client: Any) -> Any:
    staffed = time.monotonic()
    while True:
        try:
            return finished.get(timeout=2)
        except queue.Empty:
            if client.status != "running":
                raise CancelledError from None
            if client.nthreads():
                staffed = time.monotonic()
            if time.monotonic() - staffed > _SECONDS_WITHOUT_WORKERS:
                raise InputError("The cluster has no workers left. Start some and run again to resume.") from None


def _run_on_one_core(pickled: bytes) -> Any:
    with thread_limit(1):  # Dask already runs one piece for each of a worker's threads
        return pickle.loads(pickled).run()
