import gzip
import io
import random
from contextlib import suppress

import openpyxl
import pandas as pd
import pytest

from neurotropy import limits
from neurotropy.errors import InputError, Problems
from neurotropy.features.columns import OWN_COLUMNS
from neurotropy.parsing.delimited import read_text
from neurotropy.parsing.layout import sniff_layout
from neurotropy.recordings.events import read_events
from neurotropy.recordings.selection import Selection
from neurotropy.sheets.factors import RESERVED, SHEET_COLUMNS
from neurotropy.sheets.proposal import propose_sheet
from neurotropy.sheets.sheet import read_sheet
from neurotropy.storage import write_csv
from tests.recordings.made_up import told

SHEET = "file,subject,group,age,stop\nraw/a.edf,01,contrôle,30.5,60.5\nraw/b.edf,1,ill,41,\nraw/c.edf,NA,ill,,60\n"
LINES = SHEET.splitlines()
EVENTS = "onset\tduration\ttrial_type\n0.5\t10\trest\n12\tn/a\ttask\n"


def saved(folder, content, name="sheet.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def sheet_of(folder, content):
    problems = Problems()
    return read_sheet(saved(folder, content), root=None, problems=problems), told(problems)


def workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on the study"])
    page = book.create_sheet("recordings")
    rows = [
        ["raw/a.edf", 1, "contrôle", 30.5, 60.5],
        ["raw/b.edf", 1, "ill", 41.0],
        ["raw/c.edf", "NA", None, None, 60],
    ]
    for row in [["Cohort"], LINES[0].split(","), *rows]:
        page.append(row)
    page["B3"].number_format = "00"
    page.merge_cells("C4:C5")
    book.save(content)
    return content.getvalue()


WAYS = {
    **{name: SHEET.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac-roman")},
    "windows": SHEET.replace("\n", "\r\n").replace("/", "\\"),
    "old mac": SHEET.replace("\n", "\r"),
    "tabs": SHEET.replace(",", "\t"),
    "semicolons": SHEET.replace(",", ";").replace(".5", ",5"),
    "stated separator": "sep=;\n" + SHEET.replace(",", ";"),
    "quoted decimal commas": SHEET.replace("30.5", '"30,5"').replace("60.5", '"60,5"'),
    "titles": "Cohort, 2024; by subject\nfile,,,,\n\n" + SHEET,
    "empty rows": SHEET.replace("\n", "\n,,,,\n\n"),
    "pandas index": "\n".join(f"{i - 1 if i else ''},{line}" for i, line in enumerate(LINES)),
    "R index": "\n".join(f"{i},{line}" if i else line for i, line in enumerate(LINES)),
    "spaces and capitals": "\n".join([LINES[0].title(), *LINES[1:]]).replace(",", " , "),
    "trailing separators": SHEET.replace("\n", ",\n"),
    "missing marks": SHEET.replace(",,60", ",NA,60 s"),
    "xlsx": workbook(),
    "gzipped": gzip.compress(SHEET.encode()),
}


@pytest.mark.parametrize("way", WAYS)
def test_each_way_of_saving_gives_the_same_sheet(way, tmp_path):
    sheet, _ = sheet_of(tmp_path, WAYS[way])
    expected = {
        "recording": ["raw/a.edf", "raw/b.edf", "raw/c.edf"],
        "subject": ["01", "1", "NA"],
        "group": ["contrôle", "ill", "ill"],
        "age": [30.5, 41, None],
    }
    pd.testing.assert_frame_equal(sheet.factors, pd.DataFrame(expected))
    assert [row.selection for row in sheet.rows] == [Selection(stop=60.5), Selection(), Selection(stop=60)]
    assert sheet.rows[0].path == tmp_path / "raw" / "a.edf"


@pytest.mark.parametrize(("word", "encoding"), [("контрольная группа здоровых", "cp1251"), ("Größe", "cp1252")])
def test_a_code_page_is_found_and_reported(word, encoding, tmp_path):
    problems = Problems()
    assert read_text(saved(tmp_path, word.encode(encoding)), problems) == word
    assert f"was read as {encoding}" in told(problems)


def test_a_stray_byte_spoils_only_its_own_cell(tmp_path):
    problems = Problems()
    assert read_text(saved(tmp_path, "éàüöß\n".encode() + b"\xe9"), problems) == "éàüöß\n\ufffd"
    assert "line 2: a character cannot be read" in told(problems)


def test_a_word_among_numbers_is_pointed_out(tmp_path):
    assert "because of '>90'" in sheet_of(tmp_path, "file,subject,age\na,1,30\nb,2,41\nc,3,>90\n")[1]


def test_levels_are_merged_and_reserved_names_changed_with_a_report(tmp_path):
    sheet, report = sheet_of(tmp_path, "file,subject,band\na,s1,Eyes  Open\nb,S1,eyes open\nc,s2,eyes open\n")
    assert sheet.factors["sheet_band"].tolist() == ["eyes open"] * 3
    assert all(part in report for part in ("merged as 'eyes open'", "called 'sheet_band'", "different people"))
    assert OWN_COLUMNS.issubset({*RESERVED, *SHEET_COLUMNS})


def test_rates_channels_and_repeated_files(tmp_path):
    sheet, report = sheet_of(
        tmp_path,
        'file,subject,fs,channels,start,stop\na.mat,1,"EEG=125, bis=0.2",,0,60\na.mat,1,173.61 Hz,,60,\n'
        'b.edf,2,,"eeg, ECG II",,\nb.edf,2,,"eeg, ECG II",,\nc.edf,3,,F3 Cz,,\nc.edf,4,,F3 Cz,,\n',
    )
    assert [row.fs for row in sheet.rows[:3]] == [{"EEG": 125, "bis": 0.2}, 173.61, None]
    assert [row.channels for row in sheet.rows[1:4]] == [None, ["eeg", "ECG II"], ["F3", "Cz"]]
    assert [row.recording for row in sheet.rows[:3]] == ["a.mat [0-60 s]", "a.mat [from 60 s]", "b.edf"]
    assert sheet.factors["recording"].is_unique
    assert "row 5 repeats an earlier one" in report
    assert "Several rows name the same signal" in report


def test_a_path_is_found_in_other_capitals_and_under_another_root(tmp_path):
    (tmp_path / "data" / "Raw").mkdir(parents=True)
    (tmp_path / "data" / "Raw" / "A.EDF").touch()
    sheet = read_sheet(saved(tmp_path, SHEET), root=tmp_path / "data", problems=Problems())
    assert sheet.rows[0].path.is_file()


def test_all_faults_are_listed_at_once(tmp_path):
    with pytest.raises(InputError) as caught:
        sheet_of(tmp_path, "file,subject,start,stop,fs\na,,,,\nb,1,1:30,,\nc,1,9,5,\nd,1,,,-1\n")
    expected = ["Row 2: `subject` is empty", "Row 3: `start` is '1:30'", "Row 4: stop must come", "Row 5: `fs` is '-1'"]
    assert all(part in str(caught.value) for part in expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("file,subject\n", "lists no recordings"),
        ("file,who\na,1\n", "no column `subject`"),
        ("file,subject,Group,group\na,1,x,y\n", "more than one column named 'group'"),
        ("file,subject,age\na,1,30,5\n", "row 2 has more cells"),
        ('file,subject\n"a,1\nb,2\n', "row 2: a quotation mark is never closed"),
        ('file,subject,stop\na,1,"1,200"\n', "could be 1200 or 1.200"),
        (gzip.compress(SHEET.encode(), mtime=0)[:-20], "gzipped, but truncated"),
        (b"PK\x03\x04 broken", "cannot be read as an Excel workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("file,subject," + ",".join(f"c{i}" for i in range(limits.SHEET_COLUMNS.most)), "past the limit of 2,000"),
        ("file,subject\n" + "a,1\n" * (limits.SHEET_ROWS.most + 200), "past the limit of 200,000"),
    ],
    ids=lambda value: value[:20],
)
def test_an_unusable_sheet_is_explained(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        sheet_of(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Export 2024\n\nF3;C3\n1,5;-2,25\n3;4,5\n", (";", ",", 3, ["F3", "C3"])),
        ("1,5 -2,25\n3,25 4,5\n", (r"\s+", ",", 0, None)),
        ("F3,C3\n1,5\n3,4\n", (",", ".", 1, ["F3", "C3"])),
        ("EEG O1\n1,5\n3,4\n", (r"\s+", ",", 1, ["EEG O1"])),
        ('F3,C3\nuV,uV\n"1,5","2,5"\n"3,25","4,5"\n', (",", ",", 2, ["F3", "C3"])),
        (",0,1\n0,1.5,2.5\n1,3.5,4.5\n", (",", ".", 1, ["", "0", "1"])),
        ("F3\t1.5\t2.5\t3\nC3\t3.5\t4.5\t5\n", ("\t", ".", 0, None)),
    ],
)
def test_the_layout_of_numbers_is_found(content, expected, tmp_path):
    layout = sniff_layout(saved(tmp_path, content), Problems())
    assert (layout.separator, layout.decimal, layout.skip, layout.names) == expected


def test_one_number_or_two_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="one number with a decimal comma, or two"):
        sniff_layout(saved(tmp_path, "12,5\n13,7\n"), Problems())


def test_events_are_read_as_bids_writes_them(tmp_path):
    assert read_events(saved(tmp_path, EVENTS), Problems()) == [(0.5, 10, "rest"), (12, 0, "task")]
    with pytest.raises(InputError, match="row 3: onset is '0:12'"):
        read_events(saved(tmp_path, EVENTS.replace("12", "0:12")), Problems())


def mangled(content, rng):
    pieces = [
        *(bytes([byte]) for byte in b",;\t\"\n\r\0\xff#= -'\\/"),
        b"1e999",
        b"nan",
        b"file",
        b"fs",
        b"\xfe\xff",
        b"",
    ]
    for _ in range(rng.randint(1, 6)):
        at = rng.randrange(len(content) + 1)
        content = content[:at] + rng.choice(pieces) + content[at + rng.choice([0, 0, 1, 5, 40]) :]
    return content


@pytest.mark.parametrize(
    ("parse", "sample"),
    [
        (lambda path, problems: read_sheet(path, problems=problems), SHEET.encode()),
        (lambda path, problems: read_sheet(path, problems=problems), b'file;subject;fs;events\na;1;"x=1, y=2";e\n'),
        (lambda path, problems: read_sheet(path, problems=problems), WAYS["xlsx"]),
        (read_events, EVENTS.encode()),
        (sniff_layout, b"% title\nF3;C3\n1,5;2\n3;4,5\n"),
    ],
    ids=["sheet", "rates", "workbook", "events", "layout"],
)
def test_a_mangled_file_gives_a_result_or_our_own_error(parse, sample, tmp_path):
    rng, results = random.Random(0), []
    for _ in range(100):
        with suppress(InputError):
            results.append(parse(saved(tmp_path, mangled(sample, rng)), Problems()))
    assert len(results) < 100


def touch(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def test_a_bids_root_is_a_sheet(tmp_path):
    stems = [f"sub-{s}/ses-{v}/eeg/sub-{s}_ses-{v}_task-rest_eeg" for s in ("01", "1") for v in ("pre", "post")]
    touch(tmp_path, [f"{stem}.{end}" for stem in stems for end in ("vhdr", "eeg", "json")])
    touch(tmp_path, [f"derivatives/{stems[0]}.edf"])
    saved(tmp_path, "participant_id\tage\tunit\nsub-01\t30\tICU\nsub-1\tn/a\tward\n", "participants.tsv")
    saved(tmp_path / "sub-01", "session_id\tdose\nses-pre\t0\nses-post\t5\n", "sub-01_sessions.tsv")
    factors = read_sheet(tmp_path, problems=Problems()).factors
    expected = {
        "subject": ["01", "01", "1", "1"],
        "session": ["post", "pre"] * 2,
        "task": ["rest"] * 4,
        "age": [30, 30, None, None],
        "participant_unit": ["ICU", "ICU", "ward", "ward"],
        "dose": [5, 0, None, None],
    }
    pd.testing.assert_frame_equal(factors.drop(columns="recording"), pd.DataFrame(expected))
    with pytest.raises(InputError, match="not a BIDS root"):
        read_sheet(tmp_path / "sub-01", problems=Problems())


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("S1R1 S1R2 S10R1 S10R2", {"subject": "S1 S1 S10 S10", "condition": "R1 R2 R1 R2"}),
        ("rest_01 rest_02 task_01 task_02", {"subject": "01 02 01 02", "condition": "rest rest task task"}),
        ("p1/eyes_open p1/rest p2/eyes_open p2/rest", {"subject": "p1 p1 p2 p2", "condition": "eyes_open rest " * 2}),
        ("h01 h02 s01 s02", {"subject": "h01 h02 s01 s02", "group": "h h s s"}),
        (
            "control/1 control/2 patient/1",
            {"subject": "control-1 control-2 patient-1", "group": "control " * 2 + "patient"},
        ),
        ("a_2024-01-05_on a_2024-02-06_off b_2024-03-07_on", {"subject": "a a b", "condition": "on off on"}),
        ("old/1 old/2 young/1", {"subject": "old-1 old-2 young-1", "group": "old old young"}),
        ("al/post al/pre al/rest bo/pre bo/rest", {"subject": "al al al bo bo", "condition": "post pre rest pre rest"}),
        ("x1/x1_a1 x1/x1_a2 x1/x1_a3 x2/x2_a1", {"subject": "x1 x1 x1 x2", "condition": "a1 a2 a3 a1"}),
        ("h1EC h1EO h2EC h2EO", {"subject": "h1 h1 h2 h2", "condition": "EC EO EC EO"}),
        ("a/k1p a/k3p a/k173 b/k41p b/k42p b/k107", {"subject": "k1p k3p k173 k41p k42p k107", "group": "a a a b b b"}),
        ("s1_ab s2_cd s3_ab s4_ef s5_gh", {"subject": "s1 s2 s3 s4 s5"}),
        ("=x/s1 =x/s2 y/s3 y/s4", {"subject": "s1 s2 s3 s4", "group": "=x =x y y"}),
    ],
)
def test_a_proposed_sheet_reads_back_with_subjects_and_factors(names, expected, tmp_path):
    touch(tmp_path, [f"{name}.edf" for name in names.split()])
    write_csv(tmp_path / "sheet.csv", propose_sheet(tmp_path, Problems()))
    sheet = read_sheet(tmp_path / "sheet.csv", problems=Problems())
    assert sheet.factors.drop(columns="recording").to_dict("list") == {k: v.split() for k, v in expected.items()}
    assert all(row.path.exists() for row in sheet.rows)


