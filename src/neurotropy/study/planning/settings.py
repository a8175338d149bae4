"""The settings of a study file."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from neurotropy.cleaning.epochs import Epoching
from neurotropy.cleaning.pipeline import Cleaning
from neurotropy.features.requests import MeasureSettings
from neurotropy.prediction.settings import Prediction
from neurotropy.settings import Settings, listed
from neurotropy.stats.comparison import Comparison

FORMAT_VERSION = 1


class Study(Settings):
    """A study file. Paths are relative to the folder that holds it."""

    format_version: int = Field(FORMAT_VERSION, description="The version of the study file's format.")
    title: str = Field("", description="The report's heading. By default it is the name of the study's folder.")
    preset: str | None = Field(
        None, description="A published protocol to start from. Whatever the study sets overrides it."
    )
    recordings: str = Field("recordings.csv", description="The sheet that lists the recordings, or a BIDS root.")
    root: str | None = Field(
        None, description="Where the sheet's relative paths start, if not in the sheet's folder. `--root` overrides it."
    )
    output: str = Field("results", description="The results folder.")
    seed: int = Field(0, ge=0, description="The seed of resampling, folds and models.")
    simulated: bool = Field(False, description="Make the report say that the recordings are simulated.")
    surrogates: int | None = Field(
        None,
        ge=0,
        le=100,
        description="Copies of each window, with its spectrum and random phases, on which complexity is measured too. "
        "They tell whether a finding is more than a spectral change. By default 1 with a [[compare]], and else 0.",
    )
    bank: str | None = Field(None, description="A file from `neurotropy filterbank`, in place of the published bank.")
    skip: Annotated[list[str], BeforeValidator(listed)] = Field([], description="The preset's measures to leave out.")
    regions: dict[str, Annotated[list[str], BeforeValidator(listed)]] | None = Field(
        None, description='Your own regions for pooling, such as { left = ["F3", "C3"], right = ["F4", "C4"] }.'
    )
    sweep: dict[str, Any] = Field(
        {},
        description="Lists of values to try, one setting at a time, to see how each effect holds up. A key is a "
        "setting of [clean] or [epochs], or a measure's option, such as sample_entropy.m.",
    )
    clean: Cleaning = Field(Cleaning(), description="How the EEG is cleaned.")
    epochs: Epoching = Field(Epoching(), description="How it is cut into epochs.")
    measure: list[MeasureSettings] = Field(
        [], description="The measures. One that the preset has too changes the preset's options; others are added."
    )
    compare: list[Comparison] = Field([], description="The comparisons of groups or conditions.")
    predict: list[Prediction] = Field([], description="The predictions to validate.")
