"""``neurotropy filterbank``."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from neurotropy.cli import options
from neurotropy.cli.console import console
from neurotropy.errors import InputError

if TYPE_CHECKING:
    from neurotropy.measures.filter_bank.bank import FilterBank


def filterbank(
    edges: Annotated[
        str | None, typer.Option(metavar="HZ,HZ,...", help="Design a bank for these band edges, such as 0.5,4,8,13,30.")
    ] = None,
    slack: Annotated[float, typer.Option(metavar="HZ", help="How far a filter's cutoff may lie from its edge.")] = 0.25,
    load: Annotated[Path | None, typer.Option(metavar="FILE", help="Show a bank that was saved earlier.")] = None,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="The folder for filterbank.json and filterbank.svg.")
    ] = Path("filterbank"),
) -> None:
    """Show the published filter bank, or design one for your own bands.

    It prints the filters, plots their gains and their sum, and saves the bank for a study's `bank` setting.
    """
    from neurotropy.measures.filter_bank.bank import FilterBank
    from neurotropy.report.figures.filterbank import filterbank_plot
    from neurotropy.report.page.style import save_plot

    if edges and load:
        raise InputError("Give --edges or --load, not both.")
    if edges:
        bank = _design(edges, slack)
    elif load:
        bank = FilterBank.load(load)
    else:
        bank = FilterBank.published()
    saved = output / "filterbank.json"
    if saved.exists() and FilterBank.load(saved) != bank:
        raise InputError(f"{saved} holds another bank, which a study may use. Choose another folder with -o.")
    typer.echo(f"{'filter':>6} {'centre':>8} {'a':>9} {'b':>9} {'from':>7} {'to':>7}  band")
    for i, (low, high) in enumerate(bank.cutoffs):
        numbers = f"{bank.centers[i]:8.3f} {bank.a[i]:9.4g} {bank.b[i]:9.4g} {low:7.2f} {high:7.2f}"
        typer.echo(f"{i + 1:6} {numbers}  {bank.labels[i]}")
    typer.echo(f"Plateau value: {bank.plateau:.5f} (the SD of the summed gain; lower is flatter)")
    bank.save(saved)
    save_plot(filterbank_plot(bank), saved.with_suffix(".svg"))
    console.print(f"Saved {saved} and {saved.with_suffix('.svg')}")


def _design(edges: str, slack: float) -> "FilterBank":
    from neurotropy.measures.filter_bank.bank import FilterBank

    bounds = options.numbers(edges, "--edges", 0, 100_000)
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always", UserWarning)
        try:
            bank = FilterBank.design(bounds, slack=slack)
        except ValueError as error:
            raise InputError(str(error)) from None
    for warning in told:
        console.print(str(warning.message), style="yellow")
    return bank
