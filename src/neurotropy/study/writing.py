"""Write a study's tables, models, report and provenance, and put them in place."""

from typing import Any

from neurotropy.report.content import StudyContent
from neurotropy.report.study import write_report
from neurotropy.results.content import store_content
from neurotropy.results.folder import ResultsFolder
from neurotropy.results.writing import publish
from neurotropy.study.analysis import Analysis
from neurotropy.study.cohort import Cohort
from neurotropy.study.illustrations import alarms_of, example_hearts, example_traces
from neurotropy.study.methods_text import measure_info, methods_text
from neurotropy.study.models import save_models
from neurotropy.study.plan import Plan
from neurotropy.workers.workforce import Progress


def write_results(
    folder: ResultsFolder, plan: Plan, cohort: Cohort, analysis: Analysis, record: dict[str, Any], progress: Progress
) -> None:
    progress("Writing the tables and the report", 0, 2)
    cohort.write_features(folder.staging / "features.parquet", [request.label for request in plan.recipe.requests])
    save_models(folder.staging / "models", plan, cohort, analysis.predictions)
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
