"""Keep what a report shows beside the result tables, so that its figures can be drawn again from the folder."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from neurotropy.features.columns import SUMMARY_COLUMNS
from neurotropy.prediction.result import PredictionResult
from neurotropy.report.content import MeasureInfo, StudyContent
from neurotropy.stats.comparison import Comparison
from neurotropy.stats.result import ComparisonResult

if TYPE_CHECKING:
    from neurotropy.results.loading import Results

_LAYOUT = ("levels", "method", "between", "within", "axes", "normalized")  # of a comparison's result


def store_content(content: StudyContent, folder: Path) -> dict[str, Any]:
    """Write the values that each comparison tested, and return what else provenance.json must hold."""
    comparisons = []
    for number, result in enumerate(content.comparisons, start=1):
        (folder / "tested").mkdir(exist_ok=True)
        result.values.to_parquet(folder / "tested" / f"{number}.parquet", index=False)
        layout = {name: getattr(result, name) for name in _LAYOUT}
        sizes = {"tests": len(result.tests), "follow_ups": len(result.follow_ups)}
        comparisons.append({"settings": result.comparison.model_dump(mode="json"), "layout": layout, **sizes})
    return {
        "measures": {label: asdict(info) for label, info in content.measures.items()},
        "comparisons": comparisons,
        "predictions": [result.stored() for result in content.predictions],
    }


def stored_content(results: "Results") -> StudyContent:
    """Return the content of a study's report, less the signals, the time courses and the checks."""
    stored, summary = results.provenance["report"], results.summary
    return StudyContent(
        title="",
        summary=summary,
        factors=summary.drop(columns=SUMMARY_COLUMNS, errors="ignore").drop_duplicates("recording"),
        measures={label: MeasureInfo(**info) for label, info in stored["measures"].items()},
        comparisons=_comparisons(results, stored["comparisons"]),
        predictions=[
            PredictionResult.from_tables(own, partial(_rows_of_prediction, results, number))
            for number, own in enumerate(stored["predictions"], start=1)
        ],
        quality=results.table("quality"),
        problems=[],
    )


def _rows_of_prediction(results: "Results", number: int, name: str) -> pd.DataFrame:
    if name not in results.provenance["tables"]:  # one feature set has no differences
        return pd.DataFrame()
    rows = results.table(name)
    return rows[rows["prediction"] == number].reset_index(drop=True)


def _comparisons(results: "Results", stored: list[dict[str, Any]]) -> list[ComparisonResult]:
    """Each comparison's rows follow the last one's in the tables."""
    tests, comparisons = results.statistics, []
    follow_ups = tests[:0].assign(at="", omnibus_significant=False)
    if "follow_ups" in results.provenance["tables"]:
        follow_ups = results.table("follow_ups")
    for number, own in enumerate(stored, start=1):
        comparisons.append(
            ComparisonResult(
                comparison=Comparison.model_validate(own["settings"]),
                tests=tests[: own["tests"]],
                follow_ups=follow_ups[: own["follow_ups"]],
                values=pd.read_parquet(results.folder / "tested" / f"{number}.parquet"),
                least_p=np.empty(0),  # these two serve the checks alone
                missing=pd.DataFrame(),
                **own["layout"],
            )
        )
        tests, follow_ups = tests[own["tests"] :], follow_ups[own["follow_ups"] :]
    return comparisons
