"""Heartbeat detection against wfdb's XQRS, sleepecg and NeuroKit2, on 16 records of the MIT-BIH Arrhythmia Database.

`python benchmarks/beats.py accuracy` or `timing` runs one part; with no argument, the timing. Beats are matched within
100 ms, and failure is (false + missed) / true. The peers take one lead, and get the first. Records and labels: Moody
and Mark 2001. Noise: Moody, Muldrow and Mark 1984.
"""

from harness import DATA, best_time, print_table, use_one_core

use_one_core()

import argparse  # noqa: E402
import warnings  # noqa: E402
from collections.abc import Callable, Iterator  # noqa: E402
from functools import cache, partial  # noqa: E402
from typing import NamedTuple  # noqa: E402

import neurokit2  # noqa: E402
import numpy as np  # noqa: E402
import scipy.io  # noqa: E402
import sleepecg  # noqa: E402
import wfdb  # noqa: E402
import wfdb.processing  # noqa: E402
from sklearn.metrics import roc_auc_score  # noqa: E402

import neurotropy as nt  # noqa: E402
from neurotropy.cardiac.scoring import BEAT_LABELS, score_beats  # noqa: E402

FS = 360
HELD_OUT = ("109", "116", "124", "215", "223")  # no parameter was chosen on these
NOISES = {"EM": "electrode motion", "MA": "muscle", "BW": "baseline wander"}
NOISY_SAMPLES = 600 * FS


class Record(NamedTuple):
    name: str
    leads: np.ndarray
    beats: np.ndarray
    flutter: np.ndarray  # (spans, 2). Its waves are not labelled as beats, so each detection there is false


class Outcome(NamedTuple):
    name: str
    true: int
    errors: int
    in_flutter: int
    wrong: np.ndarray
    uncertainty: np.ndarray


def _neurokit(leads: np.ndarray) -> np.ndarray:
    return np.asarray(neurokit2.ecg_peaks(neurokit2.ecg_clean(leads[0], FS), FS)[1]["ECG_R_Peaks"])


Detector = Callable[[np.ndarray], nt.Beats | np.ndarray]
DETECTORS: dict[str, Detector] = {
    "adaptive": lambda leads: nt.detect_beats(leads, FS),
    "adaptive, first lead": lambda leads: nt.detect_beats(leads[0], FS),
    "published": lambda leads: nt.detect_beats(leads, FS, method="published"),
    "pan-tompkins": lambda leads: nt.detect_beats(leads, FS, method="pan-tompkins"),
    "XQRS": lambda leads: wfdb.processing.xqrs_detect(leads[0], FS, verbose=False),
    "sleepecg": lambda leads: sleepecg.detect_heartbeats(leads[0], FS),
    "NeuroKit2": _neurokit,
}


@cache
def records() -> list[Record]:
    found = []
    for header in sorted((DATA / "mitdb").glob("*.hea")):
        stem = str(header.with_suffix(""))
        marks = wfdb.rdann(stem, "atr")
        symbols, leads = np.array(marks.symbol), np.ascontiguousarray(wfdb.rdrecord(stem).p_signal.T)
        flutter = np.column_stack([marks.sample[symbols == "["], marks.sample[symbols == "]"]])
        found.append(Record(header.stem, leads, marks.sample[np.isin(symbols, list(BEAT_LABELS))], flutter))
    return found


def with_noise(record: Record, noise: np.ndarray, decibels: float) -> Record:
    """Signal power is the median QRS peak-to-peak amplitude squared, over 8; noise power the mean variance a second."""
    beats, near = record.beats[record.beats < NOISY_SAMPLES], np.arange(-18, 19)
    signal_power = np.median(np.ptp(record.leads[:, beats[1:, None] + near], axis=2), axis=1) ** 2 / 8
    gain = np.sqrt(signal_power / noise.reshape(2, -1, FS).var(axis=2).mean(axis=1) / 10 ** (decibels / 10))
    return record._replace(leads=record.leads[:, :NOISY_SAMPLES] + gain[:, None] * noise, beats=beats)


def outcome(detect: Detector, record: Record) -> Outcome:
    found = detect(record.leads)
    samples, uncertainty = (found.samples, found.uncertainty) if isinstance(found, nt.Beats) else (found, np.empty(0))
    score = score_beats(samples, record.beats, FS)
    in_flutter = np.searchsorted(record.flutter.ravel(), samples[~score.correct]) % 2
    errors = score.false + score.missed
    return Outcome(record.name, len(record.beats), errors, int(in_flutter.sum()), ~score.correct, uncertainty)


def failure(outcomes: list[Outcome], *, flutter: bool = True) -> str:
    errors = sum(each.errors - (0 if flutter else each.in_flutter) for each in outcomes)
    return f"{errors / sum(each.true for each in outcomes):.2%}"


def auc(outcomes: list[Outcome]) -> str:
    wrong, uncertainty = (np.concatenate([getattr(o, name) for o in outcomes]) for name in ("wrong", "uncertainty"))
    return f"{roc_auc_score(wrong, uncertainty):.3f}"


def noise_rows() -> Iterator[list[object]]:
    for key, title in NOISES.items():
        noise = scipy.io.loadmat(DATA / "noise" / f"{key}.mat")[key][:NOISY_SAMPLES].T
        for decibels in (6, 0):
            noisy = [with_noise(record, noise, decibels) for record in records()]
            results = {name: [outcome(detect, record) for record in noisy] for name, detect in DETECTORS.items()}
            held_out = failure([each for each in results["adaptive"] if each.name in HELD_OUT])
            yield [f"{title}, {decibels} dB", *map(failure, results.values()), held_out, auc(results["adaptive"])]


def accuracy() -> None:
    results = {name: [outcome(detect, record) for record in records()] for name, detect in DETECTORS.items()}
    print_table(
        ["detector", "all 16", "without flutter", "the 5 held out"],
        (
            [name, failure(found), failure(found, flutter=False), failure([o for o in found if o.name in HELD_OUT])]
            for name, found in results.items()
        ),
    )
    print_table(
        ["record", "beats", *(f"errors: {name}" for name in results)],
        ([row[0].name, row[0].true, *(each.errors for each in row)] for row in zip(*results.values(), strict=True)),
    )
    print(f"AUC of the uncertainty for wrong beats: {auc(results['adaptive'])}\n")
    print_table(["noise", *DETECTORS, "adaptive, the 5 held out", "AUC"], noise_rows())


def timing() -> None:
    """Time every fourth record, each of 30 minutes."""
    chosen = records()[::4]
    seconds = {
        name: np.mean([best_time(partial(detect, record.leads), repeats=2) for record in chosen])
        for name, detect in DETECTORS.items()
    }
    print_table(
        ["detector", "ms for 30 min", "times as fast as XQRS", "times as fast as sleepecg"],
        (
            [name, f"{1e3 * time:.0f}", f"{seconds['XQRS'] / time:.1f}", f"{seconds['sleepecg'] / time:.2g}"]
            for name, time in seconds.items()
        ),
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="neurokit2")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["accuracy", "timing"], default="timing")
    accuracy() if parser.parse_args().part == "accuracy" else timing()
