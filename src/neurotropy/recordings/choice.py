"""Name a file's channels, and choose those that the user asked for."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast, get_args

from neurotropy.errors import InputError, Problems, listing, suggest
from neurotropy.recordings import codes
from neurotropy.recordings.channels import clean_name, electrode_key, is_on_scalp
from neurotropy.recordings.formats.stream import Signal, Stream
from neurotropy.recordings.kinds import classify, may_be_electrodes
from neurotropy.recordings.source import Kind
from neurotropy.recordings.units import microvolts_per

KINDS: tuple[Kind, ...] = get_args(Kind)


class Channel(NamedTuple):
    """Signal ``row`` of stream ``stream``, with a clean name that is unique in its file."""

    name: str
    kind: Kind | None
    signal: Signal
    stream: int
    row: int


def give_names(streams: list[Stream], names: str | Sequence[str], file: str, problems: Problems) -> list[Stream]:
    """Put the user's names on all signals, or else on the largest matrix, or else on all but clocks and counters."""
    if isinstance(names, str):
        names = names.split(",")
    names = list(names)
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise ValueError(f"names must be a list with a name for each channel, got {names!r}.")
    everything = [(index, row) for index, stream in enumerate(streams) for row in range(len(stream.signals))]
    largest = max(range(len(streams)), key=lambda index: len(streams[index].signals) * streams[index].n_samples)
    measured = [(index, row) for index, row in everything if streams[index].signals[row].kind != "other"]
    choices = (everything, [place for place in everything if place[0] == largest], measured)
    places = next((places for places in choices if len(places) == len(names)), None)
    if places is None:
        raise InputError(
            f"{file} has {len(measured)} channels, but {len(names)} names were given ({listing(names)}). "
            "Give one name for each channel, in the file's order.",
            code=codes.CHANNEL_NAMES,
            details={"channels": len(measured), "names": names},
        )
    signals, replaced = [list(stream.signals) for stream in streams], []
    for (index, row), name in zip(places, names, strict=True):
        old = signals[index][row]
        is_numbered = re.fullmatch(rf"(?:ch|{re.escape(streams[index].variable)})? ?\d*", old.label, re.IGNORECASE)
        if not is_numbered and electrode_key(old.label) != electrode_key(name):
            replaced.append(f"{old.label} by {name}")
        signals[index][row] = old._replace(label=name.strip())
    if replaced:
        problems.warn(
            f"The names given replace the file's own: {listing(replaced)}. To choose channels, use channels instead.",
            code=codes.CHANNEL_NAMES,
            details={"replaced": replaced},
        )
    return [replace(stream, signals=own) for stream, own in zip(streams, signals, strict=True)]


def name_channels(streams: Sequence[Stream]) -> list[Channel]:
    """List every signal of a file. The second of two that share a name becomes ``F1 (2)``."""
    places = [(index, row) for index, stream in enumerate(streams) for row in range(len(stream.signals))]
    signals = [streams[index].signals[row] for index, row in places]
    seen: set[str] = set()
    channels = []
    for number, (signal, kind, place) in enumerate(zip(signals, classify(signals), places, strict=True), start=1):
        name = stem = clean_name(signal.label) or f"ch{number}"
        copy, key = 1, electrode_key(stem)
        while key in seen:
            copy += 1
            name = f"{stem} ({copy})"
            key = name.casefold()
        seen.add(key)
        channels.append(Channel(name, kind, signal, *place))
    return channels


def choose_channels(
    channels: list[Channel], wanted: str | Sequence[str], file: str, problems: Problems, also: Sequence[str] = ()
) -> list[Channel]:
    """Return the channels of the wanted kinds, in the file's order, or of the wanted names, in the order given.

    Those of ``also`` are added where the file has them and does not mark them as bad.
    """
    words = _as_words(wanted, channels)
    kinds = {word.lower() for word in words if _is_kind(word, channels)}
    named, missing = _find_named([word for word in words if not _is_kind(word, channels)], channels)
    if missing:
        absence = f"has no channel {listing(map(repr, missing))}. {suggest(missing[0], [c.name for c in channels])}"
        if not named and not kinds:
            raise InputError(f"{file} {absence}", code=codes.NO_CHANNEL, details={"channels": missing})
        problems.warn(f"The recording {absence}", code=codes.NO_CHANNEL, details={"channels": missing})
    strangers = [channel for channel in _strangers(channels) if channel not in named]
    if "eeg" in kinds and "all" not in kinds:
        _report_strangers(strangers, channels, problems)
    channels = [channel._replace(kind="other") if channel in strangers else channel for channel in channels]
    unknown_as = _kind_of_unknown(kinds, channels)
    of_kind = [channel for channel in channels if "all" in kinds or (channel.kind or unknown_as) in kinds]
    bad = [channel for channel in of_kind if channel.signal.bad and channel not in named and "all" not in kinds]
    picked = list(dict.fromkeys([channel for channel in of_kind if channel not in bad] + named))
    if not picked:
        if bad:
            cause = "marks as bad every channel asked for"
        else:
            cause = f"has no channel that matches {listing(words)}"
        raise InputError(
            f"{file} {cause}. It holds {_by_kind(channels)}. Set channels to one of these names or kinds, or to all.",
            code=codes.NO_CHANNEL,
            details={"asked": words, "marked_bad": len(bad)},
        )
    added = [channel for channel in _find_named(list(also), channels)[0] if not channel.signal.bad]
    picked, named = list(dict.fromkeys(picked + added)), named + added
    if bad:
        problems.warn(
            f"Left out because the file marks them as bad: {_names(bad)}. Name them in channels to keep them.",
            code=codes.CHANNELS_MARKED_BAD,
            details={"channels": [channel.name for channel in bad]},
        )
    if left_out := [channel for channel in channels if channel not in picked and channel not in bad]:
        problems.note(
            f"Channels left out, as not among those asked for ({listing(words)}): {_by_kind(left_out)}.",
            code=codes.CHANNELS_LEFT_OUT,
            details={"channels": [channel.name for channel in left_out]},
        )
    _report_doubts(picked, named, unknown_as or "eeg", problems)
    return [channel._replace(kind=channel.kind or unknown_as or "eeg") for channel in picked]


