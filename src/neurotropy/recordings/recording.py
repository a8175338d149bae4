"""A recording in memory, and the public way to read one."""

import html
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurotropy.errors import InputError, Problems, listing
from neurotropy.measures.arguments import positive_number
from neurotropy.recordings import codes
from neurotropy.recordings.assembly import assemble
from neurotropy.recordings.clock import gaps_in, time_of
from neurotropy.recordings.formats.mne_objects import from_epochs, from_raw
from neurotropy.recordings.formats.stream import Signal, Stream, array_reader
from neurotropy.recordings.kinds import classify
from neurotropy.recordings.opening import open_sources
from neurotropy.recordings.selection import is_bad
from neurotropy.recordings.source import Annotation, Kind, Segment, Source
from neurotropy.recordings.unmarked_cuts import find_steps, report_steps


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """Channels of one rate, holding only the samples that exist.

    Attributes:
        data: Shape (channels, time), with voltages in µV. NaN marks a sample that one channel lacks and others have.
        fs: Samples per second.
        channels: The clean name of each row.
        gaps: ``(start, duration)`` of each gap, in seconds on the file's clock. A cut of unknown length, such as
            the one between two epochs, has a duration of 0. The samples on either side are neighbours in ``data``.
        annotations: ``(start, duration, label)``, in seconds on the same clock.
        name: What the feature table calls this recording.
        kinds: "eeg", "ecg", "eog", "emg", "resp", "slow" or "other" for each row. If absent, the names decide.
        rails: For each row, the lowest and highest value that the file can hold, where it says.

    >>> recording = Recording(np.zeros((2, 500)), 250, ["O1", "O2"], gaps=[(1.0, 3.0)])
    >>> recording.times[[249, 250]].tolist()
    [0.996, 4.0]
    """

    data: NDArray[np.float64]
    fs: float
    channels: list[str]
    gaps: list[tuple[float, float]] = field(default_factory=list)
    annotations: list[Annotation] = field(default_factory=list)
    name: str = "recording"
    kinds: list[Kind] | None = None
    rails: list[tuple[float, float] | None] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", np.atleast_2d(np.asarray(self.data, dtype=np.float64)))
        object.__setattr__(self, "fs", positive_number("fs", self.fs))
        if self.data.ndim != 2 or len(self.data) != len(self.channels) or not self.data.size:
            expected = f"({len(self.channels)}, time), a row for each channel"
            raise ValueError(f"data must have shape {expected}, got {self.data.shape}.")

    def __repr__(self) -> str:
        size = f"{self.data.shape[1] / self.fs:g} s at {self.fs:g} Hz"
        return f"<Recording {self.name}: {listing(self.channels, most=6)}; {size}; {len(self.gaps)} gaps>"

    def _repr_html_(self) -> str:
        by_kind: dict[str, list[str]] = {}
        for name, kind in zip(self.channels, self.kinds or classify(list(map(Signal, self.channels))), strict=True):
            by_kind.setdefault(kind or "unknown", []).append(name)
        counts = Counter(label for _, _, label in self.annotations).most_common()
        facts = {"Rate": f"{self.fs:g} Hz", "Length": f"{self.data.shape[1] / self.fs:g} s"}
        facts |= {f"Channels ({kind})": listing(names, most=64) for kind, names in by_kind.items()}
        facts["Gaps"] = listing(f"{duration:g} s at {start:g} s" for start, duration in self.gaps)
        facts["Annotations"] = listing(f"{label} ({count:,})" for label, count in counts)
        rows = (f"<tr><th>{html.escape(k)}</th><td>{html.escape(v or 'none')}</td></tr>" for k, v in facts.items())
        return f"<table><caption>{html.escape(self.name)}</caption>{''.join(rows)}</table>"

    @property
    def times(self) -> NDArray[np.float64]:
        """The time of each sample, in seconds on the file's clock."""
        return time_of(_segments(self), self.fs, np.arange(self.data.shape[1]))


