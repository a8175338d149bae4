"""Signs of a recording's equipment and artifacts, from a bounded sample of it. The checks compare groups by them.

Each sign looks for what the brain does not make (a line in the spectrum, fast bursts, one-sided swings at the front, a
pulse), so that EEG that is merely slower or larger does not pass for an artifact.
"""

import math
import re
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from neurotropy.cardiac.intervals import Intervals
from neurotropy.cleaning.pipeline import Cleaning
from neurotropy.cleaning.stretches import CleanSignal, Stretch
from neurotropy.measures.flags import Floats
from neurotropy.recordings.channels import electrodes
from neurotropy.recordings.runs import holds
from neurotropy.recordings.source import Source

# The columns that quality.csv gains. One that cannot be known is empty.
SIGNS = {
    "recorded_fs": "The rate in Hz before resampling.",
    "highpass": "The high-pass in Hz that the file states.",
    "lowpass": "The low-pass in Hz that the file states.",
    "notch": "The notch in Hz that the file states.",
    "resolution": "The µV from one stored value to the next, as stated or as the samples show; 0 if too fine to see.",
    "low_edge": "The Hz below which the cleaned spectrum falls away, or 0 if that is too low to see.",
    "high_edge": "The Hz by which it has fallen as steeply as only a filter makes it; else half the rate.",
    "amplitude": "The cleaned signal in µV RMS, from 0.5 Hz up.",
    "fast_amplitude": "The same from 20 Hz up.",
    "mains_50": "Lines at 50 Hz and its harmonics in µV RMS, after cleaning. Columns named `raw_` are before it.",
    "mains_60": "The same for 60 Hz.",
    "muscle_artifact": "Activity over 30 Hz that comes in bursts or lies over the 1/f line, in µV RMS.",
    "eye_artifact": "Large slow swings that are frontal or one-sided, in µV RMS at the foremost channels.",
    "eye_artifact_behind": "What reaches the channels behind the frontal ones.",
    "heart_artifact": "Spikes that recur at a heart's pace, in µV RMS.",
    "unsound_intervals": "The share of the intervals between beats or breaths that was left out.",
}
FAST = 20.0  # Hz

_ALSO_RAW = ("high_edge", "mains_50", "mains_60", "muscle_artifact", "eye_artifact", "heart_artifact")
_WINDOWS, _SECONDS, _FEWEST_SECONDS = 8, 8.0, 2.0
_MOST_CHANNELS = 10  # beside the foremost
_LOWEST_RATE = 50.0
_CLIFF = 1.32  # a fall of 8 dB within this ratio of frequencies is a cliff
_ROWS_FROM_THE_FRONT = (r"Fp", r"AF", r"F[\dz]")


