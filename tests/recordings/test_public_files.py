"""Each public recording against an independent reader, and each of its traps."""

import edfio
import h5py
import mne
import numpy as np
import pandas as pd
import pyedflib
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import neurotropy as nt
from neurotropy.errors import Problems
from neurotropy.recordings.events import read_events
from neurotropy.recordings.finding import find_recordings, input_files
from neurotropy.recordings.opening import open_sources
from tests.recordings.files import opened


def test_every_edf_and_bdf_equals_pyedflib(data):
    paths = [path for path in sorted(data.rglob("*.[eb]df")) if path.stem not in ("edfPlusD", "SC4001EC-Hypnogram")]
    assert len(paths) > 30
    for path in paths:
        sources = open_sources(path, channels="all", problems=Problems())
        ours = [(source.fs, row) for source in sources for row in source.read(0, source.segments[-1].stop)]
        if path.parent.name in ("neonatal", "bdf"):  # pyEDFlib refuses these headers
            signals = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path).signals
            theirs = [(signal.sampling_frequency, signal.data) for signal in signals]
        else:
            with pyedflib.EdfReader(str(path)) as file:
                scales = [{"mV": 1e3, "V": 1e6}.get(file.getPhysicalDimension(i), 1) for i in range(len(ours))]
                theirs = [(file.getSampleFrequency(i), file.readSignal(i) * scales[i]) for i in range(len(ours))]
        for (fs, row), (true_fs, true_row) in zip(
            *(sorted(rows, key=lambda r: r[0]) for rows in (ours, theirs)), strict=True
        ):
            assert fs == true_fs, path
            assert np.abs(row - true_row).max() < 1e-6, path


def test_brainvision_eeglab_fif_and_gdf_equal_mne(data):
    paths = [path for suffix in ("vhdr", "set", "fif", "gdf") for path in data.glob(f"formats/**/*.{suffix}")]
    assert len(paths) == 9
    for path in paths:
        if "epochs" not in path.name:
            source, samples, _ = opened(path, channels="all")
            raw = mne.io.read_raw(path, verbose="error")
            rows = [row for row, kind in enumerate(source.kinds) if kind in ("eeg", "ecg")]
            assert source.fs == raw.info["sfreq"]
            assert_allclose(samples[rows], raw.get_data(rows) * 1e6, rtol=1e-12, err_msg=path.name)
            if "bids" not in path.parts:  # its sidecar adds events
                assert sorted(one.label for one in source.annotations) == sorted(raw.annotations.description)


def test_a_hypnogram_serves_as_an_events_file(data):
    path = data / "formats/edf/SC4001EC-Hypnogram.edf"
    notes = mne.read_annotations(path)
    assert read_events(path, Problems()) == list(zip(notes.onset, notes.duration, notes.description, strict=True))


def test_epochs_are_kept_apart(data):
    path = data / "formats/eeglab/test_epochs_onefile.set"
    recording, epochs = nt.read(path), mne.read_epochs_eeglab(path, verbose="error").get_data()
    assert_allclose(recording.data, np.hstack(epochs) * 1e6)
    assert recording.gaps == [(0.16, 0), (0.32, 0), (0.48, 0)]


def test_the_gaps_of_edf_plus_d_are_kept(data):
    path = data / "formats/edf/edfPlusD.edf"
    recording = nt.read(path, channels="all")
    assert recording.gaps == [(1, 1), (3, 1), (10, 2), (13, 2), (16, 3)]
    assert recording.times[::200].tolist() == [0, 2, 4, 5, 6, 7, 8, 9, 12, 15, 19]
    assert_allclose(recording.data, mne.io.read_raw(path, verbose="error").get_data() * 1e6, atol=1e-9)


@pytest.mark.parametrize("name", ["subsecond_starttime", "test_utf8_annotations", "test"])
def test_annotations_equal_mnes(data, name):
    path = data / f"formats/edf/{name}.edf"
    ours, theirs = nt.read(path).annotations, mne.io.read_raw(path, verbose="error").annotations
    assert sorted(a.label for a in ours) == sorted(theirs.description)
    assert_allclose([a.start for a in ours], theirs.onset, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "count", "present", "absent"),
    [
        ("eegmat/Subject00_2.edf", 19, "O1 T3 T6", "A2-A1 ECG"),
        ("neonatal/eeg_burst_eg.edf", 19, "Fp1 Cz", "Effort EKG"),
        ("formats/edf/S001R01.edf", 64, "FC5 Cz Fpz", "Fc5."),
        ("formats/edf/test.edf", 136, "A1 A2", "Status"),
        ("formats/edf/short_psg.edf", 2, "Fpz-Cz Pz-Oz", "EOG"),
        ("formats/bdf/test.bdf", 64, "Iz", "EXG1 M1 LEOG"),
        ("formats/bids/tiny_bids/sub-01/ses-eeg/eeg/sub-01_ses-eeg_task-rest_eeg.vhdr", 63, "Fp1", "PO10 GSR HEOG"),
    ],
)
def test_only_scalp_eeg_is_read_by_default(data, name, count, present, absent):
    channels = opened(data / name)[0].channels
    assert len(channels) == count
    assert set(present.split()) <= set(channels)
    assert not set(absent.split()) & set(channels)


def test_mixed_rates_are_never_resampled(data):
    with pytest.warns(nt.RecordingWarning, match="Fpz-Cz, Pz-Oz, EOG horizontal at 100 Hz"):
        slow = nt.read(data / "formats/edf/short_psg.edf", channels="all")
    assert (slow.fs, slow.data.shape) == (1, (4, 300))


