"""Artifact subspace reconstruction, calibrated and solved by meegkit.

meegkit's streaming class remembers all earlier chunks, so its output depends on how a recording is cut up. Here each
half-second window on a fixed grid is repaired on its own, and the windows are blended by a raised cosine.

meegkit calibrates on the quietest windows. In a discontinuous trace those lie between the bursts, and every burst
would count as an artifact, so there the bursts are calibrated on.
"""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from neurotropy.cleaning import codes
from neurotropy.cleaning.steps.blocks import Samples, in_blocks, mostly_usable, sample_windows
from neurotropy.cleaning.stretches import Stretch
from neurotropy.errors import Problems, listing

DEFAULT_CUTOFF = 20.0
WINDOW_SECONDS = 0.5
SETTLING_SECONDS = 3.0  # for the recursive filter that weights the spectrum
_CHUNK_SECONDS = 5.0
_MOST_CHUNKS = 60
_FEWEST_SECONDS = 20.0
_FEWEST_CHANNELS = 4
_LOWEST_RATE = 100.0  # meegkit's weighting has a corner at 40 Hz
_BURST_RATIO = 3.0  # of the loudest tenth of the seconds to the quietest quarter
_SUPPRESSED, _LOW, _LARGEST_BURST = 8.0, 15.0, 150.0  # µV RMS; the first is about 40 µV from peak to peak
_LEAST_KEPT = 0.8  # of the bursts' amplitude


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

    channels, others, shared = mostly_usable(stretches)
    if len(channels) < _FEWEST_CHANNELS or fs < _LOWEST_RATE:
        needs = f"{_FEWEST_CHANNELS} channels at {_LOWEST_RATE:g} Hz or more, and has {len(channels)} at {fs:g} Hz"
        return _give_up(f"it needs {needs}", problems)
    chunks = [chunk[channels] for chunk in sample_windows(stretches, shared, round(_CHUNK_SECONDS * fs), _MOST_CHUNKS)]
    too_little = f"it needs {_FEWEST_SECONDS:g} s that are clean in all channels at once, to calibrate on"
    if len(chunks) * _CHUNK_SECONDS < _FEWEST_SECONDS:
        return _give_up(too_little, problems)
    sample = np.hstack(chunks)
    seconds = sample[:, : sample.shape[1] // round(fs) * round(fs)].reshape(len(channels), -1, round(fs))
    levels = np.median(seconds.std(axis=2), axis=0)
    background, loud = np.quantile(levels, [0.25, 0.9])
    has_bursts = _BURST_RATIO * background < loud < _LARGEST_BURST
    is_discontinuous = has_bursts and background < _SUPPRESSED
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):  # the result is checked instead
            if is_discontinuous:
                loudest = np.argsort(-levels)[: max(round(_FEWEST_SECONDS), int((levels > loud / 2).sum()))]
                model = seconds[:, np.sort(loudest)].reshape(len(channels), -1)
            else:
                model, _ = meegkit.clean_windows(sample, fs)
            if model.shape[1] < _FEWEST_SECONDS * round(fs):
                return _give_up(too_little, problems)
            mixing, thresholds = meegkit.asr_calibrate(model, fs, cutoff=cutoff)
            denominator, numerator = meegkit.ASR(sfreq=fs).ab_
    except (ValueError, IndexError) as error:
        return _give_up(f"its calibration failed ({error})", problems)
    if not (np.isfinite(mixing).all() and np.isfinite(thresholds).all()):
        return _give_up("its calibration gave no finite thresholds", problems)
    calibration = Calibration(channels, mixing, thresholds, (numerator, denominator))
    if is_discontinuous:
        calibration = _above_bursts(calibration, model, round(WINDOW_SECONDS * fs))
    if skipped := [names[c] for c in others]:
        problems.warn(
            f"Artifact subspace reconstruction skipped {listing(skipped)}: dead for half the time or more.",
            code=codes.ASR_SKIPPED,
            details={"channels": skipped},
        )
    basis = "clean signal"
    if is_discontinuous:
        basis = "bursts, because the trace is discontinuous; artifacts under twice their size stay in"
    problems.note(
        f"Artifact subspace reconstruction was calibrated on {model.shape[1] / fs:.0f} s of {basis}.",
        code=codes.ASR_CALIBRATED,
        details={"on": basis, "seconds": model.shape[1] / fs},
    )
    if has_bursts and background < _LOW:
        _check_bursts(seconds, levels >= loud, calibration, problems)
    return calibration


def _above_bursts(calibration: Calibration, bursts: Samples, window: int) -> Calibration:
    """Raise each axis's threshold to twice what the large bursts reach. meegkit fits it to the small ones."""
    relative = np.linalg.pinv(calibration.thresholds).T @ scipy.signal.lfilter(*calibration.weighting, bursts)
    windows = relative[:, : relative.shape[1] // window * window].reshape(len(relative), -1, window)
    reached = np.quantile(np.sqrt((windows**2).mean(axis=2)), 0.95, axis=1)
    return calibration._replace(thresholds=calibration.thresholds * np.maximum(1, 2 * reached)[:, None])


def _check_bursts(seconds: Samples, is_loud: NDArray[np.bool_], calibration: Calibration, problems: Problems) -> None:
    """Try the repair on the loudest of some seconds, of shape (channels, seconds, time), and say if it shrinks them."""
    weighted = scipy.signal.lfilter(*calibration.weighting, seconds.reshape(len(seconds), -1)).reshape(seconds.shape)
    kept = []
    for second in np.flatnonzero(is_loud):
        before = seconds[:, second]
        after = before + _repair(before, weighted[:, second], calibration)
        kept.append(after.std() / before.std())
    if (share := float(np.mean(kept))) < _LEAST_KEPT:
        problems.warn(
            "The trace alternates between quiet and loud in most channels, and artifact subspace reconstruction "
            f"leaves {share:.0%} of the loud seconds' amplitude. If those are bursts and no artifacts, set "
            "`asr = false` or raise it.",
            code=codes.ASR_BURSTS,
            details={"kept": share},
        )


def _give_up(reason: str, problems: Problems) -> Calibration | None:
    problems.warn(
        f"Artifact subspace reconstruction was not applied: {reason}. "
        "To treat all recordings alike, leave this one out or set `asr = false`.",
        code=codes.ASR_SKIPPED,
        details={"reason": reason},
    )
    return None


def reconstruct(stretch: Stretch, calibration: Calibration, fs: float) -> Stretch:
    step, settling = round(WINDOW_SECONDS * fs / 2), round(SETTLING_SECONDS * fs)
    blend = scipy.signal.get_window("hann", 2 * step)

    def read(first: int, stop: int) -> Samples:
        centres = range(first // step * step, stop + step - 1, step)
        low = max(centres[0] - step - settling, 0)
        samples = stretch.read(low, min(centres[-1] + step, stretch.n_samples))
        before = samples[calibration.channels]
        weighted = scipy.signal.lfilter(*calibration.weighting, np.nan_to_num(before))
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
