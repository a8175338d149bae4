"""The section of one comparison: its strongest tests, and each measure's figures."""

from itertools import combinations

import pandas as pd

from neurotropy.report.effects import PLACE, Effect, View, main_effects, place_of, strongest_first, tidy, view_of_effect
from neurotropy.report.figures.maps import count_maps, maps_plot
from neurotropy.report.figures.profiles import profile_plot
from neurotropy.report.figures.subjects import interaction_plot, strongest_plot
from neurotropy.report.page.blocks import Block, Paragraph, Plot, Section, Table
from neurotropy.report.page.journal import interval_of, size_name, statistic_of
from neurotropy.report.page.phrases import Names, count, hundredths, p_value
from neurotropy.report.sections.findings import comparison_findings
from neurotropy.stats.result import ComparisonResult

_MOST_ROWS = 60
_MOST_OPEN_MEASURES = 8
_MOST_RANKS = 3
_PROFILE_COST = 10  # a figure of curves takes about as many bytes and seconds as this many maps


def measure_plots(view: View, names: Names) -> tuple[list[Plot], int]:
    """Return a measure's maps and its profile, where each is of use, and their cost in maps."""
    cost = count_maps(view)
    plots = []
    if cost:
        plots.append(maps_plot(view, names))
    if (not cost or len(view.labels("scale")) > 1) and (profile := profile_plot(view, names)):
        return [profile, *plots], cost + _PROFILE_COST
    return plots, cost


def comparison_blocks(result: ComparisonResult, effects: list[Effect], names: Names, budget: int) -> list[Block]:
    """Show one comparison. Measures get their figures, strongest first, until ``budget`` maps' worth are drawn."""
    blocks = comparison_findings(result, effects, names)
    blocks += [plot for plot in (strongest_plot(effects, names), interaction_plot(effects, names)) if plot]
    blocks += _tables(result, effects, names) + _ranking(result, names)
    plots: dict[str, list[Plot]] = {effect.measure: [] for effect in effects}
    skipped = 0
    for effect in main_effects(effects):
        if budget > 0:
            drawn, cost = measure_plots(view_of_effect(effect), names)
            plots[effect.measure] += drawn
            budget -= cost
        else:
            skipped += 1
    found = {effect.measure for effect in effects if effect.of_interest and len(effect.significant)}
    for measure, drawn in plots.items():
        if drawn:
            folded = len(plots) > _MOST_OPEN_MEASURES and measure not in found
            blocks.append(Section(names.heading(measure), list(drawn), folded=folded))
    if skipped:
        text = f"To keep this file small, the figures of the weakest {count(skipped, 'effect')} are left out."
        blocks.append(Paragraph(f"{text} To see them, name fewer measures in the comparison."))
    return blocks


def _tables(result: ComparisonResult, effects: list[Effect], names: Names) -> list[Block]:
    tested = [effect for effect in effects if len(effect.ranked)]
    if not tested:
        return []
    alpha = result.comparison.alpha
    best = pd.concat([effect.ranked[:1] for effect in tested])
    table = _rows(best, names, alpha)
    caption = "The test of each effect on each measure."
    if any(len(effect.ranked) > 1 for effect in tested):
        table["Significant"] = [_unbroken(f"{len(effect.significant)} of {len(effect.ranked)}") for effect in tested]
        caption = "The strongest test of each effect on each measure, and how many of its tests were significant."
    blocks: list[Block] = [_compact(table, f"{caption} statistics.csv has every test.")]
    found = [effect.significant for effect in tested if effect.of_interest and len(effect.significant)]
    if any(len(tests) > 1 for tests in found):
        significant = strongest_first(pd.concat(found))
        blocks.append(_folded("Significant tests", significant, names, alpha))
    follow_ups = strongest_first(tidy(result.follow_ups))
    if len(follow_ups := follow_ups[follow_ups["omnibus_significant"].astype(bool)]):
        blocks.append(_folded("Follow-ups of significant effects", follow_ups, names, alpha))
    return blocks


