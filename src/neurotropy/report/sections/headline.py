"""The first screen, which is what a busy reader keeps: the strongest findings with their caveats, and one figure.

It rests on ``p_study``, which is corrected over all measures. The sections below it give every test.
"""

from collections.abc import Sequence
from dataclasses import replace

from neurotropy.checks.caveats import Caveat
from neurotropy.report.content import StudyContent
from neurotropy.report.effects import Effect
from neurotropy.report.figures.subjects import headline_plot
from neurotropy.report.page.blocks import Block, Bullets, Finding, Paragraph, Section
from neurotropy.report.page.phrases import Names, count, series
from neurotropy.report.sections.findings import absences, chosen_rows, finding, scope_of
from neurotropy.stats.codes import ABSOLUTE_INTENSITY

_MOST_FINDINGS = 3
_MOST_PREDICTIONS = 3
_MOST_WARNINGS = 3
_SAID_AS_CAVEATS = ("unbalanced", "shared_signal")


def headline(
    content: StudyContent, effects: list[Effect], predictions: list[Finding], doubts: list[str], names: Names
) -> Section:
    """``predictions`` has each prediction's main sentence, and ``doubts`` the warnings about the values themselves."""
    tested = [effect for effect in effects if effect.of_interest and len(effect.ranked)]
    established = [effect for effect in tested if len(effect.established)]
    found = _strongest([effect for effect in established if not _gives_way(effect, established)])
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
        item = finding(effect, effect.established, names, said=said)
        if len(content.comparisons) > 1 and (chosen := chosen_rows(effect.result)):
            item = replace(item, claim=f"{item.claim}, with {chosen}")
        items.append(item)
        said += [caveat for caveat in effect.caveats if caveat.rows.intersection(effect.rows(effect.established))]
    shown = {effect.name for effect in established}
    absent = absences(_once([effect for effect in tested if effect.name not in shown]), names)
    items += absent[: max(1, _MOST_FINDINGS - len(items))] + predictions[:_MOST_PREDICTIONS]
    if items:
        blocks.append(Bullets(items))
    if plot := headline_plot(found or _strongest(tested)[:1], names):
        blocks.append(plot)
    return Section("Findings", blocks + _warnings(content, doubts, found))


def _gives_way(effect: Effect, established: list[Effect]) -> bool:
    """Whether an interaction tells it better: if one group rose and the other did not, "it rose" would mislead."""
    if not effect.established["interaction_significant"].eq(True).all():
        return False
    own = [other for other in established if other.result is effect.result and other.measure == effect.measure]
    return any(set(other.terms) > set(effect.terms) and not other.axes for other in own)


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
    held = f"{passed:,}" if passed else "none"
    sentences = [f"Of {tests} of {factors} on {measures}, {held} held up after a study-wide correction."]
    titles = dict.fromkeys(names.title(effect.measure) for effect in found)
    if len(titles) > _MOST_FINDINGS:
        sentences.append(f"They are in {len(titles)} measures, of which the strongest follow.")
    leads = [effect for effect in tested if len(effect.significant) and names.title(effect.measure) not in titles]
    if leads:
        named = series(dict.fromkeys(names.title(effect.measure) for effect in leads), most=3)
        sentences.append(f"There are leads in {named}, significant only within their own measure.")
    if spectral := dict.fromkeys(names.title(effect.measure) for effect in leads if _is_spectral(effect)):
        sentences.append(f"The spectrum accounts for the lead in {series(spectral, most=3)}.")
    if (n := len({effect.name for effect in tested})) > 1:
        sentences.append(f"The {n} effects are not corrected for each other.")
    if len(content.comparisons) == 1:
        sentences += scope_of(content.comparisons[0])
    return " ".join(sentences)


def _is_spectral(effect: Effect) -> bool:
    (best,) = effect.rows(effect.significant[:1])
    return any(caveat.code == "spectrum" and best in caveat.rows for caveat in effect.caveats)


def _warnings(content: StudyContent, doubts: list[str], found: list[Effect]) -> list[Block]:
    """Return the first few warnings about the whole study, and count the rest."""
    listed, texts = content.factors["recording"], []
    if len(failed := listed[~listed.isin(content.summary["recording"].unique())]):
        texts.append(
            f"{len(failed):,} of {count(len(listed), 'recording')} gave no measures: {series(failed, most=4)}."
        )
    told = [problem for level in ("error", "warning") for problem in content.problems if problem.level == level]
    if any(content.checks.of_comparisons) or any(content.checks.of_predictions):
        told = [problem for problem in told if problem.code not in _SAID_AS_CAVEATS]
    if any(effect.measure == "band_intensity" for effect in found):  # a note, until a finding rests on it
        told += [problem for problem in content.problems if problem.code == ABSOLUTE_INTENSITY.name]
    general = [problem.message for problem in told if not problem.recording]
    room = max(1, _MOST_WARNINGS - len(doubts))
    rest = []
    if len(general) > room:
        rest.append(count(len(general) - room, "more warning"))
    if single := {problem.recording for problem in told}.difference(["", *failed]):
        rest.append(f"warnings about {count(len(single), 'recording')}")
    blocks: list[Block] = [Paragraph(text, warning=True) for text in texts + doubts + general[:room]]
    if rest:
        blocks.append(Paragraph(f"See “What was left out or assumed” for {series(rest)}."))
    return blocks
