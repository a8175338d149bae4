"""``neurotropy jitter``."""

from pathlib import Path
from typing import Annotated

import typer

from neurotropy.cli import options
from neurotropy.cli.console import exit_if_failed, progress_bar, show_problems
from neurotropy.errors import InputError, Problems, suggest


def jitter(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="ECG recordings, as clean as you have them.")],
    output: options.Output,
    snr: Annotated[
        str, typer.Option(metavar="DB,DB", help="The signal-to-noise ratios to try.")
    ] = "2,4,6,8,10,12,14,16,18,20",
    snr_scale: Annotated[
        str, typer.Option(metavar="SCALE", help="power, a ratio of powers; or published, the dissertation's own scale.")
    ] = "power",
    windows: Annotated[str, typer.Option(metavar="MIN,MIN", help="The window lengths to try, in minutes.")] = "2,5,10",
    trials: Annotated[int, typer.Option(min=2, max=10_000, metavar="N", help="Trials per window.")] = 100,
    cohorts: Annotated[
        Path | None,
        typer.Option(metavar="SHEET", help="A sheet of ECG or beat files, to see whether a group difference survives."),
    ] = None,
    by: Annotated[str, typer.Option(metavar="COLUMN", help="The sheet's column that names the two cohorts.")] = "group",
    root: Annotated[Path | None, typer.Option(metavar="DIR", help="Where the sheet's relative paths start.")] = None,
    fs: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    names: options.Names = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The seed of the noise.")] = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Simulate how noise in an ECG distorts heart-rate entropy.

    It adds noise to your recordings and counts the beats that shift. It then says how wrong each entropy becomes at
    each noise level and window length and, with --cohorts, whether a difference between two cohorts would survive.
    """
    from neurotropy.cardiac.jitter import SNR_SCALES
    from neurotropy.commands.jitter.output import read_cohorts, write_jitter
    from neurotropy.commands.jitter.simulation import Simulation
    from neurotropy.study.planning.loose_files import sheet_of_files
    from neurotropy.workers.workforce import workforce

    if snr_scale not in SNR_SCALES:
        raise InputError(f"--snr-scale cannot be {snr_scale!r}. {suggest(snr_scale, SNR_SCALES)}")
    problems = Problems()
    snrs = sorted(set(options.numbers(snr, "--snr", -30, 100)))
    minutes = sorted(set(options.numbers(windows, "--windows", 0.25, 1440)))
    rows = sheet_of_files(
        files, fs=fs, unit=unit, channels=options.channel_names(channels), names=options.channel_names(names)
    ).rows
    groups = read_cohorts(cohorts, by, root, problems) if cohorts else {}
    with progress_bar() as progress, workforce(jobs, scheduler, progress) as workers:
        simulation = Simulation(snrs, minutes, trials, seed, workers, problems, snr_scale)
        report = write_jitter(simulation, rows, groups, output)
    show_problems(problems)
    typer.echo(report)
    exit_if_failed(problems)
