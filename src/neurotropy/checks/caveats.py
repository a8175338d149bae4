"""What the checks give: caveats on the rows of tests and scores, and the tables behind them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

# The words of the column `caveats`, in the order in which they are given.
CAVEATS = {
    "duplicate": "The same signal stands under more than one subject.",
    "equipment": "The groups differ in rate, filters, resolution or mains, enough to matter to this measure.",
    "artifact": "They differ in muscle, eye or heart artifact.",
    "data_amount": "They differ in how much was kept.",
    "confounded": "Another column of the sheet goes with the factor or target.",
    "dropout": "Who is missing depends on the group or on earlier values.",
    "outlier": "One subject makes the finding.",
    "underpowered": "With so few subjects, no result could have been significant.",
    "spectrum": "Copies with the same spectrum show the same effect. It is no evidence of more than a spectral change.",
}

Table = Literal["tests", "follow_ups", "scores"]  # of a result
Row = tuple[Table, int]  # with a label of its index


@dataclass(frozen=True)
class Caveat:
    """One other explanation of some rows of one comparison or prediction.

    Its texts are clauses without a capital or a full stop, so that they fit into a finding's own sentence.
    """

    code: str  # a key of CAVEATS
    rows: frozenset[Row]
    evidence: str  # "the levels of group differ in mains at 50 Hz (a 0 µV, b 3.5 µV)"
    remedy: str  # "add notch = 50 under [clean]"
    tried: str = ""  # how the analysis was repeated, if it was: "adjusted for age", "without subject 7"
    outcomes: dict[Row, bool] = field(default_factory=dict)  # whether each finding that could be tried again stood

    def stands(self, row: Row) -> bool | None:
        """Tell whether a row's finding stood when the remedy was tried, or None if it was not."""
        return self.outcomes.get(row)


@dataclass(frozen=True)
class Checks:
    """All that the checks found in a study.

    Attributes
    ----------
    of_comparisons, of_predictions
        The caveats of each result, in the order of the results, and the gravest first.
    balance
        ``factor, variable, kind, level, n, value, difference, p``: see `checks.balance`.
    participants
        For each factor or target, a table of text that is ready to print, with a column for each level.
    reliability
        ``measure, n, reliability, lowest, highest``: the median and range over channels, bands and scales.
    method
        Sentences for the methods text.
    """

    of_comparisons: list[list[Caveat]] = field(default_factory=list)
    of_predictions: list[list[Caveat]] = field(default_factory=list)
    balance: pd.DataFrame = field(default_factory=pd.DataFrame)
    participants: dict[str, pd.DataFrame] = field(default_factory=dict)
    reliability: pd.DataFrame = field(default_factory=pd.DataFrame)
    method: str = ""


def gravest_first(caveats: Iterable[Caveat]) -> list[Caveat]:
    return sorted((caveat for caveat in caveats if caveat.rows), key=lambda caveat: list(CAVEATS).index(caveat.code))


def with_caveats(table: pd.DataFrame, name: Table, caveats: list[Caveat]) -> pd.DataFrame:
    """Return the result's table of that name with the column ``caveats``."""
    codes: dict[int, dict[str, None]] = {label: {} for label in table.index}
    for caveat in caveats:
        for own, label in caveat.rows:
            if own == name:
                codes[label][caveat.code] = None
    return table.assign(caveats=pd.Series([" ".join(found) for found in codes.values()], table.index, dtype=str))
