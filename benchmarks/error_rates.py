"""Measure the family-wise error and the power of the default correction, on simulated studies.

Each study has 19 channels x 3 bands. Neighbouring channels correlate at 0.9, and bands at 0.5.
"""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

from harness import print_table, use_one_core

use_one_core()

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
from scipy import linalg, stats  # noqa: E402

import neurotropy as nt  # noqa: E402

CHANNELS, BANDS, ALPHA = 19, 3, 0.05
NULL_STUDIES, POWER_STUDIES, BATCH, RESAMPLES = 600, 200, 20, 399
AFFECTED = 6  # the channels, of the first band, that hold the true effect in the studies of power
MIXING = np.linalg.cholesky(np.kron(0.5 + 0.5 * np.eye(BANDS), linalg.toeplitz(0.9 ** np.arange(CHANNELS))))


class Scenario(NamedTuple):
    title: str
    sizes: tuple[int, ...]
    spreads: tuple[float, ...]
    conditions: int
    shift: float = 0.0  # the true effect for the studies of power, in the last group and condition; 0 for none
    undefined: float = 0.0
    skewed: bool = False


SCENARIOS = [
    Scenario("paired, 16", (16,), (1,), 2, shift=1.1),
    Scenario("paired, 16; 10% undefined", (16,), (1,), 2, undefined=0.1),
    Scenario("between, 16 and 16", (16, 16), (1, 1), 1, shift=1.5),
    Scenario("between, 8 and 24; SD 3 and 1", (8, 24), (3, 1), 1),
    Scenario("between, 8 and 24; SD 1 and 3", (8, 24), (1, 3), 1),
    Scenario("between, 10 and 20; log-normal", (10, 20), (1, 1), 1, skewed=True),
    Scenario("between, 8, 12 and 20; SD 3, 2 and 1", (8, 12, 20), (3, 2, 1), 1),
    Scenario("mixed, 12 and 18, two conditions", (12, 18), (1, 1), 2, shift=1.8),
    Scenario("mixed, 8 and 20; SD 2 and 1; three conditions", (8, 20), (2, 1), 3),
]


def run_studies(scenario: Scenario, count: int, shift: float, rng: np.random.Generator) -> pd.DataFrame:
    """Return the tests of many studies. Each is a measure of its own, and so a family of its own."""
    group = np.repeat(range(len(scenario.sizes)), scenario.sizes)
    axes = {
        "measure": BATCH,
        "subject": len(group),
        "condition": scenario.conditions,
        "band": BANDS,
        "channel": CHANNELS,
    }
    table = pd.MultiIndex.from_product([range(size) for size in axes.values()], names=list(axes)).to_frame(index=False)
    table["group"] = np.array(list("abc"))[group[table["subject"]]]
    within, between = ["condition"] * (scenario.conditions > 1), ["group"] * (len(scenario.sizes) > 1)
    results = []
    for seed in range(count // BATCH):
        noise = rng.normal(size=(BATCH, len(group), scenario.conditions + 1, BANDS * CHANNELS)) @ MIXING.T
        values = noise[:, :, 1:] + noise[:, :, :1]  # the subject's own level is in every condition
        values = (np.exp(values / 2) if scenario.skewed else values) * np.array(scenario.spreads)[group, None, None]
        values[:, group == group[-1], -1, :AFFECTED] += shift
        values[rng.random(values.shape) < scenario.undefined] = np.nan
        table["value"] = values.ravel()
        tests = nt.compare(table, within=within, between=between, resamples=RESAMPLES, seed=seed)
        results.append(tests.assign(study=f"{seed} " + tests["measure"]))
    tests = pd.concat(results, ignore_index=True)
    bonferroni = tests["p"] * tests["family_size"] < ALPHA
    return tests.assign(default=tests["significant"], bonferroni=bonferroni, uncorrected=tests["p"] < ALPHA)


def error_rows(rng: np.random.Generator) -> Iterator[list[str]]:
    for scenario in SCENARIOS:
        for effect, tests in run_studies(scenario, NULL_STUDIES, 0, rng).groupby("effect", sort=False):
            errors = tests.groupby("study")[["default", "bonferroni", "uncorrected"]].any()
            low, high = stats.binomtest(errors["default"].sum(), len(errors)).proportion_ci()
            default, bonferroni, uncorrected = (f"{rate:.1%}" for rate in errors.mean())
            yield [scenario.title, effect, default, f"{low:.1%} to {high:.1%}", bonferroni, uncorrected]


def power_rows(rng: np.random.Generator) -> Iterator[list[str]]:
    for scenario in (scenario for scenario in SCENARIOS if scenario.shift):
        tests = run_studies(scenario, POWER_STUDIES, scenario.shift, rng)
        effect = tests["effect"].iloc[-1]
        true = tests[(tests["effect"] == effect) & (tests["band"] == "0") & (tests["channel"].astype(int) < AFFECTED)]
        default, bonferroni = true[["default", "bonferroni"]].mean()
        yield [scenario.title, effect, f"{default:.1%}", f"{bonferroni:.1%}", f"{100 * (default - bonferroni):+.1f}"]


def main() -> None:
    warnings.simplefilter("ignore", nt.RecordingWarning)  # the groups are unlike on purpose
    rng = np.random.default_rng(0)
    print(f"Share of {NULL_STUDIES:,} simulated null studies with any significant test\n")
    print_table(
        ["design and subjects", "effect", "default", "95% interval", "Bonferroni", "uncorrected"], error_rows(rng)
    )
    print(f"Share of the true effects found, in {POWER_STUDIES} simulated studies\n")
    print_table(["design and subjects", "effect", "default", "Bonferroni", "points gained"], power_rows(rng))


if __name__ == "__main__":
    main()
