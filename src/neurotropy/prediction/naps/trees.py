"""Compiled SMOTE and bagged trees, for models of about a dozen features.

Tables are float32 of shape (features, samples). A node is a row of ``links`` (feature, left child) and a threshold.
The right child follows the left. A leaf has the feature -1, and its vote in place of a child.
"""

import numpy as np
from numpy.typing import NDArray

from neurotropy.compiled import kernel

Singles = NDArray[np.float32]
Indices = NDArray[np.int64]
Links = NDArray[np.int32]

_LEAF = -1
_DRAWN_SHARE = 0.6
_NEIGHBOURS = 10  # about five of them are in any one bag


@kernel()
def grow_bagged_trees(
    table: Singles, bounds: Indices, n_trees: int, tries: int, smallest: int, rng: np.random.Generator
) -> tuple[Links, Singles, Links, Singles, Singles]:
    """Grow one model. The samples of set c are the columns ``bounds[c]:bounds[c + 1]`` of the table.

    Returns the links, the thresholds, each tree's root, the out-of-bag vote counts (samples, sets), and the fall in
    impurity that each feature gave.
    """
    n_features, n_samples = table.shape
    n_sets = len(bounds) - 1
    per_set = max(4, round(_DRAWN_SHARE * n_samples / n_sets))
    size = per_set * n_sets
    links, thresholds = np.empty((2 * size * n_trees, 2), np.int32), np.zeros(2 * size * n_trees, np.float32)
    roots = np.empty(n_trees, np.int32)
    votes, gains = np.zeros((n_samples, n_sets), np.float32), np.zeros(n_features, np.float32)
    neighbours = nearest_in_set(table, bounds, per_set)
    bag, in_bag = np.empty((n_features, size), np.float32), np.empty(n_samples, np.bool_)
    used = 0
    for tree in range(n_trees):
        fill_bag(table, bounds, neighbours, bag, in_bag, rng)
        roots[tree] = used
        used = _grow_tree(bag, n_sets, links, thresholds, used, gains, tries, smallest, rng)
        for sample in range(n_samples):
            if not in_bag[sample]:
                node = np.int64(roots[tree])
                while links[node, 0] != _LEAF:
                    node = links[node, 1] + (table[links[node, 0], sample] > thresholds[node])
                votes[sample, links[node, 1]] += 1
    return links[:used].copy(), thresholds[:used].copy(), roots, votes, gains


@kernel()
def vote_shares(
    rows: Singles, sensors: Indices, roots: Links, links: Links, thresholds: Singles, n_sets: int
) -> Singles:
    """Return each model's share of votes for each set, (samples, models, sets), for rows of (samples, features)."""
    shares = np.zeros((len(rows), len(sensors), n_sets), np.float32)
    for model in range(len(sensors)):
        for sample in range(len(rows)):
            for tree in range(roots.shape[1]):
                node = np.int64(roots[model, tree])
                while links[node, 0] != _LEAF:
                    node = links[node, 1] + (rows[sample, sensors[model, links[node, 0]]] > thresholds[node])
                shares[sample, model, links[node, 1]] += 1
            for vote in range(n_sets):
                shares[sample, model, vote] /= roots.shape[1]
    return shares


@kernel()
def nearest_in_set(table: Singles, bounds: Indices, per_set: int) -> Indices:
    """List the nearest samples of the same set, for the sets that need SMOTE. A short list is filled with itself."""
    neighbours = np.empty((table.shape[1], _NEIGHBOURS), np.int64)
    distances, least = np.empty(table.shape[1], np.float32), np.empty(_NEIGHBOURS, np.float32)
    for which in range(len(bounds) - 1):
        first, count = bounds[which], bounds[which + 1] - bounds[which]
        if _real_draws(count, per_set) == per_set:
            continue
        for sample in range(first, first + count):
            distances[:count] = 0
            for feature in range(len(table)):
                values, own = table[feature, first : first + count], table[feature, sample]
                for other in range(count):
                    distances[other] += (values[other] - own) * (values[other] - own)
            least[:], neighbours[sample, :] = np.inf, sample
            for other in range(count):
                if distances[other] < least[-1] and first + other != sample:
                    place = _NEIGHBOURS - 1
                    while place and least[place - 1] > distances[other]:
                        least[place], neighbours[sample, place] = least[place - 1], neighbours[sample, place - 1]
                        place -= 1
                    least[place], neighbours[sample, place] = distances[other], first + other
    return neighbours


