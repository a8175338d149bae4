"""What the benchmarks share: the public recordings, side-by-side timing and a printed table."""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

Clock = Callable[[], float]

DATA = Path(os.environ.get("NEUROTROPY_DATA", Path(__file__).parents[2] / "shared" / "data"))


def use_one_core() -> None:
    """Hold every library to one thread. Call it before importing any of them."""
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"


def best_times(*works: Callable[[], object], repeats: int = 3, clock: Clock = time.process_time) -> list[float]:
    """Return each work's shortest run after a warm-up. They take turns, so that a slow spell falls on all alike."""

    def timed(work: Callable[[], object]) -> float:
        began = clock()
        work()
        return clock() - began

    rounds = [[timed(work) for work in works] for _ in range(repeats + 1)]
    return [min(times) for times in zip(*rounds[1:], strict=True)]


def best_time(work: Callable[[], object], *, repeats: int = 3, clock: Clock = time.process_time) -> float:
    """Return the shortest of several runs after a warm-up, in processor seconds unless another clock is given."""
    return best_times(work, repeats=repeats, clock=clock)[0]


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is ready."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
