"""Run a comparison on a table of measures."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from neurotropy.errors import Problems
from neurotropy.features.regions import Regions
from neurotropy.measures.flags import Floats
from neurotropy.settings import parse
from neurotropy.stats.codes import MEASURE_NOT_TESTED, TOO_MANY_PAIRS
from neurotropy.stats.columns import with_slow_quantities
from neurotropy.stats.comparison import Comparison, Correction, FollowUp, Pool, TestChoice
from neurotropy.stats.correction.families import Corrector, EffectBlock
from neurotropy.stats.cube import PLACE, Cube, cubes, fold_axes, long_values
from neurotropy.stats.method import describe
from neurotropy.stats.models.choice import Procedure, choose_test
from neurotropy.stats.models.follow_ups import FollowUps, pairs
from neurotropy.stats.models.formula import NO_VARIATION, EffectTests, Mask
from neurotropy.stats.preparation import Prepared, check_lengths, prepare
from neurotropy.stats.result import FOLLOW_UP_ORDER, TEST_COLUMNS, ComparisonResult, tabulate

_MOST_PAIRS = 500


class _Tables(NamedTuple):
    tests: pd.DataFrame
    follow_ups: pd.DataFrame
    least_p: Floats
    cubes: list[Cube]  # of the measures that were tested, with no axis folded
    axes: list[str]  # those that some measure has as factors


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

    The design picks the model: a paired or Welch t-test for two levels, a correlation for a quantity, a t-test of the
    subjects' slopes for a quantity within subjects, and otherwise an ANOVA with Type III sums of squares and the
    Greenhouse-Geisser correction. Missed levels, covariates that change and unequal variances are allowed for. Each
    effect is corrected over a measure's channels, bands and scales by maximum-statistic resampling (Westfall and Young
    1993), or by Holm's method with covariates. The options are those of ``[[compare]]``; ``regions`` maps names to
    channels. A column ``surrogate``, of values on phase-randomised copies, gives the spectral control.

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
    if regions and pool == "none":
        pool = "regions"
    comparison = parse(
        Comparison,
        {"within": within, "between": between, "covariates": covariates, "levels": levels or {}, "numeric": numeric}
        | {"categorical": categorical, "measures": measures, "where": where or {}, "normalize": normalize}
        | {"pool": pool, "test": test, "follow_up": follow_up}
        | {"correction": correction, "family": family, "resamples": resamples, "alpha": alpha},
        "compare",
    )
    problems = Problems()
    with np.errstate(all="ignore"):  # what is undefined becomes NaN, with a reason
        prepared = prepare(table, comparison, regions, problems)
        check_lengths(table, comparison, prepared.design, problems)
        tests, follow_ups, *_ = _test_all(prepared, comparison, seed, problems)
    problems.emit()
    if follow_ups.empty:
        return tests
    return pd.concat([tests.assign(at="", omnibus_significant=False)[FOLLOW_UP_ORDER], follow_ups], ignore_index=True)


def run_comparison(
    summary: pd.DataFrame, comparison: Comparison, *, regions: Regions | None, seed: int, problems: Problems
) -> ComparisonResult:
    """Run one comparison of a study. Raises InputError if the recordings that were measured allow no test."""
    with np.errstate(all="ignore"):  # what is undefined becomes NaN, with a reason
        prepared = prepare(summary, with_slow_quantities(comparison, summary), regions, problems)
        tables = _test_all(prepared, comparison, seed, problems)
    design, formula = prepared.design, prepared.design.formula
    return ComparisonResult(
        comparison=comparison,
        tests=tables.tests,
        follow_ups=tables.follow_ups,
        values=pd.concat([long_values(cube, design.subjects) for cube in tables.cubes], ignore_index=True),
        levels={factor.name: factor.levels for factor in formula.factors if not factor.numeric},
        method=describe(comparison, prepared, tables.axes, tables.tests, tables.follow_ups),
        between=[factor.name for factor in formula.between],
        within=[factor.name for factor in formula.within],
        axes=tables.axes,
        least_p=tables.least_p,
        missing=design.missing,
        normalized=prepared.normalized,
    )


def _test_all(prepared: Prepared, comparison: Comparison, seed: int, problems: Problems) -> _Tables:
    tested, blocks, beyond = [], [], []
    for cube in cubes(prepared.rows, prepared.design):
        folded = fold_axes(cube, prepared.design.axes, comparison, problems)
        if not folded.formula.factors:
            text = comparison.about(f"{cube.measure} does not have two levels of it, and is not tested.")
            problems.note(text, code=MEASURE_NOT_TESTED, details={"measure": cube.measure})
            continue
        own, own_beyond = _test_measure(cube, folded, comparison, problems)
        tested.append(cube)
        blocks += own
        beyond += own_beyond
    if not blocks:
        raise comparison.fault("no measure has two levels of it. Name a column of the sheet, or measure more.")

    corrector = Corrector(comparison, prepared.regions, seed, problems)
    corrector.correct(blocks)
    corrector.correct_over_measures(blocks)
    corrector.correct([difference for _, difference in beyond])
    for block, difference in beyond:
        block.effect.columns["p_beyond_spectrum"] = difference.effect.columns["p_corrected"]

    tests, follow_ups = [block for block in blocks if not block.at], [block for block in blocks if block.at]
    _mark_interactions(tests)
    _mark_omnibus(follow_ups, tests)
    for block in blocks:
        _rank_rates(block, tests)
    table = tabulate(tests, comparison, [*TEST_COLUMNS, "least_p"])
    least_p = table.pop("least_p").to_numpy()
    pairs_table = table.iloc[:0].assign(at="", omnibus_significant=False)[FOLLOW_UP_ORDER]
    if follow_ups:
        pairs_table = tabulate(follow_ups, comparison, FOLLOW_UP_ORDER)
    factors = {factor.name for block in tests for factor in block.cube.formula.within}
    return _Tables(table, pairs_table, least_p, tested, [axis for axis in prepared.design.axes if axis in factors])


def _test_measure(
    cube: Cube, folded: Cube, comparison: Comparison, problems: Problems
) -> tuple[list[EffectBlock], list[tuple[EffectBlock, EffectBlock]]]:
    """Return a measure's tests. If it has copies, also pair each with the same test of original minus copy."""
    procedure = choose_test(comparison, folded.formula, problems)

    def run(cube: Cube, folded: Cube) -> list[EffectBlock]:
        blocks = [EffectBlock(folded, effect) for effect in procedure.run(folded.values, folded.formula)]
        if comparison.follow_up != "none" and sum(factor.df for factor in folded.formula.factors) > 1:
            blocks += _follow_up(cube, folded, procedure, comparison, problems)
        return blocks

    blocks = run(cube, folded)
    if np.isnan(cube.copies).all():
        return blocks, []
    differences, originals = run(cube.beyond_spectrum(), folded.beyond_spectrum()), blocks
    if (np.isnan(cube.copies) != np.isnan(cube.values)).any():  # a share must compare the same subjects
        originals = run(cube.where_copied(), folded.where_copied())
    for block, original, difference in zip(blocks, originals, differences, strict=True):
        share = _spectral_share(original.effect, difference.effect)
        block.effect.columns["spectral_share"] = np.where(block.effect.made, share, np.nan)
    return blocks, list(zip(blocks, differences, strict=True))


