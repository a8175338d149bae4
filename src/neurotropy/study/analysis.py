"""From a measured cohort to its tests and predictions, the checks of what they found, and its sweep."""

from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from neurotropy.checks.caveats import Checks, with_caveats
from neurotropy.checks.inquiry import ComparisonInquiry, PredictionInquiry
from neurotropy.checks.review import Review
from neurotropy.errors import Code, InputError, Problems, listing
from neurotropy.features.measuring.windows import is_whole
from neurotropy.prediction.result import PredictionResult
from neurotropy.prediction.settings import Prediction
from neurotropy.stats.compare import run_comparison
from neurotropy.stats.result import ComparisonResult
from neurotropy.study.measuring.cohort import Cohort
from neurotropy.study.planning.plan import Plan
from neurotropy.study.planning.sweep import Variant
from neurotropy.workers.workforce import Progress

COMPARISON_FAILED = Code("comparison_failed", "The recordings that could be measured do not allow a comparison.")
NOT_SWEPT = Code("not_swept", "With one of the sweep's values a measure has no value, so it is not in the sweep.")


@dataclass(frozen=True)
class Analysis:
    comparisons: list[ComparisonResult]
    predictions: list[PredictionResult]
    sweep: pd.DataFrame | None
    checks: Checks = field(default_factory=Checks)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables that have rows, by the name of their file."""

        def of_predictions(name: str) -> list[pd.DataFrame]:
            tables = [getattr(result, name).assign(prediction=i + 1) for i, result in enumerate(self.predictions)]
            return [_with_new_columns_last(table) for table in tables]

        parts = {
            "statistics": [result.tests for result in self.comparisons],
            "follow_ups": [result.follow_ups for result in self.comparisons],
            "sweep": [] if self.sweep is None else [self.sweep],
            **{name: of_predictions(name) for name in ("scores", "predictions", "differences", "importance")},
            "balance": [self.checks.balance],
            "reliability": [self.checks.reliability],
        }
        filled = {name: [table for table in tables if len(table)] for name, tables in parts.items()}
        return {name: pd.concat(tables, ignore_index=True) for name, tables in filled.items() if tables}


def _with_new_columns_last(table: pd.DataFrame) -> pd.DataFrame:
    """Users' scripts may read columns by their place."""
    return table[sorted(table.columns, key=lambda name: name == "caveats")]


def analyse(plan: Plan, cohort: Cohort, swept: list[tuple[Variant, Cohort]], progress: Progress) -> Analysis:
    """An analysis that the measured recordings cannot support is logged as an error, and the others go on."""
    compared = _compare(plan, cohort, plan.problems, progress)
    rows = [tests for variant, varied in swept for tests in _tests_of(variant, plan, varied, progress)]
    predictions = _predict(plan, cohort, progress)
    progress("Checking the findings", 0, 1)
    checks = _check(plan, cohort, compared, predictions)
    comparisons = [
        replace(
            result,
            tests=with_caveats(result.tests, "tests", caveats),
            follow_ups=with_caveats(result.follow_ups, "follow_ups", caveats),
        )
        for (result, _), caveats in zip(compared, checks.of_comparisons, strict=True)
    ]
    predictions = [
        replace(result, scores=with_caveats(result.scores, "scores", caveats))
        for result, caveats in zip(predictions, checks.of_predictions, strict=True)
    ]
    return Analysis(comparisons, predictions, pd.concat(rows, ignore_index=True) if rows else None, checks)


Compared = list[tuple[ComparisonResult, pd.DataFrame]]  # each with the rows that it tested


def _compare(plan: Plan, cohort: Cohort, problems: Problems, progress: Progress) -> Compared:
    study, compared = plan.study, []
    for done, comparison in enumerate(study.compare):
        progress("Testing", done, len(study.compare))
        try:
            summary = cohort.summary_for(comparison, problems)
            result = run_comparison(summary, comparison, regions=study.regions, seed=study.seed, problems=problems)
        except InputError as error:
            problems.error(f"A comparison could not be made. {error}", code=COMPARISON_FAILED, details=error.details)
        else:
            compared.append((result, summary))
    return compared


def _tests_of(variant: Variant, plan: Plan, cohort: Cohort, progress: Progress) -> list[pd.DataFrame]:
    """Return the tests that the setting bears on, so that no effect is said to hold where nothing changed."""
    measured = set(cohort.summary["measure"].unique())
    if lost := [label for label in variant.affected if label not in measured]:
        plan.problems.warn(
            variant.about(f"there is no value of {listing(lost)}, so that is not in the sweep."),
            code=NOT_SWEPT,
            details={"setting": variant.setting, "choice": variant.choice, "measures": lost},
        )
    if len(lost) == len(variant.affected):
        return []
    problems, known = Problems(), set(plan.problems)
    tables = [result.tests for result, _ in _compare(plan, cohort, problems, progress)]
    plan.problems.extend(variant.problem(each) for each in problems if each.level == "error" and each not in known)
    return [
        chosen.assign(setting=variant.setting, choice=variant.choice)[["setting", "choice", *tests]]
        for tests in tables
        if len(chosen := tests[tests["measure"].isin(variant.affected)])
    ]


def _predict(plan: Plan, cohort: Cohort, progress: Progress) -> list[PredictionResult]:
    results = []
    for done, prediction in enumerate(plan.study.predict):
        progress("Validating predictions", done, len(plan.study.predict))
        try:
            results.append(_validate(plan, cohort, plan.problems, prediction))
        except InputError as error:
            plan.problems.caught(error)
    return results


def _validate(plan: Plan, cohort: Cohort, problems: Problems, prediction: Prediction) -> PredictionResult:
    from neurotropy.prediction.run import run_prediction  # loads scikit-learn, which other studies need not wait for

    # Dead time is a fault of the recording, and a model must not learn from it.
    signals = {request.label: request.signal for request in plan.recipe.requests if request.input != "losses"}
    return run_prediction(
        prediction,
        summary=cohort.summary[cohort.summary["measure"].isin(signals)],
        factors=plan.sheet.factors,
        epochs=partial(cohort.epochs, signals),
        annotations=cohort.annotations,
        regions=plan.study.regions,
        seed=plan.study.seed,
        signals=signals,
        around=plan.study.epochs.around,
        whole=[request.label for request in plan.recipe.requests if is_whole(request)],
        problems=problems,
    )


def _check(plan: Plan, cohort: Cohort, compared: Compared, predictions: list[PredictionResult]) -> Checks:
    sheet, recipe = plan.sheet.factors, plan.recipe
    review = Review(
        sheet,
        cohort.quality,
        cohort.fingerprints,
        cohort.halves,
        recipe.requests,
        recipe.cleaning,
        plan.problems,
        cohort.annotated_signs,
    )
    validate_again = partial(_validate, plan, cohort, Problems())
    return review.run(
        [ComparisonInquiry(result, summary, sheet, plan.study.regions) for result, summary in compared],
        [PredictionInquiry(result, sheet, validate_again) for result in predictions],
    )
