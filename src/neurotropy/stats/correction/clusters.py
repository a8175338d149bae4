"""Cluster tests (Maris and Oostenveld 2007) over neighbouring channels, bands and scales.

Neighbouring tests with an uncorrected p under 0.05 and the same sign form a cluster, whose mass is the sum of their t,
or of the roots of their F. Its p is the share of resamples that have a cluster as heavy.
"""

import functools
import itertools
import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse, spatial, special

from neurotropy.errors import Problems, listing
from neurotropy.features.regions import Regions
from neurotropy.measures.flags import Floats
from neurotropy.recordings.channels import scalp_positions
from neurotropy.stats.codes import NO_NEIGHBOURS
from neurotropy.stats.correction.resampling import Explained, Resampling, in_blocks, schemes, share_as_large
from neurotropy.stats.models.formula import Mask, Scores

CLUSTER_LEVEL = 0.05
_FARTHEST = 0.12  # metres. Diagonal neighbours of the 10-20 system are nearer; C3 and C4 are not
_CHAIN = 2  # the most channels that a contact is in, unless it is their common reference

Edges = NDArray[np.intp]  # (2, pairs): the positions of tests that are neighbours
Pairs = set[tuple[Any, Any]]


def cluster_p(scores: Scores, edges: Edges, resampling: Resampling) -> tuple[Floats, Floats]:
    """Return the p of each test's cluster, and its number from the heaviest. Outside any, they are 1 and NaN."""
    used = np.asarray(np.isfinite(scores.values[..., 0]).any(axis=0))
    results = [_one_scheme(scores, used, edges, resampling, flips) for flips in schemes(scores)]
    return np.max([p for p, _ in results], axis=0), results[0][1]


def _one_scheme(scores: Scores, used: Mask, edges: Edges, resampling: Resampling, flips: bool) -> tuple[Floats, Floats]:
    statistic, draws = resampling.prepare(scores, used, flips=flips)
    observed = statistic(draws[:1])
    df, df2 = observed.df, observed.df2
    critical = df * special.fdtri(df, df2, 1 - CLUSTER_LEVEL)
    threshold = Explained(critical / (critical + df2), df, df2, 1).normal  # holds as Welch's df change between draws

    def passing(start: int, block: NDArray[Any]) -> tuple[NDArray[Any], ...]:
        explained = statistic(block)
        passed = explained.normal > threshold
        draw, test = np.divmod(np.flatnonzero(passed), passed.shape[1])
        chosen = Explained(*(np.broadcast_to(each, passed.shape)[draw, test] for each in explained))
        return start + draw, test, np.copysign(chosen.height, chosen.direction)

    draw, test, height = map(np.concatenate, zip(*in_blocks(passing, draws, scores), strict=True))
    tests = len(scores.values)
    cluster = _label(draw, test, height > 0, edges, tests)
    mass = np.bincount(cluster, np.abs(height))[cluster]
    heaviest = np.zeros(len(draws))
    np.maximum.at(heaviest, draw, mass)
    seen = draw == 0
    p, number = np.ones(tests), np.full(tests, np.nan)
    p[test[seen]] = share_as_large(heaviest, mass[seen])
    by_mass = np.unique(np.column_stack([-mass[seen], cluster[seen]]), axis=0, return_inverse=True)[1]
    number[test[seen]] = by_mass.ravel() + 1
    return p, number


def _label(draw: NDArray[np.intp], test: NDArray[np.intp], positive: Mask, edges: Edges, tests: int) -> NDArray[Any]:
    """Number the clusters of all draws at once, as one graph whose nodes are the tests that passed in each draw."""
    if not len(draw):
        return draw
    node = np.full((draw[-1] + 1, tests), -1, np.int32)
    node[draw, test] = np.arange(len(draw))
    beside = sparse.csr_array((np.ones(edges.shape[1], bool), tuple(edges)), shape=(tests, tests))[test].tocoo()
    first, second = beside.row, node[draw[beside.row], beside.col]
    joined = (second >= 0) & (positive[first] == positive[second])
    graph = sparse.coo_array((np.ones(joined.sum()), (first[joined], second[joined])), shape=(len(draw), len(draw)))
    return np.asarray(sparse.csgraph.connected_components(graph, directed=False)[1])


