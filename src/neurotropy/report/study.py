"""A study's report: the findings first, then the evidence for them, then how they were obtained."""

from pathlib import Path

import pandas as pd

from neurotropy.features.columns import ALL_CHANNELS, HEART, factor_names
from neurotropy.report.content import StudyContent
from neurotropy.report.effects import Effect, effects_of, tidy
from neurotropy.report.page.blocks import Block, Bullets, Paragraph, Section
from neurotropy.report.page.document import write_page
from neurotropy.report.page.phrases import Names, count, series
from neurotropy.report.sections.comparison import comparison_blocks
from neurotropy.report.sections.findings import comparison_findings
from neurotropy.report.sections.overview import doubts, measures_section
from neurotropy.report.sections.quality import problems_section, quality_section
from neurotropy.report.sections.relations import relations_section
from neurotropy.report.sections.sweep import Followed, follow_effects, sweep_findings, sweep_section
from neurotropy.report.sections.traces import example_section, time_course_section
from neurotropy.stats.comparison import level_text

_BANNER = "These data are simulated. They show how the analysis works, and say nothing about any person."
_BUDGET = 600  # maps, or their worth in other figures, in one report: this keeps it under 15 MB
_MOST_WARNINGS = 8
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
    names, summary = Names(content.measures), tidy(content.summary)
    effects = [effects_of(result) for result in content.comparisons]
    every_effect = [effect for some in effects for effect in some]
    followed = None if content.sweep is None else follow_effects(content.sweep, every_effect)
    tested = {effect.measure for effect in every_effect if effect.is_main and len(effect.ranked)}
    budget = _BUDGET // max(1, len(effects) + (not tested.issuperset(summary["measure"].unique())))
    prediction_findings, prediction_sections = _predictions(content)
    sections = [
        _findings(content, summary, names, effects, prediction_findings, followed or []),
        *(
            Section(_heading(content, index), comparison_blocks(result, effects[index], names, budget))
            for index, result in enumerate(content.comparisons)
        ),
        *prediction_sections,
        None if followed is None else sweep_section(followed, names),
        measures_section(summary, names, tested, budget) if len(summary) else None,
        time_course_section(content.time_courses, names),
        relations_section(summary, names, _groups(content)) if len(summary) else None,
        example_section(content.example) if content.example else None,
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


def _predictions(content: StudyContent) -> tuple[list[Block], list[Section]]:
    if not content.predictions:
        return [], []
    from neurotropy.report.sections import prediction  # loads scikit-learn, which other studies need not wait for

    lines = [line for result in content.predictions for line in prediction.prediction_findings(result)]
    return [Section("Predictions", [Bullets(lines)])], list(map(prediction.prediction_section, content.predictions))


def _findings(
    content: StudyContent,
    summary: pd.DataFrame,
    names: Names,
    effects: list[list[Effect]],
    predictions: list[Block],
    followed: Followed,
) -> Section:
    blocks: list[Block] = []
    for index, result in enumerate(content.comparisons):
        found = comparison_findings(result, effects[index], names)
        blocks += [Section(_heading(content, index), found)] if len(effects) > 1 else found
    blocks += predictions
    if not blocks:
        text = "This report describes the measures and tests nothing."
        blocks.append(Paragraph(f"{text} To compare groups or conditions, add a [[compare]] table to a study file."))
    if lines := sweep_findings(followed, names):
        blocks.append(Section("With other settings", [Bullets(lines)]))
    texts = doubts(summary, [effect for some in effects for effect in some], names) + _warnings(content)
    warnings: list[Block] = [Paragraph(text, warning=True) for text in texts]
    if warnings and isinstance(blocks[-1], Section):
        warnings = [Section("To bear in mind", warnings)]
    return Section("Findings", blocks + warnings)


def _warnings(content: StudyContent) -> list[str]:
    """Return what bears on the whole study, and count what bears on single recordings."""
    problems, texts = content.problems, []
    listed = content.factors["recording"]
    if len(failed := listed[~listed.isin(content.summary["recording"].unique())]):
        texts.append(
            f"{len(failed):,} of {count(len(listed), 'recording')} gave no measures: {series(failed, most=4)}."
        )
    told = [problem for level in ("error", "warning") for problem in problems if problem.level == level]
    general = [problem.message for problem in told if not problem.recording]
    texts += general[:_MOST_WARNINGS]
    rest = []
    if len(general) > _MOST_WARNINGS:
        rest.append(count(len(general) - _MOST_WARNINGS, "more warning"))
    if single := {problem.recording for problem in told}.difference(["", *failed]):
        rest.append(f"warnings about {count(len(single), 'recording')}")
    if rest:
        texts.append(f"See “What was left out or assumed” for {series(rest)}.")
    return texts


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
