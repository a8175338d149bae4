"""Average a table's channels over regions of the scalp."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import pandas as pd

from neurotropy.errors import InputError, listing
from neurotropy.features.catalog import MEASURES
from neurotropy.features.columns import ALL_CHANNELS, HEART
from neurotropy.recordings.channels import electrode_key, is_on_scalp
from neurotropy.recordings.formats.stream import Signal
from neurotropy.recordings.kinds import classify

Regions = Mapping[str, Sequence[str]]

# Alaraj et al. 2012.
REGIONS = {
    "frontal": ["F7", "F3", "Fz", "F4", "F8"],
    "central": ["C3", "Cz", "C4"],
    "temporal": ["T5", "T6"],
    "parietal": ["P3", "Pz", "P4"],
    "occipital": ["O1", "O2"],
}


def _grid(rows: str, places: str) -> list[str]:
    return [row + place for row in rows.split() for place in places.split()]


# Every position of the 10-10 system.
LOBES = {
    "frontal": _grid("Fp", "z 1 2") + _grid("AF F", "z 1 2 3 4 5 6 7 8 9 10"),
    "central": _grid("FC C CP", "z 1 2 3 4 5 6"),
    "temporal": _grid("FT T TP P", "7 8 9 10"),
    "parietal": _grid("P", "z 1 2 3 4 5 6"),
    "occipital": _grid("PO", "z 1 2 3 4 5 6 7 8 9 10") + _grid("O I", "z 1 2"),
}

_POOLED_BY = {"value": "mean", "surrogate": "mean", "n_epochs": "max", "n_undefined": "max", "flag": "first"}
_OFF_SCALP = ("ecg", "eog", "emg", "resp", "slow")


def region_members(channels: Iterable[str], regions: Regions) -> dict[str, list[str]]:
    """Return which of ``channels`` lie in each region that holds any. T5 and P7 are one electrode, in any case."""
    keys = {channel: electrode_key(channel) for channel in channels}
    wanted = {region: set(map(electrode_key, names)) for region, names in regions.items()}
    members = {region: [name for name, key in keys.items() if key in wanted[region]] for region in regions}
    return {region: names for region, names in members.items() if names}


def scalp_channels(table: pd.DataFrame) -> list[str]:
    """Return the channels that pooling applies to: not the heart, a slow channel, another signal or "all".

    A table does not hold its channels' kinds, so their names and their measures tell.
    """
    rows = table
    if "measure" in table:
        rows = table[~table["measure"].isin([name for name, one in MEASURES.items() if one.signal != "eeg"])]
        electrodes = [name for name in rows["channel"].unique() if is_on_scalp(str(name))]
        if electrodes:  # beside those, a measure that has none was taken `on` another signal
            rows = rows[rows["measure"].isin(rows.loc[rows["channel"].isin(electrodes), "measure"].unique())]
    names = [str(name) for name in rows["channel"].unique() if name not in (ALL_CHANNELS, HEART)]
    kinds = classify([Signal(name) for name in names])
    return [name for name, kind in zip(names, kinds, strict=True) if kind not in _OFF_SCALP]


def pool_channels(table: pd.DataFrame, regions: Regions | Literal["all"] | None = None) -> pd.DataFrame:
    """Return a feature table or summary with one channel per region: the mean of its channels' defined values.

    ``regions`` maps names to channels, and regions may overlap. None means `REGIONS`; "all" makes one region, named
    "all". Scalp channels in no region are left out (see `region_members`). The rows of the heart, of slow channels, of
    other signals and of the channel "all" stay as they are.
    """
    channels, scalp = [str(name) for name in table["channel"].unique()], scalp_channels(table)
    if isinstance(regions, str):
        members = {ALL_CHANNELS: list(scalp)}
    else:
        members = region_members([name for name in channels if name != ALL_CHANNELS], regions or REGIONS)
        if scalp and not members:
            raise InputError(
                f"None of the channels ({listing(scalp)}) lies in a region ({listing(regions or REGIONS)}). "
                'Give regions of your own that name these channels, or pool over "all".'
            )
    placed = {name for names in members.values() for name in names}
    for name in channels:
        if name not in scalp and name not in placed:
            members.setdefault(name, []).append(name)
    if not members:
        return table
    parts = pd.concat([table[table["channel"].isin(names)].assign(channel=name) for name, names in members.items()])
    if "surrogate" in parts:  # a region's two means must be of the same channels
        parts["surrogate"] = parts["surrogate"].where(parts["value"].notna())
    rules = {name: rule for name, rule in _POOLED_BY.items() if name in table}
    keys = [name for name in table if name not in rules]
    pooled = parts.groupby(keys, sort=False, dropna=False, observed=True).agg(rules).reset_index()
    if "flag" in pooled:
        pooled["flag"] = pooled["flag"].astype(str).where(pooled["value"].isna(), "")
    return pooled[list(table.columns)]
