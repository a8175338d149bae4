import numpy as np
import pytest

import neurotropy as nt
from neurotropy.errors import Problems
from neurotropy.stats.comparison import Comparison
from neurotropy.stats.design import check_comparison
from tests.stats.tables import make_table


@pytest.fixture
def sheet():
    table = make_table({"a": 4, "b": 4}, condition=["rest", "task"]).drop(columns="value")
    return table.assign(recording=table["subject"] + table["condition"], site="x")


def check(sheet, **settings):
    problems = Problems()
    check_comparison(Comparison(**settings), sheet, problems)
    return [(problem.level, problem.message) for problem in problems if problem.level != "note"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"within": "conditon"}, "no column 'conditon'. Did you mean 'condition'?"),
        ({"within": "condition", "where": {"grop": "a"}}, "Did you mean 'group'?"),
        ({"within": "condition", "levels": {"condition": ["rest", "tsk"]}}, "Did you mean 'task'?"),
        ({"between": "site"}, "site has only one level (x)"),
        ({"between": "group", "where": {"group": "a"}}, "group has only one level (a)"),
        ({"between": "condition"}, "have more than one condition"),
        ({"within": "group"}, "group does not vary within any subject"),
        ({"between": "channel"}, "a factor in `within`"),
        ({"within": "condition", "where": {"subject": ["s00", "s01"]}}, "too few subjects: 2"),
        ({"between": "group", "where": {"subject": ["s00", "s01", "s05"]}}, "too few subjects: group has 1 in b"),
        ({"between": "age", "categorical": "age"}, "too few subjects"),
        ({"between": "group", "numeric": "group"}, "group is not all numbers"),
        ({"between": "group", "test": "wilcoxon"}, "wilcoxon cannot test two groups"),
        ({"within": "condition", "axes": "scale", "test": "friedman"}, "cannot test several factors"),
        ({"within": "condition", "cuts": [90]}, "classes of a slow channel"),
        ({"within": "SpO2", "between": "grup"}, "Did you mean 'group'?"),
        ({"within": "anotation"}, "Did you mean 'annotation'?"),
        ({"within": "condition", "numeric": "age", "covariates": "age", "test": "paired-t"}, "cannot test several"),
    ],
)
def test_a_fault_is_explained_from_the_sheet_alone(sheet, settings, words):
    ((level, message),) = check(sheet, **settings)
    assert level == "error"
    assert words in message


def test_a_sound_design_has_no_problems_whatever_the_case_and_spacing(sheet):
    assert check(sheet.rename(columns={"group": "Study Group"}), within=" CONDITION", between="study_group") == []


def test_what_changes_inside_recordings_is_accepted_unless_no_channel_has_that_name(sheet):
    assert check(sheet, within="annotation", between="group") == check(sheet, within="SpO2", cuts=[85, 95]) == []
    problems = Problems()
    check_comparison(Comparison(within="SaO2"), sheet, problems, channels=["O1", "SpO2"])
    assert "Did you mean 'SpO2'?" in next(iter(problems)).message


def test_a_factor_of_numbers_that_is_named_like_a_code_earns_a_warning(sheet):
    ((level, message),) = check(sheet.assign(site=np.repeat([1, 2, 3, 4], 4)), between="site")
    assert (level, "name it in `categorical`" in message) == ("warning", True)


def test_a_subject_in_two_groups_is_named(sheet):
    sheet.loc[0, "group"] = "b"
    assert "s00 has more than one group" in check(sheet, between="group")[0][1]


def test_a_subject_with_one_condition_or_no_label_is_named_in_a_warning(sheet):
    ((level, message),) = check(sheet[1:], within="condition")
    assert (level, "s00 (no rest)" in message) == ("warning", True)
    sheet.loc[:1, "age"] = np.nan
    ((level, message),) = check(sheet, between="age")
    assert (level, "rows of s00 have no age" in message) == ("warning", True)


def test_one_word_among_numbers_does_not_make_a_group_of_each(sheet):
    sheet["age"] = sheet["age"].astype(str).mask(sheet["subject"] == "s02", "unknown")
    assert "age mixes numbers with text (unknown)" in check(sheet, between="group", covariates="age")[0][1]


def test_a_design_without_a_rank_test_falls_back_with_a_warning(sheet):
    ((level, message),) = check(sheet, within="condition", between="group", test="nonparametric")
    assert (level, "anova is used" in message) == ("warning", True)


def test_numbers_are_levels_if_two_or_within_unless_the_user_says_otherwise():
    table = make_table({0: 4, 1: 4, 2: 4}, session=[1.0, 2.0, 3.0])
    two = table[table["group"] < 2]
    for data, options, expected in (
        (table, {"between": "group"}, "Pearson"),
        (table, {"between": "group", "categorical": "group"}, "ANOVA"),
        (table, {"between": "group", "levels": {"group": [2, 0]}}, "Welch t"),
        (two, {"between": "group"}, "Welch t"),
        (two, {"between": "group", "numeric": "group"}, "Pearson"),
        (table, {"within": "session"}, "repeated-measures ANOVA"),
        (table, {"within": "session", "numeric": "session"}, "t of slopes"),
    ):
        assert nt.compare(data, **options)["test"].item() == expected


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "needs a factor"),
        ({"within": "a", "between": "A"}, "named twice"),
        ({"within": "a", "test": "wilcox"}, "wilcoxon"),
    ],
)
def test_settings_that_make_no_sense_are_refused(settings, words):
    with pytest.raises(ValueError, match=words):
        Comparison(**settings)


def test_two_comparisons_of_one_effect_have_different_titles():
    assert Comparison(within="condition").title == "condition"
    assert Comparison(within="condition", where={"group": "a"}).title == "condition (where: group = a)"
