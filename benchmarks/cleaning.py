"""What cleaning is worth on real EEG with simulated artefacts, and what it costs beside MNE.

Run ``python benchmarks/cleaning.py``, or name the parts wanted: ``accuracy``, ``speed``, ``long``.
"""

import os
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from harness import DATA, best_time, print_table, use_one_core

use_one_core()

import edfio  # noqa: E402
import mne  # noqa: E402
import numpy as np  # noqa: E402
from scipy import signal  # noqa: E402

import neurotropy as nt  # noqa: E402
from neurotropy.cleaning.epochs import Epoching, plan_epochs  # noqa: E402
from neurotropy.cleaning.pipeline import Cleaning, clean  # noqa: E402
from neurotropy.errors import Problems  # noqa: E402
from neurotropy.recordings.channels import scalp_positions  # noqa: E402
from neurotropy.recordings.opening import open_sources  # noqa: E402
from neurotropy.recordings.selection import Selection  # noqa: E402
from neurotropy.recordings.source import Segment, Source  # noqa: E402
from neurotropy.threads import map_threads, thread_limit  # noqa: E402

FS = 256
SECONDS = 120
FILTER = {"bandpass": [1, 45], "resample": 128}
CLEANINGS: dict[str, dict[str, Any]] = {
    "band-pass alone": {},
    "`reject = 150`": {"reject": 150},
    "`asr = true`": {"asr": True},
    "both": {"asr": True, "reject": 150},
}
MEASURES: dict[str, Callable[[np.ndarray], Any]] = {
    "sample entropy": nt.sample_entropy,
    "Lempel-Ziv": nt.lempel_ziv,
    "Higuchi": nt.higuchi_fd,
    "log SD": lambda epochs: np.log(epochs.std(axis=-1)),
}
CRITICALITY = {"bandpass": [0.5, 25], "resample": 100, "montage": "double-banana"}


def holding(source: Source, data: np.ndarray) -> Source:
    segments = [Segment(0, data.shape[1], 0.0)]
    return replace(source, fs=FS, segments=segments, rails=None, read=lambda a, b: data[:, a:b].copy())


def resting(path: Path) -> Source:
    (source,) = open_sources(path, problems=Problems())
    (stretch,) = clean(source, Cleaning(resample=FS), Selection(stop=SECONDS), Problems()).stretches
    return holding(source, stretch.read(0, stretch.n_samples))


def with_artefacts(source: Source, rng: np.random.Generator) -> Source:
    """Add 12 blinks of 150-300 µV, and 6 bursts of muscle of 1 s and 50-100 µV RMS, each fading over the scalp."""
    data, places = source.read(0, SECONDS * FS), scalp_positions(source.channels)

    def add(wave: np.ndarray, centres: list[str]) -> None:
        distances = [[np.linalg.norm(np.subtract(places[c], places[n])) for c in centres] for n in source.channels]
        first = rng.integers(data.shape[1] - len(wave))
        data[:, first : first + len(wave)] += np.outer(np.exp(-np.min(distances, axis=1) / 0.05), wave)

    for _ in range(12):
        add(rng.uniform(150, 300) * signal.get_window("hann", round(0.35 * FS)), ["Fp1", "Fp2"])
    for _ in range(6):
        muscle = signal.sosfilt(signal.butter(4, [20, 80], "bandpass", fs=FS, output="sos"), rng.standard_normal(FS))
        burst = rng.uniform(50, 100) * muscle / muscle.std() * signal.get_window(("tukey", 0.3), FS)
        add(burst, [rng.choice(["T3", "T4", "F7", "F8", "T5", "T6"])])
    return holding(source, data)


def measured(source: Source, settings: dict[str, Any]) -> np.ndarray:
    """Return, per channel, each measure's mean over the usable 5 s epochs, and then their share of all."""
    cleaned = clean(source, Cleaning(**FILTER, **settings), Selection(), Problems())
    epochs: list[list[np.ndarray]] = [[] for _ in cleaned.channels]
    for stretch, plan in zip(cleaned.stretches, plan_epochs(cleaned, Epoching(seconds=5), Problems()), strict=True):
        data = stretch.read(0, stretch.n_samples)
        for own, row, usable in zip(epochs, data, plan.usable, strict=True):
            own += [row[start : start + plan.length] for start in plan.starts[usable]]
    return np.array(
        [[*(measure(np.array(own)).mean() for measure in MEASURES.values()), 5 * len(own) / SECONDS] for own in epochs]
    )


