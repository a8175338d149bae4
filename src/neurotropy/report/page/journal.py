"""A row of statistics.csv as a journal would print it."""

import pandas as pd

from neurotropy.report.page.document import number
from neurotropy.report.page.phrases import hundredths, p_equals

_SYMBOLS = {"Wilcoxon": "W", "Mann-Whitney": "U", "Kruskal-Wallis": "H", "Friedman": "χ²"}


def statistics_of(test: pd.Series, alpha: float) -> str:
    size = f"{size_name(test)} = {hundredths(test['effect_size'])}"
    if interval := interval_of(test):
        size += f" (95% CI {interval})"
    parts = [size, f"n = {int(test['n'])}", p_of(test, alpha)]
    if test["statistic"] != test["effect_size"]:
        parts.insert(0, statistic_of(test))
    if test["p_study"] > test["p_corrected"]:
        parts.append(f"study-wide {p_equals(test['p_study'], alpha)}")
    return ", ".join(parts)


def p_of(test: pd.Series, alpha: float) -> str:
    """Write the p-value that decides a test, and say whether it is corrected if the test had company."""
    text = p_equals(test["p_corrected"], alpha)
    if test["correction"] == "study":
        return f"study-wide {text}"
    if test["correction"] == "none":
        return f"uncorrected {text}"
    if test["family_size"] > 1:
        return f"corrected {text}"
    return text


def statistic_of(test: pd.Series) -> str:
    degrees = [number(round(test[name], 6)).replace(",", "") for name in ("df", "df2") if pd.notna(test[name])]
    symbol = _symbol(test, len(degrees))
    if degrees:
        symbol += f"({', '.join(degrees)})"
    return f"{symbol} = {number(test['statistic'])}"


def _symbol(test: pd.Series, n_degrees: int) -> str:
    for name, symbol in _SYMBOLS.items():
        if name in test["test"]:
            return symbol
    if n_degrees == 2:
        return "F"
    return "r" if test["statistic"] == test["effect_size"] else "t"


def size_name(test: pd.Series) -> str:
    return str(test["effect_size_name"]).replace("eta squared", "η²").replace("epsilon squared", "ε²")


def interval_of(test: pd.Series) -> str:
    low, high = test["effect_size_low"], test["effect_size_high"]
    if pd.isna(low) or pd.isna(high):
        return ""
    return f"{hundredths(low)} to {hundredths(high)}"
