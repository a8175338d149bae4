"""References and bipolar montages: each measured channel as a weighted sum of recorded ones."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from neurotropy.cleaning import codes
from neurotropy.cleaning.steps.blocks import Samples, crop, in_blocks, restrict
from neurotropy.cleaning.stretches import Stretch
from neurotropy.errors import InputError, Problems, listing
from neurotropy.recordings import runs
from neurotropy.recordings.channels import electrode_key
from neurotropy.recordings.source import Source

# For each measured channel, the weight of each recorded channel that it needs.
Derivations = dict[str, dict[int, float]]

_CHAINS = {
    "double-banana": ["Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz"],
    "neonatal": ["F3 C3 P3 O1", "F4 C4 P4 O2"],
}
MONTAGES = {
    name: [f"{a}-{b}" for chain in chains for a, b in zip(chain.split(), chain.split()[1:], strict=False)]
    for name, chains in _CHAINS.items()
}
_SHARE_IN_AVERAGE = 0.75
RAGGED_SECONDS = 1.0


def as_recorded(source: Source) -> Derivations:
    return {name: {index: 1.0} for index, name in enumerate(source.channels)}


def bipolar(source: Source, pairs: Sequence[str], problems: Problems) -> Derivations:
    """Build the pairs that the recording allows, under its own names for the electrodes."""
    names = source.channels
    index = {electrode_key(name): position for position, name in enumerate(names)}
    built: Derivations = {}
    missing: dict[str, list[str]] = {}
    for pair in pairs:
        one, other = pair.split("-")
        if (recorded := index.get(electrode_key(pair))) is not None:
            built[names[recorded]] = {recorded: 1.0}
        elif (recorded := index.get(electrode_key(f"{other}-{one}"))) is not None:
            built["-".join(reversed(names[recorded].split("-")))] = {recorded: -1.0}
        elif absent := [electrode for electrode in (one, other) if electrode_key(electrode) not in index]:
            missing[pair] = absent
        else:
            a, b = index[electrode_key(one)], index[electrode_key(other)]
            built[f"{names[a]}-{names[b]}"] = {a: 1.0, b: -1.0}
    lacking = listing(dict.fromkeys(electrode for absent in missing.values() for electrode in absent), most=20)
    if not built:
        raise InputError(
            f"{source.name} has none of the montage's pairs: it lacks {lacking}, and has {listing(names)}. "
            "Give your own pairs as `montage`, or set `montage = false` under [clean].",
            code=codes.MONTAGE,
            details={"what": "no pair"},
        )
    if missing:
        problems.warn(
            f"The montage lacks {listing(missing, most=20)}, because the recording has no {lacking}.",
            code=codes.MONTAGE,
            details={"what": "absent", "pairs": list(missing)},
        )
    needed = {position for weights in built.values() for position in weights}
    if unused := [name for position, name in enumerate(names) if position not in needed]:
        problems.note(
            f"Left out, because the montage does not use them: {listing(unused)}.",
            code=codes.MONTAGE,
            details={"what": "unused", "channels": unused},
        )
    return built


def referenced(source: Source, reference: Sequence[str], problems: Problems) -> Derivations:
    """Subtract the mean of the named channels from each of the others."""
    index = {electrode_key(name): position for position, name in enumerate(source.channels)}
    if absent := [name for name in reference if electrode_key(name) not in index]:
        raise InputError(
            f"{source.name}: the reference {listing(absent)} is not among the channels read "
            f"({listing(source.channels)}). Change `reference` under [clean]. If the file has it but marks it as bad, "
            "name it in the sheet's `channels` column.",
            code=codes.REFERENCE,
            details={"what": "absent", "channels": absent},
        )
    members = sorted({index[electrode_key(name)] for name in reference})
    if len(members) == len(source.channels):
        raise InputError(
            f"{source.name} has no channel but the reference. Change `reference` under [clean].",
            code=codes.REFERENCE,
            details={"what": "no other channel"},
        )
    problems.note(
        f"Used as the reference, and so not measured: {listing(source.channels[i] for i in members)}.",
        code=codes.REFERENCE,
        details={"channels": list(reference)},
    )
    minus = dict.fromkeys(members, -1 / len(members))
    return {name: {i: 1.0, **minus} for i, name in enumerate(source.channels) if i not in minus}


def derive(stretch: Stretch, derivations: Derivations, fs: float) -> list[Stretch]:
    """Form the measured channels. Each is usable where all that it needs is."""

    def read(first: int, stop: int) -> Samples:
        samples = stretch.read(first, stop)
        out = np.zeros((len(derivations), stop - first))
        for row, weights in zip(out, derivations.values(), strict=True):
            for channel, weight in weights.items():
                row += weight * samples[channel]
        return out

    usable = [runs.intersection([stretch.usable[c] for c in weights]) for weights in derivations.values()]
    inputs = math.ceil(len(stretch.usable) / len(usable))
    return restrict(replace(stretch, read=in_blocks(read, len(usable), inputs=inputs)), usable, fs)


def cut_for_average(stretches: list[Stretch], source: Source, problems: Problems) -> list[Stretch]:
    """Cut stretches so that in each, most channels are usable throughout. Those alone form its average.

    An average of whichever channels are usable at each sample would put a step into every channel when one dies.
    """
    if len(source.channels) < 2:
        raise InputError(
            f"{source.name} has one channel, which is its own average. Set `reference = false`.",
            code=codes.REFERENCE,
            details={"what": "one channel"},
        )
    alive = [c for c in range(len(source.channels)) if any(len(stretch.usable[c]) for stretch in stretches)]
    quorum = max(2, math.ceil(len(alive) / 2))
    parts = [
        crop(stretch, first, stop, source.fs)
        for stretch in stretches
        for a, b in runs.covered(stretch.usable, quorum).tolist()
        for first, stop in _steady_spans(stretch, *_trim(stretch, a, b, round(RAGGED_SECONDS * source.fs)))
    ]
    if lost := sum(stretch.n_samples for stretch in stretches) - sum(part.n_samples for part in parts):
        problems.warn(
            f"{lost / source.fs:.4g} s were left out, in which too few channels were usable for an average.",
            code=codes.TIME_LEFT_OUT,
            details={"reason": "no average", "seconds": lost / source.fs},
        )
    absent = {c for part in parts for c in set(range(len(source.channels))) - set(_members(part))}
    if absent:
        problems.warn(
            f"The average reference leaves out {listing(source.channels[c] for c in sorted(absent))} for the whole of "
            "each stretch in which that channel is ever dead or bad, so that the reference has no steps.",
            code=codes.REFERENCE,
            details={"what": "left out of the average", "channels": len(absent)},
        )
    return parts


def _trim(stretch: Stretch, first: int, stop: int, slack: int) -> tuple[int, int]:
    """Widen a shared dropout to the channels that enter or leave it a moment apart, so that they stay members."""
    starts, stops = np.concatenate(stretch.usable).T
    late, early = starts[(starts > first) & (starts <= first + slack)], stops[(stops < stop) & (stops >= stop - slack)]
    return (
        int(late.max(initial=first)) if first or len(late) > len(stretch.usable) / 4 else first,
        int(early.min(initial=stop)) if stop < stretch.n_samples or len(early) > len(stretch.usable) / 4 else stop,
    )


def _steady_spans(stretch: Stretch, first: int, stop: int) -> list[tuple[int, int]]:
    spans = []
    while first < stop:
        ends = np.sort(np.concatenate([runs.overlapping(own, first, first + 1)[:, 1] for own in stretch.usable]))
        end = min(stop, int(ends[-max(2, math.floor(_SHARE_IN_AVERAGE * len(ends)))]))
        spans.append((first, end))
        first = end
    return spans


def _members(stretch: Stretch) -> list[int]:
    return [c for c, own in enumerate(stretch.usable) if runs.total(own) == stretch.n_samples]


def subtract_average(stretch: Stretch) -> Stretch:
    members = _members(stretch)

    def read(first: int, stop: int) -> Samples:
        samples = stretch.read(first, stop)
        samples -= samples[members].mean(axis=0)
        return samples

    return replace(stretch, read=in_blocks(read, len(stretch.usable)))
