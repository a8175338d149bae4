"""The shapes of a recording's beats: learnt from it, kept current, and sorted into dominant and other."""

import math

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.adaptive.bands import BANDS, HALF, TAPER, Bands, Singles, likelihood_ratios
from neurotropy.compiled import kernel

# The first slots are a beat of unknown shape, a wide one, and the dominant shape grown faint. Learnt shapes follow.
UNKNOWN, WIDE, FAINT, LEARNT, _SLOTS = 0, 1, 2, 3, 11
NEW = -1
_WIDE_ENERGY = (2.5, 0.8, 0.08, 0.02)  # in each band, against a dominant beat's
_UNKNOWN_ENERGY, _FAINT_GAIN = 0.6, 0.3
_FAINT_VARIANCE = 0.1 * _FAINT_GAIN**2
_BIASES, _OTHER_BIAS = (
    (3.0, 1.5, -6.0),
    1.0,
)  # log odds: of the first three slots, and of a learnt shape of another kind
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

    def evidence(self, bands: Bands, noise: Singles, margin: int) -> tuple[NDArray[np.intp], Singles]:
        """Return the slots in use, and the log odds of a beat of each at each sample but ``margin`` at each end."""
        slots = _in_use(self.counts)
        ratios = likelihood_ratios(*bands[:3], noise, self.means, self.variances, slots, margin)
        return slots, _fuse(np.log(ratios, out=ratios), self._votes, slots, self.counts, self.kinds)

    def weigh(self, noise: Singles, live: NDArray[np.bool_]) -> None:
        """Judge the leads by this window. The clearest two count in full, and the others by how near they come."""
        self.lead, self.sharpness = _weigh(self.level, noise, live, self.lead, self._weights, self.clarity, self._votes)

    def update(
        self,
        bands: Bands,
        noise: Singles,
        times: NDArray[np.int64],
        slots: NDArray[np.intp],
        weights: NDArray[np.float64],
    ) -> None:
        """Move each beat's shape towards it. One whose slot is `NEW` starts a shape, and gets that slot."""
        _update(bands.waves, bands.live, noise, times, slots, weights, self.means, self.variances, self.counts)

    def review(self, used: NDArray[np.intp]) -> None:
        """After the beats of one step, of the slots ``used``: settle the dominant shape, kinds, level and R peaks."""
        if not np.count_nonzero(self.counts):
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
    """Return the expected energy of a beat of each shape: (slots, leads, bands + 1)."""
    energies = np.empty(variances.shape, np.float32)
    for slot in range(_SLOTS):
        for lead in range(means.shape[1]):
            for band in range(BANDS + 1):
                mean, energy = means[slot, lead, band], variances[slot, lead, band]
                for k in range(len(TAPER)):
                    energy += TAPER[k] * mean[k] * mean[k]
                energies[slot, lead, band] = energy
    return energies


@kernel()
def _weigh(
    level: Singles,
    noise: Singles,
    live: NDArray[np.bool_],
    present: int,
    weights: NDArray[np.float64],
    clarity: NDArray[np.float64],
    votes: Singles,
) -> tuple[int, float]:
    """Set each band's weight, and each lead's clarity and votes. Return the lead for the R peaks, and the sharpness.

    That lead is the first that is nearly the clearest. Each change moves the R peaks, so it changes seldom.
    """
    best = sharpness = total = 1e-30
    for lead in range(len(level)):
        clarity[lead], alive = 0, 0
        for t in range(live.shape[1]):
            alive += live[lead, t]
        for band in range(BANDS):
            summed = count = 0.0
            for t in range(0, noise.shape[2], 16):
                summed, count = summed + noise[lead, band, t], count + 1
            weights[lead, band] = 1 / (summed / count + 0.1 * level[lead, band])
            clarity[lead] += alive / live.shape[1] * level[lead, band] * weights[lead, band]
        sharpness += clarity[lead] * (level[lead, 2] + level[lead, 3]) / (level[lead, 0] + level[lead, 1] + 1e-30)
        best, total = max(best, clarity[lead]), total + clarity[lead]
    if clarity[present] < 0.4 * best:
        for lead in range(len(level) - 1, -1, -1):
            if clarity[lead] >= 0.8 * best:
                present = lead
    _share_votes(clarity, best, votes)
    return present, sharpness / total


@kernel(inline=True)
def _share_votes(clarity: NDArray[np.float64], best: float, votes: Singles) -> None:
    cast = 0.0
    for lead in range(len(votes)):
        clearer, share = 0, clarity[lead] / best
        for other in range(len(votes)):
            clearer += clarity[other] > clarity[lead]
        votes[lead] = share * share * share
        if clearer < 2 and share > 0:
            votes[lead] = 1
        cast += votes[lead]
    for lead in range(len(votes)):
        votes[lead] *= math.sqrt(2 / max(cast, 1.0))  # leads are far from independent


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
        if uses[slot] > uses[present]:
            present = slot
    if present < LEARNT:
        present = dominant
    peaks[FAINT], kinds[FAINT] = peaks[dominant], 0
    for lead in range(len(level)):
        for band in range(BANDS):
            level[lead, band] = energies[present, lead, band]
            variances[UNKNOWN, lead, band] = _UNKNOWN_ENERGY * level[lead, band]
            variances[WIDE, lead, band] = _WIDE_ENERGY[band] * level[lead, band]
        for band in range(BANDS + 1):
            variances[FAINT, lead, band] = _FAINT_VARIANCE * energies[dominant, lead, band]
            for k in range(len(TAPER)):
                means[FAINT, lead, band, k] = _FAINT_GAIN * means[dominant, lead, band, k]


