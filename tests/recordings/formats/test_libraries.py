"""The formats that other libraries decode."""

import json
import struct

import h5py
import mne
import numpy as np
import pybv
import pytest
import scipy.io
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

import neurotropy as nt
from neurotropy.errors import Problems
from neurotropy.recordings.finding import find_recordings, input_files
from neurotropy.recordings.opening import open_sources
from tests.recordings.files import FS, NAMES, as_raw, noise, opened, patch, write_edf, write_xdf


@pytest.fixture
def vhdr(tmp_path):
    pybv.write_brainvision(data=noise() * 1e-6, sfreq=FS, ch_names=NAMES, fname_base="Roe", folder_out=tmp_path)
    return tmp_path / "Roe.vhdr"


def test_brainvision_survives_renaming_capitals_and_odd_units(vhdr, tmp_path):
    vhdr.write_text(vhdr.read_text(encoding="utf-8").replace("µV", "UV"), encoding="utf-8-sig")
    files = {file.rename(tmp_path / f"é 1{file.suffix.upper()}") for file in list(tmp_path.iterdir())}
    assert_allclose(nt.read(tmp_path / "é 1.EEG").data, noise(), atol=1e-4)
    assert set(input_files(tmp_path / "é 1.VHDR")) == files == set(tmp_path.iterdir())
    assert find_recordings(tmp_path) == [tmp_path / "é 1.VHDR"]


def test_brainvision_reports_pauses_and_missing_or_short_companions(vhdr, tmp_path):
    with vhdr.with_suffix(".vmrk").open("a", encoding="utf-8") as markers:
        markers.write("Mk9=New Segment,,257,1,0\n")
    assert nt.read(vhdr).gaps == [(2, 0)]
    vhdr.with_suffix(".vmrk").unlink()
    vhdr.with_suffix(".eeg").write_bytes(vhdr.with_suffix(".eeg").read_bytes()[:-5])
    warnings = opened(vhdr)[2]
    assert "marker file" in warnings
    assert "511 whole samples" in warnings
    vhdr.with_suffix(".eeg").unlink()
    with pytest.raises(nt.InputError, match=r"^a.vhdr: its data file is missing. Put a.eeg in the same folder.$"):
        nt.read(vhdr.rename(tmp_path / "a.vhdr"))


def write_eeglab(path, **changes):
    fields = {"nbchan": 3, "pnts": 512, "trials": 1, "srate": float(FS), "xmin": 0.0, "data": noise()}
    fields["chanlocs"] = np.array([(name,) for name in NAMES], dtype=[("labels", object)])
    events = [("boundary", 0.5, 10.0), ("boundary", 256.5, 900.0)]
    fields["event"] = np.array(events, dtype=[("type", object), ("latency", object), ("duration", object)])
    scipy.io.savemat(path, {"EEG": fields | changes}, appendmat=False)
    return path


def test_an_eeglab_boundary_splits_at_the_right_sample(tmp_path):
    recording = nt.read(write_eeglab(tmp_path / "a.SET"))
    assert recording.gaps == [(2, 0)]
    assert_allclose(recording.data, noise())


def test_eeglab_needs_all_of_its_data_file(tmp_path):
    path = write_eeglab(tmp_path / "a.set", data="a.fdt")
    with pytest.raises(nt.InputError, match=r"a\.fdt is missing"):
        nt.read(path)
    noise().T[:300].astype("<f4").tofile(tmp_path / "a.fdt")
    with pytest.raises(nt.InputError, match="truncated"):
        nt.read(path)


def test_fif_skips_are_gaps_and_a_cut_is_reported(tmp_path):
    raw = as_raw(noise(8)).set_annotations(mne.Annotations(2, 1, "BAD_ACQ_SKIP"))
    raw.save(tmp_path / "a_raw.fif", buffer_size_sec=1, verbose="error")
    path = (tmp_path / "a_raw.fif").rename(tmp_path / "a.FIF")
    assert nt.read(path).gaps == [(2, 1)]
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises((nt.InputError, nt.RecordingWarning), match="truncated"):
        nt.read(path)


