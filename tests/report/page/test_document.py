import math

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest

from neurotropy.measures.filter_bank.bank import FilterBank
from neurotropy.report.figures.filterbank import filterbank_plot
from neurotropy.report.page.blocks import Bullets, Paragraph, Plot, Section, Table
from neurotropy.report.page.document import number, write_page
from neurotropy.report.page.phrases import apart, fit, p_value, runs, series
from neurotropy.report.page.style import render_svg, save_plot
from tests.report.browser import check_page, open_page, svg_text

LABELS = ["<script>alert(1)</script>", "$5 & $\\frac{", "{{ title }}", '"><img src=x>', "安静 покой راحة", "_rest"]


def labelled(label, name="plot"):
    return Plot(name, label, lambda figure: figure.subplots().set(xlabel=label, xticks=[], yticks=[]), (4, 1))


def test_text_stays_text_in_every_block_and_figure(tmp_path):
    sections = [
        Section(
            label, [Paragraph(label), Bullets([label]), Table(pd.DataFrame({label: [label]}), label), labelled(label)]
        )
        for label in LABELS
    ]
    write_page(tmp_path / "page.html", LABELS[0], sections, banner=LABELS[3], figure_folder=tmp_path / "figures")
    shown = check_page(tmp_path / "page.html")
    assert shown.figure_texts == LABELS
    assert all(shown.text.count(label) >= 8 for label in LABELS)


def test_the_checker_finds_each_kind_of_fault(tmp_path):
    (tmp_path / "page.html").write_text(
        '<a href="#nowhere">link</a><figure><img src="absent.svg"></figure>'
        '<p style="width: 3000px" id="a">wide<p id="a">',
        encoding="utf-8",
    )
    faults = "\n".join(open_page(tmp_path / "page.html").faults)
    for fault in ["request:", "console:", "leads nowhere", "not drawn", "no caption", "wider", "share an id"]:
        assert fault in faults


def test_characters_that_xml_cannot_hold_are_replaced(tmp_path):
    assert svg_text(render_svg(labelled("a\x01b"))) == "a\ufffdb"
    assert svg_text(render_svg(labelled(fit("caf\udce9", 20)))) == "caf\ufffd"
    write_page(tmp_path / "page.html", "caf\udce9", [])
    assert "<h1>caf\ufffd</h1>" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_no_name_steers_a_figure_out_of_its_folder_or_over_another(tmp_path):
    plots = [labelled("x", name) for name in ["../../out", "same", "same", "Same", "con"]]
    write_page(tmp_path / "a" / "page.html", "", [Section("s", plots)], figure_folder=tmp_path / "a" / "figures")
    saved = list(tmp_path.rglob("*.svg"))
    assert {path.parent.name for path in saved} == {"figures"}
    assert len({path.name.lower() for path in saved}) == len(plots)


def test_figures_neither_depend_on_nor_change_the_users_style():
    plain = render_svg(labelled("x"))
    with mpl.rc_context({"font.size": 30, "text.usetex": True}):
        assert render_svg(labelled("x")) == plain
        assert mpl.rcParams["font.size"] == 30


@pytest.mark.parametrize(("suffix", "start"), [(".svg", b"<?xml"), (".png", b"\x89PNG"), (".pdf", b"%PDF")])
def test_a_plot_is_saved_in_the_format_of_its_suffix(tmp_path, suffix, start):
    save_plot(labelled("安静"), tmp_path / f"plot{suffix}")
    assert (tmp_path / f"plot{suffix}").read_bytes().startswith(start)


def test_the_filter_bank_figure_shows_every_gain_and_their_sum():
    figure = mpl.figure.Figure()
    filterbank_plot(FilterBank.published()).draw(figure)
    *gains, total, _ = figure.axes[0].lines
    centres = [line.get_xdata()[np.argmax(line.get_ydata())] for line in gains]
    np.testing.assert_allclose(centres, FilterBank.published().centers, atol=0.02)
    np.testing.assert_allclose(np.interp(np.arange(3, 36), *total.get_data()), 1, atol=0.04)


@pytest.mark.parametrize(
    ("value", "text"),
    [(1.5, "1.50"), (-0.012345, "−0.0123"), (12345.6, "12,346"), (99.96, "100"), (-0.0, "0"), (math.nan, "–")],
)
def test_numbers_keep_three_figures(value, text):
    assert number(value) == text


def test_rounding_never_hides_a_difference_or_moves_a_p_value_across_the_threshold():
    assert apart([1.6362, 1.6401]) == ["1.636", "1.640"]
    assert [p_value(p) for p in (0.04996, 0.0234, 0.00001, 1.0)] == ["0.04996", "0.023", "< 0.0001", "1"]


def test_lists_are_shortened_without_losing_their_count_or_their_ends():
    assert runs([9, 1, 2, 3, 7, 10]) == "1–3, 7 and 9–10"
    assert series("abcdef", most=2) == "a, b and 4 more"
    assert fit("sub-01/ses-02/eeg/a-very-long-name_run-7.edf", 21, 1) == "sub-01/ses…_run-7.edf"
