"""Describe a prediction for the methods section of a paper."""

from neurotropy.errors import listing
from neurotropy.prediction.models.fitting import GRIDS
from neurotropy.prediction.validation.folds import Fold, classes_of_subjects
from neurotropy.prediction.samples.gathering import Features, Samples
from neurotropy.prediction.settings import Prediction
from neurotropy.prediction.validation.crossing import INNER_FOLDS

_SPREADS = {"each": "per channel", "summary": "summarised over channels", "regions": "averaged within regions"}
_TUNED = {"logistic": "penalty", "knn": "number of neighbours", "forest": "leaf size"}


def describe(prediction: Prediction, samples: Samples, sets: dict[str, Features], folds: list[Fold]) -> str:
    sentences = [
        f"The target, {prediction.target} ({listing(samples.classes, most=30)}), was predicted for "
        f"{len(samples.y):,} {samples.per}s of {samples.subjects.max() + 1:,} subjects by {_model(prediction)}.",
        *(_feature_set(name, features) for name, features in sets.items()),
        _validation(prediction, samples, folds),
        f"Only training subjects were used for {listing(_training_steps(prediction))}.",
        f"Scores pool the held-out predictions, with all {prediction.weigh} counting equally.",
        f"The positive class was {samples.positive}."
        if samples.positive
        else "Each class was scored against the rest, and the scores were averaged.",
        f"The threshold for 100% specificity was fixed by {INNER_FOLDS}-fold validation within the training subjects.",
        f"95% intervals are percentiles of {prediction.resamples:,} resamples of subjects, without refitting.",
    ]
    if len(sets) > 1:
        sentences.append(
            "Feature sets shared their folds, and were compared by exchanging their predictions within subjects (in "
            f"every way, or in {prediction.resamples:,} random ways if there were more), with Bonferroni's "
            "correction for the number of pairs."
        )
    if prediction.permutations:
        sentences.append(f"For p values, the validation was repeated with {prediction.permutations:,} label shuffles.")
    return " ".join(sentences)


def _model(prediction: Prediction) -> str:
    fixed = not prediction.tune
    return {
        "logistic": "ridge logistic regression" + f" (C = {1 / prediction.penalty:g})" * fixed,
        "knn": "k-nearest neighbours" + f" (k = {prediction.neighbours})" * fixed,
        "forest": f"a random forest ({prediction.trees} trees, entropy criterion, a quarter of the features at each "
        "split, least impurity decrease 0.01)",
        "naps": "NAPS fusion, with channels and modalities as its groups",
    }[prediction.model]


def _feature_set(name: str, features: Features) -> str:
    measures = dict.fromkeys(column.measure for column in features.columns)
    spreads = dict.fromkeys(_SPREADS[column.spread] for column in features.columns if column.channels)
    count = f"{len(features.columns):,} feature{'s' * (len(features.columns) > 1)}"
    return f'The set "{name}" held {count} of {listing([*measures, *spreads], most=60)}.'


def _validation(prediction: Prediction, samples: Samples, folds: list[Fold]) -> str:
    if prediction.hold_out:
        return f"Each of the {len(folds)} values of {prediction.hold_out} was held out in turn."
    if prediction.validation == "folds":
        return f"Subjects were split into {len(folds)} stratified folds."
    present = classes_of_subjects(samples.y, samples.subjects)
    evened = ", and one random subject of each other class set aside, so that all folds trained on equal class counts"
    return f"Each subject was held out in turn{evened * bool(present.sum() == len(present))}."


def _training_steps(prediction: Prediction) -> list[str]:
    naps = prediction.model == "naps"
    steps = {
        "median imputation": not naps,
        "standardisation": True,
        f"the choice of {prediction.select_channels} channel(s) per measure by explained variance": bool(
            prediction.select_channels
        ),
        f"the choice of {prediction.select_features} feature(s) by explained variance": bool(
            prediction.select_features
        ),
        "SMOTE": naps or prediction.balance == "smote",
        "weights that balance the classes": not naps and prediction.balance == "weights",
    }
    if prediction.tune:
        grid = listing(sorted(GRIDS[prediction.model]))
        steps[f"the choice of the {_TUNED[prediction.model]} ({grid}) by the AUC of inner folds"] = True
    return [step for step, taken in steps.items() if taken]
