"""What every measure does around its kernel: take any array as rows, screen them, and share them among cores."""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from neurotropy.compiled import kernel
from neurotropy.lanes import LANES, greater
from neurotropy.measures.flags import Flag, Flags, Floats, deliver
from neurotropy.threads import run_threads, thread_count

_SAMPLES_WORTH_A_THREAD = 8_000
_SAMPLES_PER_BATCH = 260_000  # keeps what a vectorised step allocates within the processor's cache

# Numbers that differ by less than this share of a row's largest magnitude differ by rounding alone. Taking them as
# equal keeps the ties of quantised signals, whatever their unit.
ROUNDING = 1e-14

Result = TypeVar("Result")

_shared: ContextVar[tuple[object, dict[Hashable, Any]] | None] = ContextVar("shared_work", default=None)


@contextmanager
def sharing_work(x: Floats) -> Iterator[None]:
    """Let the measures of ``x`` in this block do their common steps once. ``x`` must not change meanwhile."""
    token = _shared.set((x, {}))
    try:
        yield
    finally:
        _shared.reset(token)


def once(x: object, step: Hashable, work: Callable[[], Result]) -> Result:
    """Return ``work()``, or within `sharing_work` what an equal ``step`` already gave for ``x``. Do not change it."""
    shared = _shared.get()
    if shared is None or shared[0] is not x:
        return work()
    done: dict[Hashable, Result] = shared[1]
    if step not in done:
        done[step] = work()
    return done[step]


def as_signal(x: ArrayLike, name: str = "x") -> Floats:
    """Return real numbers as contiguous float64, with time last. Masked samples become NaN."""
    try:
        array = np.asarray(x)
        if array.dtype.kind not in "biufO" or array.ndim == 0:
            raise TypeError
        signal = np.ascontiguousarray(array, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of real numbers with time last, got {x!r:.60}.") from None
    if isinstance(x, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(x), np.nan, signal)
    if not signal.flags.writeable:  # a read-only array would compile every kernel again
        return signal.copy()
    return signal


class Rows:
    """A signal as ``data`` of shape (rows, time), with the ``flags`` of the rows on which no measure is defined."""

    def __init__(self, x: ArrayLike, *, min_length: int) -> None:
        signal = as_signal(x)
        self.shape, self.length = signal.shape[:-1], signal.shape[-1]
        self.data = signal.reshape(math.prod(self.shape), self.length)
        self._flags: Flags = np.full(len(self.data), Flag.TOO_SHORT, np.uint8)
        self._is_screened = self.length < max(min_length, 2)

    @property
    def flags(self) -> Flags:
        if not self._is_screened:
            self._for_batches(lambda _: None)
        return self._flags

    def map(self, function: Callable[[Floats], Floats], *, trailing: tuple[int, ...] = ()) -> Floats:
        """Apply a function from (rows, time) to (rows, *trailing) to the sound rows. The others get NaN."""
        values = np.full((len(self.data), *trailing), np.nan)

        def fill(rows: slice) -> None:
            flags = self._flags[rows]
            if not flags.any():
                values[rows] = function(self.data[rows])
            elif not flags.all():
                values[rows][flags == 0] = function(self.data[rows][flags == 0])

        self._for_batches(fill)
        return values

    def _for_batches(self, work: Callable[[slice], None]) -> None:
        """Screen each batch just before the work on it, so that it is fetched from memory once."""

        def screen_and_work(rows: slice) -> None:
            if not self._is_screened:
                _screen(self.data[rows], self._flags[rows])
            work(rows)

        size, samples, threads = len(self.data), self.data.size, thread_count()
        shares = 1
        if threads > 1:
            shares = min(4 * threads, samples // _SAMPLES_WORTH_A_THREAD)
        count = min(size, max(1, shares, samples // _SAMPLES_PER_BATCH))
        run_threads(screen_and_work, (slice(i * size // count, (i + 1) * size // count) for i in range(count)))
        self._is_screened = True

    def finish(self, name: str, values: Floats, *, reason: Flag | Flags = Flag.UNDEFINED) -> Floats:
        """Restore the leading shape and deliver the values.

        ``reason`` explains a sound row's NaN. An array of flags is taken as it is, so it can mark finite values too.
        """
        own = self._explain(values, reason)
        of_row = self.flags.reshape(-1, *[1] * (values.ndim - 1))
        flags = np.broadcast_to(np.where(of_row != Flag.OK, of_row, own).astype(np.uint8), values.shape)
        shape = self.shape + values.shape[1:]
        return deliver(name, values.reshape(shape), flags.reshape(shape))

    def _explain(self, values: Floats, reason: Flag | Flags) -> Flags:
        if isinstance(reason, Flag):
            return np.where(np.isfinite(values), Flag.OK, reason)
        return reason


def to_lanes(batch: Floats) -> Floats:
    """Return (rows, time) as (groups, time, lanes), for a kernel that takes several rows at once. Spare lanes are 0."""
    groups = np.zeros((math.ceil(len(batch) / LANES), batch.shape[1], LANES))
    for lane in range(LANES):
        groups[: len(batch[lane::LANES]), :, lane] = batch[lane::LANES]
    return groups


def from_lanes(groups: Floats, count: int) -> Floats:
    """Return the first ``count`` rows of (groups, time, lanes)."""
    return np.ascontiguousarray(groups.swapaxes(1, 2)).reshape(-1, groups.shape[1])[:count]


def rounding_margins(batch: Floats) -> Floats:
    """Return, for each row, the largest difference between samples that rounding alone could explain."""
    return ROUNDING * np.maximum(batch.max(axis=1), -batch.min(axis=1))


@kernel(allocates=False)
def _screen(data: Floats, flags: Flags) -> None:
    """Fill in the flag of each of (rows, time): broken, flat or sound."""
    # Samples are compared, because the computed SD of a constant such as 0.1 is not quite 0. Past 1e±100, squares
    # overflow or vanish, so such samples count as infinite or as equal.
    for i in range(len(data)):
        row = data[i]
        broken = different = 0
        margin = greater(ROUNDING * abs(row[0]), 1e-100)
        for j in range(len(row)):
            broken += not abs(row[j]) < 1e100
            different += abs(row[j] - row[0]) > margin
        if broken:
            flags[i] = Flag.MISSING_SAMPLES.value
        elif not different:
            flags[i] = Flag.FLAT.value
        else:
            flags[i] = Flag.OK.value


def fitted_slopes(x: Floats, y: Floats) -> Floats:
    """Return the least-squares slope of each row of ``y`` on ``x``, over its finite points. Under two give NaN."""
    known = np.isfinite(y)
    with np.errstate(invalid="ignore"):
        centred = known * (x - (known * x).sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True))
        return (centred * np.where(known, y, 0)).sum(axis=1) / (centred**2).sum(axis=1)
