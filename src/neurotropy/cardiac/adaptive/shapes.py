"""The shapes of a recording's beats: learnt from it, kept current, and sorted into dominant and other."""

import math

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.adaptive.bands import BANDS, HALF, TAPER, Bands, Singles, likelihood_ratios
from neurotropy.compiled import kernel

# The first slots are a beat of unknown shape, a wide one, and the dominant shape grown faint. Learnt shapes follow.
UNKNOWN, WIDE, FAINT, LEARNT, _SLOTS = 0, 1, 2, 3, 11
_WIDE_ENERGY = (2.5, 0.8, 0.08, 0.02)  # in each band, against a dominant beat's
_UNKNOWN_ENERGY, _FAINT_GAIN = 0.6, 0.3
_UNKNOWN_BIAS, _WIDE_BIAS, _FAINT_BIAS, _OTHER_BIAS = 3.0, 1.5, -6.0, 1.0  # log odds
_MEMORY, _DRIFT, _JITTER = 0.99, 0.003, 0.08  # per beat: of the counts; of a shape's energy, lasting and passing
_ALIKE = 0.85  # the correlation from which two shapes are of one kind
_EARLY, _LATE = 4, 14  # samples: from this far before the centre, a peak's worth falls by 1/e in this many
_SHIFT = 6  # samples by which two shapes may be out of line


class Shapes:
    """Each shape has a mean (leads, bands + 1, time), a variance, a count of recent beats, and a kind (0: dominant).

    ``level`` (leads, bands) is the energy of a present dominant beat. R peaks lie ``peaks`` samples from the centres,
    on the lead ``lead``. ``clarity`` is how far each lead's beats stand above its noise, and ``sharpness`` the
    dominant shape's energy in the two high bands over that in the two low ones.
    """

    def __init__(self, level: Singles) -> None:
        leads = len(level)
        self.means = np.zeros((_SLOTS, leads, BANDS + 1, len(TAPER)), np.float32)
        self.variances = np.zeros((_SLOTS, leads, BANDS + 1), np.float32)
        self.counts = np.zeros(_SLOTS)
        self.kinds = np.ones(_SLOTS, np.int64)
        self.peaks = np.zeros(_SLOTS, np.int64)
        self.dominant, self.lead = UNKNOWN, 0
        self.clarity, self._votes = np.ones(leads), np.ones(leads, np.float32)
        self._weights = np.ones((leads, BANDS))
        self.level, self.sharpness = level, 0.0
        self.variances[UNKNOWN, :, :BANDS] = _UNKNOWN_ENERGY * level

    def evidence(self, bands: Bands, noise: Singles) -> tuple[NDArray[np.intp], Singles]:
        """Return the slots in use, and the log odds of a beat of each at each sample."""
        slots, bias = _in_use(self.counts, self.kinds)
        ratios = likelihood_ratios(*bands[:3], noise, self.means[slots], self.variances[slots])
        evidence = self._votes @ np.log(ratios, out=ratios)
        evidence += bias
        return slots, evidence

    def weigh(self, noise: Singles, live: NDArray[np.bool_]) -> None:
        """Judge the leads by this window. The clearest two count in full, and the others by how near they come."""
        self.lead, self.sharpness = _weigh(self.level, noise, live, self.lead, self._weights, self.clarity)
        _share_votes(self.clarity, self._votes)

    def add(self) -> int:
        """Start a shape in the least used slot."""
        slot = LEARNT + int(self.counts[LEARNT:].argmin())
        self.counts[slot], self.means[slot], self.variances[slot] = 0, 0, self.variances[UNKNOWN]
        return slot

    def update(self, bands: Bands, noise: Singles, t: int, slot: int, weight: float) -> None:
        """Move a shape towards the beat at ``t``."""
        _kalman_step(bands.waves, bands.live, noise, t, self.means, self.variances, self.counts, slot, weight)

    def review(self, used: NDArray[np.intp]) -> None:
        """After the beats of one step, of the slots ``used``: settle the dominant shape, kinds, level and R peaks."""
        if not self.counts.any():
            return
        energies = _energies(self.means, self.variances)
        before, self.dominant = self.dominant, _dominant(self.counts, self.kinds, energies, self.dominant)
        _sort(self.means, self.counts, self._weights, self.dominant, before, self.lead, self.kinds, self.peaks)
        _derive(self.means, self.variances, self.kinds, self.peaks, self.level, energies, self.dominant, used)

    def likeness(self, bands: Bands, t: int) -> float:
        """Return the correlation of the beat at ``t`` with the dominant shape, over the clear leads and bands."""
        beat = bands.waves[:, :, t - HALF : t + HALF + 1].copy()
        return _correlation(self.means[self.dominant], beat, self._weights * bands.live[:, t, None])[0]


@kernel(fastmath=True)
def _energies(means: Singles, variances: Singles) -> Singles:
    energies = variances.copy()
    for place in np.ndindex(*variances.shape):
        for k in range(len(TAPER)):
            energies[place] += TAPER[k] * means[place][k] ** 2
    return energies


