import mne
import numpy as np
import pytest
from matplotlib.figure import Figure

import neurotropy as nt
from tests.study.cohorts import QUICK, write_study


def test_an_mne_object_gives_a_table_and_a_map_that_is_highest_where_the_signal_is():
    names = ["F3", "F4", "Cz", "O1", "O2"]
    volts = 1e-5 * np.random.default_rng(0).standard_normal((5, 2560)) * np.array([[1], [1], [1], [5], [1]])
    raw = mne.io.RawArray(volts, mne.create_info(names, 128, "eeg"), verbose="error")
    table = nt.measure(raw, ["amplitude_sd", "katz_fd"])
    figure = nt.scalp_map(table, "amplitude_sd")
    pixels = np.asarray(figure.axes[0].images[0].get_array())
    head = pixels[:, : np.flatnonzero(np.diff(pixels[..., 3].any(axis=0), prepend=False))[1]]
    rows, columns = np.nonzero(head[..., 3])
    brightest = np.argwhere(head[..., 1] == head[..., 1].max()).mean(axis=0)
    assert brightest[0] > rows.mean()
    assert brightest[1] < columns.mean()
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match="amplitude_sd, katz_fd"):
        nt.scalp_map(table)
    with pytest.raises(ValueError, match="at least 3 channels"):
        nt.scalp_map(table[table["channel"] == "Cz"], "katz_fd")


def test_a_loaded_folder_shows_itself_and_gives_the_reports_figures(tmp_path):
    results = nt.load_results(nt.run(write_study(tmp_path, QUICK + 'name = "<b>"'), jobs=0).folder)
    assert {"headline", "strongest", "maps-katz_fd-condition"} <= set(results.figures)
    assert set(results.figures) <= {path.stem for path in (results.folder / "figures").iterdir()}
    figure = results.figures["headline"]
    assert isinstance(figure, Figure)
    points = [line.get_ydata() for line in figure.axes[0].lines if line.get_marker() in "os"]
    np.testing.assert_allclose(np.transpose(points).ravel(), results.summary.query("channel == 'O1'")["value"])
    assert "katz_fd" in results._repr_html_()
    with pytest.raises(KeyError, match="Did you mean 'headline'"):
        results.figures["headlines"]
