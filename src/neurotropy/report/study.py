"""A study's report: the findings first, then the evidence for them, then how they were obtained."""

from dataclasses import replace
from itertools import chain, repeat
from pathlib import Path

import pandas as pd

from neurotropy.features.columns import ALL_CHANNELS, HEART, factor_names
from neurotropy.report.content import StudyContent
from neurotropy.report.effects import effects_of, tidy
from neurotropy.report.page.blocks import Block, Bullets, Finding, Paragraph, Section
from neurotropy.report.page.document import write_page
from neurotropy.report.page.phrases import Names, count
from neurotropy.report.sections.checks import checks_section, participants_section
from neurotropy.report.sections.comparison import comparison_blocks
from neurotropy.report.sections.courses import time_course_section
from neurotropy.report.sections.findings import caveat_clauses
from neurotropy.report.sections.headline import headline
from neurotropy.report.sections.overview import doubts, measures_section
from neurotropy.report.sections.quality import problems_section, quality_section
from neurotropy.report.sections.relations import relations_section
from neurotropy.report.sections.signals import signals_section
from neurotropy.report.sections.sweep import follow_effects, sweep_section
from neurotropy.stats.comparison import level_text

_BANNER = "These data are simulated. They show how the analysis works, and say nothing about any person."
_BUDGET = 600  # maps, or their worth in other figures, in one report: this keeps it under 15 MB
_MOST_GROUPS = 8


def write_report(content: StudyContent, folder: Path) -> None:
    """Write ``report.html`` in the folder, and each of its figures under ``figures``."""
    write_page(
        folder / "report.html",
        content.title,
        report_sections(content),
        subtitle=_subtitle(content),
        banner=_BANNER if content.simulated else "",
        figure_folder=folder / "figures",
    )


def report_sections(content: StudyContent) -> list[Section]:
    names, summary, checks = Names(content.measures), tidy(content.summary), content.checks
    pairs = zip(content.comparisons, chain(checks.of_comparisons, repeat([])), strict=False)
    effects = [effects_of(result, caveats) for result, caveats in pairs]
    every_effect = [effect for some in effects for effect in some]
    tested = {effect.measure for effect in every_effect if effect.is_main and len(effect.ranked)}
    budget = _BUDGET // max(1, len(effects) + (not tested.issuperset(summary["measure"].unique())))
    prediction_findings, prediction_sections = _predictions(content)
    sections = [
        headline(content, every_effect, prediction_findings, doubts(summary, every_effect, names), names),
        participants_section(checks),
    ]
    for index, result in enumerate(content.comparisons):
        sections.append(Section(_heading(content, index), comparison_blocks(result, effects[index], names, budget)))
    sections += [*prediction_sections, checks_section(checks, names)]
    if content.sweep is not None:
        sections.append(sweep_section(follow_effects(content.sweep, every_effect), names))
    if len(summary):
        sections += [
            measures_section(summary, names, tested, budget),
            relations_section(summary, names, _groups(content)),
        ]
    sections += [
        time_course_section(content, names),
        signals_section(content.examples, content.hearts),
        quality_section(content),
        problems_section(content.problems),
        _methods(content),
    ]
    return [section for section in sections if section]


def _subtitle(content: StudyContent) -> str:
    summary = content.summary
    named = {noun: set(summary[noun].unique()) for noun in ("subject", "recording", "channel", "measure")}
    named["channel"] -= {ALL_CHANNELS, HEART}
    return " · ".join(count(len(names), noun) for noun, names in named.items() if names)


def _heading(content: StudyContent, index: int) -> str:
    result = content.comparisons[index]
    number = f" {index + 1}" if len(content.comparisons) > 1 else ""
    return f"Comparison{number}: {result.comparison.name or ' x '.join(result.between + result.within + result.axes)}"


def _predictions(content: StudyContent) -> tuple[list[Finding], list[Section]]:
    """Return each prediction's main finding with its caveats, and its section."""
    if not content.predictions:
        return [], []
    from neurotropy.report.sections import prediction  # loads scikit-learn, which other studies need not wait for

    mains, sections = [], []
    for result, caveats in zip(content.predictions, chain(content.checks.of_predictions, repeat([])), strict=False):
        main, *others = prediction.prediction_findings(result)
        rows = sorted({row for caveat in caveats for row in caveat.rows})
        mains.append(replace(main, caveats=caveat_clauses(caveats, rows)))
        section = prediction.prediction_section(result)
        sections.append(replace(section, blocks=[Bullets([mains[-1], *others]), *section.blocks]))
    return mains, sections


def _groups(content: StudyContent) -> pd.Series | None:
    """Return each recording's level of the first factor that has a few levels, preferring one that was compared."""
    factors = content.factors.set_index("recording")
    compared = [name for result in content.comparisons for name in (*result.between, *result.within)]
    for name in (*compared, *factor_names(factors)):
        if name in factors and 2 <= factors[name].nunique() <= _MOST_GROUPS:
            return factors[name].dropna().astype(object).map(level_text)
    return None


def _methods(content: StudyContent) -> Section | None:
    blocks: list[Block] = [Paragraph(text) for text in content.methods]
    if content.references:
        blocks.append(Section("References", [Bullets(content.references)]))
    return Section("Methods", blocks) if blocks else None
