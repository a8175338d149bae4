"""Turn a file's streams into sources: the chosen channels, in µV, grouped by rate."""

import statistics
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from neurotropy import limits
from neurotropy.errors import InputError, Problems, listing
from neurotropy.measures.arguments import positive_number
from neurotropy.recordings import codes
from neurotropy.recordings.choice import Channel, choose_channels, name_channels
from neurotropy.recordings.clock import Clock, set_clock
from neurotropy.recordings.formats.stream import Stream
from neurotropy.recordings.kinds import is_heart_rate
from neurotropy.recordings.source import Equipment, Source
from neurotropy.recordings.units import doubt_amplitude, given_scale, is_unstated, microvolts_per

Rates = float | Mapping[str, float] | None

VOLTAGES = ("eeg", "ecg", "eog", "emg")
_PROBES, _PROBE_SAMPLES = 5, 1024


class MissingRateError(InputError):
    """Neither the file nor the user gives a sampling rate."""


def assemble(
    file: str,
    streams: list[Stream],
    *,
    fs: Rates,
    unit: str | None,
    channels: str | Sequence[str],
    also: Sequence[str] = (),
    problems: Problems,
) -> list[Source]:
    """Return one source for each rate among the chosen channels, the one with most channels first."""
    limits.CHANNELS.check(sum(len(stream.signals) for stream in streams), file, "Check that the file is a recording.")
    chosen = choose_channels(name_channels(streams), channels, file, problems, also)
    rates = _given_rates(streams, {channel.stream for channel in chosen}, fs)
    clocks = {index: set_clock(streams[index], rate, file, problems) for index, rate in rates.items()}
    groups: dict[tuple[object, ...], tuple[Clock, list[Channel]]] = {}
    for channel in chosen:
        if clock := clocks[channel.stream]:
            groups.setdefault((clock.fs, *clock.segments), (clock, []))[1].append(channel)
    if untimed := [channel for channel in chosen if clocks[channel.stream] is None]:
        remedy = _ask_for_rate(streams, untimed)
        if not groups:
            raise MissingRateError(f"{file} does not state its sampling rate. {remedy}", code=codes.NO_RATE)
        problems.warn(
            f"Left out, because their rate is unknown: {listing(c.name for c in untimed)}. {remedy}",
            code=codes.NO_RATE,
            details={"channels": [c.name for c in untimed]},
        )
    sources = [_source(file, streams, members, clock, unit, problems) for clock, members in groups.values()]

    def with_witnesses(opened: Source) -> Source:
        def witnesses(now: Source) -> list[Source]:
            found = []
            with suppress(InputError):  # there are none
                found = assemble(file, streams, fs=fs, unit=unit, channels=["eog", "ecg", "eeg"], problems=Problems())
            # A live source's segments have grown since it was opened.
            return [replace(one, segments=now.segments) if _same_clock(one, opened) else one for one in found]

        return replace(opened, witnesses=witnesses)

    return sorted(map(with_witnesses, sources), key=lambda source: (-len(source.channels), -source.fs))


def _same_clock(one: Source, other: Source) -> bool:
    return (one.fs, one.segments) == (other.fs, other.segments)


def _given_rates(streams: list[Stream], used: set[int], fs: Rates) -> dict[int, float | None]:
    if isinstance(fs, Mapping):
        by_name = {str(name).casefold(): positive_number(f"fs[{name!r}]", rate) for name, rate in fs.items()}
        return {index: by_name.get(streams[index].variable.casefold()) for index in sorted(used)}
    rate = None if fs is None else positive_number("fs", fs)
    # One number cannot be true of variables that differ in length, so it goes to the longest.
    longest = max(stream.n_samples for index, stream in enumerate(streams) if index in used or stream.fs is None)
    return {index: rate if streams[index].n_samples == longest else None for index in sorted(used)}


def _ask_for_rate(streams: list[Stream], untimed: list[Channel]) -> str:
    longest = max(streams, key=lambda stream: stream.n_samples)
    if any(streams[channel.stream] is longest for channel in untimed) or not longest.variable:
        return "Set fs to the samples per second (--fs on the command line, or the sheet's fs column)."
    variables = dict.fromkeys([longest.variable, *(streams[channel.stream].variable for channel in untimed)])
    in_python, as_text = listing(f"{name!r}: ..." for name in variables), "; ".join(f"{name}=..." for name in variables)
    return f'Give fs for each variable, as in {{{in_python}}}; with --fs or in the sheet, "{as_text}".'


