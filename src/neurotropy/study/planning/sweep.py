"""The variants of a study that a sweep asks for: one setting changed at a time."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from neurotropy.cleaning.epochs import Epoching
from neurotropy.cleaning.pipeline import Cleaning
from neurotropy.errors import InputError, Problem, suggest
from neurotropy.features.measuring.extraction import Recipe
from neurotropy.features.measuring.windows import follows_epochs
from neurotropy.features.requests import Request, resolve_measures
from neurotropy.settings import parse
from neurotropy.study.planning.settings import Study


@dataclass(frozen=True)
class Variant:
    setting: str
    choice: str
    recipe: Recipe  # with all of the study's measures, so that each comparison keeps its families
    affected: list[str]  # the labels of those that the setting bears on

    def about(self, text: str) -> str:
        return f"In the sweep, with {self.setting} = {self.choice}: {text}"

    def problem(self, problem: Problem) -> Problem:
        """Return a problem of this variant as one of the study, to which it is no more than a warning."""
        details = {**problem.details, "setting": self.setting, "choice": self.choice}
        return replace(problem, level="warning", message=self.about(problem.message), details=details)


def sweep_variants(study: Study, recipe: Recipe, folder: Path) -> list[Variant]:
    if study.sweep and not study.compare:
        raise InputError("[sweep] shows how each effect holds up, so it needs a [[compare]]. Add one.")
    variants = []
    for setting, choices in _flatten(study.sweep):
        if not isinstance(choices, list) or not choices:
            raise InputError(f"In [sweep], {setting} must be a list of the values to try, but is {choices!r}.")
        for choice in choices:
            shown = choice if isinstance(choice, str) else json.dumps(choice, default=str)
            varied, affected = _vary(recipe, setting, choice, folder)
            if not affected:
                raise InputError(f"In [sweep], {setting} bears on none of the study's measures. Remove it.")
            variants.append(Variant(setting, shown, varied, [request.label for request in affected]))
    return variants


def _flatten(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield dotted keys, without the name of the study's table that the user may have put before them."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield (prefix + name).removeprefix("clean.").removeprefix("epochs.").removeprefix("measure."), value


def _vary(recipe: Recipe, setting: str, choice: Any, folder: Path) -> tuple[Recipe, Sequence[Request]]:
    where = f"In [sweep], {setting} = {choice!r}"
    if setting in Cleaning.model_fields:
        given = recipe.cleaning.model_dump(exclude_unset=True) | {setting: choice}
        return replace(recipe, cleaning=parse(Cleaning, given, where)), recipe.only("eeg").requests
    if setting in Epoching.model_fields:
        given = recipe.epoching.model_dump(exclude_unset=True) | {setting: choice}
        return replace(recipe, epoching=parse(Epoching, given, where)), list(filter(follows_epochs, recipe.requests))
    options = {
        f"{r.label}.{option}": (r, option) for r in recipe.requests for option in [*r.measure.defaults, "window"]
    }
    if setting not in options:
        known = [*Cleaning.model_fields, *Epoching.model_fields, *options]
        raise InputError(f"[sweep] cannot vary {setting!r}. {suggest(setting, known)}")
    request, option = options[setting]
    (changed,) = resolve_measures([request.as_settings() | {option: choice}], folder=folder)
    return replace(recipe, requests=[changed if each is request else each for each in recipe.requests]), [changed]
