"""A comparison or a prediction as the checks see it: claims, who stands behind them, and a way to try them again."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from neurotropy.checks.association import Grouping, basis, centred, group_means, ranked
from neurotropy.checks.balance import SHEET, Variable
from neurotropy.checks.caveats import Row, Table
from neurotropy.errors import InputError, Problems
from neurotropy.features.columns import ALL_CHANNELS
from neurotropy.features.regions import LOBES, REGIONS, Regions, region_members
from neurotropy.measures.flags import Floats
from neurotropy.prediction.result import PredictionResult
from neurotropy.prediction.settings import Prediction
from neurotropy.stats.columns import Columns, texts
from neurotropy.stats.compare import run_comparison
from neurotropy.stats.comparison import match_name, name_key
from neurotropy.stats.result import ComparisonResult

_PLACE = ["measure", "channel", "band", "scale"]
_MOST_HELD_OUT = 10


class Claim(NamedTuple):
    """A row of a result, for one of the measures behind it. An empty channel, band or scale stands for all."""

    row: Row
    factors: tuple[str, ...]
    found: bool  # significant, or better than chance
    measure: str
    channel: str = ""
    band: str = ""
    scale: int = 0


class Trial(NamedTuple):
    """How the analysis was repeated, and whether each finding stood."""

    how: str = ""
    outcomes: Mapping[Row, bool] = {}


class Inquiry(ABC):
    """``occasions`` has a row for each recording and level in it, with its ``place`` in the sheet and ``subject``."""

    title: str
    claims: list[Claim]
    occasions: pd.DataFrame
    groupings: list[Grouping]
    allowed_for: Collection[str] = ()  # the sheet's columns that the analysis deals with itself

    @abstractmethod
    def values(self, claims: list[Claim]) -> Floats:
        """Return what each claim rests on, shaped (occasions, claims)."""

    @abstractmethod
    def adjusted(self, variable: Variable, claims: list[Claim]) -> Trial:
        """Try the findings again, allowing for a variable."""

    @abstractmethod
    def remedy(self, variable: Variable) -> str:
        """Say how the user allows for a column of the sheet."""

    def without(self, subjects: Collection[str], claims: list[Claim]) -> Mapping[Row, bool]:
        """Tell which findings stand without some subjects, where that is quickly tried."""
        return {}


class ComparisonInquiry(Inquiry):
    def __init__(
        self, result: ComparisonResult, summary: pd.DataFrame, sheet: pd.DataFrame, regions: Regions | None
    ) -> None:
        self.result, self.title = result, result.comparison.title
        self._summary, self.sheet, self._regions = summary, sheet, regions
        self.factors = [*result.between, *result.within]
        covariates = (match_name(name, list(sheet.columns)) for name in result.comparison.covariates)
        self.allowed_for = [*self.factors, *filter(None, covariates)]
        self.claims = [*self._claims(result.tests, "tests"), *self._claims(result.follow_ups, "follow_ups")]
        self._keys = ["recording", *(name for name in self.factors if name not in sheet)]
        self.enrolled = self._enrolled()
        analysed = self.enrolled["subject"].isin(result.values["subject"].unique())
        self.occasions = self.enrolled[analysed & self.enrolled["recording"].isin(summary["recording"].unique())]
        self.groupings = [self.grouping(name, self.occasions) for name in self.factors]

    def grouping(self, name: str, occasions: pd.DataFrame) -> Grouping:
        levels = self.result.levels.get(name, [])
        return Grouping.of(
            name, occasions.assign(level=occasions[_coded(name)]), levels, within=name in self.result.within
        )

    def _claims(self, table: pd.DataFrame, name: Table) -> Iterable[Claim]:
        made = table[table["reason"] == ""]
        # A column's own name may hold " x ", so effects are not split there.
        factors = {
            effect: tuple(factor for factor in self.factors if f" x {factor} x " in f" x {effect} x ")
            for effect in made["effect"].unique()
        }
        columns = [made.index, made["effect"], made["significant"], made["measure"], made["channel"], made["band"]]
        for label, effect, found, *place in zip(
            *(c.tolist() for c in [*columns, made["scale"].fillna(0)]), strict=True
        ):
            yield Claim((name, label), factors[effect], found, *place)

    def _enrolled(self) -> pd.DataFrame:
        """Return the occasions that the comparison asks for, whether or not they gave a value."""
        rows, comparison = self.sheet.assign(**{_coded("place"): range(len(self.sheet))}), self.result.comparison
        if len(self._keys) > 1:
            rows = rows.merge(self._summary[self._keys].drop_duplicates(), on="recording")
        rows = Columns(comparison, rows, Problems()).choose_rows(rows)
        codes = {}
        for name in self.factors:
            if levels := self.result.levels.get(name):
                codes[_coded(name)] = texts(rows[name]).map({level: i for i, level in enumerate(levels)})
            else:
                codes[_coded(name)] = pd.to_numeric(rows[name], errors="coerce")
        known = rows[self._keys].assign(place=rows[_coded("place")], subject=texts(rows["subject"]), **codes)
        return known[np.isfinite(known[list(codes)].to_numpy(float)).all(axis=1)]

    def values(self, claims: list[Claim]) -> Floats:
        return self.enrolled_values(claims)[self.enrolled.index.get_indexer(self.occasions.index)]

    def enrolled_values(self, claims: list[Claim]) -> Floats:
        """Return `values` for all who were enrolled."""
        places, matrix = self._matrix
        exact = {place: number for number, place in enumerate(places.itertuples(index=False, name=None))}
        columns = []
        for claim in claims:
            if claim[3:] in exact:
                columns.append(matrix[:, exact[claim[3:]]])
            else:
                own = matrix[:, self._members(claim, places)].T
                columns.append(group_means(own, np.zeros(len(own), np.intp), 1)[0])
        return np.column_stack(columns)

    def _members(self, claim: Claim, places: pd.DataFrame) -> np.ndarray:
        chosen = places["measure"].to_numpy() == claim.measure
        for name in ("band", "scale"):
            if getattr(claim, name):
                chosen &= places[name].to_numpy() == getattr(claim, name)
        if claim.channel not in ("", ALL_CHANNELS):
            channels = self._region_channels.get(claim.channel, [claim.channel])
            chosen &= np.isin(places["channel"].to_numpy(), channels)
        return np.flatnonzero(chosen)

    @cached_property
    def _region_channels(self) -> dict[str, list[str]]:
        regions = LOBES if self.result.comparison.pool == "lobes" else self._regions or REGIONS
        return region_members(self._matrix[0]["channel"].unique(), regions)

    @cached_property
    def _matrix(self) -> tuple[pd.DataFrame, Floats]:
        """The summary's places, and its values shaped (enrolled occasions, places)."""
        rows = self._summary
        occasion = pd.MultiIndex.from_frame(self.enrolled[self._keys]).get_indexer(
            pd.MultiIndex.from_frame(rows[self._keys])
        )
        keys = rows[_PLACE].assign(scale=rows["scale"].fillna(0))
        place = keys.groupby(_PLACE, sort=False, dropna=False, observed=True).ngroup().to_numpy()
        places = keys.iloc[np.unique(place, return_index=True)[1]].astype(object)
        matrix = np.full((len(self.enrolled) + 1, len(places)), np.nan)  # the last row takes those not enrolled
        matrix[occasion, place] = rows["value"].to_numpy(float)
        return places, matrix[:-1]

    def adjusted(self, variable: Variable, claims: list[Claim]) -> Trial:
        name, comparison = _coded(variable.name), self.result.comparison
        rows = self._rows_behind(claims)
        rows = rows.assign(**{name: rows["recording"].map(variable.cells().set_axis(self.sheet["recording"]))})
        role = "categorical" if variable.categories else "numeric"
        changes = {"covariates": [*comparison.covariates, name], role: [*getattr(comparison, role), name]}
        test = "nonparametric" if comparison.test in ("nonparametric", "spearman") else "auto"
        p = self._retest(rows, changes | {"test": test}, claims)
        if not p:
            return Trial()
        return Trial(f"adjusted for {variable.name}", self.standing(p))

    def remedy(self, variable: Variable) -> str:
        if variable.categories and all(category.lstrip("-").isdigit() for category in variable.categories):
            return f"name {variable.name} in `covariates`, and in `categorical` if its numbers are codes"
        return f"name {variable.name} in `covariates`"

    def without(self, subjects: Collection[str], claims: list[Claim]) -> Mapping[Row, bool]:
        """A finding that can then no longer be tested does not stand."""
        return dict.fromkeys((claim.row for claim in claims), False) | self.standing(self.p_without(subjects, claims))

    def p_without(self, subjects: Collection[str], claims: list[Claim]) -> dict[Row, float]:
        rows = self._rows_behind(claims)
        gone = self.sheet.loc[texts(self.sheet["subject"]).isin(subjects), "recording"]
        return self._retest(rows[~rows["recording"].isin(gone)], {}, claims)

    def standing(self, p: Mapping[Row, float]) -> dict[Row, bool]:
        return {row: value < self.result.comparison.alpha for row, value in p.items()}

    def _rows_behind(self, claims: list[Claim]) -> pd.DataFrame:
        comparison, rows = self.result.comparison, self._summary.drop(columns="surrogate", errors="ignore")
        rows = rows[rows["measure"].isin({claim.measure for claim in claims})]
        named = set(map(name_key, [*comparison.where, *comparison.levels]))
        if comparison.pool == "none" and not self.result.axes and "channel" not in named:
            rows = rows[rows["channel"].isin({claim.channel for claim in claims})]
        return rows

    def _retest(self, rows: pd.DataFrame, changes: dict[str, Any], claims: list[Claim]) -> dict[Row, float]:
        """Return each finding's new p, with the allowance for many tests that it had. A reversed one gets 1."""
        changes = changes | {"correction": "none", "resamples": 99, "measures": [], "skip": []}
        if not any(claim.row[0] == "follow_ups" for claim in claims):
            changes["follow_up"] = "none"
        try:
            comparison = self.result.comparison.model_copy(update=changes)
            again = run_comparison(rows, comparison, regions=self._regions, seed=0, problems=Problems())
        except InputError:
            return {}
        found: dict[Row, float] = {}
        for name in {claim.row[0] for claim in claims}:
            old = getattr(self.result, name).loc[[claim.row[1] for claim in claims if claim.row[0] == name]]
            keys = ["effect", *_PLACE]
            if name == "follow_ups":
                keys += ["contrast", "at"]
            new = old[keys].merge(getattr(again, name).drop_duplicates(keys), how="left", on=keys).set_axis(old.index)
            allowance = (old["p_corrected"] / old["p"]).fillna(np.inf).clip(1, old["family_size"])
            p = (new["p"] * allowance).mask(_direction(old) * _direction(new) < 0, 1)
            found |= {(name, label): value for label, value in p.dropna().items()}
        return found


