"""Have a study measure the slow channels that it predicts, so that a user names only the target."""

from collections.abc import Collection

from neurotropy.errors import Problems
from neurotropy.features.requests import MeasureSettings
from neurotropy.prediction.feature_sets import CHANNEL_MEAN
from neurotropy.study.settings import Study


def with_slow_targets(study: Study, sheet_columns: Collection[str], problems: Problems) -> Study:
    """Add ``channel_mean`` where a prediction needs it. The comparisons skip it, since nobody asked to test it."""
    needed = any(prediction.source(sheet_columns) == "channel" for prediction in study.predict)
    if not needed or not study.measure or CHANNEL_MEAN in [entry.label or entry.name for entry in study.measure]:
        return study
    problems.note(f"{CHANNEL_MEAN} is measured too, to give the classes of a slow channel.")
    measure = [*study.measure, MeasureSettings(name=CHANNEL_MEAN, label=CHANNEL_MEAN)]
    compare = [comparison.model_copy(update={"skip": [*comparison.skip, CHANNEL_MEAN]}) for comparison in study.compare]
    return study.model_copy(update={"measure": measure, "compare": compare})
