"""``neurotropy measures``."""

import textwrap

import typer


def measures() -> None:
    """List every measure with its options, and the presets."""
    from neurotropy.features.catalog import MEASURES
    from neurotropy.study.presets import load_preset, preset_names

    def indented(text: str) -> str:
        return textwrap.fill(text, 100, initial_indent="    ", subsequent_indent="    ")

    for name, measure in MEASURES.items():
        typer.echo(name)
        typer.echo(indented(measure.meaning + (f" ({measure.citation})" if measure.citation else "")))
        typer.echo(indented(f"Least length: {measure.least_length}."))
        typer.echo(indented(f"Options: {measure.options_text or 'none'}.") + "\n")
    typer.echo("Presets:")
    for name in preset_names():
        preset = load_preset(name)
        typer.echo(indented(f"{name}: {preset.description} ({preset.citation})."))
