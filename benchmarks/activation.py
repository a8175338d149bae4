"""Activation Complexity against SciPy's FFT convolution, find_peaks and antropy, on 10 minutes of real EEG.

The public recordings last 3 minutes, so each row joins one channel of four people's rest, resampled to 256 Hz.
"""

import sys
from pathlib import Path

from harness import DATA, best_times, print_table, use_one_core

FS = 256


def main() -> None:
    use_one_core()
    sys.path.insert(0, str(Path(__file__).parents[1]))  # the peer is the tests' plain twin
    import numpy as np
    from scipy.signal import resample_poly

    import neurotropy as nt
    from tests.measures import naive_intensity

    people = [nt.read(path).data[:, : 150 * 500] for path in sorted((DATA / "eegmat").glob("*_1.edf"))[:4]]
    eeg = np.hstack([resample_poly(data, FS, 500, axis=1) for data in people])
    bank = nt.FilterBank.published()

    def peer() -> np.ndarray:
        return np.array([naive_intensity.activation_complexity(row, FS, bank) for row in eeg])

    ours, theirs = best_times(lambda: nt.activation_complexity(eeg, FS), peer, repeats=5)
    difference = np.abs(nt.activation_complexity(eeg, FS) - peer())
    times = [f"{1e3 * seconds / len(eeg):.1f}" for seconds in (ours, theirs)]
    print_table(
        ["ms per channel", "peer's ms", "times faster", "mean absolute difference", "largest difference"],
        [[*times, f"{theirs / ours:.1f}", f"{difference.mean():.4f}", f"{difference.max():.3f}"]],
    )


if __name__ == "__main__":
    main()
