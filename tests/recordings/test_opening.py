import sys
from concurrent.futures import ThreadPoolExecutor

import edfio
import numpy as np
import pytest

import neurotropy as nt
from neurotropy.errors import Problems
from neurotropy.recordings.finding import find_recordings
from neurotropy.recordings.formats.libraries import silenced
from neurotropy.recordings.formats.registry import FORMATS
from tests.recordings.files import noise, opened, write_edf

SUFFIXES = sorted({suffix for entry in FORMATS for suffix in entry.suffixes})


@pytest.mark.parametrize("content", [b"", b"Jane Roe, born 1970\n" * 40, np.random.default_rng(0).bytes(3000)], ids=len)
def test_a_file_that_is_no_recording_is_refused_by_name_and_never_quoted(tmp_path, content):
    for number, suffix in enumerate(SUFFIXES):
        path = tmp_path / f"a{number}{suffix}"
        path.write_bytes(content)
        if suffix == ".nxe" and content:
            continue  # bare samples without a header, so that any bytes will do
        with pytest.raises(nt.InputError, match=path.name) as refusal:
            nt.read(path)
        assert "Roe" not in str(refusal.value)


def test_a_mislabelled_file_is_named_for_what_it_is(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise()).rename(tmp_path / "a.csv")
    with pytest.raises(nt.InputError, match=r"a\.csv is mislabelled: it holds EDF data"):
        nt.read(path)


def test_a_missing_file_gets_the_nearest_name(tmp_path):
    write_edf(tmp_path / "rest.edf", noise())
    with pytest.raises(nt.InputError, match=r"does not exist\. Did you mean 'rest\.edf'"):
        nt.read(tmp_path / "rets.edf")


def test_the_patient_stays_in_the_header(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(), patient=edfio.Patient(name="Roe"))
    path.write_bytes(path.read_bytes()[:-9])
    source, _, warnings = opened(path)
    assert "truncated" in warnings
    assert "Roe" not in repr(source) + warnings


def test_only_recordings_are_found(tmp_path):
    (tmp_path / "results").mkdir()
    wanted = [write_edf(tmp_path / "a.EDF", noise()), tmp_path / "b.txt", tmp_path / "empty.edf"]
    np.savetxt(wanted[1], noise().T)
    for name in ("empty.edf", "._a.edf", "results/provenance.json", "results/features.parquet", "results/x.edf"):
        (tmp_path / name).touch()
    (tmp_path / "notes.txt").write_text("Recorded on 3 days.", encoding="utf-8")
    (tmp_path / "recordings.csv").write_text("file,subject,age,score,start\n" + "a,1,2,3,4\n" * 99, encoding="utf-8")
    assert find_recordings(tmp_path) == wanted


def test_linked_folders_are_followed_once_and_what_is_passed_over_is_told(tmp_path):
    for name in ("study", "disk"):
        (tmp_path / name).mkdir()
    write_edf(tmp_path / "disk/a.edf", noise())
    (tmp_path / "disk/empty.csv").touch()
    (tmp_path / "study/link").symlink_to(tmp_path / "disk")
    (tmp_path / "disk/back").symlink_to(tmp_path / "study")
    problems = Problems()
    assert find_recordings(tmp_path / "study", problems) == [tmp_path / "study/link/a.edf"]
    assert "link/empty.csv" in next(iter(problems)).message


def test_a_wfdb_record_opens_by_its_bare_name(data):
    assert nt.read(data / "mitdb" / "101", channels="ecg").channels == ["MLII", "V1"]


def test_a_librarys_prints_are_dropped_and_those_of_another_thread_are_not(capsys):
    before = sys.stdout
    with silenced(), ThreadPoolExecutor(1) as other:
        print("chatter")
        other.submit(print, "a result").result()
    assert (capsys.readouterr().out, sys.stdout) == ("a result\n", before)
