"""Which of a recording's channels go to which measures.

A measure takes a signal, which is a kind of channel such as "eeg", or one channel by its name. A study opens all of
its signals at once, and shares the channels out here.
"""

from collections.abc import Sequence
from dataclasses import replace

from neurotropy.cleaning.stretches import CleanSignal, Stretch
from neurotropy.recordings.channels import electrode_key, is_on_scalp
from neurotropy.recordings.choice import KINDS
from neurotropy.recordings.formats.stream import Signal
from neurotropy.recordings.kinds import classify
from neurotropy.recordings.source import Source


def channels_to_open(kinds: list[str], named: str | Sequence[str] | None) -> str | Sequence[str]:
    """Return the ``channels`` argument of a reader: the user's own, or else the signals that the measures take."""
    if not named:
        return kinds[0] if len(kinds) == 1 else kinds
    if by_name := [kind for kind in kinds if kind not in KINDS]:
        words = named.split(",") if isinstance(named, str) else named
        return list(dict.fromkeys([*words, *by_name]))
    return named


def route(sources: list[Source], kinds: list[str]) -> dict[str, list[Source]]:
    """Share the opened channels out. One that no signal takes was named by the user, and goes to the first kind."""
    routed: dict[str, list[Source]] = {kind: [] for kind in kinds}
    names = {kind: electrode_key(kind) for kind in kinds if kind not in KINDS}
    has_scalp = any(is_on_scalp(name) for source in sources for name in source.channels)
    for opened in sources:
        keys = [electrode_key(name) for name in opened.channels]
        source = _without_strangers(opened, [has_scalp and key in names.values() for key in keys])
        taken = [kind in kinds or key in names.values() for kind, key in zip(source.kinds, keys, strict=True)]
        for goal in kinds:
            if goal not in names:
                rows = [i for i, kind in enumerate(source.kinds) if kind == goal or (goal == kinds[0] and not taken[i])]
            else:
                rows = [i for i, key in enumerate(keys) if key == names[goal]]
                if rows and source.kinds[rows[0]] == "eeg":  # it is cleaned with the rest of the EEG
                    rows = [i for i, kind in enumerate(source.kinds) if kind == "eeg"]
            if rows:
                routed[goal].append(_subset(source, rows))
    return routed


def describe_signal(kind: str) -> str:
    """Return what follows "has no"."""
    if kind not in KINDS:
        return f"channel {kind}"
    return f"{kind if kind in ('slow', 'other') else kind.upper()} channel"


def kind_by_name(channel: str) -> str | None:
    """Return the kind that a channel's name alone tells. That of any other depends on the channels opened with it."""
    return classify([Signal(channel)])[0]


def only_channel(signal: CleanSignal, name: str) -> CleanSignal | None:
    """Return one channel of a clean signal, or None if it has no such channel."""
    keys = [electrode_key(channel) for channel in signal.channels]
    if electrode_key(name) not in keys:
        return None
    row = keys.index(electrode_key(name))

    def narrowed(stretch: Stretch) -> Stretch:
        return replace(stretch, usable=[stretch.usable[row]], read=lambda first, stop: stretch.read(first, stop)[[row]])

    return replace(signal, channels=[signal.channels[row]], stretches=list(map(narrowed, signal.stretches)))


def _without_strangers(source: Source, strangers: list[bool]) -> Source:
    """A reader takes any channel that is asked for by name for EEG, if nothing tells its kind. Beside electrodes of
    the scalp, one that only ``on`` names must not join their measures or their average."""
    if not any(strangers):
        return source
    kinds = list(source.kinds)
    for row, is_stranger in enumerate(strangers):
        if is_stranger and kinds[row] == "eeg":
            kinds[row] = "other"
    return replace(source, kinds=kinds)


def _subset(source: Source, rows: list[int]) -> Source:
    if len(rows) == len(source.channels):
        return source
    return replace(
        source,
        channels=[source.channels[i] for i in rows],
        kinds=[source.kinds[i] for i in rows],
        rails=source.rails and [source.rails[i] for i in rows],
        read=lambda first, stop: source.read(first, stop)[rows],
    )
