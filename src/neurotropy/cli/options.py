"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from neurotropy.errors import InputError

Output = Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The folder for the results.")]
Rate = Annotated[float | None, typer.Option(metavar="HZ", help="The sampling rate, for files that do not state it.")]
Rates = Annotated[
    str | None,
    typer.Option(metavar="HZ", help='The sampling rate, for files that do not state it; or "EEG=125; bis=0.2".'),
]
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


def rates(given: str | None) -> float | dict[str, float] | None:
    """Read --fs: one number, or one for each variable."""
    from neurotropy.sheets.sheet import parse_rates

    if given is None:
        return None
    try:
        found: float | dict[str, float] = float(given)
    except ValueError:
        found = parse_rates(given)
    each = list(found.values()) if isinstance(found, dict) else [found]
    if not each or not all(0 < rate < float("inf") for rate in each):
        raise InputError(
            f'--fs must be a positive number of samples per second, such as 256 or "EEG=125; bis=0.2", got {given!r}.'
        )
    return found


def numbers(given: str, flag: str, least: float, most: float) -> list[float]:
    """Read a flag's list of numbers."""
    try:
        values = [float(word) for word in given.replace(",", " ").split()]
    except ValueError:
        values = []
    if not values or not all(least <= value <= most for value in values):
        raise InputError(f"{flag} must be numbers from {least:g} to {most:g}, separated by commas, got {given!r}.")
    return values
