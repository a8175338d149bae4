"""What a beat detector returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

DOUBTFUL = 0.5  # the uncertainty above which a beat's intervals are not measured
_PER_BEAT = ("samples", "belief", "uncertainty", "ectopic")


@dataclass(frozen=True, eq=False)
class Beats:
    """Heartbeats, in order of time.

    Attributes:
        fs: The ECG's sampling rate in Hz.
        samples: The sample of each R peak, counted from the start of the signal.
        belief: The support for each beat, from 0 to 1. NaN for Pan-Tompkins, which gives none.
        uncertainty: The doubt about each beat, from 0 to 1 - belief. NaN for Pan-Tompkins.
        ectopic: Whether the beat's shape differs from the dominant one. Only the adaptive method tells shapes apart.
        unusable: Shape (spans, 2): the first and stop sample of each span with no usable lead. Such a span holds no
            beats, and the time across it is not an RR interval.
        reason: Why there are no beats, or else "".
    """

    fs: float
    samples: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    belief: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    uncertainty: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    ectopic: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, np.bool_))
    unusable: NDArray[np.int64] = field(default_factory=lambda: np.empty((0, 2), np.int64))
    reason: str = ""

    def __len__(self) -> int:
        return len(self.samples)

    @property
    def times(self) -> NDArray[np.float64]:
        """The beats in seconds from the start of the signal."""
        return self.samples / self.fs

    def only(self, which: NDArray[np.bool_]) -> Self:
        """Return the beats for which ``which`` is True."""
        columns: dict[str, Any] = {name: getattr(self, name)[which] for name in _PER_BEAT}
        return replace(self, **columns)

    @classmethod
    def join(cls, parts: Iterable[Self]) -> Self:
        """Put together, in order, the parts that one `BeatStream` returned."""
        parts = list(parts)
        if not parts:
            raise ValueError("parts must hold at least one Beats, got none.")
        columns: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _PER_BEAT}
        return replace(parts[-1], **columns, unusable=merge_spans(np.concatenate([part.unusable for part in parts])))


def spans_of(mask: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Return the first and stop index of each run of True, with shape (runs, 2)."""
    if not mask.any():
        return np.empty((0, 2), np.int64)
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).astype(np.int64).reshape(-1, 2)


def merge_spans(spans: NDArray[np.int64]) -> NDArray[np.int64]:
    """Unite spans that touch or overlap."""
    if len(spans) < 2:
        return spans
    spans = spans[np.argsort(spans[:, 0])]
    reach = np.maximum.accumulate(spans[:, 1])
    apart = spans[1:, 0] > reach[:-1]
    return np.column_stack([spans[np.r_[True, apart], 0], reach[np.r_[apart, True]]])
