"""Messages and progress, on standard error. Users' text is never read as markup."""

import codecs
import io
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from neurotropy.errors import Problem, group_problems, summed_up

_MOST_SHOWN = 12
_STAND_INS = "neurotropy-stand-ins"
# Our own signs. Any other character, such as a letter of a file's name, is shown by its number, which loses nothing.
_PLAIN = {"µ": "u", "μ": "u", "±": "+/-", "×": "x", "–": "-", "−": "-", "²": "^2", "·": "-", "“": "'", "”": "'"}

console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def show_problems(problems: Iterable[Problem]) -> None:
    """Print errors and warnings. One that many recordings share is printed once."""
    groups = group_problems(problems)
    for level, style in (("warning", "yellow"), ("error", "red")):
        chosen = [group for group in groups if group[0].level == level]
        for group in chosen[:_MOST_SHOWN]:
            console.print(f"{level.capitalize()}: {printable(summed_up(group))}", style=style)
        if len(chosen) > _MOST_SHOWN:
            console.print(f"... and {len(chosen) - _MOST_SHOWN} more {level}s.", style=style)


def exit_if_failed(problems: Iterable[Problem]) -> None:
    """End with status 1 after any error, so that a script can tell a whole result from a partial one."""
    if any(problem.level == "error" for problem in problems):
        raise typer.Exit(1)


def printable(text: str) -> str:
    """Keep what a file or a stream calls itself, or its channels, from steering the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def tolerate_any_text() -> None:
    """Let a console that is not UTF-8 show a stand-in for each character that it lacks, and not fail."""
    codecs.register_error(_STAND_INS, _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and codecs.lookup(stream.encoding).name != "utf-8":
            stream.reconfigure(errors=_STAND_INS)


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_PLAIN.get(each) or json.dumps(each)[1:-1] for each in lacking), error.end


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
