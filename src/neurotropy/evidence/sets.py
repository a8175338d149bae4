"""Masses on any sets of classes, and Dempster's rule on them."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from neurotropy.errors import listing
from neurotropy.evidence.dempster import warn_of_total_conflict
from neurotropy.evidence.masses import as_masses, as_reliability

Classes = frozenset[Hashable]


class MassFunction:
    """One source's masses on sets of classes, such as "a or b". They are kept in logarithms.

    Parameters
    ----------
    masses : mapping
        From a tuple or frozenset of classes, or a single class, to its mass. The masses sum to 1.
    frame : collection, optional
        All the classes; by default, those that ``masses`` names. Mass on the whole frame is ignorance.

    Examples
    --------
    >>> first = MassFunction({("a", "b"): 0.8, ("a", "b", "c"): 0.2})
    >>> second = MassFunction({("b", "c"): 0.5, ("a", "b", "c"): 0.5})
    >>> both = first.fuse(second)
    >>> round(both.belief("b"), 3), round(both.plausibility("a"), 3), round(both.ignorance, 3)
    (0.4, 0.5, 0.1)
    """

    def __init__(self, masses: Mapping[Any, float], *, frame: Iterable[Hashable] | None = None) -> None:
        sets = [as_set(classes) for classes in masses]
        self.frame: Classes = frozenset().union(*sets) if frame is None else frozenset(frame)
        if any(mass != mass for mass in masses.values()):
            raise ValueError(f"masses must be numbers, got {masses!r:.60}.")
        self._logs: dict[Classes, float] = {}
        for classes, mass in zip(sets, as_masses([*masses.values(), 0.0])[:-1], strict=True):
            if mass > 0:
                if not self._known(classes):
                    raise ValueError(f"The empty set must have no mass, got {mass:g}.")
                _accumulate(self._logs, classes, math.log(mass))

    def __repr__(self) -> str:
        return f"MassFunction({self.masses})"

    @property
    def masses(self) -> dict[Classes, float]:
        """The mass of each set that has any."""
        return {classes: math.exp(log) for classes, log in self._logs.items()}

    @property
    def ignorance(self) -> float:
        """The mass of the whole frame."""
        return self._total(classes == self.frame for classes in self._logs)

    def belief(self, classes: Any) -> float:
        """Return the mass of all sets that lie within this class or set."""
        asked = self._known(classes)
        return self._total(focal <= asked for focal in self._logs)

    def plausibility(self, classes: Any) -> float:
        """Return the mass of all sets that overlap this class or set."""
        asked = self._known(classes)
        return self._total(bool(focal & asked) for focal in self._logs)

    def pignistic(self) -> dict[Hashable, float]:
        """Return each class's probability when every set's mass is shared equally among its members."""
        masses = self.masses
        return {one: self._total((one in focal) / len(focal) for focal in masses) for one in self.frame}

    def discount(self, reliability: float) -> "MassFunction":
        """Scale all masses by a reliability from 0 to 1, and move the rest to ignorance."""
        kept = float(as_reliability(reliability))
        logs = {classes: log + math.log(kept) for classes, log in self._logs.items()} if kept else {}
        if kept < 1:
            _accumulate(logs, self.frame, math.log1p(-kept))
        return self._with_logs(logs)

    def fuse(self, *others: "MassFunction") -> "MassFunction":
        """Combine with independent sources by Dempster's rule. Total conflict is NaN, with a warning."""
        logs = self._intersect(others)
        if not logs:
            warn_of_total_conflict("this fusion")
            return self._with_logs({self.frame: math.nan})
        with np.errstate(invalid="ignore"):
            total = float(np.logaddexp.reduce(list(logs.values())))
        return self._with_logs({classes: log - total for classes, log in logs.items()})

    def conflict(self, *others: "MassFunction") -> float:
        """Return the mass that fusing with these sources would discard as contradictory, from 0 to 1."""
        return float(np.maximum(1 - math.fsum(map(math.exp, self._intersect(others).values())), 0))

    def _intersect(self, others: Iterable["MassFunction"]) -> dict[Classes, float]:
        logs = self._logs
        for other in others:
            if other.frame != self.frame:
                frames = (listing(sorted(map(repr, source.frame))) for source in (self, other))
                raise ValueError("Sources must share one frame, got {} and {}. Give frame=.".format(*frames))
            products: dict[Classes, float] = {}
            for left, left_log in logs.items():
                for right, right_log in other._logs.items():
                    if common := left & right:
                        _accumulate(products, common, left_log + right_log)
            logs = products
        return logs

    def _total(self, shares: Iterable[float]) -> float:
        return math.fsum(share * math.exp(log) for share, log in zip(shares, self._logs.values(), strict=True))

    def _known(self, classes: Any) -> Classes:
        asked = as_set(classes)
        if unknown := asked - self.frame:
            raise ValueError(f"Classes must be in the frame, got {listing(sorted(map(repr, unknown)))}.")
        return asked

    def _with_logs(self, logs: dict[Classes, float]) -> "MassFunction":
        result = object.__new__(MassFunction)
        result.frame, result._logs = self.frame, logs
        return result


def as_set(classes: Any) -> Classes:
    """Return a set, list or tuple of classes as a frozenset. Anything else, text included, is one class."""
    return frozenset(classes) if isinstance(classes, set | frozenset | tuple | list) else frozenset([classes])


def _accumulate(logs: dict[Classes, float], classes: Classes, log: float) -> None:
    if classes in logs:
        log = max(log, logs[classes]) + math.log1p(math.exp(-abs(log - logs[classes])))
    logs[classes] = log
