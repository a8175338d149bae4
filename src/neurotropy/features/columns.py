"""The columns of the feature table and of its summary."""

import pandas as pd

IDENTITY = ["recording", "subject"]
KEYS = ["channel", "measure", "band", "scale"]
FEATURE_COLUMNS = [*KEYS, "start", "duration", "value", "flag", "surrogate"]
SUMMARY_COLUMNS = [*KEYS, "value", "n_epochs", "n_undefined", "flag", "surrogate"]
OWN_COLUMNS = frozenset([*IDENTITY, *FEATURE_COLUMNS, *SUMMARY_COLUMNS])

ALL_CHANNELS = "all"  # the channel of a value that is computed from all channels at once
HEART = "heart"  # the channel of the heart's measures, for which all leads are fused


def factor_names(table: pd.DataFrame) -> list[str]:
    """Return the columns that came from the user's sheet."""
    return [name for name in table.columns if name not in OWN_COLUMNS]
