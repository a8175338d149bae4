"""Plan the columns of a feature matrix: which values of the feature table each is made of, and how."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from neurotropy.errors import InputError, Problems, listing, suggest
from neurotropy.features.columns import ALL_CHANNELS
from neurotropy.features.regions import REGIONS, region_members
from neurotropy.prediction.codes import CHANNELS_SUMMARISED, FEATURE_LEFT_OUT
from neurotropy.prediction.feature_sets import CHANNEL_MEAN, expand_sets, is_fair_predictor
from neurotropy.prediction.settings import FeatureChoice, Prediction, class_name
from neurotropy.recordings.channels import electrode_key

STATISTICS = ("median", "mean", "sd", "min", "max")
SHEET = "sheet"  # the modality of the sheet's columns
NO_SCALE = -1
_SHARED = 0.9  # recordings share their channels if this much of the table of recordings by channels is filled

Spread = Literal["each", "summary", "regions"]


@dataclass(frozen=True)
class FeatureColumn:
    """One feature: the mean over ``scales``, then perhaps its logarithm, then a statistic over ``channels``.

    ``place`` is the channel, the region or the statistic. A sheet column has no channels; if it holds text, the
    feature is 1 where the text is ``level``. With ``at_events``, the measure has one window for each event.
    """

    measure: str
    modality: str
    band: str = ""
    scales: tuple[int, ...] = (NO_SCALE,)
    log: bool = False
    channels: tuple[str, ...] = ()
    statistic: str = "mean"
    place: str = ""
    spread: Spread = "each"
    level: str | None = None
    at_events: bool = False

    @property
    def family(self) -> str:
        """The name that all its channels and scales share."""
        return f"{self.measure} {self.band}".strip()

    @property
    def name(self) -> str:
        words = ["log"] if self.log else []
        words.append(self.family)
        if len(self.scales) > 1:
            words.append(f"scales {self.scales[0]}-{self.scales[-1]}")
        elif self.scales[0] != NO_SCALE:
            words.append(f"scale {self.scales[0]}")
        return " ".join(filter(None, [*words, self.place, self.level]))

    @property
    def is_local(self) -> bool:
        """Whether it belongs to one channel or region, of several that the measure may have."""
        return self.spread != "summary" and self.place not in ("", ALL_CHANNELS)


def tidy_keys(table: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that say what a value is, with no missing cells."""
    texts = {name: table[name].astype(object).fillna("").astype(str) for name in ("measure", "channel", "band")}
    return pd.DataFrame({**texts, "scale": table["scale"].astype(float).fillna(NO_SCALE).astype(int)})


def plan_columns(
    prediction: Prediction,
    summary: pd.DataFrame,
    factors: pd.DataFrame,
    *,
    regions: Mapping[str, list[str]] | None,
    signals: Mapping[str, str],
    asked: Iterable[str],
    log: Problems,
    at_events: Collection[str] = (),
) -> dict[str, list[FeatureColumn]]:
    """Return each feature set's columns. The target's own channel is in none of them.

    ``asked`` are the study's measures. One that gave no value costs only its own features.
    """
    keys = tidy_keys(summary).assign(recording=summary["recording"])
    measures = keys["measure"].unique().tolist()
    empty = [name for name in asked if name not in measures]
    own = [name for name in keys["channel"].unique() if electrode_key(name) == electrode_key(prediction.target)]
    by_measure = dict(list(keys[~keys["channel"].isin(own)].groupby("measure", sort=False)))

    def columns_of(choice: FeatureChoice) -> Iterable[FeatureColumn]:
        if choice.measure in by_measure:
            rows = _chosen_rows(by_measure[choice.measure], choice)
            modality = signals.get(choice.measure, "eeg")
            columns = _measure_columns(rows, choice, modality, _spread(rows, modality, prediction, log), regions, log)
            return [replace(column, at_events=choice.measure in at_events) for column in columns]
        details = {"measure": choice.measure}
        if choice.measure in empty:
            message = f"{choice.measure} is not used as a feature, because no recording gave a value of it."
            log.warn(message, code=FEATURE_LEFT_OUT, details=details)
            return []
        if choice.measure in measures:
            message = f"{choice.measure} of the target's own channel is not used as a feature."
            log.note(message, code=FEATURE_LEFT_OUT, details=details)
            return []
        fair = is_fair_predictor(choice.measure, prediction, factors, log)
        return _sheet_columns(factors[choice.measure]) if fair else []

    return {
        name: list(dict.fromkeys(column for choice in choices for column in columns_of(choice)))
        for name, choices in expand_sets(prediction, measures + empty, factors).items()
    }


