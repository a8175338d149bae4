"""Simulated tables in the form that a study hands to a prediction."""

import numpy as np
import pandas as pd

from neurotropy.errors import Problems
from neurotropy.prediction.run import run_prediction
from neurotropy.prediction.settings import Prediction

CHANNELS = ["F3", "F4", "C3", "T3", "O1", "O2"]
NO_ANNOTATIONS = pd.DataFrame({"recording": [], "start": [], "duration": [], "label": []})


def sheet(subjects, **columns):
    """One recording for each entry of ``subjects``."""
    recordings = [f"r{i}" for i in range(len(subjects))]
    return pd.DataFrame({"recording": recordings, "subject": [f"s{s}" for s in subjects], **columns})


def long_table(
    values, recordings, *, measure="entropy", channels=CHANNELS, band="", scale=None, start=0.0, duration=10.0
):
    """SampleRows of the feature table, from values of shape (samples, channels)."""
    n, width = np.shape(values)
    each = {"recording": recordings, "start": start, "duration": duration}
    table = pd.DataFrame({name: np.repeat(np.broadcast_to(cells, n), width) for name, cells in each.items()})
    table = table.assign(
        channel=list(channels[:width]) * n, measure=measure, band=band, value=np.ravel(values), flag=""
    )
    return table.assign(scale=pd.array([scale] * len(table), "Int64"))


def summarise(table):
    keys = ["recording", "channel", "measure", "band", "scale"]
    return table.groupby(keys, sort=False, dropna=False)["value"].mean().reset_index()


def parts_of(table):
    return lambda: (rows for _, rows in table.groupby("recording", sort=False))


def two_groups(n=24, effect=2.0, seed=0, **columns):
    """A sheet and its table. The group "case" is higher at F3 only."""
    factors = sheet(range(n), group=["case", "control"] * (n // 2), **columns)
    values = np.random.default_rng(seed).standard_normal((n, len(CHANNELS)))
    values[::2, 0] += effect
    return factors, long_table(values, factors["recording"])


def graded(n=30, seed=0):
    """A sheet and its table. The column "grade" follows F3 only."""
    random = np.random.default_rng(seed)
    values = random.standard_normal((n, len(CHANNELS)))
    factors = sheet(range(n), grade=50 + 10 * values[:, 0] + random.standard_normal(n))
    return factors, long_table(values, factors["recording"])


def predict(
    factors, table, *, annotations=NO_ANNOTATIONS, problems=None, seed=0, signals=None, around=None, **settings
):
    return run_prediction(
        Prediction(**{"target": "group", "resamples": 100, "trees": 10} | settings),
        summary=summarise(table),
        factors=factors,
        epochs=parts_of(table),
        annotations=annotations,
        regions=None,
        seed=seed,
        problems=Problems() if problems is None else problems,
        signals=signals,
        around=around,
    )


def score(result, metric, features=None, column="value"):
    rows = result.scores[result.scores["features"] == (features or next(iter(result.models)))]
    return rows.set_index("metric").loc[metric, column]


def messages(problems):
    return "\n".join(f"{problem.level} {problem.recording}: {problem.message}" for problem in problems)
