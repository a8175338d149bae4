"""How each effect holds up when one setting of the study is varied."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neurotropy.report.effects import PLACE, Effect, directions, place_of, strongest_first, tidy
from neurotropy.report.figures.panels import grid, grid_size, starts_row
from neurotropy.report.page.blocks import Block, Bullets, Paragraph, Plot, Section, Table
from neurotropy.report.page.journal import interval_of
from neurotropy.report.page.phrases import Names, count, fit, p_value, series
from neurotropy.report.page.style import COLOURS, GREY, INK

Followed = list[tuple[Effect, pd.DataFrame]]

_MOST_PANELS = 18
_MAIN = "the study as run"


def follow_effects(sweep: pd.DataFrame, effects: list[Effect]) -> Followed:
    """Follow each effect's strongest test through the variants, the strongest effect first.

    Each table has a row per variant, after the study's own. A variant that lacks the test's place, as another
    montage does, stands in with its own strongest test, and is marked ``moved``.
    """
    sweep = tidy(sweep).assign(variant=lambda rows: rows["setting"].astype(str) + " = " + rows["choice"].astype(str))
    variants = sweep["variant"].unique()
    groups = dict(list(sweep.groupby(["comparison", "effect", "measure", "variant"], sort=False, observed=True)))
    followed = []
    for effect in sorted(
        (effect for effect in effects if effect.of_interest and len(effect.ranked)), key=lambda e: e.rank
    ):
        keys = {variant: (effect.best["comparison"], effect.name, effect.measure, variant) for variant in variants}
        tables = {variant: strongest_first(groups[key]) for variant, key in keys.items() if key in groups}
        rows = {
            name: _stand_in(tests, effect.best)
            for name, tests in ({_MAIN: effect.ranked} | tables).items()
            if len(tests)
        }
        if len(rows) > 1:
            followed.append((effect, pd.DataFrame(rows.values(), index=list(rows))))
    return followed


def _stand_in(tests: pd.DataFrame, best: pd.Series) -> dict[str, object]:
    same = tests[(tests[PLACE] == best[PLACE]).all(axis=1)]
    tally = f"{tests['significant'].sum()} of {len(tests)}"
    if len(same):
        tests = same
    return tests.iloc[0].to_dict() | {"moved": same.empty, "tally": tally}


def _findings(followed: Followed, names: Names) -> list[str]:
    """Say of each significant effect in how many variants it stayed significant, in the same direction."""
    lines = []
    for effect, rows in followed:
        if len(effect.significant):
            variants = rows[1:]
            held = variants["significant"] & (directions(variants) == directions(rows).iloc[0])
            text = f"The effect of {effect.name} on {names.title(effect.measure)} held in {held.sum()}"
            text += f" of {count(len(held), 'variant')}"
            if not held.all():
                text += f", and not with {series(held.index[~held], most=4)}"
            lines.append(f"{text}.")
    return lines


def sweep_section(followed: Followed, names: Names) -> Section:
    if not followed:
        return Section("Sweep of settings", [Paragraph("No variant gave a test that the study also made.")])
    lead = (
        "The study was repeated with one setting changed at a time. Each effect is followed at the place where it was"
        " strongest. P-values are corrected within each variant and not across them, so use this to judge whether a"
        " finding is robust, and not to choose settings."
    )
    table = pd.DataFrame(
        {
            "Measure": names.heading(effect.measure),
            "Effect": effect.name,
            "Variant": variant,
            "Where": place_of(test) or "–",
            "Effect size": float(test["effect_size"]),
            "95% CI": interval_of(test) or "–",
            "Corrected p": p_value(test["p_corrected"], effect.result.comparison.alpha),
            "Significant tests": test["tally"],
        }
        for effect, rows in followed[:_MOST_PANELS]
        for variant, test in rows.iterrows()
    )
    numbers = Table(table, "Each effect in each variant, and how many of its tests were significant there.")
    blocks: list[Block] = [Paragraph(lead)]
    if lines := _findings(followed, names):
        blocks.append(Bullets(lines))
    blocks += [_plot(followed, names), Section("The numbers", [numbers], folded=True)]
    return Section("Sweep of settings", blocks)


def _plot(followed: Followed, names: Names) -> Plot:
    shown = followed[:_MOST_PANELS]
    variants = list(dict.fromkeys(variant for _, rows in shown for variant in rows.index))

    def draw(figure: Figure) -> None:
        for ax, (effect, rows) in zip(grid(figure, len(shown), 3), shown, strict=True):
            _draw_effect(ax, rows, np.array([variants.index(variant) for variant in rows.index]))
            ax.set_yticks(range(len(variants)), [fit(variant, 34, 1) for variant in variants])
            ax.tick_params(labelleft=starts_row(ax))
            detail = ", ".join(filter(None, [effect.name, place_of(effect.best)]))
            ax.set_title(f"{fit(names.heading(effect.measure), 32)}\n{fit(detail, 32, 1)}", fontsize=8)
            ax.set(xlabel=effect.best["effect_size_name"], ylim=(len(variants) - 0.5, -0.5))

    caption = (
        "Effect sizes with 95% intervals. A filled mark is significant; the dotted line is the study's own result."
    )
    if any(rows["moved"].any() for _, rows in shown):
        caption += " A diamond is the variant's own strongest test, where it lacks the place named, and so flatters it."
    if len(followed) > len(shown):
        caption += f" These are the strongest {len(shown)} of {len(followed)} effects."
    width, height = grid_size(len(shown), 3, 1.0 + 0.19 * len(variants))
    return Plot("sweep", caption, draw, (max(width, 5.5), height))


def _draw_effect(ax: Axes, rows: pd.DataFrame, places: np.ndarray) -> None:
    ax.axvline(0, color=GREY, linewidth=0.7)
    ax.axvline(rows["effect_size"].iloc[0], color=INK, linewidth=0.7, linestyle=":")
    ax.hlines(places, rows["effect_size_low"], rows["effect_size_high"], color=COLOURS[0], linewidth=1)
    for (moved, significant), kind in rows.assign(place=places).groupby(["moved", "significant"]):
        face = COLOURS[0] if significant else "white"
        ax.plot(kind["effect_size"], kind["place"], "D" if moved else "o", color=COLOURS[0], mfc=face, ms=5)
