"""The demonstrations: each is a simulated cohort and a study file here, for the ordinary pipeline to run."""

from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import pandas as pd

from neurotropy.errors import InputError, suggest
from neurotropy.simulate import experiments
from neurotropy.simulate.cohort import FILES, Subject, write_cohort
from neurotropy.storage import write_csv, write_text

_MARK = "# Written by `neurotropy demo`."
_PLANTED = "# Planted:"  # starts a paragraph of each study file


@dataclass(frozen=True)
class Demo:
    name: str  # of its study file, and of its preset
    simulate: Subject
    subjects: int

    @property
    def study(self) -> str:
        text = (resources.files(__name__) / f"{self.name}.toml").read_text(encoding="utf-8")
        return f"{_MARK} Every recording is simulated.\n# After an edit, run: neurotropy run study.toml\n\n{text}"

    @property
    def planted(self) -> str:
        """What the study should find, in its file's own words."""
        paragraph = next(each for each in self.study.split("\n\n") if each.startswith(_PLANTED))
        return " ".join(line.removeprefix("# ") for line in paragraph.splitlines())

    def write(self, output: Path) -> Path:
        """Write the cohort under ``output``, in place of any earlier demonstration's, and return its study file."""
        folder = output / "simulated"
        study = folder / "study.toml"
        ours = study.is_file() and study.read_bytes().startswith(_MARK.encode())
        if folder.exists() and any(folder.iterdir()) and not ours:
            raise InputError(
                f"{folder} holds files that the demonstration would replace. Choose another folder with -o."
            )
        for earlier in folder.glob(FILES):
            earlier.unlink()
        write_text(study, self.study)
        write_csv(folder / "recordings.csv", pd.DataFrame(write_cohort(folder, self.simulate, self.subjects)))
        return study


_PLAIN = Demo("plain", experiments.silent_neurons, 12)
_OF_PRESETS = [
    Demo("activation", experiments.hypoxia, 20),
    Demo("criticality", experiments.coma, 40),
    Demo("heart-rate", experiments.hypoxic_heart, 24),
    Demo("neonatal", experiments.asphyxia, 40),
    Demo("wavelet-apen", experiments.eyes_closed_and_open, 40),
]


def demo_of(preset: str | None) -> Demo:
    """Return the demonstration of a preset's experiment, or else the quick one."""
    if preset is None:
        return _PLAIN
    demos, name = {demo.name: demo for demo in _OF_PRESETS}, preset.strip().lower()
    if name not in demos:
        raise InputError(f"There is no preset {preset!r}. {suggest(name, demos)}")
    return demos[name]
