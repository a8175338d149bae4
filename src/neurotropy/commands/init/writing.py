"""A study file and a sheet for a folder of recordings, ready to edit."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from neurotropy.cleaning.epochs import Epoching
from neurotropy.cleaning.pipeline import Cleaning
from neurotropy.commands.init.survey import Survey, survey
from neurotropy.errors import InputError, Problems, listing
from neurotropy.features.catalog import MEASURES
from neurotropy.recordings.beats.tables import seconds_in
from neurotropy.recordings.units import given_scale
from neurotropy.settings import Settings
from neurotropy.sheets.codes import PROPOSED
from neurotropy.sheets.factors import RESERVED, SHEET_COLUMNS
from neurotropy.sheets.proposal import may_lack_a_rate, propose_sheet
from neurotropy.sheets.sheet import as_sheet
from neurotropy.stats.comparison import Comparison
from neurotropy.stats.design import check_comparison
from neurotropy.storage import write_csv, write_text
from neurotropy.study.planning.settings import FORMAT_VERSION
from neurotropy.study.presets import Preset, load_preset

_SELDOM_THE_QUESTION = ("sex", "gender", "hand", "handedness", "age", "run", "acquisition")
_OFTEN_THE_QUESTION = ("group", "condition", "diagnosis", "outcome")
_BAND = (0.5, 45.0)  # Hz: the whole filter bank, without drift or mains
_ENOUGH_TO_PREDICT = 10  # subjects in each class


def write_starter(
    folder: Path,
    destination: Path,
    preset: str | None,
    problems: Problems,
    *,
    fs: float | dict[str, float] | None = None,
    unit: str | None = None,
) -> tuple[Path, pd.DataFrame]:
    """Write study.toml and recordings.csv into ``destination``, and return the first's path and the second's rows.

    Without a ``preset``, take `heart-rate` for files that hold a heart and no EEG, and else `activation`.
    """
    study, sheet_path = destination / "study.toml", destination / "recordings.csv"
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the folder that holds the recordings.")
    for path in (study, sheet_path):
        if path.exists():
            raise InputError(f"{path} exists already, and is left as it is. Move it away, or choose a folder with -o.")
    if preset is not None:
        load_preset(preset)  # a slip in its name should not wait for the files
    if unit and not seconds_in(unit):
        given_scale(unit)  # nor should one in the unit
    sheet = _with_rate_and_unit(propose_sheet(folder, problems), fs, unit)
    own_columns = sheet[sheet.columns.intersection(SHEET_COLUMNS)]
    found = survey(as_sheet(own_columns, sheet_path, folder, Problems()).rows)
    if found.without_rate:
        flag = "--fs"
        if len(found.variables) > 1:
            flag += ' "' + "; ".join(f"{variable}=..." for variable in found.variables) + '"'
        problems.warn(
            f"{found.without_rate} of the {found.files} files that were opened state no sampling rate. Fill in `fs` "
            f"and `unit` in recordings.csv, or delete both new files and run `init` again with {flag} and --unit.",
            code=PROPOSED,
        )
    preset = preset or _suitable_preset(found, problems)
    chosen = load_preset(preset)
    lines = [
        "# Check recordings.csv and the comparison below, then run: neurotropy run study.toml",
        f"format_version = {FORMAT_VERSION}",
        f"preset = {_toml(preset)}  # {chosen.description}",
        'recordings = "recordings.csv"',
    ]
    if destination.resolve() != folder.resolve():
        lines.append(f"root = {_toml(folder.resolve().as_posix())}")
    lines += [
        'output = "results"',
        *_questions(sheet, of_eeg=_measures_eeg(chosen)),
        "\n# To add a measure, or to change the options of one (see `neurotropy measures`):",
        '# [[measure]]\n# name = "sample_entropy"\n# m = 2',
    ]
    if _measures_eeg(chosen):
        lines += _table("clean", Cleaning, chosen.settings.get("clean", {}), _filters(chosen, found, problems))
        lines += _table("epochs", Epoching, chosen.settings.get("epochs", {}), {})
    write_csv(sheet_path, sheet)
    write_text(study, "\n".join(lines) + "\n")
    return study, sheet


def _with_rate_and_unit(sheet: pd.DataFrame, fs: float | dict[str, float] | None, unit: str | None) -> pd.DataFrame:
    """Add both columns where they may be needed. Among files that may need them, those that cannot keep their own."""
    lacking = sheet["file"].map(may_lack_a_rate)
    if not lacking.any() and not fs and not unit:
        return sheet
    sheet = sheet.assign(fs="", unit="")
    filled = lacking | (not lacking.any())
    if isinstance(fs, dict):
        sheet.loc[filled, "fs"] = "; ".join(f"{variable}={rate:.12g}" for variable, rate in fs.items())
    elif fs:
        sheet.loc[filled, "fs"] = f"{fs:.12g}"
    if unit:
        sheet.loc[filled, "unit"] = unit
    return sheet


def _suitable_preset(found: Survey, problems: Problems) -> str:
    if found.kinds["beats"] + found.kinds["ecg"] <= 2 * found.kinds["eeg"]:
        return "activation"
    problems.note("The files hold heartbeats and no EEG, so the preset is `heart-rate`.", code=PROPOSED)
    return "heart-rate"


def _measures_eeg(preset: Preset) -> bool:
    return any(MEASURES[entry["name"]].signal == "eeg" for entry in preset.settings["measure"])


def _filters(preset: Preset, found: Survey, problems: Problems) -> dict[str, object]:
    """Return a band-pass, unless the preset has its own, and a notch where the files show mains."""
    own = preset.settings.get("clean", {})
    filters: dict[str, object] = {}
    if "bandpass" not in own:
        low, high = _BAND
        if "resample" in own:  # the protocol sets its own upper edge, and uses the band up to it
            high = own["resample"] / 2 - 1
        filters["bandpass"] = [low, int(min([high, *(0.47 * rate for rate in found.rates)]))]
    if found.mains:
        filters["notch"] = sorted(found.mains)
        shown = listing(f"{hz} Hz in {count}" for hz, count in found.mains.items())
        problems.note(f"Mains shows at {shown} of {found.files} files opened, so a notch is set.", code=PROPOSED)
    return filters


def _questions(sheet: pd.DataFrame, *, of_eeg: bool) -> Iterator[str]:
    """Propose the first factor that the sheet can support, or else show how one is written."""
    names = sheet.columns.difference([*SHEET_COLUMNS, *RESERVED], sort=False)
    for name in sorted(names, key=lambda name: (name in _SELDOM_THE_QUESTION, name not in _OFTEN_THE_QUESTION)):
        subjects, levels = sheet.groupby(name)["subject"].nunique(), sheet.groupby("subject")[name].nunique()
        role = "within" if levels.max() > 1 else "between"
        if (role == "within" or subjects.min() >= 2) and _can_compare(sheet, role, name):
            yield f"\n[[compare]]\n{role} = [{_toml(name)}]"
            yield from _prediction(name, of_eeg=of_eeg, is_on=subjects.min() >= _ENOUGH_TO_PREDICT)
            return
    yield "\n# To compare, add a column to recordings.csv and name it: `within` if each subject has every level of it,"
    yield '# `between` if each has one.\n# [[compare]]\n# between = ["group"]'
    yield from _prediction("group", of_eeg=of_eeg, is_on=False)


def _prediction(target: str, *, of_eeg: bool, is_on: bool) -> Iterator[str]:
    lines = ["[[predict]]", f"target = {_toml(target)}"]
    if of_eeg:
        lines.append('baseline = "spectrum"  # does complexity add anything to band power?')
    if not is_on:
        lines = ["# To see how well it can be predicted:", *(f"# {line}" for line in lines)]
    yield "\n" + "\n".join(lines)


def _can_compare(sheet: pd.DataFrame, role: str, name: str) -> bool:
    problems, factors = Problems(), sheet[["file", "subject", name]].rename(columns={"file": "recording"})
    check_comparison(Comparison.model_validate({role: [name]}), factors.mask(factors.isin(["", "n/a"])), problems)
    return all(problem.level != "error" for problem in problems)


def _table(name: str, settings: type[Settings], preset: dict[str, object], ours: dict[str, object]) -> Iterator[str]:
    """Write every setting with its explanation: ``ours`` in force, and the others as comments."""
    yield f"\n[{name}]"
    for key, field in settings.model_fields.items():
        yield textwrap.fill(field.description or "", 116, initial_indent="# ", subsequent_indent="# ")
        value = preset.get(key, field.default)
        if key in ours:
            yield f"{key} = {_toml(ours[key])}"
        elif value is None:
            yield f"# {key} = ..."
        else:
            yield f"# {key} = {_toml(value)}"


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)  # JSON's strings, numbers and lists are TOML's too
