"""What one ``[[predict]]`` gives."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from neurotropy.prediction.settings import Prediction

if TYPE_CHECKING:
    from neurotropy.prediction.models.trained import TrainedModel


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
        ``features, by, name, fold, importance``, where ``by`` is "measure" or "channel".
    models
        For each feature set, the model fitted on all samples.
    positive
        The class that sensitivity refers to, or None where each class is positive in turn.
    per
        What one sample is: "recording" or "epoch".
    warnings
        What a reader of the scores should know. They are in the study's problems too.
    method
        Sentences for the methods text.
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
