"""Add the tables and provenance.json to what a run has staged, and put it all in place."""

import json
import platform
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import pandas as pd

from neurotropy.errors import Problem, Problems
from neurotropy.storage import write_csv, write_text
from neurotropy.workers.cache import file_checksum
from neurotropy.results.folder import FORMAT_VERSION, PROVENANCE, ResultsFolder
from neurotropy.results.loading import column_types
from neurotropy.version import code_version

_LIBRARIES = ("numpy", "scipy", "numba", "mne", "edfio", "pandas", "pyarrow", "scikit-learn")


def problem_table(problems: Problems) -> pd.DataFrame:
    return pd.DataFrame(
        [(each.recording, each.level, each.message, each.code) for each in problems],
        columns=["recording", "level", "message", "code"],
    )


def publish(folder: ResultsFolder, tables: dict[str, pd.DataFrame], record: dict[str, Any]) -> None:
    """``record`` names the ``command``, and holds its seed, its settings and whatever else is to be kept."""
    for name, table in tables.items():
        write_csv(folder.staging / f"{name}.csv", table)
    provenance = {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"neurotropy": code_version(), "python": platform.python_version()}
        | {library: version(library) for library in _LIBRARIES},
        **record,
        "tables": {name: column_types(table) for name, table in tables.items()},
        "files": {name: file_checksum(folder.staging / name) for name in folder.staged_files()},
    }
    write_text(folder.staging / PROVENANCE, json.dumps(provenance, indent=1, ensure_ascii=False, default=str) + "\n")
    folder.publish()
