"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from neurotropy.errors import InputError

Output = Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The folder for the results.")]
Rate = Annotated[float | None, typer.Option(metavar="HZ", help="The sampling rate, for files that do not state it.")]
Unit = Annotated[str | None, typer.Option(metavar="U", help="The unit of the values, such as uV or mV, if not stated.")]
Channels = Annotated[str | None, typer.Option(metavar="A,B", help="Only these channels, separated by commas.")]
Names = Annotated[
    str | None, typer.Option(metavar="A,B", help="The channels' names, in order, for files that do not state them.")
]
Jobs = Annotated[int | None, typer.Option(min=0, metavar="N", help="The number of cores to use. [default: all]")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Do the work on a Dask cluster, such as tcp://127.0.0.1:8786.")
]


def channel_names(given: str | None) -> list[str] | None:
    return [name.strip() for name in given.split(",") if name.strip()] if given else None


def check_rate(fs: float | None) -> None:
    if fs is not None and not 0 < fs < float("inf"):
        raise InputError(f"--fs must be a positive number of samples per second, got {fs:g}.")


def numbers(given: str, flag: str, least: float, most: float) -> list[float]:
    """Read a flag's list of numbers."""
    try:
        values = [float(word) for word in given.replace(",", " ").split()]
    except ValueError:
        values = []
    if not values or not all(least <= value <= most for value in values):
        raise InputError(f"{flag} must be numbers from {least:g} to {most:g}, separated by commas, got {given!r}.")
    return values
