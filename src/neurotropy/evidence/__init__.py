"""Dempster-Shafer masses, their combination, and template evidence.

An array of masses has shape ``(..., N + 1)``: one entry for each of N classes, then the ignorance.
`MassFunction` puts mass on any sets of classes.
"""

from neurotropy.evidence.dempster import PartialFusion, conflict, fuse
from neurotropy.evidence.masses import belief, discount, from_correlations, pignistic, plausibility
from neurotropy.evidence.sets import MassFunction

__all__ = [
    "MassFunction",
    "PartialFusion",
    "belief",
    "conflict",
    "discount",
    "from_correlations",
    "fuse",
    "pignistic",
    "plausibility",
]
