"""One ``[[predict]]`` table of a study file."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from neurotropy.limits import RESAMPLES
from neurotropy.settings import Settings, listed

ANNOTATION = "annotation"  # the target that stands for the recordings' annotations


def class_name(value: Any) -> Any:
    """Name a class that is written as a number, so that 1 and 1.0 are the same class."""
    return f"{value:.12g}" if isinstance(value, int | float) and not isinstance(value, bool) else value


Names = Annotated[list[str], BeforeValidator(listed)]
ClassName = Annotated[str, BeforeValidator(class_name)]


class FeatureChoice(Settings):
    """One entry of a feature set: a measure, or a part of it."""

    measure: str = Field(description="A measure of the study, a sheet column, or a feature set named earlier.")
    channels: Names = Field([], description="Only these channels.")
    bands: Names = Field([], description='Only these bands, such as "2-4 Hz".')
    scales: tuple[int, int] | None = Field(None, description="Only the scales from the first number to the second.")
    average: bool = Field(False, description="One feature, the mean over the defined scales, not one for each scale.")
    log: bool = Field(False, description="Take the logarithm to base 10, as suits power.")

    @model_validator(mode="before")
    @classmethod
    def _accept_a_name(cls, given: Any) -> Any:
        return {"measure": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check_scales(self) -> Self:
        if self.scales and not 1 <= self.scales[0] <= self.scales[1]:
            raise ValueError(f"scales is {list(self.scales)}; expected the first and the last scale, such as [1, 10].")
        return self


class Prediction(Settings):
    """What to predict, from which features, and how to validate it. Every split is by subject."""

    target: str = Field(
        min_length=1,
        description='A sheet column, a slow channel such as "SpO2" (with cuts), or "annotation" for the annotations.',
    )
    model: Literal["logistic", "knn", "forest", "naps"] = Field("logistic", description="The classifier.")
    cuts: Annotated[list[float], BeforeValidator(listed)] = Field(
        [], description="Cut a numeric target into classes here. A value on a cut belongs to the class above it."
    )
    valid: tuple[float, float] | None = Field(
        None,
        description="The lowest and highest true value of a target with cuts. A cell or a mean outside has no class.",
    )
    classes: dict[str, Annotated[list[ClassName], BeforeValidator(listed)]] = Field(
        {},
        description="The labels to tell apart, in order; others are left out. A table merges labels into classes, "
        "as in { good = [1, 2], poor = [3, 4, 5] }. By default each label is a class.",
    )
    unmarked: str | None = Field(
        None, description="For annotations: the class of epochs that no class's annotation touches; else left out."
    )
    positive: ClassName | None = Field(
        None,
        description="The class to detect, which sensitivity refers to. Of two classes it is by default the one that "
        "is not named like a control, or else the last. Of more, each class is positive in turn.",
    )
    per: Literal["recording", "epoch"] | None = Field(
        None, description="What one sample is. By default a recording for a sheet column, and otherwise an epoch."
    )
    most_epochs: int = Field(2000, ge=1, description="Use at most this many epochs of a recording, evenly spread.")
    features: dict[str, Annotated[list[FeatureChoice], BeforeValidator(listed), Field(min_length=1)]] = Field(
        {},
        description="Named feature sets, compared on the same folds. Each lists measures, sheet columns or earlier "
        "sets. A plain list is one set. By default one set holds every measure except the means of slow channels.",
    )
    predictors: Names = Field([], description="Sheet columns, such as age, that join every feature set.")
    channels: Literal["auto", "each", "summary", "regions"] = Field(
        "auto",
        description='"each": features per channel. "summary": their median, mean, SD, minimum and maximum over '
        'channels. "regions": their mean per region. "auto": "each" if recordings share their channels, or "summary".',
    )
    select_channels: int | None = Field(
        None, ge=1, description="Keep this many channels of each measure, picked inside each training fold."
    )
    select_features: int | None = Field(
        None, ge=1, description="Keep this many features, picked inside each training fold, and the sheet's columns."
    )
    validation: Literal["folds", "leave-one-subject-out"] = Field(
        "folds", description="Stratified folds of subjects, or one subject at a time. hold_out overrides it."
    )
    folds: int = Field(5, ge=2, description="The number of stratified folds.")
    hold_out: str | None = Field(None, description="A sheet column, such as site. Each of its values is one fold.")
    weigh: Literal["subjects", "samples"] = Field(
        "subjects", description="What counts equally in training and in scores: each subject, or each sample."
    )
    balance: Literal["weights", "smote", "none"] = Field(
        "weights", description="How the classes are made to count equally in training. NAPS always uses its own SMOTE."
    )
    neighbours: int = Field(5, ge=1, description="For knn: the number of neighbours.")
    penalty: float = Field(1.0, gt=0, description="For logistic: the strength of the ridge penalty (1 / C).")
    trees: int = Field(200, ge=1, le=10_000, description="For forest: the number of trees.")
    tune: bool = Field(
        False, description="Choose the neighbours, the penalty or the forest's leaf size inside each training fold."
    )
    resamples: int = Field(
        1000, ge=100, le=RESAMPLES.most, description="Resamples of subjects, for intervals and paired tests."
    )
    permutations: int = Field(
        0, ge=0, le=RESAMPLES.most, description="Repeat the validation this often with shuffled labels, for a p value."
    )

    @field_validator("classes", mode="before")
    @classmethod
    def _accept_a_list_of_labels(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {str(class_name(label)): [label] for label in listed(given)}

    @field_validator("features", mode="before")
    @classmethod
    def _accept_one_set(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"chosen": given}

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        labels = [label for merged in self.classes.values() for label in merged]
        faults = {
            f"cuts is {self.cuts}; expected different numbers.": len(set(self.cuts)) < len(self.cuts),
            "Give cuts or classes, not both.": self.cuts and self.classes,
            "valid applies only to a target with cuts.": self.valid and not self.cuts,
            f"valid is {self.valid}; expected [lowest, highest].": self.valid and self.valid[0] >= self.valid[1],
            "classes puts a label in two classes.": len(set(labels)) < len(labels),
            "Annotations are labels, so cuts does not apply.": self.cuts and self.target == ANNOTATION,
            'unmarked applies only to target = "annotation".': self.unmarked and self.target != ANNOTATION,
            'select_channels needs channels = "each" or "regions".': self.select_channels
            and self.channels == "summary",
            "NAPS selects its own models, so tune does not apply.": self.tune and self.model == "naps",
        }
        if found := [message for message, is_fault in faults.items() if is_fault]:
            raise ValueError(" ".join(found))
        return self

    def source(self, sheet_columns: Iterable[str]) -> Literal["sheet", "annotation", "channel"]:
        """Say where the target's values come from."""
        if self.target in set(sheet_columns):
            return "sheet"
        return "annotation" if self.target == ANNOTATION else "channel"
