"""``neurotropy beats``."""

from pathlib import Path
from typing import Annotated

import typer

from neurotropy.cli.console import console, progress_bar, show_problems
from neurotropy.cli.options import Channels, Output, Rate, Unit, channel_names
from neurotropy.errors import InputError, Problems

_REFERENCE = (
    "Score the beats against these: a WFDB annotation file, or a table with a column 'sample' or 'time' (seconds). "
    "[default: the recording's own .atr file, if it has one]"
)


def beats(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording with one or more leads of ECG.")],
    output: Output,
    method: Annotated[str, typer.Option(metavar="NAME", help="adaptive, published or pan-tompkins.")] = "adaptive",
    reference: Annotated[Path | None, typer.Option(metavar="FILE", help=_REFERENCE)] = None,
    fs: Rate = None,
    unit: Unit = None,
    channels: Channels = None,
) -> None:
    """Find the heartbeats in an ECG.

    It writes the beats as CSV and as WFDB annotations, the stretches with no usable lead, and a report with the
    tachogram and the least certain stretches.
    """
    from neurotropy.commands.beats.detection import find_beats, open_ecg, write_beats
    from neurotropy.commands.beats.reference import reference_for
    from neurotropy.report.beats import beat_findings

    problems = Problems(file.name)
    source = open_ecg(file, fs=fs, unit=unit, channels=channel_names(channels), problems=problems)
    truth = reference_for(file, reference, source, problems)
    with progress_bar() as progress:
        content = find_beats(source, method, truth, problems, progress)
    show_problems(problems)
    if content.beats.empty:
        raise InputError(f"{file} gave no beats. {content.reason} Check the leads (--channels) and the rate.")
    write_beats(content, output)
    for finding in beat_findings(content):
        typer.echo(finding)
    console.print(f"Saved the beats in {output}. Open {output / 'report.html'}")
