"""The body of ``neurotropy beats``: a file to its beats, and the beats to a folder."""

import re
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from neurotropy.cardiac.beats import DOUBTFUL, Beats
from neurotropy.cardiac.detection import LOWEST_RATE, METHODS, BeatStream
from neurotropy.cardiac.scoring import score_beats
from neurotropy.commands import codes
from neurotropy.errors import InputError, Problems, listing, suggest
from neurotropy.recordings.beats.annotations import UNREADABLE
from neurotropy.recordings.opening import open_sources
from neurotropy.recordings.source import Segment, Source
from neurotropy.report.beats import BeatContent, Reference, write_beat_report
from neurotropy.results.folder import ResultsFolder
from neurotropy.results.writing import publish
from neurotropy.version import __version__
from neurotropy.workers.workforce import Progress

_BLOCK = 1 << 17  # samples read at a time


def open_ecg(
    path: Path, *, fs: float | None, unit: str | None, channels: list[str] | None, problems: Problems
) -> Source:
    """Open the named leads, or else those that the file calls ECG."""
    source, *others = open_sources(path, fs=fs, unit=unit, channels=channels or "ecg", problems=problems)
    for other in others:
        problems.warn(
            f"Left out {listing(other.channels)}: {other.fs:g} Hz is not the rate of the other leads.",
            code=codes.LEAD_OF_ANOTHER_RATE,
            details={"channels": other.channels, "fs": other.fs},
        )
    if source.fs < LOWEST_RATE:
        raise InputError(f"{path} is sampled at {source.fs:g} Hz. Finding beats needs at least {LOWEST_RATE:g} Hz.")
    return source


def find_beats(
    source: Source, method: str, reference: Reference | None, problems: Problems, progress: Progress
) -> BeatContent:
    """Find the beats of each gapless segment, block by block, and score them if there is a reference."""
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. {suggest(method, METHODS)}")
    found = [(segment, _detect(source, segment, method, progress)) for segment in source.segments]
    beats = pd.concat([_beat_table(*part) for part in found], ignore_index=True)
    lost = [segment.start + part.unusable / source.fs for segment, part in found]
    lost += [np.array([[a.start + (a.stop - a.first) / source.fs, b.start]]) for a, b in pairwise(source.segments)]
    start, stop = np.concatenate(lost).T
    unusable = pd.DataFrame({"start": start, "duration": stop - start}).query("duration > 0").sort_values("start")
    reason = max(found, key=lambda part: part[0].stop - part[0].first)[1].reason if beats.empty else ""
    score = score_beats(beats["sample"], reference.samples, source.fs) if reference else None
    if score:
        beats["correct"] = score.correct
    return BeatContent(source, method, beats, unusable, reason, problems, reference, score)


def write_beats(content: BeatContent, output: Path) -> None:
    """Write the results in place of this command's earlier ones. No other file is replaced."""
    annotations = re.sub(r"[^A-Za-z0-9_-]", "_", Path(content.source.name).stem) + ".qrs"
    folder = ResultsFolder(output, "beats")
    with folder.claimed(["beats.csv", "unusable.csv", annotations, "report.html"]):
        _write_annotations(content, folder.staging / annotations)
        write_beat_report(content, folder.staging / "report.html")
        beats = content.beats.round({"rr": 6, "belief": 6, "uncertainty": 6})
        publish(folder, {"beats": beats, "unusable": content.unusable.round(6)}, content.problems, _summary(content))


def _detect(source: Source, segment: Segment, method: str, progress: Progress) -> Beats:
    stream, parts = BeatStream(source.fs, method=method), []
    for first in range(segment.first, segment.stop, _BLOCK):
        progress("Finding beats", first, source.segments[-1].stop)
        parts.append(stream.push(source.read(first, min(first + _BLOCK, segment.stop))))
    return Beats.join([*parts, stream.finish()])


def _beat_table(segment: Segment, beats: Beats) -> pd.DataFrame:
    rr = np.diff(beats.times, prepend=np.nan)
    rr[np.diff(np.searchsorted(beats.unusable[:, 0], beats.samples), prepend=0) > 0] = np.nan
    columns = {"sample": segment.first + beats.samples, "time": segment.start + beats.times, "rr": rr}
    return pd.DataFrame(columns | {"belief": beats.belief, "uncertainty": beats.uncertainty, "ectopic": beats.ectopic})


def _summary(content: BeatContent) -> dict[str, object]:
    summary: dict[str, object] = {
        "neurotropy": __version__,
        "recording": content.source.name,
        "channels": content.source.channels,
        "fs": content.source.fs,
        "method": content.method,
        "beats": len(content.beats),
    }
    if content.reference and content.score:
        figures = ("false", "missed", "failure_rate", "sensitivity", "precision")
        summary["score"] = {"reference": content.reference.name, "true": len(content.score.found)} | {
            name: getattr(content.score, name) for name in figures
        }
    return summary


def _write_annotations(content: BeatContent, path: Path) -> None:
    """Label a beat N, Q (another shape) or ? (doubtful), and unusable time with a ~ at each end.

    Samples count on the file's clock, through any gap.
    """
    import wfdb

    beats, (start, duration), fs = content.beats, content.unusable.to_numpy().T, content.source.fs
    labels = np.select([beats["uncertainty"] > DOUBTFUL, beats["ectopic"]], ["?", "Q"], "N")
    marks = [(start + duration, "~", 0), (start, "~", UNREADABLE), (beats["time"], labels, 0)]
    table = pd.concat(pd.DataFrame({"at": np.rint(at * fs), "label": label, "kind": kind}) for at, label, kind in marks)
    table = table.sort_values("at", kind="stable")
    samples, kinds = table[["at", "kind"]].to_numpy(np.int64).T
    with tempfile.TemporaryDirectory() as made:  # wfdb chooses the file's name itself
        wfdb.wrann("beats", "qrs", samples, symbol=table["label"].tolist(), subtype=kinds, fs=fs, write_dir=made)
        path.write_bytes((Path(made) / "beats.qrs").read_bytes())
