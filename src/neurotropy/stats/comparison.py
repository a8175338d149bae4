"""The settings of one comparison."""

import re
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from neurotropy.errors import InputError, suggest
from neurotropy.limits import RESAMPLES
from neurotropy.settings import Settings, listed
from neurotropy.stats.codes import IMPOSSIBLE_COMPARISON

AXES = ("channel", "region", "band", "scale")

TestChoice = Literal[
    "auto",
    "nonparametric",
    "paired-t",
    "welch-t",
    "anova",
    "wilcoxon",
    "mann-whitney",
    "kruskal-wallis",
    "friedman",
    "pearson",
    "spearman",
]
Correction = Literal["auto", "max-statistic", "cluster", "holm", "bonferroni", "benjamini-hochberg", "none"]
FollowUp = Literal["pairwise", "scheffe", "none"]
Pool = Literal["none", "regions", "lobes", "all"]


def name_key(name: object) -> str:
    """Return what two spellings of a name share, whatever their case and spacing."""
    return re.sub(r"[\s_]+", "", str(name)).casefold()


def match_name(name: str, known: Sequence[str]) -> str | None:
    """Return the known name that is ``name``, or else the only one that differs just in case and spacing."""
    if name in known:
        return name
    alike = [other for other in known if name_key(other) == name_key(name)]
    return alike[0] if len(alike) == 1 else None


