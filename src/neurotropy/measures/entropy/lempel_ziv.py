"""Lempel-Ziv complexity: how many new phrases it takes to write a signal's ups and downs."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurotropy.compiled import kernel, subkernel
from neurotropy.lanes import greater, leading_zeros, lesser
from neurotropy.measures.arguments import one_of, true_or_false
from neurotropy.measures.flags import Flag, Floats
from neurotropy.measures.rows import Rows, rounding_margins
from neurotropy.measures.series import Integers

Bits = NDArray[np.bool_]
Words = NDArray[np.uint64]

_MOST_RUNS = 5_000  # the two ways to count give the same number; past so many runs the linear one is faster
_NO_MATCH = np.uint64(2**64 - 1)


def lempel_ziv(x: ArrayLike, *, threshold: Literal["mean", "median"] = "mean", normalize: bool = True) -> Floats:
    """Return the Lempel-Ziv complexity of each row of ``x`` (..., time) (Lempel and Ziv 1976).

    Samples above the row's ``threshold`` become 1 and the others 0. The sequence is cut into phrases, each the
    shortest that cannot be copied from an earlier start; an unfinished last one counts. ``normalize`` multiplies
    their number by log2(N) / N, which tends to 1 for noise. If no sample is above the median, the row counts as flat.

    >>> print(lempel_ziv([0, 0, 0, 1, 1, 0, 1, 0, 0, 1, 0, 0, 0, 1, 0, 1], normalize=False))
    6.0
    """
    one_of("threshold", threshold, ("mean", "median"))
    normalize = true_or_false("normalize", normalize)
    rows = Rows(x, min_length=4)

    def measure(batch: Floats) -> Floats:
        if threshold == "mean":
            levels = batch.mean(axis=1)
        else:
            levels = np.median(batch, axis=1)
        bits = batch > (levels + rounding_margins(batch))[:, None]
        phrases = np.where(bits.any(axis=1), _count_phrases(bits), np.nan)
        if normalize:
            phrases *= math.log2(rows.length) / rows.length
        return phrases

    return rows.finish("lempel_ziv", rows.map(measure), reason=Flag.FLAT)


def _count_phrases(bits: Bits) -> Floats:
    counts, length = np.zeros(len(bits)), bits.shape[1]
    if length > _MOST_RUNS and np.count_nonzero(bits[:, 1:] != bits[:, :-1]) > _MOST_RUNS * len(bits):
        _count_by_automaton(bits, np.empty((2 * length + 2, 4), np.uint32), counts)
    else:
        words, edges = np.zeros(length + 1, np.uint64), np.zeros(length + 2, np.int64)
        runs, heads = np.empty((2, length // 2 + 1), np.int64), np.empty((2, length // 2 + 1), np.uint64)
        _count_by_scanning(bits, words, edges, runs, heads, counts)
    return counts


@kernel(allocates=False)
def _count_by_scanning(
    batch: Bits, words: Words, edges: Integers, runs: Integers, heads: Words, counts: Floats
) -> None:
    """Count each row's phrases. A copy that passes the end of a run must come from the end of an earlier run.

    ``words`` takes the 64 bits from each place, and ``edges`` the places at which runs start. ``runs`` takes each run's
    length and ``heads`` the word that follows it, with a row for the even runs and one for the odd ones.
    """
    length = batch.shape[1]
    for i in range(len(batch)):
        word, count = np.uint64(0), np.uint64(1)
        for j in range(length - 1, -1, -1):
            words[np.uint64(j)] = word = (word >> np.uint64(1)) | (np.uint64(batch[i, np.uint64(j)]) << np.uint64(63))
        for j in range(1, length):
            edges[count] = j
            count += np.uint64(batch[i, np.uint64(j)] != batch[i, np.uint64(j - 1)])
        edges[count] = length
        start = 0
        for run in range(np.int64(count)):
            end, side, earlier = edges[run + 1], run & 1, run >> 1
            runs[side, earlier], heads[side, earlier] = end - edges[run], words[end]
            while start < end:
                rest, least = end - start, _NO_MATCH
                for j in range(earlier):  # the least XOR shares the most leading bits
                    too_short = np.uint64((runs[side, j] - rest) >> 63)
                    least = lesser(least, (heads[side, j] ^ words[end]) | too_short)
                copied = rest + leading_zeros(least)
                if not least:
                    copied = rest + _long_copy(words, edges, run, rest)
                elif least == _NO_MATCH and start == edges[run]:  # from within a run, its rest copies itself
                    copied = 0
                    for j in range(earlier):
                        copied = greater(copied, lesser(runs[side, j], rest))
                start += copied + 1
                counts[i] += 1


@subkernel()
def _long_copy(words: Words, edges: Integers, run: int, rest: int) -> int:
    """Return the longest copy of what follows ``run``, where one of at least 64 bits exists. It may pass the end."""
    longest, start, length = 0, edges[run + 1], len(words) - 1
    for other in range(run & 1, run, 2):
        source, copied = edges[other + 1], 0
        if source - edges[other] >= rest:
            while start + copied < length and words[source + copied] == words[start + copied]:
                copied += 64
            if start + copied >= length:
                return copied
            longest = greater(longest, copied + leading_zeros(words[source + copied] ^ words[start + copied]))
    return longest


@kernel(allocates=False)
def _count_by_automaton(batch: Bits, states: NDArray[np.uint32], counts: Floats) -> None:
    """Follow each phrase through a suffix automaton of the bits before the current one, which grows as they pass.

    ``states`` takes a row for each state. State 0 is none, and 1 the empty string.
    """
    link, depth = 2, 3  # the columns after those of the moves on 0 and on 1
    for i in range(len(batch)):
        for column in range(4):
            states[0, column] = states[1, column] = 0
        last = used = phrase = 1
        copied = 0
        for j in range(batch.shape[1]):
            bit = np.uint8(batch[i, j])
            phrase, copied = states[phrase, bit], copied + 1
            if not phrase:
                phrase, copied = 1, 0
                counts[i] += 1
            suffix, used = last, used + 1
            last = used
            states[last, 0], states[last, 1], states[last, link], states[last, depth] = 0, 0, 1, j + 1
            while suffix and not states[suffix, bit]:
                states[suffix, bit] = last
                suffix = states[suffix, link]
            if not suffix:
                continue
            states[last, link] = target = states[suffix, bit]
            if states[target, depth] > states[suffix, depth] + 1:
                used += 1
                for column in range(3):
                    states[used, column] = states[target, column]
                states[used, depth] = states[suffix, depth] + 1
                states[target, link] = states[last, link] = used
                if phrase == target and copied <= states[used, depth]:
                    phrase = used
                while suffix and states[suffix, bit] == target:
                    states[suffix, bit] = used
                    suffix = states[suffix, link]
        counts[i] += copied > 0
