"""Time maximum-statistic resampling against MNE's permutation_t_test, on simulated values and one core."""

from harness import best_time, print_table, use_one_core

use_one_core()

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
from mne.stats import permutation_t_test  # noqa: E402

import neurotropy as nt  # noqa: E402
from neurotropy.stats.correction.resampling import Resampling  # noqa: E402
from neurotropy.stats.models.formula import within_scores  # noqa: E402

SUBJECTS, CHANNELS, BANDS, RESAMPLES = 50, 64, 12, 10_000


def main() -> None:
    rng = np.random.default_rng(0)
    values = rng.normal(size=(SUBJECTS, CHANNELS * BANDS, 2))
    values[:, :40, 1] += 0.8
    sizes = {"subject": SUBJECTS, "channel": CHANNELS, "band": BANDS, "condition": 2}
    labels = [[f"{name} {number}" for number in range(size)] for name, size in sizes.items()]
    table = pd.MultiIndex.from_product(labels, names=list(sizes)).to_frame(index=False).assign(value=values.ravel())
    with_gaps = table.assign(value=table["value"].mask(rng.random(len(table)) < 0.05))
    differences = values[..., 1] - values[..., 0]

    def theirs() -> np.ndarray:
        return permutation_t_test(differences, n_permutations=RESAMPLES, verbose=False, rng=0)[1]

    def whole(table: pd.DataFrame) -> pd.DataFrame:
        return nt.compare(table, within="condition", resamples=RESAMPLES)

    works = {
        "resampling alone": lambda: Resampling(RESAMPLES, 0).max_statistic([within_scores(differences.T)], 0.05),
        "`nt.compare`: from the long table, with effect sizes and intervals": lambda: whole(table),
        "the same with 5% of values undefined, which MNE refuses": lambda: whole(with_gaps),
    }
    peer = best_time(theirs, repeats=7)
    times = {name: best_time(work, repeats=7) for name, work in works.items()}
    print(f"{RESAMPLES:,} resamples of {CHANNELS} channels x {BANDS} bands x {SUBJECTS} subjects, simulated\n")
    print_table(
        ["work", "neurotropy (ms)", "MNE's resampling alone (ms)", "times faster"],
        ([name, f"{1e3 * own:.0f}", f"{1e3 * peer:.0f}", f"{peer / own:.1f}"] for name, own in times.items()),
    )
    print(
        f"Largest difference between the corrected p-values: {np.abs(whole(table)['p_corrected'] - theirs()).max():.3f}"
    )


if __name__ == "__main__":
    main()
