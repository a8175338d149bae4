"""Write a study's tables, models, report and provenance, and put them in place."""

from pathlib import Path
from typing import Any

from neurotropy.features.user_measures import is_user_measure, source_digest
from neurotropy.prediction.result import PredictionResult
from neurotropy.report.content import StudyContent
from neurotropy.report.study import write_report
from neurotropy.results.content import store_content
from neurotropy.results.folder import ResultsFolder
from neurotropy.results.writing import publish
from neurotropy.storage import file_stem
from neurotropy.study.analysis import Analysis
from neurotropy.study.measuring.cohort import Cohort
from neurotropy.study.planning.plan import Plan
from neurotropy.study.reporting.illustrations import alarms_of, example_hearts, example_traces
from neurotropy.study.reporting.methods_text import measure_info, methods_text
from neurotropy.workers.workforce import Progress


def write_results(
    folder: ResultsFolder, plan: Plan, cohort: Cohort, analysis: Analysis, record: dict[str, Any], progress: Progress
) -> None:
    progress("Writing the tables and the report", 0, 2)
    cohort.write_features(folder.staging / "features.parquet", [request.label for request in plan.recipe.requests])
    _save_models(folder.staging / "models", plan, cohort, analysis.predictions)
    progress("Writing the tables and the report", 1, 2)
    content = _content(plan, cohort, analysis)
    write_report(content, folder.staging)
    record = record | {"report": store_content(content, folder.staging)}
    tables = {"summary": cohort.summary, "quality": cohort.quality, **analysis.tables()}
    publish(folder, tables, plan.problems, plan.record | record)


def _content(plan: Plan, cohort: Cohort, analysis: Analysis) -> StudyContent:
    factors = plan.sheet.factors
    methods, references = methods_text(plan, cohort, analysis)
    return StudyContent(
        title=plan.study.title,
        simulated=plan.study.simulated,
        summary=cohort.summary,
        factors=factors,
        measures={request.label: measure_info(request) for request in plan.recipe.requests},
        comparisons=analysis.comparisons,
        predictions=analysis.predictions,
        checks=analysis.checks,
        quality=cohort.quality,
        problems=list(plan.problems),
        time_courses=cohort.time_courses,
        alarms=alarms_of(plan, cohort),
        examples=example_traces(plan, cohort, analysis),
        hearts=example_hearts(plan, cohort, analysis),
        sweep=analysis.sweep,
        methods=methods,
        references=references,
    )


def _save_models(folder: Path, plan: Plan, cohort: Cohort, predictions: list[PredictionResult]) -> None:
    """Save each model with all that is needed to measure new recordings as the study did."""
    if not predictions:
        return
    from neurotropy.prediction.saved import save_model  # loads scikit-learn, which other studies need not wait for

    settings = _model_settings(plan, cohort)
    for number, result in enumerate(predictions, start=1):
        for features, model in result.models.items():
            name = file_stem(f"{number}-{model.target}-{model.kind}-{features}")
            save_model(folder / f"{name}.skops", model, settings=settings)


def _model_settings(plan: Plan, cohort: Cohort) -> dict[str, Any]:
    own = [request for request in plan.recipe.requests if is_user_measure(request.name)]
    return {
        **{name: plan.settings[name] for name in ("clean", "epochs", "measure")},
        "rates": cohort.eeg_rates,
        "other_rates": cohort.other_rates,
        "channels": cohort.eeg_channels,
        "digests": {request.name: source_digest(request.name, request.folder) for request in own},
    }
