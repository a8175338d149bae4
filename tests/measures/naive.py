"""Slow, obvious twins of the measures, from their definitions. Each takes one row and shares no code with them."""

import math
from collections import Counter
from itertools import combinations, groupby

import numpy as np
import pywt
from scipy import signal
from scipy.spatial.distance import cdist, pdist


def embed(x, size, delay=1):
    count = max(0, len(x) - (size - 1) * delay)
    return np.column_stack([x[k * delay : k * delay + count] for k in range(size)])


def whole(templates):
    return templates[~np.isnan(templates).any(axis=1)]


def match_counts(x, m, tolerance, delay=1):
    longer = whole(embed(x, m + 1, delay))
    return np.array([(pdist(each, "chebyshev") <= tolerance).sum() for each in (longer, longer[:, :m])])


def log_ratio(longer, shorter):
    return math.log(shorter / longer) if longer and shorter else math.nan


def sample_entropy(x, m=2, r=0.2, tolerance=None, delay=1):
    return log_ratio(*match_counts(x, m, r * np.nanstd(x, ddof=1) if tolerance is None else tolerance, delay))


def approximate_entropy(x, m=2, r=0.2, tolerance=None, delay=1):
    def phi(size):
        templates = whole(embed(x, size, delay))
        return np.log((cdist(templates, templates, "chebyshev") <= tolerance).mean(axis=1)).mean()

    tolerance = r * np.nanstd(x, ddof=1) if tolerance is None else tolerance
    return phi(m) - phi(m + 1)


def z_score(x):
    return (x - x.mean()) / x.std(ddof=1)


def similarity_sums(z, m=2, r=0.2, n=2, delay=1):
    longer = embed(z, m + 1, delay)
    centred = [each - each.mean(axis=1, keepdims=True) for each in (longer, longer[:, :m])]
    return np.array([np.exp(-(pdist(each, "chebyshev") ** n) / r).sum() for each in centred])


def fuzzy_entropy(x, **options):
    return log_ratio(*similarity_sums(z_score(x), **options))


def patterns(x, order=3, delay=1):
    return Counter(map(tuple, whole(embed(x, order, delay)).argsort(axis=1, kind="stable").tolist()))


def bits(counts):
    shares = np.array([count for count in counts if count]) / sum(counts)
    return -(shares * np.log2(shares)).sum()


def permutation_entropy(x, order=3, delay=1, normalize=True):
    return bits(patterns(x, order, delay).values()) / (math.log2(math.factorial(order)) if normalize else 1)


def multiscale_entropy(x, kind, scale, refined, m=2, r=0.2, order=3, delay=1):
    """Keep the windows' sums, not their means, so that whole numbers stay whole and their ties exact."""
    shifts = range(scale if refined else 1)
    count = (len(x) - shifts[-1]) // scale
    sums = [x[shift : shift + count * scale].reshape(count, scale).sum(axis=1) for shift in shifts]
    deviation = scale * x.std(ddof=1)
    if kind == "sample":
        return log_ratio(*sum(match_counts(each, m, r * deviation, delay) for each in sums))
    if kind == "fuzzy":
        return log_ratio(*sum(similarity_sums(each / deviation, m, r, 2, delay) for each in sums))
    pooled = sum((patterns(each, order, delay) for each in sums), Counter())
    return bits(pooled.values()) / math.log2(math.factorial(order))


def phrase_count(highs):
    text, start, count = np.asarray(highs, np.uint8).tobytes(), 0, 0
    while start < len(text):
        stop = start + 1
        while stop <= len(text) and text[start:stop] in text[: stop - 1]:
            stop += 1
        start, count = stop, count + 1
    return count


def denoise(x):
    triples = embed(x, 3)
    return np.array([triples[near, 1].mean() for near in cdist(triples, triples, "chebyshev") <= x.std(ddof=1)])


def local_extrema(x):
    levels = [level for level, _ in groupby(x)]
    return np.array([b for a, b, c in zip(levels, levels[1:], levels[2:], strict=False) if (b - a) * (c - b) < 0])


