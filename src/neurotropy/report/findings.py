"""What the tests found, in sentences."""

import pandas as pd

from neurotropy.features.columns import ALL_CHANNELS
from neurotropy.report.blocks import Block, Bullets, Paragraph
from neurotropy.report.effects import Effect, at_place, place_of
from neurotropy.report.page import number
from neurotropy.report.phrases import Names, apart, count, p_equals, runs, series
from neurotropy.stats.result import ComparisonResult

_CORRECTIONS = {
    "max-statistic": "maximum-statistic resampling",
    "holm": "Holm's method",
    "bonferroni": "Bonferroni's method",
    "benjamini-hochberg": "the Benjamini-Hochberg method (which limits the false discovery rate)",
}
_SYMBOLS = {"Wilcoxon": "W", "Mann-Whitney": "U", "Kruskal-Wallis": "H", "Friedman": "χ²"}


def comparison_findings(result: ComparisonResult, effects: list[Effect], names: Names) -> list[Block]:
    """Say what survived correction in one comparison, strongest first, and then what did not."""
    tested = [effect for effect in effects if len(effect.ranked)]
    blocks: list[Block] = []
    if tested:
        # That channels or scales differ from each other is no finding: the comparison's table has it.
        of_interest = [effect for effect in tested if effect.factors]
        found = sorted((effect for effect in of_interest if len(effect.significant)), key=lambda effect: effect.rank)
        blocks.append(Paragraph(_verdict(result, of_interest, found)))
        lines = [finding(effect, names) for effect in found] + _absences(of_interest, names)
        blocks.append(Bullets(lines))
    else:
        blocks.append(Paragraph("No test could be made."))
    return blocks + [Paragraph(text, warning=True) for text in _cautions(effects, names)]


def _verdict(result: ComparisonResult, effects: list[Effect], found: list[Effect]) -> str:
    if not effects:
        return "No factor of the sheet could be tested."
    tests, alpha = pd.concat([effect.ranked for effect in effects]), result.comparison.alpha
    made = f"{count(len(tests), 'test')} ({series(tests['test'].unique())})"
    passed = sum(len(effect.significant) for effect in found)
    methods = series(_CORRECTIONS[name] for name in tests["correction"].unique() if name in _CORRECTIONS)
    if not methods:
        return f"Without any correction for their number, {passed or 'none'} of {made} had p < {alpha:g}."
    family = "each measure's" if result.comparison.family == "measure" else "all the measures'"
    how = f"The correction was by {methods}, at {alpha:g}, within each effect over {family} channels, bands and scales."
    if passed:
        return f"{passed:,} of {made} survived correction. {how}"
    return f"Nothing survived correction in {made}. {how} That is no proof of no effect: see the intervals below."


def finding(effect: Effect, names: Names) -> str:
    """State a significant effect: its direction, where it was, and the numbers of its strongest test."""
    best, significant = effect.best, effect.significant
    claims = [
        _claim(effect, sign) + (f" at {where}" if (where := _where(tests, effect.ranked)) else "")
        for sign, tests in significant.groupby(significant["effect_size"].gt(0) | ~_is_signed(significant), sort=False)
    ]
    text = f"{names.heading(effect.measure)} {', and '.join(claims)}"
    if len(effect.ranked) > 1:
        text += f" ({len(significant):,} of {count(len(effect.ranked), 'test')})"
    text += f". Strongest at {place_of(best)}: " if len(significant) > 1 else ": "
    text += f"{_means(effect, names)}{statistics_of(best, effect.result.comparison.alpha)}.{_pairs(effect)}"
    if significant["interaction_significant"].eq(True).any():
        text += " An interaction qualifies this effect, so read it with the follow-up tests."
    return text


def _is_signed(tests: pd.DataFrame) -> pd.Series:
    return tests["effect_size_name"].isin(["Cohen's d", "Cohen's dz", "rank-biserial r", "r"])


def _claim(effect: Effect, positive: bool) -> str:
    if not effect.is_main:
        return f"showed an interaction of {series(effect.terms)}"
    if len(effect.levels) == 2 and _is_signed(effect.significant).all():
        first, second = effect.levels
        return f"was {'higher' if positive else 'lower'} for {effect.name} “{second}” than for “{first}”"
    if not effect.levels and _is_signed(effect.significant).all():
        return f"{'rose' if positive else 'fell'} with {effect.name}"
    return f"differed by {effect.name}" if effect.levels else f"varied with {effect.name}"


def _where(tests: pd.DataFrame, among: pd.DataFrame) -> str:
    """Name places by channel if they are few, and else count the channels in each band."""
    tests = tests.sort_index()
    if len(tests) == 1:
        return place_of(tests.iloc[0])
    parts = []
    for band in among.sort_index()["band"].unique():
        if len(rows := tests[tests["band"] == band]):
            channels = _channels(list(rows["channel"].unique()), among["channel"].nunique())
            scales = rows["scale"][rows["scale"] > 0].unique()
            some = "one or more of " if len(rows) < len(scales) * rows["channel"].nunique() else ""
            scale = f"{some}scale{'s' * (len(scales) > 1)} {runs(scales)}" if len(scales) else ""
            detail = ", at ".join(filter(None, [channels, scale]))
            parts.append(f"{band} ({detail})" if band and detail else band or detail)
    return series(parts, most=12)


