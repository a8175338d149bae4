"""How far noise shifts R peaks, and what that does to heart-rate entropy (Napoli 2018, chapter 5).

Each function is one cell of the simulation. It has its own seed, so cells can run in any order and anywhere.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from neurotropy.cardiac.detection import detect_beats
from neurotropy.cardiac.intervals import Intervals, differences
from neurotropy.cardiac.variability import rr_approximate_entropy, rr_permutation_entropy, rr_sample_entropy
from neurotropy.measures.flags import Floats, collect_flags
from neurotropy.simulate.signals import pink_noise

ENTROPIES: dict[str, Callable[[Floats], Floats]] = {
    "approximate": rr_approximate_entropy,
    "sample": rr_sample_entropy,
    "permutation": rr_permutation_entropy,
}
COLOURS = ("white", "pink")
# The signal-to-noise ratio is 20 log10 of the ratio of this norm of signal and noise. The dissertation's equation 5.1,
# read as printed, squares the squares. R peaks then count for more, so the same number of dB is far more noise.
SNR_SCALES = {"power": 2, "published": 4}
ALPHA = 0.05
_REACH = 5 / 128  # seconds: a beat that moves further is a false or a missed one, not a shifted one

Seed = Sequence[int]
Cohort = list[list[Intervals]]  # each subject's windows


class Tally(NamedTuple):
    """How many beats moved by each number of seconds, how many were lost, and how many false ones appeared."""

    shifts: Counter[float]
    missed: int
    false: int

    def shake(self, times: Floats, trials: int, random: np.random.Generator) -> Floats:
        """Return copies of the beat times, each beat moved by a shift drawn from this table."""
        seconds, counts = np.array(sorted(self.shifts.items())).T
        return times + random.choice(seconds, (trials, len(times)), p=counts / counts.sum())


def band_pass(ecg: Floats, fs: float) -> Floats:
    """Keep 0.5 to 40 Hz at zero phase, so that the filter itself moves no peak."""
    return scipy.signal.sosfiltfilt(
        scipy.signal.butter(4, (0.5, min(40, 0.45 * fs)), "bandpass", fs=fs, output="sos"), ecg
    )


def noise_at(snr: float, noise: Floats, ecg: Floats, scale: str) -> Floats:
    """Return the noise at the size that lies ``snr`` dB under the ECG."""
    of_ecg, of_noise = (np.linalg.norm(x - x.mean(), SNR_SCALES[scale]) for x in (ecg, noise))
    return np.asarray(noise * of_ecg / of_noise / 10 ** (snr / 20))


def tally_shifts(
    pieces: list[Floats], fs: float, colour: str, snr: float, repeats: int, seed: Seed, scale: str = "power"
) -> Tally:
    """Part A: add noise at ``snr`` dB, on one of `SNR_SCALES`, to each clean piece, and see where its beats go."""
    random, shifts, missed, false = np.random.default_rng(seed), Counter[float](), 0, 0
    for piece in pieces:
        truth = detect_beats(piece, fs, method="pan-tompkins").samples
        if not len(truth):
            continue
        for _ in range(repeats):
            noise = random.standard_normal(len(piece)) if colour == "white" else pink_noise(piece.shape, random)
            noisy = piece + noise_at(snr, noise, piece, scale)
            found = detect_beats(noisy, fs, method="pan-tompkins").samples
            away = (found - truth[np.searchsorted((truth[:-1] + truth[1:]) / 2, found)]) / fs
            near = away[np.abs(away) <= _REACH]
            shifts.update(near.tolist())
            missed, false = missed + len(truth) - len(near), false + len(found) - len(near)
    return Tally(shifts, missed, false)


def entropies(window: Intervals, times: Floats) -> Floats:
    """Return the three entropies, with shape (3, ...), for beat times that stand in for the window's own."""
    seconds = differences(times)
    with collect_flags():
        sound = np.where((window.flags == "") & (seconds > 0), seconds, np.nan)
        return np.array([entropy(sound) for entropy in ENTROPIES.values()])


def percent_errors(windows: list[Intervals], tally: Tally, trials: int, seed: Seed) -> Floats:
    """Part B: return each entropy's error in percent, with shape (3, windows x trials). NaN where it is undefined."""
    random, errors = np.random.default_rng(seed), []
    for window in windows:
        truth = entropies(window, window.times)[:, None]
        shaken = entropies(window, tally.shake(window.times, trials, random))
        errors.append(100 * (shaken - truth) / np.where(truth > 0, truth, np.nan))
    return np.hstack(errors)


def separation(cohorts: Sequence[Cohort], tally: Tally, trials: int, paired: bool, seed: Seed) -> tuple[Floats, Floats]:
    """Part C: test two cohorts, each subject counting once, by the mean over their windows.

    Return each entropy's p without noise, and the share of trials with p under 0.05, with shape (3, 3): for noise in
    the first cohort, in the second and in both.
    """
    random = np.random.default_rng(seed)

    def subject_means(cohort: Cohort, noisy: bool) -> Floats:
        values = [
            [entropies(w, tally.shake(w.times, trials, random) if noisy else w.times[None]) for w in windows]
            for windows in cohort
        ]
        return np.array([np.ma.masked_invalid(subject).mean(axis=0).filled(np.nan) for subject in values])

    clean, noisy = ([subject_means(cohort, noisy) for cohort in cohorts] for noisy in (False, True))
    pairs = [(noisy[0], clean[1]), (clean[0], noisy[1]), (noisy[0], noisy[1])]
    shares = np.array([(_p_values(*pair, paired) < ALPHA).mean(axis=-1) for pair in pairs])
    return _p_values(clean[0], clean[1], paired)[:, 0], shares


def _p_values(first: Floats, second: Floats, paired: bool) -> Floats:
    """Test along the first axis, leaving out undefined values. A test of under 3 subjects has no p."""
    shape = np.broadcast_shapes(first.shape[1:], second.shape[1:])
    first, second = (np.broadcast_to(values, (len(values), *shape)) for values in (first, second))
    samples = [second - first] if paired else [first, second]
    testable = np.all([(np.isfinite(values) & (values != 0)).sum(axis=0) >= 3 for values in samples], axis=0)
    p = np.full(shape, np.nan)
    if testable.any():
        columns = [values[:, testable] for values in samples]
        if paired:
            # With ties among few pairs, SciPy's own choice tries every pattern of signs, trial by trial.
            method = "exact" if len(first) <= 50 else "asymptotic"
            p[testable] = scipy.stats.wilcoxon(*columns, nan_policy="omit", method=method).pvalue
        else:
            p[testable] = scipy.stats.mannwhitneyu(*columns, nan_policy="omit").pvalue
    return p
