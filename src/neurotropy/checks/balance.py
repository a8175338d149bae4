"""Each factor against every other column of the sheet and each sign of quality: balance.csv, and the participants.

In balance.csv, ``kind`` is "sheet", or the caveat that the sign could lead to. ``value`` is the mean over a level's
``n`` subjects. A category has a row for each level, as in "patient: female", and its value is a share. A quantity
has one row without a level.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from neurotropy.checks.association import Association, Grouping, associate, group_means
from neurotropy.features.columns import IDENTITY
from neurotropy.measures.flags import Floats
from neurotropy.parsing.delimited import level_key
from neurotropy.stats.columns import may_be_codes
from neurotropy.stats.comparison import level_text

BALANCE_COLUMNS = ["factor", "variable", "kind", "level", "n", "value", "difference", "p"]
SHEET = "sheet"

_MOST_CATEGORIES = 50
_KINDS = {
    "equipment": "fs recorded_fs highpass lowpass notch resolution low_edge high_edge raw_high_edge "
    "mains_50 raw_mains_50 mains_60 raw_mains_60",
    "artifact": "muscle_artifact raw_muscle_artifact eye_artifact raw_eye_artifact heart_artifact raw_heart_artifact",
    "data_amount": "kept share_lost unsound_intervals",
}
_AMONG_PARTICIPANTS = {
    "kept": ("Time kept (s)", 1),
    "share_lost": ("Time left out (%)", 100),
    "unsound_intervals": ("Intervals left out (%)", 100),
}


class Variable(NamedTuple):
    """A column of the sheet or a sign, with a row for each recording and a column for each category."""

    name: str
    kind: str
    values: Floats
    categories: tuple[str, ...] = ()

    def cells(self) -> pd.Series:
        """Return the variable as one column again."""
        if not self.categories:
            return pd.Series(self.values[:, 0])
        names = np.array(self.categories, object)[np.nan_to_num(self.values).argmax(axis=1)]
        return pd.Series(names).where(np.isfinite(self.values[:, 0]))


Balance = list[tuple[Variable, Association]]


def sheet_variables(sheet: pd.DataFrame) -> list[Variable]:
    """Return the sheet's own columns, without those that name or number each subject or recording."""
    columns = sheet.drop(columns=IDENTITY).replace([np.inf, -np.inf], np.nan)
    by_subject = columns.groupby(sheet["subject"])
    steady, subjects = by_subject.nunique().max() <= 1, (by_subject.count() > 0).sum()
    variables = []
    for name, column in columns.items():
        role = _role(column.dropna(), subjects[name], steady=steady[name])
        if role == "quantity":
            variables.append(Variable(str(name), SHEET, column.to_numpy(float)[:, None]))
        elif role == "categories":
            codes, seen = pd.factorize(column, sort=True)
            indicators = np.where(codes[:, None] < 0, np.nan, codes[:, None] == np.arange(len(seen)))
            variables.append(Variable(str(name), SHEET, indicators, tuple(map(level_text, seen))))
    return variables


def _role(filled: pd.Series, subjects: int, *, steady: bool) -> Literal["quantity", "categories", "names"]:
    """``steady`` is whether each subject has one value."""
    distinct, occasions = filled.nunique(), len(filled)
    if steady:
        occasions = subjects
    if pd.api.types.is_numeric_dtype(filled) and distinct > 2:
        if not (steady and (filled == filled.round()).all()):
            return "quantity"
        if distinct == subjects == filled.max() - filled.min() + 1:
            return "names"
        if not may_be_codes(str(filled.name), filled.unique(), subjects):
            return "quantity"
    elif not 0 < distinct <= min(max(2, occasions / 2), _MOST_CATEGORIES):
        return "names"
    return "categories"