def level_text(value: object) -> str:
    """Return a level's name. A whole number loses its ``.0``, so that 1, 1.0 and "1" are one level."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


Names = Annotated[list[str], BeforeValidator(listed)]
Levels = Annotated[
    list[str],
    BeforeValidator(lambda given: list(dict.fromkeys(map(level_text, listed(given) or [])))),
    Field(min_length=1),
]


class Comparison(Settings):
    """One ``[[compare]]``: which factors to test, on which values, and how to correct for the number of tests."""

    within: Names = Field(
        [],
        description="Columns of the sheet that vary within each subject, such as the condition. "
        "It may also name `annotation` or a slow channel such as `SpO2`, which change within recordings, and "
        "`channel`, `region`, `band` and `scale`, as in `axes`.",
    )
    between: Names = Field(
        [],
        description="Columns with one value for each subject, such as the group. "
        "A column of more than two different numbers gives a correlation.",
    )
    covariates: Names = Field(
        [], description="Columns to adjust for, such as age, site or a dose that changes between visits."
    )
    axes: Annotated[list[Literal["channel", "region", "band", "scale"]], BeforeValidator(listed)] = Field(
        [],
        description="Axes to treat as within-subject factors, where a measure has them. "
        "By default each channel, band and scale gets its own test.",
    )
    levels: dict[str, Levels] = Field(
        {},
        description="The levels of a factor to compare, in order; a difference is the second minus the first. "
        "By default all levels, in order of first appearance.",
    )
    numeric: Names = Field(
        [], description="Columns to treat as quantities, although within, of only two values, or like codes."
    )
    categorical: Names = Field([], description="Columns of numbers to treat as the levels of a factor.")
    cuts: Annotated[list[float], BeforeValidator(listed)] = Field(
        [], description="Values at which to cut the slow channel in `within` into classes. By default it is a quantity."
    )
    measures: Names = Field([], description="The measures to test. By default all.")
    skip: Names = Field([], description="Measures not to test, where `measures` is not given.")
    where: dict[str, Levels] = Field(
        {}, description="Keep only the rows with these values in these columns, `channel`, `band` and `scale` included."
    )
    pool: Pool = Field(
        "none",
        description="Average channels before testing: over `regions` (the study's own, or else five of the 10-20 "
        "system), over `lobes` (the whole 10-10 system) or over `all`.",
    )
    normalize: Literal["none", "subject", "intensity"] = Field(
        "none",
        description="`subject` divides each value by that subject's mean of the measure at that channel. `intensity` "
        "does so for `band_intensity` alone, and only where nothing is compared `between` subjects.",
    )
    test: TestChoice = Field(
        "auto",
        description="`auto` picks a t-test, ANOVA or correlation from the design, and `nonparametric` a rank test.",
    )
    follow_up: FollowUp = Field(
        "pairwise", description="How pairs of levels are compared after a test of more levels or factors."
    )
    correction: Correction = Field(
        "auto",
        description="`auto` is `max-statistic` resampling, or `holm` with covariates or very few subjects. "
        "`cluster` tests patches of neighbouring channels, bands and scales.",
    )
    family: Literal["measure", "all"] = Field(
        "measure",
        description="The tests of an effect that are corrected together: each `measure`'s channels, bands and "
        "scales, or those of `all` measures.",
    )
    resamples: int = Field(
        10_000,
        ge=99,
        le=RESAMPLES.most,
        description="Resamples for `max-statistic` and `cluster`, or all if there are fewer.",
    )
    alpha: float = Field(0.05, gt=0, lt=1, description="The level at which a corrected p-value is significant.")
    name: str = Field("", description="The comparison's name in tables and the report. By default, from its settings.")

    @field_validator("test", "correction", "follow_up", mode="before")
    @classmethod
    def _accept_any_spelling(cls, given: Any, info: ValidationInfo) -> str:
        choices: tuple[str, ...] = get_args(cls.model_fields[str(info.field_name)].annotation)
        key = name_key(given).replace("-", "").replace("é", "e")
        for choice in choices:
            if choice.replace("-", "") == {"fdr": "benjaminihochberg"}.get(key, key):
                return choice
        raise ValueError(f"Unknown {info.field_name} {given!r}. {suggest(str(given), choices)}")

    @model_validator(mode="after")
    def _give_each_column_one_role(self) -> "Comparison":
        if not (self.within or self.between):
            raise ValueError('A comparison needs a factor. Add within = ["condition"] or between = ["group"].')
        for names, roles in (
            ([*self.within, *self.between, *self.covariates], "within, between and covariates"),
            ([*self.numeric, *self.categorical], "numeric and categorical"),
        ):
            keys = [name_key(name) for name in names]
            if repeated := [name for name, key in zip(names, keys, strict=True) if keys.count(key) > 1]:
                raise ValueError(f"{repeated[0]!r} is named twice among {roles}. Name it once.")
        if len(set(self.cuts)) < len(self.cuts):
            raise ValueError(f"cuts is {self.cuts}; expected different numbers.")
        return self

    @property
    def title(self) -> str:
        """The name, or else the factors and every setting that is not the default, so that no two share a title."""
        changed = self.model_dump(exclude_defaults=True, exclude={"within", "between", "name"})
        if self.normalize == "intensity":  # a preset's, and users' scripts select rows by the title
            del changed["normalize"]
        details = "; ".join(f"{key.replace('_', '-')}: {_plain(value)}" for key, value in changed.items())
        factors = " x ".join([*self.between, *self.within])
        if self.name or not details:
            return self.name or factors
        return f"{factors} ({details})"

    @property
    def has_regions(self) -> bool:
        return self.pool in ("regions", "lobes") or "region" in map(name_key, [*self.within, *self.axes])

    def inside_recordings(self, sheet_columns: Iterable[str]) -> list[str]:
        """Return the names in `within` that are neither columns nor axes: `annotation`, or slow channels."""
        known = {*AXES, *map(name_key, sheet_columns)}
        return [name for name in self.within if name_key(name) not in known]

    def about(self, text: str) -> str:
        """Start a message with the comparison that it concerns."""
        return f"Comparison of {self.name or ' x '.join([*self.between, *self.within])}: {text}"

    def fault(self, text: str) -> InputError:
        return InputError(self.about(text), code=IMPOSSIBLE_COMPARISON)


def _plain(value: object) -> str:
    if isinstance(value, dict):
        return " and ".join(f"{key} = {_plain(entry)}" for key, entry in value.items())
    if isinstance(value, list):
        return ", ".join(map(level_text, value))
    return str(value)
