"""Describe a prediction for the methods section of a paper."""

from neurotropy.errors import listing
from neurotropy.prediction.models.fitting import GRIDS, LEARNING_RATE, LEAVES, QUANTITY_LEAF
from neurotropy.prediction.samples.gathering import Features, Samples
from neurotropy.prediction.settings import Prediction
from neurotropy.prediction.validation.crossing import INNER_FOLDS
from neurotropy.prediction.validation.folds import Fold, classes_of_subjects

_SPREADS = {"each": "per channel", "summary": "summarised over channels", "regions": "averaged within regions"}
_TUNED = {"logistic": "penalty", "knn": "number of neighbours", "forest": "leaf size", "boosting": "number of leaves"}


def describe(prediction: Prediction, samples: Samples, sets: dict[str, Features], folds: list[Fold]) -> str:
    values = listing(samples.classes, most=30) or "a quantity"
    sentences = [
        f"The target, {prediction.target} ({values}), was predicted for {len(samples.y):,} {samples.per}s of "
        f"{samples.subjects.max() + 1:,} subjects by {_model(prediction)}.",
        *(_feature_set(name, features) for name, features in sets.items()),
        _validation(prediction, samples, folds),
        f"Only training subjects were used for {listing(_training_steps(prediction))}.",
        f"Scores pool the held-out predictions, with all {prediction.weigh} counting equally.",
    ]
    if samples.positive:
        sentences.append(f"The positive class was {samples.positive}.")
    elif samples.classes:
        sentences.append("Each class was scored against the rest, and the scores were averaged.")
    if samples.classes:
        sentences.append(
            f"The threshold for 100% specificity was fixed by {INNER_FOLDS}-fold validation within the training "
            "subjects."
        )
    if disputed := next(iter(sets.values())).disputed:
        sentences.append(f"{len(disputed.labels):,} more on which raters disagreed were used for training only.")
    sentences.append(
        f"95% intervals are percentiles of {prediction.resamples:,} resamples of subjects, without refitting."
    )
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
    if prediction.model == "naps":
        return _naps(prediction)
    trees = f"{prediction.trees} trees"
    forest = [trees, "entropy criterion", "a quarter of the features at each split", "least impurity decrease 0.01"]
    leaf = []
    if prediction.quantity:
        forest, leaf = [trees, "a quarter of the features at each split"], [f"leaves of at least {QUANTITY_LEAF}"]
    name, settings, tunable = {
        "logistic": ("ridge logistic regression", [], [f"C = {1 / prediction.penalty:g}"]),
        "ridge": ("ridge regression", [], [f"penalty {prediction.penalty:g}"]),
        "knn": ("k-nearest neighbours", [], [f"k = {prediction.neighbours}"]),
        "forest": ("a random forest", forest, leaf),
        "boosting": ("histogram gradient boosting", [trees, f"learning rate {LEARNING_RATE}"], [f"{LEAVES} leaves"]),
    }[prediction.kind]
    if not prediction.tune:
        settings = settings + tunable
    return f"{name} ({listing(settings)})" if settings else name


def _naps(prediction: Prediction) -> str:
    settings = [f"{prediction.n_sensors} sensors of {prediction.sensor_size} features"]
    if prediction.mix_modalities:
        settings.append("each mixing two channels with other modalities")
    if prediction.linear and prediction.selection == "skill":
        settings.append("linear sensors")
    if prediction.splits != "all":
        settings.append("each class against the rest")
    settings += [f"selection by {prediction.selection}", f"{prediction.fusion} fusion"]
    return f"NAPS, with channels and modalities as its groups ({listing(settings)})"


def _feature_set(name: str, features: Features) -> str:
    measures = dict.fromkeys(column.measure for column in features.columns)
    spreads = dict.fromkeys(_SPREADS[column.spread] for column in features.columns if column.channels)
    count = f"{len(features.columns):,} features" if len(features.columns) > 1 else "1 feature"
    return f'The set "{name}" held {count} of {listing([*measures, *spreads], most=60)}.'


def _validation(prediction: Prediction, samples: Samples, folds: list[Fold]) -> str:
    if prediction.hold_out:
        return f"Each of the {len(folds)} values of {prediction.hold_out} was held out in turn."
    if prediction.validation == "folds":
        return f"Subjects were split into {len(folds)} stratified folds."
    present = classes_of_subjects(samples.y, samples.subjects)
    if not samples.classes or present.sum() > len(present):
        return "Each subject was held out in turn."
    return (
        "Each subject was held out in turn, and one random subject of each other class set aside, so that all folds "
        "trained on equal class counts."
    )


def _training_steps(prediction: Prediction) -> list[str]:
    naps, channels = prediction.model == "naps", prediction.select_channels
    chosen = f"{channels} channel(s) per measure"
    if isinstance(channels, dict):
        chosen = " and ".join(f"{count} channel(s) of {measure}" for measure, count in channels.items())
    steps = {
        "median imputation": not naps,
        "standardisation": True,
        f"the choice of {chosen} by explained variance": channels,
        f"the choice of {prediction.select_features} feature(s) by explained variance": prediction.select_features,
        "SMOTE": naps or (prediction.balance == "smote" and not prediction.quantity),
        "weights that balance the classes": not (naps or prediction.quantity) and prediction.balance == "weights",
    }
    if prediction.tune:
        grid, score = listing(sorted(GRIDS[prediction.model])), "R²" if prediction.quantity else "AUC"
        steps[f"the choice of the {_TUNED[prediction.model]} ({grid}) by the {score} of inner folds"] = True
    return [step for step, taken in steps.items() if taken]
