"""One measure's values for a run of windows, and their rows in the feature table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from neurotropy.features.requests import Request
from neurotropy.measures.flags import FLAG_NAMES, Flag, Flags, Floats

_TEXT = pa.dictionary(pa.int32(), pa.string())
SCHEMA = pa.schema(
    {
        "channel": _TEXT,
        "measure": _TEXT,
        "band": _TEXT,
        "scale": pa.int64(),
        "start": pa.float64(),
        "duration": pa.float64(),
        "value": pa.float64(),
        "flag": _TEXT,
        "surrogate": pa.float64(),
    }
)


@dataclass(frozen=True)
class Chunk:
    """``values`` and ``flags`` have shape (windows, channels, axis labels).

    ``start`` and ``duration``, in seconds on the file's clock, broadcast against (windows, channels).
    ``surrogate`` is like ``values``, if they were taken on copies too. Half of the recording's windows lie before the
    time ``middle``.
    """

    request: Request
    channels: Sequence[str]
    start: Floats
    duration: Floats
    values: Floats
    flags: Flags
    surrogate: Floats | None = None
    middle: float = np.nan

    def as_table(self) -> pa.Table:
        shape = self.values.shape

        def spread(array: Any, *, per_window: bool = False) -> np.ndarray:
            return np.broadcast_to(np.asarray(array)[..., None] if per_window else array, shape).ravel()

        def text(codes: np.ndarray, names: Sequence[str]) -> pa.Array:
            return pa.DictionaryArray.from_arrays(codes.astype(np.int32), pa.array(names, pa.string()))

        bands, scales = axis_columns(self.request)
        places, zeros = spread(np.arange(shape[2])), np.zeros(self.values.size, np.int32)
        columns = [
            text(spread(np.arange(shape[1]), per_window=True), self.channels),
            text(zeros, [self.request.label]),
            text(places, bands) if any(bands) else text(zeros, [""]),
            pa.array(scales, pa.int64()).take(places),
            spread(self.start, per_window=True),
            spread(self.duration, per_window=True),
            self.values.ravel(),
            text(self.flags.ravel(), FLAG_NAMES),
            np.full(self.values.size, np.nan) if self.surrogate is None else self.surrogate.ravel(),
        ]
        return pa.table(columns, schema=SCHEMA)


def axis_columns(request: Request) -> tuple[list[str], list[int | None]]:
    """Return the ``band`` and the ``scale`` of each place on a measure's last axis."""
    labels, axis = request.axis_labels, request.measure.axis
    if axis is None:
        return [""], [None]
    if axis.column == "band":
        return [str(label) for label in labels], [None] * len(labels)
    return [""] * len(labels), [int(label) for label in labels]


def empty_chunk(request: Request, channels: Sequence[str], starts: Floats, seconds: float) -> Chunk:
    """Return a chunk in which every value is left out until it is filled in."""
    shape = len(starts), len(channels), len(request.axis_labels)
    flags = np.full(shape, Flag.LEFT_OUT, np.uint8)
    return Chunk(request, channels, starts[:, None], np.array([[seconds]]), np.full(shape, np.nan), flags)


def as_frame(table: pa.Table) -> pd.DataFrame:
    """Return a part of the feature table with plain text, and with whole numbers in ``scale``."""
    plain = [field.with_type(pa.string()) if pa.types.is_dictionary(field.type) else field for field in table.schema]
    return table.cast(pa.schema(plain)).to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)


def repeating(schema: pa.Schema) -> list[str]:
    """Return the columns that Parquet should store as dictionaries. Trying that on the values takes long, and fails."""
    return [name for name in schema.names if name not in ("value", "surrogate")]
