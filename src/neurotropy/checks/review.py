"""Run every check on a study's comparisons and predictions."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd

from neurotropy.checks import duplicates
from neurotropy.checks.association import Grouping, associate, group_means
from neurotropy.checks.balance import (
    BALANCE_COLUMNS,
    Balance,
    Variable,
    balance_of,
    balance_rows,
    in_words,
    participants,
    sheet_variables,
    sign_variables,
    signs_by_annotation,
    signs_by_signal,
)
from neurotropy.checks.caveats import Caveat, Checks, Table, gravest_first
from neurotropy.checks.confounding import confounders
from neurotropy.checks.imbalances import LENGTH, Imbalance, Imbalances
from neurotropy.checks.inquiry import Claim, ComparisonInquiry, Inquiry, PredictionInquiry, Trial
from neurotropy.checks.reach import Reach, reaches
from neurotropy.checks.subjects import dropouts, outliers
from neurotropy.cleaning.pipeline import Cleaning
from neurotropy.errors import Code, Problems, listing
from neurotropy.features.columns import KEYS
from neurotropy.features.requests import Request
from neurotropy.features.summaries.signs import is_frontal
from neurotropy.recordings.channels import is_on_scalp
from neurotropy.stats.comparison import name_key
from neurotropy.stats.result import ComparisonResult

UNBALANCED = Code("unbalanced", "The levels of a factor or target differ in equipment, artifact or amount of data.")
SHARED_SIGNAL = Code("shared_signal", "One signal stands under more than one subject.")

_MOSTLY, _HALF = 0.7, 0.5  # of an effect, found in the surrogates too
_SLIGHT = 0.02  # of a measure's mean
_FEWEST_FOR_RELIABILITY = 5
_BEHIND = {"central", "temporal", "parietal", "occipital"}


@dataclass(frozen=True)
class Review:
    """What is known of a study's recordings, beside their values. The tables are those of `study.cohort.Cohort`."""

    sheet: pd.DataFrame
    quality: pd.DataFrame
    fingerprints: pd.DataFrame
    halves: pd.DataFrame
    requests: Sequence[Request]
    cleaning: Cleaning
    problems: Problems
    annotated_signs: pd.DataFrame = field(default_factory=pd.DataFrame)

    def run(self, comparisons: list[ComparisonInquiry], predictions: list[PredictionInquiry]) -> Checks:
        """Return the caveats and tables, and warn of what is wrong with the recordings whatever was found."""
        self._warn_of_copies()
        factors: dict[str, tuple[Grouping, Balance]] = {}
        caveats = [gravest_first(self._caveats(inquiry, factors)) for inquiry in [*comparisons, *predictions]]
        self._warn_of_lengths([grouping for grouping, _ in factors.values()])
        rows = [row for title, pair in factors.items() for row in balance_rows(title, *pair)]
        reliable = reliability(self.halves)
        return Checks(
            of_comparisons=caveats[: len(comparisons)],
            of_predictions=caveats[len(comparisons) :],
            balance=pd.DataFrame(rows, columns=BALANCE_COLUMNS),
            participants={title: participants(*pair) for title, pair in factors.items()},
            reliability=reliable,
            method=self._method([inquiry.result for inquiry in comparisons], bool(factors), not reliable.empty),
        )

    @cached_property
    def _signs(self) -> dict[str, pd.DataFrame]:
        return signs_by_signal(self.quality, self.sheet)

    @cached_property
    def _variables(self) -> list[Variable]:
        return [*sheet_variables(self.sheet), *sign_variables(self._signs)]

    @cached_property
    def _copies(self) -> list[duplicates.Copies]:
        # A protocol's SpO2 may well be the same for all, and is not what is measured.
        measured = {request.signal for request in self.requests if request.measure.reflects != "context"}
        return [each for each in duplicates.find_copies(self.fingerprints, self.sheet) if each.signal in measured]

    @cached_property
    def _reaches(self) -> dict[str, dict[str, Reach]]:
        return {request.label: reaches(request) for request in self.requests}

    def _by_reach(self, claims: list[Claim]) -> dict[Reach, list[Claim]]:
        found = defaultdict(list)
        for claim in claims:
            if bands := self._reaches.get(claim.measure):
                found[bands.get(claim.band, bands[""])._replace(frontal=_sees_eyes(claim.channel))].append(claim)
        return found

    def _caveats(self, inquiry: Inquiry, factors: dict[str, tuple[Grouping, Balance]]) -> Iterator[Caveat]:
        """A test's caveat qualifies a finding. A score is quoted whatever it is, so there every row counts."""
        qualified = [claim for claim in inquiry.claims if claim.found or isinstance(inquiry, PredictionInquiry)]
        for grouping in inquiry.groupings:
            balance = self._balance(inquiry, grouping, factors)
            yield from self._imbalances(inquiry, grouping, set(qualified))
            yield from confounders(inquiry, grouping, balance, [c for c in qualified if grouping.name in c.factors])
        for signal in dict.fromkeys(each.signal for each in self._copies):
            claims = [c for reach, own in self._by_reach(inquiry.claims).items() if reach.signal == signal for c in own]
            yield from duplicates.duplicate_caveat(inquiry, [c for c in self._copies if c.signal == signal], claims)
        if isinstance(inquiry, ComparisonInquiry):
            yield from _underpowered(inquiry.result)
            yield from _spectral(inquiry.result)
            if qualified:
                yield from dropouts(inquiry, qualified)
                yield from outliers(inquiry, qualified)

    def _balance(self, inquiry: Inquiry, grouping: Grouping, factors: dict[str, tuple[Grouping, Balance]]) -> Balance:
        """Work out a factor's balance once for each set of recordings, and enter it in ``factors``."""
        for known, balance in factors.values():
            if known.name == grouping.name and _members(known) == _members(grouping):
                if known.levels == grouping.levels:
                    return balance
                return balance_of(grouping, self._variables)  # its means follow the order of the levels
        title = grouping.name
        if title in factors:
            title = inquiry.title if inquiry.title.startswith(f"{title} (") else f"{title} ({inquiry.title})"
        while title in factors:
            title += "'"
        factors[title] = grouping, balance_of(grouping, self._variables)
        return factors[title][1]

    def _imbalances(self, inquiry: Inquiry, grouping: Grouping, qualified: set[Claim]) -> Iterator[Caveat]:
        judge = self._judge(inquiry, grouping)
        found: dict[tuple[str, str], tuple[Imbalance, list[Claim]]] = {}
        own = [claim for claim in inquiry.claims if grouping.name in claim.factors]
        slight = self._by_reach(_slight(inquiry, grouping, own)).items()
        widened = [(reach.widest(), claims) for reach, claims in slight if reach.reflects != "context"]
        for reach, claims in [*self._by_reach(own).items(), *widened]:
            for imbalance in judge.bearing_on(reach):
                found.setdefault((reach.signal, imbalance.rule.sign), (imbalance, []))[1].extend(claims)
        for (signal, _), ((rule, evidence, covariate), claims) in found.items():
            self._warn(grouping, signal, rule.sign, f"{evidence}, which alone can make an effect", rule.remedy)
            claims, trial = [claim for claim in dict.fromkeys(claims) if claim in qualified], Trial()
            if covariate and any(claim.found for claim in claims):
                trial = inquiry.adjusted(covariate, claims)
            rows = frozenset(claim.row for claim in claims)
            yield Caveat(rule.code, rows, evidence, rule.remedy, trial.how, dict(trial.outcomes))

    def _judge(self, inquiry: Inquiry, grouping: Grouping) -> Imbalances:
        """Annotations share their recordings, so they are judged by the signs of their own time."""
        name = grouping.name
        if name in self.sheet or name_key(name) != "annotation" or name not in inquiry.occasions:
            return Imbalances(grouping, self._signs, self.cleaning)
        signs = signs_by_annotation(self.annotated_signs, inquiry.occasions["recording"], inquiry.occasions[name])
        return Imbalances(replace(grouping, recording=np.arange(len(grouping.unit))), signs, self.cleaning)

    def _warn(self, grouping: Grouping, signal: str, sign: str, evidence: str, remedy: str) -> None:
        details = {"factor": grouping.name, "signal": signal, "sign": sign}
        if any(problem.code == UNBALANCED.name and problem.details == details for problem in self.problems):
            return
        start = f"In the {signal.upper()}, " if len(self._signs) > 1 else ""
        if not start and grouping.levels:  # else it starts with the user's own name for the quantity
            evidence = _capital(evidence)
        self.problems.warn(f"{start}{evidence}. {_capital(remedy)}.", code=UNBALANCED, details=details, recording="")

    def _warn_of_lengths(self, groupings: list[Grouping]) -> None:
        """Unequal lengths bias no mean over epochs, and so give no caveat there. A user should still know."""
        for grouping in groupings:
            for signal, signs in self._signs.items():
                found = associate(grouping, signs[[LENGTH.sign]].to_numpy(float))
                if (found.p < 0.01 or found.by_design) and np.nanmax(found.means) > 1.1 * np.nanmin(found.means):
                    evidence = in_words(grouping, found, LENGTH.title, LENGTH.unit)
                    self._warn(
                        grouping, signal, LENGTH.sign, f"{evidence}, so they are unequally precise", LENGTH.remedy
                    )

    def _warn_of_copies(self) -> None:
        for places in dict.fromkeys(tuple(each.places) for each in self._copies):
            rows = self.sheet.iloc[list(places)]
            evidence = duplicates.in_words([list(rows["subject"].unique())])
            self.problems.warn(
                f"{_capital(evidence)}, in whole or in part. {_capital(duplicates.REMEDY)}.",
                code=SHARED_SIGNAL,
                details={"recordings": list(rows["recording"])},
                recording="",
            )

    def _method(self, comparisons: list[ComparisonResult], has_factors: bool, has_reliability: bool) -> str:
        sentences = []
        if has_factors:
            signs = "the amount of data kept"
            if "eeg" in self._signs:
                signs = f"the EEG's rate, filters, resolution, mains, muscle, eye and heart artifact, and {signs}"
            sentences.append(
                f"Each factor or target was checked for balance in the sheet's other columns, {signs}, by rank and "
                "exact tests with the subject as the unit. Where a column was unbalanced, findings were tried again "
                "allowing for it. Recordings were searched for one signal under several subjects."
            )
        inside = [name for result in comparisons for name in result.within if name not in self.sheet]
        if slow := [name for name in dict.fromkeys(inside) if name_key(name) != "annotation"]:
            sentences.append(f"Artifact that changed with {listing(slow)} within a recording was not looked for.")
        if any(result.tests["significant"].any() for result in comparisons):
            sentences.append(
                "Each significant test was checked for drop-out that went with the group or with earlier values, and "
                "was repeated without any subject of outlying value or leverage."
            )
        if has_reliability:
            sentences.append(
                "Reliability is the correlation over recordings of the values in their two halves, with the "
                "Spearman-Brown correction."
            )
        return " ".join(sentences)


