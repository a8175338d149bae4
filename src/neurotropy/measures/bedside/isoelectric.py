"""The guard of the measures of amplitude: mains hum or a heartbeat on a flat trace must not pass for brain activity.

Hum is known by its frequency, so a flat trace is measured without it, and flagged. A heartbeat cannot be told for
certain from sharp periodic discharges, so a trace that it dominates gets no value. Either must stand on a flat
background for a good part of the row. EEG that is active beneath its artifacts is measured as it is.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from neurotropy.compiled import kernel
from neurotropy.lanes import greater, lesser
from neurotropy.measures.flags import Flag, Flags, Floats, deliver
from neurotropy.measures.rows import Rows, once
from neurotropy.threads import map_threads

SUPPRESSION_MICROVOLTS = 5.0

_LEAST_SPAN = 0.01  # of EEG in µV; nor does any amplifier have less noise than this
_LEAST_RATE = 50  # in Hz; slower sampling shows neither hum nor a QRS complex
_LEAST_SHARE = 0.15  # of the row, in which an artifact must stand on a flat background
_FLAT = 2.5  # the most SD of a flat background, in µV
_TALL = 14  # in µV; a smaller heartbeat shows in many a healthy newborn's quiet spells
_MOST_LEFT = 20  # SD in µV; under taller spikes, which are the brain's own, more than this is no flat trace
_MAINS = (50, 60)
_LEAST_HUM = 1.0  # RMS in µV
_BEAT_SECONDS = (0.27, 2.0)  # 220 to 30 a minute
_QRS_SECONDS = 0.08  # the most that a QRS complex lasts at half its height
_MEDIAN_TO_SD = 1.4826  # of the moduli of normal noise
_CLEAR_SPIKE = 3.5  # in robust SDs of its surroundings


class GuardedRows(Rows):
    """Rows in µV, of which those that are flat under hum lose it, and those flat under a heartbeat are flagged.

    A heartbeat counts if it passes ``threshold``. EEG in volts would pass for deep suppression, so it is flagged
    too, unless the measure holds in ``any_unit``. A measure ``of_spikes`` keeps the rows that may hold a heartbeat,
    and `of_channels` flags its value as doubtful.
    """

    def __init__(
        self,
        x: ArrayLike,
        fs: float,
        *,
        min_length: int,
        threshold: float = SUPPRESSION_MICROVOLTS,
        any_unit: bool = False,
        of_spikes: bool = False,
    ) -> None:
        super().__init__(x, min_length=min_length)
        step = "guard", fs, threshold, self.length < min_length
        verdicts = once(x, step, lambda: self.map(lambda batch: _inspect(batch, fs, threshold)))
        self._doubtful = of_spikes & (verdicts == Flag.HEART_ARTIFACT)
        if not of_spikes:
            self.flags[verdicts == Flag.HEART_ARTIFACT] = Flag.HEART_ARTIFACT
        if not any_unit:
            self.flags[verdicts == Flag.NOT_MICROVOLTS] = Flag.NOT_MICROVOLTS
        self.lost_hum = verdicts == Flag.MAINS_REMOVED
        if self.lost_hum.any():
            self.data = self.data.copy()
            for i in np.flatnonzero(self.lost_hum):
                self.data[i] -= _hum(self.data[i], fs)

    def of_channels(self, name: str, measure: Callable[[Floats], float], *, reason: Flag = Flag.UNDEFINED) -> Floats:
        """Apply a measure to the sound channels of each (channels, time). ``reason`` explains its NaN."""
        *shape, channels = self.shape or (1,)
        count = math.prod(shape)

        data = self.data.reshape(count, channels, self.length)
        flags, lost_hum = self.flags.reshape(count, channels), self.lost_hum.reshape(count, channels)

        def of_group(i: int) -> tuple[float, int]:
            sound = flags[i] == Flag.OK
            beating = (flags[i] == Flag.HEART_ARTIFACT).sum()
            # Such channels are the flat ones, so the rest alone would flatter the brain.
            if beating and beating >= sound.sum() / 3:
                return np.nan, Flag.HEART_ARTIFACT
            if not sound.any() and len(set(flags[i])) == 1:
                return np.nan, flags[i, 0]
            if sound.sum() < 2:
                return np.nan, Flag.FEW_CHANNELS
            value = measure(data[i, sound])
            if np.isnan(value):
                return value, reason
            if self._doubtful.reshape(count, channels)[i].mean() >= 1 / 4:
                return value, Flag.HEART_ARTIFACT
            if not sound.all():
                return value, Flag.SOME_CHANNELS
            if lost_hum[i].any():
                return value, Flag.MAINS_REMOVED
            return value, Flag.OK

        both = np.array(list(map_threads(of_group, range(count))), np.float64).reshape(*shape, 2)
        return deliver(name, both[..., 0], both[..., 1].astype(np.uint8))

    def _explain(self, values: Floats, reason: Flag | Flags) -> Flags:
        flags = super()._explain(values, reason)
        lost_hum = self.lost_hum.reshape(-1, *[1] * (values.ndim - 1))
        return np.where(lost_hum & (flags == Flag.OK) & np.isfinite(values), Flag.MAINS_REMOVED, flags)


def _inspect(batch: Floats, fs: float, threshold: float) -> Floats:
    """Return each row's flag. Two quick tests of the whole batch spare ordinary EEG the close look."""
    in_microvolts = np.ptp(batch, axis=1) >= _LEAST_SPAN
    verdicts = np.where(in_microvolts, float(Flag.OK), float(Flag.NOT_MICROVOLTS))
    if fs < _LEAST_RATE or batch.shape[1] < round(fs):
        return verdicts
    hums, spikes = _may_hum(batch, fs), _may_beat(batch, fs, threshold)
    for i in np.flatnonzero(in_microvolts & (hums | spikes)):
        row = batch[i]
        if hums[i]:
            hum = _hum(row, fs)
            row = row - hum
            if _hides_flat_trace(hum, row, fs):
                verdicts[i] = Flag.MAINS_REMOVED
        if _beats_on_flat_trace(row, fs, threshold):
            verdicts[i] = Flag.HEART_ARTIFACT
    return verdicts


