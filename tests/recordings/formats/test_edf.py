import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import neurotropy as nt
from neurotropy.errors import Problems
from neurotropy.recordings.opening import open_sources
from tests.recordings.files import FS, noise, opened, patch, write_edf


@pytest.mark.parametrize(("suffix", "peer"), [(".edf", edfio.read_edf), (".bdf", edfio.read_bdf)])
def test_any_part_from_any_thread_equals_edfio(tmp_path, monkeypatch, suffix, peer):
    monkeypatch.setattr("neurotropy.recordings.formats.edf._BYTES_AT_ONCE", 3000)
    path = write_edf(tmp_path / f"a{suffix}", noise(20))
    source, whole, _ = opened(path)
    assert_allclose(whole, [signal.data for signal in peer(path).signals], atol=1e-9)
    spans = np.sort(np.random.default_rng(0).integers(0, 20 * FS + 1, (50, 2))).tolist()
    with ThreadPoolExecutor(4) as pool:
        for (first, stop), part in zip(spans, pool.map(lambda span: source.read(*span), spans), strict=True):
            assert_array_equal(part, whole[:, first:stop])


def test_a_day_is_opened_and_read_in_bounded_memory(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise())
    patch(path, 236, b"86400   ")
    with path.open("rb+") as file:
        file.truncate(1024 + 86_400 * 3 * FS * 2)
    tracemalloc.start()
    (source,) = open_sources(path, problems=Problems())
    block = source.read(80_000 * FS, 80_060 * FS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert block.shape == (3, 60 * FS)
    assert peak < 5e6


@pytest.mark.parametrize(("unit", "scale"), [("UV", 1), ("uv", 1), ("mV", 1e3), ("nV", 1e-3)])
def test_units_become_microvolts_and_rails_follow(tmp_path, unit, scale):
    samples = noise().clip(-30, 30)
    recording = nt.read(write_edf(tmp_path / "a.edf", samples / scale, unit=unit, span=40 / scale))
    assert_allclose(recording.data, samples, atol=0.03)
    assert_allclose(recording.rails, [(-40, 40)] * 3, rtol=0.03)


def test_a_saturated_sample_equals_its_rail(tmp_path):
    recording = nt.read(write_edf(tmp_path / "a.edf", noise().clip(-30, 30), span=30))
    assert recording.rails[0] == (recording.data[0].min(), recording.data[0].max())


@pytest.mark.parametrize("claimed", [b"4       ", b"99999999", b"-1      "])
def test_a_truncated_file_gives_its_whole_records(tmp_path, claimed):
    path = write_edf(tmp_path / "a.edf", noise())
    path.write_bytes(path.read_bytes()[:-100])
    patch(path, 236, claimed)
    with pytest.warns(nt.RecordingWarning, match="truncated: it holds 3 whole records"):
        assert_allclose(nt.read(path).data, noise()[:, : 3 * FS], atol=0.01)


@pytest.mark.parametrize(
    ("position", "field", "reason"),
    [
        (252, b"9999", "past the limit"),
        (252, b"4000", "inside its header"),
        (252, b"Roe ", "number of signals is not a valid number"),
        (244, b"0       ", "no rate"),
        (244, b"0.000001", "past the limit"),
        (256 + 3 * 216, b"99999999", "less than one whole record"),
    ],
)
def test_a_false_header_is_refused(tmp_path, position, field, reason):
    path = write_edf(tmp_path / "a.edf", noise())
    patch(path, position, field)
    with pytest.raises(nt.InputError, match=f"a.edf.*{reason}"):
        nt.read(path)


def test_gaps_are_found_in_a_file_that_claims_to_have_none(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(), annotations=[edfio.EdfAnnotation(0.5, None, "go")])
    path.write_bytes(path.read_bytes().replace(b"+3\x14\x14", b"+9\x14\x14"))
    with pytest.warns(nt.RecordingWarning, match="marked as continuous"):
        assert nt.read(path).gaps == [(3, 6)]


def test_a_damaged_header_gives_a_result_or_our_error(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(), annotations=[edfio.EdfAnnotation(0.5, 1, "go")])
    sound, rng, causes = path.read_bytes(), np.random.default_rng(0), set()
    for _ in range(200):
        path.write_bytes(sound)
        patch(path, int(rng.integers(184, 1280)), bytes(rng.choice(list(b"0129-.e \0"), 3).tolist()))
        try:
            opened(path)
        except nt.InputError as error:
            causes.add(type(error.__cause__))
    assert causes == {type(None)}