def _slight(inquiry: Inquiry, grouping: Grouping, claims: list[Claim]) -> list[Claim]:
    """Return the findings of a main effect whose levels hardly differ. A precise design can still find them."""
    findings = [claim for claim in claims if claim.found and len(claim.factors) == 1]
    if not (findings and isinstance(inquiry, ComparisonInquiry)):
        return []
    sided = grouping.side >= 0
    units = grouping.per_unit(inquiry.values(findings))[sided]
    means = group_means(units, grouping.side[sided], len(grouping.sides))
    slight = np.ptp(means, axis=0) < _SLIGHT * np.abs(means.mean(axis=0))
    return [claim for claim, is_slight in zip(findings, slight, strict=True) if is_slight]


def _members(grouping: Grouping) -> set[tuple[int, object]]:
    levels = np.array(grouping.levels)[grouping.side] if grouping.levels else grouping.value
    return set(zip(grouping.recording.tolist(), levels[grouping.unit].tolist(), strict=True))


@cache
def _sees_eyes(channel: str) -> bool:
    """Only a channel or region that is known to lie behind the frontal ones is spared the full blink."""
    return is_frontal(channel) or not (is_on_scalp(channel) or channel in _BEHIND)


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _underpowered(result: ComparisonResult) -> Iterator[Caveat]:
    tests, alpha = result.tests, result.comparison.alpha
    least = pd.Series(result.least_p, tests.index, float)
    least = least[(tests["reason"] == "") & ~tests["significant"] & (least >= alpha)]
    for (n, p), rows in least.groupby([tests["n"], least.round(3)]):
        evidence = (
            f"with {n} subjects the least corrected p that this test could give is {p:g}, so it could find nothing"
        )
        yield Caveat("underpowered", frozenset(("tests", label) for label in rows.index), evidence, "add subjects")