def _seconds(x: Floats, fs: float) -> Floats:
    """Return (..., whole seconds, samples)."""
    size = round(fs)
    return x[..., : x.shape[-1] // size * size].reshape(*x.shape[:-1], -1, size)


def _robust_sd(deviations: Floats) -> Floats:
    """Return the SD about 0 along the last axis, which brief spikes leave as it is."""
    middle = deviations.shape[-1] // 2
    return _MEDIAN_TO_SD * np.partition(np.abs(deviations), middle)[..., middle]


def _background(row: Floats, fs: float) -> Floats:
    """Return the robust SD of each second."""
    seconds = _seconds(row, fs)
    return _robust_sd(seconds - np.median(seconds, axis=1, keepdims=True))


@lru_cache(maxsize=16)
def _hum_shapes(fs: float, mains: int) -> Floats:
    """Return orthonormal columns that span a second of hum with its harmonics, whose size and phase may drift."""
    time = np.arange(round(fs)) / fs
    lines = [line for line in range(mains, 6 * mains, mains) if line <= fs / 2]
    if not lines and abs(fs - mains) > 30:  # an alias is taken for hum only above the EEG's own rhythms
        lines = [mains]
    waves = [wave(2 * np.pi * line * time) for line in lines for wave in (np.cos, np.sin)]
    if not waves:
        return np.zeros((len(time), 1))
    shapes = np.column_stack([wave * (time - 0.5) ** power for wave in waves for power in range(3)])
    return linalg.orth(shapes - shapes.mean(axis=0), rcond=1e-6)


def _hum_powers(x: Floats, fs: float) -> Floats:
    """Return the mean square of the hum at 50 and at 60 Hz, with shape (2, ..., seconds)."""
    seconds = _seconds(x, fs)
    weights = [seconds.reshape(-1, round(fs)) @ _hum_shapes(fs, mains) for mains in _MAINS]
    return np.reshape([np.einsum("ij,ij->i", each, each) for each in weights], (2, *seconds.shape[:-1])) / round(fs)


def _may_hum(batch: Floats, fs: float) -> NDArray[np.bool_]:
    """Say which rows have a line at one mains frequency. Broad noise, such as muscle, is as strong at the other."""
    powers = _hum_powers(batch, fs)
    is_line = (powers > _LEAST_HUM**2) & (powers > 3 * powers[::-1])
    return (is_line.mean(axis=2) >= _LEAST_SHARE).any(axis=0)


def _hum(row: Floats, fs: float) -> Floats:
    """Return the hum in a row, fitted a second at a time."""
    shapes = _hum_shapes(fs, _MAINS[_hum_powers(row, fs).sum(axis=1).argmax()])
    hum, whole = np.empty(len(row)), _seconds(row, fs)
    hum[-len(shapes) :] = shapes @ (row[-len(shapes) :] @ shapes)  # serves what is left after the whole seconds
    hum[: whole.size] = (whole @ shapes @ shapes.T).ravel()
    return hum


def _hides_flat_trace(hum: Floats, rest: Floats, fs: float) -> bool:
    background, strength = _background(rest, fs), _seconds(hum, fs).std(axis=1)
    is_flat = (background < _FLAT) & (background > _LEAST_SPAN)  # a tone without noise is no recording
    return bool((is_flat & (strength > np.maximum(1.5 * background, _LEAST_HUM))).mean() >= _LEAST_SHARE)


def _sharpness(x: Floats, fs: float) -> Floats:
    """Return how far each sample stands above those 30 ms to either side. A QRS complex keeps its height in this."""
    reach = round(0.03 * fs)
    sharpness = np.zeros(x.shape)
    sharpness[..., reach:-reach] = x[..., reach:-reach] - (x[..., : -2 * reach] + x[..., 2 * reach :]) / 2
    return sharpness


def _may_beat(batch: Floats, fs: float, threshold: float) -> NDArray[np.bool_]:
    """Say which rows often have a spike on a quiet second."""
    counts, second = np.zeros(len(batch)), round(fs)
    _count_spiky_seconds(batch, round(0.03 * fs), round(fs / _LEAST_RATE), threshold, np.empty(second), counts)
    seconds = batch.shape[1] // second
    return counts >= max(min(2, seconds / 3), seconds * _LEAST_SHARE / 2)


@kernel(fastmath={"nnan", "nsz"}, allocates=False)
def _count_spiky_seconds(
    batch: Floats, reach: int, stride: int, threshold: float, sizes: Floats, counts: Floats
) -> None:
    """Add to each row's count. ``sizes`` takes the modulus of one second's `_sharpness`.

    The robust SD of every ``stride``-th sample is under a limit if most of those samples are, so nothing is sorted.
    """
    length, second = batch.shape[1], len(sizes)
    for i in range(len(batch)):
        for first in range(0, length - second + 1, second):
            height = 0.0
            for j in range(second):
                at, size = first + j, 0.0
                if reach <= at < length - reach:
                    around = batch[i, np.uint64(at - reach)] + batch[i, np.uint64(at + reach)]
                    size = abs(batch[i, np.uint64(at)] - around / 2)
                sizes[j], height = size, greater(height, size)
            if height > threshold / 2:
                limit, under, taken = lesser(height / _CLEAR_SPIKE, greater(_FLAT, height / 8)), 0, 0
                for j in range(0, second, stride):
                    under, taken = under + (_MEDIAN_TO_SD * sizes[np.uint64(j)] < limit), taken + 1
                counts[i] += under > taken // 2


def _beats_on_flat_trace(row: Floats, fs: float, threshold: float) -> bool:
    """Say whether narrow spikes of one shape recur at a heart's pace, pass the threshold, and leave a flat trace."""
    beats = _find_spikes(row, fs)
    if len(beats) < 4:
        return False
    intervals = np.diff(beats)
    usual = int(np.median(intervals))
    if usual > _BEAT_SECONDS[1] * fs or (np.abs(intervals - usual) < 0.35 * usual).mean() < 0.4:
        return False

    lead = usual // 3
    centred = np.pad(row - np.median(row), (lead, usual), mode="edge")
    cycles = sliding_window_view(centred, usual)[beats]  # (beats, time), with the spike at `lead`
    passing = np.abs(cycles[:, lead]) >= threshold
    levels = np.median(cycles, axis=1)
    shape = np.median(cycles - levels[:, None], axis=0)
    height = abs(shape[lead])
    near = shape[max(0, lead - round(0.1 * fs)) : lead + round(0.1 * fs)] * np.sign(shape[lead])
    if passing.mean() < 0.02 or (near > height / 2).sum() > _QRS_SECONDS * fs:
        return False

    # The spikes must tower over what is left. A tall heartbeat varies enough to leave a trace of its own.
    left = (cycles - levels[:, None] - shape)[:, np.abs(shape) < height / 4]
    if not left.size:  # the shape never comes back to the baseline
        return False
    allowed = np.clip(height / 6, _FLAT / 2.5, np.clip(height / 12, _FLAT, _MOST_LEFT))
    is_flat = (left.std(axis=1) < allowed) & (np.abs(levels) < max(_FLAT, height / 4))
    count = is_flat.sum()
    share = count * usual / len(row)
    if height >= _TALL:
        return bool(count >= 4 and share >= _LEAST_SHARE)
    # A noisier background hides some beats, and is flat too if the row holds nothing else.
    is_quiet = _seconds(row, fs).std(axis=1) < 0.8 * _FLAT
    if is_quiet.mean() >= 0.9 and len(beats) >= 20 and len(beats) * usual >= 0.45 * len(row):
        return True
    return bool((count >= 4 and share >= 0.75) or (count >= 20 and share >= 0.45))  # fewer beats prove less


def _find_spikes(row: Floats, fs: float) -> NDArray[np.intp]:
    """Return the samples of the spikes that stand clear of their surroundings, of the prevailing size and sign."""
    sharpness = _sharpness(row, fs)
    spans = _seconds(sharpness, min(_BEAT_SECONDS[1] * fs, len(row)))
    # Every span holds a beat. The lower ones hold no burst as well.
    place, places = 0.2 * (len(spans) - 1), np.arange(len(spans))
    upward, downward = (np.interp(place, places, np.sort(tops)) for tops in (spans.max(axis=1), -spans.min(axis=1)))
    if downward > upward:
        sharpness = -sharpness
    size = max(upward, downward)
    spikes = scipy.signal.find_peaks(sharpness, height=0.6 * size, distance=_BEAT_SECONDS[0] * fs)[0]
    spreads = _robust_sd(_seconds(sharpness, fs))
    around = spreads[np.minimum(spikes // round(fs), len(spreads) - 1)]
    return spikes[(sharpness[spikes] > _CLEAR_SPIKE * around) & (sharpness[spikes] < 2.5 * size)]
