"""What the tests found, in sentences: each finding with what else could explain it."""

from collections.abc import Sequence
from itertools import combinations

import pandas as pd

from neurotropy.checks.caveats import Caveat, Row
from neurotropy.features.columns import ALL_CHANNELS, HEART
from neurotropy.recordings.channels import is_on_scalp
from neurotropy.report.effects import Effect, at_place, directions, place_of, strongest_first
from neurotropy.report.page.blocks import Block, Bullets, Finding, Paragraph
from neurotropy.report.page.document import number
from neurotropy.report.page.journal import size_name, statistics_of
from neurotropy.report.page.phrases import Names, apart, count, hundredths, p_equals, runs, series
from neurotropy.stats.models.formula import NO_VARIATION
from neurotropy.stats.result import ComparisonResult

_CORRECTIONS = {
    "max-statistic": "maximum-statistic resampling",
    "cluster": "resampling of clusters of neighbours",
    "holm": "Holm's method",
    "bonferroni": "Bonferroni's method",
    "benjamini-hochberg": "the Benjamini-Hochberg method (which limits the false discovery rate)",
}
_MOST_NAMED_CHANNELS = 6
_MOST_NAMED_MEANS = 6


def comparison_findings(result: ComparisonResult, effects: list[Effect], names: Names) -> list[Block]:
    """Say what survived correction in one comparison, strongest first, and then what did not."""
    tested = [effect for effect in effects if effect.of_interest and len(effect.ranked)]
    warnings: list[Block] = [Paragraph(text, warning=True) for text in _lost_tests(effects, names)]
    if not tested:
        return [Paragraph("No test could be made."), *warnings]
    found = sorted((effect for effect in tested if len(effect.significant)), key=lambda effect: effect.rank)
    verdict = " ".join([_verdict(result, tested, found), *scope_of(result)])
    local = [effect.at_each_place for effect in tested if effect.at_each_place]
    found += [effect for effect in local if effect.significant["omnibus_significant"].any()]
    items = [finding(effect, effect.significant, names) for effect in found]
    items += absences([effect for effect in tested if effect.significant.empty], names)
    return [Paragraph(verdict), Bullets(items), *warnings]


def _verdict(result: ComparisonResult, effects: list[Effect], found: list[Effect]) -> str:
    tests, alpha = pd.concat([effect.ranked for effect in effects]), result.comparison.alpha
    made = f"{count(len(tests), 'test')} ({series(tests['test'].unique())})"
    passed = sum(len(effect.significant) for effect in found)
    methods = series(_CORRECTIONS[name] for name in tests["correction"].unique() if name in _CORRECTIONS)
    if not methods:
        return f"Without any correction for their number, {passed or 'none'} of {made} had p < {alpha:g}."
    if tests["family_size"].max() == 1:
        how = f"Each is the only test of its effect and measure, and is not corrected for the others (α = {alpha:g})."
        return f"{passed or 'None'} of {made} reached significance. {how}"
    whose = {"measure": "each measure's", "all": "all the measures'"}[result.comparison.family]
    family = f"{whose} {series(_varied_axes(effects) or ['tests'])}"
    how = f"Each effect was corrected by {methods}, with {family} as one family (α = {alpha:g})."
    if "cluster" in set(tests["correction"]):
        how += " A cluster shows that there is a difference, and not exactly where."
    if (established := sum(len(effect.established) for effect in found)) < passed:
        how += f" Of those that survived, {established or 'none'} also passed the study-wide correction."
    if passed:
        return f"{passed:,} of {made} survived correction. {how}"
    return f"Nothing survived correction in {made}. {how}"


def scope_of(result: ComparisonResult) -> list[str]:
    """Return the sentences that say which rows were tested, and what was adjusted for."""
    comparison, sentences = result.comparison, []
    if chosen := chosen_rows(result):
        sentences.append(f"Only {chosen} was used.")
    if comparison.covariates:
        sentences.append(f"The tests are adjusted for {series(comparison.covariates)}.")
    return sentences


def chosen_rows(result: ComparisonResult) -> str:
    return series(f"{name} {series(levels, word='or')}" for name, levels in result.comparison.where.items())