def _spectral_share(original: EffectTests, difference: EffectTests) -> Floats:
    """Return the copies' effect over the originals'. Of several dimensions, the part along the originals' counts."""
    whole, beyond = (each.estimate.reshape(len(each.reason), -1) for each in (original, difference))
    share = 1 - (beyond * whole).sum(axis=1) / (whole**2).sum(axis=1)
    known = original.made & (difference.made | (difference.reason == NO_VARIATION)) & np.isfinite(share)
    return np.where(known, share, np.nan)


def _follow_up(
    cube: Cube, folded: Cube, procedure: Procedure, comparison: Comparison, problems: Problems
) -> Iterator[EffectBlock]:
    """Compare the levels of the sheet's factors overall, then at each level of all other factors, axes included.

    The levels of an axis are compared only where the sheet gives no factor, and then only overall.
    """
    axes = [f"each {axis.name}" for axis in folded.formula.within[len(cube.formula.within) :]]
    levels = {factor.name: factor.levels for factor in cube.formula.factors if not factor.numeric}
    wanted = pairs(cube.formula, simple=True) if cube.formula.factors else pairs(folded.formula, simple=False)
    chosen = list(itertools.islice(wanted, _MOST_PAIRS + 1))
    if len(chosen) > _MOST_PAIRS:
        text = f"over {_MOST_PAIRS} pairs of levels are too many to follow up. Choose fewer with `levels`."
        problems.warn(comparison.about(text), code=TOO_MANY_PAIRS)
        return

    def at(held: dict[str, int]) -> str:
        return ", ".join([*(f"{name} = {levels[name][level]}" for name, level in held.items()), *axes])

    scheffe = comparison.follow_up == "scheffe"
    overall = FollowUps(folded.values, folded.formula, scheffe=scheffe, ranks=procedure.ranks)
    local = overall
    if axes:
        local = FollowUps(cube.values, cube.formula, scheffe=scheffe, ranks=procedure.ranks)
    for pair in chosen:
        if not pair.held:
            yield EffectBlock(folded, overall.pair(pair), "overall")
        if pair.held or (axes and len(levels) == 1):
            yield EffectBlock(cube, local.pair(pair), at(pair.held))
    for held, effect in local.slopes():
        yield EffectBlock(cube, effect, at(held) or "overall")


