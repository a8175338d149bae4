"""Apply a saved model to new recordings."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neurotropy.errors import InputError, Problems, listing
from neurotropy.features.columns import ALL_CHANNELS
from neurotropy.features.user_measures import is_user_measure
from neurotropy.prediction.saved import SavedModel, load_model
from neurotropy.recordings.channels import electrode_key
from neurotropy.results.folder import ResultsFolder
from neurotropy.results.writing import publish
from neurotropy.sheets.sheet import Sheet
from neurotropy.study.cohort import Cohort
from neurotropy.study.loose_files import plan_files
from neurotropy.study.scheduling import complete
from neurotropy.study.task import Task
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
    plan, folder = plan_files(sheet, _settings(saved, model_path, trusted), output), ResultsFolder(output, "predict")
    with folder.claimed():
        tasks = [Task(row, plan.recipe, folder.cache, plan.recipe.kinds) for row in sheet.rows]
        tables = []
        for place, (task, outcome) in enumerate(zip(tasks, complete(tasks, workers), strict=True)):
            one = Sheet([task.row], sheet.factors.iloc[[place]])
            try:
                tables += _predict(saved, Cohort(one, [task], [outcome], problems), task.row.recording, problems)
            except InputError as error:
                problems.error(str(error), recording=task.row.recording)
        if not tables:
            errors = [problem.message for problem in problems if problem.level == "error"]
            raise InputError("\n".join(["No recording could be predicted.", *errors]))
        predictions = pd.concat(tables, ignore_index=True)
        record = {"model": str(model_path), "settings": plan.settings}
        publish(folder, {"predictions": predictions}, problems, record)
    return predictions


def _settings(saved: SavedModel, path: Path, trusted: list[str]) -> dict[str, Any]:
    """Return the study's settings, with only the measures that the model uses."""
    used = {column.measure for column in saved.model.columns}
    measures = [entry for entry in saved.settings["measure"] if entry["label"] in used] or saved.settings["measure"]
    for name in (entry["name"] for entry in measures):
        if is_user_measure(name) and name not in trusted:
            raise InputError(
                f"{path} needs the function {name}, and a model never runs code unasked. If you trust that function, "
                f"put its module in this folder and add: --trust {name}"
            )
    return {"clean": saved.settings["clean"], "epochs": saved.settings["epochs"], "measure": measures}


def _predict(saved: SavedModel, cohort: Cohort, recording: str, problems: Problems) -> list[pd.DataFrame]:
    if cohort.summary.empty:  # the cause is logged already
        return []
    rates = saved.settings["rates"]
    if strange := [fs for fs in cohort.eeg_rates if rates and not np.isclose(fs, rates, rtol=0.01).any()]:
        raise InputError(
            f"{recording} is sampled at {strange[0]:g} Hz, but the model was fitted at "
            f"{listing(f'{fs:g}' for fs in rates)} Hz, and the measures depend on the rate. "
            "Set `resample` under [clean] in the model's study, and run that again."
        )
    predictions = saved.predict(cohort.summary, partial(cohort.epochs, set(cohort.summary["measure"])))
    if unlike := _unlike_channels(saved, cohort):
        problems.warn(
            f"Its channels differ from the model's study's in {listing(unlike)}. The average reference, and a measure "
            "of all channels, depend on every one, so the prediction may be off. Use the same channels.",
            recording=recording,
        )
    return [predictions]


def _unlike_channels(saved: SavedModel, cohort: Cohort) -> list[str]:
    """Return the channels that only the study or only the recording has, if they reach the model's features."""
    clean = saved.settings["clean"]
    averaged = clean["reference"] == "average" and not clean["montage"]
    pooled = any(column.modality == "eeg" and ALL_CHANNELS in column.channels for column in saved.model.columns)
    then, now = (
        {electrode_key(name): name for name in names}
        for names in (saved.settings.get("channels", []), cohort.eeg_channels)
    )
    if not (then and now and (averaged or pooled)):
        return []
    return [name for key, name in (then | now).items() if (key in then) != (key in now)]
