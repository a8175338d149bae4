from dataclasses import replace

import pytest

from neurotropy.checks.caveats import Caveat, Checks
from neurotropy.report.page.blocks import Plot
from neurotropy.report.study import report_sections
from tests.report.studies import blocks_in, content_of, plant, summary_of, text_of

GROUPS = {"between": "group"}


def first_screen(summary, caveat=None, **changes):
    content = content_of(summary, GROUPS)
    (result,) = content.comparisons
    result = replace(result, tests=result.tests.assign(**changes))
    caveats = []
    if caveat:
        caveats = [caveat(frozenset(("tests", label) for label in result.tests.query("significant").index))]
    return report_sections(replace(content, comparisons=[result], checks=Checks([caveats])))[0]


def planted(measures=("entropy",)):
    summary = summary_of({name: {} for name in measures}, channels=["C3", "C4"], subjects=20, conditions=["rest"])
    return plant(summary, 5, "group == 'ill'")


def test_it_gives_three_findings_and_one_figure_however_many_there_are():
    section = first_screen(planted("abcdef"))
    assert text_of(section).count("was higher for group") == 3
    assert sum(isinstance(block, Plot) for block in blocks_in([section])) == 1


def test_what_fails_the_correction_over_all_measures_is_no_finding():
    text = text_of(first_screen(planted(), p_study=0.3))
    assert "was higher" not in text
    assert "none held up" in text
    assert "could have found Cohen's d = 1." in text


@pytest.mark.parametrize(("stands", "ending"), [(True, "stands."), (False, "does not stand: adjust for age.")])
def test_a_caveat_stands_in_the_findings_own_sentence_with_how_the_remedy_went(stands, ending):
    def older(rows):
        return Caveat(
            "confounded", rows, "the ill are older", "adjust for age", "with age", dict.fromkeys(rows, stands)
        )

    text = text_of(first_screen(planted(), older))
    assert f"than for “well” at C3 and C4, but the ill are older; with age, the finding {ending}" in text


def test_it_says_whether_a_finding_is_more_than_the_spectrum():
    def spectral(rows):
        return Caveat("spectrum", rows, "", "")

    same = first_screen(planted(), spectral, spectral_share=0.97, p_beyond_spectrum=0.8)
    assert "This is a spectral finding" in text_of(same)
    assert "97% of the effect" in text_of(same)
    assert "It goes beyond the spectrum" in text_of(
        first_screen(planted(), spectral_share=0.1, p_beyond_spectrum=0.001)
    )


def test_main_effects_give_way_to_the_interaction_that_makes_them():
    summary = plant(summary_of({"entropy": {}}, channels=["Cz"]), 9, "group == 'ill' and condition == 'task'")
    content = content_of(summary, GROUPS | {"within": "condition"})
    assert content.comparisons[0].tests["significant"].all()
    (claim,) = text_of(report_sections(content)[0]).splitlines()[1:]
    assert claim.startswith("Entropy showed an interaction of group and condition")
