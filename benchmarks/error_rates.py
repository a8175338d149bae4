"""Measure how often tests err, and how often they find a true effect, on simulated studies.

A study has 19 channels x 3 bands. Neighbouring channels correlate at 0.9, and bands at 0.5. An argument multiplies the
number of studies.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from harness import print_table, use_one_core

use_one_core()
sys.path.append(str(Path(__file__).parent.parent))

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
from scipy import linalg  # noqa: E402

import neurotropy as nt  # noqa: E402
from tests.stats.designs import DESIGNS, as_table, low_levels_leave, lowest_leave  # noqa: E402

Noise = Callable[[int], np.ndarray]
Design = Callable[[Noise, float], tuple[Any, np.ndarray, dict[str, Any]]]

CHANNELS = [
    "Fp1",
    "F7",
    "T7",
    "P7",
    "O1",
    "P3",
    "C3",
    "F3",
    "Fz",
    "Cz",
    "Pz",
    "O2",
    "P4",
    "C4",
    "F4",
    "Fp2",
    "F8",
    "T8",
    "P8",
]  # a path over the scalp
BANDS, ALPHA, RESAMPLES, BATCH = ["theta", "alpha", "beta"], 0.05, 199, 50
TIMES = float(sys.argv[1]) if len(sys.argv) > 1 else 1
NULL_STUDIES, SINGLE_TESTS = round(6 * TIMES) * BATCH, round(2000 * TIMES)
MIXING = np.linalg.cholesky(np.kron(0.5 + 0.5 * np.eye(len(BANDS)), linalg.toeplitz(0.9 ** np.arange(len(CHANNELS)))))


def plain(sizes: tuple[int, ...], spreads: tuple[float, ...], conditions: int, *, skewed: bool = False) -> Design:
    """Return a design in which every subject has every condition, and a level of their own."""

    def make(noise: Noise, _: float) -> tuple[Any, np.ndarray, dict[str, Any]]:
        who = np.repeat(np.arange(sum(sizes)), conditions)
        group = np.repeat(range(len(sizes)), sizes)[who]
        values = noise(sum(sizes))[who] + noise(len(who))
        if skewed:
            values = np.exp(values / 2)
        sheet = {"subject": who, "group": np.take(list("abc"), group), "condition": np.arange(len(who)) % conditions}
        options = {}
        if conditions > 1:
            options["within"] = "condition"
        if len(sizes) > 1:
            options["between"] = "group"
        return sheet, values * np.take(spreads, group)[:, None], options

    return make


PLAIN = {
    "paired, 16": (plain((16,), (1,), 2), "condition"),
    "16 and 16": (plain((16, 16), (1, 1), 1), "group"),
    "8 and 24, SD 3 and 1": (plain((8, 24), (3, 1), 1), "group"),
    "10 and 20, log-normal": (plain((10, 20), (1, 1), 1, skewed=True), "group"),
    "8 and 20, SD 2 and 1, three conditions": (plain((8, 20), (2, 1), 3), "group x condition"),
}


def run(make: Design, noise: Noise, places: pd.DataFrame, effect: float, tested: str, **more: Any) -> pd.DataFrame:
    sheet, values, options = make(noise, effect)
    tests = nt.compare(as_table(sheet, values, places), **options, resamples=RESAMPLES, **more)
    return tests[tests["effect"] == tested]


def single_tests(make: Design, tested: str, effect: float, count: int, rng: np.random.Generator) -> float:
    """Return the share of independent tests with p under alpha."""
    places = pd.DataFrame({"scale": range(count)})
    tests = run(make, lambda rows: rng.normal(size=(rows, count)), places, effect, tested, correction="none")
    return float((tests["p"] < ALPHA).mean())


def correlated(rng: np.random.Generator, rows: int, measures: int) -> np.ndarray:
    return (rng.normal(size=(rows, measures, len(MIXING))) @ MIXING.T).reshape(rows, -1)


def families(make: Design, tested: str, correction: str, rng: np.random.Generator) -> float:
    """Return the share of null studies with a significant test. Each is a measure, and so a family, of its own."""
    axes = {"measure": range(BATCH), "band": BANDS, "channel": CHANNELS}
    places = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)

    def noise(rows: int) -> np.ndarray:
        return correlated(rng, rows, BATCH)

    batches = (run(make, noise, places, 0, tested, correction=correction, seed=s) for s in range(NULL_STUDIES // BATCH))
    return float(np.mean([tests.groupby("measure")["significant"].any() for tests in batches]))


def rows() -> Iterator[list[str]]:
    for seed, (title, (make, tested)) in enumerate((PLAIN | DESIGNS).items()):
        rng = np.random.default_rng(seed)
        row = [title, tested, f"{single_tests(make, tested, 0, SINGLE_TESTS, rng):.1%}", "", "", ""]
        if make not in (lowest_leave, low_levels_leave):  # each test has its own leavers, so they make no one study
            row[3:5] = [f"{families(make, tested, correction, rng):.1%}" for correction in ("auto", "cluster")]
        if title in DESIGNS:
            row[5] = f"{single_tests(make, tested, 1, 200, rng):.0%}"
        yield row


def study_wide(rng: np.random.Generator) -> str:
    """Split 24 subjects at random, with three measures of 57 tests and two of 19."""
    places = pd.MultiIndex.from_product([range(5), BANDS, CHANNELS], names=["measure", "band", "channel"])
    places, (make, tested) = places.to_frame(index=False), (plain((12, 12), (1, 1), 1), "group")
    kept = ((places["measure"] < 3) | (places["band"] == BANDS[0])).to_numpy()

    def noise(rows: int) -> np.ndarray:
        return correlated(rng, rows, 5)[:, kept]

    studies = (run(make, noise, places[kept], 0, tested, seed=seed) for seed in range(NULL_STUDIES))
    by_measure, by_study = np.mean([tests[["p_corrected", "p_study"]].min() < ALPHA for tests in studies], axis=0)
    return f"With five measures, {by_measure:.1%} of null studies have a finding, and {by_study:.1%} by p_study."


def main() -> None:
    warnings.simplefilter("ignore", nt.RecordingWarning)  # the designs are awkward on purpose
    margin = 1.96 * np.sqrt(ALPHA * (1 - ALPHA) / NULL_STUDIES)
    print(f"False findings in {SINGLE_TESTS:,} simulated tests, and in {NULL_STUDIES:,} studies (±{margin:.1%})\n")
    header = ["design and subjects", "effect", "one test", "study, default", "study, `cluster`", "true effect found"]
    print_table(header, rows())
    print(study_wide(np.random.default_rng(0)))


if __name__ == "__main__":
    main()