def _varied_axes(effects: list[Effect]) -> list[str]:
    nouns = {"channel": effects[0].site, "band": "band", "scale": "scale"}
    return [f"{noun}s" for axis, noun in nouns.items() if any(effect.ranked[axis].nunique() > 1 for effect in effects)]


def finding(effect: Effect, passed: pd.DataFrame, names: Names, *, said: Sequence[Caveat] = ()) -> Finding:
    """State an effect at the tests that ``passed``, strongest first. Caveats already ``said`` are only recalled."""
    signs = directions(passed) * (len(effect.levels) <= 2)
    claims = [_claim(effect, sign) + _where(tests, effect) for sign, tests in passed.groupby(signs, sort=False)]
    subject = names.heading(effect.measure)
    if effect.is_follow_up:
        subject = f"In follow-up tests, {names.title(effect.measure)}"
    if effect.result.comparison.pool == "all" and not effect.values["channel"].isin([HEART]).any():
        subject += ", as a mean over channels,"
    rows = effect.rows(passed)
    others = [caveat for caveat in effect.caveats if caveat.code != "spectrum"]
    return Finding(
        claim=f"{subject} {'; it '.join(claims)}",
        caveats=caveat_clauses(others, rows, said=said),
        kind=_kind(effect, passed),
        detail=_numbers(effect, passed, names),
    )


def caveat_clauses(caveats: Sequence[Caveat], rows: list[Row], *, said: Sequence[Caveat] = ()) -> list[str]:
    """Word each caveat that bears on some of a finding's rows: the evidence, how a second try went, and the remedy."""
    clauses = []
    for caveat in caveats:
        if not (own := [row for row in rows if row in caveat.rows]):
            continue
        text = caveat.evidence
        if caveat in said:
            text = f"the same doubt ({caveat.code.replace('_', ' ')}) applies"
        if len(own) < len(rows):
            text += f", which bears on {len(own)} of its {len(rows)} tests"
        if tried := [stands for row in own if (stands := caveat.stands(row)) is not None]:
            text += f"; {caveat.tried}, the finding {_outcome(tried)}"
        if caveat.remedy and caveat not in said and not (tried and all(tried)):
            text += f": {caveat.remedy}"
        clauses.append(text)
    return clauses


def _outcome(stood: list[bool]) -> str:
    if all(stood):
        return "stands"
    if any(stood):
        return f"stands in only {sum(stood)} of {len(stood)} tests"
    return "does not stand"


def _kind(effect: Effect, passed: pd.DataFrame) -> str:
    """Say whether copies with the same spectrum reproduce the finding. Without surrogates there is nothing to say."""
    checked = passed[passed["spectral_share"].notna()]
    if checked.empty:
        return ""
    alpha = effect.result.comparison.alpha
    marked = {row for caveat in effect.caveats if caveat.code == "spectrum" for row in caveat.rows}
    spectral = pd.Series([row in marked for row in effect.rows(checked)], checked.index)
    beyond = checked[~spectral & (checked["p_beyond_spectrum"] < alpha)]
    share = f"{max(0.0, checked['spectral_share'].median()):.0%}"
    copies = "copies with the same spectrum and random phases"
    if len(beyond):
        best = beyond.iloc[0]
        where = ""
        if len(beyond) < len(checked):
            where = f" in {len(beyond)} of {len(checked)} tests, most strongly at {place_of(best)}"
        return (
            f"It goes beyond the spectrum{where}: {copies} show {max(0.0, best['spectral_share']):.0%} of the effect, "
            f"and the rest is significant ({p_equals(best['p_beyond_spectrum'], alpha)})."
        )
    if spectral.mean() >= 0.5:
        return f"This is a spectral finding, and no evidence of more: {copies} show {share} of the effect."
    return (
        f"Whether it is more than a spectral change is open: {copies} show {share} of it, and the rest may be chance."
    )


def _numbers(effect: Effect, passed: pd.DataFrame, names: Names) -> str:
    best = passed.iloc[0]
    text = _means(effect, best, names)
    if effect.is_follow_up and len(effect.levels) > 2:
        text += f"for {best['contrast']}, "
    text += f"{statistics_of(best, effect.result.comparison.alpha)}.{_pairs(effect, best)}"
    lead = "The test"
    if len(passed) < len(effect.significant):
        lead = f"Significant study-wide in {len(passed):,} of {count(len(effect.ranked), 'test')}"
    elif len(effect.ranked) > 1:
        lead = f"Significant in {len(passed):,} of {count(len(effect.ranked), 'test')}"
    if len(passed) > 1:
        lead += f", most strongly at {place_of(best)}"
    if passed["interaction_significant"].eq(True).any():
        text += " An interaction qualifies this effect, so do not read it alone."
    return f"{lead}: {text}"


