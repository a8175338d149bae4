import numpy as np
import pandas as pd
import pytest
from scipy import stats

from neurotropy.errors import Problem
from neurotropy.report.study import report_sections
from tests.report.studies import BANDS, SCALES, compared, content_of, plant, summary_of, text_of

PAIRED = {"within": "condition"}


def findings(summary, *comparisons, **fields):
    """The text of the comparison's own section, then that of the sweep, if any, and of the first screen."""
    first, *others = report_sections(content_of(summary, *comparisons, **fields))
    return "\n".join(map(text_of, [each for each in others if each.title.startswith(("Comp", "Sweep"))] + [first]))


@pytest.mark.parametrize("test", ["auto", "wilcoxon"])
def test_a_finding_gives_each_direction_with_its_own_places(test):
    summary = plant(summary_of({"power": BANDS}), 6, "condition == 'task' and band == 'alpha' and channel == 'O1'")
    summary = plant(summary, -4, "condition == 'task' and band == 'theta' and channel in ['F3', 'F4']")
    text = findings(summary, PAIRED | {"test": test})
    assert text.startswith("3 of 22 tests")
    assert "was higher for condition “task” than for “rest” in alpha (O1)" in text
    assert "was lower for condition “task” than for “rest” in theta (F3 and F4)" in text


def test_the_numbers_of_a_finding_are_scipys():
    summary = plant(summary_of({"entropy": {}}), -3, "condition == 'task' and channel == 'Cz'")
    rest, task = (
        summary.query(f"channel == 'Cz' and condition == '{c}'")["value"].to_numpy() for c in ("rest", "task")
    )
    t, size = stats.ttest_rel(task, rest).statistic, (task - rest).mean() / (task - rest).std(ddof=1)
    text = findings(summary, PAIRED).replace("−", "-")
    assert f"means {task.mean():#.3g} (task) and {rest.mean():#.3g} (rest) bits" in text
    assert f"t(11) = {t:#.3g}, Cohen's dz = {size:.2f}" in text
    assert "n = 12" in text
    assert "maximum-statistic resampling, with each measure's channels as one family" in text


def test_noise_is_said_plainly_to_show_nothing():
    text = findings(summary_of({"entropy": {}, "power": BANDS}), PAIRED)
    assert text.startswith("Nothing survived correction in 33 tests (paired t).")
    assert "An effect of condition was not detected in entropy or power." in text
    assert "no effect" not in text.lower()


def test_uncorrected_tests_are_never_said_to_survive_correction():
    summary = plant(summary_of({"entropy": {}}), 3, "condition == 'task'")
    text = findings(summary, PAIRED | {"correction": "none"})
    assert text.startswith("Without any correction")
    assert "surviv" not in text
    assert " corrected p" not in text


def test_a_correlation_has_a_direction_and_names_its_covariates():
    summary = summary_of({"entropy": {}}, channels=["Cz"], conditions=["rest"])
    text = findings(
        summary.assign(value=summary["value"] - summary["age"] / 4), {"between": "age", "covariates": "group"}
    )
    assert "Entropy fell as age rose at Cz." in text
    assert "adjusted for group" in text


def test_follow_ups_give_the_order_of_more_than_two_groups():
    summary = summary_of({"entropy": {}}, channels=["Cz"], subjects=18, groups=["a", "b - a", "c"])
    text = findings(plant(summary, -5, "group == 'b - a'"), {"between": "group"})
    assert "2 of 3 follow-up tests" in text
    assert "“a” > “b - a”" in text
    assert "“c” > “b - a”" in text


def test_an_interaction_is_explained_and_qualifies_its_main_effects():
    summary = summary_of({"entropy": {}}, channels=["Cz"]).rename(columns={"group": "a x b"})
    summary = plant(summary, 6, "`a x b` == 'ill' and condition == 'task'")
    text = findings(summary, PAIRED | {"between": "a x b"})
    assert "showed an interaction of a x b and condition" in text
    assert "task > rest (a x b = ill)" in text
    assert "(a x b = well)" not in text
    assert text.partition("held up")[0].count("An interaction qualifies this effect") == 2


def test_where_axes_are_factors_the_follow_ups_say_where():
    summary = summary_of({"entropy": SCALES}, channels=["C3", "C4"])
    summary = plant(summary, -6, "group == 'ill' and channel == 'C4' and scale > 3")
    text = findings(summary, {"between": "group", "axes": ["channel", "scale"]})
    assert "In follow-up tests, entropy was lower for group “ill” than for “well” at C4, at scales 4–6." in text
    assert "differed by scale" not in text


def test_doubtful_values_under_a_finding_are_called_out_though_rare_overall():
    summary = plant(summary_of({"power": BANDS}), 6, "condition == 'task' and band == 'alpha' and channel == 'O1'")
    summary.loc[summary.eval("band == 'alpha' and channel == 'O1'"), "flag"] = "few_peaks"
    text = findings(summary, PAIRED)
    assert "(100% of those where it showed an effect), chiefly because there are fewer than 100 intervals" in text


def test_failed_recordings_lost_subjects_and_study_warnings_stand_with_the_findings():
    summary = summary_of({"entropy": {}})
    summary.loc[summary.eval("channel == 'O1' and subject in ['s0', 's1']"), "value"] = np.nan
    factors = pd.DataFrame({"recording": [*summary["recording"].unique(), "broken.edf"], "subject": "s"})
    rows = [("", "warning", "The groups differ in rate."), ("s0_rest.edf", "note", "ECG was left out.")]
    text = findings(summary, PAIRED, factors=factors, problems=[Problem(*row) for row in rows])
    assert "1 of 25 recordings gave no measures: broken.edf." in text
    assert "entropy (n = 10 to 12)" in text
    assert "The groups differ in rate." in text
    assert "ECG" not in text


def test_a_sweep_counts_a_reversed_or_vanished_effect_as_not_holding():
    noise = summary_of({"entropy": {}})
    summary, reverse = (plant(noise, shift, "condition == 'task' and channel == 'O1'") for shift in (5, -5))
    variants = {"same": summary, "renamed": summary.assign(channel=summary["channel"] + "-Fz")}
    variants |= {"reversed": reverse, "gone": noise}
    sweep = pd.concat(
        [compared(rows, **PAIRED).tests.assign(setting="x", choice=name) for name, rows in variants.items()]
    )
    assert "held in 2 of 4 variants, and not with x = reversed and x = gone." in findings(summary, PAIRED, sweep=sweep)
