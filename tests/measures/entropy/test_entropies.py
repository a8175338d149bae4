"""The entropies and Lempel-Ziv against their plain twins and known answers."""

import math
import tracemalloc
from functools import partial

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

import neurotropy as nt
from neurotropy.measures.entropy.ordinal import permutation_entropy_of_series
from neurotropy.measures.entropy.templates import approximate_entropy_of_series, sample_entropy_of_series
from neurotropy.measures.flags import Flag, collect_flags
from neurotropy.measures.rows import sharing_work
from tests.measures import naive
from tests.measures.signals import noise, simulated_eeg

TEMPLATES = [{}, {"m": 1, "r": 0.5}, {"m": 4, "r": 0.6, "delay": 3}, {"tolerance": 3.0}, {"m": 1, "tolerance": 1e9}]
CASES = [
    *((name, options) for name in ("sample_entropy", "approximate_entropy") for options in TEMPLATES),
    *(("fuzzy_entropy", options) for options in ({}, {"m": 1, "n": 1}, {"m": 4, "r": 0.1, "n": 2.5, "delay": 2})),
    *(("permutation_entropy", {"order": order, "delay": 2}) for order in (2, 3, 4, 6, 7, 15)),
    ("permutation_entropy", {"normalize": False}),
]


@pytest.mark.parametrize(("name", "options"), CASES, ids=str)
def test_each_entropy_equals_its_twin(eeg, name, options):
    rows = eeg[:2, :1100]
    expected = [getattr(naive, name)(row, **options) for row in rows]
    assert_allclose(getattr(nt, name)(rows, **options), expected, rtol=0, atol=1e-9)


@settings(max_examples=200)
@given(
    steps=st.lists(st.integers(-6, 6), min_size=14, max_size=200),
    unit=st.sampled_from([1, 0.1, 1e-7]),
    outlier=st.sampled_from([0, 1e3, -1e9]),
    m=st.integers(1, 4),
    delay=st.integers(1, 3),
    reach=st.integers(0, 4),
)
def test_distances_that_equal_the_tolerance_match(steps, unit, outlier, m, delay, reach):
    x = unit * np.array([*steps, outlier], float)
    assume(np.ptp(x))
    options = {"m": m, "delay": delay, "tolerance": reach * unit}
    with collect_flags():
        assert_allclose(nt.sample_entropy(x, **options), naive.sample_entropy(x, **options), atol=1e-12)
    assert_allclose(nt.approximate_entropy(x, **options), naive.approximate_entropy(x, **options), atol=1e-12)


@pytest.mark.parametrize("length", [63, 64, 65, 126, 400, 401])  # past 400 the samples are sorted
def test_counts_are_exact_within_a_rounding_of_the_tolerance(length):
    x = np.round(2 * noise(length)) + 1e-6 * noise(length, seed=1)
    assert nt.sample_entropy(x, tolerance=1) == pytest.approx(naive.sample_entropy(x, tolerance=1), abs=1e-12)


@pytest.mark.parametrize("r", [1e-7, 1e-3, 0.05, 0.2, 50])  # from a grid that would be too wide to one of a few points
@pytest.mark.parametrize("m", [1, 2])
def test_fuzzy_entropy_is_within_1e_10_at_any_tolerance(r, m):
    x = simulated_eeg(2, 400)
    x[1, 200] = 1e3
    assert_allclose(nt.fuzzy_entropy(x, m=m, r=r), [naive.fuzzy_entropy(row, m=m, r=r) for row in x], 0, 1e-10)


