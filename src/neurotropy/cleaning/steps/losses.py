"""Account for the selected time that is left out, and tell the user."""

from collections import defaultdict

import numpy as np

from neurotropy.cleaning import codes
from neurotropy.cleaning.steps.dead import DEAD_SECONDS, Scanned
from neurotropy.cleaning.steps.montages import Derivations
from neurotropy.cleaning.stretches import Stretch
from neurotropy.errors import Problems, listing
from neurotropy.recordings import runs
from neurotropy.recordings.selection import Chosen
from neurotropy.recordings.source import Source

_WORTH_A_WARNING = 0.1  # of a channel's time
_CLIPPING_WORTH_A_WARNING = 0.001


def seconds(stretches: list[Stretch], fs: float) -> float:
    """Return the usable time, averaged over channels."""
    return sum(sum(map(runs.total, stretch.usable)) / len(stretch.usable) for stretch in stretches) / fs


class Account:
    """The seconds lost for each reason, averaged over the measured channels. No second counts twice."""

    def __init__(self, chosen: Chosen, derivations: Derivations) -> None:
        self.selected, self._derivations = chosen.selected, derivations
        self.losses = {"gap": chosen.gap, "marked bad": chosen.marked_bad}
        self.losses |= dict.fromkeys(["dead", "saturated", "bad channel", "amplitude"], 0.0)

    def add_faults(self, source: Source, scanned: list[Scanned], bad: set[int], problems: Problems) -> None:
        lost = np.zeros((len(self._derivations), 4))
        for row, needed in zip(lost, self._derivations.values(), strict=True):
            for stretch, faults in scanned:
                if bad.intersection(needed):
                    row[3] += stretch.n_samples
                else:
                    row[:3] += [runs.total(runs.union(sets)) for sets in zip(*(faults[c] for c in needed), strict=True)]
        dead, saturated, clipped, in_bad = lost.T / source.fs
        self.losses["bad channel"] = float(in_bad.mean())
        why = f"dead (missing, or one value for {DEAD_SECONDS:g} s or more)"
        if set(source.kinds) == {"slow"}:  # a steady vital sign is not dead
            why = "lost signal"
        self._add("dead", dead - saturated, why, problems)
        self._add("saturated", saturated, "saturated", problems)
        if (clipped - saturated).any():
            much = (clipped - saturated).max() > _CLIPPING_WORTH_A_WARNING * self.selected
            report = problems.warn if much else problems.note
            report(
                f"Brief saturation was kept: {self._by_channel(clipped - saturated)}. "
                "To leave it out, set `clipping = true` under [clean].",
                code=codes.CLIPPING_KEPT,
                details={"seconds": float((clipped - saturated).max())},
            )

    def add_rejected(
        self, before: list[Stretch], after: list[Stretch], threshold: float, fs: float, problems: Problems
    ) -> None:
        lost = np.zeros(len(self._derivations))
        for sign, stretches in ((1, before), (-1, after)):
            for stretch in stretches:
                lost += [sign * runs.total(own) for own in stretch.usable]
        self._add("amplitude", lost / fs, f"over {threshold:g} µV peak to peak", problems)

    def report_nothing_left(self, problems: Problems) -> None:
        reasons = ", ".join(f"{reason} {lost:.6g} s" for reason, lost in self.losses.items() if lost)
        problems.warn(
            f"Nothing is usable in {listing(self._derivations)} of the {self.selected:.6g} s selected"
            f"{f' ({reasons})' if reasons else ''}. Check the recording, its unit and the [clean] settings.",
            code=codes.NOTHING_USABLE,
            details={"seconds": self.selected},
        )

    def _add(self, reason: str, lost: np.ndarray, why: str, problems: Problems) -> None:
        self.losses[reason] += float(lost.mean())
        if lost.any():
            if lost.max() > _WORTH_A_WARNING * self.selected:
                report = problems.warn
            else:
                report = problems.note
            report(
                f"Left out as {why}, of {self.selected:.6g} s: {self._by_channel(lost)}.",
                code=codes.TIME_LEFT_OUT,
                details={"reason": reason, "seconds": float(lost.max())},
            )

    def _by_channel(self, lost: np.ndarray) -> str:
        names = defaultdict(list)
        for time, name in sorted(zip(lost.tolist(), self._derivations, strict=True), key=lambda pair: -pair[0]):
            if time:
                names[f"{round(time, 1) or round(time, 4):g} s"].append(name)
        every = len(self._derivations)
        return listing(
            f"{time} in {'every channel' if len(own) == every > 1 else listing(own)}" for time, own in names.items()
        )
