"""Heartbeats from ECG, whole or as it arrives."""

from dataclasses import replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurotropy import limits
from neurotropy.cardiac.adaptive.detector import Adaptive
from neurotropy.cardiac.beats import Beats, spans_of
from neurotropy.cardiac.pan_tompkins import PanTompkins
from neurotropy.cardiac.published import Published
from neurotropy.cardiac.tape import Tape
from neurotropy.measures.arguments import one_of, positive_number

LOWEST_RATE = 80.0
_SHORTEST = 2.0  # seconds
_PIECE = 1 << 16  # samples taken in at a time


class _Detector(Protocol):
    """Decides ``hop`` seconds at a time, looking ``ahead`` of them, and at ``learning`` seconds before the first.

    A step may also return beats from up to ``behind`` seconds before its own time. A stream that ends before its first
    step is decided in one.
    """

    hop: float
    ahead: float
    behind: float
    learning: float

    def __init__(self, fs: float) -> None: ...

    def step(self, tape: Tape, first: int, stop: int) -> Beats: ...


METHODS: dict[str, type[_Detector]] = {"adaptive": Adaptive, "published": Published, "pan-tompkins": PanTompkins}


class BeatStream:
    """Find heartbeats in ECG that arrives in chunks, in memory that does not grow.

    The beats are exactly those of `detect_beats` on the whole signal, however it is cut.

    Args:
        fs: The sampling rate in Hz.
        method: As in `detect_beats`.

    Attributes:
        learning: The seconds of signal that must arrive before the first beats are returned.
        delay: After that, the most seconds of signal that can arrive between a beat and its return.

    Example:
        >>> import neurotropy as nt
        >>> import numpy as np
        >>> ecg = np.exp(-(((np.arange(8000) % 200 - 100) / 3) ** 2))  # 32 s of pulses at 250 Hz
        >>> stream = nt.BeatStream(250)
        >>> parts = [stream.push(chunk) for chunk in np.split(ecg, 32)]
        >>> len(nt.Beats.join([*parts, stream.finish()]))
        40
    """

    def __init__(self, fs: float, *, method: str = "adaptive") -> None:
        self.fs = positive_number("fs", fs)
        if self.fs < LOWEST_RATE:
            raise ValueError(f"fs must be at least {LOWEST_RATE:g} Hz to resolve a QRS complex, got {fs!r}.")
        limits.RATE.check(self.fs, "fs")
        one_of("method", method, METHODS)
        self._detector = METHODS[method](self.fs)
        self.learning = self._detector.learning
        self.delay = self._detector.behind + self._detector.hop + self._detector.ahead
        self._tape: Tape | None = None
        self._steps = self._count = 0
        self._varied = self._finished = False

    def push(self, chunk: ArrayLike) -> Beats:
        """Take the next samples, (leads, time) or (time,), and return the beats that they settle.

        NaN marks a lead's dead time. Samples are counted from the start of the stream.
        """
        self._check_open()
        leads = _as_leads(chunk)
        if self._tape is None:
            limits.CHANNELS.check(len(leads), "ecg", "Time must be the last axis: transpose the array.")
            self._tape = Tape(self.fs, len(leads))
        if len(leads) != self._tape.leads:
            raise ValueError(f"chunk must have {self._tape.leads} leads like the first, got shape {leads.shape}.")
        parts = [Beats(self.fs)]
        for first in range(0, leads.shape[1], _PIECE):
            self._tape.append(leads[:, first : first + _PIECE].astype(np.float64, order="C"))
            while self._tape.end > max(self._edge(1) + self._detector.ahead * self.fs, self.learning * self.fs):
                parts.append(self._step(self._tape, self._edge(1)))
            if len(parts) > 1:
                self._tape.keep_last(round((self.learning + 2 * self.delay) * self.fs))
        return Beats.join(parts)

    def finish(self) -> Beats:
        """Return the remaining beats and close the stream. ``reason`` is set if the whole stream held no beat."""
        self._check_open()
        self._finished = True
        length = self._tape.end if self._tape else 0
        if self._tape is None or length < _SHORTEST * self.fs:
            reason = f"The signal is too short: {length / self.fs:.3g} s, where {_SHORTEST:g} s are needed."
            return Beats(self.fs, unusable=spans_of(np.ones(length, np.bool_)), reason=reason)
        parts = [Beats(self.fs)]
        if self._steps == 0:
            parts.append(self._step(self._tape, length))
        else:
            while self._edge(0) < length:
                parts.append(self._step(self._tape, min(self._edge(1), length)))
        if self._count:
            return Beats.join(parts)
        reason = "The signal is flat or missing."
        if self._varied:
            reason = "The signal does not look like an ECG: no QRS complex repeats in it."
        return replace(Beats.join(parts), reason=reason)

    def _check_open(self) -> None:
        if self._finished:
            raise ValueError("This stream is finished. Make a new BeatStream for another signal.")

    def _edge(self, later: int) -> int:
        return round((self._steps + later) * self._detector.hop * self.fs)

    def _step(self, tape: Tape, stop: int) -> Beats:
        first = self._edge(0)
        self._varied = self._varied or bool(tape.window(first - round(_SHORTEST * self.fs), stop).live.any())
        beats = self._detector.step(tape, first, stop)
        self._steps += 1
        self._count += len(beats)
        return beats


def detect_beats(ecg: ArrayLike, fs: float, *, method: str = "adaptive") -> Beats:
    """Find the heartbeats in one or more leads of ECG, of any unit and either polarity.

    Args:
        ecg: Shape (leads, time) or (time,). NaN marks a lead's dead time.
        fs: The sampling rate in Hz.
        method: "adaptive" learns several beat shapes from the signal, weighs each lead by its present noise, and uses
            the rhythm; it ignores pacing spikes. "published" fuses correlations with one average beat a lead (Napoli
            2018, chapter 4), and misses beats of other shapes. "pan-tompkins" (Pan and Tompkins 1985) uses the first
            lead alone, and cannot tell an ECG from noise.

    Returns:
        The `Beats`: their ``samples``, ``belief`` and ``uncertainty``, and the ``unusable`` spans. A signal that is
        flat, under 2 s long or not like an ECG gives no beats, and a ``reason``.

    Example:
        >>> import numpy as np
        >>> ecg = np.exp(-(((np.arange(2500) % 200 - 100) / 3) ** 2))  # 10 s of pulses at 250 Hz
        >>> detect_beats(ecg, 250).samples[:3].tolist()
        [100, 300, 500]
    """
    stream = BeatStream(fs, method=method)
    return Beats.join([stream.push(ecg), stream.finish()])


def _as_leads(ecg: ArrayLike) -> NDArray[np.generic]:
    array = np.ma.filled(ecg.astype(np.float64), np.nan) if isinstance(ecg, np.ma.MaskedArray) else np.asarray(ecg)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"ecg must hold real numbers, got values of type {array.dtype}.")
    if array.ndim not in (1, 2) or (array.ndim == 2 and len(array) == 0):
        raise ValueError(f"ecg must have shape (leads, time) or (time,), got {array.shape}.")
    return np.atleast_2d(array)
