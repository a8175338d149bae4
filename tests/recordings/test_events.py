from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from neurotropy.errors import InputError, Problems
from neurotropy.recordings.events import read_events
from tests.recordings.made_up import source_of

LATE = datetime(2020, 1, 31, 23, 59, 20)


def read(tmp_path, text, started=LATE, hours=1):
    (tmp_path / "events.csv").write_text(text, encoding="utf-8")
    source, problems = replace(source_of(np.zeros((1, 3600 * hours)), 1.0), started=started), Problems()
    events = read_events(tmp_path / "events.csv", problems, source)
    return [event[:2] for event in events], [problem.code for problem in problems if problem.level != "note"]


@pytest.mark.parametrize(
    "text",
    [
        "Onset (ms),Duration (ms),Label\n30000,30000,a\n60000,30000,b",
        "Clock time;End time;Event\n23:59:50;00:00:20;a\n00:00:20;00:00:50;b",
        "Sleep Stage\tTime [hh:mm:ss]\tDuration[s]\nW\t11:59:50 PM\t30\nN1\t12:00:20 AM\t30",
        "onset,duration,description\n2020-01-31 23:59:50,30,a\n2020-02-01T00:00:20.000,30,b",
        "Start;Duration;Stage\n31.01.2020 23:59:50;00:00:30;a\n01.02.2020 00:00:20;00:00:30;b",
        "onset,duration,description\n1970-01-01 00:00:30,30,a\n1970-01-01 00:01:00,30,b",
        "# MNE-Annotations\n# orig_time : 2020-01-31 23:59:50\n# onset, duration, description\n0,30,a\n30,30,b",
        "Start time: 00:00:00\nonset,duration,label\n-10,30,a\n20,30,b",
    ],
)
def test_events_in_any_unit_or_by_the_clock_fall_at_the_same_seconds(tmp_path, text):
    assert read(tmp_path, text) == ([(30, 30), (60, 30)], [])


def test_hours_and_minutes_are_elapsed_or_of_the_day_as_the_recording_allows(tmp_path):
    noon, text = datetime(2020, 1, 31, 12), "time,label\n{}:00:30,a\n{}:01:00,b"
    for hour in ("00", "12"):
        assert read(tmp_path, text.format(hour, hour), noon) == ([(30, 0), (60, 0)], [])
    assert read(tmp_path, text.format("00", "00"), None) == ([(30, 0), (60, 0)], ["events_start"])
    assert read(tmp_path, text.format(*["2001-01-01 12"] * 2), noon) == ([(30, 0), (60, 0)], ["events_start"])
    for hour, started, hours, cause in [
        ("00", LATE, 1, "could as well be"),
        ("12", None, 1, "does not say when it started"),
        ("15", noon, 1, "none of them falls"),
        ("1.2.2020 15", noon, 30, "over a day"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(tmp_path, text.format(hour, hour), started, hours)
