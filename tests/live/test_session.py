"""``neurotropy monitor`` on files, its folder, and ``view`` of folders."""

import signal
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import neurotropy as nt
from neurotropy.cli.app import app
from neurotropy.cli.console import show_problems
from neurotropy.errors import BAD_INPUT, Problems
from neurotropy.features.requests import resolve_measures
from neurotropy.live.choices import usual_for
from neurotropy.live.inputs import feeds
from neurotropy.live.outputs import folder as saving
from neurotropy.live.outputs.folder import Saver
from neurotropy.live.outputs.raw_signal import RawSignal
from neurotropy.live.page.traces import traces_at
from neurotropy.live.review import review_results
from neurotropy.live.session import Options, Session
from neurotropy.recordings.source import Annotation
from neurotropy.simulate import pilot
from tests.live.conftest import MARKUP, running

ENTROPY = ["--measure", "permutation_entropy", "--epoch", "5"]


def monitor(*arguments):
    return CliRunner().invoke(app, ["monitor", *map(str, arguments), "--speed", "0", "--no-browser"])


def board_of(folder, name):
    board = review_results(folder).board(name)
    while not board.filled:
        time.sleep(0.01)
    return board


@pytest.fixture(scope="module")
def saved(slowing, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "session"
    result = monitor(slowing, *ENTROPY, "--baseline", 60, "-o", folder)
    assert result.exit_code == 0, result.output
    return result, nt.load_results(folder)


def test_the_folder_holds_a_studys_values_the_alarms_and_the_lost_time(saved, slowing):
    result, results = saved
    expected = nt.measure(nt.read(slowing), "permutation_entropy", epochs=5, subject="slowing")
    pd.testing.assert_frame_equal(results.features, expected, check_exact=True)
    assert results.summary["value"].tolist() == pytest.approx(expected.groupby("channel")["value"].mean().tolist())
    (alarm,) = results.table("alarms").itertuples()
    assert (alarm.measure, 112 <= alarm.start <= 122, 165 <= alarm.stop <= 185) == ("permutation_entropy", True, True)
    assert results.table("lost").to_numpy().tolist() == [[65, 72, "unusable"]]
    assert results.table("quality")[["selected", "kept"]].to_numpy().tolist() == [[200, pytest.approx(193)]]
    assert results.report.is_file()
    assert result.stdout.startswith("http://127.0.0.1:")
    assert "Changed from baseline" in result.stderr
    assert "Warning" not in result.stderr


def test_the_raw_signal_reads_back(saved, slowing):
    copy, slow = (nt.read(saved[1].folder / name, channels="all") for name in ("signal.vhdr", "signal-2.vhdr"))
    np.testing.assert_allclose(copy.data, nt.read(slowing).data, rtol=1e-6)
    assert [(one.start, one.label.removeprefix("Comment/")) for one in copy.annotations] == [(100, MARKUP)]
    assert (slow.channels, slow.fs, slow.data[0, -1]) == (["SpO2"], 1, pytest.approx(90))


def test_markers_are_saved_behind_one_from_the_future_and_after_the_last_sample(slowing, tmp_path):
    source = feeds.replay_file(slowing, 0, Problems(), fs=None, unit=None, of_heart=False).sources[0]
    raw = RawSignal(tmp_path, "signal", source, datetime(2020, 1, 1))
    raw.write(210, [Annotation(1e6, 0, "another clock"), Annotation(5, 0, "drug"), Annotation(205, 0, "unplugged")])
    raw.close()
    marks = {one.label: one.start for one in nt.read(tmp_path / "signal.vhdr").annotations}
    assert marks == {"Comment/drug": 5, "Comment/unplugged": pytest.approx(199.99)}


def test_view_shows_a_session_as_it_was(saved):
    board = board_of(saved[1].folder, "slowing.edf")
    assert sorted(board.lanes) == ["aeeg", "band_intensity", "channel_mean SpO2", "permutation_entropy"]
    kinds = [board.moment(time, "")["status"]["kind"] for time in (30, 70, 99, 140, 190)]
    assert kinds == ["baseline", "lost", "steady", "alarm", "steady"]
    assert [one.label for one in board.annotations] == [MARKUP]
    assert traces_at(board, 10, 12, 500, cleaned=True)["groups"][0]["names"] == ["F3", "F4", "O1", "O2"]


def test_view_reopens_a_studys_recording_and_does_without_one_that_has_gone(slowing, tmp_path, no_figures):
    (tmp_path / "a.edf").write_bytes(slowing.read_bytes())
    (tmp_path / "recordings.csv").write_text("file,subject,start,stop\na.edf,a,20,60\n", encoding="utf-8")
    study = 'measure = ["katz_fd"]\n[clean]\nmontage = ["F3-O1", "F4-O2"]\n'
    (tmp_path / "study.toml").write_text(study, encoding="utf-8")
    results = nt.run(tmp_path / "study.toml", jobs=0)
    row = results.features.iloc[5]
    board = board_of(results.folder, row["recording"])
    assert (board.begin, board.now) == (20, 60)
    reading = board.moment(row["start"] + 1, row["channel"])["readings"]["katz_fd"]
    assert reading["value"] == [pytest.approx(row["value"], rel=1e-4)]
    (group,) = traces_at(board, row["start"], row["start"] + 10, 2_000, cleaned=True)["groups"]
    assert nt.katz_fd(group["rows"][group["names"].index(row["channel"])]) == pytest.approx(row["value"], rel=1e-3)
    (tmp_path / "a.edf").unlink()
    board = board_of(results.folder, row["recording"])
    assert list(board.lanes) == ["katz_fd"]
    assert "a.edf does not exist" in board.remark


def test_view_shows_the_reports_value_of_a_measure_of_the_whole_recording(slowing, tmp_path, no_figures):
    (tmp_path / "recordings.csv").write_text(f"file,subject,start,stop\n{slowing},a,100,200\n", encoding="utf-8")
    (tmp_path / "study.toml").write_text('measure = ["peak_rate"]\n', encoding="utf-8")
    results = nt.run(tmp_path / "study.toml", jobs=0)
    stored = results.summary.query("channel == 'O1'")
    board = board_of(results.folder, stored["recording"].iloc[0])
    assert "peak_rate" not in board.lanes  # too short to slide through
    for second in (101, 199):
        reading = board.moment(second, "O1")["readings"]["peak_rate, overall"]
        assert reading["value"] == pytest.approx(stored["value"].tolist(), rel=1e-4)


def test_view_shows_the_values_of_the_first_release():
    folder = Path(__file__).parents[1] / "study" / "format_1" / "results"
    row = nt.load_results(folder).features.query("measure == 'katz_fd'").iloc[0]
    board = board_of(folder, row["recording"])
    (reading,) = (
        found for name, found in board.moment(row["start"] + 1, row["channel"])["readings"].items() if "katz" in name
    )
    assert reading["value"] == [pytest.approx(row["value"], rel=1e-4)]
    assert "does not say where its recordings are" in board.remark


def test_a_kill_loses_only_the_last_seconds_and_a_replay_can_be_repeated(slowing, tmp_path, monkeypatch):
    command = [sys.executable, "-m", "neurotropy", "monitor", str(slowing), "--measure", "katz_fd", "--epoch", "1"]
    command += ["--speed", "5", "--no-browser", "-o", str(tmp_path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            process.stdout.readline()
            while (tmp_path / "signal.eeg").stat().st_size < 10 * 100 * 4 * 4:
                assert process.poll() is None
                time.sleep(0.05)
        finally:
            process.send_signal(getattr(signal, "SIGKILL", signal.SIGTERM))
    results, seconds = nt.load_results(tmp_path), nt.read(tmp_path / "signal.vhdr").times[-1]
    assert results.features["start"].max() >= seconds - 2 * 5 - 2  # two seconds by the wall's clock
    assert len(results.summary) == 4
    assert "katz_fd" in board_of(tmp_path, "slowing.edf").lanes
    monkeypatch.setattr(Saver, "_write_report", lambda self: None)
    assert monitor(slowing, *ENTROPY, "--duration", 12, "-o", tmp_path).exit_code == 0
    assert nt.load_results(tmp_path).features["start"].unique().tolist() == [0, 5]


def test_a_disk_that_fails_for_a_while_loses_nothing(slowing, tmp_path, monkeypatch):
    write, failures = saving.pq.write_table, iter([False, True, True])

    def failing(*arguments, **options):
        if next(failures, False):
            raise OSError(28, "No space left on device")
        write(*arguments, **options)

    monkeypatch.setattr(saving.pq, "write_table", failing)
    monkeypatch.setattr(saving, "_EVERY_SECONDS", 0)
    monkeypatch.setattr(saving, "_ROWS_PER_PART", 10)
    monkeypatch.setattr(Saver, "_write_report", lambda self: None)
    result = monitor(slowing, *ENTROPY, "--duration", 150, "-o", tmp_path)
    assert result.stderr.count("No space left on device") == 1
    assert len(nt.load_results(tmp_path).features) == 4 * (13 + 15)


def test_a_list_of_intervals_can_be_replayed(tmp_path, monkeypatch):
    monkeypatch.setattr(Saver, "_write_report", lambda self: None)
    (tmp_path / "rr.txt").write_text("\n".join(["790", "810"] * 60), encoding="utf-8")
    assert monitor(tmp_path / "rr.txt", "-o", tmp_path / "out").exit_code == 0
    rates = nt.load_results(tmp_path / "out").features.query("measure == 'heart_rate'")
    assert rates["value"].tolist() == pytest.approx([75] * 4, abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--preset", "activation", *ENTROPY], "Give one of --study, --preset and --measure"),
        (["--preset", "neonatal"], "`asr`, which must learn"),
        (["--measure", "heart_rate"], "no channel that matches ecg"),
        (["--baseline", "0"], "--baseline must be a positive number"),
        (["--fs", "fast"], "--fs must be samples per second"),
    ],
)
def test_mistakes_get_a_sentence(slowing, arguments, words):
    result = monitor(slowing, *arguments)
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr


def test_a_saved_signal_is_not_replaced_by_its_own_replay(saved):
    folder = saved[1].folder
    size, result = (folder / "signal.eeg").stat().st_size, monitor(folder / "signal.vhdr", "-o", folder)
    assert (result.exit_code, (folder / "signal.eeg").stat().st_size) == (2, size)


def test_a_session_without_any_value_says_so(slowing):
    assert "No value fell due in 3 s" in monitor(slowing, *ENTROPY, "--duration", 3).stderr


def test_a_channels_name_cannot_steer_the_terminal(capsys):
    problems = Problems()
    problems.warn("F3\x1b[2J is dead.", code=BAD_INPUT)
    show_problems(problems)
    assert "F3 [2J is dead." in capsys.readouterr().err


def test_decibels_of_a_share_are_decibels():
    (request,) = resolve_measures([{"name": "band_power", "relative": True, "log": True}])
    assert request.unit == "dB"


def test_the_users_files_are_not_replaced(slowing, tmp_path):
    (tmp_path / "signal.eeg").write_text("mine", encoding="utf-8")
    assert "signal.eeg" in monitor(slowing, "-o", tmp_path).stderr
    assert (tmp_path / "signal.eeg").read_text(encoding="utf-8") == "mine"


def test_the_pilot_has_an_alarm_while_short_of_oxygen_and_at_no_other_time():
    feed, problems = feeds.pilot_replay(0), Problems()
    session = Session(feed, usual_for(feed.sources, None, problems), Options(feeds.PILOT_BASELINE), problems)
    with running(session):
        while session.board("").mode != "ended":
            time.sleep(0.05)
    (fails, restored), alarms = pilot.EVENTS, session.watch.alarms
    assert len(alarms)
    assert alarms["start"].between(fails, fails + 120).all()
    assert alarms["stop"].between(restored, restored + 120).all()
    readings = session.board("").moment(restored - 10, "")["readings"]
    assert readings["heart_rate"]["value"][0] > 95
    assert readings["channel_mean SpO2"]["value"][0] < 75
    assert not [problem for problem in problems if problem.level != "note"]


def test_an_operation_has_its_alarm_by_a_minute_after_bis_falls_under_60(data):
    recording = nt.read(data / "anaesthesia" / "case1.mat", fs=125, unit="uV")
    watching = nt.Monitor(125, ["EEG"], ["sample_entropy", "permutation_entropy", "lempel_ziv"], epochs=5, baseline=120)
    watching.push(recording.data[:, : (205 + 60) * 125])
    assert watching.state == "alarm"
    assert watching.alarms["start"].min() > 150
