"""From the centre of a beat's shape to its R peak, between the samples of the working rate."""

import numpy as np
from numpy.typing import NDArray

from neurotropy.cardiac.adaptive.bands import BANDS, HALF, Bands, Singles
from neurotropy.cardiac.adaptive.shapes import FAINT, Shapes
from neurotropy.cardiac.adaptive.tracker import Choice
from neurotropy.compiled import kernel

_NEAR = 2  # samples by which a beat's own peak may lie from its shape's
_CLEAN = 0.06  # noise over a beat's energy. Above it, the fit of the whole shape is steadier than the beat's own peak


def r_peaks(shapes: Shapes, bands: Bands, noise: Singles, choice: Choice) -> NDArray[np.float64]:
    """Return the time of each beat's R peak, in samples of the stream at the working rate."""
    lead = shapes.lead
    clean = _is_clean(bands.live[lead], noise[lead], shapes.level[lead], choice.t)
    waves, means = bands.waves[lead, BANDS], shapes.means[:, lead, BANDS].copy()
    return bands.origin + _place(waves, means, shapes.peaks, choice.t, choice.between, choice.slots, clean)


@kernel()
def _is_clean(live: NDArray[np.bool_], noise: Singles, level: Singles, times: NDArray[np.int64]) -> NDArray[np.bool_]:
    clean = np.empty(len(times), np.bool_)
    for i, t in enumerate(times):
        clean[i] = live[t] and noise[:, t].sum() < _CLEAN * level.sum()
    return clean


@kernel()
def _place(
    wave: Singles,
    means: Singles,
    peaks: NDArray[np.int64],
    times: NDArray[np.int64],
    between: NDArray[np.float64],
    slots: NDArray[np.intp],
    clean: NDArray[np.bool_],
) -> NDArray[np.float64]:
    places = times + between
    for i, t in enumerate(times):
        if slots[i] >= FAINT:
            mean, peak = means[slots[i]], peaks[slots[i]]
            places[i] += _summit(mean, HALF + peak, 0, mean[HALF + peak]) - HALF
            if clean[i]:
                places[i] = _summit(wave, round(places[i]), _NEAR, mean[HALF + peak])
        elif clean[i]:
            high, low = _summit(wave, t, HALF // 2, 1.0), _summit(wave, t, HALF // 2, -1.0)
            places[i] = high if wave[round(high)] > -wave[round(low)] else low
    return places


@kernel()
def _summit(wave: Singles, near: int, reach: int, sign: float) -> float:
    """Return the top of a parabola through the furthest sample in the direction of ``sign``, and its neighbours."""
    top = near
    for t in range(near - reach, near + reach + 1):
        if sign * wave[t] > sign * wave[top]:
            top = t
    rise, fall = sign * (wave[top] - wave[top - 1]), sign * (wave[top] - wave[top + 1])
    return top + (rise - fall) / (rise + fall) / 2 if min(rise, fall) >= 0 < rise + fall else float(top)
