"""Evidence from templates: correlations as matrix products in bounded blocks, fused as they come."""

import functools

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from neurotropy.compiled import kernel
from neurotropy.evidence.dempster import PartialFusion
from neurotropy.measures.flags import Floats
from neurotropy.threads import map_threads, thread_count

Reals = NDArray[np.floating]

_MOST_RELIABLE = 1 - 1e-9  # a perfect match is not quite certain, so two of them cannot be in total conflict
_SOURCES_PER_LOG = 32  # a product of so many terms of at least 1e-9 cannot underflow
_CANDIDATES_IN_A_BLOCK = 512
_TEMPLATES_IN_A_BLOCK = 1_024
_VALUES_IN_A_BLOCK = 2**23  # of candidates in a product

_libraries = functools.cache(ThreadpoolController)


def unit_rows(rows: np.ndarray, dtype: np.dtype) -> Reals:
    """Centre each row and scale it to length 1, so that products are correlations. A flat or broken row becomes 0."""
    rows = np.require(rows, np.float32 if rows.dtype == np.float32 else np.float64, ["C", "W"])
    result = np.empty_like(rows)
    _to_unit_length(rows, result)
    return result.astype(dtype, copy=False)


def match_templates(candidates: np.ndarray, templates: Reals, reliability: Floats) -> PartialFusion:
    """Fuse the evidence on candidates (n, values) of `unit_rows` templates (sources, classes, values)."""
    n_sources, n_classes, length = templates.shape
    height = max(1, min(_CANDIDATES_IN_A_BLOCK, _VALUES_IN_A_BLOCK // length))
    width = max(1, _TEMPLATES_IN_A_BLOCK // n_classes)
    reliability = np.minimum(reliability, _MOST_RELIABLE)
    rounding = 4 * n_classes * float(np.finfo(templates.dtype).eps)

    def match_block(start: int) -> Floats:
        block = unit_rows(candidates[start : start + height], templates.dtype)
        logs = np.zeros((n_classes + 1, len(block)))
        for first in range(0, n_sources, width):
            correlations = templates[first : first + width].reshape(-1, length) @ block.T
            by_source = correlations.reshape(-1, n_classes, len(block))
            _add_evidence(by_source, reliability[first : first + width], rounding, logs)
        return logs.T

    starts = range(0, len(candidates), height)
    with _libraries().limit(limits=max(1, thread_count() // len(starts)), user_api="blas"):
        return PartialFusion(np.concatenate(list(map_threads(match_block, starts))))


@kernel(fastmath={"reassoc"})
def _to_unit_length(rows: Reals, result: Reals) -> None:
    n, length = rows.shape
    for row in range(n):
        # Measured from the first value, a flat row is exactly 0 and a large offset costs no precision.
        first, total, squares = np.float64(rows[row, 0]), 0.0, 0.0
        for i in range(length):
            step = rows[row, i] - first
            total += step
            squares += step * step
        mean, squares = first + total / length, squares - total * total / length
        if 0 < squares < np.inf:
            scale = 1 / np.sqrt(squares)
            for i in range(length):
                result[row, i] = (rows[row, i] - mean) * scale
        else:
            result[row] = 0


@kernel()
def _add_evidence(correlations: Reals, reliability: Floats, rounding: float, logs: Floats) -> None:
    """Add to ``logs`` (classes + 1, n) what `from_correlations`, `discount` and `PartialFusion.of` would give.

    ``correlations`` is (sources, classes, n). Candidates are the inner loop, which the compiler vectorises.
    """
    n_sources, n_classes, n = correlations.shape
    products, strength = np.ones((n_classes + 1, n)), np.empty((n_classes, n))
    total, scale, ignorance = np.empty(n), np.empty(n), np.empty(n)
    for source in range(n_sources):
        for i in range(n):
            total[i] = scale[i] = ignorance[i] = 0.0
        for j in range(n_classes):
            for i in range(n):
                total[i] += max(correlations[source, j, i], 0.0)
        for j in range(n_classes):
            for i in range(n):
                v = np.float64(correlations[source, j, i])
                lead = n_classes * v - total[i]
                h = v * lead if lead > rounding else 0.0
                strength[j, i] = h
                scale[i] += 1.0 if lead > rounding else 0.0
                ignorance[i] += h
        trust = reliability[source]
        for i in range(n):
            # Rounding can lift a correlation past 1, and the masses' sum with it.
            scale[i] = trust / max(max(scale[i], 1.0) * (n_classes - 1), ignorance[i])
            ignorance[i] = 1 - scale[i] * ignorance[i]
        for j in range(n_classes):
            for i in range(n):
                products[j, i] *= ignorance[i] + scale[i] * strength[j, i]
        for i in range(n):
            products[n_classes, i] *= ignorance[i]
        if (source + 1) % _SOURCES_PER_LOG == 0 or source + 1 == n_sources:
            for j in range(n_classes + 1):
                for i in range(n):
                    logs[j, i] += np.log(products[j, i])
                    products[j, i] = 1.0
