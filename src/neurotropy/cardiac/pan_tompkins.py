"""The detector of Pan and Tompkins (1985), IEEE Trans Biomed Eng 32(3):230-236, as the baseline.

The paper's filters are sums over 6, 32 and 30 samples at 200 Hz. Here they span the same times at the signal's own
rate, and are centred, so that nothing is delayed. A beat is placed on the largest peak of the band-passed signal.
"""

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.beats import Beats, spans_of
from neurotropy.cardiac.tape import Tape
from neurotropy.compiled import kernel

# The state: levels of signal and noise peaks (integrated, band-passed), the last beat, the best peak passed over
# since then (sample, two heights, slope), and the last eight intervals (all of them, and the regular ones).
_SIGNAL, _NOISE, _LAST, _SLOPE, _IRREGULAR, _SPARE, _RECENT, _REGULAR, _SIZE = 0, 2, 4, 5, 6, 7, 11, 19, 27
_REFRACTORY, _T_WAVE, _LEARNING, _SEARCH = 0.2, 0.36, 2.0, 3.0  # seconds


class PanTompkins:
    """Thresholds on the first lead's slope energy, with search-back and T-wave rejection."""

    hop, ahead, behind, learning = 10.0, 2.0, _SEARCH, _LEARNING

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._state = np.zeros(_SIZE)

    def step(self, tape: Tape, first: int, stop: int) -> Beats:
        margin = round(self.ahead * self._fs)
        x, live, origin = tape.window(first - margin, stop + margin)
        samples = _detect(x[0], live[0], origin, margin, self._fs, self._state)
        unknown = np.full(len(samples), np.nan)
        unusable = first + spans_of(~live[0, margin:-margin])
        return Beats(self._fs, samples, unknown, unknown, np.zeros(len(samples), np.bool_), unusable)


@kernel()
def _moving_mean(x: NDArray[np.float64], width: int, lean: int) -> NDArray[np.float64]:
    """Average ``width`` samples around each. An even width reaches further back, or ahead if ``lean`` is 1."""
    out = np.zeros(len(x))
    total, back = x[: width - 1].sum(), (width - lean) // 2
    for t in range(len(x) - width + 1):
        total += x[t + width - 1]
        out[t + back] = total / width
        total -= x[t]
    return out


@kernel()
def _detect(
    x: NDArray[np.float64], live: NDArray[np.bool_], origin: int, margin: int, fs: float, state: NDArray[np.float64]
) -> NDArray[np.int64]:
    low = _moving_mean(_moving_mean(x - x[margin], round(0.03 * fs), 0), round(0.03 * fs), 1)
    band = low - _moving_mean(low, round(0.16 * fs) | 1, 0)
    slope, gap = np.zeros(len(x)), max(1, round(fs / 200))
    for t in range(2 * gap, len(x) - 2 * gap):
        slope[t] = (2 * (band[t + gap] - band[t - gap]) + band[t + 2 * gap] - band[t - 2 * gap]) ** 2
    energy, band = _moving_mean(slope, round(0.15 * fs), 0), np.abs(band)
    found, count, half, reach = np.empty(len(x), np.int64), 0, round(0.075 * fs), round(_REFRACTORY * fs)
    peak = np.empty(4)
    for t in range(margin, len(x) - margin):
        if not live[t]:
            state[_LAST] = state[_SPARE + 1] = 0  # no interval, and no search back, across dead time
        elif energy[t - 1] < energy[t] >= energy[t + 1] and _is_highest(energy, t, reach):
            if state[_SIGNAL] == 0:
                _learn(state, energy[t : t + round((_LEARNING - 0.3) * fs)], band[t - half : t + round(1.7 * fs)])
            top = t - half + np.argmax(band[t - half : t + half + 1])
            peak[0], peak[1], peak[2], peak[3] = origin + top, energy[t], band[top], slope[t - half : t + half].max()
            if live[top] and _judge(state, peak, fs):
                found[count], count = origin + top, count + 1
        if origin + t - state[_SPARE] > _SEARCH * fs:
            state[_SPARE + 1] = 0  # so that a stream's delay has a bound
        if state[_SPARE + 1] > 0 and origin + t - state[_LAST] > 1.66 * state[_REGULAR:].sum() / 8 > 0:
            found[count], count = state[_SPARE], count + 1
            _accept(state, state[_SPARE:_RECENT].copy(), 0.25)
    return found[:count].copy()


@kernel()
def _is_highest(energy: NDArray[np.float64], t: int, reach: int) -> bool:
    for away in range(1, reach):  # noqa: SIM110 (Numba compiles no generator)
        if energy[t - away] >= energy[t] or energy[t + away] > energy[t]:
            return False
    return True


@kernel()
def _learn(state: NDArray[np.float64], energy: NDArray[np.float64], band: NDArray[np.float64]) -> None:
    state[_SIGNAL], state[_SIGNAL + 1] = energy.max(), band.max()
    state[_NOISE], state[_NOISE + 1] = energy.sum() / len(energy) / 2, band.sum() / len(band) / 2


@kernel()
def _judge(state: NDArray[np.float64], peak: NDArray[np.float64], fs: float) -> bool:
    """Take a peak as a beat or as noise. Noise above half the thresholds is kept for the search back."""
    since = (peak[0] - state[_LAST]) / fs if state[_LAST] > 0 else np.inf
    if since < _REFRACTORY:
        return False
    excess = np.inf
    for k in range(2):
        threshold = state[_NOISE + k] + 0.25 * (state[_SIGNAL + k] - state[_NOISE + k])
        excess = min(excess, peak[1 + k] / (threshold / 2 if state[_IRREGULAR] else threshold))
    is_t_wave = since < _T_WAVE and peak[3] < state[_SLOPE] / 4  # half the slope, which is held squared
    if excess > 1 and not is_t_wave:
        _accept(state, peak, 0.125)
        return True
    for k in range(2):
        state[_NOISE + k] += 0.125 * (peak[1 + k] - state[_NOISE + k])
    if excess > 0.5 and not is_t_wave and peak[1] > state[_SPARE + 1]:
        for k in range(4):
            state[_SPARE + k] = peak[k]
    return False


@kernel()
def _accept(state: NDArray[np.float64], peak: NDArray[np.float64], rate: float) -> None:
    for k in range(2):
        state[_SIGNAL + k] += rate * (peak[1 + k] - state[_SIGNAL + k])
    if state[_LAST] > 0:
        _note_interval(state, peak[0] - state[_LAST])
    state[_LAST], state[_SLOPE], state[_SPARE + 1] = peak[0], peak[3], 0.0


@kernel()
def _note_interval(state: NDArray[np.float64], interval: float) -> None:
    recent, regular = state[_RECENT:_REGULAR], state[_REGULAR:]
    if recent[0] == 0:
        state[_RECENT:] = interval
    state[_IRREGULAR] = not 0.92 <= 8 * interval / regular.sum() <= 1.16
    steady = True
    for k in range(8):
        recent[k] = recent[k + 1] if k < 7 else interval
        steady &= 0.92 <= recent[k] / interval <= 1.16
    for k in range(8):
        if steady:  # eight regular intervals at a new rate
            regular[k] = recent[k]
        elif not state[_IRREGULAR]:
            regular[k] = regular[k + 1] if k < 7 else interval
