"""What the tests found, in sentences."""

from itertools import combinations

import pandas as pd

from neurotropy.features.columns import ALL_CHANNELS, HEART
from neurotropy.report.effects import Effect, at_place, directions, place_of, strongest_first
from neurotropy.report.page.blocks import Block, Bullets, Paragraph
from neurotropy.report.page.document import number
from neurotropy.report.page.phrases import Names, apart, count, hundredths, p_equals, runs, series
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
    tested = [effect for effect in effects if effect.of_interest and len(effect.ranked)]
    blocks: list[Block] = []
    if tested:
        found = sorted((effect for effect in tested if len(effect.significant)), key=lambda effect: effect.rank)
        blocks.append(Paragraph(_verdict(result, tested, found) + _scope(result)))
        local = [effect.at_each_place for effect in tested if effect.at_each_place]
        found += [effect for effect in local if effect.significant["omnibus_significant"].any()]
        lines = [finding(effect, names) for effect in found] + _absences(tested, names)
        blocks.append(Bullets(lines))
    else:
        blocks.append(Paragraph("No test could be made."))
    return blocks + [Paragraph(text, warning=True) for text in _cautions(effects, names)]


def _verdict(result: ComparisonResult, effects: list[Effect], found: list[Effect]) -> str:
    tests, alpha = pd.concat([effect.ranked for effect in effects]), result.comparison.alpha
    made = f"{count(len(tests), 'test')} ({series(tests['test'].unique())})"
    passed = sum(len(effect.significant) for effect in found)
    methods = series(_CORRECTIONS[name] for name in tests["correction"].unique() if name in _CORRECTIONS)
    if not methods:
        return f"Without any correction for their number, {passed or 'none'} of {made} had p < {alpha:g}."
    family = "each measure's" if result.comparison.family == "measure" else "all the measures'"
    family += " " + series(_varied_axes(effects) or ["tests"])
    how = f"Each effect was corrected by {methods}, with {family} as one family (α = {alpha:g})."
    if tests["family_size"].max() == 1:
        how = f"Each is the only test of its effect and measure, and is not corrected for the others (α = {alpha:g})."
        return f"{passed or 'None'} of {made} reached significance. {how}"
    if passed:
        return f"{passed:,} of {made} survived correction. {how}"
    return f"Nothing survived correction in {made}. {how} This does not show that there is no effect."


def _scope(result: ComparisonResult) -> str:
    comparison = result.comparison
    chosen = series(f"{name} {series(levels, word='or')}" for name, levels in comparison.where.items())
    covariates = series(comparison.covariates)
    return f" Only {chosen} was used." * bool(chosen) + f" The tests are adjusted for {covariates}." * bool(covariates)


def _varied_axes(effects: list[Effect]) -> list[str]:
    nouns = {"channel": effects[0].site, "band": "band", "scale": "scale"}
    return [f"{noun}s" for axis, noun in nouns.items() if any(effect.ranked[axis].nunique() > 1 for effect in effects)]


def finding(effect: Effect, names: Names) -> str:
    """State a significant effect, with its direction and places, and on a second line its strongest test."""
    best, significant = effect.best, effect.significant
    signs = directions(significant) * (len(effect.levels) <= 2)
    claims = [_claim(effect, sign) + _where(tests, effect) for sign, tests in significant.groupby(signs, sort=False)]
    subject = (
        f"In follow-up tests, {names.title(effect.measure)}" if effect.is_follow_up else names.heading(effect.measure)
    )
    pooled = ", as a mean over channels," if effect.result.comparison.pool == "all" else ""
    detail = _means(effect, names)
    if effect.is_follow_up and len(effect.levels) > 2:
        detail += f"for {best['contrast']}, "
    detail += f"{statistics_of(best, effect.result.comparison.alpha)}.{_pairs(effect)}"
    if len(effect.ranked) > 1:
        strongest = f", most strongly at {place_of(best)}" if len(significant) > 1 else ""
        detail = f"Significant in {len(significant):,} of {count(len(effect.ranked), 'test')}{strongest}: {detail}"
    else:
        detail = f"The test: {detail}"
    if significant["interaction_significant"].eq(True).any():
        detail += " An interaction qualifies this effect, so read it with the follow-up tests."
    return f"{subject}{pooled} {'; it '.join(claims)}.\n{detail}"


def _claim(effect: Effect, sign: float) -> str:
    if len(effect.terms) > 1:
        return f"showed an interaction of {series(effect.terms)}"
    if len(effect.levels) == 2:
        first, second = effect.levels
        return f"was {'higher' if sign >= 0 else 'lower'} for {effect.name} “{second}” than for “{first}”"
    if sign and effect.is_main:
        return f"{'rose' if sign > 0 else 'fell'} with {effect.name}"
    return f"varied with {effect.name}" if effect.is_main and not effect.levels else f"differed by {effect.name}"


def _where(tests: pd.DataFrame, effect: Effect) -> str:
    """Name places by channel if they are few, and else count the channels in each band."""
    tests, among = tests.sort_index(), effect.ranked
    parts = []
    for band in among.sort_index()["band"].unique():
        if len(rows := tests[tests["band"] == band]):
            channels = _channels(list(rows["channel"].unique()), among["channel"].nunique(), effect.site)
            scales = rows["scale"][rows["scale"] > 0].unique()
            some = "one or more of " if len(rows) < len(scales) * rows["channel"].nunique() else ""
            scale = f"{some}scale{'s' * (len(scales) > 1)} {runs(scales)}" if len(scales) else ""
            detail = ", at ".join(filter(None, [channels, scale]))
            parts.append(f"{band} ({detail})" if band and detail else band or detail)
    return f" {'in' if tests['band'].iloc[0] else 'at'} {series(parts, most=12)}" if any(parts) else ""


