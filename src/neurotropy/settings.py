"""The base of every table of settings in a study file."""

from collections.abc import Iterable
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from neurotropy.errors import InputError, suggest


class Settings(BaseModel):
    """Immutable settings that refuse unknown names. Each field's description is its documentation."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_names(cls, given: Any) -> Any:
        if isinstance(given, dict) and cls.model_config.get("extra") == "forbid":
            unknown = [str(name) for name in given if name not in cls.model_fields]
            if unknown:
                raise ValueError(
                    " ".join(f"Unknown setting {name!r}. {suggest(name, cls.model_fields)}" for name in unknown)
                )
        return given


Kind = TypeVar("Kind", bound=Settings)


def parse(kind: type[Kind], given: object, where: str) -> Kind:
    """Check what the user wrote, and list all of its faults in one error."""
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        raise InputError(f"{where}: {_explain(error)}") from None


def _explain(error: ValidationError) -> str:
    """Return each fault as a sentence that says where it is. Of a setting's several forms, each is named."""
    wanted: dict[str, list[str]] = {}
    given: dict[str, object] = {}
    for fault in error.errors():
        # Pydantic's names for the members of a union, such as "constrained-float" or "list[str]", are not settings.
        steps = [step for step in fault["loc"] if isinstance(step, int) or _is_setting(step)]
        place = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps).lstrip(".")
        message = fault["msg"].removeprefix("Value error, ").replace("Field required", "It must be given")
        wanted.setdefault(place, []).append(message.rstrip("."))
        if fault["type"] not in ("missing", "value_error"):
            given.setdefault(place, fault["input"])
    sentences = []
    for place, messages in wanted.items():
        text = " or ".join(dict.fromkeys(messages)).replace(" or Input should be ", ", or ").replace("Input", "It", 1)
        got = f", but is {given[place]!r:.60}" if place in given else ""
        sentences.append(f"{f'In `{place}`: ' if place else ''}{text}{got}" + ("" if text.endswith("?") else "."))
    return " ".join(sentences)


def _is_setting(step: str) -> bool:
    return not ("[" in step or step.startswith("constrained-") or step in ("str", "int", "float", "bool", "path"))


def listed(given: Any) -> Any:
    """Let a setting that takes a list be given one value."""
    if isinstance(given, str | dict) or not isinstance(given, Iterable):
        return given if given is None else [given]
    return list(given)