def _mark_interactions(tests: list[EffectBlock]) -> None:
    for block in tests:
        above = [
            other.effect.columns["significant"]
            for other in tests
            if other.cube is block.cube and set(other.effect.factors) > set(block.effect.factors)
        ]
        block.effect.columns["interaction_significant"] = np.any(above, axis=0)


def _mark_omnibus(follow_ups: list[EffectBlock], tests: list[EffectBlock]) -> None:
    for block in follow_ups:
        holding = [each for each in _of_measure(tests, block) if set(each.effect.factors) >= set(block.effect.factors)]
        hit = np.any([each.effect.columns["significant"] for each in holding], axis=0)
        block.effect.columns["omnibus_significant"] = _at_places(block, holding[0], hit)


def _rank_rates(block: EffectBlock, tests: list[EffectBlock]) -> None:
    """Rank bands and places as Alaraj et al. (2012) do: where the factor has an effect and no interaction.

    As in their tables 7 and 8, a place where two factors between subjects both have an effect is ranked for neither.
    Those where the second level is higher are ranked apart from those where the first is.
    """
    columns = block.effect.columns
    if "increasing_rate" not in columns:
        return
    main = next(each for each in _of_measure(tests, block) if each.effect.factors == block.effect.factors)
    plain = main.effect.columns["significant"] & ~main.effect.columns["interaction_significant"]
    groups = {(factor.name,) for factor in main.cube.formula.between}
    if main.effect.factors in groups:
        for other in _of_measure(tests, block):
            if other is not main and other.effect.factors in groups:
                plain = plain & ~other.effect.columns["significant"]
    if plain.any():
        rates = pd.Series(columns["increasing_rate"]).where(_at_places(block, main, plain) & block.effect.made)
        rises = columns["mean_second"] > columns["mean_first"]
        columns["increasing_rank"] = rates.groupby(rises).rank(method="min", ascending=False).to_numpy()


def _of_measure(tests: list[EffectBlock], block: EffectBlock) -> list[EffectBlock]:
    return [each for each in tests if each.cube.measure == block.cube.measure]


def _at_places(block: EffectBlock, other: EffectBlock, chosen: Mask) -> Mask:
    """Tell which of a block's tests lie at the chosen places of another, in which some axes may be factors."""
    if block.cube is other.cube:
        return chosen
    places = other.cube.places
    shared = [column for column in PLACE if places[column].nunique() > 1]
    if not shared:
        return np.full(len(block.cube.places), chosen.any())
    return np.asarray(
        pd.MultiIndex.from_frame(block.cube.places[shared]).isin(pd.MultiIndex.from_frame(places[chosen][shared]))
    )