def _direction(tests: pd.DataFrame) -> pd.Series:
    correlation = tests["effect_size"].where(tests["effect_size_name"] == "r")
    return (tests["mean_second"] - tests["mean_first"]).fillna(correlation)


def _coded(name: str) -> str:
    """Return a column's name that no sheet has."""
    return f"{name}\0"


class PredictionInquiry(Inquiry):
    def __init__(
        self, result: PredictionResult, sheet: pd.DataFrame, predict: Callable[[Prediction], PredictionResult]
    ) -> None:
        self.result, self.sheet, self._predict = result, sheet, predict
        target = result.prediction.target
        self.title = f"{target} (predicted)"
        self.allowed_for, self._refitted = [target], False
        scores = result.scores
        main = scores[scores["metric"].isin(["auc", "r"])]
        good = set(main.loc[main["low"] > main["chance"].fillna(0), "features"])
        self.claims = [
            Claim(("scores", label), (target,), name in good, measure)
            for label, name in scores["features"].items()
            for measure in result.measures[name]
        ]
        samples = self._samples(result)
        self._keys = ["place", "level"] if result.classes else ["place"]
        by_occasion = samples.groupby(self._keys)
        self.occasions = by_occasion.agg({"subject": "first", "place": "first", "level": "mean"}).reset_index(drop=True)
        within = (self.occasions.groupby("subject")["level"].nunique() > 1).mean() > 0.5
        self.groupings = [Grouping.of(target, self.occasions, list(result.classes), within=within)]

    def _samples(self, result: PredictionResult) -> pd.DataFrame:
        rows = result.predictions
        if result.classes:
            level = pd.Index(result.classes).get_indexer(rows["actual"])
            known = level >= 0
        else:
            level, known = rows["actual"].to_numpy(float), rows["actual"].notna().to_numpy()
        place = pd.Index(self.sheet["recording"].astype(str)).get_indexer(rows["recording"])
        return rows.assign(level=level, place=place)[known]

    def _outputs(self) -> list[str]:
        return [f"probability_{name}" for name in self.result.classes] or ["predicted"]

    def values(self, claims: list[Claim]) -> Floats:
        samples = self._samples(self.result)
        outputs = samples.pivot_table(self._outputs()[-1], self._keys, "features").reset_index()
        outputs = self.occasions[self._keys].merge(outputs, how="left", on=self._keys)
        return outputs[[self._set_of(claim) for claim in claims]].to_numpy(float)

    def _set_of(self, claim: Claim) -> str:
        return str(self.result.scores.at[claim.row[1], "features"])

    def adjusted(self, variable: Variable, claims: list[Claim]) -> Trial:
        """Score among those alike in the variable: pooled over held-out sites, a site's effect would still score."""
        result, how = self.result, f"scored among recordings alike in {variable.name}"
        if variable.categories:
            how = f"scored within each {variable.name}"
        if held_out := self._held_out(variable):
            result, how = held_out, f"with each {variable.name} held out and scored alone"
        by_set = {
            name: self._knows_more(samples, variable) for name, samples in self._samples(result).groupby("features")
        }
        verdicts = {claim.row: by_set.get(self._set_of(claim)) for claim in claims if claim.found}
        outcomes = {row: stands for row, stands in verdicts.items() if stands is not None}
        if not outcomes:
            return Trial()
        return Trial(how, outcomes)

    def _held_out(self, variable: Variable) -> PredictionResult | None:
        """Validate again, for one column at most, because that takes as long as the prediction did."""
        if self._refitted or self.result.prediction.hold_out or not self._could_hold_out(variable):
            return None
        self._refitted = True
        changes = {"hold_out": variable.name, "permutations": 0, "resamples": 100}
        try:
            return self._predict(self.result.prediction.model_copy(update=changes))
        except InputError:
            return None

    def _could_hold_out(self, variable: Variable) -> bool:
        if variable.kind != SHEET or not 2 <= len(variable.categories) <= _MOST_HELD_OUT:
            return False
        return bool(self.sheet.groupby("subject")[variable.name].nunique().max() == 1)

    def _knows_more(self, samples: pd.DataFrame, variable: Variable) -> bool | None:
        """Tell whether predictions follow the truth beyond what the variable explains. Each subject counts once."""
        samples = samples[np.isfinite(variable.values[samples["place"], 0])]
        if samples["subject"].nunique() < 4:
            return None
        everyone, level = np.zeros(len(samples), np.intp), samples["level"].to_numpy()
        explained = basis(centred(ranked(variable.values[samples["place"]]), everyone))
        truth = np.eye(len(self.result.classes))[level] if self.result.classes else ranked(level[:, None])
        guess = samples[self._outputs()].rank().to_numpy(float)
        truth, guess = (centred(each, everyone) for each in (truth, guess))
        truth, guess = (each - explained @ (explained.T @ each) for each in (truth, guess))
        if np.abs(truth).max() < 1e-9:
            return None
        scores = (samples["weight"] * (truth * guess).sum(axis=1)).groupby(samples["subject"]).sum()
        return bool(scores.sum() > 1.96 * np.sqrt((scores**2).sum()))

    def remedy(self, variable: Variable) -> str:
        if variable.name == self.result.prediction.hold_out:
            return f"predict within one {variable.name} at a time"
        if self._could_hold_out(variable):
            return f'set `hold_out = "{variable.name}"`, and compare with a feature set of {variable.name} alone'
        return f"compare with a feature set of {variable.name} alone"
