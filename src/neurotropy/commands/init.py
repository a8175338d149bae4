"""A study file and a sheet for a folder of recordings, ready to edit."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from neurotropy.cleaning.epochs import Epoching
from neurotropy.cleaning.pipeline import Cleaning
from neurotropy.errors import InputError, Problems
from neurotropy.settings import Settings
from neurotropy.sheets.factors import RESERVED, SHEET_COLUMNS
from neurotropy.sheets.proposal import propose_sheet
from neurotropy.stats.comparison import Comparison
from neurotropy.stats.design import check_comparison
from neurotropy.storage import write_csv, write_text
from neurotropy.study.presets import load_preset
from neurotropy.study.settings import FORMAT_VERSION

_SELDOM_THE_QUESTION = ("sex", "gender", "hand", "handedness", "age", "run", "acquisition")


def write_starter(folder: Path, destination: Path, preset: str, problems: Problems) -> tuple[Path, pd.DataFrame]:
    """Write study.toml and recordings.csv into ``destination``, and return the first's path and the second's rows."""
    study, sheet_path = destination / "study.toml", destination / "recordings.csv"
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the folder that holds the recordings.")
    for path in (study, sheet_path):
        if path.exists():
            raise InputError(f"{path} exists already, and is left as it is. Move it away, or choose a folder with -o.")
    chosen, sheet = load_preset(preset), propose_sheet(folder, problems)
    elsewhere = destination.resolve() != folder.resolve()
    lines = [
        "# Check recordings.csv and the comparison below, then run: neurotropy run study.toml",
        f"format_version = {FORMAT_VERSION}",
        f"preset = {_toml(preset)}  # {chosen.description}",
        'recordings = "recordings.csv"',
        *([f"root = {_toml(folder.resolve().as_posix())}"] if elsewhere else []),
        'output = "results"',
        *_comparison(sheet),
        "\n# To add a measure, or to change the options of one (see `neurotropy measures`):",
        '# [[measure]]\n# name = "sample_entropy"\n# m = 2',
        *_table("clean", Cleaning, chosen.settings.get("clean", {})),
        *_table("epochs", Epoching, chosen.settings.get("epochs", {})),
    ]
    write_csv(sheet_path, sheet)
    write_text(study, "\n".join(lines) + "\n")
    return study, sheet


def _comparison(sheet: pd.DataFrame) -> Iterator[str]:
    """Propose the first factor that the sheet can support, or else show how one is written."""
    names = sheet.columns.difference([*SHEET_COLUMNS, *RESERVED], sort=False)
    for name in sorted(names, key=lambda name: name in _SELDOM_THE_QUESTION):
        subjects, levels = sheet.groupby(name)["subject"].nunique(), sheet.groupby("subject")[name].nunique()
        role = "within" if levels.max() > 1 else "between"
        if (role == "within" or subjects.min() >= 2) and _can_compare(sheet, role, name):
            yield f"\n[[compare]]\n{role} = [{_toml(name)}]"
            yield f"\n# To see how well it can be predicted:\n# [[predict]]\n# target = {_toml(name)}"
            return
    yield "\n# To compare, add a column to recordings.csv and name it: `within` if each subject has every level of it,"
    yield '# `between` if each has one.\n# [[compare]]\n# between = ["group"]'


def _can_compare(sheet: pd.DataFrame, role: str, name: str) -> bool:
    problems, factors = Problems(), sheet[["file", "subject", name]].rename(columns={"file": "recording"})
    check_comparison(Comparison.model_validate({role: [name]}), factors.mask(factors.isin(["", "n/a"])), problems)
    return all(problem.level != "error" for problem in problems)


def _table(name: str, settings: type[Settings], preset: dict[str, object]) -> Iterator[str]:
    yield f"\n[{name}]"
    for key, field in settings.model_fields.items():
        yield textwrap.fill(field.description or "", 116, initial_indent="# ", subsequent_indent="# ")
        value = preset.get(key, field.default)
        yield f"# {key} = {_toml(value)}" if value is not None else f"# {key} = ..."


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)  # JSON's strings, numbers and lists are TOML's too
