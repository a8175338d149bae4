import gzip

import numpy as np
import pytest

from neurotropy.cardiac.variability import heart_rate, rmssd
from neurotropy.errors import InputError, Problems
from neurotropy.recordings.beats.opening import open_beats
from neurotropy.recordings.finding import find_recordings

STEPS = np.array([812, 796, 840, 868, 824, 780, 804] * 3)
TIMES = np.cumsum([0, *STEPS]) / 1000


def lines(numbers, form="{:g}"):
    return "\n".join(map(form.format, numbers))


def read(path, problems=None, **given):
    return open_beats(path, **{"fs": None, "unit": None, "channels": None} | given, problems=problems or Problems())


def opened(tmp_path, text, encoding="utf-8", **given):
    (tmp_path / "beats.txt").write_text(text, encoding=encoding)
    return read(tmp_path / "beats.txt", **given)


def table(heading, form, *columns):
    return "\n".join([heading, *(form.format(*row) for row in zip(*columns, strict=True))]).lstrip("\n")


def warnings_in(problems):
    return [problem.code for problem in problems if problem.level != "note"]


def wandering(count, mean, seed=0):
    """Return simulated intervals in whole ms, which swing with breathing and more slowly."""
    beat, random = np.arange(count), np.random.default_rng(seed)
    return np.round(mean * (1 + 0.06 * np.sin(beat / 9) + 0.03 * np.sin(1.3 * beat) + random.normal(0, 0.01, count)))


def packets(intervals, kept, between=" ", seed=0):
    """Return a strap's log: each second, a little late, the intervals that ended in it."""
    seconds, random = np.ceil(np.cumsum(intervals) / 1000), np.random.default_rng(seed)
    rows = [
        f"{1577872800000 + 1000 * second + random.integers(60):.0f},70,"
        + between.join(f"{interval:.0f}" for interval in intervals[seconds == second])
        for second in range(1, int(seconds[-1]) + 1)
        if kept(second)
    ]
    return "\n".join(["timestamp,hr,rr", *rows])