def test_persyst_is_read_by_the_same_route(tmp_path):
    counts = (noise() * 10).round().astype("<i2")
    counts.T.tofile(tmp_path / "a.dat")
    (tmp_path / "a.LAY").write_text(
        "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=128\nHeaderLength=0\nCalibration=0.1\n"
        "WaveformCount=3\nDataType=0\n[Patient]\nFirst=Jane\nLast=Roe\nSex=f\nHand=r\nBirthDate=01/02/70\n"
        "TestDate=01/02/2020\nTestTime=10:00:00\n[ChannelMap]\nFp1-Ref=1\nC3-Ref=2\nO2-Ref=3\n[Comments]\n",
        encoding="utf-8",
    )
    recording = nt.read(tmp_path / "a.dat")
    assert recording.channels == NAMES
    assert_allclose(recording.data, counts / 10, rtol=1e-6)


def test_gdf_units_that_mne_does_not_know_are_converted(data, tmp_path):
    path = tmp_path / "a.gdf"
    path.write_bytes((data / "formats/gdf/test_1ch.gdf").read_bytes())
    expected = nt.read(path, channels="ecg").data
    patch(path, 256 + 102, b"\0\0")  # no unit code, and "mV" as text
    assert_allclose(nt.read(path, channels="ecg").data, expected)


def test_gdf_is_split_where_a_new_segment_starts(data, tmp_path):
    stored, whole = (
        (data / "formats/gdf/test_1ch.gdf").read_bytes(),
        nt.read(data / "formats/gdf/test_1ch.gdf", channels="ecg"),
    )
    end = 256 * int.from_bytes(stored[184:186], "little") + 4 * whole.data.size  # of the header and the floats
    events = struct.pack("<BHxf3I3H", 1, 3, whole.fs, 1, 301, 901, 0x7FFE, 0x0300, 0x7FFE)  # samples count from 1
    (tmp_path / "a.gdf").write_bytes(stored[:end] + events)
    assert nt.read(tmp_path / "a.gdf", channels="ecg").gaps == [(900 / whole.fs, 0)]


def test_wfdb_keeps_each_rate_and_refuses_a_short_or_missing_file(tmp_path):
    fast, slow = noise(8, 1)[0] / 100, noise(4, 1, seed=1)[0] / 100
    options = {"fs": FS, "units": ["mV", "mV"], "sig_name": ["II", "V"], "fmt": ["16", "16"], "write_dir": tmp_path}
    wfdb.wrsamp("a", e_p_signal=[fast, slow], samps_per_frame=[2, 1], **options)
    path = (tmp_path / "a.hea").rename(tmp_path / "a.HEA")
    first, second = open_sources(path, channels="ecg", problems=Problems())
    assert (first.fs, second.fs) == (2 * FS, FS)
    assert_allclose(first.read(33, 901)[0], fast[33:901] * 1000, atol=0.05)
    (tmp_path / "a.dat").write_bytes((tmp_path / "a.dat").read_bytes()[:999])
    with pytest.raises(nt.InputError, match="truncated"):
        nt.read(path, channels="ecg")
    (tmp_path / "a.dat").unlink()
    with pytest.raises(nt.InputError, match=r"\.dat file that it names is missing"):
        nt.read(path, channels="ecg")


def test_wfdb_segments_and_a_header_without_a_length_are_read(tmp_path):
    counts = (noise(channels=2) * 10).astype("<i2")
    lines = "{0}.dat 16 200/mV 12 0 0 0 0 I\n{0}.dat 16 200/mV 12 0 0 0 0 II\n"
    for name, length in (("a", " 512"), ("b", "")):
        counts.T.tofile(tmp_path / f"{name}.dat")
        (tmp_path / f"{name}.hea").write_text(f"{name} 2 128{length}\n{lines.format(name)}", encoding="utf-8")
    (tmp_path / "c.hea").write_text("c/2 2 128 1024\na 512\na 512\n", encoding="utf-8")
    assert_allclose(nt.read(tmp_path / "b.hea", channels="ecg").data, counts * 5.0)
    assert_allclose(nt.read(tmp_path / "c.hea", channels="ecg").data, np.tile(counts, 2) * 5.0)


