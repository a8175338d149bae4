"""Slow, obvious twins of the evidence functions."""

import math
from itertools import product


def dempster(sources):
    """List every choice of one set from each source. Return the fused masses and the conflict."""
    masses = {}
    for choice in product(*(source.items() for source in sources)):
        common = frozenset.intersection(*(classes for classes, _ in choice))
        masses[common] = masses.get(common, 0) + math.prod(mass for _, mass in choice)
    conflict = masses.pop(frozenset(), 0)
    return {classes: mass / (1 - conflict) for classes, mass in masses.items()}, conflict


def on_sets(row):
    classes = range(len(row) - 1)
    return {frozenset([one]): row[one] for one in classes} | {frozenset(classes): row[-1]}
