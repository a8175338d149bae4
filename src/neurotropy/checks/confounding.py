"""Other columns of the sheet that go with a factor, and whether a finding stands when they are allowed for.

Of many columns, some go with any factor by chance. So a column counts if it does so beyond what their number
explains; or if it leans that way, goes with the measure too, and the finding falls with it. The less it leans, the
more plainly it must go with the measure: a strong cause makes a finding out of a small imbalance.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import special

from neurotropy.checks.association import Association, Grouping, basis, centred, ranked
from neurotropy.checks.balance import SHEET, Balance, Variable, in_words
from neurotropy.checks.caveats import Caveat
from neurotropy.checks.inquiry import Claim, Inquiry, Trial
from neurotropy.measures.flags import Floats

_CERTAIN = 0.01  # for one column
_ANY_OF_ALL = 0.02  # the chance that one of many unrelated columns counts
_LEANING = 0.1
_FOLLOWS, _FOLLOWS_PLAINLY = 0.05, 0.0005  # over all columns
_LEAST_DIFFERENCE, _LEAST_CORRELATION = 0.2, 0.1
_MOST_TRIALS = 5


def confounders(inquiry: Inquiry, grouping: Grouping, balance: Balance, claims: list[Claim]) -> Iterator[Caveat]:
    """Yield a caveat on ``claims`` for each column that could explain them, the most unbalanced first."""
    columns = [
        (variable, found)
        for variable, found in balance
        if variable.kind == SHEET and variable.name not in inquiry.allowed_for and np.isfinite(found.p)
    ]
    least, trials = _LEAST_DIFFERENCE if grouping.levels else _LEAST_CORRELATION, 0
    suspects = [(variable, found) for variable, found in columns if found.strength >= least]
    findings = [claim for claim in claims if claim.found]
    values = inquiry.values(findings) if suspects and findings else np.empty((len(grouping.unit), 0))
    for variable, found in sorted(suspects, key=lambda pair: pair[1].p):
        certain = found.p < min(_CERTAIN, _ANY_OF_ALL / len(columns)) or (found.inseparable and variable.categories)
        chosen = claims
        if not certain:
            limit = _FOLLOWS if found.p < _LEANING else _FOLLOWS_PLAINLY
            follows = _p_of_following(grouping, variable, values) < limit / max(len(columns), 2)
            chosen = [claim for claim, does in zip(findings, follows, strict=True) if does]
        trial = Trial()
        if not found.inseparable and trials < _MOST_TRIALS and any(claim.found for claim in chosen):
            trial, trials = inquiry.adjusted(variable, chosen), trials + 1
        rows = frozenset(claim.row for claim in chosen if certain or trial.outcomes.get(claim.row) is False)
        remedy = inquiry.remedy(variable)
        if found.inseparable:
            remedy = (
                f"the two cannot be told apart in these recordings; if {variable.name} only restates "
                f"{grouping.name}, remove it from the sheet"
            )
        outcomes = {row: stands for row, stands in trial.outcomes.items() if row in rows}
        yield Caveat("confounded", rows, _evidence(grouping, variable, found), remedy, trial.how, outcomes)


def _evidence(grouping: Grouping, variable: Variable, found: Association) -> str:
    if not variable.categories:
        return in_words(grouping, found, variable.name)
    column = int(np.ptp(found.means[found.n > 0], axis=0).round(9).argmax())
    return in_words(grouping, found, f"how often {variable.name} is {variable.categories[column]}", "%", column)


def _p_of_following(grouping: Grouping, variable: Variable, values: Floats) -> Floats:
    """Test whether each column of ``values`` (occasions, claims) goes with the variable beyond the factor."""
    p = np.ones(values.shape[1])
    units, other = grouping.per_unit(values), grouping.per_unit(variable.values[grouping.recording])
    units[np.isnan(other[:, 0])] = np.nan
    for known, chosen in alike_in_gaps(units):
        blocks = grouping.blocks[known]
        y, x = centred(units[np.ix_(known, chosen)], blocks), basis(centred(grouping.design[known], blocks))
        z = centred(ranked(other[known]), blocks)
        y, z = y - x @ (x.T @ y), basis(np.round(z - x @ (x.T @ z), 9))
        df = known.sum() - len(np.unique(blocks)) - x.shape[1] - z.shape[1]
        if df > 0 and z.shape[1]:
            unexplained = 1 - ((z.T @ y) ** 2).sum(axis=0) / np.maximum((y**2).sum(axis=0), 1e-300)
            p[chosen] = special.betainc(df / 2, z.shape[1] / 2, unexplained.clip(0, 1))
    return p


def alike_in_gaps(values: Floats) -> Iterator[tuple[NDArray[np.bool_], NDArray[np.intp]]]:
    """Yield each set of three or more defined rows, with the columns that have just those."""
    defined, columns = np.isfinite(values), dict[bytes, list[int]]()
    for number, column in enumerate(defined.T):
        columns.setdefault(column.tobytes(), []).append(number)
    for numbers in columns.values():
        if defined[:, numbers[0]].sum() >= 3:
            yield defined[:, numbers[0]], np.array(numbers)
