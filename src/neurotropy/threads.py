"""Spread work over cores with plain threads.

The kernels release the interpreter's lock. Numba's own thread pool is not used, because its fallback layer aborts
the process when two threads call into it at once.
"""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def thread_count() -> int:
    """Return how many threads the caller may use: all cores, unless Numba's setting or `thread_limit` says fewer."""
    if (limit := _limit.get()) is not None:
        return limit
    import numba

    # Asking Numba starts its pool, so ask only if the user started it, as `numba.set_num_threads` does.
    started = getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False)
    return int(numba.get_num_threads() if started else numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@contextmanager
def thread_limit(count: int) -> Iterator[None]:
    """Set the number of threads for the calls made in this block."""
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


def run_threads(function: Callable[[Item], object], items: Iterable[Item]) -> None:
    """Call ``function(item)`` in any order. The caller works too, and no thread waits on another between items."""
    waiting = deque(items)
    count = max(1, min(thread_count(), len(waiting)))
    share = thread_count() // count

    def drain() -> None:
        try:
            with thread_limit(share):
                while True:
                    try:
                        item = waiting.popleft()
                    except IndexError:
                        return
                    function(item)
        finally:
            waiting.clear()  # an error or an interrupt stops the other threads too

    if count == 1:
        drain()
        return
    with ThreadPoolExecutor(count - 1) as pool:
        others = [pool.submit(drain) for _ in range(count - 1)]
        drain()
    for other in others:
        other.result()


def map_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Yield ``function(item)`` in order. Few results wait in memory, and nested calls start no more threads."""
    work = list(items)
    count = min(thread_count(), len(work))
    if count <= 1:
        yield from map(function, work)
        return
    pool = ThreadPoolExecutor(count, initializer=_limit.set, initargs=(max(1, thread_count() // count),))
    try:
        waiting: deque[Future[Result]] = deque()
        for item in work:
            waiting.append(pool.submit(function, item))
            if len(waiting) > 2 * count:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
