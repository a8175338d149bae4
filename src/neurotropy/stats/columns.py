"""Find a comparison's columns in the sheet, choose the rows, and tell factors from quantities."""

import math
import re

import numpy as np
import pandas as pd

from neurotropy.errors import Problems, listing, suggest
from neurotropy.features.columns import factor_names
from neurotropy.measures.flags import Floats
from neurotropy.stats import codes
from neurotropy.stats.comparison import AXES, Comparison, level_text, match_name, name_key
from neurotropy.stats.models.formula import Factor, Formula

# Words of a column's name that say whether its numbers are labels or amounts.
_CODE_WORDS = re.compile(
    r"site|cent(er|re)|hospital|clinic|lab|ward|room|city|country|device|amplifier|machine|system|batch|cohort|rater"
    r"|place|location|institution|school|scanner|headset|operator|technician|id|code|type|category|diagnosis|ethnicity"
    r"|race|sex|gender"
)
_AMOUNT_WORDS = re.compile(r"age|(year|month|week|day|hour|minute)s?|duration|dose|weight|height|bmi|score|education")
_MOST_CODES = 12
_SUBJECTS_PER_CODE = 3


def texts(column: pd.Series) -> pd.Series:
    return column.astype(object).map(level_text, na_action="ignore")


def words(name: str) -> list[str]:
    """Split a column's name, such as ``siteID`` or ``age_years``."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)]


def named_columns(comparison: Comparison, table: pd.DataFrame) -> dict[str, str]:
    """Map each name in the settings to the table's spelling of it. Names that it leaves out are axes."""
    per_subject = [*comparison.between, *comparison.covariates]
    roles = [*comparison.within, *per_subject, *comparison.levels, *comparison.numeric, *comparison.categorical]
    factors = [name for name in factor_names(table) if isinstance(name, str)]
    found, faults = {}, []
    for name in dict.fromkeys([*roles, *comparison.where]):
        known = factors
        if name not in roles:
            known = [*factors, *table.columns.intersection(["subject", "recording"])]
        if (column := match_name(name, known)) is not None:
            found[name] = column
        elif name_key(name) not in AXES:
            faults.append(f"there is no column {name!r}. {suggest(name, known)}")
        elif name in (*per_subject, *comparison.numeric):
            faults.append(f"every subject has each {name}, so it can only be a factor in `within`.")
    if faults:
        raise comparison.fault(" Also, ".join(faults))
    return found


def with_slow_quantities(comparison: Comparison, summary: pd.DataFrame) -> Comparison:
    """Name a slow channel in `numeric`. In a study's summary, it alone has numbers that change inside a recording."""
    columns = named_columns(comparison, summary)
    settled = {columns.get(name) for name in [*comparison.numeric, *comparison.categorical, *comparison.levels]}
    slow = []
    for name in (name for name in comparison.within if name in columns and columns[name] not in settled):
        column = summary[columns[name]]
        if column.dtype.kind != "f" or "recording" not in summary:
            continue
        if column.groupby(summary["recording"], observed=True).nunique().max() > 1:
            slow.append(name)
    return comparison.model_copy(update={"numeric": [*comparison.numeric, *slow]})


