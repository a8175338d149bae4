"""The published protocols. Each is a TOML file here, laid under the user's study.

A preset's ``[[compare]]`` and ``[[predict]]`` tables name no factor. They are patterns: each of the user's tables is
completed by each pattern, so that one ``between = "group"`` can stand for a paper's ANOVA and its t-tests.
"""

import tomllib
from dataclasses import dataclass
from importlib import resources
from typing import Any

from neurotropy.errors import InputError, suggest
from neurotropy.settings import listed

Table = dict[str, Any]


@dataclass(frozen=True)
class Preset:
    description: str
    citation: str
    settings: Table


def preset_names() -> list[str]:
    files = resources.files(__name__).iterdir()
    return sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))


def load_preset(name: object) -> Preset:
    if (key := str(name).strip().lower()) not in preset_names():
        raise InputError(f"There is no preset {name!r}. {suggest(key, preset_names())}")
    settings = tomllib.loads((resources.files(__name__) / f"{key}.toml").read_text(encoding="utf-8"))
    return Preset(settings.pop("description"), settings.pop("citation"), settings)


def apply_preset(study: Table) -> Table:
    """Return the study with its preset filled in. What is of the wrong type is left for validation to explain."""
    base = {} if study.get("preset") is None else load_preset(study["preset"]).settings
    merged = base | study
    for name in ("clean", "epochs"):
        if isinstance(study.get(name), dict):
            merged[name] = base.get(name, {}) | study[name]
    given = [{"name": entry} if isinstance(entry, str) else entry for entry in listed(study.get("measure", []))]
    merged["measure"] = _measures(base.get("measure", []), given, listed(study.get("skip", [])))
    merged["compare"] = _complete(listed(study.get("compare", [])), base.get("compare", [{}]))
    patterns = [_without(pattern, listed(study.get("skip", []))) for pattern in base.get("predict", [{}])]
    merged["predict"] = _complete(listed(study.get("predict", [])), patterns)
    return merged


def _label(entry: Table) -> Any:
    return entry.get("label", entry.get("name"))


def _measures(preset: list[Table], given: list[Any], skip: list[Any]) -> list[Any]:
    labels = [_label(entry) for entry in preset]
    for label in skip:
        if label not in labels:
            raise InputError(f"`skip` names {label!r}, which the preset does not have. {suggest(str(label), labels)}")
    merged, added, untouched = list(preset), [], list(labels)
    for entry in given:
        if isinstance(entry, dict) and _label(entry) in untouched:
            untouched.remove(_label(entry))
            merged[labels.index(_label(entry))] = merged[labels.index(_label(entry))] | entry
        else:
            added.append(entry)
    return [entry for entry in merged if _label(entry) not in skip] + added


def _without(pattern: Table, skip: list[Any]) -> Table:
    """Take the skipped measures out of a prediction's selection and feature sets, and the sets that this empties."""
    gone, sets = list(skip), {}
    for name, choices in pattern.get("features", {}).items():
        if kept := [each for each in choices if (each["measure"] if isinstance(each, dict) else each) not in gone]:
            sets[name] = kept
        else:
            gone.append(name)
    pattern = pattern | {"features": sets}
    if isinstance(counts := pattern.get("select_channels"), dict):
        pattern["select_channels"] = {name: count for name, count in counts.items() if name not in skip}
    return pattern


def _complete(given: list[Any], patterns: list[Table]) -> list[Any]:
    completed: list[Any] = []
    for table in given:
        versions: list[Any] = []
        for each in [pattern | table for pattern in patterns] if isinstance(table, dict) else [table]:
            if each not in versions:
                versions.append(each)
        if len(versions) > 1 and isinstance(name := table.get("name"), str):  # tables tell them apart by name
            versions = [each | {"name": f"{name} ({number})"} for number, each in enumerate(versions, 1)]
        completed += [each for each in versions if each not in completed]
    return completed
