"""Save a study's models, each with all that is needed to measure new recordings as the study did."""

from pathlib import Path
from typing import Any

from neurotropy.features.user_measures import is_user_measure, source_digest
from neurotropy.prediction.result import PredictionResult
from neurotropy.storage import file_stem
from neurotropy.study.cohort import Cohort
from neurotropy.study.plan import Plan


def save_models(folder: Path, plan: Plan, cohort: Cohort, predictions: list[PredictionResult]) -> None:
    if not predictions:
        return
    from neurotropy.prediction.saved import save_model  # loads scikit-learn, which other studies need not wait for

    settings = _settings(plan, cohort)
    for number, result in enumerate(predictions, start=1):
        for features, model in result.models.items():
            name = file_stem(f"{number}-{model.target}-{model.kind}-{features}")
            save_model(folder / f"{name}.skops", model, settings=settings)


def _settings(plan: Plan, cohort: Cohort) -> dict[str, Any]:
    own = [request for request in plan.recipe.requests if is_user_measure(request.name)]
    return {
        **{name: plan.settings[name] for name in ("clean", "epochs", "measure")},
        "rates": cohort.eeg_rates,
        "channels": cohort.eeg_channels,
        "digests": {request.name: source_digest(request.name, request.folder) for request in own},
    }
