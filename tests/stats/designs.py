"""Simulated studies whose design misleads a plain test. benchmarks/error_rates.py runs them too, at a larger size.

Each is a function of ``noise``, which draws one row of values for each subject or recording, and of the true
``effect``. It returns the sheet, the values with a column for each test, and the options of `nt.compare`.
"""

import numpy as np
import pandas as pd

HOURS = [12, 24, 36, 48, 60]
SLOPES = {"within": "hours", "numeric": "hours"}
DESIGNS = {}


def design(title, tested):
    """Register a design, with the effect that is absent unless ``effect`` is given."""

    def register(make):
        DESIGNS[title] = (make, tested)
        return make

    return register


def as_table(sheet, values, places):
    """Return the long table. ``places`` has a row of measure, channel and so on for each column of the values."""
    return pd.DataFrame(sheet).merge(places, how="cross").assign(value=np.ravel(values))


def course(noise, sizes, *, slopes, spreads=(1, 1), gap=0.0):
    """Follow good and poor outcomes over five times. Each subject has a level and a slope of their own."""
    who, hours = np.repeat(np.arange(sum(sizes)), 5), np.tile(HOURS, sum(sizes))
    poor = np.repeat([0, 1], sizes)[who]
    slope = np.take(slopes, poor)[:, None] + 0.6 * np.take(spreads, poor)[:, None] * noise(sum(sizes))[who]
    values = noise(sum(sizes))[who] + slope * (hours[:, None] - 36) / 17 + noise(len(who)) / 2 + gap * poor[:, None]
    return pd.DataFrame({"subject": who, "hours": hours, "outcome": np.where(poor, "poor", "good")}), values


def only(sheet, values, keep):
    return sheet[keep], values[keep.to_numpy()]


def poor_end_early(sheet, values):
    return only(sheet, values, (sheet["outcome"] == "good") | (sheet["hours"] < 40))


@design("own slopes, 20", "hours")
def own_slopes(noise, effect):
    return *course(noise, (10, 10), slopes=(0.6 * effect,) * 2), SLOPES


@design("own slopes, 14 with 2 to 5 visits", "hours")
def uneven_visits(noise, effect):
    sheet, values = course(noise, (7, 7), slopes=(effect,) * 2)
    return *only(sheet, values, sheet["hours"] <= 24 + 12 * (sheet["subject"] % 4)), SLOPES


@design("slopes of 18 and 8, who vary twice as much and end early", "outcome x hours")
def outcome_by_hours(noise, effect):
    sheet, values = course(noise, (18, 8), slopes=(1, 1 + 2 * effect), spreads=(1, 2))
    return *poor_end_early(sheet, values), {"between": "outcome", **SLOPES}


@design("all rise alike, 10 of 20 end early", "outcome")
def early_deaths(noise, effect):
    sheet, values = course(noise, (10, 10), slopes=(1.5, 1.5), gap=2 * effect)
    return *poor_end_early(sheet, values), {"between": "outcome", **SLOPES}


@design("the same, with hours as a covariate", "outcome")
def early_deaths_adjusted(noise, effect):
    return *early_deaths(noise, effect)[:2], {"between": "outcome", "covariates": "hours"}


@design("20 miss one of five visits each", "hours")
def missed_visits(noise, effect):
    sheet, values = course(noise, (10, 10), slopes=(0.7 * effect,) * 2)
    return *only(sheet, values, sheet["hours"] != 12 + 12 * (sheet["subject"] % 5)), {"within": "hours"}


@design("20 and 8 miss a visit each, and the 8 vary twice as much", "outcome x hours")
def missed_visits_by_group(noise, effect):
    sheet, values = course(noise, (20, 8), slopes=(1, 1 + 2 * effect), spreads=(1, 2))
    keep = sheet["hours"] != 12 + 12 * (sheet["subject"] % 5)
    return *only(sheet, values, keep), {"within": "hours", "between": "outcome"}


def _leavers(first, second, order):
    first, second = (np.take_along_axis(each, order, 0) for each in (first, second))
    sheet = {"subject": [*range(30), *range(12, 30)], "visit": ["first"] * 30 + ["second"] * 18}
    return sheet, np.vstack([first, second[12:]]), {"within": "visit"}


@design("the 12 of 30 with the lowest first value leave", "visit")
def lowest_leave(noise, effect):
    level = noise(30) / 2
    first = level + noise(30)
    return _leavers(first, level + noise(30) + 1.8 * effect, first.argsort(0))


@design("the 12 of 30 with the lowest lasting level leave", "visit")
def low_levels_leave(noise, effect):
    level = noise(30)
    return _leavers(level + noise(30) / 2, level + noise(30) / 2 + effect, level.argsort(0))


@design("site 2 of 1, 2, 3 is higher and has more patients", "group")
def site_codes(noise, effect):
    site, patient = np.repeat([1, 2, 3], 16), np.concatenate([np.arange(16) < count for count in (4, 13, 4)])
    sheet = {"subject": range(48), "site": site, "group": np.where(patient, "patient", "control")}
    values = noise(48) + (2 * (site == 2) + 1.3 * effect * patient)[:, None]
    return sheet, values, {"between": "group", "covariates": "site"}


@design("a drug acts, and is higher at the second visit", "visit")
def varying_covariate(noise, effect):
    who, after = np.repeat(np.arange(20), 2), np.tile([0, 1], 20)
    drug = 3 + after + np.random.default_rng(0).standard_normal(40)
    sheet = {"subject": who, "visit": np.where(after, "after", "before"), "drug": drug}
    values = noise(20)[who] + (drug + effect * after)[:, None] + noise(40) / 2
    return sheet, values, {"within": "visit", "covariates": "drug"}


def _groups(noise, sizes, spreads, shift):
    group = np.repeat(range(len(sizes)), sizes)
    sheet = {"subject": range(len(group)), "group": np.take(list("abc"), group)}
    sheet["age"] = np.random.default_rng(0).integers(20, 70, len(group))
    return sheet, noise(len(group)) * np.take(spreads, group)[:, None] + shift * (group == 0)[:, None]


@design("10 and 30, SD 3 and 1, with a covariate", "group")
def unequal_variances(noise, effect):
    return *_groups(noise, (10, 30), (3, 1), 4 * effect), {"between": "group", "covariates": "age"}


@design("8, 12 and 20, SD 3, 2 and 1", "group")
def three_groups(noise, effect):
    return *_groups(noise, (8, 12, 20), (3, 2, 1), 4.5 * effect), {"between": "group"}


@design("40, whose variance grows steeply with age", "age")
def widening(noise, effect):
    age = np.linspace(20, 80, 40)
    values = noise(40) * np.exp((age[:, None] - 50) / 20) + effect * age[:, None] / 10
    return {"subject": range(40), "age": age}, values, {"between": "age"}
