import numpy as np
import pandas as pd
import pytest

from neurotropy.errors import InputError
from neurotropy.features.regions import LOBES, pool_channels, region_members


@pytest.fixture
def table():
    channels, values = ["O1", "o2", "P7", "Fp1", "C3", "all"], [1, 3, 5, 7, np.nan, 9]
    table = pd.DataFrame({"subject": "s", "channel": channels, "measure": [*"aaaaa", "b"], "scale": pd.NA})
    return table.assign(value=values, flag=["", "", "", "", "flat", ""])


def test_a_region_is_the_mean_of_its_channels_by_either_name(table):
    pooled = pool_channels(table).fillna({"value": -1})
    assert pooled[["channel", "value", "flag"]].to_numpy().tolist() == [
        ["central", -1, "flat"],
        ["temporal", 5, ""],
        ["occipital", 2, ""],
        ["all", 9, ""],
    ]


def test_pooling_all_channels_skips_undefined_values(table):
    assert pool_channels(table, "all")["value"].tolist() == [4, 9]


def test_channels_that_lie_in_no_region_are_refused(table):
    with pytest.raises(InputError, match="None of the channels"):
        pool_channels(table, {"motor": ["C4"]})


def test_each_electrode_of_the_ten_twenty_system_lies_in_one_lobe():
    names = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2"
    assert [len(members) for members in region_members(names.split(), LOBES).values()] == [7, 3, 4, 3, 2]


@pytest.mark.parametrize(("regions", "name"), [(None, "occipital"), ("all", "all")])
def test_the_heart_and_slow_channels_pass_through(regions, name):
    channels = ["O1", "O2", "heart", "SpO2", "Cabin", "EMG"]
    measures = ["katz_fd", "katz_fd", "rmssd", "mean", "channel_mean", "katz_fd"]
    table = pd.DataFrame({"channel": channels, "measure": measures, "value": range(6), "surrogate": range(10, 16)})
    pooled = pool_channels(table, regions).set_index("channel")
    assert pooled["value"].to_dict() == {name: 0.5, "heart": 2, "SpO2": 3, "Cabin": 4, "EMG": 5}
    assert pooled.loc[name, "surrogate"] == 10.5
    pd.testing.assert_frame_equal(
        pool_channels(table[2:3], regions), table[2:3].reset_index(drop=True), check_dtype=False
    )


@pytest.mark.parametrize(("regions", "name"), [(None, "occipital"), ("all", "all")])
def test_a_channel_of_no_known_kind_passes_through_where_it_has_a_measure_of_its_own(regions, name):
    table = pd.DataFrame({"channel": ["O1", "O2", "Cabin"], "measure": ["a", "a", "b"], "value": [1, 3, 7]})
    assert pool_channels(table, regions)[["channel", "value"]].to_numpy().tolist() == [[name, 2], ["Cabin", 7]]
