"""Correct families of tests for their number: each measure's, and the whole comparison's."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from neurotropy.errors import Problems
from neurotropy.features.regions import Regions
from neurotropy.measures.flags import Floats
from neurotropy.stats.comparison import Comparison
from neurotropy.stats.correction.clusters import CLUSTER_LEVEL, cluster_p, neighbouring_tests
from neurotropy.stats.correction.resampling import Resampling, schemes, smallest_p
from neurotropy.stats.cube import Cube
from neurotropy.stats.models.effect_sizes import RanksExplained, VarianceExplained
from neurotropy.stats.models.formula import EffectTests, Scores, false_discovery_p


class EffectBlock(NamedTuple):
    """An effect's tests, and the cube that they are of."""

    cube: Cube
    effect: EffectTests
    at: str = ""  # where a follow-up holds the other factors; empty for any other test


class _Corrected(NamedTuple):
    """Arrays have a value for each test of a family that could be made."""

    method: str
    p: Floats
    level: Floats | float  # the uncorrected p that a test needs
    least_p: Floats  # the lowest corrected p that any values could give
    cluster: Floats | float = np.nan


class Corrector:
    """Adds a comparison's corrected p-values to its blocks' columns. Tests that could not be made do not count."""

    def __init__(self, comparison: Comparison, regions: Regions, seed: int, problems: Problems) -> None:
        self.comparison, self.regions, self.problems = comparison, regions, problems
        self.resampling = Resampling(comparison.resamples, seed)

    def correct(self, blocks: list[EffectBlock]) -> None:
        """Correct within the families that the settings name."""
        for family in _families(blocks, by_measure=self.comparison.family == "measure"):
            corrected = self._correct(family, self.comparison.correction)
            _spread(family, p_corrected=corrected.p, level=corrected.level, least_p=corrected.least_p)
            _spread(family, cluster=corrected.cluster)
            for block in family:
                columns = block.effect.columns
                significant = columns["p_corrected"] < self.comparison.alpha
                columns.update(correction=corrected.method, family_size=len(corrected.p), significant=significant)

    def correct_over_measures(self, blocks: list[EffectBlock]) -> None:
        """Add ``p_study``, after `correct`. Each measure weighs the same, however many tests it has."""
        comparison = self.comparison
        method = "auto" if comparison.correction == "none" else comparison.correction
        for family in _families(blocks, by_measure=False):
            p = _gather(family, "p_corrected")
            measures = list(_families([block for block in family if block.effect.made.any()], by_measure=True))
            if comparison.correction == "none" and measures:
                p = np.concatenate([self._correct(measure, method).p for measure in measures])
            if len(measures) > 1 and (comparison.family == "measure" or comparison.correction == "none"):
                most = np.minimum(p * len(measures), 1)
                if _possible(method, family, comparison.alpha) == "max-statistic":
                    parts = [measure[0].effect.made_scores[0] for measure in measures]
                    p = np.clip(self.resampling.minimum_p(parts), p, most)
                else:
                    p = most
            _spread(family, p_study=p)

    def _correct(self, family: list[EffectBlock], method: str) -> _Corrected:
        alpha, p = self.comparison.alpha, _gather(family, "p")
        least = np.concatenate([_made(block.effect, block.effect.least_p) for block in family])
        method = _possible(method, family, alpha)
        if len(p) <= 1 or method == "none":
            return _Corrected(method, p, alpha, least)
        if method == "cluster":
            return self._clusters([block for block in family if block.effect.made.any()], least)
        if method == "max-statistic":
            scores = [block.effect.made_scores[0] for block in family]
            resampled, critical = self.resampling.max_statistic(scores, alpha)
            if any(block.effect.rival for block in family):
                rivals = [block.effect.made_scores[-1] for block in family]
                resampled = np.maximum(resampled, self.resampling.max_statistic(rivals, alpha)[0])
            df = np.concatenate([_made(block.effect, _numerator_df(block.effect)) for block in family])
            level = np.minimum(special.chdtrc(df, (critical + np.sqrt(df - 0.5)) ** 2), alpha)
            return _Corrected(method, np.maximum(p, resampled), level, np.maximum(least, self._least_resampled(scores)))
        return _Corrected(method, _adjust(p, method), alpha / len(p), _adjust(least, method))

    def _clusters(self, family: list[EffectBlock], least: Floats) -> _Corrected:
        """Find each measure's clusters. Where the family holds several measures, they share alpha equally."""
        parts = []
        for cube, effect, _ in family:
            p, number, floor = effect.columns["p"][effect.made], np.full(effect.made.sum(), np.nan), 0.0
            if len(p) > 1:
                edges = neighbouring_tests(cube.places[effect.made], self.regions, self.problems)
                found = [cluster_p(scores, edges, self.resampling) for scores in effect.made_scores]
                resampled, number = np.max([each for each, _ in found], axis=0), found[0][1]
                # The resampled statistic is not quite the model's, and a test that the model doubts is no finding.
                p = np.where(p < CLUSTER_LEVEL, resampled, np.maximum(p, resampled))
                floor = self._least_resampled(effect.made_scores)
            parts.append([p, number, np.full(len(p), floor)])
        p, number, floors = np.concatenate(parts, axis=1)
        least = np.where(least < CLUSTER_LEVEL, floors, least)
        level = min(self.comparison.alpha, CLUSTER_LEVEL) / len(family)
        return _Corrected("cluster", np.minimum(p * len(family), 1), level, np.minimum(least * len(family), 1), number)

    def _least_resampled(self, scores: list[Scores]) -> float:
        return max(smallest_p(scores), 1 / (self.comparison.resamples + 1))


