"""A comparison's results, cut into the pieces that a sentence or a figure is about."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import numpy as np
import pandas as pd

from neurotropy.checks.caveats import Caveat, Row
from neurotropy.features.columns import ALL_CHANNELS, HEART
from neurotropy.stats.result import ComparisonResult

PLACE = ["channel", "band", "scale"]


def tidy(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table whose keys are plain and never missing: no channel or band is "", and no scale is 0."""
    text = {name: table[name].astype(str).where(table[name].notna(), "") for name in ("measure", "channel", "band")}
    return table.assign(**text, scale=table["scale"].fillna(0).astype(int)).reset_index(drop=True)


def strongest_first(tests: pd.DataFrame) -> pd.DataFrame:
    """Return the tests that could be made, by corrected p-value. Ties, common after resampling, go by p and size."""
    made = tests[tests["p_corrected"].notna()]
    keys = made[["p_corrected", "p"]].assign(size=-made["effect_size"].abs())
    return made.loc[keys.sort_values(["p_corrected", "p", "size"], kind="stable").index]


def directions(tests: pd.DataFrame) -> pd.Series:
    """Return 1 where the second level is higher or a correlation positive, -1 for the reverse, and else 0."""
    signed = tests["effect_size_name"].isin(["Cohen's d", "Cohen's dz", "rank-biserial r", "r"])
    return np.sign(tests["effect_size"].where(signed, tests["mean_second"] - tests["mean_first"]).fillna(0))


def place_of(test: pd.Series) -> str:
    """Name the channel, band and scale of a test, leaving out those that it does not have."""
    channel = "" if test["channel"] in (ALL_CHANNELS, HEART) else test["channel"]
    return ", ".join(filter(None, [channel, test["band"], test["scale"] and f"scale {test['scale']}"]))


def at_place(table: pd.DataFrame, test: pd.Series) -> pd.DataFrame:
    """Return the rows at a test's channel, band and scale; all of them along an axis that was a factor."""
    for axis in PLACE:
        if test[axis]:
            table = table[table[axis] == test[axis]]
    return table


@dataclass(frozen=True)
class Effect:
    """One effect on one measure, at all of its channels, bands and scales."""

    result: ComparisonResult
    name: str
    measure: str
    tests: pd.DataFrame
    values: pd.DataFrame
    follow_ups: pd.DataFrame
    caveats: Sequence[Caveat] = ()  # of the whole comparison

    @cached_property
    def ranked(self) -> pd.DataFrame:
        return strongest_first(self.tests)

    @cached_property
    def significant(self) -> pd.DataFrame:
        return self.ranked[self.ranked["significant"].astype(bool)]

    @cached_property
    def established(self) -> pd.DataFrame:
        """The significant tests that also pass the correction over all measures."""
        return self.significant[self.significant["p_study"] < self.result.comparison.alpha]

    def rows(self, tests: pd.DataFrame) -> list[Row]:
        """Name some of the effect's tests as the caveats do."""
        if self.is_follow_up:
            return [("follow_ups", label) for label in tests.index]
        return [("tests", label) for label in tests.index]

    @property
    def study_rank(self) -> tuple[float, float]:
        """Resampling can give no p under its floor, so all that near it tie, and go by their plain p."""
        floor = 10 / self.result.comparison.resamples
        return max(np.fmin(self.ranked["p_study"].min(), 1.0), floor), self.ranked["p"].min()

    @property
    def best(self) -> pd.Series:
        return self.ranked.iloc[0]

    @property
    def rank(self) -> tuple[float, float]:
        if self.ranked.empty:
            return 2.0, 2.0
        return self.best["p_corrected"], self.best["p"]

    @cached_property
    def terms(self) -> tuple[str, ...]:
        """The factors and axes in the effect's name, which cannot just be split: a factor's may hold " x "."""
        known = [name for name in (*self.result.between, *self.result.within, *self.result.axes) if name in self.name]
        orders = (order for size in range(1, len(known) + 1) for order in permutations(known, size))
        return next((order for order in orders if " x ".join(order) == self.name), ())

    @property
    def factors(self) -> list[str]:
        """The terms that are columns of the sheet."""
        return [term for term in self.terms if term not in self.result.axes]

    @property
    def axes(self) -> list[str]:
        """The other terms, as columns of the tables."""
        return ["channel" if term == "region" else term for term in self.terms if term in self.result.axes]

    @property
    def is_main(self) -> bool:
        return len(self.terms) == len(self.factors) == 1

    @property
    def of_interest(self) -> bool:
        """That channels or scales differ from each other is no finding, unless nothing else was asked."""
        return bool(self.factors) or not (self.result.between or self.result.within)

    @cached_property
    def relative(self) -> bool:
        """Whether values are divided by each subject's mean."""
        return self.measure in self.result.normalized

    @property
    def site(self) -> str:
        """What the channel column holds."""
        pooled = self.result.comparison.pool in ("regions", "lobes") or "region" in self.result.axes
        return "region" if pooled else "channel"

    @property
    def levels(self) -> list[str]:
        """The levels of a main effect's factor. A quantity has none."""
        return self.result.levels.get(self.name, []) if self.is_main else []

    @cached_property
    def at_each_place(self) -> "Effect | None":
        """Where axes were factors, a main effect as its follow-ups found it at each channel, band and scale."""
        axes = [axis for axis in PLACE if self.values[axis].nunique() > 1]
        if not (self.is_main and self.tests[axes].isin(["", 0]).any(axis=None)):
            return None
        follow_ups = self.follow_ups[self.follow_ups["effect"] == self.name]
        return replace(self, tests=follow_ups[follow_ups["at"].str.startswith("each ")])

    @property
    def is_follow_up(self) -> bool:
        return "at" in self.tests


