"""The command that shows what a file holds."""

import json
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Table

from neurotropy.cli import options
from neurotropy.cli.console import printable
from neurotropy.errors import listing


def inspect(
    file: Annotated[Path, typer.Argument(help="A recording, in any format that neurotropy reads.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for other programs.")] = False,
    fs: options.Rates = None,
    unit: Annotated[str | None, typer.Option(help="The unit of the stored voltages: V, mV, uV or nV.")] = None,
    channels: Annotated[
        str | None,
        typer.Option(help="Names or kinds, with commas between, or all. By default the EEG, or else the ECG."),
    ] = None,
    names: options.Names = None,
) -> None:
    """Show a recording's channels, rate, unit, gaps and annotations, and whatever reading it would assume.

    For a list of RR intervals or heartbeats, show their number, rate and gaps.
    """
    from neurotropy.commands.inspect import describe

    overview = describe(file, fs=options.rates(fs), unit=unit, channels=channels, names=options.channel_names(names))
    if as_json:
        typer.echo(json.dumps(overview, indent=2))
    else:
        _print(overview)


def _print(overview: dict[str, Any]) -> None:
    output = Console(markup=False, highlight=False, emoji=False)

    def say(heading: str, text: str, style: str = "") -> None:
        output.print(printable(f"{heading + ':':<13}{text}"), style=style, soft_wrap=True)

    say("File", f"{overview['file']} ({overview['format']})")
    if beats := overview["beats"]:
        say("Holds", f"{beats['intervals']:,} RR intervals, and no waveform. Measure them with the preset heart-rate.")
        if beats["rate"]:
            say("Heart rate", f"{beats['rate']:.1f} a minute")
        say("Left out", listing(f"{count:,} {reason}" for reason, count in beats["left_out"].items()) or "none")
        say("Duration", f"{overview['duration']:,.1f} s")
    elif overview["fs"]:
        converted = f", read in {overview['unit']}" if overview["unit"] else ""
        say("Channels", f"{len(overview['channels'])} of {len(overview['signals'])} chosen{converted}")
        say("Rate", f"{overview['fs']:g} Hz")
        say("Duration", f"{overview['duration']:,.10g} s ({overview['samples']:,} samples)")
    if overview["duration"]:
        spans = [f"{gap['duration']:.6g} s at {gap['start']:.8g} s" for gap in overview["gaps"]]
        say("Gaps", listing(spans, most=8) or "none")
    if not beats:
        counts = Counter(annotation["label"] for annotation in overview["annotations"])
        say("Annotations", listing(f"{label} ({count:,})" for label, count in counts.most_common()) or "none")
        output.print()
        output.print(_channel_table(overview["signals"]))
    output.print()
    for note in overview["notes"]:
        say("Note", note)
    for warning in overview["warnings"]:
        say("Warning", warning, "yellow")


def _channel_table(signals: list[dict[str, Any]]) -> Table:
    table = Table("Channel", "In the file", "Kind", "Hz", "Samples", "Stored unit", "Chosen", box=None, pad_edge=False)
    for signal in signals:
        rate = f"{signal['fs']:g}" if signal["fs"] else "?"
        chosen = " ".join(word for key, word in (("chosen", "yes"), ("bad", "(bad)")) if signal[key])
        cells = signal["name"], signal["label"], signal["kind"], rate, f"{signal['samples']:,}", signal["unit"] or "?"
        table.add_row(*map(printable, cells), chosen)
    return table