def zero_one_test(points, noise=0.5, seed=0):
    x, lags = 0.5 * points / points.std(ddof=1), np.arange(1, len(points) // 10 + 1)
    random = np.random.RandomState(seed)
    c = random.uniform(np.pi / 5, 4 * np.pi / 5, (1000, 1))
    walk = np.cumsum(x * np.exp(1j * c * np.arange(1, len(x) + 1)), axis=1)  # p + iq
    growth = np.column_stack([(np.abs(walk[:, n:] - walk[:, :-n]) ** 2).mean(axis=1) for n in lags])
    growth -= x.mean() ** 2 * (1 - np.cos(lags * c)) / (1 - np.cos(c))
    growth += noise * random.uniform(-0.5, 0.5, growth.shape)
    return np.median(1 - cdist(growth, [lags], "correlation"))


def lyapunov(x, separation, dimension=2, delay=1, fit=(0, 19)):
    states = embed(x, dimension, delay)
    times, steps = np.arange(len(states) - fit[1]), np.arange(fit[0], fit[1] + 1)
    distances = cdist(states, states)
    allowed = np.abs(times[:, None] - times) > separation
    partners = np.where(allowed, distances[: len(times), : len(times)], np.inf).argmin(axis=1)
    apart = [distances[times + step, partners + step] for step in steps]
    return np.polyfit(steps, [np.log(each[each > 0]).mean() for each in apart], 1)[0]


def wavelet_entropy(x, m=2, r=0.15):
    """``x`` is at 120 Hz."""
    levels = pywt.wavedec(x, "db3", level=4)
    bands = [pywt.waverec([level * (i == kept) for i, level in enumerate(levels)], "db3") for kept in range(5)]
    full = np.mean([approximate_entropy(x[start : start + 120], m, r) for start in range(0, len(x) - 119, 120)])
    return [full, *(approximate_entropy(band[: len(x)], m, r) for band in reversed(bands))]


def band_power(x, fs, low, high):
    """Integrate SciPy's density by trapezoids. The band's edges lie on its bins, above 0 and below half of fs."""
    frequencies, density = signal.welch(x, fs, nperseg=4 * fs)
    inside = (frequencies >= low) & (frequencies <= high)
    return np.trapezoid(density[inside], frequencies[inside])


def epochs(x, fs):
    return [x[start : start + 10 * fs] for start in range(0, len(x) - 10 * fs + 1, 10 * fs)]


def amplitude_sd(x, fs):
    return np.mean([epoch.std(ddof=1) for epoch in epochs(x, fs)])


def amplitude_entropy(x, fs):
    centred = [np.clip(epoch - epoch.mean(), -200, 200) for epoch in epochs(x, fs)]
    return np.mean([bits(np.histogram(epoch, np.arange(-200, 201))[0]) for epoch in centred])


def alpha_delta_ratio(x, fs):
    return np.mean([band_power(epoch, fs, 8, 13) / band_power(epoch, fs, 1, 4) for epoch in epochs(x, fs)])


def delta_coherence(channels, fs):
    pairs = [(epochs(a, fs), epochs(b, fs)) for a, b in combinations(channels, 2)]
    frequencies, coherence = signal.coherence(*np.swapaxes(pairs, 0, 1), fs, nperseg=4 * fs)
    return coherence[..., (frequencies >= 1) & (frequencies <= 4)].mean()


def regularity(x, fs, envelope="square"):
    amplitude = np.abs(x - x.mean()) ** (2 if envelope == "square" else 1)
    q = np.sort(np.convolve(amplitude, np.ones(fs // 2), "valid"))[::-1]
    return math.sqrt((np.arange(1, len(q) + 1) ** 2 * q).sum() / (len(q) ** 2 / 3 * q.sum()))


def recovery_index(channels, fs, envelope="square"):
    def score(value, k, x0):
        return 1 / (1 + math.exp(-k * (value - x0)))

    others = [
        score(np.mean([amplitude_entropy(x, fs) for x in channels]), 9, 2.5),
        score(np.mean([alpha_delta_ratio(x, fs) for x in channels]), 10, 0.5),
        score(delta_coherence(channels, fs), -10, 0.45),
        score(np.mean([regularity(x, fs, envelope) for x in channels]), 10, 0.65),
    ]
    return score(np.mean([amplitude_sd(x, fs) for x in channels]), 2, 2.5) * np.mean(others)


def burst_measures(x, fs, threshold=5.0, shortest=0.5):
    """Return the continuity, the ratio, the rate, and the mean, largest and share of the correlations."""
    runs = [(low, len(list(run))) for low, run in groupby(np.abs(x - np.median(x)) < threshold)]
    quiet = np.concatenate([np.full(length, low and length >= shortest * fs) for low, length in runs])
    continuity = (~quiet).mean()
    ratio = x[~quiet].std(ddof=1) / x[quiet].std(ddof=1) if 0.01 <= continuity <= 0.99 else 1
    onsets = [i for i in range(1, len(x)) if quiet[i - 1] and not quiet[i]]
    seconds = [x[i : i + fs] for i in onsets if i + fs <= len(x)]
    alike = 1 - pdist(seconds, "correlation")
    return continuity, ratio, len(onsets) / (len(x) / fs / 60), alike.mean(), alike.max(), (alike > 0.8).mean()
