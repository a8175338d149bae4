"""Simulated signals of Napoli et al. (2020): the filter bank's test signal, and the model of their figure 1."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Floats = NDArray[np.float64]

_NEURONS_PER_ASSEMBLY = 400
_ASSEMBLIES = 5
_SPIKES_PER_SECOND = 10.0
_SWELL_HERTZ = 0.55
_SPELL_SECONDS = 0.8  # the mean time before an assembly's state is drawn anew
_SYNAPSE_SECONDS = 0.01


def filter_test_signal(fs: float = 256.0) -> Floats:
    """Return the paper's 35 s test signal, whose intensity is known at every moment.

    It is 5 s each of sines at 2.3, 5.6, 8.75 and 11.4 Hz, of amplitudes 7.5, 4, 5.5 and 8; a 10 s chirp from 0 to
    15 Hz, of amplitude 6; and 5 s of 2.3 Hz at 2.3 with 16.6 Hz at 6.5.
    """
    _check_rate(fs, least=40)
    five, ten = np.arange(round(5 * fs)) / fs, np.arange(round(10 * fs)) / fs

    def sine(hertz: float, amplitude: float) -> Floats:
        return amplitude * np.sin(2 * np.pi * hertz * five)

    chirp = 6 * signal.chirp(ten, 0, 10, 15, phi=-90)
    return np.concatenate(
        [sine(2.3, 7.5), sine(5.6, 4), sine(8.75, 5.5), sine(11.4, 8), chirp, sine(2.3, 2.3) + sine(16.6, 6.5)]
    )


def field_potential(
    seconds: float, fs: float, *, silent: float | Floats = 0.0, rhythm: float = 9.0, seed: int = 0
) -> Floats:
    """Return a simulated field potential in µV, summed from 2,000 spiking neurons of which some fall silent.

    The neurons fire in step with a ``rhythm`` (Hz) whose hold on them swells and fades in a set pattern. They form
    five assemblies, each cut off at random moments for the share ``silent`` of the time, which makes the peaks of the
    rhythm's intensity less regular. A share that changes is given for each sample. The paper's figure 1 gives the
    idea but no parameters; these are our own.
    """
    if not 0 <= np.min(silent) <= np.max(silent) < 1:
        raise ValueError(f"silent must be a share from 0 to under 1, got {silent!r}.")
    _check_rate(fs, least=max(2 * _SPIKES_PER_SECOND, 2 * rhythm))
    if not seconds * fs >= 2:
        raise ValueError(f"seconds must cover at least 2 samples, got {seconds!r}.")
    random, n = np.random.default_rng(seed), round(seconds * fs)
    if np.shape(silent) not in ((), (n,)):
        raise ValueError(f"silent must be one share, or one for each of {n} samples, got the shape {np.shape(silent)}.")

    def phase(hertz: float, wander: float) -> Floats:
        drift = np.cumsum(random.standard_normal(n)) * wander / np.sqrt(fs)
        return 2 * np.pi * (hertz * np.arange(n) / fs + random.random()) + drift

    swell = phase(_SWELL_HERTZ, 0.2)
    hold = 0.6 + 0.3 * np.cos(swell + 0.7 * np.cos(swell / 2))  # swells come in pairs: a short wait, then a long one
    locked = _SPIKES_PER_SECOND / fs * hold * np.cos(phase(rhythm, 0.5))
    spells = np.cumsum(random.random((_ASSEMBLIES, n)) < 1 / (_SPELL_SECONDS * fs), axis=1, dtype=np.intp)
    working = np.take_along_axis(random.random((_ASSEMBLIES, n + 1)), spells, axis=1) >= silent
    neurons = _NEURONS_PER_ASSEMBLY * working.sum(axis=0)
    spikes = random.binomial(neurons, _SPIKES_PER_SECOND / fs + locked)
    # An amplifier passes no steady level, so only the spikes above or below the mean rate are seen.
    surplus = spikes - neurons * _SPIKES_PER_SECOND / fs
    return 0.2 * signal.lfilter([1], [1, -np.exp(-1 / (_SYNAPSE_SECONDS * fs))], surplus)


def pink_noise(shape: tuple[int, ...], random: np.random.Generator) -> Floats:
    """Return noise of SD 1 whose power falls as 1/f along the last axis."""
    spectrum = np.fft.rfft(random.standard_normal(shape))
    spectrum[..., 0] = 0
    spectrum[..., 1:] /= np.sqrt(np.arange(1, spectrum.shape[-1]))
    noise = np.fft.irfft(spectrum, shape[-1])
    return noise / noise.std(axis=-1, keepdims=True)


def _check_rate(fs: float, *, least: float) -> None:
    if not least <= fs < np.inf:
        raise ValueError(f"fs must be at least {least:g} Hz, got {fs!r}.")