@pytest.mark.parametrize(
    ("text", "given"),
    [
        (lines(TIMES), {}),
        (lines(TIMES * 250), {"fs": 250.0}),
        (lines(TIMES * 1000), {"unit": "ms"}),
        (lines(STEPS), {}),
        ("beat_time,label\n" + lines(TIMES, "{:g},N"), {}),
        (lines(STEPS / 1000).replace(".", ","), {"encoding": "utf-16"}),
        ("RR (ms)\r\n" + lines(STEPS) + "\n\n", {}),
        ("Phone timestamp;RR-interval [ms]\n" + lines(STEPS, "2020-01-01T10:00;{}"), {}),
        (lines(STEPS / 4), {"fs": 250.0, "channels": ["RR"]}),
        (", ".join(map(str, STEPS)), {}),
        (lines(TIMES).replace(".", ","), {}),
        (table("PR interval;QTc;R-R Intervall [s]", "160;402;{}", STEPS / 1000).replace(".", ","), {}),
        (table("Time (s) RR interval (ms)", "{:.3f} {}", TIMES[1:], STEPS), {}),
        (table("Export of 2020-01-01\nnr\trrInterval\n\tms", "{}\t{}", range(21), STEPS), {}),
        (table("rr_time,rr_ms,mean RR", "{:.3f},{},815", TIMES[:-1], STEPS), {}),
        (table("date,state,kind,NN", "1 Jan 2020,awake and upright,N,{}", STEPS), {}),
        (table("", "{:.3f} {} N", TIMES[1:], STEPS), {}),
        (table("", "{};{}", range(21), STEPS), {}),
        (table("sample,symbol", "{:.0f},N", TIMES * 250) + "\n4400,+", {"fs": 250.0}),
        (table("RR raw,RR corrected", "900,{}", STEPS), {"channels": ["rr corrected"]}),
        (table("Report 2020; page 1\nPhone timestamp;RR", "2020-01-01T10:00;{} ms", STEPS), {}),
        (table("rr2,rr1", "{:g},{}", [*STEPS[1:11:2], *[0] * 11], [*STEPS[:10:2], *STEPS[10:]]), {}),
        (table("Report;\n;\nPhone timestamp;RR", "2020-01-01T10:00;[{}]", STEPS), {}),
        (table("RR (1/1024 s)", "{}", STEPS * 1.024), {}),
        (lines(STEPS * 1.024), {"unit": "1/1024 s"}),
        (table("timestamp,BBI", "2020-01-01T10:00,{}", STEPS), {}),
        (table("duration,offline", "{},false", STEPS), {}),
        (table("Time;Type", "23:59:{:06.3f};N", TIMES), {}),
        (table("", "10:00:{:06.3f} N", TIMES), {}),
        (table("beat_time", "2020-01-01T10:00:{:06.3f}", TIMES), {}),
        (table("Time Sample Type", "0:{:06.3f} {:.0f} N", TIMES, TIMES * 360), {}),
        (table(",0", "{},{}", range(21), STEPS), {}),
        (table('"","x"', '"{}",{}', range(1, 22), STEPS), {}),
        (table("ECG_R_Peaks,sampling_rate", "{:.0f},250", TIMES * 250), {}),
        (table("peak_timestamp", "{:.0f}", 1.6e15 + TIMES * 1e6), {}),
        (table("time,bpm", "{:.3f},{:.0f}", TIMES, 60_000 / np.r_[800, STEPS]), {}),
    ],
)
def test_each_way_of_listing_beats_gives_the_same_times(tmp_path, text, given):
    np.testing.assert_allclose(opened(tmp_path, text, **given).times, TIMES, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "given", "message"),
    [
        (lines(TIMES * 360, "{:.0f}"), {}, "milliseconds or samples"),
        (lines(TIMES), {"unit": "ms"}, "beats a minute"),
        (lines([*TIMES, 3]), {"channels": ["beats"]}, "do not rise, at entry 22"),
        ("a\nb\nc", {"channels": ["rr"]}, "not a list"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(tmp_path, text, given, message):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, text, **given)


@pytest.mark.parametrize(
    ("name", "given", "rate", "expected"),
    [
        *((name, {}, 78.6, 16.3) for name in ("dropout.csv", "blank-cells.csv", "nan.txt", "zeros.txt")),
        *((name, {}, 69.6, 28.2) for name in ("late-stamps.csv", "qt-first.csv", "several-a-row.csv", "holter.ecg")),
        *((name, {}, 69.6, 28.2) for name in ("more-cells-a-row.csv", "two-columns.txt", "spaces.txt", "rr.xlsx")),
        *((name, {}, 87.6, 60.3) for name in ("beats.csv", "beats-semicolons.csv")),
        *((name, {}, 63.5, 87.5) for name in ("thousands-comma.csv", "thousands-point.csv")),
        ("labelled.csv", {}, 85.7, 24.3),
        ("IBI.csv", {}, 69.6, 30.6),
        ("seconds.txt", {}, 105.0, 10.2),
        ("peak-column.csv", {"fs": 250.0}, 69.6, 28.2),
        ("ecg-and-rr.csv", {"channels": ["rr"]}, 67.8, 28.1),
    ],
)
def test_the_files_of_devices_give_the_right_rate_and_rmssd(data, name, given, rate, expected):
    problems = Problems()
    sound = read(data.parent / "cases" / "heart" / name, problems, **given).intervals().sound
    assert (heart_rate(sound), rmssd(sound)) == pytest.approx((rate, expected), abs=0.051)
    assert not warnings_in(problems)


@pytest.mark.parametrize("mean", [480, 750, 1000, 1250])
@pytest.mark.parametrize("between", [" ", ";", ","])
def test_packets_that_arrive_late_lose_nothing_and_lost_ones_show(tmp_path, mean, between):
    intervals, problems = wandering(400, mean, seed=mean), Problems()
    whole = opened(tmp_path, packets(intervals, lambda second: True, between), problems=problems)
    np.testing.assert_allclose(whole.intervals().sound, intervals / 1000, atol=1e-6)
    holed = opened(tmp_path, packets(intervals, lambda second: second not in (50, 51, 52, *range(90, 130)), between))
    gaps = holed.intervals().flags == "gap"
    np.testing.assert_allclose(holed.times[:-1][gaps], [48.5, 88.5], atol=1.8)
    assert not warnings_in(problems)


@pytest.mark.parametrize("form", ["{:.3f}", "{:.0f}"], ids=["to the ms", "to the second"])
def test_a_loss_is_found_in_stamps_of_each_beat(tmp_path, form):
    intervals, lost = wandering(300, 800), [100] if "3" in form else [100, 101, 102]
    stamps, kept = (np.delete(values, lost) for values in (np.cumsum(intervals) / 1000, intervals))
    flags = opened(tmp_path, table("time,RR", form + ",{:g}", stamps, kept)).intervals().flags
    assert np.flatnonzero(flags != "").tolist() == [100]


def test_timestamps_show_intervals_that_count_1024ths(tmp_path):
    counts, problems = wandering(300, 820), Problems()
    rows = table("", "{:.3f},{:g}", np.cumsum(counts) / 1024, counts)
    np.testing.assert_allclose(np.diff(opened(tmp_path, f"time,rr\n{rows}").times), counts / 1024)
    kept = np.r_[0:30, 45:70, 73:150]
    holed = opened(tmp_path, table("time,rr", "{:.3f},{:g}", np.cumsum(counts)[kept] / 1024, counts[kept])).intervals()
    np.testing.assert_allclose(holed.seconds[holed.flags != "gap"], counts[kept] / 1024)
    opened(tmp_path, f"time,rr (ms)\n{rows}", problems=problems)
    assert any("1/1024" in problem.message for problem in problems if problem.level == "warning")


@pytest.mark.parametrize(("rate", "mean"), [(1, 750), (4, 750), (1, 970), (1, 1030)])
def test_intervals_that_were_resampled_are_not_taken_in_silence(tmp_path, rate, mean):
    intervals, problems, clock = wandering(300, mean), Problems(), np.arange(1, 200, 1 / rate)
    resampled = np.interp(clock, np.cumsum(intervals) / 1000, intervals)
    opened(tmp_path, table("time,RR", "{:g},{:.0f}", clock, resampled), problems=problems)
    assert warnings_in(problems) == ["beat_clock_disagrees"]


@pytest.mark.parametrize("filler", ["held", ""])
def test_a_column_with_a_row_for_each_sample_gives_each_interval_once(tmp_path, filler):
    intervals = np.r_[wandering(20, 800), 810, 810, 810, wandering(20, 800)]
    ended = np.searchsorted(np.cumsum(intervals), np.arange(intervals[0], intervals.sum() + 200, 20), side="right") - 1
    cells = np.where((np.diff(ended, prepend=-1) > 0) | (filler == "held"), intervals[ended].astype(str), "")
    beats = opened(tmp_path, table("t,RR", "{:.2f},{}", np.arange(len(ended)) / 50, cells))
    np.testing.assert_allclose(beats.intervals().sound, intervals / 1000, atol=1e-6)


@pytest.mark.parametrize("mark", [",", ".", " ", "\u00a0", "'"])
def test_a_mark_of_thousands_is_no_decimal_mark(tmp_path, mark):
    intervals = wandering(60, 1010)
    text = lines(intervals, "{:,.0f}").replace(",", mark)
    for heading in ("", "RR interval (ms)\n"):
        np.testing.assert_allclose(np.diff(opened(tmp_path, heading + text).times), intervals / 1000)


@pytest.mark.parametrize(
    ("name", "usual", "marked", "flagged"),
    [
        ("type", "N", "V", [9, 10]),
        ("Beat class", "Normal", "PVC", [9, 10]),
        ("ectopic", "FAUX", "VRAI", [9, 10]),
        ("artifact", "0", "1", [9]),
        ("valid", "true", "false", [9]),
        ("label", "n", "v", [9, 10]),
        ("Morphology", "Normal", "Ventricular", [9, 10]),
        ("Comment", "", "artefact", [9]),
        ("precededByGap", "false", "true", [9]),
        ("label", "3", "7", []),
    ],
)
def test_a_beats_label_is_honoured_or_pointed_out(tmp_path, name, usual, marked, flagged):
    labels, problems = [marked if row == 9 else usual for row in range(21)], Problems()
    beats = opened(tmp_path, table(f"{name},RR", "{},{}", labels, STEPS), problems=problems)
    assert np.flatnonzero(beats.intervals().flags != "").tolist() == flagged
    assert warnings_in(problems) == ([] if flagged else ["beat_column_unused"])


def test_exports_put_end_to_end_keep_all_rows_and_a_gap_between(tmp_path):
    part = table("beat,RR", "{},{}", range(21), STEPS)
    flags = opened(tmp_path, "\n".join([part] * 3)).intervals().flags
    assert (len(flags), np.flatnonzero(flags == "gap").tolist()) == (65, [21, 43])


def test_vital_signs_and_eeg_are_no_lists_though_a_column_is_named_rr(tmp_path):
    assert opened(tmp_path, table("time,HR,RR", "{},70,{}", range(21), STEPS // 50), fs=1.0) is None
    assert opened(tmp_path, table("C3,RR", "{},812", STEPS)) is None


@pytest.mark.parametrize("name", ["beat", "", "epoch", "Hora"])
def test_rows_that_were_removed_show_in_a_running_number_or_a_clock_of_any_name(tmp_path, name):
    intervals = wandering(60, 800)
    ends = np.cumsum(intervals) / 1000
    clocks = {"epoch": 1577872800 + ends // 1, "Hora": [f"10:00:{end:06.3f}" for end in ends]}
    columns = (np.delete(column, range(30, 35)) for column in (clocks.get(name, np.arange(60)), intervals))
    flags = opened(tmp_path, table(f"{name},RR", "{},{:g}", *columns) + "\nMean,800").intervals().flags
    assert (len(flags), np.flatnonzero(flags != "").tolist()) == (56, [30])


def test_a_lone_thousand_is_no_one(tmp_path):
    assert opened(tmp_path, "RR\n980\n990\n1.000\n985").times[-1] == pytest.approx(3.955)


def test_a_gzipped_list_is_read(tmp_path):
    (tmp_path / "rr.txt.gz").write_bytes(gzip.compress(lines(STEPS).encode()))
    np.testing.assert_allclose(read(tmp_path / "rr.txt.gz").times, TIMES)


def test_an_ecg_outranks_the_intervals_that_its_monitor_shows(data):
    assert read(data.parent / "cases" / "heart" / "ecg-and-rr.csv") is None


@pytest.mark.parametrize("kept", [1001, 1002, 3000])
def test_truncated_annotations_are_refused(tmp_path, data, kept):
    (tmp_path / "cut.atr").write_bytes((data / "mitdb" / "101.atr").read_bytes()[:kept])
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path / "cut.atr", fs=360.0)


def test_a_waveform_in_positive_counts_is_not_taken_for_intervals(tmp_path, data):
    import wfdb

    counts = wfdb.rdrecord(str(data / "mitdb" / "101"), sampto=3600, physical=False).d_signal[:, 0]
    assert opened(tmp_path, lines(counts), fs=360.0) is None
    assert opened(tmp_path, lines(counts)) is None


def test_wfdb_annotations_give_their_beats(data):
    beats = open_beats(data / "mitdb" / "119.atr", fs=None, unit=None, channels=None, problems=Problems())
    assert (len(beats.times), beats.ectopic.sum()) == (1987, 444)  # as the database's directory gives them


def test_a_short_list_of_beats_is_found_in_a_folder_and_a_table_of_ages_is_not(tmp_path):
    (tmp_path / "rest.txt").write_text(lines(TIMES), encoding="utf-8")
    (tmp_path / "ages.csv").write_text("id,age,weight\n" + lines(range(30), "{},40,70"), encoding="utf-8")
    (tmp_path / "people.csv").write_text(table("id,group", "{},ill", [*range(9), 12, 15, 21, 30]), encoding="utf-8")
    (tmp_path / "heights.csv").write_text(table("id,m", "{},{}", range(21), STEPS / 500), encoding="utf-8")
    assert find_recordings(tmp_path) == [tmp_path / "rest.txt"]


def test_a_clock_that_starts_again_or_is_written_with_points_shows_the_gap(tmp_path):
    intervals, kept = wandering(70, 800), np.r_[0:30, 40:70]
    ends = np.cumsum(intervals)[kept] / 1000
    restarted = np.r_[ends[:30], ends[30:] - ends[30] + 0.5].round(3)
    for clock in (restarted, [f"10.15.{end:02.0f}" for end in ends]):
        flags = opened(tmp_path, table("Aika (s);RR", "{};{:g}", clock, intervals[kept])).intervals().flags
        assert np.flatnonzero(flags != "").tolist() == [30]


def test_several_people_in_one_list_are_pointed_out(tmp_path):
    problems = Problems()
    opened(tmp_path, table("subject,RR", "{},{}", "A" * 10 + "B" * 11, STEPS), problems=problems)
    assert warnings_in(problems) == ["beat_column_unused"]


def test_a_polar_file_gives_its_intervals_but_not_its_rates(tmp_path):
    path, text = tmp_path / "a.hrm", "[Params]\nInterval={}\n\n[Trip]\n87\n1400\n\n[HRData]\n" + lines(STEPS)
    path.write_text(text.format(238), encoding="utf-8")
    np.testing.assert_allclose(read(path).times, TIMES)
    path.write_text(text.format(5), encoding="utf-8")
    with pytest.raises(InputError, match="no beat-to-beat"):
        read(path)


@pytest.mark.parametrize(("record", "lead"), [("101", 1), ("104", 0), ("108", 1), ("114", 0)])
def test_a_slow_or_faint_ecg_in_counts_never_passes_for_intervals_in_silence(tmp_path, data, record, lead):
    import wfdb

    counts = wfdb.rdrecord(str(data / "mitdb" / record), sampto=36_000, physical=False).d_signal[::3, lead]
    for part in np.split(counts, 4):
        problems = Problems()
        assert opened(tmp_path, lines(part), problems=problems) is None or warnings_in(problems) == ["beats_read_as"]
