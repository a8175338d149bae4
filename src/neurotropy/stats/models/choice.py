"""Which model suits which design."""

from collections.abc import Callable
from typing import NamedTuple

from neurotropy.errors import Problems
from neurotropy.measures.flags import Floats
from neurotropy.stats.codes import NO_RANK_TEST
from neurotropy.stats.comparison import Comparison
from neurotropy.stats.models import anova, rank_tests, repeated, t_tests
from neurotropy.stats.models.formula import EffectTests, Formula, usable


class Procedure(NamedTuple):
    """A model, and the designs that it can test."""

    name: str  # as in the setting `test`
    model: Callable[[Floats, Formula], list[EffectTests]]
    designs: tuple[str, ...]  # those of `_describe`
    ranks: bool = False
    sees_leavers: bool = False  # it is also given the subjects who have one level only

    def run(self, values: Floats, formula: Formula) -> list[EffectTests]:
        if not self.sees_leavers:
            values = usable(values, formula)
        return self.model(values, formula)


_PAIR, _LEVELS = "two levels within subjects", "several levels within subjects"
_TWO_GROUPS, _GROUPS = "two groups", "several groups"
_QUANTITY, _SLOPES = "a quantity", "a quantity within subjects"
_FACTORIAL, _OCCASIONS = "several factors or covariates", "missed levels, or covariates that change"

# The first that suits a design is its default.
_PROCEDURES = [
    Procedure("paired-t", t_tests.paired, (_PAIR,), sees_leavers=True),
    Procedure("welch-t", t_tests.welch, (_TWO_GROUPS,)),
    Procedure("pearson", t_tests.pearson, (_QUANTITY,)),
    Procedure("anova", anova.anova, (_PAIR, _LEVELS, _TWO_GROUPS, _GROUPS, _QUANTITY, _FACTORIAL)),
    Procedure("anova", repeated.repeated, (_SLOPES, _OCCASIONS)),
    Procedure("pearson", repeated.repeated, (_SLOPES,)),
    Procedure("wilcoxon", rank_tests.wilcoxon, (_PAIR,), ranks=True),
    Procedure("mann-whitney", rank_tests.mann_whitney, (_TWO_GROUPS,), ranks=True),
    Procedure("friedman", rank_tests.friedman, (_PAIR, _LEVELS), ranks=True),
    Procedure("kruskal-wallis", rank_tests.kruskal_wallis, (_TWO_GROUPS, _GROUPS), ranks=True),
    Procedure("spearman", t_tests.spearman, (_QUANTITY,), ranks=True),
]


def choose_test(comparison: Comparison, formula: Formula, problems: Problems) -> Procedure:
    """Raises InputError if the settings ask for what the design rules out."""
    design = _describe(formula)
    suited = {procedure.name: procedure for procedure in _PROCEDURES if design in procedure.designs}
    default = next(iter(suited.values()))
    if comparison.test == "auto":
        return default
    if comparison.test == "nonparametric":
        if by_ranks := [procedure for procedure in suited.values() if procedure.ranks]:
            return by_ranks[0]
        used = "a repeated-measures regression" if formula.by_occasion else default.name
        text = comparison.about(f"no rank test handles {design}, so {used} is used.")
        problems.warn(text, code=NO_RANK_TEST, details={"design": design})
        return default
    if comparison.test not in suited:
        remedy = f"Set `test` to {' or '.join(['auto', *suited])}"
        if comparison.axes:
            remedy += ", or set axes = [] to test each channel, band and scale apart"
        raise comparison.fault(f"{comparison.test} cannot test {design}. {remedy}.")
    return suited[comparison.test]


def _describe(formula: Formula) -> str:
    if any(factor.numeric for factor in formula.within):
        return _SLOPES
    if formula.by_occasion:
        return _OCCASIONS
    factor = formula.factors[0]
    if len(formula.factors) == 1 and factor.numeric:
        return _QUANTITY
    if len(formula.factors) > 1 or formula.covariates:
        return _FACTORIAL
    if len(factor.levels) == 2:
        return _PAIR if formula.within else _TWO_GROUPS
    return _LEVELS if formula.within else _GROUPS