def _ranking(result: ComparisonResult, names: Names) -> list[Block]:
    """Rank the wavelet bands and regions by their increasing rate, as Alaraj et al. do to name the best."""
    tests = tidy(pd.concat([result.tests.assign(at="overall"), result.follow_ups], ignore_index=True))
    tests = tests.drop_duplicates(["measure", "effect", "contrast", "at", *PLACE])  # a follow-up may repeat its test
    wavelets = tests["measure"].map(lambda label: names.info(label).name) == "wavelet_entropy"
    ranked = tests[wavelets & (tests["increasing_rank"] <= _MOST_RANKS)]
    if ranked.empty:
        return []
    ranked = ranked.assign(order=[_higher_first(test, result) for _, test in ranked.iterrows()])
    ranked = ranked.sort_values(["effect", "order", "at", "increasing_rank"], kind="stable")
    columns = {
        "Factor": ranked["effect"],
        "Entropy": ranked["order"],
        "Among": ranked["at"].replace("overall", "all"),
        "Rank": ranked["increasing_rank"].astype(int),
        "Where": ranked.apply(place_of, axis=1),
        "Increasing rate (%)": ranked["increasing_rate"].map(hundredths),
    }
    caption = (
        "The bands and places with the greatest complexity increasing rate, (higher − lower) / lower. Ranked are those"
        " where the factor is significant, with no interaction and no effect of another factor between subjects."
    )
    return [Table(pd.DataFrame(columns), caption)]


def _higher_first(test: pd.Series, result: ComparisonResult) -> str:
    """Write a contrast as "healthy > patient". It cannot just be split: a level's name may hold " - "."""
    pairs = combinations(result.levels.get(test["effect"], []), 2)
    for first, second in pairs:
        if test["contrast"] == f"{second} - {first}":
            if test["mean_second"] > test["mean_first"]:
                return f"{second} > {first}"
            return f"{first} > {second}"
    return str(test["contrast"])  # of an axis, whose levels the result does not list


def _folded(title: str, tests: pd.DataFrame, names: Names, alpha: float) -> Section:
    which = "the strongest first"
    if len(tests) > _MOST_ROWS:
        which = f"the strongest {_MOST_ROWS} of {len(tests):,}"
    return Section(title, [_compact(_rows(tests[:_MOST_ROWS], names, alpha), f"{title}: {which}.")], folded=True)


def _rows(tests: pd.DataFrame, names: Names, alpha: float) -> pd.DataFrame:
    one_size = tests["effect_size_name"].nunique() == 1
    table = pd.DataFrame([_row(test, names, alpha, name_size=not one_size) for _, test in tests.iterrows()])
    if one_size:
        table = table.rename(columns={"Effect size (95% CI)": f"{size_name(tests.iloc[0])} (95% CI)"})
    idle = [name for name in ("Where", "Study-wide p", "Spectral share", "Caveats") if table[name].eq("–").all()]
    if (tests["correction"].eq("none") | tests["family_size"].eq(1)).all():
        idle.append("Corrected p")
    return table.drop(columns=idle)


def _row(test: pd.Series, names: Names, alpha: float, *, name_size: bool) -> dict[str, object]:
    effect, size, where = test["effect"], hundredths(test["effect_size"]), [place_of(test)]
    if test["contrast"]:
        effect += f" ({test['contrast']})"
    if name_size:
        size = f"{size_name(test)} {size}"
    if interval := interval_of(test):
        size += " " + _unbroken(f"({interval})")
    if not test.get("at", "").startswith("each "):
        where.append(test.get("at", ""))
    share = "–"
    if test["significant"] and pd.notna(test["spectral_share"]):  # without an effect, a share of it means nothing
        share = hundredths(test["spectral_share"])
    return {
        "Measure": names.heading(test["measure"]),
        "Effect": effect,
        "Where": ", ".join(filter(None, where)) or "–",
        "n": int(test["n"]),
        "Statistic": _unbroken(statistic_of(test)),
        "Effect size (95% CI)": size,
        "p": _unbroken(p_value(test["p"], alpha)),
        "Corrected p": _unbroken(p_value(test["p_corrected"], alpha)),
        "Study-wide p": _unbroken(p_value(test["p_study"], alpha)),
        "Spectral share": share,
        "Caveats": test.get("caveats") or "–",
    }


def _compact(table: pd.DataFrame, caption: str) -> Table:
    """Move an effect that every row shares into the caption."""
    if table["Effect"].nunique() > 1:
        return Table(table, caption)
    return Table(table.drop(columns="Effect"), f"Effect of {table['Effect'].iloc[0]}. {caption}")


def _unbroken(text: str) -> str:
    return text.replace(" ", "\u00a0")