def _as_words(wanted: object, channels: list[Channel]) -> list[str]:
    if isinstance(wanted, str):
        if any(channel.signal.label == wanted for channel in channels):
            wanted = [wanted]
        else:
            wanted = wanted.split(",")
    if not isinstance(wanted, Sequence) or not wanted or not all(isinstance(word, str) for word in wanted):
        raise ValueError(f"channels must be 'all', a kind ({listing(KINDS)}) or a list of names, got {wanted!r}.")
    return [word.strip() for word in wanted]


def _is_kind(word: str, channels: list[Channel]) -> bool:
    """Take "ecg" as a kind, and "ECG" too unless a channel has just that name."""
    return word.lower() in (*KINDS, "all") and (word.islower() or all(channel.name != word for channel in channels))


def _find_named(names: list[str], channels: list[Channel]) -> tuple[list[Channel], list[str]]:
    index = {electrode_key(channel.name): channel for channel in channels}
    exact = {channel.signal.label: channel for channel in reversed(channels)} | {c.name: c for c in channels}
    found = {name: exact.get(name) or index.get(electrode_key(name)) for name in names}
    return [channel for channel in found.values() if channel], [name for name in found if not found[name]]


def _strangers(channels: list[Channel]) -> list[Channel]:
    """Return the channels of unknown kind that stand beside named EEG, as a sleep study's sensors do."""
    unknown = [channel for channel in channels if channel.kind is None]
    if not unknown or not any(channel.kind == "eeg" for channel in channels):
        return []
    plausible = may_be_electrodes([channel.name for channel in unknown])
    return [channel for channel, is_electrode in zip(unknown, plausible, strict=True) if not is_electrode]


def _report_strangers(strangers: list[Channel], channels: list[Channel], problems: Problems) -> None:
    """Warn of those whose unit does not set them apart from the EEG."""
    eeg_has_unit = any(microvolts_per(channel.signal.unit) for channel in channels if channel.kind == "eeg")
    if doubtful := [channel for channel in strangers if microvolts_per(channel.signal.unit) or not eeg_has_unit]:
        problems.warn(
            f"Left out, as others have EEG names and nothing says that these are EEG too: {_names(doubtful)}. "
            f'If they are, add them to channels, as in "eeg,{doubtful[0].name}".',
            code=codes.CHANNELS_IN_DOUBT,
            details={"channels": [channel.name for channel in doubtful]},
        )


def _kind_of_unknown(kinds: set[str], channels: list[Channel]) -> Kind | None:
    """Decide what channels of unknown kind count as: EEG, or the kind asked for if the file names no such signals."""
    if kinds & {"eeg", "all"}:
        return "eeg"
    if "ecg" in kinds:
        kinds = {"ecg"}
    if len(kinds) != 1 or any(channel.kind in (*kinds, "eeg", "ecg") for channel in channels):
        return None
    return cast(Kind, min(kinds))


def _report_doubts(picked: list[Channel], named: list[Channel], unknown_as: Kind, problems: Problems) -> None:
    if unknown := [channel for channel in picked if channel.kind is None and channel not in named]:
        # Beside named electrodes, a stranger may well be something else.
        doubtful = unknown_as not in ("eeg", "ecg") or any(is_on_scalp(channel.name) for channel in picked)
        report = problems.warn if doubtful else problems.note
        report(
            f"Taken as {unknown_as} channels, though their names do not say so: {_names(unknown)}. "
            "Set channels to choose others.",
            code=codes.KIND_ASSUMED,
            details={"kind": unknown_as, "channels": [channel.name for channel in unknown]},
        )
    if copies := [c for c in picked if c.name.endswith(")") and c.name != clean_name(c.signal.label)]:
        problems.warn(
            f"Some channels share a name, so the later ones were numbered: {_names(copies)}.",
            code=codes.CHANNEL_NAMES,
            details={"numbered": [channel.name for channel in copies]},
        )


def _names(channels: list[Channel]) -> str:
    return listing(channel.name for channel in channels)


def _by_kind(channels: list[Channel]) -> str:
    groups = {kind: [c.signal.label or c.name for c in channels if c.kind == kind] for kind in (*KINDS, None)}
    return "; ".join(f"{listing(labels, most=24)} ({kind or 'unknown'})" for kind, labels in groups.items() if labels)
