"""Permutation entropy: how evenly a signal uses the possible orders of a few samples."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from neurotropy import limits
from neurotropy.compiled import kernel, subkernel
from neurotropy.lanes import greater, lesser
from neurotropy.measures.arguments import true_or_false, whole_number
from neurotropy.measures.flags import Flag, Flags, Floats
from neurotropy.measures.rows import Rows
from neurotropy.measures.series import Integers, as_series, deviations, rows_as_series


class Patterns(NamedTuple):
    """The checked options of permutation entropy."""

    order: int
    delay: int
    normalize: bool

    @classmethod
    def checked(cls, order: int, delay: int, normalize: bool) -> "Patterns":
        order = whole_number("order", order, least=2, limit=limits.PERMUTATION_ORDER)
        return cls(order, whole_number("delay", delay), true_or_false("normalize", normalize))

    @property
    def min_length(self) -> int:
        """The length that holds two patterns."""
        return (self.order - 1) * self.delay + 2

    def entropy(self, values: Floats, offsets: Integers, margins: Floats) -> Floats:
        """Return the entropy of each series, in which samples within its margin of each other are equal."""
        kinds = math.factorial(self.order)
        bits = np.full(len(margins), np.nan)
        if self.order == 3:
            _entropy_of_triples(values, offsets, margins, self.delay, bits)
        else:
            longest = int((offsets[1:] - offsets[:-1]).max(initial=1))
            slots = min(kinds, 2 * longest + 6)
            scratch = np.empty(longest, np.int64), np.empty(slots + 1, np.int64), np.empty(slots, np.int64)
            _entropy_of_patterns(values, offsets, margins, self.order, self.delay, kinds, scratch, bits)
        if self.normalize:
            return np.minimum(bits / math.log2(kinds), 1)
        return bits


def permutation_entropy(x: ArrayLike, *, order: int = 3, delay: int = 1, normalize: bool = True) -> Floats:
    """Return the permutation entropy of each row of ``x`` (..., time) (Bandt and Pompe 2002).

    It is the Shannon entropy, in bits, of the rank patterns of ``order`` samples, ``delay`` apart. Of equal samples
    the earlier ranks lower. ``normalize`` divides by log2(order!), which gives 0 to 1. A row should hold several
    times order! samples.

    >>> print(permutation_entropy([4, 7, 9, 10, 6, 11, 3], normalize=False).round(3))
    1.522
    """
    patterns = Patterns.checked(order, delay, normalize)
    rows = Rows(x, min_length=patterns.min_length)
    values = rows.map(lambda batch: patterns.entropy(*rows_as_series(batch), np.zeros(len(batch))))
    return rows.finish("permutation_entropy", values)


def permutation_entropy_of_series(values: ArrayLike, offsets: ArrayLike, order: int) -> tuple[Floats, Flags]:
    """Return the normalised entropy and flag of each ``values[offsets[i]:offsets[i + 1]]``, with NaN as breaks.

    Intervals that are differences of times carry rounding, so values within a billionth of an SD are equal.
    """
    series = as_series(values, offsets)
    spread = deviations(*series)
    entropy = Patterns.checked(order, 1, True).entropy(*series, 1e-9 * spread)
    flags = np.where(np.isnan(entropy), Flag.TOO_SHORT, np.where(spread > 0, Flag.OK, Flag.FLAT)).astype(np.uint8)
    return np.where(flags == Flag.OK, entropy, np.nan), flags


@kernel(allocates=False)
def _entropy_of_triples(values: Floats, offsets: Integers, margins: Floats, delay: int, bits: Floats) -> None:
    """Fill in each series' entropy at the usual order, in one pass over whole vectors. NaN falls in no pattern."""
    for i in range(len(margins)):
        margin = margins[i]
        rising = falling = peaks = troughs = low_peaks = low_troughs = 0
        for j in range(offsets[i], offsets[i + 1] - 2 * delay):
            first, middle, last = values[np.uint64(j)], values[np.uint64(j + delay)], values[np.uint64(j + 2 * delay)]
            fell, falls, ends_lower = first - middle > margin, middle - last > margin, first - last > margin
            rose, rises = first - middle <= margin, middle - last <= margin
            rising, falling = rising + (rose & rises), falling + (fell & falls)
            peaks, low_peaks = peaks + (rose & falls), low_peaks + (rose & falls & ends_lower)
            troughs, low_troughs = troughs + (fell & rises), low_troughs + (fell & rises & ends_lower)
        total = rising + falling + peaks + troughs
        if total > 1:
            bits[i] = 0.0
            for count in (rising, falling, peaks - low_peaks, low_peaks, troughs - low_troughs, low_troughs):
                if count:
                    bits[i] += count / total * math.log2(total / count)


@kernel(allocates=False)
def _entropy_of_patterns(
    values: Floats,
    offsets: Integers,
    margins: Floats,
    order: int,
    delay: int,
    kinds: int,
    scratch: tuple[Integers, Integers, Integers],
    bits: Floats,
) -> None:
    """Fill in each series' entropy. ``counts`` takes the broken patterns first, and then each kind."""
    space, counts, owners = scratch
    for i in range(len(margins)):
        x = values[offsets[i] : offsets[i + 1]]
        codes = space[: greater(0, len(x) - (order - 1) * delay)]
        used = lesser(kinds, 2 * len(codes) + 6)
        encode_patterns(x, margins[i], order, delay, codes)
        if used < kinds:
            _renumber(codes, owners[:used])
        for k in range(used + 1):
            counts[k] = 0
        for j in range(len(codes)):
            counts[np.uint64(codes[j] + 1)] += 1
        total = len(codes) - counts[0]
        if total > 1:
            bits[i] = 0.0
            for k in range(1, used + 1):
                if counts[k]:
                    bits[i] += counts[k] / total * math.log2(total / counts[k])


@kernel(allocates=False)
def encode_patterns(x: Floats, margin: float, order: int, delay: int, codes: Integers) -> None:
    """Number each pattern from 0 to order! - 1 by its Lehmer code, or -1 where it holds a NaN."""
    for j in range(len(codes)):
        codes[j] = 0
    weight = 1
    for a in range(order - 2, -1, -1):
        for b in range(a + 1, order):
            earlier, later = x[a * delay :], x[b * delay :]
            for j in range(len(codes)):
                fall, code = earlier[j] - later[j], -1
                if (fall == fall) & (codes[j] >= 0):
                    code = codes[j] + weight * (fall > margin)
                codes[j] = code
        weight *= order - a


@subkernel()
def _renumber(codes: Integers, owners: Integers) -> None:
    """Replace each code by its slot in a hash table, where there are far more possible patterns than samples."""
    for slot in range(len(owners)):
        owners[slot] = -1
    for j in range(len(codes)):
        if codes[j] >= 0:
            slot = int(np.int64((np.uint64(codes[j]) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(24))) % len(owners)
            while owners[slot] >= 0 and owners[slot] != codes[j]:
                slot = (slot + 1) % len(owners)
            owners[slot], codes[j] = codes[j], slot
