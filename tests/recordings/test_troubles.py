"""Files of the kinds that people report as misread or refused, each with its right value."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import neurotropy as nt
from neurotropy.errors import Problems
from neurotropy.recordings.finding import input_files
from neurotropy.recordings.opening import open_sources
from neurotropy.recordings.selection import Selection, choose
from tests.recordings.files import codes_of, opened


@pytest.fixture
def cases(data):
    if not (data.parent / "cases/eeg").is_dir():
        pytest.skip("The case files are absent.")
    return data.parent / "cases/eeg"


@pytest.fixture
def plain(cases):
    return np.load(cases / "plain.npy")


@pytest.mark.parametrize(
    ("name", "gaps"),
    [
        ("persyst/no-birth-date.lay", []),
        ("biopac.txt", []),
        ("brainvision/text-rows.vhdr", []),
        ("brainvision/big-endian.vhdr", []),
        ("wfdb/micro.hea", []),
        ("wfdb/units.hea", []),
        ("wfdb/null.hea", [(10, 5)]),
        ("wfdb/late.hea", [(0, 5)]),
    ],
)
def test_one_signal_reads_the_same_however_it_is_stored(cases, plain, name, gaps):
    recording = nt.read(cases / name)
    assert (recording.channels, recording.fs, recording.gaps) == (["C3", "C4"], 100, gaps)
    assert_allclose(recording.data, plain, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "gaps"),
    [
        ("persyst/pause.lay", [(9, 60)]),
        ("eeglab/minus-99.set", [(9, 0)]),
        ("eeglab/boundary.mat", [(9, 0)]),
        ("biosemi-pause.bdf", [(9, 0)]),
        ("bids-epoched/sub-01/eeg/sub-01_task-rest_eeg.edf", [(4, 0), (8, 0), (12, 0), (16, 0)]),
        ("jitter.xdf", []),
    ],
)
def test_each_mark_of_a_break_splits_and_jitter_does_not(cases, name, gaps):
    assert nt.read(cases / name).gaps == gaps


@pytest.mark.parametrize(
    ("name", "channels"),
    [
        ("labels-shhs.edf", "EEG(sec) EEG"),
        ("labels-chb-mit.edf", "Fp1-F7 F7-T7 T7-P7"),
        ("bids-depth/sub-01/ieeg/sub-01_task-rest_ieeg.edf", "LAT1 LAT2 A1 A2 LOC1 V1 TEMP1 H1 H2 C3"),
    ],
)
def test_the_eeg_and_nothing_else_is_read_and_measured(cases, name, channels):
    recording = nt.read(cases / name)
    assert recording.channels == channels.split()
    assert set(nt.measure(recording, ["katz_fd"], epochs=1).channel) == set(channels.split())


@pytest.mark.parametrize("name", ["no-positions", "one-unplaced"])
def test_a_brainvision_channel_needs_no_position(cases, name):
    assert_allclose(
        nt.read(cases / f"brainvision/{name}.vhdr").data.std(axis=1), [19.11, 17.91, 19.79, 19.58], atol=0.01
    )


def test_bad_time_that_was_exported_as_comments_is_left_out(cases):
    table = nt.measure(nt.read(cases / "brainvision/marked-bad.vhdr"), ["katz_fd"], epochs=2)
    assert sorted(set(table.start)) == [0, 2, 7, 9, 11, 13, 15, 17]


def test_eeglab_events_survive_in_a_mat_file_and_name_their_epochs(cases):
    assert nt.read(cases / "eeglab/boundary.mat").annotations[0] == (1, 0, "go")
    assert [one.label for one in nt.read(cases / "eeglab/two-events.set").annotations] == ["target", "standard"] * 5


def test_nihon_kohden_equals_its_makers_edf(data, cases):
    own, exported = (nt.read(data / f"vendors/nihon-kohden/MB0400FU.{suffix}") for suffix in ("EEG", "EDF"))
    assert own.channels == exported.channels
    assert_allclose(own.data, exported.data, atol=0.01)
    assert [one.start for one in own.annotations] == [one.start for one in exported.annotations] == [0, 1.14]
    assert own.annotations[1] == exported.annotations[1]
    for name in ("lower.eeg", "capitals.EEG"):
        short = nt.read(cases / "nihon" / name)
        assert short.channels == own.channels
        assert_allclose(short.data, own.data[:, :1000])
    with pytest.warns(nt.RecordingWarning, match=r"\.21E file that names the channels is missing"):
        assert nt.read(cases / "nihon/alone.EEG").channels[-3:] == ["Fz", "Cz", "Pz"]


def test_an_empty_file_of_nihon_kohden_names_is_reported(cases, tmp_path):
    (tmp_path / "a.eeg").write_bytes((cases / "nihon/lower.eeg").read_bytes())
    (tmp_path / "a.21e").touch()
    assert "missing or empty" in opened(tmp_path / "a.eeg")[2]


def test_a_pause_between_nihon_kohden_blocks_has_its_length(cases, tmp_path):
    content = bytearray((cases / "nihon/capitals.EEG").read_bytes())
    control = int.from_bytes(content[0x92:0x96], "little")
    later = content[int.from_bytes(content[control + 18 : control + 22], "little") :]
    later[0x18] += 1  # a minute later
    content[control + 17] = 2
    content[control + 38 : control + 42] = len(content).to_bytes(4, "little")
    (tmp_path / "a.eeg").write_bytes(content + later)
    source, samples, _ = opened(tmp_path / "a.eeg")
    assert source.segments == [(0, 1000, 0), (1000, 2000, 60)]
    assert_allclose(source.read(900, 1100), np.hstack([samples[:, 900:1000], samples[:, :100]]))


def test_persyst_equals_mne_and_prints_nothing(data, capfd):
    import mne

    source, samples, _ = opened(data / "vendors/persyst/clip.lay", channels="all")
    assert not capfd.readouterr().out
    with warnings.catch_warnings(action="ignore"):
        raw = mne.io.read_raw_persyst(data / "vendors/persyst/clip.lay", verbose="error")
    assert_allclose(samples, raw.get_data() * 1e6, rtol=1e-6)
    assert sorted(one.label for one in source.annotations) == sorted(raw.annotations.description)


def test_ant_pauses_come_from_the_segment_file(data):
    pytest.importorskip("antio")
    path = data / "vendors/ant/test_CA_208_start_stop.cnt"
    recording = nt.read(path)
    assert (np.flatnonzero(np.diff(recording.times) > 0.002) + 1).tolist() == [3828, 7656]
    assert_allclose([duration for _, duration in recording.gaps], [8.71, 9.30], atol=0.005)
    assert path.with_suffix(".seg") in input_files(path)


def test_neuroscan_samples_of_either_width_are_told_apart(data, tmp_path):
    path = data / "vendors/neuroscan/scan41_short.cnt"
    source, samples, _ = opened(path)
    assert (source.fs, source.channels[0], samples.shape[1]) == (400, "1", 3070)
    assert_allclose(samples[0, :3], [74.188, 74.944, 76.706], atol=1e-3)
    content, start = path.read_bytes(), 900 + 75 * 128
    wide = np.frombuffer(content, "<i2", 128 * 3070, start).astype("<i4").tobytes()
    head = content[:886] + (start + len(wide)).to_bytes(4, "little") + content[890:start]
    stop = bytes([0, 0, 0, 0xE0]) + (start + 1000 * 128 * 4).to_bytes(4, "little")
    (tmp_path / "a.cnt").write_bytes(head + wide + bytes([1, 8, 0, 0, 0, 0, 0, 0, 0]) + stop)
    source, widened, _ = opened(tmp_path / "a.cnt")
    assert_allclose(widened, samples)
    assert [segment.first for segment in source.segments] == [0, 1000]


def test_neuroelectrics_is_read_from_any_sample(data):
    source, samples, _ = opened(data / "vendors/nedf/testdata.nedf")
    assert (source.fs, source.channels[0], samples.shape) == (500, "P8", (32, 32_538))
    assert_allclose([samples[0, 0], samples[0].std()], [19_133.47, 42.48], atol=0.01)
    for first, stop in [(3, 7), (4, 1000), (32_534, 32_537), (32_536, 32_538)]:
        assert_allclose(source.read(first, stop), samples[:, first:stop])


def test_eximia_counts_are_microvolts(cases):
    assert nt.read(cases / "eximia.nxe").data[0].std() == pytest.approx(19.72, abs=0.01)


def test_a_wfdb_gain_that_is_not_given_is_reported(cases):
    with pytest.warns(nt.RecordingWarning, match="no gain for C3, C4"):
        assert nt.read(cases / "wfdb/gain0.hea").data[0].std() == pytest.approx(19.55, abs=0.01)


def test_gzipped_text_and_named_matrices(cases, plain):
    assert_allclose(nt.read(cases / "rest.csv.gz", fs=100, unit="uV").data, plain)
    named = nt.read(cases / "plain.npy", fs=100, unit="uV", names=["ECG", "C4"])
    assert named.channels == ["C4"]
    assert_allclose(named.data, plain[1:])
    with pytest.raises(nt.InputError, match="has 2 channels, but 3 names"):
        nt.read(cases / "plain.npy", fs=100, names="C3,C4,Cz")


def test_an_events_file_keeps_its_own_start(cases, tmp_path):
    (source,) = open_sources(cases / "hypnogram/night.edf", problems=Problems())

    def start_with(header):
        content, problems = (cases / "hypnogram/stages.edf").read_bytes(), Problems()
        (tmp_path / "a.edf").write_bytes(content[:168] + header + content[184:])
        chosen = choose(source, Selection(annotation="Sleep stage 2", events=tmp_path / "a.edf"), problems)
        return chosen.pieces[0].start, codes_of(problems)

    assert start_with(b"01.01.0022.00.40") == (70, [])
    assert start_with(b"01.01.0021.59.50") == (20, [])
    assert start_with(b"01.01.8500.00.00") == (30, [])
    assert start_with(b"05.06.0722.00.40") == (30, ["events_start"])


def test_a_fetal_heart_rate_is_slow_and_its_zeros_are_missing(data):
    import wfdb

    source, samples, _ = opened(data / "fetal/1001.hea", channels="slow")
    true = wfdb.rdrecord(data / "fetal/1001").p_signal.T
    assert (source.channels, source.kinds, source.fs) == (["FHR", "UC"], ["slow", "slow"], 4)
    assert_allclose(samples, [np.where(true[0] > 0, true[0], np.nan), true[1]])


def test_emotivs_counter_gives_its_rate(data):
    assert nt.read(data / "epilepsy/signal-1.csv.gz").fs == 128


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("eegmat/Subject00_2.edf", (0.5, 45, 50)),
        ("neonatal/eeg_burst_eg.edf", (0.5, 70, 0, 0.1526)),
        ("formats/bdf/test.bdf", (0, 417, None, 0.03125)),
        ("formats/brainvision/test.vhdr", (0, 250, 0, 0.5)),
        ("formats/brainvision/test_old_layout_latin1_software_filter.vhdr", (0.1768, 50, 50, None)),
        ("vendors/persyst/clip.lay", (None, None, None, 0.390625)),
    ],
)
def test_stated_filters_and_resolution_are_kept(data, name, expected):
    (source,) = open_sources(data / name, problems=Problems())
    assert_allclose(np.array(source.equipment[: len(expected)], float), np.array(expected, float), rtol=1e-3)
