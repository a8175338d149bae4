"""One ``[[predict]]`` table of a study file."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveInt, field_validator, model_validator

from neurotropy.limits import RESAMPLES
from neurotropy.settings import Settings, listed

ANNOTATION = "annotation"  # the target that stands for the recordings' annotations
NAPS_OPTIONS = (
    "selection",
    "fusion",
    "splits",
    "mix_modalities",
    "linear",
    "n_sensors",
    "sensor_size",
    "n_trees",
    "n_kept",
)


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
        description='A sheet column, a slow channel such as "SpO2", or "annotation" for the annotations.',
    )
    quantity: bool = Field(False, description="Predict a numeric target itself, not classes of it.")
    model: Literal["logistic", "knn", "forest", "naps", "boosting"] = Field(
        "logistic", description='The model. For a quantity, "logistic" is its linear form, ridge regression.'
    )
    cuts: Annotated[list[float], BeforeValidator(listed)] = Field(
        [], description="Cut a numeric target into classes here. A value on a cut belongs to the class above it."
    )
    valid: tuple[float, float] | None = Field(
        None,
        description="The lowest and highest true value of a quantity, or of a target with cuts. A cell or a mean "
        "outside is left out, and a quantity is predicted within them.",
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
    baseline: Literal["spectrum"] | None = Field(
        None,
        description="Add band power and the aperiodic exponent as a feature set, and that together with your features, "
        "to see whether they add anything to the spectrum.",
    )
    predictors: Names = Field([], description="Sheet columns, such as age, that join every feature set.")
    channels: Literal["auto", "each", "summary", "regions"] = Field(
        "auto",
        description='"each": features per channel. "summary": their median, mean, SD, minimum and maximum over '
        'channels. "regions": their mean per region. "auto": "each" if recordings share their channels, or "summary".',
    )
    select_channels: PositiveInt | dict[str, PositiveInt] | None = Field(
        None,
        description="Keep this many channels of each measure, picked inside each training fold. A table, as in "
        "{ band_power = 3 }, gives measures their own numbers, and the others keep all channels.",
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
    trees: int = Field(200, ge=1, le=10_000, description="For forest and boosting: the number of trees.")
    selection: Literal["skill", "ignorance"] = Field(
        "skill", description="For naps: keep the models of best skill, or as published those of least ignorance."
    )
    fusion: Literal["dempster", "committee"] = Field("dempster", description="For naps: Dempster's rule, or a vote.")
    splits: Literal["all", "one-against-rest"] = Field(
        "all", description="For naps: the ways in which the classes are gathered into sets."
    )
    mix_modalities: bool = Field(
        False, description="For naps: sensors of two EEG channels and three features of other modalities, as published."
    )
    linear: bool = Field(True, description="For naps with selection by skill: add linear sensors of many features.")
    n_sensors: int = Field(100, ge=1, le=10_000, description="For naps: the sensors drawn for each split.")
    sensor_size: int = Field(11, ge=1, description="For naps: the features in a sensor.")
    n_trees: int = Field(20, ge=1, le=10_000, description="For naps: the trees of a sensor's model.")
    n_kept: int | None = Field(
        None, ge=1, description="For naps: the models kept of each split. By default 32 by skill, or 6 by ignorance."
    )
    tune: bool = Field(
        False, description="Choose the neighbours, the penalty or the size of the trees inside each training fold."
    )
    importance: Literal["held-out", "impurity"] = Field(
        "held-out",
        description="How much worse held-out predictions get without a measure or channel; or, for a forest, each "
        "feature's mean decrease in impurity.",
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
        of_naps = [name for name in NAPS_OPTIONS if getattr(self, name) != Prediction.model_fields[name].default]
        faults = {
            f"cuts is {self.cuts}; expected different numbers.": len(set(self.cuts)) < len(self.cuts),
            "Give cuts or classes, not both.": self.cuts and self.classes,
            "valid applies only to a target with cuts, or a quantity.": self.valid and not self.is_numeric,
            "A quantity has no classes, so remove cuts, classes and positive.": self.quantity
            and (self.cuts or self.classes or self.positive),
            "Annotations are labels, so quantity does not apply.": self.quantity and self.target == ANNOTATION,
            'NAPS tells classes apart. For a quantity, choose a model such as "boosting".': self.quantity
            and self.model == "naps",
            f'{", ".join(of_naps)}: only for model = "naps".': of_naps and self.model != "naps",
            'importance = "impurity" needs model = "forest".': self.importance == "impurity" and self.model != "forest",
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

    @property
    def is_numeric(self) -> bool:
        return self.quantity or bool(self.cuts)

    @property
    def kind(self) -> str:
        """The model's name in tables and files."""
        if self.quantity and self.model == "logistic":
            return "ridge"
        return self.model

    def channels_kept(self, measure: str) -> int | None:
        """Return how many channels of a measure are selected, or None for all."""
        if isinstance(self.select_channels, dict):
            return self.select_channels.get(measure)
        return self.select_channels

    def source(self, sheet_columns: Collection[str]) -> Literal["sheet", "annotation", "channel"]:
        """Say where the target's values come from."""
        if _as_in_sheet(self.target, sheet_columns) in set(sheet_columns):
            return "sheet"
        return "annotation" if self.target == ANNOTATION else "channel"

    def as_in_sheet(self, sheet_columns: Collection[str]) -> Self:
        """Return it with the sheet's own spelling of the columns that it names, since a sheet lowers their case."""
        names = {
            "target": _as_in_sheet(self.target, sheet_columns),
            "hold_out": self.hold_out and _as_in_sheet(self.hold_out, sheet_columns),
            "predictors": [_as_in_sheet(name, sheet_columns) for name in self.predictors],
        }
        return self.model_copy(update=names)


def _as_in_sheet(name: str, columns: Collection[str]) -> str:
    def key(text: str) -> str:
        return "_".join(text.casefold().split())

    if name in set(columns):
        return name
    return next((column for column in columns if key(column) == key(name)), name)
