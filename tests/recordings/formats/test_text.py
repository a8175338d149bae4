import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import neurotropy as nt
from neurotropy.parsing import cells
from tests.recordings.files import FS, NAMES, noise, opened

TABLE = pd.DataFrame(noise().T, columns=NAMES)
PLAIN = TABLE.to_csv(index=False, lineterminator="\n")
TIMED = TABLE.assign(time=np.arange(512) / FS).to_csv(index=False, lineterminator="\n")


def saved(folder, content, name="a.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def with_line(text, number, line):
    lines = text.split("\n")
    return "\n".join([*lines[: number - 1], line, *lines[number - 1 :]])


NAMED = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "Windows line ends": PLAIN.replace("\n", "\r\n"),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "decimal commas": TABLE.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": TABLE.to_csv(index=False, decimal=","),
    "aligned with spaces": TABLE.to_string(index=False),
    "spaces and capitals": PLAIN.replace(",", " , ").upper(),
    "title rows": "Recorded on 1 May 2020\n\nPatient: Roe\n" + PLAIN,
    "empty lines": with_line(PLAIN, 90, "") + "\n,,\n,,\n",
    "empty row among timed ones": with_line(TIMED, 90, ",,,"),
    "index column": TABLE.to_csv(),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "row of units": with_line(TABLE.div(1000).round(5).to_csv(index=False), 2, "mV,mV,mV"),
    "rows": TABLE.T.to_csv(header=False),
    "rows under sample numbers": TABLE.T.to_csv(),
    "rows under times": TABLE.set_index(np.arange(512) / FS).T.to_csv(),
    "row of dashes for units": with_line(PLAIN, 2, "-,-,-"),
    "numbers above the header": "128,3,512\n" + PLAIN,
    "long, by time": TABLE.rename_axis("sample")
    .melt(ignore_index=False, var_name="channel")
    .sort_index(kind="stable")
    .to_csv(),
    "long, by channel": TABLE.melt(var_name="Electrode").to_csv(index=False),
    "OpenViBE": TABLE.assign(Epoch=TABLE.index // 32).set_index(pd.Index(TABLE.index / FS, name="Time:128Hz")).to_csv(),
    "a date beside the time": TABLE.assign(Date=20200101 + TABLE.index // 500, Time=TABLE.index / FS).to_csv(
        index=False
    ),
    "typographic minus": PLAIN.replace("-", "−"),
}
UNNAMED = {
    "columns": TABLE.to_csv(index=False, header=False),
    "index column": TABLE.to_csv(header=False),
    "numbered columns": pd.DataFrame(noise().T).to_csv(),
    "rows": TABLE.T.to_csv(index=False, header=False, sep=" "),
    "numbered rows": pd.DataFrame(noise()).to_csv(),
}


@pytest.mark.parametrize(
    ("content", "names"),
    [
        pytest.param(content, names, id=f"{names[0]}, {way}")
        for ways, names in ((NAMED, NAMES), (UNNAMED, ["ch1", "ch2", "ch3"]))
        for way, content in ways.items()
    ],
)
def test_each_way_of_saving_gives_the_same_samples(tmp_path, content, names):
    source, samples, _ = opened(saved(tmp_path, content), fs=FS)
    assert (source.channels, len(source.segments)) == (names, 1)
    assert_allclose(samples, noise(), atol=1e-9)


@pytest.mark.parametrize(
    "way", ["byte-order mark", "UTF-16", "Windows line ends", "aligned with spaces", "title rows", "empty lines"]
)
def test_the_parts_of_a_long_file_join_without_a_seam(tmp_path, monkeypatch, way):
    monkeypatch.setattr(cells, "_PART_BYTES", 501)
    assert_array_equal(opened(saved(tmp_path, NAMED[way]), fs=FS)[1], noise())


def test_a_workbook_gives_the_same_samples(tmp_path):
    TABLE.to_excel(tmp_path / "a.xlsx", startrow=2)
    assert_array_equal(nt.read(tmp_path / "a.xlsx", fs=FS, unit="uV").data, noise())


@pytest.mark.parametrize("title", ["Jane Roe", "# Roe", "Patient: Roe 01.02.1970", "EEG of Jane Roe", "Name,Roe"])
def test_a_title_does_not_become_a_channels_name(tmp_path, title):
    columns = NAMES[: title.count(",") + 1]
    source, _, warnings = opened(saved(tmp_path, f"{title}\n{TABLE[columns].to_csv(index=False, header=False)}"), fs=FS)
    assert source.channels[0] == "ch1"
    assert "Roe" not in repr(source) + warnings


def test_rate_and_unit_are_taken_from_comments(tmp_path):
    recording = nt.read(
        saved(tmp_path, "# Sampling Rate (Hz): 128\n# Unit: mV\n" + TABLE.div(1000).to_csv(index=False))
    )
    assert recording.fs == FS
    assert_allclose(recording.data, noise())


@pytest.mark.parametrize(
    ("title", "rate"),
    [
        ("Sampled at 250 Hz", 250),
        ("Sampling rate,256,3", 256),
        ("Sampling rate: 173,61 Hz", 173.61),
        ("fs = 1.024 kHz", 1024),
        ("Sampling rate: 256 Kanäle: 3", 256),
        ("Sampling rate: 1,000 Hz", None),
        ("Sampling rate: 4 ms", None),
        ("Original sampling rate: 512\nSampling rate: 256", None),
    ],
)
def test_a_rate_in_the_title_is_used_only_if_it_is_plain(tmp_path, title, rate):
    path = saved(tmp_path, f"{title}\n{PLAIN}")
    if rate:
        assert opened(path)[0].fs == rate
    else:
        with pytest.raises(nt.InputError, match="Set fs"):
            opened(path)


@pytest.mark.parametrize("opening", [0, np.nan])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_long_dead_start_does_not_hide_the_style_of_the_numbers(tmp_path, opening, encoding):
    table = pd.concat([pd.DataFrame(opening, index=range(500), columns=NAMES), TABLE])
    text = table.to_csv(index=False, sep=";", decimal=",", float_format="%g", na_rep="NaN")
    assert_array_equal(opened(saved(tmp_path, text.encode(encoding)), fs=FS)[1], table.T)


@pytest.mark.parametrize("row", ["#DIV/0!,1.5,2.5", "about 3,1.5,2.5", "1.5,error,2.5"])
def test_a_spoilt_first_row_is_no_header(tmp_path, row):
    source, samples, _ = opened(saved(tmp_path, with_line(PLAIN, 2, row)), fs=FS)
    assert (source.channels, np.isnan(samples).sum(), samples[2, 0]) == (NAMES, 1, 2.5)


def test_a_number_in_a_rows_label_is_no_sample(tmp_path):
    text = "\n".join(f"EEG {n} " + " ".join(map(str, row)) for n, row in enumerate(noise(), start=1))
    source, samples, _ = opened(saved(tmp_path, text), fs=FS)
    assert source.channels == ["EEG 1", "EEG 2", "EEG 3"]
    assert_array_equal(samples, noise())


def test_brainflow_gives_only_its_eeg_at_the_boards_rate(tmp_path):
    count, eeg = np.arange(512), noise(channels=8)
    table = np.c_[count % 256, eeg.T, noise(channels=13, seed=1).T, 1.7e9 + count / 250.4, 0 * count]
    np.savetxt(tmp_path / "a.csv", table, fmt="%.6f", delimiter="\t")
    source, samples, warnings = opened(tmp_path / "a.csv")
    assert (source.fs, "nominal rate" in warnings) == (250, True)
    assert_array_equal(samples, eeg)


def test_doubled_rows_and_a_clock_in_days_are_pointed_out(tmp_path):
    timed = TABLE.assign(time=TABLE.index / FS)
    assert "512 rows repeat" in opened(saved(tmp_path, timed.loc[timed.index.repeat(2)].to_csv(index=False)))[2]
    source, _, warnings = opened(saved(tmp_path, timed.assign(time=45_000 + timed.time / 86_400).to_csv(index=False)))
    assert (source.fs, "days were assumed" in warnings) == (FS, True)


def test_jumps_in_time_or_in_an_index_are_gaps(tmp_path):
    kept = TABLE.drop(range(128, 192))
    stamps = pd.Timestamp("2020-01-01") + pd.to_timedelta(kept.index / FS, "s")
    for table in (
        kept,
        kept.set_index(kept.index / FS),
        kept.set_index(kept.index * 1000 / FS).rename_axis("Time (ms)"),
        kept.set_index(stamps),
    ):
        source = opened(saved(tmp_path, table.to_csv()), fs=FS if table is kept else None)[0]
        assert (source.fs, source.channels, source.segments) == (FS, NAMES, [(0, 128, 0), (128, 448, 1.5)])


def test_trials_are_kept_apart_and_labels_become_annotations(tmp_path):
    table = TABLE.assign(
        trial=np.repeat([1, 2], 256), condition=np.repeat(["rest", "task"], 256), y=np.repeat([0, 1], 256)
    )
    source = opened(saved(tmp_path, table.to_csv(index=False)), fs=FS)[0]
    assert (source.channels, len(source.segments)) == (NAMES, 2)
    assert source.annotations == [(0, 2, "rest"), (2, 2, "task")]


def test_mind_monitor_events_make_no_gaps(tmp_path):
    table = pd.DataFrame(noise(channels=5).T, columns=["RAW_TP9", "RAW_AF7", "RAW_AF8", "RAW_TP10", "Alpha_TP9"])
    table.insert(0, "TimeStamp", pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(512) * 1000 // 256, "ms"))
    text = table.to_csv(index=False, lineterminator="\n").replace("\n", ",Elements\n", 1)
    source = opened(saved(tmp_path, with_line(text, 258, "2020-01-01 00:00:00.999,,,,,,/muse/elements/blink")))[0]
    assert (source.fs, source.channels, source.segments) == (256, ["TP9", "AF7", "AF8", "TP10"], [(0, 512, 0)])
    assert [(a.start, a.label) for a in source.annotations] == [(1, "/muse/elements/blink")]


@pytest.mark.parametrize(
    ("content", "warning", "missing"),
    [
        (with_line(PLAIN, 300, "1.0,error,2.0"), "Line 300 holds text", 1),
        (with_line(PLAIN, 300, ",,"), "taken as missing samples", 3),
        (with_line(PLAIN, 300, "Fp1,C3,O2"), "Line 300 is a comment or repeats the header", 0),
        (PLAIN + "12.5,1", "From line 514 on", 0),
        (PLAIN + "Total,5,6\n", "From line 514 on", 0),
        (with_line(TABLE["C3"].to_csv(index=False), 300, ""), "Line 300 is empty", 0),
    ],
    ids=range(6),
)
def test_repairs_are_reported_with_their_line(tmp_path, content, warning, missing):
    _, samples, warnings = opened(saved(tmp_path, content), fs=FS)
    assert warning in warnings
    assert np.isnan(samples).sum() == missing
    assert_array_equal(samples[:, np.isfinite(samples).all(axis=0)][-2:], noise()[1:][: len(samples)])


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (with_line(PLAIN, 300, "1,2"), "line 300 does not have 3 values"),
        (PLAIN.replace(".", ","), "3 names"),
        (TABLE.assign(time=TABLE.index / FS)[::-1].to_csv(index=False), "not in order"),
        (",0,1,2,3,4\n\n", "holds no samples"),
        (TABLE.melt(var_name="channel")[:-1].to_csv(index=False), "a column for each channel"),
        (re.sub(r"-([\d.]+)", r"(\1)", PLAIN), "numbers in another style"),
    ],
    ids=range(6),
)
def test_what_cannot_be_repaired_is_refused(tmp_path, content, reason):
    with pytest.raises(nt.InputError, match=reason):
        nt.read(saved(tmp_path, content), fs=FS)


