import numpy as np
import pytest

import neurotropy as nt
from neurotropy.parsing import cells
from neurotropy.parsing.decimals import parse_decimals


@pytest.mark.parametrize(("separator", "decimal", "end"), [(",", ".", "\n"), (";", ",", "\r\n")])
def test_plain_decimals_are_exactly_pythons_floats(separator, decimal, end):
    random = np.random.default_rng(0)
    numbers = random.normal(size=3000) * 10.0 ** random.integers(-3, 6, 3000)
    texts = np.reshape([f"{number:.{random.integers(9)}f}" for number in numbers], (-1, 3))
    lines = "".join(separator.join(row).replace(".", decimal) + end for row in texts)
    np.testing.assert_array_equal(parse_decimals(lines.encode(), 3, separator, decimal), texts.astype(float).T)


@pytest.mark.parametrize(
    "line", ["1,\n", "1\n", "1,2,3\n", "1,2", "\n", "-,2\n", "1e3,2\n", "1.2.3,2\n", "1\r,2\n", "1,1234567890123456\n"]
)
def test_any_other_line_is_left_to_the_general_parser(line):
    assert parse_decimals(f"1,2\n{line}".encode(), 2, ",", ".") is None


def test_a_large_export_with_a_missing_sample_reads_as_a_small_one(tmp_path, monkeypatch):
    data = np.random.default_rng(0).normal(0, 20, (3000, 2)).round(3)
    data[1500, 0] = np.nan
    np.savetxt(tmp_path / "export.csv", data, fmt="%.3f", delimiter=",", header="O1,O2", comments="")
    monkeypatch.setattr(cells, "_LARGE_BYTES", 0)
    monkeypatch.setattr(cells, "_PART_BYTES", 5000)
    np.testing.assert_array_equal(nt.read(tmp_path / "export.csv", fs=100, unit="uV").data, data.T)