class Columns:
    """A comparison's columns, as one sheet spells them."""

    def __init__(self, comparison: Comparison, sheet: pd.DataFrame, problems: Problems) -> None:
        self.comparison, self.problems = comparison, problems
        self.spelling = named_columns(comparison, sheet)
        self.within, self.between, self.covariates, self.numeric, self.categorical = (
            [self.spelling[name] for name in getattr(comparison, role) if name in self.spelling]
            for role in ("within", "between", "covariates", "numeric", "categorical")
        )
        self.levels = {self.spelling[key]: wanted for key, wanted in comparison.levels.items() if key in self.spelling}

    @property
    def axes(self) -> list[str]:
        """The axes to make factors of. Pooled channels are "region"."""
        comparison = self.comparison
        names = [name_key(name) for name in comparison.within if name not in self.spelling] + list(comparison.axes)
        place = "region" if "region" in names or comparison.pool in ("regions", "lobes") else "channel"
        return list(dict.fromkeys({"channel": place, "region": place}.get(name, name) for name in names))

    def choose_rows(self, sheet: pd.DataFrame) -> pd.DataFrame:
        """Return the rows that `where` and `levels` ask for, less those whose level is unknown or disputed."""
        keep = np.ones(len(sheet), bool)
        for name, wanted in [*self.comparison.where.items(), *self.comparison.levels.items()]:
            if name in self.spelling:
                column = sheet[self.spelling[name]]
                keep &= texts(column).isin(self._spell_levels(column, wanted)).to_numpy()
        if not keep.any():
            raise self.comparison.fault("no recording meets all of `where` and `levels`. Relax them.")
        rows = self._drop_empty(sheet[keep], "subject")
        for name in [*self.within, *self.between, *self.covariates]:
            rows = self._drop_empty(rows, name)
            if name not in self.levels:
                rows = self._drop_disputed(rows, sheet[name])
        return rows

    def formula(self, rows: pd.DataFrame) -> Formula:
        """Return the columns as factors and quantities, with one value for each row."""
        within, between = ([self._code(rows[name]) for name in names] for names in (self.within, self.between))
        subjects = rows["subject"].nunique()
        for factor in between:
            if self._unstated(factor) and _named_as(factor.name) == "code":
                text = f"{factor.name} is tested as an amount. If its numbers are codes, name it in `categorical`."
                details = {"column": factor.name}
                self.problems.warn(self.comparison.about(text), code=codes.CODES_AS_NUMBERS, details=details)
        covariates = [self._as_codes(self._code(rows[name]), subjects) for name in self.covariates]
        return Formula(within, between, covariates)

    def _drop_empty(self, rows: pd.DataFrame, name: str) -> pd.DataFrame:
        empty = rows[name].isna() | rows[name].astype(object).isin(["", math.inf, -math.inf])
        if empty.all():
            raise self.comparison.fault(f"the column {name} is empty. Fill it in.")
        if empty.any():
            subjects = list(texts(rows["subject"][empty]).dropna().unique())
            whose = "rows" if name == "subject" else f"rows of {listing(subjects)}"
            text = self.comparison.about(f"{whose} have no {name} and are left out. Fill it in to include them.")
            self.problems.warn(text, code=codes.UNLABELLED_ROWS, details={"column": name, "subjects": subjects})
        return rows[~empty]

    def _drop_disputed(self, rows: pd.DataFrame, column: pd.Series) -> pd.DataFrame:
        """Leave out cells such as ``a|b``, where ``a`` and ``b`` also occur alone in the sheet's column."""
        name, cells = str(column.name), texts(column).dropna().unique()
        alone = set(map(name_key, cells))
        disputed = [cell for cell in cells if "|" in cell and alone.issuperset(map(name_key, cell.split("|")))]
        chosen = texts(rows[name]).isin(disputed)
        if chosen.all():
            raise self.comparison.fault(f"raters disagree on {name} in every row that is chosen. Choose others too.")
        if chosen.any():
            subjects = list(texts(rows["subject"][chosen]).unique())
            text = (
                f"raters disagree on {name} ({listing(disputed)}) in rows of {listing(subjects)}, which are left out. "
                "To compare such a cell as a level of its own, list the levels in `levels`."
            )
            details = {"column": name, "subjects": subjects}
            self.problems.warn(self.comparison.about(text), code=codes.DISPUTED_LEVEL, details=details)
        return rows[~chosen]

    def _spell_levels(self, column: pd.Series, wanted: list[str]) -> list[str]:
        known = list(texts(column).dropna().unique())
        for level in wanted:
            if match_name(level, known) is None:
                raise self.comparison.fault(f"{column.name} has no level {level!r}. {suggest(level, known)}")
        return list(dict.fromkeys(str(match_name(level, known)) for level in wanted))

    def _levels(self, column: pd.Series) -> list[str]:
        """Return a column's levels: in the order asked for, or of the cuts, or else of first appearance."""
        present = list(texts(column).unique())
        if column.name in self.levels:
            matches = [match_name(level, present) for level in self.levels[str(column.name)]]
            return list(dict.fromkeys(level for level in matches if level is not None))
        if self.comparison.cuts and isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
            return [level for level in map(level_text, column.cat.categories) if level in present]
        return present

    def _code(self, column: pd.Series) -> Factor:
        name, cells, levels = str(column.name), texts(column), self._levels(column)
        fault = self.comparison.fault
        if len(levels) < 2:
            raise fault(f"{name} has only one level ({levels[0]}). Add recordings of another, or remove it.")
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float)
        is_number = np.isfinite(numbers)
        if name in self.numeric:
            if not is_number.all():
                raise fault(f"{name} is not all numbers ({listing(cells[~is_number].unique())}). Correct those.")
            return Factor(name, [], numbers)
        if name not in (*self.levels, *self.within, *self.categorical):
            if pd.api.types.is_numeric_dtype(column) and len(levels) > 2:
                return Factor(name, [], numbers)
            if len(set(numbers[is_number])) > max(2, len(levels) / 2) and not is_number.all():
                raise fault(
                    f"{name} mixes numbers with text ({listing(cells[~is_number].unique())}). "
                    "Correct or empty those cells, or name the column in `categorical`."
                )
        return Factor(name, levels, pd.Index(levels).get_indexer(cells))

    def _unstated(self, factor: Factor) -> bool:
        """Whether a column is a quantity only because it holds numbers."""
        return factor.numeric and factor.name not in self.numeric

    def _as_codes(self, covariate: Factor, subjects: int) -> Factor:
        """Give each value a term of its own if the numbers may be codes. That is valid for amounts too."""
        if not self._unstated(covariate):
            return covariate
        values, index = np.unique(covariate.values, return_inverse=True)
        if not may_be_codes(covariate.name, values, subjects):
            return covariate
        levels = [level_text(float(value)) for value in values]
        text = (
            f"the numbers of {covariate.name} ({listing(levels)}) may be codes, so each is adjusted for by itself. "
            "To adjust for a straight line instead, name it in `numeric`."
        )
        self.problems.note(self.comparison.about(text), code=codes.NUMBERS_AS_CODES, details={"column": covariate.name})
        return Factor(covariate.name, levels, index)


def may_be_codes(name: str, distinct: Floats, subjects: int) -> bool:
    """Tell whether a column's distinct numbers may be labels: by its name, or else as few whole numbers."""
    if named := _named_as(name):
        return named == "code" and len(distinct) <= subjects / 2
    return len(distinct) <= min(_MOST_CODES, subjects / _SUBJECTS_PER_CODE) and bool((distinct % 1 == 0).all())


def _named_as(name: str) -> str:
    """Return "code", "amount" or "". The last word that tells decides, as in ``hospital_days``."""
    for word in reversed(words(name)):
        if _CODE_WORDS.fullmatch(word):
            return "code"
        if _AMOUNT_WORDS.fullmatch(word):
            return "amount"
    return ""
