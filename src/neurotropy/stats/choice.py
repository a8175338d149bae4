"""Which test suits which design."""

from collections.abc import Callable
from typing import NamedTuple

from neurotropy.errors import Problems
from neurotropy.measures.flags import Floats
from neurotropy.stats import anova, correlation, rank_tests, t_tests
from neurotropy.stats.comparison import Comparison
from neurotropy.stats.factors import Model, Outcome


class Procedure(NamedTuple):
    run: Callable[[Floats, Model], list[Outcome]]
    designs: tuple[str, ...]  # those of `_describe` that it can test
    ranks: bool = False


_PAIR, _LEVELS = "two levels within subjects", "several levels within subjects"
_TWO_GROUPS, _GROUPS = "two groups", "several groups"
_QUANTITY, _REPEATED = "a quantity", "a quantity within subjects"
_FACTORIAL = "several factors or covariates"

# The first that suits a design is its default.
PROCEDURES = {
    "paired-t": Procedure(t_tests.paired, (_PAIR,)),
    "welch-t": Procedure(t_tests.welch, (_TWO_GROUPS,)),
    "pearson": Procedure(correlation.pearson, (_QUANTITY, _REPEATED)),
    "anova": Procedure(anova.anova, (_PAIR, _LEVELS, _TWO_GROUPS, _GROUPS, _QUANTITY, _FACTORIAL)),
    "wilcoxon": Procedure(rank_tests.wilcoxon, (_PAIR,), ranks=True),
    "mann-whitney": Procedure(rank_tests.mann_whitney, (_TWO_GROUPS,), ranks=True),
    "friedman": Procedure(rank_tests.friedman, (_PAIR, _LEVELS), ranks=True),
    "kruskal-wallis": Procedure(rank_tests.kruskal_wallis, (_TWO_GROUPS, _GROUPS), ranks=True),
    "spearman": Procedure(correlation.spearman, (_QUANTITY,), ranks=True),
}


def choose_test(comparison: Comparison, model: Model, problems: Problems) -> str:
    """Return the key of the procedure to use. Raises InputError if the settings ask for what the design rules out."""
    if len(model.within) > 1 and model.within[0].numeric:
        raise comparison.fault(f"a quantity within subjects ({model.within[0].name}) is tested alone. Remove `axes`.")
    design = _describe(model)
    suited = [name for name, procedure in PROCEDURES.items() if design in procedure.designs]
    if comparison.correction == "max-statistic" and not (model.only_groups or _is_plain_correlation(comparison, model)):
        raise comparison.fault('max-statistic resampling cannot adjust for other columns. Use correction = "holm".')
    if comparison.test == "nonparametric":
        by_ranks = [name for name in suited if PROCEDURES[name].ranks]
        if not by_ranks:
            problems.warn(comparison.about(f"no rank test handles {design}, so {suited[0]} is used."))
        return (by_ranks or suited)[0]
    if comparison.test not in ("auto", *suited):
        apart = ", or set axes = [] to test each channel, band and scale apart" if comparison.axes else ""
        raise comparison.fault(f"{comparison.test} cannot test {design}. Set `test` to {' or '.join(suited)}{apart}.")
    return suited[0] if comparison.test == "auto" else comparison.test


def _is_plain_correlation(comparison: Comparison, model: Model) -> bool:
    return _describe(model) == _QUANTITY and not model.covariates and comparison.test != "anova"


def _describe(model: Model) -> str:
    factor = model.factors[0]
    if len(model.factors) == 1 and factor.numeric:
        return _REPEATED if model.within else _QUANTITY
    if len(model.factors) > 1 or model.covariates:
        return _FACTORIAL
    if len(factor.levels) == 2:
        return _PAIR if model.within else _TWO_GROUPS
    return _LEVELS if model.within else _GROUPS
