from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from neurotropy.features.summaries.survey import Tachogram
from neurotropy.report.content import Example
from neurotropy.report.page.style import render_svg
from neurotropy.report.study import report_sections, write_report
from tests.report.browser import check_page
from tests.report.studies import BANDS, SCALES, compared, content_of, plant, plots_of, summary_of, text_of

PAIRED = {"within": "condition"}
REST, TASK, ENTROPY = "_$5 安静", "<b>$x^{$</b>", "=$my$ <i>"


def test_a_full_report_works_offline_in_a_browser_and_keeps_users_text(tmp_path):
    measures = {ENTROPY: SCALES, "lempel_ziv": {}, "zero_one_chaos": {}}
    summary = summary_of(measures, channels=["C3", "C4", "O1"], conditions=[REST, TASK])
    summary["value"] += 3 * (summary["condition"] == TASK)
    comparison = PAIRED | {"between": "group", "measures": ENTROPY}
    wave, flags = np.sin(np.arange(400) / 10), np.array(["", "ectopic", ""])
    content = content_of(
        summary,
        comparison,
        simulated=True,
        sweep=compared(summary, **comparison).tests.assign(setting="resample", choice=TASK),
        examples={REST: Example("../a.edf", TASK, 20.0, 5.0, wave, ["alpha"], 1 + wave[None], [np.array([16, 79])])},
        hearts={TASK: Tachogram(np.arange(3.0), np.array([1, 0.5, 1]), np.full(3, np.nan), flags, 3, {"ectopic": 1})},
        alarms={
            "../a.edf": pd.DataFrame({"start": [130.0], "stop": np.nan, "measure": ENTROPY, "message": "It <fell>."})
        },
        time_courses=pd.DataFrame(
            {"recording": "../a.edf", "measure": ENTROPY, "band": "", "time": range(400), "value": wave}
        ),
        methods=["We did <this>."],
        references=["A & B (2020)."],
    )
    write_report(content, tmp_path)
    shown = check_page(tmp_path / "report.html")
    assert shown.text.index("These data are simulated") < shown.text.index("survived correction")
    assert f"{ENTROPY} was higher for condition “{TASK}” than for “{REST}”" in shown.text
    assert "We did <this>." in shown.text
    assert "It <fell>." in shown.text
    assert "neurotropy view . --recording ../a.edf --at 130" in shown.text
    assert "33% were left out (1 ectopic)" in shown.text
    saved = [path.stem for path in (tmp_path / "figures").iterdir()]
    assert len(saved) == len(shown.captions)
    for kind in [
        "strongest",
        "interactions",
        "maps",
        "scales",
        "sweep",
        "time-course",
        "complexity",
        "measure-corr",
        "example",
        "time-kept",
    ]:
        assert any(name.startswith(kind) for name in saved), kind
    curves = next(
        text for text, caption in zip(shown.figure_texts, shown.captions, strict=True) if "each scale" in caption
    )
    assert {REST, TASK, f"{ENTROPY} (bits)"} <= set(curves.splitlines())


def with_undefined(summary, where):
    chosen = summary.eval(where)
    return summary.assign(value=summary["value"].mask(chosen), flag=np.where(chosen, "flat", ""))


ONE = {"m": {}}
AWKWARD = {
    "one recording": (summary_of({"m": BANDS}, subjects=1, conditions=["rest"]), [], {"maps-m"}),
    "one channel": (summary_of(ONE, channels=["EEG"]), [PAIRED], {"strongest"}),
    "unknown names": (summary_of(ONE, channels=list("uvwxyz")), [PAIRED], {"strongest", "channels-m-condition"}),
    "bipolar": (summary_of(ONE, channels=["F3-C3", "C3-P3", "F4-C4"]), [PAIRED], {"strongest", "maps-m-condition"}),
    "regions": (summary_of(ONE), [PAIRED | {"pool": "regions"}], {"strongest", "regions-m-condition"}),
    "only an axis": (summary_of(ONE), [{"within": "channel"}], {"maps-m"}),
    "a quantity": (summary_of(ONE), [{"between": "age"}], {"strongest", "maps-m-age"}),
    "a quantity within": (summary_of(ONE), [{"within": "dose", "numeric": "dose", "pool": "all"}], {"strongest"}),
    "constant": (summary_of(ONE).assign(value=1.0), [PAIRED], {"maps-m"}),
    "nothing defined": (with_undefined(summary_of(ONE), "value > 0"), [], set()),
    "a measure undefined": (
        with_undefined(summary_of({"m": {}, "n": {}}, channels=["Cz"]), "measure == 'n'"),
        [PAIRED],
        {"strongest"},
    ),
    "a band undefined": (
        with_undefined(summary_of({"m": BANDS}), "band == 'theta' or channel == 'O1'"),
        [PAIRED],
        {"strongest", "maps-m-condition"},
    ),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_an_awkward_study_gets_the_figures_that_it_can_have(case):
    summary, comparisons, expected = AWKWARD[case]
    sections = report_sections(content_of(summary, *comparisons))
    plots = plots_of(sections)
    del plots["time-kept"]
    assert bool(plots.pop("headline", None)) == ("strongest" in expected)
    assert set(plots) == expected
    assert not any(">nan" in render_svg(plot) for plot in plots.values())
    assert "nan" not in text_of(sections[0]).split()
    assert ("the signal is flat" in text_of(sections[0])) == summary["value"].isna().any()


def test_the_same_content_gives_the_same_bytes_whether_text_is_plain_or_categorical(tmp_path):
    content = content_of(plant(summary_of(ONE, subjects=4), 9, "condition == 'task'"), PAIRED)
    text = content.summary.select_dtypes(exclude="number").columns
    write_report(content, tmp_path / "a")
    write_report(replace(content, summary=content.summary.astype(dict.fromkeys(text, "category"))), tmp_path / "b")
    assert (tmp_path / "a" / "report.html").read_bytes() == (tmp_path / "b" / "report.html").read_bytes()


def test_a_study_of_very_many_maps_keeps_the_strongest_and_says_so():
    summary = summary_of(
        {f"m{i}": {"band": [f"b{j}" for j in range(24)]} for i in range(12)}, channels=["C3", "C4", "O1"], subjects=8
    )
    sections = report_sections(content_of(plant(summary, 20, "measure == 'm11' and condition == 'task'"), PAIRED))
    maps = [name for name in plots_of(sections) if name.startswith("maps")]
    assert "maps-m11-condition" in maps
    assert f"the figures of the weakest {12 - len(maps)} effects are left out" in text_of(sections[1])
