"""Suppressions, and the bursts between them (Ruijter et al. 2018).

The definitions come from public translations of the authors' code, not from the paper. The signal is in µV and should
be band-passed: each row loses its median, but a drift hides suppression.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurotropy.compiled import kernel
from neurotropy.lanes import greater
from neurotropy.measures.arguments import positive_number
from neurotropy.measures.bedside.isoelectric import GuardedRows
from neurotropy.measures.flags import Flag, Floats
from neurotropy.measures.rows import Rows, once
from neurotropy.threads import map_threads

Mask = NDArray[np.bool_]

_PAIRS_AT_ONCE = 1_000_000


def continuity(x: ArrayLike, fs: float, *, threshold: float = 5.0, shortest: float = 0.5) -> Floats:
    """Return the share of time outside suppressions, for each row of ``x`` (..., time) in µV (Ruijter et al. 2018).

    A suppression stays under ``threshold`` µV from the row's median for at least ``shortest`` seconds. Band-pass the
    signal first, because a drift hides suppression. The definition, meant for 5 minutes of bipolar EEG, comes from
    public translations of the authors' code.

    Here and in the other measures of amplitude, a trace that is flat under mains hum is measured without it, and
    flagged ``mains_removed``. One that is flat but for a heartbeat is undefined, and flagged ``heart_artifact``.

    >>> wave = np.sin(np.arange(6000))
    >>> print(continuity(wave * np.repeat([50, 1, 1, 1], 1500), 100).round(2))
    0.25
    """
    return _measure("continuity", x, fs, threshold, shortest, lambda _, quiet: 1 - quiet.mean())


def burst_suppression_ratio(x: ArrayLike, fs: float, *, threshold: float = 5.0, shortest: float = 0.5) -> Floats:
    """Return the SD outside suppressions over the SD inside them, for each row of ``x`` (..., time) in µV.

    It is 1 where `continuity`, whose options it shares, is under 0.01 or over 0.99 (Ruijter et al. 2018). This is a
    ratio of amplitudes. The share of time suppressed, to which anaesthetists give the same name, is 1 - continuity.

    >>> wave = np.sin(np.arange(6000))
    >>> print(burst_suppression_ratio(wave * np.repeat([50, 1, 1, 1], 1500), 100).round())
    50.0
    """

    def ratio(row: Floats, quiet: Mask) -> float:
        if not 0.01 <= 1 - quiet.mean() <= 0.99:
            return 1.0
        outside, inside = row[~quiet], row[quiet]
        if len(outside) < 2 or not np.ptp(inside):
            return np.nan
        return outside.std(ddof=1) / inside.std(ddof=1)

    return _measure("burst_suppression_ratio", x, fs, threshold, shortest, ratio)


def burst_rate(x: ArrayLike, fs: float, *, threshold: float = 5.0, shortest: float = 0.5) -> Floats:
    """Return the bursts per minute in each row of ``x`` (..., time) in µV.

    A burst starts wherever a suppression ends (see `continuity`), however brief it is. Continuous EEG has none.

    >>> print(burst_rate(np.sin(np.arange(6000)) * np.tile(np.repeat([1, 50], 500), 6), 100))
    6.0
    """
    return _measure(
        "burst_rate", x, fs, threshold, shortest, lambda row, quiet: len(_onsets(quiet)) * 60 * fs / len(row)
    )


def burst_correlation_mean(x: ArrayLike, fs: float, *, threshold: float = 5.0, shortest: float = 0.5) -> Floats:
    """Return the mean, over all pairs of bursts in a row, of the Pearson correlation of their first second.

    ``x`` is (..., time) in µV, and bursts are those of `burst_rate`. It needs two whose first second is in the row.

    >>> burst = np.concatenate([np.zeros(300), 50 * np.cos(np.arange(200))])
    >>> print(burst_correlation_mean(np.tile(burst, 6), 100).round(6))
    1.0
    """
    return _likeness("burst_correlation_mean", x, fs, threshold, shortest, column=0)


def burst_correlation_max(x: ArrayLike, fs: float, *, threshold: float = 5.0, shortest: float = 0.5) -> Floats:
    """Return the largest of the correlations that `burst_correlation_mean` averages."""
    return _likeness("burst_correlation_max", x, fs, threshold, shortest, column=1)


def burst_correlation_share(x: ArrayLike, fs: float, *, threshold: float = 5.0, shortest: float = 0.5) -> Floats:
    """Return the share above 0.8 of the correlations that `burst_correlation_mean` averages."""
    return _likeness("burst_correlation_share", x, fs, threshold, shortest, column=2)


def inter_burst_interval(x: ArrayLike, fs: float, *, threshold: float = 12.5, shortest: float = 2.0) -> Floats:
    """Return the median and the longest time between bursts in ``x`` (..., time) in µV, in seconds, as (..., 2).

    An interval is a suppression (see `continuity`) with a burst on both sides. The defaults suit newborns: 25 µV from
    peak to peak, for at least 2 s. For adults in coma, 5 and 0.5 give the suppressions of `continuity`. Any sample past
    the threshold ends an interval, so this is stricter than a reader's eye.

    Continuous EEG and a wholly flat trace have no interval, and so no value. Where a suppression at an end of the row
    outlasts every interval, tables flag the longest ``open_interval``.

    >>> envelope = np.repeat([50, 1, 50, 1, 50, 1, 50], [100, 300, 100, 400, 100, 900, 100])
    >>> print(inter_burst_interval(envelope * np.cos(np.arange(2000)), 100).round())
    [4. 9.]
    """

    def of_row(_row: Floats, quiet: Mask) -> tuple[float, float, float]:
        starts, stops = np.flatnonzero(np.diff(quiet, prepend=False, append=False)).reshape(-1, 2).T
        seconds = (stops - starts) / fs
        closed = seconds[(starts > 0) & (stops < len(quiet))]
        if not closed.size:
            return np.nan, np.nan, np.nan
        return float(np.median(closed)), closed.max(), seconds.max()

    rows, found = _of_rows(x, fs, threshold, shortest, of_row, trailing=(3,))
    values = found[:, :2]
    flags = np.where(np.isnan(values), Flag.FEW_BURSTS, Flag.OK)
    flags[found[:, 2] > found[:, 1], 1] = Flag.OPEN_INTERVAL
    return rows.finish("inter_burst_interval", values, reason=flags)


def _measure(
    name: str, x: ArrayLike, fs: float, threshold: float, shortest: float, of_row: Callable[[Floats, Mask], float]
) -> Floats:
    rows, values = _of_rows(x, fs, threshold, shortest, of_row)
    return rows.finish(name, values)


def _of_rows(
    x: ArrayLike,
    fs: float,
    threshold: float,
    shortest: float,
    of_row: Callable[[Floats, Mask], ArrayLike],
    trailing: tuple[int, ...] = (),
) -> tuple[Rows, Floats]:
    """Return the guarded rows, and what a function of a row and its suppressed samples gives for each."""
    fs, threshold = positive_number("fs", fs), positive_number("threshold", threshold)
    samples = max(1, math.ceil(fs * positive_number("shortest", shortest) - 1e-9))
    rows = GuardedRows(x, fs, min_length=2 * samples, threshold=threshold)
    sound = np.flatnonzero(rows.flags == Flag.OK).tolist()

    def find_quiet(i: int) -> Mask:
        # A quantised sample can sit on the threshold, and rounding must not decide its side.
        quiet = np.abs(rows.data[i] - _median(rows.data[i])) < threshold * (1 - 1e-9)
        _clear_short_runs(quiet, samples)
        return quiet

    masks = once(x, ("suppressions", fs, threshold, samples), lambda: list(map_threads(find_quiet, sound)))
    values = np.full((len(rows.data), *trailing), np.nan)
    for i, quiet in zip(sound, masks, strict=True):
        values[i] = of_row(rows.data[i], quiet)
    return rows, values


def _median(row: Floats) -> float:
    """Return `np.median` of finite samples, which asks for several places at once and so loses the vectorised way."""
    middle = len(row) // 2
    split = np.partition(row, middle)
    if len(row) % 2:
        return float(split[middle])
    return float(split[:middle].max() + split[middle]) / 2


def _likeness(name: str, x: ArrayLike, fs: float, threshold: float, shortest: float, *, column: int) -> Floats:
    def of_row(row: Floats, quiet: Mask) -> float:
        onsets, second = _onsets(quiet), max(2, round(fs))
        bursts = row[onsets[onsets + second <= len(row), None] + np.arange(second)]
        bursts = bursts[np.ptp(bursts, axis=1) > 0]  # a saturated amplifier gives no shape to compare
        if len(bursts) < 2:
            return np.nan
        return _summarise_correlations(bursts)[column]

    rows, values = _of_rows(x, fs, threshold, shortest, of_row)
    return rows.finish(name, values, reason=Flag.FEW_BURSTS)


def _summarise_correlations(bursts: Floats) -> tuple[float, float, float]:
    """Return the mean, the largest and the share above 0.8, without holding all pairs at once."""
    shapes = bursts - bursts.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    count, total, largest, alike = len(shapes), 0.0, -1.0, 0
    step = max(1, _PAIRS_AT_ONCE // count)
    for start in range(0, count - 1, step):
        block = shapes[start : start + step] @ shapes[start:].T
        pairs = block[~np.tri(*block.shape, dtype=np.bool_)].clip(-1, 1)
        total, largest, alike = total + pairs.sum(), max(largest, pairs.max()), alike + (pairs > 0.8).sum()
    return total / math.comb(count, 2), largest, alike / math.comb(count, 2)


def _onsets(quiet: Mask) -> NDArray[np.intp]:
    return np.flatnonzero(quiet[:-1] & ~quiet[1:]) + 1


@kernel(allocates=False)
def _clear_short_runs(quiet: Mask, shortest: int) -> None:
    """Unmark the runs of marked samples that are shorter than ``shortest``. Branches would be mispredicted here."""
    run = 0
    for j in range(len(quiet)):  # mark only those that end a long enough run
        run = (run + 1) * quiet[j]
        quiet[j] = run >= shortest
    run = 0
    for j in range(len(quiet) - 1, -1, -1):  # and then the rest of those runs
        run = greater(run - 1, shortest * quiet[j])
        quiet[j] = run > 0
