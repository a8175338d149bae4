"""``neurotropy init``."""

from pathlib import Path
from typing import Annotated

import typer

from neurotropy.cli import options
from neurotropy.cli.console import console, show_problems
from neurotropy.errors import Problems


def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder of recordings, or a BIDS root.")],
    preset: Annotated[
        str | None,
        typer.Option(
            metavar="P",
            help="The protocol to start from; `neurotropy measures` lists them. "
            "[default: activation, or heart-rate for files without EEG]",
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="Where to write the two files, if not FOLDER.")
    ] = None,
    fs: options.Rates = None,
    unit: options.Unit = None,
) -> None:
    """Write study.toml and recordings.csv for a folder, ready to run.

    Subjects and factors are proposed from the names of files and folders. Check them before you run the study.
    """
    from neurotropy.commands.init.writing import write_starter

    problems = Problems()
    study, sheet = write_starter(folder, output or folder, preset, problems, fs=options.rates(fs), unit=unit)
    show_problems(problems)
    for problem in problems:
        if problem.level == "note":
            console.print(problem.message)
    console.print(f"Recordings: {len(sheet)}. Subjects: {sheet['subject'].nunique()}.")
    console.print(f'Check {study.with_name("recordings.csv")}, then run: neurotropy run "{study}"')
    typer.echo(study)
