"""Array measures on RR intervals, on a heart rate with lost signal, and on other channels."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

import neurotropy as nt
from neurotropy.features.requests import resolve_measures
from neurotropy.measures.broken import pooled_form
from neurotropy.measures.flags import Flag
from tests.study.cohorts import simulated_ecg

pytestmark = pytest.mark.usefixtures("no_figures")


def wandering(count, seed=0):
    return lfilter([1], [1, -0.8], np.random.default_rng(seed).standard_normal(count))


def intervals(count):
    return (0.8 + 0.015 * wandering(count)).round(3)


def run_on_rr(folder, rr, measures, top=""):
    np.savetxt(folder / "a_rr.txt", rr, fmt="%.3f")
    (folder / "recordings.csv").write_text("file,subject\na_rr.txt,a\n", encoding="utf-8")
    (folder / "study.toml").write_text(f"{top}\nmeasure = [{measures}]", encoding="utf-8")
    return nt.run(folder / "study.toml", jobs=0)


def naive_sample_entropy(runs, tolerance, delay=1):
    templates = np.vstack([sliding_window_view(run, 2 * delay + 1)[:, ::delay] for run in runs if len(run) > 2 * delay])
    close = np.abs(templates[:, None] - templates) <= tolerance
    longer, shorter = (close[..., :length].all(axis=2).sum() - len(templates) for length in (3, 2))
    return -np.log(longer / shorter)


def pooled(x, name, **options):
    (request,) = resolve_measures({"name": name, **options})
    return pooled_form(name, request.options)(x, request.options)[0]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("sample_entropy", {"m": 3, "r": 0.3, "delay": 2}),
        ("approximate_entropy", {"tolerance": 0.4}),
        ("permutation_entropy", {"order": 4, "delay": 2, "normalize": False}),
        ("multiscale_entropy", {"scales": [1, 3, 7]}),
        ("multiscale_index", {"scales": 4, "kind": "permutation"}),
        ("dfa", {}),
        ("dfa", {"windows": [4, 16]}),
    ],
)
def test_without_a_break_the_pooled_form_is_the_measure_itself(name, options):
    x = wandering(900)
    np.testing.assert_allclose(pooled(x, name, **options), np.ravel(getattr(nt, name)(x, **options)), rtol=1e-9)


@pytest.mark.parametrize("delay", [1, 2])
def test_no_template_or_coarse_window_reaches_across_a_break(delay):
    runs = [wandering(length, length) for length in (301, 2, 203, 400)]
    x = np.concatenate([np.append(run, np.nan) for run in runs])
    coarse = [[run[: len(run) // scale * scale].reshape(-1, scale).mean(axis=1) for run in runs] for scale in (1, 3)]
    expected = [naive_sample_entropy(each, 0.2 * np.nanstd(x, ddof=1), delay) for each in coarse]
    np.testing.assert_allclose(pooled(x, "multiscale_entropy", scales=[1, 3], delay=delay), expected)


def test_dfa_does_not_see_a_step_that_lies_in_a_break():
    x = wandering(2001)
    x[1000] = np.nan
    stepped = x + 50 * (np.arange(2001) > 1000)
    assert pooled(stepped, "dfa") == pytest.approx(pooled(x, "dfa"))
    assert pooled(x, "dfa", windows=[4, 16]) == pytest.approx(nt.dfa(x[:1000], windows=(4, 16)), abs=0.05)


def test_on_rr_takes_the_whole_recording_and_equals_the_old_names(tmp_path):
    rr = intervals(600)
    rr[300] *= 2
    measures = """{name = "sample_entropy", on = "rr", r = 0.15}, {name = "rr_sample_entropy"},
        {name = "permutation_entropy", on = "RR"}, {name = "rr_permutation_entropy"}, {name = "sdnn"},
        {name = "higuchi_fd", on = "rr"}, {name = "katz_fd", on = "rr", window = 120}""".replace("\n", "")
    results = run_on_rr(tmp_path, rr, measures, "surrogates = 1")
    summary = results.summary.set_index("measure")
    assert set(summary["channel"]) == {"heart"}
    for name in ("sample_entropy", "permutation_entropy"):
        assert summary.loc[name, "value"] == pytest.approx(summary.loc[f"rr_{name}", "value"])
        assert summary.loc[name, "surrogate"] == pytest.approx(summary.loc[f"rr_{name}", "surrogate"])
        assert summary.loc[name, "surrogate"] == pytest.approx(summary.loc[name, "value"], rel=0.1)
    runs = nt.higuchi_fd(rr[:300]), nt.higuchi_fd(rr[301:])
    assert summary.loc["higuchi_fd", "value"] == pytest.approx(np.average(runs, weights=[300, 299]), rel=1e-5)
    assert summary["n_epochs"].tolist() == [1] * 6 + [int(rr.sum() // 120)]
    assert np.isnan(summary.loc["sdnn", "surrogate"])


def test_common_ectopic_beats_are_joined_for_long_scales_but_a_missed_beat_never_is(tmp_path):
    rr = intervals(1500)
    early = np.arange(20, 1480, 30)
    rr[early], rr[early + 1], rr[755] = 0.5, 1.1, 1.6
    measures = '{name = "multiscale_entropy", on = "rr", scales = [1, 10]}, {name = "sample_entropy", on = "rr"}'
    results = run_on_rr(tmp_path, rr, measures)
    sound = np.ones(len(rr), bool)
    sound[np.r_[early, early + 1, 755]] = False
    runs, tolerance = [rr[:755][sound[:755]], rr[756:][sound[756:]]], 0.2 * rr[sound].std(ddof=1)
    coarse = [run[: len(run) // 10 * 10].reshape(-1, 10).mean(axis=1) for run in runs]
    apart = [part[1:] for part in np.split(np.r_[0, rr], np.flatnonzero(~sound) + 1)]
    expected = [naive_sample_entropy(each, tolerance) for each in (runs, coarse, apart)]
    np.testing.assert_allclose(results.summary["value"], expected, rtol=1e-6)
    (told,) = results.problems.query("code == 'ectopic_joined'")["message"]
    assert "multiscale_entropy" in told


@pytest.mark.filterwarnings("ignore::neurotropy.RecordingWarning")
def test_windows_of_a_heart_rate_lie_over_lost_signal_and_need_half_of_theirs():
    rate = 140 + 3 * wandering(4 * 600)
    rate[300:340] = rate[900:1450] = np.nan
    recording = nt.Recording(rate, 4, ["FHR"], kinds=["slow"])
    measures = [{"name": name, "on": "fhr"} for name in ("sample_entropy", "channel_mean")]
    table = nt.measure(recording, measures, epochs=200, surrogates=1).set_index(["measure", "start"])
    entropy = table.loc["sample_entropy"]
    assert entropy["flag"].to_dict() == {0: "", 200: "missing_samples", 400: ""}
    runs, spread = [rate[:300], rate[340:800]], np.nanstd(rate[:800], ddof=1)
    assert entropy.loc[0, "value"] == pytest.approx(naive_sample_entropy(runs, 0.2 * spread))
    assert entropy.loc[0, "surrogate"] == pytest.approx(entropy.loc[0, "value"], rel=0.1)
    assert table.loc[("channel_mean", 0), "value"] == pytest.approx(np.nanmean(rate[:800]))


@pytest.fixture(scope="module")
def labour():
    rate = 140 + 3 * wandering(4 * 600) + 20 * np.sin(np.arange(4 * 600) / 200)
    rate[300:340] = np.nan
    return nt.Recording(rate, 4, ["FHR"], kinds=["slow"])


@pytest.mark.filterwarnings("ignore::neurotropy.RecordingWarning")
@pytest.mark.parametrize("on", ["FHR", "slow"])
def test_a_heart_rate_is_taken_whole_by_default_and_its_sd_is_that_of_all_its_values(labour, on):
    table = nt.measure(labour, [{"name": name, "on": on} for name in ("sample_entropy", "amplitude_sd", "continuity")])
    rate = labour.data[0]
    spread = np.nanstd(rate, ddof=1)
    entropy = naive_sample_entropy([rate[:300], rate[340:]], 0.2 * spread)
    np.testing.assert_allclose(table["value"], [entropy, spread, np.nan])
    assert table["flag"].tolist() == ["", "", "not_microvolts"]


@pytest.mark.filterwarnings("ignore::neurotropy.RecordingWarning")
def test_a_window_with_few_samples_of_a_heart_rate_is_told_of(labour):
    with pytest.warns(nt.RecordingWarning, match="FHR holds under 100 samples"):
        nt.measure(labour, {"name": "katz_fd", "on": "FHR", "window": 10})


@pytest.mark.parametrize("fs", [0.2, 4])
def test_a_slow_channel_has_no_wavelet_bands(fs):
    (request,) = resolve_measures("wavelet_entropy")
    values, flags = request.compute(wandering(303), fs)
    assert np.isnan(values).all()
    assert set(flags) == {Flag.ABOVE_NYQUIST}


@pytest.fixture(scope="module")
def mixed():
    data = 20 * np.random.default_rng(0).standard_normal((4, 30 * 200))
    data[3] = simulated_ecg(30, 200, 70)
    return nt.Recording(data, 200, ["C3", "C4", "EMG", "ECG"])


def test_a_kind_or_a_named_channel_is_measured_beside_the_eeg_and_only_eeg_is_cleaned(mixed):
    places = {"eeg": None, "muscle": "emg", "one": "c3", "lead": "ECG", "beats": "rr"}
    measures = [{"name": "katz_fd", "label": label, "on": on} for label, on in places.items()]
    table = nt.measure(mixed, measures, clean={"reference": "average"}, epochs=30)
    found = table.query("measure != 'beats'").set_index(["measure", "channel"])["value"]
    referenced = nt.katz_fd(mixed.data[0] - mixed.data[1])
    expected = {("eeg", "C3"): referenced, ("eeg", "C4"): referenced, ("one", "C3"): referenced}
    expected |= {("muscle", "EMG"): nt.katz_fd(mixed.data[2]), ("lead", "ECG"): nt.katz_fd(mixed.data[3])}
    assert found.to_dict() == pytest.approx(expected)
    assert table.query("measure == 'beats'")[["channel", "flag"]].to_numpy().tolist() == [["heart", "few_intervals"]]


@pytest.mark.filterwarnings("ignore::neurotropy.RecordingWarning")
@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"name": "sdnn", "on": "FHR"}, "takes the intervals"),
        ({"name": "delta_coherence", "on": "rr"}, "takes several channels"),
        ({"name": "katz_fd", "on": "C3, C4"}, "one channel's name"),
        ({"name": "katz_fd", "on": "O1"}, "no such channel"),
        ({"name": "katz_fd", "on": "FHR"}, "no channel 'FHR'"),
    ],
)
def test_a_signal_that_cannot_be_had_is_refused(mixed, entry, message):
    with pytest.raises(nt.InputError, match=message):
        nt.measure(mixed, entry)


@pytest.mark.filterwarnings("ignore::neurotropy.RecordingWarning")
def test_naming_a_strange_channel_does_not_make_it_eeg(mixed):
    recording = replace(mixed, channels=["C3", "C4", "NAF1", "ECG"])
    measures = ["katz_fd", {"name": "higuchi_fd", "on": "NAF1"}]
    table = nt.measure(recording, measures, clean={"reference": "average"}, epochs=30)
    assert table["channel"].tolist() == ["C3", "C4", "NAF1"]
    expected = [nt.katz_fd(mixed.data[0] - mixed.data[1])] * 2 + [nt.higuchi_fd(mixed.data[2])]
    np.testing.assert_allclose(table["value"], expected)


def test_one_measure_on_two_signals_gets_two_labels():
    requests = resolve_measures(["katz_fd", {"name": "katz_fd", "on": "rr"}])
    assert [request.label for request in requests] == ["katz_fd", "katz_fd(on=rr)"]


def test_a_real_fetal_heart_rate_is_measured_without_its_lost_signal(data):
    rate = np.fromfile(data / "fetal" / "1001.dat", "<i2")[::2][9_600:12_000] / 100
    runs = [run[run > 0] for run in np.split(rate, np.flatnonzero(rate == 0))]
    recording = nt.read(data / "fetal" / "1001.hea", channels="FHR")
    recording = replace(recording, annotations=[(2400, 600, "chosen")])
    table = nt.measure(recording, {"name": "sample_entropy", "on": "FHR", "window": "annotation"})
    assert (rate == 0).any()
    assert table["value"].item() == pytest.approx(naive_sample_entropy(runs, 0.2 * rate[rate > 0].std(ddof=1)))


def test_in_real_heart_failure_dfa_is_lower_and_the_entropy_curves_cross(data, tmp_path):
    example = Path(__file__).parents[3] / "examples" / "heart-failure"
    (tmp_path / "recordings.csv").write_bytes((example / "recordings.csv").read_bytes())
    settings = (example / "study.toml").read_text(encoding="utf-8").replace("scales = 20", "scales = [1, 5]")
    (tmp_path / "study.toml").write_text(settings.partition("[[compare]]")[0], encoding="utf-8")
    for path in (data / "rr").glob("*_rr_secs.txt"):  # the sheet stops after 20,000 intervals, so spare the day's rest
        (tmp_path / path.name).write_bytes(b"\n".join(path.read_bytes().splitlines()[:20_500]))
    summary = nt.run(tmp_path / "study.toml", jobs=0).summary
    healthy, failing = (rows["value"].to_numpy().reshape(8, 3).mean(axis=0) for _, rows in summary.groupby("group"))
    assert np.sign(failing - healthy).tolist() == [-1, 1, -1]
    assert healthy[0] == pytest.approx(1.26, abs=0.05)  # as in 54 people, with plain reference code
