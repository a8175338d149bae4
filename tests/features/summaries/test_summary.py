import numpy as np
import pytest

from neurotropy.features.measuring.chunks import empty_chunk
from neurotropy.features.requests import resolve_measures
from neurotropy.features.summaries.summary import Summariser


@pytest.mark.parametrize(("window", "step"), [(30, 30), (300, 300), (30, 300), (300, 60)])
def test_a_time_course_breaks_only_where_time_was_lost(window, step):
    (request,) = resolve_measures({"name": "katz_fd", "window": window, "step": step})
    starts = np.r_[0:1500:step, 2100:3600:step].astype(float)
    chunk = empty_chunk(request, ["C3"], starts, window)
    chunk.values[:, 0, 0] = starts
    summariser = Summariser(request)
    summariser.add(chunk)
    course = summariser.as_notes()["course"]
    np.testing.assert_array_equal(course["value"], np.insert(starts, len(starts) // 2, np.nan))
