"""Who took part, and what the checks found: the caveats, the balance of the groups, and each measure's reliability."""

import pandas as pd

from neurotropy.checks.caveats import Caveat, Checks
from neurotropy.report.page.blocks import Block, Paragraph, Section, Table
from neurotropy.report.page.phrases import Names, capital, hundredths, p_value, series

_MOST_TABLES = 2
_MOST_ROWS = 200


def participants_section(checks: Checks) -> Section | None:
    """Return the table that opens a paper's results, for each factor or target."""
    distinct: dict[str, tuple[str, pd.DataFrame]] = {}
    for factor, table in checks.participants.items():
        distinct.setdefault(table.to_csv(), (factor, table))
    key = "Values are mean ± SD, or subjects (%). A p is from a rank or exact test, and is not corrected."
    tables: list[Block] = [
        Table(table, f"The participants and their recordings, by {factor}. {key}")
        for factor, table in distinct.values()
        if len(table)
    ]
    if len(tables) > _MOST_TABLES:
        tables[_MOST_TABLES:] = [Section("By the other factors", tables[_MOST_TABLES:], folded=True)]
    if not tables:
        return None
    return Section("Participants", tables)


def checks_section(checks: Checks, names: Names) -> Section | None:
    blocks: list[Block] = []
    if caveats := [caveat for some in (*checks.of_comparisons, *checks.of_predictions) for caveat in some]:
        blocks.append(_caveats(caveats))
    elif len(checks.balance):
        blocks.append(Paragraph("No check found another explanation. The methods say what was looked for."))
    if len(checks.balance) and checks.balance["p"].notna().any():
        blocks.append(Section("Balance", [_balance(checks.balance)], folded=True))
    if len(checks.reliability):
        blocks.append(Section("Reliability", [_reliability(checks.reliability, names)]))
    if not blocks:
        return None
    return Section("Checks", blocks)


def _caveats(caveats: list[Caveat]) -> Table:
    rows = []
    for caveat in caveats[:_MOST_ROWS]:
        tried = "–"
        if caveat.outcomes:
            tried = f"{capital(caveat.tried)}, {sum(caveat.outcomes.values())} of {len(caveat.outcomes)} stand."
        rows.append(
            (caveat.code, len(caveat.rows), f"{capital(caveat.evidence)}.", tried, f"{capital(caveat.remedy)}.")
        )
    table = pd.DataFrame(rows, columns=["Caveat", "Rows", "Evidence", "Tried", "Remedy"])
    return Table(table, "What else could explain the results. In the CSV files, the column “caveats” marks each row.")


def _balance(balance: pd.DataFrame) -> Table:
    tested = balance[balance["p"].notna()].sort_values("p", kind="stable").drop_duplicates(["factor", "variable"])
    shown = tested[:_MOST_ROWS]
    columns = {
        "Factor": shown["factor"],
        "Against": shown["variable"],
        "Kind": shown["kind"],
        "Standardised difference": shown["difference"].astype(float).map(hundredths),
        "p": shown["p"].map(p_value),
    }
    caption = "Each factor against the sheet's other columns and the signs of quality, the least balanced first."
    return Table(pd.DataFrame(columns), f"{caption} These p-values are not corrected, so some are small by chance.")


def _reliability(reliability: pd.DataFrame, names: Names) -> Table:
    known = reliability[reliability["reliability"].notna()]
    ranges = known["lowest"].map(hundredths) + " to " + known["highest"].map(hundredths)
    columns = {
        "Measure": known["measure"].map(names.heading),
        "n": known["n"],
        "Reliability": known["reliability"].map(hundredths),
        "Range": ranges.where(known["lowest"] < known["highest"], "–"),
    }
    caption = (
        "Split-half reliability: how well one half of a recording agrees with the other, as the median and range over "
        "channels, bands and scales. Under about 0.7, much of a measure is noise at this length."
    )
    if len(lacking := reliability["measure"].drop(known.index)):
        caption += f" It is undefined for {series(map(names.title, lacking))}."
    return Table(pd.DataFrame(columns), caption)
