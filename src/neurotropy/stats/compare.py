"""Run a comparison on a table of measures."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from neurotropy.errors import Problems
from neurotropy.features.regions import Regions
from neurotropy.settings import parse
from neurotropy.stats.anova import anova, pools_unlike_groups
from neurotropy.stats.choice import PROCEDURES, choose_test
from neurotropy.stats.comparison import Comparison, Correction, FollowUp, Pool, TestChoice
from neurotropy.stats.correction import correct
from neurotropy.stats.cube import PLACE, Cube, cubes, fold_axes, long_values
from neurotropy.stats.factors import Outcome
from neurotropy.stats.follow_ups import compare_pair, pairs
from neurotropy.stats.method import describe
from neurotropy.stats.preparation import prepare
from neurotropy.stats.result import FOLLOW_UP_COLUMNS, TEST_COLUMNS, ComparisonResult

_ESTIMATES = ["statistic", "p", "effect_size", "effect_size_low", "effect_size_high", "df", "df2", "epsilon"]
_MOST_PAIRS = 500
_UNLIKE_GROUPS = (
    "{} varies far more in the smallest group than in the largest, which makes an ANOVA's p too small. "
    "Rely on max-statistic correction over several tests, or on pairwise Welch t-tests."
)
_ABSENT = {"contrast": "", "interaction_significant": False}


class _Block(NamedTuple):
    """An outcome, the cube that it came from, and the tests with which it is corrected."""

    cube: Cube
    outcome: Outcome
    family: tuple[object, ...]


def compare(
    table: pd.DataFrame,
    *,
    within: str | Sequence[str] = (),
    between: str | Sequence[str] = (),
    covariates: str | Sequence[str] = (),
    levels: Mapping[str, Sequence[object]] | None = None,
    numeric: str | Sequence[str] = (),
    categorical: str | Sequence[str] = (),
    measures: str | Sequence[str] = (),
    where: Mapping[str, object] | None = None,
    pool: Pool = "none",
    regions: Regions | None = None,
    normalize: str = "none",
    test: TestChoice = "auto",
    follow_up: FollowUp = "none",
    correction: Correction = "auto",
    family: str = "measure",
    resamples: int = 10_000,
    alpha: float = 0.05,
    seed: int = 0,
) -> pd.DataFrame:
    """Test whether measures differ between conditions or groups, as a study's ``[[compare]]`` does.

    ``table`` is a feature table, a summary, or any table with the columns ``subject``, ``value`` and the factors, and
    any of ``recording``, ``measure``, ``channel``, ``band`` and ``scale``. Epochs are averaged to their recording and
    recordings to their subject, who is always the unit. An undefined value takes its subject out of that test alone.

    The design picks the test: a paired or Welch t-test for two levels, a correlation for a quantity, and otherwise an
    ANOVA with Type III sums of squares and the Greenhouse-Geisser correction. Each effect is corrected over a measure's
    channels, bands and scales by maximum-statistic resampling (Westfall and Young 1993), or by Holm's method where
    the design rules that out. The options are those of ``[[compare]]``; ``regions`` maps names to channels.

    Returns one row per test, with the columns of statistics.csv. With a ``follow_up``, the pairs of levels come after
    those rows, and only they fill the column ``at``. What was left out is told in a `RecordingWarning`.

    >>> import pandas as pd, neurotropy as nt
    >>> table = pd.DataFrame({"subject": [1, 2, 3, 4] * 2, "condition": ["rest"] * 4 + ["task"] * 4})
    >>> table["value"] = [1.0, 1.2, 0.9, 1.1, 1.3, 1.4, 1.3, 1.2]
    >>> nt.compare(table, within="condition").loc[0, ["test", "contrast"]].tolist()
    ['paired t', 'task - rest']
    """
    if not isinstance(table, pd.DataFrame):
        raise ValueError(f"table is a {type(table).__name__}; expected a pandas DataFrame.")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"seed is {seed!r}; expected a whole number from 0.")
    comparison = parse(
        Comparison,
        {"within": within, "between": between, "covariates": covariates, "levels": levels or {}, "numeric": numeric}
        | {"categorical": categorical, "measures": measures, "where": where or {}, "normalize": normalize}
        | {"pool": "regions" if regions and pool == "none" else pool, "test": test, "follow_up": follow_up}
        | {"correction": correction, "family": family, "resamples": resamples, "alpha": alpha},
        "compare",
    )
    problems = Problems()
    with np.errstate(all="ignore"):  # what is undefined becomes NaN, with a reason
        rows, design = prepare(table, comparison, regions, problems)
        tests, follow_ups, _ = _test_all(list(cubes(rows, design)), design.axes, comparison, seed, problems)
    problems.emit()
    if follow_ups.empty:
        return tests
    return pd.concat([tests.assign(at="", omnibus_significant=False), follow_ups], ignore_index=True)


def run_comparison(
    summary: pd.DataFrame, comparison: Comparison, *, regions: Regions | None, seed: int, problems: Problems
) -> ComparisonResult:
    """Run one comparison of a study. Raises InputError if the recordings that were measured allow no test.

    A ``duration`` column, with each recording's seconds, makes the warning about unequal lengths exact; without it,
    ``n_epochs`` stands in.
    """
    with np.errstate(all="ignore"):  # what is undefined becomes NaN, with a reason
        rows, design = prepare(summary, comparison, regions, problems)
        measures = list(cubes(rows, design))
        tests, follow_ups, axes = _test_all(measures, design.axes, comparison, seed, problems)
    model, tested = design.model, set(tests["measure"])
    return ComparisonResult(
        comparison=comparison,
        tests=tests,
        follow_ups=follow_ups,
        values=pd.concat(
            [long_values(cube, design.subjects) for cube in measures if cube.measure in tested], ignore_index=True
        ),
        levels={factor.name: factor.levels for factor in model.factors if not factor.numeric},
        method=describe(comparison, model, axes, tests, follow_ups),
        between=[factor.name for factor in model.between],
        within=[factor.name for factor in model.within],
        axes=axes,
        least_p=np.zeros(len(tests)),
        missing=pd.DataFrame(columns=["subject", "used"]),
        normalized=[],
    )


def _test_all(
    measures: list[Cube], axes: list[str], comparison: Comparison, seed: int, problems: Problems
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Return the tests, the follow-ups and the axes that some measure has as factors."""
    blocks: list[_Block] = []
    follow_ups: list[_Block] = []
    for cube in measures:
        folded = fold_axes(cube, axes, comparison, problems)
        if not folded.model.factors:
            problems.note(comparison.about(f"{cube.measure} does not have two levels of it, and is not tested."))
            continue
        procedure = PROCEDURES[choose_test(comparison, folded.model, problems)]
        if procedure.run is anova and pools_unlike_groups(folded.values, folded.model):
            problems.warn(comparison.about(_UNLIKE_GROUPS.format(cube.measure)))
        scope = cube.measure if comparison.family == "measure" else None
        blocks += [_Block(folded, each, (scope, each.factors)) for each in procedure.run(folded.values, folded.model)]
        if comparison.follow_up != "none" and sum(factor.df for factor in folded.model.factors) > 1:
            follow_ups += _follow_up(cube, folded, comparison, scope, problems, ranks=procedure.ranks)
    if not blocks:
        raise comparison.fault("no measure has two levels of it. Name a column of the sheet, or measure more.")
    for stage in (blocks, follow_ups):
        families = defaultdict(list)
        for block in stage:
            families[block.family].append(block.outcome)
        for family in families.values():
            correct(family, comparison, seed)
    _mark_interactions(blocks)
    _mark_omnibus(follow_ups, blocks)
    tests = _table(blocks, comparison, list(TEST_COLUMNS))
    factors = {factor.name for block in blocks for factor in block.cube.model.within}
    axes = [axis for axis in axes if axis in factors]
    if not follow_ups:
        return tests, tests.iloc[:0].assign(at="", omnibus_significant=False), axes
    return tests, _table(follow_ups, comparison, [*TEST_COLUMNS, *FOLLOW_UP_COLUMNS]), axes


