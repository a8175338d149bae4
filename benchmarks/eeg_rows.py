"""Real EEG for the benchmarks of the measures."""

import sys

import edfio
import numpy as np
from harness import DATA


def scalp_channels(subject: int) -> dict[str, np.ndarray]:
    """Return the first 3 minutes of a person at rest: 19 channels at 500 Hz, in µV."""
    path = DATA / "eegmat" / f"Subject{subject:02}_1.edf"
    if not path.is_file():
        sys.exit(f"{path} is missing. Set NEUROTROPY_DATA to a folder that holds PhysioNet's eegmat.")
    return {s.label.removeprefix("EEG "): s.data[:90_000] for s in edfio.read_edf(path).signals[:19]}


def eeg_rows(count: int, length: int) -> np.ndarray:
    """Return rows that do not overlap, mixed so that any few of them are a fair sample."""
    channels = np.array([row for subject in (0, 1, 2, 3) for row in scalp_channels(subject).values()])
    rows = channels.ravel()[: channels.size // length * length].reshape(-1, length)
    return np.random.default_rng(0).permutation(rows)[:count]
