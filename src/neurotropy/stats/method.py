"""The sentences that say what a comparison did, for the methods section of a paper."""

from collections.abc import Iterator

import pandas as pd

from neurotropy.stats.comparison import Comparison
from neurotropy.stats.correction.clusters import CLUSTER_LEVEL
from neurotropy.stats.models.anova import UNEQUAL
from neurotropy.stats.models.formula import Factor, Formula
from neurotropy.stats.models.repeated import REGRESSION, SLOPES
from neurotropy.stats.models.t_tests import WITH_DROP_OUT
from neurotropy.stats.preparation import Prepared

_TESTS = {
    "paired t": "paired t-tests",
    WITH_DROP_OUT: "paired t-tests",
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
    SLOPES: "t-tests of the subjects' slopes",
}
_CORRECTIONS = {
    "holm": "Holm's method",
    "bonferroni": "Bonferroni's method",
    "benjamini-hochberg": "the Benjamini-Hochberg method, which controls the false discovery rate",
}


def describe(
    comparison: Comparison, prepared: Prepared, axes: list[str], tests: pd.DataFrame, follow_ups: pd.DataFrame
) -> str:
    formula = prepared.design.formula
    names = {"channel": "region" if prepared.regions else "channel", "band": "band", "scale": "scale"}
    places = [name for column, name in names.items() if tests[column].replace("", None).nunique() > 1]
    factors = [_factor(each, "between") for each in formula.between]
    factors += [_factor(each, "within") for each in formula.within]
    factors += [f"{axis} (within subjects, where a measure has it)" for axis in axes]
    tested = f"We tested {_and(factors)} with {_test_names(tests)}"
    if formula.covariates:
        tested += f", adjusted for {_and([_covariate(each) for each in formula.covariates])}"
    sentences = [
        _preparation(comparison, prepared),
        f"{tested}, for each {_and(['measure', *places])}.",
        *_model(formula, tests, follow_ups),
        f"Effect sizes are {_and(list(tests['effect_size_name'].unique()))}, with 95% intervals.",
        *_correction(comparison, tests, [f"{place}s" for place in places]),
    ]
    if len(follow_ups):
        compared = f"Pairs of levels were then compared with {_test_names(follow_ups)}"
        if method := _CORRECTIONS.get(follow_ups["correction"].iloc[0]):
            scope = "all measures" if comparison.family == "all" else "a measure"
            compared += f", and corrected over each factor's pairs in {scope} by {method}"
        sentences.append(f"{compared}.")
    if tests["spectral_share"].notna().any():
        sentences.append(
            "For measures with phase-randomised copies, each test was repeated on original minus copy and corrected "
            "alike, and the spectral share is the effect in the copies over that in the originals."
        )
    sentences.append(f"P-values are two-sided, and significant below {comparison.alpha:g}.")
    return " ".join(sentences)


def _and(words: list[str]) -> str:
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}"


def _factor(factor: Factor, kind: str) -> str:
    return f"{factor.name} ({', '.join(factor.levels) or 'a quantity'}; {kind} subjects)"


def _covariate(factor: Factor) -> str:
    name = factor.name
    if len(factor.levels) > 2:
        name += " (as a factor)"
    if factor.by_occasion:
        name += " at each recording"
    return name


def _test_names(tests: pd.DataFrame) -> str:
    names = [name.removesuffix(UNEQUAL) for name in tests["test"].unique()]
    return _and(list(dict.fromkeys(_TESTS.get(name, name) for name in names)))


def _preparation(comparison: Comparison, prepared: Prepared) -> str:
    steps = []
    if prepared.normalized:
        steps.append("divided by the subject's mean at that channel")
        if len(prepared.normalized) < prepared.rows["measure"].nunique():
            steps[0] += f" ({_and(prepared.normalized)} only)"
    if prepared.regions:
        steps.append("averaged over the channels of each region")
    elif comparison.pool == "all":
        steps.append("averaged over all channels")
    steps.append("averaged to one for each subject and level, so that the subject is the unit")
    if chosen := [f"{name} {' or '.join(levels)}" for name, levels in comparison.where.items()]:
        return f"Values with {_and(chosen)} were {_and(steps)}."
    return f"Values were {_and(steps)}."


def _model(formula: Formula, tests: pd.DataFrame, follow_ups: pd.DataFrame) -> Iterator[str]:
    """Yield what a reader needs, beyond its name, to fit the same model."""
    names = tests["test"]
    if formula.between and names.str.contains(f"OVA|{REGRESSION}").any():
        yield "Sums of squares were of Type III."
    if tests["epsilon"].notna().any():
        yield "Within-subject degrees of freedom had the Greenhouse-Geisser correction."
    if formula.by_occasion:
        if formula.within:
            yield "Effects within subjects had a term for each subject, who counted with the levels that they had."
        yield "Standard errors were clustered by subject, with small-sample and Satterthwaite corrections."
    everything = pd.concat([names, follow_ups["test"]])
    if unequal := everything.str.endswith(UNEQUAL).sum():
        yield (
            f"Where Bartlett's or Glejser's test pointed to unequal variances ({unequal:,} of {len(everything):,} "
            "tests), errors were heteroscedasticity-consistent (HC2), with Satterthwaite's degrees of freedom."
        )
    if changed := names.eq(WITH_DROP_OUT).sum():
        yield (
            "As subjects with one level only differed from the others at that level, the change was also estimated "
            f"from all subjects by maximum likelihood, and the larger p was kept ({changed:,} of {len(names):,} tests)."
        )


def _correction(comparison: Comparison, tests: pd.DataFrame, places: list[str]) -> Iterator[str]:
    smallest, largest = tests["family_size"].min(), tests["family_size"].max()
    resamples = f"{comparison.resamples:,} seeded resamples, or all if there are fewer"
    methods = _CORRECTIONS | {
        "max-statistic": f"maximum-statistic resampling ({resamples}; Westfall and Young 1993)",
        "cluster": f"the mass of clusters of neighbouring tests with p < {CLUSTER_LEVEL:g} ({resamples}; Maris and "
        "Oostenveld 2007)",
    }
    if comparison.correction == "none":
        yield "P-values were not corrected for the number of tests."
    elif largest <= 1:
        yield "Each effect had one test for each measure."
    else:
        how = ", or else by ".join(methods[name] for name in sorted(tests["correction"].unique(), reverse=True))
        count = f"{largest:,} tests" if smallest == largest else f"up to {largest:,} tests"
        if comparison.family == "all":
            yield f"The family was one effect over all {_and(['measures', *places])} ({count}), corrected by {how}."
        else:
            yield f"The family was one effect over one measure's {_and(places)} ({count}), corrected by {how}."
    measures = tests["measure"][tests["reason"] == ""].nunique()
    if measures > 1 and (comparison.family == "measure" or comparison.correction == "none"):
        yield f"A study-wide p was also corrected over all {measures} measures, each weighing the same."