def test_measures_that_share_their_work_give_their_own_values():
    x = simulated_eeg(3, 1500) * np.where(np.arange(1500) % 300 < 90, 0.1, 2)
    calls = [
        partial(nt.multiscale_index, scales=4),
        partial(nt.multiscale_entropy, scales=4),
        partial(nt.multiscale_entropy, scales=4, refined=True),
        partial(nt.multiscale_entropy, scales=4, r=0.3),
        partial(nt.multiscale_entropy, scales=4, kind="fuzzy"),
        partial(nt.continuity, fs=100, shortest=10),  # for which the rows are too short
        partial(nt.continuity, fs=100),
        partial(nt.burst_rate, fs=100),
        partial(nt.continuity, fs=100, threshold=8),
        lambda rows: nt.continuity(2 * rows, 100),
    ]
    with collect_flags():
        alone = [call(x) for call in calls]
        with sharing_work(x):
            for call, expected in zip(calls, alone, strict=True):
                assert_allclose(call(x), expected, rtol=0)


def test_a_huge_spike_leaves_the_counts_exact():
    x = simulated_eeg(1500)
    x[700] = 1e7
    assert nt.sample_entropy(x, tolerance=3) == pytest.approx(naive.sample_entropy(x, tolerance=3), abs=1e-12)


@pytest.mark.parametrize("length", [65_534, 65_537])
def test_counts_are_exact_on_both_sides_of_16_bit_ranks(length):
    x = noise(length)
    longer = naive.embed(x, 3)
    pairs = [len(KDTree(each).query_pairs(0.02, np.inf, output_type="ndarray")) for each in (longer, longer[:, :2])]
    assert nt.sample_entropy(x, tolerance=0.02) == pytest.approx(naive.log_ratio(*pairs), abs=1e-12)


def test_the_sample_entropy_of_white_noise_is_that_of_theory_at_each_scale():
    scales = np.array([1, 2, 5])
    expected = [-math.log(math.erf(0.1 * math.sqrt(scale))) for scale in scales]
    assert_allclose(nt.multiscale_entropy(noise(30_000), scales=scales), expected, atol=0.02)


def test_a_row_without_matches_is_undefined_not_infinite():
    with pytest.warns(nt.UndefinedMeasureWarning, match="no templates match"):
        assert np.isnan(nt.sample_entropy([[1, 2, 3, 4, 5, 6], [1, 2, 9, 1, 2, 5]], tolerance=0.5)).all()


def test_of_equal_samples_the_earlier_ranks_lower():
    assert nt.permutation_entropy([1, 1, 1, 2, 2, 3, 3, 3]) == 0
    assert nt.permutation_entropy([3, 2, 2, 1, 1], order=2) == 1


@pytest.mark.parametrize(
    ("ours", "twin", "options"),
    [
        (sample_entropy_of_series, naive.sample_entropy, {"m": 2, "r": 0.3}),
        (approximate_entropy_of_series, naive.approximate_entropy, {"m": 2, "r": 0.3}),
        (permutation_entropy_of_series, naive.permutation_entropy, {"order": 3}),
        (permutation_entropy_of_series, naive.permutation_entropy, {"order": 7}),
    ],
)
def test_no_template_reaches_across_a_break_or_into_the_next_series(ours, twin, options):
    broken = np.where(noise(500, seed=1) > 1.8, np.nan, np.round(simulated_eeg(500)))
    series = [broken[:300], [], broken[300:], np.full(50, 0.1), np.full(9, np.nan), [1, 2]]
    values, flags = ours(np.concatenate(series), np.cumsum([0, *map(len, series)]), **options)
    assert_allclose(values, [twin(series[0], **options), np.nan, twin(series[2], **options), *[np.nan] * 3])
    assert list(flags) == [Flag.OK, Flag.TOO_SHORT, Flag.OK, Flag.FLAT, Flag.TOO_SHORT, Flag.TOO_SHORT]


@pytest.mark.parametrize("refined", [False, True])
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("sample", {}),
        ("sample", {"m": 3, "r": 0.5, "delay": 2}),
        ("fuzzy", {}),
        ("fuzzy", {"m": 3, "r": 0.15, "delay": 2}),
        ("permutation", {}),
        ("permutation", {"order": 4, "delay": 2}),
    ],
    ids=str,
)
def test_each_multiscale_curve_equals_its_twin(eeg, kind, options, refined):
    x, scales = eeg[2, :803], [7, 1, 2, 12]
    expected = [naive.multiscale_entropy(x, kind, scale, refined, **options) for scale in scales]
    found = nt.multiscale_entropy(x, kind=kind, scales=scales, refined=refined, **options)
    assert_allclose(found, expected, rtol=0, atol=1e-9)