def _follow_up(
    cube: Cube, folded: Cube, comparison: Comparison, scope: str | None, problems: Problems, *, ranks: bool
) -> Iterator[_Block]:
    """Compare the levels of the sheet's factors overall, then at each level of all other factors, axes included.

    The levels of an axis are compared only where the sheet gives no factor, and then only overall.
    """
    axes = [f"each {axis.name}" for axis in folded.model.within[len(cube.model.within) :]]
    levels = {factor.name: factor.levels for factor in cube.model.factors if not factor.numeric}
    wanted = pairs(cube.model, simple=True) if cube.model.factors else pairs(folded.model, simple=False)
    chosen = list(itertools.islice(wanted, _MOST_PAIRS + 1))
    if len(chosen) > _MOST_PAIRS:
        text = f"over {_MOST_PAIRS} pairs of levels are too many to follow up. Choose fewer with `levels`."
        problems.warn(comparison.about(text))
        return
    for pair in chosen:
        held = [f"{name} = {levels[name][level]}" for name, level in pair.held.items()]
        sources = [] if held else [(folded, "")]
        if held or (axes and len(levels) == 1):
            sources.append((cube, ", ".join(held + axes)))
        for source, at in sources:
            scheffe = comparison.follow_up == "scheffe"
            outcome = compare_pair(source.values, source.model, pair, scheffe=scheffe, ranks=ranks)
            outcome.columns["at"] = at or "overall"
            yield _Block(source, outcome, (scope, outcome.factors, bool(at)))


def _mark_interactions(blocks: list[_Block]) -> None:
    for block in blocks:
        above = [
            other.outcome.columns["significant"]
            for other in blocks
            if other.cube is block.cube and set(other.outcome.factors) > set(block.outcome.factors)
        ]
        block.outcome.columns["interaction_significant"] = np.any(above, axis=0)


def _mark_omnibus(follow_ups: list[_Block], blocks: list[_Block]) -> None:
    for block in follow_ups:
        (name,) = block.outcome.factors
        holding = [each for each in blocks if each.cube.measure == block.cube.measure and name in each.outcome.factors]
        places = holding[0].cube.places
        hit = places[np.any([each.outcome.columns["significant"] for each in holding], axis=0)]
        shared = [column for column in PLACE if places[column].nunique() > 1]
        block.outcome.columns["omnibus_significant"] = (
            pd.MultiIndex.from_frame(block.cube.places[shared]).isin(pd.MultiIndex.from_frame(hit[shared]))
            if shared
            else len(hit) > 0
        )


def _table(blocks: list[_Block], comparison: Comparison, names: list[str]) -> pd.DataFrame:
    parts = defaultdict(list)
    for cube, outcome, _ in blocks:
        columns = {**_ABSENT, **outcome.columns, "measure": cube.measure, "reason": outcome.reason}
        columns |= {"effect": " x ".join(outcome.factors), "comparison": comparison.title}
        columns |= {name: np.where(outcome.reason == "", columns.get(name, np.nan), np.nan) for name in _ESTIMATES}
        for name in set(names) - set(PLACE):
            parts[name].append(np.broadcast_to(columns.get(name, np.nan), len(outcome.reason)))
    places = pd.concat([block.cube.places for block in blocks], ignore_index=True)
    table = {name: places[name] if name in PLACE else np.concatenate(parts[name]) for name in names}
    return pd.DataFrame(table | {"n": table["n"].astype(int)})
