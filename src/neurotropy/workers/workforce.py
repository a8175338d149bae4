"""Who does a command's work: this process, workers on this machine, or a cluster."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from threadpoolctl import threadpool_limits

from neurotropy.errors import InputError, Problem
from neurotropy.measures.arguments import whole_number
from neurotropy.threads import thread_count, thread_limit
from neurotropy.workers import cluster
from neurotropy.workers.local import Work, run_locally

Answer = TypeVar("Answer")
Progress = Callable[[str, int, int], None]  # the stage, how much of it is done, and of how much


@dataclass(frozen=True)
class Call(Generic[Answer]):
    """A function and its arguments, as work whose answer cannot be done without."""

    function: Callable[..., Answer]
    arguments: tuple[Any, ...]

    def run(self) -> Answer:
        return self.function(*self.arguments)

    def crashed(self) -> Answer:
        raise InputError("A worker stopped each time, perhaps for want of memory. Use fewer --jobs, or less data.")


@dataclass(frozen=True)
class Workforce:
    """Who does the work, and who is told of it. ``client`` is Dask's, or None for this machine."""

    jobs: int
    client: Any = None
    progress: Progress = lambda stage, done, total: None
    forewarn: Callable[[list[Problem]], None] = lambda problems: None

    @property
    def slots(self) -> int:
        """How many pieces of work can run at once."""
        if self.client is None:
            return max(1, self.jobs)
        return int(sum(self.client.nthreads().values()))

    def run(self, work: Sequence[Work[Answer]], stage: str, *, shared: Path | None = None) -> list[Answer]:
        """Return the answers in the order of the work. ``shared`` is a folder that every worker must see."""
        if not work:
            return []
        answers: dict[int, Answer] = {}

        def compiling() -> None:
            self.progress(f"{stage}: compiling first, which happens only once", len(answers), len(work))

        self.progress(stage, 0, len(work))
        with closing(self._finished(work, shared, compiling)) as finished:
            for place, answer in finished:
                answers[place] = answer
                self.progress(stage, len(answers), len(work))
        return [answers[place] for place in range(len(work))]

    def _finished(
        self, work: Sequence[Work[Answer]], shared: Path | None, compiling: Callable[[], None]
    ) -> Generator[tuple[int, Answer], None, None]:
        if self.client is None:
            yield from run_locally(work, self.jobs, compiling)
            return
        if shared is not None:
            cluster.check_shared_folder(self.client, shared)
        yield from cluster.run_remotely(work, self.client)


@contextmanager
def workforce(
    jobs: int | None,
    scheduler: str | None = None,
    progress: Progress = lambda stage, done, total: None,
    forewarn: Callable[[list[Problem]], None] = lambda problems: None,
) -> Iterator[Workforce]:
    """Yield the workers, and hold this process to as many cores. With 0 ``jobs`` it does the work itself."""
    if jobs is None:
        jobs = thread_count()
    count = whole_number("jobs", jobs, least=0)
    own = count or thread_count()
    with ExitStack() as stack:
        client = None
        if scheduler:
            client = stack.enter_context(cluster.connect(scheduler))
        stack.enter_context(thread_limit(own))
        stack.enter_context(threadpool_limits(own))
        yield Workforce(count, client, progress, forewarn)
