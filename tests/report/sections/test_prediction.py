from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from neurotropy.report.figures.prediction_curves import accuracy_by_share_kept
from neurotropy.report.page.blocks import Paragraph, Plot, Table
from neurotropy.report.page.style import render_svg
from neurotropy.report.sections.prediction import prediction_findings, prediction_section
from tests.prediction.cohorts import graded, predict, score, two_groups

SETS = {"_front $x$": ["entropy"], "back": [{"measure": "entropy", "channels": "O1"}]}


@pytest.fixture(scope="module")
def result():
    return predict(*two_groups(60, effect=4, site=list("aabbcc") * 10), features=SETS, hold_out="site")


def blocks(result, kind):
    return [block for block in prediction_section(result).blocks if isinstance(block, kind)]


def test_findings_give_the_scores_the_winner_and_what_is_not_above_chance(result):
    front, back, difference = map(str, prediction_findings(result))
    assert f"AUC {score(result, 'auc'):.2f}" in front
    assert ["not shown to be better than chance" in line for line in (front, back)] == [False, True]
    assert "“_front $x$” beat “back”" in difference


def test_the_section_states_the_positive_class_and_the_warnings(result):
    introduction, warning = blocks(replace(result, warnings=["Careful."]), Paragraph)
    assert "The positive class is case." in introduction.text
    assert warning == Paragraph("Careful.", warning=True)


def test_tables_hold_the_scores_and_each_sites_balanced_accuracy(result):
    scores, _, sites = (table.rows for table in blocks(result, Table))
    assert scores["“back”"][0].startswith(f"{score(result, 'auc', 'back'):.3f} (")
    assert sites["“back”"].mean() == pytest.approx(score(result, "balanced_accuracy", "back"))


def test_every_figure_draws_with_names_as_text(result):
    ignorance = np.linspace(0, 1, len(result.predictions))
    plots = blocks(replace(result, predictions=result.predictions.assign(ignorance=ignorance)), Plot)
    kinds = ["curves", "confusion", "calibration", "ignorance", "importance-by-channel", "importance-on-the-scalp"]
    assert [plot.name for plot in plots] == [f"group-logistic-{kind}" for kind in kinds]
    assert all("_front $x$" in render_svg(plot) for plot in plots)


def test_each_of_several_classes_gets_its_curves():
    factors, table = two_groups()
    curves = blocks(predict(factors.assign(group=["low", "middle", "high"] * 8), table), Plot)[0]
    assert render_svg(curves).count(">middle<") == 2


def test_accuracy_is_taken_over_the_least_ignorant_cases():
    rows = pd.DataFrame({"actual": "a", "predicted": list("baab"), "ignorance": [0.9, 0.1, 0.5, 0.5], "weight": 1.0})
    np.testing.assert_allclose(accuracy_by_share_kept(rows), [[0.25, 1], [0.75, 2 / 3], [1, 0.5]])


def test_a_quantity_has_its_own_finding_tables_and_figures():
    factors, table = graded()
    result = predict(factors.assign(site=list("ab") * 15), table, target="grade", quantity=True, hold_out="site")
    (finding,) = prediction_findings(result)
    assert f"ridge regression from “all” was better than chance (r {score(result, 'r'):.2f})" in finding.claim
    assert blocks(result, Table)[1].rows["“all”"].mean() == pytest.approx(score(result, "mae"))
    assert "Predicted grade" in render_svg(blocks(result, Plot)[0])


@pytest.mark.parametrize(
    ("telling", "answer"), [("sample_entropy", "Complexity adds to"), ("baseline_band_power", "Complexity was not")]
)
def test_the_first_finding_says_whether_complexity_adds_to_the_spectrum(telling, answer):
    factors, table = two_groups(40, effect=4)
    (other,) = {"sample_entropy", "baseline_band_power"} - {telling}
    table = pd.concat([table.assign(measure=telling), two_groups(40, effect=0, seed=1)[1].assign(measure=other)])
    result = predict(factors, table, baseline="spectrum")
    assert result.measures["all"] == ["sample_entropy"]
    assert prediction_findings(result)[0].kind.startswith(answer)


def test_impurity_importance_counts_the_folds_in_which_a_feature_leads():
    result = predict(*two_groups(effect=5), model="forest", importance="impurity", folds=2, trees=100)
    first = blocks(result, Table)[-1].rows.iloc[0]
    assert (first["Feature"], first["Folds in the top 5"]) == ("entropy F3", 2)


@pytest.mark.parametrize(
    ("low", "p", "verdict"), [(0.52, np.nan, "may be"), (0.52, 0.01, "was"), (0.64, np.nan, "was")]
)
def test_an_interval_that_barely_clears_chance_needs_a_test(result, low, p, verdict):
    scores = result.scores.assign(value=0.7, low=low, p=p)
    assert f"{verdict} better than chance" in prediction_findings(replace(result, scores=scores))[0].claim
