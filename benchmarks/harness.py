"""What the benchmarks share: the public recordings, side-by-side timing and a printed table."""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

DATA = Path(os.environ.get("NEUROTROPY_DATA", Path(__file__).parents[2] / "shared" / "data"))


def use_one_core() -> None:
    """Hold every library to one thread. Call it before importing any of them."""
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"


def best_time(work: Callable[[], object], *, repeats: int = 3, clock: Callable[[], float] = time.process_time) -> float:
    """Return the shortest of several runs after a warm-up, in processor seconds unless another clock is given."""
    work()
    times = []
    for _ in range(repeats):
        began = clock()
        work()
        times.append(clock() - began)
    return min(times)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is ready."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
