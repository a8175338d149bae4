"""A model fitted on all samples, and its use on new recordings."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from neurotropy.errors import InputError, listing, suggest
from neurotropy.measures.flags import Floats
from neurotropy.prediction.codes import UNFIT_FOR_MODEL
from neurotropy.prediction.models.fitting import Fitted
from neurotropy.prediction.samples.columns import SHEET, FeatureColumn
from neurotropy.prediction.samples.gathering import Epochs
from neurotropy.prediction.samples.matrix import Matrix, add_sheet, stack
from neurotropy.prediction.settings import class_name
from neurotropy.recordings.channels import electrode_key


@dataclass(frozen=True)
class TrainedModel:
    """``channels`` are those that a recording must have. ``thresholds`` are, for each class, the probability above
    which validation raised no false alarm. A model of a quantity has no classes."""

    target: str
    kind: str
    features: str
    per: str
    classes: list[str]
    positive: str | None
    thresholds: list[float]
    channels: list[str]
    columns: list[FeatureColumn]
    fitted: Fitted

    @property
    def predictors(self) -> list[str]:
        """The sheet columns that the model needs."""
        return list(dict.fromkeys(column.measure for column in self.columns if column.modality == SHEET))

    def predict(self, summary: pd.DataFrame, epochs: Epochs) -> pd.DataFrame:
        """Predict each recording of the summary, or each of their epochs if the model was fitted on epochs.

        The result has ``target, model, features, recording, start, duration, predicted, missing`` (the share of
        features that were undefined), ``probability_<class>``, ``ignorance`` for NAPS, and ``passes_threshold``
        where there is a positive class. For a quantity, ``predicted`` is its value.
        A sample with no defined measure has no prediction.
        Raises InputError for a recording that lacks a channel, a measure or a sheet column that the model needs.
        """
        for recording, rows in summary.groupby("recording", sort=False, observed=True):
            self._check(str(recording), rows)
        matrix = Matrix(self.columns)
        blocks = list(matrix.per_epoch(epochs())) if self.per == "epoch" else [matrix.per_recording(summary)]
        found = {name for block in blocks for name in block.index["recording"].unique()}
        if not found or (empty := set(summary["recording"].astype(str)) - found):
            names = listing(sorted(empty)) if found else "The recordings"
            raise InputError(f"{names}: none of the model's features could be measured, so nothing can be predicted.")
        rows = stack(blocks)
        add_sheet(rows, self.columns, summary.drop_duplicates("recording"))
        outputs = self.fitted.outputs(rows.values)
        ignorance = self.fitted.ignorance(rows.values) if self.kind == "naps" else None
        table = output_table(rows.values, outputs, ignorance, self.classes)
        if self.positive is not None:
            at = self.classes.index(self.positive)
            table["passes_threshold"] = pd.array(outputs[:, at] > self.thresholds[at], "boolean")
        measured = [column.modality != SHEET for column in self.columns]
        blank = np.isnan(rows.values[:, measured] if any(measured) else rows.values).all(axis=1)
        table.loc[blank, table.columns.drop("missing")] = None
        names = pd.DataFrame({"target": self.target, "model": self.kind, "features": self.features}, table.index)
        return pd.concat([names, rows.index, table], axis=1)

    def _check(self, recording: str, rows: pd.DataFrame) -> None:
        present = {electrode_key(name) for name in rows["channel"].unique()}
        lacking = [name for name in self.channels if electrode_key(name) not in present]
        known = list(dict.fromkeys(name for column in self.columns for name in column.channels))
        if lacking or (known and present.isdisjoint(map(electrode_key, known))):
            raise InputError(
                f"{recording} lacks channels that the model was fitted on: {listing(lacking or known)}. It has "
                f"{listing(rows['channel'].unique())}. Fit a model on the channels that your recordings share.",
                code=UNFIT_FOR_MODEL,
                details={"channels": lacking or known},
            )
        measures = {column.measure for column in self.columns if column.channels}
        if absent := sorted(measures - set(rows["measure"].unique())):
            raise InputError(
                f"{recording} has no values of {listing(absent)}, which the model needs.",
                code=UNFIT_FOR_MODEL,
                details={"measures": absent},
            )
        for name in self.predictors:
            if name not in rows:
                raise InputError(f"The model needs each recording's {name!r}. Give a sheet with that column.")
            levels = [column.level for column in self.columns if column.measure == name and column.level is not None]
            _check_cell(rows[name].iloc[:1].tolist()[0], levels, f"{recording}: {name}")


def _check_cell(cell: object, levels: Collection[str], where: str) -> None:
    if pd.isna(cell):
        return
    if levels and (text := str(class_name(cell))) not in levels:
        raise InputError(f"{where} is {text!r}, which the model has not seen. {suggest(text, levels)}")
    if not levels and pd.isna(pd.to_numeric(cell, errors="coerce")):
        raise InputError(f"{where} is {cell!r}, and the model needs a number.")


def output_table(X: Floats, outputs: Floats, ignorance: Floats | None, classes: list[str]) -> pd.DataFrame:
    """Return what `Fitted.outputs` gave for the samples X, under the names that tables have."""
    missing = np.isnan(X).mean(axis=1)
    if not classes:
        return pd.DataFrame({"predicted": outputs[:, 0], "missing": missing})
    table = pd.DataFrame({"predicted": np.array(classes)[outputs.argmax(axis=1)], "missing": missing})
    table[[f"probability_{name}" for name in classes]] = outputs
    if ignorance is not None:
        table["ignorance"] = ignorance
    return table
