"""Sizes past which a request is refused. All are far above real use; they catch slips and broken headers."""

from typing import NamedTuple

from neurotropy.errors import InputError


class Limit(NamedTuple):
    most: int
    what: str

    def check(self, value: float, where: str, remedy: str = "Use a smaller value.") -> None:
        if value > self.most:
            raise InputError(f"{where}: {value:,.10g} {self.what} is past the limit of {self.most:,}. {remedy}")


CHANNELS = Limit(4_096, "channels in a recording")
RATE = Limit(200_000, "samples per second")
SHEET_ROWS = Limit(200_000, "rows in a sheet")
SHEET_COLUMNS = Limit(2_000, "columns in a sheet")
TABLE_BYTES = Limit(100_000_000, "bytes in a sheet or events file")
WORKSHEET_CELLS = Limit(5_000_000, "cells in a worksheet")
SCALES = Limit(1_000, "scales")
EMBEDDING = Limit(64, "samples in a template (the embedding order)")
PERMUTATION_ORDER = Limit(15, "samples in an ordinal pattern")
RESAMPLES = Limit(1_000_000, "resamples")
QUADRATIC_LENGTH = Limit(200_000, "samples in an epoch, for a measure that compares all pairs of samples,")
FILTERS = Limit(200, "filters in a bank")
FEATURE_CELLS = Limit(200_000_000, "values (samples times features)")
MODEL_BYTES = Limit(4_000_000_000, "bytes in a saved model")
