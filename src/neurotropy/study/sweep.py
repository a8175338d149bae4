"""The variants of a study that a sweep asks for: one setting changed at a time."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from neurotropy.errors import InputError, suggest
from neurotropy.features.extraction import Recipe
from neurotropy.features.requests import resolve_measures
from neurotropy.recordings.cleaning import Cleaning
from neurotropy.recordings.epochs import Epoching
from neurotropy.settings import parse
from neurotropy.study.settings import Study


@dataclass(frozen=True)
class Variant:
    setting: str
    choice: str
    recipe: Recipe


def sweep_variants(study: Study, recipe: Recipe, folder: Path) -> list[Variant]:
    if study.sweep and not study.compare:
        raise InputError("[sweep] shows how each effect holds up, so it needs a [[compare]]. Add one.")
    variants = []
    for setting, choices in _flatten(study.sweep):
        if not isinstance(choices, list) or not choices:
            raise InputError(f"In [sweep], {setting} must be a list of the values to try, but is {choices!r}.")
        for choice in choices:
            shown = choice if isinstance(choice, str) else json.dumps(choice, default=str)
            variants.append(Variant(setting, shown, _vary(recipe, setting, choice, folder)))
    return variants


def _flatten(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield dotted keys, without the name of the study's table that the user may have put before them."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield (prefix + name).removeprefix("clean.").removeprefix("epochs.").removeprefix("measure."), value


def _vary(recipe: Recipe, setting: str, choice: Any, folder: Path) -> Recipe:
    where = f"In [sweep], {setting} = {choice!r}"
    if setting in Cleaning.model_fields:
        given = recipe.cleaning.model_dump(exclude_unset=True) | {setting: choice}
        return replace(recipe, cleaning=parse(Cleaning, given, where))
    if setting in Epoching.model_fields:
        given = recipe.epoching.model_dump(exclude_unset=True) | {setting: choice}
        return replace(recipe, epoching=parse(Epoching, given, where))
    options = {
        f"{r.label}.{option}": (r, option) for r in recipe.requests for option in [*r.measure.defaults, "window"]
    }
    if setting not in options:
        known = [*Cleaning.model_fields, *Epoching.model_fields, *options]
        raise InputError(f"[sweep] cannot vary {setting!r}. {suggest(setting, known)}")
    request, option = options[setting]
    return replace(recipe, requests=resolve_measures([request.as_settings() | {option: choice}], folder=folder))
