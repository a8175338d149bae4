"""The sentences that say what a comparison did, for the methods section of a paper."""

import pandas as pd

from neurotropy.stats.comparison import Comparison
from neurotropy.stats.factors import Model

_TESTS = {
    "paired t": "paired t-tests",
    "Welch t": "Welch's t-tests",
    "Wilcoxon": "Wilcoxon signed-rank tests",
    "Mann-Whitney": "Mann-Whitney U tests",
    "Kruskal-Wallis": "Kruskal-Wallis tests",
    "Friedman": "Friedman tests",
    "Pearson": "Pearson's correlation",
    "Spearman": "Spearman's correlation",
    "partial Pearson": "Pearson's partial correlation",
    "partial Spearman": "Spearman's partial correlation",
    "Scheffé": "Scheffé's method",
    "t of marginal means": "t-tests of marginal means",
}
_CORRECTIONS = {
    "holm": "Holm's method",
    "bonferroni": "Bonferroni's method",
    "benjamini-hochberg": "the Benjamini-Hochberg method, which controls the false discovery rate",
}


def describe(
    comparison: Comparison, model: Model, axes: list[str], tests: pd.DataFrame, follow_ups: pd.DataFrame
) -> str:
    pooled = "region" in axes or comparison.pool in ("regions", "lobes")
    names = {"channel": "region" if pooled else "channel", "band": "band", "scale": "scale"}
    places = [name for column, name in names.items() if tests[column].replace("", None).nunique() > 1]
    factors = [_factor(each.name, each.levels, "between") for each in model.between]
    factors += [_factor(each.name, each.levels, "within") for each in model.within]
    factors += [f"{axis} (within subjects, where a measure has it)" for axis in axes]
    sentences = [
        _preparation(comparison, pooled),
        f"We tested {_and(factors)} with {_test_names(tests)}"
        + (f", adjusted for {_and([each.name for each in model.covariates])}" if model.covariates else "")
        + f", for each {_and(['measure', *places])}.",
    ]
    if model.between and tests["test"].str.contains("OVA").any():
        sentences.append("Sums of squares were of Type III.")
    if tests["epsilon"].notna().any():
        sentences.append("Within-subject degrees of freedom had the Greenhouse-Geisser correction.")
    sentences.append(f"Effect sizes are {_and(list(tests['effect_size_name'].unique()))}, with 95% intervals.")
    sentences.append(_correction(comparison, tests, [f"{place}s" for place in places]))
    if len(follow_ups):
        corrected = _CORRECTIONS.get(follow_ups["correction"].iloc[0])
        scope = "all measures" if comparison.family == "all" else "a measure"
        family = f", and corrected over each factor's pairs in {scope} by {corrected}" if corrected else ""
        sentences.append(f"Pairs of levels were then compared with {_test_names(follow_ups)}{family}.")
    sentences.append(f"P-values are two-sided, and significant below {comparison.alpha:g}.")
    return " ".join(sentences)


def _and(words: list[str]) -> str:
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else words[0]


def _factor(name: str, levels: list[str], kind: str) -> str:
    return f"{name} ({', '.join(levels) or 'a quantity'}; {kind} subjects)"


def _test_names(tests: pd.DataFrame) -> str:
    return _and([_TESTS.get(name, name) for name in tests["test"].unique()])


def _preparation(comparison: Comparison, pooled: bool) -> str:
    steps = ["averaged to one for each subject and level, so that the subject is the unit"]
    if pooled or comparison.pool == "all":
        steps.insert(0, "averaged over " + ("the channels of each region" if pooled else "all channels"))
    if comparison.normalize == "subject":
        steps.insert(0, "divided by the subject's mean at that channel")
    chosen = _and([f"{name} {' or '.join(levels)}" for name, levels in comparison.where.items()] or [""])
    return f"Values{f' with {chosen}' if chosen else ''} were {_and(steps)}."


def _correction(comparison: Comparison, tests: pd.DataFrame, places: list[str]) -> str:
    smallest, largest = tests["family_size"].min(), tests["family_size"].max()
    if comparison.correction == "none":
        return "P-values were not corrected for the number of tests."
    if largest <= 1:
        return "Each effect had one test for each measure, and p-values were not corrected across measures."
    resampling = (
        f"maximum-statistic resampling ({comparison.resamples:,} seeded resamples, or all if there are fewer; "
        "Westfall and Young 1993)"
    )
    methods = [_CORRECTIONS.get(name, resampling) for name in tests["correction"].unique()]
    how = methods[0] if len(methods) == 1 else f"{resampling}, or by Holm's method where there were too few subjects"
    count = f"{largest:,} tests" if smallest == largest else f"up to {largest:,} tests"
    if comparison.family == "all":
        return f"The family was one effect over all {_and(['measures', *places])} ({count}), corrected by {how}."
    return f"The family was one effect over one measure's {_and(places)} ({count}), corrected by {how}."
