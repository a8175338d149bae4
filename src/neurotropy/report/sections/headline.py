"""The first screen, which is what a busy reader keeps: the strongest findings with their caveats, and one figure.

It rests on ``p_study``, which is corrected over all measures. The sections below it give every test.
"""

from collections.abc import Sequence

from neurotropy.checks.caveats import Caveat
from neurotropy.report.content import StudyContent
from neurotropy.report.effects import Effect
from neurotropy.report.figures.subjects import headline_plot
from neurotropy.report.page.blocks import Block, Bullets, Finding, Paragraph, Section
from neurotropy.report.page.phrases import Names, count, series
from neurotropy.report.sections.findings import absences, finding, scope_of

_MOST_FINDINGS = 3
_MOST_PREDICTIONS = 3
_MOST_WARNINGS = 3
_SAID_AS_CAVEATS = ("unbalanced", "shared_signal")


def headline(
    content: StudyContent, effects: list[Effect], predictions: list[Finding], doubts: list[str], names: Names
) -> Section:
    """``predictions`` has each prediction's main sentence, and ``doubts`` the warnings about the values themselves."""
    tested = [effect for effect in effects if effect.of_interest and len(effect.ranked)]
    found = _strongest([effect for effect in tested if len(effect.established)])
    blocks: list[Block] = []
    if tested:
        blocks.append(Paragraph(_verdict(content, tested, names)))
    elif content.comparisons:
        blocks.append(Paragraph("No test could be made."))
    elif not predictions:
        text = "This report describes the measures and tests nothing."
        blocks.append(Paragraph(f"{text} To compare groups or conditions, add a [[compare]] table to a study file."))
    items, said = [], list[Caveat]()
    for effect in found:
        items.append(finding(effect, effect.established, names, said=said))
        said += [caveat for caveat in effect.caveats if caveat.rows.intersection(effect.rows(effect.established))]
    shown = {effect.name for effect in tested if len(effect.established)}
    absent = absences(_once([effect for effect in tested if effect.name not in shown]), names)
    items += absent[: max(1, _MOST_FINDINGS - len(items))] + predictions[:_MOST_PREDICTIONS]
    if items:
        blocks.append(Bullets(items))
    if plot := headline_plot(found or _strongest(tested)[:1], names):
        blocks.append(plot)
    blocks += [Paragraph(text, warning=True) for text in _warnings(content, doubts)]
    return Section("Findings", blocks)


def _once(effects: Sequence[Effect]) -> list[Effect]:
    """Keep the first of each effect on each measure, which several comparisons may have tested."""
    firsts: dict[tuple[str, str, str], Effect] = {}
    for effect in effects:
        firsts.setdefault((effect.name, effect.measure, str(effect.result.comparison.where)), effect)
    return list(firsts.values())


def _strongest(effects: list[Effect]) -> list[Effect]:
    """Return the few strongest. Each factor gets its best measure before any gets a second."""
    ranked = _once(sorted(effects, key=lambda effect: effect.study_rank))
    turns = [sum(other.name == effect.name for other in ranked[:place]) for place, effect in enumerate(ranked)]
    order = sorted(range(len(ranked)), key=turns.__getitem__)
    return [ranked[place] for place in order[:_MOST_FINDINGS]]


def _verdict(content: StudyContent, tested: list[Effect], names: Names) -> str:
    tests = count(sum(len(effect.ranked) for effect in tested), "test")
    measures = count(len({effect.measure for effect in tested}), "measure")
    factors = series(dict.fromkeys(effect.name for effect in tested), most=4)
    found = [effect for effect in tested if len(effect.established)]
    passed = sum(len(effect.established) for effect in found)
    sentences = [f"Of {tests} of {factors} on {measures}, {f'{passed:,}' if passed else 'none'} held up"]
    sentences[0] += " after correction over all measures, channels, bands and scales."
    titles = dict.fromkeys(names.title(effect.measure) for effect in found)
    if len(titles) > _MOST_FINDINGS:
        sentences.append(f"They are in {len(titles)} measures, of which the strongest follow.")
    leads = {names.title(effect.measure): effect for effect in tested if len(effect.significant)}
    if named := [title + _if_spectral(effect) for title, effect in leads.items() if title not in titles]:
        sentences.append(
            f"Some tests of {series(named, most=3)} passed only a narrower correction, and are mere leads."
        )
    if (n := len({effect.name for effect in tested})) > 1:
        sentences.append(f"The {n} effects are not corrected for each other.")
    if len(content.comparisons) == 1:
        sentences += scope_of(content.comparisons[0])
    return " ".join(sentences)


def _if_spectral(effect: Effect) -> str:
    (best,) = effect.rows(effect.significant[:1])
    if any(caveat.code == "spectrum" and best in caveat.rows for caveat in effect.caveats):
        return " (which the spectrum accounts for)"
    return ""


def _warnings(content: StudyContent, doubts: list[str]) -> list[str]:
    """Return the first few warnings about the whole study, and count the rest."""
    listed, texts = content.factors["recording"], []
    if len(failed := listed[~listed.isin(content.summary["recording"].unique())]):
        texts.append(
            f"{len(failed):,} of {count(len(listed), 'recording')} gave no measures: {series(failed, most=4)}."
        )
    told = [problem for level in ("error", "warning") for problem in content.problems if problem.level == level]
    if any(content.checks.of_comparisons) or any(content.checks.of_predictions):
        told = [problem for problem in told if problem.code not in _SAID_AS_CAVEATS]
    general = [problem.message for problem in told if not problem.recording]
    room = max(1, _MOST_WARNINGS - len(doubts))
    rest = []
    if len(general) > room:
        rest.append(count(len(general) - room, "more warning"))
    if single := {problem.recording for problem in told}.difference(["", *failed]):
        rest.append(f"warnings about {count(len(single), 'recording')}")
    texts += doubts + general[:room]
    if rest:
        texts.append(f"See “What was left out or assumed” for {series(rest)}.")
    return texts
