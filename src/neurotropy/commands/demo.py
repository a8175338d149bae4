"""A simulated cohort with its study file, for the ordinary pipeline to run."""

from pathlib import Path

import pandas as pd

from neurotropy.errors import InputError
from neurotropy.simulate.cohort import write_cohort
from neurotropy.storage import write_csv, write_text

_MARK = "# Written by `neurotropy demo`."
_STUDY = f"""{_MARK} Every recording is simulated. In the condition "isolated", neurons under
# P7, P3, Pz and O1 fall silent at random, which should raise Activation Complexity there at 7.2-10.3 Hz.
format_version = 1
title = "Demonstration: simulated neurons that fall silent"
simulated = true
preset = "activation"
output = ".."

[[compare]]
within = ["condition"]

[[predict]]
target = "condition"
"""


def write_demo(output: Path) -> Path:
    """Write the cohort into a folder of its own under ``output``, and return its study file."""
    folder = output / "simulated"
    study = folder / "study.toml"
    ours = study.is_file() and study.read_bytes().startswith(_MARK.encode())
    if folder.exists() and any(folder.iterdir()) and not ours:
        raise InputError(f"{folder} holds files that the demonstration would replace. Choose another folder with -o.")
    write_text(study, _STUDY)
    write_csv(folder / "recordings.csv", pd.DataFrame(write_cohort(folder)))
    return study
