"""One signal under several subjects: the same file, or the same samples at any gain and from any start."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from neurotropy.checks.caveats import Caveat
from neurotropy.checks.inquiry import Claim, Inquiry
from neurotropy.errors import listing

_SHARED_MARKS = 3  # strangers share one by chance in thousands of recordings, and never three
REMEDY = "correct the sheet's files, or give these rows one `subject`"


class Copies(NamedTuple):
    """Recordings that hold the same signal, by their place in the sheet."""

    signal: str
    places: list[int]


def find_copies(fingerprints: pd.DataFrame, sheet: pd.DataFrame) -> list[Copies]:
    """Return the sets of recordings that share a signal and have more than one subject among them."""
    found = []
    for signal, rows in fingerprints.groupby("signal", sort=False) if len(fingerprints) else ():
        place = pd.Index(sheet["recording"]).get_indexer(rows["recording"])
        # Other channels of one file may be another person's.
        channels = [
            [(file, name) for name in names] for file, names in zip(rows["file"], rows["channels"], strict=True)
        ]
        linked = (_shared(place, list(rows["marks"]), len(sheet)) >= _SHARED_MARKS) + _shared(
            place, channels, len(sheet)
        )
        sets = connected_components(linked, directed=False)[1]
        mixed = sheet["subject"].groupby(sets).nunique() > 1
        found += [Copies(str(signal), np.flatnonzero(sets == number).tolist()) for number in mixed.index[mixed]]
    return found


def _shared(place: np.ndarray, items: Sequence[Sequence[object]], count: int) -> sparse.csr_array:
    """Count the items that each pair of recordings has in common."""
    numbers, distinct = pd.factorize(pd.Series([item for own in items for item in own]))
    owners = np.repeat(place, [len(own) for own in items])
    has = sparse.csr_array((np.ones(len(owners)), (owners, numbers)), shape=(count, len(distinct) + 1))
    return has @ has.T


def in_words(sets: list[list[str]]) -> str:
    if len(sets) == 1:
        return f"subjects {listing(sets[0], most=8)} have one and the same signal"
    return f"{sum(map(len, sets))} subjects share {len(sets)} signals (one of them: {listing(sets[0], most=8)})"


def duplicate_caveat(inquiry: Inquiry, copies: list[Copies], claims: list[Claim]) -> Iterator[Caveat]:
    """Copies spoil a null result too, so this bears on every claim on their signal."""
    occasions = inquiry.occasions
    sets = [list(occasions.loc[occasions["place"].isin(each.places), "subject"].unique()) for each in copies]
    if not (sets := [subjects for subjects in sets if len(subjects) > 1]):
        return
    outcomes = {}
    if findings := [claim for claim in claims if claim.found]:
        outcomes = dict(inquiry.without([subject for subjects in sets for subject in subjects[1:]], findings))
    tried = "with each signal counted once" if outcomes else ""
    yield Caveat("duplicate", frozenset(claim.row for claim in claims), in_words(sets), REMEDY, tried, outcomes)
