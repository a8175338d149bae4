"""Time and memory of whole studies, as the length, the number of subjects and the number of workers grow.

The recordings are 19 channels at 256 Hz, joined from shuffled minutes of real EEG. Each study is the real command in
a new process, and its memory is the peak sum over all of its processes. It needs 3 GB of disk and some 6 minutes.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import edfio
import numpy as np
import psutil
from harness import DATA, print_table
from scipy.signal import resample_poly

import neurotropy as nt

FS = 256
_RECORDS_FIELD = slice(236, 244)  # of an EDF header


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def minutes_of_eeg(folder: Path) -> tuple[bytes, list[bytes]]:
    """Return an EDF header, and the data records of each minute of the public rest recordings."""
    minutes = []
    for path in sorted((DATA / "eegmat").glob("*_1.edf")):
        recording = nt.read(path)
        data = resample_poly(recording.data, FS, 500, axis=1).clip(-999, 999)
        for first in range(0, data.shape[1] - 62 * FS, 60 * FS):
            signals = [
                edfio.EdfSignal(row, FS, label=name, physical_dimension="uV", physical_range=(-1000, 1000))
                for name, row in zip(recording.channels, data[:, first : first + 60 * FS], strict=True)
            ]
            edfio.Edf(signals).write(folder / "minute.edf")
            minutes.append((folder / "minute.edf").read_bytes())
    size = 256 * (len(signals) + 1)
    return minutes[0][:size], [minute[size:] for minute in minutes]


def write_recording(path: Path, eeg: tuple[bytes, list[bytes]], hours: float, seed: int) -> None:
    header, minutes, count = bytearray(eeg[0]), eeg[1], round(60 * hours)
    header[_RECORDS_FIELD] = f"{60 * count:<8}".encode()
    with path.open("wb") as file:
        file.write(header)
        for choice in np.random.default_rng(seed).integers(len(minutes), size=count):
            file.write(minutes[choice])


def run_study(folder: Path, files: list[str], preset: str, jobs: int, *, afresh: bool = True) -> Cost:
    if afresh:
        shutil.rmtree(folder / "results", ignore_errors=True)
    (folder / "recordings.csv").write_text("file,subject\n" + "".join(f"{f},{f}\n" for f in files), encoding="utf-8")
    (folder / "study.toml").write_text(f'preset = "{preset}"\n', encoding="utf-8")
    command = [sys.executable, "-m", "neurotropy", "run", str(folder / "study.toml"), "--jobs", str(jobs)]
    began, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"{command} ended with status {process.returncode}.")
    return Cost(time.perf_counter() - began, peak / 1e6)


def rows(folder: Path) -> Iterator[list[str]]:
    def row(name: str, cost: Cost, base: Cost | None = None) -> list[str]:
        ratios = (
            f"{cost.seconds / base.seconds:.3f} x time, {cost.megabytes / base.megabytes:.2f} x memory" if base else ""
        )
        return [name, f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}", ratios]

    eeg, cohort = minutes_of_eeg(folder), [f"subject{number}.edf" for number in range(40)]
    for seed, (name, hours) in enumerate([("day.edf", 24), ("tenth.edf", 2.4), *((name, 0.25) for name in cohort)]):
        write_recording(folder / name, eeg, hours, seed)
    for preset in ("activation", "criticality"):
        run_study(folder, cohort[:1], preset, 2)  # compiles the kernels
        yield row(f"{preset}, 2.4 hours", tenth := run_study(folder, ["tenth.edf"], preset, 2))
        yield row(f"{preset}, 24 hours", day := run_study(folder, ["day.edf"], preset, 2), tenth)
        yield row("the same again, nothing changed", run_study(folder, ["day.edf"], preset, 2, afresh=False), day)
    yield row("criticality, 4 subjects of 15 minutes", few := run_study(folder, cohort[:4], "criticality", 2))
    yield row("criticality, 40 subjects", many := run_study(folder, cohort, "criticality", 2), few)
    yield row("criticality, 40 subjects, one worker", run_study(folder, cohort, "criticality", 1), many)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(["study, on two cores", "seconds", "peak MB", "against the row above"], rows(Path(scratch)))