@kernel()
def _weigh(
    level: Singles,
    noise: Singles,
    live: NDArray[np.bool_],
    present: int,
    weights: NDArray[np.float64],
    clarity: NDArray[np.float64],
) -> tuple[int, float]:
    """Set each band's weight and each lead's clarity. Return the lead for the R peaks, and the sharpness.

    That lead is the first that is nearly the clearest. Each change moves the R peaks, so it changes seldom.
    """
    best = sharpness = total = 1e-30
    for lead in range(len(level)):
        clarity[lead], alive = 0, np.count_nonzero(live[lead]) / live.shape[1]
        for band in range(BANDS):
            sampled = noise[lead, band, ::16]
            weights[lead, band] = 1 / (sampled.sum() / len(sampled) + 0.1 * level[lead, band])
            clarity[lead] += alive * level[lead, band] * weights[lead, band]
        sharpness += clarity[lead] * (level[lead, 2] + level[lead, 3]) / (level[lead, 0] + level[lead, 1] + 1e-30)
        best, total = max(best, clarity[lead]), total + clarity[lead]
    if clarity[present] < 0.4 * best:
        for lead in range(len(level) - 1, -1, -1):
            present = lead if clarity[lead] >= 0.8 * best else present
    return present, sharpness / total


@kernel()
def _share_votes(clarity: NDArray[np.float64], votes: Singles) -> None:
    for lead, own in enumerate(clarity):
        votes[lead] = own > 0 if np.count_nonzero(clarity > own) < 2 else (own / clarity.max()) ** 3
    votes *= np.float32(math.sqrt(2 / max(votes.sum(), 1)))  # leads are far from independent


@kernel()
def _derive(
    means: Singles,
    variances: Singles,
    kinds: NDArray[np.int64],
    peaks: NDArray[np.int64],
    level: Singles,
    energies: Singles,
    dominant: int,
    used: NDArray[np.intp],
) -> None:
    """Take the level from the dominant kind's most used shape, and make the shapes that are not learnt to suit."""
    uses, present = np.zeros(_SLOTS), UNKNOWN
    for slot in used:
        uses[slot] += kinds[slot] == 0
        present = slot if uses[slot] > uses[present] else present
    peaks[FAINT], kinds[FAINT] = peaks[dominant], 0
    for lead, band in np.ndindex(*variances.shape[1:]):
        if band < BANDS:
            level[lead, band] = energies[present if present >= LEARNT else dominant, lead, band]
            variances[UNKNOWN, lead, band] = _UNKNOWN_ENERGY * level[lead, band]
            variances[WIDE, lead, band] = _WIDE_ENERGY[band] * level[lead, band]
        variances[FAINT, lead, band] = _FAINT_GAIN**2 * 0.1 * energies[dominant, lead, band]
        for k in range(len(TAPER)):
            means[FAINT, lead, band, k] = _FAINT_GAIN * means[dominant, lead, band, k]


@kernel()
def _in_use(counts: NDArray[np.float64], kinds: NDArray[np.int64]) -> tuple[NDArray[np.intp], Singles]:
    slots, bias, totals, used = np.zeros(_SLOTS, np.intp), np.empty((_SLOTS, 1), np.float32), np.ones(2), LEARNT
    slots[WIDE], slots[FAINT] = WIDE, FAINT
    bias[UNKNOWN, 0], bias[WIDE, 0], bias[FAINT, 0] = _UNKNOWN_BIAS, _WIDE_BIAS, _FAINT_BIAS
    for slot in range(_SLOTS):
        totals[kinds[slot]] += counts[slot]
    for slot in range(_SLOTS):
        if counts[slot] > 0:
            bias[used, 0] = 0.5 * math.log((counts[slot] + 0.01) / totals[kinds[slot]]) + _OTHER_BIAS * kinds[slot]
            slots[used], used = slot, used + 1
    used = used if used > LEARNT else 1
    return slots[:used], bias[:used]


@kernel(fastmath=True)
def _kalman_step(
    waves: Singles,
    live: NDArray[np.bool_],
    noise: Singles,
    t: int,
    means: Singles,
    variances: Singles,
    counts: NDArray[np.float64],
    slot: int,
    weight: float,
) -> None:
    """Filter each band on its own, so that a noisy band teaches little, and a dead lead nothing."""
    for lead in range(len(waves)):
        for band in range(BANDS + 1 if live[lead, t] else 0):
            beat, mean, left, own = waves[lead, band, t - HALF :], means[slot, lead, band], 0.0, 0.0
            for k in range(len(TAPER)):
                left += TAPER[k] * (beat[k] - mean[k]) ** 2
                own += TAPER[k] * mean[k] ** 2
            quiet, variance = noise[lead, band % BANDS, t], variances[slot, lead, band]  # the waveform takes band 0's
            if counts[slot] > 0:
                gain = variance / (variance + ((quiet + max(quiet, left)) / 2 + _JITTER * own) / weight)
            else:
                variance = max(variance, left - quiet)
                gain = variance / (variance + quiet)
            for k in range(len(TAPER)):
                mean[k] += gain * (beat[k] - mean[k])
            variances[slot, lead, band] = (1 - gain) * variance + _DRIFT * (own + left)
    for other in range(_SLOTS):
        counts[other] = _MEMORY * counts[other] if counts[other] > 1e-6 else 0.0
    counts[slot] += weight


