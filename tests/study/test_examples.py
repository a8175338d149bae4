"""The committed studies, on the public recordings."""

from pathlib import Path

import pytest

import neurotropy as nt
from neurotropy.study.planning.plan import plan_study

EXAMPLES = Path(__file__).parents[2] / "examples"

pytestmark = pytest.mark.usefixtures("no_figures")


def test_arithmetic_has_the_effects_that_plain_reference_code_finds(data, tmp_path):
    results = nt.run(EXAMPLES / "eegmat-activation" / "study.toml", root=data / "eegmat", output=tmp_path, jobs=0)
    tests = results.statistics.set_index("measure")
    for measure, (low, high) in {"rank_order_complexity": (2.8, 3.3), "engagement_index": (2.3, 2.4)}.items():
        occipital = tests.loc[measure].query("channel in ['O1', 'O2']")["statistic"]
        assert sorted(occipital) == pytest.approx([low, high], abs=0.5)
    for measure, count in {"alpha_share": 15, "alpha_intensity": 13}.items():
        assert len(tests.loc[measure].query("p < 0.05 and statistic < 0")) == pytest.approx(count, abs=2)
    assert not tests.loc["activation_complexity", "significant"].any()
    assert results.summary["channel"].nunique() == 19
    assert all(name in " ".join(results.problems["message"]) for name in ("A2-A1", "ECG"))


def test_the_heart_beats_faster_in_arithmetic(data, tmp_path):
    results = nt.run(EXAMPLES / "gudb-heart-rate" / "study.toml", root=data / "gudb", output=tmp_path, jobs=0)
    rate = results.statistics.set_index("measure").loc["heart_rate"]
    assert (rate["n"], rate["contrast"]) == (25, "arithmetic - sitting")
    assert rate["statistic"] > 3


@pytest.mark.parametrize("study", sorted(EXAMPLES.glob("*/study.toml")), ids=lambda path: path.parent.name)
def test_each_example_names_files_of_one_public_set(study, data):
    assert any(all(row.path.exists() for row in plan_study(study, root=root).sheet.rows) for root in data.iterdir())
