"""What the figures draw, read back from their artists."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from neurotropy.report.page.blocks import Table
from neurotropy.report.page.style import render_svg
from neurotropy.report.study import report_sections
from tests.report.browser import svg_text
from tests.report.studies import BANDS, SCALES, blocks_in, content_of, plant, plots_of, summary_of

PAIRED = {"within": "condition"}


def drawn(name, summary, *comparisons):
    figure = Figure()
    plots_of(report_sections(content_of(summary, *comparisons)))[name].draw(figure)
    return figure.axes


def test_maps_share_a_scale_between_conditions_and_mark_only_what_survived():
    summary = plant(summary_of({"power": {}}), 8, "condition == 'task' and channel == 'O1'")
    (ax,) = drawn("maps-power-condition", summary, PAIRED)
    (image,) = ax.images
    pixels = np.asarray(image.get_array(), float)
    starts = np.flatnonzero(np.diff(pixels[..., 3].any(axis=0), prepend=False))[::2]  # of each head and colour bar
    rest, task, _, difference, _ = np.split(pixels, starts, axis=1)[1:]
    top_row, *_, bottom_row = np.flatnonzero(rest[..., 3].any(axis=1))
    across = bottom_row - top_row
    (disc,) = (line for line in ax.lines if line.get_markerfacecolor() == "white")
    ((x, y),) = disc.get_xydata()
    left, right, bottom, top = image.get_extent()
    row = int((top - y) / (top - bottom) * pixels.shape[0])
    column = int((x - left) / (right - left) * pixels.shape[1]) - starts[3]
    assert row - top_row > 0.8 * across
    assert 0 < column < across / 2
    assert rest[..., 1].max() < 100 < 200 < task[row, column, 1]  # viridis gains green as values rise
    assert difference[row, column, 0] > 2 * difference[row, column, 2]  # red for a rise


def test_the_strongest_effect_shows_every_subject():
    summary = plant(summary_of({"entropy": {}}), 4, "condition == 'task' and channel == 'P4'")
    ax = drawn("strongest", summary, PAIRED)[0]
    assert ax.get_title().startswith("P4\n")
    for line, condition in zip(ax.lines[1:3], ["rest", "task"], strict=True):
        expected = summary.query(f"channel == 'P4' and condition == '{condition}'")["value"]
        np.testing.assert_allclose(np.sort(line.get_ydata()), np.sort(expected))


def test_multiscale_curves_have_t_intervals_over_subjects_and_mark_significant_scales():
    summary = plant(summary_of({"entropy": SCALES}, channels=["Cz"]), 5, "group == 'ill' and scale > 4")
    (ax,) = drawn("scales-entropy-group", summary, {"between": "group"})
    subjects = summary.query("group == 'ill' and scale == 6").groupby("subject")["value"].mean()
    outline = ax.collections[1].get_paths()[0].vertices
    band = outline[outline[:, 0] == 6, 1]
    np.testing.assert_allclose([band.min(), band.max()], stats.ttest_1samp(subjects, 0).confidence_interval())
    assert sorted(ax.lines[-1].get_xdata()) == [5, 6]


def test_an_interaction_plot_joins_each_groups_cell_means():
    summary = plant(summary_of({"entropy": {}}, channels=["Cz"]), 5, "group == 'ill' and condition == 'task'")
    (ax,) = drawn("interactions", summary, PAIRED | {"between": "group"})
    lines = [line.get_ydata() for line in ax.lines if line.get_linestyle() == "-"]
    means = summary.pivot_table("value", "group", "condition").loc[["well", "ill"], ["rest", "task"]]
    np.testing.assert_allclose(lines, means)
    assert [text.get_text() for text in ax.get_legend().texts] == ["well", "ill"]


def test_a_course_is_the_mean_of_each_groups_subjects_with_its_interval():
    summary = summary_of({"entropy": {}}, channels=["Cz"], conditions=(12.0, 24.0, 48.0))
    summary = plant(summary.rename(columns={"condition": "hours"}), 5, "group == 'well' and hours == 48")
    summary = summary.query("not (subject == 's0' and hours == 24)")
    for numeric in ([], ["hours"]):
        settings = {"between": "group", "within": "hours", "numeric": numeric, "test": "nonparametric"}
        (ax,) = drawn("interactions", summary, settings)
        means = [line.get_ydata() for line in ax.lines if line.get_zorder() == 3]
        np.testing.assert_allclose(means, summary.pivot_table("value", "group", "hours").loc[["well", "ill"]])
    outline = ax.collections[0].get_paths()[0].vertices
    band, last = outline[outline[:, 0] == 48, 1], summary.query("group == 'well' and hours == 48")["value"]
    np.testing.assert_allclose([band.min(), band.max()], stats.ttest_1samp(last, 0).confidence_interval())


def test_a_measure_is_plotted_against_a_quantity_of_many_values_in_a_few_steps():
    summary = summary_of({"entropy": {}}, channels=["Cz"], conditions=np.arange(70.0, 100))
    summary = summary.rename(columns={"condition": "SpO2"}).eval("value = value / 100 - SpO2 / 2")
    ax = drawn("strongest", summary, {"within": "SpO2", "numeric": "SpO2"})[0]
    subjects, course = ax.lines
    assert (ax.get_xlabel(), np.isfinite(subjects.get_ydata()).sum(), len(course.get_xdata())) == ("SpO2", 360, 8)
    np.testing.assert_allclose(course.get_ydata(), 0.1 - course.get_xdata() / 2, atol=0.01)


def test_wavelet_bands_are_ranked_once_each_by_their_increasing_rate():
    summary = summary_of({"wavelet_entropy": BANDS}, channels=["Cz"], subjects=20, groups=("a - b", "ill"))
    summary = plant(plant(summary, 4, "group == 'ill'"), 4, "group == 'ill' and band == 'alpha'")
    sections = report_sections(content_of(summary, PAIRED | {"between": "group"}))
    (ranks,) = (block.rows for block in blocks_in(sections) if isinstance(block, Table) and "Rank" in block.rows)
    assert ranks.query("Among == 'all'")[["Entropy", "Rank", "Where"]].to_numpy().tolist() == [
        ["ill > a - b", 1, "Cz, alpha"],
        ["ill > a - b", 2, "Cz, theta"],
    ]


def test_the_correlation_matrix_is_spearmans_below_and_pearsons_above():
    summary = summary_of({"entropy": {}, "power": BANDS})
    means = summary.pivot_table("value", "recording", ["measure", "band"], sort=False)
    matrix = drawn("measure-correlations", summary)[0].images[0].get_array()
    np.testing.assert_allclose(np.tril(matrix), np.tril(stats.spearmanr(means)[0]))
    np.testing.assert_allclose(np.triu(matrix), np.triu(np.corrcoef(means.T)))


def test_complexity_is_plotted_against_chaos_for_each_recording():
    summary = summary_of({"lempel_ziv": {}, "zero_one_chaos": {}})
    means = summary.query("condition == 'task'").pivot_table("value", "recording", "measure", sort=False)
    points = drawn("complexity-against-chaos", summary)[0].lines[1].get_xydata()
    np.testing.assert_allclose(np.sort(points, axis=0), np.sort(means[["zero_one_chaos", "lempel_ziv"]], axis=0))


def test_a_time_course_gives_its_true_range_and_a_fitting_unit():
    courses = pd.DataFrame({"recording": "r", "measure": "entropy", "band": "", "time": [0, 2e4, 4e4, 6e4]})
    content = content_of(summary_of({"entropy": {}}), time_courses=courses.assign(value=[0.25, np.nan, 1.75, 1]))
    text = svg_text(render_svg(plots_of(report_sections(content))["time-course-measures-r"]))
    assert {"Entropy (bits)", "0.250 to 1.75", "Time (h)"} <= set(text.splitlines())