def test_duplicate_labels_are_numbered(data):
    with pytest.warns(nt.RecordingWarning, match="share a name"):
        assert nt.read(data / "formats/edf/duplicate_channel_labels.edf").channels == ["F1", "F2", "F1 (2)"]


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("formats/edf/SC4001EC-Hypnogram.edf", "annotations only"),
        ("formats/gdf/test_1ch.gdf", r"ECG \(ecg\)"),
        ("formats/xdf/empty_streams.xdf", "no channel that matches eeg"),
        ("formats/emotiv-uci-eye-state/eeg-eye-state.csv", "Set fs"),
        ("bonn/A_Z/Z001.txt", "Set fs"),
        ("anaesthesia/case5.mat", "Set fs"),
        ("gudb/subject_00_maths.tsv", "no sampled signal"),
    ],
)
def test_refusals_name_the_file_and_a_true_reason(data, name, reason):
    with pytest.raises(nt.InputError, match=f"{name.rpartition('/')[2]}.*{reason}"):
        nt.read(data / name)


def test_wfdb_equals_its_bytes_decoded_by_hand(data):
    recording = nt.read(data / "mitdb/114.dat", channels="ecg")
    low, middle, high = np.fromfile(data / "mitdb/114.dat", np.uint8).astype(int).reshape(-1, 3).T
    counts = np.array([low + 256 * (middle & 15), high + 256 * (middle >> 4)])
    assert (recording.channels, recording.fs, recording.rails[0]) == (["V5", "MLII"], 360, (-5120, 5115))
    assert np.abs(recording.data - (counts - 1024) * 5).max() < 1e-9
    assert sum(a.label in "NLRBAaJSVrFejnE/fQ?" for a in recording.annotations) == 1879  # PhysioNet's table of beats
    assert {file.name for file in input_files(data / "mitdb/114.hea")} == {"114.hea", "114.dat", "114.atr"}


def test_unnamed_matlab_channels_are_the_kind_asked_for(data):
    recording = nt.read(data / "nsrdb/16265m.mat", fs=128, unit="5 uV", channels="ecg")
    assert recording.kinds == ["ecg", "ecg"]
    assert_array_equal(recording.data, scipy.io.loadmat(data / "nsrdb/16265m.mat")["val"] * 5.0)
    noise = nt.read(data / "noise/BW.mat", fs=360, unit="mV", channels="ecg")
    assert_array_equal(noise.data, scipy.io.loadmat(data / "noise/BW.mat")["BW"].T * 1000)


def test_matlab_variables_keep_their_own_rates(data):
    path = data / "anaesthesia/case1.mat"
    eeg, bis = open_sources(path, fs={"EEG": 125, "bis": 0.2}, channels=["eeg", "slow"], problems=Problems())
    with h5py.File(path) as file:
        true_eeg, true_bis = file["EEG"][:].ravel(), file["bis"][:].ravel()
    assert (eeg.channels, eeg.fs, bis.channels, bis.kinds, bis.fs) == (["EEG"], 125, ["bis"], ["slow"], 0.2)
    assert_array_equal(eeg.read(1000, 9000)[0], true_eeg[1000:9000])
    assert_array_equal(bis.read(0, len(true_bis))[0], np.where(true_bis == -1, np.nan, true_bis))
    source, _, warnings = opened(path, fs=125, channels="all")
    assert source.channels == ["EEG"]
    assert "rate is unknown: bis" in warnings


def test_bonn_is_read_whatever_the_case_of_its_extension(data):
    path = next(data.glob("bonn/*/N001.TXT"))
    assert_array_equal(nt.read(path, fs=173.61, unit="uV").data[0], np.loadtxt(path))


def test_openbci_takes_its_rate_from_the_comments(data):
    old, new = sorted(data.glob("formats/openbci/*.txt"))
    expected = np.loadtxt(old, delimiter=",", comments="%", usecols=range(1, 9)).T
    for recording in (nt.read(old), nt.read(new)):
        assert (recording.fs, recording.gaps, recording.channels[0]) == (250, [], "EXG Channel 0")
        assert_array_equal(recording.data, expected)


def test_muse_gets_its_nominal_rate_and_says_so(data):
    path = data / "formats/muse-lsl/10sec.csv"
    with pytest.warns(nt.RecordingWarning, match="nominal rate of 256 Hz"):
        recording = nt.read(path)
    assert (recording.fs, recording.gaps, recording.channels) == (256, [], ["TP9", "AF7", "AF8", "TP10"])
    assert_allclose(recording.data, pd.read_csv(path)[recording.channels].T)


def test_emotivs_class_is_a_label(data):
    path = data / "formats/emotiv-uci-eye-state/eeg-eye-state.csv"
    recording, table = nt.read(path, fs=128), pd.read_csv(path)
    assert_allclose(recording.data, table.drop(columns="class").T)
    assert sum(a.duration for a in recording.annotations if a.label == "class 1") * 128 == table["class"].sum()


def test_xdf_holds_the_values_that_its_authors_list(data):
    recording = nt.read(data / "formats/xdf/minimal.xdf", unit="uV")
    assert (recording.fs, recording.data[:, :2].T.tolist()) == (10, [[192, 255, 238], [12, 22, 32]])


def test_finding_recordings_passes_over_companions_and_sheets(data):
    assert len(find_recordings(data / "eegmat")) == 24
    assert {path.suffix for path in find_recordings(data / "mitdb")} == {".hea"}
    found = find_recordings(data / "formats")
    assert {path.suffix for path in found} == {".edf", ".bdf", ".vhdr", ".set", ".fif", ".gdf", ".xdf", ".csv", ".txt"}
    assert not any("Hypnogram" in path.name for path in found)