def _channels(channels: list[str], total: int) -> str:
    if channels in ([""], [ALL_CHANNELS]):
        return ""
    if len(channels) <= 6:
        return series(channels)
    return f"all {total} channels" if len(channels) == total else f"{len(channels)} of {total} channels"


def _means(effect: Effect, names: Names) -> str:
    best, levels = effect.best, effect.levels
    if len(levels) == 2 and pd.notna(best["mean_first"]):
        means, levels = [best["mean_second"], best["mean_first"]], levels[::-1]
    elif 2 < len(levels) <= 6:
        means = at_place(effect.values, best).groupby(effect.name, observed=True)["value"].mean().reindex(levels)
    else:
        return ""
    comparison = effect.result.comparison
    unit = names.info(effect.measure).unit if comparison.normalize == "none" else "times the subject's own mean"
    kind = "adjusted means" if comparison.covariates and len(levels) == 2 else "means"
    listed = series(f"{mean} ({level})" for mean, level in zip(apart(means), levels, strict=True))
    return f"{kind} {listed}" + (
        f", in {unit}; " if unit and comparison.normalize == "none" else f" {unit}".rstrip() + "; "
    )


def _pairs(effect: Effect) -> str:
    """Say which pairs of more than two levels differ at the strongest place."""
    pairs = at_place(effect.follow_ups, effect.best)
    pairs = pairs[(pairs["effect"] == effect.name) & pairs["at"].isin(["", "overall"])]
    if len(effect.levels) <= 2 or pairs.empty:
        return ""
    alike = pairs["contrast"][~pairs["significant"].astype(bool)]
    text = f" There, {len(pairs) - len(alike)} of {len(pairs)} pairs of levels differed"
    return text + (f"; {series(alike)} did not." if 0 < len(alike) <= 4 else ".")


def statistics_of(test: pd.Series, alpha: float) -> str:
    """Write a test as a journal would print it."""
    size = f"{test['effect_size_name']} = {number(test['effect_size'], 2)}"
    if interval := interval_of(test):
        size += f" (95% CI {interval})"
    p = ("uncorrected " if test["correction"] == "none" else "corrected ") + p_equals(test["p_corrected"], alpha)
    statistic = "" if test["statistic"] == test["effect_size"] else statistic_of(test)
    return ", ".join(filter(None, [statistic, size, f"n = {int(test['n'])}", p]))


def statistic_of(test: pd.Series) -> str:
    degrees = [number(test[name]).replace(",", "") for name in ("df", "df2") if pd.notna(test[name])]
    symbol = next((symbol for name, symbol in _SYMBOLS.items() if name in test["test"]), "")
    symbol = symbol or ("F" if len(degrees) == 2 else "r" if test["statistic"] == test["effect_size"] else "t")
    return symbol + (f"({', '.join(degrees)})" if degrees else "") + f" = {number(test['statistic'])}"


def interval_of(test: pd.Series) -> str:
    low, high = test["effect_size_low"], test["effect_size_high"]
    return f"{number(low, 2)} to {number(high, 2)}" if pd.notna(low) and pd.notna(high) else ""


def _absences(effects: list[Effect], names: Names) -> list[str]:
    lines = []
    for name in dict.fromkeys(effect.name for effect in effects):
        if absent := [effect for effect in effects if effect.name == name and effect.significant.empty]:
            nearest = min(absent, key=lambda effect: effect.rank)
            what = f"effect of {name}" if nearest.is_main else f"interaction of {series(nearest.terms)}"
            titles = series((names.title(effect.measure) for effect in absent), most=20).replace(" and ", " or ")
            where = ", ".join(filter(None, [names.title(nearest.measure) * (len(absent) > 1), place_of(nearest.best)]))
            numbers = statistics_of(nearest.best, nearest.result.comparison.alpha)
            lines.append(
                f"No {what} was found in {titles}" + (f". The nearest was {where}: " if where else ": ") + f"{numbers}."
            )
    return lines


def _cautions(effects: list[Effect], names: Names) -> list[str]:
    """Say where tests could not be made, and where undefined values took subjects out of them."""
    lost: dict[str, dict[str, str]] = {}
    reduced = {}
    for effect in effects:
        title, failed = names.title(effect.measure), effect.tests[effect.tests["p_corrected"].isna()]
        for reason, n in failed["reason"].value_counts().items():
            lost.setdefault(str(reason), {}).setdefault(title, f"{title} ({n:,} of {len(effect.tests):,})")
        if effect.ranked["n"].nunique() > 1:
            reduced[title] = f"{title} (n = {int(effect.ranked['n'].min())} to {int(effect.ranked['n'].max())})"
    texts = [
        f"Tests could not be made of {series(where.values())}: {reason.rstrip('.')}." for reason, where in lost.items()
    ]
    if reduced:
        texts.append(f"Undefined or absent values left some tests with fewer subjects: {series(reduced.values())}.")
    return texts