def _source(
    file: str, streams: list[Stream], members: list[Channel], clock: Clock, unit: str | None, problems: Problems
) -> Source:
    scales = np.array(_scales(members, unit, problems))
    runs = [(streams[index].read, [c.row for c in run]) for index, run in groupby(members, lambda c: c.stream)]
    # A BIS monitor writes -1 while it has no index to give.
    indices = [row for row, channel in enumerate(members) if channel.name.lower() == "bis"]
    # A fetal monitor or an oximeter writes a heart rate of 0 while it has lost the signal.
    heart_rates = [
        row for row, channel in enumerate(members) if channel.kind == "slow" and is_heart_rate(channel.signal)
    ]
    scaled = bool((scales != 1).any())

    def read(first: int, stop: int) -> NDArray[np.float64]:
        if stop <= first:
            return np.empty((len(members), 0))
        parts = [read_rows(rows, first, stop) for read_rows, rows in runs]
        samples = parts[0] if len(parts) == 1 else np.concatenate(parts)
        if scaled:
            with np.errstate(over="ignore"):
                samples *= scales[:, None]
        for row in indices:
            samples[row, samples[row] < 0] = np.nan
        for row in heart_rates:
            samples[row, samples[row] <= 0] = np.nan
        return samples

    total = clock.segments[-1].stop
    firsts = np.unique(np.linspace(0, max(0, total - _PROBE_SAMPLES), _PROBES).astype(int)).tolist()
    probes = np.stack([read(first, min(total, first + _PROBE_SAMPLES)) for first in firsts], axis=1)
    _check_amplitudes(members, probes, scales, problems)
    rails = [_rails(channel, scale, probe) for channel, scale, probe in zip(members, scales, probes, strict=True)]
    names, kinds = [c.name for c in members], [c.kind or "eeg" for c in members]
    equipment, started = _equipment(members, scales), streams[members[0].stream].started
    return Source(
        file, float(clock.fs), names, kinds, clock.segments, clock.annotations, read, rails, equipment, started
    )


def _equipment(members: list[Channel], scales: NDArray[np.float64]) -> Equipment:
    """Return the median of what is stated for the EEG channels, or for all if none is EEG."""
    has_eeg = any(channel.kind == "eeg" for channel in members)
    stated = []
    for channel, scale in zip(members, scales.tolist(), strict=True):
        own = channel.signal.equipment
        if channel.kind == "eeg" or not has_eeg:
            stated.append(own._replace(resolution=own.resolution and abs(own.resolution * scale)))
    known = ([value for value in values if value is not None] for values in zip(*stated, strict=True))
    return Equipment(*(statistics.median_low(values) if values else None for values in known))


def _scales(members: list[Channel], unit: str | None, problems: Problems) -> list[float]:
    """Return what turns each channel into µV. Channels that are not voltages keep their values."""
    stated = {channel: microvolts_per(channel.signal.unit) for channel in members}
    voltages = [channel for channel in members if channel.kind in VOLTAGES]
    if unit is not None:
        given = given_scale(unit)
        if overruled := dict.fromkeys(c.signal.unit for c in voltages if stated[c] not in (None, given)):
            problems.warn(
                f"unit is {unit}, but the recording says {listing(overruled)}. The values were read as {unit}.",
                code=codes.UNIT_OVERRULED,
                details={"given": unit, "stated": list(overruled)},
            )
        stated |= dict.fromkeys(voltages, given)
    elif unknown := [channel for channel in voltages if stated[channel] is None]:
        odd = dict.fromkeys(repr(c.signal.unit) for c in unknown if not is_unstated(c.signal.unit))
        if odd:
            cause = f"The unit {listing(odd)} is not a voltage"
        else:
            cause = "No unit is stated"
        if len(unknown) == len(voltages):
            which = ""
        else:
            which = f" for {listing(channel.name for channel in unknown)}"
        problems.warn(
            f"{cause}{which}, so µV was assumed. Set unit (V, mV, uV or nV) to confirm or change it.",
            code=codes.UNIT_ASSUMED,
            details={"stated": list(odd), "channels": len(unknown)},
        )
    return [scale or 1.0 for scale in stated.values()]


def _check_amplitudes(
    members: list[Channel], probes: NDArray[np.float64], scales: NDArray[np.float64], problems: Problems
) -> None:
    with np.errstate(all="ignore"):
        spreads = probes.std(axis=-1)
        if (broken := ~np.isfinite(spreads)).any():
            spreads[broken] = np.ma.masked_invalid(probes[broken]).std(axis=-1).filled(0.0)
        # Rounding leaves a trace of spread in a flat stretch.
        spreads[spreads < 1e-12 * np.abs(probes[..., 0])] = 0.0
    for kind in ("eeg", "ecg"):
        rows = [row for row, channel in enumerate(members) if channel.kind == kind]
        live = spreads[rows][spreads[rows] > 0]
        if live.size and (doubt := doubt_amplitude(float(np.median(live)), kind, scales[rows[0]])):
            problems.warn(doubt, code=codes.AMPLITUDE_IMPLAUSIBLE, details={"kind": kind})


def _rails(channel: Channel, scale: float, probe: NDArray[np.float64]) -> tuple[float, float] | None:
    if channel.signal.rails is None:
        return None
    low, high = (float(rail * scale) for rail in channel.signal.rails)
    # Some writers declare a range and ignore it.
    if (probe < low).any() or (probe > high).any():
        return None
    return (low, high)
