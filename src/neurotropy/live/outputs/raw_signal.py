"""Write a source's raw samples as they come, in BrainVision's format.

Its header states no length and its markers are a list, so both files only grow: whatever reached the disk opens.
Each gap is a "New Segment" with its date.
"""

import os
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from neurotropy.cleaning.steps.blocks import blocks
from neurotropy.live.measuring.excerpts import samples_by
from neurotropy.recordings.assembly import VOLTAGES
from neurotropy.recordings.source import Annotation, Source
from neurotropy.storage import write_text

ANNOTATION_TYPE = "Comment"  # a reader puts it before each label

_HEADER = """Brain Vision Data Exchange Header File Version 1.0
; Written by neurotropy monitor

[Common Infos]
Codepage=UTF-8
DataFile={stem}.eeg
MarkerFile={stem}.vmrk
DataFormat=BINARY
DataOrientation=MULTIPLEXED
NumberOfChannels={count}
SamplingInterval={interval!r}

[Binary Infos]
BinaryFormat=IEEE_FLOAT_32

[Channel Infos]
{channels}
"""
_MARKERS = """Brain Vision Data Exchange Marker File, Version 1.0

[Common Infos]
Codepage=UTF-8
DataFile={stem}.eeg

[Marker Infos]
"""


def files_of(stem: str) -> list[str]:
    return [f"{stem}.{suffix}" for suffix in ("vhdr", "eeg", "vmrk")]


class RawSignal:
    """``started`` is the date at which the source's clock reads 0."""

    def __init__(self, folder: Path, stem: str, source: Source, started: datetime) -> None:
        self._source, self._started = source, started
        header, samples, markers = (folder / name for name in files_of(stem))
        channels = [
            f"Ch{number}={_field(name)},,1,{'µV' if kind in VOLTAGES else 'n/a'}"
            for number, (name, kind) in enumerate(zip(source.channels, source.kinds, strict=True), start=1)
        ]
        write_text(markers, _MARKERS.format(stem=stem))
        self._samples, self._markers = samples.open("wb"), markers.open("ab")
        text = _HEADER.format(stem=stem, count=len(channels), interval=1e6 / source.fs, channels="\n".join(channels))
        write_text(header, text)
        self._place = self._written = 0  # the segment being written, and how many of its samples are
        self._firsts: list[int] = []  # where each segment starts in the file
        self._n_samples = self._n_markers = self._n_annotations = 0
        self._waiting: list[Annotation] = []  # for their sample to be written
        self._now = 0.0

    def write(self, now: float, annotations: Sequence[Annotation]) -> None:
        """Append the samples, and the annotations, that there are by a time on the source's clock."""
        segments, fs = self._source.segments, self._source.fs
        while self._place < len(segments) and (count := samples_by(segment := segments[self._place], fs, now)):
            if len(self._firsts) == self._place:
                date = self._started + timedelta(seconds=segment.start)
                self._firsts.append(self._n_samples)
                self._mark(f"New Segment,,{self._n_samples + 1},1,0,{date:%Y%m%d%H%M%S%f}")
            for first, stop in blocks(segment.first + self._written, segment.first + count, len(self._source.channels)):
                self._samples.seek(4 * len(self._source.channels) * self._n_samples)  # past any write that failed
                with np.errstate(over="ignore"):
                    self._samples.write(self._source.read(first, stop).T.astype("<f4").tobytes())
                self._written += stop - first
                self._n_samples += stop - first
            if self._place + 1 == len(segments) or self._written < segment.stop - segment.first:
                break
            self._place, self._written = self._place + 1, 0
        waiting = [*self._waiting, *annotations[self._n_annotations :]]
        self._waiting, self._n_annotations, self._now = [], len(annotations), now
        for annotation in waiting:  # several marker streams give them out of order
            if annotation.start <= now and (sample := self._sample_at(annotation.start)) < self._n_samples:
                self._annotate(annotation, sample)
            else:
                self._waiting.append(annotation)
        self._samples.flush()  # first, so that no marker points past the samples
        self._markers.flush()

    def sync(self) -> None:
        for file in (self._samples, self._markers):
            os.fsync(file.fileno())

    def close(self) -> None:
        """Mark at the last sample what happened after the signal was lost for good."""
        with self._samples, self._markers:
            for annotation in self._waiting:
                if annotation.start <= self._now and self._n_samples:
                    self._annotate(annotation, self._n_samples - 1)
            self._markers.flush()
            self.sync()

    def _sample_at(self, time: float) -> int:
        """Return the file's sample nearest to a time, or the first after it if that lies in a gap."""
        sample = 0
        for first, segment in zip(self._firsts, self._source.segments, strict=False):
            if time >= segment.start:
                sample = first + min(round((time - segment.start) * self._source.fs), segment.stop - segment.first)
        return sample

    def _annotate(self, annotation: Annotation, sample: int) -> None:
        length = round(annotation.duration * self._source.fs)
        self._mark(f"{ANNOTATION_TYPE},{_field(annotation.label)},{sample + 1},{length},0")

    def _mark(self, fields: str) -> None:
        self._n_markers += 1
        self._markers.write(f"Mk{self._n_markers}={fields}\n".encode(errors="replace"))


def _field(text: str) -> str:
    """Keep users' text to one field of one line. The format writes a comma as \\1."""
    return " ".join(text.split()).replace(",", "\\1")
