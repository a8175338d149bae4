"""Write a simulated cohort as EDF+ files, and give the rows of their sheet."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import edfio
import numpy as np

from neurotropy.simulate.signals import Floats
from neurotropy.storage import atomic
from neurotropy.threads import map_threads

CHANNELS = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8"),
    *("P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)
FILES = "sim[0-9][0-9]_*.edf"  # matches every file that `write_cohort` writes

Row = dict[str, str | int]


@dataclass(frozen=True)
class SimulatedFile:
    name: str  # among its subject's files
    signals: list[edfio.EdfSignal]
    rows: list[Row]  # its columns of the sheet; a file that is measured in parts has a row for each
    events: Sequence[edfio.EdfAnnotation] = ()


Subject = Callable[[int, np.random.Generator], Iterator[SimulatedFile]]  # from a number that counts from 0


def write_cohort(folder: Path, simulate: Subject, subjects: int, *, seed: int = 0) -> list[Row]:
    """Each subject has a random stream of their own, so a smaller cohort is the beginning of a larger one."""

    def write(number: int) -> list[Row]:
        subject, rows = f"sim{number + 1:02}", list[Row]()
        for file in simulate(number, np.random.default_rng([seed, number])):
            name = f"{subject}_{file.name}.edf"
            header = edfio.Recording(additional=["simulated"])
            with atomic(folder / name) as scratch:
                edfio.Edf(file.signals, recording=header, annotations=file.events or None).write(scratch)
            rows += [{"file": name, "subject": subject, **row} for row in file.rows]
        return rows

    return [row for rows in map_threads(write, range(subjects)) for row in rows]


def eeg_signals(names: Iterable[str], data: Floats, fs: int) -> list[edfio.EdfSignal]:
    return [voltage(f"EEG {name}", row, fs) for name, row in zip(names, data, strict=True)]


def voltage(label: str, microvolts: Floats, fs: int, *, limit: float = 500) -> edfio.EdfSignal:
    held = microvolts.clip(-limit, limit)  # as by an amplifier
    return edfio.EdfSignal(held, fs, label=label, physical_dimension="uV", physical_range=(-limit, limit))
