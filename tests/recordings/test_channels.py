import numpy as np
import pytest

from neurotropy.errors import Problems
from neurotropy.recordings.channels import clean_name, electrode_key, scalp_positions, unify_names
from neurotropy.recordings.choice import choose_channels, name_channels
from neurotropy.recordings.formats.stream import Signal, Stream, array_reader
from neurotropy.recordings.kinds import classify
from neurotropy.recordings.units import microvolts_per


def test_names_lose_prefixes_references_dots_and_odd_case():
    expected = {
        "EEG O1": "O1",
        "EEG FP1-REF": "Fp1",
        "EEG T3-LE": "T3",
        "Fc5.": "FC5",
        " cz ": "Cz",
        "EEG.AF3": "AF3",
        "RAW_TP9": "TP9",
        "EEG FPZ-CZ": "Fpz-Cz",
        "FP1 - F7": "Fp1-F7",
        "C3:M2": "C3-M2",
        "EEG 001": "EEG 001",
        "EEG": "EEG",
        "Polar": "Polar",
        "ECG ECG": "ECG",
    }
    assert {label: clean_name(label) for label in expected} == expected
    assert all(clean_name(name) == name for name in expected.values())


def test_old_and_new_names_are_one_electrode_but_a_reversed_pair_is_not():
    assert electrode_key("EEG t3-Ref") == electrode_key("T7")
    assert electrode_key("F7-T3") == electrode_key("f7-t7") != electrode_key("T7-F7")


def test_only_a_cohort_that_disagrees_is_renamed():
    assert unify_names(["T3", "T5", "T3"]) == {"T3": "T3", "T5": "T5"}
    assert unify_names(["T3", "T3", "T7", "left", "Left", "Left"]) == {
        "T3": "T7",
        "T7": "T7",
        "left": "Left",
        "Left": "Left",
    }


def test_positions_follow_the_head():
    at = scalp_positions(["Fpz", "Oz", "T3", "T7", "T4", "Cz", "Fpz-Cz", "Cz-A2", "ch1"])
    assert "ch1" not in at
    assert at["T3"] == at["T7"]
    assert at["T3"][0] < -0.06 < 0.06 < at["T4"][0]
    assert at["Oz"][1] < -0.06 < 0.06 < at["Fpz"][1]
    assert 0.12 < at["Cz"][2] < 0.16  # above the plane of the ears, as in head coordinates
    assert at["Cz-A2"] == at["Cz"]
    np.testing.assert_allclose(at["Fpz-Cz"], np.add(at["Fpz"], at["Cz"]) / 2)


def test_a_lettered_cap_gets_no_ten_twenty_positions():
    assert scalp_positions(["A1", "A2", "A3", "B1", "C3", "C4"]) == {}


@pytest.mark.parametrize(
    ("kind", "labels"),
    [
        ("eeg", "Fp1|EEG Fpz-Cz|C3-A2|EEG 007|EEG(sec)|POL T1|FT9-FT10|EEG.O1"),
        ("ecg", "ECG|EKG1|EEG EKG1-REF|MLII|V5|aVR|II|ECG EKG-Ref"),
        ("eog", "HEOG|VEOGu|EOG horizontal|LOC-A2|E1-M2|EEG ROC-REF"),
        ("emg", "EMG submental|Chin1-Chin2|Leg L"),
        ("resp", "EEG Effort-Ref|Resp oro-nasal|Airflow|THOR RES|Abdomen"),
        ("slow", "SpO2|SaO2 X9|bis|Temp rectal|HR|Resp rate|Pulse"),
        ("other", "Status|STI 014|EEG A2-A1|M1|Right AUX|COUNTER|CQ.AF3|Accel X|PHOTIC-REF|EXG1|POL DC01|class"),
        (None, "ch1|left|EXG Channel 0|squarewave"),
    ],
)
def test_kinds_are_told_from_names(kind, labels):
    for label in labels.split("|"):
        assert classify([Signal(label), Signal("F3"), Signal("F4")])[0] == kind, label


def test_context_decides_ambiguous_names():
    assert classify([Signal("V1"), Signal("V2")]) == [None, None]
    assert classify([Signal("EXG1"), Signal("EXG2")]) == [None, None]
    assert classify([Signal("probe", "mmHg")]) == ["other"]


def test_units_are_known_in_any_spelling():
    for spelling in ("uV", "UV", "µV", "μV", "ÂµV", "\x83\xcaV", "?V", "microvolts", " Micro Volt", "мкВ", "[uv]"):
        assert microvolts_per(spelling) == 1, spelling
    assert [microvolts_per(unit) for unit in ("V", "volts", "mV", "MV", "nV", "0.5 uV")] == [
        1e6,
        1e6,
        1e3,
        1e3,
        1e-3,
        0.5,
    ]
    assert [microvolts_per(unit) for unit in ("", "%", "µS", "uV^2", "0 V")] == [None] * 5


def series(stem, count):
    return [f"{stem}{number}" for number in range(1, count + 1)]


@pytest.mark.parametrize(
    ("electrodes", "others"),
    [
        ([*series("E", 124), "Cz", "Fp1"], []),
        ([*series("A", 32), *series("B", 32)], [*series("EXG", 8), "Plet", "Status"]),
        (["C3", "C4", *series("LAT", 8), *series("TEMP", 6), *series("POL G", 8)], ["POL E", *series("POL X", 6)]),
        (["Fz-Cz", "LA1-LA2", "LA2-LA3"], ["DX1-DX2", "SX1-SX2"]),
        (["C3", "C4", "C3a", "PzP", "TCP1"], ["E1:M2", "ChinZ", *series("LAT", 2), *series("Poly", 4), "NAF1"]),
        (["EEG1", "EEG2"], ["EEG1_Off", "EEG2_Off"]),
    ],
)
def test_unusual_electrodes_are_kept_and_the_sensors_beside_them_are_not(electrodes, others):
    stream = Stream([Signal(label, "uV") for label in electrodes + others], 1, array_reader(np.zeros((0, 1))))
    chosen = choose_channels(name_channels([stream]), "eeg", "a.edf", Problems())
    assert [channel.name for channel in chosen] == [label.removeprefix("POL ") for label in electrodes]
