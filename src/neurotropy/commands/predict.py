"""Apply a saved model to new recordings."""

from functools import partial
from pathlib import Path

import pandas as pd

from neurotropy.errors import InputError, Problems, listing
from neurotropy.prediction.saved import SavedModel, load_model
from neurotropy.results.folder import ResultsFolder
from neurotropy.results.writing import publish
from neurotropy.sheets.sheet import Sheet
from neurotropy.study.measuring.cohort import Cohort
from neurotropy.study.measuring.scheduling import complete
from neurotropy.study.measuring.task import Task
from neurotropy.study.planning.loose_files import plan_files
from neurotropy.workers.workforce import Workforce


def apply_model(
    model_path: Path, sheet: Sheet, output: Path, trusted: list[str], workers: Workforce, problems: Problems
) -> pd.DataFrame:
    """Measure the recordings as the model's study did, and write and return their predictions.

    A recording that the model cannot take is logged as an error. ``trusted`` names the user's functions that may run.
    """
    saved = load_model(model_path)
    if absent := [name for name in saved.model.predictors if name not in sheet.factors]:
        raise InputError(
            f"{model_path} needs each recording's {listing(absent)}. Give a --sheet with that as a column."
        )
    settings = saved.settings_to_measure(model_path, trusted, problems)
    plan, folder = plan_files(sheet, settings, output), ResultsFolder(output, "predict")
    with folder.claimed():
        tasks = [Task(row, plan.recipe, folder.cache, plan.recipe.kinds) for row in sheet.rows]
        tables = []
        for place, (task, outcome) in enumerate(zip(tasks, complete(tasks, workers), strict=True)):
            one = Sheet([task.row], sheet.factors.iloc[[place]])
            try:
                tables += _predict(saved, Cohort(one, [task], [outcome], problems), task.row.recording, problems)
            except InputError as error:
                problems.caught(error, recording=task.row.recording)
        if not tables:
            errors = [problem.message for problem in problems if problem.level == "error"]
            raise InputError("\n".join(["No recording could be predicted.", *errors]))
        predictions = pd.concat(tables, ignore_index=True)
        record = {"model": str(model_path), "settings": plan.settings}
        publish(folder, {"predictions": predictions}, problems, record)
    return predictions


def _predict(saved: SavedModel, cohort: Cohort, recording: str, problems: Problems) -> list[pd.DataFrame]:
    if cohort.summary.empty:  # the cause is logged already
        return []
    saved.check_signal(recording, cohort.eeg_rates, cohort.eeg_channels, problems)
    saved.check_other_rates(recording, cohort.other_rates)
    return [saved.predict(cohort.summary, partial(cohort.epochs, set(cohort.summary["measure"])))]
