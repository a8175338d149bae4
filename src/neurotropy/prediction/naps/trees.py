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
_CUTS_TRIED = 8
_NEIGHBOURS = 10  # about five of them are in any one bag


@kernel()
def grow_bagged_trees(
    table: Singles, bounds: Indices, n_trees: int, rng: np.random.Generator
) -> tuple[Links, Singles, Links, float, Singles]:
    """Grow one model. The samples of set c are the columns ``bounds[c]:bounds[c + 1]`` of the table.

    Returns the links, the thresholds, each tree's root, the out-of-bag skill, and each feature's fall in impurity.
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
        used = _grow_tree(bag, n_sets, links, thresholds, used, gains, rng)
        for sample in range(n_samples):
            if not in_bag[sample]:
                node = np.int64(roots[tree])
                while links[node, 0] != _LEAF:
                    node = links[node, 1] + (table[links[node, 0], sample] > thresholds[node])
                votes[sample, links[node, 1]] += 1
    return links[:used].copy(), thresholds[:used].copy(), roots, _skill(votes, bounds), gains


@kernel()
def _skill(votes: Singles, bounds: Indices) -> float:
    """Return the Brier skill of vote counts (samples, sets), with sets weighted equally: 0 is chance, 1 is perfect."""
    n_sets, error = len(bounds) - 1, 0.0
    for which in range(n_sets):
        for sample in range(bounds[which], bounds[which + 1]):
            cast = 1.0  # one vote more, shared equally, so that a sample with few votes says little
            for vote in range(n_sets):
                cast += votes[sample, vote]
            for vote in range(n_sets):
                miss = (votes[sample, vote] + 1 / n_sets) / cast - (vote == which)
                error += miss * miss / (bounds[which + 1] - bounds[which])
    return 1 - error / (n_sets - 1)


@kernel()
def count_votes(rows: Singles, sensors: Indices, roots: Links, links: Links, thresholds: Singles, n_sets: int) -> Links:
    """Return each model's votes for each set, (samples, models, sets), for rows of (samples, features)."""
    votes = np.zeros((len(rows), len(sensors), n_sets), np.int32)
    for model in range(len(sensors)):
        for sample in range(len(rows)):
            for tree in range(roots.shape[1]):
                node = np.int64(roots[model, tree])
                while links[node, 0] != _LEAF:
                    node = links[node, 1] + (rows[sample, sensors[model, links[node, 0]]] > thresholds[node])
                votes[sample, model, links[node, 1]] += 1
    return votes


@kernel()
def nearest_in_set(table: Singles, bounds: Indices, per_set: int) -> Indices:
    """List the nearest samples of the same set, for the sets that need SMOTE. A short list is filled with itself."""
    neighbours = np.empty((table.shape[1], _NEIGHBOURS), np.int64)
    distances, least = np.empty(table.shape[1], np.float32), np.empty(_NEIGHBOURS, np.float32)
    for which in range(len(bounds) - 1):
        first, count = bounds[which], bounds[which + 1] - bounds[which]
        if count >= per_set:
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
        real = min(count, per_set)
        for place in range(per_set):
            picked, chance = _pick(rng.random(), count if place < real else real)
            if place < real:
                sample = other = drawn[place] = first + picked
                in_bag[sample] = True
            else:
                sample = other = drawn[picked]
                start, chance = _pick(chance, _NEIGHBOURS)
                for step in range(_NEIGHBOURS):
                    candidate = neighbours[sample, (start + step) % _NEIGHBOURS]
                    if in_bag[candidate] and candidate != sample:
                        other = candidate
                        break
            for feature in range(len(table)):
                own = table[feature, sample]
                bag[feature, which * per_set + place] = own + np.float32(chance) * (table[feature, other] - own)


@kernel(inline=True)
def _pick(chance: float, count: int) -> tuple[int, float]:
    """Pick one of ``count`` by a uniform number, and return its unused digits, which spare drawing another."""
    picked = int(chance * count)
    return picked, chance * count - picked


@kernel()
def _grow_tree(
    bag: Singles,
    n_sets: int,
    links: Links,
    thresholds: Singles,
    root: int,
    gains: Singles,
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
        vote, is_pure = _largest_set(spans[node], rng)
        feature, threshold, gain = _LEAF, np.float32(0), 0.0
        if not is_pure:
            feature, threshold, gain = _best_cut(bag, order, spans[node], vote, rng)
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
def _largest_set(spans: Indices, rng: np.random.Generator) -> tuple[int, bool]:
    """Return a node's largest set, with ties broken at random, and whether it holds no other."""
    largest, most, present = 0, 0.0, 0
    for which in range(len(spans)):
        if spans[which, 1] > spans[which, 0]:
            present += 1
            standing = spans[which, 1] - spans[which, 0] + rng.random()
            if standing > most:
                largest, most = which, standing
    return largest, present == 1


@kernel()
def _best_cut(
    bag: Singles, order: NDArray[np.uint32], spans: Indices, largest: int, rng: np.random.Generator
) -> tuple[int, np.float32, float]:
    """Try random cuts, each between a sample of the largest set and one of another. Keep the best by Gini."""
    total = squares = 0
    for which in range(len(spans)):
        total += spans[which, 1] - spans[which, 0]
        squares += (spans[which, 1] - spans[which, 0]) ** 2
    members = spans[largest, 1] - spans[largest, 0]
    best_feature, best_threshold, best_purity = _LEAF, np.float32(0), 0.0
    for _ in range(_CUTS_TRIED):
        feature, chance = _pick(rng.random(), len(bag))
        member, chance = _pick(chance, members)
        rank, chance = _pick(chance, total - members)
        which = 0
        while which == largest or rank >= spans[which, 1] - spans[which, 0]:
            rank -= 0 if which == largest else spans[which, 1] - spans[which, 0]
            which += 1
        one = bag[feature, order[spans[largest, 0] + member]]
        other = bag[feature, order[spans[which, 0] + rank]]
        threshold = one + np.float32(chance) * (other - one)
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
