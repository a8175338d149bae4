"""Run a study: measure each recording, analyse the cohort, write the folder."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from os import PathLike
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from neurotropy.cluster import connect
from neurotropy.errors import InputError, Problem, Problems
from neurotropy.features.extraction import Recipe
from neurotropy.measures.arguments import whole_number
from neurotropy.results.folder import ResultsFolder
from neurotropy.results.loading import Results, load_results
from neurotropy.study.cohort import Cohort
from neurotropy.study.plan import Plan, plan_study
from neurotropy.study.scheduling import Progress, Workforce
from neurotropy.study.sweep import Variant
from neurotropy.study.task import Outcome, Task
from neurotropy.threads import thread_count, thread_limit
from neurotropy.version import code_version
from neurotropy.workers.cache import digest, file_checksum

Measured = tuple[list[Task], list[Outcome]]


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


@contextmanager
def workforce(
    jobs: int | None,
    scheduler: str | None = None,
    progress: Progress = lambda stage, done, total: None,
    forewarn: Callable[[list[Problem]], None] = lambda problems: None,
) -> Iterator[Workforce]:
    """Yield the workers, and hold this process to as many cores."""
    count = thread_count() if jobs is None else whole_number("jobs", jobs, least=0)
    own = count or thread_count()
    with connect(scheduler) if scheduler else nullcontext() as client, thread_limit(own), threadpool_limits(own):
        yield Workforce(count, client, progress, forewarn)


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
        fingerprint = digest(code_version(), plan.settings, sheet, [outcomes for _, outcomes in (main, *swept)])
        if not _is_current(folder, fingerprint):
            _analyse_and_write(plan, folder, main, swept, fingerprint, workers.progress)
    return load_results(folder.path)


def _measure(plan: Plan, recipe: Recipe, folder: ResultsFolder, workers: Workforce, stage: str) -> Measured:
    tasks = [Task(row, recipe, folder.cache, plan.recipe.kinds) for row in plan.sheet.rows]
    return tasks, workers.complete(tasks, stage)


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
    from neurotropy.study.writing import write_failure, write_results

    cohort = Cohort(plan.sheet, *main, plan.problems)
    if cohort.summary.empty:
        kept = [f"{folder.path} still holds the results of an earlier run."] * folder.holds_results()
        if not kept:
            write_failure(folder, plan)
        reasons = list(dict.fromkeys(problem.message for problem in plan.problems if problem.level == "error"))
        more = [f"... and {len(reasons) - 20} more."] if len(reasons) > 20 else []
        raise InputError("\n".join(["No recording could be measured.", *reasons[:20], *more, *kept]))
    summaries = [
        (variant, _summary_of(variant, plan, each)) for variant, each in zip(plan.variants, swept, strict=True)
    ]
    inputs = {path: checksum for outcome in main[1] for path, checksum in outcome.checksums.items()}
    record = {"input_checksums": inputs, "fingerprint": fingerprint}
    write_results(folder, plan, cohort, analyse(plan, cohort, summaries, progress), record, progress)


def _summary_of(variant: Variant, plan: Plan, measured: Measured) -> pd.DataFrame:
    """Return a variant's summary, and log the problems that it has and the study itself has not."""
    problems, known = Problems(), set(plan.problems)
    summary = Cohort(plan.sheet, *measured, problems).summary
    for problem in problems:
        if problem not in known and problem.level != "note":
            plan.problems.warn(variant.about(problem.message), recording=problem.recording)
    return summary