def _in_use(counts: NDArray[np.float64]) -> NDArray[np.intp]:
    """Until a shape is learnt there is no level for a wide or a faint beat, and only the unknown one serves."""
    if learnt := counts.nonzero()[0].tolist():
        return np.array([UNKNOWN, WIDE, FAINT, *learnt])
    return np.array([UNKNOWN])


@kernel(fastmath=True)
def _fuse(
    logs: Singles, votes: Singles, slots: NDArray[np.intp], counts: NDArray[np.float64], kinds: NDArray[np.int64]
) -> Singles:
    """Sum ``logs`` (slots, leads, time) over the leads by their votes, and add how common each shape is in its kind."""
    odds = np.empty((len(slots), logs.shape[2]), np.float32)
    for row in range(len(slots)):
        slot, own = slots[row], odds[row]
        if slot < LEARNT:
            bias = _BIASES[slot]
        else:
            of_kind = 1.0
            for other in range(_SLOTS):
                of_kind += counts[other] * (kinds[other] == kinds[slot])
            bias = 0.5 * math.log((counts[slot] + 0.01) / of_kind) + _OTHER_BIAS * kinds[slot]
        for t in range(len(own)):
            own[t] = bias
        for lead in range(len(votes)):
            vote, lead_logs = votes[lead], logs[row, lead]
            for t in range(len(own)):
                own[t] += vote * lead_logs[t]
    return odds


@kernel(fastmath=True)
def _update(
    waves: Singles,
    live: NDArray[np.bool_],
    noise: Singles,
    times: NDArray[np.int64],
    slots: NDArray[np.intp],
    weights: NDArray[np.float64],
    means: Singles,
    variances: Singles,
    counts: NDArray[np.float64],
) -> None:
    for i in range(len(times)):
        if slots[i] == NEW:
            slots[i] = _clear_least_used(means, variances, counts)
        if slots[i] >= LEARNT:
            _kalman_step(waves, live, noise, times[i], means, variances, counts, slots[i], weights[i])


@kernel(inline=True)
def _clear_least_used(means: Singles, variances: Singles, counts: NDArray[np.float64]) -> int:
    slot = LEARNT
    for other in range(LEARNT, _SLOTS):
        if counts[other] < counts[slot]:
            slot = other
    counts[slot] = 0
    for lead in range(means.shape[1]):
        for band in range(BANDS + 1):
            variances[slot, lead, band] = variances[UNKNOWN, lead, band]
            for k in range(len(TAPER)):
                means[slot, lead, band, k] = 0
    return slot


@kernel(fastmath=True, inline=True)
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
        if not live[lead, t]:
            continue
        for band in range(BANDS + 1):
            beat, mean, left, own = waves[lead, band, t - HALF :], means[slot, lead, band], np.float32(0), np.float32(0)
            for k in range(len(TAPER)):
                left += TAPER[k] * (beat[k] - mean[k]) * (beat[k] - mean[k])
                own += TAPER[k] * mean[k] * mean[k]
            quiet, variance = noise[lead, band % BANDS, t], variances[slot, lead, band]  # the waveform takes band 0's
            if counts[slot] > 0:
                gain = variance / (variance + ((quiet + max(quiet, left)) / 2 + _JITTER * own) / weight)
            else:
                variance = max(variance, left - quiet)
                gain = variance / (variance + quiet)
            for k in range(len(TAPER)):
                mean[k] += np.float32(gain) * (beat[k] - mean[k])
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
        for lead in range(energies.shape[1]):
            low += energies[slot, lead, 0] + energies[slot, lead, 1]
            high += energies[slot, lead, 2] + energies[slot, lead, 3]
        sharpness[slot] = high / low
        if kinds[slot] == 0:
            total += counts[slot]
            if counts[slot] > counts[best]:
                best = slot
        elif counts[slot] > counts[rival]:
            rival = slot
    if counts[best] == 0 or counts[rival] * min(max(sharpness[rival] / sharpness[best], 0.4), 2.5) > 1.2 * total:
        return rival
    if kinds[present] == 0 and 1.2 * counts[present] > counts[best]:
        return present
    return best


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
    first = np.int64(1)  # as a literal, it would cost a compilation of its own
    top, most = _main_peak(wave, first, len(wave) - 1)
    near, height = _main_peak(wave, max(held - 1, 1), min(held + 2, len(wave) - 1))
    if before != UNKNOWN and kinds[dominant] == 0 and 1.3 * height > most:
        top = near
    peaks[dominant] = top - HALF
    for slot in range(LEARNT, _SLOTS):
        if counts[slot] > 0 and slot != dominant:
            correlation, shift = _correlation(means[dominant], means[slot], weights)
            kinds[slot] = correlation < _ALIKE
            if kinds[slot]:
                peaks[slot] = _main_peak(means[slot, lead, BANDS], first, len(wave) - 1)[0] - HALF
            else:
                peaks[slot] = min(max(peaks[dominant] + shift, 1 - HALF), HALF - 1)
    kinds[dominant] = 0


@kernel()
def _main_peak(wave: Singles, first: int | np.int64, stop: int) -> tuple[int, float]:
    """Return the highest peak of either sign, and its height. A late one counts for less: it is a wide beat's S."""
    top, most = int(first + stop) // 2, 0.0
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
                squares[0, t] += weight * x[t] * x[t]
                squares[1, t] += weight * y[t] * y[t]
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
