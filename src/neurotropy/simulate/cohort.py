"""A simulated cohort as EDF files, with a known effect."""

from pathlib import Path

import edfio
import numpy as np

from neurotropy.simulate.signals import field_potential, pink_noise
from neurotropy.storage import atomic

CHANNELS = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8"),
    *("P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)
AFFECTED = ("P7", "P3", "Pz", "O1")  # the rear left, where the paper found its effects
CONDITIONS = {"baseline": 0.0, "isolated": 0.4}  # the share of time for which neurons are silent there
_RATE = 128


def write_cohort(folder: Path, *, subjects: int = 12, seconds: int = 200, seed: int = 0) -> list[dict[str, str]]:
    """Write each subject's two conditions, and return the rows of their sheet.

    Every channel is a field potential over pink noise. In the condition "isolated", neurons under the `AFFECTED`
    channels fall silent, which raises Activation Complexity in the band of their rhythm, 7.2-10.3 Hz.
    """
    random, rows = np.random.default_rng(seed), []
    for number in range(1, subjects + 1):
        rhythm, gains = random.uniform(8.4, 9.1), random.lognormal(0, 0.2, (len(CHANNELS), 1))
        for condition, silent in CONDITIONS.items():
            potentials = [
                field_potential(
                    seconds, _RATE, silent=silent * (name in AFFECTED), rhythm=rhythm, seed=int(random.integers(2**32))
                )
                for name in CHANNELS
            ]
            data = gains * (potentials + 8 * pink_noise((len(CHANNELS), seconds * _RATE), random))
            signals = [
                edfio.EdfSignal(row, _RATE, label=f"EEG {name}", physical_dimension="uV", physical_range=(-500, 500))
                for name, row in zip(CHANNELS, data, strict=True)
            ]
            subject = f"sim{number:02}"
            rows.append({"file": f"{subject}_{condition}.edf", "subject": subject, "condition": condition})
            with atomic(folder / rows[-1]["file"]) as scratch:
                edfio.Edf(signals, recording=edfio.Recording(additional=["simulated"])).write(scratch)
    return rows
