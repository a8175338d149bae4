"""Follow the beats through one window of ECG: weigh the candidates, choose among them, and learn from the chosen."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.adaptive.bands import BANDS, HALF, RATE, Bands, Singles, noise_energy
from neurotropy.cardiac.adaptive.rhythm import Rhythm
from neurotropy.cardiac.adaptive.shapes import LEARNT, NEW, UNKNOWN, WIDE, Shapes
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
_UNWEIGHED = MARGIN - _APART  # samples at each end of a window that need no odds
_HOPELESS = -20.0  # evidence, after its costs, that no rhythm can make a beat of
_SURE, _CLEAR = 0.9, 1.0  # the probability and evidence with which a beat may start a shape
_EVIDENCE, _SLOT, _BETWEEN = 3, 4, 5  # the further columns of a candidate


class Choice(NamedTuple):
    """The beats chosen in a window: rows of ``beats`` start (time, kind, size); ``t`` counts within the window."""

    beats: NDArray[np.float64]
    t: NDArray[np.int64]
    slots: NDArray[np.intp]
    evidence: NDArray[np.float64]
    probability: NDArray[np.float64]
    between: NDArray[np.float64]  # how far the best fit lies past ``t``, as a fraction of a sample

    def only(self, which: NDArray[np.bool_] | slice) -> Self:
        columns: list[Any] = [column[which] for column in self]
        return type(self)(*columns)


class Tracker:
    def __init__(self, level: Singles) -> None:
        self.shapes, self.rhythm = Shapes(level), Rhythm()

    @classmethod
    def learnt_from(cls, bands: Bands, boldness: float = 0.0) -> Self:
        """Learn from nothing: start from the usual peak energy, and go over the window three times.

        ``boldness`` is added meanwhile to the log odds of every candidate, so that beats in noise get to teach.
        """
        tracker = cls(_peak_energy(bands, 0.25 if boldness else 0.5))  # in much noise, most peaks are not beats
        for lesson in range(3):
            noise = tracker.noise(bands)
            choice = None
            if lesson == 0:
                choice = tracker.choose(bands, _RACING_NOISE * noise, boldness)
            if choice is None or not _is_racing(choice.t):
                choice = tracker.choose(bands, noise, boldness)
            tracker.learn(bands, noise, choice)
            tracker.rhythm.rewind()
            counts = tracker.shapes.counts
            counts[counts < min(1.5, counts.max())] = 0  # a shape seen once would only find itself again
        return tracker

    def noise(self, bands: Bands) -> Singles:
        return noise_energy(bands.energy, bands.live, self.shapes.level)

    def choose(self, bands: Bands, noise: Singles, boldness: float = 0.0) -> Choice:
        shapes = self.shapes
        shapes.weigh(noise, bands.live)
        slots, odds = shapes.evidence(bands, noise, _UNWEIGHED)
        found = _candidates(odds, slots, shapes.kinds, *bands[1:4], noise, shapes.level)
        end = bands.origin + bands.live.shape[1] - MARGIN
        chosen, probability = self.rhythm.choose(found, boldness, end)
        rows = found[chosen]
        t, slots = rows[:, 0].astype(np.int64) - bands.origin, rows[:, _SLOT].astype(np.intp)
        return Choice(rows, t, slots, rows[:, _EVIDENCE], probability, rows[:, _BETWEEN].copy())

    def learn(self, bands: Bands, noise: Singles, choice: Choice) -> None:
        """Update the shapes and the rhythm. A beat that starts a shape gets its slot in ``choice``."""
        if not np.count_nonzero(self.shapes.counts):
            self._learn_first_shapes(bands, noise, choice)
            return  # the beats' kinds were not yet known, so they teach no rhythm
        if len(choice.t) and choice.slots.min() < LEARNT:
            choice.slots[(choice.slots < LEARNT) & (choice.probability > _SURE) & (choice.evidence > _CLEAR)] = NEW
        self.shapes.update(bands, noise, choice.t, choice.slots, choice.probability)
        self.shapes.review(choice.slots)
        self.rhythm.learn(choice.beats)

    def _learn_first_shapes(self, bands: Bands, noise: Singles, choice: Choice) -> None:
        """Match each beat with the shapes that those before it have started."""
        for i, t in enumerate(choice.t.tolist()):
            t, slot = self._best_near(bands, noise, t)
            is_new = slot < LEARNT and choice.probability[i] > _SURE
            slots = np.array([NEW if is_new else slot])
            self.shapes.update(bands, noise, np.array([t]), slots, choice.probability[i : i + 1])
            if is_new:
                choice.slots[i] = slots[0]
        self.shapes.review(choice.slots)

    def _best_near(self, bands: Bands, noise: Singles, t: int) -> tuple[int, int]:
        near = np.s_[..., t - HALF - _APART : t + HALF + _APART + 1]
        part = Bands(bands.waves[near].copy(), bands.energy[near].copy(), bands.live[near].copy(), *bands[3:])
        slots, odds = self.shapes.evidence(part, noise[near].copy(), HALF)
        odds[UNKNOWN] -= 2
        row, shift = divmod(int(odds.argmax()), 2 * _APART + 1)
        if slots[row] < LEARNT:
            return t, UNKNOWN
        return t + shift - _APART, int(slots[row])


def _is_racing(t: NDArray[np.int64]) -> bool:
    if len(t) < 6:
        return False
    intervals = np.sort(np.diff(t))
    short, long = np.interp([0.2, 0.8], np.linspace(0, 1, len(intervals)), intervals)
    return bool(long < min(_RACING, 1.2 * short))


def _peak_energy(bands: Bands, quantile: float) -> Singles:
    """Return a quantile, over pieces of 2 s, of the highest energy in each live lead and band."""
    level = np.zeros(bands.energy.shape[:2], np.float32)
    for lead, (energy, live) in enumerate(zip(bands.energy, bands.live, strict=True)):
        if count := int(np.count_nonzero(live)):
            starts = np.linspace(0, count, max(count // (2 * RATE), 1), endpoint=False, dtype=np.intp)
            level[lead] = np.quantile(np.maximum.reduceat(energy[:, live], starts, axis=1), quantile, axis=1)
    return level


@kernel(fastmath=True)
def _candidates(
    odds: Singles,
    slots: NDArray[np.intp],
    kinds: NDArray[np.int64],
    energy: Singles,
    live: NDArray[np.bool_],
    origin: int,
    noise: Singles,
    level: Singles,
) -> NDArray[np.float64]:
    """Return a row for each peak in the best ``odds`` (slots, time) of each kind, in order of time.

    Its columns are the time in the stream, the kind, the log amplitude against a dominant beat, the evidence, the slot,
    and the fraction of a sample by which the best fit lies later.
    """
    length, count = odds.shape[1], 0
    best, is_peak = np.empty((2, length), np.float32), np.empty((2, length), np.bool_)
    for kind in range(2):
        _mark_peaks(odds, slots, kinds, kind, best[kind], is_peak[kind])
    found = np.empty((length // 2, _BETWEEN + 1))
    for t in range(_APART, length - _APART):
        if not is_peak[0, t] | is_peak[1, t]:
            continue
        for kind in range(2):
            value, leads = best[kind, t], is_peak[kind, t]
            for away in range(2, _APART + 1):
                leads &= (best[kind, t - away] < value) & (value >= best[kind, t + away])
            if not leads:
                continue
            row = 0
            while row < len(slots) - 1 and (kinds[slots[row]] != kind or odds[row, t] != value):
                row += 1
            size, cost = _size_and_cost(energy, live, noise, level, t + _UNWEIGHED, slots[row], kind)
            if value - cost > _HOPELESS:
                rise, fall = value - odds[row, t - 1], value - odds[row, t + 1]
                found[count, 0], found[count, 1], found[count, 2] = origin + _UNWEIGHED + t, kind, size
                found[count, _EVIDENCE], found[count, _SLOT] = value - cost, slots[row]
                found[count, _BETWEEN] = (rise - fall) / max(rise + fall, 1e-3) / 2  # on a plateau, the sum is 0
                count += 1
    return found[:count]


@kernel(fastmath=True, inline=True)
def _mark_peaks(
    odds: Singles,
    slots: NDArray[np.intp],
    kinds: NDArray[np.int64],
    kind: int,
    best: Singles,
    is_peak: NDArray[np.bool_],
) -> None:
    """Fill ``best`` with the highest odds of one kind at each sample, and mark where they top both neighbours."""
    for t in range(len(best)):
        best[t] = 2 * _LEAST
    for row in range(len(slots)):
        if kinds[slots[row]] == kind:
            own = odds[row]
            for t in range(len(best)):
                best[t] = max(best[t], own[t])
    for t in range(len(best) - 2):
        is_peak[t + 1] = (best[t + 1] > max(best[t], np.float32(_LEAST))) & (best[t + 1] >= best[t + 2])


@kernel(fastmath=True, inline=True)
def _size_and_cost(
    energy: Singles, live: NDArray[np.bool_], noise: Singles, level: Singles, t: int, slot: int, kind: int
) -> tuple[float, float]:
    """Return a candidate's log amplitude against a dominant beat, and what the noise costs it in log odds."""
    seen, usual, least_share, least_low, is_live = 1e-9, 1e-9, 1.0, 1.0, False
    for lead in range(len(energy)):
        if not live[lead, t]:
            continue
        share = 0.0
        for band in range(BANDS):
            weight = 1 / (level[lead, band] + noise[lead, band, t])
            share += noise[lead, band, t] * weight / BANDS
            if band == 0:  # motion and T waves fill the lowest band
                least_low = min(least_low, noise[lead, band, t] * weight)
            else:
                seen, usual = seen + energy[lead, band, t] * weight, usual + level[lead, band] * weight
        least_share, is_live = min(least_share, share), True
    size, cost = math.log(seen / usual) / 2, least_share * _DOMINANT_COST
    if kind:
        cost = least_share * (_OTHER_COST + _SMALL_COST * max(-size, 0.0))
    if slot == WIDE:
        cost += _MOTION_COST * least_low + _T_WAVE_COST * max(_T_WAVE_SIZE - size, 0.0)
    if not is_live:
        cost = 1e9
    return size, cost
