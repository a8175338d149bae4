"""The base of every table of settings in a study file."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from neurotropy.errors import suggest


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