def _families(blocks: list[EffectBlock], *, by_measure: bool) -> Iterable[list[EffectBlock]]:
    """Gather each effect's blocks. Its follow-ups overall are a family apart, and so are those at given levels."""
    families = defaultdict(list)
    for block in blocks:
        scope = block.cube.measure if by_measure else None
        families[scope, block.effect.factors, block.at == "", block.at == "overall"].append(block)
    return families.values()


def _possible(method: str, family: list[EffectBlock], alpha: float) -> str:
    """Resolve `auto`, and fall back on Holm's method where subjects cannot be resampled."""
    if method not in ("auto", "max-statistic", "cluster"):
        return method
    if not all(block.effect.made_scores for block in family):
        return "holm"
    scores = [block.effect.made_scores[0] for block in family]
    if method == "cluster":
        return method
    if any(schemes(part) != schemes(scores[0]) for part in scores):
        return "holm"
    if method == "auto" and (any(block.effect.prefers_holm for block in family) or smallest_p(scores) >= alpha):
        return "holm"
    return "max-statistic"


def _adjust(p: Floats, method: str) -> Floats:
    if method == "benjamini-hochberg":
        return false_discovery_p(p)
    if method == "bonferroni":
        return np.minimum(p * len(p), 1)
    # Holm's steps. statsmodels collects garbage on each call of its own, which would take most of a comparison's time.
    order = np.argsort(p)
    return np.minimum(np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)), 1)[np.argsort(order)]


def _numerator_df(effect: EffectTests) -> Floats | float:
    """Return the degrees of freedom of the effect itself, which a t has one of."""
    df: Floats | float = 1.0
    if isinstance(effect.size, VarianceExplained | RanksExplained):
        df = effect.size.df
    return df


def _made(effect: EffectTests, values: Floats | float) -> Floats:
    return np.broadcast_to(values, len(effect.reason))[effect.made]


def _gather(family: list[EffectBlock], column: str) -> Floats:
    return np.concatenate([_made(block.effect, block.effect.columns[column]) for block in family])


def _spread(family: list[EffectBlock], **columns: Floats | float) -> None:
    """Give each block its part of the family's columns, with NaN for the tests that could not be made."""
    made = np.concatenate([block.effect.made for block in family])
    ends = np.cumsum([len(block.effect.reason) for block in family])[:-1]
    for name, values in columns.items():
        whole = np.full(len(made), np.nan)
        whole[made] = values
        for block, part in zip(family, np.split(whole, ends), strict=True):
            block.effect.columns[name] = part