def read(
    path: str | os.PathLike[str],
    *,
    fs: float | Mapping[str, float] | None = None,
    unit: str | None = None,
    channels: str | Sequence[str] = "eeg",
    names: str | Sequence[str] | None = None,
) -> Recording:
    """Read a recording in any known format, in µV, with clean channel names.

    Nothing is filtered, resampled or filled in. Whatever had to be assumed or repaired is a `RecordingWarning`.
    Where the chosen channels mix rates, the largest group is returned and a warning names the others.

    Args:
        path: The file. For a format of several files, any of them.
        fs: Samples per second, for a file that does not say. A header's rate outranks it, and a disagreement is
            reported. For a MATLAB or NumPy file it may map each variable to its rate.
        unit: The unit of the stored voltages: V, mV, uV or nV, or the size of a count, such as "5 uV". It outranks
            the file's.
        channels: A kind ("eeg", "ecg", "eog", "emg", "resp", "slow", "other"), "all", or a list of names and kinds.
        names: A name for each channel in the file's order, for a matrix that has none. They decide the kinds.

    Raises:
        InputError: If the file cannot be read. The message gives the cause and the remedy.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(f"{folder}/rest.npy", np.random.default_rng(0).normal(0, 20, (2, 1000)))
    ...     read(f"{folder}/rest.npy", fs=250, unit="uV")
    <Recording rest.npy: ch1, ch2; 4 s at 250 Hz; 0 gaps>
    """
    file = Path(path).expanduser()
    problems = Problems(file.name)
    source, *others = open_sources(file, fs=fs, unit=unit, channels=channels, names=names, problems=problems)
    if others:
        groups = "; ".join(f"{listing(other.channels)} at {other.fs:g} Hz" for other in others)
        problems.warn(
            f"The channels differ in rate or length, so those at {source.fs:g} Hz were read and these were not: "
            f"{groups}. Name them in channels to read them.",
            code=codes.CHANNELS_LEFT_OUT,
            details={"what": "rate", "fs": source.fs},
        )
    recording = _load(source, problems)
    problems.emit()
    return recording


def as_sources(
    recording: Any, *, channels: str | Sequence[str] = "eeg", also: Sequence[str] = (), problems: Problems
) -> list[Source]:
    """Choose channels from a `Recording`, or from MNE's Raw or Epochs."""
    if isinstance(recording, Recording):
        name, stream = recording.name, _as_stream(recording)
    else:
        import mne

        if isinstance(recording, mne.io.BaseRaw):
            file, stream = recording.filenames[0], from_raw(recording)
        elif isinstance(recording, mne.BaseEpochs):
            file, stream = recording.filename, from_epochs(recording)
        else:
            raise ValueError(
                f"recording must be a Recording, or MNE's Raw or Epochs, got {type(recording).__name__}. "
                "Read a file with read(path), or wrap an array as Recording(data, fs, channels)."
            )
        name = Path(file).name if file else "recording"
    return assemble(name, [stream], fs=None, unit=None, channels=channels, also=also, problems=problems)


def _load(source: Source, problems: Problems) -> Recording:
    """Read every sample, and turn time in which all channels are missing into gaps."""
    data, fs = source.read(0, source.segments[-1].stop), source.fs
    present = np.isfinite(data[0])
    if not present.all():
        present = np.isfinite(data).any(axis=0)
    if not present.any():
        raise InputError(
            f"{source.name}: every sample of {listing(source.channels)} is missing. Check the export.",
            code=codes.NO_SAMPLES,
            details={"what": "all missing"},
        )
    times = []
    for first, stop, start in source.segments:
        times += [start + sample / fs for sample in find_steps(data[:, first:stop], source.kinds, fs)]
    bad = [one for one in source.annotations if is_bad(one.label)]
    report_steps(
        [t for t in times if not any(-1 / fs <= t - one.start <= one.duration + 1 / fs for one in bad)], problems
    )
    gaps = gaps_in(source.segments, fs, present)
    if not present.all():
        data = data.compress(present, axis=1)
    return Recording(data, fs, source.channels, gaps, source.annotations, source.name, source.kinds, source.rails)


def _segments(recording: Recording) -> list[Segment]:
    segments, first, clock, total = [], 0, 0.0, recording.data.shape[1]
    for start, duration in sorted(recording.gaps):
        stop = min(total, first + max(0, round((start - clock) * recording.fs)))
        segments.append(Segment(first, stop, clock))
        first, clock = stop, max(clock, start + duration)
    return [segment for segment in (*segments, Segment(first, total, clock)) if segment.stop > segment.first]


def _as_stream(recording: Recording) -> Stream:
    blank = [None] * len(recording.channels)
    described = zip(recording.channels, recording.kinds or blank, recording.rails or blank, strict=True)
    signals = [Signal(name, "uV", kind, rails, certain=kind == "eeg") for name, kind, rails in described]
    annotations = [Annotation(*annotation) for annotation in recording.annotations]
    samples = recording.data
    return Stream(signals, samples.shape[1], array_reader(samples), recording.fs, _segments(recording), annotations)
