import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from neurotropy.cardiac.scoring import score_beats

samples = st.lists(st.integers(0, 200), max_size=15)


@given(samples, samples)
def test_as_many_pairs_are_made_as_an_optimal_assignment_makes(detected, reference):
    near = np.abs(np.subtract.outer(detected, reference)) <= 10
    pairs = near[linear_sum_assignment(near, maximize=True)].sum()
    score = score_beats(detected, reference, 100)
    assert (score.false, score.missed) == (len(detected) - pairs, len(reference) - pairs)


def test_of_two_detections_the_nearer_is_correct():
    assert score_beats([101, 92], [100], 100).correct.tolist() == [True, False]