def accuracy(sources: list[Source]) -> None:
    rng = np.random.default_rng(0)
    spoiled = [with_artefacts(source, rng) for source in sources]
    truth = np.array([measured(source, {}) for source in sources])

    def rows() -> Iterator[list[str]]:
        cases = [("added", spoiled, name) for name in CLEANINGS] + [("none added", sources, "both")]
        for artefacts, cohort, name in cases:
            values = np.array([measured(source, CLEANINGS[name]) for source in cohort])
            errors = np.abs(values - truth)[..., :-1].mean(axis=(0, 1))
            yield [artefacts, name, *(f"{error:.4f}" for error in errors), f"{values[..., -1].mean():.0%}"]

    print(f"Mean absolute difference from the untouched, band-passed signal, over {len(sources)} people's channels\n")
    print_table(["simulated artefacts", "cleaning", *MEASURES, "epochs kept"], rows())


def write_edf(path: Path, source: Source, hours: int) -> Path:
    """Repeat real EEG to the length wanted."""
    signals = [
        edfio.EdfSignal(np.tile(row, hours * 3600 // SECONDS), FS, label=name, physical_dimension="uV")
        for name, row in zip(source.channels, source.read(0, SECONDS * FS), strict=True)
    ]
    edfio.Edf(signals).write(path)
    return path


def read_epochs(path: Path, settings: dict[str, Any]) -> None:
    """Open, clean and epoch a file, and fetch every sample of every epoch."""
    problems = Problems()
    (source,) = open_sources(path, problems=problems)
    cleaned = clean(source, Cleaning(**settings), Selection(), problems)
    parts = [
        (stretch, int(plan.starts[first]), int(plan.starts[first : first + 30][-1]) + plan.length)
        for stretch, plan in zip(cleaned.stretches, plan_epochs(cleaned, Epoching(), problems), strict=True)
        for first in range(0, len(plan.starts), 30)
    ]
    list(map_threads(lambda part: part[0].read(*part[1:]).shape, parts))


def speed(path: Path) -> None:
    def peer() -> Any:
        return mne.io.read_raw_edf(path, preload=True)

    cases = [
        ("read, find dead time, epoch", {}, peer),
        ("the same, with 1-45 Hz and 128 Hz", FILTER, lambda: peer().filter(1, 45).resample(128)),
    ]
    times = ((name, best_time(partial(read_epochs, path, own)), best_time(other)) for name, own, other in cases)
    print("One hour of 19 channels at 256 Hz, on one core. In the first row MNE only reads.\n")
    rows = ([name, f"{ours:.3f}", f"{theirs:.3f}", f"{ours / theirs:.2f}"] for name, ours, theirs in times)
    print_table(["work", "neurotropy (s)", "MNE (s)", "neurotropy / MNE"], rows)


def long(path: Path) -> None:
    def row(name: str, settings: dict[str, Any]) -> list[str]:
        times = []
        for threads in (1, 2):
            with thread_limit(threads):
                times.append(best_time(lambda: read_epochs(path, settings), repeats=2, clock=time.perf_counter))
        with thread_limit(2):
            tracemalloc.start()
            read_epochs(path, settings)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        return [name, *(f"{seconds:.2f}" for seconds in times), f"{times[0] / times[1]:.2f}", f"{peak / 1e6:.0f}"]

    cases = {"default": {}, "0.5-25 Hz, 100 Hz, double banana": CRITICALITY}
    print(f"Four hours of 19 channels at 256 Hz, in blocks, on a machine with {os.cpu_count()} cores\n")
    header = ["cleaning", "one thread (s)", "two threads (s)", "gain", "peak allocation (MB)"]
    print_table(header, (row(*case) for case in cases.items()))


def main(parts: list[str]) -> None:
    mne.set_log_level("error")
    files = sorted((DATA / "eegmat").glob("*_1.edf"))
    if "accuracy" in parts:
        accuracy([resting(file) for file in files])
    with tempfile.TemporaryDirectory() as folder:
        if "speed" in parts:
            speed(write_edf(Path(folder, "hour.edf"), resting(files[0]), 1))
        if "long" in parts:
            long(write_edf(Path(folder, "long.edf"), resting(files[0]), 4))


if __name__ == "__main__":
    main(sys.argv[1:] or ["accuracy", "speed", "long"])
