"""Messages and progress, on standard error. Users' text is never read as markup."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from neurotropy.errors import Problem

_MOST_SHOWN = 12

console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def show_problems(problems: Iterable[Problem]) -> None:
    """Print errors and warnings. One that many recordings share is printed once."""
    problems = list(problems)
    for level, style in (("warning", "yellow"), ("error", "red")):
        chosen = [problem for problem in problems if problem.level == level]
        counts = Counter(problem.message for problem in chosen)
        owners = {problem.message: problem.recording for problem in chosen}
        for message, count in list(counts.items())[:_MOST_SHOWN]:
            owner = f"{count} recordings" if count > 1 else owners[message]
            prefix = f"{owner}: " if owner and owner not in message else ""
            console.print(f"{level.capitalize()}: {prefix}{message}", style=style)
        if len(counts) > _MOST_SHOWN:
            console.print(f"... and {len(counts) - _MOST_SHOWN} more {level}s.", style=style)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function of (stage, done, total) that moves a bar, or prints each stage once to a log."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Starting", total=None)
        stages: set[str] = set()

        def update(stage: str, done: int, total: int) -> None:
            if stage not in stages and not console.is_terminal:
                console.print(stage)
            stages.add(stage)
            bar.update(task, description=stage, completed=done, total=total)

        yield update
