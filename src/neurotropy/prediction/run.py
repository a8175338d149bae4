"""From a study's tables to validated scores and fitted models."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from neurotropy.errors import InputError, Problems
from neurotropy.features.catalog import MEASURES
from neurotropy.features.columns import ALL_CHANNELS
from neurotropy.measures.flags import Floats
from neurotropy.prediction.checks import check_sheet, naming_target
from neurotropy.prediction.codes import POSITIVE_CLASS
from neurotropy.prediction.feature_sets import SPECTRUM, combined_set
from neurotropy.prediction.method import describe
from neurotropy.prediction.models.fitting import Learner
from neurotropy.prediction.models.trained import TrainedModel, output_table
from neurotropy.prediction.result import PredictionResult
from neurotropy.prediction.samples.columns import FeatureColumn, plan_columns
from neurotropy.prediction.samples.gathering import Epochs, Features, Samples, StudyTables, gather_samples
from neurotropy.prediction.settings import Prediction
from neurotropy.prediction.validation.cautions import warn_of_collinearity, warn_of_features, warn_of_samples
from neurotropy.prediction.validation.crossing import Validated, permutation_p, strict_thresholds, tuned, validate
from neurotropy.prediction.validation.folds import Fold, make_folds, sample_weights
from neurotropy.prediction.validation.scores import score_sets


def run_prediction(
    prediction: Prediction,
    *,
    summary: pd.DataFrame,
    factors: pd.DataFrame,
    epochs: Epochs,
    annotations: pd.DataFrame,
    regions: Mapping[str, list[str]] | None,
    seed: int,
    problems: Problems,
    signals: Mapping[str, str] | None = None,
    around: tuple[float, float] | None = None,
    whole: Collection[str] = (),
) -> PredictionResult:
    """Validate each feature set on the same folds of subjects, then fit it on all of them.

    ``epochs()`` yields the feature table in parts, recording after recording, and is called only where samples are
    epochs. ``signals`` gives the kind of signal for measures under a label of their own; unknown ones count as EEG.
    With ``around``, the windows of all measures but the ``whole`` ones are laid around the annotations.
    Raises InputError where nothing can be validated.
    """
    log, prediction = Problems(), prediction.as_in_sheet(factors.columns)
    with naming_target(prediction, log, problems):
        check_sheet(prediction, factors, log)
        kinds = {name: measure.signal for name, measure in MEASURES.items()} | dict(signals or {})
        at_events = set(summary["measure"].unique()).difference(whole) if around else set()
        planned = plan_columns(
            prediction,
            summary,
            factors,
            regions=regions,
            signals=kinds,
            asked=signals or {},
            at_events=at_events,
            log=log,
        )
        samples, sets = gather_samples(
            prediction, planned, StudyTables(summary, factors, epochs, annotations, around), log
        )
        folds = make_folds(samples, prediction, np.random.default_rng(seed))
        _check_folds(samples, folds, prediction, log)
        own = _own_sets(sets, prediction)
        for name, features in (own or sets).items():
            warn_of_features(name, features, samples, log)
        warn_of_collinearity(own, prediction, log)
    learners = {
        name: Learner(prediction, one.columns, len(samples.classes), seed, disputed=one.disputed)
        for name, one in sets.items()
    }
    results = {name: validate(learners[name], one.values, samples, folds) for name, one in sets.items()}
    weights = sample_weights(samples.subjects, prediction)
    scores, differences = _score(learners, sets, samples, results, weights)
    predictions = {name: _predictions(sets[name], samples, folds, weights, results[name]) for name in sets}
    return PredictionResult(
        prediction,
        scores=_named(scores, prediction),
        differences=_named(differences, prediction),
        predictions=_named(_stacked(predictions), prediction),
        importance=_named(_stacked({name: result.importance for name, result in results.items()}), prediction),
        models={name: _final_model(name, learners[name], sets[name], samples, results[name], summary) for name in sets},
        classes=samples.classes,
        positive=samples.positive,
        per=samples.per,
        warnings=_warnings(log),
        method=describe(prediction, samples, sets, folds),
        measures={name: list(dict.fromkeys(column.measure for column in one.columns)) for name, one in sets.items()},
        main=max(own or sets, key=lambda name: len(sets[name].columns)),
    )


def _own_sets(sets: dict[str, Features], prediction: Prediction) -> dict[str, Features]:
    """Return the sets that the user chose, without those of the baseline."""
    added = (SPECTRUM, combined_set(prediction)) if prediction.baseline else ()
    return {name: features for name, features in sets.items() if name not in added}


def _check_folds(samples: Samples, folds: list[Fold], prediction: Prediction, log: Problems) -> None:
    for name, train, _ in folds:
        if samples.classes and len(np.unique(samples.y[train])) < 2:
            raise InputError(
                f"With the fold {name} held out, fewer than two classes are left to learn from. "
                "Add subjects, or validate in another way."
            )
        if not len(train):
            raise InputError(f"With the fold {name} held out, nothing is left to learn from. Remove hold_out.")
    warn_of_samples(samples, folds, prediction, log)
    if samples.positive and not prediction.positive:
        log.note(f"The positive class is {samples.positive!r}. To choose another, set `positive`.", code=POSITIVE_CLASS)


def _score(
    learners: dict[str, Learner],
    sets: dict[str, Features],
    samples: Samples,
    results: dict[str, Validated],
    weights: Floats,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    first = next(iter(learners.values()))
    outcomes = {name: result.outcome for name, result in results.items()}
    scores, differences = score_sets(samples, outcomes, weights, resamples=first.prediction.resamples, seed=first.seed)
    scores["p"] = np.nan
    for name, learner in learners.items() if first.prediction.permutations else []:
        p = permutation_p(learner, sets[name].values, samples, outcomes[name].outputs)
        scores.loc[scores["features"] == name, "p"] = scores["metric"].map(p)
    sizes = {"n_subjects": samples.subjects.max() + 1, "n_samples": len(samples.y)}
    return scores.assign(positive=samples.positive or "", **sizes), differences


def _predictions(
    features: Features, samples: Samples, folds: list[Fold], weights: Floats, result: Validated
) -> pd.DataFrame:
    held_out_in = np.empty(len(weights), object)
    for name, _, test in folds:
        held_out_in[test] = name
    actual = np.array(samples.classes)[samples.y] if samples.classes else samples.y
    known = samples.index[["recording", "subject", "start", "duration"]].assign(
        fold=held_out_in, weight=weights, actual=actual
    )
    return known.join(output_table(features.values, result.outcome.outputs, result.ignorance, samples.classes))


def _final_model(
    name: str, learner: Learner, features: Features, samples: Samples, result: Validated, summary: pd.DataFrame
) -> TrainedModel:
    everything = features.values, samples.y, samples.subjects
    fitted = tuned(learner, *everything).fit(*everything)
    columns = [features.columns[i] for i in fitted.kept]
    return TrainedModel(
        target=learner.prediction.target,
        kind=learner.prediction.kind,
        features=name,
        per=samples.per,
        classes=samples.classes,
        positive=samples.positive,
        thresholds=strict_thresholds(result.outcome.outputs, samples.y).tolist() if samples.classes else [],
        channels=_needed_channels(columns, summary[summary["recording"].astype(str).isin(samples.index["recording"])]),
        columns=columns,
        fitted=replace(fitted, kept=np.arange(len(columns))),
    )


def _needed_channels(columns: list[FeatureColumn], summary: pd.DataFrame) -> list[str]:
    """Return the channels with features of their own, and of those that are pooled, the ones no recording lacked."""
    counts = summary.groupby("channel", observed=True)["recording"].nunique()
    universal = set(counts.index[counts == summary["recording"].nunique()])
    names = (name for column in columns for name in column.channels if column.spread == "each" or name in universal)
    return [name for name in dict.fromkeys(names) if name != ALL_CHANNELS]


def _warnings(log: Problems) -> list[str]:
    found = [problem for problem in log if problem.level == "warning"]
    general = [problem.message for problem in found if not problem.recording]
    if left_out := len({problem.recording for problem in found} - {""}):
        general.append(f"Recordings left out, with no label or no feature: {left_out}. See problems.csv.")
    return general


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["features"]).reset_index(level=0).reset_index(drop=True)


def _named(table: pd.DataFrame, prediction: Prediction) -> pd.DataFrame:
    return pd.DataFrame({"target": prediction.target, "model": prediction.kind}, table.index).join(table)
