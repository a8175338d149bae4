"""The commands that write a results folder: ``run``, ``measure`` and ``demo``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from neurotropy.cli import options
from neurotropy.cli.console import console, progress_bar, show_problems
from neurotropy.cli.live import NoBrowser, Port, watch_pilot
from neurotropy.errors import InputError, Problem

if TYPE_CHECKING:
    from neurotropy.study.planning.plan import Plan


def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")],
    root: Annotated[Path | None, typer.Option(metavar="DIR", help="Where the sheet's relative paths start.")] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="The results folder, if not the study's own.")
    ] = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Run a study: measures, statistics, predictions and a report.

    Run it again after an edit or an interruption: only what is missing is computed.
    """
    from neurotropy.study.planning.plan import plan_study

    _execute(plan_study(study, root=root, output=output), jobs, scheduler)


def measure(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings, or folders of them.")],
    output: options.Output,
    preset: Annotated[
        str | None, typer.Option(metavar="P", help="A published protocol. [default: activation, if no --measure]")
    ] = None,
    measure: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A name from `neurotropy measures`. Repeat it for more.")
    ] = None,
    fs: options.Rates = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    names: options.Names = None,
    epoch: Annotated[
        float | None, typer.Option(metavar="S", help="An epoch's length in seconds. [default: 10]")
    ] = None,
    jobs: options.Jobs = None,
) -> None:
    """Measure some recordings, without a study file."""
    from neurotropy.study.planning.loose_files import plan_files, sheet_of_files

    settings = {
        "preset": preset or (None if measure else "activation"),
        "measure": list(dict.fromkeys(measure or [])),
        "epochs": {} if epoch is None else {"seconds": epoch},
    }
    sheet = sheet_of_files(
        files,
        fs=options.rates(fs),
        unit=unit,
        channels=options.channel_names(channels),
        names=options.channel_names(names),
    )
    _execute(plan_files(sheet, settings, output), jobs)


def demo(
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="DIR", help="The folder for the results. [default: demo, unless --live]"
        ),
    ] = None,
    preset: Annotated[
        str | None, typer.Option(metavar="P", help="Simulate the experiment of this published protocol.")
    ] = None,
    jobs: options.Jobs = None,
    live: Annotated[bool, typer.Option("--live", help="Watch a simulated pilot lose oxygen, in the browser.")] = False,
    port: Port = None,
    no_browser: NoBrowser = False,
) -> None:
    """Simulate a small cohort with a known effect, and run an ordinary study on it.

    The recordings, their sheet and a commented study file stay in the folder `simulated`, to learn from.
    """
    if live and preset is not None:
        raise InputError("--live shows one simulated pilot, and --preset runs a study. Give only one of them.")
    if live:
        watch_pilot(output, port, not no_browser)
        return
    from neurotropy.commands.demo import demo_of
    from neurotropy.study.planning.plan import plan_study

    chosen, output = demo_of(preset), output or Path("demo")
    console.print(f"Simulating {chosen.subjects} subjects. {chosen.planted}")
    study = chosen.write(output)
    console.print(f"Running {study}")
    _execute(plan_study(study, output=output), jobs)


def _execute(plan: "Plan", jobs: int | None, scheduler: str | None = None) -> None:
    from neurotropy.results.writing import stored_problems
    from neurotropy.study.runner import execute
    from neurotropy.workers.workforce import workforce

    shown: set[Problem] = set()

    def show_new(problems: list[Problem]) -> None:
        show_problems(problem for problem in problems if problem not in shown)
        shown.update(problems)

    try:
        with progress_bar() as progress, workforce(jobs, scheduler, progress, show_new) as workers:
            results = execute(plan, workers)
    except KeyboardInterrupt:
        console.print("Stopped. Any earlier results are whole, and the same command resumes from here.")
        raise typer.Exit(130) from None
    except MemoryError:
        raise InputError("The machine ran out of memory. Run the same command with fewer --jobs to resume.") from None
    problems = stored_problems(results)
    show_new(problems)
    failed = {problem.recording for problem in problems if problem.level == "error"}
    total, lost = len(plan.sheet.rows), len(failed - {""})
    console.print(f"Recordings measured in full: {total - lost} of {total}. Notes: {results.folder / 'problems.csv'}")
    typer.echo(results.report)
    raise typer.Exit(1 if failed else 0)