def _claim(effect: Effect, sign: float) -> str:
    quantities = [name for name in effect.factors if name not in effect.result.levels]
    if len(effect.terms) == len(effect.factors) == 2 and len(quantities) == 1:
        (groups,) = set(effect.factors).difference(quantities)
        return f"changed with {quantities[0]} at a rate that differed by {groups}"
    if len(effect.terms) > 1:
        return f"showed an interaction of {series(effect.terms)}"
    if len(effect.levels) == 2:
        first, second = effect.levels
        return f"was {'higher' if sign >= 0 else 'lower'} for {effect.name} “{second}” than for “{first}”"
    if not effect.is_main or effect.levels:
        return f"differed by {effect.name}"
    if sign < 0:
        return f"fell as {effect.name} rose"
    return f"{'rose' if sign else 'varied'} with {effect.name}"


def _where(tests: pd.DataFrame, effect: Effect) -> str:
    """Name places by channel if they are few, and else count the channels in each band."""
    tests, among = tests.sort_index(), effect.ranked
    parts = []
    for band in among.sort_index()["band"].unique():
        rows = tests[tests["band"] == band]
        if rows.empty:
            continue
        channels = _channels(list(rows["channel"].unique()), among["channel"].nunique(), effect.site)
        detail = ", at ".join(filter(None, [channels, _scales(rows)]))
        if among["band"].nunique() == 1 and band in effect.measure.split("_"):  # its name tells the band
            return f" at {detail}" if detail else ""
        if band and detail:
            parts.append(f"{band} ({detail})")
        else:
            parts.append(band or detail)
    if not any(parts):
        return ""
    return f" {'in' if tests['band'].iloc[0] else 'at'} {series(parts, most=12)}"


def _channels(channels: list[str], total: int, site: str) -> str:
    if channels in ([""], [ALL_CHANNELS], [HEART]) or (
        total == 1 and site == "channel" and not is_on_scalp(channels[0])
    ):
        return ""
    if len(channels) <= _MOST_NAMED_CHANNELS:
        return series(channels)
    if len(channels) == total:
        return f"all {total} {site}s"
    return f"{len(channels)} of {total} {site}s"


def _scales(rows: pd.DataFrame) -> str:
    scales = rows["scale"][rows["scale"] > 0].unique()
    if len(scales) < 2:
        return "".join(f"scale {scale}" for scale in scales)
    if len(rows) < len(scales) * rows["channel"].nunique():
        return f"one or more of scales {runs(scales)}"
    return f"scales {runs(scales)}"


def _means(effect: Effect, best: pd.Series, names: Names) -> str:
    levels, kind = effect.levels, "means"
    unit = "times the subject's mean" if effect.relative else names.info(effect.measure).unit
    per = f"{unit} per unit of {series(name for name in effect.factors if name not in effect.result.levels)}".lstrip()
    if len(effect.terms) > 1 and best["contrast"] and pd.notna(best.get("slope")):
        second, first = apart([best["mean_second"], best["mean_first"]])
        lower, higher = _pair_of(best, effect)
        return f"slopes {second} ({higher}) and {first} ({lower}) {per}; "
    if pd.notna(best.get("slope")):
        return f"slope {number(best['slope'])} {per}; "
    if len(levels) == 2 and pd.notna(best["mean_first"]):
        means, levels = [best["mean_second"], best["mean_first"]], levels[::-1]
        if effect.result.comparison.covariates:
            kind = "adjusted means"
    elif 2 < len(levels) <= _MOST_NAMED_MEANS:
        means = at_place(effect.values, best).groupby(effect.name, observed=True)["value"].mean().reindex(levels)
    else:
        return ""
    listed = series(f"{mean} ({level})" for mean, level in zip(apart(means), levels, strict=True))
    return f"{kind} {listed} {unit}".rstrip() + "; "


