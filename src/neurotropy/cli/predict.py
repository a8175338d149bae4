"""``neurotropy predict``."""

import tempfile
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from neurotropy.cli import options
from neurotropy.cli.console import console, exit_if_failed, progress_bar, show_problems
from neurotropy.errors import InputError, Problems


def predict(
    model: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A file from the `models` folder of a study's results.")
    ],
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE...", help="Recordings, or folders of them.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="DIR", help="A folder for predictions.csv. Without it they are printed."
        ),
    ] = None,
    sheet: Annotated[
        Path | None,
        typer.Option(
            "--sheet", metavar="SHEET", help="A sheet in place of FILE, for stretches or columns such as age."
        ),
    ] = None,
    root: Annotated[Path | None, typer.Option(metavar="DIR", help="Where relative paths of recordings start.")] = None,
    fs: options.Rates = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    names: options.Names = None,
    trust: Annotated[
        list[str] | None, typer.Option(metavar="MODULE:FUNCTION", help="A function of your own that the model may run.")
    ] = None,
    jobs: options.Jobs = None,
) -> None:
    """Apply a saved model to new recordings.

    They are cleaned and measured as in the model's study. One that lacks its channels or its rate is refused.
    """
    from neurotropy.commands.predict import apply_model
    from neurotropy.sheets.sheet import read_sheet
    from neurotropy.storage import csv_text
    from neurotropy.study.planning.loose_files import sheet_of_files
    from neurotropy.workers.workforce import workforce

    if bool(files) == bool(sheet):
        raise InputError("Name the recordings after the model, or give --sheet, but not both.")
    if sheet and (fs is not None or unit or channels or names):
        raise InputError(
            "With --sheet, give the rate, the unit and the channels in its columns fs, unit, channels and "
            "channel_names."
        )
    problems = Problems()
    if sheet:
        rows = read_sheet(sheet, root=root.absolute() if root else None, problems=problems)
    else:
        paths = [(root or Path()) / file for file in files or []]
        chosen, given = options.channel_names(channels), options.channel_names(names)
        rows = sheet_of_files(paths, fs=options.rates(fs), unit=unit, channels=chosen, names=given)
    with (
        nullcontext(str(output)) if output else tempfile.TemporaryDirectory() as folder,
        progress_bar() as progress,
        workforce(jobs, None, progress) as workers,
    ):
        predictions = apply_model(model, rows, Path(folder), trust or [], workers, problems)
    show_problems(problems)
    console.print("These predictions are for research, not for clinical decisions.")
    if output:
        typer.echo(output / "predictions.csv")
    else:
        typer.echo(csv_text(predictions).rstrip("\n"))
    exit_if_failed(problems)
