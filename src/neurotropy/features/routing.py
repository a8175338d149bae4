"""Which of a recording's channels go to the measures of each kind of signal."""

from collections.abc import Sequence
from dataclasses import replace

from neurotropy.recordings.source import Source


def channels_to_open(kinds: list[str], named: str | Sequence[str] | None) -> str | Sequence[str]:
    """Return the ``channels`` argument of a reader: the user's own, or else the kinds that the measures take."""
    return named or (kinds[0] if len(kinds) == 1 else kinds)


def route(sources: list[Source], kinds: list[str]) -> dict[str, list[Source]]:
    """Share the opened channels out by kind. One of another kind was named by the user, and goes to the first."""
    routed: dict[str, list[Source]] = {kind: [] for kind in kinds}
    for source in sources:
        goals = [kind if kind in kinds else kinds[0] for kind in source.kinds]
        for goal in dict.fromkeys(goals):
            routed[goal].append(_subset(source, [i for i, each in enumerate(goals) if each == goal]))
    return routed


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
