import json

import edfio
import numpy as np
from typer.testing import CliRunner

from neurotropy.cli.app import app
from tests.recordings.files import noise, write_edf


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)])


def test_json_gives_channels_rate_unit_gaps_and_annotations(data):
    overview = json.loads(inspect(data / "formats/edf/edfPlusD.edf", "--json").stdout)
    assert (overview["fs"], overview["unit"], overview["duration"], overview["samples"]) == (200, "µV", 20, 2200)
    assert [gap["start"] for gap in overview["gaps"]] == [1, 3, 10, 13, 16]
    assert [signal["name"] for signal in overview["signals"] if not signal["chosen"]] == ["ECG"]


def test_people_see_labels_as_text_and_no_patient(tmp_path):
    notes = [edfio.EdfAnnotation(1, None, "[red]go\x1b[2J")]
    names = ["EEG O1-Ref", "[bold]x", "ECG"]
    path = write_edf(tmp_path / "a.edf", noise(), names, patient=edfio.Patient(name="Roe"), annotations=notes)
    text = inspect(path).stdout
    assert all(part in text for part in ("128 Hz", "1 of 3 chosen", "EEG O1-Ref", "[bold]x", "[red]go"))
    assert "\x1b" not in text
    assert "Roe" not in text + inspect(path, "--json").stdout


def test_a_file_without_a_rate_is_described_and_the_rate_is_asked_for(tmp_path):
    np.save(tmp_path / "a.npy", noise())
    overview = json.loads(inspect(tmp_path / "a.npy", "--json").stdout)
    assert (overview["fs"], len(overview["signals"])) == (None, 3)
    assert "Set fs" in overview["warnings"][0]
    assert "4 s (512 samples)" in inspect(tmp_path / "a.npy", "--fs", 128).stdout


def test_names_decide_the_kinds_of_a_matrix(tmp_path):
    np.save(tmp_path / "a.npy", noise())
    overview = json.loads(inspect(tmp_path / "a.npy", "--fs", 128, "--names", "C3,C4,ECG", "--json").stdout)
    assert overview["channels"] == ["C3", "C4"]


def test_json_stands_alone_whatever_a_library_prints(data):
    assert json.loads(inspect(data / "vendors" / "persyst" / "clip.lay", "--json").stdout)["format"] == "Persyst"


def test_lists_of_intervals_are_recognised(data):
    cases = data.parent / "cases" / "heart"
    overview = json.loads(inspect(cases / "dropout.csv", "--json").stdout)
    assert (overview["format"], overview["fs"], overview["beats"]["intervals"]) == ("RR intervals", None, 140)
    assert [round(gap["duration"]) for gap in overview["gaps"]] == [40]
    assert all(part in inspect(cases / "seconds.txt").stdout for part in ("209 RR intervals", "105.0 a minute"))


def test_an_unreadable_file_gets_a_sentence_and_status_2(tmp_path):
    (tmp_path / "a.edf").touch()
    result = inspect(tmp_path / "a.edf")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "a.edf is empty" in result.stderr