def test_a_table_of_participants_in_the_folder_gives_its_factors_but_no_names(tmp_path):
    touch(tmp_path, ["signal-1.edf", "signal-2.edf", "signal-10.edf"])
    saved(tmp_path, "subject.id;Group;Last name\n10;ill;Roe\n2;well;Doe\n1;ill;Poe\n7;well;Moe\n", "people.csv")
    sheet = propose_sheet(tmp_path, Problems())
    assert sheet.drop(columns="file").to_dict("list") == {"subject": ["1", "2", "10"], "group": ["ill", "well", "ill"]}


def test_a_bids_entity_that_tells_files_apart_is_a_factor(tmp_path):
    touch(tmp_path, [f"sub-01/eeg/sub-01_task-rest_space-x_desc-{kind}_eeg.edf" for kind in ("clean", "filtered")])
    factors = read_sheet(tmp_path, problems=Problems()).factors.drop(columns=["recording", "subject"])
    assert factors.to_dict("list") == {"task": ["rest", "rest"], "description": ["clean", "filtered"]}


def test_a_number_typed_as_text_in_a_workbook_is_quoted_and_a_true_one_is_not(tmp_path):
    def told_of(start):
        book, content = openpyxl.Workbook(), io.BytesIO()
        for row in (["file", "subject", "start", "stop"], ["a.edf", "a", start, 1500.5]):
            book.active.append(row)
        book.save(content)
        return sheet_of(tmp_path, content.getvalue())[1]

    assert "'1.200' under 'start' could be 1200" in told_of("1.200")
    assert not told_of(1.234)


