import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from neurotropy.errors import UndefinedMeasureWarning
from neurotropy.evidence import MassFunction, PartialFusion, conflict, fuse
from tests.evidence import naive

seeds = st.integers(0, 10_000)


def random_masses(seed, sources=4, classes=3):
    return np.random.default_rng(seed).dirichlet(np.full(classes + 1, 0.7), sources)


def random_sets(rng):
    sets = {frozenset(rng.choice(list("abcd"), rng.integers(1, 4)).tolist()) for _ in range(4)} | {frozenset("abcd")}
    return dict(zip(sorted(sets, key=sorted), rng.dirichlet(np.ones(len(sets))), strict=True))


@given(seeds)
def test_fusion_is_commutative_and_associative(seed):
    masses = random_masses(seed, sources=6)
    whole = fuse(masses)
    assert_allclose(fuse(np.random.default_rng(seed).permutation(masses)), whole, atol=1e-12)
    assert_allclose(fuse([fuse(masses[:2]), fuse(masses[2:])]), whole, atol=1e-12)
    a, b, c = map(PartialFusion.of, np.split(masses, [1, 4]))
    assert_allclose([((a + b) + c).masses(), (c + (b + a)).masses()], [whole, whole], atol=1e-12)


@given(seeds)
def test_the_fast_rule_equals_the_rule_on_sets(seed):
    masses = random_masses(seed)
    sources = [naive.on_sets(row) for row in masses]
    expected, discarded = naive.dempster(sources)
    first, *others = map(MassFunction, sources)
    assert naive.on_sets(fuse(masses)) == pytest.approx(expected)
    assert first.fuse(*others).masses == pytest.approx(expected)
    assert [conflict(masses), first.conflict(*others)] == pytest.approx([discarded] * 2)


@given(seeds)
def test_any_sets_fuse_as_when_all_products_are_listed_in_any_order(seed):
    rng = np.random.default_rng(seed)
    sources = [random_sets(rng) for _ in range(3)]
    a, b, c = map(MassFunction, sources)
    for fused in (a.fuse(b, c), c.fuse(a).fuse(b), a.fuse(b.fuse(c))):
        assert fused.masses == pytest.approx(naive.dempster(sources)[0])


def test_zadehs_two_doctors_agree_on_what_both_doubt():
    first, second = (MassFunction({one: 0.99, "tumour": 0.01}, frame=["tumour", "a", "b"]) for one in "ab")
    assert first.fuse(second).belief("tumour") == pytest.approx(1)
    assert first.conflict(second) == pytest.approx(0.9999)


def test_what_a_mass_function_says():
    source = MassFunction({"ab": 0.2, ("ab", "c"): 0.5, ("ab", "c", "d"): 0.3})
    assert [source.belief({"ab", "c"}), source.plausibility("d"), source.ignorance] == pytest.approx([0.7, 0.3, 0.3])
    assert source.pignistic() == pytest.approx({"ab": 0.55, "c": 0.35, "d": 0.1})
    assert [source.discount(kept).ignorance for kept in (0, 0.5, 1)] == pytest.approx([1, 0.65, 0.3])


def test_100_000_sources_neither_underflow_nor_lose_their_sum():
    # Two opposed halves cancel, and leave the odds of the last source: (0.5 + 0.25) / (0.25 + 0.25).
    half = random_masses(0, sources=50_000, classes=2)
    masses = np.vstack([half, half[:, [1, 0, 2]], [0.5, 0.25, 0.25]])
    assert_allclose(fuse(masses), [0.6, 0.4, 0], atol=1e-8)
    assert fuse(random_masses(1, sources=100_000, classes=10)).sum() == pytest.approx(1, abs=1e-12)


def test_partial_fusions_can_be_outweighed_after_their_masses_round_to_zero():
    first, second = PartialFusion.of([[0.9, 0, 0.1]] * 1_000), PartialFusion.of([[0, 0.9, 0.1]] * 1_001)
    assert_array_equal(first.masses(), [1, 0, 0])
    assert_allclose((first + second).masses(), [1 / 11, 10 / 11, 0])
    a, b = (MassFunction({one: 0.9, ("a", "b"): 0.1}) for one in "ab")
    assert a.fuse(*[a] * 999).fuse(*[b] * 1_001).belief("b") == pytest.approx(10 / 11)


def test_total_conflict_is_nan_with_a_warning_and_spares_other_rows():
    masses = [[[1, 0, 0], [0, 1, 0]], [[1, 0, 0], [0, 0.5, 0.5]]]
    with pytest.warns(UndefinedMeasureWarning, match="1 of 2.*total conflict"):
        assert_array_equal(fuse(masses), [[np.nan] * 3, [1, 0, 0]])
    assert_allclose(conflict(masses), [1, 0.5])
    with pytest.warns(UndefinedMeasureWarning, match="total conflict"):
        undefined = MassFunction({"a": 1}, frame="ab").fuse(MassFunction({"b": 1}, frame="ab"))
    assert np.isnan([undefined.belief("a"), undefined.ignorance, undefined.pignistic()["b"]]).all()


def test_a_missing_source_or_none_at_all_is_pure_ignorance():
    assert_allclose(fuse([[0.5, 0.2, 0.3], [np.nan] * 3]), [0.5, 0.2, 0.3])
    assert_array_equal(fuse(np.empty((0, 3))), [0, 0, 1])


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: MassFunction({"a": 0.5, "b": 0.4}), "sum to 1"),
        (lambda: MassFunction({"a": np.nan}), "numbers"),
        (lambda: MassFunction({(): 0.5, "a": 0.5}), "empty set"),
        (lambda: MassFunction({"a": 1}).belief("z"), "'z'"),
        (lambda: MassFunction({"a": 1}).fuse(MassFunction({"b": 1})), "one frame"),
        (lambda: PartialFusion.of(random_masses(0)) + PartialFusion.of([random_masses(0)]), "one shape"),
    ],
)
def test_bad_input_is_refused(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