class _Sample(NamedTuple):
    """Windows of a signal, as Fourier coefficients shaped (channels, windows, frequencies)."""

    channels: list[str]
    frequencies: Floats
    coefficients: NDArray[np.complex64]

    @property
    def seconds(self) -> float:
        return 1 / float(self.frequencies[1])

    def band(self, low: float, high: float, rate: float) -> Floats:
        """Return the windows filtered, and resampled to ``rate``."""
        inside = (self.frequencies >= low) & (self.frequencies < high)
        length = round(rate * self.seconds)
        kept = (self.coefficients * inside)[..., : length // 2 + 1]
        return np.asarray(fft.irfft(kept, length, norm="forward"))

    def power(self) -> Floats:
        """Return the µV² in each bin, shaped (channels, frequencies), under a Hann window."""
        c = self.coefficients
        tapered = c[..., 1:-1] - (c[..., :-2] + c[..., 2:]) / 2
        power = (tapered.real**2 + tapered.imag**2).mean(axis=1, dtype=np.float64) * 4 / 3
        return np.pad(power, ((0, 0), (1, 1)), mode="edge")


def signs(
    source: Source, signal: CleanSignal, cleaning: Cleaning, intervals: Iterable[Intervals] = ()
) -> dict[str, float]:
    """Return those of `SIGNS` that apply to this kind of signal, and for EEG the artifacts before cleaning too."""
    if flags := [each.flags for each in intervals]:
        unsound = np.concatenate(flags) != ""
        return {"unsound_intervals": float(unsound.sum() / max(1, len(unsound)))}
    eeg = [place for place, kind in enumerate(source.kinds) if kind == "eeg"]
    if not eeg:
        return {}
    found = {"recorded_fs": source.fs, **source.equipment._asdict()}
    length, places = _places(signal)
    if places and min(signal.fs, source.fs) >= _LOWEST_RATE:
        windows = np.stack([stretch.read(first, first + length) for stretch, first in places], axis=1)
        left = _measured(windows, signal.channels, signal.fs)
        raw = left
        if cleaning != Cleaning():
            starts = [stretch.start + first / signal.fs for stretch, first in places]
            windows = _raw_windows(source, starts, length / signal.fs)[eeg]
            raw = _measured(windows, [source.channels[place] for place in eeg], source.fs)
        found["resolution"] = _resolution(windows, source.equipment.resolution)
        found |= left | {f"raw_{name}": raw[name] for name in _ALSO_RAW if name in raw}
    return {name: float(f"{value:.6g}") for name, value in found.items() if value is not None and math.isfinite(value)}


def _places(signal: CleanSignal) -> tuple[int, list[tuple[Stretch, int]]]:
    """Return a window's length, and where the windows lie: spread evenly, and where most channels are usable."""
    longest = max(int(np.diff(runs).max(initial=0)) for stretch in signal.stretches for runs in stretch.usable)
    length = min(round(_SECONDS * signal.fs), longest)
    if length + 1 < _FEWEST_SECONDS * signal.fs:
        return 0, []
    places, counts = [], []
    for stretch in signal.stretches:
        starts = np.arange(0, stretch.n_samples - length + 1, length)
        places += [(stretch, int(first)) for first in starts]
        counts.append(np.sum([holds(runs, starts, length) for runs in stretch.usable], axis=0))
    usable = np.concatenate(counts)
    count = round(_WINDOWS * _SECONDS * signal.fs / length)  # shorter windows, as around events, need more
    best = np.flatnonzero(usable >= np.sort(usable)[-min(len(usable), count // 2)])
    return length, [places[place] for place in best[_spread(len(best), count)]]


def _spread(count: int, most: int) -> NDArray[np.intp]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def _raw_windows(source: Source, starts: list[float], seconds: float) -> Floats:
    length = int(seconds * source.fs)
    windows = np.full((len(source.channels), len(starts), length), np.nan)
    for number, start in enumerate(starts):
        segment = min(source.segments, key=lambda one: (one.start > start + 0.5 / source.fs, abs(start - one.start)))
        first = segment.first + max(0, round((start - segment.start) * source.fs))
        first = min(first, segment.stop - length)
        if first >= segment.first:
            windows[:, number] = source.read(first, first + length)
    return windows


def _resolution(windows: Floats, stated: float | None) -> float:
    """The samples show a coarse converter even where they were saved again in a fine format."""
    steps = []
    for channel in windows[_spread(len(windows), 3)]:
        values = np.sort(channel[np.isfinite(channel)][:8000])
        gaps = np.diff(values[len(values) // 10 : len(values) - len(values) // 10])
        if 0 < np.count_nonzero(gaps) < 0.9 * len(gaps):  # only values that repeat show the step
            steps.append(np.quantile(gaps[gaps > 0], 0.15))  # few samples leave steps out
    seen = float(np.median(steps or [0]))
    if stated and seen < 1.5 * stated:
        return stated
    return seen


def _measured(windows: Floats, names: list[str], fs: float) -> dict[str, float]:
    """Return the signs of windows shaped (channels, windows, time)."""
    sample = _transform(windows, names, fs)
    if sample is None:
        return {}
    f, power = sample.frequencies, sample.power()
    fast = power[:, f >= FAST].sum(axis=1) + 1e-30
    weights = np.median(fast) / fast / len(fast)  # so that one loud channel does not speak for all
    spectrum = weights @ power
    found = {
        "amplitude": math.sqrt(np.median(power[:, f >= 0.5].sum(axis=1))),
        "fast_amplitude": math.sqrt(np.median(fast)),
    }
    lines = np.zeros(len(f), bool)
    for mains in (50, 60):
        found[f"mains_{mains}"], bins = _mains(f, spectrum, mains, windows.shape[1])
        lines |= bins
    floor = median_filter(spectrum, round(4 * sample.seconds) | 1, mode="nearest") + 1e-30
    found |= {"low_edge": _low_edge(f, spectrum, floor), "high_edge": _high_edge(f, floor)}
    found["muscle_artifact"] = math.sqrt(max(_fast_excess(f, floor), _fast_bursts(sample, lines, weights)))
    return found | _eyes(sample) | {"heart_artifact": _heart(sample, spectrum)}


def _transform(windows: Floats, names: list[str], fs: float) -> _Sample | None:
    """Keep a bounded number of whole channels, the foremost among them, and take out each window's trend."""
    whole = np.asarray(np.isfinite(windows).all(axis=2))
    channels = np.flatnonzero(whole.any(axis=1) & (whole.sum(axis=1) == whole.sum(axis=1).max()))
    if not len(channels):
        return None
    complete = whole[channels[0]]
    channels = channels[whole[channels][:, complete].all(axis=1)]
    front = channels[_foremost([names[channel] for channel in channels])]
    channels = np.union1d(front, channels[_spread(len(channels), _MOST_CHANNELS)])
    x = windows[np.ix_(channels, np.flatnonzero(complete))]
    # Ends that meet do not leak into the fast bands. Offsets of 60 mV must go before single precision.
    x = (x - x[..., :1]).astype(np.float32)
    x -= x[..., -1:] * np.linspace(0, 1, x.shape[-1], dtype=np.float32)
    coefficients = fft.rfft(x, norm="forward")
    coefficients[..., 0] = 0
    return _Sample([names[channel] for channel in channels], fft.rfftfreq(x.shape[-1], 1 / fs), coefficients)


def _mains(f: Floats, spectrum: Floats, mains: int, windows: int) -> tuple[float, NDArray[np.bool_]]:
    """Return the µV RMS of the lines that stand clear of both their flanks, and the bins that they fill."""
    rate, half = 2 * f[-1], max(0.6, 2.5 * f[1])
    centres = [mains * harmonic for harmonic in (2, 3) if mains * harmonic < f[-1]]
    if (folded := min(mains, rate - mains)) > FAST:
        centres.append(folded)
    total, bins = 0.0, np.zeros(len(f), bool)
    for centre in centres:
        away = f - centre
        inside = np.abs(away) <= half
        flanks = [spectrum[(side * away > half) & (side * away <= half + 2)] for side in (-1, 1)]
        floor = max(np.median(flank) for flank in flanks if len(flank))
        if spectrum[inside].max() > (2 + 6 / math.sqrt(windows)) * floor:
            total += max(0.0, spectrum[inside].sum() - floor * inside.sum())
            bins |= np.abs(away) <= 3 * half
    return math.sqrt(total), bins


def _aperiodic_line(f: Floats, floor: Floats) -> Floats:
    """Fit 1/f to the lower half of the spectrum at 4-22 Hz, where filters seldom reach."""
    inside = (f >= 4) & (f <= 22)
    x, y = np.log(f[inside]), np.log(floor[inside])
    slope, offset = np.polyfit(x, y, 1)
    residuals = y - slope * x - offset
    lower = residuals <= np.median(residuals)
    slope = np.clip(np.polyfit(x[lower], y[lower], 1)[0], -4, 0)
    offset = np.mean(y[lower] - slope * x[lower])
    return np.asarray(np.exp(offset) * np.maximum(f, 1) ** slope)


def _low_edge(f: Floats, spectrum: Floats, floor: Floats) -> float:
    """Unfiltered EEG has more power at every slower frequency than in the trough before alpha."""
    trough = floor[(f >= 4) & (f <= 8)].min()
    fallen = int(np.argmax(spectrum[3:] >= trough))  # the first bins hold what is left of the trend
    if not fallen:
        return 0.0
    return float(f[3 + fallen])


def _high_edge(f: Floats, floor: Floats) -> float:
    """Find where the spectrum has gone over a cliff, and lies 13 dB under pink noise too.

    Either alone would mislead: strong beta ends in a cliff, and slowed EEG lies low. A notch does not last.
    """
    before = np.minimum.accumulate(np.where(f >= 4, floor, np.inf))
    reach = round(12 / f[1]) | 1
    after = maximum_filter1d(floor, reach, origin=-(reach // 2), mode="nearest")
    feet = np.flatnonzero(f >= FAST)
    past_a_cliff = np.logical_or.accumulate(before[(feet / _CLIFF).astype(np.intp)] > 6.3 * after[feet])
    low = after[feet] * f[feet] < (floor * f)[(f >= 4) & (f <= 22)].min() / 20
    return float(f[feet[past_a_cliff & low]].min(initial=f[-1]))


def _fast_excess(f: Floats, floor: Floats) -> float:
    """Return the µV² at 30-100 Hz over the 1/f line, and over pink noise too, as slowing makes the line too steep."""
    pink = (floor * f)[(f >= 12) & (f <= 22)].min() / np.maximum(f, 1)
    excess = floor - np.maximum(2 * _aperiodic_line(f, floor), 1.5 * pink)
    return float(excess[(f >= 30) & (f < 100) & (excess > 0)].sum())


def _fast_bursts(sample: _Sample, lines: NDArray[np.bool_], weights: Floats) -> float:
    """Return the µV² over 30 Hz that comes and goes while slower waves do not.

    The brain's own bursts, as after anoxia or in a preterm infant, raise all bands together.
    """
    without_mains = sample._replace(coefficients=sample.coefficients * ~lines)
    lower, upper = (_half_seconds(without_mains.band(*band, 200), 200) for band in ((30, 45), (45, 100)))
    fast, slow = lower + upper, _half_seconds(sample.band(4, 16, 32), 32)
    quiet, slow_quiet = (np.quantile(power, 0.25, axis=1, keepdims=True) + 1e-30 for power in (fast, slow))
    slow_rise = slow / slow_quiet
    bursting = (fast / quiet > 2.5 * np.maximum(1, slow_rise / 2)) & (slow_rise < 10)
    bursts = float(weights @ ((fast - quiet) * bursting).mean(axis=1))
    # Weak ones hide in the noise of one half second, but noise does not last into the next.
    course, brain = weights @ upper, weights @ slow
    course, brain = course - course.mean(), brain - brain.mean()
    course -= brain * (course @ brain) / (brain @ brain + 1e-30)
    lasting = course[1:] @ course[:-1]
    if lasting < 3 * (course @ course) / math.sqrt(len(course)):
        return bursts
    return max(bursts, min(math.sqrt(lasting / len(course)), float(weights @ upper.mean(axis=1))))


def _half_seconds(x: Floats, rate: int) -> Floats:
    length = rate // 2
    whole = x[..., : x.shape[-1] // length * length]
    return np.asarray((whole.reshape(len(x), -1, length) ** 2).mean(axis=2))


def is_frontal(channel: str) -> bool:
    return _row(channel) < len(_ROWS_FROM_THE_FRONT)


@cache
def _row(channel: str) -> int:
    """Return the place in `_ROWS_FROM_THE_FRONT` of a channel's foremost electrode, or else one past them."""
    for number, row in enumerate(_ROWS_FROM_THE_FRONT):
        if any(re.match(row, electrode) for electrode in electrodes(channel)):
            return number
    return len(_ROWS_FROM_THE_FRONT)


def _foremost(names: list[str]) -> list[int]:
    first = min(map(_row, names))
    return [place for place, name in enumerate(names) if is_frontal(name) and _row(name) == first][:4]


def _eyes(sample: _Sample) -> dict[str, float]:
    """Blinks are large at the front alone, and have one polarity. Slow bursts of the brain do neither."""
    front = _foremost(sample.channels)
    if not front:
        return {}
    slow = sample.band(0.3, 5, 16).reshape(len(sample.channels), -1)
    slow -= np.median(slow, axis=1, keepdims=True)
    spread = np.median(np.abs(slow), axis=1, keepdims=True) / 0.6745
    swings = slow * (np.abs(slow) > 3.5 * spread)
    size, one_sided = (swings**2).mean(axis=1), np.abs((swings * np.abs(swings)).mean(axis=1))
    behind = [place for place, name in enumerate(sample.channels) if not is_frontal(name)]
    frontal, reach = 0.0, 0.0
    if behind:
        frontal = size[front].mean() - 2 * np.median(size[behind])
        trace = swings[front[int(size[front].argmax())]]
        reach = np.abs(slow[behind] @ trace).max() / max(float(trace @ trace), 1e-30)
    eye = math.sqrt(max(frontal, (2 * one_sided - size)[front].mean(), 0))
    return {"eye_artifact": eye, "eye_artifact_behind": eye * min(1.0, float(reach))}


def _heart(sample: _Sample, spectrum: Floats) -> float:
    """Seek the mixture of channels that is most spiky, and take the mean around its spikes if they keep time."""
    rate = 100
    if sample.seconds < _SECONDS / 2:
        return 0.0
    # A matched filter: a QRS complex's spectrum over the EEG's. What a filter took away is not brought back.
    f = sample.frequencies
    noise = uniform_filter1d(spectrum, round(sample.seconds) | 1) + spectrum[(f >= 15) & (f <= 25)].mean() / 10
    gain = np.exp(-((f / 28) ** 2)) / (noise / (noise.mean() + 1e-30) + 1e-12)
    x = sample._replace(coefficients=sample.coefficients * gain.astype(np.float32)).band(3, 40, rate)
    flat = x.reshape(len(x), -1)
    strengths, directions = np.linalg.eigh(flat @ flat.T / flat.shape[1])
    kept = strengths > 1e-5 * strengths[-1]
    if not kept.any():
        return 0.0
    whitening = (directions[:, kept] / np.sqrt(strengths[kept])).T
    alike = whitening.sum(axis=1)  # a heart in the reference is alike in all channels
    trace = _most_skewed(whitening @ flat, alike).reshape(x.shape[1:])
    pace = _pace(trace, rate)
    if not pace:
        return 0.0
    window, at = np.nonzero(trace == maximum_filter1d(trace, round(1.4 * pace * rate) | 1, axis=1))
    broad = sample.band(3, 45, rate)
    around = (at[:, None] + np.arange(-8, 9)) % broad.shape[-1]
    beat = broad[:, window[:, None], around].mean(axis=1)
    return math.sqrt((beat**2).sum(axis=1).mean() / (pace * rate))


def _most_skewed(white: Floats, start: Floats) -> Floats:
    """Return the most skewed mixture of white channels that a few steps reach from ``start``, or from the largest."""
    filters = np.vstack([start, np.eye(len(white))[-3:]]).astype(white.dtype)
    for _ in range(8):
        filters = (filters @ white) ** 2 @ white.T
        filters /= np.linalg.norm(filters, axis=1, keepdims=True) + 1e-30
    traces = filters @ white
    return np.asarray(traces[(traces * traces * traces).mean(axis=1).argmax()])


def _pace(trace: Floats, rate: int) -> float:
    """Return the seconds after which a trace's spikes recur, or 0 if they keep no time that a heart could."""
    spikes = uniform_filter1d(np.clip(trace - 1, 0, 3) ** 2, round(0.11 * rate), axis=1)
    spikes -= spikes.mean(axis=1, keepdims=True)
    size = 2 * trace.shape[1]
    echo = fft.irfft((np.abs(fft.rfft(spikes, size)) ** 2).sum(axis=0), size)
    echo = echo[: round(1.5 * rate)] / (echo[0] + 1e-30)
    shortest = round(0.36 * rate)
    lag = shortest + int(echo[shortest:].argmax())
    # Between its spikes a heart is quiet, unlike a sharp rhythm of the brain.
    beyond_faster = echo[lag] - max(0, echo[round(0.12 * rate) : shortest - 5].max())
    if beyond_faster < 9 / math.sqrt(trace.size):  # about 4 times what chance gives
        return 0.0
    return lag / rate
