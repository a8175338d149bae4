"""What a comparison gives: its tables, and what their columns mean."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from neurotropy.measures.flags import Floats
from neurotropy.stats.comparison import Comparison
from neurotropy.stats.correction.families import EffectBlock
from neurotropy.stats.cube import PLACE

# The columns of statistics.csv. Where one does not apply it is "" (text), <NA> (scale) or NaN.
TEST_COLUMNS = {
    "effect": "The factor tested, or an interaction such as `group x condition`.",
    "test": "The model that ran, such as `paired t`, `t of slopes` or `ANCOVA with unequal variances`.",
    "measure": "The measure.",
    "channel": "The channel or region; `all` for the mean of all; empty where channel is a factor.",
    "band": "The band; empty where the measure has none, or band is a factor.",
    "scale": "The scale; empty where the measure has none, or scale is a factor.",
    "n": "Subjects in this test. An undefined value takes its subject out of that test alone.",
    "statistic": "t, F, W (Wilcoxon), U (of the second group), H, Friedman's chi-squared, or a correlation's r.",
    "effect_size": "See `effect_size_name`. Positive where the second level is higher, if it has a sign.",
    "p": "Two-sided, and not corrected for the number of tests. Includes the Greenhouse-Geisser correction.",
    "p_corrected": "Corrected over the family. Never below `p`, unless it is a cluster's.",
    "correction": "`max-statistic`, `cluster`, `holm`, `bonferroni`, `benjamini-hochberg` or `none`.",
    "comparison": "The comparison's `name`, or else its factors and settings.",
    "effect_size_name": "`Cohen's dz`, `Cohen's d`, `partial eta squared`, `rank-biserial r`, `epsilon squared`, "
    "`Kendall's W` or `r`.",
    "effect_size_low": "The lower end of the effect size's 95% interval, not corrected for the number of tests.",
    "effect_size_high": "Its upper end.",
    "df": "Degrees of freedom; for F those of the numerator, times `epsilon`.",
    "df2": "For F, those of the denominator, times `epsilon`.",
    "epsilon": "The Greenhouse-Geisser factor, for a within-subject effect of more than one degree of freedom.",
    "contrast": "The direction of an effect of two levels, such as `task - rest`.",
    "mean_first": "The mean or slope at the first of two levels. Groups count equally; covariates are at their mean.",
    "mean_second": "The same at the second.",
    "increasing_rate": "The complexity increasing rate in percent: (higher - lower) / lower, of two positive means.",
    "family_size": "The number of tests corrected together.",
    "significant": "Whether `p_corrected` is under `alpha`.",
    "interaction_significant": "Whether an interaction that holds this effect is significant at the same place. "
    "If so, read the follow-ups and not this row.",
    "reason": "Why the test could not be made; empty if it was.",
    "spectral_share": "The effect in the phase-randomised copies over that in the originals. Near 1, the spectrum "
    "accounts for it. It means little where there is no effect.",
    "p_beyond_spectrum": "The same test of original minus copy, corrected like `p_corrected`.",
    "p_study": 'Also corrected over all of the comparison\'s measures, even with `correction = "none"`.',
    "detectable": "The effect size that would be significant after correction in 80% of studies like this one; empty "
    "if none would.",
    "cluster": 'With `correction = "cluster"`, the number of the cluster that holds this test, from the heaviest.',
    "increasing_rank": "1 for the band and place with the greatest `increasing_rate`, among those where the factor is "
    "significant, with no interaction and no effect of a second factor between subjects, and the same level is higher.",
    "slope": "For a quantity within subjects, the mean change per unit, or the difference of two groups' slopes.",
}

# Follow-ups have the same columns and these. Their `effect` is the factor whose two levels are compared, or a slope's.
FOLLOW_UP_COLUMNS = {
    "at": "The levels at which the other factors are held, such as `group = patient`, or `overall` for the mean over "
    "them. A channel, band or scale that is a factor is held in its own column, and `at` says `each channel`.",
    "omnibus_significant": "Whether an effect that holds this factor is significant in the test that this follows.",
}
# Users' scripts may read columns by their place, so those that came later stand last.
_FIRST = list(TEST_COLUMNS).index("spectral_share")
FOLLOW_UP_ORDER = [*list(TEST_COLUMNS)[:_FIRST], *FOLLOW_UP_COLUMNS, *list(TEST_COLUMNS)[_FIRST:]]

_ESTIMATES = ["statistic", "p", "effect_size", "effect_size_low", "effect_size_high", "df", "df2", "epsilon", "slope"]
_ABSENT: dict[str, Any] = {"contrast": "", "interaction_significant": False}


@dataclass(frozen=True)
class ComparisonResult:
    """The tests of one comparison, and what a report needs to show them."""

    comparison: Comparison
    tests: pd.DataFrame  # TEST_COLUMNS: one row per effect, measure, channel, band and scale
    follow_ups: pd.DataFrame  # TEST_COLUMNS and FOLLOW_UP_COLUMNS; no rows after a test of two levels or a correlation
    values: pd.DataFrame  # what was tested: subject, between, within, measure, channel, band, scale, value; no NaN
    levels: dict[str, list[str]]  # each factor's levels in order; a quantity, which is float in `values`, has no entry
    method: str  # sentences for the methods text: the test, the correction and its family
    between: list[str]  # as the table spells them
    within: list[str]  # as the table spells them, without the axes
    axes: list[str]  # of "channel" (or "region", held in the channel column), "band" and "scale": those made factors
    least_p: Floats  # for each row of `tests`, the lowest corrected p that any values could have given
    missing: pd.DataFrame  # subject, the within factors, `used`: a row for each level that a subject lacks
    normalized: list[str]  # the measures that were divided by each subject's mean


def tabulate(blocks: list[EffectBlock], comparison: Comparison, names: list[str]) -> pd.DataFrame:
    """Return one row for each test of the corrected blocks, with the columns that are named."""
    parts = defaultdict(list)
    for block in blocks:
        columns = _columns(block, comparison)
        for name in set(names) - set(PLACE):
            parts[name].append(np.broadcast_to(columns.get(name, np.nan), len(block.effect.reason)))
    places = pd.concat([block.cube.places for block in blocks], ignore_index=True)
    table = {name: np.concatenate(arrays) for name, arrays in parts.items()} | dict(places.items())
    return pd.DataFrame(table)[names].astype({"n": int, "cluster": "Int64", "increasing_rank": "Int64"})


def _columns(block: EffectBlock, comparison: Comparison) -> dict[str, Any]:
    effect = block.effect
    low, high = effect.size.limits()
    columns = _ABSENT | effect.columns
    columns.update(comparison=comparison.title, measure=block.cube.measure, effect=" x ".join(effect.factors))
    columns.update(effect_size_name=effect.size.name, effect_size=effect.size.value, reason=effect.reason)
    columns.update(effect_size_low=low, effect_size_high=high, at=block.at)
    possible = effect.made & (columns["least_p"] < comparison.alpha)
    columns["detectable"] = effect.size.detectable(np.where(possible, columns["level"], np.nan))
    return columns | {name: np.where(effect.made, columns.get(name, np.nan), np.nan) for name in _ESTIMATES}
