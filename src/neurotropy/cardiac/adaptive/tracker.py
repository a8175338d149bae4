"""Follow the beats through one window of ECG: weigh the candidates, choose among them, and learn from the chosen."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.adaptive.bands import BANDS, HALF, RATE, Bands, Singles, noise_energy
from neurotropy.cardiac.adaptive.rhythm import Rhythm
from neurotropy.cardiac.adaptive.shapes import LEARNT, UNKNOWN, WIDE, Shapes
from neurotropy.compiled import kernel

MARGIN = RATE  # samples at each end of a window that only serve the filters and the noise estimate
_LEAST, _APART = -5.0, 6  # a candidate has this evidence, and none better of its kind within this many samples
# Noise that rivals the beats also mimics them. This is its cost in log odds, to a dominant beat and to another,
# and to another for each log unit by which it is the smaller.
_DOMINANT_COST, _OTHER_COST, _SMALL_COST = 4.0, 18.0, 15.0
# A new wide beat may be motion, if the lowest band is noisy; or a T wave, if its log amplitude is under this.
_MOTION_COST, _T_WAVE_COST, _T_WAVE_SIZE = 5.0, 12.0, -1.1
# Beats this few samples apart pass for noise until their shape is known, so they are first sought in less of it.
_RACING, _RACING_NOISE = 0.45 * RATE, 0.4
_SURE, _CLEAR = 0.9, 1.0  # the probability and evidence with which a beat may start a shape


class Choice(NamedTuple):
    """The beats chosen in a window: rows of ``beats`` are (time, kind, size); ``t`` counts from the window's start."""

    beats: NDArray[np.float64]
    t: NDArray[np.int64]
    slots: NDArray[np.intp]
    evidence: NDArray[np.float64]
    probability: NDArray[np.float64]
    between: NDArray[np.float64]  # how far the best fit lies past ``t``, as a fraction of a sample

    def only(self, which: NDArray[np.bool_]) -> Self:
        columns: list[Any] = [column[which] for column in self]
        return type(self)(*columns)


class Tracker:
    def __init__(self, level: Singles) -> None:
        self.shapes, self.rhythm = Shapes(level), Rhythm()

    @classmethod
    def learnt_from(cls, bands: Bands) -> Self:
        """Learn from nothing: start from the usual peak energy, and go over the window three times."""
        tracker = cls(_peak_energy(bands))
        for lesson in range(3):
            noise = tracker.noise(bands)
            choice = tracker.choose(bands, noise if lesson else _RACING_NOISE * noise)
            if not lesson and not _is_racing(choice.t):
                choice = tracker.choose(bands, noise)
            tracker.learn(bands, noise, choice)
            tracker.rhythm.rewind()
            counts = tracker.shapes.counts
            counts[counts < min(1.5, counts.max())] = 0  # a shape seen once would only find itself again
        return tracker

    def noise(self, bands: Bands) -> Singles:
        return noise_energy(bands.energy, bands.live, self.shapes.level)

    def choose(self, bands: Bands, noise: Singles) -> Choice:
        self.shapes.weigh(noise, bands.live)
        slots, odds = self.shapes.evidence(bands, noise)
        t, rows, between = _peaks(odds, self.shapes.kinds[slots], bands.live)
        slots = slots[rows]
        candidates, cost = _describe(*bands[1:4], noise, self.shapes.level, t, slots, self.shapes.kinds[slots])
        evidence = odds[rows, t] - cost
        chosen, probability = self.rhythm.choose(candidates, evidence, bands.origin + odds.shape[1] - MARGIN)
        return Choice(candidates[chosen], t[chosen], slots[chosen], evidence[chosen], probability, between[chosen])

    def learn(self, bands: Bands, noise: Singles, choice: Choice) -> None:
        """Update the shapes and the rhythm. A beat that starts a shape gets its slot in ``choice``."""
        shapes, from_nothing = self.shapes, not self.shapes.counts.any()
        for i, (t, slot) in enumerate(zip(choice.t.tolist(), choice.slots.tolist(), strict=True)):
            if from_nothing:
                t, slot = self._best_near(bands, noise, t)
            if slot < LEARNT and choice.probability[i] > _SURE and (from_nothing or choice.evidence[i] > _CLEAR):
                slot = choice.slots[i] = shapes.add()
            if slot >= LEARNT:
                shapes.update(bands, noise, t, slot, choice.probability[i])
        shapes.review(choice.slots)
        if not from_nothing:  # the kinds were not yet known
            self.rhythm.learn(choice.beats)

    def _best_near(self, bands: Bands, noise: Singles, t: int) -> tuple[int, int]:
        near = slice(t - HALF - _APART, t + HALF + _APART + 1)
        part = bands._replace(**{name: getattr(bands, name)[..., near].copy() for name in ("waves", "energy", "live")})
        slots, odds = self.shapes.evidence(part, noise[..., near].copy())
        odds[UNKNOWN] -= 2
        row, shift = divmod(int(odds[:, HALF:-HALF].argmax()), 2 * _APART + 1)
        return (t + shift - _APART, int(slots[row])) if slots[row] >= LEARNT else (t, UNKNOWN)