def _channels(channels: list[str], total: int, site: str) -> str:
    if channels in ([""], [ALL_CHANNELS], [HEART]):
        return ""
    if len(channels) <= 6:
        return series(channels)
    return f"all {total} {site}s" if len(channels) == total else f"{len(channels)} of {total} {site}s"


def _means(effect: Effect, names: Names) -> str:
    best, levels = effect.best, effect.levels
    if len(levels) == 2 and pd.notna(best["mean_first"]):
        means, levels = [best["mean_second"], best["mean_first"]], levels[::-1]
    elif 2 < len(levels) <= 6:
        means = at_place(effect.values, best).groupby(effect.name, observed=True)["value"].mean().reindex(levels)
    else:
        return ""
    unit = "times the subject's mean" if effect.relative else names.info(effect.measure).unit
    kind = "adjusted means" if effect.result.comparison.covariates and len(levels) == 2 else "means"
    listed = series(f"{mean} ({level})" for mean, level in zip(apart(means), levels, strict=True))
    return f"{kind} {listed} {unit}".rstrip() + "; "


def _pairs(effect: Effect) -> str:
    """Say which pairs of levels differ at the strongest place, after a test of more levels or of an interaction."""
    pairs = at_place(effect.follow_ups, effect.best)
    pairs = pairs[pairs["effect"].isin(effect.factors) & pairs["p_corrected"].notna()]
    if effect.axes or effect.is_follow_up or len(effect.levels) == 2:
        return ""
    pairs = pairs[
        pairs["at"] == "overall"
        if effect.is_main
        else pairs["at"].str.contains(" = ") & ~pairs["at"].str.contains("each ")
    ]
    if pairs.empty:
        return ""
    found = strongest_first(pairs[pairs["significant"].astype(bool)])
    orders = [_order(pair, sign, effect) for (_, pair), sign in zip(found.iterrows(), directions(found), strict=True)]
    text = f" There, {len(found) or 'none'} of {count(len(pairs), 'pair')} of levels differed in follow-up tests"
    return text + (f": {series(orders, most=6)}." if orders else ".")


def _order(pair: pd.Series, sign: float, effect: Effect) -> str:
    levels = combinations(effect.result.levels[pair["effect"]], 2)
    first, second = next((a, b) for a, b in levels if pair["contrast"] == f"{b} - {a}")
    order = f"{second} > {first}" if sign > 0 else f"{first} > {second}"
    return order if pair["at"] == "overall" else f"{order} ({pair['at']})"


def statistics_of(test: pd.Series, alpha: float) -> str:
    """Write a test as a journal would print it."""
    size = f"{size_name(test)} = {hundredths(test['effect_size'])}"
    if interval := interval_of(test):
        size += f" (95% CI {interval})"
    statistic = "" if test["statistic"] == test["effect_size"] else statistic_of(test)
    return ", ".join(filter(None, [statistic, size, f"n = {int(test['n'])}", p_of(test, alpha)]))


def p_of(test: pd.Series, alpha: float) -> str:
    """Write the p-value that decides a test, and say whether it is corrected if the test had company."""
    kind = "uncorrected " if test["correction"] == "none" else "corrected " if test["family_size"] > 1 else ""
    return kind + p_equals(test["p_corrected"], alpha)


def statistic_of(test: pd.Series) -> str:
    degrees = [number(test[name]).replace(",", "") for name in ("df", "df2") if pd.notna(test[name])]
    symbol = next((symbol for name, symbol in _SYMBOLS.items() if name in test["test"]), "")
    symbol = symbol or ("F" if len(degrees) == 2 else "r" if test["statistic"] == test["effect_size"] else "t")
    return symbol + (f"({', '.join(degrees)})" if degrees else "") + f" = {number(test['statistic'])}"


def size_name(test: pd.Series) -> str:
    return test["effect_size_name"].replace("eta squared", "η²").replace("epsilon squared", "ε²")


def interval_of(test: pd.Series) -> str:
    low, high = test["effect_size_low"], test["effect_size_high"]
    return f"{hundredths(low)} to {hundredths(high)}" if pd.notna(low) and pd.notna(high) else ""


def _absences(effects: list[Effect], names: Names) -> list[str]:
    lines = []
    for name in dict.fromkeys(effect.name for effect in effects):
        if absent := [effect for effect in effects if effect.name == name and effect.significant.empty]:
            nearest = min(absent, key=lambda effect: effect.rank)
            what = f"effect of {name}" if len(nearest.terms) == 1 else f"interaction of {series(nearest.terms)}"
            titles = series((names.title(effect.measure) for effect in absent), most=20, word="or")
            where = ", ".join(filter(None, [names.title(nearest.measure) * (len(absent) > 1), place_of(nearest.best)]))
            numbers = statistics_of(nearest.best, nearest.result.comparison.alpha)
            lines.append(
                f"No {what} was found in {titles}.\n"
                + (f"The nearest was {where}" if where else "The test")
                + f": {numbers}."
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
