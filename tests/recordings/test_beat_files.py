import numpy as np
import pytest

from neurotropy.errors import InputError, Problems
from neurotropy.recordings.beat_files import open_beats
from neurotropy.recordings.opening import find_recordings

STEPS = np.array([812, 796, 840, 868, 824, 780, 804] * 3)
TIMES = np.cumsum([0, *STEPS]) / 1000


def lines(numbers, form="{:g}"):
    return "\n".join(map(form.format, numbers))


def opened(tmp_path, text, encoding="utf-8", **given):
    (tmp_path / "beats.txt").write_text(text, encoding=encoding)
    return open_beats(
        tmp_path / "beats.txt", **{"fs": None, "unit": None, "channels": None} | given, problems=Problems()
    )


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
    assert find_recordings(tmp_path) == [tmp_path / "rest.txt"]
