"""Choose the recordings that the report shows one by one, and fetch what it needs of them."""

from collections.abc import Sequence
from itertools import groupby

import pandas as pd

from neurotropy.checks.change import find_alarms
from neurotropy.features.summaries.survey import Tachogram
from neurotropy.report.content import BASELINE_SECONDS, Example
from neurotropy.stats.comparison import level_text
from neurotropy.study.analysis import Analysis
from neurotropy.study.measuring.cohort import Cohort
from neurotropy.study.planning.plan import Plan

_MOST_LEVELS = 3
_MOST_COURSES = 12


def example_traces(plan: Plan, cohort: Cohort, analysis: Analysis) -> dict[str, Example]:
    """Return a piece of EEG for each level of the first factor, from the channel with the strongest effect."""
    channels: list[str] = []
    if analysis.comparisons:
        tests = pd.concat([result.tests for result in analysis.comparisons])
        channels = tests.sort_values("p", kind="stable")["channel"].dropna().unique().tolist()
    examples = {}
    annotations = [result.levels["annotation"] for result in analysis.comparisons if "annotation" in result.levels]
    if annotations and cohort.examples.traces and "annotation" not in plan.sheet.factors:
        for level in annotations[0][:_MOST_LEVELS]:
            if example := cohort.examples.trace(cohort.examples.traces[0], channels, annotation=level):
                examples[level] = example
    if examples:
        return examples
    for label, recording in _one_of_each_level(plan, analysis, cohort.examples.traces).items():
        if example := cohort.examples.trace(recording, channels):
            examples[label], channels = example, [example.channel, *channels]
    return examples


def example_hearts(plan: Plan, cohort: Cohort, analysis: Analysis) -> dict[str, Tachogram]:
    hearts = {}
    for label, recording in _one_of_each_level(plan, analysis, cohort.examples.hearts).items():
        if heart := cohort.examples.heart(recording):
            hearts[", ".join(filter(None, [label, recording]))] = heart
    return hearts


def _one_of_each_level(plan: Plan, analysis: Analysis, recordings: Sequence[str]) -> dict[str, str]:
    """Return the first recording of each level, and of one subject where that can be. They are not picked by effect."""
    rows = plan.sheet.factors[plan.sheet.factors["recording"].isin(recordings)]
    factors = [(name, levels) for result in analysis.comparisons for name, levels in result.levels.items()]
    for name, levels in factors:
        if name not in rows or not (own := rows[name].map(level_text)).isin(levels).any():
            continue
        fullest = own[own.isin(levels)].groupby(rows["subject"], sort=False).nunique().idxmax()
        ordered = rows.assign(level=own).loc[(rows["subject"] != fullest).sort_values(kind="stable").index]
        firsts = ordered.drop_duplicates("level").set_index("level")["recording"]
        return {f"{name} = {level}": firsts[level] for level in levels[:_MOST_LEVELS] if level in firsts}
    if not recordings:
        return {}
    return {"": recordings[0]}


def alarms_of(plan: Plan, cohort: Cohort) -> dict[str, pd.DataFrame]:
    """Return the changes from their own beginning in the first few recordings that have a time course."""
    if cohort.time_courses.empty:
        return {}
    wanted = list(cohort.time_courses["recording"].unique()[:_MOST_COURSES])
    coursed = set(cohort.time_courses["measure"])
    watched = [r for r in plan.recipe.requests if r.label in coursed and r.measure.reflects != "context"]
    # A curve over scales has most of a study's rows, and its index says the same.
    if any(request.name == "multiscale_index" for request in watched):
        watched = [request for request in watched if request.name != "multiscale_entropy"]
    labels = [request.label for request in watched]
    alarms = {}
    filled = (part for part in cohort.epochs(labels) if len(part))
    for recording, parts in groupby(filled, lambda part: part["recording"].iloc[0]):
        if recording in wanted:
            alarms[recording] = find_alarms(parts, BASELINE_SECONDS)
        if recording == wanted[-1]:
            break
    return alarms
