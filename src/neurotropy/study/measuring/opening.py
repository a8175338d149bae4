"""Open one row of a sheet for the kinds of signal that a study measures."""

from collections.abc import Sequence

from neurotropy.errors import Problems
from neurotropy.features.measuring.routing import channels_to_open
from neurotropy.recordings.beats.opening import open_beats
from neurotropy.recordings.opening import open_sources
from neurotropy.recordings.source import Source
from neurotropy.sheets.sheet import SheetRow


def open_row(row: SheetRow, kinds: list[str], problems: Problems, also: Sequence[str] = ()) -> list[Source]:
    if "ecg" in kinds and row.path.is_file():
        beats = open_beats(row.path, fs=row.fs, unit=row.unit, channels=row.channels, problems=problems)
        if beats is not None:
            return [beats]
    channels = channels_to_open(kinds, row.channels)
    return open_sources(
        row.path, fs=row.fs, unit=row.unit, channels=channels, also=also, names=row.channel_names, problems=problems
    )
