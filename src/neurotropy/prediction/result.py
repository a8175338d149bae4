"""What one ``[[predict]]`` gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from neurotropy.prediction.settings import Prediction

if TYPE_CHECKING:
    from neurotropy.prediction.models.trained import TrainedModel

_TABLES = ("scores", "differences", "predictions", "importance")
_PLAIN = ("classes", "positive", "per", "warnings", "method", "measures", "main")


@dataclass(frozen=True)
class PredictionResult:
    """Every table starts with ``target, model``, so that those of several predictions can be stacked.

    Attributes
    ----------
    scores
        ``features, metric, value, low, high, chance, p, positive, n_subjects, n_samples``.
    differences
        ``features, against, metric, difference, low, high, p, p_corrected``, for each pair of feature sets.
    predictions
        ``features, recording, subject, start, duration, fold, weight, actual, predicted, missing``, then
        ``probability_<class>`` for each class, and ``ignorance`` for NAPS. Each row was predicted while held out.
    importance
        ``features, by, name, fold, importance``, where ``by`` is "measure", "channel" or "feature".
    models
        For each feature set, the model fitted on all samples.
    classes
        Empty for a quantity, whose ``actual`` and ``predicted`` are numbers.
    positive
        The class that sensitivity refers to, or None where each class is positive in turn.
    per
        What one sample is: "recording" or "epoch".
    warnings
        What a reader of the scores should know. They are in the study's problems too.
    method
        Sentences for the methods text.
    measures
        The measures and sheet columns in each feature set.
    main
        The set that the report leads with: the user's largest, since the one that scored best would flatter.
    """

    prediction: Prediction
    scores: pd.DataFrame
    differences: pd.DataFrame
    predictions: pd.DataFrame
    importance: pd.DataFrame
    models: dict[str, "TrainedModel"]
    classes: list[str]
    positive: str | None
    per: str
    warnings: list[str]
    method: str
    measures: dict[str, list[str]]
    main: str

    def stored(self) -> dict[str, Any]:
        """Return what the tables lack, in JSON's types."""
        settings = self.prediction.model_dump(mode="json", exclude_defaults=True)
        return {"settings": settings, **{name: getattr(self, name) for name in _PLAIN}}

    @classmethod
    def from_tables(cls, stored: dict[str, Any], table: Callable[[str], pd.DataFrame]) -> "PredictionResult":
        """Rebuild a result, less its models. ``table`` gives its rows of a table, as they were read from a file."""
        tables = {name: table(name) for name in _TABLES}
        rows = tables["predictions"].dropna(axis=1, how="all")  # less the columns of the study's other predictions
        if not stored["classes"]:
            rows = rows.astype({"actual": float, "predicted": float})
        plain = {name: stored[name] for name in _PLAIN}
        return cls(Prediction.model_validate(stored["settings"]), models={}, **tables | {"predictions": rows}, **plain)
