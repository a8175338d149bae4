"""Small simulated tables, and a study's way of testing them."""

import itertools

import numpy as np
import pandas as pd

from neurotropy.errors import Problems
from neurotropy.stats.compare import run_comparison
from neurotropy.stats.comparison import Comparison


def make_table(groups, seed=0, **within):
    """Give each subject a normal value, plus an offset of their own, at each combination of the ``within`` levels."""
    rng = np.random.default_rng(seed)
    members = [group for group, size in groups.items() for _ in range(size)]
    rows = []
    for number, group in enumerate(members):
        offset, age = rng.normal(10), rng.uniform(20, 70)
        for position, cell in enumerate(itertools.product(*within.values())):
            value = offset + rng.normal() * (1 + position % 3)  # unequal variances break sphericity
            rows.append((f"s{number:02}", group, age, *cell, value))
    return pd.DataFrame(rows, columns=["subject", "group", "age", *within, "value"])


def as_array(table, *shape):
    return table["value"].to_numpy().reshape(table["subject"].nunique(), *shape)


def run(summary, regions=None, **settings):
    """Return a comparison's result, and all that it said."""
    problems, comparison = Problems(), Comparison(**{"resamples": 99} | settings)
    result = run_comparison(summary, comparison, regions=regions, seed=0, problems=problems)
    return result, " ".join(problem.message for problem in problems)