def _is_racing(t: NDArray[np.int64]) -> bool:
    if len(t) < 6:
        return False
    short, long = np.quantile(np.diff(t), [0.2, 0.8])
    return bool(long < min(_RACING, 1.2 * short))


def _peak_energy(bands: Bands) -> Singles:
    """Return the median, over pieces of 2 s, of the highest energy in each live lead and band."""
    level = np.zeros(bands.energy.shape[:2], np.float32)
    for lead, (energy, live) in enumerate(zip(bands.energy, bands.live, strict=True)):
        if count := int(np.count_nonzero(live)):
            starts = np.linspace(0, count, max(count // (2 * RATE), 1), endpoint=False, dtype=np.intp)
            level[lead] = np.median(np.maximum.reduceat(energy[:, live], starts, axis=1), axis=1)
    return level


@kernel(fastmath=True)
def _peaks(
    odds: Singles, kinds: NDArray[np.int64], live: NDArray[np.bool_]
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    """Return the sample, the row and the fraction of a sample of each peak in the best odds of each kind."""
    length, count = odds.shape[1], 0
    best = np.full((2, length), 2 * _LEAST, np.float32)
    times, rows, between = np.empty(length, np.int64), np.empty(length, np.int64), np.empty(length)
    for row in range(len(odds)):
        top = best[kinds[row]]
        for t in range(length):
            top[t] = max(top[t], odds[row, t])
    for t in range(MARGIN, length - MARGIN):
        for kind in range(2):
            value = best[kind, t]
            is_peak = value > _LEAST and best[kind, t - 1] < value >= best[kind, t + 1]
            for away in range(2, _APART + 1 if is_peak else 0):
                is_peak &= best[kind, t - away] < value >= best[kind, t + away]
            for row in range(len(odds) if is_peak and live[:, t].any() else 0):
                if kinds[row] == kind and odds[row, t] == value:
                    rise, fall = value - odds[row, t - 1], value - odds[row, t + 1]
                    between[count] = (rise - fall) / max(rise + fall, 1e-3) / 2  # on a plateau, the sum rounds to 0
                    times[count], rows[count] = t, row
                    count += 1
                    break
    return times[:count], rows[:count], between[:count]


@kernel(fastmath=True)
def _describe(
    energy: Singles,
    live: NDArray[np.bool_],
    origin: int,
    noise: Singles,
    level: Singles,
    times: NDArray[np.int64],
    slots: NDArray[np.intp],
    kinds: NDArray[np.int64],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return each candidate's time, kind and log amplitude against a dominant beat; and what the noise costs it."""
    candidates, cost = np.empty((len(times), 3)), np.empty(len(times))
    for i, t in enumerate(times):
        seen, usual, least_share, least_low = 1e-9, 1e-9, 1.0, 1.0
        for lead in range(len(energy)):
            share = 0.0
            for band in range(BANDS if live[lead, t] else 0):
                both = level[lead, band] + noise[lead, band, t]
                share += noise[lead, band, t] / both / BANDS
                if band > 0:  # T waves fill the lowest band
                    seen, usual = seen + energy[lead, band, t] / both, usual + level[lead, band] / both
            if live[lead, t]:
                least_share = min(least_share, share)
                least_low = min(least_low, noise[lead, 0, t] / (level[lead, 0] + noise[lead, 0, t]))
        candidates[i, 0], candidates[i, 1], candidates[i, 2] = origin + t, kinds[i], math.log(seen / usual) / 2
        cost[i] = least_share * (_OTHER_COST + _SMALL_COST * max(-candidates[i, 2], 0) if kinds[i] else _DOMINANT_COST)
        if slots[i] == WIDE:
            cost[i] += _MOTION_COST * least_low + _T_WAVE_COST * max(_T_WAVE_SIZE - candidates[i, 2], 0)
    return candidates, cost