@pytest.mark.parametrize(
    ("rows", "start", "is_doubted"),
    [("a,1,1.200,1500", 1.2, True), ("a,1,1.200,9.000", 1.2, False), ('a,1,1.200,"1500,5"', 1200, False)],
)
def test_stop_settles_what_start_means(rows, start, is_doubted, tmp_path):
    sheet, report = sheet_of(tmp_path, f"file,subject,start,stop\n{rows}\n")
    assert (sheet.rows[0].selection.start, "could be" in report) == (start, is_doubted)


def test_channel_names_are_no_factor_and_a_column_pasted_twice_counts_once(tmp_path):
    sheet, _ = sheet_of(tmp_path, 'file,subject,channel_names,group,Group\na.npy,1,"C3, ECG II",ill,ill\n')
    assert sheet.rows[0].channel_names == ["C3", "ECG II"]
    assert sheet.factors.columns.tolist() == ["recording", "subject", "group"]


def test_the_public_folders_get_their_subjects_and_factors(data):
    eegmat, bonn = (propose_sheet(data / name, Problems()) for name in ("eegmat", "bonn"))
    assert eegmat.groupby("subject")["condition"].agg("".join).to_dict() == {f"Subject{i:02}": "12" for i in range(12)}
    assert bonn.columns.tolist() == ["file", "subject", "group"]
    assert bonn["group"].value_counts().to_dict() == dict.fromkeys(["A_Z", "B_O", "C_N", "D_F", "E_S"], 100)