@kernel()
def fill_bag(
    table: Singles,
    bounds: Indices,
    neighbours: Indices,
    bag: Singles,
    in_bag: NDArray[np.bool_],
    rng: np.random.Generator,
) -> None:
    """Give each set an equal part of the bag: draws with replacement, then SMOTE for what a small set lacks.

    A synthetic sample lies between two samples of this bag, so that out-of-bag samples are truly unseen.
    """
    per_set = bag.shape[1] // (len(bounds) - 1)
    drawn = np.empty(per_set, np.int64)
    in_bag[:] = False
    for which in range(len(bounds) - 1):
        first, count = bounds[which], bounds[which + 1] - bounds[which]
        real = _real_draws(count, per_set)
        for place in range(per_set):
            if place < real:
                sample = other = drawn[place] = first + int(rng.random() * count)
                in_bag[sample] = True
            else:
                sample = other = drawn[int(rng.random() * real)]
                start = int(rng.random() * _NEIGHBOURS)
                for step in range(_NEIGHBOURS):
                    candidate = neighbours[sample, (start + step) % _NEIGHBOURS]
                    if in_bag[candidate] and candidate != sample:
                        other = candidate
                        break
            gap = np.float32(rng.random())
            for feature in range(len(table)):
                own = table[feature, sample]
                bag[feature, which * per_set + place] = own + gap * (table[feature, other] - own)


@kernel(inline=True)
def _real_draws(count: int, per_set: int) -> int:
    return min(count, per_set)


@kernel()
def _grow_tree(
    bag: Singles,
    n_sets: int,
    links: Links,
    thresholds: Singles,
    root: int,
    gains: Singles,
    tries: int,
    smallest: int,
    rng: np.random.Generator,
) -> int:
    """Write a tree from the node ``root`` on, and return the next free node."""
    size = bag.shape[1]
    order = np.arange(size).astype(np.uint32)
    # Each set keeps its own part of `order`, and a node holds one span (first, last) of each part.
    spans = np.empty((2 * size, n_sets, 2), np.int64)
    for which in range(n_sets):
        spans[0, which, 0], spans[0, which, 1] = which * size // n_sets, (which + 1) * size // n_sets
    node, count = 0, 1
    while node < count:
        vote, largest, total = 0, 0.0, 0
        for which in range(n_sets):
            members = spans[node, which, 1] - spans[node, which, 0]
            total += members
            standing = members + rng.random()  # ties must favour no set
            if standing > largest:
                vote, largest = which, standing
        feature, threshold, gain = _LEAF, np.float32(0), 0.0
        if int(largest) < total and total >= smallest:
            feature, threshold, gain = _best_cut(bag, order, spans[node], vote, tries, rng)
        links[root + node, 0], links[root + node, 1] = feature, vote
        if feature != _LEAF:
            links[root + node, 1], thresholds[root + node] = root + count, threshold
            gains[feature] += gain
            for which in range(n_sets):
                first, last = spans[node, which, 0], spans[node, which, 1]
                middle = first
                for place in range(first, last):
                    sample = order[place]
                    order[place], order[middle] = order[middle], sample
                    middle += bag[feature, sample] <= threshold
                spans[count, which, 0], spans[count, which, 1] = first, middle
                spans[count + 1, which, 0], spans[count + 1, which, 1] = middle, last
            count += 2
        node += 1
    return root + count


@kernel()
def _best_cut(
    bag: Singles, order: NDArray[np.uint32], spans: Indices, largest: int, tries: int, rng: np.random.Generator
) -> tuple[int, np.float32, float]:
    """Try random cuts, each between a sample of the largest set and one of another. Keep the best by Gini."""
    total = squares = 0
    for which in range(len(spans)):
        total += spans[which, 1] - spans[which, 0]
        squares += (spans[which, 1] - spans[which, 0]) ** 2
    members = spans[largest, 1] - spans[largest, 0]
    best_feature, best_threshold, best_purity = _LEAF, np.float32(0), 0.0
    for _ in range(tries):
        feature = int(rng.random() * len(bag))
        rank, which = int(rng.random() * (total - members)), 0
        while which == largest or rank >= spans[which, 1] - spans[which, 0]:
            rank -= 0 if which == largest else spans[which, 1] - spans[which, 0]
            which += 1
        one = bag[feature, order[spans[largest, 0] + int(rng.random() * members)]]
        other = bag[feature, order[spans[which, 0] + rank]]
        threshold = one + np.float32(rng.random()) * (other - one)
        left = left_squares = right_squares = 0
        for which in range(len(spans)):
            below = 0
            for place in range(np.uint64(spans[which, 0]), np.uint64(spans[which, 1])):
                below += bag[feature, order[place]] <= threshold
            left += below
            left_squares += below**2
            right_squares += (spans[which, 1] - spans[which, 0] - below) ** 2
        purity = left_squares / left + right_squares / (total - left) if 0 < left < total else 0.0
        if purity > best_purity:
            best_feature, best_threshold, best_purity = feature, threshold, purity
    return best_feature, best_threshold, best_purity - squares / total
