"""Headers that claim too much, or that can be read in more than one way."""

import datetime
import struct
import tracemalloc

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import neurotropy as nt
from tests.recordings.files import FS, noise, opened, patch, write_edf, write_xdf


def eeglab(folder, **claims):
    noise().T.astype("<f4").tofile(folder / "a.fdt")
    fields = {"nbchan": 3, "pnts": 512, "trials": 1, "srate": FS, "data": "a.fdt", "chanlocs": [], "event": []}
    savemat(folder / "a.set", {"EEG": fields | claims}, appendmat=False)
    return folder / "a.set"


def physionet(folder, length=512, form="16"):
    noise()[0].astype("<i2").tofile(folder / "a.dat")
    (folder / "a.hea").write_text(f"a 1 128 {length}\na.dat {form} 1/uV 16 0 0 0 0 Cz\n", encoding="utf-8")
    return folder / "a.hea"


def hollow_matlab(folder):
    with h5py.File(folder / "a.mat", "w") as file:
        file.create_dataset("data", (2 * 10**9, 3), "f8", chunks=(1000, 3))
    return folder / "a.mat"


def cut_xdf(folder):
    path = write_xdf(folder / "a.xdf", noise(), np.arange(512) / FS, {1.0: "go"})
    path.write_bytes(path.read_bytes()[:5000])
    return path


@pytest.mark.parametrize(
    ("write", "reason"),
    [
        (lambda folder: eeglab(folder, nbchan=2e8), "past the limit"),
        (lambda folder: eeglab(folder, trials=1e8), "claims more samples"),
        (lambda folder: eeglab(folder, pnts=2e9, data=noise()), "claims more samples"),
        (lambda folder: physionet(folder, length=10**11), "claims more samples"),
        (lambda folder: physionet(folder, form="16x900000000"), "claims more samples"),
        (lambda folder: physionet(folder, form="16:900000000"), "claims more samples"),
        (hollow_matlab, "claims more samples"),
        (cut_xdf, "truncated"),
    ],
    ids=range(8),
)
def test_a_header_that_claims_too_much_is_refused_without_allocating_for_it(tmp_path, write, reason):
    path = write(tmp_path)
    with pytest.raises(nt.InputError, match=reason):
        opened(path)  # this also imports the libraries
    tracemalloc.start()
    try:
        with pytest.raises(nt.InputError, match=path.name):
            opened(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_an_edf_header_may_be_padded_or_misstate_its_size(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise())
    patch(path, 184, b"1280    ")
    assert_allclose(opened(path)[1], noise(), atol=0.01)
    path.write_bytes(path.read_bytes()[:1024] + b" " * 256 + path.read_bytes()[1024:])
    assert_allclose(opened(path)[1], noise(), atol=0.01)


def test_matlab_gives_a_unit_for_each_channel_gaps_in_its_clock_and_no_labels_as_eeg(tmp_path):
    milliseconds = (np.arange(512) + 64 * (np.arange(512) >= 128)) * 1000 / FS
    variables = {"data": noise() * [[1], [1e-3], [1]], "units": np.array(["uV", "mV", "uV"], object), "fs": FS}
    savemat(tmp_path / "a.mat", variables | {"times": milliseconds, "y": np.repeat([-1, 1], 256)})
    source, samples, warnings = opened(tmp_path / "a.mat")
    assert (source.segments, warnings) == ([(0, 128, 0), (128, 512, 1.5)], "")
    assert_allclose(samples, noise())


def test_a_variable_that_may_not_be_the_rate_is_reported_and_yields_to_fs(tmp_path):
    savemat(tmp_path / "a.mat", {"data": noise(), "stimulus": {"freq": 10}})
    assert "stimulus.freq was taken as the rate" in opened(tmp_path / "a.mat")[2]
    assert opened(tmp_path / "a.mat", fs=FS)[0].fs == FS


@pytest.mark.parametrize("name", ["a.mff", "A.MFF"])
def test_egi_folders_are_read(tmp_path, name, capsys):
    from mffpy.bin_writer import BinWriter
    from mffpy.writer import Writer

    stored, block = noise(channels=33).astype(np.float32), BinWriter(sampling_rate=250, data_type="EEG")
    block.add_block(stored)
    writer = Writer(str(tmp_path / "written.mff"))
    writer.addxml("fileInfo", recordTime=datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(block)
    writer.write()
    source, samples, _ = opened((tmp_path / "written.mff").rename(tmp_path / name))
    assert (source.fs, source.channels[:2]) == (250, ["E1", "E2"])
    assert_allclose(samples[:32], stored[:32], atol=1e-4)
    assert not capsys.readouterr().out  # mffpy prints at each block that it finds no categories


def test_nicolet_and_egi_simple_binary_are_read(tmp_path):
    counts = (noise() * 2).astype("<i2")
    counts.T.tofile(tmp_path / "a.data")
    head = "elec_names=[FP1,C3,O2]\nstart_ts=2020-01-01 10:00:00.000\nconversion_factor=0.5\nsample_freq=128\n"
    (tmp_path / "a.head").write_text(head + "num_channels=3\nnum_samples=512\n", encoding="utf-8")
    header = struct.pack(">i6hi5hih", 4, 2020, 1, 1, 10, 0, 0, 0, FS, 3, 1, 0, 0, 512, 0)
    (tmp_path / "b.RAW").write_bytes(header + (counts.T / 2).astype(">f4").tobytes())
    for name in ("a.data", "b.RAW"):
        source, samples, _ = opened(tmp_path / name)
        assert source.fs == FS
        assert_allclose(samples, counts / 2, atol=1e-4)


def test_ears_are_eeg_only_where_no_scalp_electrode_is_named(tmp_path):
    assert opened(write_edf(tmp_path / "a.edf", noise(), ["A1", "A2", "Left temporal"]))[0].kinds == ["eeg"] * 3
    assert opened(write_edf(tmp_path / "a.edf", noise(), ["A1", "C3M2", "O2-RF"]))[0].channels == ["C3-M2", "O2"]
