"""Count the templates that match within a tolerance: the kernel of sample and approximate entropy.

In sorted order, the samples within tolerance of a sample are one range of ranks. So the templates that match in their
first sample are neighbours, and each further sample is a test of a small integer against a range, made for many
templates in one vector instruction. The counts are exact, and memory grows with the length alone.

Sorting does not pay in a short series. There each sample is compared with all others, 64 to a word of bits.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import NDArray

from neurotropy.compiled import kernel, subkernel
from neurotropy.lanes import count_bits, greater, lesser
from neurotropy.measures.flags import Floats
from neurotropy.measures.series import Integers

Ranks = NDArray[Any]
intrinsic: Any = extending.intrinsic  # its own annotation counts the typing context among a call's arguments

_VECTOR_BYTES = 128
_ALL_LANES = np.uint64(2**64 - 1)
_WORD = 64
_LEVELS = 32_000  # under half of 2**16, so that a range which wraps around holds no other level
_LONGEST_UNSORTED = 400  # samples; both ways give the same counts


def match_sums(values: Floats, offsets: Integers, tolerances: Floats, m: int, delay: int, *, pincus: bool) -> Floats:
    """Return a row for each series ``values[offsets[i]:offsets[i + 1]]``, in which NaN marks a break.

    The row holds a result for templates of m + 1 samples, one for those of m, and the number of the longer
    templates. The results are the counts of matching pairs, or with ``pincus`` the Φ of approximate entropy.
    """
    longest = int((offsets[1:] - offsets[:-1]).max(initial=0))
    sums = np.zeros((len(tolerances), 3))
    if longest <= _LONGEST_UNSORTED and m * delay <= _WORD // 4 and not pincus:
        x, levels = np.zeros(longest + _WORD), np.zeros(longest + _WORD, np.uint16)
        lags = tuple(range(0, m * delay + 1, delay))
        _compare_all(values, offsets, tolerances, lags, x, levels, np.empty(longest, np.uint64), sums)
        return sums

    room, kind = longest + _VECTOR_BYTES, np.dtype(np.uint32)
    ranks = np.zeros((m + 1, room), np.promote_types(np.uint16, np.min_scalar_type(longest + 1)))
    scratch: tuple[Ranks, ...] = np.empty(room), np.empty(2 * room, kind), *np.empty((5, room), kind)
    _compare_neighbours(values, offsets, tolerances, delay, pincus or None, ranks, scratch, sums)
    return sums


@kernel(allocates=False)
def _compare_all(
    values: Floats,
    offsets: Integers,
    tolerances: Floats,
    lags: tuple[int, ...],
    x: Floats,
    levels: Ranks,
    words: Ranks,
    sums: Floats,
) -> None:
    """Add to ``sums``. ``lags`` are the places of a template's samples, as a tuple so that their loop is unrolled.

    ``x`` takes one series, with a word to spare. The templates are taken a block at a time, and bit j of ``words[i]``
    says that sample i is close to the block's sample j. ``levels`` takes the series in 16 bits, which are compared
    four times as fast, and settle all words but the few that hold a distance near the tolerance.
    """
    reach = lags[-1]
    for series in range(len(tolerances)):
        length = offsets[series + 1] - offsets[series]
        least, most, tolerance = np.inf, -np.inf, tolerances[series]
        for i in range(length):
            x[i] = values[np.uint64(offsets[series] + i)]
            least, most = lesser(least, x[i]), greater(most, x[i])
        gain = _LEVELS / greater(greater(1e-290, most - least), tolerance)
        for i in range(length):
            levels[i] = np.int32(greater(0.0, (x[i] - least) * gain))
        radius = np.int64(greater(0.0, tolerance * gain))
        longer = shorter = 0
        for stop in range(length - reach, 0, reach - _WORD):
            start = greater(stop + reach - _WORD, 0)
            for i in range(stop + reach):
                low, high = levels[i] - radius, levels[i] + radius + 1
                words[i] = _lanes_within(levels, start, low - 2, high + 2)
                if radius < 2 or words[i] != _lanes_within(levels, start, low + 2, high - 2) or x[i] != x[i]:
                    words[i] = _samples_within(x, start, x[i], tolerance)
            known, block = _samples_within(x, start, 0.0, np.inf), _ALL_LANES >> np.uint64(_WORD - (stop - start))
            for k in range(len(lags)):
                block &= known >> np.uint64(lags[k])
            sums[series, 2] += count_bits(block)
            for t in range(stop):
                alive = block & (_ALL_LANES << np.uint64(greater(t + 1 - start, 0)))  # the later ones
                for k in range(len(lags) - 1):
                    alive &= words[np.uint64(t + lags[k])] >> np.uint64(lags[k])
                last = np.uint64(t + reach)
                shorter += count_bits(alive) * (x[last] == x[last])
                longer += count_bits(alive & (words[last] >> np.uint64(reach)))
        sums[series, 0], sums[series, 1] = longer, shorter


@kernel(allocates=False)
def _compare_neighbours(
    values: Floats,
    offsets: Integers,
    tolerances: Floats,
    delay: int,
    pincus: bool | None,
    ranks: Ranks,
    scratch: tuple[Ranks, ...],
    sums: Floats,
) -> None:
    """Fill ``sums``. ``ranks`` takes a column for each template's samples.

    ``pincus`` is None in place of False, because Numba then leaves the other branch uncompiled.
    """
    ordered, bins, order, rank, low, high, before = scratch
    for i in range(len(tolerances)):
        x = values[offsets[i] : offsets[i + 1]]
        n, stretch = _sort(x, ordered, order, rank, bins)
        _find_ranges(ordered, n, tolerances[i], bins, stretch, low, high)
        count = _list_templates(len(x), n, order, rank, delay, len(ranks) - (pincus is not None), ranks, before)
        if pincus is None:
            sums[i, 0], sums[i, 1] = _count_pairs(ranks, count, low, high, before)
            sums[i, 2] = count
        else:
            sums[i, 0], sums[i, 1], sums[i, 2] = _mean_log_shares(ranks, count, n, low, high, before)


@subkernel()
def _sort(x: Floats, ordered: Floats, order: Ranks, rank: Ranks, bins: Ranks) -> tuple[int, float]:
    """Fill in the sorted samples, their positions, each position's rank, and the rank at which each bin starts.

    Return the number of samples, which is also the rank of a NaN, and the bins per unit of the signal.
    """
    n, least, most = 0, np.inf, -np.inf
    for j in range(len(x)):
        n += x[j] == x[j]
        least, most = lesser(least, x[j]), greater(most, x[j])
    # Dealing into bins nearly sorts a signal in linear time. NaN goes to a last bin of its own.
    last, stretch = 2 * n + 1, 0.0
    if most - least > 1e-290:
        stretch = 2 * n / (most - least)
    for b in range(last + 1):
        bins[b] = 0
    for j in range(len(x)):
        rank[j] = np.int32(lesser(np.float64(last), (x[j] - least) * stretch))
    for j in range(len(x)):
        bins[rank[j]] += 1
    total = 0
    for b in range(last + 1):
        bins[b] = total = total + bins[b]
    for j in range(len(x)):
        bins[rank[j]] = slot = np.uint32(bins[rank[j]] - 1)
        ordered[slot], order[slot] = x[j], j
    _finish_sorting(ordered, order, n)
    for p in range(len(x)):
        rank[order[p]] = lesser(p, n)
    return n, stretch


@subkernel()
def _finish_sorting(ordered: Floats, order: Ranks, n: int) -> None:
    """Sort by insertion. Where an outlier has crowded the samples into few bins, start again with Shell's long gaps."""
    gap, patience = 1, 24 * n
    while gap:
        for p in range(gap, n):
            value, position, q = ordered[p], order[p], p
            if ordered[np.uint64(p - gap)] > value:
                while q >= gap and ordered[np.uint64(q - gap)] > value:
                    ordered[q], order[q] = ordered[q - gap], order[q - gap]
                    q, patience = q - gap, patience - 1
                ordered[q], order[q] = value, position
                if patience < 0:
                    gap, patience = n, 2**62
                    break
        gap = greater(4 * gap // 9, lesser(gap - 1, 1))  # ends with 1, then 0


@subkernel()
def _find_ranges(
    ordered: Floats, n: int, tolerance: float, bins: Ranks, stretch: float, low: Ranks, high: Ranks
) -> None:
    """Find the ranks from ``low[p]`` to before ``high[p]`` that are within tolerance of rank p."""
    for p in range(n, n + 8):
        ordered[p] = np.nan
    for p in range(n + 1):
        low[p] = 0
    reached = np.uint32(0)
    for p in range(n):
        # The range ends just past the start of a known bin, so few samples are compared, and without a branch.
        place = (ordered[p] - ordered[0] + tolerance) * stretch - 1e-3
        end = np.uint64(bins[np.uint32(lesser(greater(0.0, place), 2.0 * n))])
        step = np.uint64(0)
        for k in range(5):
            step += np.uint64(ordered[end + np.uint64(k)] - ordered[p] <= tolerance)
        end += step
        if step == 5:
            end = greater(end, np.uint64(reached))
            while ordered[end] - ordered[p] <= tolerance:
                end += np.uint64(1)
        high[p] = reached = np.uint32(end)
    for p in range(n):
        low[high[p]] = p + 1
    reached = np.uint32(0)
    for p in range(n):
        low[p] = reached = greater(reached, low[p])
    low[n] = high[n] = 0


@subkernel()
def _list_templates(
    length: int, n: int, order: Ranks, rank: Ranks, delay: int, needed: int, ranks: Ranks, before: Ranks
) -> int:
    """List the templates whose first ``needed`` samples exist, as columns of ranks, in order of their first sample.

    ``before[p]`` is the number of them that start below rank p. Return their number.
    """
    rank[length] = n
    count = 0
    for p in range(n):
        before[p], ranks[0, count] = count, p
        whole = True
        for k in range(1, len(ranks)):
            later = rank[np.uint64(lesser(order[p] + k * delay, length))]
            ranks[k, np.uint64(count)] = later
            whole &= (later < n) | (k >= needed)
        count += whole
    before[n] = count
    return count


@subkernel()
def _count_pairs(ranks: Ranks, count: int, low: Ranks, high: Ranks, before: Ranks) -> tuple[int, int]:
    longer = shorter = 0
    for t in range(count):
        a, b = _matches(ranks, t, t + 1, np.int64(before[high[ranks[0, t]]]), low, high)
        longer, shorter = longer + a, shorter + b
    return longer, shorter


@subkernel()
def _mean_log_shares(
    ranks: Ranks, count: int, n: int, low: Ranks, high: Ranks, before: Ranks
) -> tuple[float, float, int]:
    longer = shorter = 0.0
    product_a = product_b = 1.0  # one logarithm serves many templates
    complete = 0
    for t in range(count):
        first = ranks[0, t]
        a, b = _matches(ranks, t, np.int64(before[low[first]]), np.int64(before[high[first]]), low, high)
        complete += ranks[-1, t] < n
        product_a, product_b = product_a * greater(a, 1), product_b * b
        if product_b > 1e250 or t == count - 1:
            longer, shorter = longer + math.log(product_a), shorter + math.log(product_b)
            product_a = product_b = 1.0
    return longer / complete - math.log(complete), shorter / count - math.log(count), complete


@kernel(inline=True)
def _matches(ranks: Ranks, t: int, start: Any, stop: Any, low: Ranks, high: Ranks) -> tuple[int, int]:
    """Count the templates from ``start`` to ``stop`` that match template t in all samples, and in all but the last."""
    m, room = len(ranks) - 1, ranks.shape[1]
    lanes = _lane_count(ranks)
    inner, last, longer, shorter = ranks[m - 1, t], ranks[m, t], 0, 0
    inner_low, inner_high, last_low, last_high = low[inner], high[inner], low[last], high[last]
    while start < stop:
        alive = _ALL_LANES >> np.uint64(64 - lesser(stop - start, lanes))
        alive &= _lanes_within(ranks, (m - 1) * room + start, inner_low, inner_high)
        for k in range(1, m - 1):
            own = ranks[k, t]
            alive &= _lanes_within(ranks, k * room + start, low[own], high[own])
        shorter += count_bits(alive)
        longer += count_bits(alive & _lanes_within(ranks, m * room + start, last_low, last_high))
        start += lanes
    return longer, shorter


@intrinsic
def _lane_count(_typing: Any, ranks: Any) -> Any:
    return types.int64(ranks), lambda *_: ir.IntType(64)(8 * _VECTOR_BYTES // ranks.dtype.bitwidth)


@intrinsic
def _lanes_within(_typing: Any, ranks: Any, _start: Any, _low: Any, _high: Any) -> Any:
    """Set bit j where ``low <= ranks.flat[start + j] < high``. LLVM fits the vector to whatever processor it finds."""
    lanes = 8 * _VECTOR_BYTES // ranks.dtype.bitwidth
    vector = ir.VectorType(ir.IntType(ranks.dtype.bitwidth), lanes)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        array, start, low, high = arguments
        above = builder.sub(_load(context, builder, ranks, array, start, vector), _spread(builder, low, vector))
        within = builder.icmp_unsigned("<", above, _spread(builder, builder.sub(high, low), vector))
        return builder.zext(builder.bitcast(within, ir.IntType(lanes)), ir.IntType(64))

    return types.uint64(ranks, types.int64, ranks.dtype, ranks.dtype), generate


@intrinsic
def _samples_within(_typing: Any, x: Any, _start: Any, _centre: Any, _tolerance: Any) -> Any:
    """Set bit j where ``abs(x[start + j] - centre) <= tolerance``."""
    vector = ir.VectorType(ir.DoubleType(), _WORD)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        array, start, centre, tolerance = arguments
        differences = builder.fsub(_load(context, builder, x, array, start, vector), _spread(builder, centre, vector))
        modulus = cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector]), "llvm.fabs.v64f64")
        within = builder.fcmp_ordered("<=", builder.call(modulus, [differences]), _spread(builder, tolerance, vector))
        return builder.bitcast(within, ir.IntType(_WORD))

    return types.uint64(x, types.int64, types.float64, types.float64), generate


def _load(context: Any, builder: Any, kind: Any, array: Any, start: Any, vector: Any) -> Any:
    address = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    return builder.load(builder.bitcast(address, vector.as_pointer()), align=1)


def _spread(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))
