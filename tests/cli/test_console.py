import os
import subprocess
import sys

import pytest

from neurotropy.errors import Code, Problems, group_problems, summed_up

NO_RATE, DEAD = Code("no_rate", ""), Code("dead", "")


def test_what_many_recordings_share_is_said_once_with_their_number():
    problems = Problems()
    for name in ("a.txt", "b.txt", "c.txt"):
        problems.error(f"{name} states no rate.", code=NO_RATE, recording=name)
        details = {"channel": "O2" if name == "c.txt" else "O1", "seconds": ord(name[0])}
        problems.warn(f"{details['channel']} is dead.", code=DEAD, details=details, recording=name)
    assert [summed_up(group) for group in group_problems(problems)] == [
        "3 recordings, such as a.txt: a.txt states no rate.",
        "2 recordings, such as a.txt: O1 is dead.",
        "c.txt: O2 is dead.",
    ]


@pytest.mark.parametrize("encoding", ["gbk", "cp932", "cp1252", "ascii"])
def test_a_console_that_is_not_utf8_shows_what_it_can(encoding):
    script = (
        "import typer\nfrom neurotropy.cli.console import console, tolerate_any_text\ntolerate_any_text()\n"
        "for show in (typer.echo, console.print): show('5 \\u00b5V in \\u0141.edf')"
    )
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=True)
    for printed in (done.stdout, done.stderr):
        assert printed.startswith(b"5 ")
        assert printed.strip().endswith(b".edf")
