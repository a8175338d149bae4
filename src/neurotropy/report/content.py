"""All that a study's report shows. It holds summaries only, never the table of epochs."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotropy.checks.caveats import Checks
from neurotropy.errors import Problem

if TYPE_CHECKING:
    from neurotropy.features.summaries.survey import Tachogram
    from neurotropy.prediction.result import PredictionResult
    from neurotropy.stats.result import ComparisonResult

BASELINE_SECONDS = 120.0  # from which the alarms in a time course are measured


@dataclass(frozen=True)
class MeasureInfo:
    name: str  # of the function
    title: str  # as in the middle of a sentence
    unit: str = ""
    meaning: str = ""


@dataclass(frozen=True)
class Example:
    """About 20 s of one channel, with its intensity in each band at the trace's own rate."""

    recording: str
    channel: str
    fs: float
    start: float  # seconds into the recording
    trace: NDArray[np.floating]  # µV
    bands: list[str]  # may be empty: then the trace is shown alone
    intensity: NDArray[np.floating]  # µV, (bands, time)
    peaks: list[NDArray[np.integer]]  # per band, in samples from ``start``


@dataclass(frozen=True, kw_only=True)
class StudyContent:
    title: str
    simulated: bool = False
    summary: pd.DataFrame  # as in summary.csv
    factors: pd.DataFrame  # recording, subject, then the factors; recordings that failed are here too
    measures: dict[str, MeasureInfo]  # by the label in the tables' ``measure`` column
    comparisons: list["ComparisonResult"] = field(default_factory=list)
    predictions: list["PredictionResult"] = field(default_factory=list)
    checks: Checks = field(default_factory=Checks)
    quality: pd.DataFrame  # recording, signal, fs, n_channels; then seconds: selected, kept and lost_<reason>
    problems: list[Problem]
    time_courses: pd.DataFrame = field(default_factory=pd.DataFrame)  # recording, measure, band, time (s), value
    alarms: dict[str, pd.DataFrame] = field(default_factory=dict)  # by recording: start, stop, measure, message
    baseline: float = BASELINE_SECONDS  # that the alarms were measured from
    examples: dict[str, Example] = field(default_factory=dict)  # by the level that each stands for, or ""
    hearts: dict[str, "Tachogram"] = field(default_factory=dict)  # by what to call each
    sweep: pd.DataFrame | None = None  # setting, choice, then the columns of statistics.csv
    methods: list[str] = field(default_factory=list)  # paragraphs
    references: list[str] = field(default_factory=list)
