"""Whole studies against a plain script, in processor time on one core: what a user waits for.

Each side is a new process, and its time includes its imports and its children. Ours also looks for dead time, tests
the comparison and writes the report. ``python studies.py small`` or ``long`` runs one study; both take seven minutes.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
from harness import DATA, print_table, use_one_core
from scale import minutes_of_eeg, write_recording

import neurotropy as nt

SETTINGS = 'preset = "activation"\nsurrogates = 0\n'


def small_study(folder: Path) -> None:
    """Write 48 real minutes of 19 channels at 500 Hz: two of rest, the last of it and one of arithmetic, per person."""
    rows = []
    for number in range(12):
        rest, task = (nt.read(DATA / "eegmat" / f"Subject{number:02}_{part}.edf") for part in (1, 2))
        last = rest.data.shape[1] // 500 - 62
        for place, (recording, start) in enumerate([(rest, 0), (rest, 60), (rest, last), (task, 0)]):
            signals = [
                edfio.EdfSignal(x[500 * start :][:30_000], 500, label=name, physical_dimension="uV")
                for name, x in zip(recording.channels, recording.data, strict=True)
            ]
            rows.append({"file": f"{number}-{place}.edf", "subject": number, "half": ["early", "late"][place // 2]})
            edfio.Edf(signals).write(folder / rows[-1]["file"])
    pd.DataFrame(rows).to_csv(folder / "recordings.csv", index=False)
    (folder / "study.toml").write_text(SETTINGS + '[[compare]]\nwithin = "half"\n', encoding="utf-8")


def long_study(folder: Path) -> None:
    """Write 8 hours of 19 channels at 256 Hz, joined from shuffled minutes of real EEG."""
    write_recording(folder / "night.edf", minutes_of_eeg(folder), 8, 0)
    (folder / "recordings.csv").write_text("file,subject\nnight.edf,1\n", encoding="utf-8")
    (folder / "study.toml").write_text(SETTINGS, encoding="utf-8")


def processor_seconds(*arguments: object, **environment: str) -> float:
    def so_far() -> float:
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return used.ru_utime + used.ru_stime

    before = so_far()
    subprocess.run(
        [sys.executable, *map(str, arguments)], check=True, capture_output=True, env=os.environ | environment
    )
    return so_far() - before


def race(write: Callable[[Path], None], folder: Path, rounds: int) -> list[str]:
    write(folder)
    bank = nt.FilterBank.published()
    np.save(folder / "bank.npy", np.column_stack([bank.centers, bank.a, bank.b]))
    files = [folder / name for name in pd.read_csv(folder / "recordings.csv")["file"]]
    script = Path(__file__).with_name("plain_script.py"), folder / "bank.npy", folder / "plain.csv", *files

    def ours(*, afresh: bool = True) -> float:
        if afresh:
            shutil.rmtree(folder / "results", ignore_errors=True)
        command = "-m", "neurotropy", "run", folder / "study.toml", "--jobs", 1
        return processor_seconds(*command, NUMBA_CACHE_DIR=str(folder / "kernels"))

    first = ours()
    later, theirs = np.min([[ours(), processor_seconds(*script)] for _ in range(rounds)], axis=0)
    seconds = [f"{each:.1f}" for each in (later, theirs, first, ours(afresh=False))]
    return [*seconds[:2], f"{theirs / later:.1f}", *seconds[2:], f"{disagreement(folder):.2%}"]


def disagreement(folder: Path) -> float:
    """Return the largest relative difference in Rank Order Complexity, to show that both did the same work."""
    ours = nt.load_results(folder / "results").summary.query("measure == 'rank_order_complexity'")["value"]
    theirs = pd.read_csv(folder / "plain.csv", header=None)[2]
    return float(np.abs(ours.to_numpy() / theirs.to_numpy() - 1).max())


def rows(names: list[str]) -> Iterator[list[str]]:
    for name, write, rounds in (("small", small_study, 2), ("long", long_study, 1)):
        if name in names:
            with tempfile.TemporaryDirectory() as folder:
                yield [name, *race(write, Path(folder), rounds)]


if __name__ == "__main__":
    use_one_core()
    header = ["study", "seconds", "plain script", "times faster", "first run", "nothing changed", "largest difference"]
    print_table(header, rows(sys.argv[1:] or ["small", "long"]))