def _spectral(result: ComparisonResult) -> Iterator[Caveat]:
    """A small remainder that happens to be significant does not make an effect that is mostly spectral more."""
    tables: Mapping[Table, pd.DataFrame] = {"tests": result.tests, "follow_ups": result.follow_ups}
    rows = set()
    for name, table in tables.items():
        if "spectral_share" in table:
            share, beyond = table["spectral_share"], table["p_beyond_spectrum"] < result.comparison.alpha
            spectral = table["significant"] & ((share >= _MOSTLY) | ((share >= _HALF) & ~beyond))
            rows |= {(name, label) for label in table.index[spectral]}
    evidence = "copies with the same spectrum and random phases show the same effect"
    remedy = "report it as a change of the spectrum, beside the power in each band"
    yield Caveat("spectrum", frozenset(rows), evidence, remedy)


def reliability(halves: pd.DataFrame) -> pd.DataFrame:
    """Return each measure's split-half reliability, from 0 to 1: the median and range over its channels and bands."""
    columns = ["measure", "n", "reliability", "lowest", "highest"]
    if halves.empty:
        return pd.DataFrame(columns=columns)
    rows = halves.dropna(subset=["first", "second"])
    place = rows.groupby(KEYS, sort=False, dropna=False, observed=True).ngroup().to_numpy()
    n = np.bincount(place)
    first, second = (rows[half].to_numpy(float) for half in ("first", "second"))
    first, second = (half - (np.bincount(place, half) / n)[place] for half in (first, second))
    scale = np.sqrt(np.bincount(place, first**2) * np.bincount(place, second**2))
    r = np.clip(np.bincount(place, first * second) / np.where(scale > 0, scale, np.nan), 0, 1)
    measures = rows["measure"].to_numpy()[np.unique(place, return_index=True)[1]]
    table = pd.DataFrame({"measure": measures, "n": n, "r": 2 * r / (1 + r)}).dropna()
    by_measure = table[table["n"] >= _FEWEST_FOR_RELIABILITY].groupby("measure", sort=False, as_index=False)
    return by_measure.agg(n=("n", "max"), reliability=("r", "median"), lowest=("r", "min"), highest=("r", "max"))
