"""Makers' formats in the variants that their specifications allow, written byte by byte."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import neurotropy as nt
from neurotropy.recordings.formats import edf
from tests.recordings.files import FS, NAMES, as_raw, noise, opened, write_edf

COUNTS = (noise() * 4).round()


def brainvision(folder, content, settings, markers=""):
    channels = "".join(f"Ch{number}={name},,0.25\n" for number, name in enumerate(NAMES, 1))
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\nNumberOfChannels=3\n"
        f"SamplingInterval={1e6 / FS}\n{settings}\n[Channel Infos]\n{channels}",
        encoding="utf-8",
    )
    (folder / "a.vmrk").write_text(f"[Marker Infos]\n{markers}", encoding="utf-8")
    (folder / "a.eeg").write_bytes(content)
    return folder / "a.vhdr"


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize(
    ("name", "dtype", "flag"),
    [
        ("INT_16", ">i2", "YES"),
        ("INT_32", "<i4", "NO"),
        ("IEEE_FLOAT_32", ">f4", "YES"),
        ("IEEE_FLOAT_32", "<f4", "YES"),
    ],
)
def test_brainvision_binary_in_any_order(tmp_path, orientation, name, dtype, flag):
    content = COUNTS.astype(dtype).tobytes("F" if orientation == "MULTIPLEXED" else "C")
    settings = f"DataOrientation={orientation}\n[Binary Infos]\nBinaryFormat={name}\nUseBigEndianOrder={flag}"
    assert_allclose(opened(brainvision(tmp_path, content, settings))[0].read(7, 300), COUNTS[:, 7:300] / 4)


def test_brainvision_text_with_decimal_commas_and_a_heading(tmp_path):
    lines = ["n Fp1 C3 O2", *(f"{n} " + " ".join(f"{v:.2f}" for v in row) for n, row in enumerate(noise().T))]
    settings = "DataFormat=ASCII\n[ASCII Infos]\nDecimalSymbol=,\nSkipLines=1\nSkipColumns=1"
    path = brainvision(tmp_path, "\r\n".join(lines).replace(".", ",").encode(), settings)
    assert_allclose(nt.read(path).data, noise() / 4)


def test_brainvision_dates_time_its_pauses_and_move_later_markers(tmp_path):
    markers = "Mk1=New Segment,,1,1,0,20200101235959000000\nMk2=New Segment,,257,1,0,20200102000010500000\n"
    recording = nt.read(
        brainvision(tmp_path, COUNTS.astype("<i2").tobytes("F"), "", markers + "Mk3=Comment,go,385,0,0")
    )
    assert (recording.gaps, recording.annotations[-1]) == ([(2, 9.5)], (12.5, 0, "Comment/go"))


def test_persyst_follows_its_map_its_header_length_and_midnight(tmp_path):
    (tmp_path / "b.dat").write_bytes(bytes(10) + COUNTS.astype("<i4").tobytes("F"))
    (tmp_path / "a.lay").write_text(
        "[FileInfo]\nFile=C:\\eeg\\b.dat\nSamplingRate=128\nHeaderLength=10\nCalibration=0.25\nWaveformCount=3\n"
        "DataType=7\n[ChannelMap]\nO2=3\nFp1=1\nC3=2\n[SampleTimes]\n0=86398.000\n128=86399.001\n256=30.001\n9999=999\n",
        encoding="utf-8",
    )
    recording = nt.read(tmp_path / "a.lay")
    assert (recording.channels, recording.gaps) == (NAMES, [(2, 30)])
    assert_allclose(recording.data, COUNTS / 4)


def test_bci2000_has_its_gains_offsets_and_names(tmp_path):
    header = (
        "BCI2000V= 1.1 HeaderLen=  400 SourceCh= 3 StatevectorLen= 2 DataFormat= int16\r\n[ Parameter Definition ]\r\n"
        "Source int SamplingRate= 128Hz 1 % % // rate\r\nSource list ChannelNames= 3 Fp1 C3 O2 % % %\r\n"
        "Source floatlist SourceChGain= 3 0.25 0.25muV 0.00025mV\r\nSource floatlist SourceChOffset= 3 0 8 0\r\n"
    )
    frames = np.vstack([COUNTS + np.array([[0], [8], [0]]), np.ones(512)]).astype("<i2")
    (tmp_path / "a.dat").write_bytes(header.ljust(400).encode() + frames.tobytes("F"))
    recording = nt.read(tmp_path / "a.dat")
    assert (recording.channels, recording.fs) == (NAMES, FS)
    assert_allclose(recording.data, COUNTS / 4)


@pytest.mark.parametrize(
    ("heading", "step", "mark"), [("min", 1 / 60 / FS, "\t"), ("milliSec", 1000 / FS, ","), ("", 0, "\t")]
)
def test_biopac_exports_with_any_time_column_or_none(tmp_path, heading, step, mark):
    rows = [[heading, "CH1", "CH2", "CH5"], ["", "512", "512", "512"]]
    rows += [[f"{n * step:g}", *map(str, values)] for n, values in enumerate(noise().T / 1000)]
    title = ["a.acq", "7.8125 msec/sample", "3 channels", *(line for name in NAMES for line in (name, "mV"))]
    body = [mark.join(row[not heading :]) + mark for row in rows]
    (tmp_path / "a.txt").write_text("\n".join(title + body), encoding="utf-8")
    recording = nt.read(tmp_path / "a.txt")
    assert (recording.channels, recording.fs, recording.gaps) == (NAMES, FS, [])
    assert_allclose(recording.data, noise())


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1", "cp437"])
def test_wfdb_microvolts_in_any_encoding(tmp_path, encoding):
    COUNTS[0].astype("<i2").tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_bytes("a 1 128 512\na.dat 16 4(0)/µV 16 0 0 0 0 Cz\n".encode(encoding))
    assert_allclose(nt.read(tmp_path / "a.hea").data, COUNTS[:1] / 4)


def test_what_a_library_prints_or_warns_of_becomes_a_problem(tmp_path, monkeypatch, capsys):
    read_streams = edf.read_streams

    def talkative(path, problems):
        print("Loading")
        warnings.warn("12 samples set to zero", RuntimeWarning, stacklevel=1)
        warnings.warn("Invalid patient information Roe", RuntimeWarning, stacklevel=1)
        return read_streams(path, problems)

    monkeypatch.setattr(edf, "read_streams", talkative)
    told = opened(write_edf(tmp_path / "a.edf", noise()))[2]
    assert "12 samples set to zero" in told
    assert "Roe" not in told
    assert not capsys.readouterr().out


def test_declared_depth_contacts_outrank_their_names(tmp_path):
    names = ["LAT1", "A1", "TEMP1"]
    raw = as_raw(noise(), names).set_channel_types(dict.fromkeys(names, "seeg"))
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert nt.read(tmp_path / "a_raw.fif").channels == names
    assert nt.read(write_edf(tmp_path / "a.edf", noise(), [f"SEEG {name}" for name in names])).kinds == ["eeg"] * 3


@pytest.mark.parametrize(("last", "channels", "warning"), [("ECG", ["Cz", "LOC1"], ""), ("EEG", ["Cz"], "LOC1, EKG")])
def test_the_type_eeg_is_believed_where_someone_reviewed_the_types(tmp_path, last, channels, warning):
    path = write_edf(tmp_path / "sub-01_eeg.edf", noise(), ["Cz", "LOC1", "EKG"])
    (tmp_path / "sub-01_channels.tsv").write_text(f"name\ttype\nCz\tEEG\nLOC1\tEEG\nEKG\t{last}\n", encoding="utf-8")
    source, _, told = opened(path)
    assert source.channels == channels
    assert warning in told


def test_sensors_in_doubt_are_left_out_but_numbered_electrodes_are_not(tmp_path):
    names = ["C3-A2", "NAF1", "PHONO", "F7-CS2", "E21", "E22", "E23", "E24"]
    path = write_edf(tmp_path / "a.edf", noise(channels=8), names)
    source, _, told = opened(path)
    assert source.channels == [names[0], *names[3:]]
    assert 'EEG too: NAF1, PHONO. If they are, add them to channels, as in "eeg,NAF1"' in told
    assert opened(path, channels="eeg,NAF1")[0].channels[:2] == ["C3-A2", "NAF1"]
    assert opened(path, channels="all")[0].kinds[1:3] == ["other", "other"]


def test_bids_events_keep_their_samples_across_a_timed_pause(tmp_path):
    markers = "Mk1=New Segment,,1,1,0,20200101100000000000\nMk2=New Segment,,257,1,0,20200101100012000000\n"
    brainvision(tmp_path, COUNTS.astype("<i2").tobytes("F"), "", markers)
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("sub-01_eeg"))
    (tmp_path / "sub-01_events.tsv").write_text("onset\tduration\ttrial_type\n3\t0.5\tgo\n", encoding="utf-8")
    assert nt.read(tmp_path / "sub-01_eeg.vhdr").annotations[-1] == (13, 0.5, "go")


def test_wide_brackets_give_the_unit(tmp_path):
    np.savetxt(tmp_path / "a.csv", noise()[:1].T, header="C3\uff08mV\uff09", comments="", encoding="utf-8")
    source, samples, _ = opened(tmp_path / "a.csv", fs=FS)
    assert source.channels == ["C3"]
    assert_allclose(samples, noise()[:1] * 1000)
