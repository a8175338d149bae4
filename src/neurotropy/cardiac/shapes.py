"""The shapes of a recording's beats: learnt from it, kept current, and sorted into dominant and other."""

import math

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.bands import BANDS, HALF, TAPER, Bands, Floats, likelihood_ratios
from neurotropy.compiled import kernel

# Slot 0 is a beat of unknown shape, and slot 1 the dominant shape grown faint. Learnt shapes follow.
UNKNOWN, FAINT, LEARNT, _SLOTS = 0, 1, 2, 10
_UNKNOWN_ENERGY, _FAINT_GAIN = 0.6, 0.3
_UNKNOWN_BIAS, _FAINT_BIAS, _OTHER_BIAS = 1.3, -3.0, 1.0  # log odds
_MEMORY, _DRIFT, _JITTER = 0.99, 0.003, 0.08  # per beat: of the counts; of a shape's energy, lasting and passing
ALIKE = 0.85  # the correlation from which two shapes are of one kind
_SHIFT = 6  # samples by which two shapes may be out of line


class Shapes:
    """Each shape has a mean (leads, bands + 1, time), a variance, a count of recent beats, and a kind (0: dominant).

    ``level`` (leads, bands) is the energy of a present dominant beat. R peaks lie ``peaks`` samples from the centres,
    on the lead ``lead``.
    """

    def __init__(self, level: Floats) -> None:
        leads = len(level)
        self.means = np.zeros((_SLOTS, leads, BANDS + 1, len(TAPER)), np.float32)
        self.variances = np.zeros((_SLOTS, leads, BANDS + 1), np.float32)
        self.counts = np.zeros(_SLOTS)
        self.kinds = np.ones(_SLOTS, np.int64)
        self.peaks = np.zeros(_SLOTS, np.int64)
        self.dominant, self.lead = UNKNOWN, 0
        self.clarity = np.ones(leads)
        self._weights = np.ones((leads, BANDS))
        self._set_level(level)

    def evidence(self, bands: Bands, noise: Floats) -> tuple[NDArray[np.intp], Floats]:
        """Return the slots in use, and the log odds of a beat of each at each sample."""
        slots, bias = _in_use(self.counts, self.kinds)
        ratios = likelihood_ratios(*bands[:3], noise, self.means[slots], self.variances[slots])
        evidence = np.log(ratios, out=ratios).sum(axis=1)
        evidence *= math.sqrt(2 / len(self.level))  # leads are far from independent
        evidence += bias
        return slots, evidence

    def add(self) -> int:
        """Start a shape in the least used slot."""
        slot = LEARNT + int(self.counts[LEARNT:].argmin())
        self.counts[slot], self.means[slot], self.variances[slot] = 0, 0, self.variances[UNKNOWN]
        return slot

    def update(self, bands: Bands, noise: Floats, t: int, slot: int, weight: float) -> None:
        """Move a shape towards the beat at ``t``."""
        _kalman_step(bands.waves, bands.live, noise, t, self.means, self.variances, self.counts, slot, weight)

    def review(self, noise: Floats, live: NDArray[np.bool_], used: NDArray[np.intp]) -> None:
        """After the beats of one step, of the slots ``used``: settle the dominant shape, kinds, level and R peaks."""
        if not self.counts.any():
            return
        energies = np.square(self.means) @ TAPER + self.variances
        before, self.dominant = self.dominant, _dominant(self.counts, self.kinds, energies, self.dominant)
        level = energies[self.dominant, :, :BANDS]
        self._weights = 1 / (noise[:, :, ::16].mean(axis=2) + 0.1 * level).astype(np.float64)
        self.clarity = (level * self._weights).sum(axis=1) * live.any(axis=1)
        self.lead = _clearest(self.clarity, self.lead)
        _sort(self.means, self.counts, self._weights, self.dominant, before, self.lead, self.kinds, self.peaks)
        alike = used[self.kinds[used] == 0]
        present = np.bincount(alike).argmax() if len(alike) else self.dominant
        self._set_level(energies[present if present >= LEARNT else self.dominant, :, :BANDS])
        self.means[FAINT], self.peaks[FAINT] = _FAINT_GAIN * self.means[self.dominant], self.peaks[self.dominant]
        self.variances[FAINT], self.kinds[FAINT] = _FAINT_GAIN**2 * 0.1 * energies[self.dominant], 0

    def likeness(self, bands: Bands, t: int, slot: int) -> float:
        """Return the correlation of the beat at ``t`` with a shape, over the leads and bands that are clear."""
        beat = bands.waves[:, :, t - HALF : t + HALF + 1].copy()
        return _correlation(self.means[slot], beat, self._weights * bands.live[:, t, None])[0]

    def _set_level(self, level: Floats) -> None:
        self.level = np.ascontiguousarray(level)
        self.variances[UNKNOWN, :, :BANDS] = _UNKNOWN_ENERGY * level


@kernel()
def _in_use(counts: NDArray[np.float64], kinds: NDArray[np.int64]) -> tuple[NDArray[np.intp], Floats]:
    slots, bias, totals, used = np.zeros(_SLOTS, np.intp), np.empty((_SLOTS, 1), np.float32), np.ones(2), LEARNT
    slots[FAINT], bias[UNKNOWN, 0], bias[FAINT, 0] = FAINT, _UNKNOWN_BIAS, _FAINT_BIAS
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
    waves: Floats,
    live: NDArray[np.bool_],
    noise: Floats,
    t: int,
    means: Floats,
    variances: Floats,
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
def _dominant(counts: NDArray[np.float64], kinds: NDArray[np.int64], energies: Floats, present: int) -> int:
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


def _clearest(clarity: NDArray[np.float64], present: int) -> int:
    """Choose the first lead that is nearly the clearest. Each change moves the R peaks, so change seldom."""
    least = 0.4 * clarity.max()
    return present if clarity[present] >= least else int(np.argmax(clarity >= 2 * least))


@kernel()
def _sort(
    means: Floats,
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
    top = largest_peak(wave, 1, len(wave) - 1)
    near = largest_peak(wave, max(held - 1, 1), min(held + 2, len(wave) - 1))
    stays = before != UNKNOWN and kinds[dominant] == 0 and 1.3 * abs(wave[near]) > abs(wave[top])
    peaks[dominant] = (near if stays else top) - HALF
    for slot in range(LEARNT, _SLOTS):
        if counts[slot] > 0 and slot != dominant:
            correlation, shift = _correlation(means[dominant], means[slot], weights)
            kinds[slot] = correlation < ALIKE
            own = largest_peak(means[slot, lead, BANDS], 1, len(wave) - 1) - HALF
            peaks[slot] = own if kinds[slot] else min(max(peaks[dominant] + shift, 1 - HALF), HALF - 1)
    kinds[dominant] = 0


@kernel()
def largest_peak(wave: Floats, first: int, stop: int) -> int:
    top = first
    for t in range(first, stop):
        if abs(wave[t]) > abs(wave[top]):
            top = t
    return top


@kernel(fastmath=True)
def _correlation(a: Floats, b: Floats, weights: NDArray[np.float64]) -> tuple[float, int]:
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
