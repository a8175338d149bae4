"""Gather the commands, and turn a user's mistake into a sentence and an exit status."""

import functools
import gc
from collections.abc import Callable
from typing import Annotated, Any

import typer

from neurotropy.cli.beats import beats
from neurotropy.cli.console import console, tolerate_any_text
from neurotropy.cli.filterbank import filterbank
from neurotropy.cli.init import init
from neurotropy.cli.inspect import inspect
from neurotropy.cli.jitter import jitter
from neurotropy.cli.live import monitor, streams, view
from neurotropy.cli.match import match
from neurotropy.cli.measures import measures
from neurotropy.cli.predict import predict
from neurotropy.cli.studies import demo, measure, run
from neurotropy.errors import InputError
from neurotropy.startup import tune_process
from neurotropy.version import __version__

COMMANDS: list[Callable[..., None]] = [
    demo,
    measure,
    init,
    run,
    predict,
    monitor,
    view,
    streams,
    inspect,
    measures,
    filterbank,
    beats,
    jitter,
    match,
]

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"neurotropy {__version__}")
        raise typer.Exit


@app.callback()
def _neurotropy(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Measure the complexity of EEG and ECG, compare groups, and write a report.

    A research tool, not a medical device. Exit status: 0 all done, 1 some recordings failed, 2 nothing could be done.
    """


def _explain(error: OSError) -> str:
    cause = f"{error.strerror or error}"
    if file := error.filename2 or error.filename:
        cause = f"{file}: {cause}"
    if isinstance(error, PermissionError):
        return f"{cause}. If it is open in a spreadsheet or another program, close it; else check its permissions."
    return f"{cause}. Check the path and the free disk space, then run again."


def _explaining_mistakes(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
        except InputError as error:
            console.print(f"Error: {error}", style="red")
            raise typer.Exit(2) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            console.print(f"Error: {_explain(error)}", style="red")
            raise typer.Exit(2) from None

    return guarded


for _command in COMMANDS:
    app.command()(_explaining_mistakes(_command))


def main() -> None:
    tolerate_any_text()
    tune_process()
    try:
        app(prog_name="neurotropy")
    finally:
        gc.freeze()  # spares the last search for garbage
