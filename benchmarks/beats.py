"""Heartbeat detection against wfdb's XQRS, sleepecg and NeuroKit2, on 16 records of the MIT-BIH Arrhythmia Database.

`python benchmarks/beats.py accuracy`, `clips` or `timing` runs one part; with no argument, the timing, which also races
the measures of RR intervals against NeuroKit2. Beats are matched within 100 ms, and failure is (false + missed) / true.
The peers take one lead, and get the first. Records and labels: Moody and Mark 2001.
Noise: Moody, Muldrow and Mark 1984.
"""

from harness import DATA, best_times, print_table, use_one_core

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
from neurotropy.cardiac import spectrum, variability  # noqa: E402
from neurotropy.cardiac.intervals import flag_rr  # noqa: E402
from neurotropy.cardiac.scoring import BEAT_LABELS, score_beats  # noqa: E402
from neurotropy.simulate.signals import pink_noise  # noqa: E402

FS = 360
HELD_OUT = ("109", "116", "124", "215", "223")  # no parameter was chosen on these
NOISES = {"EM": "electrode motion", "MA": "muscle", "BW": "baseline wander"}
NOISY_SAMPLES = 600 * FS
CLIP, CLIP_EDGE = 10 * FS, FS // 2  # beats in a clip's first and last half second are not scored
CLIP_NOISES = [("EM", 12), ("EM", 6), ("MA", 12), ("MA", 6), ("MA", 0), ("BW", 0)]  # and their dB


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


@cache
def recorded_noise(key: str) -> np.ndarray:
    return np.asarray(scipy.io.loadmat(DATA / "noise" / f"{key}.mat")[key].T)


def with_noise(record: Record, noise: np.ndarray, decibels: float) -> Record:
    """Signal power is the median QRS peak-to-peak amplitude squared, over 8; noise power the mean variance a second."""
    length = noise.shape[1]
    beats, near = record.beats[record.beats < length], np.arange(-18, 19)
    complexes = record.leads[:, np.minimum(beats[1:, None] + near, record.leads.shape[1] - 1)]
    signal_power = np.median(np.ptp(complexes, axis=2), axis=1) ** 2 / 8
    gain = np.sqrt(signal_power / noise.reshape(len(noise), -1, FS).var(axis=2).mean(axis=1) / 10 ** (decibels / 10))
    return record._replace(leads=record.leads[:, :length] + gain[:, None] * noise, beats=beats)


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
        noise = recorded_noise(key)[:, :NOISY_SAMPLES]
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


def clips_of(record: Record, count: int, random: np.random.Generator) -> Iterator[Record]:
    """Yield clips of one lead, each lead in turn, from anywhere but flutter."""
    for number, first in enumerate(random.integers(record.leads.shape[1] - CLIP, size=count)):
        if not ((record.flutter[:, 0] < first + CLIP) & (record.flutter[:, 1] > first)).any():
            beats = record.beats[(record.beats >= first) & (record.beats < first + CLIP)] - first
            yield record._replace(leads=record.leads[None, number % 2, first : first + CLIP], beats=beats)


def noise_clip(key: str, random: np.random.Generator) -> np.ndarray:
    noise = recorded_noise(key)
    first = random.integers(noise.shape[1] - CLIP)
    return noise[None, random.integers(2), first : first + CLIP]


def clip_failure(detect: Detector, found: list[Record]) -> str:
    errors = true = 0
    for clip in found:
        beats = detect(clip.leads)
        samples = beats.samples if isinstance(beats, nt.Beats) else np.asarray(beats, int)
        score = score_beats(samples, clip.beats, FS)
        ours, theirs = ((each >= CLIP_EDGE) & (each < CLIP - CLIP_EDGE) for each in (samples, clip.beats))
        errors += np.count_nonzero(~score.correct[ours]) + np.count_nonzero(~score.found[theirs])
        true += np.count_nonzero(theirs)
    return f"{errors / true:.1%}"


def clip_row(title: str, found: list[Record]) -> list[object]:
    detectors = [DETECTORS[name] for name in ("adaptive", "sleepecg", "NeuroKit2")]
    held_out = [clip for clip in found if clip.name in HELD_OUT]
    empty = np.mean([len(nt.detect_beats(clip.leads, FS)) == 0 for clip in found])
    failures = [clip_failure(detect, group) for group in (found, held_out) for detect in detectors]
    return [title, len(found), f"{empty:.1%}", *failures]


def clips() -> None:
    random = np.random.default_rng(2024)
    sets = {"as recorded": [clip for record in records() for clip in clips_of(record, 24, random)]}
    for key, decibels in CLIP_NOISES:
        plain = [clip for record in records() for clip in clips_of(record, 8, random)]
        sets[f"{NOISES[key]}, {decibels} dB"] = [with_noise(clip, noise_clip(key, random), decibels) for clip in plain]
    sets["all with noise"] = [clip for title, found in sets.items() if title != "as recorded" for clip in found]
    names = ["adaptive", "sleepecg", "NeuroKit2"]
    print_table(
        ["10 s of one lead", "clips", "adaptive finds no beat", *names, *(f"held out: {name}" for name in names)],
        (clip_row(title, found) for title, found in sets.items()),
    )
    white = random.standard_normal((200, CLIP))
    pure = {"white (simulated)": white, "pink (simulated)": pink_noise(white.shape, random)}
    pure["brown (simulated)"] = white.cumsum(axis=1)
    pure |= {title: np.vstack([noise_clip(key, random) for _ in white]) for key, title in NOISES.items()}
    print_table(
        ["10 s of noise alone", "of 200 clips, those given beats"],
        ([title, sum(len(nt.detect_beats(clip, FS)) > 0 for clip in found)] for title, found in pure.items()),
    )


def timing() -> None:
    """Time every fourth record, each of 30 minutes."""
    races = [
        best_times(*(partial(d, record.leads) for d in DETECTORS.values()), repeats=2) for record in records()[::4]
    ]
    seconds = dict(zip(DETECTORS, np.mean(races, axis=0), strict=True))
    print_table(
        ["detector", "ms for 30 min", "times as fast as XQRS", "times as fast as sleepecg"],
        (
            [name, f"{1e3 * time:.0f}", f"{seconds['XQRS'] / time:.1f}", f"{seconds['sleepecg'] / time:.2g}"]
            for name, time in seconds.items()
        ),
    )
    print_table(["measure", "intervals", "ms", "times as fast as NeuroKit2"], variability_rows())


def variability_rows() -> Iterator[list[object]]:
    """NeuroKit2 gives pNN50 and the Poincaré spread only among other measures, which are timed with them."""
    day = flag_rr(np.cumsum(np.loadtxt(DATA / "rr" / "nsr001_rr_secs.txt"))).sound
    for count in (400, 2_000):
        rr = day[np.isfinite(day)][:count]
        theirs = {"RRI": 1e3 * rr, "RRI_Time": np.cumsum(rr)}
        pairs = {
            spectrum.rr_band_power: partial(neurokit2.hrv_frequency, theirs, interpolation_rate=4, normalize=False),
            variability.pnn50: partial(neurokit2.hrv_time, theirs),
            variability.poincare: partial(neurokit2.hrv_nonlinear, theirs),
        }
        for ours, peer in pairs.items():
            own, other = best_times(partial(ours, rr), peer, repeats=1)
            yield [ours.__name__, f"{count:,}", f"{1e3 * own:.2g}", f"{other / own:.1f}"]


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="neurokit2")
    parts = {"accuracy": accuracy, "clips": clips, "timing": timing}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, default="timing")
    parts[parser.parse_args().part]()
