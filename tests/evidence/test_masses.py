import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import neurotropy as nt
from neurotropy.evidence import belief, discount, from_correlations, fuse, pignistic, plausibility

# Napoli 2018, section 2.4.1.
WORKED = [
    ([0.01, 0.03, 0.12, 0.98], [0, 0, 0, 0.9081, 0.0919]),
    ([0.98, 0.83, 0.40, 0.30], [0.2303, 0.1120, 0, 0, 0.6577]),
    ([0.31, 0.32, 0.43, 0.44], [0, 0, 0.0158, 0.0191, 0.9652]),
    ([0.31, 0.32, 0.73, 0.74], [0, 0, 0.0998, 0.1061, 0.7942]),
]


def test_the_dissertations_examples_are_reproduced():
    correlations, printed = zip(*WORKED, strict=True)
    assert_allclose(nt.evidence.from_correlations(correlations), printed, atol=5.1e-5)
    masses = from_correlations(correlations[1])
    assert_allclose([belief(masses)[:2], plausibility(masses)[:2]], [[0.2303, 0.1120], [0.8880, 0.7697]], atol=1e-4)


def test_masses_as_printed_are_accepted():
    assert fuse([printed for _, printed in WORKED]).sum() == pytest.approx(1)


@pytest.mark.parametrize("v", [[0.1] * 7, [0.7] * 3, [1, 1], [-0.2, -0.9], [0.9, np.nan, 0.1], [np.nan] * 2])
def test_equal_negative_or_missing_correlations_are_pure_ignorance(v):
    assert_array_equal(from_correlations(v), [0] * len(v) + [1])


def test_a_correlation_equal_to_the_mean_is_no_focal_element():
    for low in np.arange(1, 80) / 100:
        assert_allclose(from_correlations([low, low + 0.1, low + 0.2])[:3], [0, 0, (low + 0.2) * 0.3 / 2])


@given(st.lists(st.floats(-1, 1), min_size=2, max_size=12))
def test_any_correlations_give_masses_that_bracket_the_bet(v):
    masses = from_correlations(v)
    assert masses.min() >= 0
    assert_allclose([masses.sum(), pignistic(masses).sum()], 1)
    assert (belief(masses) <= pignistic(masses)).all()
    assert (pignistic(masses) <= plausibility(masses)).all()


def test_each_source_is_discounted_by_its_own_reliability():
    masses = np.array([[0.6, 0.2, 0.2]] * 3)
    assert_allclose(discount(masses, [1, 0.5, 0]), [[0.6, 0.2, 0.2], [0.3, 0.1, 0.6], [0, 0, 1]])
    assert_array_equal(masses, [[0.6, 0.2, 0.2]] * 3)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (from_correlations, [[0.5]], "at least 2"),
        (from_correlations, [[0.5, 1.5]], "1.5"),
        (from_correlations, [[0.5, -np.inf]], "-1 to 1"),
        (from_correlations, [[0.5, 1j]], "real numbers"),
        (fuse, [[[1.2, -0.2, 0]]], "negative, got -0.2"),
        (fuse, [[[0.5, 0.2, 0.2]]], "sum of 0.9"),
        (fuse, [[[0.5, np.nan, 0.5]]], "sum to 1"),
        (fuse, [[[0.5, 0.5], [0.5, 0.25, 0.25]]], "one length"),
        (fuse, [[0.5, 0.25, 0.25]], "sources"),
        (discount, [[0.5, 0.25, 0.25], 1.1], "1.1"),
        (discount, [[[0.5, 0.25, 0.25]] * 2, [1, 1, 1]], r"shape \(3,\)"),
    ],
)
def test_bad_input_is_refused(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
