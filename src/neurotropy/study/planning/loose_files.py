"""A plan for files that are named on the command line, with no study file and no sheet."""

from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from neurotropy.errors import InputError, Problems
from neurotropy.recordings.finding import find_recordings
from neurotropy.recordings.selection import Selection
from neurotropy.sheets.sheet import Sheet, SheetRow
from neurotropy.study.planning.plan import Plan, parse_study, recipe_of


def plan_files(sheet: Sheet, settings: dict[str, Any], output: Path) -> Plan:
    study = parse_study({"title": "Measures of complexity"} | settings, "The options")
    return Plan(study, sheet, recipe_of(study, Path.cwd()), [], output, Problems())


def sheet_of_files(
    files: list[Path],
    *,
    fs: float | dict[str, float] | None,
    unit: str | None,
    channels: list[str] | None,
    names: list[str] | None = None,
) -> Sheet:
    """Return a sheet in which each file is a subject. A folder stands for the recordings in it."""
    paths = list(dict.fromkeys(path.absolute() for given in files for path in _expand(given)))
    namesakes, stems = Counter(path.name for path in paths), Counter(path.stem for path in paths)
    rows = []
    for path in paths:
        recording = path.name if namesakes[path.name] == 1 else path.as_posix()
        subject = path.stem if stems[path.stem] == 1 else recording
        rows.append(
            SheetRow(
                recording=recording,
                path=path,
                subject=subject,
                fs=fs,
                unit=unit,
                channels=channels,
                selection=Selection(),
                channel_names=names,
            )
        )
    return Sheet(rows, pd.DataFrame({"recording": [r.recording for r in rows], "subject": [r.subject for r in rows]}))


def _expand(given: Path) -> list[Path]:
    if not given.is_dir() or given.suffix:  # some formats are folders, such as EGI's .mff
        return [given]
    if found := find_recordings(given):
        return found
    raise InputError(f"{given} holds no recording that neurotropy can read. Name the files themselves.")
