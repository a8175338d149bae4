"""A bank of flattened Gaussian filters (Napoli et al. 2020)."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from neurotropy import limits
from neurotropy.errors import InputError
from neurotropy.measures.flags import Floats
from neurotropy.storage import check_format_version, write_text

_FORMAT_VERSION = 1

# Table 2 of the paper: centre, a, b.
_PUBLISHED = (
    (2.349, 0.072, 0.095),
    (5.605, 0.001, 0.077),
    (8.759, 0.101, 0.119),
    (11.400, 0.219, 0.161),
    (13.859, 0.170, 0.180),
    (16.608, 0.007, 0.135),
    (19.627, 0.001, 0.127),
    (22.792, 0.001, 0.095),
    (26.094, 0.001, 0.090),
    (29.432, 0.001, 0.088),
    (32.820, 0.003, 0.078),
    (36.307, 0.001, 0.070),
)


@dataclass(frozen=True, eq=False)
class FilterBank:
    """Filters of gain ``exp(-a (f - centre)² - b (f - centre)⁴)`` at f ≥ 0 Hz, and 0 below.

    Get one from `published`, `design` or `load`. ``centers`` (Hz), ``a`` and ``b`` hold one number per filter.

    >>> bank = FilterBank.published()
    >>> bank.labels[2], round(bank.plateau, 3)
    ('7.2-10.3 Hz', 0.009)
    """

    centers: Floats
    a: Floats
    b: Floats

    def __post_init__(self) -> None:
        for name in ("centers", "a", "b"):
            values = np.array(getattr(self, name), dtype=np.float64)
            if values.ndim != 1 or not values.size or values.shape != np.shape(self.centers):
                raise ValueError(f"{name} must hold one number per filter, got {getattr(self, name)!r}.")
            if not (np.isfinite(values) & (values >= 0)).all():
                raise ValueError(f"{name} must be finite and not negative, got {values.tolist()}.")
            values.flags.writeable = False
            object.__setattr__(self, name, values)
        limits.FILTERS.check(len(self), "The filter bank")
        if (np.diff(self.centers) <= 0).any():
            raise ValueError(f"centers must rise, got {self.centers.tolist()}.")
        if (self.a + self.b == 0).any():
            raise ValueError(f"Each filter needs a or b above 0, got a={self.a.tolist()} and b={self.b.tolist()}.")

    @classmethod
    def published(cls) -> "FilterBank":
        """Return the paper's twelve filters, which cover 0.6 to 38.2 Hz. Alpha is the third and the fourth."""
        return cls(*np.transpose(_PUBLISHED))

    @classmethod
    def design(cls, edges: ArrayLike, *, slack: float = 0.25) -> "FilterBank":
        """Design filters for the bands between ``edges`` (Hz), so that their summed gain is as flat as it can be.

        Each cutoff lies within ``slack`` Hz of its edge, and no filter passes more than 0.0005 at a neighbour's
        centre. A band that is too wide beside its neighbour is split among several filters, with a warning.
        """
        from neurotropy.measures.filter_bank.bank_design import design_filters

        filters, splits = design_filters(edges, slack)
        if splits:
            warnings.warn(splits, UserWarning, stacklevel=2)
        return cls(*filters)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "FilterBank":
        """Open a bank that `save` or ``neurotropy filterbank`` wrote."""
        remedy = "Name a file that `neurotropy filterbank` saved."
        try:
            stored = json.loads(Path(path).read_bytes())
        except OSError as error:
            raise InputError(f"The filter bank {path} cannot be opened: {error.strerror}. {remedy}") from error
        except ValueError as error:
            raise InputError(f"{path} is not a filter bank: it is not JSON. {remedy}") from error
        return bank_from_dict(stored, Path(path))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the bank as JSON, for `load` or a study's ``bank`` setting."""
        write_text(Path(path), json.dumps(bank_as_dict(self), indent=2) + "\n")

    def gains(self, frequencies: ArrayLike) -> Floats:
        """Return each filter's gain at the given frequencies (Hz), with shape (filters, frequencies)."""
        hertz = np.atleast_1d(np.asarray(frequencies, dtype=np.float64))
        squared = (hertz - self.centers[:, None]) ** 2
        return np.exp(-self.a[:, None] * squared - self.b[:, None] * squared**2) * (hertz >= 0)

    @property
    def cutoffs(self) -> Floats:
        """The frequencies (Hz) at which each gain is 1/e, with shape (filters, 2)."""
        half_width = np.sqrt(2 / (self.a + np.sqrt(self.a**2 + 4 * self.b)))  # the paper's root, in a form fit for b=0
        return np.column_stack([self.centers - half_width, self.centers + half_width])

    @property
    def plateau(self) -> float:
        """The SD of the summed gain from the first centre to the last. At 0, every frequency counts alike."""
        return float(self.gains(np.linspace(self.centers[0], self.centers[-1], 4001)).sum(axis=0).std(ddof=1))

    @property
    def labels(self) -> list[str]:
        """Each band's name in tables, such as ``7.2-10.3 Hz``."""
        digits = 1 if np.diff(self.centers).min(initial=1) > 0.2 else 4
        return [f"{max(low, 0):.{digits}f}-{high:.{digits}f} Hz" for low, high in self.cutoffs]

    def __len__(self) -> int:
        return len(self.centers)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FilterBank) and bank_as_dict(self) == bank_as_dict(other)

    def __hash__(self) -> int:
        return hash(tuple(self.centers))


def as_bank(bank: object) -> FilterBank:
    """Resolve a ``bank`` argument, where None means the published one."""
    if bank is None:
        return FilterBank.published()
    if not isinstance(bank, FilterBank):
        raise ValueError(f"bank must be a FilterBank or None, got {bank!r}.")
    return bank


def bank_as_dict(bank: FilterBank) -> dict[str, Any]:
    filters = {name: getattr(bank, name).tolist() for name in ("centers", "a", "b")}
    return {"format_version": _FORMAT_VERSION, **filters}


def bank_from_dict(stored: object, path: Path) -> FilterBank:
    fields = stored if isinstance(stored, Mapping) else {}
    check_format_version(fields.get("format_version"), newest=_FORMAT_VERSION, path=path, what="a filter bank")
    try:
        return FilterBank(fields["centers"], fields["a"], fields["b"])
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"The filter bank {path} is damaged ({error}). Design and save it again.") from error
