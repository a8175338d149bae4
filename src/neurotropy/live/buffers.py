"""Where a growing signal or course is kept, so that memory does not grow with it."""

import tempfile
import threading
import weakref
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from neurotropy.measures.flags import Floats


class SampleStore(Protocol):
    """Samples of shape (channels, time), numbered from the start of the stream up to ``stop``."""

    stop: int

    def append(self, samples: Floats) -> None: ...

    def read(self, rows: Sequence[int], first: int, stop: int) -> Floats: ...


class Ring:
    """The last samples of some channels, in memory. Samples keep their numbers from the start of the stream."""

    def __init__(self, n_channels: int) -> None:
        self._held = np.empty((n_channels, 0))
        self._origin = 0  # the number of the first sample in `_held`
        self._needed = self.stop = 0

    def append(self, samples: Floats) -> None:
        stop = self.stop + samples.shape[1]
        if stop - self._origin > self._held.shape[1]:
            kept = self._held[:, self._needed - self._origin : self.stop - self._origin]
            self._held = np.empty((len(kept), 2 * (stop - self._needed)))
            self._held[:, : kept.shape[1]], self._origin = kept, self._needed
        self._held[:, self.stop - self._origin : stop - self._origin] = samples
        self.stop = stop

    def release(self, first: int) -> None:
        """Let the samples before ``first`` go."""
        self._needed = min(max(self._needed, first), self.stop)

    def read(self, rows: Sequence[int], first: int, stop: int) -> Floats:
        """Return a copy, with NaN for the samples that are not held."""
        samples = np.full((len(rows), stop - first), np.nan)
        a, b = max(first, self._origin), min(stop, self.stop)
        if a < b:
            samples[:, a - first : b - first] = self._held[list(rows), a - self._origin : b - self._origin]
        return samples


class Spool:
    """Rows of one shape in a scratch file, which the system deletes however the process ends. Safe between threads."""

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self._shape, self._dtype = shape, np.dtype(dtype)
        self._row_bytes = int(np.prod(shape)) * self._dtype.itemsize
        self._file = tempfile.TemporaryFile(prefix="neurotropy-")  # noqa: SIM115 (closed with this object)
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self.stop = 0

    def append(self, rows: NDArray[Any]) -> None:
        with self._lock:
            self._file.seek(self.stop * self._row_bytes)
            self._file.write(np.ascontiguousarray(rows, self._dtype).tobytes())
            self.stop += len(rows)

    def rows(self, first: int, stop: int) -> Floats:
        with self._lock:
            self._file.seek(first * self._row_bytes)
            stored = self._file.read(max(0, min(stop, self.stop) - first) * self._row_bytes)
        return np.frombuffer(stored, self._dtype).reshape(-1, *self._shape).astype(np.float64)


class SignalSpool:
    """All samples of some channels, on disk. Single precision is for those that come in it."""

    def __init__(self, n_channels: int, single: bool) -> None:
        self._spool = Spool((n_channels,), np.float32 if single else np.float64)
        self.stop = 0

    def append(self, samples: Floats) -> None:
        self._spool.append(samples.T)
        self.stop = self._spool.stop

    def read(self, rows: Sequence[int], first: int, stop: int) -> Floats:
        """Return the samples, with NaN for those that are still to come."""
        samples, held = np.full((len(rows), stop - first), np.nan), self._spool.rows(first, stop)
        samples[:, : len(held)] = held.T[list(rows)]
        return samples
