import numpy as np
import pandas as pd
import pytest

from neurotropy.errors import Code, Problems
from neurotropy.report.sections.quality import problems_section, warn_of_imbalance

N = 12


def warnings_of(factor="group", **columns):
    recordings = [f"r{i}" for i in range(N)]
    usual = {"recording": recordings, "signal": "eeg", "fs": 256.0, "n_channels": 19, "selected": 60.0, "kept": 60.0}
    factors = pd.DataFrame({"recording": recordings, "group": by_group("a", "b"), "age": 20.0 + np.arange(N)})
    problems = Problems()
    warn_of_imbalance(pd.DataFrame(usual | columns), factors, [factor, "channel"], problems)
    return [problem.message for problem in problems]


def by_group(first, second):
    return np.repeat([first, second], N // 2)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"fs": by_group(250.0, 256.0)}, "sampling rate (a: 6 at 250 Hz; b: 6 at 256 Hz)"),
        (
            {"selected": by_group(60.0, 180.0), "kept": by_group(60.0, 180.0)},
            "length (mean time kept, a: 60 s; b: 180 s)",
        ),
        ({"selected": by_group(60.0, 80.0)}, "rejected (a: 0.0%; b: 25.0%)"),
    ],
)
def test_levels_that_differ_in_rate_length_or_rejection_get_one_warning(columns, words):
    (message,) = warnings_of(**columns)
    assert words in message


@pytest.mark.parametrize("factor", ["group", "age"])
def test_variation_that_is_spread_evenly_gets_no_warning(factor):
    lengths = np.tile([60.0, 180.0], N // 2)
    assert warnings_of(factor, fs=np.tile([250.0, 500.0], N // 2), selected=lengths, kept=lengths) == []
    assert warnings_of(factor, fs=by_group(255.99, 256.0)) == []


def test_a_numeric_factor_that_follows_length_gets_a_warning():
    lengths = np.linspace(60, 200, N)
    (message,) = warnings_of("age", selected=lengths, kept=lengths)
    assert message.startswith("age is correlated with the length")


def test_problems_are_grouped_across_files_and_numbers_but_not_across_channels():
    problems, dead = Problems(), Code("dead", "")
    for i in range(300):
        problems.note(f"{i} s of O1 are dead.", code=dead, details={"channel": "O1", "seconds": i}, recording=f"s{i}")
    problems.note("O2 is dead.", code=dead, details={"channel": "O2"}, recording="s1")
    assert problems_section(list(problems)).blocks[1].rows.to_numpy().tolist() == [
        ["0 s of O1 are dead.", "s0, s1 and 298 more"],
        ["O2 is dead.", "s1"],
    ]
