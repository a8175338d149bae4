"""Reading speed against MNE and pandas, and the memory that a day-long file takes. The signals are simulated.

Times are processor seconds, on one thread.
"""

import multiprocessing
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import edfio
import mne
import numpy as np
import pandas as pd
import psutil
from harness import best_times, print_table

import neurotropy as nt
from neurotropy.cleaning.epochs import Epoching, plan_epochs
from neurotropy.cleaning.pipeline import Cleaning, clean
from neurotropy.errors import Problems
from neurotropy.recordings.opening import open_sources
from neurotropy.recordings.selection import Selection
from neurotropy.threads import map_threads, thread_limit

FS = 256
NAMES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
EPOCHS_IN_BLOCK = 30


def write_edf(path: Path, samples: np.ndarray, *, annotated: bool) -> Path:
    signals = [
        edfio.EdfSignal(row, FS, label=f"EEG {name}", physical_dimension="uV", physical_range=(-500, 500))
        for name, row in zip(NAMES, samples, strict=True)
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(1, None, "start")] if annotated else None).write(path)
    return path


def read_epochs(path: Path) -> int:
    """Do what a study does before it measures: open, find dead time, plan the epochs and read them all."""
    problems, count = Problems(), 0
    signal = clean(open_sources(path, problems=problems)[0], Cleaning(), Selection(), problems)
    for stretch, plan in zip(signal.stretches, plan_epochs(signal, Epoching(), problems), strict=True):
        for first in range(0, len(plan.starts), EPOCHS_IN_BLOCK):
            starts = plan.starts[first : first + EPOCHS_IN_BLOCK]
            block = stretch.read(int(starts[0]), int(starts[-1]) + plan.length)
            count += block.reshape(len(NAMES), -1, plan.length).shape[1]
    return count


def compare(task: str, ours: Callable[[], object], peer: str, theirs: Callable[[], object]) -> list[str]:
    our_time, their_time = best_times(ours, theirs, repeats=7)
    return [task, f"{our_time:.3f}", peer, f"{their_time:.3f}", f"{our_time / their_time:.2f}"]


def memory_growth(hour: Path, hours: int) -> list[str]:
    """Repeat an hour's records, read them in blocks from four threads, and return the most memory that this added."""
    content, path = hour.read_bytes(), hour.with_name("long.edf")
    header = 256 * (len(NAMES) + 1)
    with path.open("wb") as file:
        file.write(content[:236] + f"{3600 * hours:<8}".encode() + content[244:header])
        file.writelines(memoryview(content)[header:] for _ in range(hours))
    process, step = psutil.Process(), 60 * FS
    before = process.memory_info().rss
    (source,) = open_sources(path, problems=Problems())
    with thread_limit(4):
        blocks = map_threads(lambda first: source.read(first, first + step), range(0, source.segments[-1].stop, step))
        most = max(process.memory_info().rss for _ in blocks)
    return [f"{hours} h", f"{path.stat().st_size / 1e6:.0f}", f"{max(0, most - before) / 1e6:.0f}"]


def main(folder: Path) -> None:
    samples = np.random.default_rng(0).normal(0, 20, (len(NAMES), 3600 * FS))
    plain = write_edf(folder / "plain.edf", samples, annotated=False)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        growth = fresh.map(memory_growth, [plain, plain], [2, 24])
        print_table(["EDF, 19 channels at 256 Hz", "file (MB)", "memory added (MB)"], growth)
    edf, csv = write_edf(folder / "hour.edf", samples, annotated=True), folder / "export.csv"
    rows = np.vstack([np.arange(samples.shape[1]) / FS, samples]).T[:690_000]
    formats = ["%.5f"] + ["%.3f"] * len(NAMES)
    np.savetxt(csv, rows, fmt=formats, delimiter=",", header=",".join(["time", *NAMES]), comments="")

    def read_with_mne() -> object:
        return mne.io.read_raw_edf(edf, preload=True, verbose="error")

    tasks: list[tuple[str, Callable[[], object], str, Callable[[], object]]] = [
        ("1 h EDF+, 19 channels: read", lambda: nt.read(edf), "MNE, read", read_with_mne),
        ("the same: read, find dead time, epoch", lambda: read_epochs(edf), "MNE, read", read_with_mne),
        (
            f"{csv.stat().st_size / 1e6:.0f} MB CSV: read",
            lambda: nt.read(csv, unit="uV"),
            "pandas",
            lambda: pd.read_csv(csv),
        ),
    ]
    with thread_limit(1):
        print_table(["task", "neurotropy (s)", "peer", "peer (s)", "time ratio"], (compare(*task) for task in tasks))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
