"""A BIDS root as a sheet: its recordings, with their entities and the participants and sessions tables as factors."""

import re
from pathlib import Path

import pandas as pd

from neurotropy.errors import InputError, Problems, listing
from neurotropy.parsing.delimited import column_key, read_table
from neurotropy.sheets import codes
from neurotropy.sheets.factors import SHEET_COLUMNS

_RECORDING = re.compile(r"sub-[^_]+(_[^_]+)*_i?eeg\.(edf|bdf|vhdr|set|fif|gdf|cnt|mff|mefd)", re.IGNORECASE)
_LATER_PART = re.compile(r"_split-0*(?!0*1_)\d+_")
# The parts of a name that are always factors. Any other is one where it differs between the files.
_ENTITIES = {"sub": "subject", "ses": "session", "task": "task", "acq": "acquisition", "run": "run"}
_FURTHER = {"desc": "description", "proc": "processing", "rec": "reconstruction", "recording": "recording_label"}


def is_bids_root(folder: Path) -> bool:
    return bool(_recordings(folder))


def bids_table(root: Path, problems: Problems) -> pd.DataFrame:
    """Return the sheet of a BIDS data set, as text. Each recording's own sidecars are applied when it is opened."""
    if not (files := _recordings(root)):
        raise InputError(
            f"{root} is a folder, but not a BIDS root: it has no file such as sub-01/eeg/sub-01_task-rest_eeg.edf. "
            f'Name a sheet instead; `neurotropy init "{root}"` writes one.'
        )
    rows = [{"file": file.relative_to(root).as_posix()} | _entities(file.name) for file in files]
    table = pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)
    usual = ["file", *_ENTITIES.values()]
    further = [name for name in table.columns if name not in usual and table[name].nunique(dropna=False) > 1]
    table = table.reindex(columns=usual + further).astype(object).fillna("")
    table = _join(table, _participants(root, set(table["subject"]), problems), ["subject"], "participant")
    table = _join(
        table, _sessions(root, table["subject"].unique().tolist(), problems), ["subject", "session"], "session"
    )
    empty = [name for name in table.columns[2:] if table[name].isin(["", "n/a"]).all()]
    return table.drop(columns=empty)


def _entities(name: str) -> dict[str, str]:
    pairs = (part.split("-", 1) for part in name.split("_")[:-1] if "-" in part)
    names = _ENTITIES | _FURTHER | {column: f"{column}_label" for column in SHEET_COLUMNS}
    return {names.get(key.lower(), key.lower()): label for key, label in pairs if key != "split"}


def _recordings(root: Path) -> list[Path]:
    patterns = [f"sub-*/{session}{kind}/sub-*" for session in ("", "ses-*/") for kind in ("eeg", "ieeg")]
    files = (file for pattern in patterns for file in root.glob(pattern))
    return sorted(file for file in files if _RECORDING.fullmatch(file.name) and not _LATER_PART.search(file.name))


def _participants(root: Path, subjects: set[str], problems: Problems) -> pd.DataFrame:
    path = root / "participants.tsv"
    if not path.exists():
        return pd.DataFrame(columns=["subject"])
    table = _keyed(path, "participant_id", "subject", problems)
    if unlisted := sorted(subjects - set(table["subject"])):
        problems.warn(
            f"participants.tsv does not list {listing(unlisted)}, whose factors are therefore empty.",
            code=codes.PARTICIPANTS_UNMATCHED,
            details={"unlisted": unlisted},
        )
    if unrecorded := sorted(set(table["subject"]) - subjects):
        problems.note(
            f"participants.tsv lists {listing(unrecorded)}, of whom there is no EEG recording.",
            code=codes.PARTICIPANTS_UNMATCHED,
            details={"unrecorded": unrecorded},
        )
    return table


def _sessions(root: Path, subjects: list[str], problems: Problems) -> pd.DataFrame:
    paths = {subject: root / f"sub-{subject}" / f"sub-{subject}_sessions.tsv" for subject in subjects}
    tables = [
        _keyed(path, "session_id", "session", problems).assign(subject=subject)
        for subject, path in paths.items()
        if path.exists()
    ]
    if not tables:
        return pd.DataFrame(columns=["subject", "session"])
    return pd.concat(tables).drop(
        columns="acq_time", errors="ignore"
    )  # a date is no factor, and may identify a patient


def _keyed(path: Path, key: str, name: str, problems: Problems) -> pd.DataFrame:
    """Read a table, with the labels of its ``key`` column under ``name`` and without their ``sub-`` or ``ses-``."""
    table = read_table(path, problems, expected=[key]).rename(columns=column_key)
    if key not in table:
        raise InputError(f"{path} has no column `{key}`, which BIDS requires. Name its first column so.")
    labels = table[key].str.replace(rf"(?i)^{name[:3]}-", "", regex=True)
    if labels.duplicated().any():
        raise InputError(f"{path} lists {listing(table[key][labels.duplicated()])} twice. Keep one row for each.")
    return table.drop(columns=[key, name], errors="ignore").assign(**{name: labels})


def _join(table: pd.DataFrame, more: pd.DataFrame, keys: list[str], prefix: str) -> pd.DataFrame:
    taken = {*table.columns, *SHEET_COLUMNS} - set(keys)
    more = more.rename(columns=lambda name: f"{prefix}_{name}" if name in taken else name).astype(object)
    return table.merge(more, on=keys, how="left").fillna("").set_axis(table.index)
