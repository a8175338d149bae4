"""Suppressions, and the bursts between them (Ruijter et al. 2018).

The definitions come from public translations of the authors' code, not from the paper. The signal is in µV and should
be band-passed: each row loses its median, but a drift hides suppression.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurotropy.compiled import kernel
from neurotropy.measures.arguments import positive_number
from neurotropy.measures.flags import Flag, Floats
from neurotropy.measures.rows import Rows

Mask = NDArray[np.bool_]

_PAIRS_AT_ONCE = 1_000_000


def continuity(x: ArrayLike, fs: float, *, threshold: float = 5.0, shortest: float = 0.5) -> Floats:
    """Return the share of time outside suppressions, for each row of ``x`` (..., time) in µV (Ruijter et al. 2018).

    A suppression stays under ``threshold`` µV from the row's median for at least ``shortest`` seconds. Band-pass the
    signal first, because a drift hides suppression. The definition, meant for 5 minutes of bipolar EEG, comes from
    public translations of the authors' code.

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
        return outside.std(ddof=1) / inside.std(ddof=1) if len(outside) > 1 and np.ptp(inside) else np.nan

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


def microvolt_rows(x: ArrayLike, *, min_length: int) -> Rows:
    """Screen rows for a measure that is defined in µV. EEG in volts would pass for deep suppression."""
    rows = Rows(x, min_length=min_length)
    if (sound := rows.flags == Flag.OK).any():
        with np.errstate(invalid="ignore", over="ignore"):
            rows.flags[sound & (np.ptp(rows.data, axis=1) < 0.01)] = Flag.NOT_MICROVOLTS
    return rows


def _measure(
    name: str,
    x: ArrayLike,
    fs: float,
    threshold: float,
    shortest: float,
    of_row: Callable[[Floats, Mask], float],
    reason: Flag = Flag.UNDEFINED,
) -> Floats:
    threshold = positive_number("threshold", threshold)
    samples = max(1, math.ceil(positive_number("fs", fs) * positive_number("shortest", shortest) - 1e-9))

    def measure(batch: Floats) -> Floats:
        # A quantised sample can sit on the threshold, and rounding must not decide its side.
        quiet = np.abs(batch - np.median(batch, axis=1, keepdims=True)) < threshold * (1 - 1e-9)
        _clear_short_runs(quiet, samples)
        return np.array([of_row(*pair) for pair in zip(batch, quiet, strict=True)])

    rows = microvolt_rows(x, min_length=2 * samples)
    return rows.finish(name, rows.map(measure), reason=reason)


def _likeness(name: str, x: ArrayLike, fs: float, threshold: float, shortest: float, *, column: int) -> Floats:
    def of_row(row: Floats, quiet: Mask) -> float:
        onsets, second = _onsets(quiet), max(2, round(fs))
        bursts = row[onsets[onsets + second <= len(row), None] + np.arange(second)]
        bursts = bursts[np.ptp(bursts, axis=1) > 0]  # a saturated amplifier gives no shape to compare
        return _summarise_correlations(bursts)[column] if len(bursts) > 1 else np.nan

    return _measure(name, x, fs, threshold, shortest, of_row, Flag.FEW_BURSTS)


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


@kernel()
def _clear_short_runs(quiet: Mask, shortest: int) -> None:
    for i in range(len(quiet)):
        run = 0
        for j in range(quiet.shape[1] + 1):
            if j < quiet.shape[1] and quiet[i, j]:
                run += 1
            elif run:
                if run < shortest:
                    quiet[i, j - run : j] = False
                run = 0
