"""Run a study: measure each recording, analyse the cohort, write the folder."""

from os import PathLike
from pathlib import Path
from typing import NoReturn

from neurotropy.errors import InputError, Problems, group_problems, summed_up
from neurotropy.features.measuring.extraction import Recipe
from neurotropy.results.folder import ResultsFolder
from neurotropy.results.loading import Results, load_results
from neurotropy.results.writing import publish
from neurotropy.study.measuring.cohort import Cohort
from neurotropy.study.measuring.scheduling import complete
from neurotropy.study.measuring.task import Stored, Task
from neurotropy.study.planning.plan import Plan, plan_study
from neurotropy.study.planning.sweep import Variant
from neurotropy.version import code_version
from neurotropy.workers.cache import digest, file_checksum
from neurotropy.workers.workforce import Progress, Workforce, workforce

_MOST_REASONS = 20

Measured = tuple[list[Task], list[Stored]]


def run(
    study: str | PathLike[str],
    *,
    root: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Results:
    """Run a study file, write its results folder, and return the `Results`.

    ``root`` and ``output`` override the settings of those names. ``jobs`` is the number of cores, all by default; with
    0 the work is done in this process, where a debugger can follow it. ``scheduler`` is a Dask scheduler's address.

    A recording that fails is listed in ``problems`` with the level "error", and the others finish. If nothing can be
    done, `InputError` says why. Values already in the folder's cache are not computed again.
    """
    plan = plan_study(Path(study), root=Path(root) if root else None, output=Path(output) if output else None)
    with workforce(jobs, scheduler) as workers:
        return execute(plan, workers)


def execute(plan: Plan, workers: Workforce) -> Results:
    folder = ResultsFolder(plan.output)
    with folder.claimed():
        workers.forewarn(list(plan.problems))
        main = _measure(plan, plan.recipe, folder, workers, "Measuring")
        swept = [
            _measure(plan, variant.recipe, folder, workers, f"Sweeping {variant.setting} = {variant.choice}")
            for variant in (plan.variants if any(outcome.entries for outcome in main[1]) else [])
        ]
        sheet = plan.sheet.factors.to_dict("list"), list(plan.problems)
        fingerprint = digest(code_version(), plan.record, sheet, [outcomes for _, outcomes in (main, *swept)])
        if not _is_current(folder, fingerprint):
            _analyse_and_write(plan, folder, main, swept, fingerprint, workers.progress)
    return load_results(folder.path)


def _measure(plan: Plan, recipe: Recipe, folder: ResultsFolder, workers: Workforce, stage: str) -> Measured:
    tasks = [Task(row, recipe, folder.cache, plan.recipe.kinds) for row in plan.sheet.rows]
    return tasks, complete(tasks, workers, stage)


def _is_current(folder: ResultsFolder, fingerprint: str) -> bool:
    provenance = folder.provenance()
    return provenance.get("fingerprint") == fingerprint and all(
        (folder.path / name).is_file() and file_checksum(folder.path / name) == checksum
        for name, checksum in provenance["files"].items()
    )


def _analyse_and_write(
    plan: Plan, folder: ResultsFolder, main: Measured, swept: list[Measured], fingerprint: str, progress: Progress
) -> None:
    # Imported here, so that their memory is not held beside the workers', nor their time spent on an idle rerun.
    from neurotropy.study.analysis import analyse
    from neurotropy.study.writing import write_results

    cohort = Cohort(plan.sheet, *main, plan.problems)
    if cohort.summary.empty:
        _fail(folder, plan)
    variants = [(variant, _cohort_of(variant, plan, each)) for variant, each in zip(plan.variants, swept, strict=True)]
    inputs = {path: checksum for outcome in main[1] for path, checksum in outcome.checksums.items()}
    record = {"input_checksums": inputs, "fingerprint": fingerprint}
    write_results(folder, plan, cohort, analyse(plan, cohort, variants, progress), record, progress)


def _fail(folder: ResultsFolder, plan: Plan) -> NoReturn:
    """Say why nothing could be measured, and record it unless that would replace earlier results."""
    errors = group_problems(problem for problem in plan.problems if problem.level == "error")
    lines = ["No recording could be measured.", *map(summed_up, errors[:_MOST_REASONS])]
    if len(errors) > _MOST_REASONS:
        lines.append(f"... and {len(errors) - _MOST_REASONS} more.")
    if folder.holds_results():
        lines.append(f"{folder.path} still holds the results of an earlier run.")
    else:
        publish(folder, {}, plan.problems, plan.record)
    raise InputError("\n".join(lines))


def _cohort_of(variant: Variant, plan: Plan, measured: Measured) -> Cohort:
    """Return a variant's cohort, and log the problems that it has and the study itself has not."""
    problems, known = Problems(), set(plan.problems)
    cohort = Cohort(plan.sheet, *measured, problems)
    for problem in problems:
        if problem not in known and problem.level != "note":
            plan.problems.extend([variant.problem(problem)])
    return cohort