def signs_by_signal(quality: pd.DataFrame, sheet: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return for each kind of signal a row for each recording of the sheet. Its largest group of channels speaks."""
    if quality.empty:
        return {}
    main = quality.sort_values("n_channels", ascending=False, kind="stable").drop_duplicates(["recording", "signal"])
    lost = 1 - main["kept"] / main["selected"].where(main["selected"] > 0)
    main = main.assign(share_lost=lost.clip(0, 1).round(9), kept=main["kept"].round(3)).round({"selected": 3})
    for rate in main.columns.intersection(["fs", "recorded_fs"]):  # a rate from timestamps is never twice the same
        main[rate] = [float(f"{fs:.3g}") for fs in main[rate]]
    return {
        str(signal): rows.set_index("recording").select_dtypes("number").reindex(sheet["recording"])
        for signal, rows in main.groupby("signal", sort=False)
    }


def signs_by_annotation(signs: pd.DataFrame, recordings: pd.Series, labels: pd.Series) -> dict[str, pd.DataFrame]:
    """Return the EEG's signs like `signs_by_signal`, but with a row for each of these recordings and labels."""
    if signs.empty:
        return {}
    own = signs.set_axis(pd.MultiIndex.from_arrays([signs["recording"], signs["annotation"].map(level_key)]))
    wanted = pd.MultiIndex.from_arrays([recordings, labels.map(level_key)])
    return {"eeg": own[~own.index.duplicated()].select_dtypes("number").reindex(wanted)}


def sign_variables(signs: dict[str, pd.DataFrame]) -> Iterator[Variable]:
    """Yield the signs that some recording has. Those of other signals than EEG carry that signal's name."""
    for signal, table in signs.items():
        prefix = "" if signal == "eeg" or len(signs) == 1 else f"{signal}_"
        for kind, names in _KINDS.items():
            for name in names.split():
                if name not in table or table[name].isna().all():
                    continue
                after_cleaning = name.removeprefix("raw_").removeprefix("recorded_")
                if after_cleaning == name or not table[name].equals(table.get(after_cleaning)):
                    yield Variable(prefix + name, kind, table[[name]].to_numpy(float))


def balance_of(grouping: Grouping, variables: Iterable[Variable]) -> Balance:
    others = (each for each in variables if (each.name, each.kind) != (grouping.name, SHEET))
    return [(each, found) for each in others if (found := associate(grouping, each.values)).n.any()]


def balance_rows(title: str, grouping: Grouping, balance: Balance) -> Iterator[tuple[object, ...]]:
    for variable, found in balance:
        levels, n, means = grouping.levels, found.n, found.means
        if not levels:
            values = _unit_values(grouping, variable)
            known = np.isfinite(values[:, 0])
            levels, n = [""], np.array([len(np.unique(grouping.subject[known]))])
            means = values[known].mean(axis=0, keepdims=True)
        for column, category in enumerate(variable.categories or [""]):
            for place, level in enumerate(levels):
                label = ": ".join(filter(None, [level, category]))
                figures = n[place], means[place, column], found.difference[column], found.p
                yield title, variable.name, variable.kind, label, *figures


def _unit_values(grouping: Grouping, variable: Variable) -> Floats:
    return grouping.per_unit(variable.values[grouping.recording])


def participants(grouping: Grouping, balance: Balance) -> pd.DataFrame:
    """Return a paper's first table, as text: means ± SD, and counts with their share."""
    member = np.ones((len(grouping.value), 1), bool)  # (units, the table's columns)
    if grouping.levels:
        member = grouping.design > 0
    subjects = [len(np.unique(grouping.subject[own])) for own in member.T]
    recordings = [len(np.unique(grouping.recording[own[grouping.unit]])) for own in member.T]
    rows = [["Subjects", *map(str, subjects), "", ""], ["Recordings", *map(str, recordings), "", ""]]
    if not grouping.levels:
        rows.append([grouping.name, _mean_and_spread(grouping.value), "", ""])
    shares_recordings = len(set(grouping.recording)) < len(grouping.recording)  # the times kept are of all levels
    for variable, found in balance:
        title, factor = variable.name, 1
        if variable.kind != SHEET:
            if variable.name not in _AMONG_PARTICIPANTS or shares_recordings:
                continue
            title, factor = _AMONG_PARTICIPANTS[variable.name]
        values, p = _unit_values(grouping, variable) * factor, _p_text(found.p)
        if not grouping.levels:  # a subject counts once, however many their values of the quantity
            values = group_means(values, grouping.subject, grouping.subject.max() + 1)
            member = np.ones((len(values), 1), bool)
        for column, category in enumerate(variable.categories or [""]):
            if category and not 0 < np.nanmean(values[:, column]) < 1:  # as where a comparison chose its rows by it
                continue
            known = [values[own & np.isfinite(values[:, column]), column] for own in member.T]
            cells = map(_count_and_share if category else _mean_and_spread, known)
            difference = "" if np.isnan(found.p) else f"{found.difference[column]:z.2f}".replace("-", "−")
            rows.append([": ".join(filter(None, [title, category])), *cells, difference, p])
            p = ""
    columns = ["Variable", "All", f"Spearman's ρ with {grouping.name}", "p"]
    if grouping.levels:
        columns = [grouping.name, *grouping.levels, "Standardised difference", "p"]
    table = pd.DataFrame(rows, columns=columns)
    return table if any(row[-1] for row in rows) else table.iloc[:, :-2]


def figure(value: float) -> str:
    """Write three significant digits, and no exponent."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{round(value, 4):z.3g}"


def _mean_and_spread(values: Floats) -> str:
    if len(values) < 2:
        return "".join(map(figure, values))
    mean, spread = values.mean(), values.std(ddof=1)
    if not spread > 1e-9 * abs(mean):
        return figure(mean)
    decimals = max(0, 1 - math.floor(math.log10(spread)))  # two digits of the SD, and the mean to match
    return f"{mean:z,.{decimals}f} ± {spread:,.{decimals}f}"


def _count_and_share(shares: Floats) -> str:
    if not len(shares):
        return ""
    return f"{figure(shares.sum())} ({shares.mean():.0%})"


def _p_text(p: float) -> str:
    if np.isnan(p):
        return ""
    if p < 0.001:
        return "< 0.001"
    return f"{p:.3f}"


def in_words(grouping: Grouping, found: Association, what: str, unit: str = "", column: int = 0) -> str:
    """Say that a variable goes with the factor, and give its mean on each side. A unit of "%" takes shares."""
    sides = np.flatnonzero(found.n)
    means = found.means[:, column]
    if len(sides) > 4:
        sides = sides[[means[sides].argmin(), means[sides].argmax()]]
    if unit == "µV":
        means = means.round(2)
    if unit == "%":
        figures = [f"{grouping.sides[side]}: {means[side]:.0%}" for side in sides]
    else:
        figures = [f"{grouping.sides[side]}: {figure(means[side])} {unit}".strip() for side in sides]
    if grouping.levels:
        return f"the levels of {grouping.name} differ in {what} ({'; '.join(figures)})"
    return f"{grouping.name} goes with {what} ({'; '.join(figures)})"
