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
    signal = bands.waves[lead, BANDS], bands.live[lead], noise[lead], shapes.level[lead]
    return bands.origin + _place(*signal, shapes.means, lead, shapes.peaks, choice.t, choice.between, choice.slots)


@kernel()
def _place(
    wave: Singles,
    live: NDArray[np.bool_],
    noise: Singles,
    level: Singles,
    means: Singles,
    lead: int,
    peaks: NDArray[np.int64],
    times: NDArray[np.int64],
    between: NDArray[np.float64],
    slots: NDArray[np.intp],
) -> NDArray[np.float64]:
    """The first four arrays are one lead's; the last three have an entry for each beat."""
    places = np.empty(len(times))
    none, near, far = np.int64(0), np.int64(_NEAR), np.int64(HALF // 2)  # each literal would cost a compilation
    for i in range(len(times)):
        t, excess = times[i], 0.0
        for band in range(BANDS):
            excess += noise[band, t] - _CLEAN * level[band]
        places[i], is_clean = t + between[i], live[t] and excess < 0
        if slots[i] >= FAINT:
            mean, peak = means[slots[i], lead, BANDS], HALF + peaks[slots[i]]
            places[i] += _summit(mean, peak, none, np.float64(mean[peak])) - HALF
            if is_clean:
                places[i] = _summit(wave, round(places[i]), near, np.float64(mean[peak]))
        elif is_clean:
            high, low = _summit(wave, t, far, 1.0), _summit(wave, t, far, -1.0)
            places[i] = high if wave[round(high)] > -wave[round(low)] else low
    return places


@kernel()
def _summit(wave: Singles, near: int, reach: np.int64, sign: float) -> float:
    """Return the top of a parabola through the furthest sample in the direction of ``sign``, and its neighbours."""
    top = near
    for t in range(near - reach, near + reach + 1):
        if sign * wave[t] > sign * wave[top]:
            top = t
    rise, fall = sign * (wave[top] - wave[top - 1]), sign * (wave[top] - wave[top + 1])
    if min(rise, fall) >= 0 < rise + fall:
        return top + (rise - fall) / (rise + fall) / 2
    return float(top)