def test_the_index_is_the_mean_of_the_defined_scales_and_says_so():
    x, scales = simulated_eeg(600), [1, 2, 3, 200]
    with collect_flags() as flags:
        curve = nt.multiscale_entropy(x, scales=scales)
    assert list(flags[0]) == [Flag.OK, Flag.OK, Flag.OK, Flag.TOO_SHORT]
    with pytest.warns(nt.UndefinedMeasureWarning, match="undefined scales were left out"):
        assert nt.multiscale_index(x, scales=scales) == pytest.approx(curve[:3].mean())
    assert nt.multiscale_index(x, scales=scales, count=True) == 3


@pytest.mark.parametrize("length", [1000, 8000])
@pytest.mark.parametrize(("threshold", "level"), [("mean", np.mean), ("median", np.median)])
def test_lempel_ziv_equals_its_twin(eeg, length, threshold, level):
    x = eeg[0, :length]
    expected = naive.phrase_count(x > level(x)) * math.log2(length) / length
    assert nt.lempel_ziv(x, threshold=threshold) == pytest.approx(expected, abs=1e-12)


@given(
    motif=st.lists(st.booleans(), min_size=1, max_size=90),
    length=st.sampled_from([4, 63, 64, 65, 129, 700, 8001]),
    flips=st.lists(st.integers(0, 8000), max_size=4),
)
@settings(max_examples=100)
def test_lempel_ziv_follows_long_copies(motif, length, flips):
    highs = np.resize(motif, length)
    highs[np.array(flips, int) % length] ^= True
    assume(highs.any() and not highs.all())
    assert nt.lempel_ziv(highs, normalize=False) == naive.phrase_count(highs)


@pytest.mark.parametrize("length", [9_000, 11_000])  # the way to count changes past 5,000 runs
def test_lempel_ziv_of_noise_is_counted_alike_both_ways(length):
    highs = noise(length) > 0
    assert nt.lempel_ziv(highs, normalize=False) == naive.phrase_count(highs)


def test_a_sample_at_the_mean_is_low_in_any_unit():
    x = np.round(simulated_eeg(500))
    x = np.concatenate([x, -x])
    for unit, offset in [(1, 0), (0.1, 0.3), (1e-6, -0.007), (0.7, 1000.1)]:
        assert nt.lempel_ziv(unit * x + offset, normalize=False) == naive.phrase_count(x > 0)


@pytest.mark.parametrize("measure", [nt.sample_entropy, nt.approximate_entropy, nt.fuzzy_entropy, nt.lyapunov])
def test_a_long_row_needs_no_table_of_pairs(measure):
    x = noise(30_000 if measure is nt.fuzzy_entropy else 100_000)  # it weighs every pair; a table would take 7 GB
    measure(x[:70_000] if measure in (nt.sample_entropy, nt.approximate_entropy) else x[:100])  # load the kernels
    tracemalloc.start()  # it sees the arrays of Numba's kernels too
    try:
        assert np.isfinite(measure(x))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert x.nbytes < peak < 200e6


@pytest.mark.parametrize(
    ("folder", "entropy", "complexity"),
    [("A_Z", 1.01, 0.54), ("B_O", 0.91, 0.55), ("C_N", 0.67, 0.36), ("D_F", 0.62, 0.34), ("E_S", 0.50, 0.37)],
)
def test_the_bonn_sets_have_their_known_means(data, folder, entropy, complexity):
    rows = [np.loadtxt(path) for path in (data / "bonn" / folder).iterdir() if path.suffix.lower() == ".txt"]
    assert len(rows) == 100
    assert nt.sample_entropy(rows).mean() == pytest.approx(entropy, abs=0.005)
    assert nt.lempel_ziv(rows).mean() == pytest.approx(complexity, abs=0.006)  # O is 0.5445
