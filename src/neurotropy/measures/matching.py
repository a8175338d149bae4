"""Count the templates that match within a tolerance: the kernel of sample and approximate entropy.

In sorted order, the samples within tolerance of a sample are one range of ranks. So the templates that match in their
first sample are neighbours, and each further sample is a test of a small integer against a range, made for many
templates in one vector instruction. The counts are exact, and memory grows with the length alone.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numpy.typing import NDArray

from neurotropy.compiled import kernel
from neurotropy.measures.flags import Floats
from neurotropy.measures.series import Integers

Ranks = NDArray[Any]
intrinsic: Any = extending.intrinsic  # its own annotation counts the typing context among a call's arguments

_VECTOR_BYTES = 128
_ALL_LANES = np.uint64(2**64 - 1)


def match_sums(values: Floats, offsets: Integers, tolerances: Floats, m: int, delay: int, *, pincus: bool) -> Floats:
    """Return a row for each series ``values[offsets[i]:offsets[i + 1]]``, in which NaN marks a break.

    The row holds a result for templates of m + 1 samples, one for those of m, and the number of the longer
    templates. The results are the counts of matching pairs, or with ``pincus`` the Φ of approximate entropy.
    """
    longest = int((offsets[1:] - offsets[:-1]).max(initial=0))
    ranks = np.zeros((m + 1, longest + _VECTOR_BYTES), np.uint16 if longest < 2**16 - 1 else np.uint32)
    return _match_sums(values, offsets, tolerances, delay, pincus, ranks)


@kernel()
def _match_sums(
    values: Floats, offsets: Integers, tolerances: Floats, delay: int, pincus: bool, ranks: Ranks
) -> Floats:
    """Do the work of `match_sums`. ``ranks`` is scratch space: a column for each template's samples."""
    m, room = len(ranks) - 1, ranks.shape[1]
    sums = np.empty((len(tolerances), 3))
    ordered, bins = np.empty(room), np.empty(2 * room, np.uint32)
    order, rank = np.empty(room, np.uint32), np.empty(room, np.uint32)
    low, high, before = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room, np.uint32)
    for i in range(len(tolerances)):
        x = values[offsets[i] : offsets[i + 1]]
        n, stretch = _sort(x, ordered, order, rank, bins)
        _find_ranges(ordered, n, tolerances[i], bins, stretch, low, high)
        count = _list_templates(len(x), n, order, rank, delay, m if pincus else m + 1, ranks, before)
        if pincus:
            sums[i, 0], sums[i, 1], sums[i, 2] = _mean_log_shares(ranks, count, n, low, high, before)
        else:
            sums[i, 0], sums[i, 1] = _count_pairs(ranks, count, low, high, before)
            sums[i, 2] = count
    return sums


@kernel()
def _sort(x: Floats, ordered: Floats, order: Ranks, rank: Ranks, bins: Ranks) -> tuple[int, float]:
    """Fill in the sorted samples, their positions, each position's rank, and the rank at which each bin starts.

    Return the number of samples, which is also the rank of a NaN, and the bins per unit of the signal.
    """
    n, least, most = 0, np.inf, -np.inf
    for value in x:
        n += value == value
        least, most = value if value < least else least, value if value > most else most
    # Dealing into bins nearly sorts a signal in linear time. NaN goes to a last bin of its own.
    last = np.uint32(2 * n + 1)
    stretch = 2 * n / (most - least) if most - least > 1e-290 else 0.0
    bins[: last + 1] = 0
    for j in range(len(x)):
        place = (x[j] - least) * stretch
        rank[j] = np.uint32(place) if place < last else last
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
        rank[order[p]] = min(p, n)
    return n, stretch


@kernel()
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
        gap = max(1, int(gap / 2.25)) if gap > 1 else 0