def neighbouring_tests(places: pd.DataFrame, regions: Regions, problems: Problems) -> Edges:
    """Return the pairs of tests that are neighbours along one of channel, band and scale, and alike in the others."""
    keys = list(zip(places["channel"], places["band"], places["scale"].fillna(0), strict=True))
    channels, bands, scales = (list(dict.fromkeys(axis)) for axis in zip(*keys, strict=True))
    if all(re.match(r"\d", band) for band in bands):
        bands.sort(key=lambda band: float(re.findall(r"\d+(?:\.\d+)?", band)[0]))
    along = [_channel_pairs(channels, regions, problems), itertools.pairwise(bands), itertools.pairwise(sorted(scales))]
    position, edges = {key: number for number, key in enumerate(keys)}, []
    for axis, pairs in enumerate(along):
        following = defaultdict(list)
        for first, second in pairs:
            following[first].append(second)
        for key, number in position.items():
            others = ((*key[:axis], label, *key[axis + 1 :]) for label in following[key[axis]])
            edges += [(number, position[other]) for other in others if other in position]
    return np.array(edges, np.intp).reshape(-1, 2).T


def _channel_pairs(channels: list[str], regions: Regions, problems: Problems) -> Pairs:
    """Two regions are neighbours if any of their electrodes are."""
    members = {name: list(regions.get(name, [name])) for name in channels}
    electrodes = tuple(dict.fromkeys(itertools.chain(*members.values())))
    near = neighbouring_channels(electrodes) | {(name, name) for name in electrodes}
    pairs = {
        (first, second)
        for first, second in itertools.combinations(channels, 2)
        if not near.isdisjoint(itertools.product(members[first], members[second]))
    }
    known = {*scalp_positions(electrodes), *itertools.chain(*pairs)}
    unplaced = [name for name in channels if known.isdisjoint([name, *members[name]])]
    if unplaced and len(channels) > 1:
        problems.warn(
            f"The positions of {listing(unplaced)} are not known, so their clusters span only bands and scales. "
            'Give them names of the 10-5 system, or use correction = "auto".',
            code=NO_NEIGHBOURS,
            details={"channels": unplaced},
        )
    return pairs


@functools.lru_cache(maxsize=16)
def neighbouring_channels(names: tuple[str, ...]) -> frozenset[tuple[str, str]]:
    """Return each pair of neighbours both ways round.

    They are those of MNE's triangulation that are not far apart, with a bipolar channel placed midway. Bipolar channels
    that follow each other in a chain are neighbours too, even if their contacts have no known position.
    """
    positions = scalp_positions(names)
    pairs: Pairs = set()
    if positions:
        points, point = np.unique(np.round(list(positions.values()), 6), axis=0, return_inverse=True)
        near = _adjacency(points) & (spatial.distance.cdist(points, points) < _FARTHEST)
        placed = dict(zip(positions, point.ravel(), strict=True))
        pairs = {(a, b) for a, b in itertools.permutations(placed, 2) if near[placed[a], placed[b]]}
    chains = defaultdict(list)
    for name in names:
        if len(contacts := name.casefold().split("-")) == 2:
            for contact in contacts:
                chains[contact.strip()].append(name)
    for contact, sharing in chains.items():
        if len(sharing) <= _CHAIN and not re.fullmatch(r"[am][12]|\D*[^\dz]", contact):  # nor an ear, nor "ref"
            pairs.update(itertools.permutations(sharing, 2))
    return frozenset(pairs)


def _adjacency(points: Floats) -> Mask:
    """Triangulate points in head coordinates. Too few, or all in one row, are left to their distances."""
    import mne

    everything = np.ones((len(points),) * 2, bool)
    if len(points) < 4:
        return everything
    names = [str(number) for number in range(len(points))]
    with mne.use_log_level("error"):
        info = mne.create_info(names, 1.0, "eeg")
        info.set_montage(mne.channels.make_dig_montage(dict(zip(names, points, strict=True)), coord_frame="head"))
        try:
            return np.asarray(mne.channels.find_ch_adjacency(info, "eeg")[0].toarray(), bool)
        except spatial.QhullError:
            return everything
