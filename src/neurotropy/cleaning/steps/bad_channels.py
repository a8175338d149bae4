"""Find channels that are bad throughout, by comparing each with the others."""

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import NDArray

from neurotropy.cleaning import codes
from neurotropy.cleaning.steps.blocks import Samples, sample_windows
from neurotropy.cleaning.stretches import Stretch
from neurotropy.errors import Problems, listing
from neurotropy.recordings import runs
from neurotropy.recordings.channels import electrode_key
from neurotropy.recordings.source import Source

_WINDOW_SECONDS = 2.0
_MOST_WINDOWS = 150
_FEWEST_WINDOWS = 5
_FEWEST_CHANNELS = 4
_FEWEST_TO_CORRELATE = 16  # in a sparser montage, a sound channel may have no neighbour that resembles it
_BAND = (1.0, 45.0)  # clear of drift and of the mains, which filters remove
_FAST = 25.0
_Z, _RATIO = 5.0, 3.0
_UNRELATED, _RELATED = 0.4, 0.7


def named(source: Source, names: Sequence[str], problems: Problems) -> set[int]:
    index = {electrode_key(name): position for position, name in enumerate(source.channels)}
    if absent := [name for name in names if electrode_key(name) not in index]:
        problems.warn(
            f"`bad_channels` names {listing(absent)}, which this recording does not have.",
            code=codes.BAD_CHANNELS,
            details={"what": "absent", "channels": absent},
        )
    bad = {index[electrode_key(name)] for name in names if name not in absent}
    if bad:
        problems.note(
            f"Left out, as `bad_channels` asks: {listing(source.channels[c] for c in sorted(bad))}.",
            code=codes.BAD_CHANNELS,
            details={"what": "named", "channels": [source.channels[c] for c in sorted(bad)]},
        )
    return bad


def detect(source: Source, stretches: list[Stretch], problems: Problems) -> set[int]:
    """Return the channels that are far larger or noisier than the rest, or unlike all of them, most of the time.

    The three criteria follow PREP (Bigdely-Shamlo et al. 2015). A channel is never bad for being small.
    """
    length = max(round(_WINDOW_SECONDS * source.fs), 2)
    spans = [runs.span(0, stretch.n_samples) for stretch in stretches]
    described = [_describe(window, source.fs) for window in sample_windows(stretches, spans, length, _MOST_WINDOWS)]
    traits = np.array(described).reshape(-1, 3, len(source.channels))
    judged = np.flatnonzero(np.isfinite(traits[:, 0]).sum(axis=0) >= _FEWEST_WINDOWS)
    if len(judged) < _FEWEST_CHANNELS:
        problems.warn(
            f"Bad channels were not looked for: that takes {_FEWEST_CHANNELS} channels to compare, each with "
            f"{_FEWEST_WINDOWS * _WINDOW_SECONDS:g} s of signal.",
            code=codes.BAD_CHANNELS,
            details={"what": "not judged"},
        )
        return set()
    amplitude, noise, likeness = np.nanmedian(traits[:, :, judged], axis=0)
    can_correlate = len(judged) >= _FEWEST_TO_CORRELATE and np.median(likeness) > _RELATED
    verdicts = {
        "far larger than the other channels": _stands_out(amplitude),
        f"far noisier above {_FAST:g} Hz than the other channels": _stands_out(noise),
        "unrelated to every other channel": (likeness < _UNRELATED) & can_correlate,
    }
    bad = {}
    for position, channel in enumerate(judged.tolist()):
        if reasons := [reason for reason, found in verdicts.items() if found[position]]:
            bad[channel] = reasons
            problems.warn(
                f"{source.channels[channel]} was left out as a bad channel: it is {' and '.join(reasons)}.",
                code=codes.BAD_CHANNELS,
                details={"channel": source.channels[channel], "reasons": reasons},
            )
    return set(bad)


def _describe(window: Samples, fs: float) -> Samples:
    """Return each channel's amplitude, its share of fast activity and its highest correlation with another."""
    whole = np.isfinite(window).all(axis=1, keepdims=True)
    tapered = scipy.signal.detrend(np.where(whole, window, 0)) * scipy.signal.get_window("hann", window.shape[1])
    frequencies = np.fft.rfftfreq(window.shape[1], 1 / fs)
    in_band = (frequencies >= _BAND[0]) & (frequencies <= _BAND[1])
    spectrum = np.fft.rfft(tapered)[:, in_band]
    amplitude = np.linalg.norm(spectrum, axis=1)
    unit = spectrum / np.where(amplitude > 0, amplitude, 1)[:, None]
    likeness = np.abs((unit @ unit.conj().T).real)
    np.fill_diagonal(likeness, 0)
    noise = np.linalg.norm(unit[:, frequencies[in_band] > _FAST], axis=1)
    return np.where(amplitude > 0, [amplitude, noise, likeness.max(axis=1)], np.nan)


def _stands_out(values: Samples) -> NDArray[np.bool_]:
    centre = np.median(values)
    spread = 1.4826 * np.median(np.abs(values - centre))
    return values > max(centre + _Z * spread, _RATIO * centre)
