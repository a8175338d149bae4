"""Artifact subspace reconstruction, calibrated and solved by meegkit.

meegkit's streaming class remembers all earlier chunks, so its output depends on how a recording is cut up. Here each
half-second window on a fixed grid is repaired on its own, and the windows are blended by a raised cosine.
"""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import signal

from neurotropy.cleaning.steps.blocks import Samples, in_blocks, sample_windows
from neurotropy.cleaning.stretches import Stretch
from neurotropy.errors import Problems, listing
from neurotropy.recordings import runs

DEFAULT_CUTOFF = 20.0
_WINDOW_SECONDS = 0.5
_SETTLING_SECONDS = 3.0  # for the recursive filter that weights the spectrum
_CHUNK_SECONDS = 5.0
_MOST_CHUNKS = 60
_FEWEST_SECONDS = 20.0
_FEWEST_CHANNELS = 4
_LOWEST_RATE = 100.0  # meegkit's weighting has a corner at 40 Hz


class Calibration(NamedTuple):
    """What clean signal looks like on ``channels``: its mixing matrix, and the thresholds along its axes."""

    channels: list[int]
    mixing: Samples
    thresholds: Samples
    weighting: tuple[Samples, Samples]


def calibrate(
    stretches: list[Stretch], names: list[str], fs: float, cutoff: float, problems: Problems
) -> Calibration | None:
    """Calibrate on the clean part of up to five minutes, spread over the recording, or report why that fails."""
    from meegkit import asr as meegkit  # here, since it loads matplotlib and scikit-learn

    usable = [sum(runs.total(stretch.usable[c]) for stretch in stretches) for c in range(len(names))]
    channels = [c for c, samples in enumerate(usable) if samples > max(usable) / 2]
    if len(channels) < _FEWEST_CHANNELS or fs < _LOWEST_RATE:
        needs = f"{_FEWEST_CHANNELS} channels at {_LOWEST_RATE:g} Hz or more, and has {len(channels)} at {fs:g} Hz"
        return _give_up(f"it needs {needs}", problems)
    shared = [runs.intersection([stretch.usable[c] for c in channels]) for stretch in stretches]
    chunks = [chunk[channels] for chunk in sample_windows(stretches, shared, round(_CHUNK_SECONDS * fs), _MOST_CHUNKS)]
    too_little = f"it needs {_FEWEST_SECONDS:g} s that are clean in all channels at once, to calibrate on"
    if len(chunks) * _CHUNK_SECONDS < _FEWEST_SECONDS:
        return _give_up(too_little, problems)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):  # the result is checked instead
            quiet, _ = meegkit.clean_windows(np.hstack(chunks), fs)
            if quiet.shape[1] < _FEWEST_SECONDS * fs:
                return _give_up(too_little, problems)
            mixing, thresholds = meegkit.asr_calibrate(quiet, fs, cutoff=cutoff)
            denominator, numerator = meegkit.ASR(sfreq=fs).ab_
    except (ValueError, IndexError) as error:
        return _give_up(f"its calibration failed ({error})", problems)
    if not (np.isfinite(mixing).all() and np.isfinite(thresholds).all()):
        return _give_up("its calibration gave no finite thresholds", problems)
    if skipped := [names[c] for c, samples in enumerate(usable) if samples and c not in channels]:
        problems.warn(f"Artifact subspace reconstruction skipped {listing(skipped)}: dead for half the time or more.")
    problems.note(f"Artifact subspace reconstruction was calibrated on {quiet.shape[1] / fs:.0f} s of clean signal.")
    return Calibration(channels, mixing, thresholds, (numerator, denominator))


def _give_up(reason: str, problems: Problems) -> Calibration | None:
    problems.warn(
        f"Artifact subspace reconstruction was not applied: {reason}. "
        "To treat all recordings alike, leave this one out or set `asr = false`."
    )
    return None


def reconstruct(stretch: Stretch, calibration: Calibration, fs: float) -> Stretch:
    step, settling = round(_WINDOW_SECONDS * fs / 2), round(_SETTLING_SECONDS * fs)
    blend = signal.get_window("hann", 2 * step)

    def read(first: int, stop: int) -> Samples:
        centres = range(first // step * step, stop + step - 1, step)
        low = max(centres[0] - step - settling, 0)
        samples = stretch.read(low, min(centres[-1] + step, stretch.n_samples))
        before = samples[calibration.channels]
        weighted = signal.lfilter(*calibration.weighting, np.nan_to_num(before))
        for centre in centres:
            a, b = max(centre - step, 0), min(centre + step, stretch.n_samples)
            if b - a >= step:  # less is too little to judge, and carries little weight in the blend
                window = slice(a - low, b - low)
                change = _repair(before[:, window], weighted[:, window], calibration)
                samples[calibration.channels, window] += change * blend[a - centre + step : b - centre + step]
        return samples[:, first - low : stop - low].copy()

    return replace(stretch, read=in_blocks(read, len(stretch.usable)))


def _repair(window: Samples, weighted: Samples, calibration: Calibration) -> Samples:
    """Return what to add to a window. A channel that is dead in it takes no part."""
    from meegkit.asr import asr_process

    alive = np.isfinite(window).all(axis=1)
    change = np.zeros_like(window)
    if alive.sum() < _FEWEST_CHANNELS:
        return change
    mixing = calibration.mixing
    if not alive.all():
        axes, sizes, _ = np.linalg.svd(mixing[alive], full_matrices=False)
        mixing = (axes * sizes) @ axes.T  # the root of the covariance of the channels that are left
    state = {"M": mixing, "T": calibration.thresholds[:, alive], "R": None}
    covariance = weighted[alive] @ weighted[alive].T / window.shape[1]
    repaired, _ = asr_process(window[alive], weighted[alive], state, cov=covariance, method="euclid")
    change[alive] = repaired - window[alive]
    return change
