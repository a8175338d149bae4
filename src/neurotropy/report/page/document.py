"""Blocks to one HTML file that needs no network and no script."""

import base64
import math
from collections.abc import Container
from dataclasses import dataclass, field
from importlib.resources import files
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from neurotropy.report.page.blocks import Block, Bullets, Command, Paragraph, Plot, Section, Table
from neurotropy.report.page.style import printable, render_svg
from neurotropy.storage import file_stem, write_text
from neurotropy.version import __version__

_PIXELS_PER_INCH = 104


def write_page(
    path: Path,
    title: str,
    sections: list[Section],
    *,
    subtitle: str = "",
    banner: str = "",
    figure_folder: Path | None = None,
) -> None:
    """Write a self-contained page. With ``figure_folder``, each plot is also saved there as SVG, under its name."""
    layout = _Layout(figure_folder)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    parts = [layout.part(section) for section in sections]
    html = template.render(title=title, subtitle=subtitle, banner=banner, sections=parts, version=__version__)
    write_text(path, printable(html))


def number(value: float, digits: int = 3) -> str:
    """Write a number for a reader: ``digits`` significant figures, but whole numbers in full, and a true minus sign."""
    if math.isnan(value):
        return "–"
    if 10 ** (digits - 1) <= abs(value) < 1e9 or (abs(value) < 1e9 and value == round(value)):
        text = f"{value + 0.0:,.0f}"
    else:
        text = f"{value:#.{digits}g}".rstrip(".")
    return text.replace("-", "−")


@dataclass
class _Layout:
    """Turns blocks into what the template shows, numbering and naming them on the way."""

    figure_folder: Path | None
    figures: int = 0
    tables: int = 0
    names: set[str] = field(default_factory=set)

    def part(self, block: Block) -> dict[str, Any]:
        match block:
            case Paragraph():
                return {"kind": "paragraph", "text": block.text, "warning": block.warning}
            case Bullets():
                return {"kind": "bullets", "lines": block.items}
            case Command():
                return {"kind": "command", "text": block.text}
            case Table():
                return self._table(block)
            case Plot():
                return self._figure(block)
            case Section():
                anchor = self._unique(f"section-{file_stem('-'.join(block.title.lower().split()))}")
                parts = [self.part(inner) for inner in block.blocks]
                return {"kind": "section", "id": anchor, "title": block.title, "folded": block.folded, "parts": parts}

    def _table(self, table: Table) -> dict[str, Any]:
        self.tables += 1
        return {
            "kind": "table",
            "number": self.tables,
            "caption": table.caption,
            "header": [str(name) for name in table.rows.columns],
            "numeric": [pd.api.types.is_any_real_numeric_dtype(dtype) for dtype in table.rows.dtypes],
            "rows": [[_cell(value) for value in row] for row in table.rows.itertuples(index=False, name=None)],
        }

    def _figure(self, plot: Plot) -> dict[str, Any]:
        self.figures += 1
        svg, name, saved = render_svg(plot), self._unique(file_stem(plot.name)), ""
        if self.figure_folder is not None:
            write_text(self.figure_folder / f"{name}.svg", svg)
            saved = f"{self.figure_folder.name}/{name}.svg"
        return {
            "kind": "figure",
            "number": self.figures,
            "caption": plot.caption,
            "saved": saved,
            "svg": base64.b64encode(svg.encode()).decode(),
            "size": [round(inches * _PIXELS_PER_INCH) for inches in plot.size],
        }

    def _unique(self, stem: str) -> str:
        name = unique_name(stem, self.names)
        self.names.add(name)
        return name


def unique_name(stem: str, taken: Container[str]) -> str:
    name, count = stem, 1
    while name in taken:
        count += 1
        name = f"{stem}-{count}"
    return name


def _cell(value: object) -> str:
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return str(value).replace("-", "−")
    if isinstance(value, Real):
        return number(float(value))
    return "–" if value is None or value is pd.NA else str(value)
