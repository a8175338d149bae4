"""Time the models and checks of a large study, and count how often clean studies get a caveat.

For the count, people are split in two at random and given ten unrelated columns. A real effect is then added to one
half's values. Recordings keep their own artifacts and losses, so any caveat comes from a chance imbalance.
"""

import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from harness import DATA, best_times, print_table, use_one_core

use_one_core()

import edfio  # noqa: E402
import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402

import neurotropy as nt  # noqa: E402
from neurotropy.checks.caveats import Caveat  # noqa: E402
from neurotropy.checks.inquiry import ComparisonInquiry  # noqa: E402
from neurotropy.checks.review import Review  # noqa: E402
from neurotropy.cleaning.pipeline import Cleaning  # noqa: E402
from neurotropy.errors import Problems  # noqa: E402
from neurotropy.features.columns import KEYS, SUMMARY_COLUMNS  # noqa: E402
from neurotropy.features.requests import resolve_measures  # noqa: E402
from neurotropy.stats.compare import run_comparison  # noqa: E402
from neurotropy.stats.comparison import Comparison  # noqa: E402
from neurotropy.stats.result import ComparisonResult  # noqa: E402

SPLITS = 60
MEASURES = ["permutation_entropy", "lempel_ziv"]
CODES = ["equipment", "artifact", "data_amount", "confounded", "outlier", "dropout", "duplicate"]
NONE = pd.DataFrame()


def compare(summary: pd.DataFrame, **settings: object) -> ComparisonResult:
    comparison = Comparison.model_validate({"between": "group"} | settings)
    return run_comparison(summary, comparison, regions=None, seed=0, problems=Problems())


def large_study(subjects: int = 100, channels: int = 50, scales: int = 20) -> Iterator[list[str]]:
    """The worst case: every test is significant, and four columns and the lost time must each be tried."""
    random, patient = np.random.default_rng(0), np.arange(subjects) % 2
    names = [f"s{number}" for number in range(subjects)]
    sheet = pd.DataFrame({"recording": names, "subject": names, "group": np.where(patient, "patient", "control")})
    sheet = sheet.assign(**{f"x{i}": random.standard_normal(subjects) + patient * (i < 4) for i in range(20)})
    places = pd.MultiIndex.from_product([[f"E{i}" for i in range(channels)], range(1, scales + 1)])
    places = places.to_frame(index=False, name=["channel", "scale"]).astype({"scale": "Int64"})
    summary = sheet.merge(places.assign(measure="multiscale_entropy", band=""), how="cross")
    value, noise = random.standard_normal((2, len(summary)))
    value += 1.5 * (summary["group"] == "patient").to_numpy()
    summary = summary.assign(value=value, surrogate=value + noise / 5)
    kept = 300 - 30 * patient - 60 * random.random(subjects)
    quality = sheet[["recording"]].assign(signal="eeg", fs=256.0, n_channels=channels, selected=300.0, kept=kept)
    marks = random.integers(2**53, size=(subjects, 900)).tolist()
    prints = quality.assign(file=names, channels=[["Cz"]] * subjects, marks=marks)
    halves = summary[["recording", *KEYS]].assign(first=value + noise, second=value - noise)
    result = compare(summary)

    def check() -> object:
        review = Review(sheet, quality, prints, halves, resolve_measures("multiscale_entropy"), Cleaning(), Problems())
        return review.run([ComparisonInquiry(result, summary, sheet, None)], [])

    models, checks = best_times(lambda: compare(summary), check, repeats=1)
    yield [f"{subjects} subjects, {len(result.tests):,} tests", f"{models:.2f}", f"{checks:.2f}"]


def simulated(folder: Path) -> pd.DataFrame:
    random, files = np.random.default_rng(0), [folder / f"{number}.edf" for number in range(40)]
    for file in files:
        f = np.fft.rfftfreq(40 * 250, 1 / 250)
        gain = (f + 1) ** -random.uniform(0.5, 1) + random.random() * np.exp(-((f - random.uniform(9, 11)) ** 2))
        x = np.fft.irfft(np.fft.rfft(random.standard_normal((4, 40 * 250))) * gain)
        x *= random.uniform(10, 25) / x.std()
        labels = ["F3", "C4", "P3", "O2"]
        signals = [edfio.EdfSignal(row, 250, label=labels[i], physical_dimension="uV") for i, row in enumerate(x)]
        edfio.Edf(signals).write(file)
    return pd.DataFrame({"file": files})


def measure(rows: pd.DataFrame, folder: Path) -> nt.Results:
    folder.mkdir()
    rows.assign(subject=[f"s{number}" for number in range(len(rows))]).to_csv(folder / "recordings.csv", index=False)
    settings = "".join(f'[[measure]]\nname = "{name}"\n' for name in MEASURES) + "[clean]\nbandpass = [1, 40]\n"
    (folder / "study.toml").write_text(settings, encoding="utf-8")
    return nt.run(folder / "study.toml", jobs=0)


def one_split(results: nt.Results, quality: pd.DataFrame, effect: float, seed: int) -> tuple[list[Caveat], bool]:
    """Return the caveats, and whether there was a warning."""
    random, sheet = np.random.default_rng(seed), results.summary[["recording", "subject"]].drop_duplicates()
    count = len(sheet)
    columns = {f"number{i}": random.random(count) for i in range(5)}
    columns |= {f"category{i}": random.choice(["x", "y"], count) for i in range(5)}
    sheet = sheet.reset_index(drop=True).assign(group=random.permutation(np.resize(["a", "b"], count)), **columns)
    summary = sheet.merge(results.summary[["recording", *SUMMARY_COLUMNS]]).drop(columns="surrogate", errors="ignore")
    spread = summary.groupby(["measure", "channel"])["value"].transform("std")
    summary["value"] += effect * spread * (summary["group"] == "b")
    result, problems = compare(summary, resamples=199), Problems()
    review = Review(sheet, quality, NONE, NONE, resolve_measures(MEASURES), Cleaning(bandpass=(1, 40)), problems)
    return review.run([ComparisonInquiry(result, summary, sheet, None)], []).of_comparisons[0], any(problems)


def false_alarms(folder: Path) -> Iterator[list[object]]:
    cohorts = {"simulated": simulated(folder)}
    if DATA.is_dir():
        cohorts["eegmat at rest"] = pd.DataFrame({"file": sorted((DATA / "eegmat").glob("*_1.edf")), "stop": 60})
        exports = sorted((DATA / "epilepsy").glob("*.csv.gz"))
        cohorts["epilepsy"] = pd.DataFrame({"file": exports, "fs": 128, "unit": "uV"})
    for name, rows in cohorts.items():
        results = measure(rows, folder / name)
        quality = pd.read_csv(results.folder / "quality.csv", dtype={"recording": str})
        for effect in (0, 2):
            counts: Counter[str] = Counter()
            for seed in range(SPLITS):
                caveats, warned = one_split(results, quality, effect, seed)
                counts.update({caveat.code for caveat in caveats})
                counts.update({"any": bool(caveats), "warning": warned})
            yield [f"{name} ({len(rows)})", effect, *(counts[code] for code in [*CODES, "any", "warning"])]


if __name__ == "__main__":
    warnings.simplefilter("ignore", nt.RecordingWarning)
    print_table(["study", "models (s)", "checks (s)"], large_study())
    with tempfile.TemporaryDirectory() as temporary:
        print(f"Of {SPLITS} splits, those with a caveat on any row:\n")
        print_table(["cohort", "effect (SD)", *CODES, "any", "a warning"], false_alarms(Path(temporary)))
