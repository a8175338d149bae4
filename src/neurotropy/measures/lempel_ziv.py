"""Lempel-Ziv complexity: how many new phrases it takes to write a signal's ups and downs."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurotropy.compiled import kernel
from neurotropy.measures.arguments import one_of, true_or_false
from neurotropy.measures.flags import Flag, Floats
from neurotropy.measures.rows import Rows, rounding_margins

Bits = NDArray[np.bool_]

_LONGEST_SCAN = 8_000  # the two ways to count give the same number; past this length the linear one is faster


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
    count_phrases = _count_by_automaton
    if rows.length <= _LONGEST_SCAN:
        count_phrases = _count_by_scanning

    def measure(batch: Floats) -> Floats:
        if threshold == "mean":
            levels = batch.mean(axis=1)
        else:
            levels = np.median(batch, axis=1)
        bits = batch > (levels + rounding_margins(batch))[:, None]
        phrases = np.where(bits.any(axis=1), count_phrases(bits), np.nan)
        if normalize:
            phrases *= math.log2(rows.length) / rows.length
        return phrases

    return rows.finish("lempel_ziv", rows.map(measure), reason=Flag.FLAT)


@kernel()
def _count_by_scanning(batch: Bits) -> Floats:
    """Pack the 64 bits from each start into a word. The least XOR with earlier words shares the most leading bits."""
    length = batch.shape[1]
    counts, words = np.ones(len(batch)), np.empty(length, np.uint64)
    for i in range(len(batch)):
        word = np.uint64(0)
        for j in range(length - 1, -1, -1):
            words[j] = word = (word >> np.uint64(1)) | (np.uint64(batch[i, j]) << np.uint64(63))
        start = 1
        while start < length:
            least = ~np.uint64(0)
            for j in range(start):
                least = min(least, words[j] ^ words[start])
            start += 1 + (_leading_zeros(least) if least else _long_copy(words, start))
            counts[i] += 1
    return counts


@kernel()
def _long_copy(words: NDArray[np.uint64], start: int) -> int:
    """Return the longest copy from before ``start``, where one of at least 64 bits exists. It may pass the end."""
    longest = 0
    for j in range(start):
        if words[j] == words[start]:
            copied = 64
            while start + copied < len(words) and words[j + copied] == words[start + copied]:
                copied += 64
            if start + copied >= len(words):
                return copied
            longest = max(longest, copied + _leading_zeros(words[j + copied] ^ words[start + copied]))
    return longest


@kernel()
def _leading_zeros(word: np.uint64) -> int:
    zeros = 0
    for width in (32, 16, 8, 4, 2, 1):
        zeros += 0 if word >> np.uint64(64 - zeros - width) else width
    return zeros


@kernel()
def _count_by_automaton(batch: Bits) -> Floats:
    """Follow each phrase through a suffix automaton of the bits before the current one, which grows as they pass."""
    counts = np.zeros(len(batch))
    states = np.empty((2 * batch.shape[1] + 2, 4), np.uint32)  # state 0 is none, and 1 the empty string
    link, depth = 2, 3  # the columns after those of the moves on 0 and on 1
    for i in range(len(batch)):
        states[:2] = 0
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
    return counts