def mutate(content, rng):
    pieces = [
        *(bytes([byte]) for byte in b',;\t "\n\r#%-.e09:\0\xff'),
        b"",
        b"nan",
        b"1e999",
        b"time",
        b"\n\n",
        b",,,,",
    ]
    for _ in range(rng.integers(1, 6)):
        at = int(rng.integers(len(content) + 1) if rng.random() < 0.6 else rng.integers(40))
        piece, way = pieces[rng.integers(len(pieces))], rng.random()
        if way < 0.8:
            content = content[:at] + piece + content[at + rng.integers(4) :]
        else:
            content = content[:at] if way < 0.9 else content.replace(pieces[rng.integers(14)], piece)
    return content


def unexplained_failures(folder, trials, seed):
    """Return the damaged exports that fail in any way but a refusal that the parser meant."""
    short = TABLE.head(30)
    stamps = pd.Timestamp("2020-01-01") + pd.to_timedelta(short.index * 4, "ms")
    seeds = [short.to_csv(), short.T.to_csv(), short.to_string(), short["C3"].to_csv(index=False)]
    seeds += [
        short.assign(time=short.index / FS, label="a").to_csv(sep=";", decimal=","),
        short.set_index(stamps).to_csv(),
    ]
    seeds += [
        "%OpenBCI\n%Sample Rate = 250 Hz\n" + short.assign(a=1.5, b=1.6e12 + 4 * short.index).to_csv(header=False)
    ]
    seeds += [short.reset_index(names="time").melt("time", var_name="channel").to_csv(index=False)]
    rng, failures = np.random.default_rng(seed), []
    for trial in range(trials):
        content = mutate(seeds[trial % len(seeds)].encode(), rng)
        try:
            opened(saved(folder, content), fs=FS if trial % 2 else None)
        except nt.InputError as error:
            if error.__cause__:
                failures.append((error.__cause__, content))
    return failures


def test_damaged_exports_give_a_result_or_a_refusal_that_was_meant(tmp_path):
    assert unexplained_failures(tmp_path, trials=250, seed=0) == []


@pytest.mark.parametrize(
    ("listed", "heading", "row"),
    [
        ("1 channels\nEEG\nmV", "CH1\n400", "{1}"),
        ("2 channels\nEEG\nmV\nECG\nmV", "sec\tCH1\tCH2\n\t400 samples\t400 samples", "{0}\t{1}\t{1}"),
    ],
)
def test_biopac_keeps_its_names_and_units_under_any_row_of_counts(tmp_path, listed, heading, row):
    samples = noise(channels=1)[0, :400]
    rows = "\n".join(row.format(number / 100, value / 1000) for number, value in enumerate(samples))
    (tmp_path / "a.txt").write_text(f"a.acq\n10 msec/sample\n{listed}\n{heading}\n{rows}", encoding="utf-8")
    source, read, _ = opened(tmp_path / "a.txt")
    assert (source.channels, source.fs) == (["EEG"], 100)
    np.testing.assert_allclose(read[0], samples)