@kernel()
def _find_ranges(
    ordered: Floats, n: int, tolerance: float, bins: Ranks, stretch: float, low: Ranks, high: Ranks
) -> None:
    """Find the ranks from ``low[p]`` to before ``high[p]`` that are within tolerance of rank p."""
    ordered[n : n + 8] = np.nan
    low[: n + 1] = 0
    reached = np.uint32(0)
    for p in range(n):
        # The range ends just past the start of a known bin, so few samples are compared, and without a branch.
        place = (ordered[p] - ordered[0] + tolerance) * stretch - 1e-3
        end = np.uint64(bins[np.uint32(min(place, 2.0 * n) if place > 0 else 0.0)])
        step = np.uint64(0)
        for k in range(5):
            step += np.uint64(ordered[end + np.uint64(k)] - ordered[p] <= tolerance)
        end += step
        if step == 5:
            end = max(end, np.uint64(reached))
            while ordered[end] - ordered[p] <= tolerance:
                end += np.uint64(1)
        high[p] = reached = np.uint32(end)
    for p in range(n):
        low[high[p]] = p + 1
    reached = np.uint32(0)
    for p in range(n):
        low[p] = reached = max(reached, low[p])
    low[n] = high[n] = 0


@kernel()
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
            later = rank[np.uint64(min(order[p] + k * delay, length))]
            ranks[k, np.uint64(count)] = later
            whole &= (later < n) | (k >= needed)
        count += whole
    before[n] = count
    return count


@kernel()
def _count_pairs(ranks: Ranks, count: int, low: Ranks, high: Ranks, before: Ranks) -> tuple[int, int]:
    longer = shorter = 0
    for t in range(count):
        a, b = _matches(ranks, t, t + 1, np.int64(before[high[ranks[0, t]]]), low, high)
        longer, shorter = longer + a, shorter + b
    return longer, shorter


@kernel()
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
        product_a, product_b = product_a * max(a, 1), product_b * b
        if product_b > 1e250 or t == count - 1:
            longer, shorter = longer + np.log(product_a), shorter + np.log(product_b)
            product_a = product_b = 1.0
    return longer / complete - np.log(complete), shorter / count - np.log(count), complete


@kernel(inline=True)
def _matches(ranks: Ranks, t: int, start: Any, stop: Any, low: Ranks, high: Ranks) -> tuple[int, int]:
    """Count the templates from ``start`` to ``stop`` that match template t in all samples, and in all but the last."""
    m, room = len(ranks) - 1, ranks.shape[1]
    lanes = _lane_count(ranks)
    inner, last, longer, shorter = ranks[m - 1, t], ranks[m, t], 0, 0
    inner_low, inner_high, last_low, last_high = low[inner], high[inner], low[last], high[last]
    while start < stop:
        alive = _ALL_LANES >> np.uint64(64 - min(stop - start, lanes))
        alive &= _lanes_within(ranks, (m - 1) * room + start, inner_low, inner_high)
        for k in range(1, m - 1):
            own = ranks[k, t]
            alive &= _lanes_within(ranks, k * room + start, low[own], high[own])
        shorter += _count_bits(alive)
        longer += _count_bits(alive & _lanes_within(ranks, m * room + start, last_low, last_high))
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
        def spread(value: Any) -> Any:
            first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), lanes)(None))

        array, start, low, high = arguments
        address = builder.gep(context.make_array(ranks)(context, builder, array).data, [start])
        loaded = builder.load(builder.bitcast(address, vector.as_pointer()), align=1)
        within = builder.icmp_unsigned("<", builder.sub(loaded, spread(low)), spread(builder.sub(high, low)))
        return builder.zext(builder.bitcast(within, ir.IntType(lanes)), ir.IntType(64))

    return types.uint64(ranks, types.int64, ranks.dtype, ranks.dtype), generate


@intrinsic
def _count_bits(_typing: Any, _bits: Any) -> Any:
    return types.int64(types.uint64), lambda _context, builder, _signature, arguments: builder.ctpop(arguments[0])
