"""``neurotropy match``."""

from pathlib import Path
from typing import Annotated

import typer

from neurotropy.cli.console import console, exit_if_failed, show_problems
from neurotropy.cli.options import Channels, Output, Scheduler, channel_names
from neurotropy.errors import InputError, Problems, listing

_TEMPLATES = (
    "A folder with a sub-folder for each source and files named by class (font-1/7.png); a table with the columns "
    "file, source and class; or a NumPy array of shape (sources, classes, ...)."
)
_CANDIDATES = (
    "Images, short recordings or NumPy arrays, or folders of them. An array may hold many along its first axes."
)


def match(
    templates: Annotated[Path, typer.Argument(metavar="TEMPLATES", help=_TEMPLATES)],
    candidates: Annotated[list[Path], typer.Argument(metavar="CANDIDATE...", help=_CANDIDATES)],
    output: Output,
    max_ignorance: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Abstain where the ignorance is above this, from 0 to 1.")
    ] = None,
    min_belief: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Abstain where the best class's belief is below this.")
    ] = None,
    channels: Channels = None,
    scheduler: Scheduler = None,
) -> None:
    """Classify signals or images by fusing their correlations with templates.

    Each source, such as a font or a session, holds one template per class. All must be aligned and of one size.
    It writes each candidate's class, belief and ignorance to matches.csv, and draws them in evidence.svg.
    """
    from neurotropy.commands.match import matching as body
    from neurotropy.prediction.template_classifier import TemplateClassifier

    for flag, share in (("--max-ignorance", max_ignorance), ("--min-belief", min_belief)):
        if share is not None and not 0 <= share <= 1:
            raise InputError(f"{flag} must be from 0 to 1, got {share:g}.")
    folder = body.output_folder(output)
    model = TemplateClassifier(max_ignorance=max_ignorance, min_belief=min_belief, scheduler=scheduler)
    problems, names = Problems(), channel_names(channels)
    known = body.read_templates(templates, names, problems)
    body.fit_templates(model, known, problems)
    unknown = body.read_candidates(candidates, known, names, problems)
    show_problems(problems)
    if not unknown:
        raise InputError("No candidate could be matched.")
    table = body.match_table(model, unknown)
    body.write_matches(table, problems, folder)
    typer.echo(f"Sources: {(model.reliability_ > 0).sum():,}. Classes: {listing(model.classes_)}.")
    outcomes = table["flag"].replace("", "classified").value_counts()
    typer.echo(f"Candidates: {listing(f'{count:,} {outcome}' for outcome, count in outcomes.items())}.")
    console.print(f"Saved {output / body.TABLE} and {output / body.FIGURE}")
    exit_if_failed(problems)