@kernel()
def _dominant(counts: NDArray[np.float64], kinds: NDArray[np.int64], energies: Singles, present: int) -> int:
    """Keep the dominant kind until one shape outnumbers it. A narrower shape counts for more, as in bigeminy."""
    sharpness, total, best, rival = np.zeros(_SLOTS), 0.0, UNKNOWN, UNKNOWN
    for slot in range(LEARNT, _SLOTS):
        low = high = 1e-30
        for bands in energies[slot]:
            low, high = low + bands[0] + bands[1], high + bands[2] + bands[3]
        sharpness[slot] = high / low
        if kinds[slot] == 0:
            total, best = total + counts[slot], slot if counts[slot] > counts[best] else best
        elif counts[slot] > counts[rival]:
            rival = slot
    if counts[best] == 0 or counts[rival] * min(max(sharpness[rival] / sharpness[best], 0.4), 2.5) > 1.2 * total:
        return rival
    return present if kinds[present] == 0 and 1.2 * counts[present] > counts[best] else best


@kernel()
def _sort(
    means: Singles,
    counts: NDArray[np.float64],
    weights: NDArray[np.float64],
    dominant: int,
    before: int,
    lead: int,
    kinds: NDArray[np.int64],
    peaks: NDArray[np.int64],
) -> None:
    """Set each shape's kind and R peak. Shapes of the dominant kind share one peak, which moves only with cause."""
    wave, held = means[dominant, lead, BANDS], HALF + peaks[dominant]
    top, most = _main_peak(wave, 1, len(wave) - 1)
    near, height = _main_peak(wave, max(held - 1, 1), min(held + 2, len(wave) - 1))
    stays = before != UNKNOWN and kinds[dominant] == 0 and 1.3 * height > most
    peaks[dominant] = (near if stays else top) - HALF
    for slot in range(LEARNT, _SLOTS):
        if counts[slot] > 0 and slot != dominant:
            correlation, shift = _correlation(means[dominant], means[slot], weights)
            kinds[slot] = correlation < _ALIKE
            own = _main_peak(means[slot, lead, BANDS], 1, len(wave) - 1)[0] - HALF
            peaks[slot] = own if kinds[slot] else min(max(peaks[dominant] + shift, 1 - HALF), HALF - 1)
    kinds[dominant] = 0


@kernel()
def _main_peak(wave: Singles, first: int, stop: int) -> tuple[int, float]:
    """Return the highest peak of either sign, and its height. A late one counts for less: it is a wide beat's S."""
    top, most = (first + stop) // 2, 0.0
    for t in range(first, stop):
        height = abs(wave[t]) * math.exp(-max(t - HALF + _EARLY, 0) / _LATE)
        if height > most and wave[t] * (wave[t] - wave[t - 1]) >= 0 <= wave[t] * (wave[t] - wave[t + 1]):
            top, most = t, height
    return top, most


@kernel(fastmath=True)
def _correlation(a: Singles, b: Singles, weights: NDArray[np.float64]) -> tuple[float, int]:
    """Return the best weighted correlation of two shapes, and how many samples later ``b`` then lies."""
    length, best, best_shift = len(TAPER), -1.0, 0
    products, squares = np.zeros((2 * _SHIFT + 1, length), np.float32), np.zeros((2, length), np.float32)
    for lead in range(len(a)):
        for band in range(BANDS):
            x, y, weight = a[lead, band], b[lead, band], np.float32(weights[lead, band])
            for t in range(length):
                squares[0, t] += weight * x[t] ** 2
                squares[1, t] += weight * y[t] ** 2
            for shift in range(-_SHIFT, _SHIFT + 1):
                row, early, late = products[_SHIFT + shift], x[max(0, -shift) :], y[max(0, shift) :]
                for t in range(length - abs(shift)):
                    row[t] += weight * early[t] * late[t]
    for shift in range(-_SHIFT, _SHIFT + 1):
        xy, xx, yy = 0.0, 1e-20, 1e-20
        for t in range(length - abs(shift)):
            at = t + max(0, -shift)
            xy += TAPER[at] * products[_SHIFT + shift, t]
            xx, yy = xx + TAPER[at] * squares[0, at], yy + TAPER[at] * squares[1, at + shift]
        if xy / math.sqrt(xx * yy) > best:
            best, best_shift = xy / math.sqrt(xx * yy), shift
    return best, best_shift