def effects_of(result: ComparisonResult, caveats: Sequence[Caveat] = ()) -> list[Effect]:
    """Return every effect on every measure, in the order of the table of tests."""
    values = dict(list(tidy(result.values).groupby("measure", sort=False)))
    follow_ups = tidy(result.follow_ups)
    return [
        Effect(
            result,
            name,
            measure,
            tests,
            values.get(measure, result.values[:0]),
            follow_ups[follow_ups["measure"] == measure],
            caveats,
        )
        for (name, measure), tests in tidy(result.tests).groupby(["effect", "measure"], sort=False, observed=True)
    ]


@dataclass(frozen=True)
class View:
    """One measure split by one factor, as maps and profiles show it.

    ``values`` has one row per subject, ``level`` and place, and ``tests`` at most one per place. A quantity has no
    ``levels``, and a measure that is only described has the one level "".
    """

    measure: str
    factor: str
    levels: list[str]
    values: pd.DataFrame
    tests: pd.DataFrame
    alpha: float = 0.05
    relative: bool = False  # to each subject's mean
    site: str = "channel"  # or "region"

    @property
    def significant(self) -> str:
        """What a mark in a figure means."""
        text = "significant"
        if "at" in self.tests:
            text += " in follow-up tests"
        if not self.tests["correction"].eq("none").all():
            text += " after correction"
        return text

    def noun(self, axis: str) -> str:
        return self.site if axis == "channel" else axis

    def labels(self, axis: str) -> list:
        return list(self.values[axis].unique())


def view_of_effect(effect: Effect) -> View:
    """Return the view of a main effect."""
    values, tests = effect.values, (effect.at_each_place or effect).ranked.drop_duplicates(PLACE)
    values = values[["subject", *PLACE, "value"]].assign(level=values[effect.name] if effect.levels else "")
    alpha = effect.result.comparison.alpha
    return View(
        effect.measure, effect.name, effect.levels, _per_subject(values), tests, alpha, effect.relative, effect.site
    )


def view_of_summary(measure: str, rows: pd.DataFrame) -> View:
    """Return the view of a measure that no comparison tests, from its rows of the summary."""
    tests = pd.DataFrame(columns=[*PLACE, "p", "significant", "mean_first"])
    return View(measure, "", [""], _per_subject(rows.assign(level="")), tests)


def _per_subject(values: pd.DataFrame) -> pd.DataFrame:
    means = values.groupby(["subject", "level", *PLACE], sort=False, observed=True)["value"].mean()
    return means.reset_index().astype({"level": str})


def main_effects(effects: list[Effect]) -> list[Effect]:
    """Return the main effects that could be tested, strongest first."""
    return sorted((effect for effect in effects if effect.is_main and len(effect.ranked)), key=lambda e: e.rank)
