"""From a measured cohort to its tests, its predictions and its sweep."""

from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from neurotropy.checks.caveats import Checks
from neurotropy.errors import InputError, Problems, listing
from neurotropy.prediction.result import PredictionResult
from neurotropy.prediction.run import run_prediction
from neurotropy.stats.compare import run_comparison
from neurotropy.stats.result import ComparisonResult
from neurotropy.study.cohort import Cohort
from neurotropy.study.plan import Plan
from neurotropy.study.scheduling import Progress
from neurotropy.study.sweep import Variant


@dataclass(frozen=True)
class Analysis:
    comparisons: list[ComparisonResult]
    predictions: list[PredictionResult]
    sweep: pd.DataFrame | None
    checks: Checks = field(default_factory=Checks)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables that have rows, by the name of their file."""

        def of_predictions(name: str) -> list[pd.DataFrame]:
            return [getattr(result, name).assign(prediction=i + 1) for i, result in enumerate(self.predictions)]

        parts = {
            "statistics": [result.tests for result in self.comparisons],
            "follow_ups": [result.follow_ups for result in self.comparisons],
            "sweep": [] if self.sweep is None else [self.sweep],
            **{name: of_predictions(name) for name in ("scores", "predictions", "differences", "importance")},
        }
        filled = {name: [table for table in tables if len(table)] for name, tables in parts.items()}
        return {name: pd.concat(tables, ignore_index=True) for name, tables in filled.items() if tables}


def analyse(plan: Plan, cohort: Cohort, swept: list[tuple[Variant, pd.DataFrame]], progress: Progress) -> Analysis:
    """An analysis that the measured recordings cannot support is logged as an error, and the others go on."""
    comparisons = _compare(plan, cohort.summary, plan.problems, progress)
    rows = [tests for variant, summary in swept for tests in _tests_of(variant, plan, summary, progress)]
    predictions = _predict(plan, cohort, progress)
    checks = Checks([[] for _ in comparisons], [[] for _ in predictions])
    return Analysis(comparisons, predictions, pd.concat(rows, ignore_index=True) if rows else None, checks)


def _tests_of(variant: Variant, plan: Plan, summary: pd.DataFrame, progress: Progress) -> list[pd.DataFrame]:
    """Return the tests that the setting bears on, so that no effect is said to hold where nothing changed."""
    measured = set(summary["measure"].unique())
    if lost := [label for label in variant.affected if label not in measured]:
        plan.problems.warn(variant.about(f"there is no value of {listing(lost)}, so that is not in the sweep."))
    if len(lost) == len(variant.affected):
        return []
    problems, known = Problems(), set(plan.problems)
    tables = [result.tests for result in _compare(plan, summary, problems, progress)]
    for problem in problems:
        if problem.level == "error" and problem not in known:
            plan.problems.warn(variant.about(problem.message))
    return [
        chosen.assign(setting=variant.setting, choice=variant.choice)[["setting", "choice", *tests]]
        for tests in tables
        if len(chosen := tests[tests["measure"].isin(variant.affected)])
    ]


def _compare(plan: Plan, summary: pd.DataFrame, problems: Problems, progress: Progress) -> list[ComparisonResult]:
    study, results = plan.study, []
    for done, comparison in enumerate(study.compare):
        progress("Testing", done, len(study.compare))
        try:
            results.append(
                run_comparison(summary, comparison, regions=study.regions, seed=study.seed, problems=problems)
            )
        except InputError as error:
            problems.error(f"A comparison could not be made. {error}")
    return results


def _predict(plan: Plan, cohort: Cohort, progress: Progress) -> list[PredictionResult]:
    study, results = plan.study, []
    # Dead time is a fault of the recording, and a model must not learn from it.
    signals = {r.label: r.measure.signal for r in plan.recipe.requests if r.measure.input != "losses"}
    for done, prediction in enumerate(study.predict):
        progress("Validating predictions", done, len(study.predict))
        try:
            result = run_prediction(
                prediction,
                summary=cohort.summary[cohort.summary["measure"].isin(signals)],
                factors=plan.sheet.factors,
                epochs=partial(cohort.epochs, signals),
                annotations=cohort.annotations,
                regions=study.regions,
                seed=study.seed,
                signals=signals,
                problems=plan.problems,
            )
        except InputError as error:
            plan.problems.error(str(error))
        else:
            results.append(result)
    return results