def _pairs(effect: Effect, best: pd.Series) -> str:
    """Say which pairs of levels differ at the strongest place, after a test of more levels or of an interaction."""
    if effect.axes or effect.is_follow_up or len(effect.levels) == 2:
        return ""
    pairs = at_place(effect.follow_ups, best)
    pairs = pairs[pairs["effect"].isin([*effect.factors, effect.name]) & pairs["p_corrected"].notna()]
    if effect.is_main:
        pairs = pairs[pairs["at"] == "overall"]
    else:
        pairs = pairs[pairs["at"].str.contains(" = ") & ~pairs["at"].str.contains("each ")]
    if pairs.empty:
        return ""
    found = strongest_first(pairs[pairs["significant"].astype(bool)])
    orders = [_order(pair, sign, effect) for (_, pair), sign in zip(found.iterrows(), directions(found), strict=True)]
    text = f" There, {len(found) or 'none'} of {count(len(pairs), 'follow-up test')} showed a difference"
    if orders:
        text += f": {series(orders, most=6)}"
    return f"{text}."


def _pair_of(test: pd.Series, effect: Effect) -> tuple[str, str]:
    """Return the first and the second level of a test's contrast, whose text cannot just be split."""
    pairs = [pair for name in effect.factors for pair in combinations(effect.result.levels.get(name, []), 2)]
    return next((first, second) for first, second in pairs if test["contrast"] == f"{second} - {first}")


def _order(pair: pd.Series, sign: float, effect: Effect) -> str:
    if not pair["contrast"]:  # the slope along a quantity, in one group
        return f"{'a rise' if sign > 0 else 'a fall'} as {pair['effect']} rose ({pair['at']})"
    lower, higher = _pair_of(pair, effect)
    if sign <= 0:
        lower, higher = higher, lower
    if " " in lower + higher:
        lower, higher = f"“{lower}”", f"“{higher}”"
    if pair["at"] == "overall":
        return f"{higher} > {lower}"
    return f"{higher} > {lower} ({pair['at']})"


def absences(effects: list[Effect], names: Names) -> list[Finding]:
    """Say, for each factor, which measures did not show it, and how large an effect they could have shown."""
    items = []
    for name in dict.fromkeys(effect.name for effect in effects):
        absent = [effect for effect in effects if effect.name == name]
        nearest = min(absent, key=lambda effect: effect.rank)
        what = f"An effect of {name}"
        if len(nearest.terms) > 1:
            what = f"An interaction of {series(nearest.terms)}"
        titles = series(dict.fromkeys(names.title(effect.measure) for effect in absent), most=5, word="or")
        places = [place_of(nearest.best)]
        if len(absent) > 1:
            places.insert(0, names.title(nearest.measure))
        lead = "The test"
        if where := ", ".join(filter(None, places)):
            lead = f"The nearest was {where}"
        tests = pd.concat([effect.ranked for effect in absent])
        verb = "established" if tests["significant"].any() else "detected"
        doubts = [caveat for caveat in nearest.caveats if caveat.code in ("underpowered", "duplicate")]
        items.append(
            Finding(
                claim=f"{what} was not {verb} in {titles}",
                caveats=caveat_clauses(doubts, nearest.rows(nearest.ranked[:1])),
                kind=_reach(tests[tests["effect_size_name"] == nearest.best["effect_size_name"]]),
                detail=f"{lead}: {statistics_of(nearest.best, nearest.result.comparison.alpha)}.",
            )
        )
    return items


def _reach(tests: pd.DataFrame) -> str:
    size = tests["detectable"].median()
    if not 0 < size < float("inf"):
        return "That does not show that there is none."
    return (
        f"With 80% power, this study could have found {size_name(tests.iloc[0])} = {hundredths(size)} or more; "
        "a smaller effect may well exist."
    )


def _lost_tests(effects: list[Effect], names: Names) -> list[str]:
    """Say where tests could not be made, and where undefined values took subjects out of them."""
    lost: dict[str, dict[str, str]] = {}
    reduced = {}
    for effect in effects:
        title, failed = names.title(effect.measure), effect.tests[effect.tests["p_corrected"].isna()]
        if names.info(effect.measure).name == "dead_time":  # none in any recording is good news
            failed = failed[failed["reason"] != NO_VARIATION]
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
