import mne
import numpy as np
import pandas as pd
import pybv
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import neurotropy as nt
from neurotropy.errors import Problems
from neurotropy.recordings.opening import open_sources
from neurotropy.recordings.recording import as_sources
from tests.recordings.files import FS, NAMES, as_raw, noise, opened, write_edf


def test_five_formats_give_the_same_measures(tmp_path):
    samples = noise(20)
    write_edf(tmp_path / "a.edf", samples)
    pybv.write_brainvision(data=samples * 1e-6, sfreq=FS, ch_names=NAMES, fname_base="a", folder_out=tmp_path)
    as_raw(samples).save(tmp_path / "a_raw.fif", verbose="error")
    scipy.io.savemat(tmp_path / "a.mat", {"data": samples.T, "Fs": FS, "labels": NAMES, "unit": "uV"})
    pd.DataFrame(samples.T, np.arange(20 * FS) / FS, [f"{n} (µV)" for n in NAMES]).to_csv(tmp_path / "a.csv")
    expected = nt.sample_entropy(samples), nt.band_intensity(samples, FS)
    for name in ("a.edf", "a.vhdr", "a_raw.fif", "a.mat", "a.csv"):
        recording = nt.read(tmp_path / name)
        assert (recording.fs, recording.channels, recording.gaps) == (FS, NAMES, [])
        assert_allclose(recording.data, samples, atol=400 / 65535)
        assert_allclose(nt.sample_entropy(recording.data), expected[0], atol=0.005)
        assert_allclose(nt.band_intensity(recording.data, FS), expected[1], rtol=1e-3)


def test_missing_time_becomes_gaps_and_survives_the_way_back(tmp_path):
    samples = noise(8)
    samples[:, :64] = samples[:, 256:384] = samples[:, -32:] = samples[1, 500] = np.nan
    np.save(tmp_path / "a.npy", samples)
    recording = nt.read(tmp_path / "a.npy", fs=FS, unit="uV")
    assert recording.gaps == [(0, 0.5), (2, 1), (7.75, 0.25)]
    assert_array_equal(recording.data, samples[:, (recording.times * FS).round().astype(int)])
    assert np.isnan(recording.data).sum() == 1
    assert as_sources(recording, problems=Problems())[0].segments == [(0, 192, 0.5), (192, 800, 3)]


def test_joined_mne_objects_are_split_and_cropped_ones_start_at_zero():
    samples = noise(8)
    raw = mne.concatenate_raws([as_raw(samples), as_raw(samples)], verbose="error").crop(tmin=1)
    raw.info["bads"] = ["C3"]
    problems = Problems()
    (source,) = as_sources(raw, problems=problems)
    assert source.segments == [(0, 7 * FS, 0), (7 * FS, 15 * FS, 7)]
    assert_allclose(source.read(0, 7 * FS), samples[[0, 2], FS:])
    assert any("bad: C3" in problem.message for problem in problems)


def test_mne_epochs_are_kept_apart_in_memory_and_on_disk(tmp_path):
    epochs = mne.make_fixed_length_epochs(as_raw(noise()), 2, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    for source in (as_sources(epochs, problems=Problems())[0], opened(tmp_path / "a-epo.fif")[0]):
        assert source.segments == [(0, 256, 0), (256, 512, 2)]
        assert_allclose(source.read(0, 512), noise(), rtol=1e-6)


def test_channels_are_chosen_by_any_name_or_kind(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(channels=4), ["EEG T3-Ref", "EEG O1-Ref", "ECG", "probe"])
    source, samples, _ = opened(path, channels=["o1", "T7"])
    assert source.channels == ["O1", "T3"]
    assert_allclose(samples, noise(channels=4)[[1, 0]], atol=0.01)
    assert opened(path, channels=["ecg", "probe"])[0].kinds == ["ecg", "eeg"]
    assert opened(path, channels="ecg")[0].channels == ["ECG"]
    assert "EEG too: probe. If they are, add them to channels" in opened(path)[2]
    assert "no channel 'O3'" in opened(path, channels="T3, O3")[2]
    with pytest.raises(nt.InputError, match=r"a.edf has no channel 'Probes'. Did you mean 'probe'"):
        nt.read(path, channels=["Probes"])


def test_a_disagreement_with_the_header_is_reported(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise())
    with pytest.warns(nt.RecordingWarning, match="fs is 250 Hz, but the file says 128 Hz"):
        assert nt.read(path, fs=250).fs == FS
    path = write_edf(tmp_path / "b.edf", noise(), unit="mV")
    assert "implausible. If the values are in uV" in opened(path)[2]
    _, samples, warnings = opened(path, unit="uV")
    assert warnings == "unit is uV, but the recording says mV. The values were read as uV."
    assert_allclose(samples, noise(), atol=0.01)


def test_a_missing_unit_is_reported_with_the_likely_one(tmp_path):
    np.save(tmp_path / "a.npy", noise() * 1e-6)
    warnings = opened(tmp_path / "a.npy", fs=FS)[2]
    assert "µV was assumed" in warnings
    assert "set unit to V" in warnings
    assert_allclose(nt.read(tmp_path / "a.npy", fs=FS, unit="Volts").data, noise())


@pytest.mark.parametrize(
    ("options", "message"),
    [({"fs": -1}, "got -1"), ({"unit": "kg"}, "got 'kg'"), ({"channels": []}, r"got \[\]"), ({"fs": 1e9}, "limit")],
)
def test_wrong_arguments_are_shown(tmp_path, options, message):
    np.save(tmp_path / "a.npy", noise())
    with pytest.raises(ValueError, match=message):
        open_sources(tmp_path / "a.npy", **{"fs": FS} | options, problems=Problems())


def test_a_notebook_shows_labels_as_text():
    page = nt.Recording(noise(), 128, ["<b>", "C3", "ECG"], annotations=[(1, 0, "<i>")] * 2, name="a&b")._repr_html_()
    assert all(part in page for part in ("a&amp;b", "&lt;b&gt;", "&lt;i&gt; (2)", "(ecg)</th><td>ECG", "128 Hz"))
