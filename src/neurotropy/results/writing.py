"""Add the tables and provenance.json to what a run has staged, and put it all in place."""

import json
import platform
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import pandas as pd

from neurotropy.errors import Problem, Problems
from neurotropy.results.folder import FORMAT_VERSION, ResultsFolder
from neurotropy.results.loading import Results, column_types
from neurotropy.storage import write_csv, write_text
from neurotropy.version import code_version
from neurotropy.workers.cache import file_checksum

_LIBRARIES = ("numpy", "scipy", "numba", "mne", "edfio", "pandas", "pyarrow", "scikit-learn")


def problem_table(problems: Problems) -> pd.DataFrame:
    return pd.DataFrame(
        [(each.recording, each.level, each.message, each.code) for each in problems],
        columns=["recording", "level", "message", "code"],
    )


def publish(
    folder: ResultsFolder,
    tables: dict[str, pd.DataFrame],
    problems: Problems,
    record: dict[str, Any],
    *,
    problems_name: str = "problems",
) -> None:
    """Commit a claimed folder. ``record`` holds the command's seed, its settings and whatever else is to be kept."""
    tables = tables | {problems_name: problem_table(problems)}
    for name, table in tables.items():
        write_csv(folder.staging / f"{name}.csv", table)
    files = {name: file_checksum(folder.staging / name) for name in folder.staged_files()}
    write_text(folder.staging / folder.manifest, manifest_text(folder.command, tables, problems, record, files))
    folder.publish()


def manifest_text(
    command: str, tables: dict[str, pd.DataFrame], problems: Problems, record: dict[str, Any], files: dict[str, str]
) -> str:
    """Return provenance.json. ``files`` gives the checksum of each file that the command wrote."""
    versions = {"neurotropy": code_version(), "python": platform.python_version()}
    manifest = {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions | {library: version(library) for library in _LIBRARIES},
        "command": command,
        **record,
        "problem_details": [dict(problem.details) for problem in problems],
        "tables": {name: column_types(table) for name, table in tables.items()},
        "files": files,
    }
    return json.dumps(manifest, indent=1, ensure_ascii=False, default=str) + "\n"


def stored_problems(results: Results) -> list[Problem]:
    """Return the log that `publish` was given."""
    rows = results.problems.itertuples(index=False)
    details = results.provenance["problem_details"]
    return [
        Problem(row.recording, row.level, row.message, row.code, own) for row, own in zip(rows, details, strict=True)
    ]