def test_xdf_gives_units_gaps_and_markers(tmp_path):
    times = 5000 + np.arange(512) / FS + np.repeat([0, 0.5], 256)
    recording = nt.read(write_xdf(tmp_path / "a.xdf", noise(), times, {5003.0: "go"}))
    assert (recording.channels, recording.gaps, recording.annotations) == (NAMES, [(2, 0.5)], [(3, 0, "go")])
    assert_allclose(recording.data, noise())


def test_matlab_structures_give_labels_rates_and_trials(tmp_path):
    recording = nt.read(write_eeglab(tmp_path / "a.mat", icaact=noise(seed=1)), unit="uV")
    assert (recording.fs, recording.channels) == (FS, NAMES)
    trials = np.empty(2, dtype=object)
    trials[:] = [noise(2), noise(3)]
    scipy.io.savemat(tmp_path / "b.mat", {"ft": {"trial": trials, "fsample": FS, "label": np.array(NAMES, object)}})
    recording = nt.read(tmp_path / "b.mat", unit="uV")
    assert (recording.channels, recording.gaps) == (NAMES, [(2, 0)])
    assert_array_equal(recording.data, np.hstack(trials))


def test_a_large_matlab_73_array_is_read_in_parts(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, value in {"EEG": noise(200).T, "fs": [[float(FS)]]}.items():
            file.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_("double")
    patch(tmp_path / "a.mat", 0, b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    source = opened(tmp_path / "a.mat")[0]
    assert (source.fs, source.channels) == (FS, ["EEG 1", "EEG 2", "EEG 3"])
    assert_array_equal(source.read(77, 999), noise(200)[:, 77:999])


def test_numpy_files_are_read_in_either_orientation_with_a_clock_or_epochs(tmp_path):
    np.savez(tmp_path / "a.npz", x=noise().T, t=np.arange(512) / FS, ch_names=NAMES)
    recording = nt.read(tmp_path / "a.npz", unit="uV")
    assert (recording.fs, recording.channels) == (FS, NAMES)
    assert_array_equal(recording.data, noise())
    np.save(tmp_path / "b.npy", np.stack([noise(), noise(seed=1)]))
    source, samples, warnings = opened(tmp_path / "b.npy", fs=FS)
    assert "(epochs, channels, time)" in warnings
    assert source.segments == [(0, 512, 0), (512, 1024, 4)]
    assert_array_equal(samples[:, 512:], noise(seed=1))


def test_numpy_objects_and_false_shapes_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{"data": 1}]))
    with pytest.raises(nt.InputError, match="can run code"):
        nt.read(tmp_path / "a.npy", fs=FS)
    with (tmp_path / "b.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (3, 10**12)})
    with pytest.raises(nt.InputError, match="truncated"):
        nt.read(tmp_path / "b.npy", fs=FS)


def test_bids_sidecars_are_honoured_and_inherited(tmp_path):
    folder = tmp_path / "sub-01/eeg"
    folder.mkdir(parents=True)
    path = write_edf(folder / "sub-01_task-a_eeg.edf", noise() / 1000, unit="", span=0.2)
    sidecars = {
        tmp_path / "dataset_description.json": "{}",
        tmp_path / "task-a_eeg.json": json.dumps({"SamplingFrequency": 256}),
        tmp_path / "task-a_events.tsv": "onset\tduration\ttrial_type\n1.5\tn/a\teyes closed\n",
        folder / "sub-01_task-b_events.tsv": "onset\tduration\n0\t0\n",
        folder / "sub-01_task-a_channels.tsv": "name\ttype\tunits\tstatus\n"
        "Fp1\tVEOG\tmV\tgood\nC3\tEEG\tmV\tbad\nO2\tEEG\tmV\tn/a\n",
    }
    for file, text in sidecars.items():
        file.write_text(text, encoding="utf-8")
    source, samples, warnings = opened(path)
    assert (source.channels, source.annotations) == (["O2"], [(1.5, 0, "eyes closed")])
    assert_allclose(samples, noise()[2:], atol=0.01)
    assert "bad: C3" in warnings
    assert "sidecar says 256 Hz" in warnings
    assert len(input_files(path)) == 4