def _chosen_rows(rows: pd.DataFrame, choice: FeatureChoice) -> pd.DataFrame:
    channels, bands = rows["channel"].unique().tolist(), rows["band"].unique().tolist()
    by_key = {electrode_key(name): name for name in channels}
    for name in choice.channels:
        if electrode_key(name) not in by_key:
            raise InputError(f"{choice.measure} has no channel {name!r} to use as a feature. {suggest(name, channels)}")
    for name in choice.bands:
        if name not in bands:
            raise InputError(
                f"{choice.measure} has no band {name!r}. It has: {listing(filter(None, bands)) or 'none'}."
            )
    if choice.scales:
        if not set(choice.scales) <= set(rows["scale"]):
            has = "no scales" if rows["scale"].max() == NO_SCALE else f"scales up to {rows['scale'].max()}"
            raise InputError(
                f"A feature set asks for the scales {list(choice.scales)}, but {choice.measure} has {has}."
            )
        rows = rows[rows["scale"].between(*choice.scales)]
    wanted = [by_key[electrode_key(name)] for name in choice.channels]
    return rows[rows["channel"].isin(wanted or channels) & rows["band"].isin(choice.bands or bands)]


def _spread(rows: pd.DataFrame, modality: str, prediction: Prediction, log: Problems) -> Spread:
    measure, channels = rows["measure"].iloc[0], rows["channel"].unique().tolist()
    # Slow channels are different quantities, so a statistic over them would mean nothing.
    if modality == "slow" or measure == CHANNEL_MEAN or channels == [ALL_CHANNELS]:
        return "each"
    if prediction.channels == "regions" and modality != "eeg":
        return "each"
    if prediction.channels != "auto":
        return prediction.channels
    if len(rows.drop_duplicates(["recording", "channel"])) >= _SHARED * len(channels) * rows["recording"].nunique():
        return "each"
    log.warn(
        'The recordings differ in their channels, so features are summarised over channels. See "channels".',
        code=CHANNELS_SUMMARISED,
    )
    return "summary"


def _measure_columns(
    rows: pd.DataFrame,
    choice: FeatureChoice,
    modality: str,
    spread: Spread,
    regions: Mapping[str, list[str]] | None,
    log: Problems,
) -> Iterator[FeatureColumn]:
    channels = tuple(rows["channel"].unique())
    if spread == "each":
        places = [(name, (name,), "mean") for name in channels]
    elif spread == "regions":
        places = [(name, members, "mean") for name, members in _regions_of(channels, regions, log).items()]
    elif rows.groupby("recording", observed=True)["channel"].nunique().max() == 1:
        places = [("", channels, "mean")]
    else:
        places = [(name, channels, name) for name in STATISTICS]
    for band, in_band in rows.groupby("band", sort=False):
        scales = tuple(sorted(in_band["scale"].unique().tolist()))
        for pooled in [scales] if choice.average else [(scale,) for scale in scales]:
            for place, members, statistic in places:
                yield FeatureColumn(
                    choice.measure, modality, str(band), pooled, choice.log, members, statistic, place, spread
                )


def _regions_of(
    channels: tuple[str, ...], regions: Mapping[str, list[str]] | None, log: Problems
) -> dict[str, tuple[str, ...]]:
    found = region_members(channels, regions or REGIONS)
    if not found:
        raise InputError(f'None of the channels {listing(channels)} is in a region. Define regions, or use "each".')
    if outside := [name for name in channels if not any(name in members for members in found.values())]:
        log.note(
            f"These channels are in no region, so they give no features: {listing(outside)}.",
            code=FEATURE_LEFT_OUT,
            details={"channels": outside},
        )
    return {name: tuple(members) for name, members in found.items()}


def _sheet_columns(values: pd.Series) -> list[FeatureColumn]:
    if pd.api.types.is_numeric_dtype(values):
        return [FeatureColumn(str(values.name), SHEET)]
    levels = sorted({str(class_name(value)) for value in values.dropna()})
    return [FeatureColumn(str(values.name), SHEET, level=level) for level in levels]
