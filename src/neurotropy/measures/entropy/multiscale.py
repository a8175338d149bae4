"""Entropy of a signal averaged over longer and longer windows."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from neurotropy import limits
from neurotropy.compiled import kernel
from neurotropy.measures.arguments import one_of, true_or_false, whole_number
from neurotropy.measures.entropy.fuzzy import Similarity
from neurotropy.measures.entropy.ordinal import Patterns
from neurotropy.measures.entropy.templates import Templates, log_ratio
from neurotropy.measures.flags import Flag, Floats
from neurotropy.measures.rows import Rows, once, rounding_margins
from neurotropy.measures.series import row_deviations, rows_as_series

Kind = Literal["sample", "fuzzy", "permutation"]
Entropy = Templates | Similarity | Patterns

_DEFAULTS = {"m": 2, "r": 0.2, "tolerance": None, "n": 2, "order": 3, "normalize": True}


def multiscale_entropy(
    x: ArrayLike,
    *,
    kind: Kind = "sample",
    scales: int | Sequence[int] = 20,
    refined: bool = False,
    m: int = 2,
    r: float = 0.2,
    tolerance: float | None = None,
    n: float = 2,
    order: int = 3,
    delay: int = 1,
    normalize: bool = True,
) -> Floats:
    """Return the entropy of ``x`` (..., time) at each scale, with shape (..., scales) (Costa et al. 2002).

    At scale s the row becomes the means of its non-overlapping windows of s samples, so a scale's duration depends
    on the sampling rate. ``scales`` is a list, or a number for 1 up to it. The z-score and the tolerance are those of
    scale 1. ``kind`` chooses `sample_entropy` (``m``, ``r``, ``tolerance``), `fuzzy_entropy` (``m``, ``r``, ``n``) or
    `permutation_entropy` (``order``, ``normalize``); all take ``delay``.

    ``refined`` gives the refined composite form (Wu et al. 2014). It pools the matches, similarities or patterns of
    all s ways to place the windows, and so is steadier and more often defined on short rows.

    >>> noise = np.random.default_rng(0).standard_normal(20_000)
    >>> print(multiscale_entropy(noise, scales=[1, 4, 16]).round(1))
    [2.2 1.5 0.9]
    """
    entropy = _entropy_of_kind(kind, m, r, tolerance, n, order, delay, normalize)
    curve = _Curve(entropy, list_scales(scales), true_or_false("refined", refined))
    rows = Rows(x, min_length=entropy.min_length)
    values = curve.of_rows(x, rows)
    reasons = np.where(curve.fits(rows.length), Flag.NO_MATCHES, Flag.TOO_SHORT)
    return rows.finish("multiscale_entropy", values, reason=np.where(np.isfinite(values), Flag.OK, reasons))


def multiscale_index(
    x: ArrayLike,
    *,
    kind: Kind = "sample",
    scales: int | Sequence[int] = 20,
    refined: bool = False,
    m: int = 2,
    r: float = 0.2,
    tolerance: float | None = None,
    n: float = 2,
    order: int = 3,
    delay: int = 1,
    normalize: bool = True,
    count: bool = False,
) -> Floats:
    """Return the mean of `multiscale_entropy` over its defined scales, or with ``count`` how many those are.

    Means over different scales are not comparable, so one that lacks some warns, and tables flag it ``some_scales``.
    Fewer scales, longer rows or ``refined`` avoid that.

    >>> noise = np.random.default_rng(0).standard_normal(20_000)
    >>> print(multiscale_index(noise, scales=5).round(1), multiscale_index(noise, scales=5, count=True))
    1.7 5.0
    """
    entropy = _entropy_of_kind(kind, m, r, tolerance, n, order, delay, normalize)
    curve = _Curve(entropy, list_scales(scales), true_or_false("refined", refined))
    count = true_or_false("count", count)
    rows = Rows(x, min_length=entropy.min_length)
    values = curve.of_rows(x, rows)
    defined = np.isfinite(values).sum(axis=1)
    if count:
        return rows.finish("multiscale_index", np.where(rows.flags == Flag.OK, defined, np.nan))
    mean = np.where(np.isfinite(values), values, 0).sum(axis=1) / np.where(defined, defined, np.nan)
    none = Flag.NO_MATCHES if curve.fits(rows.length).any() else Flag.TOO_SHORT
    flags = np.select([defined == 0, defined < len(curve.scales)], [none, Flag.SOME_SCALES], Flag.OK)
    return rows.finish("multiscale_index", mean, reason=flags)


def list_scales(scales: int | Sequence[int]) -> list[int]:
    if not isinstance(scales, list | tuple | range) and not (isinstance(scales, np.ndarray) and scales.ndim):
        return list(range(1, whole_number("scales", scales, limit=limits.SCALES) + 1))
    limits.SCALES.check(len(scales), "scales")
    listed = [whole_number("Each of scales", scale) for scale in scales]
    if not listed or len(set(listed)) < len(listed):
        raise ValueError(f"scales must hold at least one scale, and none twice, got {scales!r}.")
    return listed


def _entropy_of_kind(
    kind: Kind, m: int, r: float, tolerance: float | None, n: float, order: int, delay: int, normalize: bool
) -> Entropy:
    one_of("kind", kind, ("sample", "fuzzy", "permutation"))
    templates = Templates.checked(m, r, tolerance, delay)
    similarity, patterns = Similarity.checked(m, r, n, delay), Patterns.checked(order, delay, normalize)
    kinds: dict[Kind, Entropy] = {"sample": templates, "fuzzy": similarity, "permutation": patterns}
    entropy = kinds[kind]
    given = templates._asdict() | similarity._asdict() | patterns._asdict()
    for name, default in _DEFAULTS.items():
        if name not in entropy._fields and given[name] != default:
            raise ValueError(f"{name}={given[name]!r} does not apply to kind={kind!r}, which takes {entropy._fields}.")
    return entropy


class _Curve(NamedTuple):
    entropy: Entropy
    scales: list[int]
    refined: bool

    def windows(self, length: int, scale: int) -> int:
        """Return the length of a coarse series. In the refined form all placings have that of the shortest."""
        return (length - self.placings(scale) + 1) // scale

    def placings(self, scale: int) -> int:
        if self.refined:
            return scale
        return 1

    def fits(self, length: int) -> np.ndarray:
        return np.array([self.windows(length, scale) >= self.entropy.min_length for scale in self.scales])

    def of_rows(self, x: ArrayLike, rows: Rows) -> Floats:
        step = type(self.entropy).__name__, self.entropy, tuple(self.scales), self.refined
        return once(x, step, lambda: rows.map(self.of_batch, trailing=(len(self.scales),))).copy()

    def of_batch(self, batch: Floats) -> Floats:
        entropy, length = self.entropy, batch.shape[1]
        if isinstance(entropy, Patterns):
            yardsticks = rounding_margins(batch)
        elif isinstance(entropy, Templates):
            yardsticks = entropy.tolerances(batch)
        else:
            yardsticks = row_deviations(batch)
        sums, values = np.empty((length + 1, 2, len(batch))), np.full((len(batch), len(self.scales)), np.nan)
        _fill_running_sums(batch, sums)
        for column in np.flatnonzero(self.fits(length)):
            scale = self.scales[column]
            if scale == 1:
                coarse = batch[:, None]
            else:
                coarse = np.empty((len(batch), self.placings(scale), self.windows(length, scale)))
                _fill_means(sums, scale, coarse)
            values[:, column] = self.of_coarse(coarse, yardsticks, scale)
        return values

    def of_coarse(self, coarse: Floats, yardsticks: Floats, scale: int) -> Floats:
        """Pool the series of (rows, placings, windows), given each row's tolerance, SD or margin of rounding."""
        entropy, (count, placings, windows) = self.entropy, coarse.shape
        if isinstance(entropy, Patterns):
            interleaved = coarse.transpose(0, 2, 1).reshape(count, -1)
            pooled = entropy._replace(delay=entropy.delay * placings)
            if scale == 1:  # nothing was averaged, so nothing was rounded
                yardsticks = np.zeros(count)
            return pooled.entropy(*rows_as_series(interleaved), yardsticks)
        sums = entropy.pair_sums(coarse.reshape(-1, windows), yardsticks.repeat(placings))
        return log_ratio(sums.reshape(count, placings, 2).sum(axis=1))


@kernel(allocates=False)
def _fill_running_sums(batch: Floats, sums: Floats) -> None:
    """Fill (time + 1, 2, rows) with each running sum and its rounding error, so that differences lose nothing."""
    for i in range(len(batch)):
        sums[0, 0, i] = sums[0, 1, i] = 0.0
    for j in range(batch.shape[1]):
        for i in range(len(batch)):
            total = sums[j, 0, i]
            after = total + batch[i, j]
            added = after - total
            sums[j + 1, 0, i] = after
            sums[j + 1, 1, i] = sums[j, 1, i] + ((total - (after - added)) + (batch[i, j] - added))


@kernel(allocates=False)
def _fill_means(sums: Floats, scale: int, means: Floats) -> None:
    """Fill (rows, placings, windows) from the running sums. Each placing starts a sample after the last."""
    count, placings, windows = means.shape
    for shift in range(placings):
        for j in range(windows):
            start, stop = np.uint64(shift + j * scale), np.uint64(shift + (j + 1) * scale)
            for i in range(count):
                total = (sums[stop, 0, i] - sums[start, 0, i]) + (sums[stop, 1, i] - sums[start, 1, i])
                means[i, shift, j] = total / scale
