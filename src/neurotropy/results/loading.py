"""Open a results folder."""

from collections.abc import Mapping
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow.parquet as pq

from neurotropy.errors import InputError, suggest
from neurotropy.features.measuring.chunks import as_frame
from neurotropy.results.folder import PROVENANCE, ResultsFolder
from neurotropy.storage import restore_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_OF_TESTS = ["effect", "measure", "channel", "band", "scale", "effect_size", "p_corrected", "p_study", "caveats"]
_SHOWN_OF_SCORES = ["target", "model", "features", "metric", "value", "low", "high", "caveats"]


class Results:
    """A results folder, as `run` and `load_results` return it. Each table is read when it is first asked for.

    ``folder`` and ``report`` are paths, and ``provenance`` is the content of provenance.json. Text comes back exactly
    as it was given. A table that the study did not ask for is empty.
    """

    def __init__(self, folder: Path, provenance: dict[str, Any]) -> None:
        self.folder, self.report, self.provenance = folder, folder / "report.html", provenance

    @cached_property
    def features(self) -> pd.DataFrame:
        """One row per value. For a large cohort, read features.parquet in parts instead."""
        return as_frame(pq.read_table(self._path("features.parquet")))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The mean over each recording's epochs."""
        return self.table("summary")

    @cached_property
    def statistics(self) -> pd.DataFrame:
        """One row per test."""
        return self._table_if_written("statistics")

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The cross-validated scores."""
        return self._table_if_written("scores")

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """Every held-out prediction."""
        return self._table_if_written("predictions")

    @cached_property
    def problems(self) -> pd.DataFrame:
        """Everything that was skipped, assumed or repaired."""
        return self.table("problems")

    @cached_property
    def figures(self) -> Mapping[str, "Figure"]:
        """The report's figures of measures, comparisons and predictions, as matplotlib's, by their files' names."""
        from neurotropy.report.notebook import Figures
        from neurotropy.report.study import report_sections
        from neurotropy.results.content import stored_content

        if "report" not in self.provenance:
            raise InputError(f"{self.folder} holds its figures only as files. For a study, run it again to get these.")
        return Figures(report_sections(stored_content(self)))

    def table(self, name: str) -> pd.DataFrame:
        """Read any of the folder's CSV tables by its name, such as ``"quality"``."""
        tables = self.provenance["tables"]
        if name not in tables:
            raise InputError(f"{self.folder} has no table {name!r}. {suggest(name, tables)}")
        types = tables[name]
        empty = {column: [""] for column, kind in types.items() if kind != "str"}
        path = self._path(f"{name}.csv")
        try:
            header = pd.read_csv(path, header=None, nrows=1, dtype=str, keep_default_na=False, encoding="utf-8")
            if list(map(restore_text, header.iloc[0])) != list(types):
                raise ValueError("its columns differ")
            table = pd.read_csv(
                path, header=0, names=list(types), dtype=types, keep_default_na=False, na_values=empty, encoding="utf-8"
            )
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{path} was changed after it was written ({str(error).strip()}). Run the study again, and edit a copy."
            ) from None
        for column in table.columns.difference(list(empty)):
            table[column] = table[column].map(restore_text).astype(str)
        return table

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"

    def _repr_html_(self) -> str:
        """Show a notebook what is here, and the strongest tests and the scores."""
        names = ", ".join(self.provenance["tables"])
        parts = [f"<p><b>Results</b> in <code>{escape(str(self.folder))}</code>, with the tables {escape(names)}.</p>"]
        if len(tests := self.statistics):
            strongest = tests.sort_values(list(tests.columns.intersection(["p_study", "p"])[::-1]), kind="stable")
            parts += [f"<p>The strongest of {len(tests):,} tests:</p>", _as_html(strongest[:5], _SHOWN_OF_TESTS)]
        if len(scores := self.scores):
            parts += ["<p>Scores:</p>", _as_html(scores[scores["metric"].isin(["auc", "r"])], _SHOWN_OF_SCORES)]
        return "\n".join([*parts, f"<p>The report is <code>{escape(str(self.report))}</code>.</p>"])

    def _table_if_written(self, name: str) -> pd.DataFrame:
        return self.table(name) if name in self.provenance["tables"] else pd.DataFrame()

    def _path(self, name: str) -> Path:
        if not (self.folder / name).exists():  # a running monitor's features.parquet is a folder of parts
            raise InputError(f"{self.folder} has lost its {name}. Run the study again.")
        return self.folder / name


def _as_html(table: pd.DataFrame, columns: list[str]) -> str:
    shown = table.filter(columns).dropna(axis=1, how="all")
    return str(shown.to_html(index=False, na_rep="", float_format="{:.3g}".format))


def column_types(table: pd.DataFrame) -> dict[str, str]:
    """Return what provenance.json must hold for a CSV table to be read back as it was."""

    def kind(column: pd.Series) -> str:
        letter = column.infer_objects().dtype.kind
        whole, truth = ("Int64", "boolean") if column.hasnans else ("int64", "bool")
        return {"f": "float64", "i": whole, "u": whole, "b": truth}.get(letter, "str")

    return {str(name): "Int64" if name == "scale" else kind(table[name]) for name in table.columns}


def load_results(folder: str | PathLike[str]) -> Results:
    """Open the folder that a study wrote. One of a newer format than this release knows is refused."""
    opened = ResultsFolder.holding_results(Path(folder))
    provenance = opened.provenance()
    if "tables" not in provenance:
        raise InputError(f"{folder} is not a results folder: it has no {PROVENANCE} of ours. Name a study's output.")
    if set(provenance["tables"]) == {"problems"}:
        raise InputError(f"{folder} holds no results, because no recording could be measured. See its problems.csv.")
    return Results(opened.path, provenance)
