"""Run the three parts of the jitter simulation on the user's recordings, and tabulate them."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeVar

import pandas as pd

from neurotropy.cardiac import jitter
from neurotropy.cardiac.intervals import Intervals
from neurotropy.commands import codes
from neurotropy.commands.jitter.inputs import HeartRecording
from neurotropy.errors import InputError, Problems, listing
from neurotropy.workers.workforce import Call, Workforce

Result = TypeVar("Result")
Noise = tuple[str, float]  # colour and dB

_BEATS_PER_TABLE = 20_000
_MOST_REPEATS = 100


@dataclass(frozen=True)
class Simulation:
    snrs: Sequence[float]
    minutes: Sequence[float]
    trials: int
    seed: int
    workers: Workforce
    problems: Problems
    snr_scale: str = "power"

    def tally(self, recordings: list[HeartRecording]) -> dict[Noise, jitter.Tally]:
        """Part A, pooled over the recordings that have a waveform."""
        waveforms = [recording for recording in recordings if recording.pieces]
        if not waveforms:
            raise InputError("The simulation needs at least 10 s of ECG to add noise to. Name a file with a waveform.")
        if len(rates := {recording.signal.fs for recording in waveforms}) > 1:
            pooled = listing(f"{fs:g}" for fs in sorted(rates))
            self.problems.warn(
                f"Shifts depend on the sampling rate, and rates of {pooled} Hz were pooled.",
                code=codes.RATES_POOLED,
                details={"rates": sorted(rates)},
            )
        seconds = sum(len(piece) / each.signal.fs for each in waveforms for piece in each.pieces)
        repeats = min(_MOST_REPEATS, math.ceil(_BEATS_PER_TABLE / seconds))  # at about a beat a second
        noises = list(product(jitter.COLOURS, self.snrs))
        cells = [
            (each.pieces, each.signal.fs, *noise, repeats, self._seed(0, noise, i), self.snr_scale)
            for noise in noises
            for i, each in enumerate(waveforms)
        ]
        parts = iter(self._map("Adding noise to the ECG", jitter.tally_shifts, cells))
        tallies = {noise: _pool([next(parts) for _ in waveforms]) for noise in noises}
        for colour, snr in [noise for noise, tally in tallies.items() if not tally.shifts]:
            raise InputError(f"No beat is found in {colour} noise at {snr:g} dB. Ask for a higher --snr.")
        return tallies

    def errors(self, recordings: list[HeartRecording], tallies: dict[Noise, jitter.Tally]) -> pd.DataFrame:
        """Part B: the mean and SD of each entropy's percent error, over all windows and trials."""
        windows = {minutes: [w for each in recordings for w in each.windows(minutes)] for minutes in self.minutes}
        for minutes in [minutes for minutes, found in windows.items() if not found]:
            self.problems.warn(
                f"No recording has {minutes:g} minutes without a gap, so that window is left out.",
                code=codes.WINDOW_NOT_FILLED,
                details={"minutes": minutes},
            )
        keys = [(minutes, noise) for minutes in self.minutes if windows[minutes] for noise in tallies]
        cells = [(windows[m], tallies[noise], self.trials, self._seed(1, noise, m)) for m, noise in keys]
        rows = []
        for (minutes, noise), errors in zip(
            keys, self._map("Shifting beats", jitter.percent_errors, cells), strict=True
        ):
            for entropy, percents in zip(jitter.ENTROPIES, map(pd.Series, errors), strict=True):
                rows.append(
                    (*noise, minutes, entropy, percents.mean(), percents.std(), percents.count(), percents.isna().sum())
                )
        columns = [
            "noise",
            "snr_db",
            "minutes",
            "entropy",
            "mean_percent_error",
            "sd_percent_error",
            "n",
            "n_undefined",
        ]
        return pd.DataFrame(rows, columns=columns)

    def separation(
        self, cohorts: dict[str, list[HeartRecording]], tallies: dict[Noise, jitter.Tally], *, paired: bool
    ) -> pd.DataFrame:
        """Part C: the share of trials in which a rank test still tells the two cohorts apart."""
        subjects = {minutes: self._subjects(cohorts, minutes, paired=paired) for minutes in self.minutes}
        keys = [(minutes, noise) for minutes in self.minutes if subjects[minutes] for noise in tallies]
        cells = [(subjects[m], tallies[noise], self.trials, paired, self._seed(2, noise, m)) for m, noise in keys]
        rows = [
            (*noise, minutes, entropy, noisy, shares[i, j], p[j], *map(len, subjects[minutes]))
            for (minutes, noise), (p, shares) in zip(keys, self._map("Testing", jitter.separation, cells), strict=True)
            for i, noisy in enumerate([*(f"{name} only" for name in cohorts), "both"])
            for j, entropy in enumerate(jitter.ENTROPIES)
        ]
        columns = ["noise", "snr_db", "minutes", "entropy", "noise_in", "share_significant", "p_without_noise"]
        return pd.DataFrame(rows, columns=[*columns, "n_first", "n_second"])

    def _subjects(
        self, cohorts: dict[str, list[HeartRecording]], minutes: float, *, paired: bool
    ) -> list[jitter.Cohort]:
        """Return each cohort's subjects' windows, or nothing where one has under 3 subjects."""
        windows: list[dict[str, list[Intervals]]] = [defaultdict(list) for _ in cohorts]
        for own, recordings in zip(windows, cohorts.values(), strict=True):
            for recording in recordings:
                own[recording.row.subject] += recording.windows(minutes)
        kept = [
            [name for name in own if own[name] and (not paired or all(w.get(name) for w in windows))] for own in windows
        ]
        if min(map(len, kept)) < 3:
            self.problems.warn(
                f"A cohort has under 3 subjects with {minutes:g} minutes, so that window is not tested.",
                code=codes.WINDOW_NOT_FILLED,
                details={"minutes": minutes},
            )
            return []
        if lost := sorted(
            {name for own, names in zip(windows, kept, strict=True) for name in own if name not in names}
        ):
            self.problems.warn(
                f"The test of {minutes:g} minutes leaves out {listing(lost)}, for want of such a window.",
                code=codes.WINDOW_NOT_FILLED,
                details={"minutes": minutes, "subjects": lost},
            )
        return [[own[name] for name in sorted(names)] for own, names in zip(windows, kept, strict=True)]

    def _seed(self, part: int, noise: Noise, cell: float) -> list[int]:
        """A cell's seed depends on what it is, so that asking for other levels or windows does not change it."""
        return [self.seed, part, jitter.COLOURS.index(noise[0]), round(1000 * (noise[1] + 1000)), round(1000 * cell)]

    def _map(self, stage: str, function: Callable[..., Result], cells: Sequence[tuple[Any, ...]]) -> list[Result]:
        return self.workers.run([Call(function, cell) for cell in cells], stage)


def _pool(tallies: list[jitter.Tally]) -> jitter.Tally:
    shifts = sum((tally.shifts for tally in tallies), Counter[float]())
    return jitter.Tally(shifts, sum(tally.missed for tally in tallies), sum(tally.false for tally in tallies))


def shift_table(tallies: dict[Noise, jitter.Tally]) -> pd.DataFrame:
    """Part A's table. Shares are of the beats that were found near their place; missed and false, of all true beats."""
    rows = [
        (
            *noise,
            1e3 * shift,
            count / found,
            count,
            tally.missed / (found + tally.missed),
            tally.false / (found + tally.missed),
        )
        for noise, tally in tallies.items()
        if (found := tally.shifts.total())
        for shift, count in sorted(tally.shifts.items())
    ]
    return pd.DataFrame(rows, columns=["noise", "snr_db", "shift_ms", "share", "beats", "share_missed", "share_false"])
